"""The likelihood of each delay against unrelated images, its peaks, and the posterior that a prior gives.

Let R(Δ) be the likelihood of one source with the delay Δ, over that of unrelated images. Let p(Δ) be the
prior of the delay, and q the prior probability of one source. Then the Bayes factor and the posterior are

    B = ∫ p(Δ) R(Δ) dΔ,        P(one source, Δ) = q p(Δ) R(Δ) / (q B + 1 − q).

R is 1 beyond the delays at which the curves overlap, since they say nothing there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...base.arrays import ONE_SIGMA, BoolArray, FloatArray
from ...posterior import Posterior
from ...prior import DelayPrior

# A dip of this much in ln L separates two peaks.
VALLEY_DEPTH = 2.0
# Integrals are sums over this many cells between one node and the next.
CELLS = 6
# A peak that falls this far short of the best, in ln of its probability, is not listed.
NEGLIGIBLE_PEAK = 28.0
# This stands in for a probability of zero, which has no logarithm.
TINY = 1e-300


@dataclass(frozen=True)
class Peak:
    """One peak of the likelihood.

    Parameters
    ----------
    delay, width, mode : float
        Its mean, the distance from that which holds 68% of it, and its highest node, in days. No prior
        enters these.
    log_bayes_factor : float
        ln of its part of the Bayes factor, under the prior by which it was chosen.
    """

    delay: float
    width: float
    mode: float
    log_bayes_factor: float

    def coincides_with(self, other: "Peak") -> bool:
        """Say whether this is the same peak, perhaps as another fit has found it."""
        return abs(self.delay - other.delay) < min(self.width, other.width)


class Shortfall(NamedTuple):
    """A delay in days, and how far its log likelihood falls short of the best."""

    delay: float
    depth: float


@dataclass(frozen=True, eq=False)
class LikelihoodRatio:
    """R(Δ), from its logarithm at some delays.

    Parameters
    ----------
    nodes, log_ratio : ndarray
        The delays in days, and ln R at each.
    resolution : float
        Peaks closer than this many days are ripples from the sampling, and count as one.
    """

    nodes: FloatArray
    log_ratio: FloatArray
    resolution: float

    @staticmethod
    def envelope(ratios: Sequence["LikelihoodRatio"]) -> "LikelihoodRatio":
        """Return the highest of several ratios at each delay. Each counts only between its own nodes."""
        if len(ratios) == 1:
            return ratios[0]
        nodes = np.unique(np.concatenate([ratio.nodes for ratio in ratios]).round(6))
        log_ratios = []
        for ratio in ratios:
            is_covered = np.abs(np.clip(nodes, ratio.nodes[0], ratio.nodes[-1]) - nodes) < 1e-5
            log_ratios.append(np.where(is_covered, ratio.at(nodes), -np.inf))
        return LikelihoodRatio(nodes, np.max(log_ratios, axis=0), ratios[0].resolution)

    def at(self, delays: FloatArray | float) -> FloatArray:
        """Interpolate ln R between the nodes."""
        return self._interpolator(np.clip(delays, self.nodes[0], self.nodes[-1]))

    def log_bayes_factor(self, prior: DelayPrior) -> float:
        """Return ln B."""
        beyond = prior.probability(-np.inf, self.nodes[0]) + prior.probability(self.nodes[-1], np.inf)
        log_beyond = np.log(beyond) if beyond else -np.inf
        return float(np.logaddexp.reduce(self._log_terms(prior), initial=log_beyond))

    def log_bayes_factor_between(self, low: float, high: float) -> float:
        """Return ln of the part of B that comes from these delays, under the default prior."""
        share = DelayPrior().probability(low, high)
        return self.log_bayes_factor(DelayPrior().between(low, high)) + float(np.log(share))

    def probability_between(self, low: float, high: float) -> float:
        """Return the probability of one source with a delay between these, under the default prior."""
        return float(np.exp(self.log_bayes_factor_between(low, high) - self._log_normaliser(DelayPrior())))

    def posterior(self, prior: DelayPrior) -> Posterior:
        return Posterior(self._edges, np.exp(self._log_terms(prior) - self._log_normaliser(prior)))

    def log_probabilities(self, prior: DelayPrior, edges: FloatArray) -> FloatArray:
        """Return ln of the posterior probability between these rising edges, given that it lies within them.

        This integrates, so that a peak which is narrower than a grid of delays does not slip through it.
        """
        fine_edges = np.union1d(edges, self._edges[(self._edges > edges[0]) & (self._edges < edges[-1])])
        log_prior = np.log(prior.probability(fine_edges[:-1], fine_edges[1:]) + TINY)
        log_pieces = self.at((fine_edges[1:] + fine_edges[:-1]) / 2) + log_prior
        log_sums = np.logaddexp.reduceat(log_pieces, np.searchsorted(fine_edges, edges[:-1]))
        return log_sums - np.logaddexp.reduce(log_sums)

    def peaks(self, prior: DelayPrior) -> list[Peak]:
        """List the peaks that the prior allows, the most probable first."""
        log_factors = self._log_factors_of_peaks(prior)
        peaks = [
            self._peak(start, end, float(log_factor))
            for (start, end), log_factor in zip(pairwise(self._valleys), log_factors, strict=True)
            if log_factor >= log_factors.max() - NEGLIGIBLE_PEAK
        ]
        return sorted(peaks, key=lambda peak: -peak.log_bayes_factor)

    def peak_at(self, delay: float) -> Peak:
        """Return the peak on whose slopes this delay lies."""
        index = int(np.searchsorted(self.nodes[self._valleys[1:-1]], delay))
        log_factor = self._log_factors_of_peaks(DelayPrior())[index]
        return self._peak(self._valleys[index], self._valleys[index + 1], float(log_factor))

    def _log_factors_of_peaks(self, prior: DelayPrior) -> FloatArray:
        return np.logaddexp.reduceat(self._log_terms(prior), np.array(self._valleys[:-1]) * CELLS)

    def _peak(self, start: int, end: int, log_bayes_factor: float) -> Peak:
        """Describe the peak between the nodes at these positions."""
        edges = self._edges[start * CELLS : end * CELLS + 1]
        log_ratios = self._cell_log_ratios[start * CELLS : end * CELLS]
        weights = np.diff(edges) * np.exp(log_ratios - log_ratios.max())
        mean = float(weights @ (edges[1:] + edges[:-1]) / (2 * weights.sum()))
        mode = float(self.nodes[start + self.log_ratio[start : end + 1].argmax()])
        return Peak(mean, _one_sigma_distance(edges - mean, weights), mode, log_bayes_factor)

    def _log_normaliser(self, prior: DelayPrior) -> float:
        """Return ln[B + (1 − q) / q]."""
        log_odds_against = np.log((1 - prior.lensed) / prior.lensed) if prior.lensed < 1 else -np.inf
        return float(np.logaddexp(self.log_bayes_factor(prior), log_odds_against))

    def _log_terms(self, prior: DelayPrior) -> FloatArray:
        """Return ln of each cell's part of the Bayes factor, which is −∞ where the prior rules it out."""
        probabilities = prior.probability(self._edges[:-1], self._edges[1:])
        return np.where(probabilities > 0, self._cell_log_ratios + np.log(probabilities + TINY), -np.inf)

    @cached_property
    def _interpolator(self) -> PchipInterpolator:
        return PchipInterpolator(self.nodes, self.log_ratio)

    @cached_property
    def _edges(self) -> FloatArray:
        """The ends of the cells."""
        places = np.arange((len(self.nodes) - 1) * CELLS + 1) / CELLS
        return np.interp(places, np.arange(len(self.nodes)), self.nodes)

    @cached_property
    def _cell_log_ratios(self) -> FloatArray:
        return self.at((self._edges[1:] + self._edges[:-1]) / 2)

    @cached_property
    def _valleys(self) -> list[int]:
        """The positions of the first and the last node, and of the lowest between each two distinct peaks."""
        maxima = np.flatnonzero(local_maxima(self.log_ratio))
        distinct: list[int] = []
        for top in maxima[np.argsort(-self.log_ratio[maxima], kind="stable")].tolist():
            place = int(np.searchsorted(distinct, top))
            higher_neighbours = distinct[max(place - 1, 0) : place + 1]
            if all(self._is_distinct(top, higher) for higher in higher_neighbours):
                distinct.insert(place, top)
        lowest = [left + int(self.log_ratio[left:right].argmin()) for left, right in pairwise(distinct)]
        return [0, *lowest, len(self.nodes) - 1]

    def _is_distinct(self, top: int, higher: int) -> bool:
        """Say whether a local maximum is a peak of its own, and not a ripple on a higher one."""
        between = self.log_ratio[min(top, higher) : max(top, higher) + 1]
        dip = self.log_ratio[top] - between.min()
        return bool(dip > VALLEY_DEPTH and abs(self.nodes[top] - self.nodes[higher]) > self.resolution)


def _one_sigma_distance(edges: FloatArray, probabilities: FloatArray) -> float:
    """Return the distance from zero that holds 68% of the probability of the cells with these edges."""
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
