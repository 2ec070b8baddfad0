"""Subtractive optimally localised averages (after Pijpers 1997).

B(t) = ∫ Ψ(τ) A(t − τ) dτ, and the delay is the mean of τ under Ψ. For n = 0 and 1, weights qₙ on B's points
minimise ⟨(Σᵢ qₙᵢ A(tᵢ − τ) − τⁿ)²⟩ + μ Σᵢ qₙᵢ² σᵢ², averaged over the trial range, with τ measured from its
middle. Then Δ = q₁·B / q₀·B. The same is done with the images swapped, and the two are averaged.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base import FitError, checkpoint
from ..base.arrays import rounded
from ..contract import Method, Model, Problem, Scan
from ..models.flux_ratio import at_first_level, constant_model
from ..models.lags import spacing
from ..models.matches import interpolate, interpolated
from ..models.microlensing import MICROLENSING_SETTINGS
from ..models.microlensing.trend import Trend
from ..models.minimum import lowest
from ..models.mismatch import chosen_trend, mismatch_model, mismatch_scan
from ..settings import Setting

# Values of τ at which the averaging kernels are matched to their targets.
LAGS = 101
FEWEST_POINTS = 3
# The most times that the window is moved to the latest estimate.
RECENTRINGS = 30

SETTINGS = (
    Setting("trade_off", float, 1.0, "μ, the weight of noise against a faithful kernel", range=(1e-3, 1e3)),
    Setting(
        "window",
        float,
        None,
        "Lags either side of the estimate that the kernels cover; from the spacing if not given",
        unit="d",
        range=(1e-3, 1e5),
        recipes=("auto",),
    ),
    *MICROLENSING_SETTINGS,
)


def scan(
    problem: Problem, *, trade_off: float = 1.0, window: float | None = None, **microlensing: Any
) -> Scan:
    if problem.recipe == "paper":
        scaled, _ = at_first_level(problem)
        centre = (problem.delays[0] + problem.delays[-1]) / 2
        reach = np.ptp(problem.delays) / 2
        forward = _one_way(scaled, centre, reach, trade_off)
        backward = -_one_way(_swapped(scaled), -centre, reach, trade_off)
        return _scan_of(problem, forward, backward)

    # No point sees the other image over a wide range of lags without meeting a seasonal gap. So the kernels
    # cover a narrow window, which starts at the linear method's delay and follows the estimate.
    trend = chosen_trend(problem, **microlensing)
    swapped = _swapped(problem)
    swapped_term = replace(trend.term, start=swapped.second.time[0], end=swapped.second.time[-1])
    swapped_trend = Trend.of(swapped, swapped_term)
    start = mismatch_scan(problem, interpolated, trend)
    starting_delay = centre = float(lowest(problem, start.cost))
    window = window or rounded(2 * spacing(problem))
    for _ in range(RECENTRINGS):
        checkpoint()
        forward = _one_way(problem, centre, window, trade_off, trend)
        backward = -_one_way(swapped, -centre, window, trade_off, swapped_trend)
        previous = centre
        centre = np.clip((forward + backward) / 2, problem.delays[0], problem.delays[-1])
        if abs(centre - previous) < 1e-3 * window:
            break
    result = _scan_of(problem, forward, backward)
    details = {**result.details, "starting_delay": starting_delay, "microlensing": str(trend.term)}
    return replace(
        result, flux_ratio=start.flux_ratio, chosen={**start.chosen, "window": window}, details=details
    )


def model(problem: Problem, delay: float, **options: Any) -> Model:
    if problem.recipe == "paper":
        return constant_model(problem, delay)
    return mismatch_model(problem, delay, interpolated, chosen_trend(problem, **options))


def _swapped(problem: Problem) -> Problem:
    return replace(problem, first=problem.second, second=problem.first)


def _scan_of(problem: Problem, forward: float, backward: float) -> Scan:
    """Make a Scan of the two one-way delays. SOLA has no cost, so the squared distance from them is given."""
    cost = (problem.delays - (forward + backward) / 2) ** 2
    return Scan(cost, details={"one_way_delays": np.array([forward, backward])})


def _one_way(
    problem: Problem, centre: float, reach: float, trade_off: float, trend: Trend | None = None
) -> float:
    """Return the mean lag of B's response to A, from lags within ``reach`` days of ``centre``.

    The weighted sums qₙ·B equal the moments of the ridge solution for Ψ, which needs only a LAGS × LAGS
    system.
    """
    second = problem.second
    lags = np.linspace(-reach, reach, LAGS)
    line = interpolate(problem.first, second.time[:, None] - centre - lags, problem.recipe)
    seen = line.inside.all(axis=1)
    if seen.sum() < FEWEST_POINTS:
        raise FitError(
            f"SOLA needs {FEWEST_POINTS} points that the other image covers throughout a range of "
            f"{2 * reach:g} d, and has {seen.sum()}. Narrow {'window' if trend else 'delays'}."
        )
    kernels, target = line.value[seen], second.value[seen]
    weight = 1 / (second.error[seen] ** 2 + line.variance[seen].mean(axis=1))
    penalty = np.full(LAGS, trade_off * LAGS)
    if trend:
        # In magnitudes ∫Ψ = 1 is known, and the weights must be blind to the trend.
        average = kernels.mean(axis=1)
        kernels = np.column_stack([kernels - average[:, None], trend.basis[seen]])
        target = target - average - trend.level
        penalty = np.append(penalty, trend.precision)
    weighted = kernels.T * weight
    response = np.linalg.solve(weighted @ kernels + np.diag(penalty), weighted @ target)[:LAGS]
    total = 1.0 if trend else response.sum()
    if total <= 0:
        raise FitError("SOLA finds no positive response of one image to the other. Try other delays.")
    return float(centre + lags @ response / total)


METHOD = Method(
    title="SOLA",
    section="§3",
    summary="Inverts for the mean lag of the response that turns one image into the other.",
    cost_label="(Δ − SOLA's delay)²",
    settings=SETTINGS,
    scan=scan,
    model=model,
)
