"""What the fitted process says that each image did, at any time."""

import numpy as np
from celerite2 import driver
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import FloatArray
from .covariance import EXTRINSIC, SOURCE
from .likelihood import Likelihood

# The part of the correlated noise that is slower than this many days is shown as microlensing.
DRIFT_DAYS = 30.0
DRIFT_STEPS = 5


class Prediction:
    """Posterior means in magnitudes, k(t, ·) K⁻¹r, at times on the image's own clock."""

    def __init__(self, likelihood: Likelihood, hyper: FloatArray, shifts: FloatArray) -> None:
        self._likelihood, self._shifts = likelihood, shifts
        self._solution = likelihood.solve(hyper, shifts)
        self._terms = likelihood.covariance.terms(hyper, correlated_noise=False)
        self._noisy_terms = likelihood.covariance.terms(hyper)

    def __call__(self, image: int, time: FloatArray) -> FloatArray:
        """The image without its noise, white or correlated."""
        return self.source(image, time) + self.extrinsic(image, time)

    def parameters(self) -> float:
        """The trace of the hat matrix, Σ (1 − σ² K⁻¹ᵢᵢ). The correlated noise counts as part of the fit."""
        return float(np.sum(1 - self._solution.noise * self._solution.precision))

    def source(self, image: int, time: FloatArray) -> FloatArray:
        return self._mean(image, time, SOURCE)

    def extrinsic(self, image: int, time: FloatArray) -> FloatArray:
        """The image's offset and microlensing."""
        linear = self._likelihood.design(image, time) @ self._solution.coefficients
        return self._likelihood.levels[image] + linear + self._mean(image, time, EXTRINSIC)

    def drift(self, image: int, time: FloatArray) -> FloatArray:
        """The slow part of the correlated noise, which takes up any rough microlensing."""
        start, end = self._likelihood.curves[image].time[[0, -1]]
        count = int(np.clip(DRIFT_STEPS * (end - start) / DRIFT_DAYS, 10, 20_000))
        grid = np.linspace(start, end, count)
        walk = self._mean(image, grid, EXTRINSIC, noisy=True) - self._mean(image, grid, EXTRINSIC)
        width = min(DRIFT_DAYS / (grid[1] - grid[0]), count)
        return np.interp(time, grid, gaussian_filter1d(walk, width, mode="nearest"))

    def _mean(self, image: int, time: FloatArray, columns: slice, *, noisy: bool = False) -> FloatArray:
        terms = self._noisy_terms if noisy else self._terms
        left, right, rates = (term[..., columns].copy() for term in terms)
        order, known = self._likelihood.ordered(self._shifts)
        images, pull = self._likelihood.image[order], self._solution.pull[order, None]
        rising = time.argsort()
        wanted = time[rising] - self._likelihood.origin - self._shifts[image]
        mean = np.zeros((len(time), 1))
        u, v = (np.tile(table[image], (len(time), 1)) for table in (left, right))
        driver.general_matmul_lower(wanted, known, rates, u, right[images], pull, mean)
        driver.general_matmul_upper(wanted, known, rates, v, left[images], pull, mean)
        return mean[rising.argsort(), 0]
