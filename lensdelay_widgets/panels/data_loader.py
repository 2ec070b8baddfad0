"""Bringing light curves in, and choosing which of their points count."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np

from .. import plots
from ..core.base.errors import InputError
from ..core.base.numbers import checked_number
from ..core.data.system import LensSystem
from ..core.inference.analysis import Analysis
from ..io.downloads import fetch
from ..io.examples import example, examples
from ..io.reading.preview import Preview, preview
from ._controls.column_editor import ColumnEditor
from ._controls.elements import Field, as_text, classed, hint, row, set_visible
from ._controls.method_fields import PairField
from ._controls.panel import Panel, action
from ._controls.upload import UploadButton
from ._framework.canvas import Plot
from ._framework.gestures import Gestures, Point
from ._framework.snapshots import start_reopening
from ._framework.tiles import Cell

# A click reaches a point within this many pixels.
REACH = 12


class DataLoader(Panel):
    """Examples, paths and uploads; the columns as they were read; masks and a time window."""

    _draws = frozenset({"data"})
    # The last file that was tried, how it was read, and what came of it.
    _source: Any = None
    _keywords: dict[str, Any]
    _preview: Preview | None = None

    @action
    def load(self, source: Any, **keywords: Any) -> None:
        """Show a LensSystem, a saved analysis, or what ``load`` reads. If refused, the earlier data stay."""
        if isinstance(source, LensSystem):
            self._source = None
            self._take(source)
            return
        only = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
        if str(getattr(only, "name", only if isinstance(only, str) else "")).lower().endswith(".json"):
            start_reopening(self._state, only)
            return

        def show(found: Preview) -> None:
            self._source, self._keywords, self._preview = source, keywords, found
            self._view = "columns" if found.columns and not found.system else "curves"
            self._redraw()
            if found.system is None:
                raise InputError(found.problem)
            self._take(found.system)
            self._state.origin = found.system, {"source": source, **keywords}

        self._state.start("data", "Reading", lambda: preview(source, **keywords), show)

    @action
    def correct(self, **keywords: Any) -> None:
        """Read the last file again, with these keywords of ``load`` added. None removes one."""
        if self._source is None:
            raise InputError("No file has been read. Load one first.")
        merged = {name: value for name, value in (self._keywords | keywords).items() if value is not None}
        self.load(self._source, **merged)

    @action
    def load_example(self, name: str) -> None:
        """Show one of ``examples()``. Nothing is downloaded."""
        self._state.start("data", "Reading", lambda: example(name), self.load)

    @action
    def fetch(self, name: str) -> None:
        """Download an observed example, and show it."""
        self._state.start("data", "Downloading", lambda: fetch(name), lambda _: self.load_example(name))

    @action
    def mask(self, image: str, positions: Sequence[int], *, masked: bool = True) -> None:
        """Leave out points of the data as loaded, counted from 0; with ``masked=False``, put them back."""
        last = len(self._state.data.system[image]) - 1
        chosen = {
            checked_number("position", one, 0, last, whole=True) for one in np.ravel(positions).tolist()
        }
        self._mask({image: chosen}, masked)

    @action
    def mask_box(self, times: tuple[float, float], values: tuple[float, float]) -> None:
        """Leave out every point between two times and between two values."""
        inside = {
            image: set(np.flatnonzero(_between(curve.time, times) & _between(curve.value, values)).tolist())
            for image, curve in self._state.data.system.items()
        }
        self._mask(inside, True)

    @action
    def set_window(self, start: float | None = None, end: float | None = None) -> None:
        """Use only the epochs from ``start`` to ``end``, in days. None leaves that side open."""
        first, last = _extent(self._state.data.system)
        start = first if start is None else checked_number("start", start, -1e12, 1e12)
        end = last if end is None else checked_number("end", end, -1e12, 1e12)
        if start >= end:
            raise InputError(f"The window must start before it ends, not at {start:g} and {end:g} d.")
        window = None if start <= first and end >= last else (start, end)
        self._state.set_data(replace(self._state.data, window=window))

    @action
    def keep_all(self) -> None:
        """Remove every mask, and the window."""
        self._state.set_data(Analysis(self._state.data.system))

    @action
    def undo(self) -> None:
        """Take back the last change to the data: a mask, a window, a load or a simulation."""
        self._state.undo()

    def _take(self, system: LensSystem) -> None:
        self._state.set_data(Analysis(system), self._state.choices.fresh(system))
        if self._source is None:
            self._preview, self._view = None, "curves"

    def _mask(self, points: dict[str, set[int]], masked: bool) -> None:
        data = self._state.data
        masks = {image: set(data.masks.get(image, ())) for image in data.system.images}
        for image, positions in points.items():
            masks[image] = masks[image] | positions if masked else masks[image] - positions
        listed = {image: tuple(sorted(positions)) for image, positions in masks.items() if positions}
        if listed != data.masks:
            self._state.set_data(replace(data, masks=listed))

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._keywords = {}
        self._view, self._synced = "curves", None
        self._plot = Plot(self._state, height=310)
        Gestures(self._plot, clicked=self._clicked, dragged=self._dragged, outline="box")
        self._upload = UploadButton(
            self._state, "Upload files", self.load, multiple=True, button_style="primary"
        )
        self._path = widgets.Text(description="Path", placeholder="J1001.rdb", continuous_update=False)
        make.watched(self._path, lambda _: self._open_path())
        self._example = make.menu("Example", changed=self._picked)
        self._fetch = classed(make.button("Download", lambda: self.fetch(self._example.chosen)), "ld-tight")
        self._pair = PairField(make, self.configure)
        self._start, self._end = widgets.FloatText(), widgets.FloatText()
        for box in (self._start, self._end):
            make.watched(box, lambda _: self.set_window(self._start.value, self._end.value))
        self._undo, self._keep = make.button("Undo", self.undo), make.button("Use all points", self.keep_all)
        self._views_menu = make.tabs([("Light curves", "curves"), ("Columns", "columns")], self._switch)
        self._editor = ColumnEditor(make, self.correct)
        self._notes = classed(widgets.HTML(), "ld-notes")
        self._hint = hint("Click a point, or drag a box, to leave points out. Click a cross to put it back.")
        open_path = classed(make.button("Open", self._open_path), "ld-tight")
        window = [classed(widgets.Label("Times (d)"), "ld-tight"), self._start, self._end]
        side = [
            Field("upload", "A table of all the images, or one file for each", [self._upload]),
            Field("path", "On the notebook's machine; put ; between files", [self._path, open_path]),
            Field("example", "Observed ones are downloaded only if you ask", [self._example], [self._fetch]),
            self._pair,
            Field("window", "Only the epochs between these two are used", window),
            row(self._undo, self._keep),
        ]
        return self._body(side, [self._views_menu, self._plot, self._hint, self._editor, self._notes])

    def _open_path(self) -> None:
        # "Copy as path" on Windows adds quotes.
        paths = [path for part in self._path.value.split(";") if (path := part.strip().strip('"'))]
        if paths:
            self.load(paths if len(paths) > 1 else paths[0])

    def _picked(self, name: str | None) -> None:
        if name and examples()[name].available:
            self.load_example(name)
        self._redraw()

    def _switch(self, view: str) -> None:
        self._view = view
        self._redraw()

    def _sync(self) -> None:
        state = self._state
        data, catalogue = state.data, examples()
        picked = self._example.chosen
        if data.system is not self._synced:
            self._synced, picked = data.system, data.system.name if data.system.name in catalogue else None
        options = [
            (one.title + " (to download)" * (not one.available), name) for name, one in catalogue.items()
        ]
        self._example.offer([("choose…", None), *options], picked)
        set_visible(self._fetch, picked and not catalogue[picked].available)
        self._pair.show(state)
        first, last = _extent(data.system)
        self._start.value, self._end.value = data.window or (np.floor(first), np.ceil(last))
        self._undo.disabled, self._keep.disabled = not state.history, not (data.masks or data.window)
        self._views_menu.value = self._view
        self._editor.show(self._preview, self._keywords)
        set_visible(self._editor, self._view == "columns")
        for part in (self._plot, self._hint, self._notes):
            set_visible(part, self._view == "curves")
        counts = ", ".join(
            f"{image}: {len(state.system[image])}"
            + f" of {len(curve)}" * (len(state.system[image]) < len(curve))
            for image, curve in data.system.items()
        )
        lines = f"Points in use. {counts}.", *data.system.notes
        self._notes.value = "".join(f"<p>{as_text(line)}</p>" for line in lines)

    def _draw(self, plot: Plot) -> None:
        plots.light_curves(self._state.data, *plot.arrange(data=Cell()))

    def _clicked(self, axes: str, point: Point) -> None:
        assert self._plot
        data, to_pixels = self._state.data, self._plot.tiles[axes].ax.transData.transform
        distances = {
            image: np.hypot(*(to_pixels(np.column_stack([curve.time, curve.value])) - to_pixels(point)).T)
            for image, curve in data.system.items()
        }
        image = min(distances, key=lambda name: distances[name].min())
        if distances[image].min() <= REACH * self._plot.device_pixel_ratio:
            position = int(distances[image].argmin())
            self.mask(image, [position], masked=position not in data.masks.get(image, ()))

    def _dragged(self, axes: str, start: Point, end: Point) -> None:
        self.mask_box((start[0], end[0]), (start[1], end[1]))


def _between(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return (values >= min(ends)) & (values <= max(ends))


def _extent(system: LensSystem) -> tuple[float, float]:
    return min(curve.time[0] for curve in system.curves), max(curve.time[-1] for curve in system.curves)
