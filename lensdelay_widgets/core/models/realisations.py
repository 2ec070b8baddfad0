"""Many noisy copies of one problem, fitted with the same settings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import FitError
from ..base.progress import tracked
from ..contract import Method, Problem, Scan
from .minimum import settled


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
