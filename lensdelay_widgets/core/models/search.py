"""A costly curve, solved coarsely everywhere and finely wherever it could be lowest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..base import stage
from ..base.arrays import BoolArray, FloatArray, IntArray

# A valley may be this much steeper at its bottom than where the nodes see it.
STEEPER = 1.6
# The nodes that tie a curve to its scout, and how many times their worst miss another node may be out by.
ANCHORS, DOUBT = 7, 2.5


@dataclass(frozen=True, eq=False)
class Sampled:
    """Costs at the rising ``places``, with a column for each realisation: ``solved``, or interpolated."""

    places: FloatArray
    cost: FloatArray
    solved: BoolArray


@dataclass(frozen=True)
class Search:
    """``solve(places)`` gives their costs, of shape (places, realisations).

    A stretch could win if its cost may come within ``margin`` of the lowest, or within ``share`` of it. Such
    stretches are halved down to ``resolution``, below which the cost is smooth.
    """

    solve: Callable[[FloatArray], FloatArray]
    margin: float = 0.0
    share: float = 0.0
    resolution: float = 0.0

    def begin(self, places: FloatArray, usable: BoolArray, start: FloatArray) -> Sampled:
        """Solve at both ends and at the places nearest to ``start``, and go on from there."""
        nodes = np.unique(nearest(places, np.append(start, places[[0, -1]])))
        with stage(0, 0.7):
            cost = self.solve(places[nodes])
        with stage(0.7, 1):
            return self._from(places, usable, nodes, cost)

    def follow(self, usable: BoolArray, scout: Sampled, hints: FloatArray) -> Sampled:
        """Go by the search of a cheaper curve of much the same shape, for one realisation.

        A few of its nodes are solved, to find how the two are related. That relation stands in for each other
        node, unless it puts the node near enough to the lowest, given how well it held.
        """
        places, nodes = scout.places, np.flatnonzero(scout.solved)
        guide = scout.cost[:, 0]
        spread = nodes[nearest(places[nodes], np.linspace(places[0], places[-1], ANCHORS))]
        anchors = np.unique([*spread, np.where(usable, guide, np.inf).argmin(), *nearest(places, hints)])
        nodes, cost = np.union1d(nodes, anchors), np.empty_like(scout.cost)
        with stage(0, 0.5):
            cost[anchors] = self.solve(places[anchors])
        own, terms = cost[anchors, 0], np.column_stack([np.ones(len(guide)), guide - guide.min()])
        related = terms @ np.linalg.lstsq(terms[anchors], own)[0]
        misses, others = own - related[anchors], np.setdiff1d(nodes, anchors)
        cost[others, 0] = related[others] + np.interp(places[others], places[anchors], misses)
        doubt = self.margin + DOUBT * np.abs(misses).max()
        with stage(0.5, 1):
            if len(close := others[cost[others, 0] < own[usable[anchors]].min() + doubt]):
                cost[close] = self.solve(places[close])
            return self._from(places, usable, nodes, cost[nodes])

    def resume(self, places: FloatArray, usable: BoolArray, earlier: Sampled) -> Sampled:
        """Go on from a search of some of the places."""
        nodes = np.searchsorted(places, earlier.places[earlier.solved])
        return self._from(places, usable, nodes, earlier.cost[earlier.solved])

    def _from(self, places: FloatArray, usable: BoolArray, nodes: IntArray, found: FloatArray) -> Sampled:
        cost, solved = np.empty((len(places), found.shape[1])), np.zeros(len(places), dtype=bool)
        cost[nodes], solved[nodes] = found, True
        done = 0.0
        while not solved.all():
            nodes = np.flatnonzero(solved)
            least = cost[nodes[usable[nodes]] if usable[nodes].any() else nodes].min(axis=0)
            winning = least + self.margin + self.share * np.abs(least)
            if not len(wanted := self._halves(places, usable, nodes, cost[nodes], winning)):
                cost[~solved] = self._between(places[nodes], cost[nodes], places[~solved])
                if not len(wanted := _beside_minima(cost, usable, solved, winning)):
                    break
            with stage(done, done := done + (1 - done) / 4):
                cost[wanted], solved[wanted] = self.solve(places[wanted]), True
        return Sampled(places, cost, solved)

    def _halves(
        self, places: FloatArray, usable: BoolArray, nodes: IntArray, cost: FloatArray, winning: FloatArray
    ) -> IntArray:
        """The middle of each stretch that could win, judging by the slopes in it and beside it."""
        steps = np.diff(places[nodes])[:, None]
        slope = np.abs(np.diff(cost, axis=0)) / steps
        beside = np.concatenate([slope[:1], slope, slope[-1:]])
        steepest = STEEPER * np.maximum(slope, np.maximum(beside[:-2], beside[2:]))
        lowest = (cost[:-1] + cost[1:] - steepest * steps) / 2
        count = np.cumsum(usable)
        open_ = (count[nodes[1:] - 1] > count[nodes[:-1]]) & (steps[:, 0] > self.resolution)
        open_ &= np.any(lowest < winning, axis=1)
        return (nodes[:-1][open_] + nodes[1:][open_]) // 2

    def _between(self, nodes: FloatArray, cost: FloatArray, places: FloatArray) -> FloatArray:
        """A spline. Where the nodes do not resolve the cost, it may pass them only as a smooth turn would."""
        after = np.searchsorted(nodes, places)
        low, high = np.sort([cost[after - 1], cost[after]], axis=0)
        rises = np.abs(np.diff(cost, axis=0, prepend=cost[:1], append=cost[-1:]))
        resolved = nodes[after] - nodes[after - 1] <= self.resolution
        room = np.where(resolved[:, None], np.inf, np.minimum(rises[after - 1], rises[after + 1]) / 2)
        return CubicSpline(nodes, cost)(places).clip(low - room, high + room)


def _beside_minima(cost: FloatArray, usable: BoolArray, solved: BoolArray, winning: FloatArray) -> IntArray:
    """Each minimum that could win and its neighbours, lest interpolation decide between them."""
    allowed = np.full((len(cost) + 2, cost.shape[1]), np.inf)
    allowed[1:-1][usable] = cost[usable]
    inner = allowed[1:-1]
    minima = np.any((inner <= allowed[:-2]) & (inner < allowed[2:]) & (inner <= winning), axis=1)
    near = np.clip(np.flatnonzero(minima)[:, None] + np.arange(-1, 2), 0, len(cost) - 1)
    return np.unique(near[~solved[near]])


def nearest(places: FloatArray, wanted: FloatArray) -> IntArray:
    return np.interp(wanted, places, np.arange(len(places))).round().astype(np.intp)


def evenly(places: FloatArray, step: float) -> FloatArray:
    """From the first place to the last, at most ``step`` apart."""
    count = min(np.ceil((places[-1] - places[0]) / step), 4 * len(places))
    return np.linspace(places[0], places[-1], int(count) + 1)
