"""Which terms a model has, and the prior odds against each systematic."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....models.microlensing import Microlensing

# What each systematic must gain in ln L to be kept. That covers the prior odds against it and the freedom of
# its hyperparameters. An event is also free to choose its time.
DRIFT_PENALTY = 6.0
LEAK_PENALTY = 4.0
EVENT_PENALTY = 8.0
# The source has between so many knots over the campaign.
FEWEST_KNOTS = 150
MOST_KNOTS = 5000
# A term that couples the images widens the banded matrix, so its knots must be fewer to bound the memory.
MOST_COUPLED_KNOTS = 1500


class Leak(NamedTuple):
    """Some light of the ``donor`` image is counted with the ``recipient``. Images are numbered from 0."""

    donor: int
    recipient: int


@dataclass(frozen=True)
class HighMagnificationEvent:
    """The microlensing of this image may be fast within about ``width`` days of the time ``centre``."""

    image: int
    centre: float
    width: float


@dataclass(frozen=True)
class Terms:
    """The structure of a model, without any values for its hyperparameters.

    Parameters
    ----------
    spacing : float
        The days between the source's knots.
    microlensing : Microlensing
        What the user has fixed about the microlensing.
    offset : float, optional
        The second image's magnitude minus the first's, if the user has fixed the flux ratio.
    nightly : tuple of int
        The sign with which a night's shared error enters each image. It is empty if there is no such error.
    drift : bool
        Whether the calibration drifts in all the images alike.
    leaks : tuple of Leak
        The light that leaks between images.
    events : tuple of HighMagnificationEvent
        The times at which microlensing may be fast.
    damping_time : float
        If this is not 0, the source is a damped random walk with this damping time in days, and has a knot
        at every point. Otherwise it is a CAR(2) process on evenly spaced knots.
    coarse : bool
        Whether the microlensing is simplified to a damped random walk, which is enough for a first scan.
    """

    spacing: float
    microlensing: Microlensing = field(default_factory=Microlensing)
    offset: float | None = None
    nightly: tuple[int, ...] = ()
    drift: bool = False
    leaks: tuple[Leak, ...] = ()
    events: tuple[HighMagnificationEvent, ...] = ()
    damping_time: float = 0.0
    coarse: bool = False

    @property
    def random_walk_source(self) -> bool:
        """Whether the source is a damped random walk, and not a CAR(2) process."""
        return self.damping_time > 0

    @property
    def couples_images(self) -> bool:
        """Whether any term correlates the images at one time, whatever their delay."""
        return bool(self.nightly or self.drift)

    @property
    def mimics_source(self) -> bool:
        """Whether any term can pass for the source's own variation."""
        return bool(self.drift or self.leaks)

    @property
    def penalty(self) -> float:
        """−ln of the prior odds of these systematics."""
        drift = DRIFT_PENALTY if self.drift else 0.0
        return drift + LEAK_PENALTY * len(self.leaks) + EVENT_PENALTY * len(self.events)


def allowed_spacing(wanted: float, span: float) -> float:
    """Return the nearest spacing that gives an allowed number of knots over ``span``. All are in days."""
    return float(np.clip(wanted, span / MOST_KNOTS, span / FEWEST_KNOTS))
