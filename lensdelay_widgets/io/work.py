"""Whatever a user hands over to be saved or exported, as one Analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..core.base import InputError
from ..core.data import LensSystem
from ..core.inference import Analysis, Estimate, JointEstimate, Result, Robustness, Sensitivity

Work = Analysis | LensSystem | Result | Sequence[Result] | Mapping[Any, Result]


def as_analysis(work: Work) -> Analysis:
    if isinstance(work, LensSystem):
        return Analysis(work)
    given: Any = work.results if isinstance(work, Analysis) else work
    given = list(given.values()) if isinstance(given, Mapping) else given
    results = list(given) if isinstance(given, list | tuple) else [given]
    others = [result for result in results if not isinstance(result, Result)]
    if others or not (results or isinstance(work, Analysis)):
        kind = type(others[0] if others else work).__name__
        raise InputError(f"Expected an Analysis, a LensSystem, a result or a list of results, not {kind}.")
    if isinstance(work, Analysis):
        return replace(work, results=results)
    return Analysis(system_of(results[0]), results)


def system_of(result: Result) -> LensSystem:
    result = result.fit if isinstance(result, Robustness) else result
    return result.system if isinstance(result, JointEstimate) else result.request.system


def settings_as_asked(result: Result) -> dict[str, Any]:
    """Return the result's settings, with delays that were left to the data left to them again."""
    result = result.fit if isinstance(result, Robustness) else result
    first = next(iter(result.estimates.values())) if isinstance(result, JointEstimate) else result
    request = first.request
    settings = request.settings if isinstance(result, Sensitivity) else result.settings
    return settings | ({"delays": None} if request.refines else {})


def estimates_in(work: Work) -> list[Estimate]:
    """Return every delay that was measured, with the pairs of a joint fit one by one."""
    fits: list[Estimate] = []
    for fit in _fits_in(work):
        fits += fit.estimates.values() if isinstance(fit, JointEstimate) else [fit]
    return fits


def quoted_in(work: Work) -> Estimate | JointEstimate:
    """Return the one fit to quote: the result of any robustness check, or else the first."""
    results = as_analysis(work).results
    return _fits_in([result for result in results if isinstance(result, Robustness)] or work)[0]


def _fits_in(work: Work) -> list[Estimate | JointEstimate]:
    """Return the fits among the results, with each robustness check standing for its final result."""
    results = (
        result.result if isinstance(result, Robustness) else result for result in as_analysis(work).results
    )
    fits = [result for result in results if isinstance(result, Estimate | JointEstimate)]
    if fits:
        return fits
    raise InputError("There is no delay to export. Give a result of estimate, estimate_all or compare.")
