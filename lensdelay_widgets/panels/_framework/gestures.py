"""Clicks and drags on a Plot, in the coordinates of the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.backend_bases import MouseButton

from .canvas import Plot

Point = tuple[float, float]
# The mouse may slip by this many pixels in a click.
SLIP = 4


@dataclass
class _Press:
    axes: str
    pixel: Point
    # Frozen, since the limits may move during a drag.
    to_data: Any
    latest: Point
    dragging: bool = False

    def at(self, pixel: Point) -> Point:
        x, y = self.to_data.transform(pixel)
        return float(x), float(y)


class Gestures:
    """Each callback is given the name of the axes, then one point for a click or two for a drag.

    ``dragging`` is called as the mouse moves and ``dragged`` when it is let go. ``outline`` is what the
    browser draws meanwhile. Nothing is called while the toolbar's zoom or pan is on.
    """

    def __init__(
        self,
        plot: Plot,
        *,
        clicked: Callable[[str, Point], object] | None = None,
        dragging: Callable[[str, Point, Point], object] | None = None,
        dragged: Callable[[str, Point, Point], object] | None = None,
        outline: Literal["box", "span"] | None = None,
    ) -> None:
        self._plot, self._outline = plot, outline
        self._clicked, self._dragging, self._dragged = clicked, dragging, dragged
        self._press: _Press | None = None
        # matplotlib holds methods weakly, and a lambda strongly.
        plot.mpl_connect("button_press_event", lambda event: self._down(event))
        plot.mpl_connect("motion_notify_event", lambda event: self._move(event))
        plot.mpl_connect("button_release_event", lambda event: self._up(event))
        plot.mpl_connect("figure_leave_event", lambda event: self._up(event))
        plot.figure._canvas_callbacks.exception_handler = None

    def _down(self, event: Any) -> None:
        self._press = None
        if event.button != MouseButton.LEFT or event.dblclick or self._plot.toolbar.mode:
            return
        for name, tile in self._plot.tiles.items():
            if tile.ax is event.inaxes and tile.ax.axison:
                pixel = event.x, event.y
                self._press = _Press(name, pixel, tile.ax.transData.inverted().frozen(), pixel)

    def _follow(self, press: _Press, event: Any) -> None:
        box = self._plot.tiles[press.axes].ax.bbox
        press.latest = np.clip(event.x, box.x0, box.x1), np.clip(event.y, box.y0, box.y1)
        slip = np.hypot(*np.subtract(press.latest, press.pixel)) / self._plot.device_pixel_ratio
        press.dragging |= bool(slip > SLIP)

    def _move(self, event: Any) -> None:
        if not (press := self._press):
            return
        self._follow(press, event)
        if press.dragging and self._outline:
            box = self._plot.tiles[press.axes].ax.bbox
            low, high = (box.y0, box.y1) if self._outline == "span" else (press.pixel[1], press.latest[1])
            corners = press.pixel[0], low, press.latest[0], high
            self._plot.toolbar.draw_rubberband(event, *map(float, corners))
        if press.dragging and self._dragging:
            self._dragging(press.axes, press.at(press.pixel), press.at(press.latest))

    def _up(self, event: Any) -> None:
        press, self._press = self._press, None
        if not press:
            return
        self._follow(press, event)
        if self._outline:
            self._plot.toolbar.remove_rubberband()
        if press.dragging and self._dragged:
            self._dragged(press.axes, press.at(press.pixel), press.at(press.latest))
        elif not press.dragging and self._clicked:
            self._clicked(press.axes, press.at(press.pixel))
