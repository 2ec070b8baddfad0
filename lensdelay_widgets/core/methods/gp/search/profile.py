"""The profile of the log posterior along a line of delays, with the model refitted at each candidate peak.

Hyperparameters and terms that were chosen at one peak favour it. So each rival peak gets a fit of its own,
and the profile is the upper envelope of the curves that the fits give. The delays at which the curves are
evaluated are the *nodes*, and more are added wherever the posterior needs them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ....base import tracked
from ....base.arrays import BoolArray, FloatArray
from ....prior import DelayPrior
from ..gaussian_process import GaussianProcess, Optimum
from ..likelihood_ratio import LikelihoodRatio, Peak, Shortfall, local_maxima
from ..solver.knots import NULL_DELAY
from ..solver.likelihood import Likelihood
from .initial import with_finer_source
from .systematics import NEAR_MISS, with_drift

# All differences of the log posterior are in ln L.
# A peak this far below the best is not expected to catch up when it is refitted.
CANDIDATE_DEPTH = 20.0
# This far below the best there is no probability left to resolve.
NEGLIGIBLE_DEPTH = 12.0
# Once a peak beats the null model by this much, a better fit of the null model changes no verdict.
DECISIVE_LEAD = 40.0
# The posterior is resolved until no interval between nodes holds more than one part in so many.
PARTS = 12
MAX_HALVINGS = 9
# The sides of the main peak are refitted this many standard deviations out.
SIDE_SIGMAS = 2.5
# A new fit is evaluated down each side of its own peak in at most so many batches of so many nodes.
MOST_BATCHES = 5
BATCH_NODES = 3
# Elsewhere it is evaluated at about so many peaks and as many evenly spaced nodes, and is interpolated.
MOST_EVALUATED = 16


@dataclass(eq=False)
class Profile:
    """The log posterior as some of the images are shifted together, and the others stay.

    Parameters
    ----------
    likelihood : Likelihood
        The full model, without the systematics that are found on the way.
    base : ndarray
        Each image's arrival at a shift of zero, in days.
    moved : ndarray of bool
        The images that are shifted.
    nodes : ndarray
        The shifts in days, in rising order.
    limits : (float, float)
        The range of shifts that is searched closely. The nodes may reach beyond it.
    null : float
        The best log posterior yet found for the null model, in which the moved images have another source.

    Attributes
    ----------
    fits : list of GaussianProcess
        The models so far. One of them is the coarse model, whose scan says where to look.
    curves : ndarray
        The log posterior of each fit at each node, or −∞ where it was not needed.
    """

    likelihood: Likelihood
    base: FloatArray
    moved: BoolArray
    nodes: FloatArray
    limits: tuple[float, float]
    null: float = -np.inf
    fits: list[GaussianProcess] = field(default_factory=list, init=False)
    curves: FloatArray = field(init=False)
    _scan_row: int = field(default=0, init=False)
    # The ranges of the peaks that have been visited.
    _visited: list[tuple[float, float]] = field(default_factory=list, init=False)
    # The rows and the nodes at which a curve was only interpolated.
    _interpolated: set[tuple[int, float]] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        self.curves = np.empty((0, len(self.nodes)))

    @property
    def envelope(self) -> FloatArray:
        """The highest log posterior at each node."""
        return self.curves.max(axis=0)

    @property
    def lead(self) -> float:
        """How far the best node is above the null model."""
        return float(self.envelope.max() - self.null)

    @property
    def ratio(self) -> LikelihoodRatio:
        """The likelihood of each shift against the null model."""
        return LikelihoodRatio(self.nodes, self.envelope - self.null, self.likelihood.data.cadence)

    @property
    def prior(self) -> DelayPrior:
        """That of lenses in general, for the delay of the moved images after the rest, within the limits."""
        delay = self.base[self.moved].mean() - self.base[~self.moved].mean()
        return DelayPrior(centre=-float(delay)).between(*self.limits)

    @property
    def log_bayes_factor(self) -> float:
        """ln of the odds for one source, with any shift within the limits, against the null model."""
        return self.ratio.log_bayes_factor(self.prior)

    def peaks(self) -> list[Peak]:
        """List the peaks within the limits, the most probable first."""
        return self.ratio.peaks(self.prior)

    def arrivals(self, shift: FloatArray | float) -> FloatArray:
        """Return each image's arrival at a shift, or a row of them for each of several shifts."""
        return self.base + np.multiply.outer(shift, self.moved)

    def at(self, shift: float) -> float:
        """Interpolate the envelope."""
        return float(np.interp(shift, self.nodes, self.envelope))

    def fit_at(self, shift: float) -> GaussianProcess:
        """Return the fit that is highest at the nearest node. A coarse model is given its full detail."""
        nearest = np.abs(self.nodes - shift).argmin()
        fit = self.fits[self.curves[:, nearest].argmax()]
        if not fit.terms.coarse:
            return fit
        full = fit.moved_to(self.likelihood)
        return fit.moved_to(with_drift(full).likelihood) if fit.terms.drift else full

    def without_systematics(self) -> Shortfall | None:
        """Return the best node of the fits that have no penalised systematic.

        Return None if such a fit is the best of all, or if none of them beats the null model.
        """
        is_plain = [fit.terms.penalty == 0 and not fit.terms.coarse for fit in self.fits]
        if not any(is_plain) or is_plain[self.curves.max(axis=1).argmax()]:
            return None
        plain = self.curves[is_plain].max(axis=0)
        # Among so many delays some beat the null model by chance, so each pays for its prior.
        cadence = self.likelihood.data.cadence
        log_odds = (
            plain
            - self.null
            + DelayPrior(self.prior.centre).log_density(self.nodes, cadence)
            + np.log(2 * cadence)
        )
        best = log_odds.argmax()
        if not log_odds[best] > 0:
            return None
        return Shortfall(float(self.nodes[best]), float(self.envelope.max() - plain[best]))

    def add(self, gp: GaussianProcess, where: BoolArray | slice = slice(None)) -> None:
        """Evaluate a model at these nodes, and add its curve."""
        curve = np.full(len(self.nodes), -np.inf)
        curve[where] = gp.log_posterior(self.arrivals(self.nodes[where]))
        self.add_curve(gp, curve)

    def add_curve(self, gp: GaussianProcess, curve: FloatArray) -> None:
        self.fits.append(gp.without_workings())
        self.curves = np.vstack([self.curves, curve])

    def drop_workings(self) -> None:
        """Free the large arrays that the fits have worked out, once the search is over."""
        self.fits = [fit.without_workings() for fit in self.fits]

    def add_optimum(self, fit: Optimum) -> None:
        """Add a fit if it raises the envelope, evaluating it only where it might matter."""
        top = float((fit.arrivals - self.base)[self.moved][0])
        if fit.height - self.at(top) < 0.1:
            return
        envelope = self.envelope
        curve = np.full(len(self.nodes), -np.inf)
        # Go down each side of its own peak, until it has fallen well below its top or the envelope.
        for side in (np.flatnonzero(self.nodes <= top)[::-1], np.flatnonzero(self.nodes >= top)):
            for batch in np.split(side, range(BATCH_NODES, len(side), BATCH_NODES))[:MOST_BATCHES]:
                curve[batch] = fit.log_posterior(self.arrivals(self.nodes[batch]))
                if np.any(curve[batch] < np.maximum(fit.height - CANDIDATE_DEPTH, envelope[batch] - 2)):
                    break
        # A fit that is nearly the best may lift the rival peaks too.
        if fit.height > envelope.max() - 5:
            scan = self.curves[self._scan_row]
            likely_in_scan = scan > np.interp(top, self.nodes, scan) - NEGLIGIBLE_DEPTH
            likely_now = envelope > fit.height - NEGLIGIBLE_DEPTH
            self._fill_in(fit, curve, (self._between(*self.limits) & likely_in_scan) | likely_now)
        self.add_curve(fit, curve)
        self._check_interpolated()

    def _check_interpolated(self) -> None:
        """Evaluate the interpolated values that come near the top. A poor scan can make them far too high."""
        places = {(row, int(np.searchsorted(self.nodes, node))) for row, node in self._interpolated}
        known = self.curves.copy()
        for place in places:
            known[place] = -np.inf
        for row, fit in enumerate(self.fits):
            near_top = np.flatnonzero((self.curves[row] > known.max() - NEAR_MISS) & ~np.isfinite(known[row]))
            if len(near_top):
                self.curves[row, near_top] = fit.log_posterior(self.arrivals(self.nodes[near_top]))
                self._interpolated -= {(row, node) for node in self.nodes[near_top].tolist()}

    def _fill_in(self, gp: GaussianProcess, curve: FloatArray, wanted: BoolArray) -> None:
        """Complete the curve of a model that is about to be added, at the wanted nodes.

        If those are many, only the highest peaks and evenly spaced nodes are evaluated. Between them, the
        curve is taken to differ from the coarse scan by an amount that changes slowly.
        """
        scan = self.curves[self._scan_row]
        missing = np.flatnonzero(wanted & ~np.isfinite(curve) & np.isfinite(scan))
        peaks = missing[local_maxima(scan)[missing]]
        highest_peaks = peaks[np.argsort(-self.envelope[peaks])[:MOST_EVALUATED]]
        evenly_spaced = missing[every_nth(len(missing), len(missing) // MOST_EVALUATED + 1)]
        chosen = np.union1d(highest_peaks, evenly_spaced)
        curve[chosen] = gp.log_posterior(self.arrivals(self.nodes[chosen]))
        rest = np.setdiff1d(missing, chosen)
        if len(rest):
            difference = np.interp(self.nodes[rest], self.nodes[chosen], curve[chosen] - scan[chosen])
            curve[rest] = scan[rest] + difference
            self._interpolated |= {(len(self.fits), node) for node in self.nodes[rest].tolist()}

    def try_as_null(self, gp: GaussianProcess, *, refit: bool, needed: float = -np.inf) -> GaussianProcess:
        """Raise ``null`` if this model does better with unrelated images, and return the model as tried.

        The null model must have every chance that a delay has. A refit is abandoned if it cannot reach both
        ``null`` and ``needed``.
        """
        unrelated = self.arrivals(NULL_DELAY)
        if refit:
            gp = gp.fit(unrelated, needed=max(needed, self.null))
        self.null = max(self.null, float(gp.log_posterior(unrelated)[0]))
        return gp

    def rescan(self, coarse: GaussianProcess) -> None:
        """Scan the range again with another coarse model, which then says where to look. The fits stay."""
        self.add(coarse, self._between(*self.limits))
        self._scan_row = len(self.fits) - 1
        self._visited = []

    def explore(
        self,
        most_peaks: int,
        *,
        refit: bool = True,
        further_fits: Callable[["Profile", Optimum], Sequence[Optimum]] | None = None,
        parts: int = PARTS,
    ) -> None:
        """Visit the candidate peaks in turn, and then resolve the posterior into so many parts, if any.

        Each peak is climbed, and with ``refit`` the model is fitted at its top. ``further_fits`` may then
        offer fits with more terms.
        """
        for _ in tracked(range(most_peaks)):
            candidate = self._next_candidate()
            if candidate is None:
                break
            top = self._climb(candidate)
            low, high = _extent_of_peak(self.nodes, self.envelope, top)
            self._visited.append((min(low, candidate), max(high, candidate)))
            if not refit:
                continue
            # The delay is fitted too, since the coarse model's top is only near that of the full one.
            needed = self.envelope.max() - NEGLIGIBLE_DEPTH
            fit = self.fit_at(top).fit(self.arrivals(top), self.moved, needed)
            self.add_optimum(fit)
            if further_fits is not None:
                for further in further_fits(self, fit):
                    self.add_optimum(further)
        if parts:
            self._resolve(parts)

    def _next_candidate(self) -> float | None:
        """Return the peak that comes nearest to the top among those not yet visited, if it is near enough."""
        scan = self.curves[self._scan_row]
        lead = self.lead if self._visited else None
        # Only a few peaks are refitted, so they go by their probability and not by their likelihood.
        log_prior = DelayPrior(self.prior.centre).log_density(self.nodes, self.likelihood.data.cadence)
        within = self._between(*self.limits)
        depth = _depths_of_peaks(self.envelope + log_prior, scan + log_prior, within, lead)
        if lead is not None and lead > CANDIDATE_DEPTH:
            # A rival that the scan finds little better than unrelated images will not catch up with this.
            gain = scan - self.fits[self._scan_row].log_posterior(self.arrivals(NULL_DELAY))
            depth[2 * gain <= lead - CANDIDATE_DEPTH] = np.inf
        for low, high in self._visited:
            depth[self._between(low, high)] = np.inf
        return float(self.nodes[depth.argmin()]) if depth.min() < CANDIDATE_DEPTH else None

    def _climb(self, node: float) -> float:
        """Return the top of the peak at this node, halving the steps until its neighbours are within 1."""
        index = int(np.searchsorted(self.nodes, node))
        for _ in range(MAX_HALVINGS):
            start = max(index - 1, 0)
            if np.ptp(self.envelope[start : index + 2]) < 1:
                break
            beside = np.zeros(len(self.nodes) - 1, dtype=bool)
            beside[start : index + 1] = True
            self._halve(beside)
            index = start + int(self.envelope[start : start + 2 * beside.sum() + 1].argmax())
        return float(self.nodes[index])

    def finish_main_peak(self, top: float) -> None:
        """Make the last refits at the main peak: with a finer source, on its sides, and as the null model."""
        finer = with_finer_source(self.fit_at(top))
        if finer is not None:
            self.add_optimum(finer.fit(self.arrivals(top), needed=self.at(top) - NEAR_MISS))
            self._resolve(PARTS)
        self._refit_sides(min(self.peaks(), key=lambda peak: abs(peak.mode - top)))
        # The fit at the peak may have found a better description of each image than the null model has.
        self.try_as_null(self.fit_at(top), refit=self.lead < DECISIVE_LEAD)

    def _refit_sides(self, peak: Peak) -> None:
        """Refit on both sides of a peak, where other hyperparameters may lift the log posterior.

        That carries their uncertainty into the delay's, much as Student's t widens a Gaussian.
        """
        start = self.fit_at(peak.mode)
        near = self.envelope > self.at(peak.mode) - NEGLIGIBLE_DEPTH
        near &= np.abs(self.nodes - peak.delay) < 4 * SIDE_SIGMAS * peak.width
        for side in tracked((-1, 1)):
            fit = start.fit(self.arrivals(peak.delay + side * SIDE_SIGMAS * peak.width))
            self.add(fit, near & (side * (self.nodes - peak.delay) > 0))

    def _resolve(self, parts: int) -> None:
        """Add nodes until the posterior within the limits is in so many parts, and can be integrated."""
        for _ in range(MAX_HALVINGS):
            envelope = self.envelope
            widths = np.diff(self.nodes)
            within = self._between(*self.limits)
            heights = np.where(within[1:] | within[:-1], np.maximum(envelope[1:], envelope[:-1]), -np.inf)
            depth = heights.max() - heights
            probability = np.exp(-depth) * widths
            # An interval is too wide if it holds much of the probability, or if it might hide a narrow peak.
            steep = (np.abs(np.diff(envelope)) > 2 + depth / 2) & (depth < NEGLIGIBLE_DEPTH)
            wider_than_top = widths > 1.5 * widths[depth == 0].min()
            too_wide = (probability > probability.sum() / parts) | (steep & wider_than_top)
            if not too_wide.any():
                return
            self._halve(too_wide)

    def _halve(self, intervals: BoolArray) -> None:
        """Add nodes at the middles of these intervals, evaluated by the fits that are highest at each end."""
        starts = np.flatnonzero(intervals)
        middles = (self.nodes[starts] + self.nodes[starts + 1]) / 2
        leader = self.curves.argmax(axis=0)
        for end in np.union1d(starts, starts + 1).tolist():
            row, node = leader[end], self.nodes[end]
            if (row, node) in self._interpolated:
                self._interpolated.remove((row, node))
                self.curves[row, end] = self.fits[row].log_posterior(self.arrivals(node))[0]
        columns = np.full((len(self.fits), len(starts)), -np.inf)
        for row, fit in enumerate(self.fits):
            leads = (leader[starts] == row) | (leader[starts + 1] == row)
            if leads.any():
                columns[row, leads] = fit.log_posterior(self.arrivals(middles[leads]))
        self.nodes = np.insert(self.nodes, starts + 1, middles)
        self.curves = np.insert(self.curves, starts + 1, columns, axis=1)

    def _between(self, low: float, high: float) -> BoolArray:
        return (self.nodes >= low) & (self.nodes <= high)


def every_nth(count: int, stride: int) -> BoolArray:
    """Mark one place in ``stride``, counting from both ends so that swapping the images changes nothing."""
    place = np.arange(count)
    return np.minimum(place, place[::-1]) % stride == 0


def _depths_of_peaks(
    envelope: FloatArray, scan: FloatArray, within: BoolArray, lead: float | None
) -> FloatArray:
    """Return how far each peak lies below the top, in the envelope or the scan. Other nodes get infinity.

    ``within`` marks the nodes in the range. ``lead`` is that of the best peak over the null model, or None
    before any peak has been visited.
    """
    is_peak = local_maxima(envelope) | local_maxima(scan) | local_maxima(np.where(within, envelope, -np.inf))
    depth = np.minimum(envelope.max() - envelope, scan.max() - scan)
    if lead is None:
        # The best peak within the range is always visited first.
        depth -= np.where(within, depth[within].min(), 0)
    elif lead < CANDIDATE_DEPTH:
        # Nothing is convincing yet. A true peak that is narrow, or hurt by strong microlensing, may lie
        # below the delays where the images miss each other, and yet tower over its surroundings.
        scanned = np.isfinite(scan) & within
        prominence = _prominences(scan[scanned])
        depth[scanned] -= np.where(prominence > CANDIDATE_DEPTH, prominence, 0)
        # Beyond the range the steps are long, and a sharp peak may rise as much again between them.
        beyond = np.flatnonzero(np.isfinite(scan) & ~within)
        heights = scan[beyond]
        depth[beyond[2:-2]] -= np.maximum(heights[2:-2] - np.maximum(heights[:-4], heights[4:]), 0)
    # Beyond the range, only a peak that might win outright is of interest.
    depth = np.where(within, depth, 3 * depth + 1)
    return np.where(is_peak, depth, np.inf)


def _prominences(curve: FloatArray) -> FloatArray:
    """Return how far each peak stands above the higher of the valleys that part it from higher ground."""
    prominence = np.zeros(len(curve))
    for top in np.flatnonzero(local_maxima(curve)):
        valleys = []
        for side in (curve[top::-1], curve[top:]):
            before_higher_ground = np.maximum.accumulate(side) <= side[0]
            valleys.append(side[before_higher_ground].min())
        prominence[top] = curve[top] - max(valleys)
    return prominence


def _extent_of_peak(nodes: FloatArray, curve: FloatArray, top: float) -> tuple[float, float]:
    """Follow a peak down each side, until the curve rises again by more than 1 or has fallen very far."""
    index = int(np.searchsorted(nodes, top))
    ends = []
    for side, direction in ((curve[index::-1], -1), (curve[index:], 1)):
        rises_again = side - np.minimum.accumulate(side) > 1
        stops = np.flatnonzero(rises_again | (side[0] - side > 2 * CANDIDATE_DEPTH))
        length = int(side[: stops[0] + 1].argmin()) if len(stops) else len(side) - 1
        ends.append(float(nodes[index + direction * length]))
    return ends[0], ends[1]
