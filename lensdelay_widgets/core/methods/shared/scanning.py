"""Working through trial delays in bounded memory, and picking one from a cost with flat steps."""

from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray
from ...problem import Problem
from ...progress import tracked

# Numbers in one working array: 4 MB.
BLOCK = 500_000
# Times closer than this, in days, are equal. Rounding in a Julian date is 200 times smaller.
SIMULTANEOUS = 1e-7


def blocks(count: int, numbers_each: int) -> Iterator[slice]:
    """Slices of ``count`` items, each of about BLOCK numbers. Progress is reported."""
    size = max(1, BLOCK // max(1, numbers_each))
    return tracked([slice(start, min(start + size, count)) for start in range(0, count, size)])


def divided(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The ratio, or NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def lowest(problem: Problem, cost: FloatArray) -> FloatArray:
    """The usable delay of lowest cost along the last axis, or NaN if the cost is nowhere defined.

    A cost made of pairs can be flat over several delays. Taking the first would bias every result low, so
    the middle one is taken.
    """
    delays, position = problem.delays, np.arange(len(problem.delays))
    defined = np.isfinite(cost)
    allowed = defined & (problem.usable | ~(defined & problem.usable).any(axis=-1, keepdims=True))
    cost = np.where(allowed, cost, np.inf)
    best, least = cost.argmin(axis=-1, keepdims=True), cost.min(axis=-1, keepdims=True)
    higher = cost > least + 1e-11 * np.abs(least)
    start = np.where(higher & (position < best), position, -1).max(axis=-1) + 1
    end = np.where(higher & (position > best), position, len(delays)).min(axis=-1) - 1
    # Of two middles, the one nearer zero: swapping the images then negates the delay.
    middle = (start + end + (delays[start] + delays[end] < 0)) // 2
    return np.where(defined.any(axis=-1), delays[middle], np.nan)


def rounded(value: float, figures: int = 2) -> float:
    """A default that reads well, and that rounding in the epochs cannot move."""
    return float(f"{value * (1 + 1e-6):.{figures}g}")
