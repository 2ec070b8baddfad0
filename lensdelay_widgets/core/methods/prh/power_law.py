"""The covariance of a series with the structure function V(τ) = c₁ τ^c₂, plus noise, in factored form.

A power law fixes the covariance only up to a constant, which a free mean absorbs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ...base import tracked
from ...base.arrays import FloatArray

# The ratio between the rates of neighbouring exponentials.
RATE_STEP = 4.0
# The points that the recursion holds in memory at once.
POINTS_AT_ONCE = 16

# Takes some rows of L⁻¹ columns, of shape (delays, points, columns), and sums something over those points.
Summary = Callable[[FloatArray], FloatArray]


def signal_variance(c1: Any, c2: Any, span: float) -> Any:
    """Return an ⟨s²⟩ large enough to make ⟨s²⟩ − V a covariance over ``span`` days. It cancels from χ²."""
    return 2 * c1 * span**c2 / (2 - c2)


@dataclass(frozen=True)
class ExactPowerLaw:
    """The power law itself, whose dense covariance takes a time that grows as the cube of the points."""

    c1: float
    c2: float

    def __call__(self, lag: FloatArray) -> FloatArray:
        return self.c1 * np.abs(lag) ** self.c2

    def _factor(self, time: FloatArray, variance: FloatArray) -> FloatArray:
        covariance = signal_variance(self.c1, self.c2, time[-1] - time[0]) - self(time - time[:, None])
        covariance.flat[:: len(time) + 1] += variance
        return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)

    def whitened(
        self, times: FloatArray, variance: FloatArray, columns: FloatArray, summary: Summary
    ) -> tuple[FloatArray, FloatArray]:
        """Return the summary of L⁻¹ columns, and ln det of the covariance LLᵀ, for each row of ``times``."""
        summaries, log_dets = [], []
        for time in tracked(times):
            order = time.argsort(kind="stable")
            factor = self._factor(time[order], variance[order])
            whitened = solve_triangular(factor, columns[order], lower=True, check_finite=False)
            summaries.append(summary(whitened[None])[0])
            log_dets.append(2 * np.log(factor.diagonal()).sum())
        return np.array(summaries), np.array(log_dets)

    def solve(self, time: FloatArray, variance: FloatArray, columns: FloatArray) -> FloatArray:
        """Return the inverse of the covariance times the columns, for rising times."""
        factor = self._factor(time, variance)
        return solve_triangular(factor.T, solve_triangular(factor, columns, lower=True))


@dataclass(frozen=True)
class ExponentialPowerLaw:
    """The power law from ``shortest`` to ``longest`` days, approximated as Σ aₖ (1 − exp(−λₖτ)).

    Its covariance is factored in time linear in the points, by the recursion of Foreman-Mackey et al. (2017).
    Its methods are those of ExactPowerLaw.
    """

    c1: float
    c2: float
    shortest: float
    longest: float

    @cached_property
    def terms(self) -> tuple[FloatArray, FloatArray]:
        """λₖ and aₖ: a mixture of damped random walks, each either plain or smoothed by the next faster one.

        Slopes above 1 need the smoothed ones. No weight is negative, so the sum is a true covariance.
        """
        count = int(np.log(200 * self.longest / self.shortest) / np.log(RATE_STEP)) + 2
        rates = 0.03 / self.longest * RATE_STEP ** np.arange(count)
        plain = np.eye(count)
        smoothed = (RATE_STEP * plain[:, :-1] - plain[:, 1:]) / (RATE_STEP - 1)
        processes = np.hstack([plain, smoothed])
        lag = np.geomspace(self.shortest, self.longest, 10 * count)[:, None]
        design = -np.expm1(-lag * rates) @ processes / lag**self.c2
        size = np.linalg.norm(design, axis=0)
        weights = nnls(design / size, np.ones(len(lag)), maxiter=100 * count)[0] / size
        return rates, self.c1 * processes @ weights

    def __call__(self, lag: FloatArray) -> FloatArray:
        structure = np.zeros(lag.shape)
        for rate, amplitude in zip(*self.terms, strict=True):
            structure -= amplitude * np.expm1(-rate * np.abs(lag))
        return structure

    def _eliminated(
        self, times: FloatArray, variance: FloatArray, columns: FloatArray
    ) -> Iterator[tuple[FloatArray, FloatArray, FloatArray, FloatArray]]:
        """Factor K = L D Lᵀ. For a few points at a time, yield L⁻¹ columns, D, and L's gains and decays.

        The rows of ``times`` are worked through together, along the last axis.
        """
        rates, amplitudes = self.terms
        order = times.argsort(kind="stable")
        gaps = np.diff(np.take_along_axis(times, order, axis=1), prepend=times.min()).T
        sets = len(times)
        # What the earlier points say of each exponential: how much of its covariance, and its mean.
        known = np.zeros((len(rates), len(rates), sets))
        mean = np.zeros((len(rates), columns.shape[1], sets))
        for start in tracked(range(0, len(gaps), POINTS_AT_ONCE)):
            points = order.T[start : start + POINTS_AT_ONCE]
            decays = np.exp(-rates[:, None] * gaps[start : start + POINTS_AT_ONCE, None])
            innovations = columns[points].transpose(0, 2, 1).copy()
            pivots = variance[points]
            gains = np.empty(decays.shape)
            for decay, innovation, pivot, gain in zip(decays, innovations, pivots, gains, strict=True):
                known *= decay
                known *= decay[:, None]
                mean *= decay[:, None]
                shared = amplitudes[:, None] - known.sum(axis=0)
                pivot += shared.sum(axis=0)
                innovation -= mean.sum(axis=0)
                np.divide(shared, pivot, out=gain)
                known += shared * gain[:, None]
                mean += innovation * gain[:, None]
            if not (pivots > 0).all():
                raise np.linalg.LinAlgError
            yield innovations, pivots, gains, decays

    def whitened(
        self, times: FloatArray, variance: FloatArray, columns: FloatArray, summary: Summary
    ) -> tuple[FloatArray, FloatArray]:
        total: Any = 0.0
        log_det = np.zeros(len(times))
        for innovations, pivots, _, _ in self._eliminated(times, variance, columns):
            total += summary(
                np.ascontiguousarray((innovations / np.sqrt(pivots)[:, None]).transpose(2, 0, 1))
            )
            log_det += np.log(pivots).sum(axis=0)
        return total, log_det

    def solve(self, time: FloatArray, variance: FloatArray, columns: FloatArray) -> FloatArray:
        parts = zip(*self._eliminated(time[None], variance, columns), strict=True)
        innovations, pivots, gains, decays = (np.concatenate(part)[..., 0] for part in parts)
        solved = innovations / pivots[:, None]
        later = np.zeros((gains.shape[1], columns.shape[1]))
        for row, gain, decay in zip(solved[::-1], gains[::-1], decays[::-1], strict=True):
            row -= gain @ later
            later = decay[:, None] * (later + row)
        return solved


PowerLaw = ExactPowerLaw | ExponentialPowerLaw
