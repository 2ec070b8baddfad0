"""Finding the systematics that the data call for: a drift, a leak, or a high-magnification event.

Each is tried on two images at one delay. It is first evaluated with the other hyperparameters held, and if it
then promises a gain, it is fitted with the delay free. It is kept if it gains more than its penalty.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....base import tracked
from ....base.arrays import FloatArray
from ....models.arrivals import Pair
from ....models.microlensing import Microlensing
from ..gaussian_process import GaussianProcess, Optimum, highest
from ..model.terms import MOST_COUPLED_KNOTS, HighMagnificationEvent, Leak, Terms
from ..solver.conditional import Prediction
from .initial import initial_model
from .preprocess import PreparedImage

# A term that gains this much in ln L with the other hyperparameters held, before its penalty, is fitted.
PROMISING_GAIN = 1.5
# A fit that falls short of the best by less than this, in ln L, may still shape the tails of the posterior.
NEAR_MISS = 3.0
MAX_SYSTEMATICS = 4
MAX_EVENTS = 2
EVENT_DAYS = 50.0
# The leaked share at which a leak is first tried.
TRIAL_LEAK = 0.03
# Of two images, it is the second whose delay is varied.
SECOND_IMAGE = np.array([False, True])


class _Proposal(NamedTuple):
    """A model with one more term, and its expected gain in ln L before the term's penalty."""

    gain: float
    model: GaussianProcess


def fits_with_systematics(best: Optimum, *, events_only: bool = False) -> list[Optimum]:
    """Add systematics to the fit of a pair, one at a time, for as long as they improve it.

    Return every fit that was made and that beats the one it started from, or nearly does.
    """
    fits: list[Optimum] = []
    for _ in range(MAX_SYSTEMATICS):
        proposals = _propose_events(best)
        if not events_only:
            proposals += _propose_drift(best) + _propose_leak(best)
        for proposal in sorted(proposals, key=lambda proposal: -proposal.gain):
            if proposal.gain < PROMISING_GAIN:
                return fits
            fit = proposal.model.fit(best.arrivals, SECOND_IMAGE, needed=best.height - NEAR_MISS)
            if fit.height > best.height - NEAR_MISS:
                fits.append(fit)
            if fit.height > best.height:
                best = fit
                break
        else:
            return fits
    return fits


def _gain(trial: GaussianProcess, best: Optimum) -> float:
    """Return by how much the unfitted ``trial`` beats ``best`` in ln L, before its extra penalty."""
    extra_penalty = trial.terms.penalty - best.terms.penalty
    return float(trial.log_posterior(best.arrivals)[0]) + extra_penalty - best.height


def with_drift(gp: GaussianProcess) -> GaussianProcess:
    """Add a drift of the calibration that takes over about half of the images' correlated noise."""
    walk = gp.hyperparameters["extrinsic_walk"]
    sizes = np.hypot(2.5 * walk, 0.3 * gp.data.image_errors)
    spacing = max(gp.terms.spacing, gp.data.span / MOST_COUPLED_KNOTS)
    drifting = gp.with_terms(drift=True, spacing=spacing)
    return drifting.with_values(drift_size=np.exp(np.log(sizes).mean()), extrinsic_walk=0.7 * walk)


def _propose_drift(best: Optimum) -> list[_Proposal]:
    if best.terms.drift:
        return []
    trial = with_drift(best)
    return [_Proposal(_gain(trial, best), trial)]


def _propose_leak(best: Optimum) -> list[_Proposal]:
    """Propose a leak from the brighter image, at the top of a parabola through two small leaks' gains."""
    if best.terms.leaks:
        return []
    leak = Leak(0, 1) if best.data.brightness_ratio(0, 1) > 1 else Leak(1, 0)
    leaking = best.with_terms(leaks=(leak,))
    first_gain = _gain(_with_leaked_share(leaking, TRIAL_LEAK), best)
    if not first_gain > 0:
        return []
    second_gain = _gain(_with_leaked_share(leaking, 2 * TRIAL_LEAK), best)
    curvature = min(second_gain - 2 * first_gain, -1e-9)
    multiple = min(0.5 - first_gain / curvature, 10)
    gain = multiple * (first_gain + curvature * (multiple - 1) / 2)
    return [_Proposal(gain, _with_leaked_share(leaking, multiple * TRIAL_LEAK))]


def _with_leaked_share(gp: GaussianProcess, share: float) -> GaussianProcess:
    """Set the size of the leak. The recipient's gain makes up for it, as the amplitudes already match."""
    gain = gp.hyperparameters.get("gain", np.ones(2)).copy()
    gain[gp.terms.leaks[0].recipient] /= 1 - share
    return gp.with_values(own_light=1 - share, gain=gain)


def _propose_events(best: Optimum) -> list[_Proposal]:
    """Propose an event in each image where its microlensing departs most from a smooth course."""
    if len(best.terms.events) >= MAX_EVENTS or not best.terms.microlensing.smooth:
        return []
    data, values = best.data, best.hyperparameters
    prediction = Prediction(best.conditional)
    extrinsic = prediction.components(data.points, {"extrinsic"})
    slow = prediction.smoothed().components(data.points, {"extrinsic"})
    proposals = []
    for image, curve in enumerate(data.curves):
        departure = np.abs(extrinsic - slow)[data.image_of_point == image]
        # It must stand out from both the noise and the other departures.
        if departure.max() < max(0.5 * np.median(curve.error), 3 * np.sqrt(np.mean(departure**2))):
            continue
        event = HighMagnificationEvent(image, float(curve.time[departure.argmax()]), EVENT_DAYS)
        trial = best.with_terms(events=(*best.terms.events, event)).with_values(
            event_size=np.append(values.get("event_size", ()), 3 * departure.max()),
            extrinsic_walk=values["extrinsic_walk"] * 0.5,
            microlensing_slope=values["microlensing_slope"] * 0.5,
        )
        proposals.append(_Proposal(_gain(trial, best), trial))
    return proposals


def with_systematics_of_pairs(
    gp: GaussianProcess, terms_of_pairs: Mapping[Pair, Terms], arrivals: FloatArray
) -> GaussianProcess:
    """Give a model of several images each systematic that was found in any of their pairs, once."""
    donor_of: dict[int, int] = {}
    events: list[HighMagnificationEvent] = []
    for pair, terms in terms_of_pairs.items():
        for leak in terms.leaks:
            # A recipient may not be a donor too: in a ring of leaks, the change of variables has a Jacobian.
            if pair[leak.donor] not in donor_of:
                donor_of.setdefault(pair[leak.recipient], pair[leak.donor])
        for event in terms.events:
            image = pair[event.image]
            if not any(old.image == image and abs(old.centre - event.centre) < old.width for old in events):
                events.append(replace(event, image=image))
    leaks = tuple(Leak(donor, recipient) for recipient, donor in donor_of.items())
    drift = any(terms.drift for terms in terms_of_pairs.values())
    gp = gp.with_terms(drift=drift, leaks=leaks, events=tuple(events))
    if not drift:
        return gp
    # Two images with a short delay can take the source for a drift. The others show whether it is one.
    return highest(gp.fit(arrivals), gp.with_terms(drift=False).fit(arrivals))


def model_with_systematics(
    images: Sequence[PreparedImage], arrivals: FloatArray, microlensing: Microlensing
) -> GaussianProcess:
    """Model any number of images, with the systematics that their pairs show at these arrivals."""
    terms_of_pairs = {}
    for i, j in tracked(list(combinations(range(len(images)), 2))):
        fit = initial_model([images[i], images[j]], microlensing).fit([0, arrivals[j] - arrivals[i]])
        fit = highest(fit, *fits_with_systematics(fit))
        terms_of_pairs[i, j] = fit.terms
    if len(images) == 2:
        return fit
    return with_systematics_of_pairs(initial_model(images, microlensing), terms_of_pairs, arrivals)
