"""Working through trial delays in bounded memory."""

from collections.abc import Callable, Iterator

import numpy as np

from ..base import tracked
from ..base.arrays import FloatArray
from ..base.limits import refuse_above
from ..contract import Problem

# Numbers in one working array: 4 MB.
BLOCK = 500_000
# Points times trial delays: some minutes of work.
MAX_EVALUATIONS = 100_000_000


def blocks(count: int, numbers_each: int, budget: int | None = None) -> Iterator[slice]:
    """Divide ``count`` items into slices that hold about ``budget`` numbers each, and report progress."""
    size = max(1, (budget or BLOCK) // max(1, numbers_each))
    return tracked([slice(start, min(start + size, count)) for start in range(0, count, size)])


def delay_blocks(problem: Problem, numbers_each: int) -> Iterator[slice]:
    """Divide the trial delays into ``blocks``, for work that visits every point at every delay.

    Work that would take more than some minutes is refused.
    """
    evaluations = len(problem.delays) * (len(problem.first) + len(problem.second))
    remedy = "Use fewer trial delays, or bin the curves by night."
    refuse_above(evaluations, MAX_EVALUATIONS, "points × trial delays", remedy)
    return blocks(len(problem.delays), numbers_each)


def fit_each_delay(
    problem: Problem,
    products_at: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    precision: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Minimise |y − Xβ|² + Σ precision β² at each trial delay, by generalised least squares.

    ``products_at(delays)`` gives the inner products of the columns [y, X], and ln det of the covariance that
    weights them. Return the minima, that ln det plus the normal matrix's, and β.
    """
    delays = problem.delays
    size = len(precision) + 1
    chi2, log_det = np.empty((2, len(delays)))
    coefficients = np.empty((len(delays), size - 1))
    for part in delay_blocks(problem, size * size):
        products, log_det[part] = products_at(delays[part])
        normal = products[:, 1:, 1:] + np.diag(precision)
        projection = products[:, 1:, 0]
        coefficients[part] = np.linalg.solve(normal, projection[..., None])[..., 0]
        chi2[part] = products[:, 0, 0] - np.sum(coefficients[part] * projection, axis=1)
        log_det[part] += np.linalg.slogdet(normal).logabsdet
    return np.maximum(chi2, 0), log_det, coefficients
