"""What a study found: the paper's two statistics, and those that it leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import InputError
from .chunks import Chunk
from .design import Study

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
    """One method in one cell, in days. Failed fits are left out; what cannot be worked out is None.

    ``mean`` is the paper's Δμ. ``function_scatter`` is its Δσ: the standard deviation of the error within
    each function, averaged over functions, which hides each function's own bias. ``scatter`` is that of all
    errors together. ``outliers`` is the fraction wrong by more than 10% of the true delay, and 1 d.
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

    @property
    def fitted(self) -> int:
        return self.sets - self.failed


@dataclass(frozen=True, repr=False)
class Results:
    """A row for each method and cell, in the study's order. ``command`` repeats it, if it came from one."""

    study: Study
    rows: tuple[Row, ...]
    command: str = field(default="", compare=False)

    @property
    def done(self) -> float:
        """The fraction of the fits that are in; below 1 only while the study runs."""
        return sum(row.sets for row in self.rows) / (self.study.sets * len(self.study.variants))

    def select(self, method: str | None = None, **cell: Any) -> list[Row]:
        """The rows of one method, or of all, whose cells have these values: ``select("dcf", noise=0.01)``."""
        if method is not None and method not in self.study.labels:
            raise InputError(f"This study has no method {method!r}; it has {', '.join(self.study.labels)}.")
        for name, value in cell.items():
            if name not in self.study.grid:
                raise InputError(
                    f"This study's grid has no {name}; it has {', '.join(self.study.grid) or 'none'}."
                )
            if value not in self.study.grid[name]:
                raise InputError(f"This study has no {name} = {value!r}; it has {self.study.grid[name]}.")
        return [
            row
            for row in self.rows
            if method in (None, row.method) and all(row.cell[name] == value for name, value in cell.items())
        ]

    def values(self, statistic: str, method: str | None = None) -> FloatArray:
        """One statistic, shaped as the grid, with NaN where there is none; by default the first method's."""
        rows = self.select(self.study.labels[0] if method is None else method)
        shape = [len(values) for values in self.study.grid.values()]
        return np.array([getattr(row, checked_statistic(statistic)) for row in rows], dtype=float).reshape(
            shape
        )

    def ranking(self, **cell: Any) -> list[Row]:
        """Each method's rows pooled over the cells with these values, the lowest RMS error first."""
        rows = [pooled(self.select(label, **cell), cell) for label in self.study.labels]
        return sorted(rows, key=lambda row: np.inf if row.rms is None else row.rms)

    def table(self, rows: Sequence[Row] | None = None) -> str:
        """Aligned text, of every row or of ``rows`` from ``select`` or ``ranking``."""
        rows = self.rows if rows is None else rows
        axes = list(rows[0].cell) if rows else []
        lines = [["method", *axes, *STATISTICS]]
        for row in rows:
            cell = (f"{value:g}" if isinstance(value, float) else str(value) for value in row.cell.values())
            lines.append([row.method, *cell, *(_shown(name, getattr(row, name)) for name in STATISTICS)])
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        return "\n".join(
            "  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in lines
        )

    def __repr__(self) -> str:
        study, done = self.study, f", {self.done:.0%} done" if self.done < 1 else ""
        data = f"{study.sets:,} simulated sets ({study.simulator})"
        return f"<Results of {', '.join(study.labels)} on {data}{done}>"


def checked_statistic(name: str) -> str:
    if not isinstance(name, str) or name not in STATISTICS:
        raise InputError(f"There is no statistic {name!r}. Choose from {', '.join(STATISTICS)}.")
    return name


def _shown(statistic: str, value: float | None) -> str:
    if value is None:
        return "-"
    return format(value, {"sets": "d", "failed": "d", "outliers": ".1%"}.get(statistic, "z.1f"))


def summarised(method: str, cell: Mapping[str, Any], outcome: FloatArray) -> Row:
    """The row of one function alone, from its estimated and true delays."""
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
    """One row for all the fits behind ``rows``. Each row's ``function_scatter`` counts equally."""
    method, sets, failed = rows[0].method, sum(row.sets for row in rows), sum(row.failed for row in rows)
    rows = [row for row in rows if row.fitted]
    if not rows:
        return Row(method, cell, sets, failed)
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
    )


class Tally:
    """Gathers chunks in any order, and always adds them up in the same one."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._functions: dict[tuple[int, int], dict[int, Row]] = {
            (variant, cell): {} for variant, cell in np.ndindex(len(study.variants), len(study.cells))
        }

    def add(self, chunk: Chunk, outcome: FloatArray) -> None:
        row = summarised(self.study.labels[chunk.variant], self.study.cells[chunk.cell], outcome)
        self._functions[chunk.variant, chunk.cell][chunk.function] = row

    def results(self) -> Results:
        rows = []
        for (variant, cell), functions in self._functions.items():
            empty = Row(self.study.labels[variant], dict(self.study.cells[cell]))
            rows.append(pooled([empty, *(functions[index] for index in sorted(functions))], empty.cell))
        return Results(self.study, tuple(rows))
