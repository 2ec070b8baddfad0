"""The paper's binned correlation, normalised over the whole curves (DCF) or bin by bin (LNDCF)."""

from dataclasses import replace

import numpy as np

from ...base import FitError
from ...base.arrays import BoolArray, FloatArray, IntArray, divided, rounded
from ...base.limits import MAX_DELAYS, refuse_above
from ...contract import Problem, Scan
from ...models.blocks import delay_blocks
from ...models.lags import partners, running_sum, spacing
from ...models.minimum import lowest


def default_width(problem: Problem) -> float:
    """About the spacing of the epochs, as in the paper, but narrow enough for three bins."""
    return min(rounded(spacing(problem), 1), rounded(np.ptp(problem.delays) / 2, 1))


def centres(problem: Problem, bin_width: float) -> FloatArray:
    """The multiples of the bin width that lie within the trial delays."""
    low, high = problem.delays[0], problem.delays[-1]
    start, end = int(np.ceil(low / bin_width - 1e-9)), int(np.floor(high / bin_width + 1e-9))
    refuse_above(end - start + 1, MAX_DELAYS, "bins", "Use a larger bin_width.")
    if end < start:
        raise FitError(
            f"No multiple of bin_width = {bin_width:g} d lies between {low:g} and {high:g} d. "
            "Use a smaller bin_width, or widen delays."
        )
    return bin_width * np.arange(start, end + 1, dtype=np.float64)


def binned_correlation(
    problem: Problem, first: FloatArray, second: FloatArray, bin_width: float, local: bool
) -> tuple[FloatArray, FloatArray]:
    """The correlation, shape (realisations, bins), NaN where undefined; and each bin's number of pairs.

    Each pair's term is a factor from A times one from B, so a running sum over A replaces the double sum.
    """
    lags = centres(problem, bin_width)[:, None]
    correlation, pairs = np.empty((len(first), len(lags))), np.empty(len(lags))
    for part in delay_blocks(replace(problem, delays=lags[:, 0]), first.size + second.size):
        start, stop = partners(
            problem.first.time, problem.second.time, lags[part] - bin_width / 2, lags[part] + bin_width / 2
        )
        one, bad_one = _standardised(first, problem.first.error, _uses(start, stop, first.shape[1]), local)
        two, bad_two = _standardised(second, problem.second.error, stop - start, local)
        sums, row = running_sum(one), np.arange(len(start))[:, None]
        pairs[part] = (stop - start).sum(axis=1)
        total = np.sum(two * (sums[:, row, stop] - sums[:, row, start]), axis=-1)
        correlation[:, part] = np.where(bad_one | bad_two, np.nan, divided(total, pairs[part]))
    return correlation, pairs


def _uses(start: IntArray, stop: IntArray, count: int) -> IntArray:
    """How many of each row's ranges hold each of ``count`` positions."""
    row = (count + 1) * np.arange(len(start))[:, None]
    opened, closed = (
        np.bincount((row + end).ravel(), minlength=row.size * (count + 1)) for end in (start, stop)
    )
    return (opened - closed).reshape(-1, count + 1).cumsum(axis=1)[:, :-1]


def _standardised(
    values: FloatArray, error: FloatArray, uses: IntArray, local: bool
) -> tuple[FloatArray, BoolArray]:
    """(x − mean)/√(variance − σ²) for each realisation, bin and epoch; and the bins where that fails."""
    share = (
        uses / np.maximum(uses.sum(axis=1, keepdims=True), 1)
        if local
        else np.full(uses.shape, 1 / len(error))
    )
    deviation = values[:, None] - (values @ share.T)[..., None]
    excess = np.sum(share * deviation**2, axis=-1, keepdims=True) - error**2
    undefined = np.any((excess <= 0) & (uses > 0), axis=-1)
    return deviation / np.sqrt(np.where((excess > 0) & (uses > 0), excess, np.inf)), undefined


def binned_delays(
    problem: Problem, first: FloatArray, second: FloatArray, bin_width: float | None, local: bool
) -> FloatArray:
    width = bin_width or default_width(problem)
    try:
        correlation, _ = binned_correlation(problem, first, second, width, local)
    except FitError:
        return np.full(len(first), np.nan)
    return lowest(replace(problem, delays=centres(problem, width)), -correlation)


def binned_scan(problem: Problem, bin_width: float | None, local: bool) -> Scan:
    width = bin_width or default_width(problem)
    lags = centres(problem, width)
    (correlation,), pairs = binned_correlation(
        problem, problem.first.value[None], problem.second.value[None], width, local
    )
    empty, noisy = int(np.sum(pairs == 0)), int(np.sum(np.isnan(correlation) & (pairs > 0)))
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
