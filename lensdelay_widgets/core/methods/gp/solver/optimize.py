"""The most probable hyperparameters at given delays, by Newton's method with exact gradients.

The gradient of a marginal likelihood is the posterior mean of the gradient of the joint likelihood of the
data and the knots (Fisher's identity). That needs the posterior covariance only within the band.

The curvature is the average information of Gilmour, Thompson & Cullis (1995, Biometrics 51, 1440),
2 uⱼᵀ P uₖ. Here P is the inverse covariance of the data with the offsets marginalised. The *working variate*
uⱼ is the change in the fit, or in the noise, with the parameter j, while the innovations are held.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ....base import checkpoint
from ....base.arrays import BoolArray, FloatArray
from ..model import kernels
from ..model.components import QUADRATIC
from .conditional import Conditional
from .knots import source_of_images
from .likelihood import Likelihood

# In ln L. A step that is expected to gain less than the first is not taken, and one that is expected to gain
# less than the second is the last.
TOLERANCE = 0.05
LAST_GAIN = 0.4
# If no step uphill is found, the fit has converged only if the expected gain was below this, in ln L.
NEGLIGIBLE_GAIN = 2.0
# All the steps to come may gain this many times what the next one is expected to.
MOST_GAIN_RATIO = 3.0
MAX_STEPS = 30
# No step is longer than this many e-folds, or widths of a lag's prior, or spacings of the source's knots.
LONGEST_STEP = 1.5
# The line search tries these shares of Newton's step in turn.
STEP_SHARES = (1, 0.4, 0.1)
COMPLEX_STEP = 1e-30


class Outcome(Enum):
    """Why the optimiser stopped. The value of a failure completes the words "did not converge: …"."""

    CONVERGED = "converged"
    ABANDONED = "it could not reach the log posterior that was needed"
    STALLED = "no step uphill was found"
    OUT_OF_STEPS = "it ran out of steps"


class Derivatives(NamedTuple):
    """The gradient of the log posterior, and minus its curvature."""

    gradient: FloatArray
    information: FloatArray


def maximise(
    likelihood: Likelihood,
    theta: FloatArray,
    arrivals: FloatArray,
    moved: BoolArray | None = None,
    needed: float = -np.inf,
) -> tuple[Conditional, Outcome]:
    """Climb from θ to a maximum of the log posterior, and say whether it was reached.

    The images that are True in ``moved`` also have one common shift of their arrivals fitted. The climb is
    abandoned once the ``needed`` log posterior is plainly out of reach.
    """
    best = Conditional(likelihood, theta, arrivals)
    last_step = last_gradient = None
    for _ in range(MAX_STEPS):
        checkpoint()
        gradient, information = _by_free_parameters(best, moved)
        if last_step is not None and last_gradient is not None:
            information = _bfgs_update(information, last_step, last_gradient - gradient)
        step = _bounded_newton_step(best, gradient, information)
        expected_gain = gradient @ step - step @ information @ step / 2
        if expected_gain < TOLERANCE:
            return best, Outcome.CONVERGED
        if best.log_posterior + MOST_GAIN_RATIO * (expected_gain + 1) < needed:
            return best, Outcome.ABANDONED
        uphill = _line_search(best, step, moved)
        if uphill is None:
            return best, Outcome.CONVERGED if expected_gain < NEGLIGIBLE_GAIN else Outcome.STALLED
        best, last_step = uphill
        last_gradient = gradient
        if expected_gain < LAST_GAIN:
            return best, Outcome.CONVERGED
    return best, Outcome.OUT_OF_STEPS


def _line_search(
    start: Conditional, step: FloatArray, moved: BoolArray | None
) -> tuple[Conditional, FloatArray] | None:
    """Return the first share of the step that raises the log posterior, with that share; or None."""
    likelihood = start.likelihood
    # The knots stay where they are unless a delay or a lag changes.
    layout = start.layout if moved is None and not likelihood.lag_matrix.any() else None
    for share in STEP_SHARES:
        theta = start.theta + share * step[: len(start.theta)]
        arrivals = start.arrivals
        if moved is not None:
            arrivals = arrivals + np.where(moved, share * step[-1], 0.0)
        trial = Conditional(likelihood, theta, arrivals, layout)
        if trial.log_posterior > start.log_posterior:
            return trial, share * step
    return None


def _by_free_parameters(conditional: Conditional, moved: BoolArray | None) -> Derivatives:
    """Return the derivatives by θ, and then by the common shift of the ``moved`` images if there are any."""
    gradient, information = derivatives(conditional)
    count = len(conditional.theta)
    directions = np.eye(len(gradient))[:count]
    if moved is not None:
        directions = np.vstack([directions, np.append(np.zeros(count), moved)])
    return Derivatives(directions @ gradient, directions @ information @ directions.T)


def _bfgs_update(information: FloatArray, step: FloatArray, gradient_fall: FloatArray) -> FloatArray:
    """Correct the information so that its curvature along the last step is the one that was met there."""
    expected_fall = information @ step
    # As in Powell's damping, a fifth of the curvature is always kept, so the matrix stays positive definite.
    if not step @ gradient_fall > 0.2 * step @ expected_fall:
        gradient_fall = 0.2 * expected_fall
    removed = np.outer(expected_fall, expected_fall) / (step @ expected_fall)
    added = np.outer(gradient_fall, gradient_fall) / (step @ gradient_fall)
    return information - removed + added


def _bounded_newton_step(start: Conditional, gradient: FloatArray, information: FloatArray) -> FloatArray:
    """Return Newton's step. A parameter that would go too far stops there, and the rest allow for that."""
    priors = start.likelihood.priors
    # Only a lag has a prior wider than 2. A narrow prior shortens the step to four of its widths.
    longest = LONGEST_STEP * np.where(priors.width > 2, priors.width, np.minimum(4 * priors.width, 1))
    theta_limits = np.clip(priors.bounds - start.theta[:, None], -longest[:, None], longest[:, None])
    shift_limits = np.array([-1, 1]) * LONGEST_STEP * start.likelihood.terms.spacing
    lowest, highest = np.vstack([theta_limits, shift_limits])[: len(gradient)].T

    step = np.zeros(len(gradient))
    free = lowest < highest
    while free.any():
        remaining_gradient = gradient - information[:, ~free] @ step[~free]
        regularised = information[free][:, free] + 1e-6 * np.eye(free.sum())
        step[free] = np.linalg.solve(regularised, remaining_gradient[free])
        allowed = np.clip(step, lowest, highest)
        if (allowed == step).all():
            break
        # Only the first limit to be reached is imposed, since the others may then have no need to go so far.
        allowed_share = np.divide(allowed, step, out=np.ones(len(step)), where=allowed != step)
        first = np.argmin(allowed_share)
        step[first] = allowed[first]
        free[first] = False
    return step


def derivatives(conditional: Conditional) -> Derivatives:
    """Differentiate the log posterior by each entry of θ, and then by each image's arrival."""
    sums = _DerivativeSums(conditional)
    sums.add_white_noise()
    sums.add_gains()
    sums.add_lags_and_arrivals()
    sums.add_leaks()
    sums.add_linear_priors()
    sums.add_processes()

    count = len(conditional.theta)
    prior = conditional.likelihood.priors.log_prior(conditional.theta)
    sums.gradient[:count] += prior.gradient
    information = 2 * conditional.quadratic_form(sums.variates.T)
    information[np.diag_indices(count)] += prior.curvature
    return Derivatives(sums.gradient, information)


class _DerivativeSums:
    """The gradient of ln L and the working variates, to which each method adds one way that θ enters."""

    def __init__(self, conditional: Conditional) -> None:
        self._conditional = conditional
        self._likelihood = conditional.likelihood
        self._data = conditional.likelihood.data
        parameters = len(conditional.theta) + len(self._data.curves)
        self.gradient = np.zeros(parameters)
        self.variates = np.zeros((parameters, len(self._data.value)))

        # For each entry of √W Z: the mean of the knot that it multiplies, and the derivative of ln L by it.
        response = conditional.knot_response.take(conditional.layout.basis.entries[0], axis=0)
        self._knots = response[..., -1]
        products = np.einsum("tnk,nk->tn", response, conditional.residual_response)
        self._by_weight = products - conditional.covariances.with_fit

    def add_white_noise(self) -> None:
        """Add the derivatives by the factor on each series' errors, and by their floor."""
        conditional, weighted = self._conditional, self._conditional.weighted
        by_log_noise = conditional.residual**2 + conditional.leverage - 1
        every_series = np.arange(len(self._data.series))
        parts = {"error_factor": weighted.scaled_variance, "error_floor": weighted.floor_variance}
        for name, variance in parts.items():
            share = variance / conditional.noise**2
            selector = self._likelihood.priors.selector(name, every_series)
            self._add_by_series(selector, by_log_noise * share, conditional.residual * share)

    def add_gains(self) -> None:
        """Add the derivatives by the gains. The change of a weight with its log gain is the weight itself."""
        for number, component in enumerate(self._likelihood.components):
            functions = self._likelihood.component_of_basis == number
            self._add_weight_change(component.log_gain, functions, self._conditional.weights[functions])

    def add_lags_and_arrivals(self) -> None:
        """Add the derivatives by what shifts the source in time, through the slopes of its B-splines."""
        conditional, terms = self._conditional, self._likelihood.terms
        nothing_shifts = len(self._data.curves) == 1 and len(self._data.bands) == 1
        # A damped random walk has no slope, so its delays are not fitted.
        if nothing_shifts or terms.random_walk_source:
            return
        # At a fraction p past a knot, the B-splines are (1 − p)²/2, ½ + p(1 − p) and p²/2. A delay lowers p.
        rest, past = np.sqrt(2 * conditional.layout.basis.weights[0, [0, 2]])
        by_delay = np.array([rest, past - rest, -past]) * (conditional.weighted.gains[0] / terms.spacing)
        # The knots move with the mean arrival of the images that see them.
        source = source_of_images(conditional.arrivals)
        same_source = source[:, None] == source
        centring = np.eye(len(source)) - same_source / same_source.sum(axis=0)
        delay_matrix = np.hstack([self._likelihood.lag_matrix, centring[self._data.image]])
        self._add_weight_change(delay_matrix, slice(QUADRATIC), by_delay)

    def add_leaks(self) -> None:
        """Add the derivatives by each recipient's share of its own light, which changes the data y."""
        if not self._likelihood.terms.leaks:
            return
        conditional, linear = self._conditional, self._likelihood.linear
        place = self._likelihood.priors.place["own_light"]
        change = (linear.donor_light * (linear.leaked_shares(conditional.theta) - 1)).T / conditional.noise
        self.gradient[place] += change @ conditional.residual
        self.variates[place] += change

    def add_linear_priors(self) -> None:
        """Add the derivatives by the prior standard deviation σ of each coefficient, ⟨β²⟩/σ² − 1."""
        conditional, linear = self._conditional, self._likelihood.linear
        mean_squares = conditional.coefficients**2 + (conditional.coefficient_root**2).sum(axis=1)
        ratios = mean_squares * linear.prior_precision(conditional.theta)
        for column, place in enumerate(linear.prior_places, start=linear.flat_columns):
            self.gradient[place] += ratios[column] - 1
            self.variates[place] += conditional.weighted.columns[:, column] * conditional.coefficients[column]

    def add_processes(self) -> None:
        """Add the derivatives by the amplitudes and time scales, which enter by the whitening filters."""
        conditional, layout = self._conditional, self._conditional.layout
        rows, columns = (conditional.knot_response.take(entries, axis=0) for entries in layout.prior_entries)
        all_moments = conditional.covariances.of_priors + np.einsum("nk,nk->n", rows, columns)
        # Im f(θ + iε) / ε is the derivative of f to rounding error. Each row steps one entry of θ.
        stepped_theta = conditional.theta + COMPLEX_STEP * 1j * np.eye(len(conditional.theta))
        stepped = self._likelihood.priors.by_name(stepped_theta)

        start = 0
        for number, (grid, whitening) in enumerate(
            zip(layout.grids, conditional.weighted.filters, strict=True)
        ):
            end = start + len(grid.prior_entries[0])
            moments = all_moments[start:end].reshape(grid.chains, grid.length, -1)
            start = end
            filter_changes = (
                grid.component.whitening(stepped).imag.reshape(-1, *whitening.shape) / COMPLEX_STEP
            )
            used = np.flatnonzero(filter_changes.any(axis=(1, 2, 3)))
            if len(used) == 0:
                continue
            states = grid.component.states
            by_filter = kernels.gradient_by_filter(whitening, states, moments)
            self.gradient[used] += filter_changes[used].reshape(len(used), -1) @ by_filter.ravel()

            # With the innovations F x held, a change dF of the filter moves the knots by −F⁻¹ dF x.
            knots = conditional.knots[grid.places].reshape(grid.chains, -1)
            innovations = kernels.innovations_of(filter_changes[used], states, knots)
            knot_changes = kernels.values_of(whitening, states, innovations).reshape(len(used), -1)
            functions = self._likelihood.component_of_basis == number
            # A basis function with no weight may point outside this grid, so the entries are clipped.
            entries = layout.basis.entries[0, functions] - grid.offset
            at_points = knot_changes.take(entries, axis=1, mode="clip")
            self.variates[used] -= np.einsum("ktn,tn->kn", at_points, conditional.weights[functions])

    def _add_weight_change(
        self, matrix: FloatArray, functions: BoolArray | slice, change: FloatArray
    ) -> None:
        """Add a quantity that changes the weights of these basis functions at the rate ``change``."""
        gradient = (change * self._by_weight[functions]).sum(axis=0)
        variate = (change * self._knots[functions]).sum(axis=0)
        self._add_by_series(matrix, gradient, variate)

    def _add_by_series(self, matrix: FloatArray, gradient: FloatArray, variate: FloatArray) -> None:
        """Apply the chain rule to a quantity of each series, which is ``matrix`` times the parameters.

        ``gradient`` and ``variate`` hold each point's derivative by the quantity of its own series.
        """
        series = self._data.points.series
        used = np.flatnonzero(matrix.any(axis=0))
        self.gradient[used] += np.bincount(series, gradient, len(matrix)) @ matrix[:, used]
        self.variates[used] += matrix.T[used].take(series, axis=1) * variate
