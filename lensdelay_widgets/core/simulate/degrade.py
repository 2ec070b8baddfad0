"""Making any light curves worse, observed ones included. Each change is recorded in the system's notes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..base import InputError, checked_number, checked_seed, several
from ..base.arrays import BoolArray, FloatArray
from ..data import POGSON, LensSystem, checked_system
from .samplings import GAP_BLOCKS, YEAR, outside_annual_gap, outside_gaps


def add_noise(system: LensSystem, noise: float, *, seed: int = 0) -> LensSystem:
    """Add Gaussian noise, and widen the errors in quadrature.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    noise : float
        A fraction of each point's flux, which is 1.086·noise in magnitudes.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    noise = checked_number("noise", noise, 0, 1)
    streams = np.random.default_rng(checked_seed(seed)).spawn(len(checked_system(system).images))
    if noise == 0:
        return system
    curves = {}
    for (image, curve), rng in zip(system.items(), streams, strict=True):
        extra = noise * (POGSON if system.unit == "mag" else np.abs(curve.value))
        value = curve.value + extra * rng.standard_normal(len(curve))
        curves[image] = replace(curve, value=value, error=np.hypot(curve.error, extra))
    return system.with_curves(curves, f"Added simulated noise of {100 * noise:g}% of the flux (seed {seed}).")


def cut_gap(
    system: LensSystem, start: float, end: float, *, images: Sequence[str] | None = None
) -> LensSystem:
    """Remove the points between two times.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    start, end : float
        In days, both included.
    images : sequence of str, optional
        The images to cut; by default all.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    start, end = sorted(
        checked_number(name, time, -1e12, 1e12, unit="d") for name, time in (("start", start), ("end", end))
    )
    why = f"from {start:.10g} to {end:.10g} d"
    return _keeping(system, lambda time: (time < start) | (time > end), why, images)


def add_gaps(system: LensSystem, gap: int, *, blocks: int = GAP_BLOCKS, seed: int = 0) -> LensSystem:
    """Remove runs of epochs, placed at random and never touching, as in §4.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    gap : int
        The epochs in each run.
    blocks : int, default 5
        How many runs.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    epochs = all_epochs(system)
    blocks = checked_number("blocks", blocks, 1, len(epochs) // 2, whole=True)
    gap = checked_number("gap", gap, 0, (len(epochs) - blocks + 1) // blocks, whole=True)
    kept = epochs[outside_gaps(np.random.default_rng(checked_seed(seed)), len(epochs), gap, blocks)]
    return _keeping(system, lambda time: np.isin(time, kept), f"in {blocks} random gaps (seed {seed})")


def add_annual_gaps(system: LensSystem, months: float, *, seed: int = 0) -> LensSystem:
    """Remove the same months of every year, starting on a random day.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    months : float
        The length of the gap, from 0 to 11 months.
    seed : int, default 0
        The same seed gives the same result.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    months = checked_number("months", months, 0, 11, unit="months")
    start = all_epochs(system)[0] + np.random.default_rng(checked_seed(seed)).uniform(0, YEAR)
    why = f"in yearly gaps of {months:g} months (seed {seed})"
    return _keeping(system, lambda time: outside_annual_gap(time, months, start), why)


def thin(system: LensSystem, keep: float, *, seed: int = 0) -> LensSystem:
    """Keep a random fraction of the epochs.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    keep : float
        The fraction, from 0 to 1.
    seed : int, default 0
        For one seed, a smaller fraction keeps a subset of a larger.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    keep = checked_number("keep", keep, 0, 1)
    epochs = np.random.default_rng(checked_seed(seed)).permutation(all_epochs(system))
    kept = epochs[: round(keep * len(epochs))]
    return _keeping(system, lambda time: np.isin(time, kept), f"at random (seed {seed})")


def common_epochs(system: LensSystem, other: LensSystem, *, tolerance: float = 0.5) -> LensSystem:
    """Keep the points that another data set also has an epoch for, as §7 does with the 6 cm curve.

    Parameters
    ----------
    system, other : LensSystem
        The light curves to cut, and those whose epochs count.
    tolerance : float, default 0.5
        How far apart two epochs may be, in days.

    Returns
    -------
    LensSystem
        A copy, with the change recorded in its ``notes``.
    """
    tolerance = checked_number("tolerance", tolerance, 0, 1e6, unit="d")
    epochs = all_epochs(other)

    def shared(time: FloatArray) -> BoolArray:
        return np.searchsorted(epochs, time + tolerance, "right") > np.searchsorted(epochs, time - tolerance)

    if not shared(all_epochs(system)).any():
        raise InputError(
            f"The two data sets have no epochs within {tolerance:g} d of each other. Check that both use one "
            "time system, or raise tolerance."
        )
    return _keeping(
        system, shared, f"with no epoch of {other.name or 'the other data set'} within {tolerance:g} d"
    )


def all_epochs(system: LensSystem) -> FloatArray:
    return np.unique(np.concatenate([curve.time for curve in checked_system(system).curves]))


def _keeping(
    system: LensSystem, keep: Callable[[FloatArray], BoolArray], why: str, images: Sequence[str] | None = None
) -> LensSystem:
    """Keep the points whose times ``keep`` marks, and note how many were removed and ``why``."""
    checked_system(system)
    names = system.images if images is None else several(images)
    curves = {image: system[image].select(keep(system[image].time)) for image in names}
    removed = sum(len(system[image]) - len(curve) for image, curve in curves.items())
    where = "" if images is None else f" of {', '.join(curves)}"
    note = f"Removed {removed} {'point' if removed == 1 else 'points'}{where} {why}."
    return system.with_curves(curves, note) if removed else system
