"""Whether a delay holds when it is measured in other ways, and an error that allows for how far it moves.

``check_robustness`` makes refits of two sorts. Some change the model: another method, or other microlensing.
The rest leave out data: a season, an instrument or a band. ``Robustness`` compares each refit with its
baseline, names those that moved the delay by more than their errors explain, and widens the error.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np

from ..base import InputError, Progress, checked_seed, reporting, tracked, uncounted
from ..base.arrays import BoolArray, FloatArray, IntArray, frozen
from ..base.workers import completed
from ..contract import VERDICTS
from ..data import LensSystem, LightCurve, sampling
from ..methods import CROSS_CHECKS, METHODS, MICROLENSING_CHECKS, reference_method
from .estimates import Estimate, JointEstimate, checked_fit, estimate_error, joint_solution
from .joint_fit import run_jointly
from .pair_fit import run
from .request import Request

Varied = Literal["method", "microlensing", "season", "instrument", "band"]
# These refits measure the same data with another model. The rest leave data out.
MODEL_CHANGES = ("method", "microlensing")

# By chance a refit shifts by about √(its variance − its baseline's). It has moved beyond this many of those,
SHIFT_SIGMAS = 3.0
# provided that the shift also exceeds this many of the baseline's errors.
BASELINE_SIGMAS = 2.0
# A delay that has moved, and whose error grows more than this many times, is not secure.
MOST_GROWTH = 3.0

# The refits search this many cadences beyond the fitted delays, and leave distant rivals to the verdict,
MARGIN_CADENCES = 10
# or this many errors if that is further.
MARGIN_SIGMAS = 8
# With this many trial delays in one error, rounding to the grid does not move a delay.
STEPS_PER_SIGMA = 4
# The fewest and the most trial delays of a refit.
DELAY_COUNT_RANGE = (100, 2000)
# How many mock curves give a refit its error, if its method has none of its own.
MOCKS = 24

# A verdict's rank is its position in VERDICTS. This is the lowest at which a refit's delay is used.
AMBIGUOUS_RANK = VERDICTS.index("ambiguous")


@dataclass(frozen=True, eq=False)
class Refit:
    """The delays, measured in one other way.

    Parameters
    ----------
    varied : {"method", "microlensing", "season", "instrument", "band"}
        What was changed, or left out.
    label : str
        In words, such as "Without season 3".
    delays, errors : ndarray
        In days, for each of the ``pairs`` of the Robustness. NaN where the refit has no delay to go by.
    """

    varied: Varied
    label: str
    delays: FloatArray
    errors: FloatArray


class _Shifts(NamedTuple):
    """How the refits differ from their baselines, with a row for each refit and a column for each pair."""

    days: FloatArray
    # The variance that the shift should have by chance, in d².
    expected_variance: FloatArray
    baseline_error: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    """A fit, and its refits, as ``check_robustness`` returns them. Quote ``result``.

    Parameters
    ----------
    fit : Estimate or JointEstimate
        The fit that was checked, with its errors.
    pairs : tuple of (str, str)
        The pairs of images that were checked.
    refits : sequence of Refit
        The first is the reference method's, of all the data. Those that leave data out are compared with
        that, and the rest with ``fit``.
    seed : int, default 0
        The seed that repeats it.
    """

    fit: Estimate | JointEstimate
    pairs: tuple[tuple[str, str], ...]
    refits: Sequence[Refit]
    seed: int = 0

    @cached_property
    def moved(self) -> Any:
        """For each refit and pair, whether the delay moves by more than the errors explain."""
        shifts = self._shifts
        by_chance = SHIFT_SIGMAS * np.sqrt(shifts.expected_variance)
        return np.abs(shifts.days) > np.maximum(by_chance, BASELINE_SIGMAS * shifts.baseline_error)

    @cached_property
    def spread(self) -> FloatArray:
        """For each pair, in days: s² = the mean square shift over the methods and the microlensing, plus the
        largest excess, shift² − expected, among the data left out that moved the delay.
        """
        shifts = self._shifts
        model_shifts = shifts.days[self._changes_model]
        model_count = np.isfinite(model_shifts).sum(axis=0)
        mean_square = np.nansum(model_shifts**2, axis=0) / np.maximum(model_count, 1)
        moved_by_data = self.moved & ~self._changes_model[:, None]
        excess = np.where(moved_by_data, shifts.days**2 - shifts.expected_variance, 0)
        return np.sqrt(mean_square + excess.max(axis=0))

    @property
    def findings(self) -> tuple[str, ...]:
        """A sentence for each refit that moves a delay by more than it should."""
        return self._findings_on(range(len(self.pairs)))

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each refit that gave no delay to compare. It does not count as passed."""
        return self._failures_on(range(len(self.pairs)))

    @property
    def conclusion(self) -> str:
        """The findings, or that there are none; and then the failures. Each has a line."""
        compared = int(np.isfinite(self._shifts.days).all(axis=1).sum())
        if compared == len(self.refits):
            passed = f"None of {compared} refits moves a delay by more than it should."
        else:
            passed = f"Only {compared} of {len(self.refits)} refits could be compared in full."
        return "\n".join([*(self.findings or [passed]), *self.failures])

    @cached_property
    def result(self) -> Any:
        """``fit``, with each ``spread`` added to its error in quadrature, and warnings of what was found."""
        widened = {pair: self._widened_estimate(column) for column, pair in enumerate(self.pairs)}
        if isinstance(self.fit, Estimate):
            return widened[self.fit.pair]
        return JointEstimate(self.fit.images, {**self.fit.estimates, **widened})

    @cached_property
    def _pair_fits(self) -> list[Estimate]:
        """The checked fit's Estimate for each of ``pairs``."""
        if isinstance(self.fit, Estimate):
            return [self.fit]
        return [self.fit[pair] for pair in self.pairs]

    @cached_property
    def _changes_model(self) -> BoolArray:
        """For each refit, True if it changes the model and False if it leaves data out."""
        return np.array([refit.varied in MODEL_CHANGES for refit in self.refits])

    @cached_property
    def _shifts(self) -> _Shifts:
        """Each refit less its baseline: the fit for another model, and the first refit for less data."""
        delays = np.array([refit.delays for refit in self.refits])
        errors = np.array([refit.errors for refit in self.refits])
        fit_delays = np.array([fit.delay for fit in self._pair_fits], dtype=float)
        fit_errors = np.array([fit.error for fit in self._pair_fits], dtype=float)
        changes_model = self._changes_model[:, None]
        baseline_delay = np.where(changes_model, fit_delays, delays[0])
        baseline_error = np.where(changes_model, fit_errors, errors[0])
        added_variance = np.nan_to_num(errors**2 - baseline_error**2)
        # Either of two models may be the sharper, but less data cannot be.
        expected_variance = np.where(changes_model, np.abs(added_variance), np.maximum(added_variance, 0))
        return _Shifts(delays - baseline_delay, expected_variance, baseline_error)

    def _findings_on(self, columns: Sequence[int]) -> tuple[str, ...]:
        """Write a sentence for each refit that moves any of the pairs at these positions in ``pairs``."""
        findings = []
        for row, refit in enumerate(self.refits):
            moves = []
            for column in columns:
                if self.moved[row, column]:
                    first, second = self.pairs[column]
                    moves.append(f"{second} after {first} by {self._shifts.days[row, column]:+.2g} d")
            if moves:
                findings.append(
                    f"{refit.label}: this moves {', '.join(moves)}, more than the errors explain."
                )
        return tuple(findings)

    def _failures_on(self, columns: Sequence[int]) -> tuple[str, ...]:
        """Write a sentence for each refit that has no shift for any of the pairs at these positions."""
        failures = []
        for refit, shifts in zip(self.refits, self._shifts.days, strict=True):
            pairs = [self.pairs[column] for column in columns if np.isnan(shifts[column])]
            if pairs:
                named = ", ".join(f"{second} after {first}" for first, second in pairs)
                failures.append(
                    f"{refit.label}: this gave no delay of {named} to compare, so it confirms nothing."
                )
        return tuple(failures)

    def _widened_estimate(self, column: int) -> Estimate:
        """Add one pair's spread to its error. A secure delay that has moved far becomes ambiguous."""
        fit = self._pair_fits[column]
        spread = float(self.spread[column])
        findings = self._findings_on([column])
        error = fit.error
        assessment = fit.assessment
        if fit.error:
            error = float(np.hypot(fit.error, spread))
            if findings and error > MOST_GROWTH * fit.error and fit.verdict == "secure":
                growth = error / fit.error
                reason = f"The delay depends on how it is measured: its error grows {growth:.0f} times."
                assessment = replace(assessment, verdict="ambiguous", reasons=(reason, *assessment.reasons))
        return replace(
            fit,
            error=error,
            systematic_error=float(np.hypot(fit.systematic_error, spread)),
            warnings=(*fit.warnings, *findings, *self._failures_on([column])),
            details={**fit.details, "spread": spread},
            known_assessment=assessment,
        )

    def __str__(self) -> str:
        return f"{self.result}\n{self.conclusion}"

    def __repr__(self) -> str:
        return f"<Robustness\n{self}>"


# Making the refits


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
        The ``refits``, the ``findings``, the ``failures``, and the ``result`` to quote.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example("simulated-double"))
    >>> checks = ld.check_robustness(fit, workers=1)
    >>> checks.findings, checks.result.error > fit.error
    ((), True)
    """
    seed = checked_seed(seed)
    pair_fits = _pairs_to_check(checked_fit(fit))
    with reporting(progress):
        with uncounted():
            _refuse_uncheckable(pair_fits)
            if all(pair_fit.error is None for pair_fit in pair_fits):
                fit = estimate_error(fit, seed=seed)
        pair_fits = _pairs_to_check(fit)
        jobs = list(_plan_refits(pair_fits, seed))
        with closing(completed(_run_refit, jobs, workers=workers)) as finished:
            # The jobs end in any order, and each comes with its position.
            outcomes = dict(next(finished) for _ in tracked(jobs))
    refits = tuple(_usable_refit(job, outcomes[index], outcomes[0]) for index, job in enumerate(jobs))
    return Robustness(fit, tuple(pair_fit.pair for pair_fit in pair_fits), refits, seed)


@dataclass(frozen=True, eq=False)
class _Job:
    """All that a worker process needs to make one refit."""

    varied: Varied
    label: str
    system: LensSystem
    images: tuple[str, ...]
    delays: FloatArray
    method: str
    seed: int
    settings: Mapping[str, Any] = field(default_factory=dict)


class _Outcome(NamedTuple):
    """What a refit found for each pair: its delay and error in days, or NaN, and the rank of its verdict."""

    delays: FloatArray
    errors: FloatArray
    ranks: IntArray


def _pairs_to_check(fit: Estimate | JointEstimate) -> list[Estimate]:
    """Return the pairs among the images that decide the source; or all pairs, if no images do."""
    if isinstance(fit, Estimate):
        return [fit]
    solution = joint_solution(fit.estimates)
    pairs: Iterable[tuple[str, str]] = combinations(solution.curves, 2) if solution else fit
    return [fit[pair] for pair in pairs]


def _refuse_uncheckable(fits: Sequence[Estimate]) -> None:
    if all(fit.verdict == "none" for fit in fits):
        raise InputError(f"There is no delay to check. {' '.join(fits[0].reasons)}")
    if any("spread" in fit.details for fit in fits):
        raise InputError("These errors hold the spread of a check already. Check its fit, not its result.")


def _plan_refits(fits: Sequence[Estimate], seed: int) -> Iterator[_Job]:
    """Yield a job for each refit of these pairs, beginning with the reference method's on all the data.

    The slowest come early, so that no core waits for them at the end.
    """
    system = fits[0].system
    images = tuple(dict.fromkeys(image for fit in fits for image in fit.pair))
    curves = [system[image] for image in images]
    delays = _trial_delays_around(fits[: len(images) - 1], curves)
    reference = reference_method()
    baseline = _Job("method", METHODS[reference].title, system, images, delays, reference, seed)
    yield baseline
    for method in CROSS_CHECKS:
        yield replace(baseline, label=METHODS[method].title, method=method)
    for label, (method, settings) in MICROLENSING_CHECKS.items():
        yield replace(baseline, varied="microlensing", label=label, method=method, settings=settings)
    for varied, name, masks in _subsets_to_leave_out(curves):
        try:
            kept = {image: system[image].select(~mask) for image, mask in zip(images, masks, strict=True)}
            reduced = system.with_curves(kept)
        except InputError:
            # A subset that holds nearly all of an image's points cannot be left out.
            continue
        yield replace(baseline, varied=varied, label=f"Without {name}", system=reduced)


def _trial_delays_around(fits: Sequence[Estimate], curves: Sequence[LightCurve]) -> FloatArray:
    """Return a fine grid, within the fitted range, around these delays after the first image."""
    delays = np.array([fit.delay for fit in fits], dtype=float)
    errors = np.array([fit.error for fit in fits], dtype=float)
    cadence = min(sampling.cadence(curve.time) for curve in curves)
    margin = max(MARGIN_CADENCES * cadence, MARGIN_SIGMAS * np.nanmax(errors))
    fitted_range = fits[0].request.delays
    low, high = np.clip([delays.min() - margin, delays.max() + margin], fitted_range[0], fitted_range[-1])
    count = np.clip(STEPS_PER_SIGMA * (high - low) / np.nanmin(errors), *DELAY_COUNT_RANGE)
    return np.linspace(low, high, int(count))


def _subsets_to_leave_out(curves: Sequence[LightCurve]) -> Iterator[tuple[Varied, str, list[BoolArray]]]:
    """Yield each season, instrument and band: its kind, its name, and a mask of its points in each curve."""
    epochs = np.unique(np.concatenate([curve.time for curve in curves]))
    for number, (start, end) in enumerate(sampling.seasons(epochs), start=1):
        yield "season", f"season {number}", [(curve.time >= start) & (curve.time <= end) for curve in curves]
    kinds: tuple[Varied, ...] = ("instrument", "band")
    for kind in kinds:
        labels_by_curve = [_point_labels(curve, kind) for curve in curves]
        for label in sorted(set(np.concatenate(labels_by_curve).tolist()) - {""}):
            name = f"band {label}" if kind == "band" else label
            yield kind, name, [labels == label for labels in labels_by_curve]


def _point_labels(curve: LightCurve, kind: str) -> Any:
    """Return each point's "instrument" or "band", as empty strings if the curve names none."""
    labels = getattr(curve, kind)
    return np.full(len(curve), "") if labels is None else labels


def _run_refit(job: _Job) -> _Outcome:
    """Make one refit, with an error for each pair. This may run in another process."""
    pairs = list(combinations(job.images, 2))
    fit: Estimate | JointEstimate
    try:
        request = Request.checked(job.system, job.method, job.images[:2], job.delays, **job.settings)
        request = replace(request, local=True)
        fit = run(request) if len(pairs) == 1 else run_jointly(job.images, request)
    except InputError:
        missing = np.full(len(pairs), np.nan)
        return _Outcome(missing, missing, np.full(len(pairs), VERDICTS.index("none")))
    if not METHODS[job.method].own_error:
        with uncounted(), suppress(InputError):
            fit = estimate_error(fit, realisations=MOCKS, seed=job.seed)
    fits = [fit] if isinstance(fit, Estimate) else [fit[pair] for pair in pairs]
    # A verdict that the method did not give would cost a reference fit, so it is taken to be ambiguous.
    ranks = [VERDICTS.index(fit.verdict) if fit.known_assessment else AMBIGUOUS_RANK for fit in fits]
    return _Outcome(
        delays=np.array([fit.delay for fit in fits], dtype=float),
        errors=np.array([fit.error for fit in fits], dtype=float),
        ranks=np.array(ranks),
    )


def _usable_refit(job: _Job, outcome: _Outcome, baseline: _Outcome) -> Refit:
    """Make the Refit of a job, with NaN for each pair whose verdict is too poor to go by."""
    usable = outcome.ranks >= AMBIGUOUS_RANK
    if job.varied not in MODEL_CHANGES:
        # With data left out, a refit that is less sure than that of all the data may be on another peak.
        usable &= outcome.ranks >= baseline.ranks
    delays = frozen(np.where(usable, outcome.delays, np.nan))
    errors = frozen(np.where(usable, outcome.errors, np.nan))
    return Refit(job.varied, job.label, delays, errors)
