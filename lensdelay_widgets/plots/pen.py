"""Drawing by name, so that one plotting function serves both a script and a live panel.

A plot draws inside ``with drawing(ax) as pen:``, and gives each line, set of points or shaded area a name. On
ordinary axes every such block adds new artists. Axes that were passed to ``make_live`` keep one Pen, so a
later block moves the artists of the same names and hides the rest. That is what keeps a slider quick.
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
from .axis import Limits, name_ticks
from .style import FONT_SIZE, INK, MUTED, axes_or_new, tidy

# The attribute in which live axes keep their Pen.
_PEN_ATTRIBUTE = "_lensdelay_pen"
# The legend is one row above the axes, at their right.
_LEGEND_STYLE: dict[str, Any] = {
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
_MOST_LEGEND_COLUMNS = 9
# In points: the smallest and the largest marker in a legend.
_LEGEND_MARKER_SIZES = (4.5, 8)


@contextmanager
def drawing(ax: Axes | None) -> Iterator["Pen"]:
    """Give a Pen for these axes, or for new ones, and add the legend when the block ends."""
    ax = axes_or_new(ax)
    pen = getattr(ax, _PEN_ATTRIBUTE, None) or Pen(ax)
    try:
        yield pen
    finally:
        pen.finish()


def make_live(ax: Axes) -> "Pen":
    """Make every later plot on these axes replace the last, by reusing its artists. Return their Pen."""
    pen = Pen(ax, live=True)
    setattr(ax, _PEN_ATTRIBUTE, pen)
    return pen


class Pen:
    """Draws named artists on one Axes. A ``label`` puts one in the legend; ``style`` goes to matplotlib."""

    def __init__(self, ax: Axes, live: bool = False) -> None:
        self.ax = tidy(ax)
        self.live = live
        self.artists: dict[str, Any] = {}
        # What is drawn around the data. While it and the limits stay the same, a canvas can reuse its frame.
        self.frame: dict[str, Any] = {}
        self.view = {which: Limits(ax, which, live) for which in "xy"}
        # Whether other axes set the x limits, which these share.
        self.follows = False
        # The names that the current block has drawn, each with its label.
        self._drawn: dict[str, str | None] = {}
        self._styles: dict[str, dict[str, Any]] = {}
        self._colour_bar: Any = None

    # The data

    def line(self, name: str, x: ArrayLike, y: ArrayLike, label: str | None = None, **style: Any) -> None:
        if name not in self.artists:
            self._add(name, self.ax.add_line(Line2D([], [])))
        self.artists[name].set_data(np.ravel(x), np.ravel(y))
        self._show(name, label, style)

    def points(self, name: str, x: ArrayLike, y: ArrayLike, label: str | None = None, **style: Any) -> None:
        """Draw markers, which are smaller the more of them are in view."""
        count = np.sum(self.in_view(np.ravel(x))) if self.live else np.size(x)
        size = _marker_size(int(count), style.get("marker"))
        self.line(name, x, y, label, **{"linestyle": "", "markersize": size, "markeredgewidth": 0, **style})

    def segments(self, name: str, x: tuple[Any, Any], y: tuple[Any, Any], **style: Any) -> None:
        """Draw strokes from (x[0], y[0]) to (x[1], y[1]) as one line, which is far faster than errorbar."""
        x0, x1, y0, y1, gap = np.broadcast_arrays(*x, *y, np.nan)
        self.line(name, np.stack([x0, x1, gap], -1), np.stack([y0, y1, gap], -1), **style)

    def measurements(
        self, name: str, x: FloatArray, y: FloatArray, error: FloatArray, label: str | None, **style: Any
    ) -> None:
        """Draw points with faint error bars."""
        faint = {"color": style["color"], "linewidth": 0.7, "alpha": 0.45}
        self.segments(f"{name} errors", (x, x), (y - error, y + error), **faint)
        self.points(name, x, y, label, **style)

    def verticals(self, name: str, x: ArrayLike, label: str | None = None, **style: Any) -> None:
        """Draw a line up the whole height of the axes at each x."""
        full_height = self.ax.get_xaxis_transform()
        self.segments(name, (x, x), (0, 1), label=label, transform=full_height, **{"linewidth": 1.1, **style})

    def horizontal(self, name: str, y: float, label: str | None = None, **style: Any) -> None:
        """Draw a line across the whole width of the axes."""
        full_width = self.ax.get_yaxis_transform()
        self.line(name, [0, 1], [y, y], label, transform=full_width, **{"linewidth": 1.1, **style})

    def horizontals(self, name: str, y: ArrayLike, **style: Any) -> None:
        """Draw a line across the whole width of the axes at each y."""
        self.segments(name, (0, 1), (y, y), transform=self.ax.get_yaxis_transform(), **style)

    def polygons(self, name: str, outlines: Sequence[Any], label: str | None = None, **style: Any) -> None:
        if name not in self.artists:
            self._add(name, self.ax.add_collection(PolyCollection([], linewidths=0), autolim=False))
        self.artists[name].set_verts(outlines)
        self._show(name, label, style)

    def spans(self, name: str, edges: ArrayLike, label: str | None = None, **style: Any) -> None:
        """Shade the whole height of the axes between each pair of x values."""
        boxes = [[(start, 0), (start, 1), (end, 1), (end, 0)] for start, end in np.reshape(edges, (-1, 2))]
        if boxes:
            self.polygons(name, boxes, label, transform=self.ax.get_xaxis_transform(), **style)

    def mesh(self, name: str, x: FloatArray, y: FloatArray, values: FloatArray, **style: Any) -> Any:
        """Colour the cells between these edges, and return the artist. It is rebuilt only if they change."""
        if self._update_frame(name, hash((x.tobytes(), y.tobytes(), values.tobytes()))):
            if name in self.artists:
                self.artists[name].remove()
            corners = np.stack(np.meshgrid(x, y), axis=-1)
            mesh = QuadMesh(corners, array=values, antialiased=False, rasterized=True, zorder=0.5, **style)
            self._add(name, self.ax.add_collection(mesh, autolim=False))
        self._show(name, None, {})
        return self.artists[name]

    def note(self, text: str) -> None:
        """Write words in place of a plot."""
        if "note" not in self.artists:
            style: dict[str, Any] = {"ha": "center", "va": "center", "color": MUTED, "size": FONT_SIZE}
            self._add("note", self.ax.text(0.5, 0.5, "", transform=self.ax.transAxes, **style))
        self._show("note", None, {"text": text})

    # The frame around the data

    def labels(self, x: str = "", y: str = "", title: str = "") -> None:
        """Label the axes. New labels mean a new quantity, so they undo any zoom in y."""
        if self._update_frame("labels", (x, y, title)):
            if self.live:
                self.view["y"].go_home()
            self.ax.set(xlabel=x, ylabel=y)
            self._set_title(title)

    def abridge(self, *, title: str, x_axis: bool) -> None:
        """After drawing, give a shorter title. Without ``x_axis``, leave its text to the axes below."""
        full_label, _, full_title = self.frame["labels"]
        label = full_label if x_axis else ""
        changed = self._update_frame("abridged", (full_label, full_title, title, x_axis))
        if changed or self.ax.get_xlabel() != label:
            self.ax.set_xlabel(label)
            self._set_title(title)
            self.ax.xaxis.set_tick_params(labelbottom=x_axis)

    def rows(self, names: Sequence[str]) -> None:
        """Name the rows of a chart, which lie at y = 0, 1, 2, … from the top down."""
        self.limits("y", [-0.6, len(names) - 0.4], inverted=True, margin=0)
        self.frame["rows"] = tuple(names)
        name_ticks(self.ax.yaxis, range(len(names)), names)

    def colour_bar(self, mesh: Any, label: str, ticks: Mapping[float, str]) -> None:
        """Show a mesh's scale of colours, which must stay the same. Live axes need room on their right."""
        if self._colour_bar is None:
            bar_axes = self._axes_for_colour_bar() if self.live else None
            bar = self.ax.figure.colorbar(mesh, cax=bar_axes, ax=self.ax, pad=0.02)
            name_ticks(bar.ax.yaxis, list(ticks), list(ticks.values()))
            bar.minorticks_off()
            tidy(bar.ax).set_ylabel(label)
            bar.ax.spines["outline"].set_visible(False)
            self._colour_bar = bar
        self._drawn["colour bar"] = None

    def limits(
        self,
        which: str,
        *values: ArrayLike,
        inverted: bool = False,
        log: bool = False,
        whole: bool = False,
        margin: float = 0.06,
    ) -> None:
        """Fit the "x" or "y" axis to the finite ``values``. With ``whole``, its ticks are whole numbers."""
        if which == "x" and self.follows:
            return
        limits = self.view[which]
        scale_changed = self._update_frame(f"{which} scale", (log, whole, inverted))
        # The names of rows have replaced the ticks, which must then be restored.
        had_rows = which == "y" and self.frame.pop("rows", None) is not None
        if scale_changed or had_rows:
            limits.rescale(log, whole, inverted)
        if not self.live and self._shares_with_other_artists(which):
            # Whatever the caller drew before stays in view.
            values = (*values, limits.now)
        limits.fit(values, margin)

    def in_view(self, x: FloatArray) -> BoolArray:
        """Say which of ``x`` lie within the x limits. If none does, all count."""
        low, high = sorted(self.ax.get_xlim())
        inside = (x >= low) & (x <= high)
        return inside if inside.any() else np.ones_like(inside)

    def finish(self) -> None:
        """Hide what was not drawn this time, and name the rest in a legend."""
        for name, artist in self.artists.items():
            artist.set_visible(name in self._drawn)
        if self._colour_bar:
            self._colour_bar.ax.set_visible("colour bar" in self._drawn)
        is_bare = set(self._drawn) <= {"note"}
        if self._update_frame("bare", is_bare):
            self.ax.axison = not is_bare
        self._update_legend()
        self._drawn = {}

    def _update_legend(self) -> None:
        labels = {name: label for name, label in self._drawn.items() if label}
        entries = [(label, self._styles[name].get("color")) for name, label in labels.items()]
        if not self._update_frame("legend", entries):
            return
        old_legend = self.ax.get_legend()
        if self.live and old_legend:
            old_legend.remove()
        if labels:
            handles = [self.artists[name] for name in labels]
            columns = min(len(labels), _MOST_LEGEND_COLUMNS)
            legend = self.ax.legend(handles, list(labels.values()), ncols=columns, **_LEGEND_STYLE)
            for handle in legend.get_lines():
                handle.set_markersize(np.clip(handle.get_markersize(), *_LEGEND_MARKER_SIZES))

    def _add(self, name: str, artist: Artist) -> None:
        # A live canvas paints these itself, over its picture of the frame.
        artist.set_animated(self.live)
        self.artists[name] = artist

    def _show(self, name: str, label: str | None, style: dict[str, Any]) -> None:
        """Count an artist as drawn in this block. Setting a style is slow, so only a new one is set."""
        if self._styles.get(name) != style:
            self.artists[name].set(**style)
            self._styles[name] = style
        if label:
            self.artists[name].set_label(label)
        self._drawn[name] = label

    def _update_frame(self, part: str, value: Any) -> bool:
        """Record the state of one part of the frame, and say whether it has changed."""
        changed = self.frame.get(part) != value
        self.frame[part] = value
        return changed

    def _set_title(self, title: str) -> None:
        # A fixed height spares matplotlib a search for room at every draw.
        self.ax.set_title(title, loc="left", size=FONT_SIZE, color=INK, y=1.0, pad=5)

    def _axes_for_colour_bar(self) -> Axes:
        """Add narrow axes on the right. Their width is in inches, so that it is the same on any screen."""
        to_right_edge = ScaledTranslation(1, 0, self.ax.transAxes)  # type: ignore[arg-type]
        inches_from_right = self.ax.figure.dpi_scale_trans + to_right_edge
        transform = blended_transform_factory(inches_from_right, self.ax.transAxes)
        return self.ax.inset_axes((0.05, 0, 0.08, 1), transform=transform)

    def _shares_with_other_artists(self, which: str) -> bool:
        """Say whether these axes, or any that share this axis, hold artists that this Pen did not draw."""
        siblings = getattr(self.ax, f"get_shared_{which}_axes")().get_siblings(self.ax)
        return sum(len(ax.lines) + len(ax.collections) for ax in siblings) > len(self.artists)


def _marker_size(count: int, marker: str | None) -> float:
    """Return the size, in points, at which so many markers do not crowd each other."""
    if count < 150:
        size = 3.6
    elif count < 500:
        size = 2.4
    else:
        size = 1.8
    # A square covers more than a disc of the same width.
    return 0.85 * size if marker == "s" else size
