"""One kernel curve through three or more images, found by moving one image at a time."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ....base import stage, tracked
from ....base.arrays import BoolArray, FloatArray
from ....contract import Problem, Scan
from ....data import LightCurve, ratio_of
from ....models.minimum import lowest_position
from ..widths import Width
from .likelihood import Image
from .regression import Setup
from .search import searched

MOST_ROUNDS = 6
# A pair rules out the delays at which its cost is this far above its lowest: three standard deviations.
RULED_OUT = 9.0
# An image has a say at a delay if it overlaps the moving one at least this much as well as any does.
WITNESS_SHARE = 0.5


def fit_jointly(
    curves: Mapping[str, LightCurve], delays: FloatArray, width: Width, **settings: Any
) -> dict[tuple[str, str], Scan]:
    """Each pair's cost is the joint cost as its second image moves and the others stay at their best."""
    names, listed = list(curves), list(curves.values())
    setup = Setup.of(listed, delays, width, **settings)
    placed, costs = {0: setup.images[0]}, {}

    def place(index: int) -> bool:
        """Move one image to its best delay against those already placed; say whether it moved."""
        held = {other: image for other, image in placed.items() if other != index}
        fit = setup.fit(*held.values(), setup.images[index])
        pairs = [
            Problem(listed[other], listed[index], delays - image.arrival) for other, image in held.items()
        ]
        # An image may overlap the source through any of the others.
        usable = np.any([pair.usable for pair in pairs], axis=0)
        found = searched(fit, delays, usable)
        best = lowest_position(delays, found.cost[:, 0], usable)
        if len(held) > 1 and not (usable := _supported(setup, held, index, pairs, delays, best))[best]:
            found = searched(fit, delays, usable, found)
            best = lowest_position(delays, found.cost[:, 0], usable)
        costs[index] = found.cost[:, 0]
        moved = index not in placed or placed[index].arrival != delays[best]
        placed[index] = fit.settled_at(float(delays[best]))
        return moved

    # The best measured images go first, and sharpen the source for the faint ones.
    order = sorted(range(1, len(names)), key=lambda index: -setup.images[index].weight.sum())
    for turn in range(MOST_ROUNDS):
        with stage(1 - 0.6**turn, 1 - 0.6 ** (turn + 1)):
            moved = [place(index) for index in tracked(order)]
            if not any(moved) and not _shift_together(setup, placed, delays):
                break

    images = [placed[index] for index in range(len(names))]
    extras = setup.fit(*images).solutions()[1]
    levels = [image.level + extra.mean() for image, extra in zip(images, extras, strict=True)]
    return {
        (names[one], names[two]): Scan(
            cost=costs[two] - costs[two].min(),
            delays=delays - images[one].arrival,
            delay=images[two].arrival - images[one].arrival,
            flux_ratio=float(ratio_of(levels[two] - levels[one])),
            chosen={width.parameter: width.value},
        )
        for one, two in combinations(range(len(names)), 2)
    }


def _supported(
    setup: Setup, held: Mapping[int, Image], index: int, pairs: list[Problem], delays: FloatArray, wanted: int
) -> BoolArray:
    """The delays that some held image, fitted alone with the moving one, allows. It stops once ``wanted`` is.

    Each image that a noisy one meets adds misfit, so it can lower the joint cost by fleeing to where it meets
    few of them. That is no match, and the image that it still meets best will say so.
    """
    supported, most = np.zeros(len(delays), dtype=bool), np.max([pair.overlap for pair in pairs], axis=0)
    for image, pair in zip(held.values(), pairs, strict=True):
        sees = pair.usable & (pair.overlap >= WITNESS_SHARE * most)
        if sees.any() and not supported[wanted]:
            cost = searched(setup.fit(image, setup.images[index]), delays, sees).cost[:, 0]
            supported |= sees & (cost < cost[sees].min() + RULED_OUT)
    return supported


def _shift_together(setup: Setup, placed: dict[int, Image], delays: FloatArray) -> bool:
    """Move all the images against the reference: tied to each other, they cannot do it one at a time."""
    indices = {index: int(np.searchsorted(delays, image.arrival)) for index, image in placed.items() if index}
    steps = [step for step in range(-4, 5) if all(0 <= at + step < len(delays) for at in indices.values())]

    def moved(step: int) -> dict[int, Image]:
        return {index: replace(placed[index], arrival=delays[at + step]) for index, at in indices.items()}

    def cost(step: int) -> float:
        *held, last = moved(step).values()
        return float(setup.fit(placed[0], *held, last).cost(np.array([last.arrival]))[0, 0])

    best = min(steps, key=cost)
    placed.update(moved(best))
    return best != 0
