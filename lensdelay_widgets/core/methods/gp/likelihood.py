"""The likelihood of the images at given delays, in time linear in the number of epochs.

ln L = −½ (rᵀK⁻¹r + βᵀΛβ + ln|K| + ln|XᵀK⁻¹X + Λ| − ln|Λ|). X holds the linear terms, whose coefficients β are
marginalised: magnitude offsets with flat priors, and any polynomial with prior precision Λ. r = y − Xβ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from celerite2 import backprop, driver

from ...base import FitError, checkpoint
from ...base.arrays import FloatArray, IntArray
from ...data import LightCurve, sampling
from ...models.microlensing import Microlensing, MicrolensingTerm
from .covariance import Covariance

# Images moved this many days apart share nothing: that is the hypothesis "unrelated".
FAR = 2.0**24
# Noise below this fraction of the model's variance would be lost to rounding in the factorisation.
NOISE_FLOOR = 1e-11
# celerite2 0.3's reverse pass gives wrong derivatives for more columns than this.
MAX_DIFFERENTIABLE_RANK = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """The score, its gradient and β; and at each point K⁻¹r, the diagonal of K⁻¹ and the white variance."""

    score: float
    gradient: FloatArray
    coefficients: FloatArray
    pull: FloatArray
    precision: FloatArray
    noise: FloatArray


class Likelihood:
    """``offset`` fixes the second image's magnitude minus the first's.

    Everywhere, ``shifts`` are the images' delays in days, and a score is ln (likelihood × prior).
    """

    def __init__(
        self, curves: Sequence[LightCurve], microlensing: Microlensing, offset: float | None = None
    ) -> None:
        self.curves, self.microlensing, self.offset = tuple(curves), microlensing, offset
        self.covariance = Covariance(curves, microlensing)
        self.image = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
        self.indicator = np.eye(len(curves))[self.image]
        self.cadence = min(sampling.cadence(curve.time) for curve in curves)
        self.origin = curves[0].time[0]
        self.time = np.concatenate([curve.time for curve in curves]) - self.origin
        self.quoted = np.concatenate([curve.error for curve in curves]) ** 2
        self.levels = np.array([curve.value.mean() for curve in curves])
        if offset is not None:
            self.levels[1] = self.levels[0] + offset
        value = np.concatenate([curve.value for curve in curves]) - self.levels[self.image]
        design = np.concatenate([self.design(image, curve.time) for image, curve in enumerate(curves)])
        self.columns = np.column_stack([design, value])

    def design(self, image: int, time: FloatArray) -> FloatArray:
        """Rows of X for one image: the offsets, then each image's Legendre polynomials."""
        curve, own = self.curves[image], np.eye(len(self.curves))[image]
        term = MicrolensingTerm("polynomial", curve.time[0], curve.time[-1], self.microlensing.powers)
        powers = term.basis(time)
        offsets = powers[:, :1] * (own if self.offset is None else 1)
        return np.hstack([offsets, np.kron(own, powers[:, 1:])])

    def scores(self, hyper: FloatArray, shifts: FloatArray) -> FloatArray:
        """The score for each row of ``shifts``."""
        left, right, rates = self.covariance.terms(hyper)
        points = (*self._points(left, right, np.add(*self._white(hyper))), self.columns)
        grams = np.empty((len(shifts), *2 * self.columns.shape[1:]))
        volumes = np.empty(len(shifts))
        for row, shift in enumerate(shifts):
            if row % 32 == 0:
                checkpoint()
            order, time = self.ordered(shift)
            u, w, d, z = (array.take(order, axis=0) for array in points)
            try:
                driver.factor(time, rates, d, u, w, d, w)
            except driver.LinAlgError:
                raise _unstable() from None
            driver.solve_lower(time, rates, u, w, z, z)
            grams[row], volumes[row] = (z.T / d) @ z, np.log(d).sum()
        return self._marginal(hyper, grams, volumes)[0] + self.covariance.log_prior(hyper)[0]

    def solve(self, hyper: FloatArray, shifts: FloatArray) -> Solution:
        """The score of one or two images, differentiated by celerite2's reverse pass."""
        assert self.covariance.rank <= MAX_DIFFERENTIABLE_RANK
        (left, right, rates), slopes = self.covariance.derivatives(hyper)
        scaled, floor = self._white(hyper)
        order, time = self.ordered(shifts)
        points = (*self._points(left, right, scaled + floor), self.columns)
        u, v, a, y = (array.take(order, axis=0) for array in points)
        (count, rank), new = u.shape, np.zeros

        d, w, z = new(count), new(u.shape), new(y.shape)
        s, f = new((count, rank, rank)), new((count, rank, y.shape[1]))
        try:
            backprop.factor_fwd(time, rates, a, u, v, d, w, s)
        except backprop.LinAlgError:
            raise _unstable() from None
        backprop.solve_lower_fwd(time, rates, u, w, y, z, f)
        score, coefficients, spread = self._marginal(hyper, (z.T / d) @ z, np.log(d).sum())

        # Names that start with b are the score's derivatives, as in celerite2.
        residual = np.concatenate([-coefficients, [1]])
        mixing = residual[:, None] * residual
        mixing[:-1, :-1] += spread
        bz = z @ mixing / -d[:, None]
        bd = -0.5 * (1 + np.einsum("nk,nk->n", bz, z)) / d
        (bt, ba), (bc, more_bc), by = new((2, count)), new((2, rank)), new(y.shape)
        bu, more_bu, bv, bw = new((4, count, rank))
        backprop.solve_lower_rev(time, rates, u, w, y, z, f, bz, bt, bc, bu, bw, by)
        backprop.factor_rev(time, rates, a, u, v, d, w, s, bd, bw, bt, more_bc, ba, more_bu, bv)
        by_image = self.indicator.take(order, axis=0).T
        by_diagonal = (by_image @ ba)[:, None]
        by_left, by_right = (
            by_image @ (bu + more_bu) + by_diagonal * right,
            by_image @ bv + by_diagonal * left,
        )

        prior, gradient = self.covariance.log_prior(hyper)
        gradient += slopes @ np.concatenate([by_left.ravel(), by_right.ravel(), bc + more_bc])
        by_noise, pull = new((2, count))
        by_noise[order], pull[order] = ba, -by[:, -1]
        place = self.covariance.place
        gradient[place["error_factor"]] += 2 * (by_noise * scaled) @ self.indicator
        if "error_floor" in place:
            gradient[place["error_floor"]] += 2 * by_noise.sum() * floor
        if self.microlensing.powers:
            stiffness = self._stiffness(hyper)
            moments = mixing.diagonal()[-1 - len(stiffness) : -1] * stiffness - 1
            gradient[place["polynomial_size"]] += moments.reshape(len(self.curves), -1).sum(axis=0)
        precision = pull**2 - 2 * by_noise
        return Solution(float(score) + prior, gradient, coefficients, pull, precision, scaled + floor)

    def _white(self, hyper: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The two parts of the white variance: the quoted errors rescaled, and a floor."""
        place = self.covariance.place
        floor = np.exp(2 * hyper[place["error_floor"]]) if "error_floor" in place else np.zeros(1)
        return np.exp(2 * hyper[place["error_factor"]])[self.image] * self.quoted, floor

    def _points(self, left: FloatArray, right: FloatArray, white: FloatArray) -> tuple[FloatArray, ...]:
        """U, V and the diagonal of K."""
        variance = (left * right).sum(axis=1) * (1 + NOISE_FLOOR)
        return left.take(self.image, axis=0), right.take(self.image, axis=0), variance[self.image] + white

    def ordered(self, shifts: FloatArray) -> tuple[IntArray, FloatArray]:
        """The points in order of the source's time, and that time."""
        time = self.time - shifts[self.image]
        order = time.argsort(kind="stable")
        return order, time[order]

    def _stiffness(self, hyper: FloatArray) -> FloatArray:
        return np.tile(np.exp(-2 * hyper[self.covariance.place["polynomial_size"]]), len(self.curves))

    def _marginal(self, hyper: FloatArray, gram: FloatArray, volume: FloatArray) -> tuple[FloatArray, ...]:
        """ln L, and the mean and covariance of β, from [X y]ᵀK⁻¹[X y] and ln|K|."""
        design, cross = gram[..., :-1, :-1], gram[..., :-1, -1:]
        if self.microlensing.powers:
            stiffness = self._stiffness(hyper)
            design = design + np.diag(np.pad(stiffness, (design.shape[-1] - len(stiffness), 0)))
            volume = volume - np.log(stiffness).sum()
        spread: Any = np.linalg.inv(design)
        coefficients = spread @ cross
        misfit = gram[..., -1, -1] - (cross * coefficients).sum(axis=(-2, -1))
        return -0.5 * (misfit + volume + np.linalg.slogdet(design)[1]), coefficients[..., 0], spread


def _unstable() -> FitError:
    return FitError("The Gaussian process cannot be solved on these data. Check the values and their errors.")
