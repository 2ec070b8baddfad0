"""The covariance of all the images together, in the semiseparable form that celerite2 factors.

Image i is yᵢ(t) = gᵢ s(t − Δᵢ) + eᵢ(t) + cᵢ + white noise, in magnitudes. The source s and each extrinsic
term e are a smooth process plus a damped random walk:

    k(τ) = v² T t (T e^(−τ/T) − t e^(−τ/t)) / (T − t) + w² T e^(−τ/T) / 2,

with rms slope v, walk w, and times t < T. The smooth part of e is microlensing, and its walk is correlated
noise. Between points n ≥ m the covariance is Σⱼ Uₙⱼ Vₘⱼ exp(−cⱼ (tₙ − tₘ)), with two columns j a process.

Two images cannot tell an extrinsic change that they share from the source, so a pair has one extrinsic
process, which they divide with opposite signs. That makes four columns, the most for which celerite2 has
its fastest code. One image alone has no extrinsic process.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import FloatArray
from ...data import LightCurve
from ...models.microlensing import Microlensing
from ...models.microlensing.process import LogPrior, process_priors

# Priors are Student's t in the logarithm, so that strange data can overrule them.
PRIOR_FREEDOM = 6.0
QUASAR_RMS = (0.005, 1.0)
# The long time is kept above this many short times, or the two exponentials cancel to rounding error.
TIME_RATIO = 1.2
COMPLEX_STEP = 1e-30
# The columns of U and V.
SOURCE, EXTRINSIC = slice(0, 2), slice(2, None)


def priors(curves: Sequence[LightCurve], microlensing: Microlensing) -> dict[str, LogPrior]:
    """Broad priors from what quasars and microlensing do, in magnitudes and days."""
    each_image, errors = np.ones(len(curves)), np.array([np.median(curve.error) for curve in curves])
    # Amplitudes follow the data if those vary far less, or far more, than any quasar.
    spread = max(max(np.ptp(np.percentile(curve.value, [16, 84])) / 2 for curve in curves), errors.min())
    level = spread / np.clip(spread, *QUASAR_RMS)
    table = {
        "source_slope": LogPrior(2e-3 * level, 1.5),
        "source_walk": LogPrior(2e-3 * level, 1.5),
        "source_short_time": LogPrior(30.0, 1.5, (5.0, 5.0)),
        "source_long_time": LogPrior(300.0, 1.2, (5.0, 4.0)),
        "error_factor": LogPrior(each_image, 0.5, (2.5, 6.0)),
    }
    if len(errors) == 1:
        return table | {"error_floor": LogPrior(0.3 * errors, 1.0, (4.0, 7.0))}
    if len(errors) == 2:
        errors = np.hypot(errors[:1], errors[1:])
        table["extrinsic_balance"] = LogPrior(1.0, 1.5, (4.0, 4.0))
    table["extrinsic_walk"] = LogPrior(0.1 * errors, 1.2)
    return table | process_priors(microlensing, level, len(errors), len(curves))


class Covariance:
    """A vector ``hyper`` holds the natural logarithms of the hyperparameters, each at its ``place``."""

    def __init__(self, curves: Sequence[LightCurve], microlensing: Microlensing) -> None:
        self.images = len(curves)
        self.rank = 2 * self.images + (2 if self.images > 2 else 0)
        table = priors(curves, microlensing)
        sizes = [np.size(prior.typical) for prior in table.values()]
        ends = np.cumsum(sizes).tolist()
        self.place = {
            name: slice(end - size, end) for name, size, end in zip(table, sizes, ends, strict=True)
        }
        self.typical = np.log(np.hstack([prior.typical for prior in table.values()]))
        self.width = np.repeat([prior.width for prior in table.values()], sizes)
        reach = np.repeat([prior.reach for prior in table.values()], sizes, axis=0)
        self.bounds = self.typical[:, None] + reach * [-1, 1]
        self._steps = COMPLEX_STEP * 1j * np.eye(len(self.typical))

    def named(self, hyper: FloatArray) -> dict[str, FloatArray]:
        values = np.exp(hyper)
        return {name: values[..., place] for name, place in self.place.items()}

    def changed(self, hyper: FloatArray, **values: Any) -> FloatArray:
        """A copy with new values for those of the named hyperparameters that this model has."""
        hyper = hyper.copy()
        for name in values.keys() & self.place.keys():
            hyper[self.place[name]] = np.log(values[name])
        return np.clip(hyper, self.bounds[:, 0], self.bounds[:, 1])

    def terms(self, hyper: Any, *, correlated_noise: bool = True) -> tuple[Any, Any, Any]:
        """U and V of each image, shape (…, images, columns), and the rates c."""
        value = self.named(hyper)
        right = np.zeros((*hyper.shape[:-1], self.images, self.rank), hyper.dtype)
        sizes, times = np.empty((2, *hyper.shape[:-1], self.rank), hyper.dtype)

        def add(start: int, stop: int, loading: Any, slope: Any, walk: Any, short: Any, beyond: Any) -> None:
            slow, fast = slice(start, stop, 2), slice(start + 1, stop, 2)
            long = TIME_RATIO * short + beyond
            smooth = slope * slope * long * short / (long - short)
            sizes[..., slow], sizes[..., fast] = (smooth + walk * walk / 2) * long, -smooth * short
            times[..., slow], times[..., fast] = long, short
            right[..., slow] = right[..., fast] = loading

        source = (value[f"source_{name}"] for name in ("slope", "walk", "short_time", "long_time"))
        add(0, 2, value["gain"][..., None] if "gain" in value else 1.0, *source)
        if self.images > 1:
            if self.images == 2:
                loading = (1 / (1 + value["extrinsic_balance"]) - [0, 1])[..., None]
            else:
                loading = np.eye(self.images)
            slope, short = value.get("microlensing_slope", 0.0), value.get("microlensing_time", 1.0)
            walk = value["extrinsic_walk"] * correlated_noise
            add(2, self.rank, loading, slope, walk, short, value["extrinsic_long_time"])
        return right * sizes[..., None, :], right, 1 / times

    def derivatives(self, hyper: FloatArray) -> tuple[tuple[FloatArray, ...], FloatArray]:
        """``terms``, and the derivative of each entry, one row a hyperparameter, by a complex step."""
        stepped = self.terms(hyper + self._steps)
        slopes = np.concatenate([term.imag.reshape(len(hyper), -1) for term in stepped], axis=1)
        return tuple(term[0].real.copy() for term in stepped), slopes / COMPLEX_STEP

    def log_prior(self, hyper: FloatArray) -> tuple[float, FloatArray]:
        """Up to a constant, with its gradient."""
        offset = hyper - self.typical
        spread = PRIOR_FREEDOM * self.width**2
        value = -(PRIOR_FREEDOM + 1) / 2 * np.log1p(offset**2 / spread).sum()
        return float(value), -(PRIOR_FREEDOM + 1) * offset / (spread + offset**2)
