"""Finding the minimum of a curve that is costly to evaluate, by branch and bound.

The curve is wanted on a grid of *places*, such as trial delays. It is solved at a few of them, the *nodes*.
Every interval between nodes that could hold the minimum is then bisected, and the rest is interpolated.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..base import step, uncounted
from ..base.arrays import BoolArray, FloatArray, IntArray

# A valley may be this much steeper at its bottom than where the nodes see it.
STEEPER = 1.6
# The evenly spaced nodes at which a curve is compared with its surrogate.
ANCHORS = 7
# A prediction from the surrogate may be wrong by this many times its worst error at those nodes.
ERROR_FACTOR = 2.5


@dataclass(frozen=True, eq=False)
class Sampled:
    """Costs at the rising ``places``, with a column for each realisation: ``solved``, or interpolated."""

    places: FloatArray
    cost: FloatArray
    solved: BoolArray


@dataclass(frozen=True)
class Search:
    """A search of one curve. ``solve(places)`` gives its costs, of shape (places, realisations).

    An interval could hold the minimum if its cost may come within ``margin`` of the lowest so far, or within
    a ``share`` of it. Such intervals are bisected down to ``resolution``, below which the cost is smooth.
    """

    solve: Callable[[FloatArray], FloatArray]
    margin: float = 0.0
    share: float = 0.0
    resolution: float = 0.0

    def begin(self, places: FloatArray, usable: BoolArray, start: FloatArray) -> Sampled:
        """Search from nodes at both ends and at the places nearest to ``start``."""
        nodes = np.unique(nearest(places, np.append(start, places[[0, -1]])))
        with step(1, of=2):
            cost = self.solve(places[nodes])
        with step(2, of=2):
            return self._refined(places, usable, nodes, cost)

    def follow(self, usable: BoolArray, surrogate: Sampled, hints: FloatArray) -> Sampled:
        """Search one realisation with the help of a cheaper curve of much the same shape.

        The cost is solved at a few of the surrogate's nodes and at the ``hints``, and regressed on the
        surrogate there. The prediction stands in for each other node, unless it could be the lowest.
        """
        places = surrogate.places
        guide = surrogate.cost[:, 0]
        nodes = np.flatnonzero(surrogate.solved)
        even_nodes = nodes[nearest(places[nodes], np.linspace(places[0], places[-1], ANCHORS))]
        guide_minimum = np.where(usable, guide, np.inf).argmin()
        anchors = np.unique([*even_nodes, guide_minimum, *nearest(places, hints)])
        nodes = np.union1d(nodes, anchors)
        cost = np.empty_like(surrogate.cost)
        cost[anchors] = self.solve(places[anchors])

        anchor_cost = cost[anchors, 0]
        design = np.column_stack([np.ones(len(guide)), guide - guide.min()])
        predicted = design @ np.linalg.lstsq(design[anchors], anchor_cost)[0]
        residuals = anchor_cost - predicted[anchors]
        others = np.setdiff1d(nodes, anchors)
        cost[others, 0] = predicted[others] + np.interp(places[others], places[anchors], residuals)

        tolerance = self.margin + ERROR_FACTOR * np.abs(residuals).max()
        close = others[cost[others, 0] < anchor_cost[usable[anchors]].min() + tolerance]
        if len(close):
            cost[close] = self.solve(places[close])
        return self._refined(places, usable, nodes, cost[nodes])

    def resume(self, places: FloatArray, usable: BoolArray, earlier: Sampled) -> Sampled:
        """Go on from an earlier search of some of the places."""
        nodes = np.searchsorted(places, earlier.places[earlier.solved])
        return self._refined(places, usable, nodes, earlier.cost[earlier.solved])

    def _refined(
        self, places: FloatArray, usable: BoolArray, nodes: IntArray, node_cost: FloatArray
    ) -> Sampled:
        """Add nodes until no unsolved place could be the minimum, and interpolate the rest."""
        cost = np.empty((len(places), node_cost.shape[1]))
        cost[nodes] = node_cost
        solved = np.zeros(len(places), dtype=bool)
        solved[nodes] = True
        while not solved.all():
            nodes = np.flatnonzero(solved)
            eligible = nodes[usable[nodes]] if usable[nodes].any() else nodes
            least = cost[eligible].min(axis=0)
            threshold = least + self.margin + self.share * np.abs(least)
            wanted = self._midpoints(places, usable, nodes, cost[nodes], threshold)
            if not len(wanted):
                cost[~solved] = self._interpolated(places[nodes], cost[nodes], places[~solved])
                wanted = _unsolved_near_minima(cost, usable, solved, threshold)
            if not len(wanted):
                break
            with uncounted():
                cost[wanted] = self.solve(places[wanted])
            solved[wanted] = True
        return Sampled(places, cost, solved)

    def _midpoints(
        self, places: FloatArray, usable: BoolArray, nodes: IntArray, cost: FloatArray, threshold: FloatArray
    ) -> IntArray:
        """Return the middle of each interval in which the cost could fall below the threshold.

        The lower bound is the bottom of a V, somewhat steeper than the slopes in the interval and beside it.
        """
        steps = np.diff(places[nodes])[:, None]
        slope = np.abs(np.diff(cost, axis=0)) / steps
        padded = np.concatenate([slope[:1], slope, slope[-1:]])
        steepest = STEEPER * np.maximum(slope, np.maximum(padded[:-2], padded[2:]))
        lower_bound = (cost[:-1] + cost[1:] - steepest * steps) / 2
        usable_so_far = np.cumsum(usable)
        holds_usable = usable_so_far[nodes[1:] - 1] > usable_so_far[nodes[:-1]]
        divide = holds_usable & (steps[:, 0] > self.resolution) & np.any(lower_bound < threshold, axis=1)
        return (nodes[:-1][divide] + nodes[1:][divide]) // 2

    def _interpolated(self, nodes: FloatArray, cost: FloatArray, places: FloatArray) -> FloatArray:
        """Interpolate the cost with a cubic spline.

        Between nodes that do not resolve the cost, it may overshoot by only half the change beside them.
        """
        after = np.searchsorted(nodes, places)
        low, high = np.sort([cost[after - 1], cost[after]], axis=0)
        changes = np.abs(np.diff(cost, axis=0, prepend=cost[:1], append=cost[-1:]))
        resolved = nodes[after] - nodes[after - 1] <= self.resolution
        overshoot = np.where(
            resolved[:, None], np.inf, np.minimum(changes[after - 1], changes[after + 1]) / 2
        )
        return CubicSpline(nodes, cost)(places).clip(low - overshoot, high + overshoot)


def _unsolved_near_minima(
    cost: FloatArray, usable: BoolArray, solved: BoolArray, threshold: FloatArray
) -> IntArray:
    """Return the unsolved places at or beside each low minimum, so that interpolation never decides."""
    padded = np.full((len(cost) + 2, cost.shape[1]), np.inf)
    inner = padded[1:-1]
    inner[usable] = cost[usable]
    minima = np.any((inner <= padded[:-2]) & (inner < padded[2:]) & (inner <= threshold), axis=1)
    near = np.clip(np.flatnonzero(minima)[:, None] + np.arange(-1, 2), 0, len(cost) - 1)
    return np.unique(near[~solved[near]])


def nearest(places: FloatArray, wanted: FloatArray) -> IntArray:
    """Return the position in the rising ``places`` that is nearest to each wanted value."""
    return np.interp(wanted, places, np.arange(len(places))).round().astype(np.intp)


def evenly(places: FloatArray, spacing: float) -> FloatArray:
    """Return even values from the first place to the last, at most ``spacing`` apart."""
    count = min(np.ceil((places[-1] - places[0]) / spacing), 4 * len(places))
    return np.linspace(places[0], places[-1], int(count) + 1)
