"""Cross-validation under either recipe."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..problem import Problem
from ..progress import stage
from .auto import validation as auto
from .paper import regression
from .paper import validation as paper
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
