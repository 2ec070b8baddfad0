"""A caller's request, checked once: which data, method, delays and settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..base import InputError, refuse_unknown
from ..base.arrays import FloatArray
from ..contract import Problem
from ..data import LensSystem, checked_delays, checked_pair, cut_to_fit, unrefined
from ..methods import method_named
from ..settings import RECIPES, Recipe
from .alignment import prepared


@dataclass(frozen=True, eq=False)
class Request:
    system: LensSystem
    method: str
    pair: tuple[str, str]
    delays: FloatArray
    recipe: Recipe
    options: Mapping[str, Any]
    # Whether the delays were left to the data, so that a fit refines them around its minimum.
    refines: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        system: LensSystem,
        method: str,
        pair: Sequence[str] | None = None,
        delays: Any = None,
        recipe: Recipe = "auto",
        **options: Any,
    ) -> "Request":
        """The inverse of ``settings``: ``Request.checked(system, **request.settings)``."""
        images = checked_pair(system, pair)
        options = checked_options(method, recipe, options)
        grid = checked_delays(system, images, delays, recipe)
        return cls(system, method, images, grid, recipe, options, delays is None, cut_to_fit(delays, grid))

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that repeat this request, as plain Python values."""
        delays = tuple(self.delays.tolist())
        return {
            "method": self.method,
            "pair": self.pair,
            "delays": delays,
            "recipe": self.recipe,
            **self.options,
        }

    @cached_property
    def measured(self) -> LensSystem:
        """The system with its bands and instruments aligned, unless the method does that itself."""
        return prepared(self.system, self.pair, self.method, self.recipe)

    @cached_property
    def problem(self) -> Problem:
        return Problem.of(self.measured, self.pair, self.delays, self.recipe, self.options.get("flux_ratio"))

    @property
    def gain(self) -> float | None:
        """The flux ratio that the conversion has already divided out, for fluxes with no zero point."""
        first, second = self.problem.conversions
        return second.scale / first.scale if first.kind == "scaled" else None

    @property
    def keywords(self) -> dict[str, Any]:
        """The options as the method must be given them for ``problem``."""
        if self.gain is not None and self.options.get("flux_ratio") is not None:
            return {**self.options, "flux_ratio": 1.0}
        return dict(self.options)

    @cached_property
    def coarse(self) -> "Request":
        """The request before any fit refined its delays."""
        even = unrefined(self.delays) if self.refines else self.delays
        return self if even is self.delays else replace(self, delays=even)

    def with_options(self, options: Mapping[str, Any]) -> "Request":
        changed = replace(self, options={**self.options, **options})
        # What has been worked out for the problem, such as the overlap, holds for any other setting.
        if changed.options.get("flux_ratio") == self.options.get("flux_ratio"):
            vars(changed).update(problem=self.problem, measured=self.measured)
        return changed


def checked_options(name: str, recipe: Recipe, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting that the method has under this recipe, with defaults filled in."""
    method = method_named(name)
    if recipe not in RECIPES:
        raise InputError(f"recipe must be 'auto' or 'paper', not {recipe!r}.")
    if recipe not in method.recipes:
        raise InputError(f"{name} is not in the paper, so it has no recipe='paper'. Use recipe='auto'.")
    declared = {setting.name: setting for setting in method.settings}
    refuse_unknown(name, given, declared)
    for key, value in given.items():
        setting = declared[key]
        if recipe not in setting.recipes and setting.checked(value) not in (setting.default, "none"):
            raise InputError(f"{key} is not part of recipe={recipe!r}. Leave it out, or change the recipe.")
    return {
        key: setting.checked(given.get(key)) for key, setting in declared.items() if recipe in setting.recipes
    }
