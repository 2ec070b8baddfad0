"""Pelt's dispersion spectrum of all close pairs.

D₄,₂²(Δ) = min over M of Σ S W (y − y′)² / 2 Σ S W, over pairs with y from A and y′ from the shifted B/M.
W = 1/(σ² + σ′²), and S = max(0, 1 − |t − t′|/δ).
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...base.arrays import FloatArray
from ...base.numbers import rounded
from ...contract import Method, Model, Problem, Scan
from ...models.blocks import blocks
from ...models.lags import reachable, require_few_pairs, spacing, triangle_sums
from ...models.matches import within
from ...models.microlensing import MICROLENSING_SETTINGS
from ...models.mismatch import chosen_drift, mismatch_model, mismatch_scan
from ...models.realisations import scan_each
from ...settings import FLUX_RATIO, Setting
from .spectrum import Pairs, dispersion_delays, dispersion_model, dispersion_scan

DELTA = Setting(
    "delta",
    float,
    None,
    "δ, the decorrelation length: points further apart are not compared; from the spacing if not given",
    unit="d",
    range=(1e-3, 1e5),
)


def scan(
    problem: Problem, *, delta: float | None = None, flux_ratio: float | None = None, **microlensing: Any
) -> Scan:
    delta = delta or _default_delta(problem)
    if problem.recipe == "paper":
        return dispersion_scan(problem, partial(_pairs, delta=delta), flux_ratio, delta=delta)
    return mismatch_scan(
        problem, within(delta), chosen_drift(problem, flux_ratio, **microlensing), delta=delta
    )


def model(
    problem: Problem,
    delay: float,
    *,
    delta: float | None = None,
    flux_ratio: float | None = None,
    **microlensing: Any,
) -> Model:
    delta = delta or _default_delta(problem)
    if problem.recipe == "paper":
        return dispersion_model(problem, delay, partial(_pairs, delta=delta), flux_ratio)
    return mismatch_model(problem, delay, within(delta), chosen_drift(problem, flux_ratio, **microlensing))


def batch(problem: Problem, first: FloatArray, second: FloatArray, **options: Any) -> FloatArray:
    if problem.recipe == "paper":
        pairs = partial(_pairs, delta=options.get("delta") or _default_delta(problem))
        return dispersion_delays(problem, first, second, pairs, options.get("flux_ratio"))
    return scan_each(scan, problem, first, second, **options)


def _default_delta(problem: Problem) -> float:
    """The paper's δ = 100 d is one spacing of its epochs. Observed epochs cluster, and need more."""
    return rounded(spacing(problem), 1) if problem.recipe == "paper" else rounded(2 * spacing(problem))


def _pairs(problem: Problem, delta: float) -> Iterator[Pairs]:
    """The pairs within δ of any trial delay, in order of lag."""
    first, second = problem.first.time, problem.second.time
    require_few_pairs(problem, delta)
    start, stop = reachable(problem, problem.delays, delta)
    for part in blocks(len(second), 4 * int((stop - start).max())):
        counts = (stop - start)[part]
        other = np.repeat(np.arange(len(second))[part], counts)
        one = np.arange(len(other)) + np.repeat(stop[part] - np.cumsum(counts), counts)
        lags = second[other] - first[one]
        order = np.argsort(lags, kind="stable")
        total = partial(_total, lags[order], problem.delays, delta)
        yield Pairs(one[order], len(first) + other[order], slice(None), total)


def _total(lags: FloatArray, delays: FloatArray, delta: float, values: FloatArray) -> FloatArray:
    return triangle_sums(values[:, None], lags[None], delays, delta)[:, 0]


METHOD = Method(
    title="Dispersion spectrum D₄,₂²",
    section="§3.3",
    summary="Measures the scatter between points of different images that lie within δ once shifted.",
    cost_label="D₄,₂²",
    settings=(DELTA, FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=scan,
    model=model,
    batch=batch,
)
