"""Measuring the delay between two images, with one method or with several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from ..base import Cancelled, FitError, Progress, expect, refuse_unknown, reporting, several, stage, tracked
from ..base.arrays import frozen
from ..base.docstrings import entry, filled_in, setting_entry
from ..contract import Assessment, Method, Scan
from ..data import LensSystem, is_copy, refined
from ..methods import DEFAULT_METHOD, METHODS, all_settings, method_named
from ..models.minimum import settled
from ..settings import Recipe, Setting
from .alignment import unaligned_warnings
from .opinion import far_enough, flat_images
from .request import Request
from .result import Estimate


def _method_in_words(name: str, method: Method) -> str:
    settings = ", ".join(setting.name for setting in method.settings)
    return entry(f'"{name}"', f"{method.title} ({method.section}). {method.summary} Takes {settings}.")


def _setting_in_words(setting: Setting, methods: list[str]) -> str:
    users = "every method" if len(methods) == len(METHODS) else ", ".join(methods)
    return setting_entry(setting, f"For {users}{', under the auto recipe' * (setting.recipes == ('auto',))}.")


@filled_in(
    methods=starmap(_method_in_words, METHODS.items()),
    settings=starmap(_setting_in_words, all_settings().values()),
)
def estimate(
    system: LensSystem,
    method: str = DEFAULT_METHOD,
    *,
    pair: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    progress: Progress | None = None,
    **settings: Any,
) -> Estimate:
    """Measure how many days the second image of ``pair`` varies after the first: B(t) = M·A(t − Δ).

    Parameters
    ----------
    system : LensSystem
        The light curves.
    method : str, default "gp"
        A name in ``METHODS``. They are listed under Notes.
    pair : (str, str), optional
        The two images, by default the first two. The delay is positive if the second varies later.
    delays : array_like, optional
        The trial delays, in days. By default both signs are tried, 1 d apart or closer, to 60% of the
        campaign (20% under the paper's recipe), and ten times closer beside the best. They pass 1,000 d only
        if a delay is found there. Delays longer than the data are left out, with a warning.
    recipe : {"auto", "paper"}, default "auto"
        "paper" is the paper's equations and nothing else; "auto" adds what observed data need.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.
    **settings
        The method's own, such as ``omega`` or ``k``, listed below. One that is left out is chosen from the
        data.

    Returns
    -------
    Estimate
        The delay in days, the cost curve and the verdict. Use the delay only if the verdict is "secure".

    Other Parameters
    ----------------
    {settings}

    Raises
    ------
    InputError
        If the data or a setting cannot be used. The message names the cause and the remedy.

    Notes
    -----
    The methods, and the sections of Cuevas-Tello, Tiňo & Raychaudhury (2006) that describe them:

    {methods}

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> system = ld.example("simulated-double")  # with a true delay of 40 d
    >>> fit = ld.estimate(system)
    >>> round(fit.delay), fit.verdict
    (40, 'secure')
    >>> print(ld.estimate(system, "kernel-fixed", omega=15, delays=range(0, 81)))
    B lags A by 40 d, secure
    """
    request = Request.checked(system, method, pair, delays, recipe, **settings)
    with reporting(progress):
        return run(request)


def compare(
    system: LensSystem,
    methods: Sequence[str] | None = None,
    *,
    pair: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    progress: Progress | None = None,
) -> dict[str, Estimate]:
    """Run several methods on the same data.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    methods : sequence of str, optional
        Names in ``METHODS``; by default all.
    pair : (str, str), optional
        The two images, by default the first two. The delay is positive if the second varies later.
    delays : array_like, optional
        The trial delays, in days. By default both signs are tried, 1 d apart or closer, to 60% of the
        campaign (20% under the paper's recipe). They pass 1,000 d only if a delay is found there.
    recipe : {"auto", "paper"}, default "auto"
        A method that is not in the paper runs under "auto" whatever this is.
    settings : dict, optional
        For any method that is not to run at its defaults, as in ``{"kernel-fixed": {"omega": 30}}``.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    dict
        An Estimate for each method, by name. One that failed has no delay, and says why in ``reasons``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fits = ld.compare(ld.example("simulated-double"), ["lndcf", "linear"], delays=range(0, 81))
    >>> {name: abs(fit.delay - 40) < 3 for name, fit in fits.items()}
    {'lndcf': True, 'linear': True}
    """
    own = {} if settings is None else settings
    expect(own, Mapping, "settings for each method, by its name")
    for name, keywords in own.items():
        method_named(name)
        expect(keywords, Mapping, f"a dict of the settings of {name}")
        refuse_unknown(name, keywords, [setting.name for setting in METHODS[name].settings])
    requests = [
        Request.checked(system, name, pair, delays, recipe_for(name, recipe), **own.get(name, {}))
        for name in (METHODS if methods is None else several(methods))
    ]
    fits = {}
    with reporting(progress):
        for request in tracked(requests):
            try:
                fits[request.method] = run(request)
            except Cancelled:
                raise
            except Exception as failure:
                fits[request.method] = without_delay(request, f"The method failed: {failure}")
    return fits


def recipe_for(method: str, recipe: Recipe) -> Recipe:
    return recipe if len(method_named(method).recipes) > 1 else "auto"


def run(request: Request) -> Estimate:
    with stage(0, 0.2):
        request = far_enough(request)
    with stage(0.2, 1):
        return run_within(request)


def run_within(request: Request) -> Estimate:
    """The range stays as it is, even if it was left to the data."""
    with stage(0, 0):
        if flat := flat_images(request):
            other = ", and none that follows the other image" * (len(flat) < len(set(request.pair)))
            reasons = (f"Image {image} shows no variability beyond its errors{other}." for image in flat)
            return without_delay(request, *reasons)
    request, scan = request.coarse, METHODS[request.method].scan
    try:
        with stage(0, 0.9 if request.refines else 1):
            first = scan(request.problem, **request.keywords)
        fit = from_scan(request, first)
        if not (request.refines and first.delay is None and first.delays is None):
            return fit
        assert fit.delay is not None
        finer = replace(fit.request, delays=refined(request.delays, [fit.delay]))
        with stage(0.9, 1):
            second = scan(finer.problem, **finer.keywords)
        # What was said of choosing the settings is not said again once they are held.
        return from_scan(
            finer, replace(second, warnings=tuple(dict.fromkeys(first.warnings + second.warnings)))
        )
    except FitError as failure:
        return without_delay(request, str(failure))


def from_scan(request: Request, scan: Scan) -> Estimate:
    scan = settled(request.problem, scan)
    assert scan.delays is not None
    return Estimate(
        request=request.with_options(scan.chosen),
        delay=scan.delay,
        delays=frozen(scan.delays),
        cost=frozen(scan.cost),
        error=scan.error,
        flux_ratio=request.options.get("flux_ratio") or request.gain or scan.flux_ratio,
        warnings=(
            *request.warnings,
            *unaligned_warnings(request.system, request.pair, request.recipe),
            *scan.warnings,
        ),
        details=dict(scan.details),
        known_assessment=_of_a_copy(request) or scan.assessment,
    )


def _of_a_copy(request: Request) -> Assessment | None:
    """Shared noise makes a perfect match at zero, which any method would be sure of."""
    first, second = request.pair
    if first == second:
        return Assessment("none", (f"Image {first} is compared with itself. Choose two different images.",))
    if is_copy(request.system[first], request.system[second]):
        reason = f"Image {second} is a copy of {first}, noise and all. Give each its own column or file."
        return Assessment("none", (reason,))
    return None


def without_delay(request: Request, *reasons: str) -> Estimate:
    flat = frozen(np.zeros(len(request.delays)))
    assessment = Assessment("none", reasons)
    return Estimate(request, None, request.delays, flat, warnings=reasons, known_assessment=assessment)
