"""The cost over kernel width × trial delay."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm

from ..core.base import checked_choice, expect
from ..core.base.arrays import FloatArray
from ..core.base.errors import InputError
from ..core.contract import Scan
from ..core.inference import Estimate, Sensitivity
from .pen import drawing
from .style import INK, WIDTH_LABELS
from .tuning import cell_edges, mark_others, width_axis

# The map's colours, and how far the cost rises, in them, within its first view.
COST_TICKS, VALLEY_COST = (0, 1, 10, 100, 1000), 50
MOST_ROWS = 250


def cost_map(
    sensitivity: Sensitivity,
    ax: Axes | None = None,
    *,
    current: float | None = None,
    around: float | Literal["minimum", "all"] = "minimum",
    check: Scan | Estimate | None = None,
) -> Axes:
    """Draw the cost over width × delay, with the delay chosen at each width. A triangle is one out of view.

    Costs at different widths are on no common scale, so each is shown above its own width's lowest.

    Parameters
    ----------
    sensitivity : Sensitivity
        Of ``width_sensitivity``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    current : float, optional
        A value of ω (days) or k to mark.
    around : float or {"minimum", "all"}, default "minimum"
        Zooms on the minimum that most widths share, or on that of the ω or k given; "all" shows every delay.
    check : Estimate, optional
        Of the method that gives the verdicts. Its delay is marked.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    expect(sensitivity, Sensitivity, "the Sensitivity of one pair")
    if sensitivity.parameter == "season":
        raise InputError("cost_map draws refits at each width. For seasons, use stability.")
    if isinstance(around, str):
        checked_choice("around", around, ("minimum", "all"))
    width, first = np.unique(sensitivity.values, return_index=True)
    delays, found, cost = sensitivity.delays, sensitivity.delay[first], sensitivity.cost[first]
    lowest = [np.interp(delay, delays, row) for delay, row in zip(found, cost, strict=True)]
    above = np.maximum(cost - np.array(lowest)[:, None], 0)
    ends = delays[0], delays[-1]
    if around != "all" and np.isfinite(found).any():
        apart = (
            np.nansum(np.abs(found[:, None] - found), axis=1)
            if around == "minimum"
            else np.abs(width - around)
        )
        row = np.where(np.isfinite(found), apart, np.inf).argmin()
        ends = _valley(delays, above[row], found[row], np.append(found, (check and check.delay) or np.nan))
    with drawing(ax) as pen:
        title = "Simulated" * (sensitivity.request.system.simulated and not pen.live)
        pen.labels(WIDTH_LABELS[sensitivity.parameter], "Trial delay (d)", title)
        width_axis(pen, sensitivity.parameter, width, current)
        pen.limits("y", ends, margin=0)
        low, high = sorted(pen.ax.get_ylim())
        # Other axes may be zoomed out later, with nothing drawn again.
        start, end = np.searchsorted(delays, [low, high]) if pen.live else (0, len(delays))
        rows = np.arange(max(start - 1, 0), min(end + 1, len(delays)))[
            :: 1 + pen.live * (end - start) // MOST_ROWS
        ]
        colours = {"cmap": "cividis_r", "norm": SymLogNorm(COST_TICKS[1], vmin=0, vmax=COST_TICKS[-1])}
        mesh = pen.mesh("cost", cell_edges(width), cell_edges(delays[rows]), above[:, rows].T, **colours)
        pen.colour_bar(mesh, "Cost above lowest", {tick: f"{tick:g}" for tick in COST_TICKS})
        edged: dict[str, Any] = {
            "color": INK,
            "markeredgecolor": "white",
            "markeredgewidth": 0.6,
            "markersize": 5,
            "zorder": 4,
        }
        pen.points("chosen", width, found, marker="o", **edged)
        inset = 0.03 * (high - low)
        for name, marker, out, at in (
            ("below", "v", found < low, low + inset),
            ("above", "^", found > high, high - inset),
        ):
            pen.points(name, width[out], np.full(out.sum(), at), marker=marker, **edged)
        mark_others(pen, sensitivity, check)
    return pen.ax


def _valley(delays: FloatArray, above: FloatArray, best: float, others: FloatArray) -> tuple[float, float]:
    """The delays on either side of ``best`` until the cost has clearly risen, and any others near them."""
    risen = np.abs(delays - best)[~(above < VALLEY_COST)]
    half = max(1.5 * risen.min(initial=np.ptp(delays)), 6 * np.median(np.diff(delays)))
    distance = np.abs(others - best)
    half = max(half, 1.2 * distance[distance < 2 * half].max())
    return max(best - half, delays[0]), min(best + half, delays[-1])
