"""A whole piece of work: the data as loaded, what was left out, and the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..base import InputError, plain
from ..data import LensSystem
from .cross_validation import CrossValidation
from .estimates import Estimate, JointEstimate
from .robustness import Robustness
from .sensitivity import Sensitivity

Result = Estimate | JointEstimate | CrossValidation | Sensitivity | Robustness


@dataclass(frozen=True, eq=False)
class Analysis:
    """A whole piece of work, as ``save`` writes it and ``reopen`` returns it.

    Parameters
    ----------
    system : LensSystem
        The data as loaded.
    results : sequence of results, optional
        Of ``estimate``, ``estimate_all``, ``cross_validate``, ``check_robustness`` or a sensitivity.
    masks : dict, optional
        For each image, the positions of the points left out, counted from 0.
    window : (float, float), optional
        Keeps only the epochs between these two times, in days.
    settings : dict, optional
        Plain values to keep with it, such as the state of the controls.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> len(ld.Analysis(ld.example(), masks={"A": [0, 7]}).selected["A"])
    48
    """

    system: LensSystem
    results: Sequence[Result] = ()
    masks: Mapping[str, Sequence[int]] = field(default_factory=dict)
    window: tuple[float, float] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.window is None:
            return
        # A window given as astropy quantities is kept as plain days.
        days = plain("window", self.window, "d")
        if days is not self.window:
            object.__setattr__(self, "window", tuple(map(float, days)))

    @cached_property
    def selected(self) -> LensSystem:
        """The data that the methods see."""
        return select(self.system, self.masks, self.window)


def select(
    system: LensSystem, masks: Mapping[str, Sequence[int]], window: tuple[float, float] | None
) -> LensSystem:
    """Return the system without its masked points, and without those outside the window."""
    start, end = (-np.inf, np.inf) if window is None else window
    keep = {image: (curve.time >= start) & (curve.time <= end) for image, curve in system.items()}
    for image, positions in masks.items():
        count = len(system[image])
        for position in positions:
            if not (isinstance(position, int | np.integer) and 0 <= position < count):
                raise InputError(f"masks[{image!r}] must list positions from 0 to {count - 1}.")
        keep[image][list(positions)] = False
    if all(kept.all() for kept in keep.values()):
        return system
    return system.with_curves({image: curve.select(keep[image]) for image, curve in system.items()})
