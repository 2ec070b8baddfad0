"""Error bars for any method, from refitting altered copies of the data with the settings held."""

from dataclasses import replace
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
    tracked,
)
from .joint import JointEstimate, checked_fit
from .refits import (
    ERROR_KINDS,
    ErrorKind,
)
from .result import Estimate
from .spread import error_bar

REALISATIONS = {"mock": 100, "monte-carlo": 500, "bootstrap": 100}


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
    bar = error_bar(fit.request, fit.delay, fit.delays, kind, count, seed)
    warnings = tuple(warning for warning in fit.warnings if not warning.startswith("Error bar:"))
    if (at_edge := np.mean((bar.samples <= fit.delays[0]) | (bar.samples >= fit.delays[-1]))) > 0.05:
        warnings += (
            f"Error bar: {at_edge:.0%} of the refits hit the edge of the range, so it is too small.",
        )
    return replace(fit, error=bar.error, error_bar=bar, warnings=warnings)
