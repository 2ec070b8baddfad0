"""Every knot of every layer in one vector, ordered so that the posterior's precision is banded."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...base.arrays import FloatArray, IntArray
from .grids import FAR, Grid

# A band wider than this is worth the search for a better order than time's.
WIDE_BAND = 200


def centred(shifts: FloatArray) -> tuple[IntArray, FloatArray]:
    """Which source each image sees; and, row by row, its delay after the mean of those that see the same."""
    source = (shifts[0] > FAR / 2).astype(np.intp)
    fellows = source[:, None] == source
    return source, shifts - shifts @ fellows / fellows.sum(axis=0)


class Layout:
    """For one or more sets of delays, each along the first axis of ``columns``, ``basis`` and ``position``.

    ``columns`` holds the values that each point depends on, a row for each tap, and ``basis`` their weights.
    ``entries`` are the row and column of each entry of the priors' precisions. ``position`` is a time near
    which each value is used.

    The sets follow each other in one matrix, in which ``rank`` is each value's row. ``low`` and ``high`` are
    the rows that each of the ``pairs`` of taps joins, and then each prior entry.
    """

    def __init__(
        self,
        grids: Sequence[Grid],
        columns: IntArray,
        basis: FloatArray,
        entries: tuple[IntArray, IntArray],
        position: FloatArray,
        pairs: tuple[IntArray, IntArray],
    ) -> None:
        self.grids, self.columns, self.basis, self.entries, self._pairs = (
            grids,
            columns,
            basis,
            entries,
            pairs,
        )
        self._starts = position.shape[1] * np.arange(len(position))[:, None]
        in_time = (position.argsort(kind="stable") + self._starts).ravel()
        self._rank(in_time)
        # A term that the images share ties the source to itself a delay later. Time then winds like a helix,
        # and if that has few turns, a narrower band runs along it.
        if (straight := self.width) > WIDE_BAND:
            ends = self.low.ravel(), self.high.ravel()
            links = csr_array((np.ones(self.low.size, bool), ends), shape=(position.size, position.size))
            order = in_time[reverse_cuthill_mckee(links + links.T, symmetric_mode=True)]
            self._rank(order[(order // position.shape[1]).argsort(kind="stable")])
            if self.width > straight:
                self._rank(in_time)

    def _rank(self, order: IntArray) -> None:
        self.rank = np.empty(len(order), np.intp)
        self.rank[order] = np.arange(len(order))
        self.rows, sets = self.rank.take(self.columns + self._starts[..., None]), len(self._starts)
        one, two = (
            np.hstack(
                [
                    self.rows.take(taps, axis=1).reshape(sets, -1),
                    self.rank.reshape(sets, -1).take(ends, axis=1),
                ]
            )
            for taps, ends in zip(self._pairs, self.entries, strict=True)
        )
        self.low, self.high = np.minimum(one, two), np.maximum(one, two, out=two)
        self.width = int(np.subtract(self.high, self.low, out=one).max())

    def spread(self, weights: FloatArray) -> csc_array:
        """Zᵀ, from each tap's weight."""
        points = weights.shape[-1]
        by_point = (np.moveaxis(part, -1, 0).ravel() for part in (weights, self.rows))
        starts = np.arange(points + 1) * (weights.size // points)
        return csc_array((*by_point, starts), (len(self.rank), points))
