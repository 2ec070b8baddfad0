"""A quick look at every delay at once, by cross-correlation, to say where a proper search should go."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..base.arrays import FloatArray, IntArray
from ..data import LightCurve, members

# Changes over more than so many bins are taken for microlensing.
SLOW_BINS = 10.0
# For long delays: the bins in days, and the share of the best match that counts.
LONG_BIN, NEARLY = 10.0, 0.9


def may_lie_beyond(first: LightCurve, second: LightCurve, reach: float) -> bool:
    """Whether the images correlate about as well at a delay longer than ``reach`` days as at any shorter."""
    delays, match = _correlation(first, second, LONG_BIN)
    far = np.abs(delays) >= reach - LONG_BIN
    return bool(far.any() and match[far].max() >= NEARLY * match.max())


def best_matches(first: LightCurve, second: LightCurve, step: float, count: int) -> FloatArray:
    """So many delays at which the images' changes over a few times ``step`` days agree best."""
    delays, match = _correlation(first, second, step)
    peaks = 1 + np.flatnonzero((match[1:-1] >= match[:-2]) & (match[1:-1] >= match[2:]))
    return delays[peaks[np.argsort(-match[peaks])[:count]]]


def _correlation(first: LightCurve, second: LightCurve, step: float) -> tuple[FloatArray, FloatArray]:
    """Delays ``step`` days apart, and the correlation at each in units of its scatter by chance."""
    start, end = min(first.time[0], second.time[0]), max(first.time[-1], second.time[-1])
    count = int((end - start) / step) + 1
    (one, seen), (two, also) = (
        _changes(curve, ((curve.time - start) / step).astype(int), count) for curve in (first, second)
    )
    return step * np.arange(1 - count, count, dtype=float), np.correlate(two, one, "full") / np.sqrt(
        np.correlate(also, seen, "full") + 1
    )


def _changes(curve: LightCurve, bins: IntArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Each bin's mean less its group's slow trend, in units of their rms; and 1 where a bin has a point."""
    weight, value = (curve.error / curve.error.min()) ** -2, curve.value - np.median(curve.value)
    summed, total = np.zeros(count), np.bincount(bins, weight, count)
    for own in members(curve):
        sums, weights = (np.bincount(bins[own], one[own], count) for one in (weight * value, weight))
        seen = weights > 0
        trend, cover = gaussian_filter1d([sums / np.where(seen, weights, 1), seen], SLOW_BINS)
        summed += sums - weights * trend / np.maximum(cover, 1e-9)
    change, filled = summed / np.where(total > 0, total, 1), (total > 0).astype(float)
    return np.clip(change / (np.sqrt(change @ change / filled.sum()) or 1), -3, 3), filled
