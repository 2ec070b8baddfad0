"""The verdict on a delay: "secure", "ambiguous" or "none".

A cost curve always has a lowest point, even for noise, and its depth is on no common scale. So whether the
data hold a delay at all is decided by the reference fit, which compares "related" with "unrelated" images
and gives its own verdict. This module gives every other method's, by these rules:

1. It is "none" if the reference fit finds no delay, or if the method's delay lies at the edge of the range or
   where the images hardly overlap.
2. It is "ambiguous" if the two delays disagree, or if the reference fit is itself ambiguous.
3. Otherwise it is "secure".

Where a kernel of a bad width has gone astray, the reasons blame the width and not the data.
"""

import numpy as np

from ..base import FitError, InputError, step, uncounted
from ..base.arrays import FloatArray
from ..base.wording import width_text
from ..contract import Assessment, Scan
from ..data import is_copy, step_at
from ..methods import METHODS, reference_method
from ..models.minimum import edge_faults, overlap_faults, settled
from .error_bars import pair_error_bar
from .quality import width_quality
from .reference_fit import reference_fit
from .request import Request

# A delay quoted with no error is read to about this many days, unless the data are far sharper.
READING_DAYS = 1.5
# Two delays also agree within this many of their combined errors.
AGREEMENT_SIGMAS = 1.5
# But a secure delay may be quoted with no error, so a method's scatter widens the tolerance by at most this.
MOST_WIDENING = 1.75
# A method that scatters by more than this many times the tolerance came close by luck, and gets no allowance.
MOST_SCATTER = 2.0
# Further apart than this many of the reference fit's errors, two delays are different minima.
SAME_MINIMUM_SIGMAS = 4.0
# How many mock curves measure a method's scatter.
MOCKS = 24


def assess(request: Request, delay: float | None, delays: FloatArray) -> Assessment:
    """Give the verdict on a method's delay. ``delays`` are those at which its cost is defined."""
    if delay is None:
        return Assessment("none", ("The method found no delay.",))
    curves = [request.system[image] for image in request.pair]
    faults = (*edge_faults(delay, delays[0], delays[-1]), *overlap_faults(curves, delay))
    # A kernel's fault may be due to its width, which only a comparison with the reference fit can show.
    if faults and not METHODS[request.method].width:
        return Assessment("none", faults)
    try:
        with step(1, of=2):
            reference = reference_fit(request)
    except FitError as failure:
        return Assessment("none", (*faults, str(failure)))
    assert reference.assessment
    if reference.assessment.verdict == "none":
        distinct_reasons = dict.fromkeys((*faults, *reference.assessment.reasons))
        return Assessment("none", tuple(distinct_reasons))
    with step(2, of=2):
        return _compare_with_reference(reference, request, delay, delays, faults)


def assess_copied_image(request: Request) -> Assessment | None:
    """Give the verdict "none" if the two images are the same data, and otherwise return None.

    Shared noise makes a perfect match at zero delay, of which any method would be sure.
    """
    first, second = request.pair
    if first == second:
        return Assessment("none", (f"Image {first} is compared with itself. Choose two different images.",))
    if is_copy(request.system[first], request.system[second]):
        reason = f"Image {second} is a copy of {first}, noise and all. Give each its own column or file."
        return Assessment("none", (reason,))
    return None


def _compare_with_reference(
    reference: Scan, request: Request, delay: float, delays: FloatArray, faults: tuple[str, ...]
) -> Assessment:
    """Give the verdict on ``delay`` where the reference fit has found one too.

    ``faults`` are sentences on what is wrong with where the delay lies, if anything is.
    """
    assert reference.assessment and reference.delay is not None and reference.error is not None
    separation = abs(delay - reference.delay)
    precision = max(reference.error, min(READING_DAYS, SAME_MINIMUM_SIGMAS * reference.error))
    tolerance = max(precision, step_at(request.delays, delay))
    widest_tolerance = MOST_WIDENING * precision

    title = METHODS[reference_method()].title.replace(" ", "-")
    measurement = f"{reference.delay:.1f} ± {reference.error:.1f} d"
    doubts = reference.assessment.reasons if reference.assessment.verdict == "ambiguous" else ()
    reference_peaks = (reference.delay, *reference.assessment.rivals)

    def rivals_beyond(days: float) -> tuple[float, ...]:
        return tuple(peak for peak in reference_peaks if abs(peak - delay) > days)

    astray = bool(faults) or separation > tolerance
    width_fault = _width_fault(request, delay, tolerance, astray=astray)
    if width_fault:
        hope = f"The data {'may' if doubts else 'do'} hold a delay: a {title} fit finds {measurement}."
        reasons = (width_fault, hope, *doubts)
        return Assessment("none" if faults else "ambiguous", reasons, rivals_beyond(tolerance))
    if faults:
        return Assessment("none", faults)

    if tolerance < separation <= widest_tolerance:
        scatter = _scatter_on_mocks(request, delay, delays)
        if scatter <= MOST_SCATTER * precision:
            combined_error = np.hypot(scatter, reference.error)
            tolerance = np.clip(AGREEMENT_SIGMAS * combined_error, tolerance, widest_tolerance)
    if separation > tolerance:
        if separation <= SAME_MINIMUM_SIGMAS * reference.error:
            finding = f"finds the same minimum, but puts it at {measurement}, so it cannot confirm this delay"
        else:
            finding = f"that allows for microlensing prefers a rival delay, {measurement}"
        return Assessment("ambiguous", (f"A {title} fit {finding}.", *doubts), rivals_beyond(tolerance))
    if doubts:
        return Assessment("ambiguous", doubts, rivals_beyond(tolerance))
    return Assessment("secure", (f"A {title} fit agrees, at {measurement}.", *reference.assessment.reasons))


def _scatter_on_mocks(request: Request, delay: float, delays: FloatArray) -> float:
    """Return the method's mock error bar in days, or infinity if too many of the refits fail."""
    try:
        with uncounted():
            return pair_error_bar(request, delay, delays, "mock", MOCKS, seed=0).error
    except InputError:
        return np.inf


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
