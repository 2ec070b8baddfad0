"""What one image says on its own: its real errors, its outliers, and how fast the source wanders.

None of it depends on the delay, so costs at different delays can be compared.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....base.arrays import FloatArray
from ....data import LightCurve, sampling
from ....models.outliers import fitted_trust
from ..widths import Width
from .banded import Factor, WeightPrior, normal_equations
from .basis import Basis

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
    outliers: int


@lru_cache(maxsize=64)
def calibrate(curve: LightCurve, width: Width) -> Calibration:
    """Maximise the marginal likelihood of the kernel fit to this image alone."""
    basis = Basis(curve.time, width, curve.time[0], curve.time[-1])
    typical, cadence = float(np.median(curve.error)), sampling.cadence(curve.time)
    prior = WeightPrior.random_walk(basis, typical**2 / cadence, curve.span)
    value = curve.value - np.median(curve.value)

    def best_of(weight: FloatArray, decades: FloatArray) -> tuple[float, float, float, FloatArray]:
        """The cost, decade, error factor² and residuals of the best signal strength."""
        band, moments = normal_equations(basis, curve.time, weight, value[:, None], np.zeros(1))
        factor = Factor(band + prior.band / 10 ** decades[:, None, None])
        solved = factor.forward(np.repeat(moments, len(decades), axis=0))
        misfit = weight @ value**2 - np.sum(solved**2, axis=(1, 2))
        scale = np.maximum(misfit / len(value), LEAST_ERROR_FACTOR**2 * typical**2 * np.median(weight))
        cost = misfit / scale + len(value) * np.log(scale) - np.log(weight).sum()
        cost += factor.log_det + basis.size * np.log(10) * decades
        best = np.argmin(cost)
        residuals = value - basis.curve(factor.backward(solved)[best, :, 0], curve.time)
        return cost[best], decades[best], scale[best], residuals

    shapes = [(1 + floor**2) / (curve.error**2 + (floor * typical) ** 2) for floor in ERROR_FLOORS]
    trials = [best_of(shape, SIGNAL_DECADES) for shape in shapes]
    chosen = int(np.argmin([trial[0] for trial in trials]))
    shape, (_, decade, scale, residuals) = shapes[chosen], trials[chosen]
    for reach in (1.0, 0.5, 0.25):
        trust = fitted_trust(np.abs(residuals) * np.sqrt(shape / scale))
        decades = np.clip(decade + reach * np.linspace(-1, 1, 5), SIGNAL_DECADES[0], SIGNAL_DECADES[-1])
        _, decade, scale, residuals = best_of(shape * trust, decades)
    return Calibration(
        shape * trust / scale, scale * 10**decade * typical**2 / cadence, int(np.sum(trust < 0.2))
    )
