"""Moving light curves between fluxes and magnitudes, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..base.arrays import FloatArray
from .curves import LightCurve, Unit, grouped, groups_of, split

POGSON = 2.5 / np.log(10)
# The paper's SVD threshold is absolute, so magnitudes are put at the level of its radio fluxes.
PAPER_FLUX_LEVEL = 30.0
# The rms, in magnitudes, given to fluxes that have no zero point.
LINEAR_RMS = 0.1


def offset_of(flux_ratio: float) -> float:
    """Return m_B − m_A = −2.5 log₁₀ M."""
    return float(-POGSON * np.log(flux_ratio))


def ratio_of(offset: float | FloatArray) -> FloatArray:
    """Return M = 10^(−0.4 (m_B − m_A))."""
    return np.exp(-np.asarray(offset) / POGSON)


def mean_ratio(ratios: FloatArray) -> float:
    """Return the geometric mean of a flux ratio that changes with time."""
    return float(np.exp(np.log(ratios).mean()))


@dataclass(frozen=True)
class Conversion:
    """An invertible map from one image's values to the unit that a method works in.

    ``to-flux``: f = 10^(−0.4 (m − scale)).
    ``to-mag``: m = −2.5 log₁₀ [(f + √(f² + 4 scale²)) / 2], the asinh magnitude. With ``scale`` the typical
    error it is the ordinary magnitude for a well-detected source, and stays finite for negative fluxes.
    ``scaled``: m = −f / scale, for fluxes with no zero point, as from difference imaging.
    """

    kind: Literal["same", "to-flux", "to-mag", "scaled"] = "same"
    scale: float = 0.0

    def apply(self, values: FloatArray) -> FloatArray:
        if self.kind == "to-flux":
            return ratio_of(values - self.scale)
        if self.kind == "to-mag":
            return -POGSON * (np.arcsinh(values / (2 * self.scale)) + np.log(self.scale))
        return -values / self.scale if self.kind == "scaled" else values

    def restore(self, values: FloatArray) -> FloatArray:
        if self.kind == "to-flux":
            # A model may dip below zero where no data hold it.
            return self.scale - POGSON * np.log(np.maximum(values, 1e-4 * PAPER_FLUX_LEVEL))
        if self.kind == "to-mag":
            return 2 * self.scale * np.sinh(-values / POGSON - np.log(self.scale))
        return -values * self.scale if self.kind == "scaled" else values

    def slope(self, values: FloatArray) -> FloatArray:
        """Return |d apply / d value|, which carries errors across."""
        if self.kind == "to-flux":
            return self.apply(values) / POGSON
        if self.kind == "to-mag":
            return POGSON / np.hypot(values, 2 * self.scale)
        return np.full(values.shape, 1 / self.scale if self.kind == "scaled" else 1.0)

    def convert(self, curve: LightCurve) -> LightCurve:
        if self.kind == "same":
            return curve
        return replace(curve, value=self.apply(curve.value), error=curve.error * self.slope(curve.value))

    def restored(self, curve: LightCurve) -> LightCurve:
        """Undo ``convert``."""
        value = self.restore(curve.value)
        return replace(curve, value=value, error=curve.error / self.slope(value))


def conversions(
    curves: Sequence[LightCurve], unit: Unit, target: Unit, flux_ratio: float | None = None
) -> list[Conversion]:
    """Return the map from ``unit`` to ``target`` for each curve."""
    if unit == target:
        return [Conversion()] * len(curves)
    if target == "flux":
        zero_point = float(np.median(curves[0].value)) + POGSON * np.log(PAPER_FLUX_LEVEL)
        return [Conversion("to-flux", zero_point)] * len(curves)
    if not any(_lacks_zero_point(curve) for curve in curves):
        return [Conversion("to-mag", float(np.median(curve.error))) for curve in curves]
    scales = [_signal_rms(curve) / LINEAR_RMS for curve in curves]
    if flux_ratio is not None:
        scales[1] = scales[0] * flux_ratio
    return [Conversion("scaled", scale) for scale in scales]


def _lacks_zero_point(curve: LightCurve) -> bool:
    """Return whether the flux is negative by more than noise explains."""
    return bool(np.median(curve.value) <= 0 or np.mean(curve.value < -3 * curve.error) > 0.05)


def _signal_rms(curve: LightCurve) -> float:
    """Return the rms variation beyond the noise, with a floor for a curve that hardly varies."""
    noise = float(np.median(curve.error))
    return float(np.sqrt(max(curve.value.var() - noise**2, 0.1 * noise**2)))


def on_one_scale(curves: Sequence[LightCurve]) -> list[LightCurve]:
    """Multiply each group's fluxes so that one ``Conversion`` suits them all, whatever their units.

    Each gets the errors of its image's main group, or its variation if the fluxes have no zero point. In
    magnitudes that is only one more offset.
    """
    order, samples = groups_of(curves), [split(curve) for curve in curves]
    relative = any(_lacks_zero_point(part) for parts in samples for part in parts.values() if len(part) > 4)
    scaled = []
    for curve, parts in zip(curves, samples, strict=True):
        sizes = np.array(
            [_signal_rms(part) if relative else np.median(part.error) for part in parts.values()]
        )
        main_group = min(parts, key=order.index)
        group_factors = sizes[list(parts).index(main_group)] / sizes
        factor = group_factors[grouped(curve)[1]]
        scaled.append(replace(curve, value=curve.value * factor, error=curve.error * factor))
    return scaled
