"""Cholesky factors of symmetric positive-definite banded matrices, in time linear in their size.

A banded matrix is stored as an array of shape (size, bandwidth + 1), whose row j holds the entries from
[j, j] down to [j + bandwidth, j]. That is the transpose of LAPACK's lower form, so LAPACK needs no copy.
LAPACK is called directly because scipy.linalg has no wrapper for a triangular banded solve, and because the
checks in its other wrappers take longer than the small systems that are solved here.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from .arrays import FloatArray, IntArray
from .errors import FitError

# Blocks this large, or this few, are quicker to take one by one than all at once.
LARGE_BLOCK = 16
FEW_BLOCKS = 16


class NotPositiveDefinite(FitError):
    """A matrix has no Cholesky factor, as happens when values or errors are far out of scale."""

    def __init__(
        self, message: str = "The model cannot be solved on these data. Check the values and their errors."
    ) -> None:
        super().__init__(message)


def cholesky(matrix: FloatArray) -> FloatArray:
    """Return the lower triangular L for which L Lᵀ is the matrix. The matrix may be overwritten."""
    factor, failed = lapack.dpbtrf(matrix.T, lower=1, overwrite_ab=1)
    if failed:
        raise NotPositiveDefinite
    return factor.T


def solve_lower(factor: FloatArray, columns: FloatArray) -> FloatArray:
    """Return L⁻¹ times the columns, by forward substitution."""
    return lapack.dtbtrs(factor.T, columns, uplo="L")[0]


def solve_upper(factor: FloatArray, columns: FloatArray) -> FloatArray:
    """Return L⁻ᵀ times the columns, by back substitution."""
    return lapack.dtbtrs(factor.T, columns, uplo="L", trans="T")[0]


def solve_lower_by_rows(rows: FloatArray, columns: FloatArray) -> FloatArray:
    """Return L⁻¹ times the columns, for an L whose row j holds the entries [j, j − bandwidth] to [j, j]."""
    return lapack.dtbtrs(rows.T, columns, uplo="U", trans="T")[0]


def inverse_entries(factor: FloatArray, rows: IntArray, columns: IntArray) -> FloatArray:
    """Return the entries [rows, columns] of Σ = (L Lᵀ)⁻¹, where 0 ≤ column − row ≤ bandwidth.

    Lᵀ is divided into square blocks, with Uₖ on the diagonal and Vₖ beside it. With Gₖ = Uₖ⁻¹Vₖ, Takahashi's
    equations for the selected inverse are

        Σₖₖ = Uₖ⁻¹Uₖ⁻ᵀ + Gₖ Σₖ₊₁,ₖ₊₁ Gₖᵀ        Σₖ,ₖ₊₁ = −Gₖ Σₖ₊₁,ₖ₊₁
    """
    size = max(factor.shape[1] - 1, 1)
    count = len(factor) // size + 2
    # The identity fills the last blocks.
    padded = np.zeros((count * size, 2 * size + 1))
    padded[: len(factor), : factor.shape[1]] = factor
    padded[len(factor) :, 0] = 1
    # Each row is read one place further back than the last, which lays the band along the diagonal.
    strides = np.array([size * (2 * size + 1), 2 * size, 1]) * padded.itemsize
    blocks = as_strided(padded, (count, size, 2 * size), strides)

    inverse = _triangular_inverses(blocks[:, :, :size], padded[:, :size])
    gain = inverse @ blocks[:, :, size:]
    on_diagonal = _backward_recursion(inverse @ _transposed(inverse), gain)
    beside_diagonal = -gain[:-1] @ on_diagonal[1:]
    block_rows = np.concatenate([on_diagonal[:-1], beside_diagonal], axis=2)
    first_column_of_block = rows // size * size
    return block_rows.ravel()[2 * size * rows + columns - first_column_of_block]


def _transposed(blocks: FloatArray) -> FloatArray:
    return np.ascontiguousarray(blocks.transpose(0, 2, 1))


def _triangular_inverses(blocks: FloatArray, band: FloatArray) -> FloatArray:
    """Invert the upper triangular ``blocks`` on the diagonal of Lᵀ. ``band`` holds L in banded form."""
    count, size, _ = blocks.shape
    if size >= LARGE_BLOCK:
        return np.array([lapack.dtrtri(block)[0] for block in blocks])
    # Without the entries that join one block to the next, a single banded solve inverts them all.
    within_block = np.add.outer(np.arange(size), np.arange(size)) < size
    separated = np.where(within_block, band.reshape(blocks.shape), 0.0).reshape(band.shape)
    identities = np.tile(np.eye(size), count).T
    return _transposed(solve_lower(separated, identities).reshape(blocks.shape))


def _backward_recursion(blocks: FloatArray, gain: FloatArray) -> FloatArray:
    """Solve Σₖ = blocksₖ + gainₖ Σₖ₊₁ gainₖᵀ from the last block to the first, overwriting ``blocks``.

    Many small blocks are solved by cyclic reduction: the odd ones are eliminated, the even ones are solved
    in the same way, and the odd ones then follow from them.
    """
    if len(blocks) < FEW_BLOCKS or blocks.shape[1] >= LARGE_BLOCK:
        for block, following, block_gain in zip(blocks[-2::-1], blocks[::-1], gain[-2::-1], strict=False):
            block += block_gain.dot(following).dot(block_gain.T)
        return blocks
    pairs = len(blocks) // 2
    even_gain = gain[: 2 * pairs : 2]
    blocks[: 2 * pairs : 2] += even_gain @ blocks[1::2] @ _transposed(even_gain)
    gain_over_two_steps = gain[::2].copy()
    gain_over_two_steps[:pairs] = even_gain @ gain[1::2]
    _backward_recursion(blocks[::2], gain_over_two_steps)
    odd_gain = gain[1:-1:2]
    blocks[1:-1:2] += odd_gain @ blocks[2::2] @ _transposed(odd_gain)
    return blocks
