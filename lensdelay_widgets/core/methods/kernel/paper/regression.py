"""The cost Q(Δ) of §2, the flux ratio, and the reconstructed curves."""

from dataclasses import replace

import numpy as np

from ....base import InputError, stage, tracked
from ....base.arrays import BoolArray, FloatArray
from ....contract import Model, Problem
from ....models.flux_ratio import rms_ratio
from ..widths import Width
from .design import THRESHOLD, Design, Projection
from .solver import Target, sum_of_squares
from .sweep import EACH_DELAY, sweep
from .windows import windows


def counted(problem: Problem) -> tuple[BoolArray, BoolArray]:
    """The points that count in Q: those that the other image still covers at the extreme trial delays."""
    first, second = problem.first.time, problem.second.time
    shortest, longest = problem.delays[0], problem.delays[-1]
    one, two = np.ones(len(first), dtype=bool), np.ones(len(second), dtype=bool)
    if longest > 0:
        one &= first <= second[-1] - longest
        two &= second >= first[0] + longest
    if shortest < 0:
        one &= first >= second[0] - shortest
        two &= second <= first[-1] + shortest
    if not (one.any() and two.any()):
        raise InputError(
            f"delays runs from {shortest:g} to {longest:g} d, and the paper's cost trims that much off the "
            f"ends of a {problem.first.span:.0f} d campaign, which leaves no points. Narrow delays, or use "
            "recipe='auto'."
        )
    return one, two


def design_of(problem: Problem, width: Width, flux_ratio: float) -> Design:
    first, second = problem.first, problem.second
    weights = 1 / first.error, flux_ratio / second.error
    return Design((first.time, second.time), weights, first.time, width.at(first.time))


def weighted(
    problem: Problem, first: FloatArray | None = None, second: FloatArray | None = None
) -> FloatArray:
    """x/σ, with a column for each realisation; by default, for the data themselves."""
    if first is None or second is None:
        first, second = problem.first.value[None], problem.second.value[None]
    return np.vstack([(first / problem.first.error).T, (second / problem.second.error).T])


def _summed(problem: Problem, design: Design, target: Target) -> FloatArray:
    """The target's loss over the points that count; shape (delays, columns of the loss)."""
    counts = np.concatenate(counted(problem))
    total = np.zeros((len(problem.delays), 1))
    for window in tracked(windows(design, problem.delays)):
        if len(rows := np.flatnonzero(counts[window.rows] & window.own_rows)):
            part = replace(target, values=target.values[window.rows], rows=rows[None])
            total = total + sweep(window.design, problem.delays, part)[:, 0]
    return total


def cost(problem: Problem, width: Width, flux_ratio: float, values: FloatArray) -> FloatArray:
    """Q = Σ (x − h)²/σ² over the points that count; shape (delays, realisations)."""
    return _summed(
        problem, design_of(problem, width, flux_ratio), Target(values, np.zeros((1, 0), dtype=int))
    )


def _squares_of_three(residuals: FloatArray) -> FloatArray:
    """|r|², |r + s|² and |r − s|² for paired columns r and s. Each is positive, and adds over windows."""
    data, change = np.split(residuals, 2, axis=-1)
    return np.concatenate([sum_of_squares(r) for r in (data, data + change, data - change)], axis=-1)


def profile(
    problem: Problem, width: Width, guess: float, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The least Q over the flux ratio M, and that M, for each delay and realisation.

    Dividing the second image by M/guess, instead of changing K, makes Q a parabola in guess/M.
    """
    step = 0.02
    change = step * values
    change[: len(problem.first)] = 0
    target = Target(np.hstack([values, change]), np.zeros((1, 0), dtype=int), loss=_squares_of_three)
    middle, above, below = np.split(_summed(problem, design_of(problem, width, guess), target), 3, axis=1)
    slope, curvature = (above - below) / 2, np.maximum(above + below - 2 * middle, 1e-12 * (1 + middle))
    shift = np.clip(-slope / curvature, -0.5 / step, 1 / step)
    return middle + slope * shift + curvature * shift**2 / 2, guess / (1 + step * shift)


def fitted_flux_ratio(problem: Problem, width: Width) -> float:
    """M at the least Q over both M and Δ."""
    ratio = float(rms_ratio(problem.first.value, problem.second.value))
    # The second pass weights the second image by a ratio that is already close.
    for start in (0.0, 0.5):
        with stage(start, start + 0.5):
            costs, ratios = profile(problem, width, ratio, weighted(problem))
        guess, ratio = ratio, float(ratios[np.argmin(costs[:, 0]), 0])
        if abs(ratio / guess - 1) < 0.03:
            break
    return ratio


def model(problem: Problem, width: Width, flux_ratio: float, delay: float) -> Model:
    """h_A(t) = Σ αⱼ K(cⱼ, t), with α = K⁺x."""
    values = weighted(problem)[:, 0]
    parts = windows(design_of(problem, width, flux_ratio), np.array([delay]))
    weights = []
    for part in parts:
        projection = Projection(part.design, np.array([delay]), EACH_DELAY.depth)
        matrix = projection.matrices(np.array([delay]))[0]
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        kept = singular >= THRESHOLD
        weights.append(
            projection.basis @ (right[kept].T @ (left[:, kept].T @ values[part.rows] / singular[kept]))
        )

    def source(time: FloatArray) -> FloatArray:
        curve = np.zeros(len(time))
        for part, alpha in zip(parts, weights, strict=True):
            curve[part.owns(time)] = part.design.kernels(time[part.owns(time)]) @ alpha
        return curve

    def kernels(time: FloatArray) -> FloatArray:
        return (parts[0].design.kernels(time) * weights[0]).T

    return Model(np.full(len(problem.second), flux_ratio), source, kernels if len(parts) == 1 else None)
