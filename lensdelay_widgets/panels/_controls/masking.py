"""A panel on which points are left out: from Python, or with the mouse."""

from collections.abc import Sequence
from dataclasses import replace

from ...core.inference import Analysis
from .._framework.gestures import Point
from .._framework.masks import (
    Points,
    checked_points,
    checked_window,
    masks_with,
    nearest_point,
    points_in_box,
)
from .panel import action
from .timeline import TimelinePanel

# A click reaches a point within this many pixels.
REACH = 12


class MaskingPanel(TimelinePanel):
    _timeline = "data"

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
        self._mask(checked_points(self._state.data.system, image, positions), masked)

    @action
    def mask_box(self, times: tuple[float, float], values: tuple[float, float]) -> None:
        """Leave out every point in a box.

        Parameters
        ----------
        times, values : (float, float)
            Its edges, in days and in the system's unit.
        """
        self._mask(points_in_box(self._state.data.system, times, values), True)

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

    def _mask(self, points: Points, masked: bool) -> None:
        data = self._state.data
        if (masks := masks_with(data, points, masked)) != data.masks:
            self._state.set_data(replace(data, masks=masks))

    def _clicked(self, axes: str, point: Point) -> None:
        assert self._plot
        data, to_pixels = self._state.data, self._plot.tiles[axes].ax.transData.transform
        distance, image, position = nearest_point(data.system, point, to_pixels)
        if distance <= REACH * self._plot.device_pixel_ratio:
            self.mask(image, [position], masked=position not in data.masks.get(image, ()))

    def _dragged(self, axes: str, start: Point, end: Point) -> None:
        self.mask_box((start[0], end[0]), (start[1], end[1]))
