"""The analysis of §7, for any two radio light curves of one lens."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from ..core.base import InputError, Progress, reporting, tracked
from ..core.data import LensSystem, checked_system
from ..core.inference import Estimate, estimate, estimate_error
from ..core.methods import METHODS
from ..core.simulate.degrade import common_epochs
from ..core.simulate.radio import FLUX_RATIOS
from .published import PUBLISHED_RADIO, PUBLISHED_WIDTHS, Days

DELAYS = range(300, 501)
FRACTIONAL_ERROR = 0.02
REALISATIONS = 500
CANDIDATES = {"kernel-fixed": range(100, 1201), "kernel-variable": range(1, 16)}


def radio_fits(
    four: LensSystem,
    six: LensSystem,
    *,
    cross_validate: bool = True,
    seed: int = 0,
    progress: Progress | None = None,
) -> dict[str, dict[str, Estimate]]:
    """Run both kernel methods with the settings of §7.

    Errors are set to 2% of the flux, M is 1/1.44 at 4 cm and 1/1.43 at 6 cm, delays run from 300 to 500 d,
    and error bars come from 500 Monte Carlo refits.

    Parameters
    ----------
    four, six : LensSystem
        Flux densities at 4 cm and at 6 cm.
    cross_validate : bool, default True
        Whether to try ω = 100…1200 d and k = 1…15, which is slow, or use the paper's choices.
    seed : int, default 0
        The same seed gives the same result.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    dict
        An Estimate by method, and then by data set: ``"4 cm"``, ``"6 cm"`` and ``"6 cm*"``.
    """
    four, six = _with_paper_errors(four), _with_paper_errors(six)
    systems = {"4 cm": four, "6 cm": six, "6 cm*": common_epochs(six, four)}
    fits: dict[str, dict[str, Estimate]] = {method: {} for method in CANDIDATES}
    with reporting(progress):
        for band, method in tracked(list(product(systems, CANDIDATES))):
            settings: dict[str, Any] = {"flux_ratio": FLUX_RATIOS[f"{band[0]}cm"]}
            if cross_validate:
                settings["candidates"] = CANDIDATES[method]
            else:
                settings[str(METHODS[method].width)] = PUBLISHED_WIDTHS[method][band]
            fits[method][band] = estimate(systems[band], method, delays=DELAYS, recipe="paper", **settings)
    return {
        method: {band: _with_error_bar(fit, seed) for band, fit in column.items()}
        for method, column in fits.items()
    }


def radio_table(fits: Mapping[str, Mapping[str, Estimate]]) -> dict[str, dict[str, Days | None]]:
    """Put Table 4 as published beside the mean and the standard deviation of each fit's refits.

    Parameters
    ----------
    fits : dict
        Of ``radio_fits``.

    Returns
    -------
    dict
        Columns for ``table`` or ``plot_delays``.
    """
    columns: dict[str, dict[str, Days | None]] = {}
    for method, column in fits.items():
        origin = "simulated" if any(fit.system.simulated for fit in column.values()) else "computed"
        columns[f"{method}, published"] = dict(PUBLISHED_RADIO[method])
        columns[f"{method}, {origin}"] = {
            band: Days(fit.error_bar.mean, fit.error) if fit.error_bar else None
            for band, fit in column.items()
        }
    return columns


def _with_error_bar(fit: Estimate, seed: int) -> Estimate:
    if fit.delay is None:
        return fit
    return estimate_error(fit, "monte-carlo", realisations=REALISATIONS, seed=seed)


def _with_paper_errors(system: LensSystem) -> LensSystem:
    checked_system(system)
    if system.unit != "flux" or any((curve.value <= 0).any() for curve in system.curves):
        raise InputError(
            "The analysis of §7 needs positive flux densities. Load the tables with unit='flux'."
        )
    return system.with_curves(
        {image: replace(curve, error=FRACTIONAL_ERROR * curve.value) for image, curve in system.items()}
    )
