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
    """The delay of each realisation (a row of ``first`` and of ``second``), or NaN where the fit fails."""
    delays = np.full(len(first), np.nan)
    for row in tracked(range(len(first))):
        one, two = replace(problem.first, value=first[row]), replace(problem.second, value=second[row])
        with suppress(FitError):
            delays[row] = delay_of(replace(problem, first=one, second=two))
    return delays


def scan_each(
    scan: Callable[..., Scan], problem: Problem, first: FloatArray, second: FloatArray, **options: Any
) -> FloatArray:
    """``Method.batch`` by one scan for each realisation."""
    return fit_each(lambda one: settled(one, scan(one, **options)).delay, problem, first, second)


def refit_delays(
    method: Method, problem: Problem, first: FloatArray, second: FloatArray, **options: Any
) -> FloatArray:
    """By the method's own ``batch``, if it has one."""
    if method.batch:
        return method.batch(problem, first, second, **options)
    return scan_each(method.scan, problem, first, second, **options)
