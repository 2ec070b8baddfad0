"""Which peak is reported, given the blind search, the user's prior and the user's trial delays.

The prior chooses among the peaks, unless the curves contradict it. If the trial delays exclude the peak that
it chooses, the best one among them is reported, and the ``verdict`` holds that behind the better one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base import step, uncounted
from ...base.memo import remembered
from ...data import LightCurve
from ...models.arrivals import Pair
from ...models.microlensing import Microlensing
from ...prior import DelayPrior
from .gaussian_process import GaussianProcess
from .likelihood_ratio import Peak
from .search.joint import JointFit, search_jointly, search_pairs
from .search.pair import Limits, PairSearch
from .search.preprocess import PreparedImage
from .verdict import LEAST_FACTOR, Guard, PairResult, assess, prior_guards


@dataclass(frozen=True, eq=False)
class PairFit:
    """The peak that was chosen for two images, with the model there and what its verdict needs.

    Parameters
    ----------
    prior : DelayPrior
        The user's, or the default if the ``contradictions`` say that the curves contradict theirs.
    better : PairResult, optional
        The most probable peak, if the trial delays exclude it.
    """

    gp: GaussianProcess
    result: PairResult
    prior: DelayPrior
    contradictions: Sequence[Guard] = ()
    better: PairResult | None = None

    @property
    def is_related(self) -> bool:
        """Whether the images have a delay, wherever it lies, with more evidence than chance often gives."""
        best = self.better or self.result
        has_evidence = best.ratio.log_bayes_factor(self.prior) > np.log(LEAST_FACTOR)
        return bool(has_evidence and assess(best, self.prior).verdict != "none")


@remembered
def fit_pair(
    curves: tuple[LightCurve, LightCurve],
    trial_limits: Limits,
    microlensing: Microlensing,
    offset: float | None,
    prior: DelayPrior,
    local: bool,
) -> PairFit:
    """Search two images. It is remembered, since each position of a delay slider needs the same fit."""
    search = PairSearch(curves, microlensing, offset)
    if local:
        return _fit_at_main_peak(search.within(trial_limits), DelayPrior().between(*trial_limits))

    # The delays that the prior allows get a close look before the curves can be said to contradict it.
    search = search.blind().focused(prior.for_choosing(*prior.plausible))
    contradictions = prior_guards(search.ratio, prior)
    if contradictions:
        prior = DelayPrior()
    search = search.focused(prior)
    best = replace(_fit_at_main_peak(search, prior), contradictions=contradictions)
    if _holds(trial_limits, best.result.peak):
        return best

    among_trials = prior.for_choosing(*trial_limits)
    # Trial delays that reach beyond the close search may find what it missed. Any others only narrow it,
    # and then a closer look is wasted if even the best peak is no delay.
    only_narrows = search.limits[0] <= trial_limits[0] and trial_limits[1] <= search.limits[1]
    is_hopeless = only_narrows and assess(best.result, prior).verdict == "none"
    closer = search if is_hopeless else search.focused(among_trials)
    fit = replace(_fit_at_main_peak(closer, among_trials), prior=prior, contradictions=contradictions)
    if closer.limits != search.limits:
        best = _fit_at_main_peak(closer, prior)
    return replace(fit, better=best.result)


def _holds(limits: Limits, peak: Peak) -> bool:
    return limits[0] < peak.delay < limits[1]


def _fit_at_main_peak(search: PairSearch, prior: DelayPrior) -> PairFit:
    peak = search.main_peak(prior)
    profile = search.profile_at(peak.mode)
    gp = profile.fit_at(peak.mode)
    result = PairResult(
        search.curves,
        search.ratio,
        peak,
        search.limits,
        without_systematics=profile.without_systematics(),
        source_is_mimicked=gp.terms.mimics_source,
        drift_time=float(gp.hyperparameters["drift_time"][0]) if gp.terms.drift else 0.0,
    )
    return PairFit(gp, result, prior)


def fit_jointly(
    curves: Sequence[LightCurve],
    images: Sequence[PreparedImage],
    trial_limits: Limits,
    microlensing: Microlensing,
    priors: Mapping[Pair, DelayPrior],
    local: bool,
) -> tuple[JointFit, dict[Pair, PairFit]]:
    """Fit three or more images blind, and place them again if their priors favour other peaks."""
    defaults = dict.fromkeys(priors, DelayPrior())
    search_limits = trial_limits if local else None
    with step(1, of=2):
        pairs = search_pairs(curves, microlensing, search_limits)
    with step(2, of=2):
        fit = search_jointly(images, pairs, defaults, search_limits)
    if local:
        return fit, {
            pair: PairFit(fit.gp, result, DelayPrior().between(*result.limits))
            for pair, result in fit.results.items()
        }

    contradictions = {pair: prior_guards(fit.results[pair].ratio, priors[pair]) for pair in pairs}
    if any(contradictions.values()):
        # A prior that is wrong about one pair cannot vouch for another.
        priors = defaults
        note = Guard("secure", "The curves contradict the prior for another pair, so it was set aside.")
        contradictions = {pair: guards or [note] for pair, guards in contradictions.items()}

    def favours_another_peak(pair: Pair) -> bool:
        ratio = fit.results[pair].ratio
        return not ratio.peaks(priors[pair])[0].coincides_with(ratio.peaks(DelayPrior())[0])

    if any(map(favours_another_peak, pairs)):
        with uncounted():
            fit = search_jointly(images, pairs, priors)
    fits = {pair: PairFit(fit.gp, fit.results[pair], priors[pair], contradictions[pair]) for pair in pairs}
    return _within_trial_delays(fit, fits, trial_limits)


def _within_trial_delays(
    joint: JointFit, fits: Mapping[Pair, PairFit], limits: Limits
) -> tuple[JointFit, dict[Pair, PairFit]]:
    """Move each image whose delay the limits exclude to its best peak within them. The others stay.

    Images that share a source with each other, but not with the first, move together if there is room.
    """
    later = range(1, len(joint.arrivals))
    arrivals = joint.arrivals.copy()
    shifts = np.zeros(len(joint.arrivals))
    for image in later:
        fit = fits[0, image]
        if shifts[image] or _holds(limits, fit.result.peak):
            continue
        companions = [
            other
            for other in later
            if other != image
            and fits[min(image, other), max(image, other)].is_related
            and not (fit.is_related or fits[0, other].is_related)
        ]
        offsets = np.append(0, joint.arrivals[companions] - joint.arrivals[image])
        room = limits[0] - offsets.min(), limits[1] - offsets.max()
        if room[0] >= room[1]:
            companions, room = [], limits
        peak = fit.result.ratio.peaks(fit.prior.for_choosing(*room))[0]
        delay = np.clip(peak.delay, *room)
        shifts[[image, *companions]] = delay - joint.arrivals[image]
        arrivals[companions] = delay + offsets[1 : len(companions) + 1]
        arrivals[image] = delay

    placed = dict(fits)
    for (i, j), fit in fits.items():
        if shifts[i] != shifts[j]:
            delay = float(arrivals[j] - arrivals[i])
            peak = replace(fit.result.ratio.peak_at(delay), delay=delay)
            placed[i, j] = replace(fit, result=replace(fit.result, peak=peak), better=fit.result)
    return replace(joint, arrivals=arrivals), placed
