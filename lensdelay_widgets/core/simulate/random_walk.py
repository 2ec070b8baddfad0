"""An optical quasar: a damped random walk in magnitudes, with each image microlensed on its own."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from ..base.arrays import FloatArray, TextArray
from ..base.docstrings import filled_in, setting_entry
from ..data import LensSystem, conversions, offset_of
from ..settings import Setting
from .bands import BANDS, colours_of, drawn_bands
from .samplings import SAMPLINGS, epochs_of
from .simulation import SOURCE_POINTS, Mock, Simulation, Streams

MAGNITUDE = 18.0
# Days between the steps of the walk, which is interpolated between them.
STEP = 0.125
MAX_STEPS = 2_000_000
WAVES = 32
# σ = 0 cannot weight a fit, so noise-free data carry this error, in magnitudes.
NOMINAL_ERROR = 0.01


def damped_random_walk(rng: np.random.Generator, time: FloatArray, timescale: float) -> FloatArray:
    """Draw a process with covariance exp(−|τ|/timescale).

    It is walked both ways from t = 0 on a fixed grid, so that other times sample the same source.
    """
    step = max(STEP, float(np.abs(time).max()) / MAX_STEPS)
    memory = np.exp(-step / timescale)
    start = rng.standard_normal()
    sides = []
    for stream, reach in zip(rng.spawn(2), (-time.min(), time.max()), strict=True):
        innovations = np.sqrt(1 - memory**2) * stream.standard_normal(int(max(reach, 0) / step) + 1)
        # xᵢ − memory·xᵢ₋₁ = innovationᵢ
        recurrence = np.array([[1.0], [-memory]]).repeat(len(innovations) + 1, axis=1)
        sides.append(solve_banded((1, 0), recurrence, np.append(start, innovations)))
    before, after = sides
    return np.interp(time, step * np.arange(1 - len(before), len(after)), np.append(before[:0:-1], after))


def smooth_process(rng: np.random.Generator, scale: float) -> Callable[[FloatArray], FloatArray]:
    """Draw a function of time: a sum of random waves, whose covariance is exp(−τ²/2·scale²)."""
    frequencies = rng.standard_normal(WAVES) / scale
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    return lambda time: np.sqrt(2 / WAVES) * np.cos(time[:, None] * frequencies + phases).sum(axis=1)


def _copied_errors(system: LensSystem, images: str) -> dict[str, FloatArray]:
    """Return a system's errors in magnitudes, lending those of its images in turn."""
    to_magnitudes = conversions(system.curves, system.unit, "mag")
    errors = [each.convert(curve).error for each, curve in zip(to_magnitudes, system.curves, strict=True)]
    return dict(zip(images, cycle(errors)))


def _mock(
    streams: Streams,
    *,
    images: int,
    delay: float,
    delay_c: float,
    delay_d: float,
    noise: float | None,
    variability: float,
    timescale: float,
    microlensing: float,
    microlensing_scale: float,
    flux_ratio: float,
    bands: int,
    **campaign: Any,
) -> Mock:
    names = "ABCD"[:images]
    delays = dict(zip(names, (0.0, delay, delay_c, delay_d), strict=False))
    times = epochs_of(streams.gaps, names, **campaign)
    if noise is None:
        errors = _copied_errors(campaign["sampling"], names)
    else:
        errors = {image: np.full(len(time), noise or NOMINAL_ERROR) for image, time in times.items()}
    origin = 0.0
    labels: dict[str, TextArray | None] = dict.fromkeys(names)
    copied = campaign["sampling"]
    if isinstance(copied, LensSystem):
        origin = times["A"][0]
        labels = {image: curve.band for image, curve in zip(names, cycle(copied.curves))}
    if bands > 1:
        visits = np.unique(np.concatenate(list(times.values())))
        drawn = drawn_bands(streams.epochs, len(visits), bands)
        labels = {image: drawn[np.searchsorted(visits, time)] for image, time in times.items()}
    colours = {image: colours_of(labels[image], len(time)) for image, time in times.items()}

    for_walk, *for_trends = streams.source.spawn(1 + images)
    emitted = [times[image] - origin - delays[image] - colours[image].lag for image in names]
    dense = np.linspace(emitted[0][0], emitted[0][-1], SOURCE_POINTS)
    walk = damped_random_walk(for_walk, np.concatenate([*emitted, dense]), timescale)
    *sources, whole = np.split(variability * walk, np.cumsum([len(time) for time in emitted]))
    magnitudes = {}
    for rank, (image, source, rng) in enumerate(zip(names, sources, for_trends, strict=True)):
        trend = microlensing * smooth_process(rng, microlensing_scale)(times[image] - origin)
        colour = colours[image]
        level = MAGNITUDE + rank * offset_of(flux_ratio) + colour.offset
        magnitudes[image] = level + colour.amplitude * source + colour.microlensing * trend

    # Noise-free data still carry a nominal error, which must not be drawn from.
    scatter = dict.fromkeys(names, np.zeros(1)) if noise == 0 else errors

    def draw(count: int) -> dict[str, FloatArray]:
        return {
            image: clean + scatter[image] * rng.standard_normal((count, len(clean)))
            for (image, clean), rng in zip(magnitudes.items(), streams.noise.spawn(images), strict=True)
        }

    truth = dense + origin, MAGNITUDE + whole
    return Mock("quasar", "mag", times, errors, delays, flux_ratio, draw, lambda: truth, labels)


QUASAR = Simulation(
    title="Quasar with microlensing",
    section="",
    summary="A damped random walk in magnitudes, seen in two to four images that are each microlensed.",
    settings=(
        Setting("images", int, 2, "Number of images", range=(2, 4)),
        Setting("delay", float, 40.0, "True delay of B after A", "d", (-1e4, 1e4)),
        Setting("delay_c", float, -15.0, "True delay of C after A", "d", (-1e4, 1e4)),
        Setting("delay_d", float, 90.0, "True delay of D after A", "d", (-1e4, 1e4)),
        Setting("noise", float, 0.01, "Scatter of each point", "mag", (0, 5)),
        Setting("variability", float, 0.2, "Long-term rms of the source", "mag", (0, 5)),
        Setting("timescale", float, 300.0, "Time over which the source forgets its past", "d", (5, 1e5)),
        Setting("microlensing", float, 0.05, "Long-term rms of each image's microlensing", "mag", (0, 5)),
        Setting("microlensing_scale", float, 700.0, "Time over which the microlensing bends", "d", (1, 1e5)),
        Setting(
            "flux_ratio", float, 0.7, "Flux of each image over that of the one before", range=(1e-3, 1e3)
        ),
        Setting("bands", int, 1, f"How many of the bands {', '.join(BANDS)} share the visits", range=(1, 6)),
    ),
    mock=_mock,
    sliders={
        "images": (2, 4, 1),
        "delay": (-200, 200, 1),
        "noise": (0, 0.1, 0.002),
        "variability": (0, 0.5, 0.01),
        "microlensing": (0, 0.5, 0.01),
        "bands": (1, 6, 1),
    },
    sampling="seasonal",
)


@filled_in(settings=map(setting_entry, QUASAR.settings + SAMPLINGS["seasonal"].settings))
def quasar(
    *,
    sampling: str | LensSystem = "seasonal",
    images: int = 2,
    delay: float = 40.0,
    seed: int = 0,
    **settings: Any,
) -> LensSystem:
    """Simulate magnitudes of two to four images: mᵢ(t) = s(t − Δᵢ) + offsetᵢ + microlensingᵢ(t) + noise.

    Parameters
    ----------
    sampling : str or LensSystem, default "seasonal"
        A name in ``SAMPLINGS``, or a system whose epochs and bands are copied, and its errors too unless
        ``noise`` is given.
    {settings}
    seed : int, default 0
        For one seed the source, the epochs and the noise stay the same as the other settings change.
    **settings
        Any of the above. ``cadence``, ``season`` and ``duration`` belong to the "seasonal" sampling.

    Returns
    -------
    LensSystem
        Labelled simulated, with the true delays in ``known_delays``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> ld.simulate.quasar(images=3, delay=25, delay_c=-10).known_delay("C", "B").delay
    35.0
    """
    return QUASAR(sampling=sampling, images=images, delay=delay, seed=seed, **settings)
