"""Functions that draw a result. Each takes the result and optional matplotlib axes, and returns the axes."""

from .curves import alignment, folds, kernels, light_curves, residuals
from .delays import cost_curve, error_histogram, forest
from .overview import summary
from .structure import structure_function
from .study import study_figure, study_ranking, study_statistic
from .tuning import cost_map, stability, validation_score

__all__ = [
    "alignment",
    "cost_curve",
    "cost_map",
    "error_histogram",
    "folds",
    "forest",
    "kernels",
    "light_curves",
    "residuals",
    "stability",
    "structure_function",
    "study_figure",
    "study_ranking",
    "study_statistic",
    "summary",
    "validation_score",
]
