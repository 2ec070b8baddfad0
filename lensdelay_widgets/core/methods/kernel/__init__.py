"""Kernel regression (§2): the source as a sum of Gaussian kernels, fitted to both images at once.

``paper/`` holds the paper's equations, and ``auto/`` the version for observed curves. This module puts both
behind the common contract. It chooses the kernels' width by cross-validation if none is given, and hands the
work to the recipe that was asked for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...base import InputError, limits, step, uncounted
from ...base.arrays import FloatArray, IntArray, frozen
from ...base.memo import remembered
from ...contract import JointModel, Method, Model, Problem, Scan
from ...data import LightCurve, mean_ratio
from ...models.arrivals import joint_scans
from ...models.blocks import blocks
from ...models.microlensing import MICROLENSING_SETTINGS
from ...models.minimum import best_position, coarse, lowest
from ...models.outliers import outlier_warning
from ...models.realisations import scan_each
from ...settings import FLUX_RATIO, Setting
from .auto import cross_validation
from .auto import regression as auto
from .paper import algorithm1
from .paper import regression as paper
from .paper.design import LONGEST_EXACT
from .widths import Width, default_candidates

# The numbers held for one batch of realisations.
VALUES_AT_ONCE = 2_000_000
# A realisation counts as at least so many of them, for the solver's own arrays.
SMALLEST_SHARE = 4_000
CENTRES = Setting(
    "centres",
    str,
    "epochs",
    "Where the kernels stand: on the first image's epochs, or as many evenly spaced",
    choices=("epochs", "even"),
    recipes=("paper",),
)


def kernel_method(title: str, section: str, summary: str, width: Setting) -> Method:
    """Make the entry of METHODS for one kind of width: the setting "omega" or "k"."""

    def checked_candidates(values: Any) -> tuple[float, ...]:
        if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
            raise InputError(f"candidates must list the values of {width.name} to try; not {values!r}.")
        limits.refuse_above(len(values), limits.MAX_CANDIDATES, "candidates", "Use a coarser step.")
        checked = tuple(width.checked(value) for value in values)
        if not checked or None in checked:
            raise InputError(f"candidates must list at least one value of {width.name}, and no None.")
        return checked

    choices = "Values of ω or k for cross-validation to choose from; by default taken from the data"
    candidates = Setting("candidates", tuple, None, choices, width.unit, parse=checked_candidates)
    estimator = _Estimator(width.name)
    return Method(
        title=title,
        section=section,
        summary=summary,
        cost_label="Cost",
        settings=(width, FLUX_RATIO, *MICROLENSING_SETTINGS, candidates, CENTRES),
        scan=estimator.scan,
        model=estimator.model,
        batch=estimator.batch,
        joint=estimator.joint,
        width=width.name,
        candidates=partial(default_candidates, parameter=width.name),
        validate=estimator.validate,
        workings=("kernels",),
        model_without=estimator.model,
        joint_model=estimator.joint_model,
    )


@dataclass(frozen=True)
class _Estimator:
    """The functions of a Method, for kernels whose width is set by ``parameter``: "omega" or "k"."""

    parameter: str

    def scan(self, problem: Problem, **settings: Any) -> Scan:
        width, warnings = self._chosen_width(problem, settings)
        recipe_scan = _paper_scan if problem.recipe == "paper" else _auto_scan
        scan = recipe_scan(problem, width, **self._fit_settings(settings))
        return replace(scan, chosen={self.parameter: width.value}, warnings=warnings + scan.warnings)

    def validate(
        self, problem: Problem, values: Sequence[float], /, **settings: Any
    ) -> tuple[FloatArray, list[tuple[IntArray, IntArray]]]:
        widths = tuple(self._width_of(value, settings) for value in values)
        return _validated(coarse(problem), widths, **self._fit_settings(settings))

    def model(
        self, problem: Problem, delay: float, fold: tuple[IntArray, IntArray] | None = None, **settings: Any
    ) -> Model:
        width, _ = self._chosen_width(problem, settings)
        if problem.recipe == "paper":
            ratio = settings.get("flux_ratio") or paper.fitted_flux_ratio(problem, width)
            return paper.model(problem, width, ratio, delay, fold)
        # The kernels must cover this delay, even if it lies beyond the trial delays.
        widened = replace(problem, delays=np.union1d(problem.delays[[0, -1]], delay))
        model, _ = auto.model(auto.setup_of(widened, width, **self._fit_settings(settings)), delay, fold)
        return model

    def batch(self, problem: Problem, first: FloatArray, second: FloatArray, **settings: Any) -> FloatArray:
        # Realisations can share a cross-validation only under the paper's recipe, with M given.
        shares_validation = problem.recipe == "paper" and settings.get("flux_ratio") is not None
        if settings.get(self.parameter) is None and not shares_validation:
            return scan_each(self.scan, problem, first, second, **settings)
        numbers_each = max(len(problem.delays), len(problem.first), SMALLEST_SHARE)
        delays = []
        for part in blocks(len(first), numbers_each, VALUES_AT_ONCE):
            cost = self._batch_costs(problem, first[part], second[part], settings)
            delays.append(lowest(problem, cost.T))
        return np.concatenate(delays)

    def joint(
        self, curves: Mapping[str, LightCurve], delays: FloatArray, **settings: Any
    ) -> dict[tuple[str, str], Scan]:
        images = list(curves.values())
        fit_settings = self._fit_settings(settings)
        best_measured = min(images[1:], key=lambda curve: float(np.median(curve.error)))
        steps = 2 if settings.get(self.parameter) is None else 1
        with step(1, of=steps):
            width, _ = self._chosen_width(Problem(images[0], best_measured, delays), settings)
        with step(steps, of=steps):
            scans = joint_scans(
                curves,
                delays,
                cost_of=lambda problem: auto.cost_curve(problem, width, **fit_settings).cost[:, 0],
                best_near=lambda start: auto.best_arrivals(images, start, width, delays, **fit_settings),
                model_at=lambda arrivals: auto.joint_model(images, arrivals, width, **fit_settings),
            )
        return {pair: replace(scan, chosen={self.parameter: width.value}) for pair, scan in scans.items()}

    def joint_model(self, curves: Sequence[LightCurve], arrivals: FloatArray, **settings: Any) -> JointModel:
        first_pair = Problem(curves[0], curves[1], arrivals[1] + np.arange(-1.0, 2))
        width, _ = self._chosen_width(first_pair, settings)
        return auto.joint_model(curves, arrivals, width, **self._fit_settings(settings))

    def _chosen_width(self, problem: Problem, settings: Mapping[str, Any]) -> tuple[Width, tuple[str, ...]]:
        """Return the width that was given, or else the cross-validated one; and any warning about it."""
        if settings.get(self.parameter) is not None:
            return self._width_of(settings[self.parameter], settings), ()
        candidates = self._candidates(problem, settings)
        fold_mse, _ = self.validate(problem, candidates, **settings)
        best = candidates[int(np.argmin(fold_mse.mean(axis=1)))]
        width = self._width_of(best, settings)
        at_end = len(candidates) > 1 and best in (min(candidates), max(candidates))
        # k cannot go below 1, so that end needs no warning.
        if not at_end or (self.parameter == "k" and best == 1):
            return width, ()
        return width, (f"Cross-validation chose {self.parameter} = {best:g}, at the end of its candidates.",)

    def _batch_costs(
        self, problem: Problem, first: FloatArray, second: FloatArray, settings: Mapping[str, Any]
    ) -> FloatArray:
        """Return the cost curves of many realisations at once, with shape (delays, realisations)."""
        ratio = settings.get("flux_ratio")
        if settings.get(self.parameter) is None:
            widths = [self._width_of(value, settings) for value in self._candidates(problem, settings)]
            return _cross_validated_costs(problem, widths, settings["flux_ratio"], first, second)
        width = self._width_of(settings[self.parameter], settings)
        if problem.recipe == "auto":
            setup = auto.setup_of(problem, width, **self._fit_settings(settings)).with_values(first, second)
            return auto.searched(setup.pair_fit, problem.delays, problem.usable).cost
        values = paper.weighted(problem, first, second)
        if ratio is None:
            return paper.profile(problem, width, paper.fitted_flux_ratio(problem, width), values)
        return paper.cost(problem, width, ratio, values).cost

    def _candidates(self, problem: Problem, settings: Mapping[str, Any]) -> Sequence[float]:
        return settings.get("candidates") or default_candidates(problem, self.parameter)

    def _width_of(self, value: float, settings: Mapping[str, Any]) -> Width:
        return Width(self.parameter, value, even=settings.get("centres") == "even")

    def _fit_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings that a fit still depends on once it has its Width."""
        unused = (self.parameter, "candidates", "centres")
        return {name: value for name, value in settings.items() if name not in unused and value is not None}


@remembered
def _validated(
    problem: Problem, widths: Sequence[Width], **settings: Any
) -> tuple[FloatArray, list[tuple[IntArray, IntArray]]]:
    """Cross-validate the widths. Return the mean squared error for each width and fold, and the folds."""
    if problem.recipe == "auto":
        return frozen(cross_validation.fold_mse(problem, widths, **settings)), cross_validation.folds(problem)
    folds = algorithm1.folds(problem)
    # Algorithm 1 holds M fixed, and M hardly depends on the width.
    middle = sorted(widths, key=lambda width: width.value)[len(widths) // 2]
    with uncounted():
        ratio = settings.get("flux_ratio") or paper.fitted_flux_ratio(problem, middle)
    fold_mse = algorithm1.fold_mse(problem, widths, ratio, paper.weighted(problem))
    return frozen(fold_mse[..., 0]), folds


def _cross_validated_costs(
    problem: Problem, widths: Sequence[Width], flux_ratio: float, first: FloatArray, second: FloatArray
) -> FloatArray:
    """Return the paper's Q for each realisation, at the width that Algorithm 1 chooses for it."""
    values = paper.weighted(problem, first, second)
    mse = algorithm1.fold_mse(coarse(problem), widths, flux_ratio, values).mean(axis=1)
    best = np.argmin(mse, axis=0)
    cost = np.empty((len(problem.delays), len(first)))
    for index in np.unique(best):
        cost[:, best == index] = paper.cost(problem, widths[index], flux_ratio, values[:, best == index]).cost
    return cost


def _paper_scan(problem: Problem, width: Width, flux_ratio: float | None = None) -> Scan:
    """Return the paper's Q at each delay, after fitting M if it is not given."""
    steps = 2 if flux_ratio is None else 1
    with step(1, of=steps):
        ratio = flux_ratio or paper.fitted_flux_ratio(problem, width)
    with step(steps, of=steps):
        cost = paper.cost_curve(problem, width, ratio).cost[:, 0]
    if len(problem.first) <= LONGEST_EXACT:
        return Scan(cost, flux_ratio=ratio)
    warning = (
        f"With over {LONGEST_EXACT} epochs the fit is made in windows, which approximates the paper's Q."
    )
    return Scan(cost, flux_ratio=ratio, warnings=(warning,))


@remembered
def _auto_scan(problem: Problem, width: Width, **settings: Any) -> Scan:
    """Return −2 ln of the marginal likelihood at each delay, less its minimum, and the fit there."""
    cost = auto.cost_curve(problem, width, **settings).cost[:, 0]
    best = best_position(problem, cost)
    model, microlensing = auto.model(auto.setup_of(problem, width, **settings), problem.delays[best])
    assert model.outliers
    warnings = tuple(
        outlier_warning(name, int(flagged.sum()))
        for name, flagged in zip(problem.names, model.outliers, strict=True)
        if flagged.any()
    )
    details = {"microlensing": microlensing}
    return Scan(
        cost - cost[best], flux_ratio=mean_ratio(model.flux_ratio), details=details, warnings=warnings
    )


FIXED = kernel_method(
    title="Kernel, fixed width",
    section="§2.2.1",
    summary="Fits both images with one sum of Gaussian kernels, all of width ω.",
    width=Setting("omega", float, None, "Kernel width ω; larger is smoother", unit="d", range=(1e-3, 1e6)),
)
VARIABLE = kernel_method(
    title="Kernel, variable width",
    section="§2.2.2",
    summary="Fits both images with one sum of Gaussian kernels, wider where the epochs are sparse.",
    width=Setting(
        "k",
        int,
        None,
        "Neighbours on each side that set a kernel's width; larger is smoother",
        range=(1, 100),
    ),
)
