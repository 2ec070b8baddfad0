"""Three or more images at once: one source curve, and delays that add up around every triangle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from ..base.arrays import frozen
from ..base.errors import FitError, InputError
from ..base.progress import Progress, reporting
from ..data.photometry import conversions
from ..data.system import LensSystem, checked_pair, checked_system
from ..data.variability import varies
from ..methods import METHODS
from ..settings import Recipe
from .estimate import Estimate, from_scan, run, without_delay
from .request import Request, method_named


@dataclass(frozen=True, eq=False, repr=False)
class JointEstimate:
    """``joint["A", "D"]`` is the Estimate of that pair, in either order."""

    images: tuple[str, ...]
    estimates: Mapping[tuple[str, str], Estimate]

    def __getitem__(self, pair: tuple[str, str]) -> Estimate:
        first, second = checked_pair(self.system, pair)
        if (first, second) in self.estimates:
            return self.estimates[first, second]
        if (second, first) in self.estimates:
            return _swapped(self.estimates[second, first])
        raise InputError(f"Choose two different images of this fit: {', '.join(self.images)}.")

    @property
    def system(self) -> LensSystem:
        return self.estimates[self.images[0], self.images[1]].system

    @property
    def method(self) -> str:
        return self.estimates[self.images[0], self.images[1]].method

    @property
    def settings(self) -> dict[str, Any]:
        """All that is needed to repeat the fit: ``estimate_all(joint.system, **joint.settings)``."""
        fits = self.estimates.values()
        settings = next((fit for fit in fits if fit.delay is not None), next(iter(fits))).settings
        del settings["pair"]
        return {**settings, "images": self.images}

    def __str__(self) -> str:
        return "\n".join(str(fit) for fit in self.estimates.values())

    def __repr__(self) -> str:
        return f"<JointEstimate {self.method}\n{self}>"


def estimate_all(
    system: LensSystem,
    method: str = "gp",
    *,
    images: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    progress: Progress | None = None,
    **settings: Any,
) -> JointEstimate:
    """Fit all the images, or those in ``images``, to one source curve.

    ``delays`` are the trial delays, in days, of each image after the first one.
    """
    fit_jointly = method_named(method).joint
    if fit_jointly is None:
        able = ", ".join(name for name, other in METHODS.items() if other.joint)
        raise InputError(f"{method} compares two images at a time. For a joint fit use one of {able}.")
    if recipe == "paper":
        raise InputError("The paper has no joint fit. Use recipe='auto'.")
    if settings.get("flux_ratio") is not None:
        raise InputError("A joint fit finds each image's own flux ratio. Leave flux_ratio out.")
    checked_system(system)
    names = system.images if images is None else tuple(images)
    if len(set(names)) != len(names) or len(names) < 2:
        raise InputError(f"images must name two or more different images, not {images!r}.")
    request = Request.checked(system, method, names[:2], delays, recipe, **settings)
    requests = {pair: replace(request, pair=checked_pair(system, pair)) for pair in combinations(names, 2)}

    varying = [image for image in names if varies(system[image])]
    curves = [system[image] for image in varying]
    maps = conversions(curves, system.unit, "mag")
    magnitudes = {image: to.convert(curve) for image, to, curve in zip(varying, maps, curves, strict=True)}
    with reporting(progress):
        try:
            scans = fit_jointly(magnitudes, request.delays, **request.options) if len(varying) > 1 else {}
        except FitError as failure:
            return JointEstimate(
                names, {pair: without_delay(one, str(failure)) for pair, one in requests.items()}
            )
        # A pair with a flat image has no scan, and ``run`` says why.
        fits = {
            pair: from_scan(one, scans[pair]) if pair in scans else run(one) for pair, one in requests.items()
        }
    return JointEstimate(names, fits)


def _swapped(fit: Estimate) -> Estimate:
    request = replace(fit.request, pair=(fit.pair[1], fit.pair[0]), delays=frozen(-fit.request.delays[::-1]))
    known, bar = fit.known_assessment, fit.error_bar
    if known and known.rivals:
        note = f"Delays in these reasons are of {fit.pair[1]} after {fit.pair[0]}."
        known = replace(known, rivals=tuple(-rival for rival in known.rivals), reasons=(*known.reasons, note))
    return replace(
        fit,
        request=request,
        delay=None if fit.delay is None else -fit.delay,
        delays=frozen(-fit.delays[::-1]),
        cost=frozen(fit.cost[::-1]),
        flux_ratio=fit.flux_ratio and 1 / fit.flux_ratio,
        error_bar=bar and replace(bar, samples=frozen(-bar.samples), truths=frozen(-bar.truths)),
        details={},
        known_assessment=known,
    )
