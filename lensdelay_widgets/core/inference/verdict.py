"""The verdict on a delay from a method that cannot weigh its own evidence.

A cost curve always has a lowest point, even for noise, and its depth is on no common scale. So whether the
data hold a delay at all is asked of the Gaussian process, which can compare "related" with "unrelated". A
delay is secure only if that answer is yes, and the method has found the same one.
"""

from functools import lru_cache

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import FitError
from ..contract import Assessment, Scan
from ..data.system import LensSystem
from ..methods import METHODS
from ..models.minimum import edge_faults, overlap_faults, settled
from .request import Request, checked_options

# A delay with no error bar is read to about this many days, unless the data are far sharper.
READING_DAYS = 1.5
# Further apart than this many of the Gaussian process's errors, two delays are different minima.
SAME_MINIMUM = 4.0


def assess(request: Request, delay: float | None, error: float | None, delays: FloatArray) -> Assessment:
    if delay is None:
        return Assessment("none", ("The method found no delay.",))
    curves = [request.system[image] for image in request.pair]
    if faults := edge_faults(delay, delays[0], delays[-1]) + overlap_faults(curves, delay):
        return Assessment("none", tuple(faults))
    # A pair of a joint fit has its own range, which the request's need not cover.
    searched = request.delays if request.delays[0] <= delay <= request.delays[-1] else delays
    try:
        check = _second_opinion(request.system, request.pair, searched.tobytes())
    except FitError as failure:
        return Assessment("none", (str(failure),))
    assert check.assessment and check.delay is not None and check.error is not None
    if check.assessment.verdict == "none":
        return Assessment("none", check.assessment.reasons)

    step = float(np.median(np.diff(request.delays)))
    # Without an error bar of its own, the number has to stand as it is.
    tolerance = max(check.error, min(READING_DAYS, SAME_MINIMUM * check.error), step, 2 * (error or 0))
    found = f"{check.delay:.1f} ± {check.error:.1f} d"
    rivals = tuple(rival for rival in check.assessment.rivals if abs(rival - delay) > tolerance)
    doubts = check.assessment.reasons if check.assessment.verdict == "ambiguous" else ()
    if abs(delay - check.delay) > tolerance:
        reason = f"A Gaussian-process fit that allows for microlensing prefers a rival delay, {found}."
        if abs(delay - check.delay) <= SAME_MINIMUM * check.error:
            remedy = "Try other settings." if error else "An error bar will show whether that matters."
            reason = f"A Gaussian-process fit finds the same minimum, but puts it at {found}. {remedy}"
        return Assessment("ambiguous", (reason, *doubts), (check.delay, *rivals))
    if doubts:
        return Assessment("ambiguous", doubts, rivals)
    return Assessment("secure", (f"A Gaussian-process fit agrees, at {found}.", *check.assessment.reasons))


@lru_cache(maxsize=16)
def _second_opinion(system: LensSystem, pair: tuple[str, str], delays: bytes) -> Scan:
    """Cached, since it does not change as ω, k or the method do."""
    request = Request(system, "gp", pair, np.frombuffer(delays), "auto", checked_options("gp", "auto", {}))
    return settled(request.problem, METHODS["gp"].scan(request.problem, **request.keywords))
