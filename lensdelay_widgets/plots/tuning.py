"""Plots for choosing a kernel's width: its cross-validation, and how the delay and the cost change with it.

``stability`` also shows how the delay changes as each season is left out.
"""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm

from ..core.base import InputError, checked_choice, checked_number, expect
from ..core.base.arrays import FloatArray
from ..core.contract import Scan
from ..core.inference import CrossValidation, Estimate, Reconstruction, Sensitivity, fold_predictions
from ..core.methods import reference_method
from .curves import draw_images, frame_images
from .pen import Pen, drawing
from .style import BEST, CHECK, INK, KNOWN, MUTED, RING, TRIAL, WIDTH_LABELS, image_style, known_label

# Validation errors that span more than this factor are drawn on a logarithmic axis.
LOG_SPAN = 8
# With more held-out points than this in view, their rings and crosses are small.
MOST_LARGE_RINGS = 60
# The ticks of the cost map's colour bar. Its scale is linear up to the second, and logarithmic beyond.
COST_TICKS = (0, 1, 10, 100, 1000)
# The map's first view reaches to where the cost has risen this far above its minimum.
VALLEY_COST = 50
# A live map is thinned to about this many trial delays.
MOST_ROWS = 250


# Cross-validation


def validation_score(
    validation: CrossValidation, ax: Axes | None = None, *, current: float | None = None
) -> Axes:
    """Draw the held-out error against ω or k: each fold's, and their mean. The good widths are shaded.

    Parameters
    ----------
    validation : CrossValidation
        Of ``cross_validate``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    current : float, optional
        A value of ω (days) or k to mark.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    order = np.argsort(validation.candidates)
    widths = validation.candidates[order]
    mse = validation.mse[order]
    fold_mse = validation.fold_mse[order]
    finite = fold_mse[np.isfinite(fold_mse)]
    with drawing(ax) as pen:
        narrowest, widest = validation.good
        # A whole number, such as k, is shaded halfway to its neighbours.
        padding = 0.5 if widths.dtype.kind == "i" else 0.0
        pen.spans("good", [narrowest - padding, widest + padding], "good", color=KNOWN, alpha=0.15)
        dots: dict[str, Any] = {"marker": "o", "color": MUTED, "alpha": 0.5, "markersize": 2.5}
        pen.points("folds", np.repeat(widths, fold_mse.shape[1]), fold_mse, **dots)
        pen.line("mean", widths, mse, color=INK, linewidth=1.2, marker="o", markersize=2.5)
        star = {"marker": "*", "color": BEST, "markersize": 12, "zorder": 4}
        pen.points("best", validation.best, mse.min(), "best", **star)
        unit = "flux²" if validation.request.recipe == "paper" else "mag²"
        pen.labels(WIDTH_LABELS[validation.parameter], f"Held-out error ({unit})")
        _width_axis(pen, validation.parameter, widths, current, "in use")
        pen.limits("y", finite, log=bool(len(finite) and 0 < LOG_SPAN * finite.min() < finite.max()))
    return pen.ax


def folds(
    validation: CrossValidation,
    fold: int = 0,
    ax: Axes | None = None,
    *,
    predicted: Reconstruction | None = None,
) -> Axes:
    """Draw the light curves, with a ring around each point that one fold holds out, and its prediction.

    Parameters
    ----------
    validation : CrossValidation
        Of ``cross_validate``.
    fold : int, default 0
        Counted from 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    predicted : Reconstruction, optional
        A fit without the fold's points; by default at the best width, and at its delay.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    system, pair = validation.request.system, validation.request.pair
    first, second = system[pair[0]], system[pair[1]]
    index = checked_number("fold", fold, 0, len(validation.folds) - 1, whole=True)
    first_positions, second_positions = validation.folds[index]

    def held_out(of_first: FloatArray, of_second: FloatArray) -> FloatArray:
        return np.append(of_first[first_positions], of_second[second_positions])

    predicted = predicted or fold_predictions(validation, fold)
    time = held_out(first.time, second.time)
    value = held_out(first.value, second.value)
    with drawing(ax) as pen:
        frame_images(pen, system, pair)
        draw_images(pen, system, pair)
        ring = RING
        cross = RING | {"marker": "x", "markersize": 5}
        if pen.in_view(time).sum() > MOST_LARGE_RINGS:
            small = {"markeredgewidth": 0.4, "markersize": 3.5}
            ring, cross = ring | small, cross | small
        pen.points("held out", time, value, f"held out of fold {fold + 1}", **ring)
        if predicted and predicted.fitted:
            prediction = held_out(*predicted.fitted)
            pen.segments("misses", (time, time), (value, prediction), color=INK, linewidth=0.6)
            pen.points("predicted", time, prediction, "predicted", **cross)
    return pen.ax


def fold_misses(validation: CrossValidation, fold: int, predicted: Reconstruction, ax: Axes) -> None:
    """Draw each held-out point less its prediction. The fold's validation error is made of these."""
    system, pair = validation.request.system, validation.request.pair
    assert predicted.fitted
    with drawing(ax) as pen:
        pen.labels("Time (d)", "Miss")
        pen.horizontal("zero", 0, color=MUTED, linewidth=0.7)
        largest = 0.0
        for image, fitted, held_out in zip(pair, predicted.fitted, validation.folds[fold], strict=True):
            time = system[image].time[held_out]
            miss = (system[image].value - fitted)[held_out]
            pen.points(f"image {image}", time, miss, **image_style(system, image))
            largest = max(largest, np.abs(miss[pen.in_view(time)]).max(initial=0))
        pen.limits("y", [-largest, largest], inverted=system.unit == "mag", margin=0.2)


# The delay and the cost at each width


def stability(
    sensitivity: Sensitivity,
    ax: Axes | None = None,
    *,
    current: float | None = None,
    check: Scan | Estimate | None = None,
) -> Axes:
    """Draw the delay found at each ω or k, or without each season. A plateau is a delay to believe.

    Parameters
    ----------
    sensitivity : Sensitivity
        Of ``width_sensitivity`` or ``season_sensitivity``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    current : float, optional
        A value of ω (days) or k to mark.
    check : Estimate, optional
        A fit by the reference method, which gives the verdicts. Its delay is marked.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    expect(sensitivity, Sensitivity, "the Sensitivity of one pair")
    by_season = sensitivity.parameter == "season"
    x = np.arange(1, len(sensitivity.delay) + 1, dtype=float) if by_season else sensitivity.values
    order = np.argsort(x)
    x, delay = x[order], sensitivity.delay[order]
    known = sensitivity.request.system.known_delay(*sensitivity.request.pair)
    marked_delays = [other.delay for other in (known, check) if other and other.delay is not None]
    with drawing(ax) as pen:
        # Nothing lies between one season and the next, so those points are not joined.
        pen.line("delay", x, delay, marker="o", markersize=3.5, linewidth=0 if by_season else 1, color=BEST)
        _mark_reference_and_known(pen, sensitivity, check)
        pen.labels("Season left out" if by_season else WIDTH_LABELS[sensitivity.parameter], "Delay (d)")
        _width_axis(pen, sensitivity.parameter, x, current)
        # Without some room, a change of one grid step would look like a cliff.
        room = 3 * np.median(np.diff(sensitivity.delays))
        pen.limits("y", delay - room, delay + room, marked_delays)
    return pen.ax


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
        A fit by the reference method, which gives the verdicts. Its delay is marked.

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
    delays = sensitivity.delays
    widths, rows = np.unique(sensitivity.values, return_index=True)
    best_delays, cost = sensitivity.delay[rows], sensitivity.cost[rows]
    lowest = np.array([np.interp(best, delays, row) for best, row in zip(best_delays, cost, strict=True)])
    excess_cost = np.maximum(cost - lowest[:, None], 0)

    ends = delays[0], delays[-1]
    if around != "all" and np.isfinite(best_delays).any():
        row = _width_to_zoom_on(widths, best_delays, around)
        marked_delays = np.append(best_delays, check.delay if check and check.delay else np.nan)
        ends = _valley(delays, excess_cost[row], best_delays[row], marked_delays)
    with drawing(ax) as pen:
        # A panel says elsewhere that its data are simulated.
        title = "Simulated" if sensitivity.request.system.simulated and not pen.live else ""
        pen.labels(WIDTH_LABELS[sensitivity.parameter], "Trial delay (d)", title)
        _width_axis(pen, sensitivity.parameter, widths, current)
        pen.limits("y", ends, margin=0)
        _colour_cost(pen, widths, delays, excess_cost)
        _mark_best_delays(pen, widths, best_delays)
        _mark_reference_and_known(pen, sensitivity, check)
    return pen.ax


def _width_to_zoom_on(widths: FloatArray, best_delays: FloatArray, around: float | Literal["minimum"]) -> int:
    """Return the position of the width nearest ``around``, or of that whose delay is nearest all the rest."""
    if around == "minimum":
        distance = np.nansum(np.abs(best_delays[:, None] - best_delays), axis=1)
    else:
        distance = np.abs(widths - around)
    return int(np.where(np.isfinite(best_delays), distance, np.inf).argmin())


def _valley(
    delays: FloatArray, excess_cost: FloatArray, best: float, marked_delays: FloatArray
) -> tuple[float, float]:
    """Return a range of delays around ``best`` that shows the cost rising, and any marked delays nearby."""
    # An undefined cost counts as risen.
    has_risen = ~(excess_cost < VALLEY_COST)
    nearest_rise = np.abs(delays - best)[has_risen].min(initial=np.ptp(delays))
    grid_step = np.median(np.diff(delays))
    half_range = max(1.5 * nearest_rise, 6 * grid_step)
    distance = np.abs(marked_delays - best)
    furthest_nearby = distance[distance < 2 * half_range].max()
    half_range = max(half_range, 1.2 * furthest_nearby)
    return max(best - half_range, delays[0]), min(best + half_range, delays[-1])


def _colour_cost(pen: Pen, widths: FloatArray, delays: FloatArray, excess_cost: FloatArray) -> None:
    """Colour each width × delay by its cost, which has a row for each width, and add the colour bar."""
    shown = slice(None)
    # Live axes are drawn again after a zoom, so they need only the delays in view, and one more at each end.
    if pen.live:
        start, end = np.searchsorted(delays, sorted(pen.ax.get_ylim()))
        shown = slice(max(start - 1, 0), end + 1, 1 + (end - start) // MOST_ROWS)
    scale = SymLogNorm(COST_TICKS[1], vmin=0, vmax=COST_TICKS[-1])
    x_edges, y_edges = _cell_edges(widths), _cell_edges(delays[shown])
    mesh = pen.mesh("cost", x_edges, y_edges, excess_cost[:, shown].T, cmap="cividis_r", norm=scale)
    pen.colour_bar(mesh, "Cost above lowest", {tick: f"{tick:g}" for tick in COST_TICKS})


def _mark_best_delays(pen: Pen, widths: FloatArray, best_delays: FloatArray) -> None:
    """Mark each width's delay with a dot, or with a triangle just inside the edge if it is out of view."""
    style: dict[str, Any] = {
        "color": INK,
        "markeredgecolor": "white",
        "markeredgewidth": 0.6,
        "markersize": 5,
        "zorder": 4,
    }
    pen.points("chosen", widths, best_delays, marker="o", **style)
    low, high = sorted(pen.ax.get_ylim())
    inset = 0.03 * (high - low)
    below, above = widths[best_delays < low], widths[best_delays > high]
    pen.points("below", below, np.full(len(below), low + inset), marker="v", **style)
    pen.points("above", above, np.full(len(above), high - inset), marker="^", **style)


def _mark_reference_and_known(pen: Pen, sensitivity: Sensitivity, reference: Scan | Estimate | None) -> None:
    """Draw a line across the axes at the reference fit's delay, and one at any true or published delay."""
    if reference and reference.delay is not None:
        pen.horizontal("check", reference.delay, reference_method(), color=CHECK, linewidth=1.4, zorder=3)
    system = sensitivity.request.system
    known = system.known_delay(*sensitivity.request.pair)
    if known:
        # A panel's legend has room for only a short label.
        label = "true" if system.simulated and pen.live else known_label(system)
        pen.horizontal("known", known.delay, label, color=KNOWN, linestyle="--", zorder=3)


# The axis of widths


def _width_axis(
    pen: Pen, parameter: str, values: FloatArray, current: float | None, label: str | None = None
) -> None:
    """Fit the x axis to these rising values of ω, k or the season, and mark the ``current`` one."""
    edges = _cell_edges(values)
    if current is not None:
        # A value beyond the candidates is marked just inside the axes, and its label points to it.
        position = np.clip(current, (3 * edges[0] + values[0]) / 4, (3 * edges[-1] + values[-1]) / 4)
        if label and current > position:
            label = f"{current:g} →"
        elif label and current < position:
            label = f"← {current:g}"
        pen.verticals("current", position, label, color=TRIAL, linestyle="-.", linewidth=1.6, zorder=3)
    spacings = np.diff(values)
    spacings_grow = bool(len(values) > 2 and spacings[-1] > 3 * spacings[0])
    pen.limits("x", edges, log=spacings_grow, whole=parameter != "omega", margin=0)


def _cell_edges(centres: FloatArray) -> FloatArray:
    """Return the edges of cells around these rising centres, halfway between neighbours."""
    if len(centres) == 1:
        return centres[0] * np.array([0.9, 1.1])
    middles = (centres[1:] + centres[:-1]) / 2
    start = 2 * centres[0] - middles[0]
    end = 2 * centres[-1] - middles[-1]
    # Positive centres keep positive edges, as a logarithmic axis needs.
    if centres[0] > 0:
        start = max(start, centres[0] / 2)
    return np.concatenate([[start], middles, [end]])
