"""Draws of the delays from their posterior, for one pair or for a joint fit."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from ..base import InputError, checked_number, checked_seed
from ..base.arrays import FloatArray

if TYPE_CHECKING:
    from .estimates import Estimate, JointEstimate

MOST_SAMPLES = 10_000_000


def draw_delays(fit: "Estimate", count: int, seed: int) -> FloatArray:
    """Draw one pair's delay, in days."""
    if not _has_posterior(fit):
        raise _no_posterior(fit)
    normal, other_normal = _standard_normals(count, seed, 1)
    return _delays_at(fit, normal[:, 0], other_normal[:, 0])


def draw_jointly(joint: "JointEstimate", count: int, seed: int) -> FloatArray:
    """Draw each later image's delay after the first, in days, with a row for each draw.

    The images are linked by a tree of their surest pairs. Each link is drawn from its own posterior, with the
    correlations of the covariance (a Gaussian copula). So a rival delay moves only the images that it should.
    """
    links = _surest_tree(joint)
    if not links:
        raise _no_posterior(joint[joint.keys()[0]])
    # Each row of this gives a link's delay from the delays after the first image.
    unit = dict(zip(joint.images, np.eye(len(joint.images))[:, 1:], strict=True))
    differences = np.array([unit[second] - unit[first] for first, second in links])
    covariance = differences @ np.nan_to_num(joint.covariance) @ differences.T
    errors = np.sqrt(covariance.diagonal())
    root = np.linalg.cholesky(covariance / np.outer(errors, errors))
    normal, other_normal = _standard_normals(count, seed, len(links)) @ root.T

    arrivals = {joint.images[0]: np.zeros(len(normal))}
    for column, (first, second) in enumerate(links):
        delays = _delays_at(joint[first, second], normal[:, column], other_normal[:, column])
        arrivals[second] = arrivals[first] + delays
    missing = np.full(len(normal), np.nan)
    return np.column_stack([arrivals.get(image, missing) for image in joint.images[1:]])


def _surest_tree(joint: "JointEstimate") -> list[tuple[str, str]]:
    """Link the images to the first in turn, by the surest and then the sharpest pair (Prim's method)."""

    def doubt(pair: tuple[str, str]) -> tuple[float, float]:
        fit = joint[pair]
        return round(1 - (fit.probability or 0), 2), fit.error or np.inf

    first, *later = joint.images
    variances = joint.covariance.diagonal()
    waiting = [image for image, variance in zip(later, variances, strict=True) if np.isfinite(variance)]
    linked = [first]
    links = []
    while waiting:
        pairs = [(old, new) for old in linked for new in waiting if _has_posterior(joint[old, new])]
        if not pairs:
            break
        old, new = min(pairs, key=doubt)
        links.append((old, new))
        linked.append(new)
        waiting.remove(new)
    return links


def _standard_normals(count: int, seed: int, columns: int) -> FloatArray:
    """Return two arrays of draws: one for the posterior, and one for the systematic error."""
    count = checked_number("n", count, 1, MOST_SAMPLES, whole=True)
    return np.random.default_rng(checked_seed(seed)).standard_normal((2, count, columns))


def _delays_at(fit: "Estimate", normal: FloatArray, other_normal: FloatArray) -> FloatArray:
    """Turn standard normal draws into the posterior's delays of the same rank, plus a systematic error."""
    assert fit.assessment.posterior
    return fit.assessment.posterior.quantile(ndtr(normal)) + fit.systematic_error * other_normal


def _has_posterior(fit: "Estimate") -> bool:
    posterior = fit.assessment.posterior
    return posterior is not None and posterior.total > 0


def _no_posterior(fit: "Estimate") -> InputError:
    if fit.probability is None:
        return InputError("This fit was saved before posteriors were kept. Repeat it with its settings.")
    return InputError(f"There is no delay to draw. {' '.join(fit.reasons)}")
