"""The slider of the kernels' width, ω or k, and the boxes that set the candidate widths.

The slider, the boxes and the Tune tab's plots all show one range: that of the candidates. (In the Measure tab
the width is an ordinary setting, and its slider is a ``NumberField`` whose range comes from the data.)
"""

from collections.abc import Callable

import ipywidgets as widgets
import numpy as np

from ...core.base import InputError, checked_number, limits
from ...core.base.arrays import FloatArray, geometric
from ...core.inference import Estimate
from ...core.methods import METHODS
from .._base.fields import Field, SettingFields, SliderRange
from .._base.widgets import ControlFactory, set_visible, tight
from .._state.choices import Choices

# With this few gaps between even candidates, the slider also stops within each gap.
FEW_GAPS = 20
STOPS_PER_GAP = 10
MAX_LISTED_CANDIDATES = 15


class WidthSlider(SettingFields):
    """The width of the method being tuned, as a slider over the candidates, a box and an "auto" checkbox."""

    def show_width(self, choices: Choices, candidates: FloatArray, drawn_fit: Estimate | None) -> None:
        """Show the width that the user gave, or else that of the fit drawn. The candidates must rise."""
        tuning = choices.for_tuning
        (setting,) = (
            setting for setting in METHODS[tuning.method].settings if setting.name == tuning.width_name
        )
        self.offer([setting], {setting.name: _slider_range_over(candidates)})
        # While the method in use has no width, the fit drawn is the best one, whatever was given before.
        given = choices.given if choices.width_name else {}
        self.show(given, drawn_fit.request.options if drawn_fit else None)


def _slider_range_over(candidates: FloatArray) -> SliderRange:
    """Return the range of a slider that reaches as far as these rising candidates, and no further."""
    low = candidates[0].item()
    high = candidates[-1].item()
    if _are_whole_numbers(candidates) or low == high:
        return low, high, 1
    if not _are_evenly_spaced(candidates):
        return low, high, None
    gaps = len(candidates) - 1
    steps = gaps * STOPS_PER_GAP if gaps <= FEW_GAPS else gaps
    return low, high, (high - low) / steps


class CandidatesField(Field):
    """The ends, number and spacing of the candidates. ``on_change`` is given them, or None for "auto"."""

    def __init__(self, make: ControlFactory, on_change: Callable[[list[float] | None], object]) -> None:
        self._on_change = on_change
        self._candidates: FloatArray = np.array([])
        self.low = make.number_box("Narrowest candidate", self._apply_boxes)
        self.high = make.number_box("Widest candidate", self._apply_boxes)
        self.count = make.number_box("Number of candidates", self._apply_boxes)
        self.logarithmic = make.checkbox("log", self._apply_boxes)
        self.auto = make.checkbox("auto", lambda auto: on_change(None) if auto else self._apply_boxes())
        super().__init__(
            "candidates",
            "",
            [widgets.Label("Candidates"), self.low, tight(widgets.Label("to")), self.high],
            [self.count, tight(widgets.Label("values")), self.logarithmic, self.auto],
        )

    def show(self, candidates: FloatArray, automatic: bool) -> None:
        """Show these candidates, which must rise."""
        self._candidates = candidates
        self.low.value = candidates[0].item()
        self.high.value = candidates[-1].item()
        self.count.value = len(candidates)
        self.logarithmic.value = not _are_evenly_spaced(candidates)
        self.auto.value = automatic
        set_visible(self.logarithmic, not _are_whole_numbers(candidates))
        listed = [f"{candidate:g}" for candidate in candidates]
        if len(listed) > MAX_LISTED_CANDIDATES:
            listed = [*listed[:4], "…", listed[-1]]
        self.set_help(", ".join(listed))

    def _apply_boxes(self, _new_value: object = None) -> None:
        """Pass on the candidates that the boxes now describe. Those of k stay whole numbers."""
        low = self.low.value
        high = self.high.value
        count = checked_number(
            "The number of candidates", self.count.value, 2, limits.MAX_CANDIDATES, whole=True
        )
        if not 0 < low < high:
            raise InputError(
                f"Candidates from {low:g} to {high:g} are no range. Make them rise, from above 0."
            )
        if _are_whole_numbers(self._candidates):
            self._on_change(self._whole_candidates(low, high, count))
        elif self.logarithmic.value:
            self._on_change(geometric(low, high, count))
        else:
            self._on_change(np.linspace(low, high, count).round(9).tolist())

    def _whole_candidates(self, low: float, high: float, count: int) -> list[float]:
        """Return whole numbers over a range. If the last had every one, so does this, unless told a count."""
        last_count = len(self._candidates)
        had_every_number = last_count == np.ptp(self._candidates) + 1
        if had_every_number and count == last_count:
            count = min(round(high - low) + 1, limits.MAX_CANDIDATES)
        return np.unique(np.linspace(low, high, count).round()).astype(int).tolist()


def _are_whole_numbers(candidates: FloatArray) -> bool:
    return candidates.dtype.kind == "i"


def _are_evenly_spaced(candidates: FloatArray) -> bool:
    if len(candidates) < 3:
        return True
    return bool(np.allclose(np.diff(candidates), candidates[1] - candidates[0]))
