"""The hyperparameters of a fit, in magnitudes and days, and what is believed of them beforehand."""

from typing import Any

import numpy as np

from ...base.arrays import FloatArray
from ...data import AMPLITUDE_POWER
from ...models.microlensing.process import LogPrior, process_priors
from .sample import Sample
from .terms import Terms

# Priors are Student's t in the logarithm, so that strange data can overrule them.
PRIOR_FREEDOM = 6.0
QUASAR_RMS = (0.005, 1.0)
# The walk of the correlated noise, in errors per √d.
CORRELATED_NOISE = 0.1
# Days by which one band may well lag another; and by which that may stray from what a thin disc gives.
BAND_LAG, OWN_LAG = 3.0, 0.4
# The share of a bright image that may well be counted with a faint one.
LEAKED = 0.07


def _table(sample: Sample, terms: Terms) -> dict[str, LogPrior]:
    """Broad priors from what quasars, microlensing and telescopes do."""
    errors, curves = sample.series_errors, sample.curves
    # Amplitudes follow the data if those vary far less, or far more, than any quasar.
    spread = max(sample.spread, errors.min())
    level = spread / np.clip(spread, *QUASAR_RMS)
    table = {"error_factor": LogPrior(np.ones(len(errors)), 0.5, (2.5, 6.0))}
    if terms.rough:
        table["source_walk"] = LogPrior(1e-2 * level, 1.5)
    else:
        table["source_slope"] = LogPrior(2e-3 * level, 1.5)
        table["source_short_time"] = LogPrior(10.0, 1.5, (4.0, 6.0))
        table["source_long_time"] = LogPrior(300.0, 1.2, (5.0, 4.0))
    if len(sample.others):
        table["group_offset"] = LogPrior(0.1 * level, 1.0, (2.0, 7.0))
    if sample.later.any():
        # Light that one instrument counts with an image, and another does not, dilutes its variation.
        table["instrument_gain"] = LogPrior(np.ones(sample.later.sum()), 0.05, (1.0, 1.0))
    if redder := len(sample.bands) - 1:
        known = sample.redder is not None
        gains = np.ones(redder) if sample.redder is None else sample.redder[1:] ** AMPLITUDE_POWER
        table["band_gain"] = LogPrior(gains, 0.2 if known else 0.4, (2.5, 2.5))
        table["colour_walk"] = LogPrior(3e-4 * level, 1.2, (3.0, 5.0))
    if redder and sample.tied:
        # Free lags would line up chance wiggles. So where the wavelengths are known, they mostly follow them.
        width = OWN_LAG if known else BAND_LAG
        table["band_lag"] = LogPrior(np.zeros(redder), width, (30.0, 30.0), signed=True)
        if known:
            table["disc_lag"] = LogPrior(BAND_LAG / 2, BAND_LAG, (10.0, 30.0), signed=True)
    if len(curves) == 1:
        return table | {"error_floor": LogPrior(0.3 * errors, 1.0, (4.0, 7.0))}

    table["extrinsic_walk"] = LogPrior(CORRELATED_NOISE * sample.image_errors, 1.2, (3.5, 7.0))
    table |= process_priors(terms.microlensing, level, len(curves))
    if redder and terms.microlensing.smooth:
        table["band_microlensing"] = LogPrior(np.ones(redder), 0.25, (2.0, 2.0))
    if terms.nightly:
        table["nightly_share"] = LogPrior(np.full(len(curves), 0.8), 0.7, (4.0, 2.0))
    if terms.drift:
        table["drift_size"] = LogPrior(0.01 * level, 0.7, (3.0, 1.7))
        table["drift_time"] = LogPrior(12.0, 0.6, (1.5, 1.5))
    if terms.leaks:
        width = np.clip(LEAKED * max(sample.outshines(*leak) for leak in terms.leaks), LEAKED, 0.3)
        table["own_light"] = LogPrior(np.ones(len(terms.leaks)), width, (min(3 * width, 0.8), 0.0))
    if terms.flares:
        table["flare_size"] = LogPrior(np.full(len(terms.flares), 0.15 * level), 1.0, (4.0, 3.0))
        table["flare_time"] = LogPrior(np.full(len(terms.flares), 30.0), 0.8, (2.5, 2.0))
    return table


class Priors:
    """A vector ``hyper`` holds the natural logarithms of the hyperparameters, each at its ``place``."""

    def __init__(self, sample: Sample, terms: Terms) -> None:
        table = _table(sample, terms)
        sizes = [np.size(prior.typical) for prior in table.values()]
        ends = np.cumsum(sizes).tolist()
        self.place = {
            name: slice(end - size, end) for name, size, end in zip(table, sizes, ends, strict=True)
        }
        self._signed = {name for name, prior in table.items() if prior.signed}
        self.typical = np.hstack([self._held(name, prior.typical) for name, prior in table.items()])
        self.width = np.repeat([prior.width for prior in table.values()], sizes)
        reach = np.repeat([prior.reach for prior in table.values()], sizes, axis=0)
        self.bounds = self.typical[:, None] + reach * [-1, 1]

    def named(self, hyper: Any) -> dict[str, Any]:
        values = np.exp(hyper)
        return {
            name: (hyper if name in self._signed else values)[..., place]
            for name, place in self.place.items()
        }

    def changed(self, hyper: FloatArray, **values: Any) -> FloatArray:
        """A copy with new values for those of the named hyperparameters that this model has.

        Values that are fewer than there are places, as when a term has been added, go in the first ones.
        """
        hyper = hyper.copy()
        for name in values.keys() & self.place.keys():
            places = hyper[self.place[name]]
            places[: len(values[name]) if np.ndim(values[name]) else None] = self._held(name, values[name])
        return np.clip(hyper, self.bounds[:, 0], self.bounds[:, 1])

    def log_prior(self, hyper: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """Up to a constant; with its gradient, and the curvature of a parabola below it."""
        offset = hyper - self.typical
        spread = PRIOR_FREEDOM * self.width**2
        value = -(PRIOR_FREEDOM + 1) / 2 * np.log1p(offset**2 / spread).sum()
        pull = (PRIOR_FREEDOM + 1) / (spread + offset**2)
        return float(value), -pull * offset, pull

    def _held(self, name: str, value: Any) -> Any:
        return value if name in self._signed else np.log(value)
