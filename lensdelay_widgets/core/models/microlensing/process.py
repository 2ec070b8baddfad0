"""Microlensing as a smooth random process, whose size and time are fitted under broad priors."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import FloatArray
from . import Microlensing

# The typical slope of an image's microlensing, in magnitudes a day.
TYPICAL_SLOPE = 1e-4
# The typical days over which it bends.
TYPICAL_DAYS = 300.0


@dataclass(frozen=True)
class LogPrior:
    """About ``typical``, ``width`` e-folds wide, and at most ``reach`` e-folds down and up.

    A quantity that is ``signed`` has no logarithm, so its width and reach are in its own unit.
    """

    typical: float | FloatArray
    width: float
    reach: tuple[float, float] = (7.0, 7.0)
    signed: bool = False


def process_priors(asked: Microlensing, level: float, images: int) -> dict[str, LogPrior]:
    """Return the priors by name, in magnitudes and days. ``level`` is 1 for an ordinary quasar."""
    if not asked.smooth:
        # Only correlated noise is left, and it must not stand in for the term that was ruled out.
        table = {"extrinsic_long_time": LogPrior(20.0, 0.7, (3.0, 1.0))}
        if asked.powers:
            table["polynomial_size"] = LogPrior(0.03 * level / np.arange(1, asked.powers + 1), 1.5)
        return table
    return {
        "microlensing_slope": LogPrior(np.full(images, TYPICAL_SLOPE * level), 1.5),
        "microlensing_time": LogPrior(
            asked.scale or TYPICAL_DAYS, 1.0, (0.0, 0.0) if asked.scale else (3.5, 3.0)
        ),
        "extrinsic_long_time": LogPrior(1000.0, 1.0, (5.0, 2.5)),
        # Blended light, or microlensing of part of the disc, changes how strongly an image varies.
        "gain": LogPrior(np.ones(images), 0.1, (1.5, 1.5)),
    }
