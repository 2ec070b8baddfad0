"""The Gaussian process as one object, which can be printed, evaluated, conditioned and fitted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import BoolArray, FloatArray
from .model.data import Observations
from .model.terms import Terms
from .solver.conditional import Conditional
from .solver.likelihood import Likelihood, WeightedData
from .solver.optimize import Outcome, maximise


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A model of some light curves, with values for its hyperparameters.

    ``model/`` defines its components and priors, and ``solver/likelihood.py`` gives the likelihood as an
    equation. Wherever ``arrivals`` are taken, they are the delay of each image in days.

    Parameters
    ----------
    likelihood : Likelihood
        The data and the terms of the model.
    theta : ndarray
        The natural logarithms of the hyperparameters, as ``likelihood.priors`` arranges them.
    outcome : Outcome, optional
        Why the optimiser stopped, if θ comes from it.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> curves = ld.simulate.quasar(delay=40, duration=2).curves
    >>> gp = GaussianProcess.typical(Observations(curves), Terms(spacing=4.0))
    >>> print(gp)  # doctest: +ELLIPSIS
    A Gaussian process for 2 images, with the components source, extrinsic.
    error_factor = 1, 1 (prior: 1, 1, within 0.5 e-folds)
    source_slope = 0.002 (prior: 0.002, within 1.5 e-folds)
    ...
    >>> best = gp.fit([0, 40])
    >>> best.outcome
    <Outcome.CONVERGED: 'converged'>
    >>> right, wrong = best.log_likelihood([[0, 40], [0, -40]])
    >>> bool(right > wrong + 20)
    True
    """

    likelihood: Likelihood
    theta: FloatArray
    outcome: Outcome | None = None

    @staticmethod
    def typical(data: Observations, terms: Terms) -> "GaussianProcess":
        """Build the model with every hyperparameter at the centre of its prior."""
        likelihood = Likelihood(data, terms)
        return GaussianProcess(likelihood, likelihood.priors.typical)

    @property
    def data(self) -> Observations:
        return self.likelihood.data

    @property
    def terms(self) -> Terms:
        return self.likelihood.terms

    @property
    def hyperparameters(self) -> dict[str, FloatArray]:
        """The hyperparameters by name, in magnitudes and days."""
        return self.likelihood.priors.by_name(self.theta)

    def __str__(self) -> str:
        def listed(values: ArrayLike) -> str:
            return ", ".join(f"{value:.3g}" for value in np.ravel(values))

        names = ", ".join(component.name for component in self.likelihood.components)
        lines = [f"A Gaussian process for {len(self.data.curves)} images, with the components {names}."]
        for name, values in self.hyperparameters.items():
            prior = self.likelihood.priors.table[name]
            width = f"{prior.width:.2g} {'d' if prior.signed else 'e-folds'}"
            lines.append(f"{name} = {listed(values)} (prior: {listed(prior.typical)}, within {width})")
        return "\n".join(lines)

    def log_likelihood(self, arrivals: ArrayLike) -> FloatArray:
        """Return the marginal ln L of the data for each row of ``arrivals``."""
        return self.log_posterior(arrivals) - self.log_prior()

    def log_prior(self) -> float:
        """Return ln p(θ) up to a constant, less the penalty for the model's systematics."""
        return self.likelihood.priors.log_prior(self.theta).value - self.terms.penalty

    def log_posterior(self, arrivals: ArrayLike) -> FloatArray:
        """Return the log likelihood plus the log prior, for each row of ``arrivals``."""
        return self.likelihood.log_posterior(self._weighted, np.atleast_2d(np.asarray(arrivals, float)))

    def condition(self, arrivals: ArrayLike) -> Conditional:
        """Return the posterior of the source, the microlensing and the offsets at these arrivals."""
        return Conditional(self.likelihood, self.theta, np.asarray(arrivals, float))

    def fit(self, arrivals: ArrayLike, moved: BoolArray | None = None, needed: float = -np.inf) -> "Optimum":
        """Find the most probable hyperparameters, starting from the present ones.

        The images that are True in ``moved`` also have one common shift of their arrivals fitted. The fit is
        abandoned once the ``needed`` log posterior is plainly out of reach.
        """
        best, outcome = maximise(self.likelihood, self.theta, np.asarray(arrivals, float), moved, needed)
        return Optimum(self.likelihood, best.theta, outcome, conditional=best)

    def with_values(self, **values: Any) -> "GaussianProcess":
        """Return a copy with these hyperparameters. Names that the model lacks are ignored."""
        return GaussianProcess(self.likelihood, self.likelihood.priors.with_values(self.theta, **values))

    def with_terms(self, **changes: Any) -> "GaussianProcess":
        """Return a model with other terms, which keeps the hyperparameters that the two have in common."""
        return self.moved_to(Likelihood(self.data, replace(self.terms, **changes)))

    def with_data(self, data: Observations) -> "GaussianProcess":
        """Return the same model, with the same hyperparameters, for other observations."""
        return self.moved_to(Likelihood(data, self.terms))

    def moved_to(self, likelihood: Likelihood) -> "GaussianProcess":
        """Give these hyperparameters to another model. Any others that it has take their typical values."""
        return GaussianProcess(likelihood, likelihood.priors.typical).with_values(**self.hyperparameters)

    def without_workings(self) -> "GaussianProcess":
        """Return a copy that holds none of the large arrays that have been worked out for this one."""
        return GaussianProcess(self.likelihood, self.theta, self.outcome)

    @cached_property
    def _weighted(self) -> WeightedData:
        return self.likelihood.weigh(self.theta)


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum(GaussianProcess):
    """A Gaussian process that has just been fitted, with its ``conditional`` at the fitted arrivals."""

    conditional: Conditional

    @property
    def arrivals(self) -> FloatArray:
        return self.conditional.arrivals

    @property
    def height(self) -> float:
        """The log posterior at the optimum."""
        return self.conditional.log_posterior


def highest(*optima: Optimum) -> Optimum:
    """Return the fit with the highest log posterior, or the first of those that are equal."""
    return max(optima, key=lambda optimum: optimum.height)
