"""The verdict on a delay from a method that cannot weigh its own evidence.

A cost curve always has a lowest point, even for noise, and its depth is on no common scale. So whether the
data hold a delay at all is asked of the arbiter, the entry of METHODS that can compare "related" with
"unrelated". A delay is secure only if that answer is yes, and the method has found the same one.
"""

from functools import lru_cache

import numpy as np

from ..base import FitError
from ..base.arrays import FloatArray
from ..contract import Assessment, Scan
from ..data import LensSystem
from ..methods import METHODS, methods_with
from ..models.minimum import edge_faults, overlap_faults, settled
from .request import Request, checked_options

# A delay with no error bar is read to about this many days, unless the data are far sharper.
READING_DAYS = 1.5
# Further apart than this many of the arbiter's errors, two delays are different minima.
SAME_MINIMUM = 4.0


def arbiter() -> str:
    return methods_with("arbiter")[0]


def assess(request: Request, delay: float | None, error: float | None, delays: FloatArray) -> Assessment:
    """``delays`` are those at which the method's cost is defined."""
    if delay is None:
        return Assessment("none", ("The method found no delay.",))
    curves = [request.system[image] for image in request.pair]
    if faults := edge_faults(delay, delays[0], delays[-1]) + overlap_faults(curves, delay):
        return Assessment("none", tuple(faults))
    try:
        check = _second_opinion(arbiter(), request.system, request.pair, request.delays.tobytes())
    except FitError as failure:
        return Assessment("none", (str(failure),))
    return _against(check, delay, error, float(np.median(np.diff(request.delays))))


def _against(check: Scan, delay: float, error: float | None, step: float) -> Assessment:
    assert check.assessment and check.delay is not None and check.error is not None
    if check.assessment.verdict == "none":
        return Assessment("none", check.assessment.reasons)
    # Without an error bar of its own, the number has to stand as it is.
    tolerance = max(check.error, min(READING_DAYS, SAME_MINIMUM * check.error), step, 2 * (error or 0))
    other = f"A {METHODS[arbiter()].title.replace(' ', '-')} fit"
    found = f"{check.delay:.1f} ± {check.error:.1f} d"
    rivals = tuple(rival for rival in check.assessment.rivals if abs(rival - delay) > tolerance)
    doubts = check.assessment.reasons if check.assessment.verdict == "ambiguous" else ()
    if abs(delay - check.delay) > tolerance:
        reason = f"{other} that allows for microlensing prefers a rival delay, {found}."
        if abs(delay - check.delay) <= SAME_MINIMUM * check.error:
            remedy = "Try other settings." if error else "An error bar will show whether that matters."
            reason = f"{other} finds the same minimum, but puts it at {found}. {remedy}"
        return Assessment("ambiguous", (reason, *doubts), (check.delay, *rivals))
    if doubts:
        return Assessment("ambiguous", doubts, rivals)
    return Assessment("secure", (f"{other} agrees, at {found}.", *check.assessment.reasons))


@lru_cache(maxsize=16)
def _second_opinion(method: str, system: LensSystem, pair: tuple[str, str], delays: bytes) -> Scan:
    """Cached, since it does not change as ω, k or the method being judged do."""
    request = Request(
        system, method, pair, np.frombuffer(delays), "auto", checked_options(method, "auto", {})
    )
    return settled(request.problem, METHODS[method].scan(request.problem, **request.keywords))
