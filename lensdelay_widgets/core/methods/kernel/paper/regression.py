"""The cost Q(Δ) of §2, the flux ratio, and the reconstructed curves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....base import InputError, stage, tracked
from ....base.arrays import BoolArray, FloatArray, IntArray
from ....base.memo import remembered
from ....contract import Model, Problem
from ....models.flux_ratio import rms_ratio
from ....models.minimum import coarse
from ....models.search import Sampled, Search, evenly
from ..widths import Width
from .design import Design, Projection, windows
from .solver import Target, kept_modes, sum_of_squares
from .sweep import EACH_DELAY, each_delay, sweep

# Trial delays × epochs², beyond which solving every delay would take more than a second or two.
MOST_EXACT = 4e7
FEWEST_NODES, NODES_PER_WIDTH, LONG_DEPTH = 10, 2.5, 0.05
# Q jumps as modes cross the threshold, but by less than this share.
CLOSE_SHARE = 0.004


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
    centres = width.centres(first.time)
    return Design((first.time, second.time), weights, centres, width.at(centres))


def weighted(
    problem: Problem, first: FloatArray | None = None, second: FloatArray | None = None
) -> FloatArray:
    """x/σ, with a column for each realisation; by default, for the data themselves."""
    if first is None or second is None:
        first, second = problem.first.value[None], problem.second.value[None]
    return np.vstack([(first / problem.first.error).T, (second / problem.second.error).T])


def _parts(problem: Problem, design: Design, target: Target) -> list[tuple[Design, Target]]:
    """The design of each window, and the target's points in it that count."""
    counts, parts = np.concatenate(counted(problem)), []
    for window in windows(design, problem.delays):
        if len(rows := np.flatnonzero(counts[window.rows] & window.own_rows)):
            parts.append((window.design, replace(target, values=target.values[window.rows], rows=rows[None])))
    return parts


def is_long(problem: Problem) -> bool:
    return len(problem.delays) * len(problem.first) ** 2 > MOST_EXACT


def _solver(problem: Problem, design: Design, target: Target) -> Callable[[FloatArray], FloatArray]:
    """From some of the delays to the target's loss over the points that count, with a row for each."""
    parts = _parts(problem, design, target)
    if not is_long(problem):
        return lambda delays: np.sum([sweep(one, delays, part) for one, part in tracked(parts)], axis=(0, 2))
    with stage(0, 0):
        projected = [(Projection.over(one, problem.delays, LONG_DEPTH), part) for one, part in parts]
    return lambda delays: np.sum(
        [each_delay(one, delays, part) for one, part in tracked(projected)], axis=(0, 2)
    )


def _searched(
    problem: Problem,
    design: Design,
    solve: Callable[[FloatArray], FloatArray],
    earlier: Sampled | None = None,
) -> Sampled:
    """Every delay of a short curve. Of a long one, a few for each width, and all that could be the best."""
    delays = problem.delays
    if not is_long(problem):
        return Sampled(delays, solve(delays), np.ones(len(delays), dtype=bool))
    search = Search(solve, share=CLOSE_SHARE)
    if earlier:
        return search.resume(delays, problem.usable, earlier)
    step = min(np.median(design.widths) / NODES_PER_WIDTH, np.ptp(delays) / FEWEST_NODES)
    return search.begin(delays, problem.usable, evenly(delays, step))


def cost(
    problem: Problem, width: Width, flux_ratio: float, values: FloatArray, earlier: Sampled | None = None
) -> Sampled:
    """Q = Σ (x − h)²/σ² over the points that count; shape (delays, realisations)."""
    design = design_of(problem, width, flux_ratio)
    solve = _solver(problem, design, Target(values, np.zeros((1, 0), dtype=int)))
    return _searched(problem, design, solve, earlier)


@remembered
def cost_curve(problem: Problem, width: Width, flux_ratio: float) -> Sampled:
    """``cost`` of the data themselves."""
    even = coarse(problem)
    earlier = cost_curve(even, width, flux_ratio) if even is not problem and is_long(problem) else None
    return cost(problem, width, flux_ratio, weighted(problem), earlier)


def _squares_of_three(residuals: FloatArray) -> FloatArray:
    """|r|², |r + s|² and |r − s|² for paired columns r and s. Each is positive, and adds over windows."""
    data, change = np.split(residuals, 2, axis=-1)
    return np.concatenate([sum_of_squares(r) for r in (data, data + change, data - change)], axis=-1)


def _profiler(
    problem: Problem, design: Design, guess: float, values: FloatArray
) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """From some delays to the least Q over the flux ratio M, and that M, for each delay and realisation.

    Dividing the second image by M/guess, instead of changing K, makes Q a parabola in guess/M.
    """
    step = 0.02
    change = step * values
    change[: len(problem.first)] = 0
    target = Target(np.hstack([values, change]), np.zeros((1, 0), dtype=int), loss=_squares_of_three)
    solve = _solver(problem, design, target)

    def least(delays: FloatArray) -> tuple[FloatArray, FloatArray]:
        middle, above, below = np.split(solve(delays), 3, axis=1)
        slope, curvature = (above - below) / 2, np.maximum(above + below - 2 * middle, 1e-12 * (1 + middle))
        shift = np.clip(-slope / curvature, -0.5 / step, 1 / step)
        return middle + slope * shift + curvature * shift**2 / 2, guess / (1 + step * shift)

    return least


def profile(problem: Problem, width: Width, guess: float, values: FloatArray) -> FloatArray:
    """The least Q over M; shape (delays, realisations)."""
    design = design_of(problem, width, guess)
    least = _profiler(problem, design, guess, values)
    return _searched(problem, design, lambda delays: least(delays)[0]).cost


def fitted_flux_ratio(problem: Problem, width: Width) -> float:
    """M at the least Q over both M and Δ."""
    return _fitted_flux_ratio(coarse(problem), width)


@remembered
def _fitted_flux_ratio(problem: Problem, width: Width) -> float:
    guess, values = float(rms_ratio(problem.first.value, problem.second.value)), weighted(problem)
    design = design_of(problem, width, guess)
    ratios: dict[float, float] = {}
    least = _profiler(problem, design, guess, values)

    def solve(delays: FloatArray) -> FloatArray:
        costs, found = least(delays)
        ratios.update(zip(delays, found[:, 0], strict=True))
        return costs

    with stage(0, 0.8):
        found = _searched(problem, design, solve)
    cost = np.where(found.solved, found.cost[:, 0], np.inf)
    ratio = float(ratios[problem.delays[cost.argmin()]])
    if abs(ratio / guess - 1) < 0.03:
        return ratio
    # A second pass weights the second image by a ratio that is already close.
    again = problem.delays[cost <= cost.min() * (1 + CLOSE_SHARE if is_long(problem) else np.inf)]
    with stage(0.8, 1):
        costs, better = _profiler(problem, design_of(problem, width, ratio), ratio, values)(again)
    return float(better[costs.argmin(), 0])


def model(
    problem: Problem,
    width: Width,
    flux_ratio: float,
    delay: float,
    fold: tuple[IntArray, IntArray] | None = None,
) -> Model:
    """h_A(t) = Σ αⱼ K(cⱼ, t), with α = K⁺x. The points of a ``fold`` are left out."""
    values, trained = weighted(problem)[:, 0], np.ones((len(problem.first) + len(problem.second), 1))
    if fold:
        trained[np.append(fold[0], len(problem.first) + fold[1])] = 0
    parts = windows(design_of(problem, width, flux_ratio), np.array([delay]))
    weights, leverage = [], 0.0
    for part in parts:
        projection = Projection(part.design, np.array([delay]), EACH_DELAY.depth)
        left, inverse = kept_modes(projection, projection.matrices(np.array([delay]))[0] * trained[part.rows])
        weights.append(projection.basis @ (inverse @ (left.T @ values[part.rows])))
        leverage += np.sum(left[part.own_rows] ** 2)

    def source(time: FloatArray) -> FloatArray:
        curve = np.zeros(len(time))
        for part, alpha in zip(parts, weights, strict=True):
            curve[part.owns(time)] = part.design.kernels(time[part.owns(time)]) @ alpha
        return curve

    def kernels(time: FloatArray) -> FloatArray:
        return (parts[0].design.kernels(time) * weights[0]).T

    ratios = np.full(len(problem.second), flux_ratio)
    return Model(ratios, source, kernels if len(parts) == 1 else None, parameters=lambda: float(leverage))
