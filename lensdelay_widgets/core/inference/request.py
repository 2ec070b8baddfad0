"""A caller's request for a fit, checked once, and the curves that the method is given for it.

A ``Request`` names the data, the method, the pair, the trial delays, the settings and the prior. Every
result keeps its request, so that verdicts, error bars and reconstructions can follow later. Where an image
has points from several bands or instruments, the functions at the end of this module align them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..base import InputError, refuse_unknown
from ..base.arrays import FloatArray
from ..contract import Problem
from ..data import (
    BAND_LAG,
    LensSystem,
    LightCurve,
    checked_delays,
    checked_pair,
    conversions,
    cut_to_fit,
    groups_of,
    is_mixed,
    on_one_scale,
    unrefined,
)
from ..methods import METHODS, method_named, reference_method
from ..prior import DEFAULT_PRIOR, Prior, checked_prior
from ..settings import RECIPES, Recipe


@dataclass(frozen=True, eq=False)
class Request:
    """Everything that decides one fit of one pair of images. ``checked`` makes one from a user's input."""

    system: LensSystem
    method: str
    pair: tuple[str, str]
    delays: FloatArray
    recipe: Recipe
    # The method's own settings. One that is None is to be chosen from the data.
    options: Mapping[str, Any]
    # Whether the delays were left to the data, so that a fit refines them around its minimum.
    refines: bool = False
    warnings: tuple[str, ...] = ()
    prior: Prior = DEFAULT_PRIOR
    # Whether this is a refit of a delay that is already known. No rivals are then sought beyond the trial
    # delays, which is quicker, and its verdict says only whether those hold a delay. Users never see one.
    local: bool = False

    @classmethod
    def checked(
        cls,
        system: LensSystem,
        method: str,
        pair: Sequence[str] | None = None,
        delays: Any = None,
        recipe: Recipe = "auto",
        prior: Prior | None = None,
        **options: Any,
    ) -> "Request":
        """Check the arguments and fill in their defaults. This is the inverse of ``settings``."""
        images = checked_pair(system, pair)
        options = checked_options(method, recipe, options)
        grid = checked_delays(system, images, delays, recipe)
        warnings = cut_to_fit(delays, grid)
        prior = checked_prior(prior, system.images)
        return cls(system, method, images, grid, recipe, options, delays is None, warnings, prior)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that repeat this request: plain Python values, and a prior if one was stated."""
        prior = {} if self.prior == DEFAULT_PRIOR else {"prior": self.prior}
        return {
            "method": self.method,
            "pair": self.pair,
            "delays": tuple(self.delays.tolist()),
            "recipe": self.recipe,
            **prior,
            **self.options,
        }

    @cached_property
    def measured(self) -> LensSystem:
        """The system with its bands and instruments aligned, unless the method does that itself."""
        return _prepared_for(self.method, self.system, self.pair, self.recipe)

    @cached_property
    def problem(self) -> Problem:
        """What the method is given: the two curves in the recipe's unit, and the trial delays."""
        return Problem.of(self.measured, self.pair, self.delays, self.recipe, self.options.get("flux_ratio"))

    @property
    def gain(self) -> float | None:
        """The flux ratio that the conversion has already divided out, for fluxes with no zero point."""
        first, second = self.problem.conversions
        return second.scale / first.scale if first.kind == "scaled" else None

    @property
    def keywords(self) -> dict[str, Any]:
        """The options as the method must be given them for ``problem``."""
        keywords = dict(self.options)
        if keywords.get("flux_ratio") is not None and self.gain is not None:
            keywords["flux_ratio"] = 1.0
        if METHODS[self.method].bayesian:
            keywords |= {"prior": self.prior, "local": self.local}
        return keywords

    @cached_property
    def coarse(self) -> "Request":
        """The request as it was before any fit refined its delays."""
        if not self.refines:
            return self
        even_delays = unrefined(self.delays)
        return self if even_delays is self.delays else replace(self, delays=even_delays)

    def with_options(self, options: Mapping[str, Any]) -> "Request":
        """Return a copy with these of the method's settings changed."""
        changed = replace(self, options={**self.options, **options})
        # The problem depends on no setting but the flux ratio, so the copy can share its cached values.
        if changed.options.get("flux_ratio") == self.options.get("flux_ratio"):
            vars(changed).update(problem=self.problem, measured=self.measured)
        return changed


def checked_options(name: str, recipe: Recipe, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every setting that the method has under this recipe, checked and with defaults filled in."""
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


# Bands and instruments


def aligned(system: LensSystem, images: Sequence[str]) -> LensSystem:
    """Return the system with the bands and instruments of each of these images brought onto one curve.

    The reference method aligns them in magnitudes, and they are converted back to the system's unit. Times
    and labels stay as they are.
    """
    system = _with_one_flux_scale(system, images)
    align = METHODS[reference_method()].align
    assert align
    curves = [system[image] for image in images]
    to_magnitudes = conversions(curves, system.unit, "mag")
    magnitudes = [conversion.convert(curve) for conversion, curve in zip(to_magnitudes, curves, strict=True)]
    restored = {
        image: conversion.restored(curve)
        for image, conversion, curve in zip(images, to_magnitudes, align(magnitudes), strict=True)
    }
    return system.with_curves(restored)


def in_magnitudes(system: LensSystem, images: Sequence[str], method: str) -> dict[str, LightCurve]:
    """Return the curves that this method's joint fit is given: prepared as under "auto", in magnitudes."""
    system = _prepared_for(method, system, images, "auto")
    to_magnitudes = conversions([system[image] for image in images], system.unit, "mag")
    return {
        image: conversion.convert(system[image])
        for image, conversion in zip(images, to_magnitudes, strict=True)
    }


def unaligned_warnings(system: LensSystem, images: Sequence[str], recipe: Recipe) -> tuple[str, ...]:
    """Return a warning if the paper's recipe, which aligns nothing, is given several bands or instruments."""
    curves = [system[image] for image in images]
    if recipe != "paper" or not any(map(is_mixed, curves)):
        return ()
    return (
        f"The points are from {len(groups_of(curves))} bands or instruments, which the paper's recipe does "
        "not align. Use recipe='auto', or keep one of them.",
    )


def band_lag_error(system: LensSystem, images: Sequence[str]) -> float:
    """Return the days by which a delay is uncertain because no two of these images have a band in common."""
    bands = [band for image in images for band in {group.band for group in groups_of([system[image]])}]
    all_differ = len(set(bands)) == len(bands) and "" not in bands
    return BAND_LAG if all_differ else 0.0


def _prepared_for(method: str, system: LensSystem, images: Sequence[str], recipe: Recipe) -> LensSystem:
    """Align the bands and instruments under "auto", unless the method fits their offsets itself."""
    if recipe == "paper" or not any(is_mixed(system[image]) for image in images):
        return system
    if METHODS[method].align:
        return _with_one_flux_scale(system, images)
    return aligned(system, images)


def _with_one_flux_scale(system: LensSystem, images: Sequence[str]) -> LensSystem:
    """Rescale each band's and instrument's fluxes, so that one conversion to magnitudes suits them all."""
    if system.unit == "mag":
        return system
    rescaled = on_one_scale([system[image] for image in images])
    return system.with_curves(dict(zip(images, rescaled, strict=True)))
