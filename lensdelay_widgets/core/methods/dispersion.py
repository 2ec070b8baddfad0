"""Pelt's dispersion spectra (§3.3), which differ only in the pairs of points that they compare.

D²(Δ) = min over M of Σ S w (y − y′)² / 2 Σ S w, where y is A or the shifted B/M, and w = 1/(σ² + σ′²).
D₁² takes neighbours in the merged curve, with S = 1. D₄,₂² takes all pairs from different images, with
S = max(0, 1 − |t − t′|/δ).
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csr_array

from ..base.arrays import FloatArray, IntArray, divided, rounded
from ..contract import Method, Model, Problem, Scan
from ..data.sampling import SIMULTANEOUS
from ..models.blocks import blocks, delay_blocks
from ..models.flux_ratio import constant_model, rms_ratio
from ..models.lags import reachable, require_few_pairs, spacing, triangle_sums
from ..models.matches import Matcher, neighbours, within
from ..models.microlensing import MICROLENSING_SETTINGS
from ..models.microlensing.trend import Drift
from ..models.minimum import best_position, lowest
from ..models.mismatch import chosen_drift, mismatch_model, mismatch_scan
from ..models.realisations import scan_each
from ..settings import FLUX_RATIO, Setting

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


@dataclass(frozen=True, eq=False)
class Pairs:
    """Positions in the two images laid end to end. ``total`` sums a value of each pair at ``delays``."""

    one: IntArray
    other: IntArray
    delays: slice
    total: Callable[[FloatArray], FloatArray]


def neighbouring_pairs(problem: Problem) -> Iterator[Pairs]:
    """Each pair of neighbours once, with the delays at which they are neighbours. In a tie A comes first."""
    first, second = problem.first.time, problem.second.time
    size = len(first) + len(second)
    for part in delay_blocks(problem, size):
        shifted = second - problem.delays[part, None] + SIMULTANEOUS
        merged = np.hstack([np.broadcast_to(first, (len(shifted), len(first))), shifted])
        order = np.argsort(merged, axis=1, kind="stable")
        codes, pair = np.unique((order[:, :-1] * size + order[:, 1:]).ravel(), return_inverse=True)
        present = csr_array((np.ones(len(pair)), pair, (size - 1) * np.arange(len(order) + 1)))
        yield Pairs(codes // size, codes % size, part, partial(_of_neighbours, present))


def _of_neighbours(present: csr_array, values: FloatArray) -> FloatArray:
    return (present @ values.T).T


def close_pairs(problem: Problem, delta: float) -> Iterator[Pairs]:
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
        total = partial(_of_close, lags[order], problem.delays, delta)
        yield Pairs(one[order], len(first) + other[order], slice(None), total)


def _of_close(lags: FloatArray, delays: FloatArray, delta: float, values: FloatArray) -> FloatArray:
    return triangle_sums(values[:, None], lags[None], delays, delta)[:, 0]


# M is sought within this factor of the ratio of the rms fluxes. It needs a bound: B's errors shrink
# with B, so D₁² falls to zero as M grows without limit.
RATIO_REACH = 2.0
RATIO_NODES = 20


def dispersion(
    problem: Problem,
    first: FloatArray,
    second: FloatArray,
    pairs: Iterable[Pairs],
    flux_ratio: float | None,
) -> tuple[FloatArray, FloatArray]:
    """D² = Σ w (y − y′)² / 2 Σ w and its M, each of shape (realisations, delays).

    y is A or B/M, and w = 1/(σ² + σ′²) with B's errors divided by M too.
    """
    if flux_ratio is None:
        guess = rms_ratio(first, second)[:, None]
        ratios = guess * RATIO_REACH ** chebyshev.chebpts1(RATIO_NODES)[:, None, None]
    else:
        ratios = np.full((1, 1, 1), flux_ratio)
    value = np.hstack([first, second])
    error = np.concatenate([problem.first.error, problem.second.error])
    is_second = np.arange(len(error)) >= first.shape[1]
    squares, weights = np.zeros((2, len(ratios), len(first), len(problem.delays)))
    for group in pairs:
        for node, ratio in enumerate(ratios):
            scale = np.where(is_second, 1 / ratio, 1.0)
            y, variance = value * scale, (error * scale) ** 2
            weight = 1 / (variance[:, group.one] + variance[:, group.other])
            squares[node, :, group.delays] += group.total(weight * (y[:, group.one] - y[:, group.other]) ** 2)
            weights[node, :, group.delays] += group.total(weight)
    cost = divided(np.maximum(squares, 0), 2 * weights)
    if flux_ratio is not None:
        return cost[0], np.full(cost[0].shape, flux_ratio)
    # D² itself has poles near the real axis; its numerator and denominator are far smoother in ln M.
    where, least = _least_quotient(squares.reshape(RATIO_NODES, -1), 2 * weights.reshape(RATIO_NODES, -1))
    return least.reshape(cost[0].shape), guess * RATIO_REACH ** where.reshape(cost[0].shape)


def _least_quotient(top: FloatArray, bottom: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where in [−1, 1] top/bottom is least, and its value, from both at Chebyshev nodes (axis 0)."""
    nodes = chebyshev.chebpts1(RATIO_NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, RATIO_NODES - 1))
    where = nodes[np.nan_to_num(divided(top, bottom), nan=np.inf).argmin(axis=0)]
    top, bottom = to_series @ top, to_series @ bottom
    series = [[chebyshev.chebder(part, order) for order in range(3)] for part in (top, bottom)]
    for _ in range(5):
        (n, dn, ddn), (w, dw, ddw) = (
            [chebyshev.chebval(where, terms, tensor=False) for terms in part] for part in series
        )
        step = np.nan_to_num(divided(dn * w - n * dw, ddn * w - n * ddw))
        where = np.clip(where - np.clip(step, -0.2, 0.2), -1, 1)
    n, w = (chebyshev.chebval(where, part, tensor=False) for part in (top, bottom))
    return where, divided(np.maximum(n, 0), w)
