"""A whole piece of work: the data as loaded, what was left out, and the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..data.system import LensSystem
from .cross_validation import CrossValidation
from .estimate import Estimate
from .joint import JointEstimate
from .sensitivity import Sensitivity

Result = Estimate | JointEstimate | CrossValidation | Sensitivity


@dataclass(frozen=True, eq=False)
class Analysis:
    """``masks`` lists, for each image, the positions of the points left out; ``window`` keeps only the
    epochs between two times. ``settings`` holds plain values, such as the state of the controls.
    """

    system: LensSystem
    results: Sequence[Result] = ()
    masks: Mapping[str, Sequence[int]] = field(default_factory=dict)
    window: tuple[float, float] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def selected(self) -> LensSystem:
        """The data that the methods see."""
        return select(self.system, self.masks, self.window)


def select(
    system: LensSystem, masks: Mapping[str, Sequence[int]], window: tuple[float, float] | None
) -> LensSystem:
    """The system without its masked points, and without those outside the window."""
    start, end = window or (-np.inf, np.inf)
    keep = {image: (curve.time >= start) & (curve.time <= end) for image, curve in system.items()}
    for image, positions in masks.items():
        count = len(system[image])
        if not all(
            isinstance(position, int | np.integer) and 0 <= position < count for position in positions
        ):
            raise InputError(f"masks[{image!r}] must list positions from 0 to {count - 1}.")
        keep[image][list(positions)] = False
    if all(kept.all() for kept in keep.values()):
        return system
    return system.with_curves({image: curve.select(keep[image]) for image, curve in system.items()})
