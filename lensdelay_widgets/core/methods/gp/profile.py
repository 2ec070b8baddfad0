"""The score along a line of delays, with the hyperparameters fitted afresh at every peak that matters.

Hyperparameters fitted at one peak flatter it. So each rival gets its own, and the profile is the upper
envelope of the curves that they give.
"""

from dataclasses import dataclass, field

import numpy as np

from ...base import tracked
from ...base.arrays import BoolArray, FloatArray
from .hyperparameters import fitted
from .likelihood import FAR, Likelihood
from .posterior import Posterior, local_maxima

# A peak this far below the best, in ln L, is not expected to catch up when it is refitted.
CONTENTION = 20.0
# Where the score is this far below the best there is no probability left to resolve.
NEGLIGIBLE = 12.0
MAX_HALVINGS = 9
# The sides of the main peak are refitted this many standard deviations out.
SHOULDER = 2.5


@dataclass(eq=False)
class Profile:
    """The images in ``moved`` are displaced from ``base`` by each of ``nodes``, in days.

    ``limits`` is the range asked for, and ``unrelated`` the best score found with the moved images unrelated
    to the rest. ``table`` has a row of scores for each of ``hypers``, with −∞ where none was needed.
    """

    likelihood: Likelihood
    base: FloatArray
    moved: BoolArray
    nodes: FloatArray
    limits: tuple[float, float]
    unrelated: float = -np.inf
    hypers: list[FloatArray] = field(default_factory=list)
    table: FloatArray = field(init=False)

    def __post_init__(self) -> None:
        self.table = np.empty((0, len(self.nodes)))

    @property
    def score(self) -> FloatArray:
        return self.table.max(axis=0)

    @property
    def posterior(self) -> Posterior:
        return Posterior(self.nodes, self.score, self.limits, self.likelihood.cadence)

    def hyper_at(self, node: float) -> FloatArray:
        return self.hypers[self.table[:, np.abs(self.nodes - node).argmin()].argmax()]

    def shifts(self, nodes: FloatArray | float) -> FloatArray:
        return self.base + np.multiply.outer(nodes, self.moved)

    def add(self, hyper: FloatArray, where: BoolArray | slice = slice(None)) -> None:
        row = np.full(len(self.nodes), -np.inf)
        row[where] = self.likelihood.scores(hyper, self.shifts(self.nodes[where]))
        self.hypers.append(hyper)
        self.table = np.vstack([self.table, row])

    def part(self, start: FloatArray, *, refit: bool = True) -> None:
        """Try to raise the score of "unrelated", which must have every chance that "related" has."""
        apart = self.shifts(np.array([FAR]))
        if refit:
            self.unrelated = max(self.unrelated, fitted(self.likelihood, start, apart[0]).score)
        else:
            self.unrelated = max(self.unrelated, float(self.likelihood.scores(start, apart)[0]))

    def explore(self, peaks: int, *, refit: bool = True) -> None:
        """Climb, and refit at, so many peaks in contention at most; then sample the posterior finely."""
        visited: list[tuple[float, float]] = []
        for _ in tracked(range(peaks)):
            if (peak := self._contender(visited)) is None:
                break
            top = self._summit(peak)
            low, high = self._basin(top)
            visited.append((min(low, peak), max(high, peak)))
            if refit:
                self._refit(top, self._between(low, high))
        self._resolve()

    def widen(self) -> None:
        """Refit on the sides of the main peak, where other hyperparameters may lift the score.

        That carries their uncertainty into the delay's, much as Student's t widens a Gaussian.
        """
        main = self.posterior.peaks()[0]
        start, near = self.hyper_at(main.top), self.score > self.score.max() - 2 * CONTENTION
        for side in tracked((-1, 1)):
            shoulder = self.shifts(main.delay + side * SHOULDER * main.width)
            self.add(fitted(self.likelihood, start, shoulder).hyper, near)

    def _refit(self, top: float, basin: BoolArray) -> None:
        start, best = self.hyper_at(top), self.score.max()
        fit = fitted(self.likelihood, start, self.shifts(top))
        if fit.score - np.interp(top, self.nodes, self.score) < 0.1:
            return
        wanted = basin | (self.score > best - NEGLIGIBLE)
        self.add(fit.hyper, wanted | self._between(*self.limits) if fit.score > best - 5 else wanted)

    def _between(self, low: float, high: float) -> BoolArray:
        return (self.nodes >= low) & (self.nodes <= high)

    def _contender(self, visited: list[tuple[float, float]]) -> float | None:
        """The unvisited peak that comes nearest to the top, now or in the first scan."""
        score, first, within = self.score, self.table[0], self._between(*self.limits)
        peaks = local_maxima(score) | local_maxima(first) | local_maxima(np.where(within, score, -np.inf))
        lag = np.minimum(score.max() - score, first.max() - first)
        if not visited:
            lag -= np.where(within, lag[within].min(), 0)
        elif score.max() < self.unrelated + CONTENTION:
            # Nothing convincing yet. A true peak that is narrow, or hurt by strong microlensing, may lie
            # below the delays where the images miss each other, yet tower over its surroundings.
            known = np.isfinite(first) & within
            rise = _prominence(first[known])
            lag[known] -= np.where(rise > CONTENTION, rise, 0)
            # Beyond the range the steps are long, and a sharp peak may rise as much again between them.
            beyond = np.flatnonzero(np.isfinite(first) & ~within)
            heights = first[beyond]
            lag[beyond[2:-2]] -= np.maximum(heights[2:-2] - np.maximum(heights[:-4], heights[4:]), 0)
        # Beyond the range, only a peak that might win outright is of interest.
        lag = np.where(within, lag, 3 * lag + 1)
        for low, high in visited:
            peaks &= ~self._between(low, high)
        lag[~peaks] = np.inf
        return float(self.nodes[lag.argmin()]) if lag.min() < CONTENTION else None

    def _summit(self, node: float) -> float:
        """The top of the peak at ``node``, found to within a small change of score."""
        index = int(np.searchsorted(self.nodes, node))
        for _ in range(MAX_HALVINGS):
            start = max(index - 1, 0)
            if np.ptp(self.score[start : index + 2]) < 1:
                break
            beside = np.zeros(len(self.nodes) - 1, dtype=bool)
            beside[start : index + 1] = True
            self._halve(beside)
            index = start + int(self.score[start : start + 2 * beside.sum() + 1].argmax())
        return float(self.nodes[index])

    def _basin(self, top: float) -> tuple[float, float]:
        """From a peak down each side, until the score climbs again by more than a ripple."""
        score, index = self.score, int(np.searchsorted(self.nodes, top))
        ends = []
        for side, sign in ((score[index::-1], -1), (score[index:], 1)):
            over = np.flatnonzero(
                (side - np.minimum.accumulate(side) > 1) | (side[0] - side > 2 * CONTENTION)
            )
            length = int(side[: over[0] + 1].argmin()) if len(over) else len(side) - 1
            ends.append(float(self.nodes[index + sign * length]))
        return ends[0], ends[1]

    def _resolve(self) -> None:
        """Add nodes until the posterior within the limits is sampled finely enough to integrate."""
        for _ in range(MAX_HALVINGS):
            score, widths, within = self.score, np.diff(self.nodes), self._between(*self.limits)
            higher = np.where(within[1:] | within[:-1], np.maximum(score[1:], score[:-1]), -np.inf)
            depth = higher.max() - higher
            mass = np.exp(-depth) * widths
            # An interval is coarse if it holds much of the probability, or might hide a narrow peak.
            steep = (np.abs(np.diff(score)) > 2 + depth / 2) & (depth < NEGLIGIBLE)
            coarse = (mass > mass.sum() / 12) | (steep & (widths > 1.5 * widths[depth == 0].min()))
            if not coarse.any():
                return
            self._halve(coarse)

    def _halve(self, intervals: BoolArray) -> None:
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


def _prominence(score: FloatArray) -> FloatArray:
    """How far each peak stands above the higher of the valleys that part it from higher ground."""
    rise = np.zeros(len(score))
    for top in np.flatnonzero(local_maxima(score)):
        sides = (side[np.maximum.accumulate(side) <= side[0]] for side in (score[top::-1], score[top:]))
        rise[top] = score[top] - max(side.min() for side in sides)
    return rise
