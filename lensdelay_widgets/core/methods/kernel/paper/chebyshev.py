"""Chebyshev interpolation along the trial delays, with a measure of its own error."""

from functools import cache

import numpy as np

from ....base.arrays import FloatArray


@cache
def _to_series(count: int) -> FloatArray:
    """The matrix from values at the nodes to the coefficients of T₀ … T_{count−1}."""
    angles = np.linspace(np.pi, 0, count)
    return np.asarray(np.linalg.inv(np.cos(angles[:, None] * np.arange(count))), dtype=float)


class Interpolation:
    """From values at ``nodes`` to values at ``delays``, along an array's first axis."""

    def __init__(self, delays: FloatArray, count: int) -> None:
        middle, half = (delays[-1] + delays[0]) / 2, (delays[-1] - delays[0]) / 2
        self.nodes = middle - half * np.cos(np.arange(count) * (np.pi / (count - 1)))
        angles = np.arccos(np.clip((delays - middle) / half, -1, 1))
        self._series = _to_series(count)
        self.matrix = np.cos(angles[:, None] * np.arange(count)) @ self._series

    def __call__(self, values: FloatArray, part: slice = slice(None)) -> FloatArray:
        return (self.matrix[part] @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def error(self, values: FloatArray) -> FloatArray:
        """The size of the last two terms, which exceeds the error of a series that has converged."""
        tail = self._series[-2:] @ values.reshape(len(values), -1)
        return np.abs(tail).sum(axis=0).reshape(values.shape[1:])
