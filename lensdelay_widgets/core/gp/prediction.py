"""What the fitted process says that each image did, at any time."""

from collections.abc import Callable

import numpy as np
from celerite2 import driver

from ..arrays import FloatArray
from .likelihood import Likelihood


def predictor(
    likelihood: Likelihood, hyper: FloatArray, shifts: FloatArray
) -> Callable[[int, FloatArray], FloatArray]:
    """The posterior mean of an image's magnitude at its own times: source and microlensing, but no noise."""
    solution = likelihood.solve(hyper, shifts)
    left, right, rates = likelihood.covariance.terms(hyper, correlated_noise=False)
    order, known = likelihood.ordered(shifts)
    images, pull = likelihood.image[order], solution.pull[order, None]

    def predict(image: int, time: FloatArray) -> FloatArray:
        wanted = time - likelihood.origin - shifts[image]
        rising = wanted.argsort()
        mean = np.zeros((len(time), 1))
        u, v = (np.tile(table[image], (len(time), 1)) for table in (left, right))
        driver.general_matmul_lower(wanted[rising], known, rates, u, right[images], pull, mean)
        driver.general_matmul_upper(wanted[rising], known, rates, v, left[images], pull, mean)
        trend = likelihood.levels[image] + likelihood.design(image, time) @ solution.coefficients
        return trend + mean[rising.argsort(), 0]

    return predict
