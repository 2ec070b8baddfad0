"""The search for the delay between two images.

A coarse model scans the range, and the full model is then fitted at each candidate peak. The null model, in
which the images are unrelated, is fitted beside them, since a delay must beat it.

The first search is *blind*: it covers every delay that the curves could show, and depends on nothing that the
user has said about the delay. So neither a prior nor a narrow range of trial delays can hide a rival from it.
Where they favour another peak than its best, that gets a search of its own, which is added to the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....base import step, uncounted
from ....base.arrays import BoolArray, FloatArray
from ....base.memo import remembered
from ....data import DEFAULT_REACH, LONGEST_DEFAULT_DELAY, LightCurve, possible_delays
from ....data.sampling import MIN_OVERLAP
from ....models.microlensing import Microlensing
from ....models.minimum import overlap_faults
from ....models.presearch import best_matches
from ....models.search import nearest
from ....prior import DelayPrior
from ..gaussian_process import GaussianProcess, Optimum
from ..likelihood_ratio import LikelihoodRatio, Peak
from ..model.data import Observations
from ..model.kernels import SLOPE_LAG
from ..model.terms import DRIFT_PENALTY
from ..solver.knots import NULL_DELAY
from .initial import coarse_model, initial_model
from .preprocess import NO_DELAY, PreparedImage, observations_of, prepare
from .profile import CANDIDATE_DEPTH, DECISIVE_LEAD, Profile, every_nth
from .systematics import NEAR_MISS, SECOND_IMAGE, fits_with_systematics, with_drift

Limits = tuple[float, float]

# The coarse scan's steps are half the cadence, but no finer than this many days. Its tolerant hyperparameters
# make the peaks at least that wide, however dense the sampling.
FINEST_STEP = 5.0
# The numbers of nodes: within the range, on each side beyond it, and when the delay is already nearly known.
MIN_NODES = 60
MAX_NODES = 1000
OUTSIDE_NODES = 100
NARROW_NODES = 9
# Beyond the range, the steps may always grow to so many times those within it.
OUTSIDE_STEP = 3.0
# A peak that lies beyond the range is searched again within so many of its widths, or cadences.
WINDOW_WIDTHS = 8.0
# The coarse scan begins with one node in so many, and with so many peaks of the cross-correlation.
THINNING = 6
CORRELATION_PEAKS = 8
# So many peaks are refitted among the usual delays, which are within so many days, and so many more anywhere.
MAX_PEAKS = 4
USUAL_DAYS = 200.0
FURTHER_PEAKS = 2
# The thin scan's steps are too long to trust once it reaches this many times as far as the close one.
LONG_CAMPAIGN = 1.5
# Unrelated images may each have a source of their own kind, at this penalty in ln L for the extra freedom.
SECOND_SOURCE_PENALTY = 1.0
# A drift makes a false peak within this many days of zero.
FALSE_PEAK_DAYS = 25.0
# A peak that beats unrelated images with a drift by this much, in ln L, hides no better one.
LEAD_OVER_DRIFT = 15.0
# About one campaign in eight is taken to have a drift. This is ln of the odds against that.
ODDS_AGAINST_DRIFT = 2.0
# A first guess at the share of the variation over weeks that is a drift.
DRIFT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class PairSearch:
    """All the searches that have been made for the delay between two images.

    Parameters
    ----------
    curves, microlensing, offset
        The two images in magnitudes, and what the user has fixed of the model.
    profiles : tuple of Profile
        What each search found.
    """

    curves: tuple[LightCurve, LightCurve]
    microlensing: Microlensing
    offset: float | None = None
    profiles: tuple[Profile, ...] = ()

    def blind(self) -> "PairSearch":
        """Search every delay at which the images overlap: closely out to 1,000 d, and thinly beyond."""
        earliest, latest = possible_delays(*(curve.time for curve in self.curves))
        middle = 0.0 if earliest < 0 < latest else (earliest + latest) / 2
        span = max(curve.span for curve in self.curves)
        reach = (1 - MIN_OVERLAP) * span

        def out_to(days: float) -> Limits:
            return max(middle - days, earliest), min(middle + days, latest)

        usual = out_to(min(USUAL_DAYS, DEFAULT_REACH["auto"] * span))
        close = out_to(min(reach, LONGEST_DEFAULT_DELAY))
        search = self.within(close, thin_limits=out_to(reach), usual=usual)
        with uncounted():
            # The thin scan can miss a narrow peak, so if it finds nothing, a long campaign is searched again.
            is_long = reach > LONG_CAMPAIGN * LONGEST_DEFAULT_DELAY
            if is_long and search.ratio.log_bayes_factor(DelayPrior()) < 1:
                search = search.within(out_to(reach))
            return search.focused(DelayPrior())

    def within(self, limits: Limits, **options: Any) -> "PairSearch":
        """Add a search between these delays, with any options of ``search_pair``."""
        profile = _remembered_search(self.curves, limits, self.microlensing, self.offset, **options)
        return replace(self, profiles=(*self.profiles, profile))

    def focused(self, prior: DelayPrior) -> "PairSearch":
        """Add a search of the peak that this prior favours, unless that is the main peak of one already.

        Where the close search has been, it covers just that peak, and so is the same for any limits.
        """
        peak = self.main_peak(prior)
        if any(peak.coincides_with(found) for found in self._main_peaks_of_profiles):
            return self
        low, high = prior.limits
        if not np.isfinite(high - low) or self.limits[0] <= low < high <= self.limits[1]:
            room = WINDOW_WIDTHS * max(peak.width, self.ratio.resolution)
            low, high = peak.mode - room, peak.mode + room
        low, high = np.clip([low, high], self.ratio.nodes[0], self.ratio.nodes[-1]).tolist()
        with uncounted():
            return self.within((low, high)) if low < high else self

    @cached_property
    def ratio(self) -> LikelihoodRatio:
        """The best likelihood that any search found at each delay, against the best null model."""
        null = max(profile.null for profile in self.profiles)
        return LikelihoodRatio.envelope(
            [replace(profile.ratio, log_ratio=profile.envelope - null) for profile in self.profiles]
        )

    @property
    def limits(self) -> Limits:
        """The ends of the delays that have been searched closely."""
        ends = [limit for profile in self.profiles for limit in profile.limits]
        return min(ends), max(ends)

    def main_peak(self, prior: DelayPrior) -> Peak:
        return main_peak(self.curves, self.ratio.peaks(prior))

    def profile_at(self, delay: float) -> Profile:
        """Return the search that found the best fit at this delay."""
        covering = [profile for profile in self.profiles if profile.nodes[0] <= delay <= profile.nodes[-1]]
        return max(covering or self.profiles, key=lambda profile: profile.at(delay))

    def fit_at(self, delay: float) -> GaussianProcess:
        return self.profile_at(delay).fit_at(delay)

    @cached_property
    def _main_peaks_of_profiles(self) -> list[Peak]:
        return [self.main_peak(profile.prior) for profile in self.profiles]


def main_peak(curves: Sequence[LightCurve], peaks: Sequence[Peak]) -> Peak:
    """Return the first of the peaks at which the images overlap enough, or else the first of all."""
    return next((peak for peak in peaks if not overlap_faults(curves, peak.delay)), peaks[0])


@remembered
def _remembered_search(
    curves: tuple[LightCurve, LightCurve],
    limits: Limits,
    microlensing: Microlensing,
    offset: float | None,
    **options: Any,
) -> Profile:
    """Search once for every prior, every range of trial delays, and every position of a delay slider."""
    with uncounted():
        images = prepare(curves)
    profile = search_pair(images, limits, microlensing, offset, **options)
    profile.drop_workings()
    return profile


def search_pair(
    images: Sequence[PreparedImage],
    limits: Limits,
    microlensing: Microlensing,
    offset: float | None = None,
    *,
    thin_limits: Limits | None = None,
    usual: Limits | None = None,
    nearly_known: bool = False,
) -> Profile:
    """Find the profile of the second image's delay within ``limits``, and thinly out to ``thin_limits``.

    Peaks among the ``usual`` delays are refitted first. If the delay is ``nearly_known``, the search is
    short, and serves only to start a joint fit.
    """
    start = initial_model(images, microlensing, offset)
    coarse = coarse_model(start, images)
    if nearly_known:
        nodes = np.linspace(*limits, NARROW_NODES)
    else:
        nodes = scan_nodes(start.data.cadence, limits, thin_limits)
    nodes, curve = coarse_scan(coarse, nodes, limits)
    profile = Profile(start.likelihood, np.zeros(2), SECOND_IMAGE, nodes, limits)
    profile.add_curve(coarse, curve)
    null = profile.try_as_null(start, refit=bool(start.terms.nightly))
    _try_separate_fits_as_null(profile, images, refit=False)
    with step(1, of=3):
        _explore_outwards(profile, MAX_PEAKS, usual)
    if nearly_known:
        return profile

    with step(2, of=3):
        null_with_drift = _look_past_drift(profile, null, usual)
    with step(3, of=3):
        if profile.lead > 0:
            profile.finish_main_peak(main_peak(start.data.curves, profile.peaks()).mode)
        if 0 < profile.lead < DECISIVE_LEAD:
            _try_separate_fits_as_null(profile, images, refit=True)
    # A drift that is too weak to be kept in a fit may still be all that the images have in common.
    if not profile.fit_at(profile.peaks()[0].mode).terms.drift:
        profile.null = float(np.logaddexp(profile.null, null_with_drift + DRIFT_PENALTY - ODDS_AGAINST_DRIFT))
    return profile


def search_with_model_held(images: Sequence[PreparedImage], limits: Limits, gp: GaussianProcess) -> Profile:
    """Search another realisation of two images, with the terms and the hyperparameters of ``gp`` held."""
    gp = gp.with_data(observations_of(images, fits_nightly_error=bool(gp.terms.nightly)))
    profile = Profile(gp.likelihood, np.zeros(2), SECOND_IMAGE, scan_nodes(gp.data.cadence, limits), limits)
    profile.try_as_null(gp, refit=False)
    profile.add(gp)
    profile.explore(MAX_PEAKS + FURTHER_PEAKS, refit=False)
    return profile


def scan_nodes(cadence: float, limits: Limits, thin_limits: Limits | None = None) -> FloatArray:
    """Return even steps across the limits, and longer ones beyond them. All are in days.

    They go a few steps beyond the limits, and at least out to any ``thin_limits``.
    """
    low, high = limits
    count = np.clip((high - low) / max(cadence / 2, FINEST_STEP), MIN_NODES, MAX_NODES)
    # An odd number of nodes has one in the middle.
    inside = np.linspace(low, high, 2 * int(count / 2 + 1e-6) + 1)
    spacing = inside[1] - inside[0]
    # The steps lengthen gradually, so that a peak at a limit is followed beyond it.
    thin_low, thin_high = thin_limits or limits
    room_below = max(low - thin_low, 6.5 * spacing)
    room_above = max(thin_high - high, 6.5 * spacing)
    longest = max(room_below / OUTSIDE_NODES, room_above / OUTSIDE_NODES, OUTSIDE_STEP * spacing)
    distances = np.cumsum(np.minimum(spacing * 1.3 ** np.arange(3 * OUTSIDE_NODES), longest))
    below = low - distances[distances < room_below][::-1]
    above = high + distances[distances < room_above]
    return np.concatenate([below, inside, above])


def coarse_scan(coarse: GaussianProcess, nodes: FloatArray, limits: Limits) -> tuple[FloatArray, FloatArray]:
    """Return the nodes that were worth evaluating, and the coarse model's log posterior at each.

    A few nodes and the peaks of the cross-correlation are evaluated first. If they show a decisive match,
    the others are evaluated only beside those that beat the null model.
    """
    curve = np.full(len(nodes), np.nan)

    def evaluate(wanted: BoolArray) -> None:
        missing = wanted & np.isnan(curve)
        curve[missing] = coarse.log_posterior(np.outer(nodes[missing], SECOND_IMAGE))

    def near(delays: FloatArray, steps: int) -> BoolArray:
        places = np.add.outer(nearest(nodes, delays), np.arange(-steps, steps + 1))
        return np.isin(np.arange(len(nodes)), places)

    if len(nodes) > NARROW_NODES:
        first, second = coarse.data.curves
        bin_days = max(float(np.diff(nodes).min()), coarse.data.span / MAX_NODES)
        matches = best_matches(first, second, bin_days, CORRELATION_PEAKS)
        evaluate(every_nth(len(nodes), THINNING) | near(np.array(limits), 0) | near(matches, 1))
        gain = curve - coarse.log_posterior([0, NULL_DELAY])
        if np.nanmax(gain) > DECISIVE_LEAD:
            evaluate(near(nodes[gain > 0], THINNING))
            return nodes[np.isfinite(curve)], curve[np.isfinite(curve)]
    evaluate(np.isnan(curve))
    return nodes, curve


def _explore_outwards(profile: Profile, most_peaks: int, usual: Limits | None) -> None:
    """Refit the peaks among the usual delays, and then a few more anywhere.

    Where the coarse model fits badly, it prefers delays at which the images hardly overlap. Those are many,
    and would otherwise take every refit.
    """
    limits = profile.limits
    profile.limits = usual or limits
    profile.explore(most_peaks, further_fits=_try_systematics, parts=0)
    profile.limits = limits
    profile.explore(FURTHER_PEAKS, further_fits=_try_systematics)


def _try_systematics(profile: Profile, fit: Optimum) -> list[Optimum]:
    """Try systematics at a peak that has just been fitted, so that it has every chance that the best had.

    A drift or a leak is tried only if this peak is among the best, or if one was found at another peak.
    """
    best = profile.envelope.max()
    if fit.height < min(profile.null, best) - CANDIDATE_DEPTH:
        return []
    among_the_best = fit.height > max(best - NEAR_MISS, profile.null)
    found_elsewhere = any(other.terms.mimics_source for other in profile.fits)
    return fits_with_systematics(fit, events_only=not (among_the_best or found_elsewhere))


def _look_past_drift(profile: Profile, null: GaussianProcess, usual: Limits | None) -> float:
    """Scan the range again with a drift, if the null model shows one and no peak is far better than that.

    A drift makes a false peak at zero, which can bury the true one. It shows even in unrelated images.
    Return the log posterior of the null model with a drift, or −∞ if that could not matter.
    """
    best_delay = profile.nodes[profile.envelope.argmax()]
    if profile.lead > DECISIVE_LEAD and abs(best_delay) > FALSE_PEAK_DAYS:
        return -np.inf
    size = DRIFT_SHARE * SLOPE_LAG * null.hyperparameters["source_slope"]
    without_drift = profile.null
    drifting = profile.try_as_null(
        with_drift(null).with_values(drift_size=size),
        refit=True,
        needed=profile.envelope.max() - LEAD_OVER_DRIFT,
    )
    if profile.null > without_drift and profile.lead < LEAD_OVER_DRIFT:
        coarse_spacing = profile.fits[0].terms.spacing
        profile.rescan(drifting.with_terms(spacing=coarse_spacing, coarse=True))
        _explore_outwards(profile, MAX_PEAKS - 2, usual)
    return float(drifting.log_posterior([0, NULL_DELAY])[0])


def _try_separate_fits_as_null(profile: Profile, images: Sequence[PreparedImage], *, refit: bool) -> None:
    """Raise the profile's ``null`` if the images do better when each has a model of its own."""
    # With the offset fixed, the two have different flat priors and cannot be compared.
    if profile.likelihood.terms.offset is not None:
        return
    total = -SECOND_SOURCE_PENALTY
    for image, curve in zip(images, profile.likelihood.data.curves, strict=True):
        data = Observations([curve])
        # The errors have already been rescaled, so this leaves them about as they are.
        gp = image.own_fit.with_data(data).with_values(
            error_factor=0.95, error_floor=0.3 * data.series_errors
        )
        total += gp.fit(NO_DELAY).height if refit else gp.log_posterior(NO_DELAY)[0]
    profile.null = max(profile.null, total)
