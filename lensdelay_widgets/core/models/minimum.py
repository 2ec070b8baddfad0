"""Picking the delay from a cost curve, and what can be wrong with where it lies."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import FitError
from ..base.arrays import BoolArray, FloatArray
from ..contract import Problem, Scan
from ..data import LightCurve, sampling, unrefined

# Costs this close, relative to their size, differ only by rounding.
TIE = 1e-11
# Delays drawn evenly from a range scatter by 0.29 of it. An error above this share is mostly that.
FLAT_SHARE = 0.15


def lowest_position(delays: FloatArray, cost: FloatArray, usable: BoolArray) -> Any:
    """Return where the cost is lowest along its last axis: among the ``usable`` delays, if defined at any.

    A cost made of pairs can be flat over several delays. Taking the first would bias every result low, so
    the middle one is taken.
    """
    defined = np.isfinite(cost)
    none_usable = ~(defined & usable).any(axis=-1, keepdims=True)
    cost = np.where(defined & (usable | none_usable), cost, np.inf)
    best = cost.argmin(axis=-1, keepdims=True)
    least = cost.min(axis=-1, keepdims=True)
    higher = cost > least + TIE * np.abs(least)
    if higher.size - np.count_nonzero(higher) == best.size:
        # No row has a tie.
        return best[..., 0]
    position = np.arange(len(delays))
    start = np.where(higher & (position < best), position, -1).max(axis=-1) + 1
    end = np.where(higher & (position > best), position, len(delays)).min(axis=-1) - 1
    # Of two middles, the one nearer zero: swapping the images then negates the delay.
    round_up = delays[start] + delays[end] < 0
    return (start + end + round_up) // 2


def lowest(problem: Problem, cost: FloatArray) -> FloatArray:
    """Return the best delay for each row of ``cost``, or NaN where it is nowhere defined."""
    best = problem.delays[lowest_position(problem.delays, cost, problem.usable)]
    return np.where(np.isfinite(cost).any(axis=-1), best, np.nan)


def best_position(problem: Problem, cost: FloatArray) -> int:
    """Return the position of the best delay, or raise FitError if the cost is nowhere defined."""
    if not np.isfinite(cost).any():
        raise FitError("Too few points can be compared at any trial delay. Try other delays or settings.")
    return int(lowest_position(problem.delays, cost, problem.usable))


def coarse(problem: Problem) -> Problem:
    """Return the problem as it was before its delays were refined."""
    even = unrefined(problem.delays)
    return problem if even is problem.delays else replace(problem, delays=even)


def settled(problem: Problem, scan: Scan) -> Scan:
    """Return the scan with its grid and its delay filled in, and undefined costs left out."""
    if scan.delays is not None:
        problem = replace(problem, delays=scan.delays)
    best = problem.delays[best_position(problem, scan.cost)]
    defined = np.isfinite(scan.cost)
    delay = float(best if scan.delay is None else scan.delay)
    return replace(scan, cost=scan.cost[defined], delays=problem.delays[defined], delay=delay)


def edge_faults(delay: float, low: float, high: float) -> list[str]:
    """Return a warning if the delay is at either end of the range that was searched, or else none."""
    if low < delay < high:
        return []
    return [
        f"The minimum is at the edge of the range, {np.clip(delay, low, high):g} d. Widen the trial delays."
    ]


def fills_range(error: float, low: float, high: float) -> bool:
    """Return whether an error is so large that it reflects the range searched more than the data."""
    return bool(error > FLAT_SHARE * (high - low))


def overlap_faults(curves: Sequence[LightCurve], delay: float) -> list[str]:
    """Return a warning if the two curves share too few epochs at this delay, or else none."""
    first, second = (curve.time for curve in curves)
    shared = sampling.overlap(first, second, np.array([delay]))
    if sampling.enough_overlap(first, second, shared)[0]:
        return []
    return [
        f"There is little overlap at {round(delay, 1):g} d: the images share {shared[0]:.0%} of their epochs."
    ]
