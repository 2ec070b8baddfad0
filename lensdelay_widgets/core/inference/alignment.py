"""The curves that a method is given, where an image has points from several bands or instruments."""

from collections.abc import Sequence

from ..data import LensSystem, LightCurve, conversions, groups_of, is_mixed, on_one_scale
from ..methods import METHODS, reference_method
from ..settings import Recipe


def prepared(system: LensSystem, images: Sequence[str], method: str, recipe: Recipe) -> LensSystem:
    if recipe == "paper" or not any(is_mixed(system[image]) for image in images):
        return system
    return _levelled(system, images) if METHODS[method].align else aligned(system, images)


def in_magnitudes(system: LensSystem, images: Sequence[str], method: str) -> dict[str, LightCurve]:
    """As a joint fit is given them."""
    system = prepared(system, images, method, "auto")
    maps = conversions([system[image] for image in images], system.unit, "mag")
    return {image: to.convert(system[image]) for image, to in zip(images, maps, strict=True)}


def aligned(system: LensSystem, images: Sequence[str]) -> LensSystem:
    """With each of these images on one curve, in the system's unit. Times and labels stay."""
    system, align = _levelled(system, images), METHODS[reference_method()].align
    assert align
    curves = [system[image] for image in images]
    maps = conversions(curves, system.unit, "mag")
    moved = align([to.convert(curve) for to, curve in zip(maps, curves, strict=True)])
    return system.with_curves(
        {image: to.restored(curve) for image, to, curve in zip(images, maps, moved, strict=True)}
    )


def unaligned_warnings(system: LensSystem, images: Sequence[str], recipe: Recipe) -> tuple[str, ...]:
    curves = [system[image] for image in images]
    if recipe != "paper" or not any(map(is_mixed, curves)):
        return ()
    return (
        f"The points are from {len(groups_of(curves))} bands or instruments, which the paper's recipe does "
        "not align. Use recipe='auto', or keep one of them.",
    )


def _levelled(system: LensSystem, images: Sequence[str]) -> LensSystem:
    if system.unit == "mag":
        return system
    return system.with_curves(
        dict(zip(images, on_one_scale([system[image] for image in images]), strict=True))
    )
