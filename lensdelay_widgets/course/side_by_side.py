"""Columns of figures beside each other, such as published and computed ones: as a table, and as a plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from numbers import Integral, Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.base import InputError
from ..core.inference import Estimate
from ..plots.pen import drawing
from ..plots.style import KNOWN, axes_or_new, plain, series_style
from .published import Days

Columns = Mapping[Any, Mapping[Any, Any]]


@dataclass(frozen=True, repr=False)
class SideBySide:
    """Shown as HTML in a notebook, and as aligned text elsewhere."""

    lines: tuple[tuple[str, ...], ...]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.lines, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in self.lines)

    def _repr_html_(self) -> str:
        def row(line: tuple[str, ...], tag: str) -> str:
            # In a span of its own, a dollar sign is not taken for mathematics.
            cells = (escape(cell).replace("$", "<span>$</span>") for cell in line)
            # A value stays on one line with its error.
            cells = (cell.replace(" ± ", "&nbsp;±&nbsp;") for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row(line, "td") for line in self.lines[1:])
        return f"<table><thead>{row(self.lines[0], 'th')}</thead><tbody>{body}</tbody></table>"


def table(columns: Columns, corner: str = "") -> SideBySide:
    """Lay out columns of figures beside each other.

    Parameters
    ----------
    columns : dict
        ``{column: {row: value}}``.
    corner : str, optional
        Heads the names of the rows.

    Returns
    -------
    object
        Shown as HTML in a notebook, and as aligned text elsewhere.
    """
    body = ((str(row), *(_text(column.get(row)) for column in columns.values())) for row in _rows(columns))
    return SideBySide(((corner, *map(_heading, columns, columns.values())), *body))


def plot_delays(columns: Columns, ax: Axes | None = None, *, truth: float | None = None) -> Axes:
    """Draw delays with their error bars, a colour to a series.

    Parameters
    ----------
    columns : dict
        ``{series: {row: Days or Estimate}}``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    truth : float, optional
        A simulation's true delay, in days.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    rows = _rows(columns)
    ax = axes_or_new(ax, (6.4, 1.1 + len(rows) * (0.12 + 0.13 * len(columns))))
    offsets = 0.6 * ((np.arange(len(columns)) + 0.5) / len(columns) - 0.5)
    ends: list[Any] = [] if truth is None else [truth]
    with drawing(ax) as pen:
        for index, (name, column) in enumerate(columns.items()):
            cells = [column.get(row) for row in rows]
            delay = np.array([cell and cell.delay for cell in cells], dtype=float)
            error = np.array([(cell and cell.error) or 0 for cell in cells])
            height, style = np.arange(len(rows)) + offsets[index], series_style(index)
            pen.segments(
                f"{index} errors", (delay - error, delay + error), (height, height), c=style["color"]
            )
            pen.points(f"{index}", delay, height, plain(_heading(name, column), 40), markersize=5, **style)
            ends += [delay - error, delay + error]
        if truth is not None:
            pen.verticals("truth", truth, "true (simulated)", color=KNOWN, linestyle="--")
        pen.labels("Delay (d)")
        pen.rows([plain(str(row), 36) for row in rows])
        pen.limits("x", *ends)
    return ax


def _rows(columns: Columns) -> list[Any]:
    """Check the columns, and return the names of their rows in order of first appearance."""
    if not (isinstance(columns, Mapping) and all(isinstance(one, Mapping) for one in columns.values())):
        raise InputError("Give a mapping of columns, each a mapping of rows: {'ours': {'4 cm': fit}}.")
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    if not rows:
        raise InputError("There is nothing to show. Give at least one column with one row.")
    return rows


def _heading(name: Any, column: Mapping[Any, Any]) -> str:
    simulated = any(isinstance(cell, Estimate) and cell.system.simulated for cell in column.values())
    return f"{name} (simulated)" if simulated else str(name)


def _text(value: Any) -> str:
    if isinstance(value, Estimate):
        value = None if value.delay is None else Days(value.delay, value.error)
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return f"{value:z.1f}"
    return "–" if value is None else str(value)
