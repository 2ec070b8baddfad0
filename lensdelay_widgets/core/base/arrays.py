"""Array types, read-only copies for frozen results, and arithmetic that must not fail."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
TextArray = NDArray[np.str_]

# The share of a Gaussian within one standard deviation.
ONE_SIGMA = 0.682689


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """Return a copy that cannot be written to."""
    copy = np.array(values, dtype=dtype)
    copy.flags.writeable = False
    return copy


def divided(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """Return the ratio, or NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def rounded(value: float, figures: int = 2) -> float:
    """Round to a few significant figures, in a way that rounding errors in the epochs cannot tip."""
    return float(f"{value * (1 + 1e-6):.{figures}g}")


def geometric(low: float, high: float, count: int) -> list[float]:
    """Return values a constant factor apart, rounded as far as keeps them distinct and their ends exact."""
    for figures in range(2, 10):
        values = [rounded(value, figures) for value in np.geomspace(low, high, count)]
        if len(set(values)) == count and (values[0], values[-1]) == (low, high):
            break
    return sorted(set(values))
