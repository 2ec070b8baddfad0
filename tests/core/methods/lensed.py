"""Simulated pairs whose delay any method should find."""

from dataclasses import replace

import numpy as np

import lensdelay_widgets as ld

DELAY = 20.0
RATIO = 0.6
DELAYS = np.arange(-40.0, 41.0)


def source(time):
    """In magnitudes. The periods share no common multiple, so no other delay fits."""
    periods, phases = np.array([53.0, 79, 127, 197]), np.array([0.3, 2.1, 4.0, 5.2])
    return 18 + 0.05 * np.sin(2 * np.pi * time[:, None] / periods + phases).sum(axis=1)


def lensed(*, count=70, delay=DELAY, unit="mag", shared=False, seasons=False, microlensing=0.0, seed=0):
    """Epochs about 5 d apart. ``microlensing`` is the size, in magnitudes, of a slow wave in image B."""
    rng = np.random.default_rng(seed)
    times = 5 * (np.arange(count) + rng.uniform(-0.4, 0.4, (2, count)))
    curves = {}
    for image, time in zip("AB", times[[0, 0]] if shared else times, strict=True):
        time = time[time % 365 < 240] if seasons else time
        error = rng.uniform(0.003, 0.005, len(time))
        value = source(time - delay * (image == "B")) + error * rng.standard_normal(len(time))
        if image == "B":
            value += microlensing * np.sin(time / (1.2 * count)) - 2.5 * np.log10(RATIO)
        flux = 30 * 10 ** (-0.4 * (value - 18))
        curves[image] = (time, value, error) if unit == "mag" else (time, flux, 0.921 * flux * error)
    return ld.LensSystem.from_arrays(curves, unit, simulated=True)


def changed(system, change):
    """The system with ``change(time, value, error)`` for each image."""
    curves = {image: change(curve.time, curve.value, curve.error) for image, curve in system.items()}
    return ld.LensSystem.from_arrays(curves, system.unit)


def with_values(system, **values):
    return system.with_curves({image: replace(system[image], value=value) for image, value in values.items()})


def noisy_copies(problem, count, seed=0):
    rng = np.random.default_rng(seed)
    curves = problem.first, problem.second
    return [curve.value + curve.error * rng.standard_normal((count, len(curve))) for curve in curves]
