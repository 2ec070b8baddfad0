"""Mock curves that look like the data, but have a known delay and fresh noise.

The source and the microlensing are drawn from their posterior by Matheron's rule: a draw from the prior,
plus the prediction from what that draw leaves of the data.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from celerite2 import driver

from ...base import tracked
from ...base.arrays import FloatArray, IntArray
from ...data import LightCurve
from ...data.sampling import same_visits
from ...models.microlensing import Microlensing
from .covariance import EXTRINSIC, SOURCE
from .hyperparameters import fitted
from .likelihood import Likelihood
from .noise import by_visit, cleaned
from .pair import tolerant
from .prediction import Prediction

# This share of the variance is added as white noise, so that a process can be drawn at repeated times.
JITTER = 1e-9


def mock_values(
    curves: Sequence[LightCurve], delay: float, truths: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Magnitudes of two images at their own epochs, one row for each true delay in ``truths``.

    The process is fitted at ``delay``. The noise has the fitted size, its correlation in time, and its
    correlation between the images on one night.
    """
    images, correlation = cleaned(curves)
    visits = [image.curve for image in images]
    likelihood, shifts = Likelihood(visits, Microlensing()), np.array([0, delay])
    hyper = fitted(likelihood, tolerant(likelihood, images), shifts).hyper
    factors = likelihood.covariance.named(hyper)["error_factor"]
    full, right, rates = likelihood.covariance.terms(hyper)
    smooth = likelihood.covariance.terms(hyper, correlated_noise=False)[0]

    def draw(left: FloatArray, columns: slice, times: Sequence[FloatArray]) -> list[FloatArray]:
        """One draw at several sets of source times, which are the first image's and the second's in turn."""
        counts = [len(time) for time in times]
        image = np.repeat(np.arange(len(times)) % 2, counts)
        terms = left[:, columns], right[:, columns], rates[columns]
        return np.split(_prior_draw(terms, image, np.concatenate(times), rng), np.cumsum(counts)[:-1])

    errors = [
        factor * curve.error * np.interp(curve.time, visit.time, visit.error / by_visit(curve).error)
        for curve, visit, factor in zip(curves, visits, factors, strict=True)
    ]
    here, there = same_visits(curves[0].time, curves[1].time)
    seen = [visits[0].time, visits[1].time - delay]
    mocks = np.empty((len(truths), len(curves[0]))), np.empty((len(truths), len(curves[1])))
    for row in tracked(range(len(truths))):
        wanted = [curves[0].time, curves[1].time - truths[row]]
        source = draw(full, SOURCE, seen + wanted)
        lensing = draw(smooth, EXTRINSIC, [*seen, curves[0].time, curves[1].time - delay])
        old, fresh = draw(full - smooth, EXTRINSIC, seen), draw(full - smooth, EXTRINSIC, wanted)
        left_over = []
        for image, visit in enumerate(visits):
            noise = old[image] + factors[image] * visit.error * rng.standard_normal(len(visit))
            left_over.append(replace(visit, value=visit.value - source[image] - lensing[image] - noise))
        prediction = Prediction(Likelihood(left_over, Microlensing()), hyper, shifts)

        white = [rng.standard_normal(len(curve)) for curve in curves]
        shared = correlation[0, 1]
        white[1][there] = shared * white[0][here] + np.sqrt(1 - shared**2) * white[1][there]
        for image, curve in enumerate(curves):
            signal = source[2 + image] + prediction.source(image, wanted[image] + shifts[image])
            extrinsic = lensing[2 + image] + prediction.extrinsic(image, curve.time)
            mocks[image][row] = signal + extrinsic + fresh[image] + errors[image] * white[image]
    return mocks


def _prior_draw(
    terms: tuple[FloatArray, FloatArray, FloatArray],
    image: IntArray,
    time: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """L √D z, where L D Lᵀ is the covariance of these images at these times, and z is standard normal."""
    left, right, rates = terms
    order = time.argsort(kind="stable")
    time, u, w = time[order] - time.min(), left[image[order]], right[image[order]]
    d = (u * w).sum(axis=1) * (1 + JITTER)
    driver.factor(time, rates, d, u, w, d, w)
    scaled = (np.sqrt(d) * rng.standard_normal(len(d)))[:, None]
    return driver.matmul_lower(time, rates, u, w, scaled, scaled.copy())[order.argsort(), 0]
