"""The blind search for the delay between two images."""

from collections.abc import Sequence

import numpy as np

from ...base import stage
from ...base.arrays import FloatArray
from ...data import DEFAULT_REACH, LONGEST_DEFAULT_DELAY
from ...models.microlensing import Microlensing
from .hyperparameters import fitted
from .likelihood import Likelihood
from .noise import ALONE, Cleaned, typical_step
from .profile import Profile

# The first scan's steps are half the cadence, but no finer than this many days: its tolerant
# hyperparameters make peaks at least that wide however dense the sampling.
FINEST_STEP = 3.0
MIN_NODES, MAX_NODES, OUTSIDE_NODES = 60, 1000, 100
MAX_PEAKS = 5
# Unrelated images may each have a source of their own kind, at this cost in ln L for the extra freedom.
SECOND_SOURCE_COST = 1.0
SECOND = np.array([False, True])


def search(
    images: Sequence[Cleaned],
    limits: tuple[float, float],
    microlensing: Microlensing,
    offset: float | None = None,
) -> Profile:
    """The profile of the second image's delay, within ``limits`` and, more thinly, beyond."""
    likelihood = Likelihood([image.curve for image in images], microlensing, offset)
    covariance = likelihood.covariance
    reach = min(DEFAULT_REACH["auto"] * max(image.curve.span for image in images), LONGEST_DEFAULT_DELAY)
    profile = Profile(likelihood, np.zeros(2), SECOND, first_nodes(likelihood, limits, reach), limits)
    with stage(0, 0.1):
        profile.part(covariance.changed(covariance.typical, **_source(images)))
        # With the offset fixed the two scores have different flat priors, and cannot be compared.
        if offset is None:
            profile.unrelated = max(profile.unrelated, sum(map(_own_score, images)) - SECOND_SOURCE_COST)
    with stage(0.1, 0.4):
        profile.add(tolerant(likelihood, images))
    with stage(0.4, 0.8):
        profile.explore(MAX_PEAKS)
    with stage(0.8, 1):
        conclude(profile)
    return profile


def conclude(profile: Profile, margin: float = np.inf) -> None:
    """The last refits, if the best peak beats "unrelated" at all, and by less than ``margin``."""
    if 0 < profile.score.max() - profile.unrelated < margin:
        profile.widen()
        # The fit at the peak may have found a better description of each image than "unrelated" has.
        profile.part(profile.hyper_at(profile.nodes[profile.score.argmax()]))


def held(like: Profile, images: Sequence[Cleaned], hyper: FloatArray) -> Profile:
    """The search of ``like`` repeated on other values, with the hyperparameters held."""
    curves = [image.curve for image in images]
    likelihood = Likelihood(curves, like.likelihood.microlensing, like.likelihood.offset)
    profile = Profile(likelihood, like.base, like.moved, first_nodes(likelihood, like.limits), like.limits)
    profile.part(hyper, refit=False)
    profile.add(hyper)
    profile.explore(MAX_PEAKS, refit=False)
    return profile


def first_nodes(likelihood: Likelihood, limits: tuple[float, float], reach: float = 0.0) -> FloatArray:
    """Even steps across the limits, and longer ones out to ± ``reach``, in case the true delay lies there."""
    low, high = limits
    count = np.clip((high - low) / max(likelihood.cadence / 2, FINEST_STEP), MIN_NODES, MAX_NODES)
    inside = np.linspace(low, high, 2 * int(count / 2 + 1e-6) + 1)
    step = inside[1] - inside[0]
    # The steps lengthen gradually, so that a peak at a limit is followed beyond it.
    lengths = np.minimum(step * 1.3 ** np.arange(3 * OUTSIDE_NODES), max(reach / OUTSIDE_NODES, step))
    away, margin = np.cumsum(lengths), 6.5 * step
    below, above = (max(room, margin) if reach else margin for room in (low + reach, reach - high))
    return np.concatenate([low - away[away < below][::-1], inside, high + away[away < above]])


def tolerant(likelihood: Likelihood, images: Sequence[Cleaned]) -> FloatArray:
    """Hyperparameters for the first scan: enough noise and microlensing that no true peak is suppressed."""
    covariance, source = likelihood.covariance, _source(images)
    typical = covariance.named(covariance.typical)
    # How the source drifts over a month or two, as a random walk.
    short = np.minimum(source["source_short_time"], 50.0)
    walk = np.hypot(source["source_walk"], source["source_slope"] * np.sqrt(2 * short))
    return covariance.changed(
        covariance.typical,
        **source,
        error_factor=[
            max(1, 0.1 * typical_step(image.curve) / np.median(image.curve.error)) for image in images
        ],
        extrinsic_walk=np.maximum(typical["extrinsic_walk"], 0.15 * walk),
        microlensing_slope=np.maximum(typical.get("microlensing_slope", 0.0), 0.03 * walk),
    )


def _own_score(image: Cleaned) -> float:
    likelihood = Likelihood([image.curve], Microlensing("none"))
    start = likelihood.covariance.changed(likelihood.covariance.typical, **image.source)
    return fitted(likelihood, start, ALONE).score


def _source(images: Sequence[Cleaned]) -> dict[str, FloatArray]:
    """The geometric mean of what each of the two images says of the source."""
    return {name: np.sqrt(size * images[1].source[name]) for name, size in images[0].source.items()}
