"""The posterior of the knots and offsets at given delays."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ...base.arrays import FloatArray
from . import banded
from .layout import Layout
from .likelihood import Likelihood


class Solution:
    """``knots`` is the mean of x, in the order of the grids, and ``coefficients`` that of β.

    β is its mean + ``doubt`` z, for standard normal z. The last column of ``moves`` is the mean of x, and the
    others are how that changes with z; ``misses`` is the same for the residuals. A ``layout`` that is given
    must be that of these delays and lags.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        hyper: FloatArray,
        shifts: FloatArray,
        layout: Layout | None = None,
        noise: FloatArray | None = None,
    ) -> None:
        self.likelihood, self.hyper, self.shifts = likelihood, hyper, shifts
        weighed = likelihood.weighed(hyper, noise)
        self.layout = layout or likelihood.laid_out(shifts[None], weighed.lags)
        self.factored = found = likelihood.factored(weighed, self.layout)
        self.score, self.grids, self.noise = float(found.score[0]), self.layout.grids, weighed.noise
        border, self.weights = found.border[0], found.weights[0]
        self.doubt = lapack.dtrtri(border[:-1, :-1], lower=1)[0].T
        self.coefficients = self.doubt @ border[-1, :-1]
        mixing = np.zeros(border.shape)
        mixing[:-1, :-1], mixing[:-1, -1], mixing[-1, -1] = -self.doubt, -self.coefficients, 1
        ranked = banded.backward(found.factor, found.half @ mixing)
        self.moves, self.misses = (
            ranked.take(self.layout.rank, axis=0),
            weighed.columns @ mixing - found.spread.T @ ranked,
        )
        self.knots = self.moves[:, -1]

    @property
    def residual(self) -> FloatArray:
        """Each point minus the fit, in units of its ``noise``."""
        return self.misses[:, -1]

    @cached_property
    def leverage(self) -> FloatArray:
        """The diagonal of the hat matrix."""
        own = np.einsum("tn,tn->n", self.weights, self.covariances[0])
        return own + np.einsum("nk,nk->n", self.misses[:, :-1], self.misses[:, :-1])

    def drawn(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """``knots`` and ``coefficients``, as one draw from the posterior."""
        found, kicks = self.factored, rng.standard_normal(len(self.coefficients))
        own = banded.backward(found.factor, rng.standard_normal((len(self.knots), 1)))[self.layout.rank, 0]
        return self.knots + self.moves[:, :-1] @ kicks + own, self.coefficients + self.doubt @ kicks

    @cached_property
    def covariances(self) -> tuple[FloatArray, FloatArray]:
        """At fixed β: between each tap's value and its point's fit, and at each entry of the priors."""
        found, (one, two) = self.factored, self.likelihood.pairs
        inverse = banded.inverse_at(found.factor, self.layout.low[0], self.layout.high[0])
        taps, count = self.weights.shape
        among = np.empty((taps, taps, count))
        among[one, two] = among[two, one] = inverse[: len(one) * count].reshape(-1, count)
        return np.einsum("stn,tn->sn", among, self.weights), inverse[len(one) * count :]

    def unexplained(self, columns: FloatArray) -> FloatArray:
        """Cᵀ P C for columns C in units of the noise, where P is K⁻¹ with β marginalised."""
        half = banded.forward(self.factored.factor, self.factored.spread @ columns)
        linear = self.misses[:, :-1].T @ columns
        return columns.T @ columns - half.T @ half - linear.T @ linear
