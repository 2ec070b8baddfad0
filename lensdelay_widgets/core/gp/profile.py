"""The score along a line of delays, with the hyperparameters fitted afresh at every peak that matters.

Hyperparameters fitted at one peak flatter it. So each rival gets its own, and the profile is the upper
envelope of the curves that they give.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..progress import stage
from .fitting import fitted
from .likelihood import Likelihood

# A peak this far below the best, in ln L, is not expected to catch up when it is refitted.
CONTENTION = 20.0
MAX_REFITS = 5
# Where the score is this far below the best there is no probability left to resolve.
NEGLIGIBLE = 12.0
MAX_HALVINGS = 9


@dataclass(eq=False)
class Profile:
    """The images in ``moved`` are displaced by each of ``nodes``, in days, from ``base``.

    ``table`` has a row of scores for each of ``hypers``, with −∞ where none was needed.
    """

    likelihood: Likelihood
    base: FloatArray
    moved: BoolArray
    nodes: FloatArray
    hypers: list[FloatArray] = field(default_factory=list)
    table: FloatArray = field(init=False)

    def __post_init__(self) -> None:
        self.table = np.empty((0, len(self.nodes)))

    @property
    def score(self) -> FloatArray:
        return self.table.max(axis=0)

    def hyper_at(self, node: float) -> FloatArray:
        return self.hypers[self.table[:, np.abs(self.nodes - node).argmin()].argmax()]

    def shifts(self, nodes: FloatArray | float) -> FloatArray:
        return self.base + np.multiply.outer(nodes, self.moved)

    def add(self, hyper: FloatArray, where: BoolArray) -> None:
        row = np.full(len(self.nodes), -np.inf)
        row[where] = self.likelihood.scores(hyper, self.shifts(self.nodes[where]))
        self.hypers.append(hyper)
        self.table = np.vstack([self.table, row])

    def halve(self, intervals: BoolArray) -> None:
        """Add the midpoints of these intervals, scored by the hyperparameters that lead at either end."""
        starts = np.flatnonzero(intervals)
        middles = (self.nodes[starts] + self.nodes[starts + 1]) / 2
        leader = self.table.argmax(axis=0)
        columns = np.full((len(self.hypers), len(starts)), -np.inf)
        for row, hyper in enumerate(self.hypers):
            if (wanted := (leader[starts] == row) | (leader[starts + 1] == row)).any():
                columns[row, wanted] = self.likelihood.scores(hyper, self.shifts(middles[wanted]))
        self.nodes = np.insert(self.nodes, starts + 1, middles)
        self.table = np.insert(self.table, starts + 1, columns, axis=1)

    def summit(self, node: float) -> float:
        """The top of the peak at ``node``, found to within a small change of score."""
        index = int(np.searchsorted(self.nodes, node))
        for _ in range(MAX_HALVINGS):
            start = max(index - 1, 0)
            if np.ptp(self.score[start : index + 2]) < 1:
                break
            beside = np.isin(np.arange(len(self.nodes) - 1), [index - 1, index])
            self.halve(beside)
            index = start + int(self.score[start : start + 2 * beside.sum() + 1].argmax())
        return float(self.nodes[index])

    def explore(self, inside: tuple[float, float], *, rescan: bool = True) -> None:
        """Refit at the best peak and at each one in contention. ``inside`` is the range that was asked for."""
        visited: list[tuple[float, float]] = []
        for turn in range(MAX_REFITS):
            with stage(turn / MAX_REFITS, (turn + 1) / MAX_REFITS):
                peak = self._contender(visited, inside)
                if peak is None:
                    return
                top = self.summit(peak)
                hyper = fitted(self.likelihood, self.hyper_at(top), self.shifts(top)).hyper
                low, high = self._basin(top)
                visited.append((min(low, peak), max(high, peak)))
                wanted = (self.nodes >= low) & (self.nodes <= high)
                gain = self.likelihood.scores(hyper, self.shifts(np.array([top])))[0] - self.score.max()
                if rescan and gain > 1:
                    wanted |= (self.nodes >= inside[0]) & (self.nodes <= inside[1])
                self.add(hyper, wanted | (self.score > self.score.max() - NEGLIGIBLE))

    def resolve(self) -> None:
        """Add nodes until the posterior is sampled finely enough to integrate."""
        for _ in range(MAX_HALVINGS):
            score, widths = self.score, np.diff(self.nodes)
            depth = score.max() - np.maximum(score[1:], score[:-1])
            mass = np.exp(-depth) * widths
            # An interval is coarse if it holds much of the probability, or might hide a narrow peak.
            steep = (np.abs(np.diff(score)) > 2 + depth / 2) & (depth < NEGLIGIBLE)
            coarse = (mass > mass.sum() / 12) | (steep & (widths > widths[depth.argmin()]))
            if not coarse.any():
                return
            self.halve(coarse)

    def _contender(self, visited: list[tuple[float, float]], inside: tuple[float, float]) -> float | None:
        """The unvisited peak that comes nearest to the top, under any of the hyperparameters."""
        open_ = np.ones(len(self.nodes), dtype=bool)
        for low, high in visited:
            open_ &= (self.nodes < low) | (self.nodes > high)
        score = self.score
        within = (self.nodes >= inside[0]) & (self.nodes <= inside[1])
        peaks = _peaks(score) | _peaks(self.table[0]) | _peaks(np.where(within, score, -np.inf))
        lag = np.minimum(score.max() - score, self.table[0].max() - self.table[0])
        # Beyond the range, only a peak that might win outright is of interest.
        lag = np.where(within, lag if visited else lag - lag[within].min(), 3 * lag + 1)
        lag[~(open_ & peaks)] = np.inf
        return float(self.nodes[lag.argmin()]) if lag.min() < CONTENTION else None

    def _basin(self, top: float) -> tuple[float, float]:
        """From a peak down each side, until the score climbs again by more than a ripple."""
        score, index = self.score, int(np.searchsorted(self.nodes, top))
        ends = []
        for side, sign in ((score[index::-1], -1), (score[index:], 1)):
            lowest = np.minimum.accumulate(side)
            over = np.flatnonzero((side - lowest > 1) | (side[0] - side > 2 * CONTENTION))
            length = int(side[: over[0] + 1].argmin()) if len(over) else len(side) - 1
            ends.append(float(self.nodes[index + sign * length]))
        return ends[0], ends[1]


def _peaks(score: FloatArray) -> BoolArray:
    """Local maxima among the finite scores."""
    known = np.isfinite(score)
    padded = np.pad(score[known], 1, constant_values=-np.inf)
    peaks = np.zeros(len(score), dtype=bool)
    peaks[known] = (padded[1:-1] >= padded[:-2]) & (padded[1:-1] >= padded[2:])
    return peaks
