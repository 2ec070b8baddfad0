"""Three or more images fitted to one source.

Each pair is searched first, to find where to start. The joint posterior is then examined along every *cut*:
a set of images that is displaced together while the rest stay. A pair's delay can be no surer than the
weakest cut that parts its two images.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from ...base import stage, tracked
from ...base.arrays import BoolArray, FloatArray
from ...models.microlensing import Microlensing
from .hyperparameters import Fit, Optimum, fitted
from .judgement import Case
from .noise import Cleaned
from .pair import DECISIVE, conclude, first_nodes, search
from .posterior import Posterior
from .profile import Profile
from .start import plain, roughened, sketched
from .terms import Flare

MAX_IMAGES = 8
MAX_PEAKS, MAX_MOVES = 3, 3
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class JointFit:
    """Each image's delay after the first, the model, and the case for each pair's delay."""

    shifts: FloatArray
    fit: Fit
    cases: Mapping[Pair, Case]
    pairs: Mapping[Pair, Profile]


def fit_jointly(
    images: Sequence[Cleaned], limits: tuple[float, float], microlensing: Microlensing
) -> JointFit:
    """``limits`` bounds each image's delay after the first."""
    pairs = {}
    with stage(0, 0.3):
        for one, two in tracked(list(combinations(range(len(images)), 2))):
            reach = min(limits[1] - limits[0], max(images[one].curve.span, images[two].curve.span))
            bounds = limits if one == 0 else (-reach, reach)
            pairs[one, two] = search([images[one], images[two]], bounds, microlensing)
    shifts = _agreed_shifts(pairs, len(images))
    start = _with_troubles(plain(images, microlensing), pairs, shifts)
    if start.likelihood.terms.drift:
        # Two images with a short delay can take the source for a drift. The others show whether it is one.
        start = max(
            (fitted(one, shifts) for one in (start, start.with_terms(drift=False))), key=lambda one: one.score
        )
    fit, sketch = start, sketched(plain(images, microlensing).within(start.likelihood), images)

    for move in range(MAX_MOVES):
        with stage(1 - 0.7 / 10**move, 1 - 0.07 / 10**move):
            with stage(0, 0.2):
                fit = _best_at(fit, shifts)
            with stage(0.2, 1):
                cuts = [_cut(start, sketch, fit, moved, limits, pairs) for moved in tracked(_cuts(shifts))]
        if (better := _better_move(cuts, limits)) is None:
            break
        shifts, fit = better

    shifts, variances = _combined(cuts)
    shifts[1:] = np.clip(shifts[1:], *limits)
    cases = {pair: _case(cuts, pair, shifts, variances[pair], limits, own) for pair, own in pairs.items()}
    return JointFit(shifts, fit.bare(), cases, pairs)


def _cuts(shifts: FloatArray) -> list[BoolArray]:
    """The ways to part one or two images from the rest, each as the side without the first image."""
    images = np.arange(len(shifts))
    sides = (np.isin(images, side) for size in (1, 2) for side in combinations(images, size))
    return [np.array(moved) for moved in sorted({tuple(side != side[0]) for side in sides})]


def _agreed_shifts(pairs: Mapping[Pair, Profile], count: int) -> FloatArray:
    """The delays, adding up around every triangle, that the pairs like best taken together."""
    posteriors = {pair: profile.posterior for pair, profile in pairs.items()}
    low, high = pairs[0, 1].limits

    def support(trials: FloatArray) -> FloatArray:
        # However badly a delay suits one pair, it can always be explained as "unrelated".
        return sum(
            np.logaddexp(posterior.at(trials[:, two] - trials[:, one]) - pairs[one, two].unrelated, -3)
            for (one, two), posterior in posteriors.items()
        )  # type: ignore[return-value]

    tops = {pair: np.array([peak.top for peak in found.peaks()[:4]]) for pair, found in posteriors.items()}
    tops |= {(two, one): -top for (one, two), top in tops.items()} | {
        (i, i): np.zeros(1) for i in range(count)
    }
    # Start from each image's own view of the others, then let any one image jump to any pair's peak.
    trials = np.array([[tops[hub, image][0] for image in range(count)] for hub in range(count)])
    for image in [*range(count)] * 2:
        moves = [(other, top) for other in range(count) for top in tops[other, image]]
        options = np.repeat(trials, len(moves), axis=0)
        options[:, image] = np.transpose([trials[:, other] + top for other, top in moves]).ravel()
        options -= options[:, :1]
        options[:, 1:] = np.clip(options[:, 1:], low, high)
        best = support(options).reshape(count, -1).argmax(axis=1)
        trials = options.reshape(count, -1, count)[np.arange(count), best]
    return trials[support(trials).argmax()]


def _with_troubles(start: Fit, pairs: Mapping[Pair, Profile], shifts: FloatArray) -> Fit:
    """With every trouble that a pair finds at these delays, once."""
    drift, flares = False, list[Flare]()
    leaks: dict[int, int] = {}
    for pair, profile in pairs.items():
        terms = profile.fit_at(shifts[pair[1]] - shifts[pair[0]]).likelihood.terms
        drift |= terms.drift
        for donor, taker in ((pair[one], pair[two]) for one, two in terms.leaks):
            # In a ring of leaks, the change of variables would have a Jacobian.
            if donor not in leaks:
                leaks.setdefault(taker, donor)
        for flare in (replace(one, image=pair[one.image]) for one in terms.flares):
            if not any(
                old.image == flare.image and abs(old.centre - flare.centre) < old.width for old in flares
            ):
                flares.append(flare)
    pairs_leaking = tuple((donor, taker) for taker, donor in leaks.items())
    return start.with_terms(drift=drift, leaks=pairs_leaking, flares=tuple(flares))


def _best_at(start: Fit, shifts: FloatArray) -> Optimum:
    fit = fitted(start, shifts)
    rough = roughened(fit)
    return max(fit, fitted(rough, shifts, needed=fit.score), key=lambda one: one.score) if rough else fit


def _cut(
    start: Fit,
    sketch: Fit,
    fit: Optimum,
    moved: BoolArray,
    limits: tuple[float, float],
    pairs: Mapping[Pair, Profile],
) -> Profile:
    likelihood, shifts = start.likelihood, fit.solution.shifts
    bounds = (limits[0] - shifts[moved].max(), limits[1] - shifts[moved].min())
    nodes = first_nodes(likelihood, bounds)
    # The pairs have looked further and more finely, so their peaks are tried too.
    for (one, two), profile in pairs.items():
        if sign := int(moved[two]) - int(moved[one]):
            peaks = profile.posterior.peaks()[:2] + profile.posterior.peaks(inside=False)[:1]
            tops = np.array([peak.top for peak in peaks if peak.mass > 0.05])
            nodes = np.append(nodes, sign * (tops - (shifts[two] - shifts[one])))
    cut = Profile(likelihood, shifts, moved, np.unique(np.append(nodes, 0).round(6)), bounds)
    with stage(0, 0.5):
        cut.part(fit, refit=False)
        cut.add(sketch)
        cut.offer(fit)
    with stage(0.5, 0.8):
        cut.explore(MAX_PEAKS)
    with stage(0.8, 1):
        conclude(cut, cut.posterior.peaks()[0].top, DECISIVE)
    return cut


def _better_move(cuts: Sequence[Profile], limits: tuple[float, float]) -> tuple[FloatArray, Fit] | None:
    """The shifts and the fit at the highest other peak that a cut prefers, if there is one."""
    for cut in sorted(cuts, key=lambda cut: -cut.posterior.at(np.array(cut.posterior.peaks()[0].top))):
        peak = cut.posterior.peaks()[0]
        shifts = cut.shifts(peak.top)
        allowed = np.all((shifts[1:] >= limits[0]) & (shifts[1:] <= limits[1]))
        if allowed and abs(peak.delay) > 3 * peak.width:
            return shifts, cut.fit_at(peak.top)
    return None


def _combined(cuts: Sequence[Profile]) -> tuple[FloatArray, FloatArray]:
    """The mean shifts, and the variance of each difference, of the Gaussian that the cuts outline.

    Its precision matrix is that of a network with a conductance wᵢⱼ between each two images. A cut's
    precision is the sum of those that it severs, and a difference's variance is the resistance across it.
    """
    peaks = [min(cut.posterior.peaks(), key=lambda peak: abs(peak.delay) / peak.width) for cut in cuts]
    means, widths = np.transpose([(peak.delay, peak.width) for peak in peaks])
    sides, count = np.array([cut.moved for cut in cuts], dtype=float), len(cuts[0].base)
    links = np.array([np.eye(count)[two] - np.eye(count)[one] for one, two in combinations(range(count), 2)])
    conductance = nnls((sides @ links.T) ** 2 * widths[:, None] ** 2, np.ones(len(cuts)))[0]
    precision = (links.T * conductance @ links)[1:, 1:]
    # A cut's mean is one Newton step along it; these are the shifts that need none.
    step = np.linalg.lstsq(sides[:, 1:] @ precision * widths[:, None], means / widths)[0]
    covariance = np.pad(np.linalg.pinv(precision, hermitian=True), (1, 0))
    variances = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    parted = sides[:, :, None] != sides[:, None, :]
    return cuts[0].base + np.append(0, step), np.maximum(
        variances, (parted * widths[:, None, None] ** 2).max(0)
    )


def _case(
    cuts: Sequence[Profile],
    pair: Pair,
    shifts: FloatArray,
    variance: float,
    limits: tuple[float, float],
    alone: Profile,
) -> Case:
    """The pair's posterior is the upper envelope of the cuts that part it, in terms of its own delay."""
    one, two = pair
    parting = [cut for cut in cuts if cut.moved[one] != cut.moved[two]]
    start = cuts[0].base[two] - cuts[0].base[one]
    signs = [1 if cut.moved[two] else -1 for cut in parting]
    ends = [start + sign * end for cut, sign in zip(parting, signs, strict=True) for end in cut.limits]
    bounds = limits if one == 0 else (min(ends), max(ends))
    reached = [start + sign * cut.nodes for cut, sign in zip(parting, signs, strict=True)]
    nodes = np.unique(np.concatenate([*reached, bounds]).round(6))
    curves = [
        np.where(
            np.abs(np.clip(nodes, own.min(), own.max()) - nodes) < 1e-5,
            cut.posterior.at(sign * (nodes - start)),
            -np.inf,
        )
        for cut, sign, own in zip(parting, signs, reached, strict=True)
    ]
    sample = cuts[0].likelihood.sample
    posterior = Posterior(nodes, np.max(curves, axis=0), bounds, sample.cadence)
    delay = float(shifts[two] - shifts[one])
    peak = min(posterior.peaks(), key=lambda peak: abs(peak.delay - delay) / peak.width)
    peak = replace(peak, delay=delay, width=max(peak.width, float(np.sqrt(variance))))
    evidence = min(cut.posterior.evidence - cut.unrelated for cut in parting)
    # Two sources may fit a quad well, if close images share a fault. That undoes no pair's own evidence.
    if abs((own := alone.posterior.peaks()[0]).delay - delay) < 2 * np.hypot(own.width, peak.width):
        evidence = max(evidence, alone.posterior.evidence - alone.unrelated + np.log(own.mass))
    terms = cuts[0].likelihood.terms
    mimicked = terms.drift or any(taker in pair for _, taker in terms.leaks)
    return Case([sample.curves[one], sample.curves[two]], posterior, peak, evidence, True, mimicked)
