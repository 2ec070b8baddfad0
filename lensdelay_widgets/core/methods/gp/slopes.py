"""How the score changes with the hyperparameters and the delays.

The gradient of a marginal likelihood is the posterior mean of that of the joint one, which needs the
posterior covariance only within the band. The curvature is taken as the average information of Gilmour,
Thompson & Cullis (1995), ½ vⱼᵀ P vₖ. Here vⱼ is twice the change in the fit, or in the noise, with the random
kicks held.
"""

import numpy as np

from ...base.arrays import FloatArray
from . import processes
from .layout import centred
from .solution import Solution

COMPLEX_STEP = 1e-30


def slopes(solution: Solution) -> tuple[FloatArray, FloatArray]:
    """The gradient, and minus the curvature, by the hyperparameters and then by each image's delay."""
    likelihood, hyper, weighed = solution.likelihood, solution.hyper, solution.factored.weighed
    sample, priors, linear = likelihood.sample, likelihood.priors, likelihood.linear
    series, count = sample.points.series, len(hyper)
    gradient, changes = (
        np.zeros(count + len(sample.curves)),
        np.zeros((count + len(sample.curves), len(series))),
    )

    def add(picks: FloatArray, by_point: FloatArray, change: FloatArray) -> None:
        """For a quantity of each series that is ``picks`` @ parameters."""
        used = np.flatnonzero(picks.any(axis=0))
        gradient[used] += np.bincount(series, by_point, len(picks)) @ picks[:, used]
        changes[used] += picks.T[used].take(series, axis=1) * change

    by_variance = solution.residual**2 + solution.leverage - 1
    for picks, part in zip(likelihood.noise_picks, (weighed.scaled, weighed.floor), strict=True):
        share = part / solution.noise**2
        add(picks, by_variance * share, solution.residual * share)

    seen = solution.moves.take(solution.layout.columns[0], axis=0)
    by_weight = np.einsum("tnk,nk->tn", seen, solution.misses) - solution.covariances[0]
    for place, layer in enumerate(likelihood.layers):
        own = likelihood.layer_of_tap == place
        add(
            layer.factors,
            *((solution.weights[own] * part[own]).sum(axis=0) for part in (by_weight, seen[..., -1])),
        )
    # A rough source has no slope, and its delays are not fitted.
    if not likelihood.terms.rough and len(sample.curves) + len(sample.bands) > 2:
        rest, past = np.sqrt(2 * solution.layout.basis[0, [0, 2]])
        later = np.array([rest, past - rest, -past]) * (weighed.loadings[0] / likelihood.terms.spacing)
        source = centred(solution.shifts[None])[0]
        fellows = source[:, None] == source
        # The knots move with the mean delay.
        moved = (np.eye(len(source)) - fellows / fellows.sum(axis=0))[sample.image]
        add(
            np.hstack([likelihood.lag_picks, moved]),
            *((later * part[:3]).sum(axis=0) for part in (by_weight, seen[..., -1])),
        )

    if likelihood.terms.leaks:
        change = (linear.leaked * (linear.leaks(hyper) - 1)).T / solution.noise
        gradient[priors.place["own_light"]] += change @ solution.residual
        changes[priors.place["own_light"]] += change
    squares = (solution.coefficients**2 + (solution.doubt**2).sum(axis=1)) * linear.stiffness(hyper)
    for column, place in enumerate(linear.sizes, start=linear.flat):
        gradient[place] += squares[column] - 1
        changes[place] += weighed.columns[:, column] * solution.coefficients[column]
    _add_stencils(solution, gradient, changes)

    _, prior_slope, prior_curvature = priors.log_prior(hyper)
    gradient[:count] += prior_slope
    information = 2 * solution.unexplained(changes.T)
    information[np.diag_indices(count)] += prior_curvature
    return gradient, information


def _add_stencils(solution: Solution, gradient: FloatArray, changes: FloatArray) -> None:
    likelihood, hyper, start = solution.likelihood, solution.hyper, 0
    low, high = (solution.moves.take(index, axis=0) for index in solution.layout.entries)
    moments = solution.covariances[1] + np.einsum("nk,nk->n", low, high)
    stepped = likelihood.priors.named(hyper + COMPLEX_STEP * 1j * np.eye(len(hyper)))
    for place, (grid, stencil) in enumerate(
        zip(solution.grids, solution.factored.weighed.stencils, strict=True)
    ):
        states, end = grid.layer.states, start + len(grid.entries[0])
        own, start = moments[start:end].reshape(grid.chains, grid.length, -1), end
        steps = grid.layer.stencil(stepped).imag.reshape(-1, *stencil.shape) / COMPLEX_STEP
        if not len(used := np.flatnonzero(steps.any(axis=(1, 2, 3)))):
            continue
        gradient[used] += (
            steps[used].reshape(len(used), -1) @ processes.by_stencil(stencil, states, own).ravel()
        )
        kicks = processes.whitened(steps[used], states, solution.knots[grid.places].reshape(grid.chains, -1))
        moved, taps = (
            processes.coloured(stencil, states, kicks).reshape(len(used), -1),
            likelihood.layer_of_tap == place,
        )
        # A tap with no weight may point anywhere.
        seen = moved.take(solution.layout.columns[0, taps] - grid.offset, axis=1, mode="clip")
        changes[used] -= np.einsum("ktn,tn->kn", seen, solution.weights[taps])
