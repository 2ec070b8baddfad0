"""The base class of every panel, and the stepper that zooms a panel's curves on one season.

A panel is a view of a ``State``. Its public methods, marked ``@action``, change the state, and its controls
call those same methods. After each change the state has the panel set its controls and redraw its plot.
"""

import base64
import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from html import escape
from importlib.resources import files
from itertools import pairwise
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar

import ipywidgets as widgets
import numpy as np
from matplotlib.figure import Figure

from ...core.base import InputError, checked_number
from ...core.data import LensSystem, sampling
from ...core.inference import Analysis, Estimate
from .._state.jobs import LOCK
from .._state.state import State
from .canvas import Plot
from .header import Header
from .widgets import ControlFactory, dispose, set_class, set_visible, with_class

# A new panel waits this long for its first result, and then appears without it.
FIRST_RESULT_SECONDS = 10.0
TRANSPARENT_PIXEL = "data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="

Arguments = ParamSpec("Arguments")
AnyPanel = TypeVar("AnyPanel", bound="Panel")


def action(
    method: Callable[Concatenate[AnyPanel, Arguments], None],
) -> Callable[Concatenate[AnyPanel, Arguments], None]:
    """Mark a public method that changes what is on screen. It runs as one change, and clears any error."""

    @functools.wraps(method)
    def run_as_change(self: AnyPanel, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> None:
        if self.comm is None:
            raise InputError(f"This {type(self).__name__} has been closed. Make a new one.")
        with self._state.changing():
            self._state.error = None
            method(self, *arguments, **keywords)

    return run_as_change


class Panel(widgets.VBox):
    """What every panel has. A subclass builds its controls, and sets them and its plot from the state."""

    # The plot is redrawn when any of these traits of the state changes.
    _plotted_traits: ClassVar[frozenset[str]] = frozenset()
    # Whether the panel, on its own, measures the data and shows the answer.
    _shows_answer: ClassVar[bool] = True
    _refresh_order: ClassVar[int] = 1
    _state: State
    _make: ControlFactory

    def __init__(self, data: "LensSystem | Analysis | Panel | None" = None, **settings: Any) -> None:
        # A tab of the Explorer has no header of its own, and is out of view while another tab is shown.
        self._is_tab = settings.pop("_is_tab", False)
        self._in_view = True
        self._plot: Plot | None = None
        self._own_views: list[Any] = []
        self._changes_not_drawn = {"data"}
        # Any zoom belongs to this system, and is undone when another is loaded.
        self._zoomed_system: LensSystem | None = None
        super().__init__()
        self.children: Sequence[widgets.Widget]
        try:
            self._state = data._state if isinstance(data, Panel) else State(data)
            self._make = ControlFactory(self._state)
            with self._state.changing(timeout=FIRST_RESULT_SECONDS):
                self._state.error = None
                self._assemble()
                self._open(data, settings)
        except BaseException:
            self.close()
            raise

    @property
    def system(self) -> LensSystem:
        """The data that the result belongs to: those loaded, less any masked or outside the window."""
        return self._state.system

    @property
    def result(self) -> Estimate | None:
        """The estimate on screen. It is None while a measurement is under way, and after Cancel."""
        return self._state.fit

    @property
    def figure(self) -> Figure | None:
        """The matplotlib figure on screen."""
        plot = self._plot_in_view()
        return plot.figure if plot else None

    @action
    def configure(self, **settings: Any) -> None:
        """Change the measurement, and measure again.

        Parameters
        ----------
        **settings
            ``method``, ``pair``, ``delays``, ``recipe``, ``prior`` or the method's settings. None leaves one
            to the data.
        """
        self._state.configure(settings)

    @action
    def measure(self) -> None:
        """Finish a measurement that was cancelled."""
        if self._state.fit:
            self._state.assess()
        else:
            self._state.measure()

    @action
    def cancel(self) -> None:
        """Stop all work under way. Finished results stay."""
        self._state.worker.cancel_all()
        self._state.request_refresh()

    def wait(self) -> None:
        """Block until all work is done and drawn, then raise any error from a callback, worker or plot."""
        self._state.wait()
        self._paint_all()

    async def idle(self) -> None:
        """``wait``, for ``await`` in a notebook. The page stays live meanwhile."""
        await self._state.idle()
        self._paint_all()

    def close(self) -> None:
        """Take the panel off the page and free its figure. The last one of a state stops its work."""
        if self.comm is None:
            return
        with LOCK:
            # A panel whose data were refused has no state.
            state = getattr(self, "_state", None)
            if state is not None:
                state.views = [view for view in state.views if view not in self._own_views]
                if not state.views:
                    state.worker.cancel_all()
            super().close()
            for part in (*self.children, self.layout):
                dispose(part)
            self.children = ()
            self._plot = None

    def __repr__(self) -> str:
        state = getattr(self, "_state", None)
        answer = state.fit.in_words if state and state.fit else "no result"
        return f"<{type(self).__name__}: {answer}>"

    def _repr_mimebundle_(self, **keywords: Any) -> dict[str, Any]:
        """Return what Jupyter displays: the widget, and a picture of it for readers without a kernel."""
        if self._is_tab:
            kind = type(self).__name__
            return {"text/plain": f"{self!r}, a tab of an Explorer. To show one here: {kind}(explorer)"}
        bundle = super()._repr_mimebundle_(**keywords)
        with LOCK:
            plot = self._plot_in_view()
            if plot:
                bundle["image/png"] = base64.b64encode(plot.static_png()).decode()
        return bundle

    # What a subclass provides

    def _build(self) -> Sequence[widgets.Widget]:
        """Make the controls, and ``_plot`` if there is one. Return the widgets that go under the header."""
        raise NotImplementedError

    def _start_first_work(self) -> None:
        """Start the work that the panel opens with, when its data are new and not shared or reopened."""

    def _prepare(self) -> None:
        """Start any work that the panel needs after a change, before any view is refreshed."""

    def _update_controls(self) -> None:
        """Set the controls from the state."""

    def _draw(self, plot: Plot) -> None:
        """Draw the plot from the state."""

    def _awaits_new_result(self) -> bool:
        """Return whether the plotted result is about to be replaced. The plot then fades until it is."""
        return False

    def _plot_in_view(self) -> Plot | None:
        return self._plot

    def _fit_to_page(self, width: int, window_height: int) -> None:
        """Resize the plot, given the pixels across that it may take and the height of the window."""
        if self._plot:
            self._plot.fit_to_page(width, window_height)

    # Opening

    def _assemble(self) -> None:
        """Build the panel, and register it and its header as views of the state."""
        self._own_views.append(self)
        if self._is_tab:
            self.children = self._build()
        else:
            header = Header(self._state, self.cancel, self.measure if self._shows_answer else None)
            self._own_views.append(header)
            self.children = (_style_and_script(self._make, self._fit_to_page), header, *self._build())
            self.add_class("ld-root")
        if self._plot:
            self._plot.on_zoom = self._request_redraw
        self.add_class(f"ld-{type(self).__name__}")
        views = [*self._state.views, *self._own_views]
        self._state.views = sorted(views, key=lambda view: view._refresh_order)
        self._state.request_refresh()

    def _open(self, data: "LensSystem | Analysis | Panel | None", settings: dict[str, Any]) -> None:
        """Bring in any saved results, apply the settings, and start the first work."""
        is_shared = isinstance(data, Panel)
        if isinstance(data, Analysis):
            self._state.restore(data, undoable=False)
        # Even with no settings, this starts the first measurement.
        if settings or (self._shows_answer and not is_shared):
            self._state.configure(settings)
        if not is_shared and not isinstance(data, Analysis):
            self._start_first_work()

    # Following the state

    def _refresh(self, changed: set[str]) -> None:
        """Bring the controls and the plot up to date. A panel that is out of view catches up later."""
        self._changes_not_drawn |= changed & self._plotted_traits
        self._reset_zoom_for_new_data()
        if not self._in_view or changed == {"progress"}:
            return
        self._update_controls()
        if not (self._plot and self._changes_not_drawn):
            return
        fades = "data" not in self._changes_not_drawn and self._awaits_new_result()
        set_class(self._plot, "ld-stale", fades)
        if not fades:
            self._changes_not_drawn = set()
            self._draw(self._plot)
            self._plot.send_frame()

    def _request_redraw(self) -> None:
        """Have the plot redrawn as this change ends, for a reason that the state does not know of."""
        self._changes_not_drawn.add("redraw")
        self._state.request_refresh()

    def _reset_zoom_for_new_data(self) -> None:
        loaded = self._state.data.system
        if self._plot and self._zoomed_system is not loaded:
            self._zoomed_system = loaded
            self._plot.reset_zoom()

    def _paint_all(self) -> None:
        """Paint every plot in view. Without a browser nothing else does, and errors would go unseen."""
        with LOCK:
            for view in self._state.views:
                if isinstance(view, Panel) and view._in_view and view._plot:
                    view._plot.paint()


class SeasonStepper(widgets.HBox):
    """A menu between two arrows, which zooms a panel's curves on one observing season at a time.

    ``subplot`` names the axes that have time along them, and ``show_season`` is the panel's public method.
    The season on show is read from those axes, so it agrees with the toolbar's zoom, pan and Home.
    """

    def __init__(self, panel: Panel, subplot: str, show_season: Callable[[int | None], object]) -> None:
        self._panel = panel
        self._subplot = subplot
        self._show_season = show_season
        make = panel._make
        self._menu = with_class(make.menu("Season", on_change=show_season), "ld-unlabelled")
        earlier = with_class(make.button("Earlier season", lambda: self._step(-1)), "ld-arrow")
        earlier.icon = "chevron-left"
        later = with_class(make.button("Later season", lambda: self._step(1)), "ld-arrow")
        later.icon = "chevron-right"
        super().__init__([earlier, self._menu, later])
        with_class(self, "ld-row", "ld-tight", "ld-field-season")

    def zoom_to(self, season: int | None) -> None:
        """Zoom on a season, counted from 0, or with None show them all."""
        panel = self._panel
        plot = panel._plot
        assert plot
        windows = self._windows()
        if season is not None:
            season = checked_number("season", season, 0, len(windows) - 1, whole=True)
        # The axes must exist, and know their whole range, before they can be zoomed.
        panel._reset_zoom_for_new_data()
        panel._draw(plot)
        if self._subplot in plot.subplots:
            plot.reset_zoom(plot.sharing_x_with(self._subplot))
            if season is not None:
                plot.subplots[self._subplot].pen.view["x"].show(windows[season])
        panel._request_redraw()

    def show(self) -> None:
        count = len(self._windows())
        set_visible(self, count > 1)
        seasons = [(f"Season {index + 1} of {count}", index) for index in range(count)]
        self._menu.offer([(f"All {count} seasons", None), *seasons], self._season_in_view())

    def _windows(self) -> list[tuple[float, float]]:
        """Return the time limits that show each season of the pair's first image, in days.

        They meet in the middle of the gaps, so that every point of a shifted image is in one of them.
        """
        state = self._panel._state
        first_image = state.data.system[state.pair[0]]
        starts, ends = sampling.seasons(first_image.time).T
        gap_middles = (starts[1:] + ends[:-1]) / 2
        margin = np.median(gap_middles - ends[:-1]) if len(gap_middles) else 0
        edges = np.array([starts[0] - margin, *gap_middles, ends[-1] + margin])
        return list(pairwise(edges.tolist()))

    def _season_in_view(self) -> int | None:
        """Return the season in the middle of the axes, or None if they are not zoomed."""
        plot = self._panel._plot
        subplot = plot.subplots.get(self._subplot) if plot else None
        if subplot is None or not subplot.pen.view["x"].zoomed:
            return None
        window_ends = [end for _, end in self._windows()]
        middle = np.mean(subplot.ax.get_xlim())
        return min(int(np.searchsorted(window_ends, middle)), len(window_ends) - 1)

    def _step(self, direction: int) -> None:
        """Move round the cycle that goes from all the seasons to the first, and after the last to all."""
        cycle = [None, *range(len(self._windows()))]
        position = cycle.index(self._season_in_view()) + direction
        self._show_season(cycle[position % len(cycle)])


def _style_and_script(make: ControlFactory, on_resize: Callable[[int, int], object]) -> widgets.Widget:
    """Return a hidden widget that puts ``panel.css`` and ``page.js`` on the page.

    The script types the width available to a plot and the window's height, in pixels, into a hidden text box.
    They are passed on to ``on_resize``.
    """
    folder = files(__package__)
    style = folder.joinpath("panel.css").read_text(encoding="utf-8")
    script = folder.joinpath("page.js").read_text(encoding="utf-8")
    # A script element that is added to a page does not run, but the onload handler of an image does.
    image = f'<img alt="" src="{TRANSPARENT_PIXEL}" onload="{escape(script)}">'

    def read_size(text: str) -> None:
        with suppress(ValueError):
            width, window_height = map(int, text.split())
            on_resize(width, window_height)

    size_box = with_class(widgets.Text(description="Room", continuous_update=False), "ld-room")
    make.watched(size_box, read_size)
    return with_class(widgets.HBox([widgets.HTML(f"<style>{style}</style>{image}"), size_box]), "ld-style")
