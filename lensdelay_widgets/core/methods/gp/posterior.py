"""The posterior of one delay: from its log density at some nodes to its peaks and their probabilities."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...base.arrays import ONE_SIGMA, BoolArray, FloatArray

# A dip of this much in ln L separates two peaks.
VALLEY_DEPTH = 2.0
# The posterior is summed over this many cells between one node and the next.
CELLS = 6
# Probabilities beyond the limits are in units of all that within, and are capped at e to this power.
MAX_LOG_ODDS = 200.0


@dataclass(frozen=True)
class Peak:
    """One peak of a posterior.

    Parameters
    ----------
    delay, width, mode : float
        Its mean, the distance from that which holds 68% of it, and its highest node, in days.
    probability : float
        Its share of the posterior.
    truncated : float
        The share of the peak that a limit cuts off.
    """

    delay: float
    width: float
    mode: float
    probability: float
    truncated: float


class Shortfall(NamedTuple):
    """A delay in days, and how far its log density falls short of the best."""

    delay: float
    depth: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """The posterior of a delay whose prior is uniform between two limits.

    Parameters
    ----------
    nodes, log_density : ndarray
        Delays in days, which reach beyond the limits, and the unnormalised log posterior at each.
    limits : (float, float)
        The ends of the prior, in days.
    resolution : float
        Peaks closer than this many days are ripples from the sampling, and count as one.
    """

    nodes: FloatArray
    log_density: FloatArray
    limits: tuple[float, float]
    resolution: float

    def at(self, delays: FloatArray) -> FloatArray:
        """Interpolate the log density between the nodes."""
        return self._interpolator(np.clip(delays, self.nodes[0], self.nodes[-1]))

    @property
    def log_marginal_likelihood(self) -> float:
        """ln of the unnormalised density, averaged over the prior."""
        return float(self._log_integral - np.log(self.limits[1] - self.limits[0]))

    def cost(self, delays: FloatArray) -> FloatArray:
        """Return −2 ln of the probability of each delay, averaged up to halfway to its neighbours.

        Averaging keeps a peak that is narrower than the grid from slipping through it.
        """
        edges = np.concatenate([delays[:1], (delays[1:] + delays[:-1]) / 2, delays[-1:]])
        centres = self._cell_centres
        fine_edges = np.union1d(edges, centres[(centres > edges[0]) & (centres < edges[-1])])
        widths = np.diff(fine_edges)
        log_pieces = self.at((fine_edges[1:] + fine_edges[:-1]) / 2) + np.log(widths)
        starts = np.minimum(np.searchsorted(fine_edges, edges[:-1]), len(log_pieces) - 1)
        log_mean = np.logaddexp.reduceat(log_pieces, starts) - np.log(np.add.reduceat(widths, starts))
        return -2 * (log_mean - np.logaddexp.reduce(log_mean))

    def beyond(self, delay: float, distance: float) -> tuple[float, float]:
        """Return the probability further than ``distance`` from ``delay``, and the likeliest delay there."""
        far = np.flatnonzero(self._cell_is_inside & (np.abs(self._cell_centres - delay) > distance))
        if len(far) == 0:
            return 0.0, delay
        likeliest = far[self._cell_log_densities[far].argmax()]
        return float(self._cell_probabilities[far].sum()), float(self._cell_centres[likeliest])

    def peaks(self, *, inside: bool = True) -> list[Peak]:
        """List the peaks within the limits, or else those beyond them, the most probable first."""
        peaks = []
        for start, end in pairwise(self._valleys):
            cells = slice(start * CELLS, end * CELLS)
            delays = self._cell_centres[cells]
            probabilities = self._cell_probabilities[cells]
            counted = self._cell_is_inside[cells] == inside
            total = probabilities[counted].sum()
            if not total > 1e-12:
                continue
            mean = probabilities[counted] @ delays[counted] / total
            # The width counts the whole peak, since a limit that cuts it short must not make it look narrow.
            width = _one_sigma_distance(delays - mean, self._cell_widths[cells], probabilities)
            mode = self.nodes[start + self.log_density[start : end + 1].argmax()]
            truncated = 1 - total / probabilities.sum()
            peaks.append(Peak(float(mean), width, float(mode), float(total), float(truncated)))
        return sorted(peaks, key=lambda peak: -peak.probability)

    @cached_property
    def _interpolator(self) -> PchipInterpolator:
        return PchipInterpolator(self.nodes, self.log_density)

    @cached_property
    def _cell_widths(self) -> FloatArray:
        return np.repeat(np.diff(self.nodes) / CELLS, CELLS)

    @cached_property
    def _cell_centres(self) -> FloatArray:
        return self.nodes[0] + np.cumsum(self._cell_widths) - self._cell_widths / 2

    @cached_property
    def _cell_log_densities(self) -> FloatArray:
        return self.at(self._cell_centres)

    @cached_property
    def _cell_is_inside(self) -> BoolArray:
        return (self._cell_centres >= self.limits[0]) & (self._cell_centres <= self.limits[1])

    @cached_property
    def _cell_probabilities(self) -> FloatArray:
        log_odds = np.minimum(self._cell_log_densities - self._log_integral, MAX_LOG_ODDS)
        return self._cell_widths * np.exp(log_odds)

    @cached_property
    def _log_integral(self) -> float:
        """ln of the integral of the unnormalised density between the limits."""
        log_cells = self._cell_log_densities + np.log(self._cell_widths)
        return float(np.logaddexp.reduce(log_cells[self._cell_is_inside]))

    @cached_property
    def _valleys(self) -> list[int]:
        """The positions of the first and the last node, and of the lowest between each two distinct peaks."""
        maxima = np.flatnonzero(local_maxima(self.log_density))
        distinct: list[int] = []
        for top in maxima[np.argsort(-self.log_density[maxima], kind="stable")].tolist():
            place = int(np.searchsorted(distinct, top))
            higher_neighbours = distinct[max(place - 1, 0) : place + 1]
            if all(self._is_distinct(top, higher) for higher in higher_neighbours):
                distinct.insert(place, top)
        lowest = [left + int(self.log_density[left:right].argmin()) for left, right in pairwise(distinct)]
        return [0, *lowest, len(self.nodes) - 1]

    def _is_distinct(self, top: int, higher: int) -> bool:
        """Say whether a local maximum is a peak of its own, and not a ripple on a higher one."""
        between = self.log_density[min(top, higher) : max(top, higher) + 1]
        dip = self.log_density[top] - between.min()
        return bool(dip > VALLEY_DEPTH and abs(self.nodes[top] - self.nodes[higher]) > self.resolution)


def _one_sigma_distance(centres: FloatArray, widths: FloatArray, probabilities: FloatArray) -> float:
    """Return the distance from zero that holds 68% of the probability of these adjacent cells."""
    edges = np.append(centres - widths / 2, centres[-1] + widths[-1] / 2)
    cumulative = np.append(0, probabilities.cumsum())
    distances = np.append(0, np.sort(np.abs(edges)))
    within = np.interp(distances, edges, cumulative) - np.interp(-distances, edges, cumulative)
    return float(np.interp(ONE_SIGMA * cumulative[-1], within, distances))


def local_maxima(values: FloatArray) -> BoolArray:
    """Mark the finite values that are no lower than the finite ones on either side."""
    finite = np.isfinite(values)
    padded = np.concatenate([[-np.inf], values[finite], [-np.inf]])
    is_maximum = np.zeros(len(values), dtype=bool)
    is_maximum[finite] = (padded[1:-1] >= padded[:-2]) & (padded[1:-1] >= padded[2:])
    return is_maximum
