"""The verdict on a delay: a threshold on one probability, and a few guards for what the model cannot see.

The probability is that the images share a source, and that the true delay is within four errors of the one
that was found. It is taken over all delays, whichever of them the user asked to see. The manual gives the
reason for each guard.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.wording import delay_text, probability_text
from ...contract import VERDICTS, Assessment, Verdict
from ...data import LightCurve
from ...data.sampling import same_visits
from ...models.minimum import edge_faults, fills_range, overlap_faults
from ...posterior import AMBIGUOUS, SECURE, Posterior
from ...prior import USUALLY_LENSED, WRONG_SIGMAS, DelayPrior
from .likelihood_ratio import LikelihoodRatio, Peak, Shortfall

# This is ln of the Bayes factor at which a peak with no rival is secure, under the default prior.
SECURE_LOG_FACTOR = float(np.log(SECURE / (1 - SECURE) * (1 - USUALLY_LENSED) / USUALLY_LENSED))
# Calibration and blending move both images at once, which mimics a delay of zero. So that delay needs this.
SIMULTANEOUS_LOG_FACTOR = 8.0
# Within so many of a drift's time scales of zero, the source and the drift can stand in for each other.
DRIFT_TIMES = 1.2
# A drift or a leak pulls a delay towards zero, and is only roughly modelled. With one, the delay must be so
# many errors from zero, unless its error is under so many days.
MIMICKED_SIGMAS = 10.0
MIMICKED_DAYS = 2.5
# A systematic that moves the delay must gain this much more than its penalty, in ln L, to be believed.
SURE_SYSTEMATIC = 8.0
# A fit that the user has constrained must lie within so many combined errors of a free one.
AGREEMENT_SIGMAS = 1.5
# The curves contradict a prior if they lower the odds on what it allows by this factor.
CONTRADICTION_FACTOR = 10.0
# However confident the prior, a secure delay needs this Bayes factor from the curves.
LEAST_FACTOR = 5.0
# At most so many rivals are listed. No rival or doubt is named if it is less probable than the second.
MAX_RIVALS = 4
WORTH_NAMING = 0.002


@dataclass(frozen=True)
class PairResult:
    """What a search has found for two images, which is all that the verdict rests on.

    Parameters
    ----------
    curves : sequence of LightCurve
        The two images.
    ratio, peak
        The likelihood of each delay against unrelated images, and its peak that is being judged.
    limits : (float, float)
        The ends of the delays that were searched closely, in days.
    in_joint_fit : bool
        Whether other images may bridge the gaps, so that these two need not overlap.
    without_systematics : Shortfall, optional
        The best delay of a fit with no systematics, if a fit with some is better.
    source_is_mimicked : bool
        Whether the fit has a drift or a leak.
    drift_time : float
        The time scale in days of a drift that is seen in these two images alone, or 0.
    """

    curves: Sequence[LightCurve]
    ratio: LikelihoodRatio
    peak: Peak
    limits: tuple[float, float]
    in_joint_fit: bool = False
    without_systematics: Shortfall | None = None
    source_is_mimicked: bool = False
    drift_time: float = 0.0

    @property
    def error(self) -> float | None:
        """The width of the peak in days, or None if that is only the width of all that could be searched."""
        return None if fills_range(self.peak.width, *self.limits) else self.peak.width

    @property
    def window(self) -> tuple[float, float]:
        """The delays within four errors of the peak."""
        reach = WRONG_SIGMAS * self.peak.width
        return self.peak.delay - reach, self.peak.delay + reach

    @property
    def log_bayes_factor(self) -> float:
        """ln of the window's part of the Bayes factor, under the default prior."""
        return self.ratio.log_bayes_factor_between(*self.window)

    def probability(self, prior: DelayPrior) -> float:
        """Return the probability of one source with a delay in the window. It is 0 if there is no error."""
        return float(self.ratio.posterior(prior).probability(*self.window)) if self.error else 0.0


class Guard(NamedTuple):
    """The best verdict that a delay may have, and why."""

    verdict: Verdict
    reason: str


def assess(result: PairResult, prior: DelayPrior) -> Assessment:
    """Give the probability and the verdict, with their reasons and any rival delays."""
    posterior = result.ratio.posterior(prior)
    probability = result.probability(prior)
    verdict = _threshold(result, probability)
    rivals = _rivals(result, prior, posterior)
    reasons = _reasons_for(verdict, result, posterior, rivals)
    assessment = Assessment(verdict, tuple(reasons), rivals, probability, posterior.compacted())
    assessment = guarded(assessment, *_guards(result), *_guards_under(prior, result))

    without_prior = result.probability(DelayPrior())
    has_risen = VERDICTS.index(_threshold(result, without_prior)) < VERDICTS.index(assessment.verdict)
    if has_risen or (without_prior < AMBIGUOUS <= probability and assessment.verdict != "none"):
        percentage = probability_text(without_prior)
        reason = f"This verdict rests on the prior. Without it, the probability is {percentage}."
        assessment = replace(assessment, reasons=(reason, *assessment.reasons))
    return assessment


def guarded(assessment: Assessment, *guards: Guard) -> Assessment:
    """Lower a verdict to what the guards allow, and put their reasons first."""
    verdict = worst(assessment.verdict, *(guard.verdict for guard in guards))
    # Why a delay is secure is no reason for any other verdict.
    is_no_longer_secure = assessment.verdict == "secure" and verdict != "secure"
    kept = () if is_no_longer_secure else assessment.reasons
    reasons = tuple(dict.fromkeys((*(guard.reason for guard in guards), *kept)))
    rivals = assessment.rivals if verdict == "ambiguous" else ()
    return replace(assessment, verdict=verdict, reasons=reasons, rivals=rivals)


def worst(*verdicts: Verdict) -> Verdict:
    return min(verdicts, key=VERDICTS.index)


# The probability


def _threshold(result: PairResult, probability: float) -> Verdict:
    """Give the verdict of a probability. A peak that only its rivals keep from being secure is ambiguous."""
    if probability >= SECURE:
        return "secure"
    if probability >= AMBIGUOUS or (result.error and result.log_bayes_factor > SECURE_LOG_FACTOR):
        return "ambiguous"
    return "none"


def _rivals(result: PairResult, prior: DelayPrior, posterior: Posterior) -> tuple[float, ...]:
    """Return the delays of the other peaks that are worth naming, the most probable first."""
    peaks = result.ratio.peaks(prior)
    log_total = np.logaddexp.reduce([peak.log_bayes_factor for peak in peaks])
    low, high = result.window
    rivals = [
        peak.delay
        for peak in peaks
        if not low <= peak.delay <= high
        and posterior.total > 0
        and posterior.total * np.exp(peak.log_bayes_factor - log_total) > WORTH_NAMING
    ]
    return tuple(rivals[:MAX_RIVALS])


def _reasons_for(
    verdict: Verdict, result: PairResult, posterior: Posterior, rivals: Sequence[float]
) -> list[str]:
    """Say where the rest of the probability lies."""
    if result.error is None:
        return [
            "No delay is singled out, and the images may be unrelated: all delays fit about equally well."
        ]
    probability = float(posterior.probability(*result.window))
    if verdict == "secure":
        return ["The images share their variability, and other delays have a probability under 1%."]

    unrelated = 1 - posterior.total
    elsewhere = posterior.total - probability
    listed = ", ".join(delay_text(rival, None) for rival in rivals)
    others = f"The delay has a rival: other delays ({listed} d)" if rivals else "Delays over four errors away"
    doubts = {
        f"{others} have a probability of {probability_text(elsewhere)}.": elsewhere,
        "The images may be unrelated, or their delay too long for these curves to show. That has a "
        f"probability of {probability_text(unrelated)}.": unrelated,
    }
    largest_first = sorted(doubts, key=lambda doubt: -doubts[doubt])
    return [doubt for doubt in largest_first if doubts[doubt] > WORTH_NAMING]


# What the model cannot see


def _guards(result: PairResult) -> list[Guard]:
    """List the guards that the curves alone set off."""
    if result.error is None:
        return []
    guards = []
    if not result.in_joint_fit:
        guards += [Guard("none", fault) for fault in overlap_faults(result.curves, result.peak.delay)]
    if DelayPrior().between(*result.limits).probability(*result.window) > 0.5:
        # Most delays are within four such errors, so the probability says little but that this is a lens.
        verdict: Verdict = "ambiguous" if result.log_bayes_factor > SECURE_LOG_FACTOR else "none"
        reason = "The peak fills the range: four errors on either side of it hold most of the likely delays."
        guards.append(Guard(verdict, reason))
    if _may_be_simultaneous(result):
        reason = "The delay is close enough to zero that an error which both images share may have made it."
        guards.append(Guard("ambiguous", reason))
    elif result.without_systematics is not None:
        delay, depth = result.without_systematics
        if depth < SURE_SYSTEMATIC and not result.window[0] < delay < result.window[1]:
            reason = (
                "The systematic found in the photometry is not certain, and without it the delay is "
                f"{delay_text(delay, None)} d."
            )
            guards.append(Guard("ambiguous", reason))
    return guards


def _may_be_simultaneous(result: PairResult) -> bool:
    """Say whether something that moves both images at the same time could have made or moved the peak."""
    peak = result.peak
    if result.source_is_mimicked and peak.width > max(abs(peak.delay) / MIMICKED_SIGMAS, MIMICKED_DAYS):
        return True
    if abs(peak.delay) < DRIFT_TIMES * result.drift_time:
        return True
    first, second = result.curves
    shared_visits, _ = same_visits(first.time, second.time)
    observed_together = len(shared_visits) > min(len(first), len(second)) / 2
    near_zero = abs(peak.delay) < max(2 * peak.width, result.ratio.resolution)
    return observed_together and near_zero and result.log_bayes_factor < SIMULTANEOUS_LOG_FACTOR


# What the user has said


def _guards_under(prior: DelayPrior, result: PairResult) -> list[Guard]:
    """Keep a confident prior from making noise secure, and point out a delay that is just outside it."""
    guards = []
    if result.probability(prior) >= SECURE and result.ratio.log_bayes_factor(prior) < np.log(LEAST_FACTOR):
        guards.append(Guard("ambiguous", "The curves add too little to the prior to make any delay secure."))
    if not prior.low <= result.peak.delay <= prior.high and result.probability(prior) >= AMBIGUOUS:
        guards.append(
            Guard("secure", "The prior rules out this very delay, but not all that its error allows.")
        )
    return guards


def prior_guards(ratio: LikelihoodRatio, prior: DelayPrior) -> list[Guard]:
    """Return a guard if the curves contradict the prior, which must then be set aside.

    The prior says that the images share a source with a plausible delay. This compares the odds on that,
    after the curves and before them, for someone who holds the default prior.
    """
    default = DelayPrior()
    if replace(prior, lensed=max(prior.lensed, default.lensed)) == default:
        return []
    before = default.lensed * default.probability(*prior.plausible)
    after = ratio.probability_between(*prior.plausible)
    if CONTRADICTION_FACTOR * after * (1 - before) >= before * (1 - after):
        return []
    best = ratio.peaks(default)[0]
    if ratio.posterior(default).total > AMBIGUOUS:
        finding = f"they prefer a delay near {delay_text(best.delay, None)} d"
    else:
        finding = "they show no common source at any delay that it allows"
    return [Guard("ambiguous", f"The curves contradict the prior, which was set aside: {finding}.")]


def constraint_guards(result: PairResult, free: PairResult) -> list[Guard]:
    """Return a guard if a fit that the user has constrained disagrees with the ``free`` fit of its images.

    A wrong flux ratio, or too stiff a microlensing term, can move the delay by many times its error.
    """
    tolerance = AGREEMENT_SIGMAS * np.hypot(result.peak.width, free.peak.width)
    if abs(result.peak.delay - free.peak.delay) < tolerance and result.log_bayes_factor > 0:
        return []
    free_delay = delay_text(free.peak.delay, free.peak.width)
    return [
        Guard("ambiguous", f"With the flux ratio and microlensing left free, the delay is {free_delay} d.")
    ]


def behind(assessment: Assessment, result: PairResult, better: PairResult, prior: DelayPrior) -> Assessment:
    """Hold the probability and the verdict to those of ``better``, which was found with no range given."""
    best = assess(better, prior)
    assert assessment.probability is not None and best.probability is not None
    assessment = replace(assessment, probability=min(assessment.probability, best.probability))
    if best.verdict != "none" and not better.peak.coincides_with(result.peak):
        hint = (
            f"A delay outside the range, near {better.peak.delay:.4g} d, fits better. Widen the trial delays."
        )
        return guarded(assessment, Guard("ambiguous", hint))
    if worst(best.verdict, assessment.verdict) == assessment.verdict:
        return assessment
    return guarded(assessment, *(Guard(best.verdict, reason) for reason in best.reasons))


def within_range(
    assessment: Assessment, result: PairResult, prior: DelayPrior, limits: tuple[float, float]
) -> Assessment:
    """Refuse a delay that is beyond the trial delays, and say so if they hold knowledge that is unused."""
    faults = edge_faults(result.peak.delay, *limits)
    assert assessment.probability is not None and assessment.posterior
    if faults:
        # The delay that is reported is the edge, not the peak beyond it.
        edge = float(np.clip(result.peak.delay, *limits))
        probability = min(
            assessment.probability, assessment.posterior.near(edge, WRONG_SIGMAS * result.peak.width)
        )
        return guarded(replace(assessment, probability=probability), Guard("none", faults[0]))
    narrowed = prior.between(*limits)
    if assessment.probability >= SECURE or not narrowed.low < narrowed.high:
        return assessment
    if_known = result.probability(narrowed)
    is_narrow = np.ptp(limits) < np.ptp(result.limits) / 2
    if not (is_narrow and if_known >= min(SECURE, assessment.probability + 0.05)):
        return assessment
    hint = (
        "The trial delays say only where to look, and are no evidence. If you know that the delay lies among "
        'them, say why in a Prior (in the Explorer, under "What I know").'
    )
    return replace(assessment, reasons=(*assessment.reasons, hint))
