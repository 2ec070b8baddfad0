"""Tick marks that stay legible on small axes."""

from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator


class ShortNumbers(Formatter):
    """Whole values, with no offset or exponent in the corner to be overlooked."""

    def __call__(self, value: float, position: int | None = None) -> str:
        small = 1e-6 <= abs(value) < 1e-4
        return self.fix_minus(f"{value:.12f}".rstrip("0") if small else f"{value:.9g}")

    def format_ticks(self, values: list[float]) -> list[str]:
        rounding = 1e-12 * max(map(abs, values), default=0)
        return [self(value if abs(value) > rounding else 0) for value in values]


class Uncrowded(MaxNLocator):
    """Fewer ticks along x where the numbers are long, as Julian dates are."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks, axis = super().tick_values(vmin, vmax), self.axis
        if isinstance(axis, XAxis):
            # Matplotlib allows three times the type size for a label, which is about four digits.
            digits = max(map(len, ShortNumbers().format_ticks(list(ticks))))
            if digits > 4:
                room = max(axis.get_tick_space() * 4 // digits, 1)
                return MaxNLocator(min(room, 9), steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        return ticks


class FewDecades(LogLocator):
    """Ticks at 1, 2 and 5 while there is room for them, so that a short range still has numbers."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = abs(np.log10(vmax / vmin))
        room = min(self.axis.get_tick_space(), 7) if isinstance(self.axis, Axis) else 7
        if decades < 0.8:
            return MaxNLocator(min(4, max(room - 1, 1))).tick_values(vmin, vmax)
        subs = (1, 2, 5) if 3 * decades < room else (1, 3) if decades < 2 else (1,)
        return LogLocator(subs=subs, numticks=6).tick_values(vmin, vmax)
