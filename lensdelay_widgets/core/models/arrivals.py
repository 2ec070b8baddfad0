"""Placing three or more images in time.

An image's *arrival* is its delay after the first image, in days. The cost curves of the pairs give a starting
point (``consistent_arrivals``), and Newton's method on the joint cost refines it (``newton_minimum``).
``joint_scans`` does both for a method, and reports the result pair by pair.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..base import checkpoint, tracked
from ..base.arrays import FloatArray
from ..contract import JointModel, Problem, Scan
from ..data import LightCurve, possible_among, ratio_of, unrefined

Pair = tuple[int, int]
# The peaks of each pair that are tried.
MOST_PEAKS = 4
MOST_NEWTON_STEPS = 12
# In ln L: the most that a pair gains for fitting no worse than two unrelated images where it overlaps wholly.
OVERLAP_REWARD = 10.0


@dataclass(frozen=True, eq=False)
class PairSupport:
    """``support(delays)`` is a pair's log likelihood ratio, and ``peaks`` are its maxima, the best first."""

    support: Callable[[FloatArray], FloatArray]
    peaks: FloatArray


def joint_scans(
    curves: Mapping[str, LightCurve],
    delays: FloatArray,
    cost_of: Callable[[Problem], FloatArray],
    best_near: Callable[[FloatArray], FloatArray],
    model_at: Callable[[FloatArray], JointModel],
) -> dict[tuple[str, str], Scan]:
    """Fit all the images together, and return a Scan for each pair.

    The method supplies three functions. ``cost_of(problem)`` gives a pair's −2 ln L at each trial delay,
    ``best_near(start)`` the best arrivals near a starting point, and ``model_at(arrivals)`` its model there.
    The cost curve reported for a pair is the sum over all pairs, as its second image moves and the rest stay.
    """
    names = list(curves)
    images = list(curves.values())
    pairs = list(combinations(range(len(names)), 2))
    supports, cost_curves, log_gains = {}, {}, {}
    for first, second in tracked(pairs):
        grid = delays_between(images[first], images[second], delays, first=first == 0)
        if len(grid) < 3:
            continue
        problem = Problem(images[first], images[second], grid, names=(names[first], names[second]))
        cost = cost_of(problem)
        unrelated_cost = cost_of(replace(problem, delays=_delays_without_overlap(problem)))[0]
        cost_curves[first, second] = grid, cost
        supports[first, second] = _pair_support(problem, cost, unrelated_cost)
        log_gains[first, second] = float(unrelated_cost - cost[problem.usable].min()) / 2

    arrivals = best_near(consistent_arrivals(supports, (delays[0], delays[-1])))
    arrivals[1:] = np.clip(arrivals[1:], delays[0], delays[-1])
    model = model_at(arrivals)

    scans = {}
    for first, second in pairs:
        trials = np.where(np.arange(len(names)) == second, delays[:, None], arrivals)
        pair_costs = [np.interp(trials[:, j] - trials[:, i], *curve) for (i, j), curve in cost_curves.items()]
        cost = np.sum(pair_costs, axis=0)
        offset = model.extrinsic[second].mean() - model.extrinsic[first].mean()
        scans[names[first], names[second]] = Scan(
            cost - cost.min(),
            delays - arrivals[first],
            float(arrivals[second] - arrivals[first]),
            flux_ratio=float(ratio_of(offset)),
            details={"log_gain": log_gains.get((first, second), 0.0)},
        )
    return scans


def consistent_arrivals(pairs: Mapping[Pair, PairSupport], limits: tuple[float, float]) -> FloatArray:
    """Return the arrivals, within the limits, that maximise the summed support of the pairs.

    This is coordinate ascent over the pairs' peaks. It is started once from each image, with every other
    image at its best delay against that one.
    """
    count = max(map(max, pairs)) + 1

    def total_support(trials: FloatArray) -> FloatArray:
        return np.sum([pair.support(trials[:, j] - trials[:, i]) for (i, j), pair in pairs.items()], axis=0)

    peaks = {(i, j): np.zeros(1) for i in range(count) for j in range(count)}
    for (i, j), pair in pairs.items():
        peaks[i, j] = pair.peaks[:MOST_PEAKS]
        peaks[j, i] = -pair.peaks[:MOST_PEAKS]
    trials = np.array([[peaks[start, image][0] for image in range(count)] for start in range(count)])
    # In each of two sweeps, every image in turn may jump to any peak that it has with any other.
    for image in [*range(count)] * 2:
        moves = [(other, peak) for other in range(count) for peak in peaks[other, image]]
        options = np.repeat(trials, len(moves), axis=0)
        options[:, image] = np.transpose([trials[:, other] + peak for other, peak in moves]).ravel()
        options -= options[:, :1]
        options[:, 1:] = np.clip(options[:, 1:], *limits)
        best = total_support(options).reshape(count, -1).argmax(axis=1)
        trials = options.reshape(count, -1, count)[np.arange(count), best]
    return trials[total_support(trials).argmax()]


def newton_minimum(cost: Callable[[FloatArray], FloatArray], start: FloatArray, step: float) -> FloatArray:
    """Return the arrivals at the minimum nearest to ``start``, by Newton's method.

    ``cost`` gives −2 ln L for rows of arrivals. Its derivatives are central differences over ``step`` days,
    and finally over about two standard errors if that is less. If the method does not converge, the best
    arrivals that it tried are returned.
    """
    count = len(start) - 1
    axes = np.eye(count)
    rows, columns = np.triu_indices(count, 1)
    # Each axis gives a diagonal entry of the Hessian, and each sum of two axes gives an entry beside it.
    directions = np.vstack([axes, axes[rows] + axes[columns]])
    position = start[1:]
    steps = np.full(count, step)
    best_cost, best_position = np.inf, position
    for _ in range(MOST_NEWTON_STEPS):
        checkpoint()
        trials = position + steps * np.vstack([np.zeros(count), directions, -directions])
        costs = cost(np.pad(trials, ((0, 0), (1, 0))))
        if costs.min() < best_cost:
            best_cost, best_position = costs.min(), trials[costs.argmin()]

        after, before = costs[1:].reshape(2, -1)
        curvatures = after + before - 2 * costs[0]
        hessian = np.diag(curvatures[:count])
        mixed = (curvatures[count:] - curvatures[rows] - curvatures[columns]) / 2
        hessian[rows, columns] = hessian[columns, rows] = mixed
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        descent = (before - after)[:count] / 2 @ eigenvectors
        # Where the curvature is small or negative, the move is two steps long.
        move = eigenvectors @ (descent / np.maximum(eigenvalues, np.abs(descent) / 2 + 1e-12))
        position = position + steps * move
        if np.abs(move).max() < 0.5:
            # A step of two standard errors has a second difference of 8 in −2 ln L.
            finer = np.clip(steps * np.sqrt(8 / np.maximum(curvatures[:count], 1e-12)), step / 4, step)
            if np.all(finer > steps / 2):
                return np.append(0, position)
            steps = finer
    return np.append(0, best_position)


def on_grid(cost: Callable[[FloatArray], FloatArray], arrivals: FloatArray, delays: FloatArray) -> FloatArray:
    """Round the arrivals to trial delays, in the way that costs least.

    Images whose mutual delay is well measured must be rounded the same way, so each candidate rounds up all
    the arrivals whose fractional part exceeds one threshold.
    """
    index = np.interp(arrivals[1:], delays, np.arange(len(delays)))
    rounded_up = index % 1 > np.append(0, index % 1)[:, None]
    candidates = np.pad(delays[index.astype(int) + rounded_up], ((0, 0), (1, 0)))
    return candidates[cost(candidates).argmin()]


def delays_between(one: LightCurve, two: LightCurve, delays: FloatArray, *, first: bool) -> FloatArray:
    """Return a pair's trial delays, given the ``delays`` that any image may have after the first image.

    ``first`` says that ``one`` is that image. Any other two may differ by the whole range, in either sense.
    """
    if not first:
        delays = np.linspace(-np.ptp(delays), np.ptp(delays), 2 * len(unrefined(delays)) - 1)
    return possible_among(delays, one.time, two.time)


def _delays_without_overlap(problem: Problem) -> FloatArray:
    """Return three delays, the fewest that a scan takes, so long that the images share no time."""
    return problem.second.time[-1] - problem.first.time[0] + problem.first.span * np.array([0.1, 0.11, 0.12])


def _pair_support(problem: Problem, cost: FloatArray, unrelated_cost: float) -> PairSupport:
    """Turn a pair's cost curve into its gain in ln L over two unrelated images.

    A small reward is added where the images overlap and fit as well as unrelated ones. Without it, a faint
    image would move to where it overlaps the others least, since no data could contradict it there.
    """
    typical_cost = np.quantile(cost, 0.5, weights=problem.overlap + 1e-9, method="inverted_cdf")
    good_cost = max(unrelated_cost, cost.min())
    match = np.clip((typical_cost - cost) / max(typical_cost - good_cost, 1e-9), 0, 1)
    gain = np.maximum(unrelated_cost - cost, 0) / 2 + OVERLAP_REWARD * problem.overlap * match
    gain = np.where(problem.usable, gain, 0.0)
    padded = np.pad(gain, 1)
    maxima = np.flatnonzero((gain >= padded[:-2]) & (gain >= padded[2:]))
    peaks = problem.delays[maxima[np.argsort(-gain[maxima])]]
    return PairSupport(lambda delay: np.interp(delay, problem.delays, gain, left=0, right=0), peaks)
