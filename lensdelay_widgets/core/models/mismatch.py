"""How far matched points differ once microlensing is fitted, and which microlensing term the data ask for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import uncounted
from ..base.arrays import FloatArray, divided
from ..contract import Model, Problem, Scan
from .blocks import blocks
from .matches import Matcher, Matches, interpolated, matched
from .microlensing import Microlensing
from .microlensing.trend import Trend, candidate_terms
from .minimum import best_position

# The standard errors by which a fit is doubted. A scan tries hundreds of delays, so some of those that
# compare few points will fit this well by chance.
SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Mismatch:
    """A fitted trend at each delay.

    ``dispersion`` is Σw (b − a − trend)² / 2Σw. ``points`` is the effective number of points compared, and
    ``parameters`` the effective number of the trend's ``coefficients``.
    """

    dispersion: FloatArray
    coefficients: FloatArray
    points: FloatArray
    parameters: FloatArray

    @property
    def penalty(self) -> FloatArray:
        """The factor by which the dispersion could be higher on new data; NaN if too few are compared.

        It is generalised cross-validation's factor for the fitted trend, times SIGMAS standard errors.
        """
        spare = self.points - self.parameters
        return divided(self.points, spare - 1) ** 2 * np.exp(SIGMAS * np.sqrt(2 / np.maximum(spare, 1)))

    @property
    def cost(self) -> FloatArray:
        return self.dispersion * self.penalty


def trend_regression(
    problem: Problem, matches: Matches, trend: Trend
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Set up the least-squares fit of a trend to the matches, at each delay.

    Return the inverse of its normal matrix, the effective number of points (Σw)²/Σw², and the effective
    number of parameters.
    """
    total = matches.weight.sum(axis=1)
    points = np.nan_to_num(divided(total**2, np.sum(matches.weight**2, axis=1)))
    points = np.minimum(points, len(problem.first))
    count, size = trend.basis.shape
    normal = np.zeros((len(total), size * size))
    for rows in blocks(count, size * size):
        basis = trend.basis[rows]
        normal += matches.weight[:, rows] @ (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    inverse = np.linalg.inv(normal.reshape(len(total), size, size) + np.diag(trend.precision))
    parameters = size - np.diagonal(inverse, axis1=1, axis2=2) @ trend.precision
    return inverse, points, parameters


def _fit_block(problem: Problem, matches: Matches, trend: Trend) -> tuple[FloatArray, ...]:
    """Fit a trend to the matches of one block of delays, and return the fields of a Mismatch."""
    # The matches are measured from each image's mean, so the level must be too.
    level = trend.level - (problem.second.value.mean() - problem.first.value.mean())
    total = matches.weight.sum(axis=1)
    difference = matches.second - matches.first
    # Σw (b − a − level)², multiplied out.
    squares = matches.products @ [-1, 1] @ [-1, 1] - 2 * level * difference.sum(axis=1) + level**2 * total
    projection = (difference - level * matches.weight) @ trend.basis
    inverse, points, parameters = trend_regression(problem, matches, trend)
    coefficients = np.einsum("dpq,dq->dp", inverse, projection)
    squares -= np.sum(coefficients * projection, axis=1)
    return divided(np.maximum(squares, 0), matches.divisor), coefficients, points, parameters


def mismatches(problem: Problem, matcher: Matcher, trends: list[Trend]) -> list[Mismatch]:
    """Fit each of the trends at every trial delay. The points are matched only once."""
    columns = max(trend.basis.shape[1] for trend in trends)
    blocks_by_trend: list[list[tuple[FloatArray, ...]]] = [[] for _ in trends]
    for _, matches in matched(problem, matcher, columns):
        for trend, fitted in zip(trends, blocks_by_trend, strict=True):
            fitted.append(_fit_block(problem, matches, trend))
    return [Mismatch(*map(np.concatenate, zip(*fitted, strict=True))) for fitted in blocks_by_trend]


def chosen_trend(problem: Problem, flux_ratio: float | None = None, **settings: Any) -> Trend:
    """Choose among the trends that the settings allow, by the Bayesian information criterion (BIC).

    Each is judged at its own best delay, on the curves joined by straight lines. Every method shares this
    choice, so that they differ only in how they find the delay.
    """
    terms = candidate_terms(problem.second.time, Microlensing.of(settings))
    trends = [Trend.of(problem, term, flux_ratio) for term in terms]
    if len(trends) == 1:
        return trends[0]
    with uncounted():
        fits = mismatches(problem, interpolated, trends)
    criteria = []
    for fit in fits:
        points = np.maximum(fit.points, 1)
        # This is exp(BIC / points).
        criterion = fit.cost * points ** (fit.parameters / points)
        criteria.append(np.min(criterion, where=problem.usable & np.isfinite(criterion), initial=np.inf))
    # An exact match leaves only rounding, which must not choose a term.
    floor = 1e-9 * problem.second.value.var()
    return trends[int(np.argmin(np.maximum(criteria, floor)))]


def mismatch_scan(problem: Problem, matcher: Matcher, trend: Trend, **chosen: Any) -> Scan:
    """Return the Scan whose cost is the mismatch. ``chosen`` are the method's other chosen settings."""
    (fit,) = mismatches(problem, matcher, [trend])
    best = best_position(problem, fit.cost)
    return Scan(
        fit.cost,
        flux_ratio=trend.mean_flux_ratio(fit.coefficients[best]),
        chosen={**trend.settings, **chosen},
        details={"microlensing": str(trend.term), "points_compared": float(fit.points[best])},
    )


def mismatch_model(problem: Problem, delay: float, matcher: Matcher, trend: Trend) -> Model:
    """Return the Model whose flux ratio follows the trend, as fitted at this delay."""
    (fit,) = mismatches(replace(problem, delays=np.array([delay])), matcher, [trend])
    return Model(trend.flux_ratio(fit.coefficients[0]))
