"""The random parts of the model, in magnitudes. A point of image i, in band b, is

    y(t) = g s(t − Δᵢ − τ_b) + a_b eᵢ(t) + cᵢ_b(t) + fᵢ(t) + d(t) + nᵢ(t) + offset + white noise.

s is the source, whose gain g has a factor for the image, the band and the instrument. e is microlensing with
correlated noise, and c the part of it that differs between bands. The rest are there only if the ``Terms``
have them: a fast microlensing peak f, a drift d of the calibration, and an error n shared on each night.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import FloatArray, IntArray
from . import processes
from .priors import Priors
from .sample import Sample
from .terms import Flare, Terms

# The slower layers have a knot for so many of the source's.
EXTRINSIC_STRIDE, COLOUR_STRIDE = 5.0, 12.0
# The long time of the microlensing is kept above this many short times.
TIME_RATIO = 1.2
COLOUR_DAYS = 1000.0
# Days between the knots of a drift, and of a flare; and the widths from its centre at which a flare ends.
DRIFT_SPACING, FLARE_SPACING, FLARE_REACH = 8.0, 5.0, 3.0
NO_IMAGE = -1


@dataclass(frozen=True, eq=False)
class Layer:
    """Independent *chains* of one process, of which each point sees at most one, through ``taps`` knots.

    ``chain`` is that of each series, or −1; ``owner`` is the image of each chain, or NO_IMAGE. The logarithm
    of a series' loading is ``factors @ hyper``. ``stencil`` takes the hyperparameters by name.
    """

    name: str
    stencil: Callable[[Mapping[str, Any]], Any]
    spacing: float
    taps: int
    chain: IntArray
    owner: IntArray
    factors: FloatArray
    states: int = 1
    flare: Flare | None = None

    def envelope(self, time: FloatArray, series: IntArray) -> FloatArray:
        """How strongly the layer enters each point, before the loading."""
        inside = (self.chain[series] >= 0).astype(float)
        if self.flare is None:
            return inside
        away = (time - self.flare.centre) / self.flare.width
        return inside * np.maximum(np.exp(-(away**2) / 2) - np.exp(-(FLARE_REACH**2) / 2), 0)


def spline(knots: FloatArray, taps: int) -> tuple[IntArray, FloatArray]:
    """The first knot that each position depends on, and its weight on that knot and the next ones."""
    first = np.floor(knots + 1 - taps / 2)
    past = knots - first + 1 - taps / 2
    rest = 1 - past
    if taps == 3:
        weights = [rest * rest / 2, 0.5 + past * rest, past * past / 2]
    else:
        weights = [rest, past] if taps == 2 else [np.ones(knots.shape)]
    return first.astype(np.intp), np.stack(weights, axis=-2)


def indicator(priors: Priors, name: str, index: IntArray) -> FloatArray:
    """Picks an entry of a hyperparameter for each series: none if the index is negative or it is absent."""
    picks = np.zeros((len(index), len(priors.typical)))
    if name in priors.place:
        picks[index >= 0, priors.place[name].start + index[index >= 0]] = 1
    return picks


def layers_of(sample: Sample, priors: Priors, terms: Terms) -> list[Layer]:
    """The source comes first."""
    images, every = np.arange(len(sample.reference)), np.zeros(len(sample.listed), dtype=np.intp)
    nobody, plain = np.array([NO_IMAGE]), indicator(priors, "", every)
    step, slow, slower = terms.spacing * np.array([1, EXTRINSIC_STRIDE, COLOUR_STRIDE])

    def source(value: Mapping[str, Any]) -> Any:
        short = value["source_short_time"]
        strength = processes.source_walk(value["source_slope"], short)
        return processes.smoothed_walk(step, strength, short, value["source_long_time"])

    def extrinsic(value: Mapping[str, Any]) -> Any:
        strength, long = value["extrinsic_walk"], value["extrinsic_long_time"]
        if not terms.microlensing.smooth:
            return processes.walk(slow, strength, long)
        slope, short = value["microlensing_slope"], value["microlensing_time"]
        if terms.sketch:
            return processes.walk(slow, np.sqrt(strength**2 + slope**2 * short), TIME_RATIO * short + long)
        return processes.drifting_walk(slow, strength, slope, short, TIME_RATIO * short + long)

    def colour(value: Mapping[str, Any]) -> Any:
        return processes.walk(slower, value["colour_walk"], COLOUR_DAYS)

    def drift(value: Mapping[str, Any]) -> Any:
        return processes.wave(max(DRIFT_SPACING, step), value["drift_size"], value["drift_time"])

    def flare_layer(place: int, flare: Flare) -> Layer:
        def stencil(value: Mapping[str, Any]) -> Any:
            size, time = (value[name][..., place, None] for name in ("flare_size", "flare_time"))
            return processes.wave(FLARE_SPACING, size, time)

        chain, owner = np.where(sample.image == flare.image, 0, -1), np.array([flare.image])
        return Layer("flare", stencil, FLARE_SPACING, 3, chain, owner, by_band, flare=flare)

    gain = indicator(priors, "gain", sample.image) + indicator(priors, "band_gain", sample.band - 1)
    gain += indicator(priors, "instrument_gain", np.where(sample.later, sample.later.cumsum() - 1, -1))
    for place, (_, into) in enumerate(terms.leaks):
        gain += indicator(priors, "own_light", np.where(sample.image == into, place, -1))
    by_band = indicator(priors, "band_microlensing", sample.band - 1)

    layers = [Layer("source", source, step, 3, every, nobody, gain)]
    if terms.rough:
        gain = gain + indicator(priors, "source_walk", every)
        layers = [Layer("source", lambda _: processes.white(), step, 1, every, nobody, gain)]
    if len(images) > 1:
        states = 2 if terms.microlensing.smooth and not terms.sketch else 1
        layers.append(Layer("extrinsic", extrinsic, slow, 2, sample.image, images, by_band, states))
    if len(sample.bands) > 1:
        _, first, chain = np.unique(sample.channel, return_index=True, return_inverse=True)
        layers.append(Layer("colour", colour, slower, 2, chain, sample.image[first], plain))
    layers += [flare_layer(place, flare) for place, flare in enumerate(terms.flares)]
    if terms.drift:
        layers.append(Layer("drift", drift, max(DRIFT_SPACING, step), 3, every, nobody, plain))
    if terms.nightly:
        shares = indicator(priors, "nightly_share", sample.image)
        layers.append(Layer("nightly", lambda _: processes.white(), 0.0, 1, every, nobody, shares))
    return layers
