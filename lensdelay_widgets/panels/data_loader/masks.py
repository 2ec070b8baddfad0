"""Find sets of the loaded points, and mask them.

A point is known by its image and its position in that image's curve as loaded. Whether the user clicks, drags
a box, switches an instrument off or cuts on a column, the outcome is a set of ``Points`` to mask.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.base import InputError, checked_number
from ...core.base.arrays import BoolArray, FloatArray
from ...core.data import Group, LensSystem, grouped, members
from ...core.inference import Analysis

# The positions of some points, for each image.
Points = Mapping[str, set[int]]

# This is beyond any clock's count of days, and serves to refuse infinities.
MAX_TIME = 1e12


class NearestPoint(NamedTuple):
    pixels_away: float
    image: str
    position: int


def masks_with(data: Analysis, points: Points, *, masked: bool) -> dict[str, tuple[int, ...]]:
    """Return the data's masks with these points added, or with ``masked=False`` removed."""
    masks = {image: set(data.masks.get(image, ())) for image in data.system}
    for image, positions in points.items():
        if masked:
            masks[image] |= positions
        else:
            masks[image] -= positions
    return {image: tuple(sorted(positions)) for image, positions in masks.items() if positions}


def checked_points(system: LensSystem, image: str, positions: Sequence[int]) -> Points:
    """Return the points at these positions, and refuse any that the image does not have."""
    last = len(system[image]) - 1
    flat = np.ravel(positions).tolist()
    return {image: {checked_number("position", position, 0, last, whole=True) for position in flat}}


def points_in_box(system: LensSystem, times: tuple[float, float], values: tuple[float, float]) -> Points:
    """Return the points within a box, whose edges may be given in either order."""

    def between(column: FloatArray, edges: tuple[float, float]) -> BoolArray:
        return (column >= min(edges)) & (column <= max(edges))

    return {
        image: _positions_where(between(curve.time, times) & between(curve.value, values))
        for image, curve in system.items()
    }


def nearest_point(
    system: LensSystem, click: tuple[float, float], to_pixels: Callable[[Any], FloatArray]
) -> NearestPoint:
    """Return the point that is nearest on screen to a click, which is given as a time and a value."""
    nearest_of_each_image = []
    for image, curve in system.items():
        offsets = to_pixels(np.column_stack([curve.time, curve.value])) - to_pixels(click)
        distances = np.hypot(offsets[:, 0], offsets[:, 1])
        nearest_of_each_image.append(NearestPoint(distances.min(), image, int(distances.argmin())))
    return min(nearest_of_each_image)


def points_missing_from(kept: LensSystem, system: LensSystem) -> Points:
    """Return the points of ``system`` that ``kept``, the same file read with a condition, lacks."""
    points = {}
    for image, curve in system.items():
        if image not in kept:
            raise InputError(f"That would leave too few points of image {image}.")
        # As complex numbers, the time and the value are matched together.
        is_kept = np.isin(curve.time + 1j * curve.value, kept[image].time + 1j * kept[image].value)
        points[image] = _positions_where(~is_kept)
    return points


def _positions_where(condition: BoolArray) -> set[int]:
    return set(np.flatnonzero(condition).tolist())


class MasksBeforeSwitch(NamedTuple):
    """The points of a group that were already masked when it was switched off, and their system."""

    system: LensSystem
    points: Points


def with_group_switched(
    data: Analysis, group: Group, used: bool, masks_before: dict[Group, MasksBeforeSwitch]
) -> Analysis:
    """Return the data with a band or instrument switched on or off, or the same object if it already is.

    Switching a group off masks all its points, and notes in ``masks_before`` which of them were masked
    already. Those stay masked when it is switched on again.
    """
    points = _points_of_group(data.system, group)
    masked_points = {image: points[image] & set(data.masks.get(image, ())) for image in points}
    is_used = masked_points != points
    if bool(used) == is_used:
        return data
    if used:
        before = masks_before.pop(group, None)
        if before is not None and before.system is data.system:
            points = {image: points[image] - before.points[image] for image in points}
    else:
        masks_before[group] = MasksBeforeSwitch(data.system, masked_points)
    return replace(data, masks=masks_with(data, points, masked=not used))


def _points_of_group(system: LensSystem, group: Group) -> Points:
    points = {}
    for image, curve in system.items():
        groups_in_curve = grouped(curve)[0]
        for curve_group, positions in zip(groups_in_curve, members(curve), strict=True):
            if curve_group == group:
                points[image] = set(positions.tolist())
    return points


def time_range(system: LensSystem) -> tuple[float, float]:
    """Return the first and last times of any image, in days."""
    first = min(curve.time[0] for curve in system.curves)
    last = max(curve.time[-1] for curve in system.curves)
    return first, last


def checked_window(system: LensSystem, start: float | None, end: float | None) -> tuple[float, float] | None:
    """Return the time window between these limits, or None if it would keep every epoch."""
    first, last = time_range(system)
    start = first if start is None else checked_number("start", start, -MAX_TIME, MAX_TIME, unit="d")
    end = last if end is None else checked_number("end", end, -MAX_TIME, MAX_TIME, unit="d")
    if start >= end:
        raise InputError(f"The window must start before it ends, not at {start:g} and {end:g} d.")
    if start <= first and end >= last:
        return None
    return start, end
