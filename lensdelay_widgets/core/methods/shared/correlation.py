"""DCF and LNDCF for observed data: a bin at every trial delay, with slow trends taken out."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...contract import Model, Scan
from ...microlensing import MICROLENSING_SETTINGS
from ...problem import Problem
from ...running import scan_each
from ...settings import Setting
from .bins import binned_delays, binned_scan
from .drift import Drift, fitted_ratio
from .matches import Matches, matched, within
from .mismatch import SIGMAS, chosen_drift, mismatch_model, regression
from .scanning import best_position, divided, rounded
from .windows import spacing

SETTINGS = (
    Setting(
        "bin_width",
        float,
        None,
        "Width of a bin of lags; about the spacing of the epochs if not given",
        unit="d",
        range=(1e-3, 1e5),
    ),
    *MICROLENSING_SETTINGS,
)


def scan(problem: Problem, *, local: bool, bin_width: float | None = None, **microlensing: Any) -> Scan:
    if problem.recipe == "paper":
        return binned_scan(problem, bin_width, local)
    width, drift = bin_width or _default_width(problem), chosen_drift(problem, **microlensing)
    curves = problem if local else _detrended(problem, drift)
    cost = np.empty(len(problem.delays))
    for part, matches in matched(curves, within(width), drift.basis.shape[1]):
        cost[part] = -_cautious_correlation(curves, matches, drift, local)
    return Scan(
        cost,
        delay=problem.delays[best_position(problem, cost)],
        chosen={"bin_width": width, **drift.settings},
        details={"microlensing": str(drift.term)},
    )


def model(problem: Problem, delay: float, *, bin_width: float | None = None, **microlensing: Any) -> Model:
    if problem.recipe == "paper":
        return Model(np.full(len(problem.second), fitted_ratio(problem, delay)))
    width = bin_width or _default_width(problem)
    return mismatch_model(problem, delay, within(width), chosen_drift(problem, **microlensing))


def batch(
    problem: Problem, first: FloatArray, second: FloatArray, *, local: bool, **options: Any
) -> FloatArray:
    if problem.recipe == "paper":
        return binned_delays(problem, first, second, options.get("bin_width"), local)
    return scan_each(scan, problem, first, second, local=local, **options)


def _default_width(problem: Problem) -> float:
    return rounded(2 * spacing(problem))


def _detrended(problem: Problem, drift: Drift) -> Problem:
    """Each whole curve less its own fit by a term like the drift's."""
    curves = []
    for curve in (problem.first, problem.second):
        basis = replace(drift.term, start=curve.time[0], end=curve.time[-1]).basis(curve.time)
        trend = basis @ np.linalg.lstsq(basis, curve.value, rcond=1e-6)[0]
        curves.append(replace(curve, value=curve.value - trend))
    return replace(problem, first=curves[0], second=curves[1])


def _cautious_correlation(problem: Problem, matches: Matches, drift: Drift, local: bool) -> FloatArray:
    """The weighted correlation r of the pairs, lowered by SIGMAS standard errors of Fisher's z = artanh r."""
    products = matches.products
    inverse, points, parameters = regression(problem, matches, drift)
    if local:
        projections = np.stack([matches.first @ drift.basis, matches.second @ drift.basis], axis=1)
        products = products - projections @ inverse @ projections.transpose(0, 2, 1)
    spread = np.sqrt(np.prod(np.maximum(np.diagonal(products, axis1=1, axis2=2), 0), axis=1))
    z = np.arctanh(np.clip(divided(products[:, 0, 1], spread), -1 + 1e-12, 1 - 1e-12))
    return np.tanh(z - SIGMAS * np.sqrt(divided(np.ones(len(z)), points - parameters - 2)))
