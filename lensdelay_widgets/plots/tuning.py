"""How the score and the delay depend on the kernel width, and on each season."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.base import expect
from ..core.base.arrays import FloatArray
from ..core.contract import Scan
from ..core.inference import CrossValidation, Estimate, Sensitivity
from ..core.methods import reference_method
from .pen import Pen, drawing
from .style import BEST, CHECK, INK, KNOWN, MUTED, TRIAL, WIDTH_LABELS, known_label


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
    width, mse, each = validation.candidates[order], validation.mse[order], validation.fold_mse[order]
    finite = each[np.isfinite(each)]
    with drawing(ax) as pen:
        low, high = validation.good
        room = 0.5 * (width.dtype.kind == "i")
        pen.spans("good", [low - room, high + room], "good", color=KNOWN, alpha=0.15)
        dots: dict[str, Any] = {"marker": "o", "color": MUTED, "alpha": 0.5, "markersize": 2.5}
        pen.points("folds", np.repeat(width, each.shape[1]), each, **dots)
        pen.line("mean", width, mse, color=INK, linewidth=1.2, marker="o", markersize=2.5)
        pen.points(
            "best", validation.best, mse.min(), "best", marker="*", color=BEST, markersize=12, zorder=4
        )
        unit = "flux²" if validation.request.recipe == "paper" else "mag²"
        pen.labels(WIDTH_LABELS[validation.parameter], f"Held-out error ({unit})")
        width_axis(pen, validation.parameter, width, current, "in use")
        pen.limits("y", finite, log=bool(len(finite) and 0 < 8 * finite.min() < finite.max()))
    return pen.ax


def mark_others(pen: Pen, sensitivity: Sensitivity, check: Scan | Estimate | None) -> None:
    system = sensitivity.request.system
    if check and check.delay is not None:
        pen.horizontal("check", check.delay, reference_method(), color=CHECK, linewidth=1.4, zorder=3)
    if known := system.known_delay(*sensitivity.request.pair):
        label = "true" if system.simulated and pen.live else known_label(system)
        pen.horizontal("known", known.delay, label, color=KNOWN, ls="--", zorder=3)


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
        Of the method that gives the verdicts. Its delay is marked.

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
        mark_others(pen, sensitivity, check)
        along = "Season left out" if by_season else WIDTH_LABELS[sensitivity.parameter]
        pen.labels(along, "Delay (d)")
        width_axis(pen, sensitivity.parameter, x[order], current)
        # Without some room, a change of one grid step would look like a cliff.
        room = 3 * np.median(np.diff(sensitivity.delays))
        pen.limits(
            "y",
            sensitivity.delay - room,
            sensitivity.delay + room,
            *(one.delay for one in (known, check) if one and one.delay is not None),
        )
    return pen.ax


def width_axis(
    pen: Pen, parameter: str, values: FloatArray, current: float | None, label: str | None = None
) -> None:
    edges = cell_edges(values)
    if current is not None:
        # One beyond the candidates stands at their edge.
        at = np.clip(current, (3 * edges[0] + values[0]) / 4, (3 * edges[-1] + values[-1]) / 4)
        label = label and (label if at == current else f"{current:g} →" if current > at else f"← {current:g}")
        pen.verticals("current", at, label, color=TRIAL, linestyle="-.", linewidth=1.6, zorder=3)
    spacings = np.diff(values)
    log = bool(len(values) > 2 and spacings[-1] > 3 * spacings[0])
    pen.limits("x", edges, log=log, whole=parameter != "omega", margin=0)


def cell_edges(centres: FloatArray) -> FloatArray:
    if len(centres) == 1:
        return centres[0] * np.array([0.9, 1.1])
    middles = (centres[1:] + centres[:-1]) / 2
    start = 2 * centres[0] - middles[0]
    if centres[0] > 0:
        start = max(start, centres[0] / 2)
    return np.concatenate([[start], middles, [2 * centres[-1] - middles[-1]]])
