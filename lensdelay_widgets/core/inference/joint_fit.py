"""Measuring three or more images at once: one source curve, and delays that add up around every triangle.

The method's ``joint`` function does the fitting. This module decides which images it is given. A flat image
is left out from the start. An image that follows no other, or whose delay is held at the edge of the range,
would bend the source: the rest, here called the members, are then fitted again without it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..base import FitError, InputError, Progress, reporting, tracked, uncounted
from ..base.arrays import FloatArray, frozen
from ..contract import Assessment, Scan
from ..data import LensSystem, checked_pair, checked_system, possible_among, refined
from ..methods import DEFAULT_METHOD, METHODS, method_named, methods_with
from ..models.arrivals import delays_between
from ..prior import Prior
from ..settings import Recipe
from .estimates import Estimate, JointEstimate
from .pair_fit import estimate_from_scan, run_in_range, without_delay
from .reference_fit import flat_images, reference_fit_if_any, with_range_extended
from .request import Request, in_magnitudes

PairFits = dict[tuple[str, str], Estimate]

# Two images are plainly related if ln L at their delay exceeds by this much ln L where they never overlap.
CLEAR_LOG_LIKELIHOOD_RATIO = 40.0


def estimate_all(
    system: LensSystem,
    method: str = DEFAULT_METHOD,
    *,
    images: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    prior: Prior | None = None,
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
    prior : Prior, optional
        What is known apart from the curves. It enters the probability and the verdict of every method.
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
    request = Request.checked(system, method, names[:2], delays, recipe, prior, **settings)
    with reporting(progress):
        return run_jointly(names, request)


def can_fit_jointly(method: str, recipe: Recipe, settings: Mapping[str, Any]) -> bool:
    """Say whether ``estimate_all`` takes this method, with this recipe and these settings."""
    return bool(METHODS[method].joint) and recipe == "auto" and not settings.get("flux_ratio")


def run_jointly(images: tuple[str, ...], request: Request) -> JointEstimate:
    """Carry out a request for all these images, of which its own pair are the first two."""
    pairs = [checked_pair(request.system, pair) for pair in combinations(images, 2)]
    return joint_estimate(images, _fit_every_pair(images, pairs, request))


def joint_estimate(images: tuple[str, ...], fits: Mapping[tuple[str, str], Estimate]) -> JointEstimate:
    """Gather the pairs' estimates into a JointEstimate, marking each with the images that were fitted."""
    measured_pairs = [pair for pair, fit in fits.items() if fit.delay is not None]
    measured_images = tuple(image for image in images if any(image in pair for pair in measured_pairs))
    estimates = {}
    for pair, fit in fits.items():
        fit = replace(fit, joint_images=fit.joint_images or measured_images or images)
        estimates[pair] = fit if fit.pair[0] == images[0] else _with_own_range(fit)
    return JointEstimate(images, estimates)


def _with_own_range(fit: Estimate) -> Estimate:
    """Give a pair's request the trial delays of its own cost curve.

    The delays that were asked for are those after the first image. Whatever refits a pair of other images,
    such as an error bar, must search where that pair's delay lies.
    """
    if fit.delay is None:
        return fit
    first, second = (fit.system[image].time for image in fit.pair)
    delays = possible_among(fit.delays, first, second)
    # Two images may be linked only through others, at a delay where they never overlap.
    if not (np.any(delays < fit.delay) and np.any(delays > fit.delay)):
        delays = fit.delays
    return replace(fit, request=replace(fit.request, delays=frozen(delays), refines=False))


def _fit_every_pair(images: Sequence[str], pairs: Sequence[tuple[str, str]], request: Request) -> PairFits:
    """Fit jointly the images that vary. Every pair gets an Estimate, which says why if it has no delay."""
    with uncounted():
        pairs_with_first = pairs[: len(images) - 1]
        ranges = [with_range_extended(replace(request, pair=pair)).delays for pair in pairs_with_first]
        request = replace(request, delays=max(ranges, key=len))
        requests = {pair: replace(request, pair=pair) for pair in pairs}
        varying = [image for image in images if _varies_in_any_pair(image, requests)]
    try:
        fits = _fit_varying_images(varying, request) if len(varying) > 1 else {}
    except FitError as failure:
        return {pair: without_delay(requests[pair], str(failure)) for pair in pairs}
    # A pair with a flat image has no fit, and ``run_in_range`` says why.
    return {pair: fits.get(pair) or run_in_range(requests[pair]) for pair in pairs}


def _varies_in_any_pair(image: str, requests: Mapping[tuple[str, str], Request]) -> bool:
    return any(image in pair and image not in flat_images(request) for pair, request in requests.items())


def _fit_varying_images(images: Sequence[str], request: Request) -> PairFits:
    """Fit all the images together, and then the members alone if some images do not belong with them."""
    fits = _fit_together(images, request)
    if len(images) < 3:
        return fits
    with uncounted():
        return _without_displaced_images(images[0], _refit_members(images, request, fits))


def _without_displaced_images(first: str, fits: PairFits) -> PairFits:
    """Keep an image that the range has moved from its true delay out of the others' ``joint_images``.

    Reconstructions and refits use those images at their reported delays, where it would bend the source.
    """
    after_first = {pair[1]: fit.details for pair, fit in fits.items() if pair[0] == first}
    displaced = {
        image for image, details in after_first.items() if details.get("displaced") and details["related"]
    }
    return {
        pair: fit
        if displaced & set(pair)
        else replace(fit, joint_images=tuple(image for image in fit.joint_images if image not in displaced))
        for pair, fit in fits.items()
    }


def _refit_members(images: Sequence[str], request: Request, fits: PairFits) -> PairFits:
    """Correct ``fits``, of all the images, for any image that is unrelated or at the edge of the range."""
    first = images[0]
    related = _largest_related_set(images, fits)
    # The range bounds the delays after the first image, so it can hold only those that are related to that.
    after_first = related[1:] if first in related else []
    at_edge = [image for image in after_first if _is_at_edge(fits[first, image], request.delays)]
    # A Bayesian method fits the images wherever they lie, so one beyond the range has not bent its source.
    is_bent = not METHODS[request.method].bayesian or request.local
    members = [image for image in related if not (is_bent and image in at_edge)]
    if not 1 < len(members) < len(images):
        return _reject_images_at_edge(fits, at_edge)

    system = request.system
    delays = delays_between(system[members[0]], system[members[1]], request.delays, first=members[0] == first)
    member_fits = _fit_together(members, replace(request, delays=frozen(delays)))
    # The others are placed with what the members chose, so that one set of settings repeats the whole fit.
    chosen = member_fits[members[0], members[1]].request
    if after_first and (chosen.options != request.options or len(chosen.delays) != len(request.delays)):
        fits = _fit_together(images, replace(chosen, refines=False))
    fits = _reject_images_at_edge(fits, at_edge)

    arrivals = _merged_arrivals(_arrivals_after(first, fits), _arrivals_after(members[0], member_fits), first)
    return {
        pair: member_fits.get(pair) or replace(fit, delay=arrivals[pair[1]] - arrivals[pair[0]])
        for pair, fit in fits.items()
    }


def _arrivals_after(first: str, fits: PairFits) -> dict[str, Any]:
    """Return each image's delay after ``first``, in days."""
    return {first: 0.0} | {pair[1]: fit.delay for pair, fit in fits.items() if pair[0] == first}


def _merged_arrivals(of_all: dict[str, float], of_members: dict[str, float], first: str) -> dict[str, float]:
    """Put the arrival times from the members' own fit on one clock with those from the fit of all images.

    The two clocks differ by the median difference over the members. ``first`` is the first of all the images.
    """
    offset = float(np.median([of_all[image] - arrival for image, arrival in of_members.items()]))
    # The other images keep their delays after the first, which moves with the members if it is one of them.
    origin = offset if first in of_members else 0.0
    arrivals = {image: origin + arrival for image, arrival in of_all.items()}
    return arrivals | {image: offset + arrival for image, arrival in of_members.items()}


def _largest_related_set(images: Sequence[str], fits: PairFits) -> list[str]:
    """Return the largest set of images that related pairs connect; an empty one if no pair is related."""
    connected = {image: {image} for image in images}
    for (first, second), fit in tracked(list(fits.items())):
        if second not in connected[first] and _are_related(fit):
            union = connected[first] | connected[second]
            for image in union:
                connected[image] = union
    largest = max(connected.values(), key=len)
    if len(largest) == 1:
        return []
    return [image for image in images if image in largest]


def _are_related(fit: Estimate) -> bool:
    """Say whether a pair's images share a source. The reference fit is run only where that is not plain."""
    if fit.known_assessment:
        return bool(fit.details.get("related", fit.verdict != "none"))
    if fit.details.get("log_gain", 0) > CLEAR_LOG_LIKELIHOOD_RATIO:
        return True
    return reference_fit_if_any(fit.request) is not None


def _is_at_edge(fit: Estimate, delays: FloatArray) -> bool:
    """Say whether a delay may be held by an end of the trial delays, rather than by the data."""
    return fit.delay is not None and not delays[0] < fit.delay < delays[-1]


def _reject_images_at_edge(fits: PairFits, at_edge: Sequence[str]) -> PairFits:
    """Give the verdict "none" to every pair with one of these images, since all rest on where it was put."""
    judged = dict(fits)
    for pair, fit in fits.items():
        reasons = tuple(
            f"Image {image} reaches the edge of the range. Widen the trial delays."
            for image in pair
            if image in at_edge
        )
        already_rejected = fit.known_assessment and fit.verdict == "none"
        if reasons and not already_rejected:
            judged[pair] = replace(fit, known_assessment=Assessment("none", reasons, probability=0.0))
    return judged


def _fit_together(images: Sequence[str], request: Request) -> PairFits:
    """Run the method's joint fit on exactly these images, and make an Estimate of each pair."""
    scans, delays = _scan_and_refine(images, request)
    fits = {
        pair: estimate_from_scan(replace(request, pair=pair, delays=delays), scan, images)
        for pair, scan in scans.items()
    }
    return dict(joint_estimate(tuple(images), fits).estimates)


def _scan_and_refine(
    images: Sequence[str], request: Request
) -> tuple[dict[tuple[str, str], Scan], FloatArray]:
    """Return each pair's scan, and the trial delays.

    Default delays are scanned again with finer steps beside every delay that was read off their grid.
    """
    fit_jointly = METHODS[request.method].joint
    assert fit_jointly
    curves = in_magnitudes(request.system, images, request.method)
    scans = fit_jointly(curves, request.delays, **request.keywords)
    first, *later = images
    best_delays = [scans[first, image].delay for image in later]
    on_grid = [delay for delay in best_delays if delay is not None and delay in request.delays]
    if not (request.refines and on_grid):
        return scans, request.delays
    finer = refined(request.delays, on_grid)
    held_options = {**request.keywords, **scans[first, later[0]].chosen}
    with uncounted():
        return fit_jointly(curves, finer, **held_options), finer
