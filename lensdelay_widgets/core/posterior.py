"""The posterior of one delay, from which come its probability, its verdict and its samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .base.arrays import FloatArray

# A delay is secure if it is right with at least this probability. It is ambiguous down to the second.
SECURE = 0.99
AMBIGUOUS = 0.5


@dataclass(frozen=True, eq=False)
class Posterior:
    """The probability that the images share a source, and that their delay lies in each of a row of cells.

    The probabilities sum to less than 1. The rest is that of unrelated images, or of a delay so long that
    the curves do not overlap.

    Parameters
    ----------
    edges : ndarray
        The ends of the cells, in days and in rising order.
    probabilities : ndarray
        One for each cell, within which it is spread evenly.
    """

    edges: FloatArray
    probabilities: FloatArray

    @property
    def total(self) -> float:
        """The probability that the images share a source, at a delay that can be measured."""
        return float(self._cumulative[-1])

    def probability(self, start: Any, end: Any) -> Any:
        """Return the probability of one source and a delay from ``start`` to ``end``. They may be arrays."""
        before_start, before_end = np.interp([start, end], self.edges, self._cumulative)
        return np.clip(before_end - before_start, 0, 1)

    def near(self, delay: float, distance: float) -> float:
        """Return the probability of one source with a delay within ``distance`` days of this one."""
        return float(self.probability(delay - distance, delay + distance))

    def quantile(self, shares: FloatArray) -> FloatArray:
        """Return the delays below which lie these shares of the posterior, given that there is a delay."""
        return np.interp(shares * self.total, self._cumulative, self.edges)

    def mirrored(self) -> "Posterior":
        """Return the posterior of the same images in the other order."""
        return Posterior(-self.edges[::-1], self.probabilities[::-1])

    def compacted(self) -> "Posterior":
        """Merge each run of cells that hold next to nothing, so that a sharp posterior is small to keep."""
        matters = self.probabilities > 1e-9 * self.total
        starts = np.flatnonzero(matters | np.append(True, matters[:-1]))
        return Posterior(self.edges[np.append(starts, -1)], np.add.reduceat(self.probabilities, starts))

    @cached_property
    def _cumulative(self) -> FloatArray:
        return np.append(0, self.probabilities.cumsum())
