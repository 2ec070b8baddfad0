"""Bringing light curves in, and choosing which of their points count."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np

from .. import plots
from ..core.base import InputError
from ..core.data import LensSystem, is_mixed
from ..core.inference import Analysis, aligned
from ..io.downloads import fetch
from ..io.examples import example
from ..io.reading.preview import Preview, preview
from ._controls.column_editor import ColumnEditor
from ._controls.cutting import CuttingPanel
from ._controls.elements import Field, as_text, classed, hint, named, row, set_visible
from ._controls.groups import CutField, GroupTicks
from ._controls.method_fields import ExampleField, PairField
from ._controls.panel import action
from ._controls.upload import UploadButton
from ._framework.canvas import Plot
from ._framework.gestures import Gestures
from ._framework.masks import (
    extent,
    in_use,
)
from ._framework.snapshots import start_reopening
from ._framework.tiles import Cell

MASKING = "Click a point, or drag a box, to leave points out. Click a cross to put it back."
VIEWS = (("Light curves", "curves"), ("Aligned", "aligned"), ("Columns", "columns"))


class DataLoader(CuttingPanel):
    """Examples, paths and uploads; the columns as they were read; groups, cuts, masks and a time window.

    Parameters
    ----------
    data : LensSystem, Analysis or panel, optional
        Another panel shares its data, settings and results with this one. By default, simulated data.
    **settings
        The keywords of ``estimate``, such as ``method``, ``delays`` or ``k``.
    """

    _draws = frozenset({"data", "aligned"})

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

        self._state.start("data", "Reading", lambda: preview(source, **keywords), show)

    @action
    def correct(self, **keywords: Any) -> None:
        """Read the last file again.

        Parameters
        ----------
        **keywords
            Keywords of ``load`` to add. None removes one.
        """
        if self._source is None:
            raise InputError("No file has been read. Load one first.")
        merged = {name: value for name, value in {**self._keywords, **keywords}.items() if value is not None}
        self.load(self._source, **merged)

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

    def _take(self, system: LensSystem) -> None:
        self._state.set_data(Analysis(system), self._state.choices.fresh(system))
        if self._source is None:
            self._preview, self._view = None, "curves"

    def _build(self) -> Sequence[widgets.Widget]:
        make = self._make
        self._view = "curves"
        self._plot = Plot(self._state, height=310)
        Gestures(
            self._plot, clicked=self._mouse(self._clicked), dragged=self._mouse(self._dragged), outline="box"
        )
        upload = UploadButton(self._state, "Upload files", self.load, multiple=True, button_style="primary")
        self._path = widgets.Text(description="Path", placeholder="J1001.rdb", continuous_update=False)
        make.watched(self._path, lambda _: self._open_path())
        self._example = ExampleField(make, self.load_example, self.fetch)
        self._pair = PairField(make, self.configure)
        self._start, self._end = (named(widgets.FloatText(), f"{end} time (d)") for end in ("First", "Last"))
        for box in (self._start, self._end):
            make.watched(box, lambda _: self.set_window(self._start.value, self._end.value))
        self._undo, self._keep = make.button("Undo", self.undo), make.button("Use all points", self.keep_all)
        self._views_menu = make.tabs(VIEWS, self._switch)
        self._groups = GroupTicks(
            make, lambda group, used: self.use(band=group.band, instrument=group.instrument, used=used)
        )
        self._cut = CutField(make, self.cut)
        self._editor = ColumnEditor(make, self.correct)
        self._notes = classed(widgets.HTML(), "ld-notes")
        self._hint = row(hint(MASKING), self._stepper())
        open_path = classed(make.button("Open", self._open_path), "ld-tight")
        window = [classed(widgets.Label("Times (d)"), "ld-tight"), self._start, self._end]
        side = [
            Field("upload", "One table, or a file for each image, band or instrument", [upload]),
            Field("path", "On the notebook's machine; put ; between files", [self._path, open_path]),
            self._example,
            self._pair,
            Field("window", "Only the epochs between these two are used", window),
            self._cut,
            row(self._undo, self._keep),
        ]
        return self._body(
            side, [self._views_menu, self._plot, self._groups, self._hint, self._editor, self._notes]
        )

    def _open_path(self) -> None:
        # "Copy as path" on Windows adds quotes.
        paths = [path for part in self._path.value.split(";") if (path := part.strip().strip('"'))]
        if paths:
            self.load(paths if len(paths) > 1 else paths[0])

    def _switch(self, view: str) -> None:
        self._view = view
        self._redraw()

    def _sync(self) -> None:
        state, data = self._state, self._state.data
        self._example.show(data.system)
        self._pair.show(state)
        self._sync_seasons()
        first, last = extent(data.system)
        self._start.value, self._end.value = data.window or (np.floor(first), np.ceil(last))
        self._undo.disabled, self._keep.disabled = not state.history, not (data.masks or data.window)
        mixed = any(map(is_mixed, data.selected.curves))
        self._view = "curves" if self._view == "aligned" and not mixed else self._view
        if (
            views := tuple(view for view in VIEWS if mixed or view[1] != "aligned")
        ) != self._views_menu.options:
            self._views_menu.options = views
        self._views_menu.value = self._view
        self._groups.show(data)
        self._cut.show(self._reading()[2])
        self._editor.show(self._preview, self._keywords)
        set_visible(self._editor, self._view == "columns")
        for part in (self._plot, self._notes):
            set_visible(part, self._view != "columns")
        set_visible(self._hint, self._view == "curves")
        lines = f"Points in use. {in_use(data)}.", *data.system.notes
        self._notes.value = "".join(f"<p>{as_text(line)}</p>" for line in lines)

    def _draw(self, plot: Plot) -> None:
        state, (axes,) = self._state, plot.arrange(data=Cell())
        if self._view != "aligned":
            plots.light_curves(state.data, axes)
        elif state.aligned:
            plots.light_curves(state.aligned, axes)
        else:
            plot.write("data", "Aligning…")

    def _prepare(self) -> None:
        state, system = self._state, self._state.system
        if self._view == "aligned" and state.aligned is None and "aligned" not in state.worker.jobs:
            state.start("aligned", "Aligning", lambda: aligned(system, system.images))

    def _mouse(self, gesture: Callable[..., object]) -> Callable[..., object]:
        """Points are left out where they were observed, not where alignment puts them."""
        return lambda *where: self._view == "curves" and gesture(*where)
