"""Every hyperparameter of the model, with its prior. All are in magnitudes and days.

The priors are broad, and come from what quasars, microlensing and telescopes are known to do. Each is a
Student's t distribution with ν = 6 in θ, the natural logarithm of the hyperparameter:

    ln p(θ) = −½ (ν + 1) ln[1 + (θ − θ₀)² / (ν width²)] + constant.

Its heavy tails let unusual data overrule it. Lags may be negative, so for them θ is the lag itself.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....base.arrays import FloatArray, IntArray
from ....data import AMPLITUDE_POWER, BAND_LAG
from ....models.microlensing import Microlensing
from .data import Observations
from .terms import Terms

DEGREES_OF_FREEDOM = 6.0
# The range of a quasar's rms variability, in magnitudes.
QUASAR_RMS = (0.005, 1.0)
# The days by which the lag between two bands may well differ from that of a thin accretion disc.
DEPARTURE_FROM_DISC_LAG = 0.4
# The share of a bright image that may well be counted with a faint one.
LEAKED_SHARE = 0.07


@dataclass(frozen=True)
class HyperPrior:
    """The prior of one hyperparameter, or of an array of them.

    It is centred on ``typical``, and is ``width`` e-folds wide. The value may lie at most ``reach`` e-folds
    below and above the centre. If it is ``signed``, the width and the reach are in its own unit.
    """

    typical: float | FloatArray
    width: float
    reach: tuple[float, float] = (7.0, 7.0)
    signed: bool = False


def prior_table(data: Observations, terms: Terms) -> dict[str, HyperPrior]:
    """List the hyperparameters that this model has, by name."""
    # Amplitudes follow the data if those vary far less, or far more, than any quasar. Otherwise this is 1.
    variability = max(data.variability, data.series_errors.min())
    scale = variability / np.clip(variability, *QUASAR_RMS)

    # A factor on the quoted errors of each series.
    table = {"error_factor": HyperPrior(np.ones(len(data.series)), 0.5, (2.5, 6.0))}
    table |= _source_priors(terms, scale)
    table |= _band_and_instrument_priors(data, scale)
    if len(data.curves) == 1:
        # An image that is fitted alone has no extrinsic term, and its errors get a floor in quadrature.
        table["error_floor"] = HyperPrior(0.3 * data.series_errors, 1.0, (4.0, 7.0))
    else:
        table |= _extrinsic_priors(data, terms.microlensing, scale)
        table |= _systematics_priors(data, terms, scale)
    return table


def _source_priors(terms: Terms, scale: float) -> dict[str, HyperPrior]:
    if terms.random_walk_source:
        return {"source_walk": HyperPrior(1e-2 * scale, 1.5)}  # mag/√d
    return {
        "source_slope": HyperPrior(2e-3 * scale, 1.5),  # mag/d
        "source_short_time": HyperPrior(10.0, 1.5, (4.0, 6.0)),
        "source_long_time": HyperPrior(300.0, 1.2, (5.0, 4.0)),
    }


def _band_and_instrument_priors(data: Observations, scale: float) -> dict[str, HyperPrior]:
    table = {}
    if len(data.non_reference):
        # The rms offset of a series from its image's reference series.
        table["group_offset"] = HyperPrior(0.1 * scale, 1.0, (2.0, 7.0))
    if data.is_extra_instrument.any():
        # Light that one instrument counts with an image, and another does not, dilutes its variation.
        table["instrument_gain"] = HyperPrior(np.ones(data.is_extra_instrument.sum()), 0.05, (1.0, 1.0))
    extra_bands = len(data.bands) - 1
    if extra_bands == 0:
        return table

    if data.wavelength_ratio is None:
        table["band_gain"] = HyperPrior(np.ones(extra_bands), 0.4, (2.5, 2.5))
    else:
        table["band_gain"] = HyperPrior(data.wavelength_ratio[1:] ** AMPLITUDE_POWER, 0.2, (2.5, 2.5))
    table["colour_walk"] = HyperPrior(3e-4 * scale, 1.2, (3.0, 5.0))  # mag/√d
    if not data.share_a_band:
        return table

    if data.wavelength_ratio is None:
        table["band_lag"] = HyperPrior(np.zeros(extra_bands), BAND_LAG, (30.0, 30.0), signed=True)
    else:
        # Free lags would line up chance wiggles, so they are held close to those of a thin accretion disc.
        table["band_lag"] = HyperPrior(
            np.zeros(extra_bands), DEPARTURE_FROM_DISC_LAG, (30.0, 30.0), signed=True
        )
        table["disc_lag"] = HyperPrior(BAND_LAG / 2, BAND_LAG, (10.0, 30.0), signed=True)
    return table


def _extrinsic_priors(data: Observations, microlensing: Microlensing, scale: float) -> dict[str, HyperPrior]:
    # The correlated noise of each image is a random walk of about a tenth of its errors per √d.
    table = {"extrinsic_walk": HyperPrior(0.1 * data.image_errors, 1.2, (3.5, 7.0))}
    if not microlensing.smooth:
        # The noise must be short-lived, or it would stand in for the microlensing that was ruled out.
        table["extrinsic_long_time"] = HyperPrior(20.0, 0.7, (3.0, 1.0))
        if microlensing.powers:
            degrees = np.arange(1, microlensing.powers + 1)
            table["polynomial_size"] = HyperPrior(0.03 * scale / degrees, 1.5)
        return table

    images = len(data.curves)
    table["microlensing_slope"] = HyperPrior(np.full(images, 1e-4 * scale), 1.5)  # mag/d
    if microlensing.scale:
        table["microlensing_time"] = HyperPrior(microlensing.scale, 1.0, (0.0, 0.0))
    else:
        table["microlensing_time"] = HyperPrior(300.0, 1.0, (3.5, 3.0))
    table["extrinsic_long_time"] = HyperPrior(1000.0, 1.0, (5.0, 2.5))
    # Blended light, or microlensing of part of the disc, changes how strongly an image varies.
    table["gain"] = HyperPrior(np.ones(images), 0.1, (1.5, 1.5))
    if len(data.bands) > 1:
        table["band_microlensing"] = HyperPrior(np.ones(len(data.bands) - 1), 0.25, (2.0, 2.0))
    return table


def _systematics_priors(data: Observations, terms: Terms, scale: float) -> dict[str, HyperPrior]:
    table = {}
    if terms.nightly:
        # The shared error of each image, in units of its quoted errors.
        table["nightly_share"] = HyperPrior(np.full(len(data.curves), 0.8), 0.7, (4.0, 2.0))
    if terms.drift:
        table["drift_size"] = HyperPrior(0.01 * scale, 0.7, (3.0, 1.7))
        table["drift_time"] = HyperPrior(12.0, 0.6, (1.5, 1.5))
    if terms.leaks:
        # The share of each recipient's light that is its own. The brighter the donor, the less that may be.
        contrast = max(data.brightness_ratio(donor, recipient) for donor, recipient in terms.leaks)
        width = np.clip(LEAKED_SHARE * contrast, LEAKED_SHARE, 0.3)
        table["own_light"] = HyperPrior(np.ones(len(terms.leaks)), width, (min(3 * width, 0.8), 0.0))
    if terms.events:
        table["event_size"] = HyperPrior(np.full(len(terms.events), 0.15 * scale), 1.0, (4.0, 3.0))
        table["event_time"] = HyperPrior(np.full(len(terms.events), 30.0), 0.8, (2.5, 2.0))
    return table


class LogPrior(NamedTuple):
    """ln p(θ) up to a constant, its gradient, and the curvature of a parabola that touches it from below."""

    value: float
    gradient: FloatArray
    curvature: FloatArray


class Priors:
    """The priors of a model, and the arrangement of its hyperparameters in one vector θ.

    ``place`` gives the slice of θ for each name. ``typical``, ``width`` and ``bounds`` have an entry for
    each entry of θ.
    """

    def __init__(self, data: Observations, terms: Terms) -> None:
        self.table = prior_table(data, terms)
        self._signed = {name for name, prior in self.table.items() if prior.signed}
        sizes = [np.size(prior.typical) for prior in self.table.values()]
        self.place: dict[str, slice] = {}
        start = 0
        for name, size in zip(self.table, sizes, strict=True):
            self.place[name] = slice(start, start + size)
            start += size
        self.typical = np.hstack([self._to_theta(name, prior.typical) for name, prior in self.table.items()])
        self.width = np.repeat([prior.width for prior in self.table.values()], sizes)
        reach = np.repeat([prior.reach for prior in self.table.values()], sizes, axis=0)
        self.bounds = self.typical[:, None] + reach * [-1, 1]

    def log_prior(self, theta: FloatArray) -> LogPrior:
        offset = theta - self.typical
        squared_scale = DEGREES_OF_FREEDOM * self.width**2
        value = -(DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(offset**2 / squared_scale).sum()
        curvature = (DEGREES_OF_FREEDOM + 1) / (squared_scale + offset**2)
        return LogPrior(float(value), -curvature * offset, curvature)

    def by_name(self, theta: Any) -> dict[str, Any]:
        """Return the hyperparameters in their own units, each as an array. θ may have leading axes."""
        positive = np.exp(theta)
        return {
            name: (theta if name in self._signed else positive)[..., place]
            for name, place in self.place.items()
        }

    def with_values(self, theta: FloatArray, **values: Any) -> FloatArray:
        """Return a copy of θ with these values, clipped to the bounds.

        Names that this model lacks are ignored. An array that is too short, as happens when a term has been
        added, fills the first places.
        """
        theta = theta.copy()
        for name in values.keys() & self.place.keys():
            count = len(values[name]) if np.ndim(values[name]) else None
            theta[self.place[name]][:count] = self._to_theta(name, values[name])
        return np.clip(theta, self.bounds[:, 0], self.bounds[:, 1])

    def selector(self, name: str, entry: IntArray) -> FloatArray:
        """Return the matrix S for which (S θ)ⱼ is the element ``entry[j]`` of the named hyperparameter's θ.

        A row is zero where the entry is negative, and all are zero if this model lacks the hyperparameter.
        """
        matrix = np.zeros((len(entry), len(self.typical)))
        if name in self.place:
            matrix[entry >= 0, self.place[name].start + entry[entry >= 0]] = 1
        return matrix

    def _to_theta(self, name: str, value: Any) -> Any:
        return value if name in self._signed else np.log(value)
