"""PRH's combined series: both images on one clock, with a power-law covariance and a free mean."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base import FitError, tracked
from ...base.arrays import FloatArray
from ...base.limits import refuse_above
from ...contract import Problem
from ...models.blocks import blocks, fit_each_delay
from ...models.lags import spacing
from .power_law import ExactPowerLaw, ExponentialPowerLaw, PowerLaw, Summary

# Up to this many points in both images the covariance is exact; dense algebra is then about as quick.
EXACT_POINTS = 300
# About so many numbers are held for each column and delay while the points are worked through.
NUMBERS_A_COLUMN = 100
# The most points for a structure function that falls, which has only a dense solution.
MAX_POINTS = 600
# A falling V(0) would be infinite. §3.2 puts an unstated, very small lag in its place; this one is in days.
SHORTEST_LAG = 1e-3


@dataclass(frozen=True, eq=False)
class MergedSeries:
    """Both images as one series. ``value`` and ``variance`` hold A and then B, at A's level.

    The ``shapes`` of a microlensing trend are fitted to B, and their coefficients have the prior
    ``precision``.
    """

    problem: Problem
    c1: float
    c2: float
    value: FloatArray
    variance: FloatArray
    shapes: FloatArray
    precision: FloatArray

    @cached_property
    def law(self) -> PowerLaw:
        if len(self.value) <= EXACT_POINTS:
            return ExactPowerLaw(self.c1, self.c2)
        first, second = self.problem.first.time, self.problem.second.time
        # Below the shortest lag, either V is far under the noise or few pairs of points are that close.
        quiet = np.log(1e-2 * np.median(self.variance) / self.c1) / self.c2
        step = spacing(self.problem)
        shortest = float(np.exp(np.clip(quiet, np.log(step / 1000), np.log(step / 4))))
        return ExponentialPowerLaw(self.c1, self.c2, shortest, np.ptp(first) + np.ptp(second))

    @cached_property
    def _columns(self) -> FloatArray:
        """The values less their mean, a column of ones for the free mean, and the shapes."""
        shapes = np.pad(self.shapes, ((len(self.problem.first), 0), (0, 0)))
        return np.column_stack([self.value - self.value.mean(), np.ones(len(shapes)), shapes])

    def _times(self, delays: FloatArray) -> FloatArray:
        """Return the merged epochs at each delay, in days from A's first."""
        first, second = self.problem.first.time, self.problem.second.time
        later = np.repeat([0, 1], [len(first), len(second)])
        return np.append(first, second) - first[0] - delays[:, None] * later

    def _whitened(
        self, delays: FloatArray, columns: FloatArray, summary: Summary
    ) -> tuple[FloatArray, FloatArray]:
        """Return the ``summary`` of the whitened columns, and ln det of the covariance, at each delay."""
        numbers = max(len(columns), NUMBERS_A_COLUMN * columns.shape[1])
        with _invertible():
            parts = [
                self.law.whitened(self._times(delays[part]), self.variance, columns, summary)
                for part in blocks(len(delays), numbers)
            ]
        summaries, log_dets = map(np.concatenate, zip(*parts, strict=True))
        return summaries, log_dets

    def fit(self, delays: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return, at each delay, χ², the ln det that PRH leave out, and the coefficients of the shapes."""

        def products(delays: FloatArray) -> tuple[FloatArray, FloatArray]:
            return self._whitened(delays, self._columns, lambda white: white.transpose(0, 2, 1) @ white)

        trial = replace(self.problem, delays=delays)
        chi2, log_det, coefficients = fit_each_delay(trial, products, np.append(0, self.precision))
        return chi2, log_det, coefficients[:, 1:]

    def chi2_of(self, values: FloatArray) -> FloatArray:
        """Return χ² of other values with no shapes, as (realisations, delays). One factor serves them all."""
        columns = np.vstack([np.ones(values.shape[1]), values - values.mean(axis=1, keepdims=True)]).T

        def summary(white: FloatArray) -> FloatArray:
            return np.hstack(
                [white[..., :1].transpose(0, 2, 1) @ white, (white**2).sum(axis=1, keepdims=True)]
            )

        along, squares = self._whitened(self.problem.delays, columns, summary)[0].transpose(1, 2, 0)
        return squares[1:] - along[1:] ** 2 / along[0]

    def source(self, delay: float, coefficients: FloatArray, at: FloatArray) -> FloatArray:
        """Return the Wiener reconstruction of the first image at the times ``at``."""
        time = self._times(np.array([delay]))[0]
        order = time.argsort(kind="stable")
        time, variance = time[order], self.variance[order]
        value = (self.value - self._columns[:, 2:] @ coefficients)[order]
        with _invertible():
            solved = self.law.solve(
                time, variance, np.column_stack([value - value.mean(), np.ones(len(time))])
            )
        z = solved[:, 0] - solved[:, 1] * solved[:, 0].sum() / solved[:, 1].sum()
        level = value[0] - variance[0] * z[0] + self.law(time - time[0]) @ z
        at = at - self.problem.first.time[0]
        return level - np.concatenate(
            [self.law(at[part, None] - time) @ z for part in blocks(len(at), len(z))]
        )


@contextmanager
def _invertible() -> Iterator[None]:
    """Turn a covariance that cannot be factored into a FitError."""
    try:
        yield
    except np.linalg.LinAlgError:
        raise FitError(
            "PRH's covariance cannot be inverted: the structure function dwarfs the errors. "
            "Check the errors, or give another structure_function."
        ) from None


def falling_chi2(
    problem: Problem, value: FloatArray, variance: FloatArray, c1: float, c2: float
) -> FloatArray:
    """Return PRH's χ² at each delay, for a structure function that falls.

    A fit can return such a V, though no process has one. ⟨s²⟩ − V is then no covariance, and χ² no measure of
    fit: it serves to test one reading of §6. It is yᵀz, where (σ² − V) z + λE = y and Eᵀz = 0, so that ⟨s²⟩
    cancels.
    """
    refuse_above(len(value), MAX_POINTS, "points for negative_slope='keep'", "Leave that setting out.")

    def structure(lag: FloatArray) -> FloatArray:
        # In logarithms, since a steep fall has a huge c1.
        return np.exp(np.minimum(np.log(c1) + c2 * np.log(np.maximum(np.abs(lag), SHORTEST_LAG)), 300))

    first, second = problem.first.time, problem.second.time
    a, b = slice(len(first)), slice(len(first), len(value))
    matrix = np.pad(np.diag(variance), (0, 1), constant_values=variance.mean())
    matrix[-1, -1] = 0
    matrix[a, a] -= structure(first[:, None] - first)
    matrix[b, b] -= structure(second[:, None] - second)
    centred = np.append(value - value.mean(), 0)
    chi2 = np.full(len(problem.delays), np.nan)
    for index in tracked(range(len(chi2))):
        matrix[a, b] = -structure(first[:, None] - second + problem.delays[index])
        matrix[b, a] = matrix[a, b].T
        with suppress(np.linalg.LinAlgError):
            chi2[index] = centred @ np.linalg.solve(matrix, centred)
    return chi2
