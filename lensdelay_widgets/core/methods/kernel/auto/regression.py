"""The kernel fit under ``auto``: a pair's cost curve and model, and the joint fit of more images.

A ``Setup`` prepares the images and their kernels for one width. ``searched`` decides at which trial delays
the likelihood is worth solving.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ....base import step
from ....base.arrays import BoolArray, FloatArray, IntArray
from ....base.memo import remembered
from ....contract import JointModel, Model, Problem
from ....data import LightCurve, offset_of, ratio_of
from ....models.arrivals import newton_minimum, on_grid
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
# The search starts from USUAL_NODES over the range of delays, and never from fewer than FEWEST_NODES.
USUAL_NODES = 40
FEWEST_NODES = 12
# Those nodes are at most this many spacings between epochs apart, unless half a width is more.
SPACINGS_APART = 16
# Within a quarter of a width the cost is smooth; for the narrowest kernels, within half of one.
NODES_PER_WIDTH = 4
# A minimum whose cost is this close to the lowest is solved too.
CLOSE_COST = 3.0
# Over a long range, kernels narrower than NARROW_WIDTH are guided by the quicker search at SURROGATE_WIDTH.
# Both are in spacings between epochs.
NARROW_WIDTH = 7
SURROGATE_WIDTH = 10
# The peaks of the cross-correlation that become nodes, and the most steps in time that it may take.
HINTS = 4
MOST_STEPS = 100_000
# In a joint fit the kernels reach this many days beyond the arrivals, which may move.
ROOM = 100.0


@dataclass(frozen=True, eq=False)
class Setup:
    """Calibrated images and the kernels that serve them. The first image sets the clock."""

    basis: Basis
    prior: WeightPrior
    images: list[Image]
    outliers: list[BoolArray]
    # The fit of the first two images.
    pair_fit: SourceFit = field(init=False)

    @classmethod
    def of(
        cls,
        curves: Sequence[LightCurve],
        delays: FloatArray,
        width: Width,
        flux_ratio: float | None = None,
        **microlensing: Any,
    ) -> "Setup":
        """Calibrate the curves, and lay kernels over all the source times that these delays can reach."""
        start = min(curves[0].time[0], *(curve.time[0] - delays[-1] for curve in curves[1:]))
        end = max(curves[0].time[-1], *(curve.time[-1] - delays[0] for curve in curves[1:]))
        basis = Basis(curves[0].time, width, start, end)
        calibrations = [calibrate(curve, width) for curve in curves]
        weights = [calibration.weight for calibration in calibrations]
        diffusion = float(np.mean([calibration.diffusion for calibration in calibrations]))
        floor = sum(jitter(basis, curve.time, weight) for curve, weight in zip(curves, weights, strict=True))
        prior = WeightPrior.random_walk(basis, diffusion, max(curve.span for curve in curves), floor)

        # The first image defines the source, so only the others have an offset and microlensing.
        first_level = float(np.median(curves[0].value))
        images = [Image(curves[0].time, (curves[0].value - first_level)[:, None], weights[0], first_level)]
        free_offset = flux_ratio is None
        for curve, weight in zip(curves[1:], weights[1:], strict=True):
            terms = extrinsic(curve.time, Microlensing.of(microlensing), free_offset, basis.typical_width)
            level = (
                float(np.median(curve.value)) if flux_ratio is None else first_level + offset_of(flux_ratio)
            )
            images.append(Image(curve.time, (curve.value - level)[:, None], weight, level, terms))
        return cls(basis, prior, images, [calibration.outliers for calibration in calibrations])

    def fit(self, *images: Image) -> SourceFit:
        return SourceFit(self.basis, self.prior, images)

    def __post_init__(self) -> None:
        object.__setattr__(self, "pair_fit", self.fit(*self.images[:2]))

    def with_values(self, *values: FloatArray) -> "Setup":
        """Put realisations, one a row, in place of the data. They keep the data's calibration."""
        images = [
            replace(image, values=drawn.T - image.level)
            for image, drawn in zip(self.images, values, strict=True)
        ]
        return replace(self, images=images)


def setup_of(problem: Problem, width: Width, **settings: Any) -> Setup:
    """Return the Setup of a pair. Problems whose trial delays have the same ends share one."""
    return _setup((problem.first, problem.second), (problem.delays[0], problem.delays[-1]), width, **settings)


@remembered
def _setup(curves: Sequence[LightCurve], ends: tuple[float, float], width: Width, **settings: Any) -> Setup:
    return Setup.of(curves, np.array(ends), width, **settings)


@remembered
def cost_curve(problem: Problem, width: Width, **settings: Any) -> Sampled:
    """Return the cost at every trial delay. Refined delays go on from the search of the unrefined ones."""
    unrefined = coarse(problem)
    earlier = None if unrefined is problem else cost_curve(unrefined, width, **settings)
    fit = setup_of(problem, width, **settings).pair_fit
    return searched(fit, problem.delays, problem.usable, earlier, partial(cost_curve, problem, **settings))


def without(images: Sequence[Image], folds: Sequence[tuple[IntArray, IntArray]]) -> list[Image]:
    """Return the two images with a row of weights for each fold, in which its points have none."""
    training = [replace(image, weight=np.tile(image.weight, (len(folds), 1))) for image in images]
    for index, fold in enumerate(folds):
        for image, held in zip(training, fold, strict=True):
            image.weight[index, held] = 0
    return training


def placed_pair(setup: Setup, delay: float) -> list[Image]:
    """Return the first two images, with the second at this delay and with its best microlensing there."""
    return [setup.images[0], setup.pair_fit.placed_at(delay)]


def model(setup: Setup, delay: float, fold: tuple[IntArray, IntArray] | None = None) -> tuple[Model, str]:
    """Return the fit at one delay, without the points of any ``fold``; and the label of its microlensing."""
    images = placed_pair(setup, delay)
    first, second = without(images, [fold]) if fold else images
    assert second.extrinsic
    (weights,), extrinsic_terms = setup.fit(first, second).solutions()
    basis = setup.basis
    fitted = Model(
        flux_ratio=ratio_of(second.level - first.level + extrinsic_terms[1][0]),
        source=lambda time: first.level + basis.curve(weights, time),
        kernels=lambda time: _contributions(basis, weights, time),
        baseline=first.level,
        parameters=lambda: effective_parameters(basis, setup.prior, (first, second)),
        outliers=(setup.outliers[0], setup.outliers[1]),
    )
    return fitted, second.extrinsic.labels[0]


def _contributions(basis: Basis, weights: FloatArray, time: FloatArray) -> FloatArray:
    """Return αⱼKⱼ(t) for the kernels that reach these times, in at most MOST_KERNELS rows."""
    kernels, values = rows(basis.position(time))
    values *= weights[kernels]
    kernels -= kernels.min()
    kernels //= kernels.max() // MOST_KERNELS + 1
    summed = np.zeros((kernels.max() + 1, len(time)))
    np.add.at(summed, (kernels, np.arange(len(time))[:, None]), values)
    return summed[summed.any(axis=1)]


def searched(
    fit: SourceFit,
    delays: FloatArray,
    usable: BoolArray,
    earlier: Sampled | None = None,
    search_at: Callable[[Width], Sampled] | None = None,
) -> Sampled:
    """Return the cost at every delay, solved where it could be lowest and interpolated elsewhere.

    ``earlier`` is a search of some of the delays, and ``search_at(width)`` searches all at another width.
    """
    width = fit.basis.typical_width
    cadence = fit.basis.cadence
    resolution = float(np.clip(cadence, width / NODES_PER_WIDTH, width / 2))
    search = Search(fit.cost, margin=CLOSE_COST, resolution=resolution)
    if earlier:
        return search.resume(delays, usable, earlier)

    extent = delays[-1] - delays[0]
    node_step = np.clip(extent / USUAL_NODES, width / 2, max(width / 2, SPACINGS_APART * cadence))
    node_step = min(node_step, extent / FEWEST_NODES)
    hints = _correlation_peaks(fit, delays, usable) if node_step > width / 2 else np.empty(0)
    is_narrow = width < NARROW_WIDTH * cadence
    is_long_range = min(node_step, extent / USUAL_NODES) > NARROW_WIDTH / 2 * cadence
    if search_at and is_narrow and is_long_range:
        with step(1, of=2):
            surrogate = search_at(Width("omega", SURROGATE_WIDTH * cadence))
        with step(2, of=2):
            return search.follow(usable, surrogate, hints)
    return search.begin(delays, usable, np.append(evenly(delays, node_step), hints))


def _correlation_peaks(fit: SourceFit, delays: FloatArray, usable: BoolArray) -> FloatArray:
    """Return the delays at which the images' fine detail agrees best: minima that the nodes could step over.

    To first order the cost falls with Σᵢ pᵢ h(tᵢ − Δ). Here h is the source as the placed images show it, and
    pᵢ the weighted residual of the moving image when fitted alone. That is one cross-correlation.
    """
    time = fit.moving.time
    kernel_weights, residuals = fit.fitted_separately()
    start, end = time[0] - delays[-1], time[-1] - delays[0]
    spacing = max(fit.basis.typical_width / NODES_PER_WIDTH, (end - start) / MOST_STEPS)
    source = fit.basis.curve(kernel_weights, np.arange(start, end + 3 * spacing, spacing))
    # Each epoch is shared between the two steps beside it, so the sum is that of h joined by straight lines.
    left, fraction = np.divmod((time - time[0]) / spacing, 1)
    shares = np.append(residuals * (1 - fraction), residuals * fraction)
    gridded = np.bincount(np.append(left, left + 1).astype(int), shares)

    size = 2 ** len(source).bit_length()
    correlation = np.fft.irfft(np.fft.rfft(source, size) * np.fft.rfft(gridded, size).conj(), size)
    correlation = np.interp(delays[-1] - delays, spacing * np.arange(size), correlation)
    inner = correlation[1:-1]
    peaks = 1 + np.flatnonzero((inner > correlation[:-2]) & (inner >= correlation[2:]) & usable[1:-1])
    return delays[peaks[np.argsort(-correlation[peaks])[:HINTS]]]


def best_arrivals(
    curves: Sequence[LightCurve],
    start: FloatArray,
    width: Width,
    delays: FloatArray | None = None,
    **settings: Any,
) -> FloatArray:
    """Return the best arrivals of several images near ``start``, rounded to the ``delays`` if given."""
    _, fit = _placed_jointly(curves, start, width, **settings)
    best = newton_minimum(fit.joint_cost, start, fit.basis.typical_width / NODES_PER_WIDTH)
    return best if delays is None else on_grid(fit.joint_cost, best, delays)


def joint_model(
    curves: Sequence[LightCurve], arrivals: FloatArray, width: Width, **settings: Any
) -> JointModel:
    """Return one kernel curve through several images at these arrivals."""
    setup, fit = _placed_jointly(curves, arrivals, width, **settings)
    (weights,), extrinsic_terms = fit.solutions()
    level = setup.images[0].level
    return JointModel(
        lambda time: level + setup.basis.curve(weights, time),
        [image.level - level + term for image, (term,) in zip(setup.images, extrinsic_terms, strict=True)],
        lambda altered: best_arrivals(altered, arrivals, width, **settings),
    )


def _placed_jointly(
    curves: Sequence[LightCurve], arrivals: FloatArray, width: Width, **settings: Any
) -> tuple[Setup, SourceFit]:
    """Place each image at its arrival, with the microlensing that suits it best beside the first."""
    setup = Setup.of(curves, np.array([arrivals.min() - ROOM, arrivals.max() + ROOM]), width, **settings)
    first, *others = setup.images
    placed = (
        setup.fit(first, image).placed_at(arrival)
        for image, arrival in zip(others, arrivals[1:].tolist(), strict=True)
    )
    return setup, setup.fit(first, *placed)
