"""Drawing by name, so that one function serves both a script and a live panel.

On ordinary axes every call adds artists. On axes passed to ``make_live`` a repeated call moves the artists
of the last one, and the limits hold still while the data fit them, which is what keeps a slider quick.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation, blended_transform_factory
from numpy.typing import ArrayLike

from ..core.base.arrays import BoolArray, FloatArray
from .limits import Limits
from .style import FONT_SIZE, INK, MUTED, axes_or_new, tidy

_ATTRIBUTE = "_lensdelay_pen"


class Pen:
    def __init__(self, ax: Axes, live: bool = False) -> None:
        self.ax, self.live = tidy(ax), live
        self.artists: dict[str, Any] = {}
        # What is drawn around the data. While it and the limits stay the same, a canvas can reuse its frame.
        self.frame: dict[str, Any] = {}
        self._drawn: dict[str, str | None] = {}
        self._styles: dict[str, dict[str, Any]] = {}
        self.view = {which: Limits(ax, which, live) for which in "xy"}
        # Whether other axes set the x limits, which these share.
        self.follows = False
        self._bar: Any = None

    def line(self, name: str, x: ArrayLike, y: ArrayLike, label: str | None = None, **style: Any) -> None:
        if name not in self.artists:
            self._add(name, self.ax.add_line(Line2D([], [])))
        self.artists[name].set_data(np.ravel(x), np.ravel(y))
        self._use(name, label, style)

    def points(self, name: str, x: ArrayLike, y: ArrayLike, label: str | None = None, **style: Any) -> None:
        count = np.sum(self.seen(np.ravel(x))) if self.live else np.size(x)
        size = 3.6 if count < 150 else 2.4 if count < 500 else 1.8
        # A square covers more than a disc of the same width.
        size *= 0.85 if style.get("marker") == "s" else 1
        self.line(name, x, y, label, **{"linestyle": "", "markersize": size, "markeredgewidth": 0, **style})

    def segments(self, name: str, x: tuple[Any, Any], y: tuple[Any, Any], **style: Any) -> None:
        """Many straight strokes as one line, which draws far faster than ``errorbar``."""
        x0, x1, y0, y1, gap = np.broadcast_arrays(*x, *y, np.nan)
        self.line(name, np.stack([x0, x1, gap], -1), np.stack([y0, y1, gap], -1), **style)

    def measurements(
        self, name: str, x: FloatArray, y: FloatArray, error: FloatArray, label: str | None, **style: Any
    ) -> None:
        faint = {"color": style["color"], "linewidth": 0.7, "alpha": 0.45}
        self.segments(f"{name} errors", (x, x), (y - error, y + error), **faint)
        self.points(name, x, y, label, **style)

    def verticals(self, name: str, x: ArrayLike, label: str | None = None, **style: Any) -> None:
        across = self.ax.get_xaxis_transform()
        self.segments(name, (x, x), (0, 1), label=label, transform=across, **{"linewidth": 1.1, **style})

    def horizontal(self, name: str, y: float, label: str | None = None, **style: Any) -> None:
        across = self.ax.get_yaxis_transform()
        self.line(name, [0, 1], [y, y], label, transform=across, **{"linewidth": 1.1, **style})

    def polygons(self, name: str, outlines: Sequence[Any], label: str | None = None, **style: Any) -> None:
        if name not in self.artists:
            self._add(name, self.ax.add_collection(PolyCollection([], linewidths=0), autolim=False))
        self.artists[name].set_verts(outlines)
        self._use(name, label, style)

    def spans(self, name: str, edges: ArrayLike, label: str | None = None, **style: Any) -> None:
        """Shade between each pair of x values."""
        boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in np.reshape(edges, (-1, 2))]
        if boxes:
            self.polygons(name, boxes, label, transform=self.ax.get_xaxis_transform(), **style)

    def mesh(self, name: str, x: FloatArray, y: FloatArray, values: FloatArray, **style: Any) -> Any:
        if self._changed(name, hash((x.tobytes(), y.tobytes(), values.tobytes()))):
            if name in self.artists:
                self.artists[name].remove()
            grid = np.stack(np.meshgrid(x, y), axis=-1)
            mesh = QuadMesh(grid, array=values, antialiased=False, rasterized=True, zorder=0.5, **style)
            self._add(name, self.ax.add_collection(mesh, autolim=False))
        self._use(name, None, {})
        return self.artists[name]

    def colour_bar(self, mesh: Any, label: str, ticks: Mapping[float, str]) -> None:
        """For a scale of colours that stays the same. Live axes need room for it on their right."""
        if self._bar is None:
            # Inches across, so that it is as wide on any screen.
            corner = self.ax.figure.dpi_scale_trans + ScaledTranslation(1, 0, self.ax.transAxes)  # type: ignore[arg-type]
            across = blended_transform_factory(corner, self.ax.transAxes)
            beside = self.ax.inset_axes((0.05, 0, 0.08, 1), transform=across) if self.live else None
            self._bar = self.ax.figure.colorbar(mesh, cax=beside, ax=self.ax, pad=0.02)
            self._bar.set_ticks(list(ticks), labels=list(ticks.values()))
            self._bar.minorticks_off()
            self._bar.outline.set_visible(False)
            tidy(self._bar.ax).set_ylabel(label)
        self._drawn["colour bar"] = None

    def note(self, text: str) -> None:
        """Words in place of a plot."""
        if "note" not in self.artists:
            style: dict[str, Any] = {"ha": "center", "va": "center", "color": MUTED, "size": FONT_SIZE}
            self._add("note", self.ax.text(0.5, 0.5, "", transform=self.ax.transAxes, **style))
        self._use("note", None, {"text": text})

    def labels(self, x: str = "", y: str = "", title: str = "") -> None:
        if self._changed("labels", (x, y, title)):
            if self.live:
                self.view["y"].go_home()
            self.ax.set(xlabel=x, ylabel=y)
            # A fixed height spares matplotlib a search for room at every draw.
            self.ax.set_title(title, loc="left", size=FONT_SIZE, color=INK, y=1.0, pad=5)

    def abridge(self, *, title: str, x_axis: bool) -> None:
        """After drawing: give a shorter title, and leave the x axis's words and numbers to axes below."""
        x, _, heading = self.frame["labels"]
        if self._changed("abridged", (x, heading, title, x_axis)) or self.ax.get_xlabel() != x * x_axis:
            self.ax.set_xlabel(x * x_axis)
            self.ax.set_title(title, loc="left", size=FONT_SIZE, color=INK, y=1.0, pad=5)
            self.ax.xaxis.set_tick_params(labelbottom=x_axis)

    def rows(self, names: Sequence[str]) -> None:
        """Name the rows of a chart, from the top down."""
        self.limits("y", [-0.6, len(names) - 0.4], inverted=True, margin=0)
        self.frame["rows"] = tuple(names)
        self.ax.set_yticks(range(len(names)), names)

    def limits(
        self,
        which: str,
        *values: ArrayLike,
        inverted: bool = False,
        log: bool = False,
        whole: bool = False,
        margin: float = 0.06,
    ) -> None:
        """Fit the "x" or "y" axis to the finite ``values``."""
        limits, scale = self.view[which], (log, whole, inverted)
        if which == "x" and self.follows:
            return
        if self._changed(f"{which} scale", scale) or (which == "y" and "rows" in self.frame):
            if which == "y":
                self.frame.pop("rows", None)
            limits.rescale(*scale)
        sharing = getattr(self.ax, f"get_shared_{which}_axes")().get_siblings(self.ax)
        if not self.live and sum(len(ax.lines) + len(ax.collections) for ax in sharing) > len(self.artists):
            # Whatever the caller drew before, here or on axes with the same limits, stays in view.
            values = *values, limits.now
        limits.fit(values, margin)

    def seen(self, x: FloatArray) -> BoolArray:
        """Which of ``x`` are in view; all, if none is."""
        low, high = sorted(self.ax.get_xlim())
        return inside if (inside := (x >= low) & (x <= high)).any() else ~inside

    def _add(self, name: str, artist: Artist) -> None:
        artist.set_animated(self.live)
        self.artists[name] = artist

    def _use(self, name: str, label: str | None, style: dict[str, Any]) -> None:
        if self._styles.get(name) != style:
            self.artists[name].set(**style)
            self._styles[name] = style
        if label:
            self.artists[name].set_label(label)
        self._drawn[name] = label

    def _changed(self, part: str, value: Any) -> bool:
        changed = self.frame.get(part) != value
        self.frame[part] = value
        return changed

    def finish(self) -> None:
        """Hide what was not drawn this time, and name the rest in one row above the axes."""
        for name, artist in self.artists.items():
            artist.set_visible(name in self._drawn)
        if self._bar:
            self._bar.ax.set_visible("colour bar" in self._drawn)
        named = {name: label for name, label in self._drawn.items() if label}
        if self._changed("bare", set(self._drawn) <= {"note"}):
            self.ax.axison = not self.frame["bare"]
        if self._changed(
            "legend", [(label, self._styles[name].get("color")) for name, label in named.items()]
        ):
            if self.live and (old := self.ax.get_legend()):
                old.remove()
            if named:
                handles = [self.artists[name] for name in named]
                legend = self.ax.legend(handles, list(named.values()), ncols=min(len(named), 9), **_LEGEND)
                for key in legend.get_lines():
                    key.set_markersize(np.clip(key.get_markersize(), 4.5, 8))
        self._drawn = {}


_LEGEND: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "frameon": False,
    "fontsize": FONT_SIZE - 1,
    "labelcolor": INK,
    "borderaxespad": 0,
    "borderpad": 0.3,
    "handlelength": 1.3,
    "handletextpad": 0.4,
    "columnspacing": 0.9,
}


def make_live(ax: Axes) -> Pen:
    setattr(ax, _ATTRIBUTE, pen := Pen(ax, live=True))
    return pen


@contextmanager
def drawing(ax: Axes | None) -> Iterator[Pen]:
    ax = axes_or_new(ax)
    pen = getattr(ax, _ATTRIBUTE, None) or Pen(ax)
    try:
        yield pen
    finally:
        pen.finish()
