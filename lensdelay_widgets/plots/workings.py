"""What lies inside particular methods: the kernel method's kernels, and PRH's structure function.

A method lists the plots that suit it in the ``workings`` of its entry in METHODS.
"""

from math import ceil

import numpy as np
from matplotlib.axes import Axes

from ..core.base import InputError
from ..core.base.arrays import FloatArray
from ..core.inference import Estimate, Reconstruction, checked_estimate
from ..core.methods import methods_showing
from .curves import reconstruction_at
from .pen import drawing
from .style import BEST, COLOURS, INK, MUTED, SHADE, clock_label, value_label

# More kernels than this are a smudge.
MOST_KERNELS = 80
# The first two colours are the images'.
KERNEL_COLOURS = COLOURS[2:7]
# A kernel is left out if, within the view, it stays below this fraction of a tall kernel's height.
LEAST_HEIGHT = 1e-3
# A kernel's tails are cut where they fall below this fraction of its own height.
TAIL_HEIGHT = 1e-2


def kernels(fit: Estimate, ax: Axes | None = None, *, at: float | Reconstruction | None = None) -> Axes:
    """Draw each weighted kernel, αⱼ K(cⱼ, t). With a constant they add up to the model.

    Neighbours differ in colour. Where they would crowd each other, only every n-th is drawn.

    Parameters
    ----------
    fit : Estimate
        Of a kernel method.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    at : float or Reconstruction, optional
        A delay to try in place of the best one, in days, or its reconstruction.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = reconstruction_at(fit, at)
    # Asking for ``kernels`` itself would evaluate them all, at times that may be out of view.
    if view._kernels is None:
        raise InputError(f"{fit.method} has no kernels. Use {' or '.join(methods_showing('kernels'))}.")
    unit = fit.request.problem.unit
    with drawing(ax) as pen:
        pen.labels(clock_label(fit.pair[0]), value_label(unit))
        pen.limits("x", view.time, margin=0.02)
        view = view.between(*pen.ax.get_xlim())
        assert view.kernels
        _, contributions = view.kernels
        contributions = _without_negligible(contributions)
        stride = ceil(len(contributions) / MOST_KERNELS)
        contributions = contributions[::stride]
        label = "kernels" if stride == 1 else f"one kernel in {stride}; zoom in for all"

        heights = np.abs(contributions).max(axis=1)
        visible = np.abs(contributions) > TAIL_HEIGHT * heights[:, None]
        # All the kernels of one colour are one line. A NaN after each visible stretch breaks it.
        visible[:, -1] = False
        value = np.where(visible, contributions, np.nan)
        on_line = visible | np.roll(visible, 1, axis=1)
        time = np.broadcast_to(view.time, value.shape)
        pen.horizontal("zero", 0, color=SHADE, linewidth=0.7)
        for index, colour in enumerate(KERNEL_COLOURS):
            rows = slice(index, None, len(KERNEL_COLOURS))
            x, y = time[rows][on_line[rows]], value[rows][on_line[rows]]
            pen.line(f"kernels {index}", x, y, label if index == 0 else None, color=colour, linewidth=0.9)
        # The outermost kernels can dwarf the rest, so a typical one sets the limits.
        largest = 3 * np.quantile(heights, 0.6)
        pen.limits("y", value.clip(-largest, largest), 0, inverted=unit == "mag", margin=0.15)
    return pen.ax


def structure_function(fit: Estimate, ax: Axes | None = None) -> Axes:
    """Draw PRH's power law V(τ) = c₁τ^c₂, over the binned values that it was fitted to; unused bins are grey.

    Parameters
    ----------
    fit : Estimate
        Of PRH.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    details = checked_estimate(fit).details
    if "c1" not in details or "c2" not in details:
        able = " or ".join(map(repr, methods_showing("structure-function")))
        raise InputError(f"This estimate has no structure function. It needs method {able}, and a delay.")
    # A power law that was given has no bins. It is drawn from the mean spacing to the whole span.
    time = fit.system[fit.pair[0]].time
    lag = np.asarray(details.get("structure_lag", [np.ptp(time) / len(time), np.ptp(time)]))
    value = np.asarray(details.get("structure_value", [np.nan, np.nan]))
    ends = np.array([lag[lag > 0].min(), lag.max()])
    power_law = details["c1"] * ends ** details["c2"]
    with drawing(ax) as pen:
        if "structure_used" in details:
            used = np.asarray(details["structure_used"]) > 0
            # A logarithmic axis shows only positive values.
            fitted, ignored = used & (value > 0), ~used & (value > 0)
            pen.points("unused", lag[ignored], value[ignored], marker=".", color=MUTED)
            pen.points("bins", lag[fitted], value[fitted], marker="o", color=BEST)
        pen.line("law", ends, power_law, color=INK, linewidth=1.1)
        pen.labels("Lag τ (d)", "V(τ)", f"c₁ = {details['c1']:.2g}, c₂ = {details['c2']:.2f}")
        pen.limits("x", ends, log=True)
        pen.limits("y", value, power_law, log=True)
    return pen.ax


def _without_negligible(contributions: FloatArray) -> FloatArray:
    """Drop the kernels, one a row, that are far lower than most. If all are zero, keep them."""
    heights = np.abs(contributions).max(axis=1)
    if not heights.any():
        return contributions
    tall = np.quantile(heights, 0.8)
    return contributions[heights > LEAST_HEIGHT * tall]
