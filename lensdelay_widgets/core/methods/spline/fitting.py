"""The images of one lens under one spline: the blind search, and the fit with free knots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import FloatArray
from ...contract import Problem
from ...data import LightCurve, offset_of
from ...models.arrivals import polished
from ...models.microlensing import Microlensing, MicrolensingTerm
from ...models.search import Search, evenly
from .knots import calibrated, freed
from .regression import Knots, Regression

OFFSET_RMS = 1.0
# The blind search starts with so many trials for each knot spacing, within these counts.
TRIALS_PER_KNOT, FEWEST_TRIALS, MOST_TRIALS = 2, 12, 400
# A minimum this close to the lowest is solved too. Within this share of a spacing the cost is smooth.
CLOSE_COST, SMOOTH_SHARE = 3.0, 1 / 6


# Days between the knots, and the rms slope in mag/d that the penalty allows. The blind search uses the first.
SMOOTH = ((300.0, 2e-4), (600.0, 5e-5), (150.0, 6e-4))
SLOWER_THAN_SOURCE, MOST_INTERVALS = 4, 40
POLYNOMIAL_RMS = 0.1


@dataclass(frozen=True)
class Allowance:
    """One choice for an image. ``size`` is the rms of a coefficient, or of a step between two, in mag."""

    term: MicrolensingTerm
    size: float

    def columns(self, epochs: FloatArray, time: FloatArray) -> FloatArray:
        """Each has a mean of zero over the epochs, so that the offset keeps its meaning."""
        basis = self.term.basis(np.append(time, epochs))
        # A spline's coefficient is the sum of the steps before it.
        basis = basis[:, :0:-1].cumsum(axis=1) if self.term.kind == "smooth" else basis[:, 1:]
        return self.size * (basis[: len(time)] - basis[len(time) :].mean(axis=0))


def allowances(curve: LightCurve, asked: Microlensing, spacing: float) -> list[Allowance]:
    """``spacing`` is that of the source's knots."""
    ends, found = (float(curve.time[0]), float(curve.time[-1])), []
    for days, slope in SMOOTH if asked.smooth else ():
        days = asked.scale or max(days, SLOWER_THAN_SOURCE * spacing, curve.span / MOST_INTERVALS)
        term = MicrolensingTerm("smooth", *ends, knot_spacing=days)
        found.append(Allowance(term, slope * curve.span / term.intervals))
    for degree in asked.degrees[::-1] if asked.powers else ():
        found.append(Allowance(MicrolensingTerm("polynomial", *ends, degree), POLYNOMIAL_RMS))
    return found + [Allowance(MicrolensingTerm("none", *ends), 0.0)] * (asked.kind in ("auto", "none"))


@dataclass(frozen=True, eq=False)
class Lens:
    """The source's clock is that of the mean of the images, with 0 in mid-campaign."""

    curves: Sequence[LightCurve]
    weights: Sequence[FloatArray]
    spacing: float
    diffusion: float
    options: Sequence[Sequence[Allowance]]
    flux_ratio: float | None
    choice: int = 0

    @classmethod
    def of(
        cls,
        curves: Sequence[LightCurve],
        spacing: float | None,
        asked: Microlensing,
        flux_ratio: float | None = None,
    ) -> "Lens":
        weights, spacing, diffusion = calibrated(curves, spacing)
        return cls(
            curves,
            weights,
            spacing,
            diffusion,
            [allowances(curve, asked, spacing) for curve in curves],
            flux_ratio,
        )

    @cached_property
    def levels(self) -> list[float]:
        levels = [float(np.median(curve.value)) for curve in self.curves]
        return levels if self.flux_ratio is None else [levels[0], levels[0] + offset_of(self.flux_ratio)]

    def shapes(self, image: int, time: FloatArray) -> FloatArray:
        """The source has the first image's level, so only the others have an offset."""
        offset = np.full((len(time), int(image > 0 and self.flux_ratio is None)), OFFSET_RMS)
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
        """Of all the points on the source's clock, for arrivals or rows of them."""
        moved = self.middle + arrivals - arrivals.mean(axis=-1, keepdims=True)
        return np.hstack([curve.time - moved[..., image, None] for image, curve in enumerate(self.curves)])

    def even_knots(self, arrivals: FloatArray) -> Knots:
        return Knots.even(np.abs(self.times(arrivals)).max() + 2 * self.spacing, self.spacing, self.diffusion)

    def cost_curve(self, problem: Problem) -> FloatArray:
        """Of two images. The knots are even: free ones would flatter the delay that they were freed at."""
        delays, extent = problem.delays, np.ptp(problem.delays)
        knots = self.even_knots(np.outer(delays[[0, -1]], [0, 1]))

        def solve(trials: FloatArray) -> FloatArray:
            parts = np.array_split(np.outer(trials, [0, 1]), len(trials) // FEWEST_TRIALS + 1)
            return np.concatenate([self.regression.cost(knots, self.times(part)) for part in parts])[:, None]

        step = np.clip(self.spacing / TRIALS_PER_KNOT, extent / MOST_TRIALS, extent / FEWEST_TRIALS)
        search = Search(solve, margin=CLOSE_COST, resolution=SMOOTH_SHARE * self.spacing)
        return search.begin(delays, problem.usable, evenly(delays, step)).cost[:, 0]

    def suited_to(self, arrivals: FloatArray) -> "Lens":
        """With the microlensing that costs least there."""
        knots, times = self.even_knots(arrivals), self.times(arrivals[None])
        lenses = [self, *(replace(self, choice=choice) for choice in range(1, len(self.options[0])))]
        return min(lenses, key=lambda lens: lens.regression.cost(knots, times)[0])

    def free_knots(self, arrivals: FloatArray) -> Knots:
        fit, knots, time = self.regression, self.even_knots(arrivals), self.times(arrivals)
        source = fit.value - fit.columns[:, :-1] @ fit.solved(knots, time)[1]
        return freed(knots, self.spacing, time, Regression(source, fit.weight))

    def best_near(self, start: FloatArray) -> FloatArray:
        """The arrivals with even knots; and then with the knots freed there."""
        arrivals = self._polished(self.even_knots(start), start)
        return self._polished(self.free_knots(arrivals), arrivals)

    def _polished(self, knots: Knots, start: FloatArray) -> FloatArray:
        return polished(
            lambda rows: self.regression.cost(knots, self.times(rows)), start, SMOOTH_SHARE * self.spacing
        )
