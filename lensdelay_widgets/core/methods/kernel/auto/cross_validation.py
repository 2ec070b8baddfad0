"""Cross-validation for a blind search: each width is scored at its own best delay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....base import stage, tracked
from ....base.arrays import FloatArray, IntArray
from ....contract import Problem
from ....models.blocks import blocks
from ....models.minimum import best_position
from ..widths import Width
from .basis import rows
from .calibration import calibrate
from .regression import Setup, cost_curve, settled, setup_of, without

FOLDS = 5
# Weights in the score must not depend on the width being scored.
REFERENCE_WIDTH = Width("k", 2)


def folds(problem: Problem) -> list[tuple[IntArray, IntArray]]:
    """Each fold holds out every fifth point of each image."""
    one, two = np.arange(len(problem.first)), np.arange(len(problem.second))
    return [(one[fold::FOLDS], two[fold::FOLDS]) for fold in range(FOLDS)]


def fold_mse(problem: Problem, widths: Sequence[Width], **settings: Any) -> FloatArray:
    """The weighted mean squared error on held-out points, in mag²; shape (widths, folds)."""
    trust = [calibrate(curve, REFERENCE_WIDTH).weight for curve in (problem.first, problem.second)]
    held = folds(problem)
    scores = []
    for width in tracked(widths):
        best = best_position(problem, cost_curve(problem, width, **settings).cost[:, 0])
        setup = setup_of(problem, width, **settings)
        with stage(1, 1):
            parts = blocks(FOLDS, setup.whole.numbers_held)
            errors = [_held_out_error(setup, problem.delays[best], held[part], trust) for part in parts]
        scores.append(np.concatenate(errors))
    return np.array(scores)


def _held_out_error(
    setup: Setup, delay: float, held: Sequence[tuple[IntArray, IntArray]], trust: Sequence[FloatArray]
) -> FloatArray:
    training = without(settled(setup, delay), held)
    weights, extras = setup.fit(*training).solutions()
    squares = total = np.zeros(len(held))
    for image, extra, weight in zip(training, extras, trust, strict=True):
        kernels, values = rows(setup.basis.position(image.time - image.arrival))
        predicted = np.einsum("fij,ij->fi", weights[:, kernels], values) + extra
        scored = weight * (image.weight == 0)
        squares = squares + np.sum(scored * (image.values[:, 0] - predicted) ** 2, axis=1)
        total = total + scored.sum(axis=1)
    return squares / total
