"""Algorithm 1: five-block cross-validation, averaged over all trial delays."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

from ....base import InputError, stage, tracked
from ....base.arrays import FloatArray, IntArray
from ....contract import Problem
from ....models.search import Search, evenly
from ..widths import Width
from .design import Design, Projection, windows
from .regression import counted, design_of
from .solver import Target, kept_modes
from .sweep import MEAN_OVER_DELAYS, sweep

BLOCKS = 5
# Algorithm 1 has a fold for every five epochs, so its time grows as their fourth power.
LONGEST_EXACT = 200
DELAYS_SAMPLED = 12
# Fits × modes², beyond which a width takes over a second. It is first scored at a sample of the delays, and
# at all of them only if it then comes within this share of the best.
MOST_WORK, SAMPLING_ERROR = 8e6, 0.15
# Of more candidates than this, the first to be scored are this far apart in their logarithm. The score jumps
# as modes cross the threshold, but by less than the share of so many epochs.
MANY_WIDTHS, WIDTH_STEP, JUMP_EPOCHS = 64, 0.1, 10


def folds(problem: Problem) -> list[tuple[IntArray, IntArray]]:
    """Of the points that count in Q, fold i holds out positions i, i + r, … i + 4r of each image."""
    one, two = (np.flatnonzero(points) for points in counted(problem))
    per_block = min(len(one), len(two)) // BLOCKS
    if per_block == 0:
        raise InputError(
            f"Cross-validation needs {BLOCKS} points of each image after trimming the ends by the longest "
            f"trial delay; only {min(len(one), len(two))} are left. Narrow delays, or give omega or k."
        )
    positions = np.arange(BLOCKS * per_block).reshape(BLOCKS, per_block).T
    return [(one[held], two[held]) for held in positions]


def fold_mse(problem: Problem, widths: Sequence[Width], flux_ratio: float, values: FloatArray) -> FloatArray:
    """The mean squared flux error on held-out points; shape (widths, folds, realisations)."""
    rows = np.array([np.append(one, len(problem.first) + two) for one, two in folds(problem)])
    scale = np.append(problem.first.error, problem.second.error) / np.sqrt(rows.shape[1])
    target = Target(values, rows, held_out=True, scale=scale)
    designs = {width: design_of(problem, width, flux_ratio) for width in widths}
    slow = {width: _is_slow(design, problem.delays, len(rows)) for width, design in designs.items()}

    def scores(chosen: Sequence[Width], *, roughly: bool = True) -> FloatArray:
        return np.array(
            [_score(designs[one], problem.delays, target, roughly and slow[one]) for one in tracked(chosen)]
        )

    along = partial(_along_widths, share=JUMP_EPOCHS / len(problem.first))
    with stage(0, 0.8):
        found = along(widths, scores)
    means = found.mean(axis=1)
    close = np.any(means < (1 + SAMPLING_ERROR) * means.min(axis=0), axis=1)
    if len(again := np.flatnonzero(close & [slow[width] for width in widths])):
        with stage(0.8, 1):
            found[again] = along([widths[index] for index in again.tolist()], partial(scores, roughly=False))
    return found


def _along_widths(
    widths: Sequence[Width], scores: Callable[[Sequence[Width]], FloatArray], share: float
) -> FloatArray:
    """Of many widths close together, only some are scored, and all that could be the best."""
    if len(widths) <= MANY_WIDTHS:
        return scores(widths)
    values, first, back = np.unique([one.value for one in widths], return_index=True, return_inverse=True)
    places = np.log(values)
    found: dict[int, FloatArray] = {}

    def solve(wanted: FloatArray) -> FloatArray:
        indices = np.searchsorted(places, wanted)
        scored = scores([widths[first[index]] for index in indices])
        found.update(zip(indices, scored, strict=True))
        return scored.mean(axis=1)

    Search(solve, share=share).begin(places, np.ones(len(places), dtype=bool), evenly(places, WIDTH_STEP))
    nodes = sorted(found)
    line = make_interp_spline(places[nodes], [found[node] for node in nodes], k=min(len(nodes) - 1, 1))
    return line(places)[back]


def _is_slow(design: Design, delays: FloatArray, folds: int) -> bool:
    """From about how many fits there are, and how many modes each has."""
    fits = folds * min(len(delays), 3 * (5 + 4 * np.ptp(delays) / design.widths.min()))
    modes = min(len(design.centres), 8 + 3.3 * np.ptp(design.centres) / np.median(design.widths))
    return bool((DELAYS_SAMPLED * 3 if len(design.centres) > LONGEST_EXACT else fits) * modes**2 > MOST_WORK)


def _score(design: Design, delays: FloatArray, target: Target, roughly: bool) -> FloatArray:
    if len(design.centres) > LONGEST_EXACT:
        return _without_refitting(design, delays, _sample(delays, 2 if roughly else DELAYS_SAMPLED), target)
    sample = _sample(delays, DELAYS_SAMPLED) if roughly else delays
    return sweep(design, sample, target, MEAN_OVER_DELAYS).mean(axis=0)


def _sample(delays: FloatArray, most: int) -> FloatArray:
    count = min(most, len(delays))
    return delays[((np.arange(count) + 0.5) * len(delays) / count).astype(int)]


def _without_refitting(design: Design, delays: FloatArray, sample: FloatArray, target: Target) -> FloatArray:
    """For long curves, at a sample of the delays: the held-out residual is r/(1 − leverage).

    That treats a fold's ten points as far apart, and their removal as leaving the kept modes unchanged.
    """
    fitted = np.zeros((len(sample), *target.values.shape))
    for window in tracked(windows(design, delays)):
        projection = Projection.over(window.design, sample, MEAN_OVER_DELAYS.depth)
        values, own = target.values[window.rows], window.own_rows
        for index in tracked(range(len(sample))):
            kept, _ = kept_modes(projection, projection.matrices(sample[index : index + 1])[0])
            spare = np.maximum(1 - np.sum(kept**2, axis=1, keepdims=True), 1e-9)
            fitted[index, window.rows[own]] = (values - (values - kept @ (kept.T @ values)) / spare)[own]
    return target.score(fitted[:, target.rows]).mean(axis=0)
