"""A constant flux ratio M between two images, for the paper's recipe."""

from dataclasses import replace

import numpy as np

from ..base.arrays import FloatArray
from ..base.numbers import divided
from ..contract import Problem


def overall_ratio(problem: Problem, first: FloatArray, second: FloatArray) -> FloatArray:
    """M as the ratio of the error-weighted mean fluxes, along the last axis.

    Fluxes with no zero point have no useful mean, so there it is the ratio of their scatter.
    """
    one = np.average(first, axis=-1, weights=problem.first.error**-2)
    two = np.average(second, axis=-1, weights=problem.second.error**-2)
    scatter = first.std(axis=-1), second.std(axis=-1)
    positive = (one > scatter[0] / 2) & (two > scatter[1] / 2)
    return np.where(positive, divided(two, one), divided(scatter[1], scatter[0]))


def at_first_level(problem: Problem, flux_ratio: float | None = None) -> tuple[Problem, float]:
    """The problem with B's fluxes and errors divided by M, given or overall; and that M."""
    second = problem.second
    ratio = flux_ratio or float(overall_ratio(problem, problem.first.value, second.value))
    return replace(
        problem, second=replace(second, value=second.value / ratio, error=second.error / ratio)
    ), ratio


def fitted_ratio(problem: Problem, delay: float) -> float:
    """M at one delay, for a method that has none of its own: ``overall_ratio`` where the fluxes overlap."""
    first, second = problem.first, problem.second
    shifted = second.time - delay
    inside = (shifted >= first.time[0]) & (shifted <= first.time[-1])
    one, two = np.interp(shifted[inside], first.time, first.value).sum(), second.value[inside].sum()
    return float(two / one if one > 0 and two > 0 else overall_ratio(problem, first.value, second.value))
