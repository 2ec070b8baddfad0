"""Cross-validation for a blind search: each width is scored at its own best delay."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....base import tracked
from ....base.arrays import FloatArray, IntArray
from ....contract import Problem
from ....models.minimum import best_position
from ..widths import Width
from .calibration import calibrate
from .regression import Setup, cost_curve, setup_of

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
    scores = []
    for width in tracked(widths):
        setup = setup_of(problem, width, **settings)
        cost = cost_curve(setup.fit(), problem.delays, problem.usable)[:, 0]
        settled = setup.fit().settled_at(problem.delays[best_position(problem, cost)])
        setup = replace(setup, images=[setup.images[0], settled])
        scores.append([_held_out_error(setup, held, trust) for held in folds(problem)])
    return np.array(scores)


def _held_out_error(setup: Setup, held: tuple[IntArray, IntArray], trust: Sequence[FloatArray]) -> float:
    training = []
    for image, rows in zip(setup.images, held, strict=True):
        weight = image.weight.copy()
        weight[rows] = 0
        training.append(replace(image, weight=weight))
    weights, extras = setup.fit(*training).solution()
    squares = total = 0.0
    for image, rows, extra, weight in zip(training, held, extras, trust, strict=True):
        predicted = setup.basis.curve(weights, image.time[rows] - image.arrival) + extra[rows]
        squares += weight[rows] @ (image.values[rows, 0] - predicted) ** 2
        total += weight[rows].sum()
    return squares / total
