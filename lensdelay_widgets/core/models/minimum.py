"""From a method's cost curve to its delay, for one data set or many realisations."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import FitError
from ..base.progress import tracked
from ..contract import Method, Problem, Scan
from ..data.sampling import SIMULTANEOUS


def settled(problem: Problem, scan: Scan) -> Scan:
    """The scan with its grid and its delay filled in, and undefined costs left out."""
    delays = problem.delays if scan.delays is None else scan.delays
    defined = np.isfinite(scan.cost)
    if not defined.any():
        raise FitError("The cost is undefined at every trial delay. Try other delays or settings.")
    if scan.delays is not None or not defined.all():
        problem = replace(problem, delays=delays[defined])
    cost = scan.cost[defined]
    delay = problem.delays[problem.best_index(cost)] if scan.delay is None else scan.delay
    return replace(scan, cost=cost, delays=problem.delays, delay=float(delay))


def scan_each(
    scan: Callable[..., Scan], problem: Problem, first: FloatArray, second: FloatArray, **options: Any
) -> FloatArray:
    """``Method.batch`` by one scan for each realisation."""
    delays = np.full(len(first), np.nan)
    for row in tracked(range(len(first))):
        realisation = replace(
            problem,
            first=replace(problem.first, value=first[row]),
            second=replace(problem.second, value=second[row]),
        )
        try:
            delays[row] = settled(realisation, scan(realisation, **options)).delay
        except FitError:
            continue
    return delays


def refit_delays(
    method: Method, problem: Problem, first: FloatArray, second: FloatArray, **options: Any
) -> FloatArray:
    """The delay of each realisation (a row of ``first`` and of ``second``), or NaN where the fit fails."""
    if method.batch:
        return method.batch(problem, first, second, **options)
    return scan_each(method.scan, problem, first, second, **options)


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
