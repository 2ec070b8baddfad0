"""Random processes on evenly spaced knots, in which each knot depends only on the last one or two.

A process is given by a *stencil*: a small lower triangular matrix that turns its first few values into
independent standard normals. The last rows, one for each state of a knot, do the same for every later knot.
Stencils take complex numbers, with any leading axes, so that a complex step differentiates them.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ...base.arrays import FloatArray, IntArray

# The source's slope is the rms change over about this many days, divided by them.
SLOPE_LAG = 20.0
# Memories of more knots than these would be lost to rounding in the factorisation.
LONGEST_MEMORY, LONGEST_SMOOTHING = 5000.0, 200.0


def white() -> FloatArray:
    return np.ones((1, 1, 1))


def walk(step: float, strength: Any, long: Any) -> Any:
    """A damped random walk, of covariance w²T exp(−τ/T) / 2."""
    keep = np.exp(-step / long - 1 / LONGEST_MEMORY)
    kick = 1 / (strength * np.sqrt(step))
    return _stencil([kick * np.sqrt(1 - keep * keep)], [-keep * kick, kick])


def smoothed_walk(step: float, strength: Any, short: Any, long: Any) -> Any:
    """The coefficients of a quadratic spline whose spectrum is w² / [(ω² + 1/T²)(1 + ω²t²)].

    They follow xₖ = (φ + ψ) xₖ₋₁ − φψ xₖ₋₂ + noise, with φ = exp(−h/T). The spline smooths them a little
    itself, and ψ/(1 − ψ)² = t²/h² − 1/6 allows for that.
    """
    twice = 2 / (step / short + 1 / LONGEST_SMOOTHING) ** 2 - 1 / 3
    slow, fast = np.exp(-step / long - 1 / LONGEST_MEMORY), twice / (twice + 1 + np.sqrt(2 * twice + 1))
    both, kick = slow * fast, 1 / (strength * np.sqrt(step) * (1 - fast))
    second = kick * np.sqrt(1 - both * both)
    first = kick * np.sqrt((1 - slow * slow) * (1 - fast * fast) * (1 - both) / (1 + both))
    return _stencil(
        [first], [-second * (slow + fast) / (1 + both), second], [both * kick, -(slow + fast) * kick, kick]
    )


def wave(step: float, size: Any, time: Any) -> Any:
    """A smooth process of rms ``size`` that bends in about ``time`` days."""
    return smoothed_walk(step, size * np.sqrt(3 / time), time / 2, time)


def drifting_walk(step: float, strength: Any, slope: Any, short: Any, long: Any) -> Any:
    """Two states: a slope u of rms ``slope`` and memory ``short``, and a damped random walk e that it drives.

    eₖ = φ eₖ₋₁ + h (uₖ₋₁ + uₖ)/2 + noise.
    """
    keep, stay = (np.exp(-step / time - 1 / LONGEST_MEMORY) for time in (long, short))
    turn, kick = 1 / (slope * np.sqrt(1 - stay * stay)), 1 / (strength * np.sqrt(step))
    level = (strength * strength * long / 2 + (slope * long) ** 2 * short / (long + short)) ** -0.5
    push = -kick * step / 2
    return _stencil([1 / slope], [0, level], [-stay * turn, 0, turn], [push, -keep * kick, push, kick])


def source_walk(slope: Any, short: Any) -> Any:
    """The strength, in mag/√d, of the source's walk over times longer than ``short``."""
    return slope * np.sqrt(SLOPE_LAG + 2 * short)


def _stencil(*rows: list[Any]) -> Any:
    corner = rows[-1][-1] * rows[0][0]
    stencil = np.zeros((*corner.shape, len(rows), len(rows)), corner.dtype)
    for row, entries in enumerate(rows):
        for column, entry in enumerate(entries):
            stencil[..., row, column] = entry
    return stencil


def precision(stencil: FloatArray, states: int, chains: int, knots: int) -> tuple[FloatArray, float]:
    """The banded precision Q of each chain, of shape (chains, knots × states, band); and their ln |Q|."""
    size = stencil.shape[-1]
    rows, uses = _pattern(size, states, knots * states)
    # Q is the sum of the outer products of the stencil's rows, wherever each is used.
    products = (
        stencil[..., None] * (np.concatenate([stencil, 0 * stencil], axis=2)[..., _ahead(size)])
    ).reshape(len(stencil), -1, size)
    volume = 2 * np.log(stencil.diagonal(axis1=1, axis2=2)).sum(axis=0) @ uses * (chains / len(stencil))
    return (rows @ products).repeat(chains // len(stencil), axis=0), volume


def by_stencil(stencil: FloatArray, states: int, moments: FloatArray) -> FloatArray:
    """The derivative of ⟨ln prior⟩ by the stencil, where ``moments`` is ⟨xxᵀ⟩, banded as Q is."""
    (chains, length, size), place = moments.shape, np.arange(stencil.shape[-1])
    rows, uses = _pattern(size, states, length)
    summed = (rows.T @ moments).reshape(chains, size, size, size)
    whole = summed[:, :, np.minimum(place[:, None], place), np.abs(place[:, None] - place)]
    slope = -(whole @ stencil[..., None])[..., 0]
    slope[:, place, place] += uses / stencil[:, place, place]
    return slope if len(stencil) == chains else slope.sum(axis=0, keepdims=True)


@lru_cache(maxsize=16)
def _pattern(size: int, states: int, length: int) -> tuple[FloatArray, FloatArray]:
    """Which values of a chain meet each entry of the stencil; and how often each of its rows is used."""
    repeats, meets = (length - size) // states + 1, np.zeros((length, size, size))
    for place in range(size):
        meets[place, :, place] = meets[place : place + states * repeats : states, -states:, place] = 1
    return meets.reshape(length, -1), np.array([1.0] * (size - states) + [repeats] * states)


@lru_cache
def _ahead(size: int) -> IntArray:
    return np.add.outer(np.arange(size), np.arange(size))


def whitened(stencil: Any, states: int, values: FloatArray) -> FloatArray:
    """The independent kicks that make these values, which have shape (chains, knots × states)."""
    size, repeats = stencil.shape[-1], (values.shape[1] - stencil.shape[-1]) // states + 1
    windows = np.stack(
        [values[:, place : place + states * repeats : states] for place in range(size)], axis=1
    )
    later = (stencil[..., -states:, :] @ windows).swapaxes(-1, -2)
    opening = stencil[..., :-states, :] @ windows[..., :1]
    return np.concatenate([opening[..., 0], later.reshape(*later.shape[:-2], -1)], axis=-1)


def coloured(stencil: FloatArray, states: int, kicks: FloatArray) -> FloatArray:
    """The inverse of ``whitened``, for one stencil and any number of sets of kicks."""
    (*_, chains, length), size = kicks.shape, stencil.shape[-1]
    # Row j holds the entries [j, j − size + 1] to [j, j].
    rows = np.zeros((chains, length, size))
    for row in range(size):
        places = slice(row, row + 1) if row < size - states else slice(row, None, states)
        rows[:, places, size - 1 - row :] = stencil[:, None, row, : row + 1]
    values = lapack.dtbtrs(
        rows.reshape(-1, size).T, kicks.reshape(-1, chains * length).T, uplo="U", trans="T"
    )[0]
    return values.T.reshape(kicks.shape)
