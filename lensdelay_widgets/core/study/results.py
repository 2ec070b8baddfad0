"""What a study found, and adding it up as the chunks come in."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base import InputError, refuse_unknown
from ..base.arrays import FloatArray
from .chunks import Chunk
from .design import Study
from .resampling import share_of
from .rows import STATISTICS, Row, checked_statistic, pooled, summarised


@dataclass(frozen=True, repr=False)
class Results:
    """What a study found, as ``run`` returns it.

    Parameters
    ----------
    study : Study
        What was asked.
    rows : tuple of Row
        One for each method and cell, in the study's order.
    command : str, optional
        The command that repeats it, if it came from one.
    """

    study: Study
    rows: tuple[Row, ...]
    command: str = field(default="", compare=False)

    @property
    def done(self) -> float:
        """The fraction of the fits that are in; below 1 only while the study runs."""
        return sum(row.sets for row in self.rows) / (self.study.sets * len(self.study.variants))

    def select(self, method: str | None = None, **cell: Any) -> list[Row]:
        """Pick rows, as in ``select("dcf", noise=0.01)``.

        Parameters
        ----------
        method : str, optional
            A label; by default all.
        **cell
            Values of the grid's axes.

        Returns
        -------
        list of Row
            Those that match.
        """
        refuse_unknown("This study", [] if method is None else [method], self.study.labels, "method")
        refuse_unknown("This study's grid", cell, self.study.grid, "axis")
        for name, value in cell.items():
            if value not in self.study.grid[name]:
                raise InputError(f"This study has no {name} = {value!r}; it has {self.study.grid[name]}.")
        return [
            row
            for row in self.rows
            if method in (None, row.method) and all(row.cell[name] == value for name, value in cell.items())
        ]

    def values(self, statistic: str, method: str | None = None) -> FloatArray:
        """One statistic across the grid.

        Parameters
        ----------
        statistic : str
            A field of Row, such as "rms".
        method : str, optional
            A label; by default the first.

        Returns
        -------
        ndarray
            Shaped as the grid, with NaN where there is none.
        """
        rows = self.select(self.study.labels[0] if method is None else method)
        shape = [len(values) for values in self.study.grid.values()]
        return np.array([getattr(row, checked_statistic(statistic)) for row in rows], float).reshape(shape)

    def ranking(self, **cell: Any) -> list[Row]:
        """Rank the methods by their RMS error.

        Parameters
        ----------
        **cell
            Values of the grid's axes; by default every cell counts.

        Returns
        -------
        list of Row
            Each method's rows pooled over those cells, the best first.
        """
        rows = [pooled(self.select(label, **cell), cell) for label in self.study.labels]
        return sorted(rows, key=lambda row: np.inf if row.rms is None else row.rms)

    def table(self, rows: Sequence[Row] | None = None) -> str:
        """Lay rows out as aligned text.

        Parameters
        ----------
        rows : sequence of Row, optional
            From ``select`` or ``ranking``; by default all.

        Returns
        -------
        str
            The table.
        """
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
        study = self.study
        done = f", {self.done:.0%} done" if self.done < 1 else ""
        data = f"{study.sets:,} simulated sets ({study.simulator})"
        return f"<Results of {', '.join(study.labels)} on {data}{done}>"


def _shown(statistic: str, value: float | None) -> str:
    if value is None:
        return "-"
    return format(value, {"sets": "d", "failed": "d", "outliers": ".1%"}.get(statistic, "z.1f"))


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
            each = [functions.get(index, empty) for index in range(self.study.functions)]
            shares = tuple(share_of(one.fitted, one.rms, one.function_scatter) for one in each)
            rows.append(replace(pooled(each, empty.cell), by_function=shares))
        return Results(self.study, tuple(rows))
