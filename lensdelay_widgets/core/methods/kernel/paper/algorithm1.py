"""Algorithm 1: five-block cross-validation, averaged over all trial delays."""

from collections.abc import Sequence

import numpy as np

from ....base import InputError, tracked
from ....base.arrays import FloatArray, IntArray
from ....contract import Problem
from ..widths import Width
from .design import THRESHOLD, Design, Projection
from .regression import counted, design_of
from .solver import Target
from .sweep import MEAN_OVER_DELAYS, sweep
from .windows import windows

BLOCKS = 5
# Algorithm 1 has a fold for every five epochs, so its time grows as their fourth power.
LONGEST_EXACT = 200
DELAYS_SAMPLED = 12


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
    scores = []
    for width in tracked(widths):
        design = design_of(problem, width, flux_ratio)
        if len(problem.first) <= LONGEST_EXACT:
            scores.append(sweep(design, problem.delays, target, MEAN_OVER_DELAYS).mean(axis=0))
        else:
            scores.append(_without_refitting(design, problem.delays, target))
    return np.array(scores)


def _without_refitting(design: Design, delays: FloatArray, target: Target) -> FloatArray:
    """For long curves, at a sample of the delays: the held-out residual is r/(1 − leverage).

    That treats a fold's ten points as far apart, and their removal as leaving the kept modes unchanged.
    """
    count = min(DELAYS_SAMPLED, len(delays))
    sample = delays[((np.arange(count) + 0.5) * len(delays) / count).astype(int)]
    fitted = np.zeros((count, *target.values.shape))
    for window in tracked(windows(design, delays)):
        projection = Projection(window.design, sample, MEAN_OVER_DELAYS.depth)
        values, own = target.values[window.rows], window.own_rows
        for index in tracked(range(count)):
            matrix = projection.matrices(sample[index : index + 1])[0]
            left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
            kept = left[:, singular >= THRESHOLD]
            spare = np.maximum(1 - np.sum(kept**2, axis=1, keepdims=True), 1e-9)
            fitted[index, window.rows[own]] = (values - (values - kept @ (kept.T @ values)) / spare)[own]
    return target.score(fitted[:, target.rows]).mean(axis=0)
