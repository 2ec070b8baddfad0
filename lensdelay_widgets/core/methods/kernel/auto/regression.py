"""The cost curve and the model of a pair of images under ``recipe="auto"``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ....base import stage
from ....base.arrays import BoolArray, FloatArray
from ....contract import Model, Problem
from ....data import LightCurve, offset_of, ratio_of
from ....models.microlensing import Microlensing
from ....models.microlensing.family import extrinsic
from ..widths import Width
from .banded import WeightPrior
from .basis import Basis
from .calibration import calibrate
from .likelihood import Image, SourceFit

NODES_PER_WIDTH = 5
# Up to this many delays, interpolating saves nothing worth having.
FEWEST_NODES = 40
# A range that would need more nodes than this gets as few as two for each width.
MANY_NODES = 400
# A rival minimum this close to the lowest is solved too, lest interpolation decide between them.
CLOSE_COST = 5.0


@dataclass(frozen=True, eq=False)
class Setup:
    """Calibrated images and the kernels that serve them. The first image sets the clock."""

    basis: Basis
    prior: WeightPrior
    images: list[Image]
    outliers: list[int]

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
        prior = WeightPrior.random_walk(basis, diffusion, max(curve.span for curve in curves))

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
        return SourceFit(self.basis, self.prior, images or self.images)

    def with_values(self, *values: FloatArray) -> "Setup":
        """Realisations, one a row, in place of the data. They keep the data's calibration."""
        images = [
            replace(one, values=rows.T - one.level) for one, rows in zip(self.images, values, strict=True)
        ]
        return replace(self, images=images)


def setup_of(problem: Problem, width: Width, **settings: Any) -> Setup:
    return Setup.of([problem.first, problem.second], problem.delays, width, **settings)


def cost_curve(fit: SourceFit, delays: FloatArray, usable: BoolArray) -> FloatArray:
    """The cost at every delay: solved at a few delays for each kernel width, and at all near the minimum.

    The shape is (delays, realisations).
    """
    width, extent = fit.basis.typical_width, delays[-1] - delays[0]
    step = min(np.clip(extent / MANY_NODES, width / NODES_PER_WIDTH, width / 2), extent / FEWEST_NODES)
    exact = np.append(True, np.diff(np.floor((delays - delays[0]) / step)) > 0)
    exact[-1] = True
    cost = np.empty((len(delays), fit.moving.values.shape[1]))
    with stage(0, 0.9):
        cost[exact] = fit.cost(delays[exact])
    with stage(0.9, 1):
        while not exact.all():
            cost[~exact] = CubicSpline(delays[exact], cost[exact])(delays[~exact])
            allowed = np.where(usable[:, None], cost, np.inf)
            padded = np.pad(allowed, ((1, 1), (0, 0)), constant_values=np.inf)
            minima = (allowed <= padded[:-2]) & (allowed < padded[2:])
            best = np.flatnonzero(np.any(minima & (allowed < allowed.min(axis=0) + CLOSE_COST), axis=1))
            near = np.clip(best[:, None] + np.arange(-2, 3), 0, len(delays) - 1)
            if not len(wanted := np.unique(near[~exact[near]])):
                break
            cost[wanted], exact[wanted] = fit.cost(delays[wanted]), True
    return cost


def model(setup: Setup, delay: float) -> tuple[Model, str]:
    """The fit at one delay, and the kind of microlensing that it found."""
    first, second = setup.images[0], setup.fit().settled_at(delay)
    weights, (_, extra) = setup.fit(first, second).solution()
    assert second.extrinsic
    found = Model(
        flux_ratio=ratio_of(second.level - first.level + extra),
        source=lambda time: first.level + setup.basis.curve(weights, time),
        kernels=lambda time: _contributions(setup.basis, weights, time),
        baseline=first.level,
    )
    return found, second.extrinsic.labels[0]


def _contributions(basis: Basis, weights: FloatArray, time: FloatArray) -> FloatArray:
    """αⱼKⱼ(t). For a long curve, runs of neighbours are summed, since thousands could not be told apart."""
    run = -(-basis.size // 1000)
    first, values = basis.rows(time)
    kernels = first[:, None] + np.arange(values.shape[1])
    summed = np.zeros((basis.size // run + 1, len(time)))
    np.add.at(summed, (kernels // run, np.arange(len(time))[:, None]), values * weights[kernels])
    return summed[summed.any(axis=1)]
