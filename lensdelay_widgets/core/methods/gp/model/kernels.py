"""The random processes of the model, as autoregressive processes on evenly spaced knots.

Each knot depends only on the last one or two, so a process has a banded precision matrix Q (Rue & Held 2005).
A process is given by its *whitening filter*: a small lower triangular matrix that turns the first few values
into *innovations*, which are independent standard normals. A knot holds one or more *states*, and the
filter's last rows, one for each state, whiten every later knot in the same way.

Filters have the shape (chains, size, size), where a *chain* is one independent copy of the process. A single
filter may serve all the chains. Every function that builds one accepts complex numbers and further leading
axes, so that it can be differentiated by a complex step.

Throughout, h is the ``step`` between knots in days, and a ``strength`` w is in mag/√d.
"""

from typing import Any

import numpy as np

from ....base import banded
from ....base.arrays import FloatArray

# The source's slope is its rms change over about this many days, divided by them.
SLOPE_LAG = 20.0
# Time scales of more knots than these would be lost to rounding in the Cholesky factor.
LONGEST_DAMPING = 5000.0
LONGEST_SMOOTHING = 200.0


def white_noise() -> FloatArray:
    """Return the filter of independent standard normals."""
    return np.ones((1, 1, 1))


def damped_random_walk(step: float, strength: Any, damping_time: Any) -> Any:
    """Return the filter of a damped random walk (Kelly et al. 2009), of covariance ½ w²T exp(−τ/T).

    It follows xₖ = φ xₖ₋₁ + w √h zₖ, where φ = exp(−h/T) and T is the damping time in days.
    """
    phi = _decay(step, damping_time)
    scale = 1 / (strength * np.sqrt(step))
    return _lower_triangular([scale * np.sqrt(1 - phi * phi)], [-phi * scale, scale])


def car2(step: float, strength: Any, short_time: Any, long_time: Any) -> Any:
    """Return the filter of a CAR(2) process (Kelly et al. 2014), of spectrum w² / [(ω² + 1/T²)(1 + ω²t²)].

    That is a damped random walk of damping time T, smoothed over the short time t. The knots are the
    coefficients of a quadratic B-spline, and follow xₖ = (φ + ψ) xₖ₋₁ − φψ xₖ₋₂ + noise, with φ = exp(−h/T).
    The spline smooths them a little itself, and ψ/(1 − ψ)² = t²/h² − 1/6 allows for that.
    """
    phi = _decay(step, long_time)
    twice_ratio = 2 / (step / short_time + 1 / LONGEST_SMOOTHING) ** 2 - 1 / 3
    psi = twice_ratio / (twice_ratio + 1 + np.sqrt(2 * twice_ratio + 1))
    product = phi * psi
    scale = 1 / (strength * np.sqrt(step) * (1 - psi))
    # The first two knots come from the stationary distribution.
    first = scale * np.sqrt((1 - phi * phi) * (1 - psi * psi) * (1 - product) / (1 + product))
    second = scale * np.sqrt(1 - product * product)
    return _lower_triangular(
        [first],
        [-second * (phi + psi) / (1 + product), second],
        [product * scale, -(phi + psi) * scale, scale],
    )


def smooth_process(step: float, size: Any, time: Any) -> Any:
    """Return the filter of a CAR(2) process of rms ``size`` magnitudes that bends in about ``time`` days."""
    return car2(step, size * np.sqrt(3 / time), time / 2, time)


def local_linear_trend(step: float, strength: Any, slope: Any, slope_time: Any, damping_time: Any) -> Any:
    """Return the filter of a damped random walk e whose slope u is itself a damped random walk.

    Each knot has the two states (u, e), and eₖ = φ eₖ₋₁ + h (uₖ₋₁ + uₖ)/2 + w √h zₖ. The slope has an rms of
    ``slope`` mag/d, and is forgotten in ``slope_time`` days.
    """
    phi = _decay(step, damping_time)
    slope_phi = _decay(step, slope_time)
    scale = 1 / (strength * np.sqrt(step))
    slope_scale = 1 / (slope * np.sqrt(1 - slope_phi * slope_phi))
    walk_variance = strength * strength * damping_time / 2
    trend_variance = (slope * damping_time) ** 2 * slope_time / (damping_time + slope_time)
    coupling = -scale * step / 2
    return _lower_triangular(
        [1 / slope],
        [0, (walk_variance + trend_variance) ** -0.5],
        [-slope_phi * slope_scale, 0, slope_scale],
        [coupling, -phi * scale, coupling, scale],
    )


def source_strength(slope: Any, short_time: Any) -> Any:
    """Return the strength w of a CAR(2) source, from its slope in mag/d and its short time in days."""
    return slope * np.sqrt(SLOPE_LAG + 2 * short_time)


def _decay(step: float, damping_time: Any) -> Any:
    """Return φ = exp(−h/T), the correlation between one knot and the next."""
    return np.exp(-step / damping_time - 1 / LONGEST_DAMPING)


def _lower_triangular(*rows: list[Any]) -> Any:
    """Build a matrix from rows that end at the diagonal. Entries that are arrays give it leading axes."""
    # Between them, the two corners depend on every parameter, and so have the full shape and type.
    template = rows[-1][-1] * rows[0][0]
    matrix = np.zeros((*template.shape, len(rows), len(rows)), template.dtype)
    for row, entries in enumerate(rows):
        for column, entry in enumerate(entries):
            matrix[..., row, column] = entry
    return matrix


def precision(whitening: FloatArray, states: int, chains: int, knots: int) -> tuple[FloatArray, float]:
    """Return the banded precision Q of each chain, of shape (chains, knots × states, size), and Σ ln |Q|.

    Q is the sum of the outer products of the filter's rows, wherever each is applied.
    """
    filters, size, _ = whitening.shape
    applied_to, uses = _filter_pattern(size, states, knots * states)
    # The entry [row, column, lag] is the filter's [row, column] times its [row, column + lag].
    products = np.zeros((filters, size, size, size))
    for lag in range(size):
        products[:, :, : size - lag, lag] = whitening[:, :, : size - lag] * whitening[:, :, lag:]
    bands = applied_to @ products.reshape(filters, -1, size)
    log_diagonal = np.log(whitening.diagonal(axis1=1, axis2=2)).sum(axis=0)
    log_determinant = 2 * log_diagonal @ uses * (chains / filters)
    return bands.repeat(chains // filters, axis=0), log_determinant


def gradient_by_filter(whitening: FloatArray, states: int, moments: FloatArray) -> FloatArray:
    """Return the derivative of ⟨ln p(x)⟩ = ½ ln |Q| − ½ ⟨xᵀQx⟩ by each entry of the filter.

    ``moments`` is the posterior mean ⟨xxᵀ⟩, in the banded form of Q.
    """
    chains, length, size = moments.shape
    applied_to, uses = _filter_pattern(size, states, length)
    summed = (applied_to.T @ moments).reshape(chains, size, size, size)
    index = np.arange(size)
    symmetric = summed[:, :, np.minimum(index[:, None], index), np.abs(index[:, None] - index)]
    gradient = -(symmetric @ whitening[..., None])[..., 0]
    gradient[:, index, index] += uses / whitening[:, index, index]
    return gradient if len(whitening) == chains else gradient.sum(axis=0, keepdims=True)


def _filter_pattern(size: int, states: int, length: int) -> tuple[FloatArray, FloatArray]:
    """Say how a filter of this size is applied along a chain of ``length`` values.

    The first array, of shape (length, size²), is 1 where a value is multiplied by an entry of the filter. The
    second counts how often each row of the filter is used.
    """
    repeats = (length - size) // states + 1
    applied_to = np.zeros((length, size, size))
    for column in range(size):
        applied_to[column, :, column] = 1
        applied_to[column : column + states * repeats : states, -states:, column] = 1
    uses = np.ones(size)
    uses[-states:] = repeats
    return applied_to.reshape(length, -1), uses


def innovations_of(whitening: Any, states: int, values: FloatArray) -> FloatArray:
    """Apply the filter to ``values`` of shape (chains, knots × states), and return their innovations."""
    size = whitening.shape[-1]
    repeats = (values.shape[1] - size) // states + 1
    windows = np.stack(
        [values[:, column : column + states * repeats : states] for column in range(size)], axis=1
    )
    first = whitening[..., :-states, :] @ windows[..., :1]
    later = (whitening[..., -states:, :] @ windows).swapaxes(-1, -2)
    return np.concatenate([first[..., 0], later.reshape(*later.shape[:-2], -1)], axis=-1)


def values_of(whitening: FloatArray, states: int, innovations: FloatArray) -> FloatArray:
    """Invert ``innovations_of``. The innovations may have leading axes, but the filter may not."""
    *_, chains, length = innovations.shape
    size = whitening.shape[-1]
    # The filter over whole chains is a lower triangular matrix. Row j holds its [j, j − size + 1] to [j, j].
    band = np.zeros((chains, length, size))
    for row in range(size):
        places = slice(row, row + 1) if row < size - states else slice(row, None, states)
        band[:, places, size - 1 - row :] = whitening[:, None, row, : row + 1]
    columns = innovations.reshape(-1, chains * length).T
    return banded.solve_lower_by_rows(band.reshape(-1, size), columns).T.reshape(innovations.shape)
