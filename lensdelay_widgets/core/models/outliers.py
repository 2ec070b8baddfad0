"""Outliers lose weight, and are never removed. Each image is judged alone, so that no delay is favoured.

There are two rules, because the fits see different things. A Gaussian process knows what the other points
predict for each one, and how surely. A kernel fit sees only residuals that the point itself has pulled in, so
its rule starts sooner and falls faster.
"""

import numpy as np

from ..base.arrays import FloatArray
from ..data import LightCurve

# Standard deviations beyond which a point loses weight: from its prediction, or from a fit that holds it.
PREDICTED_SIGMAS, FITTED_SIGMAS = 3.0, 2.5


def predicted_variance(miss: FloatArray, noise: FloatArray, unknown: FloatArray) -> FloatArray:
    """Each point's variance, from its squared ``miss`` and the variances of its noise and its prediction.

    Beyond the threshold it rises quickly from ``noise`` to the squared miss itself.
    """
    excess = miss / (noise + unknown) / PREDICTED_SIGMAS**2
    return noise + miss * np.maximum(1 - 1 / np.maximum(excess, 1), 0)


def fitted_trust(sigmas: FloatArray) -> FloatArray:
    """The share of its weight that a point keeps, when it lies so many errors from the fit."""
    return (FITTED_SIGMAS / np.maximum(sigmas, FITTED_SIGMAS)) ** 4


def despiked_errors(curve: LightCurve, step: float) -> FloatArray:
    """The errors, enlarged at gross outliers, which would otherwise set a first fit's noise.

    ``step`` is the typical change from one point to the next.
    """
    if len(curve) < 10:
        return curve.error
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(curve.value, 2, mode="reflect"), 5)
    miss = np.abs(curve.value - np.median(windows, axis=1))
    return np.where(miss > 5 * np.hypot(curve.error, step), np.hypot(curve.error, miss), curve.error)


def outlier_warning(image: str, count: int) -> str:
    return (
        f"Image {image}: {count} outlying {'point was' if count == 1 else 'points were'} given little weight."
    )
