"""Weighted comparisons of image A with image B at each trial delay.

A *matcher* decides which values are compared, and with what weight. There are three: ``within``,
``neighbours`` and ``interpolated``. Each returns sums for every epoch of B, from which ``mismatch`` can fit a
microlensing trend without visiting the pairs again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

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
    """Yield the matches a block of trial delays at a time, leaving memory to fit ``columns`` shapes."""
    for part in delay_blocks(problem, max(len(problem.first) + len(problem.second), columns**2)):
        yield part, matcher(problem, problem.delays[part])


def _deviations(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """Return the values of A and of B: fluxes as they are, and magnitudes less each image's mean."""
    first, second = problem.first.value, problem.second.value
    return (first - first.mean(), second - second.mean()) if problem.unit == "mag" else (first, second)


class _Comparisons(NamedTuple):
    """Values a and b, their weight, and the epoch of B that they count for.

    The four arrays broadcast to the shape (delays, comparisons).
    """

    epoch: IntArray
    weight: FloatArray
    a: FloatArray
    b: FloatArray


def _summed(epochs: int, groups: list[_Comparisons]) -> Matches:
    """Add up the comparisons for each of B's ``epochs``."""
    delays = len(groups[0].weight)
    sums = np.zeros((3, delays, epochs))
    products = np.zeros((delays, 2, 2))
    for epoch, weight, a, b in groups:
        cell = (epoch + epochs * np.arange(delays)[:, None]).ravel()
        wa, wb = weight * a, weight * b
        for total, terms in zip(sums, (weight, wa, wb), strict=True):
            total += np.bincount(cell, terms.ravel(), delays * epochs).reshape(delays, epochs)
        aa, ab, bb = (np.sum(terms, axis=1) for terms in (wa * a, wa * b, wb * b))
        products += np.column_stack([aa, ab, ab, bb]).reshape(delays, 2, 2)
    return Matches(sums[0], sums[1], sums[2], products, 2 * sums[0].sum(axis=1))


def within(half_width: float) -> Matcher:
    """Compare all pairs of points, with w = max(0, 1 − |lag − Δ|/half_width) / (σ_A² + σ_B²)."""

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
            real = partner >= 0
            partner = np.maximum(partner, 0)
            weight = real / (first.error[partner] ** 2 + second.error[rows, None] ** 2)
            values = np.stack([weight, weight * a[partner], weight * a[partner] ** 2])
            lags = second.time[rows, None] - first.time[partner]
            sums[:, rows] = triangle_sums(values, lags, delays, half_width)
        weight, wa, waa = sums.transpose(0, 2, 1)
        products = np.column_stack([waa.sum(axis=1), wa @ b, wa @ b, weight @ b**2]).reshape(-1, 2, 2)
        return Matches(weight, wa, weight * b, products, 2 * weight.sum(axis=1))

    return match


def neighbours(longest: float) -> Matcher:
    """Compare points of different images that are neighbours in the merged curve, with w = 1/(σ_A² + σ_B²).

    Neighbours more than ``longest`` days apart are left out.
    """

    def match(problem: Problem, delays: FloatArray) -> Matches:
        first, second = problem.first, problem.second
        a, b = _deviations(problem)
        shifted = second.time - delays[:, None]
        place = np.searchsorted(first.time, shifted + SIMULTANEOUS)
        follows_a = np.diff(place, axis=1, prepend=0) > 0
        precedes_a = np.diff(place, axis=1, append=len(first)) > 0
        groups = []
        for adjacent, partner in (
            (follows_a, np.maximum(place - 1, 0)),
            (precedes_a, np.minimum(place, len(first) - 1)),
        ):
            close = np.abs(first.time[partner] - shifted) <= longest + SIMULTANEOUS
            weight = (adjacent & close) / (first.error[partner] ** 2 + second.error**2)
            groups.append(_Comparisons(np.arange(len(second)), weight, a[partner], b))
        return _summed(len(second), groups)

    return match


@dataclass(frozen=True, eq=False)
class Interpolated:
    """A light curve joined by straight lines, and read at some times.

    Each time lies a ``fraction`` of the way from the epoch numbered ``left`` to the next. ``inside`` is False
    where the curve does not cover it.
    """

    value: FloatArray
    variance: FloatArray
    inside: BoolArray
    left: IntArray
    fraction: FloatArray


def interpolate(curve: LightCurve, times: FloatArray, recipe: Recipe) -> Interpolated:
    """Interpolate a curve linearly.

    Under ``auto`` no line crosses a gap between seasons, and the variance grows away from the epochs as that
    of a random walk does.
    """
    left = np.clip(np.searchsorted(curve.time, times) - 1, 0, len(curve) - 2)
    step = np.maximum(np.diff(curve.time), SIMULTANEOUS)[left]
    past = times - curve.time[left]
    inside = (past >= -SIMULTANEOUS) & (past <= step + SIMULTANEOUS)
    fraction = np.clip(past / step, 0, 1)
    noise = curve.error**2
    variance = (1 - fraction) ** 2 * noise[left] + fraction**2 * noise[1:][left]
    if recipe == "auto":
        on_an_epoch = np.minimum(past, step - past) <= SIMULTANEOUS
        inside &= _in_season(curve.time)[left] | on_an_epoch
        variance += _diffusion(curve) * step * fraction * (1 - fraction)
    value = curve.value[left] + fraction * np.diff(curve.value)[left]
    return Interpolated(value, variance, inside, left, fraction)


def _in_season(time: FloatArray) -> BoolArray:
    """Return whether each epoch and the next belong to one season."""
    return ~np.isin(time[1:], sampling.seasons(time)[1:, 0]) | (np.diff(time) == 0)


def _diffusion(curve: LightCurve) -> float:
    """Estimate a random walk's variance per day, from how far points lie off their neighbours' line."""
    step = np.maximum(np.diff(curve.time), SIMULTANEOUS)
    noise = curve.error**2
    fraction = step[:-1] / (step[:-1] + step[1:])
    residual = curve.value[1:-1] - (1 - fraction) * curve.value[:-2] - fraction * curve.value[2:]
    expected = noise[1:-1] + (1 - fraction) ** 2 * noise[:-2] + fraction**2 * noise[2:]
    in_season = _in_season(curve.time)
    weight = (in_season[:-1] & in_season[1:]) / expected
    if not weight.any():
        return 0.0
    return max(0.0, weight @ (residual**2 - expected) / (weight @ (fraction * step[1:])))


def interpolated(problem: Problem, delays: FloatArray) -> Matches:
    """Compare each point of either image with the other image interpolated, with w = 1/(σ² + σ_line²)."""
    a, b = _deviations(problem)
    first, second = replace(problem.first, value=a), replace(problem.second, value=b)
    line_a = interpolate(first, second.time - delays[:, None], problem.recipe)
    line_b = interpolate(second, first.time + delays[:, None], problem.recipe)
    weight_at_b = line_a.inside / (second.error**2 + line_a.variance)
    weight_at_a = line_b.inside / (first.error**2 + line_b.variance)
    nearest_epoch_of_b = line_b.left + (line_b.fraction > 0.5)
    groups = [
        _Comparisons(np.arange(len(second)), weight_at_b, line_a.value, b),
        _Comparisons(nearest_epoch_of_b, weight_at_a, a, line_b.value),
    ]
    matches = _summed(len(second), groups)
    if problem.recipe == "auto":
        # χ² per point would favour delays that compare only the noisiest stretches.
        return matches
    return replace(matches, divisor=line_a.inside.sum(axis=1) + line_b.inside.sum(axis=1))
