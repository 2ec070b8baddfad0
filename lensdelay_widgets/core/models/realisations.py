"""Many noisy copies of one problem, fitted with the same settings."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import FitError, tracked
from ..base.arrays import FloatArray
from ..contract import Method, Problem, Scan
from .minimum import settled


def fit_each(
    delay_of: Callable[[Problem], Any], problem: Problem, first: FloatArray, second: FloatArray
) -> FloatArray:
    """Return the delay of each realisation (a row of ``first`` and ``second``), or NaN if its fit fails."""
    delays = np.full(len(first), np.nan)
    for row in tracked(range(len(first))):
        curve_a = replace(problem.first, value=first[row])
        curve_b = replace(problem.second, value=second[row])
        with suppress(FitError):
            delays[row] = delay_of(replace(problem, first=curve_a, second=curve_b))
    return delays


def scan_each(
    scan: Callable[..., Scan], problem: Problem, first: FloatArray, second: FloatArray, **options: Any
) -> FloatArray:
    """Do the work of ``Method.batch`` by running one scan for each realisation."""
    return fit_each(lambda drawn: settled(drawn, scan(drawn, **options)).delay, problem, first, second)


def refit_delays(
    method: Method, problem: Problem, first: FloatArray, second: FloatArray, **options: Any
) -> FloatArray:
    """Return the delay of each realisation, by the method's own ``batch`` if it has one."""
    if method.batch:
        return method.batch(problem, first, second, **options)
    return scan_each(method.scan, problem, first, second, **options)
