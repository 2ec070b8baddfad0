"""The search for the delays of three or more images that share one source.

Each pair is searched first, and the joint fit starts where the pairs agree. The joint posterior is then
examined along *conditional slices*: one or two images are shifted together while the others stay. A slice
*separates* a pair if it shifts one of the two, and a pair's delay can be no surer than the weakest slice that
separates it. The slices outline a Gaussian, which importance sampling then improves.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import nnls

from ....base import step, tracked
from ....base.arrays import BoolArray, FloatArray
from ....data import LightCurve
from ....models.arrivals import Pair, PairSupport, consistent_arrivals, newton_minimum
from ....models.microlensing import Microlensing
from ....prior import WRONG_SIGMAS, DelayPrior
from ..gaussian_process import GaussianProcess, Optimum
from ..likelihood_ratio import LikelihoodRatio, Peak, Shortfall
from ..solver.likelihood import Likelihood
from ..verdict import SECURE_LOG_FACTOR, SURE_SYSTEMATIC, PairResult
from .initial import coarse_model, fit_either_source, initial_model
from .pair import Limits, PairSearch, scan_nodes
from .preprocess import PreparedImage
from .profile import CANDIDATE_DEPTH, DECISIVE_LEAD, PARTS, Profile
from .systematics import with_systematics_of_pairs

# A pair's delay is beyond doubt if other delays are less probable than this.
NO_DOUBT = 1e-4
# If two images are beyond doubt against the first, the delay between them is searched for only within so many
# errors, or cadences, of the difference.
NARROW_ERRORS = 8.0
NARROW_CADENCES = 4.0
# The peaks that are refitted along one slice, and the times that the images may move to a better one.
MAX_PEAKS = 3
MAX_MOVES = 3
# A slice that separates a pair which is beyond doubt has this many even steps, and further nodes at these
# numbers of errors from the peak. That is resolved only into a few parts, since the sampling looks closer.
SETTLED_STEPS = 16
SETTLED_SIGMAS = (0.7, 1.5, 3, 6, 20, 70)
SETTLED_PARTS = 3
# Importance sampling uses so many pairs of opposite draws, from a Gaussian so many times as wide as the peak.
DRAWS = 64
PROPOSAL_WIDTH = 1.6
MOST_ROUNDS = 3
# Draws whose effective number is under this share of them say nothing about the covariance.
LEAST_EFFECTIVE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class JointFit:
    """Each image's delay after the first, the model, and the result for each pair."""

    arrivals: FloatArray
    gp: GaussianProcess
    results: Mapping[Pair, PairResult]


def search_pairs(
    curves: Sequence[LightCurve], microlensing: Microlensing, limits: Limits | None = None
) -> dict[Pair, PairSearch]:
    """Search every pair alone: blind, unless there are ``limits`` on each delay after the first image."""
    pairs: dict[Pair, PairSearch] = {}
    for i, j in tracked(list(combinations(range(len(curves)), 2))):
        search = PairSearch((curves[i], curves[j]), microlensing)
        earlier = _peak_beyond_doubt(pairs[0, i]) if i else None
        later = _peak_beyond_doubt(pairs[0, j]) if i else None
        if earlier and later:
            delay = later.delay - earlier.delay
            cadence = pairs[0, i].ratio.resolution
            room = max(NARROW_ERRORS * np.hypot(earlier.width, later.width), NARROW_CADENCES * cadence)
            pairs[i, j] = search.within((delay - room, delay + room), nearly_known=True)
        elif limits is None:
            pairs[i, j] = search.blind()
        else:
            reach = min(limits[1] - limits[0], max(curves[i].span, curves[j].span))
            pairs[i, j] = search.within((-reach, reach) if i else limits)
    return pairs


def _peak_beyond_doubt(pair: PairSearch) -> Peak | None:
    """Return the peak of two images that are plainly related, and at one delay only; or else None."""
    peak = pair.ratio.peaks(DelayPrior())[0]
    probability = pair.ratio.posterior(DelayPrior()).near(peak.delay, 2 * WRONG_SIGMAS * peak.width)
    return peak if peak.log_bayes_factor > CANDIDATE_DEPTH and probability > 1 - NO_DOUBT else None


def initial_arrivals(
    pairs: Mapping[Pair, PairSearch], priors: Mapping[Pair, DelayPrior], limits: Limits
) -> FloatArray:
    """Return the arrivals that the pairs support most. Each counts by its odds against the null model."""

    def vote(pair: Pair) -> PairSupport:
        ratio, prior = pairs[pair].ratio, priors[pair]
        usual = DelayPrior().log_density(0.0, ratio.resolution)

        def support(delays: FloatArray) -> FloatArray:
            log_odds = ratio.at(delays) + prior.log_density(delays, ratio.resolution) - usual
            # However badly a delay suits one pair, the null model can always explain that pair instead.
            return np.logaddexp(log_odds, -3)

        peaks = ratio.peaks(prior.for_choosing(*limits) if pair[0] == 0 else prior)
        return PairSupport(support, np.array([peak.mode for peak in peaks]))

    return consistent_arrivals({pair: vote(pair) for pair in pairs}, limits)


def search_jointly(
    images: Sequence[PreparedImage],
    pairs: Mapping[Pair, PairSearch],
    priors: Mapping[Pair, DelayPrior],
    allowed: Limits | None = None,
) -> JointFit:
    """Fit all the images at once, at the peaks that the pairs' ``priors`` favour.

    Each image's delay after the first is kept within ``allowed``, by default all that the pairs with the
    first image have searched.
    """
    ends = [end for (i, _), search in pairs.items() if i == 0 for end in search.limits]
    limits = min(ends), max(ends)
    allowed = allowed or limits
    arrivals = initial_arrivals(pairs, priors, allowed)
    terms_of_pairs = {
        (i, j): search.fit_at(arrivals[j] - arrivals[i]).terms for (i, j), search in pairs.items()
    }
    initial = initial_model(images, pairs[0, 1].microlensing)
    gp = with_systematics_of_pairs(initial, terms_of_pairs, arrivals)
    coarse = coarse_model(initial.moved_to(gp.likelihood), images)
    slicer = _Slicer(gp.likelihood, coarse, pairs, priors, limits)

    for _ in range(MAX_MOVES):
        gp = fit_either_source(gp, arrivals)
        slices = [slicer.slice(gp, moved) for moved in tracked(_sets_to_shift(len(images)))]
        better = _better_peak(slices, priors, allowed)
        if better is None:
            break
        arrivals, gp = better

    arrivals, variances = _gaussian_from_slices(slices)
    # Where an image may be unrelated, its peak is no more than a ripple, and there is nothing to sample.
    if all(profile.log_bayes_factor > SECURE_LOG_FACTOR for profile in slices):
        arrivals, variances = _improved_by_sampling(gp, arrivals, variances)
    arrivals[1:] = np.clip(arrivals[1:], *allowed)
    plain, depth = _without_systematics(gp, arrivals, pairs) if gp.terms.penalty else (arrivals, np.inf)
    results = {}
    for (i, j), alone in pairs.items():
        result = _pair_result(slices, (i, j), arrivals, variances[i, j], alone)
        results[i, j] = replace(result, without_systematics=Shortfall(float(plain[j] - plain[i]), depth))
    return JointFit(arrivals, gp.without_workings(), results)


def _without_systematics(
    gp: GaussianProcess, arrivals: FloatArray, pairs: Mapping[Pair, PairSearch]
) -> tuple[FloatArray, float]:
    """Return the best arrivals of a model with no systematics, and how far it falls short of ``gp`` in ln L.

    It starts from the present arrivals, and from wherever a pair has put an image without its systematics.
    """
    starts = [arrivals]
    for (i, j), search in pairs.items():
        plain_pair = search.profile_at(arrivals[j] - arrivals[i]).without_systematics()
        if plain_pair is not None and plain_pair.depth < SURE_SYSTEMATIC:
            shift = plain_pair.delay - (arrivals[j] - arrivals[i])
            # Either image may have moved. If it is the first, all the others move the other way.
            unit = np.eye(len(arrivals))
            starts += [arrivals + shift * unit[j], arrivals - shift * (unit[i] - unit[i, 0])]
    height = float(gp.log_posterior(arrivals)[0])
    plain = gp.with_terms(drift=False, leaks=(), events=()).fit(arrivals, needed=height - CANDIDATE_DEPTH)
    start = starts[plain.log_posterior(starts).argmax()]
    best = newton_minimum(lambda rows: -2 * plain.log_posterior(rows), start, gp.terms.spacing / 2)
    return best, height - plain.fit(best, needed=height - SURE_SYSTEMATIC).height


def _sets_to_shift(count: int) -> list[BoolArray]:
    """List the ways to separate one or two images from the rest, each as the side without the first image."""
    images = np.arange(count)
    sets = set()
    for size in (1, 2):
        for chosen in combinations(images, size):
            side = np.isin(images, chosen)
            sets.add(tuple(side != side[0]))
    return [np.array(moved) for moved in sorted(sets)]


class _Slicer:
    """Makes conditional slices through a joint fit, guided by what the pairs found alone."""

    def __init__(
        self,
        likelihood: Likelihood,
        coarse: GaussianProcess,
        pairs: Mapping[Pair, PairSearch],
        priors: Mapping[Pair, DelayPrior],
        limits: Limits,
    ) -> None:
        self._likelihood = likelihood
        self._coarse = coarse
        self._limits = limits
        self._likely_delays = {}
        for pair, search in pairs.items():
            modes = []
            for prior in dict.fromkeys([DelayPrior(), priors[pair]]):
                peaks = search.ratio.peaks(prior)[:MAX_PEAKS]
                modes += [
                    peak.mode for peak in peaks if peak.log_bayes_factor > peaks[0].log_bayes_factor - 3
                ]
            self._likely_delays[pair] = np.array(modes)
        # Only the pairs with the first image are sure to have been searched blind.
        peaks_after_first = {j: _peak_beyond_doubt(search) for (i, j), search in pairs.items() if i == 0}
        self._certain_peaks = {image: peak for image, peak in peaks_after_first.items() if peak}

    def slice(self, fit: Optimum, moved: BoolArray) -> Profile:
        """Find the profile through ``fit`` along which the ``moved`` images are shifted together."""
        arrivals = fit.arrivals
        limits = self._limits[0] - arrivals[moved].max(), self._limits[1] - arrivals[moved].min()
        settled_error = self._settled_error(arrivals, moved)
        nodes = self._nodes(arrivals, moved, limits, settled_error)
        profile = Profile(self._likelihood, arrivals, moved, nodes, limits)
        profile.try_as_null(fit, refit=False)
        profile.add(self._coarse)
        profile.add_optimum(fit)
        with step(1, of=2):
            if settled_error is None:
                profile.explore(MAX_PEAKS, parts=PARTS)
            else:
                profile.explore(MAX_PEAKS, refit=False, parts=SETTLED_PARTS)
        with step(2, of=2):
            if 0 < profile.lead < DECISIVE_LEAD:
                profile.finish_main_peak(profile.peaks()[0].mode)
        return profile

    def _settled_error(self, arrivals: FloatArray, moved: BoolArray) -> float | None:
        """Return the least error among the moved images whose present arrival is beyond doubt, if any."""
        errors = [
            peak.width
            for image, peak in self._certain_peaks.items()
            if moved[image] and abs(peak.delay - arrivals[image]) < WRONG_SIGMAS * peak.width
        ]
        return min(errors, default=None)

    def _nodes(
        self, arrivals: FloatArray, moved: BoolArray, limits: Limits, settled_error: float | None
    ) -> FloatArray:
        """Choose the shifts at which a slice is first evaluated."""
        nodes = scan_nodes(self._likelihood.data.cadence, limits)
        if settled_error is not None:
            beside = settled_error * np.array(SETTLED_SIGMAS)
            nodes = np.concatenate([nodes[[0, -1]], np.linspace(*limits, SETTLED_STEPS + 1), -beside, beside])
        # The pairs have looked further and more finely, so their peaks are tried too.
        for (i, j), delays in self._likely_delays.items():
            if moved[i] != moved[j]:
                direction = 1 if moved[j] else -1
                nodes = np.append(nodes, direction * (delays - (arrivals[j] - arrivals[i])))
        return np.unique(np.append(nodes, 0).round(6))


def _better_peak(
    slices: Sequence[Profile], priors: Mapping[Pair, DelayPrior], allowed: Limits
) -> tuple[FloatArray, GaussianProcess] | None:
    """Return the arrivals and the model at the best other peak that a slice prefers, if there is one."""
    best_gain, best = 0.0, None
    for profile in slices:
        ratio = profile.ratio
        present = ratio.peak_at(0)
        # Images that stand far down its side have still to move to that peak.
        standing = _log_odds(profile, replace(present, mode=0.0) if _is_far(present) else present, priors)
        for peak in filter(_is_far, ratio.peaks(profile.prior)):
            arrivals = profile.arrivals(peak.mode)
            gain = _log_odds(profile, peak, priors) - standing
            if gain > best_gain and np.all((arrivals[1:] >= allowed[0]) & (arrivals[1:] <= allowed[1])):
                best_gain, best = gain, (arrivals, profile.fit_at(peak.mode))
    return best


def _is_far(peak: Peak) -> bool:
    """Say whether a peak of a slice is elsewhere than the present arrivals."""
    return abs(peak.delay) > 3 * peak.width


def _log_odds(profile: Profile, peak: Peak, priors: Mapping[Pair, DelayPrior]) -> float:
    """Weigh a peak of a slice by its area and its prior.

    The priors of the pairs that the slice separates all speak of the same shift, so they are averaged.
    """
    arrivals = profile.arrivals(peak.mode)
    log_priors = [
        prior.log_density(arrivals[j] - arrivals[i], 2 * peak.width)
        for (i, j), prior in priors.items()
        if profile.moved[i] != profile.moved[j]
    ]
    return float(profile.at(peak.mode) + np.log(peak.width) + np.mean(log_priors))


def _gaussian_from_slices(slices: Sequence[Profile]) -> tuple[FloatArray, FloatArray]:
    """Return the mean arrivals, and the variance of each difference, of the Gaussian that the slices outline.

    Its log density is taken to be −½ Σ wᵢⱼ (Δⱼ − Δᵢ − constant)², with a weight wᵢⱼ ≥ 0 for each pair. The
    precision along a slice is then the sum of the weights of the pairs that it separates, which fixes them.
    No difference is given a smaller variance than a slice that separates its images.
    """
    peaks = [profile.ratio.peak_at(0) for profile in slices]
    means = np.array([peak.delay for peak in peaks])
    widths = np.array([peak.width for peak in peaks])
    moved = np.array([profile.moved for profile in slices], dtype=float)
    unit = np.eye(moved.shape[1])
    differences = np.array([unit[j] - unit[i] for i, j in combinations(range(len(unit)), 2)])

    weights, _ = nnls((moved @ differences.T) ** 2 * widths[:, None] ** 2, np.ones(len(slices)))
    precision = (differences.T * weights @ differences)[1:, 1:]
    # A slice's mean is one Newton step along it. This is the change of the arrivals that leaves no such step.
    change = np.linalg.lstsq(moved[:, 1:] @ precision * widths[:, None], means / widths)[0]
    variances = _variances_of_differences(np.linalg.pinv(precision, hermitian=True))
    separated = moved[:, :, None] != moved[:, None, :]
    widest_slice = np.where(separated, widths[:, None, None] ** 2, 0.0).max(axis=0)
    return slices[0].base + np.append(0, change), np.maximum(variances, widest_slice)


def _variances_of_differences(covariance: FloatArray) -> FloatArray:
    """Return the variance of Δⱼ − Δᵢ for all images, from the covariance of the delays after the first."""
    with_first = np.pad(covariance, (1, 0))
    return np.add.outer(with_first.diagonal(), with_first.diagonal()) - 2 * with_first


def _improved_by_sampling(
    gp: GaussianProcess, arrivals: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Sample the whole peak, since slices can misjudge a ragged one. Each pair keeps its larger variance."""
    covariance = (variances[0, 1:] + variances[1:, :1] - variances[1:, 1:]) / 2
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        return arrivals, variances

    def log_density(delays: FloatArray) -> FloatArray:
        return gp.log_posterior(np.pad(delays, ((0, 0), (1, 0))))

    mean, covariance = importance_sample(log_density, arrivals[1:], covariance)
    return np.append(0, mean), np.maximum(variances, _variances_of_differences(covariance))


def importance_sample(
    log_density: Callable[[FloatArray], FloatArray], mean: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Improve a guess at the mean and the covariance of a density, whose logarithm is given row by row.

    The draws are always the same, and are corrected so that a guess that is exact comes back unchanged.
    """
    draws = np.random.default_rng(0).standard_normal((DRAWS, len(mean)))
    draws = PROPOSAL_WIDTH * np.vstack([draws, -draws])
    half_squares = (draws**2).sum(axis=1) / 2
    minus_log_proposal = half_squares / PROPOSAL_WIDTH**2
    # These draws give a standard normal a covariance that is not quite the identity. This is its root.
    bias = np.real(sqrtm(_weighted_moments(draws, minus_log_proposal - half_squares).covariance))
    for _ in range(MOST_ROUNDS):
        root = np.real(sqrtm(covariance))
        moments = _weighted_moments(draws, log_density(mean + draws @ root) + minus_log_proposal)
        mean = mean + moments.mean @ root
        if moments.effective_share > LEAST_EFFECTIVE_SHARE:
            corrected = np.linalg.solve(bias, np.linalg.solve(bias, moments.covariance).T)
            covariance = root @ corrected @ root
            if moments.mean @ moments.mean < 1:
                break
    return mean, covariance


class _Moments(NamedTuple):
    """The mean and the covariance of weighted draws, and their effective number as a share of them all."""

    mean: FloatArray
    covariance: FloatArray
    effective_share: float


def _weighted_moments(draws: FloatArray, log_weights: FloatArray) -> _Moments:
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = weights @ draws
    covariance = (draws - mean).T * weights @ (draws - mean)
    return _Moments(mean, covariance, 1 / (weights @ weights) / len(draws))


def _pair_result(
    slices: Sequence[Profile], pair: Pair, arrivals: FloatArray, variance: float, alone: PairSearch
) -> PairResult:
    """Say what the joint fit has found for one pair. ``alone`` is the search of that pair by itself."""
    i, j = pair
    separating = [profile for profile in slices if profile.moved[i] != profile.moved[j]]
    null = max(profile.null for profile in separating)
    ratios, ends = [], []
    for profile in separating:
        # Each slice is turned into a function of the pair's own delay.
        base_delay = profile.base[j] - profile.base[i]
        direction = 1 if profile.moved[j] else -1
        nodes, log_ratio = base_delay + direction * profile.nodes, profile.envelope - null
        ratios.append(replace(profile.ratio, nodes=nodes[::direction], log_ratio=log_ratio[::direction]))
        ends += [base_delay + direction * limit for limit in profile.limits]
    sliced = LikelihoodRatio.envelope(ratios)

    delay = float(arrivals[j] - arrivals[i])
    peak = sliced.peak_at(delay)
    peak = replace(peak, delay=delay, width=max(peak.width, float(np.sqrt(variance))))
    # A slice holds the other images still. With them free the peak is wider: it is that of the Gaussian.
    sigmas = np.linspace(-WRONG_SIGMAS, WRONG_SIGMAS, 17)
    gaussian = replace(
        sliced, nodes=delay + peak.width * sigmas, log_ratio=sliced.at(peak.mode) - sigmas**2 / 2
    )
    ratio = LikelihoodRatio.envelope([sliced, gaussian]) if np.sqrt(variance) >= peak.width else sliced
    terms = slices[0].likelihood.terms
    is_mimicked = terms.drift or any(leak.recipient in pair for leak in terms.leaks)
    limits = min(ends), max(ends)
    result = PairResult(alone.curves, ratio, peak, limits, in_joint_fit=True, source_is_mimicked=is_mimicked)

    # Two sources may fit a quad well, if close images share a fault. That does not undo a pair's own odds.
    peak_alone = alone.ratio.peaks(DelayPrior())[0]
    if abs(peak_alone.delay - delay) < 2 * np.hypot(peak_alone.width, peak.width):
        shortfall = max(peak_alone.log_bayes_factor - result.log_bayes_factor, 0)
        return replace(result, ratio=replace(ratio, log_ratio=ratio.log_ratio + shortfall))
    return result
