"""Delays side by side, one a row: of several methods or pairs, of a robustness check, or of simulations."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ..core.base import InputError, expect
from ..core.base.arrays import IntArray
from ..core.inference import Estimate, JointEstimate, Robustness, checked_estimate
from ..core.methods import METHODS
from .delays import mark_known_delay
from .pen import Pen, drawing
from .style import BEST, CHECK, INK, KNOWN, MUTED, SHADE, TRIAL, delay_label, known_label, plain, system_title

# The axis of a robustness check reaches at most this many final errors, unless a delay lies further out.
MOST_ERRORS = 6
# The rms of fewer misses than this is not drawn.
FEWEST_FOR_RMS = 3


def forest(fits: Mapping[str, Estimate] | JointEstimate, ax: Axes | None = None) -> Axes:
    """Draw several delays with their errors, one a row, beside any known delay.

    Parameters
    ----------
    fits : dict or JointEstimate
        Of ``compare`` or ``estimate_all``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    by_label = _label_rows(fits)
    if not by_label:
        raise InputError("There are no estimates to draw.")
    estimates = [checked_estimate(fit) for fit in by_label.values()]
    system, pair = estimates[0].system, estimates[0].pair
    all_of_one_pair = all(fit.pair == pair for fit in estimates)
    rows = np.arange(len(estimates))
    delay = np.array([fit.delay for fit in estimates], dtype=float)
    error = np.array([fit.error or 0 for fit in estimates])
    knowns = [system.known_delay(*fit.pair) for fit in estimates]
    known_delay = np.array([known.delay if known else np.nan for known in knowns])
    known_error = np.array([known.error if known and known.error else 0 for known in knowns])
    with drawing(ax) as pen:
        pen.horizontals("rows", rows, color=SHADE, linewidth=0.6)
        if all_of_one_pair:
            mark_known_delay(pen, system, pair)
        elif any(knowns):
            tick = {"marker": "|", "color": KNOWN, "markersize": 11, "markeredgewidth": 2}
            pen.points("truths", known_delay, rows, known_label(system), **tick)
        pen.segments("errors", (delay - error, delay + error), (rows, rows), color=BEST, linewidth=1.4)
        pen.points("delays", delay, rows, marker="o", color=BEST, markersize=5)
        _mark_missing(pen, rows[np.isnan(delay)])
        if all_of_one_pair:
            pen.labels(delay_label(pair), title=system_title(system))
        else:
            pen.labels("Delay, from the joint fit (d)" if isinstance(fits, JointEstimate) else "Delay (d)")
        pen.rows(list(by_label))
        ends = delay - error, delay + error, known_delay - known_error, known_delay + known_error
        pen.limits("x", *ends, margin=0.1)
    return pen.ax


def robustness(checks: Robustness, ax: Axes | None = None, *, pair: Sequence[str] | None = None) -> Axes:
    """Draw each refit of a delay with its error, over the final value. Any that moved it is marked.

    Parameters
    ----------
    checks : Robustness
        A result of ``check_robustness``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    pair : (str, str), optional
        The two images, in either order; by default the first that were checked.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    expect(checks, Robustness, "the result of check_robustness")
    column, sign = _find_pair(checks, tuple(pair or checks.pairs[0]))
    first, second = checks.pairs[column][::sign]
    final = checks.result
    if isinstance(final, JointEstimate):
        final = final[checks.pairs[column]]
    final_delay = sign * (final.delay or 0.0)
    final_error = final.error or 0.0

    # The final value has the top row, and the refits follow.
    delay = np.array([final_delay, *(sign * refit.delays[column] for refit in checks.refits)])
    error = np.array([final_error, *(refit.errors[column] for refit in checks.refits)])
    moved = np.append(False, checks.moved[:, column])
    varied = np.array(["", *(refit.varied for refit in checks.refits)])
    rows = np.arange(len(delay))
    low, high = delay - error, delay + error
    with drawing(ax) as pen:
        final_span = [final_delay - final_error, final_delay + final_error]
        pen.spans("final error", final_span, color=BEST, alpha=0.15)
        pen.verticals("final", final_delay, color=BEST, linewidth=0.8)
        between_kinds = np.flatnonzero(varied[1:] != varied[:-1]) + 0.5
        pen.horizontals("breaks", between_kinds, color=SHADE, linewidth=0.8)
        for name, some, colour, marker in (
            ("final", rows[:1], BEST, "s"),
            ("held", rows[(rows > 0) & ~moved], INK, "o"),
            ("moved", rows[moved], CHECK, "D"),
        ):
            label = "moved" if name == "moved" and len(some) else None
            pen.segments(f"{name} errors", (low[some], high[some]), (some, some), color=colour, linewidth=1.2)
            style = {"marker": marker, "color": colour, "markersize": 4.5}
            pen.points(f"{name} delays", delay[some], some, label, **style)
        _mark_missing(pen, rows[np.isnan(delay)])
        simulated = " (simulated)" if final.system.simulated else ""
        pen.labels(delay_label((first, second)), title=f"{final.kind.capitalize()} fits{simulated}")
        pen.rows(["Final value", *(plain(refit.label, 24) for refit in checks.refits)])
        furthest = MOST_ERRORS * final_error
        pen.limits("x", delay, np.clip([low, high], final_delay - furthest, final_delay + furthest))
    return pen.ax


def misses(groups: Sequence[tuple[str, Sequence[float]]], latest: tuple[int, float] | None, ax: Axes) -> Axes:
    """Draw how far the estimates of earlier simulations were from the truth, a row for each of ``groups``.

    Each group is a label and its misses in days. ``latest`` is the row and the miss now on screen.
    """
    labels = [label for label, _ in groups]
    by_row = [values for _, values in groups]
    rows = np.arange(len(groups))
    miss = np.concatenate(by_row)
    row_of_miss = np.repeat(rows, [len(values) for values in by_row])
    rms = np.array([_rms(values) for values in by_row])
    with drawing(ax) as pen:
        pen.verticals("truth", 0, color=KNOWN, linestyle="--")
        bar = {"color": BEST, "alpha": 0.2, "linewidth": 9, "solid_capstyle": "butt"}
        pen.segments("rms", (-rms, rms), (rows, rows), label="± rms", **bar)
        pen.points("misses", miss, row_of_miss, marker="o", color=BEST, alpha=0.6)
        if latest:
            latest_row, latest_miss = latest
            pen.points("latest", latest_miss, latest_row, "now", marker="D", color=TRIAL, markersize=5.5)
        pen.labels("Found − known (d)")
        pen.rows(labels)
        pen.limits("x", miss, -miss, margin=0.1)
    return pen.ax


def _label_rows(fits: Mapping[str, Estimate] | JointEstimate) -> dict[str, Estimate]:
    """Label each estimate: by its pair in a joint fit, and otherwise by its method's title or its key."""
    if isinstance(fits, JointEstimate):
        return {f"{plain(second, 3)} − {plain(first, 3)}": fit for (first, second), fit in fits.items()}
    by_label = {}
    for name, fit in fits.items():
        title = METHODS[name].title if name in METHODS else str(name)
        by_label[plain(title, 30)] = fit
    return by_label


def _find_pair(checks: Robustness, pair: tuple[str, ...]) -> tuple[int, int]:
    """Return a pair's position among those checked, and the sign of its delays: −1 if it is reversed."""
    for sign in (1, -1):
        if pair[::sign] in checks.pairs:
            return checks.pairs.index(pair[::sign]), sign
    raise InputError(f"The pairs that were checked are {', '.join(map(repr, checks.pairs))}.")


def _mark_missing(pen: Pen, rows: IntArray) -> None:
    """Put a cross at the left edge of these rows, which have no delay."""
    if not len(rows):
        return
    # With this transform, x is a fraction of the axes' width.
    transform = pen.ax.get_yaxis_transform()
    cross = {"marker": "x", "color": MUTED, "markeredgewidth": 1, "markersize": 5}
    pen.points("missing", np.full(len(rows), 0.03), rows, "no delay", transform=transform, **cross)


def _rms(values: Sequence[float]) -> float:
    return np.sqrt(np.mean(np.square(values))) if len(values) >= FEWEST_FOR_RMS else np.nan
