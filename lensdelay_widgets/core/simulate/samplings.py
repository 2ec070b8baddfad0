"""When a simulated campaign observes. All times are in days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np

from ..base import InputError, limits
from ..base.arrays import BoolArray, FloatArray
from ..data import LensSystem
from ..settings import Setting

YEAR = 365.25
MONTH = YEAR / 12
JITTER = 0.49
GAP_BLOCKS = 5
# The campaigns of §6 last eight months.
PRH_CAMPAIGN = 240.0


def jittered_epochs(rng: np.random.Generator, count: int, spacing: float) -> FloatArray:
    return spacing * (np.arange(count) + rng.uniform(-JITTER, JITTER, count))


def outside_gaps(rng: np.random.Generator, count: int, gap: int, blocks: int = GAP_BLOCKS) -> BoolArray:
    """Mark the epochs that survive ``blocks`` runs of ``gap`` missing ones, which never touch."""
    starts = np.sort(rng.choice(count - blocks * gap + 1, blocks, replace=False)) + gap * np.arange(blocks)
    keep = np.ones(count, dtype=bool)
    keep[(starts[:, None] + np.arange(gap)).ravel()] = False
    return keep


def outside_annual_gap(time: FloatArray, months: float, start: float) -> BoolArray:
    """Mark the epochs that survive a gap of ``months`` that begins at ``start`` and returns every year."""
    return (time - start) % YEAR >= months * MONTH


def _seasonal(rng: np.random.Generator, cadence: float, season: float, duration: float) -> FloatArray:
    count = int(np.ceil(duration * YEAR / cadence))
    limits.refuse_above(count, limits.MAX_EPOCHS, "epochs", "Use a longer cadence or a shorter duration.")
    time = jittered_epochs(rng, count, cadence) + cadence / 2
    return time[(time % YEAR < season * MONTH) & (time < duration * YEAR)]


def _fortnights(_: np.random.Generator) -> FloatArray:
    time = np.arange(0, PRH_CAMPAIGN, 2)
    return time[time % 30 < 15]


@dataclass(frozen=True)
class Sampling:
    """An entry of SAMPLINGS.

    Parameters
    ----------
    title : str
        The pattern in words.
    epochs : callable
        ``epochs(rng, **settings)`` gives the times in days.
    random : bool, default False
        Whether it uses ``rng``.
    settings, sliders : optional
        As for an entry of SIMULATORS.
    """

    title: str
    epochs: Callable[..., FloatArray]
    random: bool = False
    settings: tuple[Setting, ...] = ()
    sliders: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)


SAMPLINGS = {
    "seasonal": Sampling(
        "One season a year",
        _seasonal,
        random=True,
        settings=(
            Setting("cadence", float, 4.0, "Mean time between visits", "d", (0.1, 365.0)),
            Setting("season", float, 8.0, "Time each year that the lens can be seen", "months", (0.5, 12.0)),
            Setting("duration", float, 3.0, "Length of the campaign", "years", (0.1, 100.0)),
        ),
        sliders={"cadence": (1, 30, 1), "season": (2, 12, 0.5), "duration": (1, 15, 1)},
    ),
    "low": Sampling("Every 7 days for 8 months", lambda _: np.arange(0, PRH_CAMPAIGN, 7)),
    "high": Sampling("Every 3 days for 8 months", lambda _: np.arange(0, PRH_CAMPAIGN, 3)),
    "periodic-gaps": Sampling("Every 2 days for 15 days, then 15 days off, for 8 months", _fortnights),
    "irregular": Sampling(
        "About every 3 days for 8 months",
        lambda rng: jittered_epochs(rng, int(PRH_CAMPAIGN / 3), 3),
        random=True,
    ),
}


def sampling_named(name: str) -> Sampling:
    if not isinstance(name, str) or name not in SAMPLINGS:
        raise InputError(
            f"sampling must be a LensSystem to copy, or one of {', '.join(SAMPLINGS)}; not {name!r}."
        )
    return SAMPLINGS[name]


def epochs_of(
    rng: np.random.Generator, images: Sequence[str], sampling: str | LensSystem, **settings: Any
) -> dict[str, FloatArray]:
    """Return each image's epochs. A copied system lends those of its images in turn."""
    if isinstance(sampling, LensSystem):
        return {image: curve.time for image, curve in zip(images, cycle(sampling.curves))}
    time = SAMPLINGS[sampling].epochs(rng, **settings)
    if len(time) < limits.MIN_EPOCHS:
        raise InputError(
            f"This campaign has {len(time)} epochs, and a delay needs at least {limits.MIN_EPOCHS}. "
            "Use a shorter cadence, or a longer season or duration."
        )
    return dict.fromkeys(images, time)
