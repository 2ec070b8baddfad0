"""The method picker's controls, generated from METHODS. Each form has ``main`` and ``folded`` parts."""

from collections.abc import Callable
from typing import Any

from ...core.base import limits
from ...core.inference import ERROR_KINDS, REALISATIONS
from ...core.methods import METHODS
from ...core.models.microlensing import MICROLENSING_SETTINGS
from ...core.settings import FLUX_RATIO, Setting
from .._framework.state import State
from .elements import Controls, Field, as_text, classed, named, set_visible
from .method_fields import DelayRange, PairField, span_of
from .quality_line import QualityLine
from .setting_fields import SettingFields

COMMON = {FLUX_RATIO.name, *(setting.name for setting in MICROLENSING_SETTINGS)}
RECIPE_NAMES = {"auto": "For observed data", "paper": "As in the paper"}
ERROR_HELP = {
    "mock": "Refits look-alike curves of known delay",
    "monte-carlo": "Refits with noise added, as the paper does",
    "bootstrap": "Refits resampled data",
}
REFITS = (
    Setting("realisations", int, None, "Refits behind an error bar", range=(2, limits.MAX_REALISATIONS)),
    Setting("seed", int, 0, "The same seed gives the same error bar", range=(0, 2**32)),
)


class MethodForm:
    def __init__(self, make: Controls, configure: Callable[..., object]) -> None:
        titles = [(method.title, name) for name, method in METHODS.items()]
        self._method = make.menu("Method", titles, lambda name: configure(method=name))
        self._method_field = Field("method", "", [self._method])
        self._recipe = make.menu("Recipe", changed=lambda recipe: configure(recipe=recipe))
        self._first, self._others = SettingFields(make, configure), SettingFields(make, configure)
        self._delays, self._pair = DelayRange(make, configure), PairField(make, configure)
        recipe = Field("recipe", "The paper's equations alone, or with what real data need", [self._recipe])
        self._quality = QualityLine()
        self.main = self._method_field, self._first, self._quality, self._delays, self._pair
        self.folded = recipe, self._others, self._delays.step_field

    def show(self, state: State) -> None:
        choices, method, fit = state.choices, METHODS[state.choices.method], state.fit
        self._method.value = choices.method
        self._method_field.help.value = as_text(f"{method.summary.rstrip('.')} ({method.section})")
        self._recipe.offer([(RECIPE_NAMES[name], name) for name in method.recipes], choices.recipe)
        settings = [setting for setting in method.settings if choices.recipe in setting.recipes]
        spans = {setting.name: span_of(setting, state.data.system) for setting in settings}
        chosen = {**fit.request.options, FLUX_RATIO.name: fit.flux_ratio} if fit else {}
        first = [setting for setting in settings if setting.name not in COMMON][:1]
        self._first.offer(first, spans)
        self._others.offer([setting for setting in settings if setting not in first], spans)
        for fields in (self._first, self._others):
            fields.show(choices.given, chosen)
        self._quality.show(state)
        self._delays.show(state)
        self._pair.show(state)
        set_visible(self._pair, len(state.system.images) > 2)


class ErrorBarForm:
    def __init__(self, make: Controls, estimate_error: Callable[..., object]) -> None:
        self._given: dict[str, Any] = {}
        self._kind = make.menu("", [(kind.title(), kind) for kind in ERROR_KINDS], lambda _: self._set())
        named(self._kind, "Kind of error bar")
        self._button = make.button(
            "Error bar", lambda: estimate_error(self._kind.chosen, **self._given), main=True
        )
        self._field = Field("error", "", [classed(self._button, "ld-tight"), self._kind])
        self._refits = SettingFields(make, self._set)
        self._refits.offer(REFITS, {})
        self._touch = make.touch
        self.main, self.folded = (self._field,), (self._refits,)

    def _set(self, **given: Any) -> None:
        self._given |= {one.name: one.checked(given[one.name]) for one in REFITS if one.name in given}
        self._touch("controls")

    def show(self, state: State) -> None:
        self._field.help.value = as_text(ERROR_HELP[self._kind.chosen])
        self._refits.show(self._given, {"realisations": REALISATIONS[self._kind.chosen]})
        # A joint fit would replace the estimate that the error bar was for.
        self._button.disabled = "joint" in state.lanes
