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
from ..models.matches import interpolated, joined
from ..models.microlensing import MICROLENSING_SETTINGS
from ..models.microlensing.trend import Drift
from ..models.minimum import lowest
from ..models.mismatch import chosen_drift, mismatch_model, mismatch_scan
from ..settings import Setting

# Values of τ at which the averaging kernels are matched to their targets.
LAGS = 101
FEWEST_POINTS = 3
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
        centre, reach = (problem.delays[0] + problem.delays[-1]) / 2, np.ptp(problem.delays) / 2
        one = _one_way(scaled, centre, reach, trade_off)
        return _scan_of(problem, one, -_one_way(_swapped(scaled), -centre, reach, trade_off))

    # No point sees the other image over a wide range of lags without meeting a seasonal gap. So the kernels
    # cover a narrow window, which starts at the linear method's delay and follows the estimate.
    drift, swapped = chosen_drift(problem, **microlensing), _swapped(problem)
    backward = Drift.of(
        swapped, replace(drift.term, start=swapped.second.time[0], end=swapped.second.time[-1])
    )
    start = mismatch_scan(problem, interpolated, drift)
    starting_delay = centre = float(lowest(problem, start.cost))
    window = window or rounded(2 * spacing(problem))
    for _ in range(RECENTRINGS):
        checkpoint()
        one = _one_way(problem, centre, window, trade_off, drift)
        two = -_one_way(swapped, -centre, window, trade_off, backward)
        centre, previous = np.clip((one + two) / 2, problem.delays[0], problem.delays[-1]), centre
        if abs(centre - previous) < 1e-3 * window:
            break
    found = _scan_of(problem, one, two)
    details = {**found.details, "starting_delay": starting_delay, "microlensing": str(drift.term)}
    return replace(
        found, flux_ratio=start.flux_ratio, chosen={**start.chosen, "window": window}, details=details
    )


def model(problem: Problem, delay: float, **options: Any) -> Model:
    if problem.recipe == "paper":
        return constant_model(problem, delay)
    return mismatch_model(problem, delay, interpolated, chosen_drift(problem, **options))


def _swapped(problem: Problem) -> Problem:
    return replace(problem, first=problem.second, second=problem.first)


def _scan_of(problem: Problem, one: float, two: float) -> Scan:
    """SOLA has no cost at each delay. The squared distance from its answer stands in for one."""
    return Scan((problem.delays - (one + two) / 2) ** 2, details={"one_way_delays": np.array([one, two])})


def _one_way(
    problem: Problem, centre: float, reach: float, trade_off: float, drift: Drift | None = None
) -> float:
    """The weighted sums qₙ·B are the moments of the ridge solution Ψ: only a LAGS × LAGS system."""
    second, lags = problem.second, np.linspace(-reach, reach, LAGS)
    line = joined(problem.first, second.time[:, None] - centre - lags, problem.recipe)
    seen = line.inside.all(axis=1)
    if seen.sum() < FEWEST_POINTS:
        raise FitError(
            f"SOLA needs {FEWEST_POINTS} points that the other image covers throughout a range of "
            f"{2 * reach:g} d, and has {seen.sum()}. Narrow {'window' if drift else 'delays'}."
        )
    kernels, target = line.value[seen], second.value[seen]
    weight = 1 / (second.error[seen] ** 2 + line.variance[seen].mean(axis=1))
    penalty = np.full(LAGS, trade_off * LAGS)
    if drift:
        # In magnitudes ∫Ψ = 1 is known, and the weights must be blind to the drift.
        average = kernels.mean(axis=1)
        kernels = np.column_stack([kernels - average[:, None], drift.basis[seen]])
        target, penalty = target - average - drift.level, np.append(penalty, drift.precision)
    weighted = kernels.T * weight
    response = np.linalg.solve(weighted @ kernels + np.diag(penalty), weighted @ target)[:LAGS]
    total = 1.0 if drift else response.sum()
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
