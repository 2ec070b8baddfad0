"""One kernel curve through three or more images, found by moving one image at a time."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ....base.arrays import FloatArray
from ....base.progress import stage, tracked
from ....contract import Problem, Scan
from ....data.curves import LightCurve
from ....data.photometry import ratio_of
from ....models.minimum import lowest_position
from ..widths import Width
from .likelihood import Image
from .regression import Setup, cost_curve

MOST_ROUNDS = 6


def fit_jointly(
    curves: Mapping[str, LightCurve], delays: FloatArray, width: Width, **settings: Any
) -> dict[tuple[str, str], Scan]:
    """Each pair's cost is the joint cost as its second image moves and the others stay at their best."""
    names, (reference, *others) = list(curves), curves.values()
    setup = Setup.of([reference, *others], delays, width, **settings)
    placed, costs = {0: setup.images[0]}, {}

    def place(index: int) -> bool:
        """Move one image to its best delay against those already placed; say whether it moved."""
        held = [image for other, image in placed.items() if other != index]
        fit = setup.fit(*held, setup.images[index])
        # An image may overlap the source through any of the others.
        shifted = [
            Problem(curves[names[i]], others[index - 1], delays - placed[i].arrival)
            for i in placed
            if i != index
        ]
        usable = np.any([problem.usable for problem in shifted], axis=0)
        costs[index] = cost_curve(fit, delays, usable)[:, 0]
        best = float(delays[lowest_position(delays, costs[index], usable)])
        moved = index not in placed or placed[index].arrival != best
        placed[index] = fit.settled_at(best)
        return moved

    # The best measured images go first, and sharpen the source for the faint ones.
    order = sorted(range(1, len(names)), key=lambda index: -setup.images[index].weight.sum())
    for turn in range(MOST_ROUNDS):
        with stage(1 - 0.6**turn, 1 - 0.6 ** (turn + 1)):
            moved = [place(index) for index in tracked(order)]
            if not any(moved) and not _shift_together(setup, placed, delays):
                break

    images = [placed[index] for index in range(len(names))]
    extras = setup.fit(*images).solution()[1]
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
