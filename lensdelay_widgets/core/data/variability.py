"""Whether a light curve varies at all, and whether two are more than one."""

import numpy as np
from scipy.special import chdtrc, ndtr

from ..base import limits
from ..base.arrays import divided
from .curves import LightCurve

SIGNIFICANCE = 1e-3
# Two measurements never agree to this share of their noise.
COPY_RESIDUAL = 0.01


def is_constant(curve: LightCurve) -> bool:
    return bool(np.ptp(curve.value) <= 1e-12 * np.abs(curve.value).max())


def varies(curve: LightCurve) -> bool:
    """Return whether the scatter exceeds the errors, or neighbouring points resemble each other.

    The second test, von Neumann's ratio, needs no errors, so overestimated ones cannot hide a signal.
    """
    count = len(curve)
    if is_constant(curve):
        return False
    weight = (curve.error.min() / curve.error) ** 2
    residual = curve.value - weight @ curve.value / weight.sum()
    if chdtrc(count - 1, np.sum((residual / curve.error) ** 2)) < SIGNIFICANCE:
        return True
    ratio = np.sum(np.diff(curve.value) ** 2) / (count * curve.value.var())
    return bool(ndtr((ratio - 2) / np.sqrt(4 * (count - 2) / (count**2 - 1))) < SIGNIFICANCE)


def is_copy(first: LightCurve, second: LightCurve) -> bool:
    """Return whether two curves share most epochs, and there differ only in scale and offset."""
    _, here, there = np.intersect1d(first.time.round(5), second.time.round(5), return_indices=True)
    if len(here) < max(limits.MIN_EPOCHS, min(len(np.unique(one.time)) for one in (first, second)) / 2):
        return first == second
    one, two = (values - values.mean() for values in (first.value[here], second.value[there]))
    residual = two - one * np.nan_to_num(divided(one @ two, one @ one))
    # The steps bound the noise even where the errors are overstated.
    noise = min(np.median(second.error[there]), np.diff(two).std())
    return bool(residual.std() < COPY_RESIDUAL * noise)
