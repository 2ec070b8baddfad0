"""The reference fit: the same pair, range and prior, fitted by the reference method at its defaults.

The reference method is the entry of METHODS that can weigh "the images share a source" against "they are
unrelated". Its fit gives every other method its verdict. It also settles two questions before any method
runs: whether the default range of delays must be extended, and whether a faint image varies at all.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import FitError, limits
from ..base.arrays import FloatArray
from ..base.memo import remembered
from ..contract import Problem, Scan
from ..data import DEFAULT_REACH, LONGEST_DEFAULT_DELAY, default_delays, is_constant, possible_delays, varies
from ..data.sampling import MIN_OVERLAP
from ..methods import METHODS, reference_method
from ..models.minimum import settled
from ..models.presearch import may_lie_beyond
from ..posterior import AMBIGUOUS
from .request import Request, checked_options


def reference_fit(request: Request) -> Scan:
    """Fit the request's pair over its range with the reference method, or raise FitError.

    The fit is blind: it is told neither the other method's settings nor the delay which that found.
    """
    method = reference_method()
    defaults = checked_options(method, "auto", {})
    blind = replace(request.coarse, method=method, recipe="auto", options=defaults)
    return _remembered_scan(METHODS[method].scan, blind.problem, **blind.keywords)


def unrestricted_reference_fit(request: Request) -> Scan:
    """Fit as ``reference_fit`` does, but over every delay at which the images overlap."""
    earliest, latest = possible_delays(*(request.system[image].time for image in request.pair))
    return reference_fit(replace(request, delays=np.linspace(earliest, latest, 3), refines=False))


def reference_fit_if_any(request: Request) -> Scan | None:
    """Return the reference fit, or None if it fails or finds no delay."""
    try:
        reference = reference_fit(request)
    except FitError:
        return None
    if reference.assessment and reference.assessment.verdict != "none":
        return reference
    return None


@remembered
def _remembered_scan(scan: Callable[..., Scan], problem: Problem, **keywords: Any) -> Scan:
    """Scan once for all who ask: the answer does not change with ω, k or the method being judged."""
    return settled(problem, scan(problem, **keywords))


# How far to search


def with_range_extended(request: Request) -> Request:
    """Return the request with longer default delays, if the reference fit probably has its delay beyond them.

    The default delays stop at 1,000 d and at 60% of the campaign, which is short of what the curves could
    show. Delays that the caller gave are never extended.
    """
    if not may_need_longer_range(request):
        return request
    try:
        assessment = reference_fit(request).assessment
    except FitError:
        return request
    posterior = assessment.posterior if assessment else None
    if posterior is None or posterior.total - posterior.probability(*request.delays[[0, -1]]) < AMBIGUOUS:
        return request
    return replace(request, delays=_longest_default_delays(request))


def may_need_longer_range(request: Request) -> bool:
    """Say, without any fit, whether the reference method should look for a delay beyond the default range."""
    if not request.refines:
        return False
    # The reference method's search is needed anyway. Another method waits for it only in a long campaign,
    # and only if a quick cross-correlation hints at a long delay.
    if request.method == reference_method():
        return True
    reach = np.abs(request.delays).max()
    is_long = reach >= LONGEST_DEFAULT_DELAY
    return bool(is_long) and may_lie_beyond(request.problem.first, request.problem.second, reach)


def _longest_default_delays(request: Request) -> FloatArray:
    # Delays of both signs, 1 d apart, must stay within the limit on their number.
    longest = limits.MAX_DELAYS / 2 - 1
    share = DEFAULT_REACH["paper"] if request.recipe == "paper" else 1 - MIN_OVERLAP
    return default_delays(request.system, request.pair, request.recipe, longest, share)


# Whether there is anything to measure


def flat_images(request: Request) -> list[str]:
    """Return those images of the pair that do not vary.

    Variation that is too weak to see in one image alone still counts if the reference fit finds that it
    follows the other image.
    """
    images = list(dict.fromkeys(request.pair))
    flat = [image for image in images if not varies(request.system[image])]
    only_one_is_flat = len(flat) == 1 and len(images) == 2
    if only_one_is_flat and not is_constant(request.system[flat[0]]) and reference_fit_if_any(request):
        return []
    return flat
