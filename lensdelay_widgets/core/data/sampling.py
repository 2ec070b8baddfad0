"""What a campaign's epochs allow: its cadence, its seasons, and the overlap at each delay."""

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray

# A break is a gap between seasons once it is this many days long, and this many median spacings.
SEASON_GAP_DAYS = 45.0
SEASON_GAP_SPACINGS = 5.0
# Below either of these, so few points are compared that any delay can fit.
MIN_OVERLAP = 0.08
MIN_SHARED_POINTS = 4
# Times closer than this, in days, are equal. Rounding in a Julian date is 200 times smaller.
SIMULTANEOUS = 1e-7


def _season_gap(time: FloatArray) -> float:
    """Return the days beyond which a break in these epochs is a gap between seasons."""
    spacings = np.diff(time)
    # Exposures of one night say nothing of the cadence.
    between_visits = spacings[spacings > 0.02 * spacings.mean()]
    return max(SEASON_GAP_DAYS, SEASON_GAP_SPACINGS * float(np.median(between_visits)))


def seasons(time: FloatArray) -> FloatArray:
    """Return the first and last epoch of each observing season, in days; shape (seasons, 2)."""
    breaks = np.flatnonzero(np.diff(time) > _season_gap(time))
    return np.column_stack([time[np.append(0, breaks + 1)], time[np.append(breaks, -1)]])


def cadence(time: FloatArray) -> float:
    """Return the mean days between epochs, within seasons."""
    spacings = np.diff(time)
    return float(spacings[(spacings > 0) & (spacings <= _season_gap(time))].mean())


def _points_inside(time: FloatArray, spans: FloatArray, shifts: FloatArray) -> FloatArray:
    """Count the times that fall in any of the spans, once the spans are moved by each shift."""
    count = np.zeros(len(shifts))
    for start, end in spans:
        count += np.searchsorted(time, end + shifts, "right") - np.searchsorted(time, start + shifts)
    return count


def overlap(first: FloatArray, second: FloatArray, delays: FloatArray) -> FloatArray:
    """Return the fraction of an image's epochs that fall in the other's seasons, once shifted by each delay.

    The better covered image counts, so that a short campaign inside a long one overlaps fully.
    """
    return np.maximum(
        _points_inside(second, seasons(first), delays) / len(second),
        _points_inside(first, seasons(second), -delays) / len(first),
    )


def enough_overlap(first: FloatArray, second: FloatArray, fraction: FloatArray) -> BoolArray:
    return fraction >= max(MIN_OVERLAP, MIN_SHARED_POINTS / min(len(first), len(second)))


def same_visits(first: FloatArray, second: FloatArray) -> tuple[IntArray, IntArray]:
    """Return the positions in each image of the epochs that both have, to within minutes."""
    there = np.minimum(np.searchsorted(second, first - 0.005), len(second) - 1)
    here = np.flatnonzero(np.abs(second[there] - first) <= 0.005)
    there, once = np.unique(there[here], return_index=True)
    return here[once], there
