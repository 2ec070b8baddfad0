"""The probability and the verdict of a method that has no posterior of its own.

A cost curve always has a lowest point, even for noise, and its depth is on no common scale. So the posterior
of the reference fit says how probable the method's delay is, and its guards apply too. The verdict is:

none        if the reference fit finds no delay, or the method's is at an edge or has little overlap
secure      if the reference fit is secure, and so is the probability of the method's own delay
ambiguous   otherwise

Where a kernel of a bad width has gone astray, the reasons blame the width and not the data.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..base import FitError, step, uncounted
from ..base.arrays import FloatArray
from ..base.wording import delay_text, width_text
from ..contract import Assessment, Scan, Verdict
from ..data import is_copy, step_at
from ..methods import METHODS, reference_method
from ..models.minimum import edge_faults, overlap_faults, settled
from ..posterior import SECURE
from ..prior import WRONG_SIGMAS
from .quality import width_quality
from .reference_fit import reference_fit, unrestricted_reference_fit
from .request import Request

# Sound methods differ by about this many days on the same data, or by so many errors if that is less.
METHOD_SCATTER_DAYS = 0.7
METHOD_SCATTER_SIGMAS = 1.5


def assess(request: Request, delay: float | None, delays: FloatArray) -> Assessment:
    """Give the verdict on a method's delay. ``delays`` are those at which its cost is defined."""
    if delay is None:
        return Assessment("none", ("The method found no delay.",), probability=0.0)
    curves = [request.system[image] for image in request.pair]
    faults = (*edge_faults(delay, delays[0], delays[-1]), *overlap_faults(curves, delay))
    try:
        with step(1, of=2):
            reference = reference_fit(request)
    except FitError as failure:
        return Assessment("none", (*faults, str(failure)), probability=0.0)
    assert reference.assessment
    assessment = replace(reference.assessment, probability=_probability(reference, request, delay))
    if assessment.verdict == "none":
        return replace(assessment, reasons=tuple(dict.fromkeys((*faults, *assessment.reasons))))
    with step(2, of=2):
        return _compare_with_reference(assessment, reference, request, delay, faults)


def assess_copied_image(request: Request) -> Assessment | None:
    """Give the verdict "none" if the two images are the same data, and otherwise return None.

    Shared noise makes a perfect match at zero delay, of which any method would be sure.
    """
    first, second = request.pair
    if first == second:
        reason = f"Image {first} is compared with itself. Choose two different images."
    elif is_copy(request.system[first], request.system[second]):
        reason = f"Image {second} is a copy of {first}, noise and all. Give each its own column or file."
    else:
        return None
    return Assessment("none", (reason,), probability=0.0)


def _error_of_method(reference: Scan, request: Request, delay: float) -> float:
    """Return the error by which a method's delay is judged: the reference fit's, made a little wider."""
    assert reference.error is not None
    rounding = step_at(request.delays, delay) / np.sqrt(12)
    scatter = min(METHOD_SCATTER_DAYS, METHOD_SCATTER_SIGMAS * reference.error)
    return float(np.linalg.norm([reference.error, scatter, rounding]))


def _probability(reference: Scan, request: Request, delay: float) -> float | None:
    """Return the reference fit's probability within four errors of ``delay``, but no more than its own."""
    assert reference.assessment
    if reference.assessment.posterior and reference.assessment.verdict != "secure" and not request.local:
        # The trial delays may have left the reference fit a lesser peak, whose wider error would flatter.
        with uncounted():
            reference = unrestricted_reference_fit(request)
    assert reference.assessment
    posterior, own = reference.assessment.posterior, reference.assessment.probability
    if posterior is None or not own:
        return own
    return min(own, posterior.near(delay, WRONG_SIGMAS * _error_of_method(reference, request, delay)))


def _compare_with_reference(
    assessment: Assessment, reference: Scan, request: Request, delay: float, faults: tuple[str, ...]
) -> Assessment:
    """Give the verdict on ``delay`` where the reference fit has found one too.

    ``assessment`` is the reference fit's, with the probability of ``delay``. ``faults`` are sentences on what
    is wrong with where the delay lies, if anything is.
    """
    assert reference.delay is not None and reference.error is not None
    error = _error_of_method(reference, request, delay)
    # Further apart than this, four errors from the delay leave out 1% of a Gaussian about the reference's.
    tolerance = WRONG_SIGMAS * error - ndtri(SECURE) * reference.error
    separation = abs(delay - reference.delay)
    is_improbable = assessment.probability is not None and assessment.probability < SECURE
    agrees = separation <= tolerance and not (assessment.verdict == "secure" and is_improbable)

    title = METHODS[reference_method()].title.replace(" ", "-")
    measurement = f"{delay_text(reference.delay, reference.error)} d"
    doubts = assessment.reasons if assessment.verdict == "ambiguous" else ()
    rivals = tuple(peak for peak in (reference.delay, *assessment.rivals) if abs(peak - delay) > tolerance)

    # A width that cross-validation rejects is held to one error, since it may be biased.
    width_fault = _width_fault(request, delay, error, astray=bool(faults) or separation > error)
    if width_fault:
        hope = f"The data {'may' if doubts else 'do'} hold a delay: a {title} fit finds {measurement}."
        verdict: Verdict = "none" if faults else "ambiguous"
        return replace(assessment, verdict=verdict, reasons=(width_fault, hope, *doubts), rivals=rivals)
    if faults:
        return replace(assessment, verdict="none", reasons=faults, rivals=())
    if not agrees:
        if separation <= WRONG_SIGMAS * error:
            finding = f"finds the same minimum, but puts it at {measurement}, so it cannot confirm this delay"
        else:
            finding = f"that allows for microlensing prefers a rival delay, {measurement}"
        reasons = (f"A {title} fit {finding}.", *doubts)
        return replace(assessment, verdict="ambiguous", reasons=reasons, rivals=rivals)
    if assessment.verdict == "ambiguous":
        return replace(assessment, rivals=rivals)
    step_days = step_at(request.delays, delay)
    coarsely = (
        f" to within the step of {step_days:g} d" if separation > WRONG_SIGMAS * reference.error else ""
    )
    agreement = f"A {title} fit agrees{coarsely}, at {measurement}."
    return replace(assessment, reasons=(agreement, *assessment.reasons))


def _width_fault(request: Request, delay: float, tolerance: float, *, astray: bool) -> str | None:
    """Return a sentence that blames the kernel's width, or None if the width is not to blame.

    A width that cross-validation rejects is blamed if the delay has gone ``astray``, or if the best width
    gives a delay more than ``tolerance`` days away.
    """
    # The paper's cross-validation and a second scan are too slow to run for a delay that is confirmed.
    if request.recipe == "paper" and not astray:
        return None
    quality = width_quality(request)
    if quality.width in (None, "good"):
        return None
    assert quality.best is not None
    method = METHODS[request.method]
    parameter = str(method.width)
    width = request.options[parameter]
    if not astray:
        # The cast keeps k a whole number.
        at_best = request.coarse.with_options({parameter: type(width)(quality.best)})
        delay_at_best = settled(at_best.problem, method.scan(at_best.problem, **at_best.keywords)).delay
        if delay_at_best is None or abs(delay - delay_at_best) <= tolerance:
            return None
    used, best = width_text(parameter, width), width_text(parameter, quality.best)
    return f"The kernel width, {used}, is {quality.width} to trust this delay: try {best}."
