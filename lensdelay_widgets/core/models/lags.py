"""Pairs of points, one from each image, whose lag t_B − t_A falls in a window."""

from typing import Any

import numpy as np

from ..base import limits
from ..base.arrays import FloatArray, IntArray
from ..contract import Problem
from ..data import sampling
from ..data.sampling import SIMULTANEOUS

MAX_PAIRS = 100_000_000


def spacing(problem: Problem) -> float:
    """Return the days between visits of the more sparsely sampled image, within seasons."""
    return max(_visit_spacing(curve.time) for curve in (problem.first, problem.second))


def _visit_spacing(time: FloatArray) -> float:
    steps = np.diff(time)
    # Exposures of one night count as one visit.
    return sampling.cadence(time[np.append(True, steps > 0.02 * steps.mean())])


def partners(
    first: FloatArray, second: FloatArray, low: FloatArray | float, high: FloatArray | float
) -> tuple[IntArray, IntArray]:
    """Return, for each epoch of ``second``, the start and stop in ``first`` of low ≤ lag ≤ high."""
    return (
        np.searchsorted(first, second - high - SIMULTANEOUS),
        np.searchsorted(first, second - low + SIMULTANEOUS, "right"),
    )


def reachable(problem: Problem, delays: FloatArray, half_width: float) -> tuple[IntArray, IntArray]:
    """Return the ``partners`` whose lag is within ``half_width`` days of the range of the delays."""
    low, high = delays[0] - half_width, delays[-1] + half_width
    return partners(problem.first.time, problem.second.time, low, high)


def require_few_pairs(problem: Problem, half_width: float) -> None:
    """Refuse a problem with so many ``reachable`` pairs that summing over them would take too long."""
    start, stop = reachable(problem, problem.delays, half_width)
    remedy = "Bin the curves by night, narrow the trial delays, or use the default method."
    limits.refuse_above(int((stop - start).sum()), MAX_PAIRS, "pairs of epochs", remedy)


def running_sum(values: FloatArray) -> FloatArray:
    """Return the sums of the first 0, 1, 2, … entries along the last axis."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


def triangle_sums(values: FloatArray, lags: FloatArray, delays: FloatArray, half_width: float) -> FloatArray:
    """Return Σ values · max(0, 1 − |lag − Δ|/half_width) at each delay Δ.

    ``lags`` has shape (rows, pairs) and rises along each row. The last axis of ``values`` becomes the delays.
    The weight is linear in the lag on either side of Δ, so running sums of values and of values × lag give
    the answer in a time that does not depend on the width.
    """
    reach = half_width - min(SIMULTANEOUS, half_width / 2)
    corners = delays + np.array([[-reach], [0], [reach]])
    positions = np.stack([np.searchsorted(row, corners) for row in lags], axis=1)
    positions += (lags.shape[1] + 1) * np.arange(len(lags))[:, None]

    def sums_below_and_above(terms: FloatArray) -> tuple[Any, Any]:
        sums = running_sum(terms).reshape(*values.shape[:-2], -1)
        start, middle, stop = (sums.take(corner, axis=-1) for corner in positions)
        return middle - start, stop - middle

    origin = delays.mean()
    below, above = sums_below_and_above(values)
    moment_below, moment_above = sums_below_and_above(values * (lags - origin))
    moment = moment_below - moment_above
    return below + above + (moment - (delays - origin) * (below - above)) / half_width
