"""What a study found: a statistic across its grid, the ranking of its methods, and who wins in each cell.

A study's grid has named axes, such as the noise or the gap size, and a cell for each combination of their
values. Cells that are not finished are left out of every plot.
"""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch, Rectangle

from ..core.base import InputError, checked_name, refuse_unknown, several
from ..core.methods import METHODS
from ..core.simulate import SIMULATORS
from ..core.simulate.samplings import SAMPLINGS
from ..core.study.design import KNOWN_RATIO_AXIS, Study
from ..core.study.resampling import RESAMPLED
from ..core.study.results import Results
from ..core.study.rows import STATISTICS, Row, checked_statistic, pooled
from .axis import name_ticks
from .pen import Pen, drawing
from .style import (
    BEST,
    COLOURS,
    FONT_SIZE,
    INK,
    MUTED,
    SHADE,
    caption,
    figure_or_new,
    plain,
    series_style,
    tidy,
)

# The line style changes each time that the colours are used up.
LINE_STYLES = ("-", "--", ":", "-.")
# The paper's figure has at most this many methods side by side.
MOST_METHODS_ACROSS = 4

# In inches.
WINNERS_FIGURE_SIZE = (10.5, 3.5)
# A lead of fewer standard deviations than this is a draw.
CLEAR_LEAD_SIGMAS = 2
# The colours of the tiles.
WON = to_rgba(COLOURS[0], 0.4)
LOST = to_rgba(COLOURS[1], 0.4)
DRAWN = to_rgba(SHADE, 0.6)

# Any other axis of a grid is labelled by its own name.
AXIS_NAMES = {
    "gap": "Gap size",
    "months": "Yearly gap",
    "delay": "True delay",
    "min_width": "Narrowest Gaussian",
    KNOWN_RATIO_AXIS: "Flux ratio",
}


# Statistics across the grid


def study_statistic(
    results: Results,
    statistic: str = "rms",
    ax: Axes | None = None,
    *,
    method: str | None = None,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Axes:
    """Draw one statistic of a study against one axis of its grid.

    One method has a line for each value of the other axes. Several have a line each, pooled over those axes.

    Parameters
    ----------
    results : Results
        Of ``study.run`` or ``study.shipped``.
    statistic : str, default "rms"
        A field of ``study.Row``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    method : str, optional
        A label; by default all.
    x : str, optional
        The grid's axis; by default the first that varies.
    where : dict, optional
        Only the cells with these values, such as ``{"noise": 0.01}``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    with drawing(ax) as pen:
        _draw_statistic(pen, results, statistic, method, x, where or {}, legend=pen.live)
    if not pen.live:
        title = "Simulated" if method is None else f"{plain(method, 30)} (simulated)"
        pen.labels(pen.ax.get_xlabel(), pen.ax.get_ylabel(), title)
        handles, _ = pen.ax.get_legend_handles_labels()
        if handles:
            # Beside the axes, where there is room for a dozen methods.
            pen.ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=FONT_SIZE - 1)
    return pen.ax


def study_ranking(
    results: Results,
    ax: Axes | None = None,
    *,
    statistic: str = "rms",
    where: Mapping[str, Any] | None = None,
) -> Axes:
    """Draw a study's methods in order of RMS error, pooled over the cells; grey marks each cell.

    Parameters
    ----------
    results : Results
        Of ``study.run`` or ``study.shipped``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    statistic : str, default "rms"
        The field of ``study.Row`` to show.
    where : dict, optional
        Only the cells with these values, such as ``{"noise": 0.01}``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    where = where or {}
    ranking = results.ranking(**where)
    by_cell = [_values_of(statistic, results.select(row.method, **where)) for row in ranking]
    ranks = np.arange(len(ranking))
    with drawing(ax) as pen:
        tick = {"marker": "|", "markeredgewidth": 1, "markersize": 7, "color": MUTED}
        pen.points("cells", by_cell, np.repeat(ranks, len(by_cell[0])), "each cell", **tick)
        overall = _values_of(statistic, ranking)
        pen.points("pooled", overall, ranks, "pooled", marker="o", markersize=7, color=BEST)
        pen.labels(_statistic_label(statistic), title="Simulated")
        # Every statistic but the mean delay is best at zero, which therefore stays in view.
        pen.limits("x", by_cell, [] if statistic == "mean" else [0])
        pen.rows([plain(row.method, 24) for row in ranking])
    return pen.ax


def study_figure(
    results: Results,
    figure: FigureBase | None = None,
    *,
    methods: Sequence[str] | None = None,
    statistics: Sequence[str] = ("mean", "function_scatter"),
    where: Mapping[str, Any] | None = None,
) -> FigureBase:
    """Draw the paper's figures: a column of statistics for each method, all on one scale as in §5.

    Parameters
    ----------
    results : Results
        Of ``study.run`` or ``study.shipped``.
    figure : matplotlib.figure.Figure, optional
        Where to draw; by default on a new pyplot figure.
    methods : sequence of str, optional
        Labels; by default all.
    statistics : sequence of str, default ("mean", "function_scatter")
        Fields of ``study.Row``.
    where : dict, optional
        Only the cells with these values, such as ``{"noise": 0.01}``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    where = where or {}
    labels = list(results.study.labels) if methods is None else several(methods)
    statistics = [checked_statistic(name) for name in several(statistics)]
    if not labels or not statistics:
        raise InputError("Name at least one method and one statistic to draw.")
    all_rows = [row for label in labels for row in results.select(label, **where)]
    figure = figure_or_new(figure, study_figure_size(len(labels), len(statistics)))
    tiers, columns = _tiers_and_columns(len(labels))
    grid = figure.add_gridspec(tiers * len(statistics), columns)
    for index, label in enumerate(labels):
        tier, column = divmod(index, columns)
        for level, statistic in enumerate(statistics):
            with drawing(figure.add_subplot(grid[tier * len(statistics) + level, column])) as pen:
                _draw_statistic(pen, results, statistic, label, None, where, legend=False)
                pen.limits("y", _values_of(statistic, all_rows), _ideal_values(statistic, results.study))
                pen.labels(
                    x=pen.ax.get_xlabel() if level == len(statistics) - 1 else "",
                    y=pen.ax.get_ylabel() if column == 0 else "",
                    title=plain(label, 30) if level == 0 else "",
                )
    done = "" if results.done == 1 else f", {results.done:.0%} done"
    title = f"{SIMULATORS[results.study.simulator].title} (simulated{done})"
    # All the axes have the same lines, so the last one's legend serves for the figure.
    caption(figure, title, *pen.ax.get_legend_handles_labels())
    return figure


def study_figure_size(methods: int, statistics: int = 2) -> tuple[float, float]:
    """Return the width and the height, in inches, that suit ``study_figure``."""
    tiers, columns = _tiers_and_columns(methods)
    return max(5.0, 0.6 + 2.6 * columns), 0.9 + 1.75 * tiers * statistics


def _tiers_and_columns(methods: int) -> tuple[int, int]:
    """Share so many methods evenly among as few tiers as hold them."""
    tiers = ceil(methods / MOST_METHODS_ACROSS)
    return tiers, ceil(methods / tiers)


def _draw_statistic(
    pen: Pen,
    results: Results,
    statistic: str,
    method: str | None,
    x: str | None,
    where: Mapping[str, Any],
    *,
    legend: bool,
) -> None:
    """Draw the lines of ``study_statistic``. Without ``legend`` they are labelled for the caller's own."""
    study = results.study
    rows = results.select(method, **where)
    varying = [name for name, values in study.grid.items() if name not in where and len(values) > 1]
    refuse_unknown("This study's grid", several(x), study.grid, "axis")
    x = x or next(iter(varying or study.grid), None)

    # A study with no grid has one cell, at one unnamed tick.
    ticks = list(dict.fromkeys(row.cell[x] for row in rows)) if x else [""]
    categorical = isinstance(ticks[0], str | bool)
    if not categorical:
        ticks.sort()
    positions = np.arange(len(ticks)) if categorical else np.array(ticks)

    line_for_each_method = method is None and len(study.labels) > 1
    rows_by_line: dict[str, list[Row]] = {}
    for row in rows:
        other_axes = ", ".join(_cell_label(study, name, row.cell[name]) for name in varying if name != x)
        rows_by_line.setdefault(row.method if line_for_each_method else other_axes, []).append(row)

    all_values = []
    for index, (name, line_rows) in enumerate(rows_by_line.items()):
        points = [pooled([row for row in line_rows if not x or row.cell[x] == tick], {}) for tick in ticks]
        values = _values_of(statistic, points)
        all_values.append(values)
        linestyle = "" if categorical else LINE_STYLES[index // len(COLOURS) % len(LINE_STYLES)]
        style = {**series_style(index), "linestyle": linestyle, "markersize": 4, "linewidth": 1.2}
        label = plain(name, 40)
        pen.line(f"line {index}", positions, values, label if legend else None, **style)
        pen.artists[f"line {index}"].set_label(label)

    ideal = _ideal_values(statistic, study)
    if statistic in ("bias", "mean") and ideal:
        pen.horizontal("truth", ideal[0], color=MUTED, linestyle=":")
    pen.labels(_axis_label(study, x) if x else "", _statistic_label(statistic))
    pen.limits("x", positions, whole=not categorical and all(float(tick).is_integer() for tick in ticks))
    if categorical:
        name_ticks(pen.ax.xaxis, positions, [_cell_label(study, x or "", tick) for tick in ticks])
    pen.limits("y", all_values, ideal)


def _values_of(statistic: str, rows: Sequence[Row]) -> list[float]:
    """Return each row's statistic as it is plotted: NaN if it has none, and outliers in per cent."""
    scale = 100 if checked_statistic(statistic) == "outliers" else 1
    values = [getattr(row, statistic) if row.sets else None for row in rows]
    return [np.nan if value is None else scale * value for value in values]


def _ideal_values(statistic: str, study: Study) -> list[float]:
    """Return the value that a perfect method would have, in a list that is empty if it differs by cell."""
    if statistic != "mean":
        return [0.0]
    if "delay" in study.grid:
        return []
    return [study.cell_settings(0)["delay"]]


# Who wins where


class _Conditions(NamedTuple):
    """The cells, as keywords for ``Results.ranking``, in which each side of a contest competes."""

    side: dict[str, Any]
    rivals: dict[str, Any]


def study_winners(
    results: Results,
    figure: FigureBase | None = None,
    *,
    side: Sequence[str] | None = None,
    statistic: str = "rms",
) -> FigureBase:
    """Draw who wins where: each tile names the best method, and its lead over the best of the other side.

    The tiles span the first two axes that vary, and pool the rest. If ``known_flux_ratio`` varies there are
    three panels: both sides are told the ratio, only ``side`` is, and neither is.

    Parameters
    ----------
    results : Results
        Of ``study.run`` or ``study.shipped``.
    figure : matplotlib.figure.Figure, optional
        Where to draw; by default on a new pyplot figure.
    side : sequence of str, optional
        The labels of one side; by default the kernel methods. The other methods are their rivals.
    statistic : {"rms", "function_scatter"}, default "rms"
        What decides.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    study = results.study
    statistic = checked_name("statistic", statistic, RESAMPLED)
    labels = kernel_labels(study) if side is None else several(side)
    refuse_unknown("This study", labels, study.labels, "method")
    if not 0 < len(set(labels)) < len(study.labels):
        raise InputError("A contest needs two sides. Give side= some of the study's methods, but not all.")
    side_name = "kernels" if side is None else plain(", ".join(labels), 24)
    contests = {"": _Conditions({}, {})}
    if len(study.grid.get(KNOWN_RATIO_AXIS, ())) == 2:
        told, estimated = {KNOWN_RATIO_AXIS: True}, {KNOWN_RATIO_AXIS: False}
        contests = {
            "Flux ratio told to all": _Conditions(told, told),
            f"Told only to {side_name}": _Conditions(told, estimated),
            "Estimated by all": _Conditions(estimated, estimated),
        }
    figure = figure_or_new(figure, WINNERS_FIGURE_SIZE)
    axes = figure.subplots(1, len(contests), sharey=True, squeeze=False)[0]
    for ax, (title, conditions) in zip(axes, contests.items(), strict=True):
        _draw_tiles(tidy(ax), results, labels, conditions, statistic)
        ax.set_title(title, loc="left", size=FONT_SIZE, color=INK)
        ax.label_outer()
    heading = f"The winner and its lead in {STATISTICS[statistic]}, on {study.functions} simulated sources"
    legend = {f"{side_name} ahead": WON, f"within {CLEAR_LEAD_SIGMAS}σ": DRAWN, "a rival ahead": LOST}
    caption(figure, heading, [Patch(facecolor=colour) for colour in legend.values()], list(legend))
    return figure


def kernel_labels(study: Study) -> list[str]:
    """Return the labels of those of a study's methods that have a kernel width."""
    methods = zip(study.labels, study.variants, strict=True)
    return [label for label, variant in methods if METHODS[variant.method].width]


def _draw_tiles(
    ax: Axes, results: Results, side: Sequence[str], conditions: _Conditions, statistic: str
) -> None:
    """Draw a tile for each combination of the first two axes of the grid that vary."""
    study = results.study
    varying = [name for name, values in study.grid.items() if len(values) > 1 and name != KNOWN_RATIO_AXIS]
    varying = varying[:2]
    sizes = [len(study.grid[name]) for name in varying]
    # With fewer than two such axes, the tiles are one deep.
    columns, rows = [*sizes, 1, 1][:2]
    for x, y in np.ndindex(columns, rows):
        cell = {name: study.grid[name][index] for name, index in zip(varying, (x, y), strict=False)}
        side_rows = [row for row in results.ranking(**cell, **conditions.side) if row.method in side]
        rival_rows = [row for row in results.ranking(**cell, **conditions.rivals) if row.method not in side]
        text, colour = _tile_text_and_colour(side_rows, rival_rows, statistic)
        ax.add_patch(Rectangle((x - 0.48, y - 0.48), 0.96, 0.96, facecolor=colour))
        ax.text(x, y, text, ha="center", va="center", size=FONT_SIZE - 1, color=INK)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(-0.5, rows - 0.5), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    for axis, name in zip((ax.xaxis, ax.yaxis), varying, strict=False):
        ticks = [plain(value, 16) if isinstance(value, str) else f"{value:g}" for value in study.grid[name]]
        name_ticks(axis, range(len(ticks)), ticks)
        axis.set_label_text(_axis_label(study, name))


def _tile_text_and_colour(side: Sequence[Row], rivals: Sequence[Row], statistic: str) -> tuple[str, Any]:
    """Compare the best method of each side, and name the winner with its lead."""
    champion, challenger = _best_row(side, statistic), _best_row(rivals, statistic)
    if champion is None or challenger is None:
        return "no result", "none"
    difference, error = champion.minus(challenger, statistic)
    winner = champion if difference < 0 else challenger
    text = f"{plain(winner.method, 16)}\nby {abs(difference):.1f}"
    if not np.isnan(error):
        text += f" ± {error:.1f}"
    if abs(difference) > CLEAR_LEAD_SIGMAS * error:
        return text, WON if difference < 0 else LOST
    return text, DRAWN


def _best_row(rows: Sequence[Row], statistic: str) -> Row | None:
    """Return the row with the lowest statistic, or None if no row has it yet."""
    finished = [row for row in rows if getattr(row, statistic) is not None]
    return min(finished, key=lambda row: getattr(row, statistic), default=None)


# Labels


def _statistic_label(statistic: str) -> str:
    return STATISTICS[statistic] + (" (%)" if statistic == "outliers" else "")


def _axis_label(study: Study, name: str) -> str:
    """Return the label of one axis of the grid, such as "Gap size (epochs)"."""
    label = AXIS_NAMES.get(name, name.replace("_", " ").capitalize())
    unit = "epochs" if name == "gap" else _unit_of(study, name)
    return f"{label} ({unit})" if unit else label


def _cell_label(study: Study, name: str, value: Any) -> str:
    """Return one value of an axis of the grid in words, such as "noise 2%" or "4 months"."""
    if isinstance(value, str):
        return value
    if name == KNOWN_RATIO_AXIS:
        return "M told" if value else "M estimated"
    unit = _unit_of(study, name)
    if name == "noise" and not unit:
        return f"noise {100 * value:g}%"
    if name == unit:
        return f"{value:g} {unit}"
    return f"{name} {value:g} {unit}".strip()


def _unit_of(study: Study, name: str) -> str:
    """Return the unit of the simulator's or a sampling's setting of this name; "" if there is none."""
    settings = list(SIMULATORS[study.simulator].settings)
    for sampling in SAMPLINGS.values():
        settings.extend(sampling.settings)
    for setting in settings:
        if setting.name == name:
            return setting.unit
    return ""
