"""Pairs of points, one from each image, whose lag t_B − t_A falls in a window."""

import numpy as np

from ..base import limits
from ..base.arrays import FloatArray, IntArray
from ..contract import Problem
from ..data import sampling
from ..data.sampling import SIMULTANEOUS

MAX_PAIRS = 100_000_000


def spacing(problem: Problem) -> float:
    """The days between epochs of the sparser image, within seasons."""
    return max(_visit_spacing(curve.time) for curve in (problem.first, problem.second))


def _visit_spacing(time: FloatArray) -> float:
    steps = np.diff(time)
    # Exposures of one night count as one visit.
    return sampling.cadence(time[np.append(True, steps > 0.02 * steps.mean())])


def partners(
    first: FloatArray, second: FloatArray, low: FloatArray | float, high: FloatArray | float
) -> tuple[IntArray, IntArray]:
    """For each epoch of ``second``, the start and stop of those of ``first`` with low ≤ lag ≤ high."""
    return (
        np.searchsorted(first, second - high - SIMULTANEOUS),
        np.searchsorted(first, second - low + SIMULTANEOUS, "right"),
    )


def reachable(problem: Problem, delays: FloatArray, half_width: float) -> tuple[IntArray, IntArray]:
    """``partners`` within ``half_width`` of any of the delays."""
    low, high = delays[0] - half_width, delays[-1] + half_width
    return partners(problem.first.time, problem.second.time, low, high)


def require_few_pairs(problem: Problem, half_width: float) -> None:
    start, stop = reachable(problem, problem.delays, half_width)
    remedy = "Bin the curves by night, narrow the trial delays, or use the default method."
    limits.refuse_above(int((stop - start).sum()), MAX_PAIRS, "pairs of epochs", remedy)


def running_sum(values: FloatArray) -> FloatArray:
    """Sums of the first 0, 1, 2, … entries along the last axis."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


def triangle_sums(values: FloatArray, lags: FloatArray, delays: FloatArray, half_width: float) -> FloatArray:
    """Σ values · max(0, 1 − |lag − Δ|/half_width) at each delay Δ, in time that is independent of the width.

    ``lags`` has shape (rows, pairs) and rises along each row. The last axis of ``values`` becomes the delays.
    """
    reach = half_width - min(SIMULTANEOUS, half_width / 2)
    edges = delays + np.array([[-reach], [0], [reach]])
    found = np.stack([np.searchsorted(row, edges) for row in lags], axis=1)
    found += (lags.shape[1] + 1) * np.arange(len(lags))[:, None]
    origin = delays.mean()
    (start, middle, stop), (moment_start, moment_middle, moment_stop) = (
        [sums.reshape(*values.shape[:-2], -1).take(edge, axis=-1) for edge in found]
        for sums in (running_sum(values), running_sum(values * (lags - origin)))
    )
    below, above = middle - start, stop - middle
    moment = (moment_middle - moment_start) - (moment_stop - moment_middle)
    return below + above + (moment - (delays - origin) * (below - above)) / half_width
