"""The Gaussian process conditioned on the data at given delays, and its predictions.

The symbols are those of ``likelihood.py``: y = Z x + X β + noise, with H the posterior precision of x.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.ndimage import gaussian_filter1d

from ....base import banded
from ....base.arrays import FloatArray
from ....data import LightCurve
from ..model.data import Points
from .knots import Layout, source_of_images
from .likelihood import Likelihood

# The part of the correlated noise that is slower than about this many days is shown as microlensing.
SMOOTHING_DAYS = 30.0


class Covariances(NamedTuple):
    """The parts of H⁻¹, the posterior covariance of x at fixed β, that the leverage and the gradient need.

    ``with_fit`` is between the knot of each basis function and the fit √W Z x at its point. ``of_priors`` is
    at each of the layout's ``prior_entries``.
    """

    with_fit: FloatArray
    of_priors: FloatArray


class Conditional:
    """The Gaussian posterior of the knots x and the coefficients β, at one θ and one set of delays.

    Parameters
    ----------
    likelihood, theta, arrivals
        The model, its hyperparameters, and each image's delay in days.
    layout : Layout, optional
        That of these delays and lags, if it is already known.
    noise : ndarray, optional
        Each point's error, in place of that which θ gives.

    Attributes
    ----------
    knots, coefficients : ndarray
        The posterior means of x and β.
    coefficient_root : ndarray
        R, for which β = its mean + R z, where z is standard normal.
    knot_response, residual_response : ndarray
        How the mean of x, and the residuals in units of the noise, change with each entry of z. The last
        column of each is the mean itself.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        theta: FloatArray,
        arrivals: FloatArray,
        layout: Layout | None = None,
        noise: FloatArray | None = None,
    ) -> None:
        self.likelihood = likelihood
        self.theta = theta
        self.arrivals = arrivals
        self.weighted = likelihood.weigh(theta, noise)
        self.noise = self.weighted.noise
        self.layout = layout or likelihood.layout(arrivals[None], self.weighted.lags)
        self.factorisation = factorisation = likelihood.factorise(self.weighted, self.layout)
        self.log_posterior = float(factorisation.log_posterior[0])
        self.weights = factorisation.weights[0]

        linear_factor = factorisation.linear_factor[0]
        self.coefficient_root = lapack.dtrtri(linear_factor[:-1, :-1], lower=1)[0].T
        self.coefficients = self.coefficient_root @ linear_factor[-1, :-1]
        # Multiplying [X y] by this gives [−X R, y − X β].
        to_residuals = np.zeros(linear_factor.shape)
        to_residuals[:-1, :-1] = -self.coefficient_root
        to_residuals[:-1, -1] = -self.coefficients
        to_residuals[-1, -1] = 1
        in_band_order = banded.solve_upper(factorisation.factor, factorisation.solved_columns @ to_residuals)
        self.knot_response = in_band_order.take(self.layout.rank, axis=0)
        self.residual_response = (
            self.weighted.columns @ to_residuals - factorisation.transposed_design.T @ in_band_order
        )
        self.knots = self.knot_response[:, -1]

    @property
    def hyperparameters(self) -> dict[str, FloatArray]:
        """The hyperparameters by name, in magnitudes and days."""
        return self.likelihood.priors.by_name(self.theta)

    @property
    def residual(self) -> FloatArray:
        """Each point minus the fit, in units of its ``noise``."""
        return self.residual_response[:, -1]

    @cached_property
    def leverage(self) -> FloatArray:
        """The diagonal of the hat matrix, which is the variance of the fit in units of each point's noise."""
        from_knots = np.einsum("tn,tn->n", self.weights, self.covariances.with_fit)
        response = self.residual_response[:, :-1]
        return from_knots + np.einsum("nk,nk->n", response, response)

    @cached_property
    def covariances(self) -> Covariances:
        inverse = banded.inverse_entries(self.factorisation.factor, self.layout.low[0], self.layout.high[0])
        first, second = self.likelihood.basis_pairs
        functions, points = self.weights.shape
        of_pairs = inverse[: len(first) * points].reshape(-1, points)
        among_functions = np.empty((functions, functions, points))
        among_functions[first, second] = of_pairs
        among_functions[second, first] = of_pairs
        with_fit = np.einsum("stn,tn->sn", among_functions, self.weights)
        return Covariances(with_fit, inverse[len(first) * points :])

    def draw(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Draw the knots and the coefficients once from their posterior."""
        for_coefficients = rng.standard_normal(len(self.coefficients))
        for_knots = rng.standard_normal((len(self.knots), 1))
        at_fixed_coefficients = banded.solve_upper(self.factorisation.factor, for_knots)[self.layout.rank, 0]
        knots = self.knots + self.knot_response[:, :-1] @ for_coefficients + at_fixed_coefficients
        return knots, self.coefficients + self.coefficient_root @ for_coefficients

    def quadratic_form(self, columns: FloatArray) -> FloatArray:
        """Return CᵀPC for columns C in units of the noise, where P is K⁻¹ with β marginalised."""
        factorisation = self.factorisation
        by_knots = banded.solve_lower(factorisation.factor, factorisation.transposed_design @ columns)
        by_coefficients = self.residual_response[:, :-1].T @ columns
        return columns.T @ columns - by_knots.T @ by_knots - by_coefficients.T @ by_coefficients


class Prediction:
    """The model's magnitudes at any points. It uses the posterior means, unless other values are given."""

    def __init__(
        self,
        conditional: Conditional,
        knots: FloatArray | None = None,
        coefficients: FloatArray | None = None,
    ) -> None:
        self.conditional = conditional
        self._likelihood = conditional.likelihood
        self._data = conditional.likelihood.data
        self._knots = conditional.knots if knots is None else knots
        self._coefficients = conditional.coefficients if coefficients is None else coefficients

    def image(self, points: Points) -> FloatArray:
        """Predict what the image itself did, as each point's band and instrument see it."""
        linear = self._likelihood.linear
        levels = linear.levels[self._data.image[points.series]]
        offsets = levels + linear.design_at(points) @ self._coefficients
        return offsets + self.components(points, {"source", "extrinsic", "colour", "event"})

    def observed(self, points: Points) -> FloatArray:
        """Predict what was measured: the image with any leak and drift, but without the nightly noise."""
        linear = self._likelihood.linear
        leaked = linear.donor_light_at(points) @ linear.leaked_shares(self.conditional.theta)
        return self.image(points) + leaked + self.components(points, {"drift"})

    def components(self, points: Points, names: Collection[str]) -> FloatArray:
        """Sum those of the named components that the model has."""
        theta, arrivals = self.conditional.theta, self.conditional.arrivals
        total = np.zeros(len(points.time))
        for grid in self.conditional.layout.grids:
            component = grid.component
            if component.name not in names:
                continue
            if component.name == "source":
                lags = (self._likelihood.lag_matrix @ theta)[points.series]
                time = self._likelihood.source_time(points, arrivals[None], lags)[0]
                chain = source_of_images(arrivals)[self._data.image[points.series]]
            else:
                time = points.time - self._data.origin
                # A series that sees no chain may read the first, since its envelope is zero.
                chain = np.maximum(component.chain[points.series], 0)
            basis = grid.basis(time, chain)
            gain = component.gain(theta)[points.series] * component.envelope(points)
            total += gain * (basis.weights * self._knots[basis.entries]).sum(axis=0)
        return total

    def aligned(self, image: int, curve: LightCurve, series: int) -> LightCurve:
        """Return an image's points as this series would have measured them, with no drift or leak.

        Each point keeps its own noise, scaled by the ratio of the gains.
        """
        as_measured = self._data.points_of(image, curve)
        as_wanted = Points(curve.time, np.full(len(curve), series))
        gain = self._likelihood.components[0].gain(self.conditional.theta)
        scale = gain[series] / gain[as_measured.series]
        value = self.image(as_wanted) + scale * (curve.value - self.observed(as_measured))
        return replace(curve, value=value, error=scale * curve.error)

    def smoothed(self) -> "Prediction":
        """Drop the fast part of the correlated noise, or all of it if smooth microlensing is ruled out."""
        knots = self._knots.copy()
        for grid in self.conditional.layout.grids:
            if grid.component.name != "extrinsic":
                continue
            chains = knots[grid.places].reshape(grid.chains, -1, grid.component.states)[..., -1]
            if not self._likelihood.terms.microlensing.smooth:
                chains[:] = 0
                continue
            count = len(grid.times)
            width = min(SMOOTHING_DAYS / grid.component.spacing, count / 4)
            # A chain that is reflected through its end points keeps its trend there.
            padded = np.pad(chains, ((0, 0), (count, count)), "reflect", reflect_type="odd")
            chains[:] = gaussian_filter1d(padded, width)[:, count:-count]
        return Prediction(self.conditional, knots, self._coefficients)
