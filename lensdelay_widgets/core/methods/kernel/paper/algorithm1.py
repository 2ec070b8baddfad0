"""Algorithm 1: five-block cross-validation, averaged over all trial delays."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

from ....base import InputError, tracked
from ....base.arrays import FloatArray, IntArray
from ....contract import Problem
from ....models.search import Search, evenly
from ..widths import Width
from .design import Design, Projection, windows
from .regression import counted, design_of
from .solver import Target, kept_modes
from .sweep import MEAN_OVER_DELAYS, sweep

BLOCKS = 5
# Algorithm 1 has a fold for every five epochs, so its time grows as their fourth power. Beyond this many
# epochs, the folds are not refitted.
LONGEST_EXACT = 200
# Fits × modes², beyond which a width takes over a second. It is first tested at DELAYS_SAMPLED of the delays,
# and at all of them only if its error then comes within the share SAMPLING_ERROR of the best.
MOST_WORK = 8e6
DELAYS_SAMPLED = 12
SAMPLING_ERROR = 0.15
# Of more candidates than MANY_WIDTHS, the first to be tested are WIDTH_STEP apart in their logarithm.
MANY_WIDTHS = 64
WIDTH_STEP = 0.1
# The error jumps as modes cross the threshold, but by less than the share of so many epochs.
JUMP_EPOCHS = 10


def folds(problem: Problem) -> list[tuple[IntArray, IntArray]]:
    """Return the points of A and of B that each fold holds out.

    The points that count in Q are divided into five blocks of r. Fold i holds out the i-th point of each.
    """
    points_a, points_b = (np.flatnonzero(points) for points in counted(problem))
    fewest = min(len(points_a), len(points_b))
    per_block = fewest // BLOCKS
    if per_block == 0:
        raise InputError(
            f"Cross-validation needs {BLOCKS} points of each image after trimming the ends by the longest "
            f"trial delay; only {fewest} are left. Narrow delays, or give omega or k."
        )
    positions = np.arange(BLOCKS * per_block).reshape(BLOCKS, per_block).T
    return [(points_a[held], points_b[held]) for held in positions]


def fold_mse(problem: Problem, widths: Sequence[Width], flux_ratio: float, values: FloatArray) -> FloatArray:
    """Return the mean squared flux error on held-out points, with shape (widths, folds, realisations)."""
    rows = np.array([np.append(held_a, len(problem.first) + held_b) for held_a, held_b in folds(problem)])
    # The values are x/σ, so this scale turns their sum of squares into a mean squared error in flux.
    scale = np.append(problem.first.error, problem.second.error) / np.sqrt(rows.shape[1])
    target = Target(values, rows, held_out=True, scale=scale)
    designs = {width: design_of(problem, width, flux_ratio) for width in widths}
    slow = {width: _is_slow(design, problem.delays, len(rows)) for width, design in designs.items()}

    def mse_of(chosen: Sequence[Width], *, roughly: bool) -> FloatArray:
        return np.array(
            [
                _mean_over_delays(designs[width], problem.delays, target, roughly and slow[width])
                for width in tracked(chosen)
            ]
        )

    jump = JUMP_EPOCHS / len(problem.first)
    mse = _search_widths(widths, partial(mse_of, roughly=True), jump)
    means = mse.mean(axis=1)
    could_be_best = np.any(means < (1 + SAMPLING_ERROR) * means.min(axis=0), axis=1)
    again = np.flatnonzero(could_be_best & [slow[width] for width in widths]).tolist()
    if again:
        mse[again] = _search_widths([widths[index] for index in again], partial(mse_of, roughly=False), jump)
    return mse


def _search_widths(
    widths: Sequence[Width], mse_of: Callable[[Sequence[Width]], FloatArray], share: float
) -> FloatArray:
    """Return ``mse_of(widths)``, interpolated in part if the widths are many.

    Every width whose error could come within the ``share`` of the best is tested.
    """
    if len(widths) <= MANY_WIDTHS:
        return mse_of(widths)
    values = [width.value for width in widths]
    distinct, first_index, inverse = np.unique(values, return_index=True, return_inverse=True)
    places = np.log(distinct)
    tested: dict[int, FloatArray] = {}

    def solve(wanted: FloatArray) -> FloatArray:
        indices = np.searchsorted(places, wanted)
        mse = mse_of([widths[first_index[index]] for index in indices])
        tested.update(zip(indices, mse, strict=True))
        return mse.mean(axis=1)

    Search(solve, share=share).begin(places, np.ones(len(places), dtype=bool), evenly(places, WIDTH_STEP))
    nodes = sorted(tested)
    line = make_interp_spline(places[nodes], [tested[node] for node in nodes], k=min(len(nodes) - 1, 1))
    return line(places)[inverse]


def _is_slow(design: Design, delays: FloatArray, folds: int) -> bool:
    """Return whether testing this width exceeds MOST_WORK, from rough counts of the fits and their modes."""
    if len(design.centres) > LONGEST_EXACT:
        fits = DELAYS_SAMPLED * 3
    else:
        fits = folds * min(len(delays), 3 * (5 + 4 * np.ptp(delays) / design.widths.min()))
    modes = min(len(design.centres), 8 + 3.3 * np.ptp(design.centres) / np.median(design.widths))
    return bool(fits * modes**2 > MOST_WORK)


def _mean_over_delays(design: Design, delays: FloatArray, target: Target, roughly: bool) -> FloatArray:
    """Return each fold's error at one width, averaged over the delays, or over a few if ``roughly``."""
    if len(design.centres) > LONGEST_EXACT:
        return _without_refitting(design, delays, _sample(delays, 2 if roughly else DELAYS_SAMPLED), target)
    sample = _sample(delays, DELAYS_SAMPLED) if roughly else delays
    return sweep(design, sample, target, MEAN_OVER_DELAYS).mean(axis=0)


def _sample(delays: FloatArray, most: int) -> FloatArray:
    """Divide the delays into at most so many equal runs, and return the middle one of each."""
    count = min(most, len(delays))
    return delays[((np.arange(count) + 0.5) * len(delays) / count).astype(int)]


def _without_refitting(design: Design, delays: FloatArray, sample: FloatArray, target: Target) -> FloatArray:
    """Estimate each fold's error from one fit at each sampled delay: a held-out residual is r/(1 − leverage).

    That treats a fold's ten points as far apart, and their removal as leaving the kept modes unchanged.
    """
    predicted = np.zeros((len(sample), *target.values.shape))
    for window in tracked(windows(design, delays)):
        projection = Projection.over(window.design, sample, MEAN_OVER_DELAYS.depth)
        values = target.values[window.rows]
        owned = window.own_rows
        for index in tracked(range(len(sample))):
            modes, _ = kept_modes(projection, projection.matrices(sample[index : index + 1])[0])
            leverage = np.sum(modes**2, axis=1, keepdims=True)
            residuals = (values - modes @ (modes.T @ values)) / np.maximum(1 - leverage, 1e-9)
            predicted[index, window.rows[owned]] = (values - residuals)[owned]
    return target.loss_of(predicted[:, target.rows]).mean(axis=0)
