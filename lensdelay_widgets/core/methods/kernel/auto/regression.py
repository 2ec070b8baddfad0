"""The cost curve and the model of a pair of images under ``recipe="auto"``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ....base import stage
from ....base.arrays import BoolArray, FloatArray, IntArray
from ....base.memo import remembered
from ....contract import JointModel, Model, Problem
from ....data import LightCurve, offset_of, ratio_of
from ....models.arrivals import on_grid, polished
from ....models.microlensing import Microlensing
from ....models.microlensing.family import extrinsic
from ....models.minimum import coarse
from ....models.search import Sampled, Search, evenly
from ..widths import Width
from .basis import Basis, rows
from .calibration import calibrate
from .likelihood import Image, SourceFit, effective_parameters
from .normal_equations import WeightPrior, jitter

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


# The first nodes are a share of the range apart, but no closer than half a width, and no further than
# that or so many spacings between epochs, whichever is more.
FEWEST_NODES, USUAL_NODES, SPACINGS_APART = 12, 40, 16
# Within a quarter of a width the cost is smooth; for the narrowest kernels, within half of one.
NODES_PER_WIDTH = 4
# A minimum this close to the lowest is solved too.
CLOSE_COST = 3.0
HINTS = 4
# In spacings between epochs. Over a long range, narrow kernels follow the quicker search of wider ones.
NARROW, SCOUT = 7, 10
# The most steps in time for the cross-correlation.
MOST_STEPS = 100_000


def searched(
    fit: SourceFit,
    delays: FloatArray,
    usable: BoolArray,
    earlier: Sampled | None = None,
    scout: Callable[[Width], Sampled] | None = None,
) -> Sampled:
    """The cost at every delay, of shape (delays, realisations).

    ``earlier`` is a search of some of the delays, and ``scout`` gives that of all at another width.
    """
    width, extent = fit.basis.typical_width, delays[-1] - delays[0]
    cadence = fit.basis.cadence
    resolution = float(np.clip(cadence, width / NODES_PER_WIDTH, width / 2))
    search = Search(fit.cost, margin=CLOSE_COST, resolution=resolution)
    if earlier:
        return search.resume(delays, usable, earlier)
    step = np.clip(extent / USUAL_NODES, width / 2, max(width / 2, SPACINGS_APART * cadence))
    step = min(step, extent / FEWEST_NODES)
    hints = sharp_matches(fit, delays, usable) if step > width / 2 else np.empty(0)
    if scout and width < NARROW * cadence and min(step, extent / USUAL_NODES) > NARROW / 2 * cadence:
        with stage(0, 0.4):
            wider = scout(Width("omega", SCOUT * cadence))
        with stage(0.4, 1):
            return search.follow(usable, wider, hints)
    return search.begin(delays, usable, np.append(evenly(delays, step), hints))


def sharp_matches(fit: SourceFit, delays: FloatArray, usable: BoolArray) -> FloatArray:
    """The delays at which the images' fine detail agrees best: minima that coarse nodes could step over.

    To first order the cost falls with Σᵢ pᵢ h(tᵢ − Δ). Here h is the source as the held images show it, and
    pᵢ the weighted residual of the moving image when fitted alone. That is one cross-correlation.
    """
    time, (source, pull) = fit.moving.time, fit.apart()
    start, end = time[0] - delays[-1], time[-1] - delays[0]
    step = max(fit.basis.typical_width / NODES_PER_WIDTH, (end - start) / MOST_STEPS)
    curve = fit.basis.curve(source, np.arange(start, end + 3 * step, step))
    # Each epoch is shared between the two steps beside it, so the sum is that of h joined by straight lines.
    place, part = np.divmod((time - time[0]) / step, 1)
    spikes = np.bincount(np.append(place, place + 1).astype(int), np.append(pull * (1 - part), pull * part))
    size = 1 << len(curve).bit_length()
    match = np.fft.irfft(np.fft.rfft(curve, size) * np.fft.rfft(spikes, size).conj(), size)
    match = np.interp(delays[-1] - delays, step * np.arange(size), match)
    peaks = 1 + np.flatnonzero((match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:]) & usable[1:-1])
    return delays[peaks[np.argsort(-match[peaks])[:HINTS]]]


# The kernels reach this many days beyond the arrivals, which may move.
ROOM = 100.0


def best_arrivals(
    curves: Sequence[LightCurve],
    start: FloatArray,
    width: Width,
    delays: FloatArray | None = None,
    **settings: Any,
) -> FloatArray:
    """Among the trial ``delays``, if there are any."""
    fit = _settled(curves, start, width, **settings)[1]
    best = polished(fit.cost_together, start, fit.basis.typical_width / NODES_PER_WIDTH)
    return best if delays is None else on_grid(fit.cost_together, best, delays)


def joint_model(
    curves: Sequence[LightCurve], arrivals: FloatArray, width: Width, **settings: Any
) -> JointModel:
    setup, fit = _settled(curves, arrivals, width, **settings)
    (weights,), extras = fit.solutions()
    level = setup.images[0].level
    return JointModel(
        lambda time: level + setup.basis.curve(weights, time),
        [image.level - level + extra for image, (extra,) in zip(setup.images, extras, strict=True)],
        lambda altered: best_arrivals(altered, arrivals, width, **settings),
    )


def _settled(
    curves: Sequence[LightCurve], arrivals: FloatArray, width: Width, **settings: Any
) -> tuple[Setup, SourceFit]:
    """Each image has the microlensing that suits it best beside the first."""
    setup = Setup.of(curves, np.array([arrivals.min() - ROOM, arrivals.max() + ROOM]), width, **settings)
    first, *others = setup.images
    placed = (
        setup.fit(first, image).settled_at(arrival)
        for image, arrival in zip(others, arrivals[1:].tolist(), strict=True)
    )
    return setup, setup.fit(first, *placed)
