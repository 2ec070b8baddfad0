"""One delay measurement as a method sees it: two checked curves, trial delays and a recipe."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import limits, sampling
from .arrays import BoolArray, FloatArray, frozen
from .curves import LensSystem, LightCurve, Unit
from .errors import InputError
from .photometry import Conversion, conversions
from .settings import Recipe

# Default trial delays reach this fraction of the campaign, up to a bound that few known lenses pass.
# The paper's cost trims the reach off both ends of the data, so it gets less.
DEFAULT_REACH = {"auto": 0.6, "paper": 0.2}
LONGEST_DEFAULT_DELAY = 1000.0


@dataclass(frozen=True, eq=False)
class Problem:
    """The curves are fluxes under the paper's recipe, and magnitudes under ``auto``."""

    first: LightCurve
    second: LightCurve
    delays: FloatArray
    recipe: Recipe = "auto"
    names: tuple[str, str] = ("A", "B")
    conversions: tuple[Conversion, Conversion] = (Conversion(), Conversion())

    @classmethod
    def of(
        cls,
        system: LensSystem,
        pair: tuple[str, str],
        delays: FloatArray,
        recipe: Recipe,
        flux_ratio: float | None = None,
    ) -> "Problem":
        first, second = system[pair[0]], system[pair[1]]
        one, two = conversions([first, second], system.unit, working_unit(recipe), flux_ratio)
        return cls(one.convert(first), two.convert(second), delays, recipe, pair, (one, two))

    @property
    def unit(self) -> Unit:
        return working_unit(self.recipe)

    @cached_property
    def overlap(self) -> FloatArray:
        return sampling.overlap(self.first.time, self.second.time, self.delays)

    @cached_property
    def usable(self) -> BoolArray:
        """The delays that may be chosen: all for the paper, those with enough overlap for ``auto``."""
        if self.recipe == "auto":
            enough = sampling.enough_overlap(self.first.time, self.second.time, self.overlap)
            if enough.any():
                return enough
        return np.ones(len(self.delays), dtype=bool)

    def best_index(self, cost: FloatArray) -> Any:
        """Where the cost is lowest among usable delays, along the last axis."""
        return np.argmin(np.where(self.usable & np.isfinite(cost), cost, np.inf), axis=-1)


def working_unit(recipe: Recipe) -> Unit:
    return "flux" if recipe == "paper" else "mag"


def checked_pair(system: LensSystem, pair: Sequence[str] | None) -> tuple[str, str]:
    """The two images to compare; the first two unless ``pair`` names them."""
    if not isinstance(system, LensSystem):
        raise InputError(
            f"Expected a LensSystem, not {type(system).__name__}. Make one with load, example or "
            "LensSystem.from_arrays."
        )
    if pair is None:
        return system.images[0], system.images[1]
    if not isinstance(pair, Sized) or len(pair) != 2:
        raise InputError(f"pair must name two images, such as {system.images[:2]}; not {pair!r}.")
    system[pair[0]], system[pair[1]]
    return str(pair[0]), str(pair[1])


def default_delays(
    system: LensSystem, pair: Sequence[str] | None = None, recipe: Recipe = "auto"
) -> FloatArray:
    """Trial delays of both signs, 1 d apart, or closer for a short campaign."""
    first, second = (system[image] for image in checked_pair(system, pair))
    reach = min(DEFAULT_REACH[recipe] * max(first.span, second.span), LONGEST_DEFAULT_DELAY)
    step = min(1.0, 10 ** np.floor(np.log10(reach / 50)))
    count = int(reach / step)
    delays = np.arange(-count, count + 1) * step
    earliest, latest = _possible_delays(first, second)
    inside = delays[(delays > earliest) & (delays < latest)]
    return frozen(np.round(inside if len(inside) >= 3 else delays, 12))


def _possible_delays(first: LightCurve, second: LightCurve) -> tuple[float, float]:
    return second.time[0] - first.time[-1], second.time[-1] - first.time[0]


def checked_delays(
    system: LensSystem, pair: tuple[str, str], delays: Any, recipe: Recipe = "auto"
) -> FloatArray:
    """The trial delays in rising order, if the data can be compared at them."""
    grid = default_delays(system, pair, recipe) if delays is None else _delay_grid(delays)
    first, second = system[pair[0]], system[pair[1]]
    earliest, latest = _possible_delays(first, second)
    if not earliest < 0 < latest and (delays is None or grid[0] >= latest or grid[-1] <= earliest):
        raise InputError(
            f"Images {pair[0]} ({first.time[0]:g} to {first.time[-1]:g}) and {pair[1]} ({second.time[0]:g} "
            f"to {second.time[-1]:g}) never overlap in time. Check that both use one time system, or give "
            f"delays between {earliest:g} and {latest:g} d."
        )
    if grid[0] <= earliest or grid[-1] >= latest:
        raise InputError(
            f"delays runs from {grid[0]:g} to {grid[-1]:g} d, which is longer than the data allow: "
            f"the images overlap only for delays between {earliest:g} and {latest:g} d. Narrow delays."
        )
    return grid


def _delay_grid(delays: Any) -> FloatArray:
    advice = "delays must list at least three trial delays in days, such as np.arange(300, 501)"
    if isinstance(delays, Sized) and getattr(delays, "shape", None) != ():
        limits.refuse_above(len(delays), limits.MAX_DELAYS, "trial delays", "Use a coarser step in delays.")
    try:
        grid = np.asarray(delays, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{advice}.") from None
    if grid.ndim != 1 or not np.isfinite(grid).all():
        raise InputError(f"{advice}, all finite.")
    grid = np.unique(grid)
    if len(grid) < 3:
        raise InputError(f"{advice}; it has {len(grid)}.")
    return frozen(grid)
