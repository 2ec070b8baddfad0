"""The cost curve and the model of a pair of images under ``recipe="auto"``."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray
from ....base.memo import remembered
from ....contract import Model, Problem
from ....data import LightCurve, offset_of, ratio_of
from ....models.microlensing import Microlensing
from ....models.microlensing.family import extrinsic
from ....models.minimum import coarse
from ....models.search import Sampled
from ..widths import Width
from .banded import WeightPrior, jitter
from .basis import Basis, rows
from .calibration import calibrate
from .likelihood import Image, SourceFit, effective_parameters
from .search import searched

# More kernels than this could not be told apart, so runs of neighbours are summed.
MOST_KERNELS = 1000


@dataclass(frozen=True, eq=False)
class Setup:
    """Calibrated images and the kernels that serve them. The first image sets the clock."""

    basis: Basis
    prior: WeightPrior
    images: list[Image]
    outliers: list[BoolArray]
    # Of the first two images.
    whole: SourceFit = field(init=False)

    @classmethod
    def of(
        cls,
        curves: Sequence[LightCurve],
        delays: FloatArray,
        width: Width,
        flux_ratio: float | None = None,
        **microlensing: Any,
    ) -> "Setup":
        start = min(curves[0].time[0], *(curve.time[0] - delays[-1] for curve in curves[1:]))
        end = max(curves[0].time[-1], *(curve.time[-1] - delays[0] for curve in curves[1:]))
        basis = Basis(curves[0].time, width, start, end)
        calibrations = [calibrate(curve, width) for curve in curves]
        diffusion = float(np.mean([calibration.diffusion for calibration in calibrations]))
        floor = sum(
            jitter(basis, curve.time, one.weight) for curve, one in zip(curves, calibrations, strict=True)
        )
        prior = WeightPrior.random_walk(basis, diffusion, max(curve.span for curve in curves), floor)

        images: list[Image] = []
        for curve, calibration in zip(curves, calibrations, strict=True):
            level, terms = float(np.median(curve.value)), None
            if images:
                terms = extrinsic(
                    curve.time, Microlensing.of(microlensing), flux_ratio is None, basis.typical_width
                )
                level = level if flux_ratio is None else images[0].level + offset_of(flux_ratio)
            images.append(Image(curve.time, (curve.value - level)[:, None], calibration.weight, level, terms))
        return cls(basis, prior, images, [calibration.outliers for calibration in calibrations])

    def fit(self, *images: Image) -> SourceFit:
        return SourceFit(self.basis, self.prior, images)

    def __post_init__(self) -> None:
        object.__setattr__(self, "whole", self.fit(*self.images[:2]))

    def with_values(self, *values: FloatArray) -> "Setup":
        """Realisations, one a row, in place of the data. They keep the data's calibration."""
        images = [
            replace(one, values=drawn.T - one.level) for one, drawn in zip(self.images, values, strict=True)
        ]
        return replace(self, images=images)


def setup_of(problem: Problem, width: Width, **settings: Any) -> Setup:
    return _setup((problem.first, problem.second), (problem.delays[0], problem.delays[-1]), width, **settings)


@remembered
def _setup(curves: Sequence[LightCurve], ends: tuple[float, float], width: Width, **settings: Any) -> Setup:
    return Setup.of(curves, np.array(ends), width, **settings)


@remembered
def cost_curve(problem: Problem, width: Width, **settings: Any) -> Sampled:
    even = coarse(problem)
    earlier = None if even is problem else cost_curve(even, width, **settings)
    fit, scout = setup_of(problem, width, **settings).whole, partial(cost_curve, problem, **settings)
    return searched(fit, problem.delays, problem.usable, earlier, scout)


def without(images: Sequence[Image], folds: Sequence[tuple[IntArray, IntArray]]) -> list[Image]:
    """The two images with a row of weights for each fold, in which its points have none."""
    training = [replace(image, weight=np.tile(image.weight, (len(folds), 1))) for image in images]
    for index, fold in enumerate(folds):
        for image, held in zip(training, fold, strict=True):
            image.weight[index, held] = 0
    return training


def settled(setup: Setup, delay: float) -> tuple[Image, Image]:
    return setup.images[0], setup.whole.settled_at(delay)


def model(setup: Setup, delay: float, fold: tuple[IntArray, IntArray] | None = None) -> tuple[Model, str]:
    """The fit at one delay, and the kind of microlensing that it found."""
    first, second = without(settled(setup, delay), [fold]) if fold else settled(setup, delay)
    (weights,), (_, (extra,)) = setup.fit(first, second).solutions()
    assert second.extrinsic
    basis, level = setup.basis, first.level
    found = Model(
        flux_ratio=ratio_of(second.level - level + extra),
        source=lambda time: level + basis.curve(weights, time),
        kernels=lambda time: _contributions(basis, weights, time),
        baseline=level,
        parameters=lambda: effective_parameters(basis, setup.prior, (first, second)),
        outliers=(setup.outliers[0], setup.outliers[1]),
    )
    return found, second.extrinsic.labels[0]


def _contributions(basis: Basis, weights: FloatArray, time: FloatArray) -> FloatArray:
    """αⱼKⱼ(t), for the kernels that reach these times."""
    kernels, values = rows(basis.position(time))
    values *= weights[kernels]
    kernels -= kernels.min()
    kernels //= kernels.max() // MOST_KERNELS + 1
    summed = np.zeros((kernels.max() + 1, len(time)))
    np.add.at(summed, (kernels, np.arange(len(time))[:, None]), values)
    return summed[summed.any(axis=1)]
