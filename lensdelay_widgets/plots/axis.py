"""The limits and the tick marks of one axis.

The limits hold still while the data fit them, so that a plot does not jump as a slider moves, and they are
left alone while the user has zoomed. The ticks stay legible on small axes.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FixedFormatter, Formatter, LogLocator, MaxNLocator
from numpy.typing import ArrayLike

# Limits stay while the data fill at least this fraction of them.
STEADY_FILL = {"x": 0.8, "y": 0.35}
# Ticks on a linear axis are a power of ten times one of these apart.
TICK_STEPS = [1, 2, 5, 10]
# Matplotlib allows three times the type size for a label, which is about this many digits.
DIGITS_ALLOWED = 4


class Limits:
    """The limits of the "x" or "y" axis of ``ax``.

    ``home`` is where the data would put the ends. On live axes, any other ends are the user's zoom.
    """

    def __init__(self, ax: Axes, which: str, live: bool) -> None:
        self._ax = ax
        self._which = which
        self._live = live
        self._log = False
        self._inverted = False
        # The ends that were last fitted to data, in rising order; as logarithms, on a logarithmic axis.
        self._fitted: tuple[float, float] | None = None
        self.home = self.now

    @property
    def now(self) -> tuple[float, float]:
        """The ends that are showing."""
        return getattr(self._ax, f"get_{self._which}lim")()

    @property
    def zoomed(self) -> bool:
        return self._live and self.now != self.home

    def show(self, ends: tuple[float, float]) -> None:
        getattr(self._ax, f"set_{self._which}lim")(*ends)

    def go_home(self) -> None:
        """Undo any zoom, and fit the next data afresh."""
        self.show(self.home)
        self._fitted = None

    def rescale(self, log: bool, whole: bool, inverted: bool) -> None:
        """Set the axis's scale, direction and ticks. With ``whole``, ticks fall only on whole numbers."""
        axis = getattr(self._ax, f"{self._which}axis")
        scale = "log" if log else "linear"
        if (log, inverted) != (self._log, self._inverted) or axis.get_scale() != scale:
            getattr(self._ax, f"set_{self._which}scale")(scale)
            self.home = self.now
        self._log = log
        self._inverted = inverted
        self._fitted = None
        locator = ShortRangeLogLocator() if log else UncrowdedLocator("auto", steps=TICK_STEPS, integer=whole)
        axis.set_major_locator(locator)
        axis.set_major_formatter(ShortNumbers())
        axis.minorticks_off()

    def fit(self, values: Iterable[ArrayLike], margin: float) -> None:
        """Move ``home`` to hold the values, with this fraction of their range to spare at each end."""
        extent = self._extent(values)
        if extent is None:
            return
        low, high = extent
        # Limits with no margin must meet the data exactly.
        if margin and self._still_suit(low, high):
            return
        spare = margin * (high - low)
        fitted = low - spare, high + spare
        if fitted == self._fitted:
            return
        low, high = map(float, np.power(10, fitted) if self._log else fitted)
        # The user's zoom is kept for as long as it shows some of the data.
        keep_zoom = self.zoomed and min(self.now) < high and low < max(self.now)
        self._fitted = fitted
        self.home = (high, low) if self._inverted else (low, high)
        if not keep_zoom:
            self.show(self.home)
        toolbar = self._ax.figure.canvas.toolbar
        if toolbar:
            # This clears its history of views, which are of the earlier data.
            toolbar.update()

    def _extent(self, values: Iterable[ArrayLike]) -> tuple[float, float] | None:
        """Return the least and the greatest value that can be shown, as logarithms on a logarithmic axis."""
        shown = np.concatenate([np.ravel(np.asarray(part, dtype=float)) for part in values])
        shown = shown[np.isfinite(shown)]
        if self._log:
            shown = shown[shown > 0]
        if not len(shown):
            return None
        low, high = np.log10([shown.min(), shown.max()]) if self._log else (shown.min(), shown.max())
        # Values that are equal, but for rounding, get 1% on either side; or 1, if they are zero.
        if high - low <= 1e-9 * abs(high):
            return low - (abs(low) * 0.01 or 1), high + (abs(high) * 0.01 or 1)
        return low, high

    def _still_suit(self, low: float, high: float) -> bool:
        """Say whether data of this extent lie within the fitted limits, and fill enough of them."""
        if self._fitted is None:
            return False
        start, end = self._fitted
        return start < low and high < end and high - low > STEADY_FILL[self._which] * (end - start)


def name_ticks(axis: Axis, positions: ArrayLike, names: Sequence[str]) -> None:
    """Put ticks at these positions, with names in place of numbers.

    Giving ``set_ticks`` the names would change the process's warning filters, which no thread may do.
    """
    axis.set_ticks(positions)
    axis.set_major_formatter(FixedFormatter(names))


class ShortNumbers(Formatter):
    """Writes each tick's whole value, with no offset or exponent in the corner to be overlooked."""

    def __call__(self, value: float, position: int | None = None) -> str:
        # The "g" format would give these an exponent, though they are short enough without.
        if 1e-6 <= abs(value) < 1e-4:
            return self.fix_minus(f"{value:.12f}".rstrip("0"))
        return self.fix_minus(f"{value:.9g}")

    def format_ticks(self, values: list[float]) -> list[str]:
        # A tick that differs from zero only by rounding is written as 0.
        rounding = 1e-12 * max(map(abs, values), default=0)
        return [self(value if abs(value) > rounding else 0) for value in values]


class UncrowdedLocator(MaxNLocator):
    """Puts fewer ticks along x where the numbers are long, as Julian dates are."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = super().tick_values(vmin, vmax)
        if not isinstance(self.axis, XAxis):
            return ticks
        digits = max(map(len, ShortNumbers().format_ticks(list(ticks))))
        if digits <= DIGITS_ALLOWED:
            return ticks
        room = max(self.axis.get_tick_space() * DIGITS_ALLOWED // digits, 1)
        # Nine is the most that matplotlib itself would choose.
        return MaxNLocator(min(room, 9), steps=TICK_STEPS).tick_values(vmin, vmax)


class ShortRangeLogLocator(LogLocator):
    """Puts ticks between the powers of ten while there is room, so that a short range still has numbers."""

    MOST_TICKS = 7

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = abs(np.log10(vmax / vmin))
        room = self.MOST_TICKS
        if isinstance(self.axis, Axis):
            room = min(self.axis.get_tick_space(), room)
        # So short a range is nearly linear, and gets even ticks.
        if decades < 0.8:
            return MaxNLocator(min(4, max(room - 1, 1))).tick_values(vmin, vmax)
        multiples: tuple[int, ...]
        if 3 * decades < room:
            multiples = (1, 2, 5)
        elif decades < 2:
            multiples = (1, 3)
        else:
            multiples = (1,)
        return LogLocator(subs=multiples, numticks=6).tick_values(vmin, vmax)
