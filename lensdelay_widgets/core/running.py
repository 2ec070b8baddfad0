"""From a method's cost curve to its delay, for one data set or many realisations."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import FloatArray
from .contract import Method, Scan
from .errors import FitError
from .problem import Problem
from .progress import tracked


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
