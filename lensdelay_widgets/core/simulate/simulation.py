"""What every simulator provides: a campaign that can be observed again and again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..base import checked_seed, refuse_unknown
from ..base.arrays import FloatArray, TextArray
from ..data import KnownDelay, LensSystem, LightCurve, Unit
from ..settings import Setting
from .samplings import sampling_named

Slider = tuple[float, float, float]
SOURCE_POINTS = 2000


class Streams(NamedTuple):
    """Separate random numbers for each part, so that changing one setting leaves the other parts alone."""

    source: np.random.Generator
    epochs: np.random.Generator
    noise: np.random.Generator
    gaps: np.random.Generator


@dataclass(frozen=True, eq=False)
class Mock:
    """Epochs, errors and true delays (days after the first image), each by image.

    ``draw(count)`` gives that many realisations of each image, of shape (count, epochs). The first ones do
    not depend on ``count``. ``flux_ratio`` is the second image's flux over the first's. ``source()``, in
    place of the first draw, gives times and the source then, at the first image's brightness.
    """

    name: str
    unit: Unit
    times: Mapping[str, FloatArray]
    errors: Mapping[str, FloatArray]
    delays: Mapping[str, float]
    flux_ratio: float
    draw: Callable[[int], Mapping[str, FloatArray]]
    source: Callable[[], tuple[FloatArray, FloatArray]] | None = None
    bands: Mapping[str, TextArray | None] = field(default_factory=dict)

    def system(self, values: Mapping[str, FloatArray], row: int = 0) -> LensSystem:
        """Return one realisation of what ``draw`` gave, as a LensSystem."""
        return LensSystem.from_arrays(
            {
                image: LightCurve(time, values[image][row], self.errors[image], self.bands.get(image))
                for image, time in self.times.items()
            },
            self.unit,
            name=self.name,
            simulated=True,
            known_delays=[
                KnownDelay(first, second, self.delays[second] - self.delays[first])
                for first, second in combinations(self.times, 2)
            ],
        )


@dataclass(frozen=True)
class Simulation:
    """An entry of SIMULATORS. Call it with ``seed`` and any of its settings to get a LensSystem.

    Parameters
    ----------
    title, section, summary : str
        Its name, its place in the paper, and one sentence.
    settings : tuple of Setting
        The ``range`` of each is all that is allowed.
    mock : callable
        ``mock(streams, **settings)`` gives the noise-free curves.
    sliders : dict, optional
        (least, most, step) for the settings that are most worth exploring.
    sampling : str, optional
        With this default it also takes ``sampling`` (a name in SAMPLINGS, or a LensSystem whose epochs are
        copied) and that sampling's settings.
    """

    title: str
    section: str
    summary: str
    settings: tuple[Setting, ...]
    mock: Callable[..., Mock]
    sliders: Mapping[str, Slider] = field(default_factory=dict)
    sampling: str | None = None

    def __call__(self, *, seed: int = 0, **settings: Any) -> LensSystem:
        mock = mock_of(self, seed, settings)
        return mock.system(mock.draw(1))

    def checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check settings for this simulator.

        Parameters
        ----------
        given : dict
            Some of its settings, or its sampling's.

        Returns
        -------
        dict
            All of them, with defaults filled in.
        """
        checked: dict[str, Any] = {}
        declared = self.settings
        if self.sampling:
            sampling = self.sampling if given.get("sampling") is None else given["sampling"]
            checked["sampling"] = sampling
            if not isinstance(sampling, LensSystem):
                declared += sampling_named(sampling).settings
        checked |= {setting.name: setting.checked(given.get(setting.name)) for setting in declared}
        refuse_unknown(
            "This simulator with this sampling" if self.sampling else "This simulator", given, checked
        )
        copied = isinstance(checked.get("sampling"), LensSystem)
        if copied and "noise" in checked and given.get("noise") is None:
            # A copied campaign brings its own errors.
            checked["noise"] = None
        return checked


def mock_of(simulation: Simulation, seed: int, settings: Mapping[str, Any]) -> Mock:
    streams = Streams(*np.random.default_rng(checked_seed(seed)).spawn(4))
    return simulation.mock(streams, **simulation.checked(settings))
