"""Plots of the posterior: that of one delay against its prior, and a corner plot of a joint fit."""

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from ..core.base import InputError, expect
from ..core.base.arrays import FloatArray
from ..core.base.wording import delay_text, probability_text
from ..core.inference import Estimate, JointEstimate, checked_estimate
from ..core.prior import WRONG_SIGMAS, delay_prior
from .delays import mark_known_delay
from .pen import Pen, drawing
from .style import BEST, CHECK, FONT_SIZE, INK, KNOWN, TRIAL, delay_label, plain, system_title

# Rivals matter down to a small probability, so densities are drawn over so many factors of ten.
DECADES = 5
PRIOR_STEPS = 400
CORNER_DRAWS = 50_000
CORNER_BINS = 48
# The contours of a corner plot hold these shares of the draws.
CONTOUR_SHARES = (0.95, 0.68)


def posterior(fit: Estimate, ax: Axes | None = None, *, trial: float | None = None) -> Axes:
    """Draw the posterior of a delay against its prior, over the trial delays and any rivals beyond them.

    Each density includes the probability that the images share a source, so that unrelated images have a
    posterior below their prior. The probability of the fit is the area within four errors of its delay.

    Parameters
    ----------
    fit : Estimate
        A result of ``estimate``, or one pair of a joint fit. A method with no posterior shows that of the
        reference fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    trial : float, optional
        One more delay to mark, in days.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    found = checked_estimate(fit).assessment.posterior
    with drawing(ax) as pen:
        if found is None or fit.delay is None:
            pen.labels()
            pen.note("This fit has no posterior.")
            return pen.ax
        shown = np.array([fit.delays[0], fit.delays[-1], *fit.rivals])
        margin = 0.03 * np.ptp(shown)
        edges = np.linspace(shown.min() - margin, shown.max() + margin, PRIOR_STEPS + 1)
        prior = delay_prior(fit.prior, fit.pair)
        prior_density = prior.lensed * prior.probability(edges[:-1], edges[1:]) / np.diff(edges)
        density = found.probabilities / np.diff(found.edges)
        highest = 2 * max(density.max(), prior_density.max())
        lowest = highest / 10**DECADES

        if fit.error:
            window = fit.delay + WRONG_SIGMAS * fit.error * np.array([-1, 1])
            pen.spans("window", window, color=BEST, alpha=0.15)
        # A density of zero is drawn below the axes, since it has no logarithm.
        pen.line("prior", _centres(edges), prior_density + lowest / 10, "prior", color=CHECK, linewidth=1.1)
        pen.line(
            "posterior", *_outline(found.edges, density + lowest / 10), "posterior", color=INK, linewidth=1.1
        )
        pen.verticals("best", fit.delay, color=BEST)
        mark_known_delay(pen, fit.system, fit.pair)
        if trial is not None:
            pen.verticals("trial", trial, "by eye", color=TRIAL, linestyle="-.", linewidth=1.5)
        pen.labels(delay_label(fit.pair), "Density (1/d)")
        pen.limits("x", edges, margin=0)
        pen.limits("y", [lowest, highest], log=True, margin=0)
    return pen.ax


def corner(joint: JointEstimate, figure: Figure | None = None) -> Figure:
    """Draw a corner plot of the delays after the first image, with contours that hold 68% and 95%.

    Parameters
    ----------
    joint : JointEstimate
        A result of ``estimate_all``. Images that have no error are left out.
    figure : matplotlib.figure.Figure, optional
        Where to draw; by default on a new figure that pyplot does not know of.

    Returns
    -------
    matplotlib.figure.Figure
        Ready for ``savefig``.
    """
    expect(joint, JointEstimate, "the result of estimate_all", "For one pair, use plots.posterior.")
    draws = corner_draws(joint)
    size = 1.5 + 1.6 * len(draws)
    figure = figure or Figure(figsize=(size, size), layout="constrained")
    grid = figure.add_gridspec(len(draws), len(draws))
    for row in range(len(draws)):
        for column in range(row + 1):
            draw_corner_cell(joint, draws, row, column, figure.add_subplot(grid[row, column]))
    figure.suptitle(system_title(joint.system), size=FONT_SIZE + 2)
    return figure


def corner_draws(joint: JointEstimate) -> dict[str, FloatArray]:
    """Return draws of the delay of each later image that has any."""
    columns = zip(joint.images[1:], joint.samples(CORNER_DRAWS).T, strict=True)
    draws = {image: column for image, column in columns if np.isfinite(column).all()}
    if not draws:
        raise InputError("No delay of this joint fit has a posterior to draw.")
    return draws


def draw_corner_cell(
    joint: JointEstimate, draws: dict[str, FloatArray], row: int, column: int, ax: Axes
) -> None:
    """Draw one delay's histogram if the cell is on the diagonal, or else the contours of two delays."""
    images = list(draws)
    across, up = (joint[joint.images[0], images[index]] for index in (column, row))
    x, y = draws[images[column]], draws[images[row]]
    x_label = _short_label(across) if row == len(images) - 1 else ""
    with drawing(ax) as pen:
        if row == column:
            heights, edges = np.histogram(x, _bin_edges(x))
            outline = np.column_stack([np.repeat(edges, 2), np.pad(np.repeat(heights / heights.max(), 2), 1)])
            pen.polygons("histogram", [outline], color=BEST, alpha=0.55)
            title = f"{plain(images[row], 8)}: {delay_text(across.delay, across.error)} d"
            pen.labels(x_label, "", f"{title}, {probability_text(across.probability)}")
            pen.limits("y", [0, 1.1], margin=0)
            ax.tick_params(left=False, labelleft=False)
        else:
            _draw_contours(pen, x, y)
            pen.labels(x_label, _short_label(up) if column == 0 else "")
            pen.limits("y", _bin_edges(y), margin=0)
            known = joint.system.known_delay(*up.pair)
            if known:
                pen.horizontal("known up", known.delay, color=KNOWN, linestyle="--")
        known = joint.system.known_delay(*across.pair)
        if known:
            pen.verticals("known across", known.delay, color=KNOWN, linestyle="--")
        pen.limits("x", _bin_edges(x), margin=0)


def _draw_contours(pen: Pen, x: FloatArray, y: FloatArray) -> None:
    counts, x_edges, y_edges = np.histogram2d(x, y, (_bin_edges(x), _bin_edges(y)))
    # A rim of zeros closes every contour.
    density = np.pad(gaussian_filter(counts.T, 0.8), 1)
    x_grid, y_grid = (np.concatenate([ends[:1], _centres(ends), ends[-1:]]) for ends in (x_edges, y_edges))
    contours = contour_generator(x_grid, y_grid, density)
    densest_first = np.sort(density, axis=None)[::-1]
    for share in CONTOUR_SHARES:
        level = densest_first[np.searchsorted(densest_first.cumsum(), share * density.sum())]
        pen.polygons(f"{share} contour", list(contours.lines(level)), color=BEST, alpha=0.35)


def _bin_edges(draws: FloatArray) -> FloatArray:
    """Cover the main peak, and any rival that holds more than 1% of the draws."""
    low, high = np.quantile(draws, [0.01, 0.99])
    margin = 0.3 * (high - low)
    return np.linspace(low - margin, high + margin, CORNER_BINS + 1)


def _short_label(fit: Estimate) -> str:
    first, second = (plain(image, 8) for image in fit.pair)
    return f"{second} after {first} (d)"


def _centres(edges: FloatArray) -> FloatArray:
    return (edges[1:] + edges[:-1]) / 2


def _outline(edges: FloatArray, density: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a line through the cells. Each has two points, so that a long and empty one stays flat."""
    quarter = np.diff(edges) / 4
    return np.column_stack([edges[:-1] + quarter, edges[1:] - quarter]).ravel(), np.repeat(density, 2)
