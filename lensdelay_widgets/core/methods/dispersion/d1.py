"""Pelt's dispersion spectrum of neighbours.

D₁²(Δ) = min over M of Σ wₐ (yₐ₊₁ − yₐ)² / 2 Σ wₐ, with wₐ = 1/(σₐ₊₁² + σₐ²), where y is A and the shifted
B/M merged in time order.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...base.arrays import FloatArray
from ...contract import Method, Model, Problem, Scan
from ...data.sampling import SIMULTANEOUS
from ...models.blocks import delay_blocks
from ...models.lags import spacing
from ...models.matches import Matcher, neighbours
from ...models.microlensing import MICROLENSING_SETTINGS
from ...models.mismatch import chosen_drift, mismatch_model, mismatch_scan
from ...models.realisations import scan_each
from ...settings import FLUX_RATIO
from .spectrum import Pairs, dispersion_delays, dispersion_model, dispersion_scan

# Under auto, neighbours further apart than this many spacings lie across a gap, and are not compared.
LONGEST_STEP = 3.0


def scan(problem: Problem, *, flux_ratio: float | None = None, **microlensing: Any) -> Scan:
    if problem.recipe == "paper":
        return dispersion_scan(problem, _pairs, flux_ratio)
    return mismatch_scan(problem, _matcher(problem), chosen_drift(problem, flux_ratio, **microlensing))


def model(problem: Problem, delay: float, *, flux_ratio: float | None = None, **microlensing: Any) -> Model:
    if problem.recipe == "paper":
        return dispersion_model(problem, delay, _pairs, flux_ratio)
    return mismatch_model(
        problem, delay, _matcher(problem), chosen_drift(problem, flux_ratio, **microlensing)
    )


def batch(problem: Problem, first: FloatArray, second: FloatArray, **options: Any) -> FloatArray:
    if problem.recipe == "paper":
        return dispersion_delays(problem, first, second, _pairs, options.get("flux_ratio"))
    return scan_each(scan, problem, first, second, **options)


def _matcher(problem: Problem) -> Matcher:
    return neighbours(LONGEST_STEP * spacing(problem))


def _pairs(problem: Problem) -> Iterator[Pairs]:
    """Each pair of neighbours once, with the delays at which they are neighbours. In a tie A comes first."""
    first, second = problem.first.time, problem.second.time
    size = len(first) + len(second)
    for part in delay_blocks(problem, size):
        shifted = second - problem.delays[part, None] + SIMULTANEOUS
        merged = np.hstack([np.broadcast_to(first, (len(shifted), len(first))), shifted])
        order = np.argsort(merged, axis=1, kind="stable")
        codes, pair = np.unique((order[:, :-1] * size + order[:, 1:]).ravel(), return_inverse=True)
        present = csr_array((np.ones(len(pair)), pair, (size - 1) * np.arange(len(order) + 1)))
        yield Pairs(codes // size, codes % size, part, partial(_total, present))


def _total(present: csr_array, values: FloatArray) -> FloatArray:
    return (present @ values.T).T


METHOD = Method(
    title="Dispersion spectrum D₁²",
    section="§3.3",
    summary="Merges the shifted curves and measures the scatter between neighbouring points.",
    cost_label="D₁²",
    settings=(FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=scan,
    model=model,
    batch=batch,
)
