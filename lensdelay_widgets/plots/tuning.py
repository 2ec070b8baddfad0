"""How the score and the delay depend on the kernel width, and on each season."""

import numpy as np
from matplotlib.axes import Axes

from ..core.base import expect
from ..core.base.arrays import FloatArray
from ..core.base.errors import InputError
from ..core.inference import CrossValidation, Sensitivity
from .pen import Pen, drawing
from .style import BEST, INK, KNOWN, MUTED, TRIAL, WIDTH_LABELS, known_label


def validation_score(
    validation: CrossValidation, ax: Axes | None = None, *, current: float | None = None
) -> Axes:
    """Draw the held-out error against ω or k: each fold's, and their mean.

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
    width, mse, each = validation.candidates[order], validation.mse[order], validation.fold_mse[order]
    finite = each[np.isfinite(each)]
    with drawing(ax) as pen:
        dots = {"marker": "o", "color": MUTED, "alpha": 0.5, "markersize": 2.5}
        pen.points("folds", np.repeat(width, each.shape[1]), each, "folds", **dots)
        pen.line("mean", width, mse, "mean", color=INK, linewidth=1.2)
        pen.points(
            "best", validation.best, mse.min(), "best", marker="*", color=BEST, markersize=12, zorder=4
        )
        unit = "flux²" if validation.request.recipe == "paper" else "mag²"
        pen.labels(WIDTH_LABELS[validation.parameter], f"Held-out error ({unit})")
        _width_axis(pen, validation.parameter, width, current, "in use")
        pen.limits("y", finite, log=bool(len(finite) and 0 < 8 * finite.min() < finite.max()))
    return pen.ax


def cost_map(sensitivity: Sensitivity, ax: Axes | None = None, *, current: float | None = None) -> Axes:
    """Draw the cost over width × delay, with the delay chosen at each width.

    Costs at different widths are on no common scale, so each width's are ranked: yellow is the lowest.

    Parameters
    ----------
    sensitivity : Sensitivity
        Of ``width_sensitivity``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    current : float, optional
        A value of ω (days) or k to mark.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    expect(sensitivity, Sensitivity, "the Sensitivity of one pair")
    if sensitivity.parameter == "season":
        raise InputError("cost_map draws refits at each width. For seasons, use stability.")
    width, first = np.unique(sensitivity.values, return_index=True)
    cost = sensitivity.cost[first]
    rank = np.argsort(np.argsort(cost, axis=1), axis=1) / np.isfinite(cost).sum(axis=1, keepdims=True).clip(1)
    stride = -(-len(sensitivity.delays) // 400)
    shade = np.where(np.isfinite(cost), np.sqrt(rank), np.nan)[:, ::stride].T
    with drawing(ax) as pen:
        across, up = _edges(width), _edges(sensitivity.delays[::stride])
        pen.mesh("cost", across, up, shade, cmap="cividis_r", vmin=0, vmax=1)
        pen.points("chosen", width, sensitivity.delay[first], "lowest cost", marker="o", color=INK)
        title = "Simulated" * sensitivity.request.system.simulated
        pen.labels(WIDTH_LABELS[sensitivity.parameter], "Trial delay (d)", title)
        _width_axis(pen, sensitivity.parameter, width, current)
        pen.limits("y", sensitivity.delays, margin=0)
    return pen.ax


def stability(sensitivity: Sensitivity, ax: Axes | None = None, *, current: float | None = None) -> Axes:
    """Draw the delay found at each ω or k, or without each season. A plateau is a delay to believe.

    Parameters
    ----------
    sensitivity : Sensitivity
        Of ``width_sensitivity`` or ``season_sensitivity``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    current : float, optional
        A value of ω (days) or k to mark.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    expect(sensitivity, Sensitivity, "the Sensitivity of one pair")
    request, by_season = sensitivity.request, sensitivity.parameter == "season"
    x = np.arange(1, len(sensitivity.delay) + 1, dtype=float) if by_season else sensitivity.values
    order = np.argsort(x)
    known = request.system.known_delay(*request.pair)
    with drawing(ax) as pen:
        delay, joined = sensitivity.delay[order], int(not by_season)
        pen.line("delay", x[order], delay, marker="o", markersize=3.5, linewidth=joined, color=BEST)
        if known:
            pen.horizontal("known", known.delay, known_label(request.system), color=KNOWN, ls="--")
        along = "Season left out" if by_season else WIDTH_LABELS[sensitivity.parameter]
        pen.labels(along, "Delay (d)")
        _width_axis(pen, sensitivity.parameter, x[order], current)
        # Without some room, a change of one grid step would look like a cliff.
        room = 3 * np.median(np.diff(sensitivity.delays))
        pen.limits("y", sensitivity.delay - room, sensitivity.delay + room, known.delay if known else np.nan)
    return pen.ax


def _width_axis(
    pen: Pen, parameter: str, values: FloatArray, current: float | None, label: str | None = None
) -> None:
    if current is not None:
        pen.verticals("current", current, label, color=TRIAL, linestyle="-.")
    spacings = np.diff(values)
    log = bool(len(values) > 2 and spacings[-1] > 3 * spacings[0])
    pen.limits("x", _edges(values), log=log, whole=parameter != "omega", margin=0)


def _edges(centres: FloatArray) -> FloatArray:
    if len(centres) == 1:
        return centres[0] * np.array([0.9, 1.1])
    middles = (centres[1:] + centres[:-1]) / 2
    start = 2 * centres[0] - middles[0]
    if centres[0] > 0:
        start = max(start, centres[0] / 2)
    return np.concatenate([[start], middles, [2 * centres[-1] - middles[-1]]])
