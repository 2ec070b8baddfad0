"""Where each component has its knots, and an order of all the knots that keeps their precision banded.

The states of every knot form one vector x. A ``Grid`` says which entries of x belong to one component, and a
``Layout`` says in which row of the banded matrix each entry stands at given delays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ....base.arrays import FloatArray, IntArray
from ..model import kernels
from ..model.components import CONSTANT, LINEAR, Component
from ..model.data import Observations

# In the null model the images are unrelated. An image that is given this delay, in days, sees a second source
# that is independent of the first.
NULL_DELAY = 2.0**24
# Points closer than this many days are of one exposure.
SAME_EXPOSURE = 0.005
# Knots at points are at least this many spacings apart, or the precision between them would be infinite.
CLOSEST_KNOTS = 1e-3
# A band wider than this is worth the search for a better order than that of time.
WIDE_BAND = 200


class Basis(NamedTuple):
    """The entries of x that each point depends on, and their weights. Both have shape (support, points)."""

    entries: IntArray
    weights: Any


@dataclass(frozen=True, eq=False)
class Grid:
    """The knots of one component, at ``times`` in days. Its chains follow each other in x from ``offset``."""

    component: Component
    times: FloatArray
    chains: int
    offset: int

    @property
    def length(self) -> int:
        """The number of values in one chain."""
        return self.times.shape[-1] * self.component.states

    @property
    def places(self) -> slice:
        """The part of x that holds this component."""
        return slice(self.offset, self.offset + self.chains * self.length)

    @property
    def diagonals(self) -> int:
        """The number of diagonals in the upper half of the prior precision."""
        return self.component.support * self.component.states

    def basis(self, time: FloatArray, chain: IntArray) -> Basis:
        """Return the B-splines at these times, each on its own chain. Beyond its ends a chain is constant."""
        support, states = self.component.support, self.component.states
        if support == CONSTANT:
            position = np.searchsorted(self.times, time, "right") - 1.0
        else:
            position = (time - self.times[0]) / self.component.spacing
        margin = support / 2 - 1
        position = np.minimum(np.maximum(position, margin), len(self.times) - margin - 1.000001)
        first_knot, weights = b_splines(position, support)
        # A point sees the last state of each knot.
        first_entry = chain * self.length + first_knot * states + (self.offset + states - 1)
        return Basis(first_entry[..., None, :] + states * np.arange(support)[:, None], weights)

    def shifted_times(self, shifts: FloatArray) -> FloatArray:
        """Return the time of each value, once each chain is moved by its entry in a row of ``shifts``."""
        return (shifts[..., None] + self.times.repeat(self.component.states)).reshape(len(shifts), -1)

    def precision(self, whitening: FloatArray) -> tuple[FloatArray, Any]:
        """Return the entries of the prior precision Q, in the order of ``prior_entries``, and ln |Q|."""
        bands, log_determinant = kernels.precision(
            whitening, self.component.states, self.chains, len(self.times)
        )
        return bands.ravel(), log_determinant

    @cached_property
    def prior_entries(self) -> tuple[IntArray, IntArray]:
        """The row and the column in x of each entry of Q. An entry past the end of its chain holds zero."""
        rows = np.arange(self.places.start, self.places.stop).reshape(self.chains, -1, 1)
        columns = np.minimum(rows + np.arange(self.diagonals), rows[:, -1:])
        return rows.repeat(self.diagonals), columns.ravel()


@dataclass(frozen=True, eq=False)
class RandomWalkGrid(Grid):
    """A damped random walk of unit strength with a knot at every point, where it is exact.

    Its precision is tridiagonal (Rybicki & Press 1995). The knots move with the delays, so ``times`` has a
    row for each set of delays. A second, independent source lies NULL_DELAY further along the same chain.
    """

    damping_time: float

    @property
    def diagonals(self) -> int:
        return 2

    def basis(self, time: FloatArray, chain: IntArray) -> Basis:
        position = np.interp(time, self.times[0], np.arange(self.length))
        first_knot, weights = b_splines(np.minimum(position, self.length - 1.000001), LINEAR)
        return Basis(self.offset + first_knot + np.arange(LINEAR)[:, None], weights)

    def shifted_times(self, shifts: FloatArray) -> FloatArray:
        in_second_source = self.times > NULL_DELAY / 2
        return self.times + np.where(in_second_source, shifts[:, -1:] - NULL_DELAY, 0.0)

    def precision(self, whitening: FloatArray) -> tuple[FloatArray, Any]:
        gaps = np.diff(self.times) + CLOSEST_KNOTS * self.component.spacing
        phi = np.exp(gaps / -self.damping_time)
        # These are the inverse variances of the first knot, and of each later one given the one before.
        first = 2 / self.damping_time
        later = first / (1 - phi * phi)
        bands = np.zeros((*self.times.shape, 2))
        bands[:, 0, 0] = first
        bands[:, 1:, 0] = later
        bands[:, :-1, 0] += phi * phi * later
        bands[:, :-1, 1] = -phi * later
        return bands.reshape(len(bands), -1), np.log(first) + np.log(later).sum(axis=1)


def b_splines(position: FloatArray, support: int) -> tuple[IntArray, FloatArray]:
    """Evaluate uniform B-splines that span ``support`` knots, at positions that are counted in knots.

    Return the first knot that each position depends on, and its weights on that knot and the next ones.
    """
    first_knot = np.floor(position + 1 - support / 2)
    past = position - first_knot + 1 - support / 2
    rest = 1 - past
    if support == CONSTANT:
        weights = [np.ones(position.shape)]
    elif support == LINEAR:
        weights = [rest, past]
    else:
        weights = [rest * rest / 2, 0.5 + past * rest, past * past / 2]
    return first_knot.astype(np.intp), np.stack(weights, axis=-2)


def even_knots(start: float, end: float, spacing: float) -> FloatArray:
    """Return the multiples of the spacing that cover a range of times, with room for a spline."""
    return spacing * np.arange(np.floor(start / spacing) - 1, np.ceil(end / spacing) + 2)


def fixed_grids(components: Sequence[Component], data: Observations) -> list[Grid]:
    """Place the knots of components that run on the observers' clock, and so do not move with the delays."""
    grids = []
    offset = 0
    for component in components:
        times = np.sort(data.points.time[component.envelope(data.points) > 0]) - data.origin
        if component.support == CONSTANT:
            knots = times[np.diff(times, prepend=-np.inf) > SAME_EXPOSURE]
        else:
            knots = even_knots(times[0], times[-1], component.spacing)
        grids.append(Grid(component, knots, len(component.image), offset))
        offset = grids[-1].places.stop
    return grids


def source_of_images(arrivals: FloatArray) -> IntArray:
    """Return the source that each image sees: 0, or 1 if its arrival marks it as unrelated."""
    return (arrivals > NULL_DELAY / 2).astype(np.intp)


def centred_arrivals(arrivals: FloatArray) -> FloatArray:
    """Subtract from each image's arrival the mean of those that see the same source, row by row.

    The source's knots then fall at the same times whichever image comes first.
    """
    source = source_of_images(arrivals[0])
    same_source = source[:, None] == source
    return arrivals - arrivals @ same_source / same_source.sum(axis=0)


class Layout:
    """The order of x in the banded precision matrix, for one or more sets of delays.

    The sets follow each other along the diagonal of one matrix, so that one factorisation serves them all.

    Parameters
    ----------
    grids : sequence of Grid
        That of each component, with the source first.
    basis : Basis
        The B-splines of all the components, with shape (sets, basis functions, points).
    times : ndarray
        A time near which each entry of x is used, with shape (sets, entries).
    basis_pairs : (ndarray, ndarray)
        Every pair of a point's basis functions. Each pair adds one term to ZᵀWZ.

    Attributes
    ----------
    prior_entries : (ndarray, ndarray)
        The row and the column in x of each entry of the components' prior precisions.
    rank : ndarray
        The row of the matrix for each entry of x, one set after another.
    low, high : ndarray
        For each set, the two rows that are joined by each pair of basis functions, and then by each of
        the ``prior_entries``.
    bandwidth : int
        The largest difference between those.
    """

    def __init__(
        self, grids: Sequence[Grid], basis: Basis, times: FloatArray, basis_pairs: tuple[IntArray, IntArray]
    ) -> None:
        self.grids = grids
        self.basis = basis
        self.sets, size = times.shape
        self.prior_entries = (
            np.concatenate([grid.prior_entries[0] for grid in grids]),
            np.concatenate([grid.prior_entries[1] for grid in grids]),
        )
        self._basis_pairs = basis_pairs
        self._first_rows = size * np.arange(self.sets)[:, None]

        by_time = (times.argsort(kind="stable") + self._first_rows).ravel()
        self._use_order(by_time)
        # A term that couples the images links the source to itself one delay later. Time then winds like a
        # helix, and if that has few turns, a narrower band runs along its axis.
        bandwidth_by_time = self.bandwidth
        if bandwidth_by_time > WIDE_BAND:
            ends = self.low.ravel(), self.high.ravel()
            links = csr_array((np.ones(self.low.size, bool), ends), shape=(times.size, times.size))
            order = by_time[reverse_cuthill_mckee(links + links.T, symmetric_mode=True)]
            set_by_set = (order // size).argsort(kind="stable")
            self._use_order(order[set_by_set])
            if self.bandwidth > bandwidth_by_time:
                self._use_order(by_time)

    def _use_order(self, order: IntArray) -> None:
        """Put the entries of x in this order, and find the rows that each term of the matrix then joins."""
        self.rank = np.empty(len(order), np.intp)
        self.rank[order] = np.arange(len(order))
        self._basis_rows = self.rank.take(self.basis.entries + self._first_rows[..., None])
        first = self._rows_of(self._basis_pairs[0], self.prior_entries[0])
        second = self._rows_of(self._basis_pairs[1], self.prior_entries[1])
        # These arrays are large, so they are reused for the results.
        self.low = np.minimum(first, second)
        self.high = np.maximum(first, second, out=second)
        self.bandwidth = int(np.subtract(self.high, self.low, out=first).max())

    def _rows_of(self, basis_functions: IntArray, entries: IntArray) -> IntArray:
        """For each set, list the rows of these basis functions at every point, and then of entries of x."""
        from_points = self._basis_rows.take(basis_functions, axis=1).reshape(self.sets, -1)
        from_priors = self.rank.reshape(self.sets, -1).take(entries, axis=1)
        return np.hstack([from_points, from_priors])

    def transposed_design(self, weights: FloatArray) -> csc_array:
        """Return the sparse matrix Zᵀ in this order, from the weight of each basis function at each point."""
        points = weights.shape[-1]
        values = np.moveaxis(weights, -1, 0).ravel()
        rows = np.moveaxis(self._basis_rows, -1, 0).ravel()
        column_starts = np.arange(points + 1) * (weights.size // points)
        return csc_array((values, rows, column_starts), (len(self.rank), points))
