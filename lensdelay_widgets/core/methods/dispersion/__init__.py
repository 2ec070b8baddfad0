"""Pelt's dispersion spectra (§3.3), which differ only in the pairs of points that they compare.

D²(Δ) = min over M of Σ S w (y − y′)² / 2 Σ S w, where y is A or the shifted B/M, and w = 1/(σ² + σ′²).
D₁² takes neighbours in the merged curve, with S = 1. D₄,₂² takes all pairs from different images, with
S = max(0, 1 − |t − t′|/δ).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import FloatArray, rounded
from ...contract import Method, Model, Problem, Scan
from ...models.blocks import blocks
from ...models.flux_ratio import constant_model
from ...models.lags import spacing
from ...models.matches import Matcher, neighbours, within
from ...models.microlensing import MICROLENSING_SETTINGS
from ...models.microlensing.drift import Drift
from ...models.minimum import best_position, lowest
from ...models.mismatch import chosen_drift, mismatch_model, mismatch_scan
from ...models.realisations import scan_each
from ...settings import FLUX_RATIO, Setting
from .pairs import close_pairs, neighbouring_pairs
from .spectrum import RATIO_NODES, dispersion

# Under auto, neighbours further apart than this many spacings lie across a gap, and are not compared.
LONGEST_STEP = 3.0
DELTA = Setting(
    "delta",
    float,
    None,
    "δ, the decorrelation length: points further apart are not compared; from the spacing if not given",
    unit="d",
    range=(1e-3, 1e5),
)


@dataclass(frozen=True)
class _Spectrum:
    """Of the ``close`` pairs, within δ, or else of neighbours."""

    close: bool

    def entry(self, name: str, summary: str) -> Method:
        settings = (DELTA,) * self.close + (FLUX_RATIO, *MICROLENSING_SETTINGS)
        title = f"Dispersion spectrum {name}"
        return Method(title, "§3.3", summary, name, settings, self.scan, self.model, self.batch)

    def scan(self, problem: Problem, **options: Any) -> Scan:
        chosen: dict[str, Any] = {"delta": _delta(problem, options)} if self.close else {}
        if problem.recipe == "auto":
            return mismatch_scan(problem, *self._matching(problem, options), **chosen)
        (cost,), (ratio,) = self._of(problem, problem.first.value[None], problem.second.value[None], options)
        return Scan(cost, flux_ratio=float(ratio[best_position(problem, cost)]), chosen=chosen)

    def model(self, problem: Problem, delay: float, **options: Any) -> Model:
        if problem.recipe == "auto":
            return mismatch_model(problem, delay, *self._matching(problem, options))
        trial = replace(problem, delays=np.array([delay]))
        cost, ratio = self._of(trial, trial.first.value[None], trial.second.value[None], options)
        return constant_model(
            problem, delay, ratio.item() if np.isfinite(cost) else options.get("flux_ratio")
        )

    def batch(self, problem: Problem, first: FloatArray, second: FloatArray, **options: Any) -> FloatArray:
        if problem.recipe == "auto":
            return scan_each(self.scan, problem, first, second, **options)
        ratios = 1 if options.get("flux_ratio") else RATIO_NODES
        parts = blocks(len(first), len(problem.delays) * ratios + first.shape[1] * second.shape[1])
        costs = (self._of(problem, first[rows], second[rows], options)[0] for rows in parts)
        return np.concatenate([lowest(problem, cost) for cost in costs])

    def _matching(self, problem: Problem, options: Any) -> tuple[Matcher, Drift]:
        matcher = (
            within(_delta(problem, options)) if self.close else neighbours(LONGEST_STEP * spacing(problem))
        )
        return matcher, chosen_drift(problem, **options)

    def _of(self, problem: Problem, first: FloatArray, second: FloatArray, options: Any) -> Any:
        pairs = close_pairs(problem, _delta(problem, options)) if self.close else neighbouring_pairs(problem)
        return dispersion(problem, first, second, pairs, options.get("flux_ratio"))


def _delta(problem: Problem, options: Any) -> float:
    """The paper's δ = 100 d is one spacing of its epochs. Observed epochs cluster, and need more."""
    step = spacing(problem)
    return options.get("delta") or (rounded(step, 1) if problem.recipe == "paper" else rounded(2 * step))


D1 = _Spectrum(close=False).entry(
    "D₁²", "Merges the shifted curves and measures the scatter between neighbouring points."
)
D4 = _Spectrum(close=True).entry(
    "D₄,₂²", "Measures the scatter between points of different images that lie within δ once shifted."
)
