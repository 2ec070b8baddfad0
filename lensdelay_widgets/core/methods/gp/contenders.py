"""Which peaks of a scan are worth a fit of their own."""

import numpy as np

from ...base.arrays import BoolArray, FloatArray
from .posterior import local_maxima

# A peak this far below the best, in ln L, is not expected to catch up when it is refitted.
CONTENTION = 20.0


def shortfalls(score: FloatArray, first: FloatArray, within: BoolArray, lead: float | None) -> FloatArray:
    """How far each peak is from the top, now or in the ``first`` scan; infinite at any other node.

    ``lead`` is that of the best peak over "unrelated", or None before any has been fitted.
    """
    peaks = local_maxima(score) | local_maxima(first) | local_maxima(np.where(within, score, -np.inf))
    lag = np.minimum(score.max() - score, first.max() - first)
    if lead is None:
        lag -= np.where(within, lag[within].min(), 0)
    elif lead < CONTENTION:
        # Nothing convincing yet. A true peak that is narrow, or hurt by strong microlensing, may lie
        # below the delays where the images miss each other, yet tower over its surroundings.
        known = np.isfinite(first) & within
        rise = _prominence(first[known])
        lag[known] -= np.where(rise > CONTENTION, rise, 0)
        # Beyond the range the steps are long, and a sharp peak may rise as much again between them.
        beyond = np.flatnonzero(np.isfinite(first) & ~within)
        heights = first[beyond]
        lag[beyond[2:-2]] -= np.maximum(heights[2:-2] - np.maximum(heights[:-4], heights[4:]), 0)
    # Beyond the range, only a peak that might win outright is of interest.
    return np.where(peaks, np.where(within, lag, 3 * lag + 1), np.inf)


def basin(nodes: FloatArray, score: FloatArray, top: float) -> tuple[float, float]:
    """From a peak down each side, until the score climbs again by more than a ripple."""
    index = int(np.searchsorted(nodes, top))
    ends = []
    for side, sign in ((score[index::-1], -1), (score[index:], 1)):
        over = np.flatnonzero((side - np.minimum.accumulate(side) > 1) | (side[0] - side > 2 * CONTENTION))
        length = int(side[: over[0] + 1].argmin()) if len(over) else len(side) - 1
        ends.append(float(nodes[index + sign * length]))
    return ends[0], ends[1]


def _prominence(score: FloatArray) -> FloatArray:
    """How far each peak stands above the higher of the valleys that part it from higher ground."""
    rise = np.zeros(len(score))
    for top in np.flatnonzero(local_maxima(score)):
        sides = (side[np.maximum.accumulate(side) <= side[0]] for side in (score[top::-1], score[top:]))
        rise[top] = score[top] - max(side.min() for side in sides)
    return rise
