"""Where a layer has its knots: evenly spaced, on each night, or at each point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...base.arrays import FloatArray, IntArray
from . import processes
from .layers import Layer, spline
from .sample import Points

# Images moved this many days apart share no source: that is the hypothesis "unrelated".
FAR = 2.0**24
# Points closer than this many days are of one exposure.
SAME_EXPOSURE = 0.005
# Knots at points are at least this many spacings apart, or their link would be infinitely stiff.
CLOSEST = 1e-3


@dataclass(frozen=True, eq=False)
class Grid:
    """A layer's knots, at ``times``. Its values, chain by chain, start at ``offset`` in the vector."""

    layer: Layer
    times: FloatArray
    chains: int
    offset: int

    @property
    def length(self) -> int:
        """Of one chain."""
        return self.times.shape[-1] * self.layer.states

    @property
    def places(self) -> slice:
        return slice(self.offset, self.offset + self.chains * self.length)

    def taps(self, time: FloatArray, chain: IntArray) -> tuple[IntArray, FloatArray]:
        """The values that each time depends on, and their weights. Beyond its ends a chain is constant."""
        layer, count = self.layer, len(self.times)
        if layer.taps == 1:
            knots = np.searchsorted(self.times, time, "right") - 1.0
        else:
            knots = (time - self.times[0]) / layer.spacing
        edge = layer.taps / 2 - 1
        first, weights = spline(np.minimum(np.maximum(knots, edge), count - edge - 1.000001), layer.taps)
        # What is seen of a knot is its last state.
        start = chain * self.length + first * layer.states + (self.offset + layer.states - 1)
        return start[..., None, :] + layer.states * np.arange(layer.taps)[:, None], weights

    def positions(self, clocks: FloatArray) -> FloatArray:
        """The time of each value, when each chain's are advanced by its entry of ``clocks``, row by row."""
        return (clocks[..., None] + self.times.repeat(self.layer.states)).reshape(len(clocks), -1)

    def precision(self, stencil: FloatArray) -> tuple[FloatArray, Any]:
        """The entries of the prior's precision Q, and ln |Q|."""
        band, volume = processes.precision(stencil, self.layer.states, self.chains, len(self.times))
        return band.ravel(), volume

    @property
    def band(self) -> int:
        return self.layer.taps * self.layer.states

    @cached_property
    def entries(self) -> tuple[IntArray, IntArray]:
        """The row and column of each entry of ``precision``. Those past a chain's end are 0."""
        low = np.arange(self.places.start, self.places.stop).reshape(self.chains, -1, 1)
        return low.repeat(self.band), np.minimum(low + np.arange(self.band), low[:, -1:]).ravel()


@dataclass(frozen=True, eq=False)
class PointGrid(Grid):
    """A damped random walk of unit strength, exact at each point. Each set of delays has its ``times``."""

    memory: float

    def taps(self, time: FloatArray, chain: IntArray) -> tuple[IntArray, FloatArray]:
        knots = np.interp(time, self.times[0], np.arange(self.length))
        first, weights = spline(np.minimum(knots, self.length - 1.000001), 2)
        return self.offset + first + np.arange(2)[:, None], weights

    def positions(self, clocks: FloatArray) -> FloatArray:
        # An unrelated image is FAR along the one chain, and is brought back to its own clock.
        return self.times + (self.times > FAR / 2) * (clocks[:, -1:] - FAR)

    def precision(self, stencil: FloatArray) -> tuple[FloatArray, Any]:
        keep = np.exp((np.diff(self.times) + CLOSEST * self.layer.spacing) / -self.memory)
        stiffness, band = 2 / self.memory / (1 - keep * keep), np.zeros((*self.times.shape, 2))
        band[:, 0, 0], band[:, 1:, 0], band[:, :-1, 1] = 2 / self.memory, stiffness, -keep * stiffness
        band[:, :-1, 0] += keep * keep * stiffness
        return band.reshape(len(band), -1), np.log(2 / self.memory) + np.log(stiffness).sum(axis=1)

    @property
    def band(self) -> int:
        return 2


def even_knots(start: float, end: float, spacing: float) -> FloatArray:
    """Multiples of the spacing that cover the range with room for a spline."""
    return spacing * np.arange(np.floor(start / spacing) - 1, np.ceil(end / spacing) + 2)


def fixed_grids(layers: Sequence[Layer], points: Points, origin: float) -> list[Grid]:
    """For the layers that run on the observers' clock, and so do not move with the delays."""
    grids: list[Grid] = []
    for layer in layers:
        seen = np.sort(points.time[layer.envelope(points.time, points.series) > 0]) - origin
        if layer.taps == 1:
            knots = seen[np.diff(seen, prepend=-np.inf) > SAME_EXPOSURE]
        else:
            knots = even_knots(seen[0], seen[-1], layer.spacing)
        grids.append(Grid(layer, knots, len(layer.owner), grids[-1].places.stop if grids else 0))
    return grids
