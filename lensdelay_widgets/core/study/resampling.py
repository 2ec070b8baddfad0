"""How uncertain a difference between two methods is, given that a study drew only so many sources."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray

RESAMPLES = 2_000
# The statistics that are kept for each function.
RESAMPLED = ("rms", "function_scatter")
DIGITS = 4


class Share(NamedTuple):
    """One function's part in a row: how many sets gave a delay, and their errors in days."""

    fitted: int = 0
    rms: float | None = None
    function_scatter: float | None = None


class Difference(NamedTuple):
    """One method's statistic minus another's.

    Parameters
    ----------
    value : float
        In days.
    error : float
        Its standard deviation over resamples of the sources, in days; NaN with only one source.
    """

    value: float
    error: float

    def __str__(self) -> str:
        return f"{self.value:+z.1f} ± {self.error:.1f}"


def share_of(fitted: int, *errors: float | None) -> Share:
    """Make a Share, with few digits so that a saved study stays small."""
    return Share(fitted, *(None if error is None else float(f"{error:.{DIGITS}g}") for error in errors))


def merged(shares: Sequence[Share]) -> Share:
    """Pool one function's shares in several cells."""
    fitted = sum(share.fitted for share in shares)
    if not fitted:
        return Share()
    squares = sum(share.fitted * (share.rms or 0) ** 2 for share in shares)
    scatters = [share.function_scatter for share in shares if share.function_scatter is not None]
    return Share(fitted, (squares / fitted) ** 0.5, sum(scatters) / len(scatters) if scatters else None)


def resampled_error(first: Sequence[Share], second: Sequence[Share], statistic: str) -> float:
    """Return the error of a difference, by a paired bootstrap: both sides get the same draw of functions."""
    count = len(first)
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    differences = _statistic(first, draws, statistic) - _statistic(second, draws, statistic)
    differences = differences[np.isfinite(differences)]
    return float(differences.std(ddof=1)) if count > 1 and len(differences) > 1 else np.nan


def _statistic(shares: Sequence[Share], draws: IntArray, statistic: str) -> FloatArray:
    """Return the statistic for each row of ``draws``, which says how often each function was drawn."""
    fitted, rms, scatter = np.array(shares, float).T
    if statistic == "rms":
        weight, value = fitted, rms**2
    else:
        weight, value = np.isfinite(scatter).astype(float), scatter
    with np.errstate(invalid="ignore"):
        mean = draws @ np.nan_to_num(weight * value) / (draws @ weight)
    return np.sqrt(mean) if statistic == "rms" else mean
