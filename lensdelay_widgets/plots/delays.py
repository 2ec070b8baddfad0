"""Plots of one fit along the delay axis: its cost curve, and the refits behind its error bar."""

import numpy as np
from matplotlib.axes import Axes

from ..core.base import InputError
from ..core.base.arrays import BoolArray, FloatArray
from ..core.data import LensSystem
from ..core.inference import Estimate, checked_estimate
from ..core.methods import METHODS
from .pen import Pen, drawing
from .style import BEST, INK, KNOWN, SHADE, TRIAL, delay_label, known_label

# A cost that spans a factor between these is drawn on a logarithmic axis, where its minimum still shows.
# One that spans more is measured from its own minimum.
LOG_SPANS = (30, 3000)
# A histogram of refits reaches this many errors on each side of its centre,
HISTOGRAM_SIGMAS = 5
# in about this many bins.
BINS_EACH_SIDE = 12


def cost_curve(fit: Estimate, ax: Axes | None = None, *, trial: float | None = None) -> Axes:
    """Draw the cost at each trial delay, with delays of little overlap shaded.

    Parameters
    ----------
    fit : Estimate
        A result of ``estimate``, or one pair of a joint fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    trial : float, optional
        One more delay to mark, in days.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    checked_estimate(fit)
    with drawing(ax) as pen:
        if fit.delay is None:
            pen.labels()
            pen.note("No cost curve: the method found no delay.")
            return pen.ax
        pen.spans("low overlap", _edges_of_runs(fit.delays, fit.low_overlap), "little overlap", color=SHADE)
        pen.line("cost", fit.delays, fit.cost, color=INK, linewidth=1.1)
        if fit.error:
            pen.spans("error", [fit.delay - fit.error, fit.delay + fit.error], color=BEST, alpha=0.2)
        pen.verticals("best", fit.delay, "best", color=BEST)
        mark_known_delay(pen, fit.system, fit.pair)
        if trial is not None:
            pen.verticals("trial", trial, "by eye", color=TRIAL, linestyle="-.", linewidth=1.5)
        # The cost can be wild where the images hardly overlap, so that part does not set the limits.
        shown = fit.cost
        if not fit.low_overlap.all():
            shown = fit.cost[~fit.low_overlap | (fit.delays == fit.delay)]
        log = bool(shown.min() > 0 and LOG_SPANS[0] < shown.max() / shown.min() < LOG_SPANS[1])
        pen.labels(delay_label(fit.pair), METHODS[fit.method].cost_label)
        pen.limits("x", fit.delays, margin=0)
        pen.limits("y", shown, log=log, margin=0.15)
    return pen.ax


def error_histogram(fit: Estimate, ax: Axes | None = None) -> Axes:
    """Draw the refits behind an error bar. Mock curves have delays of their own, so their misses are shown.

    Parameters
    ----------
    fit : Estimate
        Of ``estimate_error``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    bar = checked_estimate(fit).error_bar
    if bar is None or fit.delay is None:
        raise InputError("This estimate has no refits to show. Pass it through estimate_error first.")
    if bar.kind == "mock":
        values = bar.samples - bar.truths
        centre = 0.0
        edges = _bin_edges(centre, bar.error)
        x_label = "Found − true delay (d)"
    else:
        values = bar.samples
        centre = fit.delay
        edges = _bin_edges(centre, bar.error, grid_step=float(np.median(np.diff(fit.delays))))
        x_label = delay_label(fit.pair)
    heights = np.histogram(values, edges)[0]
    beyond = len(values) - heights.sum()
    title = f"{bar.kind}, ± {bar.error:.2g} d"
    if beyond:
        title += f"; {beyond} beyond"
    with drawing(ax) as pen:
        # The outline has two corners at each edge, and starts and ends at zero.
        outline = np.column_stack([np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1)])
        pen.polygons("refits", [outline], color=BEST, alpha=0.55)
        pen.verticals("error", [centre - bar.error, centre + bar.error], color=INK, linestyle=":")
        pen.labels(x_label, "Refits", title)
        pen.limits("x", edges, margin=0)
        pen.limits("y", [0, 1.08 * max(heights.max(), 1)], whole=True, margin=0)
    return pen.ax


def mark_known_delay(pen: Pen, system: LensSystem, pair: tuple[str, str]) -> None:
    """Mark the pair's true or published delay, with its error, if the system has one."""
    known = system.known_delay(*pair)
    if not known:
        return
    pen.verticals("known", known.delay, known_label(system), color=KNOWN, linestyle="--")
    if known.error:
        edges = [known.delay - known.error, known.delay + known.error]
        pen.spans("known error", edges, color=KNOWN, alpha=0.15)


def _bin_edges(centre: float, error: float, grid_step: float | None = None) -> FloatArray:
    """Return the edges of a histogram of refits, in days, whose middle bin is centred on ``centre``.

    Refits that fall on a grid need bins of a whole number of its steps. Any others would show a comb.
    """
    half_range = HISTOGRAM_SIGMAS * error or 1.0
    width = half_range / BINS_EACH_SIDE
    if grid_step is not None:
        width = grid_step * np.ceil(width / grid_step)
    count = np.ceil(half_range / width)
    # The small offset keeps every edge off the grid, where rounding would decide the bin.
    return centre + width * (np.arange(-count, count + 2) - 0.5 + 1e-6)


def _edges_of_runs(x: FloatArray, flagged: BoolArray) -> FloatArray:
    """Return the start and the end of each run of flagged points, halfway to their neighbours."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    flag_changes = np.flatnonzero(np.diff(np.pad(flagged, 1)))
    return edges[flag_changes]
