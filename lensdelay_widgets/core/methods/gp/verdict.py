"""The verdict on a delay, from its posterior and the odds that the images share a source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...contract import Assessment
from ...data import LightCurve
from ...data.sampling import same_visits
from ...models.minimum import edge_faults, fills_range, overlap_faults
from .posterior import Peak, Posterior, Shortfall

# These are ln of the Bayes factor against unrelated images. Below the first there is no delay, and a secure
# one needs the second. Under the model, unrelated images reach a factor B with a probability of at most 1/B.
RELATED = 1.0
SURELY_RELATED = 4.0
# Calibration and blending move both images at once, which mimics a delay of zero. So that delay needs more.
SURELY_SIMULTANEOUS = 12.0
# A delay is wrong if it is this many errors out, and is secure only if that is less probable than the second.
WRONG_SIGMAS = 4.0
MAX_RISK = 0.01
# The share of a peak that may lie beyond the range, which is one standard deviation's worth.
MAX_TRUNCATED = 0.16
# A delay counts as measured once its error is below this share of it, or below so many days.
LOOSE_SHARE = 1 / 6
LOOSE_DAYS = 2.5
# A drift or a leak looks like the source, and is only roughly modelled. With one, the share is this.
LOOSE_SHARE_IF_MIMICKED = 0.1
# A systematic that moves the delay must gain this much more than its penalty, in ln L, to be believed.
SURE_SYSTEMATIC = 8.0
# Within so many of a drift's time scales of zero, the source and the drift can stand in for each other.
DRIFT_TIMES = 1.2
# A constrained fit must lie within so many combined errors of a free one.
AGREEMENT_SIGMAS = 1.5
# At most so many rivals are listed, and none that is less probable than the second.
MAX_RIVALS = 4
WEAKEST_RIVAL = 0.002


@dataclass(frozen=True)
class PairResult:
    """What a search has found for two images, which is all that the verdict rests on.

    Parameters
    ----------
    curves : sequence of LightCurve
        The two images.
    posterior, peak
        The posterior of their delay, and its peak that is being judged.
    log_bayes_factor : float
        ln of the odds for one source against unrelated images.
    in_joint_fit : bool
        Whether other images may bridge the gaps, so that these two need not overlap.
    source_is_mimicked : bool
        Whether the fit has a drift or a leak.
    without_systematics : Shortfall, optional
        The best delay of a fit with no systematics, if a fit with some is better.
    drift_time : float
        The time scale in days of a drift that is seen in these two images alone, or 0.
    """

    curves: Sequence[LightCurve]
    posterior: Posterior
    peak: Peak
    log_bayes_factor: float
    in_joint_fit: bool = False
    source_is_mimicked: bool = False
    without_systematics: Shortfall | None = None
    drift_time: float = 0.0


def main_peak(curves: Sequence[LightCurve], posterior: Posterior) -> Peak:
    """Return the most probable peak at which the images overlap enough, or else the most probable of all."""
    peaks = posterior.peaks()
    for peak in peaks:
        if not overlap_faults(curves, peak.delay):
            return peak
    return peaks[0]


def assess(result: PairResult) -> Assessment:
    """Give the verdict, with its reasons and any rival delays."""
    better_outside = [peak.mode for peak in result.posterior.peaks(inside=False)[:1] if _wins(result, peak)]
    hints = [
        f"A delay outside the range, near {delay:.4g} d, fits better. Widen the trial delays."
        for delay in better_outside
    ]
    best = result.posterior.peaks()[0]
    if not result.in_joint_fit and best.mode != result.peak.mode:
        hints.append(f"Delays near {best.mode:.4g} d fit better, but have too little overlap to be tested.")
    faults = _reasons_for_none(result)
    if faults:
        return Assessment("none", (*faults, *hints))

    risk, rivals = _risk_and_rivals(result)
    doubts = _reasons_for_doubt(result)
    if risk > MAX_RISK:
        listed = ", ".join(f"{rival:.1f}" for rival in rivals)
        doubts.insert(
            0, f"A rival is nearly as good: other delays ({listed} d) have a probability of {risk:.0%}."
        )
    if doubts or hints:
        return Assessment("ambiguous", (*hints, *doubts), (*better_outside, *rivals))
    odds = _odds_in_words(result.log_bayes_factor)
    related = f"The images share their variability, at odds of {odds} against chance."
    return Assessment("secure", (related, f"Other delays have a probability below {MAX_RISK:.0%}."))


def assess_constrained(result: PairResult, free: PairResult) -> Assessment:
    """Give the verdict on a fit that the user has constrained, given the ``free`` fit of the same images.

    A wrong flux ratio, or too stiff a microlensing term, can move the delay by many times its error.
    """
    assessment = assess(result)
    tolerance = AGREEMENT_SIGMAS * np.hypot(result.peak.width, free.peak.width)
    agrees = abs(result.peak.delay - free.peak.delay) < tolerance
    if assess(free).verdict == "none" or (agrees and assessment.verdict != "none"):
        return assessment
    free_delay = f"{free.peak.delay:.1f} ± {free.peak.width:.1f} d"
    reason = f"With the flux ratio and microlensing left free, the delay is {free_delay}."
    if assessment.verdict == "none":
        return Assessment("none", (*assessment.reasons, reason))
    doubts = assessment.reasons if assessment.verdict == "ambiguous" else ()
    return Assessment("ambiguous", (reason, *doubts), (free.peak.delay, *assessment.rivals))


def is_flat(result: PairResult) -> bool:
    """Say whether the width of the peak is no measurement, but only that of the range."""
    return fills_range(result.peak.width, *result.posterior.limits) and _is_loose(result)


def _is_loose(result: PairResult) -> bool:
    """Say whether the error is large beside the delay, the campaign and the cadence."""
    share = LOOSE_SHARE_IF_MIMICKED if result.source_is_mimicked else LOOSE_SHARE
    days = min(LOOSE_DAYS, max(curve.span for curve in result.curves) / 50)
    return result.peak.width > max(share * abs(result.peak.delay), days, result.posterior.resolution / 3)


def _wins(result: PairResult, outside: Peak) -> bool:
    """Say whether a peak beyond the limits beats both the null model and all that lies within them."""
    return (
        outside.mode != result.peak.mode
        and outside.probability > 1
        and result.log_bayes_factor + np.log(outside.probability) > SURELY_RELATED
    )


def _reasons_for_none(result: PairResult) -> list[str]:
    """List the reasons to report no delay at all."""
    peak = result.peak
    low, high = result.posterior.limits
    reasons = []
    if result.log_bayes_factor + np.log(peak.probability) < RELATED:
        reasons.append(
            "The images may be unrelated: a common source at this delay explains them little or no better "
            f"than two separate ones. Or the delay lies outside {low:g} to {high:g} d."
        )
    if is_flat(result):
        return reasons or ["No delay is singled out: the whole range fits about equally well."]
    reasons += edge_faults(peak.mode, low, high)
    if not result.in_joint_fit:
        reasons += overlap_faults(result.curves, peak.delay)
    return reasons


def _reasons_for_doubt(result: PairResult) -> list[str]:
    """List the reasons, other than rivals, that a delay is not secure."""
    peak = result.peak
    first, second = result.curves
    shared_visits, _ = same_visits(first.time, second.time)
    observed_together = len(shared_visits) > min(len(first), len(second)) / 2
    near_zero = abs(peak.delay) < max(2 * peak.width, result.posterior.resolution)

    reasons = []
    if result.log_bayes_factor < SURELY_RELATED:
        odds = _odds_in_words(result.log_bayes_factor)
        reasons.append(f"The odds against the images being unrelated are only {odds}.")
    elif observed_together and near_zero and result.log_bayes_factor < SURELY_SIMULTANEOUS:
        reasons.append("The delay is close to zero, which errors that both images share would also give.")
    if abs(peak.delay) < DRIFT_TIMES * result.drift_time:
        reasons.append("A delay as short as this cannot be told apart from a drift of the calibration.")
    elif result.without_systematics is not None:
        delay, depth = result.without_systematics
        if depth < SURE_SYSTEMATIC and abs(delay - peak.delay) > WRONG_SIGMAS * peak.width:
            reasons.append(
                "The systematic found in the photometry is not certain, and without it the delay is "
                f"{delay:.1f} d."
            )
    if peak.truncated > MAX_TRUNCATED:
        reasons.append("The peak runs past the edge of the range. Widen the trial delays.")
    if _is_loose(result):
        low, high = peak.delay - 2 * peak.width, peak.delay + 2 * peak.width
        reasons.append(f"The delay is loosely held: any from {low:.1f} to {high:.1f} d is nearly as good.")
    return reasons


def _risk_and_rivals(result: PairResult) -> tuple[float, tuple[float, ...]]:
    """Return the probability that the delay is wrong, and the delays of the other peaks.

    If the risk is too high and there is no other peak, the likeliest delay in the far tail is the rival.
    """
    main = result.peak
    risk, likeliest = result.posterior.beyond(main.delay, WRONG_SIGMAS * main.width)
    rivals = [
        peak.delay
        for peak in result.posterior.peaks()
        if peak.mode != main.mode and peak.probability > WEAKEST_RIVAL
    ]
    if not rivals and risk > MAX_RISK:
        rivals = [likeliest]
    return risk, tuple(rivals[:MAX_RIVALS])


def _odds_in_words(log_odds: float) -> str:
    if log_odds > np.log(1e6):
        return "over a million to one"
    two_figures = float(f"{np.exp(log_odds):.2g}")
    return f"{two_figures:,.0f} to 1"
