"""The covariance of a series with the structure function V(τ) = c₁ τ^c₂, plus noise, in factored form.

A power law fixes the covariance only up to a constant, which a free mean absorbs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from celerite2 import driver
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ...base.arrays import FloatArray

# The ratio between the rates of neighbouring exponentials.
RATE_STEP = 4.0


def signal_variance(c1: Any, c2: Any, span: float) -> Any:
    """An ⟨s²⟩ large enough for ⟨s²⟩ − V to be a covariance over ``span`` days. It cancels from χ²."""
    return 2 * c1 * span**c2 / (2 - c2)


@dataclass(frozen=True)
class ExactPowerLaw:
    """Dense: time grows as the cube of the number of points."""

    c1: float
    c2: float

    def __call__(self, lag: FloatArray) -> FloatArray:
        return self.c1 * np.abs(lag) ** self.c2

    def _factor(self, time: FloatArray, variance: FloatArray) -> FloatArray:
        covariance = signal_variance(self.c1, self.c2, time[-1] - time[0]) - self(time - time[:, None])
        covariance.flat[:: len(time) + 1] += variance
        return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)

    def whiten(self, time: FloatArray, variance: FloatArray, columns: FloatArray) -> tuple[FloatArray, float]:
        """L⁻¹ columns and ln det LLᵀ, where LLᵀ is the covariance at the rising ``time``."""
        factor = self._factor(time, variance)
        white = solve_triangular(factor, columns, lower=True, check_finite=False)
        return white, 2 * float(np.log(factor.diagonal()).sum())

    def solve(self, time: FloatArray, variance: FloatArray, columns: FloatArray) -> FloatArray:
        factor = self._factor(time, variance)
        return solve_triangular(factor.T, solve_triangular(factor, columns, lower=True))


@dataclass(frozen=True)
class ExponentialPowerLaw:
    """The power law from ``shortest`` to ``longest`` days as Σ aₖ (1 − exp(−λₖτ)), for which celerite2
    takes time in proportion to the number of points.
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

    def _factor(self, time: FloatArray, variance: FloatArray) -> tuple[FloatArray, tuple[FloatArray, ...]]:
        rates, amplitudes = self.terms
        left, right = np.tile(amplitudes, (len(time), 1)), np.ones((len(time), len(rates)))
        diagonal = variance + amplitudes.sum()
        try:
            diagonal, right = driver.factor(time, rates, diagonal, left, right, diagonal, right.copy())
        except driver.LinAlgError as failure:
            raise np.linalg.LinAlgError from failure
        return diagonal, (time, rates, left, right)

    def whiten(self, time: FloatArray, variance: FloatArray, columns: FloatArray) -> tuple[FloatArray, float]:
        diagonal, factor = self._factor(time, variance)
        white = driver.solve_lower(*factor, columns, columns.copy())
        return white / np.sqrt(diagonal)[:, None], float(np.log(diagonal).sum())

    def solve(self, time: FloatArray, variance: FloatArray, columns: FloatArray) -> FloatArray:
        diagonal, factor = self._factor(time, variance)
        half = driver.solve_lower(*factor, columns, columns.copy()) / diagonal[:, None]
        return driver.solve_upper(*factor, half, half.copy())


PowerLaw = ExactPowerLaw | ExponentialPowerLaw
