"""The cost Q(Δ) of §2, the flux ratio M, and the reconstructed curves.

At each trial delay the kernels' weights are α = K⁺x, where x holds both images' fluxes over their errors.
Then Q = |x − Kα|², summed over the points that both images cover at every trial delay.
"""

from collections.abc import Callable

import numpy as np

from ....base import InputError, tracked, uncounted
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
# The search of a long curve starts from so many delays in a kernel's width, and at least FEWEST_NODES in all.
NODES_PER_WIDTH = 2.5
FEWEST_NODES = 10
# A long curve's basis keeps directions down to this share of the SVD threshold.
LONG_DEPTH = 0.05
# Q jumps as modes cross the threshold, but by less than this share.
CLOSE_SHARE = 0.004
# A guess of M that is out by this share weights the second image wrongly enough to fit M again.
RATIO_TOLERANCE = 0.03


def counted(problem: Problem) -> tuple[BoolArray, BoolArray]:
    """Mark the points of A and of B that count in Q: those that the other image covers at every delay."""
    first, second = problem.first.time, problem.second.time
    shortest, longest = problem.delays[0], problem.delays[-1]
    counts_a = np.ones(len(first), dtype=bool)
    counts_b = np.ones(len(second), dtype=bool)
    if longest > 0:
        counts_a &= first <= second[-1] - longest
        counts_b &= second >= first[0] + longest
    if shortest < 0:
        counts_a &= first >= second[0] - shortest
        counts_b &= second <= first[-1] + shortest
    if not (counts_a.any() and counts_b.any()):
        raise InputError(
            f"delays runs from {shortest:g} to {longest:g} d, and the paper's cost trims that much off the "
            f"ends of a {problem.first.span:.0f} d campaign, which leaves no points. Narrow delays, or use "
            "recipe='auto'."
        )
    return counts_a, counts_b


def design_of(problem: Problem, width: Width, flux_ratio: float) -> Design:
    first, second = problem.first, problem.second
    weights = 1 / first.error, flux_ratio / second.error
    centres = width.centres(first.time)
    return Design((first.time, second.time), weights, centres, width.at(centres))


def weighted(
    problem: Problem, first: FloatArray | None = None, second: FloatArray | None = None
) -> FloatArray:
    """Return x/σ, with a column for each realisation; by default, for the data themselves."""
    if first is None or second is None:
        first, second = problem.first.value[None], problem.second.value[None]
    return np.vstack([(first / problem.first.error).T, (second / problem.second.error).T])


def is_long(problem: Problem) -> bool:
    """Return whether the curve is too long for Q to be solved at every trial delay."""
    return len(problem.delays) * len(problem.first) ** 2 > MOST_EXACT


def _solver(
    problem: Problem,
    design: Design,
    values: FloatArray,
    loss: Callable[[FloatArray], FloatArray] = sum_of_squares,
) -> Callable[[FloatArray], FloatArray]:
    """Return a function that fits the values at any delays, and gives the loss over the points that count."""
    counts = np.concatenate(counted(problem))
    parts = []
    for window in windows(design, problem.delays):
        rows = np.flatnonzero(counts[window.rows] & window.own_rows)
        if len(rows):
            parts.append((window.design, Target(values[window.rows], rows[None], loss=loss)))

    def solve_short(delays: FloatArray) -> FloatArray:
        return np.sum([sweep(part, delays, target) for part, target in tracked(parts)], axis=(0, 2))

    def solve_long(delays: FloatArray) -> FloatArray:
        return np.sum([each_delay(part, delays, target) for part, target in tracked(projected)], axis=(0, 2))

    if not is_long(problem):
        return solve_short
    with uncounted():
        projected = [(Projection.over(part, problem.delays, LONG_DEPTH), target) for part, target in parts]
    return solve_long


def _searched(
    problem: Problem,
    design: Design,
    solve: Callable[[FloatArray], FloatArray],
    earlier: Sampled | None = None,
) -> Sampled:
    """Solve every delay of a short curve. Of a long one, solve a few in each width, and any likely best."""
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
    """Return Q = Σ (x − h)²/σ² over the points that count, with shape (delays, realisations)."""
    design = design_of(problem, width, flux_ratio)
    return _searched(problem, design, _solver(problem, design, values), earlier)


@remembered
def cost_curve(problem: Problem, width: Width, flux_ratio: float) -> Sampled:
    """Return the ``cost`` of the data themselves. Refined delays go on from the unrefined ones."""
    even = coarse(problem)
    earlier = cost_curve(even, width, flux_ratio) if even is not problem and is_long(problem) else None
    return cost(problem, width, flux_ratio, weighted(problem), earlier)


def _squares_of_three(residuals: FloatArray) -> FloatArray:
    """Return |r|², |r + s|² and |r − s|² for paired columns r and s. Each adds up over windows."""
    data, change = np.split(residuals, 2, axis=-1)
    return np.concatenate([sum_of_squares(r) for r in (data, data + change, data - change)], axis=-1)


def _profiler(
    problem: Problem, design: Design, guess: float, values: FloatArray
) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """Return a function that gives the least Q over M, and that M, for each delay and realisation.

    Dividing the second image by M/guess, instead of changing K, makes Q a parabola in guess/M. It is found
    from three points, a ``step`` apart.
    """
    step = 0.02
    change = step * values
    change[: len(problem.first)] = 0
    solve = _solver(problem, design, np.hstack([values, change]), _squares_of_three)

    def least(delays: FloatArray) -> tuple[FloatArray, FloatArray]:
        middle, above, below = np.split(solve(delays), 3, axis=1)
        slope = (above - below) / 2
        curvature = np.maximum(above + below - 2 * middle, 1e-12 * (1 + middle))
        # M stays within a factor of 2 of the guess.
        shift = np.clip(-slope / curvature, -0.5 / step, 1 / step)
        return middle + slope * shift + curvature * shift**2 / 2, guess / (1 + step * shift)

    return least


def profile(problem: Problem, width: Width, guess: float, values: FloatArray) -> FloatArray:
    """Return the least Q over M, from a ``guess`` of it, with shape (delays, realisations)."""
    design = design_of(problem, width, guess)
    least = _profiler(problem, design, guess, values)
    return _searched(problem, design, lambda delays: least(delays)[0]).cost


def fitted_flux_ratio(problem: Problem, width: Width) -> float:
    """Return M at the least Q over both M and Δ."""
    return _fitted_flux_ratio(coarse(problem), width)


@remembered
def _fitted_flux_ratio(problem: Problem, width: Width) -> float:
    """Minimise Q over M at each delay, starting from the ratio of the rms fluxes, and take the best M."""
    guess = float(rms_ratio(problem.first.value, problem.second.value))
    values = weighted(problem)
    design = design_of(problem, width, guess)
    least = _profiler(problem, design, guess, values)
    ratio_at: dict[float, float] = {}

    def solve(delays: FloatArray) -> FloatArray:
        costs, ratios = least(delays)
        ratio_at.update(zip(delays, ratios[:, 0], strict=True))
        return costs

    sampled = _searched(problem, design, solve)
    cost = np.where(sampled.solved, sampled.cost[:, 0], np.inf)
    ratio = float(ratio_at[problem.delays[cost.argmin()]])
    if abs(ratio / guess - 1) < RATIO_TOLERANCE:
        return ratio
    # A second pass weights the second image by a ratio that is already close.
    again = problem.delays[cost <= cost.min() * (1 + CLOSE_SHARE if is_long(problem) else np.inf)]
    costs, ratios = _profiler(problem, design_of(problem, width, ratio), ratio, values)(again)
    return float(ratios[costs.argmin(), 0])


def model(
    problem: Problem,
    width: Width,
    flux_ratio: float,
    delay: float,
    fold: tuple[IntArray, IntArray] | None = None,
) -> Model:
    """Return the fit h_A(t) = Σ αⱼ K(cⱼ, t), with α = K⁺x. The points of a ``fold`` are left out."""
    values = weighted(problem)[:, 0]
    trained = np.ones((len(problem.first) + len(problem.second), 1))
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
