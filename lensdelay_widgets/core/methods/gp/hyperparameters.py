"""The most probable hyperparameters at given delays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...base import checkpoint
from ...base.arrays import BoolArray, FloatArray
from .likelihood import Likelihood, Weighed
from .slopes import slopes
from .solution import Solution

# In ln L: a step that promises less than the first is not taken, and one below the second is the last.
TOLERANCE, LAST_STEP = 0.05, 0.4
# The steps to come may gain this many times what the next one promises.
HOPE = 3.0
MAX_STEPS = 30
# No step is longer than this many of the prior's widths, or e-folds, or of the source's knots.
LONGEST_STEP = 1.5


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, with values for its hyperparameters."""

    likelihood: Likelihood
    hyper: FloatArray

    @property
    def named(self) -> dict[str, FloatArray]:
        return self.likelihood.priors.named(self.hyper)

    @cached_property
    def _weighed(self) -> Weighed:
        return self.likelihood.weighed(self.hyper)

    def scores(self, shifts: FloatArray) -> FloatArray:
        return self.likelihood.scores(self._weighed, shifts)

    def bare(self) -> "Fit":
        """Without anything large that has been worked out from it."""
        return Fit(self.likelihood, self.hyper)

    def changed(self, **values: Any) -> "Fit":
        return Fit(self.likelihood, self.likelihood.priors.changed(self.hyper, **values))

    def within(self, likelihood: Likelihood) -> "Fit":
        """Another model, with the values that the two have in common."""
        return typical(likelihood).changed(**self.named)

    def with_terms(self, **terms: Any) -> "Fit":
        return self.within(Likelihood(self.likelihood.sample, replace(self.likelihood.terms, **terms)))


@dataclass(frozen=True, eq=False)
class Optimum(Fit):
    solution: Solution

    @property
    def score(self) -> float:
        return self.solution.score


def typical(likelihood: Likelihood) -> Fit:
    return Fit(likelihood, likelihood.priors.typical)


def fitted(
    start: Fit, shifts: FloatArray, moved: BoolArray | None = None, needed: float = -np.inf
) -> Optimum:
    """By Newton's method. The delay of the images in ``moved`` is fitted too.

    The fit is given up once the ``needed`` score is plainly out of reach.
    """
    likelihood, count = start.likelihood, len(start.hyper)
    best, last = Solution(likelihood, start.hyper, shifts), None
    for _ in range(MAX_STEPS):
        checkpoint()
        gradient, information = _along(best, moved)
        if last:
            information = _matched(information, last[0], last[1] - gradient)
        step = _step(best, gradient, information)
        promise = gradient @ step - step @ information @ step / 2
        if promise < TOLERANCE or best.score + HOPE * (promise + 1) < needed:
            break
        same = best.layout if moved is None and not likelihood.lag_picks.any() else None
        for share in (1, 0.4, 0.1):
            delays = best.shifts if moved is None else best.shifts + share * step[-1] * moved
            trial = Solution(likelihood, best.hyper + share * step[:count], delays, same)
            if trial.score > best.score:
                break
        else:
            break
        best, last = trial, (share * step, gradient)
        if promise < LAST_STEP:
            break
    return Optimum(likelihood, best.hyper, best)


def _along(solution: Solution, moved: BoolArray | None) -> tuple[FloatArray, FloatArray]:
    (gradient, information), count = slopes(solution), len(solution.hyper)
    ways = np.eye(len(gradient))[:count]
    if moved is not None:
        ways = np.vstack([ways, np.append(np.zeros(count), moved)])
    return ways @ gradient, ways @ information @ ways.T


def _matched(information: FloatArray, step: FloatArray, fall: FloatArray) -> FloatArray:
    """The BFGS update: along the last step, the curvature is the one that was met."""
    expected = information @ step
    fall = fall if step @ fall > 0.2 * step @ expected else 0.2 * expected
    return (
        information - np.outer(expected, expected) / (step @ expected) + np.outer(fall, fall) / (step @ fall)
    )


def _step(at: Solution, gradient: FloatArray, information: FloatArray) -> FloatArray:
    """Newton's. Whatever would go too far, or out of bounds, stops there, and the rest allow for that."""
    priors = at.likelihood.priors
    longest = LONGEST_STEP * np.where(priors.width > 2, priors.width, np.minimum(4 * priors.width, 1))
    room = np.clip(priors.bounds - at.hyper[:, None], -longest[:, None], longest[:, None])
    room = np.vstack([room, np.array([-1, 1]) * LONGEST_STEP * at.likelihood.terms.spacing])[: len(gradient)]
    step, free = np.zeros(len(gradient)), room[:, 0] < room[:, 1]
    while free.any():
        pull = gradient - information[:, ~free] @ step[~free]
        step[free] = np.linalg.solve(information[free][:, free] + 1e-6 * np.eye(free.sum()), pull[free])
        allowed = np.clip(step, room[:, 0], room[:, 1])
        if (allowed == step).all():
            break
        # One at a time, the first to be reached, since the others may then have no need to go so far.
        worst = np.argmin(np.divide(allowed, step, out=np.ones(len(step)), where=allowed != step))
        step[worst], free[worst] = allowed[worst], False
    return step
