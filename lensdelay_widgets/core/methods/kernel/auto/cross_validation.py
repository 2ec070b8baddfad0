"""Cross-validation for a blind search: each width is tested at its own best delay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....base import tracked, uncounted
from ....base.arrays import FloatArray, IntArray
from ....contract import Problem
from ....models.blocks import blocks
from ....models.minimum import best_position
from ..widths import Width
from .basis import rows
from .calibration import calibrate
from .regression import Setup, cost_curve, placed_pair, setup_of, without

FOLDS = 5
# The points' weights in the validation error come from this width, so that they favour no candidate.
REFERENCE_WIDTH = Width("k", 2)


def folds(problem: Problem) -> list[tuple[IntArray, IntArray]]:
    """Return the points of A and of B that each fold holds out: every fifth one."""
    points_a, points_b = np.arange(len(problem.first)), np.arange(len(problem.second))
    return [(points_a[fold::FOLDS], points_b[fold::FOLDS]) for fold in range(FOLDS)]


def fold_mse(problem: Problem, widths: Sequence[Width], **settings: Any) -> FloatArray:
    """Return the weighted mean squared error on held-out points, in mag², with shape (widths, folds)."""
    point_weights = [calibrate(curve, REFERENCE_WIDTH).weight for curve in (problem.first, problem.second)]
    held_out = folds(problem)
    mse = []
    for width in tracked(widths):
        delay = problem.delays[best_position(problem, cost_curve(problem, width, **settings).cost[:, 0])]
        setup = setup_of(problem, width, **settings)
        with uncounted():
            parts = blocks(FOLDS, setup.pair_fit.numbers_held)
            errors = [_held_out_error(setup, delay, held_out[part], point_weights) for part in parts]
        mse.append(np.concatenate(errors))
    return np.array(mse)


def _held_out_error(
    setup: Setup,
    delay: float,
    held_out: Sequence[tuple[IntArray, IntArray]],
    point_weights: Sequence[FloatArray],
) -> FloatArray:
    """Fit without each fold's points, and return the weighted mean squared error in predicting them."""
    training = without(placed_pair(setup, delay), held_out)
    kernel_weights, extrinsic_terms = setup.fit(*training).solutions()
    squares = total = np.zeros(len(held_out))
    for image, extrinsic, weight in zip(training, extrinsic_terms, point_weights, strict=True):
        kernels, values = rows(setup.basis.position(image.time - image.arrival))
        predicted = np.einsum("fij,ij->fi", kernel_weights[:, kernels], values) + extrinsic
        test_weight = np.where(image.weight == 0, weight, 0.0)
        squares = squares + np.sum(test_weight * (image.values[:, 0] - predicted) ** 2, axis=1)
        total = total + test_weight.sum(axis=1)
    return squares / total
