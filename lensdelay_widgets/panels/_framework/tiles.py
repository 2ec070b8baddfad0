"""Live axes that are quick to repaint.

Ticks, labels and legends take most of the time of a draw and seldom change, so they are kept as pictures. A
slider mostly moves the y limits alone, so the y axis is a layer of its own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ...plots.axis import ShortNumbers
from ...plots.pen import make_live

DPI = 100
# In pixels: the widths of a digit and of a minus sign in a tick label, and of an axis label with its ticks.
DIGIT, MINUS, AXIS_LABEL = 7, 9.5, 26
ABOVE, AFTER = 22, 18


@dataclass(frozen=True)
class Cell:
    """A part of the figure, in fractions from its top left, with margins in pixels for the labels."""

    left: float = 0
    top: float = 0
    right: float = 1
    bottom: float = 1
    beside: int = 68
    below: int = 38
    after: int = AFTER
    # The name of the axes above, whose time axis these share.
    under: str | None = None


class Tile:
    def __init__(self, figure: Figure) -> None:
        self.figure, self.ax = figure, figure.add_axes((0, 0, 1, 1), facecolor="white")
        self.pen = make_live(self.ax)
        self.ax.yaxis.set_animated(True)
        # Each layer's picture, and all that it was drawn from.
        self._frame: tuple[Any, Any] = None, None
        self._with_y: tuple[Any, Any] = None, None
        self._margins: tuple[Any, tuple[int, int]] = None, (0, 0)
        self._place: Any = None

    def share_x(self, leader: "Tile") -> None:
        self.ax.sharex(leader.ax)
        self.pen.follows = True

    def margins(self, cell: Cell) -> tuple[int, int]:
        """The pixels beside and after the axes. Unusually long numbers get more than the cell's own."""
        ax = self.ax
        scales = self.pen.frame.get("x scale"), self.pen.frame.get("y scale")
        if self._margins[0] != (key := (cell, self.figure.bbox.bounds, ax.get_xlim(), ax.get_ylim(), scales)):
            margins, needed = (0, 0), (cell.beside, cell.after)
            # Which ticks there are depends on the size of the axes.
            while needed[0] > margins[0] or needed[1] > margins[1]:
                margins = max(margins[0], needed[0]), max(margins[1], needed[1])
                self.place(cell, margins)
                needed = _widest_number(ax.yaxis) + AXIS_LABEL, _widest_number(ax.xaxis) // 2
            self._margins = key, margins
        return self._margins[1]

    def place(self, cell: Cell, margins: tuple[int, int]) -> None:
        width, height = self.figure.get_size_inches() * DPI
        low, high = 1 - cell.bottom + cell.below / height, 1 - cell.top - ABOVE / height
        left, right = cell.left + margins[0] / width, cell.right - margins[1] / width
        if self._place != (box := (left, low, max(right - left, 0.01), max(high - low, 0.01))):
            self._place = box
            self.ax.set_position(box)

    def paint(self, renderer: Any, cell: Cell) -> None:
        """Draw on a cell that is blank."""
        ax, frame = self.ax, dict(self.pen.frame)
        y_scale = frame.pop("y scale", None)
        across = renderer.width, renderer.height, cell, self._place, ax.get_xlim(), frame
        if self._with_y[0] == (whole := (across, ax.get_ylim(), y_scale)):
            renderer.restore_region(self._with_y[1])
        else:
            corners = self.figure.transFigure.transform(
                [(cell.left, 1 - cell.bottom), (cell.right, 1 - cell.top)]
            )
            area = Bbox(np.round(corners))
            if self._frame[0] == across:
                renderer.restore_region(self._frame[1])
            else:
                ax.draw(renderer)
                self._frame = across, renderer.copy_from_bbox(area)
            if ax.axison:
                ax.yaxis.draw(renderer)
            self._with_y = whole, renderer.copy_from_bbox(area)
        for artist in sorted(self.pen.artists.values(), key=lambda artist: artist.get_zorder()):
            artist.draw(renderer)


def _widest_number(axis: Axis) -> int:
    if not isinstance(formatter := axis.get_major_formatter(), ShortNumbers):
        return 0
    low, high = sorted(axis.get_view_interval())
    labels = formatter.format_ticks([tick for tick in axis.get_majorticklocs() if low <= tick <= high])
    return int(max((DIGIT * len(label) + (MINUS - DIGIT) * label.count("−") for label in labels), default=0))
