"""The components of the model: the random processes, and the terms that are linear in a few coefficients.

The equation that they add up to is in this folder's ``__init__.py``, and the hyperparameters that they name
are in ``priors.py``.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....base.arrays import FloatArray, IntArray
from ....data import LAG_POWER
from ....models.microlensing import MicrolensingTerm
from . import kernels
from .data import Observations, Points, Series
from .priors import Priors
from .terms import HighMagnificationEvent, Terms

Hyperparameters = Mapping[str, Any]

# The slower components have one knot for so many of the source's.
EXTRINSIC_STRIDE = 5.0
COLOUR_STRIDE = 12.0
# The damping time of the microlensing is kept above this many times the time scale of its slope.
LEAST_TIME_RATIO = 1.2
COLOUR_DAMPING_DAYS = 1000.0
# The days between the knots of a drift, and of a high-magnification event.
DRIFT_SPACING = 8.0
EVENT_SPACING = 5.0
# An event ends this many of its widths from its centre.
EVENT_REACH = 3.0
# The knots that a point depends on, for B-splines of degree 0, 1 and 2.
CONSTANT, LINEAR, QUADRATIC = 1, 2, 3
NO_CHAIN = -1
NO_IMAGE = -1


@dataclass(frozen=True, eq=False)
class Component:
    """One random process of the model, as independent chains of knots that are joined by B-splines.

    Parameters
    ----------
    name : str
        One of "source", "extrinsic", "colour", "event", "drift" and "nightly".
    whitening : callable
        Gives the process's whitening filter (see ``kernels``) from the hyperparameters by name.
    spacing : float
        The days between its knots.
    support : int
        How many knots each point depends on.
    chain : ndarray of int
        The chain that each series sees, or NO_CHAIN.
    image : ndarray of int
        The image that each chain belongs to, or NO_IMAGE if the images share it.
    log_gain : ndarray
        The matrix that turns θ into the logarithm of the factor with which each series sees the process.
    states : int
        How many values each knot holds. Points see only the last.
    event : HighMagnificationEvent, optional
        The event that the process is confined to.
    """

    name: str
    whitening: Callable[[Hyperparameters], Any]
    spacing: float
    support: int
    chain: IntArray
    image: IntArray
    log_gain: FloatArray
    states: int = 1
    event: HighMagnificationEvent | None = None

    def gain(self, theta: FloatArray) -> FloatArray:
        """Return the factor with which each series sees the process."""
        return np.exp(self.log_gain @ theta)

    def envelope(self, points: Points) -> FloatArray:
        """Return how strongly the process enters each point, apart from the gain.

        That is 1 or 0, except in an event, where it is a Gaussian lowered to reach 0 at the event's ends.
        """
        seen = self.chain[points.series] != NO_CHAIN
        if self.event is None:
            return seen.astype(float)
        distance = (points.time - self.event.centre) / self.event.width
        gaussian = np.exp(-(distance**2) / 2) - np.exp(-(EVENT_REACH**2) / 2)
        return np.where(seen, np.maximum(gaussian, 0), 0.0)


def components_of(data: Observations, terms: Terms, priors: Priors) -> list[Component]:
    """List the random processes of a model. The source comes first, and any nightly error last."""
    components = [_source(data, terms, priors)]
    if len(data.curves) > 1:
        components.append(_extrinsic(data, terms, priors))
    if len(data.bands) > 1:
        components.append(_colour(data, terms, priors))
    for number, event in enumerate(terms.events):
        components.append(_event(data, priors, number, event))
    if terms.drift:
        components.append(_drift(data, terms, priors))
    if terms.nightly:
        components.append(_nightly_error(data, priors))
    return components


def _source(data: Observations, terms: Terms, priors: Priors) -> Component:
    """Build s, the quasar's own variability."""
    chain, image = _one_shared_chain(data)
    extra_instrument = np.where(data.is_extra_instrument, data.is_extra_instrument.cumsum() - 1, -1)
    log_gain = priors.selector("gain", data.image)
    log_gain += priors.selector("band_gain", data.band - 1)
    log_gain += priors.selector("instrument_gain", extra_instrument)
    for number, leak in enumerate(terms.leaks):
        log_gain += priors.selector("own_light", np.where(data.image == leak.recipient, number, -1))

    if terms.random_walk_source:
        # Its knots are at the points, and move with the delays. So the solver supplies a walk of unit
        # strength there, and the strength becomes part of the gain.
        log_gain += priors.selector("source_walk", np.zeros_like(data.image))
        return Component("source", _white_noise, terms.spacing, CONSTANT, chain, image, log_gain)

    def whitening(values: Hyperparameters) -> Any:
        short_time = values["source_short_time"]
        strength = kernels.source_strength(values["source_slope"], short_time)
        return kernels.car2(terms.spacing, strength, short_time, values["source_long_time"])

    return Component("source", whitening, terms.spacing, QUADRATIC, chain, image, log_gain)


def _extrinsic(data: Observations, terms: Terms, priors: Priors) -> Component:
    """Build e, each image's microlensing (a wandering slope) with its correlated noise (a random walk)."""
    spacing = terms.spacing * EXTRINSIC_STRIDE

    def whitening(values: Hyperparameters) -> Any:
        strength = values["extrinsic_walk"]
        if not terms.microlensing.smooth:
            return kernels.damped_random_walk(spacing, strength, values["extrinsic_long_time"])
        slope = values["microlensing_slope"]
        slope_time = values["microlensing_time"]
        damping_time = LEAST_TIME_RATIO * slope_time + values["extrinsic_long_time"]
        if terms.coarse:
            total_strength = np.sqrt(strength**2 + slope**2 * slope_time)
            return kernels.damped_random_walk(spacing, total_strength, damping_time)
        return kernels.local_linear_trend(spacing, strength, slope, slope_time, damping_time)

    states = 2 if terms.microlensing.smooth and not terms.coarse else 1
    images = np.arange(len(data.curves))
    log_gain = priors.selector("band_microlensing", data.band - 1)
    return Component("extrinsic", whitening, spacing, LINEAR, data.image, images, log_gain, states)


def _colour(data: Observations, terms: Terms, priors: Priors) -> Component:
    """Build c, a slow random walk of its own for each image in each band."""
    spacing = terms.spacing * COLOUR_STRIDE

    def whitening(values: Hyperparameters) -> Any:
        return kernels.damped_random_walk(spacing, values["colour_walk"], COLOUR_DAMPING_DAYS)

    _, first_series, chain = np.unique(data.image_band, return_index=True, return_inverse=True)
    image = data.image[first_series]
    return Component("colour", whitening, spacing, LINEAR, chain, image, _unit_gain(data, priors))


def _event(data: Observations, priors: Priors, number: int, event: HighMagnificationEvent) -> Component:
    """Build h, the fast microlensing of one image around one time."""

    def whitening(values: Hyperparameters) -> Any:
        size = values["event_size"][..., number, None]
        time = values["event_time"][..., number, None]
        return kernels.smooth_process(EVENT_SPACING, size, time)

    chain = np.where(data.image == event.image, 0, NO_CHAIN)
    image = np.array([event.image])
    log_gain = priors.selector("band_microlensing", data.band - 1)
    return Component("event", whitening, EVENT_SPACING, QUADRATIC, chain, image, log_gain, event=event)


def _drift(data: Observations, terms: Terms, priors: Priors) -> Component:
    """Build d, a drift of the calibration that all the images show at the same time."""
    spacing = max(DRIFT_SPACING, terms.spacing)

    def whitening(values: Hyperparameters) -> Any:
        return kernels.smooth_process(spacing, values["drift_size"], values["drift_time"])

    chain, image = _one_shared_chain(data)
    return Component("drift", whitening, spacing, QUADRATIC, chain, image, _unit_gain(data, priors))


def _nightly_error(data: Observations, priors: Priors) -> Component:
    """Build n, one independent error for each exposure, which enters all the images."""
    chain, image = _one_shared_chain(data)
    log_gain = priors.selector("nightly_share", data.image)
    return Component("nightly", _white_noise, 0.0, CONSTANT, chain, image, log_gain)


def _one_shared_chain(data: Observations) -> tuple[IntArray, IntArray]:
    """Return the ``chain`` and the ``image`` of a component that every series sees."""
    return np.zeros(len(data.series), dtype=np.intp), np.array([NO_IMAGE])


def _unit_gain(data: Observations, priors: Priors) -> FloatArray:
    return np.zeros((len(data.series), len(priors.typical)))


def _white_noise(_: Hyperparameters) -> FloatArray:
    return kernels.white_noise()


def lag_matrix(data: Observations, priors: Priors) -> FloatArray:
    """Return the matrix that turns θ into the lag τ of each series, in days.

    τ_b = band_lag_b + disc_lag [(λ_b / λ₀)^(4/3) − 1], where the second term is that of a thin disc.
    """
    matrix = priors.selector("band_lag", data.band - 1)
    if "disc_lag" in priors.place and data.wavelength_ratio is not None:
        matrix[:, priors.place["disc_lag"].start] = data.wavelength_ratio[data.band] ** LAG_POWER - 1
    return matrix


class LinearTerms:
    """The terms X β that are linear in a few coefficients, and the light that leaks between images.

    The first ``flat_columns`` of the ``design`` matrix X are the images' offsets, which have flat priors.
    Then come the offset of each non-reference series, and each image's Legendre polynomials. These have
    Gaussian priors, whose standard deviations are the entries ``prior_places`` of θ.

    A leak is taken out of the data. Image j is κ of its own light and 1 − κ of image i's, so yⱼ − (1 − κ) yᵢ
    is fitted. That change of variables has a unit Jacobian, and removes the microlensing of i too. yᵢ is
    taken without its noise, or an error that the images share on each night would pass for a leak.
    """

    def __init__(self, data: Observations, terms: Terms, priors: Priors) -> None:
        self._data = data
        self._terms = terms
        self._priors = priors
        self.levels = data.levels if terms.offset is None else data.levels[0] + np.array([0, terms.offset])
        self._values = data.value - self.levels[data.image_of_point]
        self.design = self.design_at(data.points)
        self.donor_light = self.donor_light_at(data.points)
        self.prior_places = self._places("group_offset") * len(data.non_reference)
        self.prior_places += self._places("polynomial_size") * len(data.curves)
        self.flat_columns = self.design.shape[1] - len(self.prior_places)

    def design_at(self, points: Points) -> FloatArray:
        """Return the rows of X for any points."""
        data = self._data
        in_image = data.image[points.series, None] == np.arange(len(data.curves))
        # With the flux ratio fixed, one offset serves both images.
        offsets = in_image if self._terms.offset is None else np.ones((len(in_image), 1))
        columns = [offsets, points.series[:, None] == data.non_reference]
        degree = self._terms.microlensing.powers
        if degree:
            for image, curve in enumerate(data.curves):
                polynomials = MicrolensingTerm("polynomial", curve.time[0], curve.time[-1], degree)
                columns.append(np.where(in_image[:, image, None], polynomials.basis(points.time)[:, 1:], 0.0))
        return np.hstack(columns, dtype=float)

    def donor_light_at(self, points: Points) -> FloatArray:
        """Return a column for each leak, with the donor's variation at the recipient's points.

        Each point takes it from the donor's series of the same band and instrument, if there is one.
        """
        data = self._data
        light = np.zeros((len(points.time), len(self._terms.leaks)))
        for column, (donor, recipient) in enumerate(self._terms.leaks):
            curve = data.curves[donor]
            donor_series = data.points_of(donor, curve).series
            without_noise = curve.value - data.estimated_noise[donor]
            for number, (image, group) in enumerate(data.series):
                if image != recipient or Series(donor, group) not in data.series:
                    continue
                giving = donor_series == data.series.index(Series(donor, group))
                receiving = points.series == number
                variation = without_noise[giving] - without_noise[giving].mean()
                light[receiving, column] = np.interp(points.time[receiving], curve.time[giving], variation)
        return light

    def leaked_shares(self, theta: FloatArray) -> FloatArray:
        """Return 1 − κ for each leak."""
        return 1 - np.exp(theta[self._priors.place.get("own_light", slice(0))])

    def values(self, theta: FloatArray) -> FloatArray:
        """Return y, the magnitudes about each image's level with any leaked light taken out."""
        if not self._terms.leaks:
            return self._values
        return self._values - self.donor_light @ self.leaked_shares(theta)

    def prior_precision(self, theta: FloatArray) -> FloatArray:
        """Return the diagonal of Λ, the prior precision of β."""
        return np.concatenate([np.zeros(self.flat_columns), np.exp(-2 * theta[self.prior_places])])

    def _places(self, name: str) -> list[int]:
        """List the entries of θ that hold this hyperparameter, which are none if the model lacks it."""
        place = self._priors.place.get(name, slice(0, 0))
        return list(range(place.start, place.stop))
