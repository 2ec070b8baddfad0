"""Very long curves, fitted in overlapping windows so that time is linear and memory bounded.

This is an approximation: dropping singular values ties distant epochs together, though only weakly.
"""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray
from .design import Design

LONGEST_EXACT = 1200
EPOCHS_PER_WINDOW = 400
MARGIN_WIDTHS = 4
KERNELS_PER_WIDTH = 10


@dataclass(frozen=True, eq=False)
class Window:
    """A design for some ``rows`` of the whole; it answers for the times from ``start`` to ``end``."""

    design: Design
    rows: IntArray
    start: float = -np.inf
    end: float = np.inf

    def owns(self, time: FloatArray) -> BoolArray:
        return (time >= self.start) & (time < self.end)

    @property
    def own_rows(self) -> BoolArray:
        return self.owns(np.concatenate(self.design.times))


def windows(design: Design, delays: FloatArray) -> list[Window]:
    time = np.concatenate(design.times)
    if len(design.centres) <= LONGEST_EXACT:
        return [Window(design, np.arange(len(time)))]
    centres, widths, multiplicity = _thinned(design.centres, design.widths)
    reach, width = np.abs(delays).max(), float(np.quantile(design.widths, 0.75))
    margin = reach + MARGIN_WIDTHS * width
    edges = [design.centres[0]]
    for epoch in design.centres[EPOCHS_PER_WINDOW:-EPOCHS_PER_WINDOW:EPOCHS_PER_WINDOW]:
        if epoch - edges[-1] > 2 * margin:
            edges.append(epoch)
    found = []
    for start, end in zip([-np.inf, *edges[1:]], [*edges[1:], np.inf], strict=True):
        inside = (time >= start - margin) & (time <= end + margin)
        # Kernels reach past the last rows, as they do in the whole curve.
        near = (centres + 3 * widths >= start - margin - reach) & (
            centres - 3 * widths <= end + margin + reach
        )
        one, two = np.split(inside, [len(design.times[0])])
        part = Design(
            (design.times[0][one], design.times[1][two]),
            (design.weights[0][one], design.weights[1][two]),
            centres[near],
            widths[near],
            multiplicity[near],
        )
        found.append(Window(part, np.flatnonzero(inside), start, end))
    return found


def _thinned(centres: FloatArray, widths: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Kernels much closer than their width are merged; the fit depends only on KKᵀ, which barely changes."""
    position = np.append(0, np.cumsum(np.diff(centres) / np.minimum(widths[1:], widths[:-1])))
    _, first, count = np.unique(np.floor(KERNELS_PER_WIDTH * position), return_index=True, return_counts=True)
    middle = first + count // 2
    return centres[middle], widths[middle], count.astype(float)
