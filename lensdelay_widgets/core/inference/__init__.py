"""From a method's cost curve to a result: estimates, error bars, verdicts and checks."""

from .alignment import aligned
from .analysis import Analysis, Result, select
from .checks import check_robustness
from .covariance import covariance_of
from .cross_validation import CrossValidation, checked_candidates, cross_validate, validated
from .joint import estimate_all
from .joint_result import VERDICTS, JointEstimate, checked_estimate, checked_fit, joint_estimate, with_errors
from .joint_view import JointReconstruction
from .measurement import compare, estimate, recipe_for, run, without_delay
from .opinion import reference_fit_if_any
from .quality import Quality, WidthVerdict
from .reconstruction import Reconstruction, reconstruct
from .refits import ERROR_KINDS, REALISATIONS, ErrorBar, ErrorKind
from .request import Request, checked_options
from .result import Estimate
from .robustness import Refit, Robustness, Varied
from .sensitivity import Sensitivity, by_pair, fold_predictions, season_sensitivity, width_sensitivity
from .uncertainty import estimate_error
