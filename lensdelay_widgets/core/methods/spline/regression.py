"""A cubic B-spline through the points of all the images, with a slower spline for each one's microlensing.

    yᵢ(t) = Σⱼ cⱼ Bⱼ(t − Δᵢ) + mᵢ + Σₚ βᵢₚ φₚ(t) + noise.

The published method holds the spline steady in the seasonal gaps with made-up points. Here a penalty on its
slope does that, Σ (cⱼ₊₁ − cⱼ)² / (D hⱼ), where hⱼ is the time between two coefficients and D is in mag²/d.
The cost is χ² with the penalties, plus ln of the determinants: a charge for the freedom used, without which a
delay at which the images barely overlap would always fit best.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.sparse import csc_array

from ...base import FitError, banded
from ...base.arrays import FloatArray, IntArray
from ...models.blocks import blocks

DEGREE = 3
# The pairs among the four B-splines that meet at one time.
PRODUCTS = np.triu_indices(DEGREE + 1)


@dataclass(frozen=True, eq=False)
class Knots:
    """The spline is defined between the first and last of ``times``. ``diffusion`` is D."""

    times: FloatArray
    diffusion: float

    @classmethod
    def even(cls, reach: float, spacing: float, diffusion: float) -> "Knots":
        """Space knots evenly from −``reach`` to ``reach`` days, or a little further."""
        count = int(reach / spacing) + 1
        return cls(spacing * np.arange(-count, count + 1.0), diffusion)

    @cached_property
    def padded(self) -> FloatArray:
        """The times, with the further knots at each end that B-splines need."""
        beyond = np.ptp(self.times) / (len(self.times) - 1) * np.arange(1, DEGREE + 1)
        return np.concatenate([self.times[0] - beyond[::-1], self.times, self.times[-1] + beyond])

    @cached_property
    def stiffness(self) -> FloatArray:
        """The weight 1 / (D hⱼ) of each squared step between coefficients."""
        return DEGREE / self.diffusion / (self.padded[DEGREE + 1 : -1] - self.padded[1 : -DEGREE - 1])

    def moved(self, which: IntArray, places: FloatArray) -> "Knots":
        times = self.times.copy()
        times[which] = places
        return Knots(times, self.diffusion)

    def curve(self, coefficients: FloatArray, time: FloatArray) -> FloatArray:
        return BSpline.construct_fast(self.padded, coefficients, DEGREE)(
            np.clip(time, self.times[0], self.times[-1])
        )


class Regression:
    """The penalised fit of a spline to ``value`` in magnitudes, with ``weight`` 1/σ².

    ``shapes`` has each image's offset and microlensing, as columns whose coefficients are standard normal.
    """

    def __init__(self, value: FloatArray, weight: FloatArray, shapes: Sequence[FloatArray] = ()) -> None:
        self.value, self.weight = value, weight
        columns = [block_diag(*shapes)] if shapes else []
        self.columns = np.column_stack([*columns, value])
        self._weighted = weight[:, None] * self.columns
        # The last entry is made larger, and restored later, so that a perfect fit can be factored too.
        self._gram = self.columns.T @ self._weighted + np.eye(self.columns.shape[1])

    def cost(self, knots: Knots, times: FloatArray) -> FloatArray:
        """Return −2 ln L for each row of times on the source's clock. The errors may grow, not shrink."""
        costs = []
        for part in blocks(len(times), 16 * len(self.value) + len(knots.times) * len(self._gram)):
            factor, _, border = self._factored(knots, times[part])
            pivots = border.diagonal(axis1=1, axis2=2)
            misfit = pivots[:, -1] ** 2 - 1
            inflation = np.maximum(misfit / len(self.value), 1)
            half_log_det = np.log(factor[:, 0]).reshape(len(border), -1).sum(axis=1)
            half_log_det += np.log(pivots[:, :-1]).sum(axis=1)
            costs.append(misfit / inflation + len(self.value) * np.log(inflation) + 2 * half_log_det)
        return np.concatenate(costs) - np.log(knots.stiffness).sum()

    def solved(self, knots: Knots, time: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the coefficients of the source, and those of the shapes."""
        factor, whitened, (border,) = self._factored(knots, time[None])
        extrinsic = np.linalg.solve(border[:-1, :-1].T, border[-1, :-1])
        return banded.solve_upper(factor, whitened @ np.append(-extrinsic, 1)), extrinsic

    def parameters(self, knots: Knots, time: FloatArray) -> float:
        """Return the effective number of parameters: the trace of the hat matrix."""
        factor, whitened, (border,) = self._factored(knots, time[None])
        basis, _ = self._basis(knots, time[None])
        source = banded.solve_lower(factor, basis.toarray())
        extrinsic = np.linalg.solve(border[:-1, :-1], self.columns[:, :-1].T - whitened[:, :-1].T @ source)
        return float(self.weight @ ((source**2).sum(axis=0) + (extrinsic**2).sum(axis=0)))

    def _basis(self, knots: Knots, times: FloatArray) -> tuple[csc_array, FloatArray]:
        """Return Bᵀ and the band of BᵀWB, with each row of times in a block of its own."""
        sets, count = times.shape
        size = len(knots.times) + DEGREE - 1
        inside = np.clip(times, knots.times[0], knots.times[-1]).ravel()
        design = BSpline.design_matrix(inside, knots.padded, DEGREE)
        values = design.data.reshape(sets, count, -1)
        rows = design.indices.reshape(sets, count, -1) + size * np.arange(sets)[:, None, None]

        earlier, later = PRODUCTS
        products = values[..., earlier] * (values * self.weight[:, None])[..., later]
        place_in_band = rows[..., earlier] * (DEGREE + 1) + later - earlier
        band: Any = np.bincount(place_in_band.ravel(), products.ravel(), sets * size * (DEGREE + 1))

        by_point = (part.swapaxes(0, 1).ravel() for part in (values, rows))
        starts = np.arange(count + 1) * sets * (DEGREE + 1)
        transposed = csc_array((*by_point, starts), (sets * size, count))
        return transposed, band.reshape(sets, size, -1)

    def _factored(self, knots: Knots, times: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Factor the normal equations, with the source first, then the shapes φ, and the data y last.

        Return the banded factor L of the source's part; L⁻¹BᵀW[φ y]; and, for each row of times, the dense
        factor of what that leaves, whose last pivot gives the misfit.
        """
        basis, band = self._basis(knots, times)
        band[:, :-1, 0] += knots.stiffness
        band[:, 1:, 0] += knots.stiffness
        band[:, :-1, 1] -= knots.stiffness
        try:
            factor = banded.cholesky(band.reshape(-1, DEGREE + 1))
            whitened = banded.solve_lower(factor, basis @ self._weighted)
            by_set = whitened.T.reshape(whitened.shape[1], len(times), -1).swapaxes(0, 1)
            border: Any = np.linalg.cholesky(self._gram - by_set @ by_set.mT)
        except (banded.NotPositiveDefinite, np.linalg.LinAlgError):
            raise FitError(
                "The spline cannot be solved on these data. Check the values and their errors."
            ) from None
        return factor, whitened, border
