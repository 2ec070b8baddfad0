"""χ² against one smooth, regularly sampled model curve g (after Burud et al. 2001).

F(Δ) = min over g of Σ (y − g(t))²/σ² + λ Σ (gₖ₋₁ − 2gₖ + gₖ₊₁)², where y is A and the shifted B/M, and g is
read between its nodes by straight lines.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...base import tracked
from ...base.arrays import FloatArray
from ...contract import Method, Model, Problem, Scan
from ...data import mean_ratio
from ...models.blocks import fit_each_delay
from ...models.flux_ratio import at_first_level
from ...models.microlensing import MICROLENSING_SETTINGS
from ...models.microlensing.drift import Drift
from ...models.minimum import best_position
from ...models.mismatch import chosen_drift
from ...settings import FLUX_RATIO, Setting
from .smoother import Smoother, best_smoothing

SMOOTHING = Setting(
    "smoothing",
    float,
    None,
    "Time over which the model curve is smooth; chosen by marginal likelihood if not given",
    unit="d",
    range=(1e-3, 1e5),
)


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
