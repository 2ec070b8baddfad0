"""Cross-validation under either recipe."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.progress import stage
from ...contract import Problem
from .auto import held_out as auto
from .paper import algorithm1 as paper
from .paper import regression
from .widths import Width


def validate(
    problem: Problem,
    parameter: str,
    candidates: Sequence[float],
    flux_ratio: float | None = None,
    **microlensing: Any,
) -> tuple[FloatArray, list[tuple[IntArray, IntArray]]]:
    """The score of each candidate and fold, and the positions that each fold holds out."""
    widths = [Width(parameter, candidate) for candidate in candidates]
    if problem.recipe == "auto":
        return auto.fold_mse(problem, widths, flux_ratio=flux_ratio, **microlensing), auto.folds(problem)
    folds = paper.folds(problem)
    if flux_ratio is None:
        # Algorithm 1 holds M fixed, and M hardly depends on the width.
        with stage(0, 0):
            middle = Width(parameter, sorted(candidates)[len(candidates) // 2])
            flux_ratio = regression.fitted_flux_ratio(problem, middle)
    return np.squeeze(
        paper.fold_mse(problem, widths, flux_ratio, regression.weighted(problem)), axis=2
    ), folds
