"""The verdict on a delay, from its posterior and the evidence that the images share a source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...contract import Assessment
from ...data import LightCurve
from ...data.sampling import same_visits
from ...models.minimum import edge_faults, fills_range, overlap_faults
from .posterior import Peak, Posterior

# ln of the Bayes factor over "unrelated": below the first there is no delay, and a secure one needs the
# second. If the model holds, unrelated images reach a factor B with a probability of at most 1/B.
RELATED, SURELY_RELATED = 1.0, 4.0
# Calibration and blending move both images at once, which mimics a delay of zero. That needs more.
SURELY_SIMULTANEOUS = 12.0
# A delay is wrong if it is this many errors out, and secure only if that is less probable than this.
WRONG_SIGMAS, MAX_RISK = 4.0, 0.01
# The share of a peak that may lie beyond the range: one standard deviation's worth.
MAX_SPILL = 0.16
# A delay is measured once its error is below this share of it; a short one, below this many days.
LOOSE_SHARE, LOOSE_DAYS = 1 / 6, 2.5
# A drift or a leak looks like the source, and is only roughly modelled. With one, the share is this.
LOOSE_SHARE_IF_MIMICKED = 0.1
# A trouble that moves the delay must earn this much more than its cost, in ln L, to be believed.
SURELY_TROUBLED = 8.0
# Within so many of a drift's time scales of zero, the source and the drift can stand in for each other.
DRIFT_TIMES = 1.2
AGREEMENT_SIGMAS = 1.5
MAX_RIVALS, WEAKEST_RIVAL = 4, 0.002


@dataclass(frozen=True)
class Case:
    """``evidence`` is ln of the Bayes factor for one source against unrelated images.

    ``linked`` says that other images may bridge the gaps, so that these two need not overlap. ``mimicked``
    says that the fit has a drift or a leak. ``untroubled`` is the best delay of a fit with no troubles, and
    how far that falls short in ln L. ``drift_time`` is that of a drift that only these two images speak for.
    """

    curves: Sequence[LightCurve]
    posterior: Posterior
    peak: Peak
    evidence: float
    linked: bool = False
    mimicked: bool = False
    untroubled: tuple[float, float] | None = None
    drift_time: float = 0.0


def main_peak(curves: Sequence[LightCurve], posterior: Posterior) -> Peak:
    """The most probable peak at which the images overlap enough, if any."""
    peaks = posterior.peaks()
    return next((peak for peak in peaks if not overlap_faults(curves, peak.delay)), peaks[0])


def assessed(case: Case) -> Assessment:
    elsewhere = [peak for peak in case.posterior.peaks(inside=False)[:1] if _outranks(case, peak)]
    hints = [
        f"A delay outside the range, near {peak.top:.4g} d, fits better. Widen the trial delays."
        for peak in elsewhere
    ]
    best = case.posterior.peaks()[0]
    if not case.linked and best.top != case.peak.top:
        hints.append(f"Delays near {best.top:.4g} d fit better, but have too little overlap to be tested.")
    if faults := _faults(case):
        return Assessment("none", (*faults, *hints))
    risk, rivals = _rivals(case)
    doubts = _doubts(case)
    if risk > MAX_RISK:
        listed = ", ".join(f"{rival:.1f}" for rival in rivals)
        doubts.insert(
            0, f"A rival is nearly as good: other delays ({listed} d) have a probability of {risk:.0%}."
        )
    if doubts or hints:
        return Assessment("ambiguous", (*hints, *doubts), (*(peak.top for peak in elsewhere), *rivals))
    shared = f"The images share their variability, at odds of {_odds(case.evidence)} against chance."
    return Assessment("secure", (shared, f"Other delays have a probability below {MAX_RISK:.0%}."))


def checked_against(case: Case, free: Case) -> Assessment:
    """The verdict on a fit that the user has constrained, given the ``free`` fit of the same images.

    A wrong flux ratio or too stiff a microlensing term can move the delay by many times its error.
    """
    own, other = assessed(case), free.peak
    agrees = abs(case.peak.delay - other.delay) < AGREEMENT_SIGMAS * np.hypot(case.peak.width, other.width)
    if assessed(free).verdict == "none" or (agrees and own.verdict != "none"):
        return own
    found = f"{other.delay:.1f} ± {other.width:.1f} d"
    reason = f"With the flux ratio and microlensing left free, the delay is {found}."
    if own.verdict == "none":
        return Assessment("none", (*own.reasons, reason))
    doubts = own.reasons if own.verdict == "ambiguous" else ()
    return Assessment("ambiguous", (reason, *doubts), (other.delay, *own.rivals))


def is_flat(case: Case) -> bool:
    """Whether the width of the peak is no measurement, but only that of the range."""
    return fills_range(case.peak.width, *case.posterior.limits) and _is_loose(case)


def _is_loose(case: Case) -> bool:
    brief = min(LOOSE_DAYS, max(curve.span for curve in case.curves) / 50)
    share = LOOSE_SHARE_IF_MIMICKED if case.mimicked else LOOSE_SHARE
    return case.peak.width > max(share * abs(case.peak.delay), brief, case.posterior.resolution / 3)


def _outranks(case: Case, outside: Peak) -> bool:
    """Whether a peak beyond the limits beats both all that lies within them and "unrelated"."""
    apart = outside.top != case.peak.top
    return apart and outside.mass > 1 and case.evidence + np.log(outside.mass) > SURELY_RELATED


def _faults(case: Case) -> list[str]:
    """Reasons to report no delay at all."""
    peak, faults, (low, high) = case.peak, [], case.posterior.limits
    if case.evidence + np.log(peak.mass) < RELATED:
        faults.append(
            "The images may be unrelated: a common source at this delay explains them little or no better "
            f"than two separate ones. Or the delay lies outside {low:g} to {high:g} d."
        )
    if is_flat(case):
        return faults or ["No delay is singled out: the whole range fits about equally well."]
    faults += edge_faults(peak.top, low, high)
    return faults if case.linked else faults + overlap_faults(case.curves, peak.delay)


def _doubts(case: Case) -> list[str]:
    """Reasons, other than rivals, that a delay is not secure."""
    peak, (first, second) = case.peak, case.curves
    doubts = []
    together = len(same_visits(first.time, second.time)[0]) > min(len(first), len(second)) / 2
    near_zero = abs(peak.delay) < max(2 * peak.width, case.posterior.resolution)
    if case.evidence < SURELY_RELATED:
        doubts.append(f"The odds against the images being unrelated are only {_odds(case.evidence)}.")
    elif together and near_zero and case.evidence < SURELY_SIMULTANEOUS:
        doubts.append("The delay is close to zero, which errors that both images share would also give.")
    if abs(peak.delay) < DRIFT_TIMES * case.drift_time:
        doubts.append("A delay as short as this cannot be told apart from a drift of the calibration.")
    elif case.untroubled:
        delay, shortfall = case.untroubled
        if shortfall < SURELY_TROUBLED and abs(delay - peak.delay) > WRONG_SIGMAS * peak.width:
            doubts.append(
                "The trouble found in the photometry is not certain, and without it the delay is "
                f"{delay:.1f} d."
            )
    if peak.spill > MAX_SPILL:
        doubts.append("The peak runs past the edge of the range. Widen the trial delays.")
    if _is_loose(case):
        low, high = peak.delay - 2 * peak.width, peak.delay + 2 * peak.width
        doubts.append(f"The delay is loosely held: any from {low:.1f} to {high:.1f} d is nearly as good.")
    return doubts


def _rivals(case: Case) -> tuple[float, tuple[float, ...]]:
    """The probability that the delay is wrong, and the other peaks, or else the best of the far tail."""
    main = case.peak
    risk, likeliest = case.posterior.beyond(main.delay, WRONG_SIGMAS * main.width)
    others = [peak for peak in case.posterior.peaks() if peak.top != main.top and peak.mass > WEAKEST_RIVAL]
    rivals = [peak.delay for peak in others[:MAX_RIVALS]]
    return risk, tuple(rivals or [likeliest] * (risk > MAX_RISK))


def _odds(evidence: float) -> str:
    if evidence > np.log(1e6):
        return "over a million to one"
    return f"{float(f'{np.exp(evidence):.2g}'):,.0f} to 1"
