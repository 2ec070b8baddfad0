"""Working through trial delays in bounded memory, and picking one from a cost with flat steps."""

from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray
from ...errors import FitError
from ...limits import refuse_above
from ...problem import Problem
from ...progress import tracked

# Numbers in one working array: 4 MB.
BLOCK = 500_000
# Points times trial delays: some minutes of work.
MAX_EVALUATIONS = 100_000_000
# Times closer than this, in days, are equal. Rounding in a Julian date is 200 times smaller.
SIMULTANEOUS = 1e-7


def blocks(count: int, numbers_each: int) -> Iterator[slice]:
    """Slices of ``count`` items, each of about BLOCK numbers. Progress is reported."""
    size = max(1, BLOCK // max(1, numbers_each))
    return tracked([slice(start, min(start + size, count)) for start in range(0, count, size)])


def delay_blocks(problem: Problem, numbers_each: int) -> Iterator[slice]:
    """``blocks`` of the trial delays, for work that visits every point at each. Too much is refused."""
    evaluations = len(problem.delays) * (len(problem.first) + len(problem.second))
    remedy = "Use fewer trial delays, or bin the curves by night."
    refuse_above(evaluations, MAX_EVALUATIONS, "points × trial delays", remedy)
    return blocks(len(problem.delays), numbers_each)


def divided(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The ratio, or NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def lowest(problem: Problem, cost: FloatArray) -> FloatArray:
    """The usable delay of lowest cost along the last axis, or NaN if the cost is nowhere defined.

    A cost made of pairs can be flat over several delays. Taking the first would bias every result low, so
    the middle one is taken. Likewise a minimum that is shared by Δ and −Δ has no sign, and gives zero.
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
    found = delays[middle]
    elsewhere = ~higher & ((position < start[..., None]) | (position > end[..., None]))
    mirrored = np.any(elsewhere & (np.abs(delays + found[..., None]) < SIMULTANEOUS), axis=-1)
    found = np.where(mirrored & np.any(allowed & (delays == 0), axis=-1), 0.0, found)
    return np.where(defined.any(axis=-1), found, np.nan)


def best_position(problem: Problem, cost: FloatArray) -> int:
    delay = lowest(problem, cost)
    if np.isnan(delay):
        raise FitError("Too few points can be compared at any trial delay. Try other delays or settings.")
    return int(np.searchsorted(problem.delays, delay))


def rounded(value: float, figures: int = 2) -> float:
    """A default that reads well, and that rounding in the epochs cannot move."""
    return float(f"{value * (1 + 1e-6):.{figures}g}")
