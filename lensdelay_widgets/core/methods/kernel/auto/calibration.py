"""What one image says on its own: its real errors, its outliers, and how fast the source wanders.

None of it depends on the delay, so costs at different delays can be compared.
"""

from dataclasses import dataclass

import numpy as np

from ....base import stage
from ....base.arrays import BoolArray, FloatArray
from ....base.memo import remembered
from ....data import LightCurve, sampling
from ....models.blocks import blocks
from ....models.outliers import fitted_trust
from ..widths import Width
from .basis import Basis
from .normal_equations import JITTER, Factor, WeightPrior, normal_equations

# Added in quadrature, in units of the median error, so that a few tiny errors cannot rule the fit.
ERROR_FLOORS = (0.3, 1.0, 3.0)
# log₁₀ of the source's variance over one spacing between epochs, relative to the noise.
SIGNAL_DECADES = np.arange(-4.0, 6.0)
# No light curve is trusted to be this much better than its errors say.
LEAST_ERROR_FACTOR = 0.3


@dataclass(frozen=True, eq=False)
class Calibration:
    """1/σ² for each point, in mag⁻², and the source's diffusion in mag²/d."""

    weight: FloatArray
    diffusion: float
    outliers: BoolArray


@remembered
def calibrate(curve: LightCurve, width: Width) -> Calibration:
    """Maximise the marginal likelihood of the kernel fit to this image alone."""
    basis = Basis(curve.time, width, curve.time[0], curve.time[-1])
    typical, cadence = float(np.median(curve.error)), sampling.cadence(curve.time)
    prior = WeightPrior.random_walk(basis, typical**2 / cadence, curve.span)
    value = curve.value - np.median(curve.value)

    def best_of(weights: FloatArray, decades: FloatArray) -> tuple[FloatArray, float, float, FloatArray]:
        """The best row of weights and the best signal strength, with their error factor² and residuals."""
        band, moments = normal_equations(basis, curve.time, weights, value[:, None], np.zeros(1))
        band[..., 0] += JITTER * band[..., 0].max()
        least = LEAST_ERROR_FACTOR**2 * typical**2 * np.median(weights, axis=1)
        trials, found = np.divmod(np.arange(len(weights) * len(decades)), len(decades)), []
        for part in blocks(len(trials[0]), band[0].size):
            row, decade = trials[0][part], decades[trials[1][part]]
            factor = Factor(band[row] + prior.band / 10 ** decade[:, None, None])
            solved = factor.forward(moments[row])
            misfit = (weights @ value**2)[row] - np.sum(solved**2, axis=(1, 2))
            scale = np.maximum(misfit / len(value), least[row])
            cost = misfit / scale + len(value) * np.log(scale) - np.log(weights).sum(axis=1)[row]
            cost += factor.log_det + basis.size * np.log(10) * decade
            best = np.argmin(cost)
            found.append(
                (cost[best], row[best], decade[best], scale[best], factor.backward(solved)[best, :, 0])
            )
        _, chosen, strength, error_scale, kernels = min(found, key=lambda trial: trial[0])
        return weights[chosen], strength, error_scale, value - basis.curve(kernels, curve.time)

    floors = np.array(ERROR_FLOORS)[:, None]
    shapes = (1 + floors**2) / (curve.error**2 + (floors * typical) ** 2)
    with stage(0, 0):
        shape, decade, scale, residuals = best_of(shapes, SIGNAL_DECADES)
    for reach in (1.0, 0.5, 0.25):
        trust = fitted_trust(np.abs(residuals) * np.sqrt(shape / scale))
        decades = np.clip(decade + reach * np.linspace(-1, 1, 5), SIGNAL_DECADES[0], SIGNAL_DECADES[-1])
        with stage(0, 0):
            _, decade, scale, residuals = best_of((shape * trust)[None], decades)
    return Calibration(shape * trust / scale, scale * 10**decade * typical**2 / cadence, trust < 0.2)
