"""The limits of one axis: steady while the data fit them, and left alone while the user has zoomed."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .ticks import FewDecades, ShortNumbers, Uncrowded

# Limits stay while the data fill at least this much of them.
STEADY_FILL = {"x": 0.8, "y": 0.35}


class Limits:
    """``home`` is where the data would put the ends. Any other ends are the user's."""

    def __init__(self, ax: Axes, which: str, live: bool) -> None:
        self._ax, self._which, self._live = ax, which, live
        self._log = self._inverted = False
        # In logarithms, on a logarithmic axis.
        self._fitted: tuple[float, float] | None = None
        self.home = self.now

    @property
    def now(self) -> tuple[float, float]:
        return getattr(self._ax, f"get_{self._which}lim")()

    @property
    def zoomed(self) -> bool:
        return self._live and self.now != self.home

    def show(self, ends: tuple[float, float]) -> None:
        getattr(self._ax, f"set_{self._which}lim")(*ends)

    def go_home(self) -> None:
        """And fit the next data afresh."""
        self.show(self.home)
        self._fitted = None

    def rescale(self, log: bool, whole: bool, inverted: bool) -> None:
        axis = getattr(self._ax, f"{self._which}axis")
        if (log, inverted) != (self._log, self._inverted) or axis.get_scale() != ("log" if log else "linear"):
            getattr(self._ax, f"set_{self._which}scale")("log" if log else "linear")
            self.home = self.now
        self._log, self._inverted, self._fitted = log, inverted, None
        even = Uncrowded("auto", steps=[1, 2, 5, 10], integer=whole)
        axis.set_major_locator(FewDecades() if log else even)
        axis.set_major_formatter(ShortNumbers())
        axis.minorticks_off()

    def fit(self, values: Iterable[ArrayLike], margin: float) -> None:
        shown = np.concatenate([np.ravel(np.asarray(part, dtype=float)) for part in values])
        shown = shown[np.isfinite(shown) & ((shown > 0) | (not self._log))]
        if not len(shown):
            return
        low, high = np.log10([shown.min(), shown.max()]) if self._log else (shown.min(), shown.max())
        if high - low <= 1e-9 * abs(high):
            low, high = low - (abs(low) * 0.01 or 1), high + (abs(high) * 0.01 or 1)
        start, end = self._fitted or (np.inf, np.inf)
        if margin and start < low and high < end and high - low > STEADY_FILL[self._which] * (end - start):
            return
        if (fitted := (low - margin * (high - low), high + margin * (high - low))) == self._fitted:
            return
        low, high = map(float, np.power(10, fitted) if self._log else fitted)
        stays = self.zoomed and min(self.now) < high and low < max(self.now)
        self._fitted, self.home = fitted, (high, low) if self._inverted else (low, high)
        if not stays:
            self.show(self.home)
        if toolbar := self._ax.figure.canvas.toolbar:
            toolbar.update()
