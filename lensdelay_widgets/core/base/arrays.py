"""Array types, read-only copies for frozen results, and arithmetic that must not fail."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """A copy that cannot be written to."""
    copy = np.array(values, dtype=dtype)
    copy.flags.writeable = False
    return copy


def divided(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The ratio, or NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def rounded(value: float, figures: int = 2) -> float:
    """A default that reads well, and that rounding in the epochs cannot move."""
    return float(f"{value * (1 + 1e-6):.{figures}g}")
