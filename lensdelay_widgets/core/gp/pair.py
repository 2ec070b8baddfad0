"""The blind search for the delay between two images."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import sampling
from ..arrays import FloatArray
from ..curves import LightCurve
from ..problem import DEFAULT_REACH, LONGEST_DEFAULT_DELAY
from ..progress import stage
from .covariance import Microlensing
from .fitting import Fit, fitted
from .likelihood import FAR, Likelihood
from .noise import Cleaned
from .posterior import Posterior
from .profile import Profile

# The first scan has between these many nodes. Dense sampling does not narrow a quasar's peak below a few
# days until the hyperparameters are fitted at it.
MIN_NODES, MAX_NODES, FINEST_STEP = 60, 1000, 3.0
OUTSIDE_NODES = 100
SECOND = np.array([False, True])


@dataclass(frozen=True, eq=False)
class PairSearch:
    profile: Profile
    posterior: Posterior
    unrelated: Fit


def search(
    images: Sequence[Cleaned],
    limits: tuple[float, float],
    microlensing: Microlensing,
    offset: float | None = None,
) -> PairSearch:
    """The posterior of the second image's delay within ``limits``, and the fit of the images as strangers."""
    curves = [image.curve for image in images]
    likelihood = Likelihood(curves, microlensing, offset)
    covariance = likelihood.covariance
    source = {name: np.sqrt(size * images[1].source[name]) for name, size in images[0].source.items()}
    with stage(0, 0.15):
        unrelated = fitted(likelihood, covariance.changed(covariance.typical, **source), FAR * SECOND)
    profile = Profile(likelihood, np.zeros(2), SECOND, first_nodes(curves, limits))
    with stage(0.15, 0.4):
        profile.add(_tolerant(likelihood, source), np.ones(len(profile.nodes), dtype=bool))
    with stage(0.4, 1):
        profile.explore(limits)
        profile.resolve()
    return PairSearch(profile, Posterior(profile.nodes, profile.score, limits, cadence(curves)), unrelated)


def cadence(curves: Sequence[LightCurve]) -> float:
    return min(sampling.cadence(curve.time) for curve in curves)


def first_nodes(curves: Sequence[LightCurve], limits: tuple[float, float]) -> FloatArray:
    """Even steps across the limits, and longer ones beyond, in case the true delay lies there."""
    low, high = limits
    count = np.clip((high - low) / max(cadence(curves) / 2, FINEST_STEP), MIN_NODES, MAX_NODES)
    inside = np.linspace(low, high, 2 * int(count / 2 + 1e-6) + 1)
    reach = min(DEFAULT_REACH["auto"] * max(curve.span for curve in curves), LONGEST_DEFAULT_DELAY)
    step, longest = inside[1] - inside[0], max(reach / OUTSIDE_NODES, inside[1] - inside[0])
    # The steps lengthen gradually, so that a peak at a limit is followed beyond it.
    away = np.cumsum(np.minimum(step * 1.3 ** np.arange(2 * OUTSIDE_NODES + 50), longest))
    margin = (high - low) / 10
    below, above = low - away[away < max(low + reach, margin)], high + away[away < max(reach - high, margin)]
    return np.concatenate([below[::-1], inside, above])


def _tolerant(likelihood: Likelihood, source: dict[str, FloatArray]) -> FloatArray:
    """Hyperparameters for the first scan, with enough extrinsic change that no true peak is suppressed."""
    covariance = likelihood.covariance
    typical = covariance.named(covariance.typical)
    # The source's drift over months, as a random walk.
    short = np.minimum(source["source_short_time"], 50.0)
    walk = np.hypot(source["source_walk"], source["source_slope"] * np.sqrt(2 * short))
    return covariance.changed(
        covariance.typical,
        **source,
        extrinsic_walk=np.maximum(typical["extrinsic_walk"], 0.15 * walk),
        microlensing_slope=np.maximum(1.5e-4, 0.03 * walk),
    )
