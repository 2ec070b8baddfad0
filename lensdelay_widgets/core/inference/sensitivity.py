"""How a fit changes with the kernel width, without each season, or without one fold of its points.

These repeat the user's own method and only report what it finds. To measure a delay in other ways, and widen
its error accordingly, see ``robustness``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from ..base import InputError, Progress, reporting, tracked
from ..base.arrays import FloatArray, frozen
from ..data import sampling
from ..methods import METHODS
from .cross_validation import CrossValidation, checked_candidates
from .estimates import Estimate, JointEstimate, checked_fit
from .pair_fit import run, run_in_range, without_delay
from .reconstruction import Reconstruction, reconstruct
from .request import Request


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """One refit for each width, or without each season.

    Parameters
    ----------
    request : Request
        That of the fit that was repeated.
    parameter : {"omega", "k", "season"}
        What was varied.
    values : ndarray
        Each ω (days) or k; or the first and last epoch of each season left out.
    delay : ndarray
        Each refit's answer in days, or NaN if it found none.
    delays, cost : ndarray
        The trial delays in days, and a row of costs for each refit.
    """

    request: Request
    parameter: str
    values: FloatArray
    delay: FloatArray
    delays: FloatArray
    cost: FloatArray

    def __repr__(self) -> str:
        measured = self.delay[np.isfinite(self.delay)]
        outcome = f"delays from {measured.min():g} to {measured.max():g} d" if len(measured) else "no delay"
        return f"<Sensitivity to {self.parameter}: {len(self.delay)} refits, {outcome}>"


def width_sensitivity(
    fit: Estimate | JointEstimate, candidates: Any = None, *, progress: Progress | None = None
) -> Any:
    """Repeat a kernel fit at each candidate width. A plateau is a delay to believe.

    Parameters
    ----------
    fit : Estimate or JointEstimate
        Each pair of a joint fit is refitted on its own.
    candidates : sequence of float, optional
        The values of ω (days) or k to try. By default they come from the sampling.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    Sensitivity or dict
        For a joint fit, a Sensitivity for each of its ``keys()``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example("simulated-double"), "kernel-variable", k=2, delays=range(0, 81))
    >>> abs(ld.width_sensitivity(fit, [1, 2, 3]).delay - 40) < 2
    array([ True,  True,  True])
    """
    with reporting(progress):
        return _for_each_pair(fit, partial(_refit_at_each_width, candidates=candidates))


def season_sensitivity(fit: Estimate | JointEstimate, *, progress: Progress | None = None) -> Any:
    """Repeat a fit with each observing season left out in turn, to see whether one of them decides it.

    Parameters
    ----------
    fit : Estimate or JointEstimate
        Each pair of a joint fit is refitted on its own.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    Sensitivity or dict
        For a joint fit, a Sensitivity for each of its ``keys()``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example("simulated-double"), "kernel-variable", k=2, delays=range(0, 81))
    >>> abs(ld.season_sensitivity(fit).delay - 40) < 2
    array([ True,  True,  True])
    """
    with reporting(progress):
        return _for_each_pair(fit, _refit_without_each_season)


def fold_predictions(
    validation: CrossValidation, fold: int, fit: Estimate | None = None
) -> Reconstruction | None:
    """Reconstruct ``fit``, by default that at the best width, without the points that one fold holds out.

    Return None if there is no delay, or if the method cannot leave points out.
    """
    fit = fit or run(validation.request.with_options({validation.parameter: validation.best}))
    request = fit.request
    model_without = METHODS[fit.method].model_without
    if fit.delay is None or model_without is None:
        return None
    model = model_without(request.problem, fit.delay, validation.folds[fold], **request.keywords)
    return reconstruct(request, fit.delay, model)


def by_pair(results: Sequence[Any]) -> dict[tuple[str, str], Sensitivity]:
    """Gather by pair the sensitivities of a joint fit, which are saved as a flat list of results.

    They are those with the first result's parameter, system and method. If the first result is not a
    Sensitivity, there are none.
    """
    if not isinstance(results[0], Sensitivity):
        return {}
    origin = attrgetter("parameter", "request.system", "request.method")
    sensitivities: dict[tuple[str, str], Sensitivity] = {}
    for result in results:
        if isinstance(result, Sensitivity) and origin(result) == origin(results[0]):
            sensitivities.setdefault(result.request.pair, result)
    return sensitivities


def _for_each_pair(fit: Estimate | JointEstimate, refit: Callable[[Estimate], Sensitivity]) -> Any:
    """Apply ``refit`` to an Estimate, or to each pair of a JointEstimate to make a dict."""
    fit = checked_fit(fit)
    if isinstance(fit, Estimate):
        return refit(fit)
    return {pair: refit(pair_fit) for pair, pair_fit in tracked(fit.items())}


def _refit_at_each_width(fit: Estimate, candidates: Any) -> Sensitivity:
    widths = checked_candidates(fit.request, candidates)
    parameter = str(METHODS[fit.method].width)
    request = fit.request.coarse
    refits = [run_in_range(request.with_options({parameter: width})) for width in tracked(widths.tolist())]
    return _sensitivity_from(fit, parameter, widths, refits)


def _refit_without_each_season(fit: Estimate) -> Sensitivity:
    epochs = np.unique(np.concatenate([fit.system[image].time for image in fit.pair]))
    seasons = sampling.seasons(epochs)
    if len(seasons) < 2:
        raise InputError("These data have one season, so none can be left out. Try a bootstrap error bar.")
    refits = [_refit_without_span(fit.request, start, end) for start, end in tracked(seasons)]
    return _sensitivity_from(fit, "season", frozen(seasons), refits)


def _refit_without_span(request: Request, start: float, end: float) -> Estimate:
    curves = {image: request.system[image] for image in request.pair}
    kept = {image: curve.select((curve.time < start) | (curve.time > end)) for image, curve in curves.items()}
    try:
        return run_in_range(replace(request, system=request.system.with_curves(kept), local=True))
    except InputError as too_little_left:
        return without_delay(request, str(too_little_left))


def _sensitivity_from(
    fit: Estimate, parameter: str, values: FloatArray, refits: Sequence[Estimate]
) -> Sensitivity:
    """Gather the refits' delays, and their costs interpolated to the trial delays of ``fit``."""
    delay = np.full(len(refits), np.nan)
    cost = np.full((len(refits), len(fit.delays)), np.nan)
    for row, refit in enumerate(refits):
        if refit.delay is not None:
            delay[row] = refit.delay
            cost[row] = np.interp(fit.delays, refit.delays, refit.cost, left=np.nan, right=np.nan)
    return Sensitivity(fit.request, parameter, values, frozen(delay), fit.delays, frozen(cost))
