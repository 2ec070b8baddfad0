"""The paper's dispersion of the combined flux curve, for any choice of pairs, minimised over M."""

from collections.abc import Iterable

import numpy as np
from numpy.polynomial import chebyshev

from ...base.arrays import FloatArray, divided
from ...contract import Problem
from ...models.flux_ratio import rms_ratio
from .pairs import Pairs

# M is sought within this factor of the ratio of the rms fluxes. It needs a bound: B's errors shrink
# with B, so D₁² falls to zero as M grows without limit.
RATIO_REACH = 2.0
RATIO_NODES = 20


def dispersion(
    problem: Problem,
    first: FloatArray,
    second: FloatArray,
    pairs: Iterable[Pairs],
    flux_ratio: float | None,
) -> tuple[FloatArray, FloatArray]:
    """D² = Σ w (y − y′)² / 2 Σ w and its M, each of shape (realisations, delays).

    y is A or B/M, and w = 1/(σ² + σ′²) with B's errors divided by M too.
    """
    if flux_ratio is None:
        guess = rms_ratio(first, second)[:, None]
        ratios = guess * RATIO_REACH ** chebyshev.chebpts1(RATIO_NODES)[:, None, None]
    else:
        ratios = np.full((1, 1, 1), flux_ratio)
    value = np.hstack([first, second])
    error = np.concatenate([problem.first.error, problem.second.error])
    is_second = np.arange(len(error)) >= first.shape[1]
    squares, weights = np.zeros((2, len(ratios), len(first), len(problem.delays)))
    for group in pairs:
        for node, ratio in enumerate(ratios):
            scale = np.where(is_second, 1 / ratio, 1.0)
            y, variance = value * scale, (error * scale) ** 2
            weight = 1 / (variance[:, group.one] + variance[:, group.other])
            squares[node, :, group.delays] += group.total(weight * (y[:, group.one] - y[:, group.other]) ** 2)
            weights[node, :, group.delays] += group.total(weight)
    cost = divided(np.maximum(squares, 0), 2 * weights)
    if flux_ratio is not None:
        return cost[0], np.full(cost[0].shape, flux_ratio)
    # D² itself has poles near the real axis; its numerator and denominator are far smoother in ln M.
    where, least = _least_quotient(squares.reshape(RATIO_NODES, -1), 2 * weights.reshape(RATIO_NODES, -1))
    return least.reshape(cost[0].shape), guess * RATIO_REACH ** where.reshape(cost[0].shape)


def _least_quotient(top: FloatArray, bottom: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where in [−1, 1] top/bottom is least, and its value, from both at Chebyshev nodes (axis 0)."""
    nodes = chebyshev.chebpts1(RATIO_NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, RATIO_NODES - 1))
    where = nodes[np.nan_to_num(divided(top, bottom), nan=np.inf).argmin(axis=0)]
    top, bottom = to_series @ top, to_series @ bottom
    series = [[chebyshev.chebder(part, order) for order in range(3)] for part in (top, bottom)]
    for _ in range(5):
        (n, dn, ddn), (w, dw, ddw) = (
            [chebyshev.chebval(where, terms, tensor=False) for terms in part] for part in series
        )
        step = np.nan_to_num(divided(dn * w - n * dw, ddn * w - n * ddw))
        where = np.clip(where - np.clip(step, -0.2, 0.2), -1, 1)
    n, w = (chebyshev.chebval(where, part, tensor=False) for part in (top, bottom))
    return where, divided(np.maximum(n, 0), w)
