"""Checking the numbers that users give, and small sums that must not fail."""

from numbers import Real
from typing import Any

import numpy as np

from .arrays import FloatArray
from .errors import InputError


def checked_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    """``value`` as an int or a float, if it is a finite number from ``low`` to ``high``."""
    numeric = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if numeric else np.nan
    if not (np.isfinite(number) and low <= number <= high) or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} from {low:g} to {high:g}; not {value!r}.")
    return int(value) if whole else number


def checked_seed(seed: Any) -> int:
    return int(checked_number("seed", seed, 0, 2**64, whole=True))


def divided(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The ratio, or NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def rounded(value: float, figures: int = 2) -> float:
    """A default that reads well, and that rounding in the epochs cannot move."""
    return float(f"{value * (1 + 1e-6):.{figures}g}")
