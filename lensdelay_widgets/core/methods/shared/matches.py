"""Weighted comparisons of A with B at each delay, gathered by B's epochs so that a drift can be fitted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ... import sampling
from ...arrays import FloatArray, IntArray
from ...problem import Problem
from .scanning import SIMULTANEOUS, blocks
from .windows import reachable, triangle_sums


@dataclass(frozen=True, eq=False)
class Matches:
    """Sums over the comparisons (a, b) of weight w. Values are deviations from each image's mean.

    ``weight``, ``first`` and ``second`` are Σw, Σwa and Σwb, of shape (delays, B's epochs).
    ``products`` is Σw·[[aa, ab], [ab, bb]], of shape (delays, 2, 2).
    """

    weight: FloatArray
    first: FloatArray
    second: FloatArray
    products: FloatArray


Matcher = Callable[[Problem, FloatArray], Matches]


def matched(problem: Problem, matcher: Matcher, columns: int = 1) -> Iterator[tuple[slice, Matches]]:
    """The matches at the trial delays, a block at a time, leaving room for ``columns`` fitted shapes."""
    for part in blocks(len(problem.delays), max(len(problem.first) + len(problem.second), columns**2)):
        yield part, matcher(problem, problem.delays[part])


def _deviations(problem: Problem) -> tuple[FloatArray, FloatArray]:
    first, second = problem.first.value, problem.second.value
    return first - first.mean(), second - second.mean()


def _gathered(count: int, groups: list[tuple[IntArray, FloatArray, FloatArray, FloatArray]]) -> Matches:
    """From groups of (B's epoch, w, a, b), which broadcast to shape (delays, comparisons)."""
    rows = len(groups[0][1])
    sums, products = np.zeros((3, rows, count)), np.zeros((rows, 2, 2))
    for epoch, weight, a, b in groups:
        where = (epoch + count * np.arange(rows)[:, None]).ravel()
        wa, wb = weight * a, weight * b
        for total, terms in zip(sums, (weight, wa, wb), strict=True):
            total += np.bincount(where, terms.ravel(), rows * count).reshape(rows, count)
        aa, ab, bb = (np.sum(terms, axis=1) for terms in (wa * a, wa * b, wb * b))
        products += np.column_stack([aa, ab, ab, bb]).reshape(rows, 2, 2)
    return Matches(sums[0], sums[1], sums[2], products)


def _season(time: FloatArray) -> IntArray:
    return np.searchsorted(sampling.seasons(time)[:, 0], time, "right")


def within(half_width: float) -> Matcher:
    """All pairs, with w = max(0, 1 − |lag − Δ|/half_width) / (σ_A² + σ_B²)."""

    def match(problem: Problem, delays: FloatArray) -> Matches:
        first, second = problem.first, problem.second
        a, b = _deviations(problem)
        start, stop = reachable(problem, delays, half_width)
        most = max(1, int((stop - start).max()))
        sums = np.empty((3, len(second), len(delays)))
        for rows in blocks(len(second), 8 * max(most, len(delays))):
            # From the latest partner back, so that lags rise. Those beyond the first epoch are padding.
            partner = stop[rows, None] - 1 - np.arange(most)
            real, partner = partner >= 0, np.maximum(partner, 0)
            weight = real / (first.error[partner] ** 2 + second.error[rows, None] ** 2)
            values = np.stack([weight, weight * a[partner], weight * a[partner] ** 2])
            lags = second.time[rows, None] - first.time[partner]
            sums[:, rows] = triangle_sums(values, lags, delays, half_width)
        weight, wa, waa = sums.transpose(0, 2, 1)
        products = np.column_stack([waa.sum(axis=1), wa @ b, wa @ b, weight @ b**2]).reshape(-1, 2, 2)
        return Matches(weight, wa, weight * b, products)

    return match


def neighbours(longest: float) -> Matcher:
    """Points of different images that follow each other within ``longest`` days, with w = 1/(σ_A² + σ_B²)."""

    def match(problem: Problem, delays: FloatArray) -> Matches:
        first, second = problem.first, problem.second
        a, b = _deviations(problem)
        shifted = second.time - delays[:, None]
        place = np.searchsorted(first.time, shifted + SIMULTANEOUS)
        leads = np.diff(place, axis=1, prepend=0) > 0
        trails = np.diff(place, axis=1, append=len(first)) > 0
        groups = []
        for adjacent, partner in (
            (leads, np.maximum(place - 1, 0)),
            (trails, np.minimum(place, len(first) - 1)),
        ):
            close = np.abs(first.time[partner] - shifted) <= longest + SIMULTANEOUS
            weight = (adjacent & close) / (first.error[partner] ** 2 + second.error**2)
            groups.append((np.arange(len(second)), weight, a[partner], b))
        return _gathered(len(second), groups)

    return match


def interpolated(problem: Problem, delays: FloatArray) -> Matches:
    """Each point of either image against the other joined by straight lines, with w = 1/(σ² + σ_line²).

    σ_line² is interpolated like the value. Under ``auto`` no line crosses a gap between seasons.
    """
    a, b = _deviations(problem)
    first, second = problem.first, problem.second

    def line(time: FloatArray, at: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
        left = np.clip(np.searchsorted(time, at) - 1, 0, len(time) - 2)
        step = np.maximum(np.diff(time), SIMULTANEOUS)[left]
        past = at - time[left]
        inside = (past >= -SIMULTANEOUS) & (past <= step + SIMULTANEOUS)
        if problem.recipe == "auto":
            on_epoch = np.minimum(past, step - past) <= SIMULTANEOUS
            inside &= (np.diff(_season(time)) == 0)[left] | on_epoch
        return left, np.clip(past / step, 0, 1), inside

    def read(values: FloatArray, left: IntArray, fraction: FloatArray) -> FloatArray:
        return values[left] + fraction * np.diff(values)[left]

    left, fraction, inside = line(first.time, second.time - delays[:, None])
    weight = inside / (second.error**2 + read(first.error**2, left, fraction))
    forward = np.arange(len(second)), weight, read(a, left, fraction), b
    left, fraction, inside = line(second.time, first.time + delays[:, None])
    weight = inside / (first.error**2 + read(second.error**2, left, fraction))
    return _gathered(len(second), [forward, (left + (fraction > 0.5), weight, a, read(b, left, fraction))])
