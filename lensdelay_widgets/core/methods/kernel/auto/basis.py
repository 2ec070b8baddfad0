"""Gaussian kernels that cover the source's whole time line, gaps included.

The paper puts a kernel on each epoch of the first image. Where the second image is shifted into a seasonal
gap there is then nothing to fit it with, which drags the delay towards zero. Here time is measured in local
kernel widths, u = ∫ dt/ω(t), and a kernel exp(−(u − uⱼ)²) stands at every half width. Closer kernels
would add nothing, and each epoch meets only twenty of them, so all the matrices are banded.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ....base import limits
from ....base.arrays import FloatArray, IntArray
from ....data import sampling
from ..widths import Width

# The distance between kernels, in widths.
SPACING = 0.5
# The kernels that one time meets. Further away they are under 10⁻¹⁰.
WINDOW = 20
# Likewise, the midpoints between kernels at which a product of two matters at one time.
MIDPOINTS = 28
# Kernels further apart than this share under 10⁻¹³.
BAND = 16
# With this height the kernels sum to one at every time.
HEIGHT = SPACING / np.sqrt(np.pi)
# Stands for a weight of zero, which has no logarithm.
NO_WEIGHT = 1e-100
MAX_KERNELS = 100_000


class Basis:
    """Kernels for source times from ``start`` to ``end``, with widths taken from ``epochs``."""

    def __init__(self, epochs: FloatArray, width: Width, start: float, end: float) -> None:
        self._origin = epochs[0]
        self.cadence = cadence = sampling.cadence(epochs)
        if width.parameter == "omega":
            self.typical_width = float(width.value)
            knots = np.array([0.0, 1.0])
            widths = np.full(2, self.typical_width)
        else:
            self.typical_width = width.value * (width.value + 1) * cadence
            knots = _filled_epochs(epochs - self._origin, cadence, int(width.value) + 1)
            # A burst of exposures would otherwise give kernels narrow enough to follow the noise.
            widths = np.maximum(width.at(knots), self.typical_width / 2)
            widths[: int(width.value) + 1] = widths[-int(width.value) - 1 :] = self.typical_width
        self._knots = knots
        self._phases = np.append(0, np.cumsum(np.diff(knots) * (1 / widths[1:] + 1 / widths[:-1]) / 2))
        self._warp = CubicHermiteSpline(knots, self._phases, 1 / widths)

        first, last = np.floor(self._phase(np.array([start, end])) / SPACING)
        self._first = int(first) - WINDOW // 2
        self.size = int(last - first) + WINDOW + 2
        limits.refuse_above(self.size, MAX_KERNELS, "kernels", f"Raise {width.parameter}.")

    def _phase(self, time: FloatArray) -> FloatArray:
        """Return u = ∫ dt/ω(t) at each time. Beyond the knots the width is the typical one."""
        time = time - self._origin
        if len(self._knots) == 2:
            return time / self.typical_width
        inside = np.clip(time, self._knots[0], self._knots[-1])
        return np.asarray(self._warp(inside) + (time - inside) / self.typical_width)

    def _time(self, position: FloatArray) -> FloatArray:
        """Return the time of each fractional kernel number, which inverts ``position`` roughly."""
        phase = SPACING * (self._first + position)
        inside = np.clip(phase, self._phases[0], self._phases[-1])
        return (
            self._origin
            + np.interp(inside, self._phases, self._knots)
            + (phase - inside) * self.typical_width
        )

    def position(self, time: FloatArray) -> FloatArray:
        """Return each time as a fractional number of a kernel."""
        return np.clip(self._phase(time) / SPACING - self._first, WINDOW // 2, self.size - WINDOW // 2 - 1)

    def quadrature(self) -> tuple[FloatArray, FloatArray]:
        """Return, for integrals, a fine grid of positions, and its steps in days."""
        edges = np.arange(WINDOW // 2 - 1, self.size - WINDOW // 2 - 1 + 0.25, 0.5)
        return edges[:-1] + 0.25, np.diff(self._time(edges))

    def curve(self, weights: FloatArray, time: FloatArray) -> FloatArray:
        """Return the source Σ αⱼ Kⱼ(t)."""
        kernels, values = rows(self.position(time))
        return np.einsum("...j,...j->...", values, weights[kernels])


class _Gaussians(NamedTuple):
    """Gaussians exp(−rate (f − n)²) about the whole numbers n in ``offsets``, for any f from 0 to 1.

    The exponent is a quadratic in f, so one product with ``coefficients`` gives them all: see ``_split``.
    """

    offsets: IntArray
    coefficients: FloatArray

    @classmethod
    def around_zero(cls, count: int, rate: float) -> "_Gaussians":
        n = np.arange(1 - count // 2, count // 2 + 1)
        return cls(n, np.array([-rate * n**2, 2 * rate * n, np.full(count, -rate), np.ones(count)]))


_KERNELS = _Gaussians.around_zero(WINDOW, SPACING**2)
_PRODUCTS = _Gaussians.around_zero(MIDPOINTS, SPACING**2 / 2)


def rows(position: FloatArray, weight: FloatArray | float = 1.0) -> tuple[IntArray, FloatArray]:
    """Return the WINDOW kernels nearest to each position and their weighted values, along a new last axis."""
    whole, powers = _split(position, weight)
    values = powers.T @ _KERNELS.coefficients
    np.exp(values, out=values)
    return whole[..., None] + _KERNELS.offsets, values.reshape(*position.shape, WINDOW)


def gram(position: FloatArray, weight: FloatArray, size: int, *, slopes: bool = False) -> FloatArray:
    """Return Σ weight · Kⱼ Kⱼ₊ₒ at [j, o]. With ``slopes``, K is the kernel's derivative along the position.

    A product of two Gaussians is one Gaussian about their midpoint, so only the midpoints are summed over.
    """
    whole, powers = _split(2 * position, weight)
    products = _PRODUCTS.coefficients.T @ powers
    np.exp(products, out=products)
    midpoints = _PRODUCTS.offsets[:, None] + whole.ravel()

    def summed(values: FloatArray) -> FloatArray:
        totals = np.bincount(midpoints.ravel(), values.ravel(), 2 * size + BAND)
        # Kernels j and j + o have the midpoint numbered 2j + o, which these strides read.
        return np.ndarray((size, BAND), float, totals, strides=(2 * totals.itemsize, totals.itemsize))

    squared_offset = np.arange(BAND) ** 2
    band = summed(products)
    if slopes:
        second_moment = summed(products * (2 * position.ravel() - midpoints) ** 2)
        band = SPACING**4 * (second_moment - squared_offset * band)
    return band * (HEIGHT * np.exp(-(SPACING**2) / 2 * squared_offset))


def _split(position: FloatArray, weight: FloatArray | float) -> tuple[IntArray, FloatArray]:
    """Split each position into a whole number and a fraction f.

    Return the whole numbers, and four rows to multiply a ``_Gaussians``' coefficients by: 1, f, f² and
    ln (weight × height).
    """
    whole = position.astype(np.intp)
    powers = np.ones((4, *position.shape))
    powers[1] = position - whole
    powers[2] = powers[1] ** 2
    powers[3] = np.log(np.maximum(HEIGHT * weight, NO_WEIGHT))
    return whole, powers.reshape(4, -1)


def _filled_epochs(epochs: FloatArray, cadence: float, padding: int) -> FloatArray:
    """Return the epochs as if the campaign had kept its cadence between seasons and past its ends."""
    spans = sampling.seasons(epochs)
    gaps = zip(spans[:-1, 1], spans[1:, 0], strict=True)
    # Capped, so that one isolated epoch years away cannot ask for millions.
    between = [
        np.linspace(end, start, min(round((start - end) / cadence), 2000) + 1)[1:-1] for end, start in gaps
    ]
    beyond = cadence * np.arange(1, 2 * padding + 1)
    return np.unique(np.concatenate([epochs, *between, epochs[0] - beyond, epochs[-1] + beyond]))
