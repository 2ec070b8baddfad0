"""What the fitted process says that each image did, at any time and in any of its groups."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import FloatArray
from ...data import LightCurve
from .layout import centred
from .sample import Points
from .solution import Solution

# The part of the correlated noise that is slower than about this many days is shown as microlensing.
SHOWN_DAYS = 30.0


class Prediction:
    """Magnitudes at times on the observers' clock: posterior means, unless other values are given."""

    def __init__(
        self, solution: Solution, knots: FloatArray | None = None, coefficients: FloatArray | None = None
    ) -> None:
        self.solution, self._likelihood = solution, solution.likelihood
        self._knots = solution.knots if knots is None else knots
        self._coefficients = solution.coefficients if coefficients is None else coefficients

    def observed(self, points: Points) -> FloatArray:
        """All but the noise of single nights."""
        linear = self._likelihood.linear
        leaked = linear.donors(points) @ linear.leaks(self.solution.hyper)
        return self.image(points) + leaked + self.layers(points, {"drift"})

    def offsets(self, points: Points) -> FloatArray:
        """With any polynomial."""
        linear, image = self._likelihood.linear, self._likelihood.sample.image[points.series]
        return linear.levels[image] + linear.rows(points) @ self._coefficients

    def layers(self, points: Points, names: Collection[str]) -> FloatArray:
        """The sum of those that the fit has."""
        likelihood, solution, total = self._likelihood, self.solution, np.zeros(len(points.time))
        for grid in solution.grids:
            if (layer := grid.layer).name not in names:
                continue
            time, chain = points.time - likelihood.sample.origin, np.maximum(layer.chain[points.series], 0)
            if layer.name == "source":
                lags = (likelihood.lag_picks @ solution.hyper)[points.series]
                time = likelihood.source_time(points, solution.shifts[None], lags)[0]
                chain = centred(solution.shifts[None])[0][likelihood.sample.image[points.series]]
            columns, weights = grid.taps(time, chain)
            loading = np.exp(layer.factors @ solution.hyper)[points.series] * layer.envelope(
                points.time, points.series
            )
            total += loading * (weights * self._knots[columns]).sum(axis=0)
        return total

    def image(self, points: Points) -> FloatArray:
        """What the image itself did, as these groups see it."""
        return self.offsets(points) + self.layers(points, {"source", "extrinsic", "colour", "flare"})

    def aligned(self, image: int, curve: LightCurve, series: int) -> LightCurve:
        """Its points as that series would have had them, with no drift or leak.

        Each keeps its own noise, scaled by the ratio of the gains.
        """
        own = self._likelihood.sample.points_of(image, curve)
        gain = np.exp(self._likelihood.layers[0].factors @ self.solution.hyper)
        scale, target = gain[series] / gain[own.series], Points(curve.time, np.full(len(curve), series))
        value = self.image(target) + scale * (curve.value - self.observed(own))
        return replace(curve, value=value, error=scale * curve.error)

    def smoothed(self) -> "Prediction":
        """Without the fast part of the correlated noise, or any of it if microlensing is ruled out."""
        knots = self._knots.copy()
        for grid in self.solution.grids:
            if grid.layer.name == "extrinsic":
                chains = knots[grid.places].reshape(grid.chains, -1, grid.layer.states)[..., -1]
                width, count = SHOWN_DAYS / grid.layer.spacing, len(grid.times)
                # Turned over at its ends, a chain keeps its trend there.
                padded = np.pad(chains, ((0, 0), (count, count)), "reflect", reflect_type="odd")
                slow = gaussian_filter1d(padded, min(width, count / 4))[:, count:-count]
                chains[:] = slow if self._likelihood.terms.microlensing.smooth else 0
        return Prediction(self.solution, knots, self._coefficients)
