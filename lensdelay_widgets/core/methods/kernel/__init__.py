"""Kernel regression (§2): the source as a sum of Gaussian kernels, fitted to both images at once.

``paper/`` and ``auto/`` hold the two recipes, and ``estimator`` puts either behind the contract.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...base import InputError, limits, stage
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

# Numbers in one batch of realisations, and the fewest that each is counted as.
VALUES_AT_ONCE, SMALLEST_SHARE = 2_000_000, 4_000
CENTRES = Setting(
    "centres",
    str,
    "epochs",
    "Where the kernels stand: on the first image's epochs, or as many evenly spaced",
    choices=("epochs", "even"),
    recipes=("paper",),
)


def kernel_method(title: str, section: str, summary: str, width: Setting) -> Method:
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
    parameter: str

    def _candidates(self, problem: Problem, settings: Mapping[str, Any]) -> Sequence[float]:
        return settings.get("candidates") or default_candidates(problem, self.parameter)

    def _at(self, value: float, settings: Mapping[str, Any]) -> Width:
        return Width(self.parameter, value, even=settings.get("centres") == "even")

    def _others(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that a fit at a given width depends on."""
        unused = (self.parameter, "candidates", "centres")
        return {name: value for name, value in settings.items() if name not in unused and value is not None}

    def _width(self, problem: Problem, settings: Mapping[str, Any]) -> tuple[Width, tuple[str, ...]]:
        """The width given, or else the cross-validated one; and any warning about it."""
        if settings.get(self.parameter) is not None:
            return self._at(settings[self.parameter], settings), ()
        candidates = self._candidates(problem, settings)
        with stage(0, 0.85):
            scores, _ = self.validate(problem, candidates, **settings)
        best = candidates[int(np.argmin(scores.mean(axis=1)))]
        # k cannot go below 1, so that end is no warning.
        ends = {min(candidates), max(candidates)} - ({1} if self.parameter == "k" else set())
        at_end = f"Cross-validation chose {self.parameter} = {best:g}, at the end of its candidates."
        return self._at(best, settings), (at_end,) if best in ends and len(candidates) > 1 else ()

    def validate(
        self, problem: Problem, values: Sequence[float], /, **settings: Any
    ) -> tuple[FloatArray, list[tuple[IntArray, IntArray]]]:
        widths = tuple(self._at(value, settings) for value in values)
        return _validated(coarse(problem), widths, **self._others(settings))

    def scan(self, problem: Problem, **settings: Any) -> Scan:
        width, warnings = self._width(problem, settings)
        with stage(0.85 if settings.get(self.parameter) is None else 0, 1):
            scan = (_paper_scan if problem.recipe == "paper" else _auto_scan)(
                problem, width, **self._others(settings)
            )
        return replace(scan, chosen={self.parameter: width.value}, warnings=warnings + scan.warnings)

    def model(
        self, problem: Problem, delay: float, fold: tuple[IntArray, IntArray] | None = None, **settings: Any
    ) -> Model:
        width, _ = self._width(problem, settings)
        if problem.recipe == "paper":
            ratio = settings.get("flux_ratio") or paper.fitted_flux_ratio(problem, width)
            return paper.model(problem, width, ratio, delay, fold)
        reaching = replace(problem, delays=np.union1d(problem.delays[[0, -1]], delay))
        return auto.model(auto.setup_of(reaching, width, **self._others(settings)), delay, fold)[0]

    def batch(self, problem: Problem, first: FloatArray, second: FloatArray, **settings: Any) -> FloatArray:
        choosing = settings.get(self.parameter) is None
        if choosing and (problem.recipe == "auto" or settings.get("flux_ratio") is None):
            return scan_each(self.scan, problem, first, second, **settings)
        # The cost curves of all the realisations are held at once.
        parts = blocks(
            len(first), max(len(problem.delays), len(problem.first), SMALLEST_SHARE), VALUES_AT_ONCE
        )
        costs = (self._costs(problem, first[part], second[part], settings) for part in parts)
        return np.concatenate([lowest(problem, cost.T) for cost in costs])

    def _costs(
        self, problem: Problem, first: FloatArray, second: FloatArray, settings: Mapping[str, Any]
    ) -> FloatArray:
        ratio = settings.get("flux_ratio")
        if problem.recipe == "auto":
            setup = auto.setup_of(problem, self._width(problem, settings)[0], **self._others(settings))
            return auto.searched(setup.with_values(first, second).whole, problem.delays, problem.usable).cost
        values = paper.weighted(problem, first, second)
        if ratio is None:
            width, _ = self._width(problem, settings)
            return paper.profile(problem, width, paper.fitted_flux_ratio(problem, width), values)
        if settings.get(self.parameter) is not None:
            return paper.cost(problem, self._width(problem, settings)[0], ratio, values).cost
        widths = [self._at(value, settings) for value in self._candidates(problem, settings)]
        best = np.argmin(algorithm1.fold_mse(coarse(problem), widths, ratio, values).mean(axis=1), axis=0)
        cost = np.empty((len(problem.delays), len(first)))
        for index in np.unique(best):
            cost[:, best == index] = paper.cost(problem, widths[index], ratio, values[:, best == index]).cost
        return cost

    def joint(
        self, curves: Mapping[str, LightCurve], delays: FloatArray, **settings: Any
    ) -> dict[tuple[str, str], Scan]:
        listed, others = list(curves.values()), self._others(settings)
        best_measured = min(listed[1:], key=lambda curve: float(np.median(curve.error)))
        width, _ = self._width(Problem(listed[0], best_measured, delays), settings)
        with stage(0.5 if settings.get(self.parameter) is None else 0, 1):
            scans = joint_scans(
                curves,
                delays,
                lambda problem: auto.cost_curve(problem, width, **others).cost[:, 0],
                lambda start: auto.best_arrivals(listed, start, width, delays, **others),
                lambda arrivals: auto.joint_model(listed, arrivals, width, **others),
            )
        return {pair: replace(scan, chosen={self.parameter: width.value}) for pair, scan in scans.items()}

    def joint_model(self, curves: Sequence[LightCurve], arrivals: FloatArray, **settings: Any) -> JointModel:
        width, _ = self._width(Problem(curves[0], curves[1], arrivals[1] + np.arange(-1.0, 2)), settings)
        return auto.joint_model(curves, arrivals, width, **self._others(settings))


@remembered
def _validated(
    problem: Problem, widths: Sequence[Width], **settings: Any
) -> tuple[FloatArray, list[tuple[IntArray, IntArray]]]:
    if problem.recipe == "auto":
        return frozen(cross_validation.fold_mse(problem, widths, **settings)), cross_validation.folds(problem)
    folds, ratio = algorithm1.folds(problem), settings.get("flux_ratio")
    # Algorithm 1 holds M fixed, and M hardly depends on the width.
    with stage(0, 0.1):
        middle = sorted(widths, key=lambda width: width.value)[len(widths) // 2]
        ratio = ratio or paper.fitted_flux_ratio(problem, middle)
    with stage(0.1, 1):
        return frozen(algorithm1.fold_mse(problem, widths, ratio, paper.weighted(problem))[..., 0]), folds


def _paper_scan(problem: Problem, width: Width, flux_ratio: float | None = None) -> Scan:
    with stage(0, 0.5 if flux_ratio is None else 0):
        ratio = flux_ratio or paper.fitted_flux_ratio(problem, width)
    with stage(0.5 if flux_ratio is None else 0, 1):
        cost = paper.cost_curve(problem, width, ratio).cost[:, 0]
    windowed = (
        f"With over {LONGEST_EXACT} epochs the fit is made in windows, which approximates the paper's Q."
    )
    return Scan(cost, flux_ratio=ratio, warnings=(windowed,) if len(problem.first) > LONGEST_EXACT else ())


@remembered
def _auto_scan(problem: Problem, width: Width, **settings: Any) -> Scan:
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
