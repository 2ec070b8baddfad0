"""How far apart the knots should be, and then where each should stand."""

from collections.abc import Sequence

import numpy as np

from ...base import checkpoint
from ...base.arrays import FloatArray
from ...data import LightCurve, sampling
from ...models.outliers import robust_weight
from .regression import Knots, Regression

# The spacings that are tried, in cadences.
SPACINGS = 2 * 1.5 ** np.arange(8)
# The most and the fewest knots over the campaign.
MOST_KNOTS = 1500
FEWEST_KNOTS = 5
# The diffusion is read from changes over about this many cadences.
DIFFUSION_LAG = 10
# Added in quadrature, in units of the median error, so that a few tiny errors cannot rule the fit.
ERROR_FLOOR = 0.5
# No light curve is trusted to be this much better than its errors say.
LEAST_ERROR_FACTOR = 0.3
# A Gaussian's standard deviation over its median absolute deviation.
MAD_TO_SIGMA = 1.48
# Knots this many apart are moved at once, since they hardly affect each other.
STRIDE = 4
# The moves that are tried in turn, and the closest that two knots may come, as shares of the spacing.
MOVES = (0.3, 0.15)
CLOSEST = 0.35
# The fall in χ² for which a knot is moved, so that those in the gaps do not wander.
LEAST_GAIN = 0.5


def calibrated(curves: Sequence[LightCurve], spacing: float | None) -> tuple[list[FloatArray], float, float]:
    """Return each image's weights 1/σ², the knot spacing in days, and the source's diffusion in mag²/d.

    Each image is fitted on its own, so that no delay is favoured. Unless it is given, the spacing is that of
    greatest marginal likelihood. Outliers from that fit lose weight.
    """
    weights = [_scatter_weights(curve) for curve in curves]
    diffusions = [_diffusion(curve, weight) for curve, weight in zip(curves, weights, strict=True)]
    diffusion = float(np.exp(np.mean(np.log(diffusions))))
    fits = [
        Regression(curve.value - np.median(curve.value), weight)
        for curve, weight in zip(curves, weights, strict=True)
    ]
    times = [curve.time - (curve.time[0] + curve.time[-1]) / 2 for curve in curves]

    def cost(knots: Knots) -> float:
        return sum(fit.cost(knots, time[None])[0] for fit, time in zip(fits, times, strict=True))

    span = max(curve.span for curve in curves)
    if spacing:
        candidates = [max(spacing, span / MOST_KNOTS)]
    else:
        cadence = min(sampling.cadence(curve.time) for curve in curves)
        allowed = np.unique(np.clip(cadence * SPACINGS, span / MOST_KNOTS, span / FEWEST_KNOTS))
        # Rounded, so that the setting that is reported repeats the fit.
        candidates = [float(f"{days:.2g}") for days in allowed]
    knots = min((Knots.even(span / 2, days, diffusion) for days in candidates), key=cost)

    for fit, time, weight in zip(fits, times, weights, strict=True):
        coefficients, _ = fit.solved(knots, time)
        sigmas = np.abs(fit.value - knots.curve(coefficients, time)) * np.sqrt(weight)
        weight *= robust_weight(sigmas / max(MAD_TO_SIGMA * np.median(sigmas), 1))
    # The middle knot is at 0, so the next is at the spacing.
    return weights, float(knots.times[len(knots.times) // 2 + 1]), diffusion


def _scatter_weights(curve: LightCurve) -> FloatArray:
    """Return 1/σ², with the errors scaled to how far the points lie from their neighbours' line."""
    variance = curve.error**2 + (ERROR_FLOOR * np.median(curve.error)) ** 2
    before, after = np.diff(curve.time)[:-1], np.diff(curve.time)[1:]
    share = (after + 1e-9) / (before + after + 2e-9)
    residual = curve.value[1:-1] - share * curve.value[:-2] - (1 - share) * curve.value[2:]
    expected = variance[1:-1] + share**2 * variance[:-2] + (1 - share) ** 2 * variance[2:]
    error_factor = MAD_TO_SIGMA * np.median(np.abs(residual) / np.sqrt(expected))
    return 1 / variance / max(error_factor, LEAST_ERROR_FACTOR) ** 2


def _diffusion(curve: LightCurve, weight: FloatArray) -> float:
    """Return the mean square change per day, less the noise's. Changes are capped at five times the usual."""
    lag = min(DIFFUSION_LAG, len(curve) // 3)
    squares = (curve.value[lag:] - curve.value[:-lag]) ** 2
    noise = 2 * np.median(1 / weight)
    squares = np.minimum(squares, 25 * np.median(squares))
    return max(squares.mean() - noise, noise / 10) / np.mean(curve.time[lag:] - curve.time[:-lag])


def freed(knots: Knots, spacing: float, time: FloatArray, fit: Regression) -> Knots:
    """Move each knot to where the points around it are fitted best. ``fit`` is of the source alone."""

    def squares(trial: Knots) -> FloatArray:
        return fit.weight * (fit.value - trial.curve(fit.solved(trial, time)[0], time)) ** 2

    current = squares(knots)
    last = len(knots.times) - 1
    for move in spacing * np.array(MOVES):
        for first in range(1, min(STRIDE + 1, last)):
            checkpoint()
            times = knots.times
            moving = np.arange(first, last, STRIDE)
            bounds = times[moving - 1] + CLOSEST * spacing, times[moving + 1] - CLOSEST * spacing
            places = np.clip(times[moving] + np.array([[0], [-move], [move]]), *bounds)

            # Each knot stays, moves back or moves on, as the points nearest to it prefer.
            nearest = np.searchsorted((times[moving][1:] + times[moving][:-1]) / 2, time)
            options = [current, *(squares(knots.moved(moving, row)) for row in places[1:])]
            local_chi2 = [np.bincount(nearest, option, len(moving)) for option in options]
            choice = np.argmin(local_chi2 + np.array([[0], [LEAST_GAIN], [LEAST_GAIN]]), axis=0)
            trial = knots.moved(moving, places[choice, np.arange(len(moving))])
            trial_squares = squares(trial)
            if trial_squares.sum() < current.sum():
                knots, current = trial, trial_squares
    return knots
