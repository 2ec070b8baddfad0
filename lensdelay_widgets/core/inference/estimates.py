"""The results of fits: ``Estimate`` for a pair of images, and ``JointEstimate`` for several.

Both are immutable. Each works out its verdict, quality, reconstruction or covariance on first use, from the
request that it keeps. ``estimate_error`` returns a copy of either with error bars, whose refits are made in
``error_bars``.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..base import (
    InputError,
    Progress,
    checked_choice,
    checked_number,
    checked_seed,
    expect,
    limits,
    reporting,
    step,
    tracked,
)
from ..base.arrays import BoolArray, FloatArray, frozen
from ..base.wording import describe_delay, verdict_text
from ..contract import VERDICTS, Assessment, Verdict
from ..data import LensSystem, checked_pair, sampling
from ..methods import METHODS
from ..models.minimum import fills_range
from ..prior import Prior
from .error_bars import (
    ERROR_KINDS,
    REALISATIONS,
    ErrorBar,
    ErrorKind,
    covariance_of,
    joint_error_bars,
    pair_error_bar,
)
from .quality import Quality, quality_of
from .reconstruction import (
    JointReconstruction,
    JointSolution,
    Reconstruction,
    reconstruct,
    reconstruct_jointly,
)
from .request import Request, in_magnitudes
from .samples import draw_delays, draw_jointly
from .verdict import assess

# If a larger share of an error bar's refits end at the edge of the range, a warning says so.
MOST_AT_EDGE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The delay between two images, as ``estimate`` returns it.

    Parameters
    ----------
    request : Request
        What was asked. Read it through ``system``, ``method``, ``pair``, ``prior`` and ``settings``.
    delay : float or None
        In days, positive if the second image varies later. None if an image is flat or the method failed.
    delays, cost : ndarray
        The trial delays in days, and the method's cost at each. Lower is better.
    error : float, optional
        One standard deviation in days: the method's own, or that of ``estimate_error``. A method gives none
        that is about as wide as the range. It includes ``systematic_error``.
    error_bar : ErrorBar, optional
        The refits behind ``estimate_error``.
    flux_ratio : float, optional
        The second image's flux over the first's.
    warnings : tuple of str
        Cautions from the method.
    details : dict
        The method's workings, which its page of the manual lists.
    known_assessment : Assessment, optional
        A verdict that needs no working out: the method's own, or a saved one.
    known_quality : Quality, optional
        A saved one.
    joint_images : tuple of str, optional
        The images that were fitted together, if the delay is from a joint fit.
    systematic_error : float, default 0
        The part of ``error`` that refitting the same model does not show, in days. It is added in quadrature.
    """

    request: Request
    delay: float | None
    delays: FloatArray
    cost: FloatArray
    error: float | None = None
    error_bar: ErrorBar | None = None
    flux_ratio: float | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    known_assessment: Assessment | None = None
    known_quality: Quality | None = None
    joint_images: tuple[str, ...] = ()
    systematic_error: float = 0.0

    @property
    def system(self) -> LensSystem:
        """The light curves that were measured."""
        return self.request.system

    @property
    def method(self) -> str:
        """The method's name in ``METHODS``."""
        return self.request.method

    @property
    def pair(self) -> tuple[str, str]:
        """The two images. The delay is that of the second after the first."""
        return self.request.pair

    @property
    def prior(self) -> Prior:
        """What was taken as known before the curves were seen."""
        return self.request.prior

    @property
    def kind(self) -> Literal["pair", "joint"]:
        """Whether the delay is from a fit of this pair alone, or from a joint fit."""
        return "joint" if self.joint_images else "pair"

    @property
    def settings(self) -> dict[str, Any]:
        """All that is needed to repeat the fit: ``estimate(fit.system, **fit.settings)``."""
        return self.request.settings

    @cached_property
    def overlap(self) -> FloatArray:
        """At each delay, the fraction of the epochs that the other image covers."""
        first, second = (self.system[image].time for image in self.pair)
        return frozen(sampling.overlap(first, second, self.delays))

    @cached_property
    def low_overlap(self) -> BoolArray:
        """The delays at which too little is compared; ``recipe="auto"`` does not choose them."""
        first, second = (self.system[image].time for image in self.pair)
        return frozen(~sampling.enough_overlap(first, second, self.overlap), bool)

    @cached_property
    def assessment(self) -> Assessment:
        """The verdict, with its probability, reasons and rivals. First use can take longer than the scan."""
        return self.known_assessment or assess(self.request, self.delay, self.delays)

    @cached_property
    def quality(self) -> Quality:
        """χ², the effective parameters, and whether the width is good. First use runs a cross-validation."""
        return self.known_quality or quality_of(self.request, self.delay)

    @property
    def verdict(self) -> Verdict:
        """One of "secure", "ambiguous" and "none", which means that the delay must not be used."""
        return self.assessment.verdict

    @property
    def probability(self) -> float | None:
        """That the images share a source, and that the true delay is within four errors of this one.

        A secure delay has at least 0.99. It is None for a fit that was saved before format version 3.
        """
        return self.assessment.probability

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why the verdict is what it is, as sentences."""
        return self.assessment.reasons

    @property
    def rivals(self) -> tuple[float, ...]:
        """Other delays, in days, that fit nearly as well or better; the strongest first."""
        return self.assessment.rivals

    @property
    def in_words(self) -> str:
        """The delay and its error without the verdict: "B lags A by 119.2 ± 1.4 d"."""
        if self._is_unconstrained():
            return f"No delay is singled out between {self.delays[0]:g} and {self.delays[-1]:g} d"
        return describe_delay(self.pair, self.delay, self.error)

    def reconstruct(self, delay: float | None = None) -> Reconstruction:
        """Lay the two curves over each other, with the method's model of the source.

        Parameters
        ----------
        delay : float, optional
            A delay to try, in days; by default the best one.

        Returns
        -------
        Reconstruction
            The aligned curves, the model, the residuals and the microlensing.
        """
        if delay is None:
            delay = self.delay
        if delay is None:
            raise InputError(f"There is no delay to reconstruct at. {' '.join(self.reasons)}")
        return reconstruct(self.request, checked_number("delay", delay, -1e6, 1e6, unit="d"))

    def samples(self, n: int = 1000, seed: int = 0) -> FloatArray:
        """Draw delays from the posterior, given that the images share a source.

        The draws follow the prior, include any rival peaks, and are not confined to the trial delays. They
        are widened by ``systematic_error``. A method with no posterior has that of the reference fit.

        Parameters
        ----------
        n : int, default 1000
            How many to draw.
        seed : int, default 0
            The same seed gives the same draws.

        Returns
        -------
        ndarray
            The delays, in days.
        """
        return draw_delays(self, n, seed)

    def _is_unconstrained(self) -> bool:
        """Say whether the error is about as wide as the range that was searched."""
        if METHODS[self.method].own_error and not self.error_bar:
            # A method that has errors of its own withholds one that wide.
            return self.delay is not None and self.error is None
        if self.error is None:
            return False
        return fills_range(self.error, self.delays[0], self.delays[-1]) and self.verdict != "secure"

    def __str__(self) -> str:
        if self.delay is None:
            return self.in_words
        if self.verdict != "none":
            return f"{self.in_words}, {verdict_text(self.verdict, self.probability)}"
        if self._is_unconstrained():
            return "No reliable delay"
        return f"No reliable delay (best fit: {self.in_words})"

    def __repr__(self) -> str:
        joint = ", joint fit" if self.joint_images else ""
        simulated = " on simulated data" if self.system.simulated else ""
        return f"<Estimate {self.method}{joint}{simulated}: {self}>"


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
            return _with_images_swapped(self.estimates[second, first])
        raise InputError(f"Choose two different images of this fit: {', '.join(self.images)}.")

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __contains__(self, pair: object) -> bool:
        return any(pair in (fitted, fitted[::-1]) for fitted in self)

    def keys(self) -> list[tuple[str, str]]:
        """Each pair of images once, in the order of ``images``."""
        return list(self.estimates)

    def items(self) -> list[tuple[tuple[str, str], Estimate]]:
        """Each of ``keys``, with its Estimate."""
        return list(self.estimates.items())

    @property
    def system(self) -> LensSystem:
        """The light curves that were measured."""
        return self._first_pair.system

    @property
    def method(self) -> str:
        """The method's name in ``METHODS``."""
        return self._first_pair.method

    @property
    def prior(self) -> Prior:
        """What was taken as known before the curves were seen."""
        return self._first_pair.prior

    @property
    def settings(self) -> dict[str, Any]:
        """All that is needed to repeat the fit: ``estimate_all(joint.system, **joint.settings)``."""
        fits = list(self.estimates.values())
        # Only a pair that has a delay holds the settings that were chosen from the data.
        measured = [fit for fit in fits if fit.delay is not None]
        settings = (measured or fits)[0].settings
        del settings["pair"]
        return {**settings, "delays": self._first_pair.settings["delays"], "images": self.images}

    @property
    def delays(self) -> FloatArray:
        """Each later image's delay after the first, in days; NaN where there is none. See ``verdicts``."""
        first, *later = self.images
        return frozen(np.array([self.estimates[first, image].delay for image in later], float))

    @cached_property
    def covariance(self) -> FloatArray:
        """That of ``delays``, in d²: the matrix that gives each pair its error. NaN for an image with none.

        If the method has no errors of its own, and ``estimate_error`` has given none, first use runs that.
        """
        errors = {pair: fit.error for pair, fit in self._with_errors.items()}
        return frozen(covariance_of(self.images, errors))

    @property
    def verdicts(self) -> dict[str, Verdict]:
        """Each later image's is that of its entry in ``delays``. The first image's is the best of those."""
        first, *later = self.images
        after_first = {image: self.estimates[first, image].verdict for image in later}
        return {first: max(after_first.values(), key=VERDICTS.index), **after_first}

    def samples(self, n: int = 1000, seed: int = 0) -> FloatArray:
        """Draw ``delays`` from their posterior, given that the images share a source.

        Each delay follows its own posterior, as in ``Estimate.samples``, with the correlations of
        ``covariance``.

        Parameters
        ----------
        n : int, default 1000
            How many to draw.
        seed : int, default 0
            The same seed gives the same draws.

        Returns
        -------
        ndarray
            In days, with shape (n, images − 1). The column of an image that has no error is NaN.
        """
        return draw_jointly(self, n, seed)

    def reconstruct(self) -> JointReconstruction:
        """Lay all the images on the method's model of the source.

        Returns
        -------
        JointReconstruction
            The aligned curves, the source, and each image's microlensing and residuals.
        """
        return self._reconstruction

    @property
    def _first_pair(self) -> Estimate:
        return self.estimates[self.images[0], self.images[1]]

    @cached_property
    def _with_errors(self) -> "JointEstimate":
        """This fit, with mock error bars if it has no errors and its method gives none."""
        if METHODS[self.method].own_error or any(fit.error is not None for fit in self.estimates.values()):
            return self
        return _with_joint_errors(self, "mock", REALISATIONS["mock"], seed=0)

    @cached_property
    def _reconstruction(self) -> JointReconstruction:
        solution = joint_solution(self.estimates)
        if solution is None:
            reasons = next(iter(self.estimates.values())).reasons
            raise InputError(f"There is no delay to reconstruct at. {' '.join(reasons)}")
        delays = {pair: fit.delay for pair, fit in self.items() if fit.delay is not None}
        return reconstruct_jointly(solution, delays)

    def __str__(self) -> str:
        return "\n".join(str(fit) for fit in self.estimates.values())

    def __repr__(self) -> str:
        return f"<JointEstimate {self.method}\n{self}>"


def checked_fit(fit: Any) -> Estimate | JointEstimate:
    """Return ``fit``, or raise InputError if it is neither an Estimate nor a JointEstimate."""
    expect(fit, Estimate | JointEstimate, "the result of estimate or estimate_all")
    return fit


def checked_estimate(fit: Any) -> Estimate:
    """Return ``fit``, or raise InputError if it is not the Estimate of one pair."""
    if isinstance(checked_fit(fit), JointEstimate):
        raise InputError(f"This takes one pair of a joint fit, such as joint{list(fit.images[:2])}.")
    return fit


def joint_solution(fits: Mapping[tuple[str, str], Estimate]) -> JointSolution | None:
    """Return the images of a joint fit that decide the source, with their delays; or None if none do."""
    fitted_together = [
        fit.joint_images for fit in fits.values() if fit.delay is not None and fit.joint_images
    ]
    if not fitted_together:
        return None
    # If an image follows no other, the rest were fitted again without it, and are the smaller set.
    images = min(fitted_together, key=len)
    first, *later = images
    request = fits[first, later[0]].request
    arrivals = np.array([0, *(fits[first, image].delay for image in later)], dtype=float)
    return JointSolution(request, in_magnitudes(request.system, images, request.method), arrivals)


def _with_images_swapped(fit: Estimate) -> Estimate:
    """Return the same estimate for the pair in the other order: delays change sign, and ratios invert."""
    first, second = fit.pair
    request = replace(fit.request, pair=(second, first), delays=frozen(-fit.request.delays[::-1]))
    assessment = fit.known_assessment
    if assessment and assessment.rivals:
        note = f"Delays in these reasons are of {second} after {first}."
        rivals = tuple(-rival for rival in assessment.rivals)
        assessment = replace(assessment, rivals=rivals, reasons=(*assessment.reasons, note))
    if assessment and assessment.posterior:
        assessment = replace(assessment, posterior=assessment.posterior.mirrored())
    swap_details = METHODS[fit.method].swap_details
    error_bar = fit.error_bar
    if error_bar:
        error_bar = replace(error_bar, samples=frozen(-error_bar.samples), truths=frozen(-error_bar.truths))
    return replace(
        fit,
        request=request,
        delay=None if fit.delay is None else -fit.delay,
        delays=frozen(-fit.delays[::-1]),
        cost=frozen(fit.cost[::-1]),
        flux_ratio=1 / fit.flux_ratio if fit.flux_ratio else fit.flux_ratio,
        error_bar=error_bar,
        details=swap_details(fit.details) if swap_details else fit.details,
        known_assessment=assessment,
        known_quality=None,
    )


# Putting error bars on a result


def estimate_error(
    fit: Estimate | JointEstimate,
    kind: ErrorKind = "mock",
    *,
    realisations: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Any:
    """Put an error bar on a delay, by refitting altered copies of the data with the settings held.

    Parameters
    ----------
    fit : Estimate or JointEstimate
        The images of a joint fit are refitted together. Its errors are root mean squares, in which no miss
        counts as more than four usual ones, so that they make one ``covariance``.
    kind : {"mock", "monte-carlo", "bootstrap"}, default "mock"
        "mock" refits simulated curves with the data's sampling and correlated noise, over a range of true
        delays; its error is the distance from the truth within which 68% fall, bias included. "monte-carlo"
        is the paper's: the standard deviation after adding the quoted noise. "bootstrap" redraws the epochs
        with replacement, and takes half the central 68% interval.
    realisations : int, optional
        How many refits: by default 500 for "monte-carlo", and otherwise 100.
    seed : int, default 0
        The same seed gives the same result.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    Estimate or JointEstimate
        A copy of ``fit`` with ``error`` and ``error_bar`` set, in days. The error keeps its
        ``systematic_error``, which no refit can show.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example(), "kernel-variable", k=3, delays=range(400, 601), recipe="paper")
    >>> fit = ld.estimate_error(fit, "monte-carlo")
    >>> abs(fit.delay - 500) < 2 * fit.error, fit.error_bar.realisations
    (True, 500)
    """
    checked_fit(fit)
    checked_choice("kind", kind, ERROR_KINDS)
    count = REALISATIONS[kind] if realisations is None else realisations
    count = checked_number("realisations", count, 2, limits.MAX_REALISATIONS, whole=True)
    seed = checked_seed(seed)
    with reporting(progress):
        if isinstance(fit, Estimate):
            return _with_pair_error(fit, kind, count, seed)
        return _with_joint_errors(fit, kind, count, seed)


def with_errors(fit: Estimate | JointEstimate) -> Estimate | JointEstimate:
    """Return the fit with mock error bars, unless it has errors already or its method gives its own."""
    if isinstance(fit, JointEstimate):
        return fit._with_errors
    if fit.delay is None or fit.error is not None or METHODS[fit.method].own_error:
        return fit
    return _with_pair_error(fit, "mock", REALISATIONS["mock"], seed=0)


def _with_pair_error(fit: Estimate, kind: ErrorKind, count: int, seed: int) -> Estimate:
    if fit.delay is None:
        raise InputError(f"There is no delay to put an error bar on. {' '.join(fit.reasons)}")
    return _with_error_bar(fit, pair_error_bar(fit.request, fit.delay, fit.delays, kind, count, seed))


def _with_joint_errors(joint: JointEstimate, kind: ErrorKind, count: int, seed: int) -> JointEstimate:
    """Refit together the images that decide the source. A pair with any other image is refitted alone."""
    fits = dict(joint.estimates)
    solution = joint_solution(fits)
    together = set(solution.curves) if solution else set()
    lone_pairs = [pair for pair, fit in fits.items() if fit.delay is not None and not set(pair) <= together]
    steps = 2 if lone_pairs else 1
    if solution:
        with step(1, of=steps):
            error_bars = joint_error_bars(solution, kind, count, seed)
        for pair, error_bar in error_bars.items():
            fits[pair] = _with_error_bar(fits[pair], error_bar)
    with step(steps, of=steps):
        for pair in tracked(lone_pairs):
            # A pair whose refits fail must not cost the others their errors.
            with suppress(InputError):
                fits[pair] = _with_pair_error(fits[pair], kind, count, seed)
    return JointEstimate(joint.images, fits)


def _with_error_bar(fit: Estimate, error_bar: ErrorBar) -> Estimate:
    """Return the fit with this error bar in place of any other, and a warning if the range cramped it."""
    warnings = [warning for warning in fit.warnings if not warning.startswith("Error bar:")]
    at_edge = np.mean((error_bar.samples <= fit.delays[0]) | (error_bar.samples >= fit.delays[-1]))
    if at_edge > MOST_AT_EDGE:
        warnings.append(
            f"Error bar: {at_edge:.0%} of the refits hit the edge of the range, so it is too small."
        )
    error = float(np.hypot(error_bar.error, fit.systematic_error))
    return replace(fit, error=error, error_bar=error_bar, warnings=tuple(warnings))
