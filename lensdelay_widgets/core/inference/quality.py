"""Whether a fit is good, which is another question than whether the data hold a delay.

A ``Quality`` has two parts. Every method has a χ² per point and an effective number of parameters. A kernel's
width is also compared with those that cross-validation finds good.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..base import InputError, tracked, uncounted
from ..base.arrays import FloatArray, rounded
from ..base.wording import width_text
from ..contract import Model, Problem
from ..data import POGSON, LightCurve
from ..methods import METHODS
from .cross_validation import CrossValidation, narrowest_testable, validated
from .reconstruction import Reconstruction, model_of, reconstruct
from .request import Request

WidthVerdict = Literal["too narrow", "good", "too wide"]

# How many random perturbations of the data estimate the trace of the hat matrix.
PERTURBATIONS = 8
# Their size, in units of each point's error: small enough that the fit responds linearly.
PERTURBATION_SIZE = 1e-3


@dataclass(frozen=True)
class Quality:
    """How well a fit describes the data, as ``Estimate.quality`` gives it. Without a delay, all is None.

    Parameters
    ----------
    chi2 : float, optional
        χ² of the fit, with the errors as quoted, divided by the number of points. A method with no model of
        the source compares each image with the other, joined by straight lines.
    parameters : float, optional
        The effective number of free parameters of the curves: the trace of the hat matrix.
    width : {"too narrow", "good", "too wide"}, optional
        From how well the width predicts points that are held out. None for a method without a width.
    good : (float, float), optional
        The narrowest and the widest good value of ω (days) or k.
    best : float, optional
        The value that predicts best.
    advice : str, optional
        A sentence or two on what to do.
    """

    chi2: float | None = None
    parameters: float | None = None
    width: WidthVerdict | None = None
    good: tuple[float, float] | None = None
    best: float | None = None
    advice: str = ""

    @property
    def in_numbers(self) -> str:
        """For example, "χ² per point 1.08, effective parameters 42"."""
        if self.chi2 is None or self.parameters is None:
            return ""
        return f"χ² per point {rounded(self.chi2, 3):g}, effective parameters {self.parameters:.0f}"

    def __str__(self) -> str:
        width = f"width {self.width}" if self.width else ""
        return ", ".join(part for part in (self.in_numbers, width) if part) or "No fit"


def quality_of(request: Request, delay: float | None) -> Quality:
    """Work out the quality of the request's fit at this delay."""
    if delay is None:
        return Quality()
    quality = width_quality(request)
    # The quality is saved with every result, and must never keep one from being saved.
    try:
        with uncounted():
            model = model_of(request, request.problem, delay)
            chi2 = _chi2_per_point(reconstruct(request, delay, model))
            parameters = model.parameters() if model.parameters else _hutchinson_trace(request, delay, model)
    except InputError as refusal:
        return replace(quality, advice=f"The fit cannot be drawn. {refusal}")
    return replace(quality, chi2=chi2, parameters=parameters)


# The kernel's width


def width_quality(request: Request) -> Quality:
    """Judge the request's kernel width by cross-validation. The result is empty if it has no width."""
    method = METHODS[request.method]
    if not (method.width and method.validate):
        return Quality()
    width = request.options.get(method.width)
    if not width:
        return Quality()
    try:
        validation = _validation_covering(request, width)
    except InputError as refusal:
        return Quality(advice=f"The width cannot be judged. {refusal}")

    narrowest, widest = validation.good
    best = width_text(method.width, validation.best)
    verdict: WidthVerdict
    if width < narrowest:
        verdict = "too narrow"
        advice = f"The extra detail is noise, and does not help to predict held-out points. Try {best}."
    elif width > widest:
        verdict = "too wide"
        advice = f"Real variation is smoothed away, so held-out points are predicted worse. Try {best}."
    else:
        verdict = "good"
        advice = f"No width predicts held-out points clearly better. The best is {best}."
    good = float(narrowest), float(widest)
    return Quality(width=verdict, good=good, best=float(validation.best), advice=advice)


def _validation_covering(request: Request, width: float) -> CrossValidation:
    """Cross-validate the request's candidates, and any more that are needed to judge ``width``."""
    default_candidates = METHODS[request.method].candidates
    validation = validated(request)
    low, high = validation.candidates.min(), validation.candidates.max()
    # The best of a few widths that are all bad is not good. The paper's Algorithm 1 has its own bounds.
    if request.recipe == "auto" and validation.best in (low, high) and default_candidates:
        defaults = np.array(default_candidates(request.problem))
        validation = _with_more_candidates(validation, defaults[(defaults < low) | (defaults > high)])
    if _is_untested(validation, width):
        validation = _with_more_candidates(validation, np.array([width]))
    return validation


def _is_untested(validation: CrossValidation, width: float) -> bool:
    """Say whether ``width`` lies between the last good candidate and the first bad one, on either side."""
    candidates = validation.candidates
    narrowest, widest = validation.good
    good = candidates[(candidates >= narrowest) & (candidates <= widest)]
    too_wide = min(candidates[candidates > widest], default=np.inf)
    too_narrow = max(candidates[candidates < narrowest], default=0)
    too_narrow = max(too_narrow, narrowest_testable(validation.request))
    return bool(good.max() < width < too_wide or too_narrow < width < good.min())


def _with_more_candidates(validation: CrossValidation, widths: FloatArray) -> CrossValidation:
    if not len(widths):
        return validation
    fold_mse = np.vstack([validation.fold_mse, validated(validation.request, widths).fold_mse])
    return replace(validation, candidates=np.append(validation.candidates, widths), fold_mse=fold_mse)


# χ² and the effective number of parameters


def _chi2_per_point(reconstruction: Reconstruction) -> float | None:
    """Return the mean of (residual / error)² over the points that have a residual, or None if none has."""
    first, second = reconstruction.first, reconstruction.aligned
    if reconstruction.source is None:
        errors = [_error_of_difference(first, second), _error_of_difference(second, first)]
    else:
        errors = [first.error, second.error]
    squares = (np.concatenate(reconstruction.residuals) / np.concatenate(errors)) ** 2
    squares = squares[np.isfinite(squares)]
    return float(squares.mean()) if len(squares) else None


def _error_of_difference(curve: LightCurve, other: LightCurve) -> FloatArray:
    """Return the error of ``curve`` less ``other``, interpolated to the epochs of ``curve``."""
    return np.hypot(curve.error, np.interp(curve.time, other.time, other.error))


def _hutchinson_trace(request: Request, delay: float, model: Model) -> float:
    """Estimate the trace of the hat matrix, Σ ∂ŷᵢ/∂yᵢ, by Hutchinson's method.

    Every point is moved by a small δᵢ of random sign, and the model is fitted again. The mean of Σ Δŷᵢ/δᵢ
    over such perturbations is the trace, since the terms off the diagonal have random signs.
    """
    problem = request.problem
    rng = np.random.default_rng(0)
    unperturbed = _fitted_values(problem, model, delay)
    total = 0.0
    for _ in tracked(range(PERTURBATIONS)):
        first_change, second_change = (
            PERTURBATION_SIZE * curve.error * rng.choice([-1, 1], len(curve))
            for curve in (problem.first, problem.second)
        )
        perturbed = replace(
            problem,
            first=replace(problem.first, value=problem.first.value + first_change),
            second=replace(problem.second, value=problem.second.value + second_change),
        )
        response = _fitted_values(problem, model_of(request, perturbed, delay), delay) - unperturbed
        total += np.sum(response / np.append(first_change, second_change))
    # The estimate is noisy, but a flux ratio that is fitted is one parameter.
    fewest = 1.0 if request.options.get("flux_ratio") is None else 0.0
    return max(float(total) / PERTURBATIONS, fewest)


def _fitted_values(problem: Problem, model: Model, delay: float) -> FloatArray:
    """Return the model's ŷ at the first image's epochs and then the second's, in the problem's unit.

    A model with no source is given a constant one, so that only its flux ratio responds to the data.
    """
    level = problem.first.value.mean()
    source = model.source or (lambda time: np.full(len(time), level))
    first = source(problem.first.time)
    second = source(problem.second.time - delay)
    if problem.unit == "mag":
        return np.append(first, second - POGSON * np.log(model.flux_ratio))
    return np.append(first, second * model.flux_ratio)
