"""Measuring the delay between two images."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import BoolArray, FloatArray, frozen
from ..base.errors import FitError, InputError
from ..base.numbers import checked_number
from ..base.progress import Progress, reporting
from ..base.wording import describe_delay
from ..contract import Assessment, Scan, Verdict
from ..data import sampling
from ..data.system import LensSystem
from ..data.variability import is_copy, varies
from ..methods import DEFAULT_METHOD, METHODS
from ..models.minimum import settled
from ..settings import Recipe
from .error_bar import ErrorBar
from .reconstruction import Reconstruction, reconstruct
from .request import Request
from .verdict import assess


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A delay in days, positive if the second image of ``pair`` varies later; None if there is none.

    ``cost`` holds the method's score at each of ``delays``; lower is better.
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
    # A verdict that is already known: the method's own, or a saved one.
    known_assessment: Assessment | None = None

    @property
    def system(self) -> LensSystem:
        return self.request.system

    @property
    def method(self) -> str:
        return self.request.method

    @property
    def pair(self) -> tuple[str, str]:
        return self.request.pair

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
        """Worked out on first use, since it can take far longer than the scan."""
        return self.known_assessment or assess(self.request, self.delay, self.error, self.delays)

    @property
    def verdict(self) -> Verdict:
        return self.assessment.verdict

    @property
    def reasons(self) -> tuple[str, ...]:
        return self.assessment.reasons

    @property
    def rivals(self) -> tuple[float, ...]:
        return self.assessment.rivals

    @property
    def in_words(self) -> str:
        """The delay and its error without the verdict: "B lags A by 119.2 ± 1.4 d"."""
        return describe_delay(self.pair, self.delay, self.error)

    def reconstruct(self, delay: float | None = None) -> Reconstruction:
        """The curves and the model at the best delay, or at one that you want to try."""
        if delay is None and self.delay is None:
            raise InputError(f"There is no delay to reconstruct at. {' '.join(self.reasons)}")
        trial = checked_number("delay", self.delay if delay is None else delay, -1e6, 1e6)
        return reconstruct(self.request, trial)

    def __str__(self) -> str:
        if self.verdict == "none" and self.delay is not None:
            return f"No reliable delay (best fit: {self.in_words})"
        return self.in_words if self.delay is None else f"{self.in_words}, {self.verdict}"

    def __repr__(self) -> str:
        return f"<Estimate {self.method}{' on simulated data' if self.system.simulated else ''}: {self}>"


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

    ``delays`` lists the trial delays in days; by default both signs are searched. ``settings`` are those
    of ``METHODS[method]``. ``progress`` is called with the fraction done, and may raise ``Cancelled``.
    """
    request = Request.checked(system, method, pair, delays, recipe, **settings)
    with reporting(progress):
        return run(request)


def run(request: Request) -> Estimate:
    if flat := [image for image in dict.fromkeys(request.pair) if not varies(request.system[image])]:
        reasons = (f"Image {image} shows no variability beyond its errors." for image in flat)
        return without_delay(request, *reasons)
    try:
        return from_scan(request, METHODS[request.method].scan(request.problem, **request.keywords))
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
        warnings=scan.warnings,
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
