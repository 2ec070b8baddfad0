"""The loss at every trial delay, from fits at only a few.

With a fixed number of modes the loss is smooth in Δ, and so are the singular values. Both are interpolated
from Chebyshev nodes, and the singular values then say how many modes each delay keeps. Wherever a series
has not converged the range is halved, down to solving every delay.
"""

from dataclasses import dataclass

import numpy as np

from ....base import tracked
from ....base.arrays import FloatArray
from ....base.memo import remembered
from ....models.blocks import blocks
from .design import CHUNK, THRESHOLD, Design, Projection
from .solver import Modes, Target, truncated_solve

# A range of delays that would need more Chebyshev nodes than this is divided.
MOST_NODES = 24
# With more modes than this, some pair is always trading places at the threshold, and nothing is smooth.
MANY_MODES = 90


@dataclass(frozen=True)
class Accuracy:
    """How closely ``sweep`` works. A range of delays gets ``nodes`` + ``nodes_per_width`` × range/ω nodes."""

    nodes: int
    nodes_per_width: float
    # Of the Chebyshev series' last terms, relative to the loss.
    tolerance: float
    # Of the shared basis, relative to the SVD threshold.
    depth: float
    # The share of delays whose number of modes may be left in doubt.
    doubt: float


EACH_DELAY = Accuracy(nodes=8, nodes_per_width=5, tolerance=3e-5, depth=1e-3, doubt=0)
MEAN_OVER_DELAYS = Accuracy(nodes=5, nodes_per_width=4, tolerance=4e-3, depth=5e-3, doubt=0.03)


@remembered
def _to_series(count: int) -> FloatArray:
    """Return the matrix from values at the nodes to the coefficients of T₀ … T_{count−1}."""
    angles = np.linspace(np.pi, 0, count)
    return np.asarray(np.linalg.inv(np.cos(angles[:, None] * np.arange(count))), dtype=float)


class Interpolation:
    """Chebyshev interpolation from values at ``nodes`` to ``delays``, along an array's first axis."""

    def __init__(self, delays: FloatArray, count: int) -> None:
        middle, half = (delays[-1] + delays[0]) / 2, (delays[-1] - delays[0]) / 2
        self.nodes = middle - half * np.cos(np.arange(count) * (np.pi / (count - 1)))
        angles = np.arccos(np.clip((delays - middle) / half, -1, 1))
        self._series = _to_series(count)
        self.matrix = np.cos(angles[:, None] * np.arange(count)) @ self._series

    def __call__(self, values: FloatArray, part: slice = slice(None)) -> FloatArray:
        return (self.matrix[part] @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def error(self, values: FloatArray) -> FloatArray:
        """Return the size of the last two terms, which exceeds the error of a series that has converged."""
        tail = self._series[-2:] @ values.reshape(len(values), -1)
        return np.abs(tail).sum(axis=0).reshape(values.shape[1:])


def sweep(design: Design, delays: FloatArray, target: Target, accuracy: Accuracy = EACH_DELAY) -> FloatArray:
    """Return the target's loss, with shape (delays, folds, realisations)."""
    width = design.widths.min()
    pieces = _pieces(delays, accuracy.nodes, accuracy.nodes_per_width / width)
    samples = [piece if series is None else series.nodes for piece, series in pieces]
    # Many pieces have far more nodes than the basis needs to see.
    seen = samples[0] if len(pieces) == 1 else _sparser(np.concatenate(samples), width / 3)
    projection = Projection(design, seen, accuracy.depth)
    if _has_many_modes(projection, target):
        return each_delay(projection, delays, target)
    return np.concatenate(
        [_interpolated_loss(projection, *piece, target, accuracy) for piece in tracked(pieces)]
    )


def _sparser(delays: FloatArray, step: float) -> FloatArray:
    """Keep the first delay in each ``step`` days, and those near both ends, where the kernels extrapolate."""
    keep = np.append(True, np.diff(np.floor((delays - delays[0]) / step)) > 0)
    keep[:4] = keep[-4:] = True
    return delays[keep]


def _pieces(
    delays: FloatArray, nodes: int, nodes_per_day: float
) -> list[tuple[FloatArray, Interpolation | None]]:
    """Divide the delays into runs that need at most MOST_NODES, each with its interpolation if it has one."""
    extra = min(nodes_per_day * (delays[-1] - delays[0]), len(delays))
    count = int(np.clip(np.ceil(extra / (MOST_NODES - nodes)), 1, len(delays)))
    pieces = np.array_split(delays, count)
    return [
        (piece, _series(piece, nodes + round(nodes_per_day * (piece[-1] - piece[0])))) for piece in pieces
    ]


def _series(delays: FloatArray, nodes: int) -> Interpolation | None:
    """Return an interpolation of these delays from so many nodes, or None if that would save little."""
    return Interpolation(delays, nodes) if len(delays) > 1.5 * nodes and nodes <= 2 * MOST_NODES else None


def _halves(delays: FloatArray, series: Interpolation) -> list[tuple[FloatArray, Interpolation | None]]:
    """Divide the delays into two runs, each with as many nodes as the whole had."""
    return [(half, _series(half, len(series.nodes))) for half in np.array_split(delays, 2)]


def _numbers_held(projection: Projection, target: Target) -> int:
    """Return roughly how many numbers one delay's fit holds."""
    rows, realisations = target.values.shape
    per_fold = rows if projection.needs_svd else target.rows.shape[1] + projection.rank
    return (rows + len(target.rows) * per_fold) * (projection.rank + realisations)


def _has_many_modes(projection: Projection, target: Target) -> bool:
    """Return whether to solve each delay by ``truncated_solve``, and interpolate nothing."""
    return projection.rank > MANY_MODES and not (projection.needs_svd or target.held_out)


def each_delay(projection: Projection, delays: FloatArray, target: Target) -> FloatArray:
    """Return the target's loss, with nothing interpolated."""
    if not _has_many_modes(projection, target):
        parts = blocks(len(delays), _numbers_held(projection, target), CHUNK)
        return np.concatenate([Modes(projection, delays[part], target).loss() for part in parts])
    first = projection.first
    values_a, values_b = np.split(target.values, [len(first)])
    moments = first.T @ values_a
    losses = []
    for index in tracked(range(len(delays))):
        second = projection.second(delays[index : index + 1])[0]
        weights = truncated_solve(projection.first_gram + second.T @ second, moments + second.T @ values_b)
        losses.append(target.loss_of(np.vstack([first @ weights, second @ weights])[target.rows]))
    return np.array(losses)


def _interpolated_loss(
    projection: Projection,
    delays: FloatArray,
    series: Interpolation | None,
    target: Target,
    accuracy: Accuracy,
) -> FloatArray:
    """Return the loss over one run of delays, from fits at the nodes of the ``series``.

    A fold whose series has not converged is done again in halves. A delay at which a singular value is too
    near the threshold to say which side it lies on is solved exactly.
    """
    if series is None or len(series.nodes) * _numbers_held(projection, target) > 6 * CHUNK:
        return each_delay(projection, delays, target)
    modes = Modes(projection, series.nodes, target)
    fewest, most = modes.ranks.min(), modes.ranks.max()
    # One more mode on each side, since it may cross the threshold between nodes.
    sure = max(fewest - 1, 0)
    at_nodes = np.log(modes.power[..., sure : most + 1] / THRESHOLD**2)
    margin = series(at_nodes)
    ranks = sure + np.sum(margin >= 0, axis=-1)
    doubtful = np.any(np.abs(margin) < 2 * series.error(at_nodes) + 1e-5, axis=-1)

    loss = None
    unconverged = doubtful.mean(axis=0) > 0.25
    for rank in range(ranks.min(), ranks.max() + 1):
        used = ranks == rank
        values = modes.loss(rank)
        converged = np.all(series.error(values) <= accuracy.tolerance * values.min(axis=0), axis=-1)
        unconverged |= used.any(axis=0) & ~converged
        loss = series(values) if loss is None else np.where(used[..., None], series(values), loss)
    assert loss is not None

    folds = np.flatnonzero(unconverged)
    if len(folds):
        again = target.for_folds(folds)
        halves = _halves(delays, series)
        loss[:, folds] = np.concatenate(
            [_interpolated_loss(projection, *half, again, accuracy) for half in halves]
        )
    for fold in np.flatnonzero(~unconverged & (doubtful.mean(axis=0) > accuracy.doubt)):
        where = doubtful[:, fold]
        alone = target.for_folds(slice(fold, fold + 1))
        loss[where, fold] = each_delay(projection, delays[where], alone)[:, 0]
    return loss
