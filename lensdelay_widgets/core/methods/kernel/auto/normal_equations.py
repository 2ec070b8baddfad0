"""Normal equations for banded kernels, stacked over many trial delays and solved in single LAPACK calls.

A band has shape (systems, kernels, BAND) and holds element (j + offset, j) at [j, offset].
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from ....base import FitError, banded
from ....base.arrays import FloatArray
from .basis import BAND, WINDOW, Basis, gram, rows

# The share of the prior's diagonal that is added to it, to hold down weights that alternate in sign.
ALTERNATION_PENALTY = 1e-5
# Of the data's largest element. It outweighs what the band leaves out, so that any width can be solved for.
JITTER = 1e-10


def normal_equations(
    basis: Basis, time: FloatArray, weight: FloatArray, columns: FloatArray, shifts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return KᵀWK as a band, and KᵀW·columns, where K holds the kernels at time − shift.

    There is a system for each shift, or for each row of ``weight``.
    """
    weight = np.atleast_2d(weight).T
    shifts = np.broadcast_to(shifts, max(len(shifts), weight.shape[1]))
    position = basis.position(time[:, None] - shifts) + basis.size * np.arange(len(shifts))
    size = basis.size * len(shifts)
    kernels, values = rows(position, weight)
    starts = np.arange(len(time) + 1) * (len(shifts) * WINDOW)
    transposed = csc_array((values.ravel(), kernels.ravel(), starts), shape=(size, len(time)))
    moments = transposed @ columns
    band = gram(position, weight, size).reshape(len(shifts), -1, BAND)
    return band, moments.reshape(len(shifts), basis.size, -1)


def jitter(basis: Basis, time: FloatArray, weight: FloatArray) -> float:
    """Return what to add to the diagonal for these points. It is the same at every delay, so favours none."""
    return JITTER * float(gram(basis.position(time), weight, basis.size)[:, 0].max())


class Factor:
    """The Cholesky factor L of each system's banded matrix. The band that is given is overwritten."""

    def __init__(self, band: FloatArray) -> None:
        try:
            self._lower = banded.cholesky(band.reshape(-1, BAND))
        except banded.NotPositiveDefinite:
            raise FitError(
                "The kernel fit is singular: the errors span too wide a range. Check the error column."
            ) from None
        self.log_det = 2 * np.log(self._lower[:, 0]).reshape(len(band), -1).sum(axis=1)

    def forward(self, *vectors: FloatArray) -> FloatArray:
        """Return L⁻¹ vectors, side by side. Each has shape (systems, kernels, columns), or is one for all."""
        return self._solve(banded.solve_lower, vectors)

    def backward(self, vectors: FloatArray) -> FloatArray:
        """Return L⁻ᵀ vectors."""
        return self._solve(banded.solve_upper, [vectors])

    def _solve(
        self, solve: Callable[[FloatArray, FloatArray], FloatArray], parts: Sequence[FloatArray]
    ) -> FloatArray:
        """Set the parts side by side, in LAPACK's column order, and solve all the systems as one."""
        edges = np.cumsum([0, *(part.shape[2] for part in parts)])
        stacked = np.empty((edges[-1], len(self.log_det), parts[0].shape[1])).transpose(1, 2, 0)
        for part, start, end in zip(parts, edges, edges[1:], strict=False):
            stacked[..., start:end] = part
        return solve(self._lower, stacked.reshape(-1, edges[-1])).reshape(stacked.shape)


@dataclass(frozen=True)
class WeightPrior:
    """The precision of the kernel weights, as a band, and its log-determinant."""

    band: FloatArray
    log_det: float

    @classmethod
    def random_walk(cls, basis: Basis, diffusion: float, memory: float, floor: float = 0.0) -> "WeightPrior":
        """Make the prior of a damped random walk: −2 ln p = ∫ (h′² + h²/memory²) dt / diffusion.

        It takes the place of the paper's SVD threshold, and has no flux unit. ``diffusion`` is in mag²/d
        and ``memory`` in days. ``floor`` is added to the diagonal.
        """
        position, steps = basis.quadrature()
        # A step is half the distance between kernels, so h′² dt is (dh/d position)² × 0.25/step.
        slope_term = gram(position, 0.25 / steps, basis.size, slopes=True)
        level_term = gram(position, steps / memory**2, basis.size)
        band = slope_term + level_term
        # Weights that alternate in sign nearly cancel, so the curve alone cannot hold them down.
        band[:, 0] += ALTERNATION_PENALTY * np.maximum(band[:, 0], np.median(band[:, 0]))
        band /= diffusion
        band[:, 0] += floor
        return cls(band, float(Factor(band[None].copy()).log_det[0]))
