"""Outliers lose weight, and are never removed. Each image is judged alone, so that no delay is favoured.

There are two rules, because the fits see different things. A Gaussian process knows what the other points
predict for each one, and how surely. A kernel fit sees only residuals that the point itself has pulled in, so
its rule starts sooner and falls faster.
"""

import numpy as np

from ..base.arrays import FloatArray
from ..data import LightCurve

# Standard deviations beyond which a point loses weight: from what the other points predict for it,
PREDICTED_SIGMAS = 3.0
# and from a fit that includes it.
FITTED_SIGMAS = 2.5


def predicted_variance(squared_residual: FloatArray, noise: FloatArray, prediction: FloatArray) -> FloatArray:
    """Return the variance to give each point, from the variances of its ``noise`` and of its ``prediction``.

    Beyond the threshold it rises quickly from the noise to the squared residual itself.
    """
    excess = squared_residual / (noise + prediction) / PREDICTED_SIGMAS**2
    return noise + squared_residual * np.maximum(1 - 1 / np.maximum(excess, 1), 0)


def robust_weight(sigmas: FloatArray) -> FloatArray:
    """Return the share of its weight that a point keeps, when it lies so many errors from the fit."""
    return (FITTED_SIGMAS / np.maximum(sigmas, FITTED_SIGMAS)) ** 4


def despiked_errors(curve: LightCurve, step: float) -> FloatArray:
    """Enlarge the errors of points far from a running median, which would otherwise set a first fit's noise.

    ``step`` is the typical change from one point to the next.
    """
    if len(curve) < 10:
        return curve.error
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(curve.value, 2, mode="reflect"), 5)
    distance = np.abs(curve.value - np.median(windows, axis=1))
    is_spike = distance > 5 * np.hypot(curve.error, step)
    return np.where(is_spike, np.hypot(curve.error, distance), curve.error)


def outlier_warning(image: str, count: int) -> str:
    points_were = "point was" if count == 1 else "points were"
    return f"Image {image}: {count} outlying {points_were} given little weight."
