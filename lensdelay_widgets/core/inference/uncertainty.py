"""Error bars for any method, from refitting altered copies of the data with the settings held."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import limits
from ..base.arrays import FloatArray, IntArray, frozen
from ..base.errors import InputError
from ..base.numbers import checked_number, checked_seed
from ..base.progress import Progress, reporting, stage, tracked
from ..contract import Problem
from ..data import sampling
from ..data.curves import LightCurve
from ..methods import METHODS
from ..methods.gp.mocks import mock_values
from ..models.minimum import settled
from ..models.realisations import refit_delays
from .error_bar import ERROR_KINDS, ErrorBar, ErrorKind
from .estimate import Estimate
from .joint import JointEstimate
from .request import Request

Refits = Callable[[Request, int, np.random.Generator], tuple[FloatArray, FloatArray]]

REALISATIONS = {"mock": 100, "monte-carlo": 500, "bootstrap": 100}
ONE_SIGMA = 0.6827
VALUES_AT_ONCE = 2_000_000
PILOT = 20


def estimate_error(
    fit: Estimate | JointEstimate,
    kind: ErrorKind = "mock",
    *,
    realisations: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Any:
    """A copy of ``fit`` with ``error`` and ``error_bar`` set, in days.

    ``mock`` refits simulated curves with the data's sampling and correlated noise, over a range of true
    delays; its error is the distance from the truth within which 68% fall, so it includes any bias.
    ``monte-carlo`` is the paper's: the standard deviation after adding Gaussian noise to the data.
    ``bootstrap`` redraws the epochs with replacement; its error is half the central 68% interval.
    Each pair of a joint fit is refitted on its own, which errs on the large side.
    """
    if not isinstance(fit, Estimate | JointEstimate):
        raise InputError(
            f"estimate_error takes the result of estimate or estimate_all, not {type(fit).__name__}."
        )
    if kind not in ERROR_KINDS:
        raise InputError(f"kind must be one of {', '.join(ERROR_KINDS)}; not {kind!r}.")
    count = REALISATIONS[kind] if realisations is None else realisations
    count = checked_number("realisations", count, 2, limits.MAX_REALISATIONS, whole=True)
    seed = checked_seed(seed)
    with reporting(progress):
        if isinstance(fit, Estimate):
            return _with_error(fit, fit.request, kind, count, seed)
        estimates = {
            pair: one
            if one.delay is None
            else _with_error(one, replace(one.request, delays=one.delays), kind, count, seed)
            for pair, one in tracked(fit.estimates.items())
        }
        return JointEstimate(fit.images, estimates)


def _with_error(fit: Estimate, request: Request, kind: ErrorKind, count: int, seed: int) -> Estimate:
    if fit.delay is None:
        raise InputError(f"There is no delay to put an error bar on. {' '.join(fit.reasons)}")
    step = float(np.median(np.diff(fit.delays)))
    cadence = min(sampling.cadence(fit.system[image].time) for image in fit.pair)
    refits: Refits
    if kind == "mock":
        refits = _mocks(fit.delay, max(cadence, step, 0.02 * abs(fit.delay)))
    else:
        refits = (_monte_carlo if kind == "monte-carlo" else _bootstrap)(fit.delay)
    # The paper's cost depends on the range, which must then stay whole.
    if request.recipe == "auto":
        with stage(0, 0.15):
            request = _narrowed(request, fit.delay, max(10 * cadence, 6 * step), refits, seed)
    with stage(0.15 if request.recipe == "auto" else 0, 1):
        found, truths = refits(request, count, np.random.default_rng(seed))

    good = np.isfinite(found)
    if good.sum() < max(2, count / 2):
        raise InputError(f"{count - good.sum()} of {count} refits failed, so there is no {kind} error bar.")
    found, truths = found[good], truths[good]
    # A delay read off a grid is no sharper than the grid.
    error = max(_spread(kind, found - truths), step / np.sqrt(12))
    bar = ErrorBar(kind, frozen(found), frozen(truths), float(error), seed, failed=count - len(found))
    warnings = tuple(warning for warning in fit.warnings if not warning.startswith("Error bar:"))
    if (at_edge := np.mean((found <= fit.delays[0]) | (found >= fit.delays[-1]))) > 0.05:
        warnings += (
            f"Error bar: {at_edge:.0%} of the refits hit the edge of the range, so it is too small.",
        )
    # A borrowed verdict depends on the error bar, so one that was saved is worked out again.
    known = fit.known_assessment if fit.method == "gp" else None
    return replace(fit, error=bar.error, error_bar=bar, warnings=warnings, known_assessment=known)


def _spread(kind: ErrorKind, misses: FloatArray) -> float:
    if kind == "monte-carlo":
        return float(misses.std(ddof=1))
    if kind == "mock":
        return float(np.quantile(np.abs(misses), ONE_SIGMA))
    return float(np.ptp(np.quantile(misses, [(1 - ONE_SIGMA) / 2, (1 + ONE_SIGMA) / 2])) / 2)


def _narrowed(request: Request, delay: float, reach: float, refits: Refits, seed: int) -> Request:
    """The request with only the delays near the estimate, but enough that a pilot run is not cramped.

    An error bar is the width of this minimum; distant rivals are the verdict's business.
    """
    while not (near := np.abs(request.delays - delay) <= reach).all():
        if near.sum() >= 3:
            narrow = replace(request, delays=request.delays[near])
            found, _ = refits(narrow, PILOT, np.random.default_rng([seed, 1]))
            if np.mean(np.abs(found - delay) < reach / 2) >= 0.85:
                return narrow
        reach *= 2.5
    return request


def _refit(request: Request, count: int, draw: Callable[[slice], tuple[FloatArray, ...]]) -> FloatArray:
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


def _monte_carlo(delay: float) -> Refits:
    def refits(request: Request, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        first, second = (request.system[image] for image in request.pair)

        def draw(part: slice) -> tuple[FloatArray, FloatArray]:
            noise = rng.standard_normal((part.stop - part.start, len(first) + len(second)))
            one, two = np.split(noise, [len(first)], axis=1)
            return first.value + first.error * one, second.value + second.error * two

        return _refit(request, count, draw), np.full(count, delay)

    return refits


def _mocks(delay: float, spread: float) -> Refits:
    """A range of true delays keeps a method that is drawn to one value from looking precise."""

    def refits(request: Request, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        low, high = request.delays[0], request.delays[-1]
        half = min(spread, (high - low) / 4)
        truths = rng.uniform(max(delay - half, low), min(delay + half, high), count)
        magnitudes = Problem.of(request.system, request.pair, request.delays, "auto")

        def draw(part: slice) -> tuple[FloatArray, ...]:
            drawn = mock_values([magnitudes.first, magnitudes.second], delay, truths[part], rng)
            return tuple(to.restore(values) for to, values in zip(magnitudes.conversions, drawn, strict=True))

        return _refit(request, count, draw), truths

    return refits


def _bootstrap(delay: float) -> Refits:
    def refits(request: Request, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        problem, found = request.problem, np.full(count, np.nan)
        epochs = np.union1d(problem.first.time, problem.second.time)
        for index in tracked(range(count)):
            # An epoch is drawn for both images at once, since their errors may be shared.
            draws = np.bincount(rng.integers(len(epochs), size=len(epochs)), minlength=len(epochs))
            first, second = (
                _redrawn(c, draws[np.searchsorted(epochs, c.time)]) for c in (problem.first, problem.second)
            )
            if min(len(np.unique(first.time)), len(np.unique(second.time))) >= limits.MIN_EPOCHS:
                redrawn = replace(problem, first=first, second=second)
                try:
                    found[index] = settled(
                        redrawn, METHODS[request.method].scan(redrawn, **request.keywords)
                    ).delay
                except InputError:
                    continue
        return found, np.full(count, delay)

    return refits


def _redrawn(curve: LightCurve, draws: IntArray) -> LightCurve:
    """A point drawn n times appears once, with its error divided by √n."""
    kept = curve.select(draws > 0)
    return replace(kept, error=kept.error / np.sqrt(draws[draws > 0]))
