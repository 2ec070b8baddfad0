"""PRH's first-order structure function of one image, and the power law V(τ) = c₁ τ^c₂ fitted to it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...limits import refuse_above
from .scanning import SIMULTANEOUS, blocks, divided, rounded

BINS = 100
FEWEST_BINS = 5
MAX_EPOCHS = 5_000
# No process has a slope of 2 or more. A fit that steep is redone with this one.
FALLBACK_SLOPE = 1.9


@dataclass(frozen=True, eq=False)
class StructureFunction:
    """``lag`` (days) is one number a bin. The others have one row, or one entry, a realisation.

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
    time: FloatArray, values: FloatArray, error: FloatArray, min_lag: float | None, max_lag: float | None
) -> StructureFunction:
    """Bin v = ½ [(x − x′)² − σ² − σ′²] by lag, in equal numbers, and fit a line to ln v against ln τ.

    A bin whose mean is not positive has no logarithm, and is left out.
    """
    remedy = "Bin the curve by night, or give structure_function=(c1, c2)."
    refuse_above(len(time), MAX_EPOCHS, "epochs for a structure function", remedy)
    earlier, later = np.triu_indices(len(time), 1)
    # Rounded, so that the time origin cannot reorder equal lags.
    order = np.argsort(np.round(time[later] - time[earlier], 6), kind="stable")
    earlier, later = earlier[order], later[order]
    count = min(BINS, len(order))
    edges = np.arange(count + 1) * len(order) // count

    def binned(of_pairs: FloatArray) -> FloatArray:
        return np.add.reduceat(of_pairs, edges[:-1], axis=-1) / np.diff(edges)

    lag = binned(time[later] - time[earlier])
    squares = np.concatenate(
        [
            binned((values[rows, later] - values[rows, earlier]) ** 2)
            for rows in blocks(len(values), len(order))
        ]
    )
    value = (squares - binned(error[later] ** 2 + error[earlier] ** 2)) / 2

    # By default, the part of the campaign that 100–700 d is of the paper's 5,000 d.
    span = time[-1] - time[0]
    low = min(rounded(span / 50, 1), (max_lag or np.inf) / 7) if min_lag is None else min_lag
    enough = lag[min(int(np.searchsorted(lag, low)) + FEWEST_BINS, count) - 1]
    high = max(rounded(span / 7, 1), rounded(1.1 * enough)) if max_lag is None else max_lag
    used = (lag >= max(low - SIMULTANEOUS, SIMULTANEOUS)) & (lag <= high + SIMULTANEOUS) & (value > 0)

    x, y = np.log(np.maximum(lag, SIMULTANEOUS)), np.log(np.where(used, value, 1))
    share = used / np.maximum(used.sum(axis=1, keepdims=True), 1)
    deviation = x - (share @ x)[:, None]
    spread = np.sum(share * deviation**2, axis=1)
    slope = divided(np.sum(share * deviation * y, axis=1), np.where(spread > 1e-12, spread, 0))
    c2 = np.where(slope >= 2, FALLBACK_SLOPE, slope)
    c1 = np.exp(np.minimum(np.sum(share * y, axis=1) - c2 * (share @ x), 700))
    return StructureFunction(lag, value, used, low, high, slope, c1, c2)
