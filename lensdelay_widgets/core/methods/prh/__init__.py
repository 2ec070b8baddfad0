"""The method of Press, Rybicki & Hewitt (1992).

χ²(Δ) = yᵀ (A − A E Eᵀ A / EᵀAE) y, where y is A and the shifted B/M, E is a column of ones, and A⁻¹ is their
covariance: ⟨s²⟩ − V(|t − t′|), plus σ² on the diagonal. V(τ) = c₁ τ^c₂ is the structure function.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...base import FitError, InputError, checked_number
from ...base.arrays import FloatArray
from ...contract import Method, Model, Problem, Scan
from ...models.flux_ratio import constant_model, overall_ratio
from ...models.microlensing import MICROLENSING_SETTINGS
from ...models.microlensing.trend import Trend
from ...models.minimum import best_position, lowest
from ...models.mismatch import chosen_trend
from ...models.realisations import scan_each
from ...settings import FLUX_RATIO, Setting
from .lower_bound import pruned_costs
from .series import EXACT_POINTS, MergedSeries, falling_chi2
from .structure_function import StructureFunction, fit_structure_function

Choice = str | tuple[float, float] | None


def _checked_choice(value: Any) -> Choice:
    """Check an image's name, or (c1, c2). Text such as "2e-6, 0.25" is left for ``_resolved`` to read."""
    if isinstance(value, str):
        return value or None
    try:
        c1, c2 = value
    except (TypeError, ValueError):
        raise InputError(f"structure_function must be an image's name or (c1, c2); not {value!r}.") from None
    c1 = checked_number("c1 of structure_function", c1, 1e-200, 1e200)
    c2 = checked_number("c2 of structure_function", c2, 0, 2)
    if c2 in (0, 2):
        raise InputError(f"c2 of structure_function must lie between 0 and 2; {c2:g} gives no covariance.")
    return c1, c2


SETTINGS = (
    Setting(
        "structure_function",
        str,
        None,
        "The image to measure V(τ) = c1·τ^c2 on, or c1, c2 for τ in days and V in mag² (paper: flux²)",
        parse=_checked_choice,
    ),
    Setting("min_lag", float, None, "Shortest lag in the fit of V(τ)", unit="d", range=(0.0, 1e5)),
    Setting("max_lag", float, None, "Longest lag in the fit of V(τ)", unit="d", range=(1e-3, 1e5)),
    Setting(
        "negative_slope",
        str,
        "fail",
        "Whether a V(τ) that falls gives no delay, as in §5, or is kept and gives a meaningless one",
        choices=("fail", "keep"),
        recipes=("paper",),
    ),
    FLUX_RATIO,
    *MICROLENSING_SETTINGS,
)


def scan(problem: Problem, **options: Any) -> Scan:
    series, trend, base = _prepared(problem, **options)
    if series.c2 <= 0:
        return replace(base, cost=falling_chi2(problem, series.value, series.variance, series.c1, series.c2))
    chi2, log_det, coefficients = series.fit(problem.delays)
    if trend is None:
        return replace(base, cost=chi2)
    cost = chi2 + log_det
    best = best_position(problem, cost)
    return replace(base, cost=cost, flux_ratio=trend.mean_flux_ratio(coefficients[best]))


def model(problem: Problem, delay: float, **options: Any) -> Model:
    series, trend, base = _prepared(problem, **options)
    if series.c2 <= 0:
        return constant_model(problem, delay, base.flux_ratio)
    coefficients = series.fit(np.array([delay]))[2][0]
    ratio = trend.flux_ratio(coefficients) if trend else np.full(len(problem.second), base.flux_ratio)
    return Model(ratio, partial(series.source, delay, coefficients))


def batch(problem: Problem, first: FloatArray, second: FloatArray, **options: Any) -> FloatArray:
    """Return each realisation's delay, with less work than a scan each where the paper's recipe allows.

    If M and V are both given, one covariance serves them all. Otherwise most delays are ruled out by a bound.
    """
    choice = _resolved(problem, options.get("structure_function"))
    flux_ratio = options.get("flux_ratio")
    shares_covariance = flux_ratio is not None and not isinstance(choice, str)
    if problem.recipe == "auto" or (
        first.shape[1] + second.shape[1] > EXACT_POINTS and not shares_covariance
    ):
        return scan_each(scan, problem, first, second, **options)
    ratio = overall_ratio(problem, first, second) if flux_ratio is None else np.full(len(first), flux_ratio)
    value, variance = _combined(problem, first, second, ratio[:, None])
    if shares_covariance:
        try:
            return lowest(problem, _prepared(problem, **options)[0].chi2_of(value))
        except FitError:
            return np.full(len(first), np.nan)
    if isinstance(choice, str):
        fit = _measured(problem, choice, first, second, options.get("min_lag"), options.get("max_lag"))
        c1 = fit.c1 / (1 if choice == problem.names[0] else ratio**2)
        c2 = fit.c2
    else:
        c1 = np.full(len(first), choice[0])
        c2 = np.full(len(first), choice[1])
    cost = pruned_costs(problem, value, variance, c1, c2)
    if options.get("negative_slope") == "keep":
        for row in np.flatnonzero(c2 <= 0):
            cost[row] = falling_chi2(problem, value[row], variance[row], c1[row], c2[row])
    return lowest(problem, cost)


def _resolved(problem: Problem, choice: Choice) -> str | tuple[float, float]:
    """Return the image to measure V on, or (c1, c2).

    By default it is the first image for the paper, and under ``auto`` the one with the smaller errors.
    """
    if choice is None:
        second_is_better = np.median(problem.second.error) < np.median(problem.first.error)
        return problem.names[1] if problem.recipe == "auto" and second_is_better else problem.names[0]
    if not isinstance(choice, str) or choice in problem.names:
        return choice
    try:
        c1, c2 = map(float, choice.strip("()[] ").replace(",", " ").split())
    except ValueError:
        images = " or ".join(dict.fromkeys(problem.names))
        raise InputError(f"structure_function must be {images}, or (c1, c2); not {choice!r}.") from None
    return _resolved(problem, _checked_choice((c1, c2)))


def _combined(
    problem: Problem, first: FloatArray, second: FloatArray, ratio: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return A and then B/M, and their variances, with a row for each realisation."""
    error = np.hstack([np.broadcast_to(problem.first.error, first.shape), problem.second.error / ratio])
    return np.hstack([first, second / ratio]), error**2


def _measured(
    problem: Problem,
    image: str,
    first: FloatArray,
    second: FloatArray,
    min_lag: float | None,
    max_lag: float | None,
) -> StructureFunction:
    """Fit the structure function of the named image, in each realisation."""
    if min_lag is not None and max_lag is not None and min_lag >= max_lag:
        raise InputError(f"min_lag, {min_lag:g} d, must be less than max_lag, {max_lag:g} d.")
    curve, values = (problem.first, first) if image == problem.names[0] else (problem.second, second)
    return fit_structure_function(curve, values, problem.recipe, min_lag, max_lag)


def _prepared(
    problem: Problem,
    *,
    structure_function: Choice = None,
    min_lag: float | None = None,
    max_lag: float | None = None,
    negative_slope: str = "fail",
    flux_ratio: float | None = None,
    **microlensing: Any,
) -> tuple[MergedSeries, Trend | None, Scan]:
    """Return the series to fit, its microlensing trend under ``auto``, and a Scan that lacks its cost."""
    first, second = problem.first.value[None], problem.second.value[None]
    if problem.recipe == "auto":
        trend = chosen_trend(problem, flux_ratio, **microlensing)
        ratio = 1.0
    else:
        trend = None
        ratio = flux_ratio or float(overall_ratio(problem, first, second)[0])
    choice = _resolved(problem, structure_function)
    base = Scan(np.empty(0), flux_ratio=ratio, chosen={"structure_function": choice})
    if isinstance(choice, str):
        fit = _measured(problem, choice, first, second, min_lag, max_lag)
        scale = 1.0 if choice == problem.names[0] else ratio**-2
        base = _with_fit(base, fit, choice, scale, keep_falling=negative_slope == "keep")
    else:
        base = replace(base, details={"c1": choice[0], "c2": choice[1]})
    law = base.details["c1"], base.details["c2"]
    offset = trend.level if trend else 0
    (value,), (variance,) = _combined(problem, first, second - offset, np.array([[ratio]]))
    if trend is None:
        series = MergedSeries(problem, *law, value, variance, np.empty((second.size, 0)), np.empty(0))
        return series, None, base
    details = {**base.details, "microlensing": str(trend.term)}
    base = replace(base, chosen={**base.chosen, **trend.settings}, details=details)
    return MergedSeries(problem, *law, value, variance, trend.basis, trend.precision), trend, base


def _with_fit(base: Scan, fit: StructureFunction, image: str, scale: float, *, keep_falling: bool) -> Scan:
    """Add a fitted structure function to the scan, or raise FitError if it is of no use.

    ``scale`` brings it to the first image's brightness.
    """
    slope, c2 = float(fit.slope[0]), float(fit.c2[0])
    subject = f"The structure function of image {image} from {fit.min_lag:g} to {fit.max_lag:g} d"
    remedy = "Try the other image, another min_lag and max_lag, or give structure_function=(c1, c2)."
    if np.isnan(slope):
        raise FitError(f"{subject} has fewer than two bins above the noise. {remedy}")
    falling = f"{subject} does not rise: its slope is {slope:.2f}."
    if slope <= 0 and not keep_falling:
        raise FitError(f"{falling} {remedy}")
    details = {
        "c1": scale * float(fit.c1[0]),
        "c2": c2,
        "structure_image": image,
        "structure_lag": fit.lag,
        "structure_value": scale * fit.value[0],
        "structure_used": fit.used[0].astype(float),
    }
    chosen = {**base.chosen, "min_lag": fit.min_lag, "max_lag": fit.max_lag}
    warnings: tuple[str, ...] = ()
    if slope <= 0:
        warnings = (f"{falling} It was kept, though no covariance falls, so the delay means nothing.",)
    elif slope != c2:
        warnings = (
            f"{subject} has a slope of {slope:.2f}, and no covariance has 2 or more. {c2:g} was used.",
        )
    return replace(base, chosen=chosen, details=details, warnings=warnings)


METHOD = Method(
    title="PRH",
    section="§3.2",
    summary="Treats the merged curves as one random process with a power-law structure function.",
    cost_label="PRH χ²",
    settings=SETTINGS,
    scan=scan,
    model=model,
    batch=batch,
    workings=("structure-function",),
)
