"""Error bars for any method, from refitting altered copies of the data with the settings held."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base import (
    InputError,
    Progress,
    checked_choice,
    checked_number,
    checked_seed,
    limits,
    reporting,
    stage,
    tracked,
)
from ..base.arrays import FloatArray, frozen
from ..data import sampling
from ..methods import METHODS
from .joint import JointEstimate, checked_fit
from .refits import (
    ERROR_KINDS,
    ErrorBar,
    ErrorKind,
    Refits,
    bootstrap_refits,
    mock_refits,
    monte_carlo_refits,
)
from .request import Request
from .result import Estimate

REALISATIONS = {"mock": 100, "monte-carlo": 500, "bootstrap": 100}
ONE_SIGMA = 0.6827
PILOT = 20


def estimate_error(
    fit: Estimate | JointEstimate,
    kind: ErrorKind = "mock",
    *,
    realisations: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Any:
    """Put an error bar on a delay, by refitting altered copies of the data with the settings held.

    Parameters
    ----------
    fit : Estimate or JointEstimate
        Each pair of a joint fit is refitted on its own, which errs on the large side.
    kind : {"mock", "monte-carlo", "bootstrap"}, default "mock"
        "mock" refits simulated curves with the data's sampling and correlated noise, over a range of true
        delays; its error is the distance from the truth within which 68% fall, bias included. "monte-carlo"
        is the paper's: the standard deviation after adding the quoted noise. "bootstrap" redraws the epochs
        with replacement, and takes half the central 68% interval.
    realisations : int, optional
        How many refits: by default 500 for "monte-carlo", and otherwise 100.
    seed : int, default 0
        The same seed gives the same result.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    Estimate or JointEstimate
        A copy of ``fit`` with ``error`` and ``error_bar`` set, in days.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example(), "kernel-variable", k=3, delays=range(400, 601), recipe="paper")
    >>> fit = ld.estimate_error(fit, "monte-carlo")
    >>> abs(fit.delay - 500) < 2 * fit.error, fit.error_bar.realisations
    (True, 500)
    """
    checked_fit(fit)
    checked_choice("kind", kind, ERROR_KINDS)
    count = REALISATIONS[kind] if realisations is None else realisations
    count = checked_number("realisations", count, 2, limits.MAX_REALISATIONS, whole=True)
    seed = checked_seed(seed)
    with reporting(progress):
        if isinstance(fit, Estimate):
            return _with_error(fit, kind, count, seed)
        estimates = {
            pair: one if one.delay is None else _with_error(one, kind, count, seed)
            for pair, one in tracked(fit.items())
        }
        return JointEstimate(fit.images, estimates)


def _with_error(fit: Estimate, kind: ErrorKind, count: int, seed: int) -> Estimate:
    if fit.delay is None:
        raise InputError(f"There is no delay to put an error bar on. {' '.join(fit.reasons)}")
    step = float(np.median(np.diff(fit.delays)))
    cadence = min(sampling.cadence(fit.system[image].time) for image in fit.pair)
    ways: dict[str, Callable[..., Any]] = {
        "mock": partial(mock_refits, spread=max(cadence, step, 0.02 * abs(fit.delay))),
        "monte-carlo": monte_carlo_refits,
        "bootstrap": bootstrap_refits,
    }
    request, refits = fit.request, partial(ways[kind], delay=fit.delay)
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
    # A verdict that rests on agreeing with the arbiter depends on the error bar, so it is worked out again.
    known = fit.known_assessment
    if known and known.verdict != "none" and not METHODS[fit.method].own_error:
        known = None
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
