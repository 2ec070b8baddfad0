"""Weighted comparisons of A with B at each delay, gathered by B's epochs so that a drift can be fitted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray
from ..contract import Problem
from ..data import LightCurve, sampling
from ..data.sampling import SIMULTANEOUS
from ..settings import Recipe
from .blocks import blocks, delay_blocks
from .lags import reachable, require_few_pairs, triangle_sums


@dataclass(frozen=True, eq=False)
class Matches:
    """Sums over the comparisons (a, b) of weight w. Magnitudes are measured from each image's mean.

    ``weight``, ``first`` and ``second`` are Σw, Σwa and Σwb, of shape (delays, B's epochs).
    ``products`` is Σw·[[aa, ab], [ab, bb]], of shape (delays, 2, 2).
    ``divisor`` turns Σw(b − a)² into the statistic: 2Σw for a dispersion, the count for a reduced χ².
    """

    weight: FloatArray
    first: FloatArray
    second: FloatArray
    products: FloatArray
    divisor: FloatArray


Matcher = Callable[[Problem, FloatArray], Matches]


def matched(problem: Problem, matcher: Matcher, columns: int = 1) -> Iterator[tuple[slice, Matches]]:
    """The matches at the trial delays, a block at a time, leaving room for ``columns`` fitted shapes."""
    for part in delay_blocks(problem, max(len(problem.first) + len(problem.second), columns**2)):
        yield part, matcher(problem, problem.delays[part])


def _deviations(problem: Problem) -> tuple[FloatArray, FloatArray]:
    first, second = problem.first.value, problem.second.value
    return (first - first.mean(), second - second.mean()) if problem.unit == "mag" else (first, second)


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
    return Matches(sums[0], sums[1], sums[2], products, 2 * sums[0].sum(axis=1))


def within(half_width: float) -> Matcher:
    """All pairs, with w = max(0, 1 − |lag − Δ|/half_width) / (σ_A² + σ_B²)."""

    def match(problem: Problem, delays: FloatArray) -> Matches:
        first, second = problem.first, problem.second
        a, b = _deviations(problem)
        require_few_pairs(problem, half_width)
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
        return Matches(weight, wa, weight * b, products, 2 * weight.sum(axis=1))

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


@dataclass(frozen=True, eq=False)
class Line:
    """A light curve joined by straight lines, read at some times. ``left`` is the epoch before each."""

    value: FloatArray
    variance: FloatArray
    inside: BoolArray
    left: IntArray
    fraction: FloatArray


def joined(curve: LightCurve, at: FloatArray, recipe: Recipe) -> Line:
    """Under ``auto`` no line crosses a gap between seasons, and the variance grows away from the epochs."""
    left = np.clip(np.searchsorted(curve.time, at) - 1, 0, len(curve) - 2)
    step, past = np.maximum(np.diff(curve.time), SIMULTANEOUS)[left], at - curve.time[left]
    inside = (past >= -SIMULTANEOUS) & (past <= step + SIMULTANEOUS)
    fraction, noise = np.clip(past / step, 0, 1), curve.error**2
    variance = (1 - fraction) ** 2 * noise[left] + fraction**2 * noise[1:][left]
    if recipe == "auto":
        inside &= _in_season(curve.time)[left] | (np.minimum(past, step - past) <= SIMULTANEOUS)
        variance += _wander(curve) * step * fraction * (1 - fraction)
    return Line(curve.value[left] + fraction * np.diff(curve.value)[left], variance, inside, left, fraction)


def _in_season(time: FloatArray) -> BoolArray:
    """Whether each epoch and the next belong to one season."""
    return ~np.isin(time[1:], sampling.seasons(time)[1:, 0]) | (np.diff(time) == 0)


def _wander(curve: LightCurve) -> float:
    """The variance a day of a random walk that explains how far points lie off their neighbours' line."""
    step, noise = np.maximum(np.diff(curve.time), SIMULTANEOUS), curve.error**2
    fraction = step[:-1] / (step[:-1] + step[1:])
    miss = curve.value[1:-1] - (1 - fraction) * curve.value[:-2] - fraction * curve.value[2:]
    expected = noise[1:-1] + (1 - fraction) ** 2 * noise[:-2] + fraction**2 * noise[2:]
    in_season = _in_season(curve.time)
    weight = (in_season[:-1] & in_season[1:]) / expected
    return max(0.0, weight @ (miss**2 - expected) / (weight @ (fraction * step[1:]))) if weight.any() else 0.0


def interpolated(problem: Problem, delays: FloatArray) -> Matches:
    """Each point of either image against the other ``joined`` by lines, with w = 1/(σ² + σ_line²)."""
    a, b = _deviations(problem)
    first, second = replace(problem.first, value=a), replace(problem.second, value=b)
    one = joined(first, second.time - delays[:, None], problem.recipe)
    two = joined(second, first.time + delays[:, None], problem.recipe)
    groups = [
        (np.arange(len(second)), one.inside / (second.error**2 + one.variance), one.value, b),
        (two.left + (two.fraction > 0.5), two.inside / (first.error**2 + two.variance), a, two.value),
    ]
    matches = _gathered(len(second), groups)
    if problem.recipe == "auto":
        # χ² per point would favour delays that compare only the noisiest stretches.
        return matches
    return replace(matches, divisor=one.inside.sum(axis=1) + two.inside.sum(axis=1))
