"""The refits behind a Robustness: other methods, other microlensing, and parts of the data left out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..base import InputError, Progress, checked_seed, reporting, stage, tracked
from ..base.arrays import BoolArray, FloatArray, frozen
from ..base.workers import completed
from ..data import LensSystem, LightCurve, sampling
from ..methods import CROSS_CHECKS, METHODS, MICROLENSING_CHECKS, reference_method
from .joint import estimate_all
from .joint_result import VERDICTS, JointEstimate, checked_fit
from .joint_view import Placed
from .measurement import estimate
from .result import Estimate
from .robustness import MODELS, Refit, Robustness, Varied
from .uncertainty import estimate_error

# The refits search so many cadences, or errors, beyond the delays. Distant rivals are the verdict's business.
ROOM_CADENCES, ROOM_ERRORS = 10, 8
FEWEST_DELAYS, MOST_DELAYS = 100, 2000
MOCKS = 24


@dataclass(frozen=True, eq=False)
class _Trial:
    varied: Varied
    label: str
    system: LensSystem
    images: tuple[str, ...]
    delays: FloatArray
    method: str
    seed: int
    settings: Mapping[str, Any] = field(default_factory=dict)


def check_robustness(
    fit: Estimate | JointEstimate,
    *,
    workers: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Robustness:
    """Measure the delays again in other ways, and widen their errors by how far they move.

    The refits are by "gp", a kernel and the spline; with stiffer and looser microlensing; and without each
    season, instrument and band. Those of a JointEstimate are joint; those of one pair are not.

    Parameters
    ----------
    fit : Estimate or JointEstimate
        One that has no error bar is given that of ``estimate_error`` first.
    workers : int, optional
        How many processes to use; by default one a core.
    seed : int, default 0
        Of the mock curves. The same seed gives the same result, with any number of workers.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    Robustness
        The ``refits``, the ``findings``, and the ``result`` to quote.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example("simulated-double"))
    >>> checks = ld.check_robustness(fit, workers=1)
    >>> checks.findings, checks.result.error > fit.error
    ((), True)
    """
    seed, fits = checked_seed(seed), _pairs_of(checked_fit(fit))
    with reporting(progress):
        with stage(0, 0.05):
            if all(one.verdict == "none" for one in fits):
                raise InputError(f"There is no delay to check. {' '.join(fits[0].reasons)}")
        if any("spread" in one.details for one in fits):
            raise InputError(
                "These errors hold the spread of a check already. Check its fit, not its result."
            )
        with stage(0.05, 0.2):
            fit = fit if any(one.error is not None for one in fits) else estimate_error(fit, seed=seed)
        fits = _pairs_of(fit)
        trials = list(_trials(fits, seed))
        with stage(0.2, 1), closing(completed(_measured, trials, workers=workers)) as outcomes:
            found = dict(next(outcomes) for _ in tracked(trials))
    refits = []
    for place, trial in enumerate(trials):
        delays, errors, ranks = found[place]
        # With data left out, a refit that is less sure than the whole may be on another peak.
        usable = ranks >= (1 if trial.varied in MODELS else np.maximum(found[0][2], 1))
        refits.append(
            Refit(
                trial.varied,
                trial.label,
                *(frozen(np.where(usable, one, np.nan)) for one in (delays, errors)),
            )
        )
    return Robustness(fit, tuple(one.pair for one in fits), tuple(refits), seed)


def _pairs_of(fit: Estimate | JointEstimate) -> list[Estimate]:
    """Of a joint fit, those of the images that decide the source; or any, if there are none."""
    if isinstance(fit, Estimate):
        return [fit]
    placed = Placed.of(fit.estimates)
    return [fit[pair] for pair in (combinations(placed.curves, 2) if placed else fit)]


def _trials(fits: Sequence[Estimate], seed: int) -> Iterator[_Trial]:
    """The slowest come early, so that no core waits for them at the end."""
    images, system = tuple(dict.fromkeys(image for fit in fits for image in fit.pair)), fits[0].system
    curves, after_first = [system[image] for image in images], fits[: len(images) - 1]
    delays, errors = np.array([(fit.delay, fit.error) for fit in after_first], dtype=float).T
    room = max(
        ROOM_CADENCES * min(sampling.cadence(curve.time) for curve in curves), ROOM_ERRORS * np.nanmax(errors)
    )
    low, high = np.clip([delays.min() - room, delays.max() + room], *fits[0].request.delays[[0, -1]])
    # Fine enough that a method which reads its delays off the grid does not move them by rounding.
    grid = np.linspace(
        low, high, int(np.clip(4 * (high - low) / np.nanmin(errors), FEWEST_DELAYS, MOST_DELAYS))
    )
    whole = _Trial(
        "method", METHODS[reference_method()].title, system, images, grid, reference_method(), seed
    )
    yield whole
    for method in CROSS_CHECKS:
        yield replace(whole, label=METHODS[method].title, method=method)
    for label, (method, settings) in MICROLENSING_CHECKS.items():
        yield replace(whole, varied="microlensing", label=label, method=method, settings=settings)

    for varied, name, left_out in _parts(curves):
        # Nothing that holds nearly all of an image's points can be left out.
        with suppress(InputError):
            kept = {image: system[image].select(~part) for image, part in zip(images, left_out, strict=True)}
            yield replace(whole, varied=varied, label=f"Without {name}", system=system.with_curves(kept))


def _parts(curves: Sequence[LightCurve]) -> Iterator[tuple[Varied, str, list[BoolArray]]]:
    """Each season, instrument and band: its kind, its name, and its points in each image."""
    seasons = sampling.seasons(np.unique(np.concatenate([curve.time for curve in curves])))
    for number, (start, end) in enumerate(seasons, 1):
        yield "season", f"season {number}", [(curve.time >= start) & (curve.time <= end) for curve in curves]
    kinds: tuple[Varied, ...] = "instrument", "band"
    for kind in kinds:
        labels = [
            np.full(len(one), "") if getattr(one, kind) is None else getattr(one, kind) for one in curves
        ]
        for name in sorted(set(np.concatenate(labels).tolist()) - {""}):
            yield kind, f"band {name}" if kind == "band" else name, [own == name for own in labels]


def _measured(trial: _Trial) -> FloatArray:
    """Each pair's delay, its error, and the rank of its verdict. Only the arbiter's verdict is worked out."""
    pairs, asked = list(combinations(trial.images, 2)), {"delays": trial.delays, **trial.settings}
    try:
        with stage(0, 0.5):
            fit: Any = (
                estimate(trial.system, trial.method, pair=trial.images, **asked)
                if len(pairs) == 1
                else estimate_all(trial.system, trial.method, images=trial.images, **asked)
            )
    except InputError:
        return np.array([[np.nan], [np.nan], [0]]).repeat(len(pairs), axis=1)
    if not METHODS[trial.method].own_error:
        with stage(0.5, 1), suppress(InputError):
            fit = estimate_error(fit, realisations=MOCKS, seed=trial.seed)
    fits = [fit] if len(pairs) == 1 else [fit[pair] for pair in pairs]
    ranks = [VERDICTS.index(one.verdict) if one.known_assessment else 1 for one in fits]
    return np.array([[one.delay for one in fits], [one.error for one in fits], ranks], dtype=float)
