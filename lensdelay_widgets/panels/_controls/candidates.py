"""The widths to try: one range for the boxes, the slider and the plots."""

from collections.abc import Callable

import ipywidgets as widgets
import numpy as np

from ...core.base import InputError, checked_number, limits
from ...core.base.arrays import FloatArray, geometric
from .elements import Controls, Field, as_text, classed, set_visible
from .setting_fields import Span

MOST_LISTED = 15


def is_even(values: FloatArray) -> bool:
    return len(values) < 3 or bool(np.allclose(np.diff(values), values[1] - values[0]))


def span_over(values: FloatArray) -> Span:
    """For a slider that reaches as far as these rising values, and no further."""
    low, high = values[0].item(), values[-1].item()
    if values.dtype.kind == "i" or low == high:
        return low, high, 1
    if not is_even(values):
        return low, high, None
    steps = len(values) - 1
    return low, high, (high - low) / (steps * (10 if steps <= 20 else 1))


class CandidatesField(Field):
    def __init__(self, make: Controls, changed: Callable[[list[float] | None], object]) -> None:
        self._changed, self._whole = changed, False
        names = "Narrowest candidate", "Widest candidate", "Number of candidates"
        self.low, self.high, self.count = (make.number(name, self._typed) for name in names)
        self.logarithmic = make.tick("log", self._typed)
        self.auto = make.tick("auto", lambda on: changed(None) if on else self._typed())
        to, values = (classed(widgets.Label(word), "ld-tight") for word in ("to", "values"))
        ends = [widgets.Label("Candidates"), self.low, to, self.high]
        super().__init__("candidates", "", ends, [self.count, values, self.logarithmic, self.auto])

    def _typed(self, *_: object) -> None:
        low, high = self.low.value, self.high.value
        count = checked_number(
            "The number of candidates", self.count.value, 2, limits.MAX_CANDIDATES, whole=True
        )
        if not 0 < low < high:
            raise InputError(
                f"Candidates from {low:g} to {high:g} are no range. Make them rise, from above 0."
            )
        if self._whole:
            # A range that had every whole number keeps them all as its ends move.
            count = round(high - low) + 1 if self._every and count == self._shown else count
            self._changed(
                np.unique(np.linspace(low, high, min(count, limits.MAX_CANDIDATES)).round())
                .astype(int)
                .tolist()
            )
        else:
            self._changed(
                geometric(low, high, count)
                if self.logarithmic.value
                else np.linspace(low, high, count).round(9).tolist()
            )

    def show(self, values: FloatArray, automatic: bool) -> None:
        """``values`` rise."""
        self._whole, self._shown = values.dtype.kind == "i", len(values)
        self._every = len(values) == np.ptp(values) + 1
        self.low.value, self.high.value, self.count.value = values[0].item(), values[-1].item(), len(values)
        self.logarithmic.value, self.auto.value = not is_even(values), automatic
        set_visible(self.logarithmic, not self._whole)
        listed = [f"{value:g}" for value in values]
        self.help.value = as_text(
            ", ".join(listed if len(listed) <= MOST_LISTED else [*listed[:4], "…", listed[-1]])
        )
