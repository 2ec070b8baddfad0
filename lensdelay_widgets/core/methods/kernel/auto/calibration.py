"""What one image says on its own: its real errors, its outliers, and how fast the source wanders.

None of it depends on the delay, so costs at different delays can be compared.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....base import uncounted
from ....base.arrays import BoolArray, FloatArray
from ....base.memo import remembered
from ....data import LightCurve, sampling
from ....models.blocks import blocks
from ....models.outliers import robust_weight
from ..widths import Width
from .basis import Basis
from .normal_equations import JITTER, Factor, WeightPrior, normal_equations

# Added in quadrature, in units of the median error, so that a few tiny errors cannot rule the fit.
ERROR_FLOORS = (0.3, 1.0, 3.0)
# log₁₀ of the source's variance over one spacing between epochs, relative to the noise.
SIGNAL_DECADES = np.arange(-4.0, 6.0)
# No light curve is trusted to be this much better than its errors say.
LEAST_ERROR_FACTOR = 0.3
# A point that keeps less than this share of its weight is reported as an outlier.
OUTLIER_WEIGHT = 0.2


@dataclass(frozen=True, eq=False)
class Calibration:
    """1/σ² for each point, in mag⁻², and the source's diffusion in mag²/d."""

    weight: FloatArray
    diffusion: float
    outliers: BoolArray


class _TrialFit(NamedTuple):
    """One fit: its cost, the points' relative weights, log₁₀ of the signal, and the factor on variances."""

    cost: float
    weight: FloatArray
    decade: float
    scale: float
    kernel_weights: FloatArray


@remembered
def calibrate(curve: LightCurve, width: Width) -> Calibration:
    """Maximise the marginal likelihood of the kernel fit to this image alone.

    A first pass chooses the error floor and the signal's strength. Three more down-weight the outliers of the
    pass before, and refine the strength.
    """
    basis = Basis(curve.time, width, curve.time[0], curve.time[-1])
    typical_error = float(np.median(curve.error))
    cadence = sampling.cadence(curve.time)
    prior = WeightPrior.random_walk(basis, typical_error**2 / cadence, curve.span)
    value = curve.value - np.median(curve.value)

    def best_trial(weights: FloatArray, decades: FloatArray) -> _TrialFit:
        """Fit with each row of weights at each strength of the signal, and return the best fit."""
        band, moments = normal_equations(basis, curve.time, weights, value[:, None], np.zeros(1))
        band[..., 0] += JITTER * band[..., 0].max()
        least_scale = LEAST_ERROR_FACTOR**2 * typical_error**2 * np.median(weights, axis=1)
        row_index, decade_index = np.divmod(np.arange(len(weights) * len(decades)), len(decades))
        trials = []
        for part in blocks(len(row_index), band[0].size):
            row, decade = row_index[part], decades[decade_index[part]]
            factor = Factor(band[row] + prior.band / 10 ** decade[:, None, None])
            whitened = factor.forward(moments[row])
            misfit = (weights @ value**2)[row] - np.sum(whitened**2, axis=(1, 2))
            scale = np.maximum(misfit / len(value), least_scale[row])
            cost = misfit / scale + len(value) * np.log(scale) - np.log(weights).sum(axis=1)[row]
            cost += factor.log_det + basis.size * np.log(10) * decade
            best = np.argmin(cost)
            kernel_weights = factor.backward(whitened)[best, :, 0]
            trials.append(
                _TrialFit(cost[best], weights[row[best]], decade[best], scale[best], kernel_weights)
            )
        return min(trials, key=lambda trial: trial.cost)

    floors = np.array(ERROR_FLOORS)[:, None]
    floored_weights = (1 + floors**2) / (curve.error**2 + (floors * typical_error) ** 2)
    with uncounted():
        fit = best_trial(floored_weights, SIGNAL_DECADES)
        weight = fit.weight
        for reach in (1.0, 0.5, 0.25):
            residuals = value - basis.curve(fit.kernel_weights, curve.time)
            kept = robust_weight(np.abs(residuals) * np.sqrt(weight / fit.scale))
            decades = fit.decade + reach * np.linspace(-1, 1, 5)
            fit = best_trial((weight * kept)[None], np.clip(decades, SIGNAL_DECADES[0], SIGNAL_DECADES[-1]))
    diffusion = fit.scale * 10**fit.decade * typical_error**2 / cadence
    return Calibration(fit.weight / fit.scale, diffusion, outliers=kept < OUTLIER_WEIGHT)
