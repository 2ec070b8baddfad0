"""Whether a light curve varies at all."""

import numpy as np
from scipy.special import chdtrc, ndtr

from .curves import LightCurve

SIGNIFICANCE = 1e-3


def varies(curve: LightCurve) -> bool:
    """Whether the scatter exceeds the errors, or neighbouring points resemble each other.

    The second test, von Neumann's ratio, needs no errors, so overestimated ones cannot hide a signal.
    """
    count = len(curve)
    if np.ptp(curve.value) <= 1e-12 * np.abs(curve.value).max():
        return False
    weight = (curve.error.min() / curve.error) ** 2
    residual = curve.value - weight @ curve.value / weight.sum()
    if chdtrc(count - 1, np.sum((residual / curve.error) ** 2)) < SIGNIFICANCE:
        return True
    ratio = np.sum(np.diff(curve.value) ** 2) / (count * curve.value.var())
    return bool(ndtr((ratio - 2) / np.sqrt(4 * (count - 2) / (count**2 - 1))) < SIGNIFICANCE)
