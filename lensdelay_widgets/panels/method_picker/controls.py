"""The controls of the Measure tab: the method and its settings, the trial delays, and the error bar.

The method's controls are generated from its entry in ``METHODS``. Each form has ``main`` fields, which are
always in view, and ``more`` fields, which go under "More settings".
"""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import numpy as np

from ...core.base import limits
from ...core.data import LensSystem, default_delays, even_grid, sampling
from ...core.inference import ERROR_KINDS, REALISATIONS
from ...core.methods import METHODS
from ...core.models.microlensing import MICROLENSING_SETTINGS
from ...core.settings import FLUX_RATIO, Setting
from .._base.fields import Field, PairField, SettingFields, SliderRange, nearest_stop
from .._base.header import QualityLine
from .._base.widgets import ControlFactory, set_visible, tight, with_hidden_label
from .._state.state import State

# Many methods have these settings, so none of them is a method's main one.
COMMON_SETTINGS = {FLUX_RATIO.name, *(setting.name for setting in MICROLENSING_SETTINGS)}
RECIPE_TITLES = {"auto": "For observed data", "paper": "As in the paper"}
ERROR_BAR_HELP = {
    "mock": "Refits look-alike curves of known delay",
    "monte-carlo": "Refits with noise added, as the paper does",
    "bootstrap": "Refits resampled data",
}
ERROR_BAR_SETTINGS = (
    Setting("realisations", int, None, "Refits behind an error bar", range=(2, limits.MAX_REALISATIONS)),
    Setting("seed", int, 0, "The same seed gives the same error bar", range=(0, 2**32)),
)

DELAY_SLIDER_STEPS = 200
WHOLE_NUMBER_SLIDER_STEPS = 14
LINEAR_SLIDER_STEPS = 100
# A slider is logarithmic if its ends differ by more than this factor.
LOGARITHMIC_RATIO = 100
FLUX_RATIO_SLIDER: SliderRange = 0.05, 20, None


class MethodForm:
    """The method, its recipe and its settings, the trial delays and the pair."""

    def __init__(self, make: ControlFactory, configure: Callable[..., object]) -> None:
        titles = [(method.title, name) for name, method in METHODS.items()]
        self._method_menu = make.menu("Method", titles, lambda name: configure(method=name))
        self._method_field = Field("method", "", [self._method_menu])
        self._recipe_menu = make.menu("Recipe", on_change=lambda recipe: configure(recipe=recipe))
        recipe_field = Field(
            "recipe", "The paper's equations alone, or with what real data need", [self._recipe_menu]
        )
        # For a kernel method, the main setting is its width.
        self._main_setting = SettingFields(make, configure)
        self._other_settings = SettingFields(make, configure)
        self._quality = QualityLine()
        self._delays = DelayRangeField(make, configure)
        self._pair = PairField(make, configure)
        self.main = self._method_field, self._main_setting, self._quality, self._delays, self._pair
        self.more = recipe_field, self._other_settings, self._delays.step_field

    def show(self, state: State) -> None:
        choices = state.choices
        method = METHODS[choices.method]
        self._method_menu.value = choices.method
        self._method_field.set_help(f"{method.summary.rstrip('.')} ({method.section})")
        self._recipe_menu.offer([(RECIPE_TITLES[name], name) for name in method.recipes], choices.recipe)
        self._show_settings(state)
        self._quality.show(state)
        self._delays.show(state)
        self._pair.show(state)
        set_visible(self._pair, len(state.system.images) > 2)

    def _show_settings(self, state: State) -> None:
        choices = state.choices
        fit = state.fit
        settings = [
            setting for setting in METHODS[choices.method].settings if choices.recipe in setting.recipes
        ]
        main = [setting for setting in settings if setting.name not in COMMON_SETTINGS][:1]
        others = [setting for setting in settings if setting not in main]
        slider_ranges = {setting.name: slider_range_for(setting, state.data.system) for setting in settings}
        automatic = {**fit.request.options, FLUX_RATIO.name: fit.flux_ratio} if fit else {}
        for fields, offered in ((self._main_setting, main), (self._other_settings, others)):
            fields.offer(offered, slider_ranges)
            fields.show(choices.given, automatic)


def slider_range_for(setting: Setting, system: LensSystem) -> SliderRange | None:
    """Return the range of a setting's slider that suits these data, or None if it should have no slider."""
    if setting.range is None:
        return None
    low, high = setting.range
    if setting.type is int:
        return low, min(high, low + WHOLE_NUMBER_SLIDER_STEPS), 1
    if setting is FLUX_RATIO:
        return FLUX_RATIO_SLIDER
    if setting.unit == "d":
        # A time scale runs from half the cadence to the whole campaign, each rounded to one digit.
        curve = system.curves[0]
        low = max(low, float(f"{sampling.cadence(curve.time) / 2:.1g}"))
        high = min(high, float(f"{curve.span:.1g}"))
        return (low, high, None) if low < high else None
    if 0 < LOGARITHMIC_RATIO * low < high:
        return low, high, None
    return low, high, (high - low) / LINEAR_SLIDER_STEPS


class DelayRangeField(Field):
    """The range of trial delays, as two boxes and a slider. ``step_field`` is their spacing, placed apart."""

    def __init__(self, make: ControlFactory, configure: Callable[..., object]) -> None:
        self._configure = configure
        # The slider reaches over the default delays and any that were typed. These are its ends, in days.
        self._slider_ends = 0.0, 0.0
        self._stops = [0.0]
        self._positions_shown = 0, 0

        self.low = make.number_box("Lowest delay (d)", self._low_typed)
        self.high = make.number_box("Highest delay (d)", self._high_typed)
        self.step = make.number_box("Delay step (d)", lambda _: self._set_range(*self._range))
        self.auto = make.checkbox("auto", self._auto_ticked)
        # A continuous slider sends back every range that it is given, and a late echo undoes what was typed.
        slider = widgets.IntRangeSlider(max=DELAY_SLIDER_STEPS, readout=False, continuous_update=False)
        self.slider = make.watched(with_hidden_label(slider, "Trial delays"), self._slider_moved)
        self.step_field = Field(
            "step", "Spacing of the trial delays", [widgets.Label("Delay step (d)"), self.step]
        )
        super().__init__(
            "delays",
            "Where to look; auto suits the data",
            [widgets.Label("Delays (d)"), self.low, tight(widgets.Label("to")), self.high],
            [self.slider, self.auto],
        )

    def show(self, state: State) -> None:
        default = default_delays(state.system, state.pair, state.choices.recipe)
        delays = np.array(state.choices.delays or default)
        self.low.value = delays[0]
        self.high.value = delays[-1]
        self.step.value = float(f"{np.median(np.diff(delays)):.6g}")
        self.auto.value = state.choices.delays is None

        # The slider stops at multiples of the default step, so that it gives round numbers.
        self._slider_ends = min(default[0], delays[0]), max(default[-1], delays[-1])
        default_step = default[1] - default[0]
        evenly_spaced = np.linspace(*self._slider_ends, DELAY_SLIDER_STEPS + 1)
        self._stops = (np.round(evenly_spaced / default_step) * default_step).round(10).tolist()
        low_position = self._position_for(self.low.value, self.slider.value[0])
        high_position = self._position_for(self.high.value, self.slider.value[1])
        self._positions_shown = min(low_position, high_position), max(low_position, high_position)
        self.slider.value = self._positions_shown

    def _position_for(self, delay: float, present_position: int) -> int:
        """Return where a handle belongs. Several stops may share a delay, and a held handle must not jump."""
        if self._stops[present_position] == delay:
            return present_position
        return nearest_stop(self._stops, delay)

    @property
    def _range(self) -> tuple[float, float]:
        return self.low.value, self.high.value

    @property
    def _shortest_range(self) -> float:
        """The days that three trial delays cover. With fewer there could be no minimum between the ends."""
        return 2 * self.step.value

    def _set_range(self, low: float, high: float) -> None:
        self._configure(delays=even_grid(low, high, self.step.value, "Delays"))

    def _auto_ticked(self, auto: bool) -> None:
        if auto:
            self._configure(delays=None)
        else:
            self._set_range(*self._range)

    def _slider_moved(self, positions: tuple[int, int]) -> None:
        """Follow the handle that was moved. The other end keeps its exact value, and the two never meet."""
        low, high = self._range
        low_position, high_position = positions
        if high_position != self._positions_shown[1]:
            high = self._stops[high_position]
        if low_position != self._positions_shown[0]:
            low = min(self._stops[low_position], high - self._shortest_range)
        else:
            high = max(high, low + self._shortest_range)
        self._set_range(low, high)

    def _low_typed(self, low: float) -> None:
        """Set the lower end. Someone typing a new range may pass the upper one, which then gives way."""
        high = self.high.value
        if high < low + self._shortest_range:
            high = max(self._slider_ends[1], low + self._shortest_range)
        self._set_range(low, high)

    def _high_typed(self, high: float) -> None:
        """Set the upper end, and let the lower one give way if need be."""
        low = self.low.value
        if low > high - self._shortest_range:
            low = min(self._slider_ends[0], high - self._shortest_range)
        self._set_range(low, high)


class ErrorBarForm:
    """The kind of error bar, its button, and the number and seed of its refits."""

    def __init__(self, make: ControlFactory, estimate_error: Callable[..., object]) -> None:
        self._request_refresh = make.request_refresh
        self._given: dict[str, Any] = {}
        kinds = [(kind.title(), kind) for kind in ERROR_KINDS]
        self._kind_menu = make.menu("", kinds, lambda _: make.request_refresh())
        with_hidden_label(self._kind_menu, "Kind of error bar")
        self._button = make.button(
            "Error bar", lambda: estimate_error(self._kind_menu.chosen, **self._given), primary=True
        )
        self._field = Field("error", "", [tight(self._button), self._kind_menu])
        self._settings = SettingFields(make, self._remember)
        self._settings.offer(ERROR_BAR_SETTINGS, {})
        self.main = (self._field,)
        self.more = (self._settings,)

    def show(self, state: State) -> None:
        kind = self._kind_menu.chosen
        self._field.set_help(ERROR_BAR_HELP[kind])
        self._settings.show(self._given, {"realisations": REALISATIONS[kind]})
        # A joint fit would replace the estimate that the error bar was for.
        self._button.disabled = "joint" in state.foreground_jobs

    def _remember(self, **given: Any) -> None:
        """Check a setting, and keep it for the next press of the button."""
        for setting in ERROR_BAR_SETTINGS:
            if setting.name in given:
                self._given[setting.name] = setting.checked(given[setting.name])
        self._request_refresh()
