"""Mock curves that look like the data, but have a known delay and fresh noise.

The source, the microlensing and the offsets are drawn from their posterior. Whatever is noise is drawn
afresh: the white noise, the random walk within the microlensing, and any drift of the calibration.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...base import step, tracked
from ...base.arrays import FloatArray
from ...data import LightCurve
from ...data.sampling import same_visits
from ...models.microlensing import Microlensing
from .model import kernels
from .model.data import Points
from .model.terms import allowed_spacing
from .search.initial import FINER, finest_detail, fit_either_source
from .search.preprocess import PreparedImage, average_visits, nightly_correlations, prepare
from .search.systematics import model_with_systematics
from .solver.conditional import Conditional, Prediction
from .summary import noise_factors


def mock_values(
    curves: Sequence[LightCurve], delay: float | FloatArray, truths: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, ...]:
    """Return each image's magnitudes at its epochs, with a row for each of the true delays ``truths``.

    The process is fitted at ``delay``, with the systematics that are found there. The noise has the fitted
    size, its correlation in time, and its correlation between the images on one night. With more than two
    images, ``delay`` and each of ``truths`` hold a delay for each image after the first.
    """
    images = prepare(curves)
    arrivals = np.append(0, delay)
    # How far each image must be moved from the fitted delay, with a row for each mock.
    shifts = np.pad(truths.reshape(len(truths), -1) - arrivals[1:], ((0, 0), (1, 0)))
    with step(1, of=2):
        conditional = _detailed_fit(images, arrivals, margin=np.abs(shifts).max())
    data = conditional.likelihood.data
    points = [data.points_of(image, curve) for image, curve in enumerate(curves)]
    errors = [_true_errors(conditional, image, curve) for image, curve in enumerate(curves)]
    noise = _correlated_noise(curves, nightly_correlations(images), rng)

    mocks = tuple(np.empty((len(truths), len(curve))) for curve in curves)
    with step(2, of=2):
        for row in tracked(range(len(truths))):
            knots, coefficients = conditional.draw(rng)
            _redraw_correlated_noise(conditional, knots, rng)
            drawn = Prediction(conditional, knots, coefficients)
            shifted = [
                replace(observed, time=observed.time - shift)
                for observed, shift in zip(points, shifts[row], strict=True)
            ]
            white = next(noise)
            detail = _source_between_knots(conditional, shifted, rng)
            for image, observed in enumerate(points):
                change = drawn.components(shifted[image], {"source"}) - drawn.components(observed, {"source"})
                signal = drawn.observed(observed) + change + detail[image]
                mocks[image][row] = signal + errors[image] * white[image]
    return mocks


def _detailed_fit(images: Sequence[PreparedImage], arrivals: FloatArray, margin: float) -> Conditional:
    """Fit the images with knots that hold all the source's detail, and reach ``margin`` days further."""
    fit = fit_either_source(model_with_systematics(images, arrivals, Microlensing()), arrivals)
    if not fit.terms.random_walk_source:
        wanted = np.clip(finest_detail(images), fit.terms.spacing / FINER, fit.terms.spacing)
        fit = fit.with_terms(spacing=allowed_spacing(wanted, fit.data.span)).fit(arrivals)
    layout = fit.likelihood.layout(arrivals[None], fit.conditional.weighted.lags, margin)
    return Conditional(fit.likelihood, fit.theta, arrivals, layout)


def _true_errors(conditional: Conditional, image: int, curve: LightCurve) -> FloatArray:
    """Return the quoted error of each exposure, rescaled as the fit has rescaled that of its visit."""
    data = conditional.likelihood.data
    visits = data.curves[image]
    in_preprocessing = np.interp(curve.time, visits.time, visits.error / average_visits(curve).error)
    in_this_fit = noise_factors(conditional)[data.points_of(image, curve).series]
    return in_this_fit * curve.error * in_preprocessing


def _source_between_knots(
    conditional: Conditional, points: Sequence[Points], rng: np.random.Generator
) -> list[FloatArray]:
    """Draw what the source does between its knots, at each image's shifted points.

    For a damped random walk that is a Brownian bridge. A CAR(2) source does nothing that its spline lacks.
    """
    likelihood = conditional.likelihood
    if not likelihood.terms.random_walk_source:
        return [np.zeros(len(image.time)) for image in points]
    grid = conditional.layout.grids[0]
    knot_times = grid.times[0]
    times = [likelihood.source_time(image, conditional.arrivals[None], np.zeros(1))[0] for image in points]
    all_times = np.sort(np.concatenate([knot_times, *times]))
    walk = np.cumsum(rng.normal(0, np.sqrt(np.diff(all_times, prepend=all_times[0]))))
    walk_at_knots = np.interp(knot_times, all_times, walk)
    bridge = walk - np.interp(all_times, knot_times, walk_at_knots)
    strength = grid.component.gain(conditional.theta)
    return [
        strength[image.series] * np.interp(time, all_times, bridge)
        for image, time in zip(points, times, strict=True)
    ]


def _correlated_noise(
    curves: Sequence[LightCurve], correlations: FloatArray, rng: np.random.Generator
) -> Iterator[list[FloatArray]]:
    """Yield standard normal draws for each image's points, with these correlations within one visit."""
    # Each pair's correlation was estimated alone, so together they may be more than is possible.
    while np.linalg.eigvalsh(correlations)[0] < 0.02:
        correlations = 0.95 * correlations + 0.05 * np.eye(len(curves))
    mixing = np.linalg.cholesky(correlations)
    shared_visits = {
        (i, j): same_visits(curves[i].time, curves[j].time) for i, j in combinations(range(len(curves)), 2)
    }
    while True:
        independent = [rng.standard_normal(len(curve)) for curve in curves]
        mixed = [mixing[i, i] * draws for i, draws in enumerate(independent)]
        variances = [np.full(len(draws), mixing[i, i] ** 2) for i, draws in enumerate(independent)]
        for (i, j), (in_first, in_second) in shared_visits.items():
            mixed[j][in_second] += mixing[j, i] * independent[i][in_first]
            variances[j][in_second] += mixing[j, i] ** 2
        yield [draws / np.sqrt(variance) for draws, variance in zip(mixed, variances, strict=True)]


def _redraw_correlated_noise(conditional: Conditional, knots: FloatArray, rng: np.random.Generator) -> None:
    """Give new innovations to the extrinsic random walk and to any drift, by overwriting their knots."""
    for grid, whitening in zip(conditional.layout.grids, conditional.weighted.filters, strict=True):
        if grid.component.name not in ("extrinsic", "drift"):
            continue
        states = grid.component.states
        innovations = kernels.innovations_of(whitening, states, knots[grid.places].reshape(grid.chains, -1))
        # Only the last state of a knot is noise. The first knot stays, since the offsets were drawn to match.
        noise = innovations[:, 2 * states - 1 :: states]
        noise[:] = rng.standard_normal(noise.shape)
        knots[grid.places] = kernels.values_of(whitening, states, innovations).ravel()
