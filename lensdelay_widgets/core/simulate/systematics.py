"""Systematics of observed photometry, added to any light curves. Each is recorded in the system's notes.

Whatever moves two images on one night mimics a delay of zero, and whatever moves one looks like signal.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..base import checked_number, checked_seed
from ..base.arrays import FloatArray
from ..data import POGSON, LensSystem, LightCurve, checked_system, grouped, ratio_of, split
from .degrade import all_epochs
from .random_walk import smooth_process
from .samplings import YEAR

# Days over which a calibration wanders.
DRIFT_DAYS = 12.0
# Each telescope works for this much longer than its share of the campaign, so that neighbours overlap.
HANDOVER = 0.3


def add_telescopes(
    system: LensSystem, count: int, *, zero_point: float = 0.15, extra_flux: float = 0.1, seed: int = 0
) -> LensSystem:
    """Share the epochs among telescopes that take over from each other, and label each point with its own.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    count : int
        How many telescopes.
    zero_point : float, default 0.15
        The rms of each later telescope's zero point, in magnitudes.
    extra_flux : float, default 0.1
        The most light that it adds to an image, or takes from it, as a fraction of the faintest image.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    epochs = all_epochs(system)
    rng = np.random.default_rng(checked_seed(seed))
    count = checked_number("count", count, 1, min(20, len(epochs)), whole=True)
    zero_point = checked_number("zero_point", zero_point, 0, 10, unit="mag")
    extra_flux = checked_number("extra_flux", extra_flux, 0, 0.5)
    if count == 1:
        return system
    turn = np.linspace(0, count, len(epochs)) + rng.uniform(-HANDOVER, HANDOVER, len(epochs))
    on_duty = turn.clip(0, count - 1).astype(int)
    zero_points = rng.normal(0, zero_point, count)
    # The first telescope is the reference, with no offset and no extra light.
    zero_points[0] = 0
    gain = ratio_of(zero_points)
    faintest = _median_flux(system, _by_brightness(system)[-1])
    curves = {}
    for image, curve in system.items():
        telescope = on_duty[np.searchsorted(epochs, curve.time)]
        extra = faintest * rng.uniform(-extra_flux, extra_flux, count)
        extra[0] = 0
        changed = _with_flux(system, curve, (_flux(system, curve) + extra[telescope]) * gain[telescope])
        curves[image] = replace(changed, instrument=np.char.add("telescope ", (telescope + 1).astype(str)))
    return system.with_curves(curves, f"Shared the epochs among {count} simulated telescopes (seed {seed}).")


def add_seesaw(system: LensSystem, share: float, *, seed: int = 0) -> LensSystem:
    """Let the seeing trade light between the brightest and the faintest image, afresh each night.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    share : float
        The rms of the light traded, as a fraction of the faintest image.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    share = checked_number("share", share, 0, 0.3)
    epochs = all_epochs(system)
    bright, *_, faint = _by_brightness(system)
    draws = np.random.default_rng(checked_seed(seed)).standard_normal(len(epochs))
    traded = share * _median_flux(system, faint) * draws
    added = {
        image: sign * traded[np.searchsorted(epochs, system[image].time)]
        for image, sign in ((bright, -1), (faint, 1))
    }
    note = f"Traded simulated light between {bright} and {faint}: {100 * share:g}% of {faint} a night"
    return _with_added_flux(system, added, f"{note} (seed {seed}).") if share else system


def add_leak(system: LensSystem, fraction: float) -> LensSystem:
    """Count part of the brightest image with the faintest, as when the two are blended.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    fraction : float
        Of the brightest image.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    fraction = checked_number("fraction", fraction, 0, 0.5)
    bright, *_, faint = _by_brightness(system)
    donor, recipient = system[bright], system[faint]
    donor_groups = split(donor)
    groups, group_index = grouped(recipient)
    leaked = np.zeros(len(recipient))
    for index, group in enumerate(groups):
        # The light comes from the same band and instrument, where the bright image has them.
        source = donor_groups.get(group, donor)
        points = group_index == index
        leaked[points] = np.interp(recipient.time[points], source.time, _flux(system, source))
    note = f"Added a simulated leak of {100 * fraction:g}% of {bright} to {faint}."
    return _with_added_flux(system, {faint: fraction * leaked}, note) if fraction else system


def add_drift(system: LensSystem, size: float, *, seed: int = 0) -> LensSystem:
    """Let the calibration wander over weeks, and with the time of year, in all the images alike.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    size : float
        Its rms, in magnitudes.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    size = checked_number("size", size, 0, 1, unit="mag")
    start = all_epochs(system)[0]
    rng = np.random.default_rng(checked_seed(seed))
    weekly = smooth_process(rng, DRIFT_DAYS)
    phase = rng.uniform(0, 2 * np.pi)
    added = {}
    for image, curve in system.items():
        time = curve.time - start
        drift = size * (weekly(time) / np.sqrt(2) + np.sin(2 * np.pi * time / YEAR + phase))
        added[image] = _flux(system, curve) * (ratio_of(drift) - 1)
    note = f"Added a simulated drift of {size:g} mag to the calibration (seed {seed})."
    return _with_added_flux(system, added, note) if size else system


def add_microlensing_peak(
    system: LensSystem, height: float, *, width: float = 50.0, image: str | None = None, seed: int = 0
) -> LensSystem:
    """Brighten one image by a factor 1 + height / [1 + (2 (t − t₀) / width)²], at one of its epochs t₀.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    height : float
        As a fraction of its flux.
    width : float, default 50
        At half the height, in days.
    image : str, optional
        By default one at random.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    height = checked_number("height", height, 0, 10)
    width = checked_number("width", width, 1e-3, 1e5, unit="d")
    rng = np.random.default_rng(checked_seed(seed))
    drawn = checked_system(system).images[rng.integers(len(system))]
    image = drawn if image is None else image
    curve = system[image]
    centre = rng.choice(curve.time)
    added = _flux(system, curve) * height / (1 + (2 * (curve.time - centre) / width) ** 2)
    note = f"Added a simulated microlensing peak of {100 * height:g}% to {image}, at {centre:.1f} d."
    return _with_added_flux(system, {image: added}, note) if height else system


def _flux(system: LensSystem, curve: LightCurve) -> FloatArray:
    return ratio_of(curve.value) if system.unit == "mag" else curve.value


def _with_flux(system: LensSystem, curve: LightCurve, flux: FloatArray) -> LightCurve:
    """Return the curve with these fluxes as its values, in the system's unit."""
    if system.unit == "flux":
        return replace(curve, value=flux)
    # A magnitude needs some light to be left.
    return replace(curve, value=-POGSON * np.log(np.maximum(flux, 0.01 * ratio_of(curve.value))))


def _median_flux(system: LensSystem, image: str) -> float:
    return float(np.median(_flux(system, system[image])))


def _by_brightness(system: LensSystem) -> list[str]:
    """Return the images' names, the brightest first."""
    return sorted(checked_system(system), key=lambda image: -_median_flux(system, image))


def _with_added_flux(system: LensSystem, fluxes: Mapping[str, FloatArray], note: str) -> LensSystem:
    curves = {
        image: _with_flux(system, system[image], _flux(system, system[image]) + flux)
        for image, flux in fluxes.items()
    }
    return system.with_curves(curves, note)
