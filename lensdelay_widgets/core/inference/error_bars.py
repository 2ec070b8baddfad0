"""Error bars for any method, from refitting altered copies of the data with the settings held.

There are three ways to alter the data:

mock          simulates curves with the data's sampling and correlated noise, over a range of true delays
monte-carlo   adds the quoted noise to the observed curves, as in the paper
bootstrap     draws the epochs with replacement

Each refit gives a delay, and its *miss* is that delay less the true one. ``pair_error_bar`` turns the misses
of one pair into an error, and ``joint_error_bars`` those of several images refitted together.
``covariance_of`` then builds one covariance matrix from the errors of all the pairs. Users reach all this
through ``estimate_error``, which stands in ``estimates`` beside the results that it returns.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from ..base import InputError, limits, tracked, uncounted
from ..base.arrays import ONE_SIGMA, BoolArray, FloatArray, frozen
from ..contract import Problem
from ..data import LightCurve, sampling, step_at
from ..methods import METHODS, reference_method
from ..models.blocks import blocks
from ..models.minimum import settled
from ..models.realisations import refit_delays
from .reconstruction import JointSolution
from .request import Request

ErrorKind = Literal["mock", "monte-carlo", "bootstrap"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("mock", "monte-carlo", "bootstrap")
# How many refits each kind makes by default.
REALISATIONS = {"mock": 100, "monte-carlo": 500, "bootstrap": 100}

# Altered curves are drawn in batches of about this many values, which is 16 MB.
VALUES_AT_ONCE = 2_000_000
# The mocks' true delays range over at least this fraction of the delay, on either side of it.
TRUE_DELAY_FRACTION = 0.02

# A pair's refits first search this many cadences on either side of the delay,
WINDOW_CADENCES = 10
# or this many steps of the trial delays if that is further.
WINDOW_STEPS = 6
# This many pilot refits test the window.
PILOT_REFITS = 20
# The window is wide enough if this share of them fall in its middle half.
PILOT_SHARE = 0.85
# Otherwise it grows by this factor.
WINDOW_GROWTH = 2.5

# In a joint fit, a miss counts as at most this many of its image's usual ones. The verdict covers far ones.
CLIP_SIGMAS = 4.0
# In a covariance, no image's delay follows from the others' to better than this share of its least error.
LEAST_INDEPENDENT_SHARE = 0.2
# In d². It keeps a covariance positive definite where an error is zero.
LEAST_VARIANCE = 1e-24


@dataclass(frozen=True, eq=False)
class ErrorBar:
    """The refits behind an error.

    Parameters
    ----------
    kind : {"mock", "monte-carlo", "bootstrap"}
        How the data were altered.
    samples : ndarray
        The refitted delays in days, without the fits that failed.
    truths : ndarray
        The delays that they should have found: each mock's own, or else the estimate itself.
    error : float
        One standard deviation, in days.
    seed : int
        The seed that repeats it.
    failed : int, default 0
        How many refits found no delay.
    """

    kind: ErrorKind
    samples: FloatArray
    truths: FloatArray
    error: float
    seed: int
    failed: int = 0

    @property
    def realisations(self) -> int:
        """How many refits were tried."""
        return len(self.samples) + self.failed

    @property
    def mean(self) -> float:
        """The mean of the samples, in days."""
        return float(self.samples.mean())

    @property
    def bias(self) -> float:
        """The mean of the samples minus their truths, in days."""
        return float(np.mean(self.samples - self.truths))

    @property
    def scatter(self) -> float:
        """The standard deviation of the samples about their truths, less the bias, in days."""
        return float(np.std(self.samples - self.truths, ddof=1))

    def __repr__(self) -> str:
        return (
            f"<ErrorBar ± {self.error:.3g} d from {self.realisations} realisations ({self.kind}): "
            f"bias {self.bias:.3g} d, scatter {self.scatter:.3g} d>"
        )


# One pair


class _Refits(NamedTuple):
    """The delay that each refit found, or NaN if it failed, and the one that it should have found."""

    samples: FloatArray
    truths: FloatArray


# Makes so many refits for a request.
_Refitter = Callable[[Request, int, np.random.Generator], _Refits]


def pair_error_bar(
    request: Request, delay: float, delays: FloatArray, kind: ErrorKind, count: int, seed: int
) -> ErrorBar:
    """Refit ``count`` altered copies of a pair. ``delays`` are those at which its cost is defined."""
    cadence = min(sampling.cadence(request.system[image].time) for image in request.pair)
    refitters: dict[ErrorKind, _Refitter] = {
        "mock": partial(_mock_refits, delay=delay, half_range=_true_delay_half_range(delays, delay, cadence)),
        "monte-carlo": partial(_monte_carlo_refits, delay=delay),
        "bootstrap": partial(_bootstrap_refits, delay=delay),
    }
    refit = refitters[kind]
    request = replace(request, local=True)
    # The paper's cost depends on the range, which must then stay whole.
    if request.recipe == "auto":
        grid_step = float(np.median(np.diff(delays)))
        half_width = max(WINDOW_CADENCES * cadence, WINDOW_STEPS * grid_step)
        with uncounted():
            request = _narrow_to_window(request, delay, half_width, refit, seed)
    samples, truths = refit(request, count, np.random.default_rng(seed))

    succeeded = np.isfinite(samples)
    _refuse_too_many_failures(succeeded, kind)
    samples, truths = samples[succeeded], truths[succeeded]
    error = _error_from_misses(samples - truths, kind)
    if delay in delays:
        # A delay that is read off a grid is no sharper than the rounding to it, which is uniform in one step.
        error = max(error, step_at(delays, delay) / np.sqrt(12))
    return ErrorBar(kind, frozen(samples), frozen(truths), float(error), seed, failed=count - len(samples))


def _error_from_misses(misses: FloatArray, kind: ErrorKind) -> float:
    """Return one standard deviation in days, as each kind defines it. Only mocks count the bias."""
    if kind == "monte-carlo":
        return float(misses.std(ddof=1))
    if kind == "mock":
        return float(np.quantile(np.abs(misses), ONE_SIGMA))
    low, high = np.quantile(misses, [(1 - ONE_SIGMA) / 2, (1 + ONE_SIGMA) / 2])
    return float((high - low) / 2)


def _narrow_to_window(
    request: Request, delay: float, half_width: float, refit: _Refitter, seed: int
) -> Request:
    """Keep only the trial delays near ``delay``, but enough of them that pilot refits are not cramped.

    An error bar is the width of this minimum. Distant rivals are left to the verdict.
    """
    distance = np.abs(request.delays - delay)
    while distance.max() > half_width:
        window = request.delays[distance <= half_width]
        # A minimum needs a trial delay on each side of it.
        if len(window) >= 3:
            narrowed = replace(request, delays=window)
            pilot = refit(narrowed, PILOT_REFITS, np.random.default_rng([seed, 1]))
            if np.mean(np.abs(pilot.samples - delay) < half_width / 2) >= PILOT_SHARE:
                return narrowed
        half_width *= WINDOW_GROWTH
    return request


def _mock_refits(
    request: Request, count: int, rng: np.random.Generator, *, delay: float, half_range: float
) -> _Refits:
    """Refit the reference method's mock curves, whose true delays are within ``half_range`` of ``delay``."""
    low, high = request.delays[0], request.delays[-1]
    half_range = min(half_range, (high - low) / 4)
    truths = rng.uniform(max(delay - half_range, low), min(delay + half_range, high), count)
    magnitudes = Problem.of(request.measured, request.pair, request.delays, "auto")
    draw_mocks = METHODS[reference_method()].mocks
    assert draw_mocks

    def draw(batch: slice) -> tuple[FloatArray, FloatArray]:
        first, second = draw_mocks([magnitudes.first, magnitudes.second], delay, truths[batch], rng)
        return magnitudes.conversions[0].restore(first), magnitudes.conversions[1].restore(second)

    return _Refits(_refit_in_batches(request, count, draw), truths)


def _monte_carlo_refits(request: Request, count: int, rng: np.random.Generator, *, delay: float) -> _Refits:
    """Refit the observed curves with Gaussian noise of the quoted errors added."""
    first, second = (request.measured[image] for image in request.pair)

    def draw(batch: slice) -> tuple[FloatArray, FloatArray]:
        noise = rng.standard_normal((batch.stop - batch.start, len(first) + len(second)))
        first_noise, second_noise = np.split(noise, [len(first)], axis=1)
        return first.value + first.error * first_noise, second.value + second.error * second_noise

    return _Refits(_refit_in_batches(request, count, draw), np.full(count, delay))


def _bootstrap_refits(request: Request, count: int, rng: np.random.Generator, *, delay: float) -> _Refits:
    """Refit bootstrap samples of the epochs. Each has epochs of its own, so they are scanned one by one."""
    problem = request.problem
    scan = METHODS[request.method].scan
    samples = np.full(count, np.nan)
    for index in tracked(range(count)):
        curves = _bootstrap_sample([problem.first, problem.second], rng)
        if curves:
            resampled = replace(problem, first=curves[0], second=curves[1])
            with suppress(InputError):
                samples[index] = settled(resampled, scan(resampled, **request.keywords)).delay
    return _Refits(samples, np.full(count, delay))


def _refit_in_batches(
    request: Request, count: int, draw: Callable[[slice], tuple[FloatArray, FloatArray]]
) -> FloatArray:
    """Return the delays of ``count`` realisations that have the request's epochs and errors.

    ``draw`` gives each image's values for a slice of the realisations, a row each, in the system's unit.
    """
    problem = request.problem
    samples = []
    for batch in blocks(count, len(problem.first) + len(problem.second), VALUES_AT_ONCE):
        with uncounted():
            first, second = draw(batch)
        first, second = problem.conversions[0].apply(first), problem.conversions[1].apply(second)
        samples.append(refit_delays(METHODS[request.method], problem, first, second, **request.keywords))
    return np.concatenate(samples)


# Several images together


def joint_error_bars(
    solution: JointSolution, kind: ErrorKind, count: int, seed: int
) -> dict[tuple[str, str], ErrorBar]:
    """Refit ``count`` altered copies of all the images together, and return each pair's error bar.

    The errors are root mean squares of the same misses, so that they make one covariance matrix. The arrays
    here have a row for each refit and a column for each image, and hold delays after the first image.
    """
    rng = np.random.default_rng(seed)
    truths = _true_arrivals(solution, kind, count, rng)
    with uncounted():
        refit = _joint_refitter(solution)
    samples = np.full(truths.shape, np.nan)
    for row, curves in enumerate(_altered_images(solution, kind, truths, rng)):
        if curves:
            with suppress(InputError):
                samples[row] = refit(curves)

    succeeded = np.isfinite(samples).all(axis=1)
    _refuse_too_many_failures(succeeded, kind)
    samples, truths = samples[succeeded], truths[succeeded]
    misses = _centred_and_clipped(samples - truths, kind)
    rounding = _rounding_variances(solution)
    images = list(solution.curves)
    error_bars = {}
    for first, second in combinations(range(len(images)), 2):
        variance = np.mean((misses[:, second] - misses[:, first]) ** 2) + rounding[first] + rounding[second]
        error_bars[images[first], images[second]] = ErrorBar(
            kind,
            samples=frozen(samples[:, second] - samples[:, first]),
            truths=frozen(truths[:, second] - truths[:, first]),
            error=float(np.sqrt(variance)),
            seed=seed,
            failed=count - len(samples),
        )
    return error_bars


def _true_arrivals(
    solution: JointSolution, kind: ErrorKind, count: int, rng: np.random.Generator
) -> FloatArray:
    """Return the delays that each refit should find: the fitted ones, or for mocks a range around them."""
    truths = np.tile(solution.arrivals, (count, 1))
    if kind == "mock":
        cadence = min(sampling.cadence(curve.time) for curve in solution.curves.values())
        for column, delay in enumerate(solution.arrivals[1:].tolist(), start=1):
            half_range = _true_delay_half_range(solution.request.delays, delay, cadence)
            truths[:, column] += half_range * rng.uniform(-1, 1, count)
    return truths


def _joint_refitter(solution: JointSolution) -> Callable[[Sequence[LightCurve]], FloatArray]:
    """Return a function that fits altered copies of the images, and gives each one's delay after the first.

    A method with a joint model starts from the fitted delays. Any other searches the whole range again.
    """
    request = solution.request
    method = METHODS[request.method]
    if method.joint_model:
        return solution.model().refit
    first, *later = solution.curves

    def search_again(curves: Sequence[LightCurve]) -> FloatArray:
        assert method.joint
        by_image = dict(zip(solution.curves, curves, strict=True))
        scans = method.joint(by_image, request.delays, **replace(request, local=True).keywords)
        return np.array([0, *(scans[first, image].delay for image in later)], dtype=float)

    return search_again


def _altered_images(
    solution: JointSolution, kind: ErrorKind, truths: FloatArray, rng: np.random.Generator
) -> Iterator[list[LightCurve] | None]:
    """Yield altered copies of the images for each row of ``truths``; None if too few epochs were drawn."""
    curves = list(solution.curves.values())
    if kind == "bootstrap":
        for _ in tracked(truths):
            yield _bootstrap_sample(curves, rng)
        return
    draw_mocks = METHODS[reference_method()].mocks
    assert draw_mocks
    for batch in blocks(len(truths), sum(map(len, curves)), VALUES_AT_ONCE):
        if kind == "mock":
            with uncounted():
                values_by_image = draw_mocks(curves, solution.arrivals[1:], truths[batch, 1:], rng)
        else:
            rows = len(truths[batch])
            values_by_image = tuple(
                rng.normal(curve.value, curve.error, (rows, len(curve))) for curve in curves
            )
        for realisation in tracked(list(zip(*values_by_image, strict=True))):
            yield [replace(curve, value=value) for curve, value in zip(curves, realisation, strict=True)]


def _centred_and_clipped(misses: FloatArray, kind: ErrorKind) -> FloatArray:
    """Prepare each image's misses, in its column, so that a pair's error is the rms of their difference.

    Monte Carlo misses are centred and scaled, so that this is the sample standard deviation. Bootstrap misses
    are centred on their median, and mocks keep their bias. Both of these are clipped.
    """
    # Measure from the image that agrees best with the rest, so that a faint image's far misses stay its own.
    disagreement = np.abs(misses[:, :, None] - misses[:, None]).sum(axis=(0, 1))
    misses = misses - misses[:, [disagreement.argmin()]]
    if kind == "monte-carlo":
        bessel_correction = np.sqrt(len(misses) / (len(misses) - 1))
        return (misses - misses.mean(axis=0)) * bessel_correction
    if kind == "bootstrap":
        misses = misses - np.median(misses, axis=0)
    furthest = CLIP_SIGMAS * np.quantile(np.abs(misses), ONE_SIGMA, axis=0)
    return np.clip(misses, -furthest, furthest)


def _rounding_variances(solution: JointSolution) -> FloatArray:
    """Return step²/12, in d², for each image whose delay was read off the grid, and 0 for the rest."""
    grid = solution.request.delays
    steps = np.interp(solution.arrivals, grid, np.gradient(grid))
    variances = np.where(np.isin(solution.arrivals, grid), steps**2 / 12, 0.0)
    # The first image's delay is zero by definition.
    variances[0] = 0.0
    return variances


# What pairs and joint fits share


def _true_delay_half_range(delays: FloatArray, delay: float, cadence: float) -> float:
    """Return how many days a mock's true delay may be from the estimate.

    A range of true delays keeps a method that is drawn to one value from looking precise.
    """
    grid_step = float(np.median(np.diff(delays)))
    return max(cadence, grid_step, TRUE_DELAY_FRACTION * abs(delay))


def _bootstrap_sample(curves: Sequence[LightCurve], rng: np.random.Generator) -> list[LightCurve] | None:
    """Draw the epochs with replacement. Return None if that leaves an image with too few.

    An epoch is drawn for all the images at once, since their errors may be shared. A point that is drawn n
    times appears once, with its error divided by √n.
    """
    epochs = np.unique(np.concatenate([curve.time for curve in curves]))
    draws_by_epoch = np.bincount(rng.integers(len(epochs), size=len(epochs)), minlength=len(epochs))
    sample = []
    for curve in curves:
        draws = draws_by_epoch[np.searchsorted(epochs, curve.time)]
        kept = curve.select(draws > 0)
        sample.append(replace(kept, error=kept.error / np.sqrt(draws[draws > 0])))
    fewest_epochs = min(len(np.unique(curve.time)) for curve in sample)
    return sample if fewest_epochs >= limits.MIN_EPOCHS else None


def _refuse_too_many_failures(succeeded: BoolArray, kind: ErrorKind) -> None:
    """Raise InputError unless half of the refits, and at least two, found a delay."""
    if succeeded.sum() < max(2, len(succeeded) / 2):
        failed = np.sum(~succeeded)
        raise InputError(f"{failed} of {len(succeeded)} refits failed, so there is no {kind} error bar.")


# The covariance of a joint fit


def covariance_of(images: Sequence[str], errors: Mapping[tuple[str, str], float | None]) -> FloatArray:
    """Return the covariance of the delays after the first image, in d², from the error of each pair.

    Let each image be a point, whose distance from another is their pair's error σ. The covariance of two
    delays is then the inner product of the lines to them from the first image:

        Cᵢⱼ = (σ₀ᵢ² + σ₀ⱼ² − σᵢⱼ²) / 2

    Errors that no covariance matrix can give are met as nearly as possible, and the smallest exactly. The row
    and column of an image that lacks an error are NaN.
    """
    variances = np.zeros((len(images), len(images)))
    for pair, error in errors.items():
        first, second = map(images.index, pair)
        variances[first, second] = variances[second, first] = np.nan if error is None else error**2
    points = _points_at_distances(variances)
    lines = points[1:] - points[0]
    return lines @ lines.T


def _points_at_distances(squared: FloatArray) -> FloatArray:
    """Return a row of coordinates for each point, given the squared distances between them.

    This is Cholesky's method: each point is placed in the space of the earlier ones, and gets one new axis
    for the distance that is left over. The closest points come first, so that theirs are met exactly.
    """
    to_others = np.where(np.isnan(squared) | np.eye(len(squared), dtype=bool), np.inf, squared)
    to_nearest = to_others.min(axis=1)
    origin, *later = np.argsort(to_nearest, kind="stable").tolist()
    points = np.full(squared.shape, np.nan)
    points[origin] = 0
    placed: list[int] = []
    for point in later:
        if np.isnan(squared[point, [origin, *placed]]).any():
            continue
        axes = len(placed)
        to_origin = squared[origin, point]
        inner_products = (to_origin + squared[origin, placed] - squared[point, placed]) / 2
        projection = np.linalg.solve(points[placed, :axes], inner_products)
        # Distances that no points can have would leave nothing for the new axis. The projection then shrinks.
        least_left_over = max(LEAST_INDEPENDENT_SHARE**2 * to_nearest[point], LEAST_VARIANCE)
        room = max(to_origin - least_left_over, 0)
        if projection @ projection > room:
            projection *= np.sqrt(room / (projection @ projection))
        points[point] = 0
        points[point, :axes] = projection
        points[point, axes] = np.sqrt(max(to_origin - projection @ projection, least_left_over))
        placed.append(point)
    return points
