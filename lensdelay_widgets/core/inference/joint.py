"""Three or more images at once: one source curve, and delays that add up around every triangle."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..base import FitError, InputError, Progress, reporting, stage, tracked
from ..base.arrays import FloatArray, frozen
from ..contract import Assessment, Scan
from ..data import LensSystem, checked_pair, checked_system, refined
from ..methods import DEFAULT_METHOD, METHODS, method_named, methods_with
from ..models.arrivals import delays_between
from ..settings import Recipe
from .alignment import in_magnitudes
from .joint_result import JointEstimate, joint_estimate
from .measurement import from_scan, run_within, without_delay
from .opinion import far_enough, flat_images, reference_fit_if_any
from .request import Request
from .result import Estimate

# In ln L, over two images that never meet.
PLAIN_GAIN = 40.0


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
        An Estimate for each pair, and the ``delays`` after the first image with their ``covariance``. An
        image that follows no other is placed as well as it can be, but has no part in the others' delays.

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
    if method_named(method).joint is None:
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
                fits = _without_strays(varying, request) if len(varying) > 1 else {}
        except FitError as failure:
            return joint_estimate(
                names, {pair: without_delay(one, str(failure)) for pair, one in requests.items()}
            )
        # A pair with a flat image has no fit, and ``run_within`` says why.
        return joint_estimate(
            names, {pair: fits.get(pair) or run_within(one) for pair, one in requests.items()}
        )


def _without_strays(images: Sequence[str], request: Request) -> dict[tuple[str, str], Estimate]:
    """An image that follows no other, or is held at the edge of the range, would bend the source. The others
    are then fitted again alone.
    """
    with stage(0, 0.75):
        fits = _fitted(images, request)
    if len(images) < 3:
        return fits
    with stage(0.75, 0.9):
        members = _largest_family(images, fits)
    anchored = members[1:] if images[0] in members else []
    pinned = [image for image in anchored if _at_the_edge(fits[images[0], image], request.delays)]
    members = [image for image in members if image not in pinned]
    if not 1 < len(members) < len(images):
        return {pair: _unless_pinned(fit, pinned) for pair, fit in fits.items()}
    grid = delays_between(
        request.system[members[0]], request.system[members[1]], request.delays, first=members[0] == images[0]
    )
    with stage(0.9, 0.95):
        alone = _fitted(members, replace(request, delays=frozen(grid)))
    # The strays are placed with what the others chose, so that one set of settings repeats the whole fit.
    held = alone[members[0], members[1]].request
    if anchored and (held.options != request.options or len(held.delays) != len(request.delays)):
        with stage(0.95, 1):
            fits = _fitted(images, replace(held, refines=False))
    fits = {pair: _unless_pinned(fit, pinned) for pair, fit in fits.items()}

    def after(found: dict[tuple[str, str], Estimate], first: str) -> dict[str, Any]:
        return {first: 0.0} | {two: fit.delay for (one, two), fit in found.items() if one == first}

    arrivals, better = after(fits, images[0]), after(alone, members[0])
    middle = float(np.median([arrivals[image] - better[image] for image in members]))
    first = middle if images[0] in members else 0.0
    arrivals = {image: first + delay for image, delay in arrivals.items()}
    arrivals |= {image: middle + better[image] for image in members}
    return {
        pair: alone.get(pair) or replace(fit, delay=arrivals[pair[1]] - arrivals[pair[0]])
        for pair, fit in fits.items()
    }


def _largest_family(images: Sequence[str], fits: dict[tuple[str, str], Estimate]) -> list[str]:
    """The most images that related pairs tie together; none, if no pair is related."""
    family = {image: {image} for image in images}
    for (one, two), fit in tracked(list(fits.items())):
        if two not in family[one] and _related(fit):
            family |= dict.fromkeys(joined := family[one] | family[two], joined)
    largest = max(family.values(), key=len)
    return [image for image in images if image in largest and len(largest) > 1]


def _at_the_edge(fit: Estimate, delays: FloatArray) -> bool:
    if fit.delay is None or (fit.known_assessment and fit.verdict == "secure"):
        return False
    return not delays[0] + 2 * (fit.error or 0) < fit.delay < delays[-1] - 2 * (fit.error or 0)


def _unless_pinned(fit: Estimate, pinned: Sequence[str]) -> Estimate:
    """An image's pairs all rest on where it was put."""
    reasons = tuple(
        f"Image {image} reaches the edge of the range. Widen the trial delays."
        for image in fit.pair
        if image in pinned
    )
    known = fit.known_assessment and fit.verdict == "none"
    return replace(fit, known_assessment=Assessment("none", reasons)) if reasons and not known else fit


def _related(fit: Estimate) -> bool:
    """The arbiter is not asked about a pair that its own method finds plainly related."""
    if fit.known_assessment:
        return fit.verdict != "none"
    return fit.details.get("log_gain", 0) > PLAIN_GAIN or reference_fit_if_any(fit.request) is not None


def _fitted(images: Sequence[str], request: Request) -> dict[tuple[str, str], Estimate]:
    scans, grid = _scans(images, request)
    fits = {pair: from_scan(replace(request, pair=pair, delays=grid), scan) for pair, scan in scans.items()}
    return dict(joint_estimate(tuple(images), fits).estimates)


def _scans(images: Sequence[str], request: Request) -> tuple[dict[tuple[str, str], Scan], FloatArray]:
    """Each pair's scan, and the delays tried. Default ones are refined where an image lies on one."""
    curves, fit_jointly = in_magnitudes(request.system, images, request.method), METHODS[request.method].joint
    assert fit_jointly
    with stage(0, 0.9):
        scans = fit_jointly(curves, request.delays, **request.options)
    reference, *others = curves
    on_grid = [delay for image in others if (delay := scans[reference, image].delay) in request.delays]
    if not (request.refines and on_grid):
        return scans, request.delays
    finer, held = refined(request.delays, on_grid), scans[reference, others[0]].chosen  # type: ignore[arg-type]
    with stage(0.9, 1):
        return fit_jointly(curves, finer, **{**request.options, **held}), finer
