"""Symmetric positive-definite banded matrices, in time linear in their size.

A matrix is an array of shape (size, width + 1), whose row j holds the entries [j, j] to [j + width, j].
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from ...base import FitError
from ...base.arrays import FloatArray, IntArray

# Blocks this large, or this few, are quicker to take one by one than all at once.
LARGE_BLOCK, FEW_BLOCKS = 16, 16


def cholesky(matrix: FloatArray) -> FloatArray:
    """L, in the same form and in its place, where L Lᵀ is the matrix."""
    factor, failed = lapack.dpbtrf(matrix.T, lower=1, overwrite_ab=1)
    if failed:
        raise unsolvable()
    return factor.T


def unsolvable() -> FitError:
    return FitError("The Gaussian process cannot be solved on these data. Check the values and their errors.")


def forward(factor: FloatArray, columns: FloatArray) -> FloatArray:
    """L⁻¹ columns."""
    return lapack.dtbtrs(factor.T, columns, uplo="L")[0]


def backward(factor: FloatArray, columns: FloatArray) -> FloatArray:
    """L⁻ᵀ columns."""
    return lapack.dtbtrs(factor.T, columns, uplo="L", trans="T")[0]


def inverse_at(factor: FloatArray, low: IntArray, high: IntArray) -> FloatArray:
    """The entries [low, high] of (L Lᵀ)⁻¹, where 0 ≤ high − low ≤ width.

    Lᵀ is cut into square blocks, Uₖ on the diagonal and Vₖ beside it. With Gₖ = Uₖ⁻¹Vₖ, Takahashi's equations
    are Σₖₖ = Uₖ⁻¹Uₖ⁻ᵀ + Gₖ Σₖ₊₁,ₖ₊₁ Gₖᵀ and Σₖ,ₖ₊₁ = −Gₖ Σₖ₊₁,ₖ₊₁.
    """
    block = max(factor.shape[1] - 1, 1)
    count = len(factor) // block + 2
    padded = np.zeros((count * block, 2 * block + 1))
    padded[: len(factor), : factor.shape[1]], padded[len(factor) :, 0] = factor, 1
    # Each row is read one place further back than the last, which lays the band along the diagonal.
    steps = np.array([block * (2 * block + 1), 2 * block, 1]) * padded.itemsize
    rows = as_strided(padded, (count, block, 2 * block), steps)
    inverse = _inverses(rows[:, :, :block], padded[:, :block])
    gain = inverse @ rows[:, :, block:]
    diagonal = _recursion(inverse @ _transposed(inverse), gain)
    found = np.concatenate([diagonal[:-1], -gain[:-1] @ diagonal[1:]], axis=2)
    return found.ravel()[2 * block * low + high - low // block * block]


def _transposed(blocks: FloatArray) -> FloatArray:
    return np.ascontiguousarray(blocks.transpose(0, 2, 1))


def _inverses(blocks: FloatArray, band: FloatArray) -> FloatArray:
    """Of the upper triangular ``blocks``, which are those on the diagonal of the transposed ``band``."""
    count, size, _ = blocks.shape
    if size >= LARGE_BLOCK:
        return np.array([lapack.dtrtri(block)[0] for block in blocks])
    within = np.add.outer(np.arange(size), np.arange(size)) < size
    alone = (band.reshape(blocks.shape) * within).reshape(band.shape)
    return _transposed(forward(alone, np.tile(np.eye(size), count).T).reshape(blocks.shape))


def _recursion(own: FloatArray, gain: FloatArray) -> FloatArray:
    """Σₖ = ownₖ + gainₖ Σₖ₊₁ gainₖᵀ, by eliminating every other step. It is written over ``own``."""
    if len(own) < FEW_BLOCKS or own.shape[1] >= LARGE_BLOCK:
        for here, after, step in zip(own[-2::-1], own[::-1], gain[-2::-1], strict=False):
            here += step.dot(after).dot(step.T)
    else:
        pairs = len(own) // 2
        first, through = gain[: 2 * pairs : 2], gain[::2].copy()
        own[: 2 * pairs : 2] += first @ own[1::2] @ _transposed(first)
        through[:pairs] = first @ gain[1::2]
        _recursion(own[::2], through)
        second = gain[1:-1:2]
        own[1:-1:2] += second @ own[2::2] @ _transposed(second)
    return own
