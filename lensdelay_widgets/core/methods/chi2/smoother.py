"""A regularly sampled curve fitted with a penalty on its second differences, by banded least squares."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.sparse import csc_array

from ...base import FitError, InputError
from ...base.arrays import FloatArray, rounded
from ...contract import Problem
from ...models.lags import spacing

# Nodes are half a spacing of the epochs apart, within these numbers to a smoothing time.
FEWEST_NODES, MOST_NODES = 3, 12
MAX_NODES = 30_000


@dataclass(frozen=True)
class Smoother:
    """Nodes ``step`` days apart, one of them at ``origin``. ``stiffness`` is λ."""

    origin: float
    step: float
    stiffness: float

    @classmethod
    def of(cls, problem: Problem, smoothing: float) -> "Smoother":
        """The penalty is ρ L⁴ ∫ g″² dt, with ρ the data's weight a day. Each point then spreads over about
        L = ``smoothing`` days, in any unit of flux.
        """
        if smoothing < (finest := _finest(problem)):
            raise InputError(f"smoothing = {smoothing:g} d needs too many nodes. Use at least {finest:g} d.")
        density = sum(np.median(curve.error) ** -2 for curve in (problem.first, problem.second)) / spacing(
            problem
        )
        step = float(np.clip(rounded(spacing(problem) / 2), smoothing / MOST_NODES, smoothing / FEWEST_NODES))
        return cls(
            float(problem.first.time[0] + problem.second.time[0]) / 2,
            step,
            float(density * smoothing**4 / step**3),
        )

    def _factored(self, time: FloatArray, weight: FloatArray) -> tuple[FloatArray, csc_array, FloatArray]:
        """The nodes, the (nodes, points) matrix that reads the curve, and the normal matrix's factor."""
        position = (time - self.origin) / self.step
        left = np.floor(position + 1e-6).astype(int)
        after, first = position - left, left.min()
        before, left = 1 - after, left - first
        count = max(left.max() + 2, 3)
        bands = np.zeros((3, count), order="F")
        for band, products in zip(bands, ([1.0, 4, 1], [-2.0, -2, 0], [1.0, 0, 0]), strict=True):
            band[:] = self.stiffness * np.convolve(np.ones(count - 2), products)
        bands[0] += np.bincount(left, weight * before**2, count) + np.bincount(
            left + 1, weight * after**2, count
        )
        bands[1] += np.bincount(left, weight * before * after, count)
        factor, failed = dpbtrf(bands, lower=1, overwrite_ab=1)
        if failed:
            raise FitError("The model curve is undetermined across the gaps. Use a larger smoothing.")
        entries = np.column_stack([before, after]).ravel(), np.column_stack([left, left + 1]).ravel()
        reader = csc_array((*entries, 2 * np.arange(len(time) + 1)), shape=(count, len(time)))
        return self.origin + self.step * (first + np.arange(count)), reader, factor

    def explain(self, time: FloatArray, weight: FloatArray, weighted: FloatArray) -> tuple[FloatArray, float]:
        """How much of the weighted inner products of some columns the curve accounts for, given weight ×
        columns; and the log-determinant of the normal matrix over that of the penalty.
        """
        nodes, reader, factor = self._factored(time, weight)
        half = dtbtrs(factor, reader @ weighted, uplo="L")[0]
        return half.T @ half, 2 * np.log(factor[0]).sum() - (len(nodes) - 2) * np.log(self.stiffness)

    def curve(self, time: FloatArray, weight: FloatArray, value: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The nodes, and the fitted curve at them."""
        nodes, reader, factor = self._factored(time, weight)
        return nodes, cho_solve_banded((factor, True), reader @ (weight * value))


def _finest(problem: Problem) -> float:
    return rounded(FEWEST_NODES * (problem.first.span + problem.second.span) / MAX_NODES)


def best_smoothing(problem: Problem) -> float:
    """The smoothing of greatest marginal likelihood, with each image fitted alone so that no delay enters."""
    shortest = max(spacing(problem) / 3, _finest(problem))
    longest = max(problem.first.span, problem.second.span) / 4
    candidates = [
        rounded(shortest * 1.25**step) for step in range(40) if step == 0 or shortest * 1.25**step < longest
    ]

    def cost(smoothing: float) -> float:
        smoother, total = Smoother.of(problem, smoothing), 0.0
        for curve in (problem.first, problem.second):
            weight, value = curve.error**-2, curve.value - curve.value.mean()
            explained, volume = smoother.explain(curve.time, weight, (weight * value)[:, None])
            # The errors may be off by a factor, which is fitted too. The last term turns the flat prior on
            # the first two nodes into one on a level and a slope, which does not depend on the step.
            misfit = max(weight @ value**2 - explained.item(), 1e-12)
            total += (len(curve) - 2) * np.log(misfit) + volume + 2 * np.log(smoother.step)
        return total

    return min(candidates, key=cost)
