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
from ..models.minimum import best_position, lowest
from ..models.mismatch import chosen_trend, mismatch_model, mismatch_scan
from ..models.realisations import scan_each
from ..settings import FLUX_RATIO, Setting

# Under auto, neighbours further apart than this many spacings lie across a gap, and are not compared.
LONGEST_STEP = 3.0
# M is sought within this factor of the ratio of the rms fluxes. It needs a bound: B's errors shrink
# with B, so D₁² falls to zero as M grows without limit.
RATIO_REACH = 2.0
# The Chebyshev nodes in ln M at which D² is evaluated.
RATIO_NODES = 20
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
    """The functions of one spectrum: D₄,₂² if it compares all ``close`` pairs, or else D₁²."""

    close: bool

    def entry(self, name: str, summary: str) -> Method:
        settings = (FLUX_RATIO, *MICROLENSING_SETTINGS)
        return Method(
            title=f"Dispersion spectrum {name}",
            section="§3.3",
            summary=summary,
            cost_label=name,
            settings=(DELTA, *settings) if self.close else settings,
            scan=self.scan,
            model=self.model,
            batch=self.batch,
        )

    def scan(self, problem: Problem, **options: Any) -> Scan:
        chosen: dict[str, Any] = {"delta": _delta(problem, options)} if self.close else {}
        if problem.recipe == "auto":
            matcher = self._matcher(problem, options)
            return mismatch_scan(problem, matcher, chosen_trend(problem, **options), **chosen)
        first, second = problem.first.value[None], problem.second.value[None]
        (cost,), (ratio,) = self._paper_spectrum(problem, first, second, options)
        return Scan(cost, flux_ratio=float(ratio[best_position(problem, cost)]), chosen=chosen)

    def model(self, problem: Problem, delay: float, **options: Any) -> Model:
        if problem.recipe == "auto":
            matcher = self._matcher(problem, options)
            return mismatch_model(problem, delay, matcher, chosen_trend(problem, **options))
        trial = replace(problem, delays=np.array([delay]))
        cost, ratio = self._paper_spectrum(trial, trial.first.value[None], trial.second.value[None], options)
        flux_ratio = ratio.item() if np.isfinite(cost) else options.get("flux_ratio")
        return constant_model(problem, delay, flux_ratio)

    def batch(self, problem: Problem, first: FloatArray, second: FloatArray, **options: Any) -> FloatArray:
        if problem.recipe == "auto":
            return scan_each(self.scan, problem, first, second, **options)
        ratios = 1 if options.get("flux_ratio") else RATIO_NODES
        delays = []
        for rows in blocks(len(first), len(problem.delays) * ratios + first.shape[1] * second.shape[1]):
            cost, _ = self._paper_spectrum(problem, first[rows], second[rows], options)
            delays.append(lowest(problem, cost))
        return np.concatenate(delays)

    def _matcher(self, problem: Problem, options: Any) -> Matcher:
        """Return the rule for which points are compared under ``auto``."""
        if self.close:
            return within(_delta(problem, options))
        return neighbours(LONGEST_STEP * spacing(problem))

    def _paper_spectrum(
        self, problem: Problem, first: FloatArray, second: FloatArray, options: Any
    ) -> tuple[FloatArray, FloatArray]:
        """Return D² and M under the paper's recipe, each of shape (realisations, delays)."""
        pairs = close_pairs(problem, _delta(problem, options)) if self.close else neighbouring_pairs(problem)
        return dispersion(problem, first, second, pairs, options.get("flux_ratio"))


def _delta(problem: Problem, options: Any) -> float:
    """Return δ in days. The paper's 100 d is one spacing of its epochs; observed epochs need two."""
    if options.get("delta"):
        return options["delta"]
    step = spacing(problem)
    return rounded(step, 1) if problem.recipe == "paper" else rounded(2 * step)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of points, as positions ``one`` and ``other`` in the two images laid end to end.

    ``total(values)`` takes a value for each pair, and returns Σ S · value at each of the trial ``delays``.
    """

    one: IntArray
    other: IntArray
    delays: slice
    total: Callable[[FloatArray], FloatArray]


def neighbouring_pairs(problem: Problem) -> Iterator[Pairs]:
    """Yield each pair of neighbours once for each block of delays. In a tie A comes first."""
    first, second = problem.first.time, problem.second.time
    size = len(first) + len(second)
    for part in delay_blocks(problem, size):
        shifted = second - problem.delays[part, None] + SIMULTANEOUS
        merged = np.hstack([np.broadcast_to(first, (len(shifted), len(first))), shifted])
        order = np.argsort(merged, axis=1, kind="stable")
        # A pair is coded as one number, so that those which recur at several delays are found.
        codes, pair = np.unique((order[:, :-1] * size + order[:, 1:]).ravel(), return_inverse=True)
        present = csr_array((np.ones(len(pair)), pair, (size - 1) * np.arange(len(order) + 1)))
        yield Pairs(codes // size, codes % size, part, partial(_sum_over_neighbours, present))


def _sum_over_neighbours(present: csr_array, values: FloatArray) -> FloatArray:
    """Sum the values of the pairs that are neighbours at each delay, which ``present`` marks."""
    return (present @ values.T).T


def close_pairs(problem: Problem, delta: float) -> Iterator[Pairs]:
    """Yield the pairs within δ of any trial delay, in order of lag, for a block of B's epochs at a time."""
    first, second = problem.first.time, problem.second.time
    require_few_pairs(problem, delta)
    start, stop = reachable(problem, problem.delays, delta)
    for part in blocks(len(second), 4 * int((stop - start).max())):
        counts = (stop - start)[part]
        other = np.repeat(np.arange(len(second))[part], counts)
        one = np.arange(len(other)) + np.repeat(stop[part] - np.cumsum(counts), counts)
        lags = second[other] - first[one]
        order = np.argsort(lags, kind="stable")
        total = partial(_sum_over_close_pairs, lags[order], problem.delays, delta)
        yield Pairs(one[order], len(first) + other[order], slice(None), total)


def _sum_over_close_pairs(
    lags: FloatArray, delays: FloatArray, delta: float, values: FloatArray
) -> FloatArray:
    """Sum the values of the pairs at each delay, with S = max(0, 1 − |lag − Δ|/δ)."""
    return triangle_sums(values[:, None], lags[None], delays, delta)[:, 0]


def dispersion(
    problem: Problem,
    first: FloatArray,
    second: FloatArray,
    pairs: Iterable[Pairs],
    flux_ratio: float | None,
) -> tuple[FloatArray, FloatArray]:
    """Return D² = Σ w (y − y′)² / 2 Σ w and its M, each of shape (realisations, delays).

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
    """Return where in [−1, 1] top/bottom is least, and its value, from both at Chebyshev nodes (axis 0).

    Newton's method starts from the best node, and seeks the zero of top′ · bottom − top · bottom′.
    """
    nodes = chebyshev.chebpts1(RATIO_NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, RATIO_NODES - 1))
    where = nodes[np.nan_to_num(divided(top, bottom), nan=np.inf).argmin(axis=0)]
    top, bottom = to_series @ top, to_series @ bottom
    top_derivatives = [chebyshev.chebder(top, order) for order in range(3)]
    bottom_derivatives = [chebyshev.chebder(bottom, order) for order in range(3)]
    evaluate: Callable[..., Any] = partial(chebyshev.chebval, tensor=False)
    for _ in range(5):
        t, dt, ddt = (evaluate(where, series) for series in top_derivatives)
        b, db, ddb = (evaluate(where, series) for series in bottom_derivatives)
        step = np.nan_to_num(divided(dt * b - t * db, ddt * b - t * ddb))
        where = np.clip(where - np.clip(step, -0.2, 0.2), -1, 1)
    return where, divided(np.maximum(evaluate(where, top), 0), evaluate(where, bottom))


D1 = _Spectrum(close=False).entry(
    "D₁²", "Merges the shifted curves and measures the scatter between neighbouring points."
)
D4 = _Spectrum(close=True).entry(
    "D₄,₂²", "Measures the scatter between points of different images that lie within δ once shifted."
)
