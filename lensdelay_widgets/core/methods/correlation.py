"""The discrete correlation function (Edelson & Krolik 1988), and its local form (Lehár et al. 1992).

DCF(τ) = (1/P) Σ (aᵢ − ā)(bⱼ − b̄) / √[(σ_a² − σᵢ²)(σ_b² − σⱼ²)], over the P pairs whose lag is in the bin
at τ. The means and variances are those of the whole curves for DCF, and of the bin's pairs for LNDCF.
The paper's bins do not overlap. Under ``auto`` every trial delay has a bin, and slow trends are taken out.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base import FitError
from ..base.arrays import BoolArray, FloatArray, IntArray, divided, rounded
from ..base.limits import MAX_DELAYS, refuse_above
from ..contract import Method, Model, Problem, Scan
from ..models.blocks import delay_blocks
from ..models.flux_ratio import constant_model
from ..models.lags import partners, running_sum, spacing
from ..models.matches import Matches, matched, within
from ..models.microlensing import MICROLENSING_SETTINGS
from ..models.microlensing.trend import Trend
from ..models.minimum import lowest
from ..models.mismatch import SIGMAS, chosen_trend, mismatch_model, trend_regression
from ..models.realisations import scan_each
from ..settings import Setting

SETTINGS = (
    Setting(
        "bin_width",
        float,
        None,
        "Width of a bin of lags; one or two spacings of the epochs if not given",
        unit="d",
        range=(1e-3, 1e5),
    ),
    *MICROLENSING_SETTINGS,
)


def scan(problem: Problem, *, local: bool, bin_width: float | None = None, **microlensing: Any) -> Scan:
    if problem.recipe == "paper":
        return _binned_scan(problem, bin_width, local)
    width = bin_width or _auto_width(problem)
    trend = chosen_trend(problem, **microlensing)
    curves = problem if local else _detrended(problem, trend)
    cost = np.empty(len(problem.delays))
    for part, matches in matched(curves, within(width), trend.basis.shape[1]):
        cost[part] = -_correlation_lower_bound(curves, matches, trend, local)
    return Scan(
        cost,
        chosen={"bin_width": width, **trend.settings},
        details={"microlensing": str(trend.term)},
    )


def model(problem: Problem, delay: float, *, bin_width: float | None = None, **microlensing: Any) -> Model:
    if problem.recipe == "paper":
        return constant_model(problem, delay)
    width = bin_width or _auto_width(problem)
    return mismatch_model(problem, delay, within(width), chosen_trend(problem, **microlensing))


def batch(
    problem: Problem, first: FloatArray, second: FloatArray, *, local: bool, **options: Any
) -> FloatArray:
    if problem.recipe == "paper":
        return _binned_delays(problem, first, second, options.get("bin_width"), local)
    return scan_each(scan, problem, first, second, local=local, **options)


def _auto_width(problem: Problem) -> float:
    return rounded(2 * spacing(problem))


def _detrended(problem: Problem, trend: Trend) -> Problem:
    """Subtract from each whole curve its own least-squares fit by a term of the trend's kind."""
    curves = []
    for curve in (problem.first, problem.second):
        basis = replace(trend.term, start=curve.time[0], end=curve.time[-1]).basis(curve.time)
        fitted = basis @ np.linalg.lstsq(basis, curve.value, rcond=1e-6)[0]
        curves.append(replace(curve, value=curve.value - fitted))
    return replace(problem, first=curves[0], second=curves[1])


def _correlation_lower_bound(problem: Problem, matches: Matches, trend: Trend, local: bool) -> FloatArray:
    """Return the weighted correlation r, lowered by SIGMAS standard errors of Fisher's z = artanh r.

    If ``local``, the trend is first fitted to the pairs of each bin and removed.
    """
    products = matches.products
    inverse, points, parameters = trend_regression(problem, matches, trend)
    if local:
        projections = np.stack([matches.first @ trend.basis, matches.second @ trend.basis], axis=1)
        products = products - projections @ inverse @ projections.transpose(0, 2, 1)
    normalisation = np.sqrt(np.prod(np.maximum(np.diagonal(products, axis1=1, axis2=2), 0), axis=1))
    z = np.arctanh(np.clip(divided(products[:, 0, 1], normalisation), -1 + 1e-12, 1 - 1e-12))
    return np.tanh(z - SIGMAS * np.sqrt(divided(np.ones(len(z)), points - parameters - 2)))


def _paper_width(problem: Problem) -> float:
    """Return about the spacing of the epochs, as in the paper, but narrow enough for three bins."""
    return min(rounded(spacing(problem), 1), rounded(np.ptp(problem.delays) / 2, 1))


def _bin_centres(problem: Problem, bin_width: float) -> FloatArray:
    """Return the multiples of the bin width that lie within the trial delays."""
    low, high = problem.delays[0], problem.delays[-1]
    start = int(np.ceil(low / bin_width - 1e-9))
    end = int(np.floor(high / bin_width + 1e-9))
    refuse_above(end - start + 1, MAX_DELAYS, "bins", "Use a larger bin_width.")
    if end < start:
        raise FitError(
            f"No multiple of bin_width = {bin_width:g} d lies between {low:g} and {high:g} d. "
            "Use a smaller bin_width, or widen delays."
        )
    return bin_width * np.arange(start, end + 1, dtype=np.float64)


def _binned_correlation(
    problem: Problem, first: FloatArray, second: FloatArray, bin_width: float, local: bool
) -> tuple[FloatArray, FloatArray]:
    """Return the correlation of each realisation in each bin, NaN if undefined; and each bin's pairs.

    Each pair's term is a factor from A times one from B, so a running sum over A replaces the double sum.
    """
    lags = _bin_centres(problem, bin_width)[:, None]
    correlation = np.empty((len(first), len(lags)))
    pairs = np.empty(len(lags))
    for part in delay_blocks(replace(problem, delays=lags[:, 0]), first.size + second.size):
        start, stop = partners(
            problem.first.time, problem.second.time, lags[part] - bin_width / 2, lags[part] + bin_width / 2
        )
        a, undefined_a = _standardised(
            first, problem.first.error, _pairs_per_epoch(start, stop, first.shape[1]), local
        )
        b, undefined_b = _standardised(second, problem.second.error, stop - start, local)
        sums = running_sum(a)
        row = np.arange(len(start))[:, None]
        pairs[part] = (stop - start).sum(axis=1)
        total = np.sum(b * (sums[:, row, stop] - sums[:, row, start]), axis=-1)
        correlation[:, part] = np.where(undefined_a | undefined_b, np.nan, divided(total, pairs[part]))
    return correlation, pairs


def _pairs_per_epoch(start: IntArray, stop: IntArray, count: int) -> IntArray:
    """Count the pairs that each of A's ``count`` epochs has in each bin, from B's ranges of partners."""
    row = (count + 1) * np.arange(len(start))[:, None]
    opened, closed = (
        np.bincount((row + end).ravel(), minlength=row.size * (count + 1)) for end in (start, stop)
    )
    return (opened - closed).reshape(-1, count + 1).cumsum(axis=1)[:, :-1]


def _standardised(
    values: FloatArray, error: FloatArray, uses: IntArray, local: bool
) -> tuple[FloatArray, BoolArray]:
    """Return (x − mean)/√(variance − σ²) for each realisation, bin and epoch; and the bins where that fails.

    ``uses`` counts each epoch's pairs in each bin. If ``local``, they weight the mean and the variance.
    """
    if local:
        share = uses / np.maximum(uses.sum(axis=1, keepdims=True), 1)
    else:
        share = np.full(uses.shape, 1 / len(error))
    deviation = values[:, None] - (values @ share.T)[..., None]
    excess = np.sum(share * deviation**2, axis=-1, keepdims=True) - error**2
    undefined = np.any((excess <= 0) & (uses > 0), axis=-1)
    return deviation / np.sqrt(np.where((excess > 0) & (uses > 0), excess, np.inf)), undefined


def _binned_delays(
    problem: Problem, first: FloatArray, second: FloatArray, bin_width: float | None, local: bool
) -> FloatArray:
    """Return the best delay of each realisation under the paper's recipe, or NaN where there is none."""
    width = bin_width or _paper_width(problem)
    try:
        correlation, _ = _binned_correlation(problem, first, second, width, local)
    except FitError:
        return np.full(len(first), np.nan)
    return lowest(replace(problem, delays=_bin_centres(problem, width)), -correlation)


def _binned_scan(problem: Problem, bin_width: float | None, local: bool) -> Scan:
    """Return the paper's Scan, at the centres of the bins, with a warning of any that are undefined."""
    width = bin_width or _paper_width(problem)
    lags = _bin_centres(problem, width)
    (correlation,), pairs = _binned_correlation(
        problem, problem.first.value[None], problem.second.value[None], width, local
    )
    empty = int(np.sum(pairs == 0))
    noisy = int(np.sum(np.isnan(correlation) & (pairs > 0)))
    warnings = tuple(
        f"{count} of {len(lags)} bins are undefined and were left out: {why}."
        for count, why in ((empty, "they hold no pairs"), (noisy, "the noise exceeds the variance"))
        if count
    )
    if empty + noisy == len(lags):
        raise FitError(f"{' '.join(warnings)} Try a larger bin_width, or recipe='auto'.")
    return Scan(
        -correlation,
        delays=lags,
        chosen={"bin_width": width},
        details={"bin_centres": lags, "pairs": pairs},
        warnings=warnings,
    )


def _method(title: str, means: str, cost_label: str, local: bool) -> Method:
    """Make the entry of METHODS for the DCF, or for the LNDCF if ``local``."""
    return Method(
        title=title,
        section="§3.1",
        summary=f"Correlates pairs of points in bins of lag, about the means {means}.",
        cost_label=cost_label,
        settings=SETTINGS,
        scan=partial(scan, local=local),
        model=model,
        batch=partial(batch, local=local),
    )


DCF = _method("Discrete correlation function", "of the whole curves", "−DCF", local=False)
LNDCF = _method("Locally normalised DCF", "within each bin", "−LNDCF", local=True)
