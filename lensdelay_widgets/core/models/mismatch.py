"""How far matched points differ once microlensing is fitted, and which microlensing term the data ask for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import stage
from ..base.arrays import FloatArray, divided
from ..contract import Model, Problem, Scan
from .blocks import blocks
from .matches import Matcher, Matches, interpolated, matched
from .microlensing import Microlensing
from .microlensing.trend import Drift, candidate_terms
from .minimum import best_position

# A scan tries hundreds of delays, so some of those that compare few points will fit this well by chance.
SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Mismatch:
    """At each delay: Σw (b − a − drift)² / 2Σw, the drift's coefficients, the effective
    number of points compared, and how many parameters the drift spent on them.
    """

    dispersion: FloatArray
    coefficients: FloatArray
    points: FloatArray
    parameters: FloatArray

    @property
    def caution(self) -> FloatArray:
        """The factor by which the dispersion could be higher on new data; NaN if too few are compared.

        It is generalised cross-validation's factor for the fitted drift, times SIGMAS standard errors.
        """
        spare = self.points - self.parameters
        return divided(self.points, spare - 1) ** 2 * np.exp(SIGMAS * np.sqrt(2 / np.maximum(spare, 1)))

    @property
    def cost(self) -> FloatArray:
        return self.dispersion * self.caution


def regression(problem: Problem, matches: Matches, drift: Drift) -> tuple[FloatArray, FloatArray, FloatArray]:
    """At each delay: the inverse of the drift's normal matrix, the points compared, the parameters spent."""
    total = matches.weight.sum(axis=1)
    points = np.nan_to_num(divided(total**2, np.sum(matches.weight**2, axis=1)))
    points = np.minimum(points, len(problem.first))
    count, size = drift.basis.shape
    normal = np.zeros((len(total), size * size))
    for rows in blocks(count, size * size):
        basis = drift.basis[rows]
        normal += matches.weight[:, rows] @ (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    inverse = np.linalg.inv(normal.reshape(len(total), size, size) + np.diag(drift.precision))
    return inverse, points, size - np.diagonal(inverse, axis1=1, axis2=2) @ drift.precision


def _mismatch(problem: Problem, matches: Matches, drift: Drift) -> tuple[FloatArray, ...]:
    level = drift.level - (problem.second.value.mean() - problem.first.value.mean())
    total, difference = matches.weight.sum(axis=1), matches.second - matches.first
    squares = matches.products @ [-1, 1] @ [-1, 1] - 2 * level * difference.sum(axis=1) + level**2 * total
    projection = (difference - level * matches.weight) @ drift.basis
    inverse, points, parameters = regression(problem, matches, drift)
    coefficients = np.einsum("dpq,dq->dp", inverse, projection)
    squares -= np.sum(coefficients * projection, axis=1)
    return divided(np.maximum(squares, 0), matches.divisor), coefficients, points, parameters


def mismatches(problem: Problem, matcher: Matcher, drifts: list[Drift]) -> list[Mismatch]:
    columns = max(drift.basis.shape[1] for drift in drifts)
    parts = [
        [_mismatch(problem, matches, drift) for drift in drifts]
        for _, matches in matched(problem, matcher, columns)
    ]
    return [Mismatch(*map(np.concatenate, zip(*pieces, strict=True))) for pieces in zip(*parts, strict=True)]


def chosen_drift(problem: Problem, flux_ratio: float | None = None, **settings: Any) -> Drift:
    """Of the terms that the settings allow, the best by the Bayesian information criterion.

    Each is scored at its own best delay, on the curves joined by straight lines. Every method shares this
    choice, so that they differ only in how they find the delay.
    """
    drifts = [
        Drift.of(problem, term, flux_ratio)
        for term in candidate_terms(problem.second.time, Microlensing.of(settings))
    ]
    if len(drifts) == 1:
        return drifts[0]
    scores = []
    with stage(0, 0.2):
        fits = mismatches(problem, interpolated, drifts)
    for fit in fits:
        points = np.maximum(fit.points, 1)
        score = fit.cost * points ** (fit.parameters / points)
        scores.append(np.min(score, where=problem.usable & np.isfinite(score), initial=np.inf))
    # An exact match leaves only rounding, which must not choose a term.
    floor = 1e-9 * problem.second.value.var()
    return drifts[int(np.argmin(np.maximum(scores, floor)))]


def mismatch_scan(problem: Problem, matcher: Matcher, drift: Drift, **chosen: Any) -> Scan:
    (fit,) = mismatches(problem, matcher, [drift])
    best = best_position(problem, fit.cost)
    return Scan(
        fit.cost,
        flux_ratio=drift.mean_flux_ratio(fit.coefficients[best]),
        chosen={**drift.settings, **chosen},
        details={"microlensing": str(drift.term), "points_compared": float(fit.points[best])},
    )


def mismatch_model(problem: Problem, delay: float, matcher: Matcher, drift: Drift) -> Model:
    (fit,) = mismatches(replace(problem, delays=np.array([delay])), matcher, [drift])
    return Model(drift.flux_ratio(fit.coefficients[0]))
