"""The most probable hyperparameters at given delays."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...base import checkpoint
from ...base.arrays import FloatArray
from .likelihood import MAX_DIFFERENTIABLE_RANK, Likelihood

# A fit stops once no gradient is above this, in units of about one standard deviation.
TOLERANCE = 0.1
MAX_EVALUATIONS = 50
DIFFERENCE_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    """Hyperparameters, and the score with them."""

    hyper: FloatArray
    score: float


def fitted(likelihood: Likelihood, start: FloatArray, shifts: FloatArray) -> Optimum:
    checkpoint()
    covariance = likelihood.covariance
    # Rough standard deviations, as units, spare the optimiser most of its steps.
    counts = likelihood.indicator.sum(axis=0)
    information = 1 / covariance.width**2
    for name, place in covariance.place.items():
        if name == "error_factor":
            information[place] += counts * 1.5
        elif name in ("error_floor", "gain"):
            information[place] += counts / 5
        else:
            information[place] += np.sqrt(counts.sum()) / (6 if "time" in name or "balance" in name else 1.5)
    unit = information**-0.5

    def loss(scaled: FloatArray) -> tuple[float, FloatArray]:
        hyper = scaled * unit
        if covariance.rank <= MAX_DIFFERENTIABLE_RANK:
            solution = likelihood.solve(hyper, shifts)
            return -solution.score, -solution.gradient * unit
        trials = [hyper, *(hyper + np.diag(DIFFERENCE_STEP * unit))]
        scores = np.concatenate([likelihood.scores(trial, shifts[None]) for trial in trials])
        return -scores[0], (scores[0] - scores[1:]) / DIFFERENCE_STEP

    found = minimize(
        loss,
        start / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=covariance.bounds / unit[:, None],
        options={"gtol": TOLERANCE, "ftol": 0, "maxfun": MAX_EVALUATIONS, "maxcor": 20},
    )
    return Optimum(found.x * unit, -float(found.fun))
