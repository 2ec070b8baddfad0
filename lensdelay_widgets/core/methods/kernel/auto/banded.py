"""Normal equations for banded kernels, stacked over many trial delays and solved in single LAPACK calls.

A band has shape (systems, kernels, BAND) and holds element (j + offset, j) at [j, offset].
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array

from ....base import FitError
from ....base.arrays import FloatArray, IntArray
from .basis import BAND, Basis

ALTERNATION_PENALTY = 1e-5


def normal_equations(
    basis: Basis, time: FloatArray, weight: FloatArray, columns: FloatArray, shifts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """KᵀWK as a band, and KᵀW·columns, where K holds the kernels at time − shift."""
    first, values = basis.rows(time[:, None] - shifts)
    first += basis.size * np.arange(len(shifts))
    size = basis.size * len(shifts)

    places = (first[..., None] + np.arange(BAND)).ravel()
    starts = np.arange(len(time) + 1) * (len(shifts) * BAND)
    moments = csc_array((values.ravel(), places, starts), shape=(size, len(time))) @ (
        weight[:, None] * columns
    )

    band = _gram(first.ravel(), values.reshape(-1, BAND), np.repeat(weight, len(shifts)), size)
    return band.reshape(len(shifts), -1, BAND), moments.reshape(len(shifts), basis.size, -1)


def _gram(first: IntArray, values: FloatArray, weight: FloatArray, size: int) -> FloatArray:
    gather = csc_array((weight, first, np.arange(len(first) + 1)), shape=(size, len(first)))
    band = np.zeros((size, BAND))
    for lead in range(BAND):
        band[lead:, : BAND - lead] += (gather @ (values[:, lead, None] * values[:, lead:]))[: size - lead]
    return band


class Factor:
    """L, with LLᵀ the banded matrix of each system."""

    def __init__(self, band: FloatArray) -> None:
        self._lower, failed = lapack.dpbtrf(band.reshape(-1, BAND).T, lower=1)
        if failed:
            raise FitError(
                "The kernel fit is singular: the errors span too wide a range. Check the error column."
            )
        self.log_det = 2 * np.log(self._lower[0]).reshape(len(band), -1).sum(axis=1)

    def forward(self, vectors: FloatArray) -> FloatArray:
        """L⁻¹ vectors, both of shape (systems, kernels, columns)."""
        return self._solve(vectors, "N")

    def backward(self, vectors: FloatArray) -> FloatArray:
        """L⁻ᵀ vectors."""
        return self._solve(vectors, "T")

    def _solve(self, vectors: FloatArray, transposed: str) -> FloatArray:
        stacked = vectors.reshape(-1, vectors.shape[-1])
        return np.asarray(
            lapack.dtbtrs(self._lower, stacked, uplo="L", trans=transposed)[0].reshape(vectors.shape)
        )


@dataclass(frozen=True)
class WeightPrior:
    """The precision of the kernel weights, as a band, and its log-determinant."""

    band: FloatArray
    log_det: float

    @classmethod
    def random_walk(cls, basis: Basis, diffusion: float, memory: float) -> "WeightPrior":
        """A damped random walk, as quasars follow: −2 ln p = ∫ (h′² + h²/memory²) dt / diffusion.

        It takes the place of the paper's SVD threshold, and has no flux unit. ``diffusion`` is in mag²/d
        and ``memory`` in days.
        """
        first, values, slopes, steps = basis.quadrature()
        band = _gram(
            np.tile(first, 2), np.vstack([slopes, values]), np.append(steps, steps / memory**2), basis.size
        )
        # Weights that alternate in sign nearly cancel, so the curve alone cannot hold them down.
        band[:, 0] += ALTERNATION_PENALTY * np.maximum(band[:, 0], np.median(band[:, 0]))
        band /= diffusion
        return cls(band, float(Factor(band[None]).log_det[0]))
