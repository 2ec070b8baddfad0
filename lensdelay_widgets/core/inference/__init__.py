"""From a method's cost curve to a result: estimates, error bars, verdicts and checks."""

from .alignment import aligned
from .analysis import Analysis, Result, select
from .cross_validation import CrossValidation, checked_candidates, cross_validate, validated
from .joint import JointEstimate, checked_estimate, estimate_all, joint_estimate
from .measurement import compare, estimate, recipe_for, run, without_delay
from .opinion import opinion_if_any
from .quality import Quality, WidthVerdict
from .reconstruction import Reconstruction, reconstruct
from .refits import ERROR_KINDS, ErrorBar, ErrorKind
from .request import Request, checked_options
from .result import Estimate
from .sensitivity import Sensitivity, by_pair, fold_predictions, season_sensitivity, width_sensitivity
from .uncertainty import REALISATIONS, estimate_error
