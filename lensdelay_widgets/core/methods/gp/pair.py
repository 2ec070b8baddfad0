"""The blind search for the delay between two images."""

from collections.abc import Sequence

import numpy as np

from ...base import stage
from ...base.arrays import BoolArray, FloatArray
from ...data import DEFAULT_REACH
from ...models.microlensing import Microlensing
from ...models.presearch import best_matches
from ...models.search import nearest
from .contenders import CONTENTION
from .grids import FAR
from .hyperparameters import Fit, Optimum, fitted
from .judgement import main_peak
from .likelihood import Likelihood
from .noise import ALONE, Cleaned
from .processes import SLOPE_LAG
from .profile import Profile
from .sample import Sample
from .start import plain, roughened, sample_of, sketched
from .troubles import CLOSE, diagnosed, drifting

# The first scan's steps are half the cadence, but no finer than this many days: its tolerant
# hyperparameters make peaks at least that wide however dense the sampling.
FINEST_STEP = 5.0
FEW_NODES, MIN_NODES, MAX_NODES, OUTSIDE_NODES = 9, 60, 1000, 100
MAX_PEAKS = 5
# The first scan begins with one node in so many, and so many of the best correlations.
THINNING, MATCHES = 6, 8
# Unrelated images may each have a source of their own kind, at this cost in ln L for the extra freedom.
SECOND_SOURCE_COST = 1.0
# A peak that beats unrelated images with a drift by this much, in ln L, hides no better one.
SURELY_UNBURIED = 15.0
# The days from zero within which a false peak lies.
SAME_TIME = 25.0
# A first guess at the share of the variation over weeks that is drift.
DRIFT_SHARE = 0.25
# With more evidence than this, in ln L, a better fit of unrelated images changes no verdict.
DECISIVE = 40.0
SECOND = np.array([False, True])


def search(
    images: Sequence[Cleaned],
    limits: tuple[float, float],
    microlensing: Microlensing,
    offset: float | None = None,
    *,
    blind: bool = True,
) -> Profile:
    """The profile of the second image's delay within ``limits``; and if ``blind``, thinly beyond."""
    start = plain(images, microlensing, offset)
    likelihood = start.likelihood
    reach = DEFAULT_REACH["auto"] * max(image.curve.span for image in images)
    nodes = first_nodes(likelihood, limits, reach) if blind else np.linspace(*limits, FEW_NODES)
    with stage(0, 0.4):
        nodes, scores = first_scan(sketch := sketched(start, images), nodes, limits)
        profile = Profile(likelihood, np.zeros(2), SECOND, nodes, limits, further=_further)
        profile.append(sketch, scores)
        apart = profile.part(start, refit=bool(likelihood.terms.nightly))
        _own_sources(profile, images, refit=False)
    with stage(0.4, 0.6):
        profile.explore(MAX_PEAKS)
    if not blind:
        return profile
    with stage(0.6, 0.8):
        _look_past_drift(profile, apart)
    with stage(0.8, 1):
        conclude(profile, main_peak(likelihood.sample.curves, profile.posterior).top)
        if 0 < profile.lead < DECISIVE:
            _own_sources(profile, images, refit=True)
    return profile


def first_scan(sketch: Fit, nodes: FloatArray, limits: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """The nodes worth scoring, and their scores.

    If a few, and the best correlations, show a plain match, only those that beat "unrelated" are filled in.
    """
    scores, place = np.full(len(nodes), np.nan), np.arange(len(nodes))

    def score(wanted: BoolArray) -> None:
        wanted = wanted & np.isnan(scores)
        scores[wanted] = sketch.scores(np.outer(nodes[wanted], SECOND))

    def beside(found: FloatArray, reach: int) -> BoolArray:
        return np.isin(place, np.add.outer(nearest(nodes, found), np.arange(-reach, reach + 1)))

    sample = sketch.likelihood.sample
    if len(nodes) > FEW_NODES:
        step = max(float(np.diff(nodes).min()), sample.span / MAX_NODES)
        # Counted from both ends, so that swapping the images changes nothing.
        few = (np.minimum(place, place[::-1]) % THINNING == 0) | beside(np.array(limits), 0)
        score(few | beside(best_matches(sample.curves[0], sample.curves[1], step, MATCHES), 1))
        if np.nanmax(gain := scores - sketch.scores(FAR * SECOND[None])) > DECISIVE:
            score(beside(nodes[gain > 0], THINNING))
            return nodes[np.isfinite(scores)], scores[np.isfinite(scores)]
    score(np.isnan(scores))
    return nodes, scores


def _further(profile: Profile, fit: Optimum) -> list[Optimum]:
    """A rival gets every chance that the best peak has had."""
    if fit.score < min(profile.unrelated, profile.score.max()) - CONTENTION:
        return []
    leads = fit.score > max(profile.score.max() - CLOSE, profile.unrelated)
    return diagnosed(fit, SECOND, shared=leads or any(one.likelihood.terms.mimics for one in profile.fits))


def _look_past_drift(profile: Profile, apart: Fit) -> None:
    """A drift makes a false peak at zero, and can bury the true one. It shows even in unrelated images.

    If it does, and no peak is far better than that, the range is scanned again with the drift allowed for.
    """
    if profile.lead > DECISIVE and abs(profile.nodes[profile.score.argmax()]) > SAME_TIME:
        return
    drifted = drifting(apart).changed(drift_size=DRIFT_SHARE * SLOPE_LAG * apart.named["source_slope"])
    before = profile.unrelated
    drifted = profile.part(drifted, needed=profile.score.max() - SURELY_UNBURIED)
    if profile.unrelated > before and profile.lead < SURELY_UNBURIED:
        sketch = drifted.with_terms(spacing=profile.fits[0].likelihood.terms.spacing, sketch=True)
        profile.rescan(sketch)
        profile.explore(MAX_PEAKS - 2)


def conclude(profile: Profile, top: float, margin: float = np.inf) -> None:
    """The last refits at the main peak, if any peak beats "unrelated" at all, and by less than ``margin``."""
    if 0 < profile.lead < margin:
        if rough := roughened(profile.fit_at(top)):
            profile.offer(fitted(rough, profile.shifts(top), needed=profile.at(top) - CLOSE))
            profile.resolve()
        profile.widen(min(profile.posterior.peaks(), key=lambda peak: abs(peak.top - top)))
        # The fit at the peak may have found a better description of each image than "unrelated" has.
        profile.part(profile.fit_at(top), refit=profile.lead < DECISIVE)


def held(like: Profile, images: Sequence[Cleaned], fit: Fit) -> Profile:
    """The search of ``like`` repeated on other values, with the terms and hyperparameters held."""
    fit = fit.within(Likelihood(sample_of(images, fit.likelihood.terms.nightly), fit.likelihood.terms))
    nodes = first_nodes(fit.likelihood, like.limits)
    profile = Profile(fit.likelihood, like.base, like.moved, nodes, like.limits)
    profile.part(fit, refit=False)
    profile.add(fit)
    profile.explore(MAX_PEAKS, refit=False)
    return profile


def first_nodes(likelihood: Likelihood, limits: tuple[float, float], reach: float = 0.0) -> FloatArray:
    """Even steps across the limits, and longer ones out to ± ``reach``, in case the true delay lies there."""
    low, high = limits
    count = np.clip((high - low) / max(likelihood.sample.cadence / 2, FINEST_STEP), MIN_NODES, MAX_NODES)
    inside = np.linspace(low, high, 2 * int(count / 2 + 1e-6) + 1)
    step = inside[1] - inside[0]
    # The steps lengthen gradually, so that a peak at a limit is followed beyond it.
    lengths = np.minimum(step * 1.3 ** np.arange(3 * OUTSIDE_NODES), max(reach / OUTSIDE_NODES, step))
    away, margin = np.cumsum(lengths), 6.5 * step
    below, above = (max(room, margin) if reach else margin for room in (low + reach, reach - high))
    return np.concatenate([low - away[away < below][::-1], inside, high + away[away < above]])


def _own_sources(profile: Profile, images: Sequence[Cleaned], *, refit: bool) -> None:
    # With the offset fixed the two scores have different flat priors, and cannot be compared.
    if profile.likelihood.terms.offset is not None:
        return
    score = -SECOND_SOURCE_COST
    for image, curve in zip(images, profile.likelihood.sample.curves, strict=True):
        own = image.own.within(Likelihood(sample := Sample([curve]), image.own.likelihood.terms))
        own = own.changed(error_factor=0.95, error_floor=0.3 * sample.series_errors)
        score += fitted(own, ALONE).score if refit else own.scores(ALONE[None])[0]
    profile.unrelated = max(profile.unrelated, score)
