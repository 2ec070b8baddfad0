"""A constant flux ratio M between two images."""

from dataclasses import replace

import numpy as np

from ..base.arrays import FloatArray, divided
from ..contract import Model, Problem
from ..data import ratio_of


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


def rms_ratio(first: FloatArray, second: FloatArray) -> FloatArray:
    """Where a search for M starts, along the last axis. It is positive whatever the fluxes."""
    return np.sqrt(np.mean(second**2, axis=-1) / np.mean(first**2, axis=-1))


def constant_model(problem: Problem, delay: float, flux_ratio: float | None = None) -> Model:
    """For a method with no model of its own: M as given, or else from where the curves overlap."""
    first, second = problem.first, problem.second
    if flux_ratio is None:
        shifted = second.time - delay
        inside = (shifted >= first.time[0]) & (shifted <= first.time[-1])
        inside |= not inside.any()
        one, two = np.interp(shifted[inside], first.time, first.value).mean(), second.value[inside].mean()
        if problem.unit == "mag":
            flux_ratio = float(ratio_of(two - one))
        else:
            flux_ratio = two / one if min(one, two) > 0 else at_first_level(problem)[1]
    return Model(np.full(len(second), flux_ratio))
