"""The discrete correlation function (Edelson & Krolik 1988), and its local form (Lehár et al. 1992).

DCF(τ) = (1/P) Σ (aᵢ − ā)(bⱼ − b̄) / √[(σ_a² − σᵢ²)(σ_b² − σⱼ²)], over the P pairs whose lag is in the bin
at τ. The means and variances are those of the whole curves for DCF, and of the bin's pairs for LNDCF.
``bins`` has the paper's version. Under ``auto`` every trial delay has a bin, and slow trends are taken out.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...base.arrays import FloatArray, divided, rounded
from ...contract import Method, Model, Problem, Scan
from ...models.flux_ratio import constant_model
from ...models.lags import spacing
from ...models.matches import Matches, matched, within
from ...models.microlensing import MICROLENSING_SETTINGS
from ...models.microlensing.drift import Drift
from ...models.mismatch import SIGMAS, chosen_drift, mismatch_model, regression
from ...models.realisations import scan_each
from ...settings import Setting
from .bins import binned_delays, binned_scan

SETTINGS = (
    Setting(
        "bin_width",
        float,
        None,
        "Width of a bin of lags; one or two spacings of the epochs if not given",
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
        chosen={"bin_width": width, **drift.settings},
        details={"microlensing": str(drift.term)},
    )


def model(problem: Problem, delay: float, *, bin_width: float | None = None, **microlensing: Any) -> Model:
    if problem.recipe == "paper":
        return constant_model(problem, delay)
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


def _method(title: str, means: str, cost_label: str, local: bool) -> Method:
    return Method(
        title=title,
        section="§3.1",
        summary=f"Correlates pairs of points in bins of lag, about the means {means}.",
        cost_label=cost_label,
        settings=SETTINGS,
        scan=partial(scan, local=local),
        model=model,
        batch=partial(batch, local=local),
    )


DCF = _method("Discrete correlation function", "of the whole curves", "−DCF", local=False)
LNDCF = _method("Locally normalised DCF", "within each bin", "−LNDCF", local=True)
