"""Three or more images at once: one source curve, and delays that add up around every triangle."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..base import FitError, InputError, Progress, expect, reporting, stage, tracked
from ..base.arrays import FloatArray, frozen
from ..contract import Scan
from ..data import (
    LensSystem,
    checked_pair,
    checked_system,
    conversions,
    possible_among,
    refined,
)
from ..methods import DEFAULT_METHOD, METHODS, method_named, methods_with
from ..settings import Recipe
from .alignment import prepared
from .measurement import from_scan, run_within, without_delay
from .opinion import far_enough, flat_images
from .request import Request
from .result import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class JointEstimate:
    """The delays between all the images, as ``estimate_all`` returns them.

    ``joint["A", "D"]`` is the Estimate of that pair, in either order. Iterating gives the pairs.

    Parameters
    ----------
    images : tuple of str
        The images that were fitted.
    estimates : dict
        The Estimate of each pair, in the order of ``images``.
    """

    images: tuple[str, ...]
    estimates: Mapping[tuple[str, str], Estimate]

    def __getitem__(self, pair: tuple[str, str]) -> Estimate:
        first, second = checked_pair(self.system, pair)
        if (first, second) in self.estimates:
            return self.estimates[first, second]
        if (second, first) in self.estimates:
            return _swapped(self.estimates[second, first])
        raise InputError(f"Choose two different images of this fit: {', '.join(self.images)}.")

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __contains__(self, pair: object) -> bool:
        return any(pair in (one, one[::-1]) for one in self)

    def keys(self) -> list[tuple[str, str]]:
        """Each pair of images once, in the order of ``images``."""
        return list(self.estimates)

    def items(self) -> list[tuple[tuple[str, str], Estimate]]:
        """Each of ``keys``, with its Estimate."""
        return list(self.estimates.items())

    @property
    def system(self) -> LensSystem:
        """The light curves that were measured."""
        return self.estimates[self.images[0], self.images[1]].system

    @property
    def method(self) -> str:
        """The method's name in ``METHODS``."""
        return self.estimates[self.images[0], self.images[1]].method

    @property
    def settings(self) -> dict[str, Any]:
        """All that is needed to repeat the fit: ``estimate_all(joint.system, **joint.settings)``."""
        fits = self.estimates.values()
        settings = next((fit for fit in fits if fit.delay is not None), next(iter(fits))).settings
        del settings["pair"]
        delays = self.estimates[self.images[0], self.images[1]].settings["delays"]
        return {**settings, "delays": delays, "images": self.images}

    def __str__(self) -> str:
        return "\n".join(str(fit) for fit in self.estimates.values())

    def __repr__(self) -> str:
        return f"<JointEstimate {self.method}\n{self}>"


def estimate_all(
    system: LensSystem,
    method: str = DEFAULT_METHOD,
    *,
    images: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    progress: Progress | None = None,
    **settings: Any,
) -> JointEstimate:
    """Fit several images to one source, so that their delays add up around every triangle.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    method : str, default "gp"
        A name in ``METHODS`` whose entry has a ``joint`` fit.
    images : sequence of str, optional
        The images to fit; by default all.
    delays : array_like, optional
        The trial delays of each image after the first one, in days; by default as in ``estimate``.
    recipe : {"auto"}, default "auto"
        The paper has no joint fit.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.
    **settings
        The method's own, as in ``estimate``, but for ``flux_ratio``.

    Returns
    -------
    JointEstimate
        An Estimate for each pair.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> system = ld.simulate.quasar(images=3, delay=40, delay_c=-15, duration=2)
    >>> joint = ld.estimate_all(system, "kernel-variable", k=2, delays=range(-60, 61))
    >>> list(joint)
    [('A', 'B'), ('A', 'C'), ('B', 'C')]
    >>> abs(joint["C", "B"].delay - 55) < 2
    True
    """
    if (fit_jointly := method_named(method).joint) is None:
        able = ", ".join(methods_with("joint"))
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
    pairs = [checked_pair(system, pair) for pair in combinations(names, 2)]
    with reporting(progress):
        with stage(0, 0.1):
            reaches = [
                far_enough(replace(request, pair=pair)).delays for pair in tracked(pairs[: len(names) - 1])
            ]
            request = replace(request, delays=max(reaches, key=len))
            requests = {pair: replace(request, pair=pair) for pair in pairs}
            varying = [
                image
                for image in names
                if any(image in pair and image not in flat_images(one) for pair, one in requests.items())
            ]
        try:
            with stage(0.1, 1):
                scans, grid = (
                    _scans(fit_jointly, varying, request) if len(varying) > 1 else ({}, request.delays)
                )
        except FitError as failure:
            return JointEstimate(
                names, {pair: without_delay(one, str(failure)) for pair, one in requests.items()}
            )
        # A pair with a flat image has no scan, and ``run_within`` says why.
        fits = {
            pair: from_scan(replace(one, delays=grid), scans[pair]) if pair in scans else run_within(one)
            for pair, one in requests.items()
        }
    return joint_estimate(names, fits)


def _scans(
    fit_jointly: Callable[..., dict[tuple[str, str], Scan]],
    images: Sequence[str],
    request: Request,
) -> tuple[dict[tuple[str, str], Scan], FloatArray]:
    """Each pair's scan, and the delays tried. Default ones are refined where an image lies on one."""
    measured = prepared(request.system, images, request.method, request.recipe)
    maps = conversions([measured[image] for image in images], measured.unit, "mag")
    curves = {image: to.convert(measured[image]) for image, to in zip(images, maps, strict=True)}
    with stage(0, 0.6 if request.refines and METHODS[request.method].width else 1):
        scans = fit_jointly(curves, request.delays, **request.options)
    reference, *others = curves
    on_grid = [delay for image in others if (delay := scans[reference, image].delay) in request.delays]
    if not (request.refines and on_grid):
        return scans, request.delays
    finer, held = refined(request.delays, on_grid), scans[reference, others[0]].chosen  # type: ignore[arg-type]
    with stage(0.6, 1):
        return fit_jointly(curves, finer, **{**request.options, **held}), finer


def joint_estimate(images: tuple[str, ...], fits: Mapping[tuple[str, str], Estimate]) -> JointEstimate:
    """The trial delays that were asked for are those after the first image. Other pairs are given their own.

    Whatever refits a pair, such as an error bar or a season left out, then searches where its delay lies.
    """

    def with_own_range(fit: Estimate) -> Estimate:
        if fit.pair[0] == images[0] or fit.delay is None:
            return fit
        delays = possible_among(fit.delays, *(fit.system[image].time for image in fit.pair))
        # Two images may be linked only through others, at a delay where they never meet.
        delays = delays if np.any(delays < fit.delay) and np.any(delays > fit.delay) else fit.delays
        return replace(fit, request=replace(fit.request, delays=frozen(delays), refines=False))

    return JointEstimate(images, {pair: with_own_range(fit) for pair, fit in fits.items()})


def checked_fit(fit: Any) -> Estimate | JointEstimate:
    expect(fit, Estimate | JointEstimate, "the result of estimate or estimate_all")
    return fit


def checked_estimate(fit: Any) -> Estimate:
    if isinstance(one := checked_fit(fit), JointEstimate):
        raise InputError(f"This takes one pair of a joint fit, such as joint{list(one.images[:2])}.")
    return one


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
        known_quality=None,
    )
