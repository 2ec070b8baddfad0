"""The three ways of altering the data for an error bar. Each gives the delays found, and the true ones."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..base import InputError, limits, stage, tracked
from ..base.arrays import FloatArray, IntArray
from ..contract import Problem
from ..data import LightCurve
from ..methods import METHODS
from ..models.minimum import settled
from ..models.realisations import refit_delays
from .request import Request
from .verdict import arbiter

Refits = Callable[[Request, int, np.random.Generator], tuple[FloatArray, FloatArray]]

VALUES_AT_ONCE = 2_000_000


def monte_carlo_refits(
    request: Request, count: int, rng: np.random.Generator, *, delay: float
) -> tuple[FloatArray, FloatArray]:
    first, second = (request.system[image] for image in request.pair)

    def draw(part: slice) -> tuple[FloatArray, FloatArray]:
        noise = rng.standard_normal((part.stop - part.start, len(first) + len(second)))
        one, two = np.split(noise, [len(first)], axis=1)
        return first.value + first.error * one, second.value + second.error * two

    return _refitted(request, count, draw), np.full(count, delay)


def mock_refits(
    request: Request, count: int, rng: np.random.Generator, *, delay: float, spread: float
) -> tuple[FloatArray, FloatArray]:
    """True delays within ± ``spread`` days keep a method that is drawn to one value from looking precise."""
    low, high = request.delays[0], request.delays[-1]
    half = min(spread, (high - low) / 4)
    truths = rng.uniform(max(delay - half, low), min(delay + half, high), count)
    magnitudes, mocks = (
        Problem.of(request.system, request.pair, request.delays, "auto"),
        METHODS[arbiter()].mocks,
    )
    assert mocks

    def draw(part: slice) -> tuple[FloatArray, ...]:
        drawn = mocks([magnitudes.first, magnitudes.second], delay, truths[part], rng)
        return tuple(to.restore(values) for to, values in zip(magnitudes.conversions, drawn, strict=True))

    return _refitted(request, count, draw), truths


def bootstrap_refits(
    request: Request, count: int, rng: np.random.Generator, *, delay: float
) -> tuple[FloatArray, FloatArray]:
    problem, found = request.problem, np.full(count, np.nan)
    curves, epochs = (problem.first, problem.second), np.union1d(problem.first.time, problem.second.time)
    for index in tracked(range(count)):
        # An epoch is drawn for both images at once, since their errors may be shared.
        draws = np.bincount(rng.integers(len(epochs), size=len(epochs)), minlength=len(epochs))
        first, second = (_redrawn(curve, draws[np.searchsorted(epochs, curve.time)]) for curve in curves)
        if min(len(np.unique(first.time)), len(np.unique(second.time))) >= limits.MIN_EPOCHS:
            redrawn = replace(problem, first=first, second=second)
            with suppress(InputError):
                found[index] = settled(
                    redrawn, METHODS[request.method].scan(redrawn, **request.keywords)
                ).delay
    return found, np.full(count, delay)


def _redrawn(curve: LightCurve, draws: IntArray) -> LightCurve:
    """A point drawn n times appears once, with its error divided by √n."""
    kept = curve.select(draws > 0)
    return replace(kept, error=kept.error / np.sqrt(draws[draws > 0]))


def _refitted(request: Request, count: int, draw: Callable[[slice], tuple[FloatArray, ...]]) -> FloatArray:
    """The delays of ``count`` realisations, which ``draw`` gives a few at a time in the system's own unit."""
    problem = request.problem
    step = max(1, VALUES_AT_ONCE // (len(problem.first) + len(problem.second)))
    found = []
    for start in tracked(range(0, count, step)):
        with stage(0, 0.05):
            drawn = draw(slice(start, min(start + step, count)))
        first, second = (to.apply(values) for to, values in zip(problem.conversions, drawn, strict=True))
        with stage(0.05, 1):
            found.append(refit_delays(METHODS[request.method], problem, first, second, **request.keywords))
    return np.concatenate(found)
