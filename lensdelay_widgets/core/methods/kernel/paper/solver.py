"""The truncated-SVD fit α = K⁺x, and the loss that it leaves on chosen rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ....base.arrays import FloatArray, IntArray
from .design import THRESHOLD, Projection


def sum_of_squares(residuals: FloatArray) -> FloatArray:
    return np.einsum("...ij,...ij->...j", residuals, residuals)


@dataclass(frozen=True, eq=False)
class Target:
    """What to fit and where to measure the loss.

    ``values`` is x/σ with a column for each realisation. ``rows`` lists the rows that each fold tests,
    and ``held_out`` says whether they are kept out of its fit. Residuals are multiplied by ``scale``, one
    factor for each row of ``values``, and reduced over the rows by ``loss``.
    """

    values: FloatArray
    rows: IntArray
    held_out: bool = False
    scale: FloatArray | None = None
    loss: Callable[[FloatArray], FloatArray] = sum_of_squares

    def for_folds(self, folds: IntArray | slice) -> "Target":
        return replace(self, rows=self.rows[folds])

    def loss_of(self, fitted: FloatArray) -> FloatArray:
        """Return each fold's loss, given the fit at its rows."""
        residuals = self.values[self.rows] - fitted
        return self.loss(residuals if self.scale is None else residuals * self.scale[self.rows, None])


class Modes:
    """The singular modes of K, strongest first, for each delay and fold (the two leading axes).

    ``power`` holds the squared singular values, and ``ranks`` counts those that pass the threshold. The modes
    come from the eigenvectors of KᵀK, which is quicker than an SVD, wherever that is accurate enough.
    """

    def __init__(self, projection: Projection, delays: FloatArray, target: Target) -> None:
        matrix = projection.matrices(delays)
        tested = matrix[:, target.rows]
        if projection.needs_svd:
            trained = np.ones((len(target.rows), len(target.values), 1))
            if target.held_out:
                np.put_along_axis(trained, target.rows[..., None], 0, axis=1)
            left, singular, right = np.linalg.svd(matrix[:, None] * trained, full_matrices=False)
            power, directions = singular**2, right.mT
            moments = singular[..., None] * (left.mT @ (target.values * trained))
        else:
            gram = (matrix.mT @ matrix)[:, None]
            moments = (matrix.mT @ target.values)[:, None]
            if target.held_out:
                gram = gram - tested.mT @ tested
                moments = moments - tested.mT @ target.values[target.rows]
            power, directions = np.linalg.eigh(gram)
            power, directions = power[..., ::-1], np.ascontiguousarray(directions[..., ::-1])
            moments = directions.mT @ moments
        self.target = target
        # Squared singular values. Far below the threshold they are rounding noise, and may be negative.
        self.power = np.maximum(power, 1e-4 * THRESHOLD**2)
        self.ranks = np.sum(self.power >= THRESHOLD**2, axis=-1)
        self._shapes = tested @ directions
        self._amplitudes = moments / self.power[..., None]

    def loss(self, rank: int | None = None) -> FloatArray:
        """Return the loss with the ``rank`` strongest modes, or else with those that pass the threshold."""
        if rank is None:
            kept = (self.power >= THRESHOLD**2)[..., None]
            return self.target.loss_of(self._shapes @ np.where(kept, self._amplitudes, 0.0))
        return self.target.loss_of(self._shapes[..., :rank] @ self._amplitudes[..., :rank, :])


def kept_modes(projection: Projection, matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return U and VS⁻¹ of one matrix, for the singular values above the threshold: K⁺ = VS⁻¹Uᵀ."""
    if projection.needs_svd:
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        kept = singular >= THRESHOLD
        return left[:, kept], right[kept].T / singular[kept]
    power, directions = np.linalg.eigh(matrix.T @ matrix)
    inverse = directions[:, power >= THRESHOLD**2] / np.sqrt(power[power >= THRESHOLD**2])
    return matrix @ inverse, inverse


def truncated_solve(gram: FloatArray, moments: FloatArray) -> FloatArray:
    """Return K⁺x from one large KᵀK and Kᵀx.

    KᵀK is rotated to tridiagonal form, whose eigenvectors are found. Rotating Kᵀx to match, instead of
    rotating all the eigenvectors back, saves a third of the time.
    """
    # For a few columns, too little workspace selects the unblocked rotation, which is faster.
    work = moments.shape[1] * (1 if moments.shape[1] < 4 else 64)
    reflectors, diagonal, beside, factors, _ = lapack.dsytrd(gram, lower=1, lwork=32 * len(gram))
    power, directions, _ = lapack.dstevd(diagonal, beside)
    reflectors = np.asfortranarray(reflectors[1:, :-1])

    def rotate(vectors: FloatArray, transposed: str) -> FloatArray:
        return np.vstack(
            [vectors[:1], lapack.dormqr("L", transposed, reflectors, factors, vectors[1:], work)[0]]
        )

    kept = slice(np.searchsorted(power, THRESHOLD**2), None)
    amplitudes = directions[:, kept].T @ rotate(moments, "T") / power[kept, None]
    return rotate(directions[:, kept] @ amplitudes, "N")
