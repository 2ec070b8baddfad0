"""The cross-correlation pre-search, which tries every delay at once to say where a full search should go."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..base.arrays import FloatArray, IntArray
from ..data import LightCurve, members

# Changes over more than so many bins are taken for microlensing.
SLOW_BINS = 10.0
# The days in a bin, when looking for long delays.
LONG_BIN = 10.0
# A correlation counts as about the best if it reaches this share of it.
NEARLY = 0.9


def may_lie_beyond(first: LightCurve, second: LightCurve, reach: float) -> bool:
    """Return whether the images correlate about as well beyond a delay of ``reach`` days as within it."""
    delays, correlation = _cross_correlation(first, second, LONG_BIN)
    far = np.abs(delays) >= reach - LONG_BIN
    return bool(far.any() and correlation[far].max() >= NEARLY * correlation.max())


def best_matches(first: LightCurve, second: LightCurve, step: float, count: int) -> FloatArray:
    """Return the delays of the ``count`` highest peaks of the correlation, in bins of ``step`` days."""
    delays, correlation = _cross_correlation(first, second, step)
    inner = correlation[1:-1]
    peaks = 1 + np.flatnonzero((inner >= correlation[:-2]) & (inner >= correlation[2:]))
    return delays[peaks[np.argsort(-correlation[peaks])[:count]]]


def _cross_correlation(first: LightCurve, second: LightCurve, step: float) -> tuple[FloatArray, FloatArray]:
    """Return delays ``step`` days apart, and the correlation at each in units of its scatter by chance."""
    start = min(first.time[0], second.time[0])
    end = max(first.time[-1], second.time[-1])
    count = int((end - start) / step) + 1
    changes_a, filled_a = _binned_changes(first, ((first.time - start) / step).astype(int), count)
    changes_b, filled_b = _binned_changes(second, ((second.time - start) / step).astype(int), count)
    shared_bins = np.correlate(filled_b, filled_a, "full")
    delays = step * np.arange(1 - count, count, dtype=float)
    return delays, np.correlate(changes_b, changes_a, "full") / np.sqrt(shared_bins + 1)


def _binned_changes(curve: LightCurve, bins: IntArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Return each bin's mean less the slow trend, in units of their rms; and 1 where a bin has a point.

    Each band and instrument has its own trend. The changes are clipped at 3, so that outliers count little.
    """
    weight = (curve.error / curve.error.min()) ** -2
    weighted = weight * (curve.value - np.median(curve.value))
    detrended = np.zeros(count)
    for points in members(curve):
        sums = np.bincount(bins[points], weighted[points], count)
        weights = np.bincount(bins[points], weight[points], count)
        observed = weights > 0
        means = sums / np.where(observed, weights, 1)
        smoothed, coverage = gaussian_filter1d([means, observed], SLOW_BINS)
        detrended += sums - weights * smoothed / np.maximum(coverage, 1e-9)
    total = np.bincount(bins, weight, count)
    change = detrended / np.where(total > 0, total, 1)
    filled = (total > 0).astype(float)
    rms = np.sqrt(change @ change / filled.sum())
    return np.clip(change / (rms or 1), -3, 3), filled
