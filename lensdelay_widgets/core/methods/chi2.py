"""χ² against one smooth, regularly sampled model curve g (after Burud et al. 2001).

F(Δ) = min over g of Σ (y − g(t))²/σ² + λ Σ (gₖ₋₁ − 2gₖ + gₖ₊₁)², where y is A and the shifted B/M, and g is
read between its nodes by straight lines.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ..base import FitError, InputError, banded, tracked
from ..base.arrays import FloatArray, rounded
from ..contract import Method, Model, Problem, Scan
from ..data import mean_ratio
from ..models.blocks import fit_each_delay
from ..models.flux_ratio import at_first_level
from ..models.lags import spacing
from ..models.microlensing import MICROLENSING_SETTINGS
from ..models.microlensing.trend import Trend
from ..models.minimum import best_position
from ..models.mismatch import chosen_trend
from ..settings import FLUX_RATIO, Setting

# Nodes are half a spacing of the epochs apart, but there are between so many in one smoothing time.
FEWEST_NODES = 3
MOST_NODES = 12
# The most in the whole curve.
MAX_NODES = 30_000
SMOOTHING = Setting(
    "smoothing",
    float,
    None,
    "Time over which the model curve is smooth; chosen by marginal likelihood if not given",
    unit="d",
    range=(1e-3, 1e5),
)


@dataclass(frozen=True)
class Smoother:
    """The model curve g, fitted by banded least squares.

    Its nodes are ``step`` days apart, with one at ``origin``. ``stiffness`` is λ.
    """

    origin: float
    step: float
    stiffness: float

    @classmethod
    def of(cls, problem: Problem, smoothing: float) -> "Smoother":
        """Choose the nodes and λ so that each point affects the curve over about L = ``smoothing`` days.

        The penalty is ρ L⁴ ∫ g″² dt, with ρ the data's weight per day, so it holds in any unit of flux.
        """
        finest = _finest_smoothing(problem)
        if smoothing < finest:
            raise InputError(f"smoothing = {smoothing:g} d needs too many nodes. Use at least {finest:g} d.")
        cadence = spacing(problem)
        density = sum(np.median(curve.error) ** -2 for curve in (problem.first, problem.second)) / cadence
        step = float(np.clip(rounded(cadence / 2), smoothing / MOST_NODES, smoothing / FEWEST_NODES))
        origin = float(problem.first.time[0] + problem.second.time[0]) / 2
        return cls(origin, step, float(density * smoothing**4 / step**3))

    def explained(
        self, time: FloatArray, weight: FloatArray, weighted: FloatArray
    ) -> tuple[FloatArray, float]:
        """Fit the curve to each of some columns, given as ``weighted`` = weight × columns.

        Return the part of their weighted inner products that the fits account for, and ln det of the normal
        matrix less that of the penalty.
        """
        nodes, interpolation, factor = self._factored(time, weight)
        whitened = banded.solve_lower(factor, interpolation @ weighted)
        log_det = 2 * np.log(factor[:, 0]).sum() - (len(nodes) - 2) * np.log(self.stiffness)
        return whitened.T @ whitened, log_det

    def curve(self, time: FloatArray, weight: FloatArray, value: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the nodes, and the fitted curve at them."""
        nodes, interpolation, factor = self._factored(time, weight)
        whitened = banded.solve_lower(factor, interpolation @ (weight * value))
        return nodes, banded.solve_upper(factor, whitened)

    def _factored(self, time: FloatArray, weight: FloatArray) -> tuple[FloatArray, csc_array, FloatArray]:
        """Return the nodes, the (nodes, points) interpolation matrix, and the normal matrix's factor."""
        position = (time - self.origin) / self.step
        left = np.floor(position + 1e-6).astype(int)
        right_share = position - left
        left_share = 1 - right_share
        first_node = left.min()
        left = left - first_node
        count = max(left.max() + 2, 3)

        normal = np.zeros((count, 3))
        # Each second difference (1, −2, 1) adds these products to the diagonal and the two beside it.
        for offset, products in enumerate(([1.0, 4, 1], [-2.0, -2, 0], [1.0, 0, 0])):
            normal[:, offset] = self.stiffness * np.convolve(np.ones(count - 2), products)
        on_left_node = np.bincount(left, weight * left_share**2, count)
        on_right_node = np.bincount(left + 1, weight * right_share**2, count)
        normal[:, 0] += on_left_node + on_right_node
        normal[:, 1] += np.bincount(left, weight * left_share * right_share, count)
        try:
            factor = banded.cholesky(normal)
        except banded.NotPositiveDefinite:
            raise FitError(
                "The model curve is undetermined across the gaps. Use a larger smoothing."
            ) from None

        shares = np.column_stack([left_share, right_share]).ravel()
        rows = np.column_stack([left, left + 1]).ravel()
        interpolation = csc_array((shares, rows, 2 * np.arange(len(time) + 1)), shape=(count, len(time)))
        return self.origin + self.step * (first_node + np.arange(count)), interpolation, factor


def _finest_smoothing(problem: Problem) -> float:
    """Return the shortest smoothing, in days, that needs no more than MAX_NODES."""
    return rounded(FEWEST_NODES * (problem.first.span + problem.second.span) / MAX_NODES)


def best_smoothing(problem: Problem) -> float:
    """Return the smoothing of greatest marginal likelihood. Each image is fitted alone, at no delay."""
    shortest = max(spacing(problem) / 3, _finest_smoothing(problem))
    longest = max(problem.first.span, problem.second.span) / 4
    longer = [shortest * 1.25**step for step in range(1, 40)]
    candidates = [rounded(shortest), *(rounded(days) for days in longer if days < longest)]

    def cost(smoothing: float) -> float:
        smoother = Smoother.of(problem, smoothing)
        total = 0.0
        for curve in (problem.first, problem.second):
            weight = curve.error**-2
            value = curve.value - curve.value.mean()
            explained, log_det = smoother.explained(curve.time, weight, (weight * value)[:, None])
            # The errors may be off by a factor, which is fitted too. The last term turns the flat prior on
            # the first two nodes into one on a level and a slope, which does not depend on the step.
            misfit = max(weight @ value**2 - explained.item(), 1e-12)
            total += (len(curve) - 2) * np.log(misfit) + log_det + 2 * np.log(smoother.step)
        return total

    return min(candidates, key=cost)


@dataclass(frozen=True, eq=False)
class _SmoothFit:
    """The fit of one curve to both images.

    ``problem`` has B at about A's level: less the ``trend``'s level under ``auto``, or divided by ``ratio``
    for the paper. What remains is linear in the ``shapes``, whose coefficients have the prior ``precision``.
    """

    problem: Problem
    smoothing: float
    shapes: FloatArray
    precision: FloatArray
    trend: Trend | None = None
    ratio: float = 1.0

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother.of(self.problem, self.smoothing)

    @cached_property
    def weight(self) -> FloatArray:
        return np.concatenate([self.problem.first.error, self.problem.second.error]) ** -2

    @cached_property
    def columns(self) -> FloatArray:
        """The values of A and then B, followed by the shapes, which are zero for A."""
        first = self.problem.first
        value = np.concatenate([first.value, self.problem.second.value]) - first.value.mean()
        return np.column_stack([value, np.pad(self.shapes, ((len(first), 0), (0, 0)))])

    def time(self, delay: float) -> FloatArray:
        """Return the merged epochs. Each image moves by half the delay, so that the nodes favour neither."""
        return np.concatenate([self.problem.first.time + delay / 2, self.problem.second.time - delay / 2])

    def at(self, delays: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return, at each delay, F, the log-determinant of the fit, and the coefficients of the shapes."""
        weighted = self.weight[:, None] * self.columns
        unfitted = self.columns.T @ weighted

        def residual_products(block: FloatArray) -> tuple[FloatArray, FloatArray]:
            products, log_dets = [], []
            for delay in tracked(block):
                explained, log_det = self.smoother.explained(self.time(delay), self.weight, weighted)
                products.append(unfitted - explained)
                log_dets.append(log_det)
            return np.array(products), np.array(log_dets)

        return fit_each_delay(replace(self.problem, delays=delays), residual_products, self.precision)

    def flux_ratio(self, coefficients: FloatArray) -> FloatArray:
        """Return the flux ratio at each of B's epochs."""
        if self.trend:
            return self.trend.flux_ratio(coefficients)
        return np.full(len(self.shapes), self.ratio / max(1 - coefficients.sum(), 1e-3))


def _prepared(
    problem: Problem, *, smoothing: float | None = None, flux_ratio: float | None = None, **microlensing: Any
) -> _SmoothFit:
    """Bring B to about A's level, and choose whatever the settings leave open."""
    if problem.recipe == "auto":
        trend = chosen_trend(problem, flux_ratio, **microlensing)
        level = replace(problem, second=replace(problem.second, value=problem.second.value - trend.level))
        return _SmoothFit(level, smoothing or best_smoothing(level), trend.basis, trend.precision, trend)
    level, ratio = at_first_level(problem, flux_ratio)
    # A multiple of B's own fluxes corrects the guess of M, unless M was given.
    shapes = level.second.value[:, None] if flux_ratio is None else np.empty((len(level.second), 0))
    # A prior of unit width: it only keeps M finite where the images do not overlap.
    precision = np.ones(shapes.shape[1])
    return _SmoothFit(level, smoothing or best_smoothing(level), shapes, precision, ratio=ratio)


def scan(problem: Problem, **options: Any) -> Scan:
    fit = _prepared(problem, **options)
    cost, log_det, coefficients = fit.at(problem.delays)
    chosen: dict[str, Any] = {"smoothing": fit.smoothing}
    details: dict[str, Any] = {"node_spacing": fit.smoother.step, "stiffness": fit.smoother.stiffness}
    if fit.trend:
        # F alone is lowest where B falls in A's gaps and g is free to follow both. Marginalising g, and a
        # common factor on the errors, charges for that freedom.
        count = len(fit.weight) - 2
        cost = count * np.log(np.maximum(cost / count, 1e-12)) + log_det
        chosen |= fit.trend.settings
        details["microlensing"] = str(fit.trend.term)
    ratio = fit.flux_ratio(coefficients[best_position(problem, cost)])
    return Scan(cost, flux_ratio=mean_ratio(ratio), chosen=chosen, details=details)


def model(problem: Problem, delay: float, **options: Any) -> Model:
    fit = _prepared(problem, **options)
    coefficients = fit.at(np.array([delay]))[2][0]
    nodes, curve = fit.smoother.curve(fit.time(delay), fit.weight, fit.columns @ np.append(1, -coefficients))
    level = problem.first.value.mean()
    return Model(fit.flux_ratio(coefficients), lambda time: level + np.interp(time + delay / 2, nodes, curve))


METHOD = Method(
    title="χ² with smoothing",
    section="§3",
    summary="Fits both images with one regularly sampled curve, held smooth by a penalty.",
    cost_label="Penalised χ²",
    settings=(SMOOTHING, FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=scan,
    model=model,
)
