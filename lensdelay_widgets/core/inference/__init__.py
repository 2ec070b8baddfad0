"""From a method's cost curve to a result: estimates, error bars, verdicts and checks.

Each module imports only from those above it here:

request            checks what the caller asked for, and prepares the curves for the method
reference_fit      fits the same pair with the reference method, on which every verdict rests
cross_validation   chooses a kernel's width by how well it predicts held-out points
reconstruction     lays the images over each other, with the model of the source
quality            gives χ² and the effective parameters, and says whether the width is good
error_bars         refits mocks, Monte Carlo copies or bootstrap samples; builds the covariance
verdict            gives a delay its probability, and calls it secure, ambiguous or none
samples            draws delays from the posterior
estimates          holds the results, Estimate and JointEstimate, and puts error bars on them
pair_fit           measures the delay between two images
joint_fit          measures the delays between three or more at once
sensitivity        repeats a fit at each width, or without each season
robustness         repeats a fit in other ways, and widens its error by how far it moves
analysis           gathers the data, the masks and the results, for saving
"""

from .analysis import Analysis, Result, select
from .cross_validation import CrossValidation, checked_candidates, cross_validate, validated
from .error_bars import ERROR_KINDS, REALISATIONS, ErrorBar, ErrorKind, covariance_of
from .estimates import (
    Estimate,
    JointEstimate,
    checked_estimate,
    checked_fit,
    estimate_error,
    with_errors,
)
from .joint_fit import can_fit_jointly, estimate_all, joint_estimate
from .pair_fit import compare, estimate, recipe_for, run, without_delay
from .quality import Quality, WidthVerdict
from .reconstruction import JointReconstruction, Reconstruction, reconstruct
from .reference_fit import reference_fit_if_any
from .request import Request, aligned, band_lag_error, checked_options
from .robustness import Refit, Robustness, Varied, check_robustness
from .sensitivity import Sensitivity, by_pair, fold_predictions, season_sensitivity, width_sensitivity
