"""The three ways of altering the data for an error bar. Each gives the delays found, and the true ones."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..base import InputError, limits, stage, tracked
from ..base.arrays import FloatArray, IntArray
from ..contract import Problem
from ..data import LightCurve
from ..methods import METHODS, reference_method
from ..models.blocks import blocks
from ..models.minimum import settled
from ..models.realisations import refit_delays
from .request import Request

Refits = Callable[[Request, int, np.random.Generator], tuple[FloatArray, FloatArray]]

VALUES_AT_ONCE = 2_000_000
ErrorKind = Literal["mock", "monte-carlo", "bootstrap"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("mock", "monte-carlo", "bootstrap")
REALISATIONS = {"mock": 100, "monte-carlo": 500, "bootstrap": 100}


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


def monte_carlo_refits(
    request: Request, count: int, rng: np.random.Generator, *, delay: float
) -> tuple[FloatArray, FloatArray]:
    first, second = (request.measured[image] for image in request.pair)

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
    magnitudes = Problem.of(request.measured, request.pair, request.delays, "auto")
    mocks = METHODS[reference_method()].mocks
    assert mocks

    def draw(part: slice) -> tuple[FloatArray, ...]:
        drawn = mocks([magnitudes.first, magnitudes.second], delay, truths[part], rng)
        return tuple(to.restore(values) for to, values in zip(magnitudes.conversions, drawn, strict=True))

    return _refitted(request, count, draw), truths


def bootstrap_refits(
    request: Request, count: int, rng: np.random.Generator, *, delay: float
) -> tuple[FloatArray, FloatArray]:
    problem, found = request.problem, np.full(count, np.nan)
    for index in tracked(range(count)):
        if curves := resampled([problem.first, problem.second], rng):
            redrawn = replace(problem, first=curves[0], second=curves[1])
            with suppress(InputError):
                found[index] = settled(
                    redrawn, METHODS[request.method].scan(redrawn, **request.keywords)
                ).delay
    return found, np.full(count, delay)


def resampled(curves: Sequence[LightCurve], rng: np.random.Generator) -> list[LightCurve] | None:
    """An epoch is drawn for all the images at once, since their errors may be shared. None if too few are."""
    epochs = np.unique(np.concatenate([curve.time for curve in curves]))
    draws = np.bincount(rng.integers(len(epochs), size=len(epochs)), minlength=len(epochs))
    drawn = [_redrawn(curve, draws[np.searchsorted(epochs, curve.time)]) for curve in curves]
    return drawn if min(len(np.unique(curve.time)) for curve in drawn) >= limits.MIN_EPOCHS else None


def _redrawn(curve: LightCurve, draws: IntArray) -> LightCurve:
    """A point drawn n times appears once, with its error divided by √n."""
    kept = curve.select(draws > 0)
    return replace(kept, error=kept.error / np.sqrt(draws[draws > 0]))


def _refitted(request: Request, count: int, draw: Callable[[slice], tuple[FloatArray, ...]]) -> FloatArray:
    """The delays of ``count`` realisations, which ``draw`` gives a few at a time in the system's own unit."""
    problem = request.problem
    found = []
    for part in blocks(count, len(problem.first) + len(problem.second), VALUES_AT_ONCE):
        with stage(0, 0.05):
            drawn = draw(part)
        first, second = (to.apply(values) for to, values in zip(problem.conversions, drawn, strict=True))
        with stage(0.05, 1):
            found.append(refit_delays(METHODS[request.method], problem, first, second, **request.keywords))
    return np.concatenate(found)
