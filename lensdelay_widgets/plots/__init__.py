"""Functions that draw a result. Each takes the result and optional matplotlib axes, and returns the axes."""

from .comparisons import forest, robustness
from .curves import alignment, joint_alignment, joint_residuals, light_curves, residuals
from .delays import cost_curve, error_histogram
from .overview import summary
from .posteriors import corner, posterior
from .study import study_figure, study_ranking, study_statistic, study_winners
from .tuning import cost_map, folds, stability, validation_score
from .workings import kernels, structure_function

__all__ = [
    "alignment",
    "corner",
    "cost_curve",
    "cost_map",
    "error_histogram",
    "folds",
    "forest",
    "joint_alignment",
    "joint_residuals",
    "kernels",
    "light_curves",
    "posterior",
    "residuals",
    "robustness",
    "stability",
    "structure_function",
    "study_figure",
    "study_ranking",
    "study_statistic",
    "study_winners",
    "summary",
    "validation_score",
]
