"""Measuring the delay between two images, with one method or with several.

``estimate`` and ``compare`` check their arguments into a ``Request``, and ``run`` carries that out. It
extends the default range if need be, has the method scan the trial delays, and scans again more finely beside
the minimum. The verdict and the error bars are worked out later, from the ``Estimate``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from ..base import (
    FitError,
    InputError,
    Progress,
    expect,
    refuse_unknown,
    reporting,
    several,
    step,
    tracked,
    uncounted,
)
from ..base.arrays import frozen
from ..base.docstrings import entry, filled_in, setting_entry
from ..contract import Assessment, Method, Scan
from ..data import LensSystem, refined
from ..methods import DEFAULT_METHOD, METHODS, all_settings, method_named
from ..models.minimum import settled
from ..prior import Prior
from ..settings import Recipe, Setting
from .estimates import Estimate
from .reference_fit import flat_images, may_need_longer_range, with_range_extended
from .request import Request, band_lag_error, unaligned_warnings
from .verdict import assess_copied_image


def _describe_method(name: str, method: Method) -> str:
    """Write a method's entry in the docstring of ``estimate``."""
    settings = ", ".join(setting.name for setting in method.settings)
    return entry(f'"{name}"', f"{method.title} ({method.section}). {method.summary} Takes {settings}.")


def _describe_setting(setting: Setting, methods: list[str]) -> str:
    """Write the entry, in the docstring of ``estimate``, of a setting that these methods take."""
    users = "every method" if len(methods) == len(METHODS) else ", ".join(methods)
    condition = ", under the auto recipe" if setting.recipes == ("auto",) else ""
    return setting_entry(setting, f"For {users}{condition}.")


@filled_in(
    methods=starmap(_describe_method, METHODS.items()),
    settings=starmap(_describe_setting, all_settings().values()),
)
def estimate(
    system: LensSystem,
    method: str = DEFAULT_METHOD,
    *,
    pair: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    prior: Prior | None = None,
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
        if a delay is found there. Delays longer than the data are left out, with a warning. They say where to
        look, and are no evidence: narrowing them never makes a delay more probable.
    recipe : {"auto", "paper"}, default "auto"
        "paper" is the paper's equations and nothing else; "auto" adds what observed data need.
    prior : Prior, optional
        What is known apart from the curves. It enters the probability and the verdict of every method.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.
    **settings
        The method's own, such as ``omega`` or ``k``, listed below. One that is left out is chosen from the
        data.

    Returns
    -------
    Estimate
        The delay in days, the cost curve, the probability and the verdict. Use the delay only if the verdict
        is "secure".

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
    B lags A by 40 d, secure (probability over 99.9%)
    """
    request = Request.checked(system, method, pair, delays, recipe, prior, **settings)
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
    prior: Prior | None = None,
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
    prior : Prior, optional
        What is known apart from the curves. It enters the probability and the verdict of every method.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    dict
        An Estimate for each method, by name. One that cannot use these data has no delay, and says why in
        ``reasons``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fits = ld.compare(ld.example("simulated-double"), ["lndcf", "linear"], delays=range(0, 81))
    >>> {name: abs(fit.delay - 40) < 3 for name, fit in fits.items()}
    {'lndcf': True, 'linear': True}
    """
    if settings is None:
        settings = {}
    expect(settings, Mapping, "settings for each method, by its name")
    for name, keywords in settings.items():
        method = method_named(name)
        expect(keywords, Mapping, f"a dict of the settings of {name}")
        refuse_unknown(name, keywords, [setting.name for setting in method.settings])
    names = METHODS if methods is None else several(methods)
    requests = [
        Request.checked(system, name, pair, delays, recipe_for(name, recipe), prior, **settings.get(name, {}))
        for name in names
    ]
    fits = {}
    with reporting(progress):
        for request in tracked(requests):
            try:
                fits[request.method] = run(request)
            except InputError as failure:
                fits[request.method] = without_delay(request, f"The method failed: {failure}")
    return fits


def recipe_for(method: str, recipe: Recipe) -> Recipe:
    """Return ``recipe``, or "auto" for a method that is not in the paper."""
    return recipe if len(method_named(method).recipes) > 1 else "auto"


def run(request: Request) -> Estimate:
    """Carry out a request, extending its range first if that is the default one and the delay lies beyond."""
    if not may_need_longer_range(request):
        return run_in_range(request)
    with step(1, of=2):
        request = with_range_extended(request)
    with step(2, of=2):
        return run_in_range(request)


def run_in_range(request: Request) -> Estimate:
    """Carry out a request within its range as it stands. A fit that fails gives an Estimate with no delay."""
    with uncounted():
        flat = flat_images(request)
    if flat:
        other_varies = len(flat) < len(set(request.pair))
        ending = ", and none that follows the other image" if other_varies else ""
        reasons = [f"Image {image} shows no variability beyond its errors{ending}." for image in flat]
        return without_delay(request, *reasons)
    request = request.coarse
    try:
        return _scan_and_refine(request)
    except FitError as failure:
        return without_delay(request, str(failure))


def _scan_and_refine(request: Request) -> Estimate:
    """Scan the trial delays. Default ones are then scanned again, with finer steps beside the minimum."""
    scan = METHODS[request.method].scan
    coarse_scan = scan(request.problem, **request.keywords)
    fit = estimate_from_scan(request, coarse_scan)
    # Finer steps are of no use to a method that locates its own minimum, or has a grid of its own.
    read_off_the_grid = coarse_scan.delay is None and coarse_scan.delays is None
    if not (request.refines and read_off_the_grid):
        return fit
    assert fit.delay is not None
    finer = replace(fit.request, delays=refined(request.delays, [fit.delay]))
    with uncounted():
        fine_scan = scan(finer.problem, **finer.keywords)
    # The second scan holds the settings that the first chose, so it lacks any warning about that choice.
    warnings = tuple(dict.fromkeys(coarse_scan.warnings + fine_scan.warnings))
    return estimate_from_scan(finer, replace(fine_scan, warnings=warnings))


def estimate_from_scan(request: Request, scan: Scan, images: Sequence[str] = ()) -> Estimate:
    """Make the Estimate of a method's scan, of the pair alone or jointly with other ``images``.

    Its request holds the settings that the scan chose.
    """
    scan = settled(request.problem, scan)
    assert scan.delays is not None
    warnings = [*request.warnings, *unaligned_warnings(request.system, request.pair, request.recipe)]
    systematic_error = band_lag_error(request.system, images or request.pair)
    if systematic_error:
        warnings.append(
            "The images have no band in common, so the delay includes any lag between their bands. "
            f"Its error allows {systematic_error:g} d for that."
        )
    return Estimate(
        request=request.with_options(scan.chosen),
        delay=scan.delay,
        delays=frozen(scan.delays),
        cost=frozen(scan.cost),
        error=None if scan.error is None else float(np.hypot(scan.error, systematic_error)),
        systematic_error=systematic_error,
        flux_ratio=request.options.get("flux_ratio") or request.gain or scan.flux_ratio,
        warnings=(*warnings, *scan.warnings),
        details=dict(scan.details),
        known_assessment=assess_copied_image(request) or scan.assessment,
    )


def without_delay(request: Request, *reasons: str) -> Estimate:
    """Make an Estimate that has no delay, a flat cost, and the verdict "none" for these reasons."""
    cost = frozen(np.zeros(len(request.delays)))
    assessment = Assessment("none", reasons, probability=0.0)
    return Estimate(request, None, request.delays, cost, warnings=reasons, known_assessment=assessment)
