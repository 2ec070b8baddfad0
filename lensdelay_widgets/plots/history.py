"""How far earlier estimates were from the truth, as a simulation's settings were changed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .pen import drawing
from .style import BEST, KNOWN, TRIAL


def misses(groups: Sequence[tuple[str, Sequence[float]]], latest: tuple[int, float] | None, ax: Axes) -> Axes:
    """Each group is a label and its misses in days. ``latest`` is the group and the miss now on screen."""
    row = np.concatenate([np.full(len(values), index) for index, (_, values) in enumerate(groups)])
    miss = np.concatenate([values for _, values in groups])
    rms = np.array(
        [np.sqrt(np.mean(np.square(values))) if len(values) > 2 else np.nan for _, values in groups]
    )
    rows = np.arange(len(groups))
    with drawing(ax) as pen:
        pen.verticals("truth", 0, color=KNOWN, linestyle="--")
        bar = {"color": BEST, "alpha": 0.2, "linewidth": 9, "solid_capstyle": "butt"}
        pen.segments("rms", (-rms, rms), (rows, rows), label="± rms", **bar)
        pen.points("misses", miss, row, marker="o", color=BEST, alpha=0.6)
        if latest:
            pen.points("latest", latest[1], latest[0], "now", marker="D", color=TRIAL, markersize=5.5)
        pen.labels("Found − known (d)")
        pen.rows([label for label, _ in groups])
        pen.limits("x", miss, -miss, margin=0.1)
    return pen.ax
