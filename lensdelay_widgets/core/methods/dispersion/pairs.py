"""Which points each spectrum compares under the paper's recipe."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ...base.arrays import FloatArray, IntArray
from ...contract import Problem
from ...data.sampling import SIMULTANEOUS
from ...models.blocks import blocks, delay_blocks
from ...models.lags import reachable, require_few_pairs, triangle_sums


@dataclass(frozen=True, eq=False)
class Pairs:
    """Positions in the two images laid end to end. ``total`` sums a value of each pair at ``delays``."""

    one: IntArray
    other: IntArray
    delays: slice
    total: Callable[[FloatArray], FloatArray]


def neighbouring_pairs(problem: Problem) -> Iterator[Pairs]:
    """Each pair of neighbours once, with the delays at which they are neighbours. In a tie A comes first."""
    first, second = problem.first.time, problem.second.time
    size = len(first) + len(second)
    for part in delay_blocks(problem, size):
        shifted = second - problem.delays[part, None] + SIMULTANEOUS
        merged = np.hstack([np.broadcast_to(first, (len(shifted), len(first))), shifted])
        order = np.argsort(merged, axis=1, kind="stable")
        codes, pair = np.unique((order[:, :-1] * size + order[:, 1:]).ravel(), return_inverse=True)
        present = csr_array((np.ones(len(pair)), pair, (size - 1) * np.arange(len(order) + 1)))
        yield Pairs(codes // size, codes % size, part, partial(_of_neighbours, present))


def _of_neighbours(present: csr_array, values: FloatArray) -> FloatArray:
    return (present @ values.T).T


def close_pairs(problem: Problem, delta: float) -> Iterator[Pairs]:
    """The pairs within δ of any trial delay, in order of lag."""
    first, second = problem.first.time, problem.second.time
    require_few_pairs(problem, delta)
    start, stop = reachable(problem, problem.delays, delta)
    for part in blocks(len(second), 4 * int((stop - start).max())):
        counts = (stop - start)[part]
        other = np.repeat(np.arange(len(second))[part], counts)
        one = np.arange(len(other)) + np.repeat(stop[part] - np.cumsum(counts), counts)
        lags = second[other] - first[one]
        order = np.argsort(lags, kind="stable")
        total = partial(_of_close, lags[order], problem.delays, delta)
        yield Pairs(one[order], len(first) + other[order], slice(None), total)


def _of_close(lags: FloatArray, delays: FloatArray, delta: float, values: FloatArray) -> FloatArray:
    return triangle_sums(values[:, None], lags[None], delays, delta)[:, 0]
