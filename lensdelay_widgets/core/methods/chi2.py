"""χ² against one smooth, regularly sampled model curve g (after Burud et al. 2001).

F(Δ) = min over g of Σ (y − g(t))²/σ² + λ Σ (gₖ₋₁ − 2gₖ + gₖ₊₁)², where y is A and the shifted B/M, and g is
read between its nodes by straight lines.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.sparse import csc_array

from ..base import FitError, InputError, tracked
from ..base.arrays import FloatArray, rounded
from ..contract import Method, Model, Problem, Scan
from ..data import mean_ratio
from ..models.blocks import fit_each_delay
from ..models.flux_ratio import at_first_level
from ..models.lags import spacing
from ..models.microlensing import MICROLENSING_SETTINGS
from ..models.microlensing.trend import Drift
from ..models.minimum import best_position
from ..models.mismatch import chosen_drift
from ..settings import FLUX_RATIO, Setting

SMOOTHING = Setting(
    "smoothing",
    float,
    None,
    "Time over which the model curve is smooth; chosen by marginal likelihood if not given",
    unit="d",
    range=(1e-3, 1e5),
)


# Nodes are half a spacing of the epochs apart, within these numbers to a smoothing time.
FEWEST_NODES, MOST_NODES = 3, 12
MAX_NODES = 30_000


@dataclass(frozen=True)
class Smoother:
    """Nodes ``step`` days apart, one of them at ``origin``. ``stiffness`` is λ."""

    origin: float
    step: float
    stiffness: float

    @classmethod
    def of(cls, problem: Problem, smoothing: float) -> "Smoother":
        """The penalty is ρ L⁴ ∫ g″² dt, with ρ the data's weight a day. Each point then spreads over about
        L = ``smoothing`` days, in any unit of flux.
        """
        if smoothing < (finest := _finest(problem)):
            raise InputError(f"smoothing = {smoothing:g} d needs too many nodes. Use at least {finest:g} d.")
        density = sum(np.median(curve.error) ** -2 for curve in (problem.first, problem.second)) / spacing(
            problem
        )
        step = float(np.clip(rounded(spacing(problem) / 2), smoothing / MOST_NODES, smoothing / FEWEST_NODES))
        return cls(
            float(problem.first.time[0] + problem.second.time[0]) / 2,
            step,
            float(density * smoothing**4 / step**3),
        )

    def _factored(self, time: FloatArray, weight: FloatArray) -> tuple[FloatArray, csc_array, FloatArray]:
        """The nodes, the (nodes, points) matrix that reads the curve, and the normal matrix's factor."""
        position = (time - self.origin) / self.step
        left = np.floor(position + 1e-6).astype(int)
        after, first = position - left, left.min()
        before, left = 1 - after, left - first
        count = max(left.max() + 2, 3)
        bands = np.zeros((3, count), order="F")
        for band, products in zip(bands, ([1.0, 4, 1], [-2.0, -2, 0], [1.0, 0, 0]), strict=True):
            band[:] = self.stiffness * np.convolve(np.ones(count - 2), products)
        bands[0] += np.bincount(left, weight * before**2, count) + np.bincount(
            left + 1, weight * after**2, count
        )
        bands[1] += np.bincount(left, weight * before * after, count)
        factor, failed = dpbtrf(bands, lower=1, overwrite_ab=1)
        if failed:
            raise FitError("The model curve is undetermined across the gaps. Use a larger smoothing.")
        entries = np.column_stack([before, after]).ravel(), np.column_stack([left, left + 1]).ravel()
        reader = csc_array((*entries, 2 * np.arange(len(time) + 1)), shape=(count, len(time)))
        return self.origin + self.step * (first + np.arange(count)), reader, factor

    def explain(self, time: FloatArray, weight: FloatArray, weighted: FloatArray) -> tuple[FloatArray, float]:
        """How much of the weighted inner products of some columns the curve accounts for, given weight ×
        columns; and the log-determinant of the normal matrix over that of the penalty.
        """
        nodes, reader, factor = self._factored(time, weight)
        half = dtbtrs(factor, reader @ weighted, uplo="L")[0]
        return half.T @ half, 2 * np.log(factor[0]).sum() - (len(nodes) - 2) * np.log(self.stiffness)

    def curve(self, time: FloatArray, weight: FloatArray, value: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The nodes, and the fitted curve at them."""
        nodes, reader, factor = self._factored(time, weight)
        return nodes, cho_solve_banded((factor, True), reader @ (weight * value))


def _finest(problem: Problem) -> float:
    return rounded(FEWEST_NODES * (problem.first.span + problem.second.span) / MAX_NODES)


def best_smoothing(problem: Problem) -> float:
    """The smoothing of greatest marginal likelihood, with each image fitted alone so that no delay enters."""
    shortest = max(spacing(problem) / 3, _finest(problem))
    longest = max(problem.first.span, problem.second.span) / 4
    candidates = [
        rounded(shortest * 1.25**step) for step in range(40) if step == 0 or shortest * 1.25**step < longest
    ]

    def cost(smoothing: float) -> float:
        smoother, total = Smoother.of(problem, smoothing), 0.0
        for curve in (problem.first, problem.second):
            weight, value = curve.error**-2, curve.value - curve.value.mean()
            explained, volume = smoother.explain(curve.time, weight, (weight * value)[:, None])
            # The errors may be off by a factor, which is fitted too. The last term turns the flat prior on
            # the first two nodes into one on a level and a slope, which does not depend on the step.
            misfit = max(weight @ value**2 - explained.item(), 1e-12)
            total += (len(curve) - 2) * np.log(misfit) + volume + 2 * np.log(smoother.step)
        return total

    return min(candidates, key=cost)


@dataclass(frozen=True, eq=False)
class _SmoothFit:
    """``problem`` has B at about A's level. The rest of B's offset, or of 1/M, is linear in ``shapes``."""

    problem: Problem
    smoothing: float
    shapes: FloatArray
    precision: FloatArray
    drift: Drift | None = None
    ratio: float = 1.0

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother.of(self.problem, self.smoothing)

    @cached_property
    def weight(self) -> FloatArray:
        return np.concatenate([self.problem.first.error, self.problem.second.error]) ** -2

    @cached_property
    def columns(self) -> FloatArray:
        first = self.problem.first
        value = np.concatenate([first.value, self.problem.second.value]) - first.value.mean()
        return np.column_stack([value, np.pad(self.shapes, ((len(first), 0), (0, 0)))])

    def time(self, delay: float) -> FloatArray:
        """Each image moves by half the delay, so that the nodes favour neither."""
        return np.concatenate([self.problem.first.time + delay / 2, self.problem.second.time - delay / 2])

    def at(self, delays: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """At each delay: F, the log-determinant of the fit, and the coefficients of the shapes."""
        weighted = self.weight[:, None] * self.columns
        unfitted = self.columns.T @ weighted

        def products(delay: float) -> tuple[FloatArray, float]:
            explained, volume = self.smoother.explain(self.time(delay), self.weight, weighted)
            return unfitted - explained, volume

        def each(delays: FloatArray) -> tuple[FloatArray, FloatArray]:
            found, volumes = map(np.array, zip(*map(products, tracked(delays)), strict=True))
            return found, volumes

        return fit_each_delay(replace(self.problem, delays=delays), each, self.precision)

    def flux_ratio(self, coefficients: FloatArray) -> FloatArray:
        if self.drift:
            return self.drift.flux_ratio(coefficients)
        return np.full(len(self.shapes), self.ratio / max(1 - coefficients.sum(), 1e-3))


def _prepared(
    problem: Problem, *, smoothing: float | None = None, flux_ratio: float | None = None, **microlensing: Any
) -> _SmoothFit:
    if problem.recipe == "auto":
        drift = chosen_drift(problem, flux_ratio, **microlensing)
        level = replace(problem, second=replace(problem.second, value=problem.second.value - drift.level))
        return _SmoothFit(level, smoothing or best_smoothing(level), drift.basis, drift.precision, drift)
    level, ratio = at_first_level(problem, flux_ratio)
    shapes = np.tile(level.second.value[:, None], int(flux_ratio is None))
    # A prior of unit width: it only keeps M finite where the images do not overlap.
    return _SmoothFit(
        level, smoothing or best_smoothing(level), shapes, np.ones(shapes.shape[1]), ratio=ratio
    )


def scan(problem: Problem, **options: Any) -> Scan:
    fit = _prepared(problem, **options)
    cost, volume, coefficients = fit.at(problem.delays)
    chosen: dict[str, Any] = {"smoothing": fit.smoothing}
    details: dict[str, Any] = {"node_spacing": fit.smoother.step, "stiffness": fit.smoother.stiffness}
    if fit.drift:
        # F alone is lowest where B falls in A's gaps and g is free to follow both. Marginalising g, and a
        # common factor on the errors, charges for that freedom.
        count = len(fit.weight) - 2
        cost = count * np.log(np.maximum(cost / count, 1e-12)) + volume
        chosen |= fit.drift.settings
        details["microlensing"] = str(fit.drift.term)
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
