"""A study's statistics for one method in one cell: the paper's two, and those that it leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import InputError, checked_name, expect
from ..base.arrays import FloatArray
from .resampling import RESAMPLED, Difference, Share, merged, resampled_error

# §7 calls an error of a tenth of the delay unacceptable. The floor, in days, serves delays near zero.
OUTLIER_FRACTION = 0.1
OUTLIER_FLOOR = 1.0

STATISTICS = {
    "sets": "Data sets",
    "failed": "Failed fits",
    "mean": "Mean delay (d)",
    "bias": "Bias (d)",
    "function_scatter": "Scatter per function (d)",
    "scatter": "Scatter (d)",
    "rms": "RMS error (d)",
    "outliers": "Outlier rate",
}


@dataclass(frozen=True)
class Row:
    """One method in one cell. Failed fits are left out, and what cannot be worked out is None.

    Parameters
    ----------
    method : str
        The method's label.
    cell : dict
        The values of the grid's axes.
    sets, failed : int, default 0
        The data sets tried, and those with no delay.
    mean : float, optional
        The mean delay in days: the paper's Δμ.
    bias, scatter, rms : float, optional
        The mean, standard deviation and root mean square of the error over all sets, in days.
    function_scatter : float, optional
        The standard deviation within each function, averaged over functions, in days: the paper's Δσ. It
        hides each function's own bias, and needs more than one set a function.
    outliers : float, optional
        The fraction wrong by more than 10% of the true delay, and by more than 1 d.
    by_function : tuple, optional
        For each function, ``(fitted, rms, function_scatter)``. Empty in results saved as version 1.
    """

    method: str
    cell: Mapping[str, Any]
    sets: int = 0
    failed: int = 0
    mean: float | None = None
    bias: float | None = None
    function_scatter: float | None = None
    scatter: float | None = None
    rms: float | None = None
    outliers: float | None = None
    by_function: tuple[Share, ...] = field(default=(), repr=False, compare=False)

    @property
    def fitted(self) -> int:
        """How many sets gave a delay."""
        return self.sets - self.failed

    def minus(self, other: "Row", statistic: str = "rms") -> Difference:
        """Subtract another row of the same study, with an error from resampling the sources.

        Parameters
        ----------
        other : Row
            Another method's, or the same method's in other cells.
        statistic : {"rms", "function_scatter"}, default "rms"
            What to compare.

        Returns
        -------
        Difference
            Negative if this row's error is the smaller.
        """
        expect(other, Row, "a Row", "Take one from select() or ranking().")
        name = checked_name("statistic", statistic, RESAMPLED)
        for row in (self, other):
            if getattr(row, name) is None:
                raise InputError(f"{row.method} has no {name} here: too few of its fits gave a delay.")
            if not row.by_function:
                raise InputError(
                    "These results were saved without each source's errors. Run the study again."
                )
        if len(self.by_function) != len(other.by_function):
            raise InputError("These rows have different numbers of sources. Take both from one study.")
        error = resampled_error(self.by_function, other.by_function, name)
        return Difference(getattr(self, name) - getattr(other, name), error)


def checked_statistic(name: str) -> str:
    return checked_name("statistic", name, STATISTICS)


def summarised(method: str, cell: Mapping[str, Any], outcome: FloatArray) -> Row:
    """Return the row of one function alone, from its estimated and true delays."""
    delay, truth = outcome.reshape(2, -1)[:, np.isfinite(outcome[0]).ravel()]
    sets, error = outcome[0].size, delay - truth
    if not len(error):
        return Row(method, cell, sets, failed=sets)
    scatter = float(error.std(ddof=1)) if len(error) > 1 else None
    return Row(
        method,
        cell,
        sets,
        failed=sets - len(error),
        mean=float(delay.mean()),
        bias=float(error.mean()),
        function_scatter=scatter,
        scatter=scatter,
        rms=float(np.sqrt(np.mean(error**2))),
        outliers=float(np.mean(np.abs(error) > np.maximum(OUTLIER_FRACTION * np.abs(truth), OUTLIER_FLOOR))),
    )


def pooled(rows: Sequence[Row], cell: Mapping[str, Any]) -> Row:
    """Pool all the fits behind ``rows`` into one row. Each row's ``function_scatter`` counts equally."""
    method = rows[0].method
    sets = sum(row.sets for row in rows)
    failed = sum(row.failed for row in rows)
    by_function = tuple(map(merged, zip(*(row.by_function for row in rows), strict=False)))
    rows = [row for row in rows if row.fitted]
    if not rows:
        return Row(method, cell, sets, failed, by_function=by_function)
    count, mean, bias, scatter, rms, outliers = np.array(
        [(row.fitted, row.mean, row.bias, row.scatter or 0, row.rms, row.outliers) for row in rows]
    ).T
    weight = count / count.sum()
    squares = np.sum((count - 1) * scatter**2 + count * (bias - np.sum(weight * bias)) ** 2)
    within = [row.function_scatter for row in rows if row.function_scatter is not None]
    return Row(
        method,
        cell,
        sets,
        failed,
        mean=float(np.sum(weight * mean)),
        bias=float(np.sum(weight * bias)),
        function_scatter=float(np.mean(within)) if within else None,
        scatter=float(np.sqrt(squares / (count.sum() - 1))) if count.sum() > 1 else None,
        rms=float(np.sqrt(np.sum(weight * rms**2))),
        outliers=float(np.sum(weight * outliers)),
        by_function=by_function,
    )
