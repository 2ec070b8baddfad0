"""A panel whose curves can be stepped through, one observing season at a time."""

from itertools import pairwise

import ipywidgets as widgets
import numpy as np

from ...core.base import checked_number
from ...core.data import sampling
from .elements import classed, row, set_visible
from .panel import Panel, action


class TimelinePanel(Panel):
    """The season on show is read from the axis, so it agrees with the toolbar's zoom, pan and Home."""

    # The axes that have time along them.
    _timeline = "curves"

    @action
    def show_season(self, season: int | None) -> None:
        """Zoom the curves on one observing season of the first image. It stays as the settings change.

        Parameters
        ----------
        season : int or None
            Counted from 0. None shows them all.
        """
        assert self._plot
        windows = self._windows()
        if season is not None:
            season = checked_number("season", season, 0, len(windows) - 1, whole=True)
        # The axes must exist, and know their whole range, before they can be zoomed.
        self._follow_data()
        self._draw(self._plot)
        if self._timeline in self._plot.tiles:
            self._plot.go_home(self._plot.stacked_on(self._timeline))
            if season is not None:
                self._plot.tiles[self._timeline].pen.view["x"].show(windows[season])
        self._redraw()

    def _windows(self) -> list[tuple[float, float]]:
        """They meet in the middle of the gaps, so that every point of a shifted image is in one of them."""
        spans = sampling.seasons(self._state.data.system[self._state.pair[0]].time)
        middles = (spans[1:, 0] + spans[:-1, 1]) / 2
        margin = np.median(middles - spans[:-1, 1]) if len(middles) else 0
        return list(pairwise(np.array([spans[0, 0] - margin, *middles, spans[-1, 1] + margin]).tolist()))

    def _season(self) -> int | None:
        """The season in the middle of the view, or None if it is not zoomed."""
        tile = self._plot and self._plot.tiles.get(self._timeline)
        if not (tile and tile.pen.view["x"].zoomed):
            return None
        ends = [end for _, end in self._windows()]
        return min(int(np.searchsorted(ends, np.mean(tile.ax.get_xlim()))), len(ends) - 1)

    def _step(self, by: int) -> None:
        """From all the seasons to the first, and on past the last to all of them again."""
        order = [None, *range(len(self._windows()))]
        self.show_season(order[(order.index(self._season()) + by) % len(order)])

    def _stepper(self) -> widgets.HBox:
        make = self._make
        self._season_menu = classed(make.menu("Season", changed=self.show_season), "ld-unlabelled")
        earlier, later = (
            classed(make.button(label, lambda by=by: self._step(by)), "ld-arrow")  # type: ignore[misc]
            for label, by in (("Earlier season", -1), ("Later season", 1))
        )
        earlier.icon, later.icon = "chevron-left", "chevron-right"
        self._seasons_row = classed(row(earlier, self._season_menu, later), "ld-tight", "ld-field-season")
        return self._seasons_row

    def _sync_seasons(self) -> None:
        count = len(self._windows())
        set_visible(self._seasons_row, count > 1)
        each = ((f"Season {index + 1} of {count}", index) for index in range(count))
        self._season_menu.offer([(f"All {count} seasons", None), *each], self._season())
