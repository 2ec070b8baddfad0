"""Error bars of a joint fit, from refitting all its images together."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..base import InputError, stage, tracked
from ..base.arrays import ONE_SIGMA, FloatArray, frozen
from ..data import LightCurve, sampling
from ..methods import METHODS, reference_method
from ..models.blocks import blocks
from .joint_view import Fits, Placed
from .refits import VALUES_AT_ONCE, ErrorBar, ErrorKind, resampled
from .result import Estimate
from .spread import error_bar, refuse_too_few, truth_spread

# A miss counts as no more than this many of its image's usual ones: a far one is the verdict's business.
FURTHEST_MISS = 4.0


def with_joint_errors(fits: Fits, kind: ErrorKind, count: int, seed: int) -> dict[tuple[str, str], Estimate]:
    """A pair with an image that follows no other is refitted alone."""
    found, placed = dict(fits), Placed.of(fits)
    together = set(placed.curves if placed else ())
    strays = [pair for pair, fit in fits.items() if fit.delay is not None and not set(pair) <= together]
    with stage(0, 0.7 if strays else 1):
        bars = _bars(placed, kind, count, seed) if placed else {}
        found |= {pair: with_bar(fits[pair], bar) for pair, bar in bars.items()}
    with stage(0.7 if strays else 1, 1):
        for pair in tracked(strays):
            with suppress(InputError):
                found[pair] = with_pair_error(fits[pair], kind, count, seed)
    return found


def with_pair_error(fit: Estimate, kind: ErrorKind, count: int, seed: int) -> Estimate:
    if fit.delay is None:
        raise InputError(f"There is no delay to put an error bar on. {' '.join(fit.reasons)}")
    return with_bar(fit, error_bar(fit.request, fit.delay, fit.delays, kind, count, seed))


def with_bar(fit: Estimate, bar: ErrorBar) -> Estimate:
    warnings = tuple(warning for warning in fit.warnings if not warning.startswith("Error bar:"))
    if (at_edge := np.mean((bar.samples <= fit.delays[0]) | (bar.samples >= fit.delays[-1]))) > 0.05:
        warnings += (
            f"Error bar: {at_edge:.0%} of the refits hit the edge of the range, so it is too small.",
        )
    return replace(fit, error=bar.error, error_bar=bar, warnings=warnings)


def _bars(placed: Placed, kind: ErrorKind, count: int, seed: int) -> dict[tuple[str, str], ErrorBar]:
    names, rng = list(placed.curves), np.random.default_rng(seed)
    truths, found = np.tile(placed.arrivals, (count, 1)), np.full((count, len(names)), np.nan)
    if kind == "mock":
        cadence = min(sampling.cadence(curve.time) for curve in placed.curves.values())
        for image, delay in enumerate(placed.arrivals[1:].tolist(), start=1):
            truths[:, image] += truth_spread(placed.request.delays, delay, cadence) * rng.uniform(
                -1, 1, count
            )
    with stage(0, 0.05):
        refit = _refitter(placed)
    with stage(0.05, 1):
        for row, curves in enumerate(_altered(placed, kind, truths, rng)):
            with suppress(InputError):
                found[row] = refit(curves) if curves else np.nan
    refuse_too_few(good := np.isfinite(found).all(axis=1), kind)
    found, truths = found[good], truths[good]
    misses = _tamed(found - truths, kind)
    # A delay that is read off a grid has that rounding too.
    grid = placed.request.delays
    steps = np.interp(placed.arrivals, grid, np.gradient(grid)) * np.isin(placed.arrivals, grid)
    rounding = np.append(0, steps[1:] ** 2 / 12)
    return {
        (names[one], names[two]): ErrorBar(
            kind,
            frozen(found[:, two] - found[:, one]),
            frozen(truths[:, two] - truths[:, one]),
            error=float(
                np.sqrt(np.mean((misses[:, two] - misses[:, one]) ** 2) + rounding[one] + rounding[two])
            ),
            seed=seed,
            failed=count - len(found),
        )
        for one, two in combinations(range(len(names)), 2)
    }


def _tamed(misses: FloatArray, kind: ErrorKind) -> FloatArray:
    """Each image's after the best measured one, so that a faint image's strays are not shared out."""
    misses = misses - misses[:, [np.abs(misses[:, :, None] - misses[:, None]).sum(axis=(0, 1)).argmin()]]
    if kind == "monte-carlo":
        return (misses - misses.mean(axis=0)) * np.sqrt(len(misses) / (len(misses) - 1))
    misses = misses - np.median(misses, axis=0) * (kind == "bootstrap")
    furthest = FURTHEST_MISS * np.quantile(np.abs(misses), ONE_SIGMA, axis=0)
    return np.clip(misses, -furthest, furthest)


def _refitter(placed: Placed) -> Callable[[Sequence[LightCurve]], FloatArray]:
    method, request, (first, *later) = METHODS[placed.request.method], placed.request, placed.curves
    if method.joint_model:
        return placed.model().refit

    def blind(curves: Sequence[LightCurve]) -> FloatArray:
        assert method.joint
        scans = method.joint(dict(zip(placed.curves, curves, strict=True)), request.delays, **request.options)
        return np.array([0, *(scans[first, image].delay for image in later)], dtype=float)

    return blind


def _altered(
    placed: Placed, kind: ErrorKind, truths: FloatArray, rng: np.random.Generator
) -> Iterator[list[LightCurve] | None]:
    """The images for each row of ``truths``, or None if too few points were drawn."""
    curves, mocks = list(placed.curves.values()), METHODS[reference_method()].mocks
    if kind == "bootstrap":
        yield from (resampled(curves, rng) for _ in tracked(truths))
        return
    assert mocks
    for part in blocks(len(truths), sum(map(len, curves)), VALUES_AT_ONCE):
        with stage(0, 0.1):
            values = (
                mocks(curves, placed.arrivals[1:], truths[part, 1:], rng)
                if kind == "mock"
                else [rng.normal(one.value, one.error, (len(truths[part]), len(one))) for one in curves]
            )
        with stage(0.1, 1):
            for drawn in tracked(list(zip(*values, strict=True))):
                yield [replace(curve, value=value) for curve, value in zip(curves, drawn, strict=True)]
