"""The images of one lens under one spline: the blind search, and the fit with free knots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base import tracked
from ...base.arrays import FloatArray
from ...contract import Problem
from ...data import LightCurve, offset_of
from ...models.arrivals import newton_minimum
from ...models.microlensing import Microlensing, MicrolensingTerm
from ...models.search import Search, evenly
from .knots import calibrated, freed
from .regression import Knots, Regression

# The prior rms of an image's offset, in magnitudes.
OFFSET_RMS = 1.0
# The blind search starts with TRIALS_PER_KNOT delays in each knot spacing, but between so many in all.
TRIALS_PER_KNOT = 2
FEWEST_TRIALS = 12
MOST_TRIALS = 400
# A minimum whose cost is this close to the lowest is solved too.
CLOSE_COST = 3.0
# Within this share of the knot spacing the cost is smooth.
SMOOTH_SHARE = 1 / 6
# Smooth microlensing: the days between its knots, and the rms slope in mag/d that the penalty allows.
# The blind search uses the first.
SMOOTH = ((300.0, 2e-4), (600.0, 5e-5), (150.0, 6e-4))
# Its knots are at least this many times as far apart as the source's, and make at most so many intervals.
SLOWER_THAN_SOURCE = 4
MOST_INTERVALS = 40
# The prior rms of each coefficient of a polynomial, in magnitudes.
POLYNOMIAL_RMS = 0.1


@dataclass(frozen=True)
class MicrolensingPrior:
    """A term with its prior. ``size`` is the rms of a coefficient, or of a step between two, in mag."""

    term: MicrolensingTerm
    size: float

    def columns(self, epochs: FloatArray, time: FloatArray) -> FloatArray:
        """Return the term's shapes at any times. Each averages to zero over the image's ``epochs``."""
        basis = self.term.basis(np.append(time, epochs))
        # A spline's coefficient is the sum of the steps before it.
        basis = basis[:, :0:-1].cumsum(axis=1) if self.term.kind == "smooth" else basis[:, 1:]
        return self.size * (basis[: len(time)] - basis[len(time) :].mean(axis=0))


def microlensing_priors(
    curve: LightCurve, microlensing: Microlensing, spacing: float
) -> list[MicrolensingPrior]:
    """Return the priors that the settings allow for one image. ``spacing`` is that of the source's knots."""
    start, end = float(curve.time[0]), float(curve.time[-1])
    priors = []
    if microlensing.smooth:
        for days, slope in SMOOTH:
            days = microlensing.scale or max(days, SLOWER_THAN_SOURCE * spacing, curve.span / MOST_INTERVALS)
            term = MicrolensingTerm("smooth", start, end, knot_spacing=days)
            priors.append(MicrolensingPrior(term, slope * curve.span / term.intervals))
    if microlensing.kind == "polynomial":
        for degree in reversed(microlensing.degrees):
            priors.append(
                MicrolensingPrior(MicrolensingTerm("polynomial", start, end, degree), POLYNOMIAL_RMS)
            )
    if microlensing.kind in ("auto", "none"):
        priors.append(MicrolensingPrior(MicrolensingTerm("none", start, end), 0.0))
    return priors


@dataclass(frozen=True, eq=False)
class Lens:
    """The calibrated images of one lens, ready to be fitted at any arrivals.

    ``spacing`` and ``diffusion`` belong to the source's spline. ``options`` lists each image's microlensing
    priors, and all the images use the one numbered ``choice``. The source's clock is that of the mean of the
    images, with 0 in mid-campaign.
    """

    curves: Sequence[LightCurve]
    weights: Sequence[FloatArray]
    spacing: float
    diffusion: float
    options: Sequence[Sequence[MicrolensingPrior]]
    flux_ratio: float | None
    choice: int = 0

    @classmethod
    def of(
        cls,
        curves: Sequence[LightCurve],
        spacing: float | None,
        microlensing: Microlensing,
        flux_ratio: float | None = None,
    ) -> "Lens":
        weights, spacing, diffusion = calibrated(curves, spacing)
        options = [microlensing_priors(curve, microlensing, spacing) for curve in curves]
        return cls(curves, weights, spacing, diffusion, options, flux_ratio)

    @cached_property
    def levels(self) -> list[float]:
        """The magnitude that each image is measured from."""
        levels = [float(np.median(curve.value)) for curve in self.curves]
        return levels if self.flux_ratio is None else [levels[0], levels[0] + offset_of(self.flux_ratio)]

    def shapes(self, image: int, time: FloatArray) -> FloatArray:
        """Return the columns of an image's offset and microlensing, at any times."""
        # The source has the first image's level, and a given flux ratio fixes the second's.
        offsets = 1 if image > 0 and self.flux_ratio is None else 0
        offset = np.full((len(time), offsets), OFFSET_RMS)
        return np.hstack([offset, self.options[image][self.choice].columns(self.curves[image].time, time)])

    @cached_property
    def regression(self) -> Regression:
        values = [curve.value - level for curve, level in zip(self.curves, self.levels, strict=True)]
        shapes = [self.shapes(image, curve.time) for image, curve in enumerate(self.curves)]
        return Regression(np.concatenate(values), np.concatenate(self.weights), shapes)

    @cached_property
    def middle(self) -> float:
        return float(np.mean([curve.time[[0, -1]] for curve in self.curves]))

    def times(self, arrivals: FloatArray) -> FloatArray:
        """Return the times of all the points on the source's clock, for arrivals or for rows of them."""
        moved = self.middle + arrivals - arrivals.mean(axis=-1, keepdims=True)
        return np.hstack([curve.time - moved[..., image, None] for image, curve in enumerate(self.curves)])

    def even_knots(self, arrivals: FloatArray) -> Knots:
        """Return evenly spaced knots that cover all the points at these arrivals."""
        return Knots.even(np.abs(self.times(arrivals)).max() + 2 * self.spacing, self.spacing, self.diffusion)

    def cost_curve(self, problem: Problem) -> FloatArray:
        """Return a pair's cost at each trial delay, with even knots: free ones would favour one delay."""
        delays, extent = problem.delays, np.ptp(problem.delays)
        knots = self.even_knots(np.outer(delays[[0, -1]], [0, 1]))

        def solve(trials: FloatArray) -> FloatArray:
            parts = np.array_split(np.outer(trials, [0, 1]), len(trials) // FEWEST_TRIALS + 1)
            costs = [self.regression.cost(knots, self.times(part)) for part in tracked(parts)]
            return np.concatenate(costs)[:, None]

        step = np.clip(self.spacing / TRIALS_PER_KNOT, extent / MOST_TRIALS, extent / FEWEST_TRIALS)
        search = Search(solve, margin=CLOSE_COST, resolution=SMOOTH_SHARE * self.spacing)
        return search.begin(delays, problem.usable, evenly(delays, step)).cost[:, 0]

    def with_best_microlensing(self, arrivals: FloatArray) -> "Lens":
        """Return a copy whose ``choice`` of microlensing costs least at these arrivals."""
        knots, times = self.even_knots(arrivals), self.times(arrivals[None])
        lenses = [self, *(replace(self, choice=choice) for choice in range(1, len(self.options[0])))]
        return min(lenses, key=lambda lens: lens.regression.cost(knots, times)[0])

    def free_knots(self, arrivals: FloatArray) -> Knots:
        """Return knots moved to fit the source, once the offsets and microlensing are taken out."""
        fit = self.regression
        knots = self.even_knots(arrivals)
        time = self.times(arrivals)
        source = fit.value - fit.columns[:, :-1] @ fit.solved(knots, time)[1]
        return freed(knots, self.spacing, time, Regression(source, fit.weight))

    def best_near(self, start: FloatArray) -> FloatArray:
        """Return the best arrivals near ``start``: first with even knots, then with the knots freed there."""
        arrivals = self._minimum_near(self.even_knots(start), start)
        return self._minimum_near(self.free_knots(arrivals), arrivals)

    def _minimum_near(self, knots: Knots, start: FloatArray) -> FloatArray:
        return newton_minimum(
            lambda rows: self.regression.cost(knots, self.times(rows)), start, SMOOTH_SHARE * self.spacing
        )
