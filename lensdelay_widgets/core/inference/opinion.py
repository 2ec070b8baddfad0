"""What the arbiter is asked: whether there is a delay, how far to search, and whether an image varies."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..base import FitError, limits
from ..base.memo import remembered
from ..contract import Problem, Scan
from ..data import default_delays, is_constant, varies
from ..methods import METHODS, reference_method
from ..models.minimum import settled
from ..models.presearch import may_lie_beyond
from .request import Request, checked_options


def reference_fit(request: Request) -> Scan:
    """The arbiter's scan of the same pair and range, blind and with its own settings."""
    options = checked_options(reference_method(), "auto", {})
    asked = replace(request.coarse, method=reference_method(), recipe="auto", options=options)
    return _scanned(METHODS[reference_method()].scan, asked.problem, **asked.keywords)


def reference_fit_if_any(request: Request) -> Scan | None:
    """``reference_fit``, unless that finds no delay."""
    with suppress(FitError):
        if (check := reference_fit(request)).assessment and check.assessment.verdict != "none":
            return check
    return None


@remembered
def _scanned(scan: Callable[..., Scan], problem: Problem, **keywords: Any) -> Scan:
    """Remembered, since it does not change as ω, k or the method being judged do."""
    return settled(problem, scan(problem, **keywords))


def far_enough(request: Request) -> Request:
    """Default delays stop short in a long campaign. They go the whole way if a delay is found out there."""
    if not request.refines:
        return request
    near = request.coarse.delays
    whole = default_delays(request.system, request.pair, request.recipe, limits.MAX_DELAYS / 2 - 1)
    if len(whole) <= len(near):
        return request
    # The arbiter's own search is needed anyway. Any other method waits for it only if that may be of use.
    if request.method != reference_method() and not may_lie_beyond(
        request.problem.first, request.problem.second, near[-1]
    ):
        return request

    def beyond(*delays: float | None) -> bool:
        return any(delay is not None and not near[0] < delay < near[-1] for delay in delays)

    with suppress(FitError):
        found = reference_fit(request).assessment
        if found and (found.verdict == "none" or beyond(*found.rivals)):
            wider = replace(request, delays=whole)
            if (check := reference_fit_if_any(wider)) and beyond(check.delay):
                return wider
    return request


def flat_images(request: Request) -> list[str]:
    """Those of the pair that do not vary. Variation too weak to see alone counts if it follows the other."""
    flat = [image for image in dict.fromkeys(request.pair) if not varies(request.system[image])]
    if len(flat) == 1 < len(set(request.pair)) and not is_constant(request.system[flat[0]]):
        return [] if reference_fit_if_any(request) else flat
    return flat
