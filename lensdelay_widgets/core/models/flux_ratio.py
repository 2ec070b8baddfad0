"""A constant flux ratio M between two images."""

from dataclasses import replace

import numpy as np

from ..base.arrays import FloatArray, divided
from ..contract import Model, Problem
from ..data import ratio_of


def overall_ratio(problem: Problem, first: FloatArray, second: FloatArray) -> FloatArray:
    """Estimate M as the ratio of the error-weighted mean fluxes, along the last axis.

    Fluxes with no zero point have no useful mean, so there it is the ratio of their scatter.
    """
    mean_a = np.average(first, axis=-1, weights=problem.first.error**-2)
    mean_b = np.average(second, axis=-1, weights=problem.second.error**-2)
    scatter_a, scatter_b = first.std(axis=-1), second.std(axis=-1)
    has_zero_point = (mean_a > scatter_a / 2) & (mean_b > scatter_b / 2)
    return np.where(has_zero_point, divided(mean_b, mean_a), divided(scatter_b, scatter_a))


def at_first_level(problem: Problem, flux_ratio: float | None = None) -> tuple[Problem, float]:
    """Divide B's fluxes and errors by M, which is estimated if not given. Return that problem, and M."""
    second = problem.second
    ratio = flux_ratio or float(overall_ratio(problem, problem.first.value, second.value))
    scaled = replace(second, value=second.value / ratio, error=second.error / ratio)
    return replace(problem, second=scaled), ratio


def rms_ratio(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the ratio of the rms fluxes along the last axis: a first guess of M that is always positive."""
    return np.sqrt(np.mean(second**2, axis=-1) / np.mean(first**2, axis=-1))


def constant_model(problem: Problem, delay: float, flux_ratio: float | None = None) -> Model:
    """Return a Model that holds only M. If M is not given, it is measured where the curves overlap."""
    first, second = problem.first, problem.second
    if flux_ratio is None:
        shifted = second.time - delay
        inside = (shifted >= first.time[0]) & (shifted <= first.time[-1])
        if not inside.any():
            inside[:] = True
        mean_a = np.interp(shifted[inside], first.time, first.value).mean()
        mean_b = second.value[inside].mean()
        if problem.unit == "mag":
            flux_ratio = float(ratio_of(mean_b - mean_a))
        elif min(mean_a, mean_b) > 0:
            flux_ratio = mean_b / mean_a
        else:
            _, flux_ratio = at_first_level(problem)
    return Model(np.full(len(second), flux_ratio))
