"""The verdict on a delay from a method that cannot weigh its own evidence.

A cost curve always has a lowest point, even for noise, and its depth is on no common scale. So whether the
data hold a delay at all is asked of the arbiter, the entry of METHODS that can compare "related" with
"unrelated". A delay is secure only if that answer is yes, and the method has found the same one. Where it has
not and its width is bad, the width gets the blame, and the data none.
"""

from contextlib import suppress

import numpy as np

from ..base import FitError, InputError, stage
from ..base.arrays import FloatArray
from ..base.wording import width_text
from ..contract import Assessment, Scan
from ..data import step_at
from ..methods import METHODS, reference_method
from ..models.minimum import edge_faults, overlap_faults, settled
from .opinion import reference_fit
from .quality import Quality, judged_width
from .request import Request
from .spread import error_bar

# A delay is read to about this many days, unless the data are far sharper.
READING_DAYS = 1.5
# Two delays also agree within so many of their combined errors. But a secure delay may be quoted with no
# error bar. So a method's own scatter can widen the tolerance only by this factor, and not at all if it is so
# many times that tolerance, when coming close is luck.
AGREEMENT_SIGMAS, MOST_WIDENING, MOST_SCATTER = 1.5, 1.75, 2.0
# Further apart than this many of the arbiter's errors, two delays are different minima.
SAME_MINIMUM = 4.0
MOCKS = 24


def assess(request: Request, delay: float | None, delays: FloatArray) -> Assessment:
    """``delays`` are those at which the method's cost is defined."""
    if delay is None:
        return Assessment("none", ("The method found no delay.",))
    curves = [request.system[image] for image in request.pair]
    faults = edge_faults(delay, delays[0], delays[-1]) + overlap_faults(curves, delay)
    if faults and not METHODS[request.method].width:
        return Assessment("none", tuple(faults))
    try:
        with stage(0, 0.4):
            check = reference_fit(request)
    except FitError as failure:
        return Assessment("none", (*faults, str(failure)))
    assert check.assessment
    if check.assessment.verdict == "none":
        return Assessment("none", tuple(dict.fromkeys((*faults, *check.assessment.reasons))))
    with stage(0.4, 1):
        return _against(check, request, delay, delays, tuple(faults))


def _against(
    check: Scan, request: Request, delay: float, delays: FloatArray, faults: tuple[str, ...]
) -> Assessment:
    assert check.assessment and check.delay is not None and check.error is not None
    apart, reading = abs(delay - check.delay), max(check.error, min(READING_DAYS, SAME_MINIMUM * check.error))
    tolerance, most = max(reading, step_at(request.delays, delay)), MOST_WIDENING * reading
    other = f"A {METHODS[reference_method()].title.replace(' ', '-')} fit"
    found = f"{check.delay:.1f} ± {check.error:.1f} d"
    doubts = check.assessment.reasons if check.assessment.verdict == "ambiguous" else ()

    def rivals() -> tuple[float, ...]:
        assert check.assessment and check.delay is not None
        return tuple(one for one in (check.delay, *check.assessment.rivals) if abs(one - delay) > tolerance)

    with stage(0, 0.7):
        blame = _blame_on_width(request, delay, tolerance, astray=bool(faults) or apart > tolerance)
    if blame:
        held = (
            f"The data {'may' if doubts else 'do'} hold a delay: {other[0].lower()}{other[1:]} finds {found}."
        )
        return Assessment("none" if faults else "ambiguous", (blame, held, *doubts), rivals())
    if faults:
        return Assessment("none", faults)
    if tolerance < apart <= most:
        with stage(0.7, 1), suppress(InputError):
            own = error_bar(request, delay, delays, "mock", MOCKS, seed=0).error
            if own <= MOST_SCATTER * reading:
                tolerance = np.clip(AGREEMENT_SIGMAS * np.hypot(own, check.error), tolerance, most)
    if apart > tolerance:
        reason = f"{other} that allows for microlensing prefers a rival delay, {found}."
        if apart <= SAME_MINIMUM * check.error:
            reason = (
                f"{other} finds the same minimum, but puts it at {found}, so it cannot confirm this delay."
            )
        return Assessment("ambiguous", (reason, *doubts), rivals())
    if doubts:
        return Assessment("ambiguous", doubts, rivals())
    return Assessment("secure", (f"{other} agrees, at {found}.", *check.assessment.reasons))


def _blame_on_width(request: Request, delay: float, tolerance: float, *, astray: bool) -> str | None:
    """A bad width earns no allowance for its uncertainty, and must find what the best width finds."""
    # The paper's cross-validation and a second scan are too slow to run for a delay that is confirmed.
    judged = judged_width(request) if astray or request.recipe == "auto" else Quality()
    if judged.width in (None, "good"):
        return None
    assert judged.best is not None
    parameter = str(METHODS[request.method].width)
    if not astray:
        better = request.coarse.with_options({parameter: type(request.options[parameter])(judged.best)})
        moved = settled(better.problem, METHODS[request.method].scan(better.problem, **better.keywords)).delay
        if moved is None or abs(delay - moved) <= tolerance:
            return None
    used, best = (width_text(parameter, value) for value in (request.options[parameter], judged.best))
    return f"The kernel width, {used}, is {judged.width} to trust this delay: try {best}."
