"""Which terms a fit has."""

from dataclasses import dataclass, field

import numpy as np

from ...models.microlensing import Microlensing

# What each trouble must earn, in ln L: the odds against it, and the freedom of its hyperparameters. A flare
# also has its time to choose.
DRIFT_COST, LEAK_COST, FLARE_COST = 6.0, 4.0, 8.0
# Over the campaign.
FEWEST_KNOTS, MOST_KNOTS = 150, 5000
# A term that the images share widens the band, so the knots or nights must be fewer, to bound the memory.
MOST_SHARED_KNOTS = 1500


def allowed_spacing(wanted: float, span: float) -> float:
    return float(np.clip(wanted, span / MOST_KNOTS, span / FEWEST_KNOTS))


@dataclass(frozen=True)
class Flare:
    """Where an image's microlensing may be fast: within about ``width`` days of ``centre``."""

    image: int
    centre: float
    width: float


@dataclass(frozen=True)
class Terms:
    """``spacing`` is that of the source's knots, in days. ``offset`` fixes the second image's magnitude minus
    the first's.

    The rest are troubles. ``nightly`` has the sign with which a night's shared error enters each image, and
    ``leaks`` lists (from, into). A ``rough`` source is a damped random walk of that memory in days, with a
    knot at every point. A ``sketch`` leaves out what a first scan can do without.
    """

    spacing: float
    microlensing: Microlensing = field(default_factory=Microlensing)
    offset: float | None = None
    nightly: tuple[int, ...] = ()
    drift: bool = False
    leaks: tuple[tuple[int, int], ...] = ()
    flares: tuple[Flare, ...] = ()
    rough: float = 0.0
    sketch: bool = False

    @property
    def shared(self) -> bool:
        """Whether any term ties the images together at one time, whatever their delay."""
        return bool(self.nightly or self.drift)

    @property
    def mimics(self) -> bool:
        """Whether any term can pass for the source's own variation."""
        return bool(self.drift or self.leaks)

    @property
    def cost(self) -> float:
        """−ln of the prior odds of these troubles."""
        return DRIFT_COST * self.drift + LEAK_COST * len(self.leaks) + FLARE_COST * len(self.flares)
