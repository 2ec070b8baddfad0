"""What a method is given, what it hands back, and its entry in METHODS."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .base.arrays import BoolArray, FloatArray, IntArray
from .base.errors import FitError as FitError
from .data import sampling
from .data.curves import LightCurve, Unit
from .data.photometry import Conversion, conversions
from .data.system import LensSystem
from .settings import RECIPES, Recipe, Setting

Verdict = Literal["secure", "ambiguous", "none"]


@dataclass(frozen=True, eq=False)
class Problem:
    """The curves are fluxes under the paper's recipe, and magnitudes under ``auto``."""

    first: LightCurve
    second: LightCurve
    delays: FloatArray
    recipe: Recipe = "auto"
    names: tuple[str, str] = ("A", "B")
    conversions: tuple[Conversion, Conversion] = (Conversion(), Conversion())

    @classmethod
    def of(
        cls,
        system: LensSystem,
        pair: tuple[str, str],
        delays: FloatArray,
        recipe: Recipe,
        flux_ratio: float | None = None,
    ) -> "Problem":
        first, second = system[pair[0]], system[pair[1]]
        one, two = conversions([first, second], system.unit, working_unit(recipe), flux_ratio)
        return cls(one.convert(first), two.convert(second), delays, recipe, pair, (one, two))

    @property
    def unit(self) -> Unit:
        return working_unit(self.recipe)

    @cached_property
    def overlap(self) -> FloatArray:
        return sampling.overlap(self.first.time, self.second.time, self.delays)

    @cached_property
    def usable(self) -> BoolArray:
        """The delays that may be chosen: all for the paper, those with enough overlap for ``auto``."""
        if self.recipe == "auto":
            enough = sampling.enough_overlap(self.first.time, self.second.time, self.overlap)
            if enough.any():
                return enough
        return np.ones(len(self.delays), dtype=bool)


def working_unit(recipe: Recipe) -> Unit:
    return "flux" if recipe == "paper" else "mag"


@dataclass(frozen=True)
class Assessment:
    """A verdict, its reasons as plain sentences, and the rival delays in days, the strongest first."""

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    rivals: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Scan:
    """A cost at each trial delay; lower is better. Delays where it is not finite are left out."""

    cost: FloatArray
    # The method's own grid, such as bin centres, where that is not the problem's.
    delays: FloatArray | None = None
    # Given only where it is not simply the usable delay of lowest cost.
    delay: float | None = None
    error: float | None = None
    flux_ratio: float | None = None
    # Settings that were None and have been chosen from the data. Passing them back repeats the scan.
    chosen: Mapping[str, Any] = field(default_factory=dict)
    # Workings open to inspection: numbers, text and float arrays only, so that they can be saved.
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # Given only by a method that weighs the evidence itself.
    assessment: Assessment | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A method's picture of the two curves at one delay, in the problem's unit."""

    # The second image's flux over the first's, microlensing included, at the second's epochs.
    flux_ratio: FloatArray
    # The first image's curve at any times, if the method models it.
    source: Callable[[FloatArray], FloatArray] | None = None
    # Each kernel's contribution, shape (kernels, times); with ``baseline`` they sum to ``source``.
    kernels: Callable[[FloatArray], FloatArray] | None = None
    baseline: float = 0.0


@dataclass(frozen=True)
class Method:
    """An entry of METHODS. Each function takes the checked settings of the problem's recipe as keywords.

    ``scan(problem) -> Scan`` may raise FitError.
    ``model(problem, delay) -> Model``; without it the curves are only shifted and scaled.
    ``batch(problem, first, second) -> delays`` repeats the scan for many realisations with the problem's
    epochs and errors. The values have shape (realisations, epochs), and a failed fit gives NaN.
    ``joint(curves, delays) -> {(first, second): Scan}`` fits a mapping of images in magnitudes at once. It
    returns every pair in the mapping's order, with delays that add up around every triangle.
    """

    title: str
    section: str
    summary: str
    cost_label: str
    settings: tuple[Setting, ...]
    scan: Callable[..., Scan]
    model: Callable[..., Model] | None = None
    batch: Callable[..., FloatArray] | None = None
    joint: Callable[..., dict[tuple[str, str], Scan]] | None = None
    recipes: tuple[Recipe, ...] = RECIPES
    width: str | None = None
    candidates: Callable[[Problem], Sequence[float]] | None = None
    validate: Callable[..., tuple[FloatArray, list[tuple[IntArray, IntArray]]]] | None = None
    own_error: bool = False
    arbiter: bool = False
    mocks: Callable[..., tuple[FloatArray, FloatArray]] | None = None
    workings: tuple[str, ...] = ()
