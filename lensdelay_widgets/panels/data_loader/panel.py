"""The Data tab: bring light curves in, and choose which of their points are used.

Loading replaces the state's data. Everything else here only changes the masks and the time window, so the
system as loaded is always there to go back to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np

from ... import plots
from ...core.base import InputError
from ...core.data import Group, LensSystem, groups_of, is_mixed
from ...core.inference import Analysis, aligned
from ...io.downloads import fetch
from ...io.examples import example
from ...io.reading.load import load, origin_of
from ...io.reading.preview import Preview, preview
from .._base.canvas import Cell, Gestures, Plot, Point
from .._base.fields import Field, PairField
from .._base.panel import Panel, SeasonStepper, action
from .._base.widgets import (
    UploadButton,
    as_text,
    hint,
    row,
    set_visible,
    side_and_main,
    tight,
    with_class,
    with_hidden_label,
)
from .controls import ColumnEditor, CutField, ExampleField, GroupCheckboxes
from .masks import (
    MasksBeforeSwitch,
    Points,
    checked_points,
    checked_window,
    masks_with,
    nearest_point,
    points_in_box,
    points_missing_from,
    time_range,
    with_group_switched,
)

VIEWS = (("Light curves", "curves"), ("Aligned", "aligned"), ("Columns", "columns"))
MASKING_HINT = "Click a point, or drag a box, to leave points out. Click a cross to put it back."
CLICK_REACH_PIXELS = 12


class _SourceTable(NamedTuple):
    """What ``load`` was given for some data, and the columns that it did not use."""

    source: Any
    keywords: Mapping[str, Any]
    unused_columns: tuple[str, ...]


class DataLoader(Panel):
    """Examples, paths and uploads; the columns as they were read; groups, cuts, masks and a time window.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.
    """

    _plotted_traits = frozenset({"data", "aligned"})

    # These describe the last file that was tried, even if it was refused, so that it can be corrected.
    _last_source: Any = None
    _last_keywords: Mapping[str, Any] = {}
    _last_preview: Preview | None = None

    _masks_before_switch: Mapping[Group, MasksBeforeSwitch] = {}
    # The view on show is "curves", "aligned" or "columns".
    _view = "curves"

    # Loading

    @action
    def load(self, source: Any, **keywords: Any) -> None:
        """Show other data. If they are refused, the earlier ones stay.

        Parameters
        ----------
        source : LensSystem, path-like or table
            A system, a saved analysis, or what ``load`` reads.
        **keywords
            Those of ``load``.
        """
        if isinstance(source, LensSystem):
            self._last_source = None
            self._show_system(source)
            self._last_preview = None
            self._view = "curves"
            return
        is_list_of_one = isinstance(source, list | tuple) and len(source) == 1
        file = source[0] if is_list_of_one else source
        if _is_saved_analysis(file):
            self._state.start_reopening(file)
            return

        def deliver(file_preview: Preview) -> None:
            self._last_source = source
            self._last_keywords = keywords
            self._last_preview = file_preview
            needs_correcting = file_preview.columns and not file_preview.system
            self._switch_view("columns" if needs_correcting else "curves")
            if file_preview.system is None:
                raise InputError(file_preview.problem)
            self._show_system(file_preview.system)

        self._state.start("data", "Reading", lambda: preview(source, **keywords), deliver)

    @action
    def correct(self, **keywords: Any) -> None:
        """Read the last file again.

        Parameters
        ----------
        **keywords
            Keywords of ``load`` to add. None removes one.
        """
        if self._last_source is None:
            raise InputError("No file has been read. Load one first.")
        merged = {**self._last_keywords, **keywords}
        self.load(self._last_source, **{name: value for name, value in merged.items() if value is not None})

    @action
    def load_example(self, name: str) -> None:
        """Show an example. Nothing is downloaded.

        Parameters
        ----------
        name : str
            One of ``examples()``.
        """
        self._state.start("data", "Reading", lambda: example(name), self.load)

    @action
    def fetch(self, name: str) -> None:
        """Download an observed example, and show it.

        Parameters
        ----------
        name : str
            One of ``examples()``.
        """
        self._state.start("data", "Downloading", lambda: fetch(name), lambda _: self.load_example(name))

    def _show_system(self, system: LensSystem) -> None:
        self._state.set_data(Analysis(system), self._state.choices.for_new_data(system))

    # Leaving points out

    @action
    def mask(self, image: str, positions: Sequence[int], *, masked: bool = True) -> None:
        """Leave out points.

        Parameters
        ----------
        image : str
            The image that they belong to.
        positions : sequence of int
            In the data as loaded, counted from 0.
        masked : bool, default True
            False puts them back.
        """
        self._set_masked(checked_points(self._state.data.system, image, positions), masked)

    @action
    def mask_box(self, times: tuple[float, float], values: tuple[float, float]) -> None:
        """Leave out every point in a box.

        Parameters
        ----------
        times, values : (float, float)
            Its edges, in days and in the system's unit.
        """
        self._set_masked(points_in_box(self._state.data.system, times, values))

    @action
    def use(self, *, band: str | None = None, instrument: str | None = None, used: bool = True) -> None:
        """Switch a band or an instrument off, or on again.

        Parameters
        ----------
        band, instrument : str, optional
            The labels of the points. One that is not given may be any.
        used : bool, default True
            False leaves them out.
        """
        data = self._state.data
        all_groups = groups_of(data.system.curves)
        groups = [
            group
            for group in all_groups
            if band in (None, group.band) and instrument in (None, group.instrument)
        ]
        if not groups:
            names = "; ".join(str(group) for group in all_groups)
            raise InputError(f"No points have those labels. The groups are {names}.")
        # This copy is kept only if the new data are accepted.
        masks_before = dict(self._masks_before_switch)
        for group in groups:
            data = with_group_switched(data, group, used, masks_before)
        if data is not self._state.data:
            self._state.set_data(data)
            self._masks_before_switch = masks_before

    @action
    def cut(self, column: str, keep: Any) -> None:
        """Leave out the points whose row of the file fails a condition.

        Parameters
        ----------
        column : str
            Any of the file's, such as the seeing or a flag.
        keep : str, number or list
            As in the ``where`` of ``load``: an entry, or a comparison such as "<2.9" or "!=bad".
        """
        system = self._state.data.system
        table = self._source_table()
        if table is None:
            raise InputError(
                "These data were not read from a table, so they have no other columns to cut on."
            )
        conditions = {**(table.keywords.get("where") or {}), column: keep}
        keywords = {**table.keywords, "where": conditions}

        def work() -> Points:
            kept = load(table.source, **keywords)
            return points_missing_from(kept, system)

        self._state.start("data", "Cutting", work, self._set_masked)

    @action
    def set_window(self, start: float | None = None, end: float | None = None) -> None:
        """Use only the epochs between two times.

        Parameters
        ----------
        start, end : float, optional
            In days. None leaves that side open.
        """
        data = self._state.data
        self._state.set_data(replace(data, window=checked_window(data.system, start, end)))

    @action
    def keep_all(self) -> None:
        """Remove every mask, and the window."""
        self._state.set_data(Analysis(self._state.data.system))

    @action
    def undo(self) -> None:
        """Take back the last change to the data: a mask, a window, a load or a simulation."""
        self._state.undo()

    @action
    def show_season(self, season: int | None) -> None:
        """Zoom the curves on one observing season of the first image. It stays as the settings change.

        Parameters
        ----------
        season : int or None
            Counted from 0. None shows them all.
        """
        self._season_stepper.zoom_to(season)

    def _set_masked(self, points: Points, masked: bool = True) -> None:
        data = self._state.data
        masks = masks_with(data, points, masked=masked)
        if masks != data.masks:
            self._state.set_data(replace(data, masks=masks))

    def _source_table(self) -> _SourceTable | None:
        """Return how to read the data on screen again, or None if their table is not at hand."""
        system = self._state.data.system
        if self._last_preview and self._last_preview.system is system:
            return _SourceTable(self._last_source, self._last_keywords, self._last_preview.unused)
        origin = origin_of(system)
        if origin and not origin.uploaded:
            keywords = dict(origin.absolute)
            source = keywords.pop("source")
            return _SourceTable(source, keywords, origin.unused)
        return None

    # The controls

    def _build(self) -> Sequence[widgets.Widget]:
        return [side_and_main(self._build_side(), self._build_main())]

    def _build_side(self) -> list[widgets.Widget]:
        make = self._make
        upload = UploadButton(self._state, "Upload files", self.load, multiple=True, button_style="primary")
        self._path_box = widgets.Text(description="Path", placeholder="J1001.rdb", continuous_update=False)
        make.watched(self._path_box, lambda _: self._open_path())
        open_button = tight(make.button("Open", self._open_path))
        self._example_field = ExampleField(make, self.load_example, self.fetch)
        self._pair_field = PairField(make, self.configure)

        self._start_box = with_hidden_label(widgets.FloatText(), "First time (d)")
        self._end_box = with_hidden_label(widgets.FloatText(), "Last time (d)")
        for box in (self._start_box, self._end_box):
            make.watched(box, lambda _: self.set_window(self._start_box.value, self._end_box.value))
        window = [tight(widgets.Label("Times (d)")), self._start_box, self._end_box]

        self._cut_field = CutField(make, self.cut)
        self._undo_button = make.button("Undo", self.undo)
        self._keep_all_button = make.button("Use all points", self.keep_all)
        return [
            Field("upload", "One table, or a file for each image, band or instrument", [upload]),
            Field("path", "On the notebook's machine; put ; between files", [self._path_box, open_button]),
            self._example_field,
            self._pair_field,
            Field("window", "Only the epochs between these two are used", window),
            self._cut_field,
            row(self._undo_button, self._keep_all_button),
        ]

    def _build_main(self) -> list[widgets.Widget]:
        make = self._make
        self._view_tabs = make.tabs(VIEWS, self._switch_view)
        self._plot = Plot(self._state, height=310)
        Gestures(
            self._plot, on_click=self._toggle_clicked_point, on_drag_end=self._mask_dragged_box, outline="box"
        )
        self._groups = GroupCheckboxes(
            make, lambda group, used: self.use(band=group.band, instrument=group.instrument, used=used)
        )
        self._season_stepper = SeasonStepper(self, "data", self.show_season)
        self._hint_row = row(hint(MASKING_HINT), self._season_stepper)
        self._column_editor = ColumnEditor(make, self.correct)
        self._notes = with_class(widgets.HTML(), "ld-notes")
        return [self._view_tabs, self._plot, self._groups, self._hint_row, self._column_editor, self._notes]

    def _update_controls(self) -> None:
        state = self._state
        data = state.data
        self._example_field.show(data.system)
        self._pair_field.show(state)
        self._season_stepper.show()
        first, last = time_range(data.system)
        self._start_box.value, self._end_box.value = data.window or (np.floor(first), np.ceil(last))
        self._undo_button.disabled = not state.undo_stack
        self._keep_all_button.disabled = not (data.masks or data.window)
        self._update_view()
        self._groups.show(data)
        table = self._source_table()
        self._cut_field.show(table.unused_columns if table else ())
        self._column_editor.show(self._last_preview, self._last_keywords)
        lines = [f"Points in use. {_point_counts(data)}.", *data.system.notes]
        self._notes.value = "".join(f"<p>{as_text(line)}</p>" for line in lines)

    def _update_view(self) -> None:
        """Show the parts of the chosen view. "Aligned" is offered only if there are groups to align."""
        can_align = any(is_mixed(curve) for curve in self.system.curves)
        views = tuple((title, view) for title, view in VIEWS if can_align or view != "aligned")
        if self._view == "aligned" and not can_align:
            self._view = "curves"
        if views != self._view_tabs.options:
            self._view_tabs.options = views
        self._view_tabs.value = self._view
        set_visible(self._column_editor, self._view == "columns")
        set_visible(self._plot, self._view != "columns")
        set_visible(self._notes, self._view != "columns")
        set_visible(self._hint_row, self._view == "curves")

    def _switch_view(self, view: str) -> None:
        self._view = view
        self._request_redraw()

    def _open_path(self) -> None:
        # "Copy as path" on Windows adds quotes.
        parts = [part.strip().strip('"') for part in self._path_box.value.split(";")]
        paths = [part for part in parts if part]
        if paths:
            self.load(paths if len(paths) > 1 else paths[0])

    # The plot

    def _prepare(self) -> None:
        """Start aligning the bands and instruments, if that view is shown and has nothing to draw."""
        state = self._state
        system = state.system
        if self._view == "aligned" and state.aligned is None and not state.is_running("aligned"):
            state.start("aligned", "Aligning", lambda: aligned(system, system.images))

    def _draw(self, plot: Plot) -> None:
        state = self._state
        (axes,) = plot.arrange(data=Cell())
        if self._view != "aligned":
            plots.light_curves(state.data, axes)
        elif state.aligned:
            plots.light_curves(state.aligned, axes)
        else:
            plot.show_message_in("data", "Aligning…")

    def _toggle_clicked_point(self, subplot: str, click: Point) -> None:
        # Points are picked where they were observed, not where alignment puts them.
        if self._view != "curves":
            return
        assert self._plot
        data = self._state.data
        nearest = nearest_point(data.system, click, self._plot.subplots[subplot].ax.transData.transform)
        if nearest.pixels_away <= CLICK_REACH_PIXELS * self._plot.device_pixel_ratio:
            is_masked = nearest.position in data.masks.get(nearest.image, ())
            self.mask(nearest.image, [nearest.position], masked=not is_masked)

    def _mask_dragged_box(self, subplot: str, start: Point, end: Point) -> None:
        if self._view == "curves":
            self.mask_box(times=(start[0], end[0]), values=(start[1], end[1]))


def _is_saved_analysis(source: Any) -> bool:
    """Return whether the source is a path or an upload whose name ends in .json."""
    name = source if isinstance(source, str) else getattr(source, "name", "")
    return str(name).lower().endswith(".json")


def _point_counts(data: Analysis) -> str:
    """Return how many points of each image are in use, as in "A: 48 of 50, B: 50"."""
    counts = []
    for image, curve in data.system.items():
        used = len(data.selected[image])
        counts.append(f"{image}: {used} of {len(curve)}" if used < len(curve) else f"{image}: {used}")
    return ", ".join(counts)
