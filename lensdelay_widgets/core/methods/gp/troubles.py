"""Finding the troubles that the data call for: a drift, a leak, or a fast microlensing peak.

Each is tried at one delay, first at a glance with the other hyperparameters held, and then in a fit in which
the delay may move. It is kept if it earns its cost. Every rival delay gets the same chance.
"""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import BoolArray
from .hyperparameters import Fit, Optimum, fitted
from .prediction import Prediction
from .terms import MOST_SHARED_KNOTS, Flare

# A term that gains this much in ln L at a glance, before its cost, is worth a fit.
PROMISING = 1.5
# A fit that falls short by less than this may still shape the tails of the posterior.
CLOSE = 3.0
MAX_TERMS, MAX_FLARES = 4, 2
FLARE_WIDTH = 50.0
LEAK_STEP = 0.03


def diagnosed(best: Optimum, moved: BoolArray, *, shared: bool = True) -> list[Optimum]:
    """Fits with more terms that beat ``best``, or nearly. Without ``shared``, only flares are tried."""
    found = []
    for _ in range(MAX_TERMS):
        glances = [*_flares(best), *((*_drift(best), *_leaks(best)) if shared else ())]
        before = best
        for gain, start in sorted(glances, key=lambda glance: -glance[0]):
            if gain < PROMISING:
                break
            trial = fitted(start, best.solution.shifts, moved, best.score - CLOSE)
            if trial.score > best.score - CLOSE:
                found.append(trial)
            if trial.score > best.score:
                best = trial
                break
        if best is before:
            break
    return found


def _gain(trial: Fit, best: Optimum) -> float:
    cost = trial.likelihood.terms.cost - best.likelihood.terms.cost
    return float(trial.scores(best.solution.shifts[None])[0]) + cost - best.score


def drifting(fit: Fit) -> Fit:
    """The fit with a drift that takes over about half of the images' correlated noise."""
    walk, errors = (
        fit.named["extrinsic_walk"],
        [np.median(curve.error) for curve in fit.likelihood.sample.curves],
    )
    size = np.exp(np.log(np.hypot(2.5 * walk, 0.3 * np.array(errors))).mean())
    spacing = max(fit.likelihood.terms.spacing, fit.likelihood.sample.span / MOST_SHARED_KNOTS)
    return fit.with_terms(drift=True, spacing=spacing).changed(drift_size=size, extrinsic_walk=0.7 * walk)


def _drift(best: Optimum) -> Iterator[tuple[float, Fit]]:
    if not best.likelihood.terms.drift:
        trial = drifting(best)
        yield _gain(trial, best), trial


def _leaks(best: Optimum) -> Iterator[tuple[float, Fit]]:
    """From the brighter image. The gain is taken to be a parabola in the leak."""
    if not best.likelihood.terms.leaks:
        leaking = best.with_terms(leaks=((0, 1) if best.likelihood.sample.outshines(0, 1) > 1 else (1, 0),))
        if (one := _gain(_leaked(leaking, LEAK_STEP), best)) > 0:
            bend = min(_gain(_leaked(leaking, 2 * LEAK_STEP), best) - 2 * one, -1e-9)
            steps = min(0.5 - one / bend, 10)
            yield steps * (one + bend * (steps - 1) / 2), _leaked(leaking, steps * LEAK_STEP)


def _leaked(fit: Fit, share: float) -> Fit:
    """With the gain raised to make up for it, since the fit has already matched the amplitudes."""
    gain = fit.named.get("gain", np.ones(2)).copy()
    gain[fit.likelihood.terms.leaks[0][1]] /= 1 - share
    return fit.changed(own_light=1 - share, gain=gain)


def _flares(best: Optimum) -> Iterator[tuple[float, Fit]]:
    """For each image, where its microlensing strays furthest from a smooth course, if that stands out."""
    likelihood, value = best.likelihood, best.named
    if len(likelihood.terms.flares) >= MAX_FLARES or not likelihood.terms.microlensing.smooth:
        return
    whole, points = Prediction(best.solution), likelihood.sample.points
    fast = np.abs(whole.layers(points, {"extrinsic"}) - whole.smoothed().layers(points, {"extrinsic"}))
    for image, curve in enumerate(likelihood.sample.curves):
        own = fast[likelihood.image == image]
        if own.max() < max(0.5 * np.median(curve.error), 3 * np.sqrt(np.mean(own**2))):
            continue
        flares = (*likelihood.terms.flares, Flare(image, float(curve.time[own.argmax()]), FLARE_WIDTH))
        calmer = {name: value[name] * 0.5 for name in ("extrinsic_walk", "microlensing_slope")}
        sizes = np.append(value.get("flare_size", ()), 3 * own.max())
        trial = best.with_terms(flares=flares).changed(flare_size=sizes, **calmer)
        yield _gain(trial, best), trial
