"""PRH's best delay for many realisations, each with its own power law, from a few solves apiece.

With B = diag(σ²) − V(|t − t′|), PRH's χ² is the largest value of 2 zᵀy − zᵀBz over all z that sum to zero.
So any such z gives a lower bound. We solve at a few delays, interpolate z between them, and solve again only
where the bound does not rule a delay out. The answer is that of solving at every delay.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg.lapack import dposv

from ...arrays import FloatArray, IntArray
from ...problem import Problem
from .scanning import blocks

ANCHORS = 7
SLOPE_NODES = 12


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
    def within(self) -> FloatArray:
        """B without the blocks that join the images: the part that no delay changes."""
        split, size = len(self.problem.first), self.value.shape[1]
        matrix = np.zeros((len(self.value), size, size))
        for part, curve in ((slice(split), self.problem.first), (slice(split, size), self.problem.second)):
            matrix[:, part, part] = -self.structure(slice(None), _log(curve.time - curve.time[:, None]))
        matrix[:, np.arange(size), np.arange(size)] += self.variance
        return matrix

    def structure(self, rows: slice | IntArray, log_lag: FloatArray) -> FloatArray:
        return self.c1[rows, None, None] * np.exp(self.c2[rows, None, None] * log_lag)

    def solve(self, rows: IntArray, delays: FloatArray) -> tuple[FloatArray, FloatArray]:
        """χ² and the z that attains it, for each of ``rows`` at its own delay, or all at one."""
        split = len(self.problem.first)
        matrix = self.within[rows]
        matrix[:, :split, split:] = -self.structure(rows, _log(self.lags - delays[:, None, None]))
        # Differences from the first point have a positive definite covariance. Only its upper half is read.
        edge = matrix[:, 0, 1:] - matrix[:, :1, 0] / 2
        covariance = matrix[:, 1:, 1:] - edge[:, None]
        covariance -= edge[:, :, None]
        difference = self.value[rows, 1:] - self.value[rows, :1]
        z = np.empty_like(difference)
        for row, one in enumerate(covariance):
            _, solution, failed = dposv(one.T, difference[row], lower=1, overwrite_a=1)
            z[row] = np.nan if failed else solution
        return np.sum(z * difference, axis=1), np.column_stack([-z.sum(axis=1), z])

    def lower_bound(self, z: FloatArray) -> FloatArray:
        """2 zᵀy − zᵀBz, for z of shape (realisations, delays, epochs).

        τ^c₂ is interpolated in c₂, so that one set of matrices serves all the realisations.
        """
        delays, split = self.problem.delays, len(self.problem.first)
        unit = np.abs(self.lags).mean() / 4
        low, width = self.c2.min(), np.ptp(self.c2) + 1e-6
        nodes = chebyshev.chebpts1(SLOPE_NODES)
        slopes = low + width * (nodes + 1) / 2
        mixture = chebyshev.chebvander(2 * (self.c2 - low) / width - 1, SLOPE_NODES - 1) @ np.linalg.inv(
            chebyshev.chebvander(nodes, SLOPE_NODES - 1)
        )
        one, two = z[..., :split], z[..., split:]
        across = np.empty(z.shape[:2])
        shortest = 0.0
        for index, delay in enumerate(delays):
            log_lag = _log((self.lags - delay) / unit)
            shortest = min(shortest, log_lag.min(initial=0, where=self.lags != delay))
            powers = np.exp(slopes[:, None] * log_lag[:, None]).reshape(split, -1)
            at_nodes = (one[:, index] @ powers).reshape(len(z), SLOPE_NODES, -1) @ two[:, index, :, None]
            across[:, index] = np.sum(at_nodes[..., 0] * mixture, axis=1)
        # Allow for the worst that the interpolation's error could do.
        probe = np.linspace(shortest, np.log((np.abs(self.lags).max() + np.abs(delays).max()) / unit), 100)
        error = np.abs(mixture @ np.exp(slopes[:, None] * probe) - np.exp(self.c2[:, None] * probe)).max(
            axis=1
        )
        across -= 2 * error[:, None] * np.abs(one).sum(axis=-1) * np.abs(two).sum(axis=-1)
        inner = np.einsum("rde,rde->rd", z, 2 * self.value[:, None] - z @ self.within)
        return inner + 2 * (self.c1 * unit**self.c2)[:, None] * across

    def pruned_cost(self) -> FloatArray:
        """χ², shape (realisations, delays); infinite at delays that are shown not to hold the minimum."""
        delays, rows = self.problem.delays, np.arange(len(self.value))
        cost = np.full((len(rows), len(delays)), np.inf)
        anchors = np.unique(np.linspace(0, len(delays) - 1, ANCHORS).round().astype(int))
        solutions = np.empty((len(rows), len(anchors), self.value.shape[1]))
        for position, anchor in enumerate(anchors):
            cost[:, anchor], solutions[:, position] = self.solve(rows, delays[[anchor]])
        hats = np.column_stack([np.interp(delays, delays[anchors], hat) for hat in np.eye(len(anchors))])
        bound = np.nan_to_num(self.lower_bound(hats @ solutions), nan=-np.inf)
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
    """``Realisations.pruned_cost`` in bounded memory. A failed power law, c₂ ≤ 0 or NaN, gives a row of NaN."""
    cost = np.full((len(value), len(problem.delays)), np.nan)
    fitted, size = np.flatnonzero(c2 > 0), value.shape[1]
    for part in blocks(len(fitted), size * max(size, len(problem.delays)) // 5):
        rows = fitted[part]
        centred = value[rows] - value[rows].mean(axis=1, keepdims=True)
        cost[rows] = Realisations(problem, centred, variance[rows], c1[rows], c2[rows]).pruned_cost()
    return cost
