"""The error-weighted kernel matrix K(Δ) of §2.1.

A ``Design`` builds the matrix, and a ``Projection`` reduces it to a small basis that holds it at every delay.
``windows`` cuts the design of a very long curve into parts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, qr

from ....base import checkpoint
from ....base.arrays import BoolArray, FloatArray, IntArray

# Singular values below this are dropped (§5). It is absolute, so it depends on the flux unit.
THRESHOLD = 1e-3
# Beyond this many widths a kernel is under 10⁻¹⁸, and is taken as zero: denormal numbers are slow.
REACH = 6.5
# KᵀK squares the condition number. Past this, rounding would blur the threshold and only an SVD will do.
GRAM_LIMIT = 3e5
# The fewest rows of K that are built at once.
ROWS_PER_BLOCK = 96
# The numbers in one working array: 12 MB.
CHUNK = 1_500_000
# The fewest and the most delays at which a long curve's basis is sampled.
LONG_SAMPLES = 2, 8
# A curve with more than LONGEST_EXACT epochs is fitted in windows of EPOCHS_PER_WINDOW or more.
LONGEST_EXACT = 1200
EPOCHS_PER_WINDOW = 400
# A window is extended on each side by the longest delay and this many widths.
MARGIN_WIDTHS = 4
# In a window, kernels are merged until there are about so many in a width.
KERNELS_PER_WIDTH = 10

Columns = slice | IntArray


def gaussians(time: FloatArray, centres: FloatArray, widths: FloatArray) -> FloatArray:
    """Return K(cⱼ, t) = exp(−(t − cⱼ)²/ωⱼ²), with j along a new last axis."""
    exponent = time[..., None] - centres
    exponent /= widths
    exponent *= exponent
    np.minimum(exponent, REACH**2, out=exponent)
    kernels = np.exp(np.negative(exponent, out=exponent), out=exponent)
    kernels -= np.exp(-(REACH**2))
    return kernels


@dataclass(frozen=True, eq=False)
class Design:
    """The matrix K(Δ). The first image's rows are K(c, t)/σ; below them, the second's are M·K(c + Δ, t)/σ."""

    times: tuple[FloatArray, FloatArray]
    weights: tuple[FloatArray, FloatArray]
    centres: FloatArray
    widths: FloatArray
    # How many of the paper's kernels each column stands for, where a long curve has been thinned.
    multiplicity: FloatArray | None = None

    def kernels(self, time: FloatArray, columns: Columns = slice(None)) -> FloatArray:
        kernels = gaussians(time, self.centres[columns], self.widths[columns])
        return kernels if self.multiplicity is None else kernels * np.sqrt(self.multiplicity[columns])

    def blocks(self, image: int, shifts: FloatArray) -> Iterator[tuple[slice, slice, Columns, FloatArray]]:
        """Yield one image's rows at each shift, as (shifts, rows, columns, values), leaving out the zeros."""
        time, weight = self.times[image], self.weights[image]
        # Shifts far apart meet different kernels, so a long curve takes them a few at a time.
        step = CHUNK // ROWS_PER_BLOCK**2 if len(self.centres) <= ROWS_PER_BLOCK else 3
        for first_shift in range(0, len(shifts), step):
            some = slice(first_shift, first_shift + step)
            checkpoint()
            for first_row in range(0, len(time), self._rows_per_block):
                rows = slice(first_row, first_row + self._rows_per_block)
                shifted = time[rows] - shifts[some, None]
                columns = self._columns_near(shifted.min(), shifted.max())
                values = self.kernels(shifted, columns)
                values *= weight[rows, None]
                yield some, rows, columns, values

    @cached_property
    def _rows_per_block(self) -> int:
        """How many rows to build at once. Small blocks pay only while they meet few of the kernels."""
        reached = len(self.centres) * REACH * np.median(self.widths) / (np.ptp(self.centres) or 1)
        return int(np.clip(reached, ROWS_PER_BLOCK, max(ROWS_PER_BLOCK, CHUNK // (3 * len(self.centres)))))

    def _columns_near(self, start: float, end: float) -> Columns:
        """Return the columns whose kernels reach any time from ``start`` to ``end``."""
        if len(self.centres) <= ROWS_PER_BLOCK:
            return slice(None)
        reach = REACH * self.widths
        near = np.flatnonzero((self.centres + reach >= start) & (self.centres - reach <= end))
        # A run of columns is far quicker to index than a list of them.
        return slice(near[0], near[-1] + 1) if len(near) and np.ptp(near) < 1.5 * len(near) else near

    def matrix(self, delay: float) -> FloatArray:
        """Return the whole of K at one delay."""
        shifted = np.concatenate([self.times[0], self.times[1] - delay])
        return self.kernels(shifted) * np.concatenate(self.weights)[:, None]


class Projection:
    """K(Δ)·V, where V spans every direction that comes near the threshold at the ``samples`` of Δ.

    Neighbouring kernels are nearly alike, so V has about a third as many columns as K. Its columns fall
    off in strength, which keeps the small eigenvalues of (KV)ᵀKV accurate.
    """

    def __init__(self, design: Design, samples: FloatArray, depth: float) -> None:
        """Find V by a pivoted factorisation, which keeps directions down to ``depth`` times the threshold."""
        self.design = design
        self._samples = samples
        by_image = [design.blocks(0, np.zeros(1)), design.blocks(1, samples)]
        # A short curve's rows are worth keeping, since the samples are the first delays to be solved.
        self._kept = [list(blocks) for blocks in by_image] if self._is_short else None

        # KᵀK, averaged over the samples.
        columns = len(design.centres)
        gram = np.zeros((columns, columns))
        for blocks, share in zip(self._kept or by_image, (1, 1 / len(samples)), strict=True):
            for _, _, near, values in blocks:
                stacked = values.reshape(values.shape[0] * values.shape[1], -1)
                square = (near, near) if isinstance(near, slice) else np.ix_(near, near)
                gram[square] += share * (stacked.T @ stacked)

        strongest = gram.diagonal().max()
        self.needs_svd = bool(strongest > (GRAM_LIMIT * THRESHOLD) ** 2)
        if self.needs_svd:
            factor, order = self._pivoted_qr(depth * THRESHOLD)
        else:
            floor = max((depth * THRESHOLD) ** 2, 1e-15 * strongest)
            factor, order, rank, _ = lapack.dpstrf(gram, tol=floor)  # pivoted Cholesky
            factor = np.triu(factor[: max(rank, 1)])
            order = order - 1  # LAPACK counts from 1

        # A QR decomposition makes the factor's rows orthonormal.
        workspace = 32 * columns
        reflectors, scales, *_ = lapack.dgeqrf(factor.T, workspace)
        self.basis = np.empty((columns, len(factor)))
        self.basis[order] = lapack.dorgqr(reflectors, scales, workspace)[0]

    @classmethod
    def over(cls, design: Design, delays: FloatArray, depth: float) -> "Projection":
        """Project a long curve from few samples, since any one delay shows nearly every direction."""
        count = np.clip(1 + np.ptp(delays) / np.median(design.widths), *LONG_SAMPLES)
        return cls(design, np.unique(np.linspace(delays[0], delays[-1], round(count))), depth)

    @property
    def _is_short(self) -> bool:
        return len(self._samples) * len(self.design.times[1]) * len(self.design.centres) <= CHUNK

    def _pivoted_qr(self, floor: float) -> tuple[FloatArray, IntArray]:
        """Factor K without squaring it. Return R's rows with pivots above the ``floor``, and their order."""
        triangle = np.zeros((0, len(self.design.centres)))
        for delay in self._samples:
            checkpoint()
            rows = self.design.matrix(delay) / np.sqrt(len(self._samples))
            triangle = qr(np.vstack([triangle, rows]), mode="r")[0][: rows.shape[1]]
        factor, order = qr(triangle, mode="r", pivoting=True)
        return factor[: max(1, np.sum(np.abs(factor.diagonal()) > floor))], order

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def first(self) -> FloatArray:
        """The first image's rows, which do not depend on Δ."""
        return self._project(0, np.zeros(1), reuse=True)[0]

    @cached_property
    def first_gram(self) -> FloatArray:
        return self.first.T @ self.first

    def second(self, delays: FloatArray) -> FloatArray:
        """Return the second image's rows, with shape (delays, epochs, rank)."""
        return self._project(1, delays, reuse=delays is self._samples)

    def matrices(self, delays: FloatArray) -> FloatArray:
        """Return both images' rows, the first above the second, with shape (delays, points, rank)."""
        first = np.broadcast_to(self.first, (len(delays), *self.first.shape))
        return np.concatenate([first, self.second(delays)], axis=1)

    def _project(self, image: int, shifts: FloatArray, reuse: bool) -> FloatArray:
        """Return one image's rows of KV at each shift. ``reuse`` says that the shifts are the samples."""
        projected = np.empty((len(shifts), len(self.design.times[image]), self.rank))
        blocks = self._kept[image] if reuse and self._kept else self.design.blocks(image, shifts)
        for some, rows, columns, values in blocks:
            projected[some, rows] = values @ self.basis[columns]
        return projected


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
    """Cut a very long curve into overlapping windows, so that time is linear and memory bounded.

    This is an approximation: dropping singular values ties distant epochs together, though only weakly.
    Any other curve is one window.
    """
    time = np.concatenate(design.times)
    if len(design.centres) <= LONGEST_EXACT:
        return [Window(design, np.arange(len(time)))]
    centres, widths, multiplicity = _thinned(design.centres, design.widths)
    longest_delay = np.abs(delays).max()
    margin = longest_delay + MARGIN_WIDTHS * float(np.quantile(design.widths, 0.75))
    edges = [design.centres[0]]
    for epoch in design.centres[EPOCHS_PER_WINDOW:-EPOCHS_PER_WINDOW:EPOCHS_PER_WINDOW]:
        if epoch - edges[-1] > 2 * margin:
            edges.append(epoch)
    parts = []
    for start, end in zip([-np.inf, *edges[1:]], [*edges[1:], np.inf], strict=True):
        inside = (time >= start - margin) & (time <= end + margin)
        inside_a, inside_b = np.split(inside, [len(design.times[0])])
        # Kernels reach past the last rows, as they do in the whole curve.
        earliest, latest = start - margin - longest_delay, end + margin + longest_delay
        near = (centres + 3 * widths >= earliest) & (centres - 3 * widths <= latest)
        part = Design(
            (design.times[0][inside_a], design.times[1][inside_b]),
            (design.weights[0][inside_a], design.weights[1][inside_b]),
            centres[near],
            widths[near],
            multiplicity[near],
        )
        parts.append(Window(part, np.flatnonzero(inside), start, end))
    return parts


def _thinned(centres: FloatArray, widths: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Merge kernels much closer than their width. Return the centres, widths and counts of the merged ones.

    The fit depends only on KKᵀ, which barely changes.
    """
    position = np.append(0, np.cumsum(np.diff(centres) / np.minimum(widths[1:], widths[:-1])))
    _, first, count = np.unique(np.floor(KERNELS_PER_WIDTH * position), return_index=True, return_counts=True)
    middle = first + count // 2
    return centres[middle], widths[middle], count.astype(float)
