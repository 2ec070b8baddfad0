"""Whether a fit is good, which is another question than whether the data hold a delay."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..base import InputError, stage, tracked
from ..base.arrays import FloatArray, rounded
from ..base.wording import width_text
from ..contract import Model, Problem
from ..data import POGSON
from ..methods import METHODS
from .cross_validation import CrossValidation, narrowest_testable, validated
from .reconstruction import model_of, reconstruct
from .request import Request

WidthVerdict = Literal["too narrow", "good", "too wide"]
# Disturbances of the data behind an estimated trace, and their size in errors.
PROBES, NUDGE = 8, 1e-3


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
        return ", ".join(filter(None, [self.in_numbers, self.width and f"width {self.width}"])) or "No fit"


def quality_of(request: Request, delay: float | None) -> Quality:
    if delay is None:
        return Quality()
    with stage(0, 0.9):
        judged = judged_width(request)
    # It is saved with every result, and must never keep one from being saved.
    try:
        with stage(0.9, 1):
            chi2, parameters = _numbers(request, delay)
    except InputError as refusal:
        return replace(judged, advice=f"The fit cannot be drawn. {refusal}")
    return replace(judged, chi2=chi2, parameters=parameters)


def _numbers(request: Request, delay: float) -> tuple[float | None, float]:
    model = model_of(request, request.problem, delay)
    view = reconstruct(request, delay, model)
    errors = [view.first.error, view.aligned.error]
    if view.source is None:
        curves = view.first, view.aligned
        errors = [np.hypot(a.error, np.interp(a.time, b.time, b.error)) for a, b in (curves, curves[::-1])]
    squares = (np.concatenate(view.residuals) / np.concatenate(errors)) ** 2
    compared = squares[np.isfinite(squares)]
    parameters = model.parameters() if model.parameters else _probed_trace(request, delay, model)
    return float(compared.mean()) if len(compared) else None, parameters


def judged_width(request: Request) -> Quality:
    """The part of the quality that is about the width."""
    method = METHODS[request.method]
    if not (method.width and method.validate and (width := request.options.get(method.width))):
        return Quality()
    try:
        validation = validated(request)
        tried = validation.candidates
        if request.recipe == "auto" and validation.best in (tried.min(), tried.max()) and method.candidates:
            # The best of a few widths that are all bad is not good. Algorithm 1 has its own bounds.
            usual = np.array(method.candidates(request.problem))
            validation = _with_more(validation, usual[(usual < tried.min()) | (usual > tried.max())])
        if _is_untested(validation, width):
            validation = _with_more(validation, np.array([width]))
    except InputError as refusal:
        return Quality(advice=f"The width cannot be judged. {refusal}")
    low, high = validation.good
    verdict: WidthVerdict = "too narrow" if width < low else "too wide" if width > high else "good"
    best = width_text(method.width, validation.best)
    advice = {
        "too narrow": f"The extra detail is noise, and does not help to predict held-out points. Try {best}.",
        "good": f"No width predicts held-out points clearly better. The best is {best}.",
        "too wide": f"Real variation is smoothed away, so held-out points are predicted worse. Try {best}.",
    }
    return Quality(
        width=verdict, good=(float(low), float(high)), best=float(validation.best), advice=advice[verdict]
    )


def _is_untested(validation: CrossValidation, width: float) -> bool:
    """Between the last good candidate and the first bad one, nothing is known."""
    tried, (low, high) = validation.candidates, validation.good
    above, below = min(tried[tried > high], default=np.inf), max(tried[tried < low], default=0)
    good = tried[(tried >= low) & (tried <= high)]
    return bool(
        good.max() < width < above or max(below, narrowest_testable(validation.request)) < width < good.min()
    )


def _with_more(validation: CrossValidation, widths: FloatArray) -> CrossValidation:
    if not len(widths):
        return validation
    scores = np.vstack([validation.fold_mse, validated(validation.request, widths).fold_mse])
    return replace(validation, candidates=np.append(validation.candidates, widths), fold_mse=scores)


def _probed_trace(request: Request, delay: float, model: Model) -> float:
    """Σ ∂(fitted)ᵢ/∂yᵢ, from how the fit follows small disturbances of random sign (after Hutchinson)."""
    problem, rng = request.problem, np.random.default_rng(0)
    curves, base, total = (problem.first, problem.second), _fitted(problem, model, delay), 0.0
    for _ in tracked(range(PROBES)):
        nudges = [NUDGE * curve.error * rng.choice([-1, 1], len(curve)) for curve in curves]
        first, second = (replace(one, value=one.value + by) for one, by in zip(curves, nudges, strict=True))
        nudged = replace(problem, first=first, second=second)
        total += np.sum(
            (_fitted(problem, model_of(request, nudged, delay), delay) - base) / np.concatenate(nudges)
        )
    # The estimate is rough, but a flux ratio that is fitted is one parameter.
    return max(float(total) / PROBES, float(request.options.get("flux_ratio") is None))


def _fitted(problem: Problem, model: Model, delay: float) -> FloatArray:
    """Both images as the model has them. Without a source, only the flux ratio is a parameter."""
    first, second, level = problem.first, problem.second, problem.first.value.mean()
    source = model.source or (lambda time: np.full(len(time), level))
    later = source(second.time - delay)
    if problem.unit == "mag":
        return np.append(source(first.time), later - POGSON * np.log(model.flux_ratio))
    return np.append(source(first.time), later * model.flux_ratio)
