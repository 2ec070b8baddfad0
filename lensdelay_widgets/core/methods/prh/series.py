"""PRH's combined series: both images on one clock, with a power-law covariance and a free mean."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base import FitError, tracked
from ...base.arrays import FloatArray, IntArray
from ...contract import Problem
from ...models.blocks import blocks, fit_each_delay
from ...models.lags import spacing
from .power_law import ExactPowerLaw, ExponentialPowerLaw, PowerLaw

# Up to this many points in both images the covariance is exact; dense algebra is then about as quick.
EXACT_POINTS = 300


@dataclass(frozen=True, eq=False)
class MergedSeries:
    """``variance`` and ``value`` hold A and then B, at A's level. ``shapes`` are fitted to B."""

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
        shapes = np.pad(self.shapes, ((len(self.problem.first), 0), (0, 0)))
        return np.column_stack([self.value - self.value.mean(), np.ones(len(shapes)), shapes])

    def _merged(self, delay: float) -> tuple[FloatArray, FloatArray, IntArray]:
        first, second = self.problem.first.time, self.problem.second.time
        time = np.concatenate([first - first[0], second - first[0] - delay])
        order = np.argsort(time, kind="stable")
        return time[order], self.variance[order], order

    def fit(self, delays: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """At each delay: χ², the log-determinant that PRH leave out, and the coefficients of the shapes."""

        def products(delay: float) -> tuple[FloatArray, float]:
            time, variance, order = self._merged(delay)
            with _invertible():
                white, volume = self.law.whiten(time, variance, self._columns[order])
            return white.T @ white, volume

        trial = replace(self.problem, delays=delays)
        chi2, volume, coefficients = fit_each_delay(trial, products, np.append(0, self.precision))
        return chi2, volume, coefficients[:, 1:]

    def chi2_of(self, values: FloatArray) -> FloatArray:
        """χ² of other values with no shapes, shape (realisations, delays). One factor serves them all."""
        columns = np.vstack([np.ones(values.shape[1]), values - values.mean(axis=1, keepdims=True)]).T
        chi2 = np.empty((len(values), len(self.problem.delays)))
        for index, delay in enumerate(tracked(self.problem.delays)):
            time, variance, order = self._merged(delay)
            with _invertible():
                white = self.law.whiten(time, variance, np.ascontiguousarray(columns[order]))[0]
            along = white[:, 0] @ white
            chi2[:, index] = np.sum(white[:, 1:] ** 2, axis=0) - along[1:] ** 2 / along[0]
        return chi2

    def source(self, delay: float, coefficients: FloatArray, at: FloatArray) -> FloatArray:
        """The Wiener reconstruction of the first image at the times ``at``."""
        time, variance, order = self._merged(delay)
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
    try:
        yield
    except np.linalg.LinAlgError:
        raise FitError(
            "PRH's covariance cannot be inverted: the structure function dwarfs the errors. "
            "Check the errors, or give another structure_function."
        ) from None
