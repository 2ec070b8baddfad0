"""The marginal likelihood of the images at given delays, in time linear in the number of epochs.

The data are y = Z x + X β + white noise of variance W⁻¹. The vector x holds the knots of every component,
with prior precision Q, and Z holds their B-splines. The vector β holds the offsets and any polynomial, with
prior precision Λ. The data then have the covariance K = W⁻¹ + Z Q⁻¹ Zᵀ, and marginalising over x and β gives

    ln L = −½ (rᵀK⁻¹r + βᵀΛβ + ln|K| + ln|XᵀK⁻¹X + Λ| − ln|Λ|),    r = y − Xβ,

at the most probable β [1, §2.7]. The constant in ln 2π is left out, and |Λ| counts only the coefficients
whose prior is not flat. With only offsets in X, this is the likelihood of Press, Rybicki & Hewitt [2].

K is never formed. The posterior precision of x, H = Q + ZᵀWZ, is banded [3], and the Woodbury identity gives

    K⁻¹ = W − W Z H⁻¹ ZᵀW,    ln|K| = ln|H| − ln|Q| − ln|W|.

References
----------
[1] Rasmussen & Williams 2006, Gaussian Processes for Machine Learning (MIT Press).
[2] Press, Rybicki & Hewitt 1992, ApJ 385, 404.
[3] Rue & Held 2005, Gaussian Markov Random Fields (Chapman & Hall).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ....base import banded, checkpoint
from ....base.arrays import FloatArray, IntArray
from ..model.components import LinearTerms, components_of, lag_matrix
from ..model.data import Observations, Points
from ..model.priors import Priors
from ..model.terms import Terms
from .knots import (
    NULL_DELAY,
    Basis,
    Grid,
    Layout,
    RandomWalkGrid,
    centred_arrivals,
    even_knots,
    fixed_grids,
    source_of_images,
)

# Beyond this many times its series' typical error, a point's noise is its own and not the night's.
LARGEST_SHARED_ERROR = 1.5
# Several sets of delays are factorised together, to spare overhead, up to about this many matrix entries.
ENTRIES_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class WeightedData:
    """The parts of the likelihood that depend on the hyperparameters, but not on the delays.

    Parameters
    ----------
    noise : ndarray
        The standard deviation of each point's white noise, 1/√W.
    scaled_variance, floor_variance : ndarray
        The parts of its variance that are fitted through "error_factor" and "error_floor".
    lags : ndarray
        The lag of each point's band, in days.
    gains : ndarray
        The gain of each basis function at each point, times √W.
    columns, gram : ndarray
        √W [X y], and [X y]ᵀW[X y] + Λ with 1 added to its last entry.
    filters : list of ndarray
        The whitening filter of each component.
    precisions : list of (ndarray, float)
        Q and ln |Q| for each component after the source.
    constant : float
        The terms of the log posterior that need no factorisation.
    """

    noise: FloatArray
    scaled_variance: FloatArray
    floor_variance: FloatArray
    lags: FloatArray
    gains: FloatArray
    columns: FloatArray
    gram: FloatArray
    filters: list[FloatArray]
    precisions: list[tuple[FloatArray, float]]
    constant: float


@dataclass(frozen=True, eq=False)
class Factorisation:
    """The likelihood's matrices at one or more sets of delays.

    Parameters
    ----------
    weights, transposed_design
        √W Z as the weight of each basis function at each point, and its transpose as a sparse matrix.
    factor : ndarray
        The banded L for which H = L Lᵀ.
    solved_columns : ndarray
        L⁻¹ZᵀW[X y].
    linear_factor : ndarray
        The lower Cholesky factor of [X y]ᵀK⁻¹[X y] + Λ, for each set.
    log_posterior : ndarray
        For each set.
    """

    weights: FloatArray
    transposed_design: csc_array
    factor: FloatArray
    solved_columns: FloatArray
    linear_factor: FloatArray
    log_posterior: FloatArray


class Likelihood:
    """The likelihood of some observations under a model with these terms, at any hyperparameters θ.

    ``arrivals`` always has a row for each set of delays, which holds each image's delay in days. The *log
    posterior* is ln L + ln p(θ), less the penalty for the systematics.
    """

    def __init__(self, data: Observations, terms: Terms) -> None:
        # glibc hands large arrays back to the system as they are freed, until it has seen a larger one freed.
        # Fetching their pages again at every factorisation costs up to a tenth of a fit. This array is freed
        # at once, and is never touched, so it takes no memory.
        np.empty(15 * ENTRIES_AT_ONCE)
        self.data = data
        self.terms = terms
        self.priors = Priors(data, terms)
        self.components = components_of(data, terms, self.priors)
        self.linear = LinearTerms(data, terms, self.priors)
        self.lag_matrix = lag_matrix(data, self.priors)

        self._envelopes = np.array([component.envelope(data.points) for component in self.components])
        scalable_error = data.error
        if terms.nightly:
            typical_error = data.series_errors[data.points.series]
            scalable_error = np.minimum(data.error, LARGEST_SHARED_ERROR * typical_error)
            self._envelopes[-1] *= scalable_error * np.array(terms.nightly)[data.image_of_point]
        self._scalable_variance = scalable_error**2
        self._fixed_variance = data.error**2 - scalable_error**2

        # Each point has the basis functions of all the components, one component after another.
        supports = [component.support for component in self.components]
        self.component_of_basis = np.repeat(np.arange(len(self.components)), supports)
        self.basis_pairs = np.triu_indices(len(self.component_of_basis))
        self._unused_basis = np.nonzero(self._envelopes[self.component_of_basis] == 0)
        self._fixed_grids = fixed_grids(self.components[1:], data)
        self._fixed_bases = [
            grid.basis(data.points.time - data.origin, grid.component.chain[data.points.series])
            for grid in self._fixed_grids
        ]

    def log_posterior(self, weighted: WeightedData, arrivals: FloatArray) -> FloatArray:
        """Return the log posterior for each row of ``arrivals``."""
        # A knot of the source brings about 30 entries. A term that couples the images widens the band.
        entries = len(self.basis_pairs[0]) * len(self.data.value) + 30 * self.data.span / self.terms.spacing
        widening = 4 if self.terms.couples_images else 1
        sets_at_once = max(int(ENTRIES_AT_ONCE / entries / widening), 1)
        values = np.empty(len(arrivals))
        for start in range(0, len(arrivals), sets_at_once):
            checkpoint()
            batch = slice(start, start + sets_at_once)
            layout = self.layout(arrivals[batch], weighted.lags)
            values[batch] = self.factorise(weighted, layout).log_posterior
        return values

    def weigh(self, theta: FloatArray, noise: FloatArray | None = None) -> WeightedData:
        """Work out all that depends only on θ. ``noise`` replaces the errors that θ gives to the points."""
        values = self.priors.by_name(theta)
        series = self.data.points.series
        scaled_variance = values["error_factor"][series] ** 2 * self._scalable_variance
        floor_variance = np.zeros(len(series))
        if "error_floor" in values:
            floor_variance = values["error_floor"][series] ** 2
        if noise is None:
            noise = np.sqrt(scaled_variance + floor_variance + self._fixed_variance)

        series_gains = np.exp([component.log_gain @ theta for component in self.components])
        gains = series_gains[:, series] * self._envelopes / noise
        columns = np.column_stack([self.linear.design, self.linear.values(theta)]) / noise[:, None]
        linear_precision = self.linear.prior_precision(theta)
        # Adding 1 to yᵀWy lets a perfect fit be factorised too. The constant takes it out again.
        gram = columns.T @ columns + np.diag(np.append(linear_precision, 1))
        constant = self.priors.log_prior(theta).value - self.terms.penalty - np.log(noise).sum()
        constant += (np.log(linear_precision[linear_precision > 0]).sum() + 1) / 2

        filters = [component.whitening(values) for component in self.components]
        return WeightedData(
            noise=noise,
            scaled_variance=scaled_variance,
            floor_variance=floor_variance,
            lags=(self.lag_matrix @ theta)[series],
            gains=gains[self.component_of_basis],
            columns=columns,
            gram=gram,
            filters=filters,
            precisions=[
                grid.precision(whitening)
                for grid, whitening in zip(self._fixed_grids, filters[1:], strict=True)
            ],
            constant=constant,
        )

    def factorise(self, weighted: WeightedData, layout: Layout) -> Factorisation:
        """Factorise H, and evaluate the equation at the top of this module, at the delays of the layout."""
        precisions = [layout.grids[0].precision(weighted.filters[0]), *weighted.precisions]
        weights = layout.basis.weights * weighted.gains
        factor = banded.cholesky(self._posterior_precision(weights, precisions, layout))

        transposed_design = layout.transposed_design(weights)
        solved_columns = banded.solve_lower(factor, transposed_design @ weighted.columns)
        by_set = solved_columns.T.reshape(solved_columns.shape[1], layout.sets, -1).transpose(1, 0, 2)
        try:
            linear_factor: Any = np.linalg.cholesky(weighted.gram - by_set @ by_set.transpose(0, 2, 1))
        except np.linalg.LinAlgError:
            raise banded.NotPositiveDefinite from None

        # The last pivot, squared, is rᵀK⁻¹r + βᵀΛβ + 1. The others multiply to √|XᵀK⁻¹X + Λ|.
        pivots = linear_factor.diagonal(axis1=1, axis2=2)
        log_prior_determinant = sum(log_determinant for _, log_determinant in precisions)
        log_posterior = weighted.constant + (log_prior_determinant - pivots[:, -1] ** 2) / 2
        log_posterior -= np.log(pivots[:, :-1]).sum(axis=1)
        log_posterior -= np.log(factor[:, 0]).reshape(layout.sets, -1).sum(axis=1)
        return Factorisation(weights, transposed_design, factor, solved_columns, linear_factor, log_posterior)

    def _posterior_precision(
        self, weights: FloatArray, precisions: list[tuple[FloatArray, float]], layout: Layout
    ) -> Any:
        """Return H = ZᵀWZ + Q in banded form, by listing all its terms and summing them into their places."""
        summands = np.empty(layout.low.shape)
        first = weights.take(self.basis_pairs[0], axis=1).reshape(layout.sets, -1)
        second = weights.take(self.basis_pairs[1], axis=1).reshape(layout.sets, -1)
        start = first.shape[1]
        np.multiply(first, second, out=summands[:, :start])
        for entries, _ in precisions:
            end = start + entries.shape[-1]
            summands[:, start:end] = entries
            start = end
        # The entry [low, high] stands in row ``low`` of the band, and in column ``high − low``.
        places = layout.low * layout.bandwidth + layout.high
        size = len(layout.rank)
        return np.bincount(places.ravel(), summands.ravel(), size * (layout.bandwidth + 1)).reshape(size, -1)

    def source_time(self, points: Points, arrivals: FloatArray, lags: FloatArray) -> FloatArray:
        """Return t − Δ − τ for each point and each row of ``arrivals``, on the source's clock."""
        delays = centred_arrivals(arrivals).take(self.data.image[points.series], axis=1)
        return (points.time - self.data.origin - lags) - delays

    def layout(self, arrivals: FloatArray, lags: FloatArray, margin: float = 0.0) -> Layout:
        """Place the source's knots at these delays and lags, with ``margin`` more days at either end."""
        sets = len(arrivals)
        source = source_of_images(arrivals[0])
        source_time = self.source_time(self.data.points, arrivals, lags)
        source_grid, source_basis = self._source_grid(source_time, source, margin)

        shape = sets, len(self.component_of_basis), len(self.data.value)
        basis = Basis(np.empty(shape, np.intp), np.empty(shape))
        start = 0
        for component, part in zip(self.components, [source_basis, *self._fixed_bases], strict=True):
            end = start + component.support
            basis.entries[:, start:end] = part.entries
            basis.weights[:, start:end] = part.weights
            start = end
        # A basis function with no weight must not widen the band, so it is pointed at the source's knot.
        unused, points = self._unused_basis
        basis.entries[:, unused, points] = basis.entries[:, 0, points]

        # Knots are ordered on the source's clock. An unrelated image comes after the others, unless a term
        # couples them. The last column of the shifts serves the chains that belong to no image.
        separation = 0.0 if self.terms.couples_images else NULL_DELAY
        shifts = np.hstack([separation * source - centred_arrivals(arrivals), np.zeros((sets, 1))])
        times = [grid.shifted_times(shifts[:, grid.component.image]) for grid in self._fixed_grids]
        source_shifts = np.zeros((sets, 1)) + separation * np.arange(source.max() + 1)
        times.append(source_grid.shifted_times(source_shifts))
        return Layout([source_grid, *self._fixed_grids], basis, np.hstack(times), self.basis_pairs)

    def _source_grid(self, time: FloatArray, source: IntArray, margin: float) -> tuple[Grid, Basis]:
        """Return the source's grid and its basis, for points at these times. It comes last in x."""
        component = self.components[0]
        offset = self._fixed_grids[-1].places.stop if self._fixed_grids else 0
        source_of_point = source[self.data.image_of_point]
        if not self.terms.random_walk_source:
            knots = even_knots(time.min() - margin, time.max() + margin, component.spacing)
            grid = Grid(component, knots, source.max() + 1, offset)
            return grid, grid.basis(time, source_of_point)

        time = time + NULL_DELAY * source_of_point
        order = time.argsort(kind="stable")
        knot_of_point = np.empty(time.shape, np.intp)
        np.put_along_axis(knot_of_point, order, offset + np.arange(time.shape[1]), axis=1)
        knots = np.take_along_axis(time, order, axis=1)
        grid = RandomWalkGrid(component, knots, 1, offset, self.terms.damping_time)
        return grid, Basis(knot_of_point[:, None], 1)
