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
from ....models.arrivals import Pair, PairSupport, consistent_arrivals
from ....models.microlensing import Microlensing
from ..gaussian_process import GaussianProcess, Optimum
from ..posterior import Peak, Posterior
from ..solver.likelihood import Likelihood
from ..verdict import SURELY_RELATED, WRONG_SIGMAS, PairResult
from .initial import coarse_model, fit_either_source, initial_model
from .pair import scan_nodes, search_pair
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
    images: Sequence[PreparedImage],
    limits: tuple[float, float],
    microlensing: Microlensing,
    search_with_first: Callable[[int], Profile],
) -> dict[Pair, Profile]:
    """Search every pair alone. ``search_with_first`` gives the blind search of an image against the first."""
    pairs: dict[Pair, Profile] = {}
    for i, j in tracked(list(combinations(range(len(images)), 2))):
        if i == 0:
            pairs[i, j] = search_with_first(j)
        elif _beyond_doubt(pairs[0, i]) and _beyond_doubt(pairs[0, j]):
            earlier = pairs[0, i].posterior.peaks()[0]
            later = pairs[0, j].posterior.peaks()[0]
            delay = later.delay - earlier.delay
            cadence = pairs[0, i].likelihood.data.cadence
            room = max(NARROW_ERRORS * np.hypot(earlier.width, later.width), NARROW_CADENCES * cadence)
            narrow = delay - room, delay + room
            pairs[i, j] = search_pair([images[i], images[j]], narrow, microlensing, blind=False)
        else:
            reach = min(limits[1] - limits[0], max(images[i].curve.span, images[j].curve.span))
            pairs[i, j] = search_pair([images[i], images[j]], (-reach, reach), microlensing)
    return pairs


def _beyond_doubt(pair: Profile) -> bool:
    """Say whether the images are plainly related, and at one delay only, within the limits or beyond them."""
    posterior = pair.posterior
    peak = posterior.peaks()[0]
    far_inside, _ = posterior.beyond(peak.delay, 2 * WRONG_SIGMAS * peak.width)
    outside = sum(other.probability for other in posterior.peaks(inside=False))
    return bool(pair.log_bayes_factor > CANDIDATE_DEPTH and far_inside + outside < NO_DOUBT)


def initial_arrivals(pairs: Mapping[Pair, Profile]) -> FloatArray:
    """Return the arrivals that the pairs support most. Each counts by its odds against the null model."""

    def vote(profile: Profile) -> PairSupport:
        posterior = profile.posterior

        def support(delays: FloatArray) -> FloatArray:
            # However badly a delay suits one pair, the null model can always explain that pair instead.
            return np.logaddexp(posterior.at(delays) - profile.null, -3)

        return PairSupport(support, np.array([peak.mode for peak in posterior.peaks()]))

    return consistent_arrivals({pair: vote(profile) for pair, profile in pairs.items()}, pairs[0, 1].limits)


def search_jointly(
    images: Sequence[PreparedImage], pairs: Mapping[Pair, Profile], microlensing: Microlensing
) -> JointFit:
    """Fit all the images at once. The limits of the first pair bound each image's delay after the first."""
    limits = pairs[0, 1].limits
    arrivals = initial_arrivals(pairs)
    terms_of_pairs = {(i, j): pair.fit_at(arrivals[j] - arrivals[i]).terms for (i, j), pair in pairs.items()}
    initial = initial_model(images, microlensing)
    gp = with_systematics_of_pairs(initial, terms_of_pairs, arrivals)
    slicer = _Slicer(gp.likelihood, coarse_model(initial.moved_to(gp.likelihood), images), pairs)

    for _ in range(MAX_MOVES):
        gp = fit_either_source(gp, arrivals)
        slices = [slicer.slice(gp, moved) for moved in tracked(_sets_to_shift(len(images)))]
        better = _better_peak(slices, limits)
        if better is None:
            break
        arrivals, gp = better

    arrivals, variances = _gaussian_from_slices(slices)
    # Where an image may be unrelated, its peak is no more than a ripple, and there is nothing to sample.
    if all(profile.log_bayes_factor > SURELY_RELATED for profile in slices):
        arrivals, variances = _improved_by_sampling(gp, arrivals, variances)
    arrivals[1:] = np.clip(arrivals[1:], *limits)
    results = {
        pair: _pair_result(slices, pair, arrivals, variances[pair], limits, alone)
        for pair, alone in pairs.items()
    }
    return JointFit(arrivals, gp.without_workings(), results)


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
        self, likelihood: Likelihood, coarse: GaussianProcess, pairs: Mapping[Pair, Profile]
    ) -> None:
        self._likelihood = likelihood
        self._coarse = coarse
        self._limits = pairs[0, 1].limits
        self._likely_delays = {}
        for pair, profile in pairs.items():
            posterior = profile.posterior
            peaks = posterior.peaks()[:2] + posterior.peaks(inside=False)[:1]
            self._likely_delays[pair] = np.array([peak.mode for peak in peaks if peak.probability > 0.05])
        # Only the pairs with the first image are sure to have been searched blind.
        self._certain_peaks = {
            j: profile.posterior.peaks()[0]
            for (i, j), profile in pairs.items()
            if i == 0 and _beyond_doubt(profile)
        }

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
                profile.finish_main_peak(profile.posterior.peaks()[0].mode)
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
        self, arrivals: FloatArray, moved: BoolArray, limits: tuple[float, float], settled_error: float | None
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
    slices: Sequence[Profile], limits: tuple[float, float]
) -> tuple[FloatArray, GaussianProcess] | None:
    """Return the arrivals and the model at the highest other peak that a slice prefers, if there is one."""

    def height(profile: Profile) -> float:
        posterior = profile.posterior
        return float(posterior.at(np.array(posterior.peaks()[0].mode)))

    for profile in sorted(slices, key=lambda profile: -height(profile)):
        peak = profile.posterior.peaks()[0]
        arrivals = profile.arrivals(peak.mode)
        allowed = np.all((arrivals[1:] >= limits[0]) & (arrivals[1:] <= limits[1]))
        if allowed and abs(peak.delay) > 3 * peak.width:
            return arrivals, profile.fit_at(peak.mode)
    return None


def _nearest_peak(posterior: Posterior, delay: float) -> Peak:
    """Return the peak that is the fewest of its own widths from this delay."""
    return min(posterior.peaks(), key=lambda peak: abs(peak.delay - delay) / peak.width)


def _gaussian_from_slices(slices: Sequence[Profile]) -> tuple[FloatArray, FloatArray]:
    """Return the mean arrivals, and the variance of each difference, of the Gaussian that the slices outline.

    Its log density is taken to be −½ Σ wᵢⱼ (Δⱼ − Δᵢ − constant)², with a weight wᵢⱼ ≥ 0 for each pair. The
    precision along a slice is then the sum of the weights of the pairs that it separates, which fixes them.
    No difference is given a smaller variance than a slice that separates its images.
    """
    peaks = [_nearest_peak(profile.posterior, 0) for profile in slices]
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
    slices: Sequence[Profile],
    pair: Pair,
    arrivals: FloatArray,
    variance: float,
    limits: tuple[float, float],
    alone: Profile,
) -> PairResult:
    """Say what the joint fit has found for one pair. ``alone`` is the search of that pair by itself."""
    i, j = pair
    separating = [profile for profile in slices if profile.moved[i] != profile.moved[j]]
    posterior = _pair_posterior(separating, pair, limits)
    delay = float(arrivals[j] - arrivals[i])
    peak = _nearest_peak(posterior, delay)
    peak = replace(peak, delay=delay, width=max(peak.width, float(np.sqrt(variance))))

    log_bayes_factor = min(profile.log_bayes_factor for profile in separating)
    # Two sources may fit a quad well, if close images share a fault. That does not undo a pair's own odds.
    peak_alone = alone.posterior.peaks()[0]
    if abs(peak_alone.delay - delay) < 2 * np.hypot(peak_alone.width, peak.width):
        log_bayes_factor = max(log_bayes_factor, alone.log_bayes_factor + np.log(peak_alone.probability))

    data, terms = slices[0].likelihood.data, slices[0].likelihood.terms
    return PairResult(
        curves=[data.curves[i], data.curves[j]],
        posterior=posterior,
        peak=peak,
        log_bayes_factor=log_bayes_factor,
        in_joint_fit=True,
        source_is_mimicked=terms.drift or any(leak.recipient in pair for leak in terms.leaks),
    )


def _pair_posterior(separating: Sequence[Profile], pair: Pair, limits: tuple[float, float]) -> Posterior:
    """Return the upper envelope of the slices that separate a pair, as a function of the pair's own delay."""
    i, j = pair
    base_delay = separating[0].base[j] - separating[0].base[i]
    directions = [1 if profile.moved[j] else -1 for profile in separating]
    delays, ends = [], []
    for profile, direction in zip(separating, directions, strict=True):
        delays.append(base_delay + direction * profile.nodes)
        ends += [base_delay + direction * limit for limit in profile.limits]
    # The limits that were asked for bound only the delays after the first image.
    if i != 0:
        limits = min(ends), max(ends)

    nodes = np.unique(np.concatenate([*delays, limits]).round(6))
    curves = []
    for profile, direction, covered in zip(separating, directions, delays, strict=True):
        is_covered = np.abs(np.clip(nodes, covered.min(), covered.max()) - nodes) < 1e-5
        curves.append(np.where(is_covered, profile.posterior.at(direction * (nodes - base_delay)), -np.inf))
    return Posterior(nodes, np.max(curves, axis=0), limits, separating[0].likelihood.data.cadence)
