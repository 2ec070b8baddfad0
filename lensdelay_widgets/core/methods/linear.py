"""χ² against linear interpolation (after Kundić et al. 1997).

χ²(Δ)/N = (1/N) Σ (y − y_line)² / (σ² + σ_line²), where each of the N points of A and of the shifted B/M that
the other image covers is compared with that image joined by straight lines.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import FloatArray, divided
from ..contract import Method, Model, Problem, Scan
from ..models.flux_ratio import at_first_level
from ..models.matches import interpolated, matched
from ..models.microlensing import MICROLENSING_SETTINGS
from ..models.minimum import best_position
from ..models.mismatch import chosen_trend, mismatch_model, mismatch_scan
from ..settings import FLUX_RATIO


def scan(problem: Problem, *, flux_ratio: float | None = None, **microlensing: Any) -> Scan:
    if problem.recipe == "auto":
        return mismatch_scan(problem, interpolated, chosen_trend(problem, flux_ratio, **microlensing))
    cost, ratio = _flux_chi2(problem, flux_ratio)
    return Scan(cost, flux_ratio=float(ratio[best_position(problem, cost)]))


def model(problem: Problem, delay: float, *, flux_ratio: float | None = None, **microlensing: Any) -> Model:
    first = problem.first
    if problem.recipe == "auto":
        trend = chosen_trend(problem, flux_ratio, **microlensing)
        ratio = mismatch_model(problem, delay, interpolated, trend).flux_ratio
    else:
        _, constant = _flux_chi2(replace(problem, delays=np.array([delay])), flux_ratio)
        ratio = constant.repeat(len(problem.second))
    return Model(ratio, lambda time: np.interp(time, first.time, first.value))


def _flux_chi2(problem: Problem, flux_ratio: float | None) -> tuple[FloatArray, FloatArray]:
    """Return χ²/N and M at each delay, under the paper's recipe.

    B is first divided by a guess of M. The remaining factor g is shared evenly between the images, so that
    neither is favoured: Σw (a√g − b/√g)² is least at g = √(Σwb²/Σwa²).
    """
    scaled, guess = at_first_level(problem, flux_ratio)
    cost, ratio = np.empty((2, len(problem.delays)))
    for part, matches in matched(scaled, interpolated):
        aa, ab, _, bb = matches.products.reshape(-1, 4).T
        gain = np.where((aa * bb > 0) & (flux_ratio is None), np.sqrt(divided(bb, aa)), 1.0)
        cost[part] = divided(np.maximum(aa * gain - 2 * ab + bb / gain, 0), matches.divisor)
        ratio[part] = guess * gain
    return cost, ratio


METHOD = Method(
    title="Linear interpolation",
    section="§3",
    summary="Compares each image with the other joined by straight lines.",
    cost_label="Mean squared misfit",
    settings=(FLUX_RATIO, *MICROLENSING_SETTINGS),
    scan=scan,
    model=model,
)
