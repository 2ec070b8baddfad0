"""A small simulated lens that shares no code with the package's simulators."""

import numpy as np

import lensdelay_widgets as ld


def quasar(arrivals=(0, 30), *, years=3, season=240, noise=0.006, microlensing=0.0, seed=0):
    """A smoothed random walk, seen about every 5 d in season; each image is 0.5 mag fainter than the last."""
    rng = np.random.default_rng(seed)
    days = np.arange(-400.0, 365 * years + 400)
    source = np.convolve(np.cumsum(0.012 * rng.standard_normal(len(days))), np.hanning(15) / 7, "same")
    time = np.arange(0, 365 * years, 5.0)
    time = (time + rng.uniform(0, 4, len(time)))[time % 365 < season]
    curves = {}
    for index, arrival in enumerate(arrivals):
        value = 18 + 0.5 * index + np.interp(time - arrival, days, source)
        value += microlensing * np.sin(index * time / 250) + noise * rng.standard_normal(len(time))
        curves["ABCD"[index]] = time, value, np.full(len(time), noise)
    return ld.LensSystem.from_arrays(curves, "mag", simulated=True)
