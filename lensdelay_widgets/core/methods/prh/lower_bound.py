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

# The delays at which every realisation is solved first.
ANCHORS = 9
# The fixed powers of the lag that stand in for each realisation's own.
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
        """t_B − t_A for every pair, with shape (A's epochs, B's epochs)."""
        return self.problem.second.time - self.problem.first.time[:, None]

    @cached_property
    def level(self) -> FloatArray:
        """⟨s²⟩ for each realisation."""
        first, second = self.problem.first, self.problem.second
        return signal_variance(self.c1, self.c2, first.span + second.span)

    @cached_property
    def within(self) -> list[FloatArray]:
        """The blocks of B for each image alone, which no delay changes."""
        matrices = []
        variances = np.split(self.variance, [len(self.problem.first)], axis=1)
        for curve, variance in zip((self.problem.first, self.problem.second), variances, strict=True):
            matrix = self.covariance(slice(None), _log_abs(curve.time - curve.time[:, None]))
            matrix.reshape(len(matrix), -1)[:, :: len(curve) + 1] += variance
            matrices.append(matrix)
        return matrices

    def covariance(self, rows: slice | IntArray, log_lag: FloatArray) -> FloatArray:
        """Return ⟨s²⟩ − c₁ τ^c₂ for these realisations, given ln τ."""
        matrix = self.c2[rows, None, None] * log_lag
        np.exp(matrix, out=matrix)
        matrix *= -self.c1[rows, None, None]
        matrix += self.level[rows, None, None]
        return matrix

    def solve(self, rows: IntArray, delays: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return χ² and the z that attains it, for each of ``rows`` at its own delay, or all at one."""
        split, size = len(self.problem.first), self.value.shape[1]
        distinct, which = np.unique(delays, return_inverse=True)
        across = self.covariance(rows, _log_abs(self.lags - distinct[:, None, None])[which])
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
        """Return 2 zᵀy − zᵀBz at each delay, with z interpolated between the anchors' ``solutions``.

        ``hats`` holds the weights of that interpolation, with shape (delays, anchors).
        """
        z_a, z_b = np.split(solutions, [len(self.problem.first)], axis=2)
        inner = sum(z @ matrix @ z.mT for z, matrix in zip((z_a, z_b), self.within, strict=True))
        bound = 2 * np.einsum("rae,re->ra", solutions, self.value) @ hats.T
        bound -= np.sum(hats @ inner * hats, axis=2)
        bound -= 2 * self.level[:, None] * (z_a.sum(axis=2) @ hats.T) * (z_b.sum(axis=2) @ hats.T)
        return bound + 2 * self.c1[:, None] * self._cross_term(hats, z_a, z_b)

    def _cross_term(self, hats: FloatArray, z_a: FloatArray, z_b: FloatArray) -> FloatArray:
        """Return a lower bound on Σ zᵢ zⱼ |lag − Δ|^c₂ over pairs of different images.

        Each τ^c₂ is a mixture of a few fixed powers, so one set of matrices serves all the realisations.
        """
        delays = self.problem.delays
        count = len(z_a)
        unit = np.abs(self.lags).max() + np.abs(delays).max()
        slopes = np.linspace(self.c2.min(), self.c2.max(), POWERS)
        probe = np.log(np.append(np.geomspace(1e-18, 0.01, 100), np.linspace(0.01, 1, 100)))[:, None]
        mixture = np.linalg.lstsq(np.exp(slopes * probe), np.exp(self.c2 * probe), rcond=1e-11)[0]
        error = np.abs(np.exp(slopes * probe) @ mixture - np.exp(self.c2 * probe)).max(axis=0)

        # The mixture's worst error is subtracted, so that the result stays a lower bound.
        worst = (np.abs(z_a).sum(axis=2) @ hats.T) * (np.abs(z_b).sum(axis=2) @ hats.T)
        total = -2 * error[:, None] * worst
        z_a, z_b = (np.ascontiguousarray(z.transpose(1, 2, 0)) for z in (z_a, z_b))
        powers = np.empty((POWERS, *self.lags.shape))
        for index, (delay, hat) in enumerate(zip(delays, hats, strict=True)):
            lag = np.abs(self.lags - delay) / unit
            powers[0] = lag ** slopes[0]
            step = lag ** (slopes[1] - slopes[0])
            for order in range(1, POWERS):
                np.multiply(powers[order - 1], step, out=powers[order])
            here_a, here_b = ((hat @ z.reshape(len(z), -1)).reshape(-1, count) for z in (z_a, z_b))
            half = (powers.reshape(-1, len(here_b)) @ here_b).reshape(POWERS, -1, count)
            total[:, index] += np.sum(np.einsum("per,er->pr", half, here_a) * mixture, axis=0)
        return unit ** self.c2[:, None] * total

    def pruned_cost(self) -> FloatArray:
        """Return χ², with shape (realisations, delays). It is infinite where shown not to be the least."""
        delays = self.problem.delays
        rows = np.arange(len(self.value))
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
            most_promising = bound[rows].argmin(axis=1)
            cost[rows, most_promising] = self.solve(rows, delays[most_promising])[0]
            bound[rows, most_promising] = np.inf


def _log_abs(lag: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.log(np.abs(lag))


def pruned_costs(
    problem: Problem, value: FloatArray, variance: FloatArray, c1: FloatArray, c2: FloatArray
) -> FloatArray:
    """Run ``Realisations.pruned_cost`` in bounded memory. A failed power law gives a row of NaN."""
    cost = np.full((len(value), len(problem.delays)), np.nan)
    fitted = np.flatnonzero(c2 > 0)
    size = value.shape[1]
    for part in blocks(len(fitted), (size * size + ANCHORS * len(problem.delays)) // 4):
        rows = fitted[part]
        centred = value[rows] - value[rows].mean(axis=1, keepdims=True)
        cost[rows] = Realisations(problem, centred, variance[rows], c1[rows], c2[rows]).pruned_cost()
    return cost
