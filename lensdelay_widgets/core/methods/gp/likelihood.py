"""The likelihood of the images at given delays, in time linear in the epochs.

The data are y = Z x + X β + noise of variance W⁻¹. x holds the knots of every layer, with prior precision Q,
and β the offsets and any polynomial, with prior precision Λ. Both are marginalised. With H = Q + ZᵀWZ, which
is banded, and the data's covariance K = W⁻¹ + Z Q⁻¹ Zᵀ,

    ln L = −½ (rᵀK⁻¹r + βᵀΛβ + ln|H| − ln|Q| − ln|W| + ln|XᵀK⁻¹X + Λ| − ln|Λ|),    r = y − Xβ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ...base import checkpoint
from ...base.arrays import FloatArray, IntArray
from ...data import LAG_POWER
from . import banded
from .grids import FAR, Grid, PointGrid, even_knots, fixed_grids
from .layers import indicator, layers_of
from .layout import Layout, centred
from .linear_terms import LinearTerms
from .priors import Priors
from .sample import Points, Sample
from .terms import Terms

# Beyond this many times its series' typical error, a point's noise is its own and not the night's.
SHARED_ERRORS = 1.5
ENTRIES_AT_ONCE = 100_000

# glibc hands large blocks back to the system as they are freed, until it has seen a larger one freed. Taking
# their pages again would cost more than the arithmetic. This block is never touched.
np.empty(1_500_000)


@dataclass(frozen=True, eq=False)
class Weighed:
    """What one set of hyperparameters makes of the data, at any delay.

    ``scaled`` and ``floor`` are the parts of each point's white variance that are fitted. ``loadings`` has a
    row for each tap, and ``columns`` is [X y]; both are divided by the noise. ``precisions`` are of the
    layers after the source.
    """

    hyper: FloatArray
    scaled: FloatArray
    floor: FloatArray
    noise: FloatArray
    lags: FloatArray
    loadings: FloatArray
    columns: FloatArray
    gram: FloatArray
    stencils: list[FloatArray]
    constant: float
    precisions: list[tuple[FloatArray, float]]


@dataclass(frozen=True, eq=False)
class Factored:
    """At each set of delays: √W Z by taps and transposed, H = L Lᵀ, L⁻¹ZᵀW[X y], and the Cholesky factor of
    [X y]ᵀK⁻¹[X y] + Λ.
    """

    weighed: Weighed
    layout: Layout
    weights: FloatArray
    spread: csc_array
    factor: FloatArray
    half: FloatArray
    border: FloatArray
    score: FloatArray


class Likelihood:
    """Everywhere, ``shifts`` are the images' delays in days, and a score is ln (likelihood × prior)."""

    def __init__(self, sample: Sample, terms: Terms) -> None:
        self.sample, self.terms, self.priors = sample, terms, Priors(sample, terms)
        self.layers = layers_of(sample, self.priors, terms)
        self.linear = LinearTerms(sample, self.priors, terms)
        self.lag_picks = indicator(self.priors, "band_lag", sample.band - 1)
        if "disc_lag" in self.priors.place and sample.redder is not None:
            self.lag_picks[:, self.priors.place["disc_lag"].start] = (
                sample.redder[sample.band] ** LAG_POWER - 1
            )
        every = np.arange(len(sample.listed))
        self.noise_picks = [indicator(self.priors, name, every) for name in ("error_factor", "error_floor")]

        time, series = sample.points.time, sample.points.series
        self.image, shared = sample.image[series], sample.error
        self._envelopes = np.array([layer.envelope(time, series) for layer in self.layers])
        if terms.nightly:
            shared = np.minimum(sample.error, SHARED_ERRORS * sample.series_errors[series])
            self._envelopes[-1] *= shared * np.array(terms.nightly)[self.image]
        self.quoted, self._excess = shared**2, sample.error**2 - shared**2
        self.layer_of_tap = np.repeat(np.arange(len(self.layers)), [layer.taps for layer in self.layers])
        self.pairs = np.triu_indices(len(self.layer_of_tap))

        self._grids = fixed_grids(self.layers[1:], sample.points, sample.origin)
        self._taps = [grid.taps(time - sample.origin, grid.layer.chain[series]) for grid in self._grids]
        self._unused = np.nonzero(self._envelopes[self.layer_of_tap] == 0)

    def scores(self, weighed: Weighed, shifts: FloatArray) -> FloatArray:
        """The score for each row of ``shifts``. Several are factored at once, to spare overhead."""
        scores = [np.empty(0)]
        size = len(self.pairs[0]) * len(self.image) + 30 * self.sample.span / self.terms.spacing
        count = max(int(ENTRIES_AT_ONCE / size / (4 if self.terms.shared else 1)), 1)
        for start in range(0, len(shifts), count):
            checkpoint()
            scores.append(
                self.factored(weighed, self.laid_out(shifts[start : start + count], weighed.lags)).score
            )
        return np.concatenate(scores)

    def weighed(self, hyper: FloatArray, noise: FloatArray | None = None) -> Weighed:
        """``noise`` is each point's error, if that is not to follow from the hyperparameters."""
        value, series = self.priors.named(hyper), self.sample.points.series
        scaled = value["error_factor"][series] ** 2 * self.quoted
        floor = value["error_floor"][series] ** 2 if "error_floor" in value else np.zeros(len(series))
        noise = np.sqrt(scaled + floor + self._excess) if noise is None else noise
        loadings = (
            np.exp([layer.factors @ hyper for layer in self.layers])[:, series] * self._envelopes / noise
        )
        columns = np.column_stack([self.linear.design, self.linear.values(hyper)]) / noise[:, None]
        stiffness = self.linear.stiffness(hyper)
        # The last entry is made larger, and restored later, so that a perfect fit can be factored too.
        gram = columns.T @ columns + np.diag(np.append(stiffness, 1))
        constant = self.priors.log_prior(hyper)[0] - self.terms.cost - np.log(noise).sum()
        constant += (np.log(stiffness[stiffness > 0]).sum() + 1) / 2
        stencils = [layer.stencil(value) for layer in self.layers]
        fixed = [grid.precision(stencil) for grid, stencil in zip(self._grids, stencils[1:], strict=True)]
        lags, loadings = (self.lag_picks @ hyper)[series], loadings[self.layer_of_tap]
        return Weighed(hyper, scaled, floor, noise, lags, loadings, columns, gram, stencils, constant, fixed)

    def factored(self, weighed: Weighed, layout: Layout) -> Factored:
        bands, volumes = zip(layout.grids[0].precision(weighed.stencils[0]), *weighed.precisions, strict=True)
        sets, volume = len(layout.basis), sum(volumes)
        weights, entries = layout.basis * weighed.loadings, np.empty(layout.low.shape)
        one, two = (weights.take(taps, axis=1).reshape(sets, -1) for taps in self.pairs)
        np.multiply(one, two, out=entries[:, : (start := one.shape[1])])
        for band in bands:
            entries[:, start : (start := start + band.shape[-1])] = band
        places, size = layout.low * layout.width + layout.high, len(layout.rank)
        matrix: Any = np.bincount(places.ravel(), entries.ravel(), size * (layout.width + 1))
        factor, spread = banded.cholesky(matrix.reshape(size, -1)), layout.spread(weights)
        half = banded.forward(factor, spread @ weighed.columns)
        halves = half.T.reshape(half.shape[1], sets, -1).transpose(1, 0, 2)
        try:
            border: Any = np.linalg.cholesky(weighed.gram - halves @ halves.transpose(0, 2, 1))
        except np.linalg.LinAlgError:
            raise banded.unsolvable() from None
        pivots = border.diagonal(axis1=1, axis2=2)
        score = weighed.constant + (volume - pivots[:, -1] ** 2) / 2 - np.log(pivots[:, :-1]).sum(axis=1)
        score -= np.log(factor[:, 0]).reshape(sets, -1).sum(axis=1)
        return Factored(weighed, layout, weights, spread, factor, half, border, score)

    def source_time(self, points: Points, shifts: FloatArray, lags: FloatArray) -> FloatArray:
        """Days on the clock of the source's knots, for each row of ``shifts``."""
        moved = centred(shifts)[1].take(self.sample.image[points.series], axis=1)
        return (points.time - self.sample.origin - lags) - moved

    def laid_out(self, shifts: FloatArray, lags: FloatArray, margin: float = 0.0) -> Layout:
        """The source is given knots for ``margin`` more days at either end than the points need."""
        (seen, moved), sets = centred(shifts), len(shifts)
        # Unrelated images follow each other, unless a shared term ties them.
        apart = 0.0 if self.terms.shared else FAR
        source, own_taps = self._source(self.source_time(self.sample.points, shifts, lags), seen, margin)
        shape = sets, len(self.layer_of_tap), len(self.image)
        columns, basis, grids = np.empty(shape, np.intp), np.empty(shape), [source, *self._grids]
        for place, taps in enumerate([own_taps, *self._taps]):
            own = slice(*np.searchsorted(self.layer_of_tap, [place, place + 1]))
            columns[:, own], basis[:, own] = taps
        # A tap with no weight must not widen the band.
        unused, points = self._unused
        columns[:, unused, points] = columns[:, 0, points]

        clocks = np.hstack([apart * seen - moved, np.zeros((sets, 1))])
        position = [grid.positions(clocks[:, grid.layer.owner]) for grid in self._grids]
        position.append(source.positions(np.zeros((sets, 1)) + apart * np.arange(seen.max() + 1)))
        low, high = map(np.concatenate, zip(*(grid.entries for grid in grids), strict=True))
        return Layout(grids, columns, basis, (low, high), np.hstack(position), self.pairs)

    def _source(self, time: FloatArray, seen: IntArray, margin: float) -> tuple[Grid, tuple[IntArray, Any]]:
        """Its grid, and the taps of the points, which are at these times."""
        layer, offset = self.layers[0], self._grids[-1].places.stop if self._grids else 0
        if not self.terms.rough:
            knots = even_knots(time.min() - margin, time.max() + margin, layer.spacing)
            grid = Grid(layer, knots, seen.max() + 1, offset)
            return grid, grid.taps(time, seen[self.image])
        time = time + FAR * seen[self.image]
        order, own = time.argsort(kind="stable"), np.empty(time.shape, np.intp)
        np.put_along_axis(own, order, offset + np.arange(time.shape[1]), axis=1)
        return PointGrid(layer, np.take_along_axis(time, order, axis=1), 1, offset, self.terms.rough), (
            own[:, None],
            1,
        )
