"""PRH's first-order structure function of one image, and the power law V(τ) = c₁ τ^c₂ fitted to it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...base.arrays import BoolArray, FloatArray, divided, rounded
from ...base.limits import refuse_above
from ...data import LightCurve
from ...data.sampling import SIMULTANEOUS
from ...models.blocks import blocks
from ...settings import Recipe

BINS = 100
# The default range of lags holds at least so many of the bins.
FEWEST_BINS = 5
MAX_EPOCHS = 5_000
# No process has a slope of 2 or more. The paper's fit is redone with STEEPEST if it gets there; that of
# ``auto`` stays between the two.
SHALLOWEST = 0.1
STEEPEST = 1.9


@dataclass(frozen=True, eq=False)
class StructureFunction:
    """``lag`` (days) is one number a bin. The other arrays have one row, or one entry, a realisation.

    ``slope`` is the c₂ of the free fit, which is NaN if fewer than two bins could be ``used``.
    """

    lag: FloatArray
    value: FloatArray
    used: BoolArray
    min_lag: float
    max_lag: float
    slope: FloatArray
    c1: FloatArray
    c2: FloatArray


def fit_structure_function(
    curve: LightCurve, values: FloatArray, recipe: Recipe, min_lag: float | None, max_lag: float | None
) -> StructureFunction:
    """Bin v = ½ [(x − x′)² − σ² − σ′²] by lag, in equal numbers, and fit a power law to the bins in range.

    The paper bins all pairs. ``auto`` bins those up to ``max_lag``, so as to resolve the short lags.
    """
    remedy = "Bin the curve by night, or give structure_function=(c1, c2)."
    refuse_above(len(curve), MAX_EPOCHS, "epochs for a structure function", remedy)
    earlier, later = np.triu_indices(len(curve), 1)
    # Rounded, so that the time origin cannot reorder equal lags.
    lags = np.round(curve.time[later] - curve.time[earlier], 6)
    order = np.argsort(lags, kind="stable")
    low, high = _lag_range(lags[order], recipe, min_lag, max_lag)
    if recipe == "auto":
        order = order[: max(1, np.sum(lags <= high))]
    earlier, later = earlier[order], later[order]
    count = min(BINS, len(order))
    edges = np.arange(count + 1) * len(order) // count

    def binned(of_pairs: FloatArray) -> FloatArray:
        return np.add.reduceat(of_pairs, edges[:-1], axis=-1) / np.diff(edges)

    lag = binned(curve.time[later] - curve.time[earlier])
    noise = binned(curve.error[later] ** 2 + curve.error[earlier] ** 2) / 2
    parts = blocks(len(values), len(order))
    squares = np.vstack([binned((values[rows, later] - values[rows, earlier]) ** 2) for rows in parts])
    value = squares / 2 - noise

    inside = (lag >= max(low - SIMULTANEOUS, SIMULTANEOUS)) & (lag <= high + SIMULTANEOUS)
    used = inside & (value > 0)
    slope, c1, c2 = _log_log_fit(lag, value, used)
    if recipe == "auto":
        for row in np.flatnonzero(np.isfinite(slope)):
            c1[row], c2[row] = _maximum_likelihood_fit(lag[inside], value[row, inside], noise[inside])
            slope[row], used[row] = c2[row], inside
    return StructureFunction(lag, value, used, low, high, slope, c1, c2)


def _lag_range(
    lags: FloatArray, recipe: Recipe, low: float | None, high: float | None
) -> tuple[float, float]:
    """Fill in whichever end of the range of lags, in days, was not given.

    The default is the part of the campaign that 100–700 d is of the paper's 5,000 d. Under ``auto`` it starts
    at 0.
    """
    span = lags[-1]
    if low is None:
        low = 0.0 if recipe == "auto" else min(rounded(span / 50, 1), (high or np.inf) / 7)
    if high is None:
        enough = int(np.searchsorted(lags, low, "right")) + FEWEST_BINS * max(1, len(lags) // BINS)
        high = max(rounded(span / 7, 1), rounded(1.1 * max(low, lags[min(enough, len(lags) - 1)])))
    return low, high


def _log_log_fit(
    lag: FloatArray, value: FloatArray, used: BoolArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Fit the paper's straight line to ln v against ln τ. Return its slope, and the c₁ and c₂ to use."""
    x, y = np.log(np.maximum(lag, SIMULTANEOUS)), np.log(np.where(used, value, 1))
    share = used / np.maximum(used.sum(axis=1, keepdims=True), 1)
    deviation = x - (share @ x)[:, None]
    variance = np.sum(share * deviation**2, axis=1)
    slope = divided(np.sum(share * deviation * y, axis=1), np.where(variance > 1e-12, variance, 0))
    c2 = np.where(slope >= 2, STEEPEST, slope)
    log_c1 = np.sum(share * y, axis=1) - c2 * (share @ x)
    # exp overflows a little beyond 700.
    return slope, np.exp(np.minimum(log_c1, 700)), c2


def _maximum_likelihood_fit(lag: FloatArray, value: FloatArray, noise: FloatArray) -> tuple[float, float]:
    """Fit c₁ and c₂, taking each bin as an estimate of the variance V + σ². Bins below zero then count too.

    Bins at long lags share their pairs of features, so each is weighted by 1/τ.
    """
    pivot = float(np.median(lag))
    level = float(np.abs(value).mean())
    x = np.log(lag / pivot)
    weight = 1 / np.maximum(lag, pivot / 20)
    weight /= weight.sum()

    def cost(parameters: FloatArray) -> tuple[float, FloatArray]:
        structure = level * np.exp(parameters[0] + parameters[1] * x)
        ratio = (value + noise) / (structure + noise)
        gradient = weight * (1 - ratio) * structure / (structure + noise)
        return weight @ (np.log((structure + noise) / level) + ratio), np.array(
            [gradient.sum(), gradient @ x]
        )

    bounds = [(-10, 10), (SHALLOWEST, STEEPEST)]
    height, slope = minimize(cost, [0.0, 1.0], jac=True, bounds=bounds, tol=1e-12).x
    return level * np.exp(height) / pivot**slope, slope
