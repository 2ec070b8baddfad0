"""From scores at some delays to probabilities: the main peak, its width, and its rivals."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..arrays import BoolArray, FloatArray

# A dip of this much in ln L parts two peaks.
VALLEY = 2.0
SUBDIVISIONS = 6


@dataclass(frozen=True)
class Peak:
    """The mean and standard deviation in days, where it is highest, its extent, and its probability."""

    delay: float
    width: float
    top: float
    start: float
    end: float
    mass: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """``score`` is ln L at ``nodes``, which reach beyond the ``limits`` of the uniform prior.

    Peaks closer than ``resolution`` days are ripples from the sampling, and count as one.
    """

    nodes: FloatArray
    score: FloatArray
    limits: tuple[float, float]
    resolution: float

    def at(self, delays: FloatArray) -> FloatArray:
        """ln L, relative to its highest."""
        curve = PchipInterpolator(self.nodes, self.score - self.score.max())
        return curve(np.clip(delays, self.nodes[0], self.nodes[-1]))

    @cached_property
    def cells(self) -> tuple[FloatArray, FloatArray]:
        """The centres of small cells, and ln of their probability, normalised within the limits."""
        steps = np.diff(self.nodes)[:, None] / SUBDIVISIONS
        centres = self.nodes[:-1, None] + steps * (np.arange(SUBDIVISIONS) + 0.5)
        return centres.ravel(), (self.at(centres) + np.log(steps)).ravel()

    @cached_property
    def inside(self) -> BoolArray:
        return (self.cells[0] >= self.limits[0]) & (self.cells[0] <= self.limits[1])

    @cached_property
    def log_total(self) -> float:
        return float(np.logaddexp.reduce(self.cells[1][self.inside]))

    @cached_property
    def mass(self) -> FloatArray:
        """The probability of each cell; those beyond the limits are on the same scale."""
        return np.exp(np.minimum(self.cells[1] - self.log_total, 200))

    @property
    def evidence(self) -> float:
        """ln of the likelihood averaged over the prior."""
        return float(self.log_total + self.score.max() - np.log(self.limits[1] - self.limits[0]))

    def beyond(self, delay: float, distance: float) -> float:
        """The probability of the delays within the limits that are further than ``distance`` from ``delay``."""
        return float(self.mass[self.inside & (np.abs(self.cells[0] - delay) > distance)].sum())

    def peaks(self, *, inside: bool = True) -> list[Peak]:
        """The peaks within the limits, or else beyond them, the most probable first."""
        centres, found = self.cells[0], []
        height = self.at(centres)
        for start, end in pairwise(self._valleys):
            whole = slice(*np.searchsorted(centres, [start, end]))
            delays, mass, part = centres[whole], self.mass[whole], self.inside[whole] == inside
            if (total := mass[part].sum()) > 1e-12:
                mean = mass[part] @ delays[part] / total
                # A limit that cuts a peak short must not make it look narrow.
                width = np.sqrt(mass @ (delays - mean) ** 2 / mass.sum())
                top = delays[height[whole].argmax()]
                found.append(Peak(float(mean), float(width), float(top), start, end, float(total)))
        return sorted(found, key=lambda peak: -peak.mass)

    @cached_property
    def _valleys(self) -> list[float]:
        """The ends, and the lowest point between each two peaks that stand apart."""
        padded = np.pad(self.score, 1, constant_values=-np.inf)
        tops = np.flatnonzero((self.score > padded[:-2]) & (self.score >= padded[2:]))
        kept: list[int] = []
        for top in tops[np.argsort(-self.score[tops], kind="stable")]:
            place = int(np.searchsorted(kept, top))
            if all(self._apart(top, higher) for higher in kept[max(place - 1, 0) : place + 1]):
                kept.insert(place, int(top))
        lows = [one + int(self.score[one:two].argmin()) for one, two in pairwise(kept)]
        return self.nodes[[0, *lows, -1]].tolist()

    def _apart(self, top: int, higher: int) -> bool:
        dip = self.score[top] - self.score[min(top, higher) : max(top, higher) + 1].min()
        return bool(dip > VALLEY and abs(self.nodes[top] - self.nodes[higher]) > self.resolution)
