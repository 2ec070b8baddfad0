"""The method and settings that the user has chosen, and how they carry over as the data or method change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.base import InputError
from ...core.data import LensSystem, delay_grid
from ...core.inference import Request, recipe_for
from ...core.methods import DEFAULT_METHOD, DEFAULT_TUNABLE, FINELY_TUNABLE, METHODS, method_named
from ...core.prior import DEFAULT_PRIOR, Prior
from ...core.settings import Recipe

# Beyond this many epochs the default method comes first: it gives an error bar and its verdict at once.
MANY_EPOCHS = 100


@dataclass(frozen=True)
class Choices:
    """What the controls say. A ``pair`` or ``delays`` of None is left to the data."""

    method: str = DEFAULT_TUNABLE
    pair: tuple[str, str] | None = None
    delays: tuple[float, ...] | None = None
    recipe: Recipe = "auto"
    # The settings given to each method, which it keeps while another is in use.
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # Whether the user has named a method or a setting. Until then, the method follows the data.
    method_is_chosen: bool = False
    # The method that the Tune tab shows while ``method`` has no width.
    tuning_method: str = DEFAULT_TUNABLE
    prior: Prior = DEFAULT_PRIOR

    @property
    def width_name(self) -> str | None:
        """The name of the setting that is the method's kernel width, if it has one."""
        return METHODS[self.method].width

    @property
    def for_tuning(self) -> "Choices":
        """These choices, with a method that has a width."""
        return self if self.width_name else replace(self, method=self.tuning_method)

    @property
    def given(self) -> dict[str, Any]:
        """The settings that the user has given, and that the method has under this recipe."""
        usable = {setting.name for setting in METHODS[self.method].settings if self.recipe in setting.recipes}
        options = self.options.get(self.method, {})
        return {name: value for name, value in options.items() if name in usable}

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that ``estimate`` is called with."""
        common = {"method": self.method, "pair": self.pair, "delays": self.delays, "recipe": self.recipe}
        prior = {} if self.prior == DEFAULT_PRIOR else {"prior": self.prior}
        return common | prior | self.given

    def given_to(self, method: str) -> dict[str, Any]:
        """Return the settings given to any method, less those that are back at their defaults."""
        defaults = {setting.name: setting.default for setting in METHODS[method].settings}
        given = replace(self, method=method, recipe=recipe_for(method, self.recipe)).given
        return {name: value for name, value in given.items() if value != defaults[name]}

    def request(self, system: LensSystem) -> Request:
        """Return the request to measure these data. It raises InputError if the choices do not suit them."""
        return Request.checked(system, **self.keywords)

    def same_fit_as(self, other: "Choices", *ignored: str | None) -> bool:
        """Return whether both ask for the same fit, apart from the ``ignored`` keywords."""
        keywords = self.keywords
        other_keywords = other.keywords
        compared = (keywords.keys() | other_keywords.keys()) - set(ignored)
        return all(keywords.get(name) == other_keywords.get(name) for name in compared)

    def updated(self, system: LensSystem, settings: Mapping[str, Any]) -> "Choices":
        """Return these choices with new keywords of ``estimate``, once they are known to suit the data."""
        new_options = dict(settings)
        method = new_options.pop("method", self._method_implied_by(settings))
        has_recipe = self.recipe in method_named(method).recipes
        recipe = new_options.pop("recipe", self.recipe if has_recipe else "auto")
        pair = new_options.pop("pair", self.pair)
        delays = new_options.pop("delays", self.delays)
        prior = new_options.pop("prior", self.prior)

        earlier_options = replace(self, method=method, recipe=recipe).given
        request = Request.checked(
            system, method, pair, delays, recipe, prior, **(earlier_options | new_options)
        )
        checked_options = {name: request.options.get(name) for name in new_options}
        method_options = {**self.options.get(method, {}), **checked_options}
        return Choices(
            method=method,
            pair=None if pair is None else request.pair,
            delays=None if delays is None else tuple(delay_grid(delays).tolist()),
            recipe=recipe,
            options={**self.options, method: method_options},
            method_is_chosen=self.method_is_chosen or bool(settings.keys() - {"pair", "delays", "prior"}),
            tuning_method=method if METHODS[method].width else self.tuning_method,
            prior=request.prior,
        )

    def for_new_data(self, system: LensSystem) -> "Choices":
        """Return the choices to start other data with. Only a chosen method and its recipe carry over."""
        if self.method_is_chosen:
            return Choices(
                self.method, recipe=self.recipe, method_is_chosen=True, tuning_method=self.tuning_method
            )
        if max(len(curve) for curve in system.curves) > MANY_EPOCHS:
            return Choices(DEFAULT_METHOD, tuning_method=FINELY_TUNABLE)
        return Choices()

    def suited_to(self, system: LensSystem) -> "Choices":
        """Return these choices, less those that the data no longer allow. The delays go first."""
        for choices in (self, replace(self, delays=None)):
            try:
                choices.request(system)
            except InputError:
                continue
            return choices
        return self.for_new_data(system)

    def _method_implied_by(self, settings: Mapping[str, Any]) -> str:
        """Return the method for settings that name none. Until one is chosen, a width implies its kernel."""
        if self.method_is_chosen:
            return self.method
        for name, method in METHODS.items():
            if method.width in settings:
                return name
        if "candidates" in settings or settings.get("recipe") == "paper":
            return DEFAULT_TUNABLE
        return self.method
