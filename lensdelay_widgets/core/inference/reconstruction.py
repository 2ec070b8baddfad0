"""The images laid over each other at their delays, with the method's model of the source.

``reconstruct`` does this for a pair at any trial delay, and ``reconstruct_jointly`` for all the images of a
joint fit. The plots of aligned curves and of residuals draw what these return.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base import plain
from ..base.arrays import BoolArray, FloatArray
from ..contract import JointModel, Model, Problem
from ..data import POGSON, LightCurve, Unit, ratio_of
from ..methods import METHODS, reference_method
from ..models.flux_ratio import constant_model
from .request import Request, in_magnitudes

# The model of the source is evaluated at this many times for each epoch of the first image,
TIMES_PER_EPOCH = 3
# but at no fewer and no more than these in all.
TIMES_RANGE = (400, 3000)
# A part that is looked at in detail gets this many.
TIMES_IN_DETAIL = 800


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """Two images at one delay, in the system's unit, on the first image's clock and at its brightness.

    Parameters
    ----------
    delay : float
        In days.
    unit : {"mag", "flux"}
        Of the values.
    pair : (str, str)
        The two images.
    first, aligned : LightCurve
        The first image; and the second moved by −delay, with the flux ratio and microlensing taken out.
        Under "auto", the bands and instruments of each are on one curve.
    flux_ratio : float
        The second image's mean flux over the first's.
    microlensing : ndarray
        In magnitudes about that mean, at the second image's epochs.
    residuals : (ndarray, ndarray)
        ``first`` and ``aligned`` minus the model, or else minus the other image interpolated.
    time, source : ndarray
        The model of the source, at these times in days. ``source`` is None for a method with no model.
    fitted : (ndarray, ndarray) or None
        The model of each image as observed, at its own epochs: the paper's h_A and M·h_B.
    outliers : (ndarray, ndarray), optional
        For each image, True at the points that the method gave little weight, if it looks for any.
    """

    delay: float
    unit: Unit
    pair: tuple[str, str]
    first: LightCurve
    aligned: LightCurve
    flux_ratio: float
    microlensing: FloatArray
    residuals: tuple[FloatArray, FloatArray]
    time: FloatArray
    source: FloatArray | None
    fitted: tuple[FloatArray, FloatArray] | None
    # Works out ``kernels``, which few callers need.
    _kernels: Callable[[], tuple[float, FloatArray]] | None = None
    outliers: tuple[BoolArray, BoolArray] | None = None
    # Gives the fields that depend on ``time``, at other times.
    _sampled: Callable[[FloatArray], dict[str, Any]] | None = None

    @cached_property
    def kernels(self) -> tuple[float, FloatArray] | None:
        """A baseline, and each kernel's contribution at ``time``, for the kernel methods.

        They sum to the source in the recipe's own unit: flux for ``paper``, magnitudes for ``auto``.
        """
        return self._kernels() if self._kernels else None

    def between(self, start: float, end: float) -> "Reconstruction":
        """Look at a part in more detail.

        Parameters
        ----------
        start, end : float
            In days, on the first image's clock.

        Returns
        -------
        Reconstruction
            A copy whose ``time``, ``source`` and ``kernels`` cover only that part.
        """
        whole_span = self.time[0], self.time[-1]
        start, end = np.clip(plain("start and end", [start, end], "d"), *whole_span)
        if not self._sampled or start >= end or (start, end) == whole_span:
            return self
        return replace(self, **self._sampled(np.linspace(start, end, TIMES_IN_DETAIL)))


def reconstruct(request: Request, delay: float, model: Model | None = None) -> Reconstruction:
    """Lay the second image over the first at this delay. ``model`` is by default the method's own there."""
    problem = request.problem
    model = model or model_of(request, problem, delay)
    # The model is in the recipe's unit. These conversions restore each image's values to the system's.
    first_conversion, second_conversion = problem.conversions
    if model.curves:
        first, second = first_conversion.restored(model.curves[0]), model.curves[1]
    else:
        first, second = request.measured[request.pair[0]], problem.second

    # The second image moves to the first's clock and brightness, and so takes the first's conversion.
    offset = -POGSON * np.log(model.flux_ratio)
    if problem.unit == "flux":
        value, error = second.value / model.flux_ratio, second.error / model.flux_ratio
    else:
        value, error = second.value - offset, second.error
    value = first_conversion.restore(value)
    error = error / first_conversion.slope(value)
    aligned = replace(second, time=second.time - delay, value=value, error=error)

    if model.source:
        at_first, at_second = model.source(first.time), model.source(aligned.time)
        as_observed = at_second * model.flux_ratio if problem.unit == "flux" else at_second + offset
        fitted = first_conversion.restore(at_first), second_conversion.restore(as_observed)
        residuals = first.value - fitted[0], value - first_conversion.restore(at_second)
    else:
        fitted = None
        residuals = (
            first.value - np.interp(first.time, aligned.time, value, left=np.nan, right=np.nan),
            value - np.interp(aligned.time, first.time, first.value, left=np.nan, right=np.nan),
        )

    def fields_at(time: FloatArray) -> dict[str, Any]:
        kernels = model.kernels
        return {
            "time": time,
            "source": first_conversion.restore(model.source(time)) if model.source else None,
            "_kernels": (lambda: (model.baseline, kernels(time))) if kernels else None,
        }

    start = min(first.time[0], aligned.time[0])
    end = max(first.time[-1], aligned.time[-1])
    count = int(np.clip(TIMES_PER_EPOCH * len(first), *TIMES_RANGE))
    return Reconstruction(
        delay=delay,
        unit=request.system.unit,
        pair=request.pair,
        first=first,
        aligned=aligned,
        flux_ratio=request.gain or float(ratio_of(offset.mean())),
        microlensing=offset - offset.mean(),
        residuals=residuals,
        fitted=fitted,
        outliers=model.outliers,
        _sampled=fields_at,
        **fields_at(np.linspace(start, end, count)),
    )


def model_of(request: Request, problem: Problem, delay: float) -> Model:
    """Fit the request's method to ``problem`` at one delay. A method with no model gets only a flux ratio."""
    fit_model = METHODS[request.method].model
    if fit_model:
        return fit_model(problem, delay, **request.keywords)
    return constant_model(problem, delay, request.keywords.get("flux_ratio"))


# Several images together


@dataclass(frozen=True, eq=False)
class JointReconstruction:
    """All the images in magnitudes, on the clock and at the brightness of the first that has a delay.

    Parameters
    ----------
    aligned : dict of LightCurve
        Each image that has a delay, moved back by it, with its offset and microlensing taken out.
    microlensing : dict of ndarray
        Each image's at its epochs, about its mean. Only the differences between images are well measured.
    residuals : dict of ndarray
        ``aligned`` minus the source.
    source : callable
        Gives the source at any times in days.
    """

    aligned: Mapping[str, LightCurve]
    microlensing: Mapping[str, FloatArray]
    residuals: Mapping[str, FloatArray]
    source: Callable[[FloatArray], FloatArray]


@dataclass(frozen=True, eq=False)
class JointSolution:
    """The images that decide the source in a joint fit, with their delays. Unrelated images are left out."""

    request: Request
    # In magnitudes.
    curves: Mapping[str, LightCurve]
    # Each image's delay after the first of ``curves``, in days. The first's own is 0.
    arrivals: FloatArray

    def model(self) -> JointModel:
        """Fit the source and the microlensing at these delays, by the reference method if no other can."""
        curves = list(self.curves.values())
        fit_model = METHODS[self.request.method].joint_model
        if fit_model:
            return fit_model(curves, self.arrivals, **self.request.options)
        fit_model = METHODS[reference_method()].joint_model
        assert fit_model
        return fit_model(curves, self.arrivals)


def reconstruct_jointly(
    solution: JointSolution, delays: Mapping[tuple[str, str], float]
) -> JointReconstruction:
    """Lay on the solution's source every image of the pairs in ``delays``, which may hold unrelated ones."""
    model = solution.model()
    images = list(dict.fromkeys(image for pair in delays for image in pair))
    first = images[0]
    arrivals = {first: 0.0} | {pair[1]: delay for pair, delay in delays.items() if pair[0] == first}
    curves = in_magnitudes(solution.request.system, images, solution.request.method)
    curves |= dict(zip(solution.curves, model.curves or solution.curves.values(), strict=True))
    extrinsic = dict(zip(solution.curves, model.extrinsic, strict=True))
    # The model is on the clock of the solution's first image, and lacks that image's mean offset.
    model_arrival = arrivals[next(iter(solution.curves))]
    level = model.extrinsic[0].mean()

    def source(time: FloatArray) -> FloatArray:
        return model.source(time + model_arrival) + level

    aligned, microlensing, residuals = {}, {}, {}
    for image, curve in curves.items():
        time = curve.time - arrivals[image]
        excess = curve.value - source(time)
        # An image that follows no other is only moved to the same level.
        offset = extrinsic[image] - level if image in extrinsic else np.full(len(time), np.median(excess))
        aligned[image] = replace(curve, time=time, value=curve.value - offset)
        microlensing[image] = offset - offset.mean()
        residuals[image] = excess - offset
    return JointReconstruction(aligned, microlensing, residuals, source)
