"""Gaussian kernels that cover the source's whole time line, gaps included.

The paper puts a kernel on each epoch of the first image. Where the second image is shifted into a seasonal
gap there is then nothing to fit it with, which drags the delay towards zero. Here time is measured in local
kernel widths, u = ∫ dt/ω(t), and a kernel exp(−(u − uⱼ)²) stands at every half width. Closer kernels
would add nothing, and each epoch meets only sixteen of them, so all the matrices are banded.
"""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ....base import limits
from ....base.arrays import FloatArray, IntArray
from ....data import sampling
from ..widths import Width

SPACING = 0.5
BAND = 16
MAX_KERNELS = 100_000


class Basis:
    """Kernels for source times from ``start`` to ``end``, with widths taken from ``epochs``."""

    def __init__(self, epochs: FloatArray, width: Width, start: float, end: float) -> None:
        self._origin = epochs[0]
        cadence = sampling.cadence(epochs)
        if width.parameter == "omega":
            self.typical_width = float(width.value)
            knots, widths = np.array([0.0, 1.0]), np.full(2, self.typical_width)
        else:
            self.typical_width = width.value * (width.value + 1) * cadence
            knots = _filled(epochs - self._origin, cadence, int(width.value) + 1)
            # A burst of exposures would otherwise give kernels narrow enough to follow the noise.
            widths = np.maximum(width.at(knots), self.typical_width / 2)
            widths[: int(width.value) + 1] = widths[-int(width.value) - 1 :] = self.typical_width
        self._knots = knots
        self._phases = np.append(0, np.cumsum(np.diff(knots) * (1 / widths[1:] + 1 / widths[:-1]) / 2))
        self._warp = CubicHermiteSpline(knots, self._phases, 1 / widths)

        first, last = np.floor(self._phase(np.array([start, end])) / SPACING)
        self._first = int(first) - BAND // 2
        self.size = int(last - first) + BAND + 2
        limits.refuse_above(self.size, MAX_KERNELS, "kernels", f"Raise {width.parameter}.")

    def _phase(self, time: FloatArray) -> FloatArray:
        time = time - self._origin
        if len(self._knots) == 2:
            return time / self.typical_width
        inside = np.clip(time, self._knots[0], self._knots[-1])
        return np.asarray(self._warp(inside) + (time - inside) / self.typical_width)

    def _time(self, position: FloatArray) -> FloatArray:
        phase = SPACING * (self._first + position)
        inside = np.clip(phase, self._phases[0], self._phases[-1])
        return (
            self._origin
            + np.interp(inside, self._phases, self._knots)
            + (phase - inside) * self.typical_width
        )

    def rows(self, time: FloatArray) -> tuple[IntArray, FloatArray]:
        """The first kernel that each time meets, and BAND values from there on, scaled to sum to one."""
        position = np.clip(
            self._phase(time) / SPACING - self._first, BAND // 2 - 1, self.size - BAND // 2 - 1
        )
        first, distance = _neighbours(position)
        return first, _gaussians(distance)

    def quadrature(self) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
        """For integrals: ``rows`` on a fine grid, their slopes in d⁻¹, and the grid's steps in days."""
        edges = np.arange(BAND // 2 - 1, self.size - BAND // 2 - 1 + 0.25, 0.5)
        first, distance = _neighbours(edges[:-1] + 0.25)
        values, steps = _gaussians(distance.copy()), np.diff(self._time(edges))
        return first, values, -distance * values * SPACING / steps[:, None], steps

    def curve(self, weights: FloatArray, time: FloatArray) -> FloatArray:
        """Σ αⱼ Kⱼ(t)."""
        first, values = self.rows(time)
        return np.sum(values * weights[first[..., None] + np.arange(BAND)], axis=-1)


def _neighbours(position: FloatArray) -> tuple[IntArray, FloatArray]:
    """The first of the BAND nearest kernels, and the distance to each in widths."""
    first = position.astype(np.intp) - (BAND // 2 - 1)
    return first, (SPACING * (position - first))[..., None] - SPACING * np.arange(BAND)


def _gaussians(distance: FloatArray) -> FloatArray:
    """Overwrites its argument, which is the largest array in a scan."""
    distance *= distance
    values = np.exp(np.negative(distance, out=distance), out=distance)
    # Zero at the edge of the band, so that the curve has no steps.
    values -= np.exp(-((SPACING * BAND / 2) ** 2))
    values /= (values @ np.ones(BAND))[..., None]
    return values


def _filled(epochs: FloatArray, cadence: float, padding: int) -> FloatArray:
    """The epochs as if the campaign had gone on at its usual cadence between seasons and past its ends."""
    spans = sampling.seasons(epochs)
    gaps = zip(spans[:-1, 1], spans[1:, 0], strict=True)
    # Capped, so that one stray epoch years away cannot ask for millions.
    between = [
        np.linspace(end, start, min(round((start - end) / cadence), 2000) + 1)[1:-1] for end, start in gaps
    ]
    beyond = cadence * np.arange(1, 2 * padding + 1)
    return np.unique(np.concatenate([epochs, *between, epochs[0] - beyond, epochs[-1] + beyond]))
