"""The structure function that PRH rests on."""

import numpy as np
from matplotlib.axes import Axes

from ..core.base import InputError
from ..core.inference import Estimate, checked_estimate
from ..core.methods import methods_showing
from .pen import drawing
from .style import BEST, INK, MUTED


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
    time = fit.system[fit.pair[0]].time
    lag = np.asarray(details.get("structure_lag", [np.ptp(time) / len(time), np.ptp(time)]))
    value = np.asarray(details.get("structure_value", [np.nan, np.nan]))
    ends = np.array([lag[lag > 0].min(), lag.max()])
    law = details["c1"] * ends ** details["c2"]
    with drawing(ax) as pen:
        if "structure_used" in details:
            used, positive = np.asarray(details["structure_used"]) > 0, value > 0
            pen.points("unused", lag[~used & positive], value[~used & positive], marker=".", color=MUTED)
            pen.points("bins", lag[used & positive], value[used & positive], marker="o", color=BEST)
        pen.line("law", ends, law, color=INK, linewidth=1.1)
        pen.labels("Lag τ (d)", "V(τ)", f"c₁ = {details['c1']:.2g}, c₂ = {details['c2']:.2f}")
        pen.limits("x", ends, log=True)
        pen.limits("y", value, law, log=True)
    return pen.ax
