"""PRH's best delay for many realisations, each with its own power law, from a few solves apiece.

With B the covariance, PRH's χ² is the largest value of 2 zᵀy − zᵀBz over all z that sum to zero.
So any such z gives a lower bound. We solve at a few delays, interpolate z between them, and solve again only
where the bound does not rule a delay out. The answer is that of solving at every delay.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from ...base.arrays import FloatArray, IntArray
from ...contract import Problem
from ...models.blocks import blocks
from .power_law import signal_variance

ANCHORS = 9
POWERS = 11


@dataclass(frozen=True, eq=False)
class Realisations:
    """``value`` and ``variance`` hold A and then B/M, one row a realisation, as do ``c1`` and ``c2``."""

    problem: Problem
    value: FloatArray
    variance: FloatArray
    c1: FloatArray
    c2: FloatArray

    @cached_property
    def lags(self) -> FloatArray:
        return self.problem.second.time - self.problem.first.time[:, None]

    @cached_property
    def level(self) -> FloatArray:
        first, second = self.problem.first, self.problem.second
        return signal_variance(self.c1, self.c2, first.span + second.span)

    @cached_property
    def within(self) -> list[FloatArray]:
        """The blocks of B for each image alone, which no delay changes."""
        matrices = []
        variances = np.split(self.variance, [len(self.problem.first)], axis=1)
        for curve, variance in zip((self.problem.first, self.problem.second), variances, strict=True):
            matrix = self.covariance(slice(None), _log(curve.time - curve.time[:, None]))
            matrix.reshape(len(matrix), -1)[:, :: len(curve) + 1] += variance
            matrices.append(matrix)
        return matrices

    def covariance(self, rows: slice | IntArray, log_lag: FloatArray) -> FloatArray:
        matrix = self.c2[rows, None, None] * log_lag
        np.exp(matrix, out=matrix)
        matrix *= -self.c1[rows, None, None]
        matrix += self.level[rows, None, None]
        return matrix

    def solve(self, rows: IntArray, delays: FloatArray) -> tuple[FloatArray, FloatArray]:
        """χ² and the z that attains it, for each of ``rows`` at its own delay, or all at one."""
        split, size = len(self.problem.first), self.value.shape[1]
        distinct, which = np.unique(delays, return_inverse=True)
        across = self.covariance(rows, _log(self.lags - distinct[:, None, None])[which])
        solved = np.stack([self.value[rows], np.ones((len(rows), size))], axis=1)
        matrix = np.empty((size, size))
        first, second, both = matrix[:split, :split], matrix[split:, split:], matrix[:split, split:]
        for row, joining, columns in zip(rows, across, solved, strict=True):
            first[:], second[:], both[:] = self.within[0][row], self.within[1][row], joining
            _, solution, failed = dposv(matrix.T, columns.T, lower=1, overwrite_a=1)
            columns[:] = np.nan if failed else solution.T
        sums = solved.sum(axis=2)
        z = solved[:, 0] - solved[:, 1] * sums[:, :1] / sums[:, 1:]
        return np.sum(z * self.value[rows], axis=1), z

    def lower_bound(self, hats: FloatArray, solutions: FloatArray) -> FloatArray:
        """2 zᵀy − zᵀBz at each delay, for z = ``hats`` (delays, anchors) @ ``solutions``."""
        one, two = np.split(solutions, [len(self.problem.first)], axis=2)
        inner = sum(z @ matrix @ z.mT for z, matrix in zip((one, two), self.within, strict=True))
        bound = 2 * np.einsum("rae,re->ra", solutions, self.value) @ hats.T
        bound -= np.sum(hats @ inner * hats, axis=2)
        bound -= 2 * self.level[:, None] * (one.sum(axis=2) @ hats.T) * (two.sum(axis=2) @ hats.T)
        return bound + 2 * self.c1[:, None] * self._across(hats, one, two)

    def _across(self, hats: FloatArray, one: FloatArray, two: FloatArray) -> FloatArray:
        """A lower bound on Σ zᵢ zⱼ |lag − Δ|^c₂ over pairs of different images.

        Each τ^c₂ is a mixture of a few fixed powers, so one set of matrices serves all the realisations.
        """
        delays, count = self.problem.delays, len(one)
        unit = np.abs(self.lags).max() + np.abs(delays).max()
        slopes = np.linspace(self.c2.min(), self.c2.max(), POWERS)
        probe = np.log(np.append(np.geomspace(1e-18, 0.01, 100), np.linspace(0.01, 1, 100)))[:, None]
        mixture = np.linalg.lstsq(np.exp(slopes * probe), np.exp(self.c2 * probe), rcond=1e-11)[0]
        error = np.abs(np.exp(slopes * probe) @ mixture - np.exp(self.c2 * probe)).max(axis=0)

        worst = (np.abs(one).sum(axis=2) @ hats.T) * (np.abs(two).sum(axis=2) @ hats.T)
        total = -2 * error[:, None] * worst
        one, two = (np.ascontiguousarray(z.transpose(1, 2, 0)) for z in (one, two))
        powers = np.empty((POWERS, *self.lags.shape))
        for index, (delay, hat) in enumerate(zip(delays, hats, strict=True)):
            lag = np.abs(self.lags - delay) / unit
            powers[0], step = lag ** slopes[0], lag ** (slopes[1] - slopes[0])
            for order in range(1, POWERS):
                np.multiply(powers[order - 1], step, out=powers[order])
            z_one, z_two = ((hat @ z.reshape(len(z), -1)).reshape(-1, count) for z in (one, two))
            half = (powers.reshape(-1, len(z_two)) @ z_two).reshape(POWERS, -1, count)
            total[:, index] += np.sum(np.einsum("per,er->pr", half, z_one) * mixture, axis=0)
        return unit ** self.c2[:, None] * total

    def pruned_cost(self) -> FloatArray:
        """χ², shape (realisations, delays); infinite at delays that are shown not to hold the minimum."""
        delays, rows = self.problem.delays, np.arange(len(self.value))
        cost = np.full((len(rows), len(delays)), np.inf)
        anchors = np.unique(np.linspace(0, len(delays) - 1, ANCHORS).round().astype(int))
        solutions = np.empty((len(rows), len(anchors), self.value.shape[1]))
        for position, anchor in enumerate(anchors):
            cost[:, anchor], solutions[:, position] = self.solve(rows, delays[[anchor]])
        hats = np.column_stack([np.interp(delays, delays[anchors], hat) for hat in np.eye(len(anchors))])
        bound = np.nan_to_num(self.lower_bound(hats, solutions), nan=-np.inf)
        bound[:, anchors] = np.inf
        while True:
            least = np.fmin.reduce(cost, axis=1, initial=np.inf)
            rows = np.flatnonzero(bound.min(axis=1) < least * (1 + 1e-9))
            if not len(rows):
                return cost
            hopeful = bound[rows].argmin(axis=1)
            cost[rows, hopeful] = self.solve(rows, delays[hopeful])[0]
            bound[rows, hopeful] = np.inf


def _log(lag: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.log(np.abs(lag))


def pruned_costs(
    problem: Problem, value: FloatArray, variance: FloatArray, c1: FloatArray, c2: FloatArray
) -> FloatArray:
    """``Realisations.pruned_cost`` in bounded memory. A failed power law gives a row of NaN."""
    cost = np.full((len(value), len(problem.delays)), np.nan)
    fitted, size = np.flatnonzero(c2 > 0), value.shape[1]
    for part in blocks(len(fitted), (size * size + ANCHORS * len(problem.delays)) // 4):
        rows = fitted[part]
        centred = value[rows] - value[rows].mean(axis=1, keepdims=True)
        cost[rows] = Realisations(problem, centred, variance[rows], c1[rows], c2[rows]).pruned_cost()
    return cost
