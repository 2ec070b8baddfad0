"""Grids of trial delays: the default one, an even one, and the checks on one that is given."""

from collections.abc import Iterable, Sequence, Sized
from typing import Any

import numpy as np

from ..base import InputError, limits, plain
from ..base.arrays import FloatArray, frozen
from .system import LensSystem, checked_pair

# Default trial delays reach this fraction of the campaign: at first, up to a bound that few lenses pass.
# The paper's cost trims the reach off both ends of the data, so it gets less.
DEFAULT_REACH = {"auto": 0.6, "paper": 0.2}
LONGEST_DEFAULT_DELAY = 1000.0
# Beside a minimum, each step of the default delays is cut into this many.
FINE_STEPS = 10


def even_grid(low: float, high: float, step: float, what: str = "Trial delays") -> FloatArray:
    """Return ``low`` to ``high``, both included if the steps reach it, rounded so that 0.1 + 0.2 is 0.3."""
    if not (step > 0 and low < high):
        raise InputError(
            f"{what} from {low:g} to {high:g} in steps of {step:g} are no range. Make each rise."
        )
    count = int(min((high - low) / step + 1e-9, 1e15)) + 1
    limits.refuse_above(count, limits.MAX_DELAYS, what.lower(), "Use a coarser step.")
    return np.round(low + step * np.arange(count, dtype=float), 9)


def default_delays(
    system: LensSystem,
    pair: Sequence[str] | None = None,
    recipe: str = "auto",
    longest: float = LONGEST_DEFAULT_DELAY,
    share: float | None = None,
) -> FloatArray:
    """Return trial delays of both signs, 1 d apart, or closer for a short campaign.

    They reach ``longest`` days or a ``share`` of the campaign, by default the recipe's, whichever is less.
    """
    first, second = (system[image] for image in checked_pair(system, pair))
    reach = min((share or DEFAULT_REACH[recipe]) * max(first.span, second.span), longest)
    step = min(1.0, 10 ** np.floor(np.log10(reach / 50)))
    count = int(reach / step)
    delays = np.arange(-count, count + 1) * step
    inside = possible_among(delays, first.time, second.time)
    return frozen(np.round(inside if len(inside) >= 3 else delays, 12))


def refined(delays: FloatArray, minima: Iterable[float]) -> FloatArray:
    """Add finer delays to an even grid, in the step on either side of each minimum that is not at an end."""
    fine = np.arange(1, FINE_STEPS) * (np.diff(delays).max() / FINE_STEPS)
    inside = [minimum for minimum in minima if delays[0] < minimum < delays[-1]]
    return frozen(np.union1d(delays, np.add.outer(inside, np.append(-fine, fine)).round(9)))


def unrefined(delays: FloatArray) -> FloatArray:
    """Return the even grid that ``refined`` added to. Any other delays are returned as they are."""
    if len(delays) < 3:
        return delays
    steps = (delays - delays[0]) / np.diff(delays).max()
    on_grid = np.abs(steps - steps.round()) < 1e-6
    even = delays[on_grid]
    added_per_step = np.bincount(steps[~on_grid].astype(int))
    is_refined = (
        on_grid[-1] and len(even) == round(steps[-1]) + 1 and set(added_per_step) <= {0, FINE_STEPS - 1}
    )
    return even if is_refined and len(delays) / 2 < len(even) < len(delays) else delays


def step_at(delays: FloatArray, delay: float) -> float:
    """Return the spacing of the delays beside this one, before any were refined."""
    delays = unrefined(delays)
    after = np.clip([np.searchsorted(delays, delay, side) for side in ("left", "right")], 1, len(delays) - 1)
    return float(np.min(delays[after] - delays[after - 1]))


def possible_among(delays: FloatArray, first: FloatArray, second: FloatArray) -> FloatArray:
    """Return those of the delays at which images with these epochs overlap at all."""
    earliest, latest = possible_delays(first, second)
    return delays[(delays > earliest) & (delays < latest)]


def possible_delays(first: FloatArray, second: FloatArray) -> tuple[float, float]:
    """Return the delays between which images with these epochs overlap at all."""
    return float(second[0] - first[-1]), float(second[-1] - first[0])


def checked_delays(
    system: LensSystem, pair: tuple[str, str], delays: Any, recipe: str = "auto"
) -> FloatArray:
    """Return the trial delays in rising order, less any at which the images do not overlap at all."""
    grid = default_delays(system, pair, recipe) if delays is None else delay_grid(delays)
    first, second = system[pair[0]], system[pair[1]]
    earliest, latest = possible_delays(first.time, second.time)
    if not earliest < 0 < latest and (delays is None or grid[0] >= latest or grid[-1] <= earliest):
        raise InputError(
            f"Images {pair[0]} ({first.time[0]:g} to {first.time[-1]:g}) and {pair[1]} ({second.time[0]:g} "
            f"to {second.time[-1]:g}) never overlap in time. Check that both use one time system, or give "
            f"delays between {earliest:g} and {latest:g} d."
        )
    possible = possible_among(grid, first.time, second.time)
    if len(possible) < 3:
        raise InputError(
            f"delays runs from {grid[0]:g} to {grid[-1]:g} d, which is longer than the data allow: "
            f"the images overlap only for delays between {earliest:g} and {latest:g} d. Narrow delays."
        )
    return frozen(possible)


def cut_to_fit(asked: Any, grid: FloatArray) -> tuple[str, ...]:
    """Return a warning if ``checked_delays`` made this grid by cutting the delays that were asked for."""
    whole = grid if asked is None else delay_grid(asked)
    if len(whole) == len(grid):
        return ()
    return (
        f"The trial delays, {whole[0]:g} to {whole[-1]:g} d, are longer than the data allow. "
        f"They were cut to {grid[0]:g} to {grid[-1]:g} d.",
    )


def delay_grid(delays: Any) -> FloatArray:
    """Check the trial delays that a user gave, and return them in days, sorted and without repeats."""
    advice = "delays must list at least three trial delays in days, such as np.arange(300, 501)"
    if isinstance(delays, Sized) and getattr(delays, "shape", None) != ():
        limits.refuse_above(len(delays), limits.MAX_DELAYS, "trial delays", "Use a coarser step in delays.")
    masked = isinstance(getattr(delays, "mask", None), np.ndarray)
    delays = plain("delays", delays, "d")
    try:
        grid = np.asarray(delays, dtype=float)
        grid = grid[~np.isnan(grid)] if masked and grid.ndim == 1 else grid
    except (TypeError, ValueError):
        raise InputError(f"{advice}.") from None
    if grid.ndim != 1 or not np.isfinite(grid).all():
        raise InputError(f"{advice}, all finite.")
    grid = np.unique(grid)
    if len(grid) < 3:
        raise InputError(f"{advice}; it has {len(grid)}.")
    return frozen(grid)
