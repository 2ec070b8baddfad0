"""All the images of a joint fit laid on one source curve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import InputError
from ..base.arrays import FloatArray
from ..contract import JointModel
from ..data import LightCurve
from ..methods import METHODS, reference_method
from .alignment import in_magnitudes
from .request import Request
from .result import Estimate

Fits = Mapping[tuple[str, str], Estimate]


@dataclass(frozen=True, eq=False)
class JointReconstruction:
    """In magnitudes, on the clock of the first image that has a delay, and at its brightness.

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
class Placed:
    """The images that decide the source, in magnitudes, and each one's delay after the first of them."""

    request: Request
    curves: Mapping[str, LightCurve]
    arrivals: FloatArray

    @classmethod
    def of(cls, fits: Fits) -> "Placed | None":
        if not (found := [fit for fit in fits.values() if fit.delay is not None and fit.joint_images]):
            return None
        first, *later = images = min((fit.joint_images for fit in found), key=len)
        request = fits[first, later[0]].request
        arrivals = np.array([0, *(fits[first, image].delay for image in later)], dtype=float)
        return cls(request, in_magnitudes(request.system, images, request.method), arrivals)

    def model(self) -> JointModel:
        """A method that has none borrows the arbiter's."""
        own = METHODS[self.request.method].joint_model
        build: Any = own or METHODS[reference_method()].joint_model
        return build(list(self.curves.values()), self.arrivals, **(self.request.options if own else {}))


def reconstruct_jointly(fits: Fits) -> JointReconstruction:
    if (placed := Placed.of(fits)) is None:
        raise InputError(
            f"There is no delay to reconstruct at. {' '.join(next(iter(fits.values())).reasons)}"
        )
    model, member = placed.model(), next(iter(placed.curves))
    measured = {pair: fit.delay for pair, fit in fits.items() if fit.delay is not None}
    images = list(dict.fromkeys(image for pair in measured for image in pair))
    arrivals = {images[0]: 0.0} | {two: delay for (one, two), delay in measured.items() if one == images[0]}
    curves = in_magnitudes(placed.request.system, images, placed.request.method)
    curves |= dict(zip(placed.curves, model.curves or placed.curves.values(), strict=True))
    extrinsic = dict(zip(placed.curves, model.extrinsic, strict=True))
    level = model.extrinsic[0].mean()

    def source(time: FloatArray) -> FloatArray:
        return model.source(time + arrivals[member]) + level

    aligned, slow, residuals = {}, {}, {}
    for image, curve in curves.items():
        time = curve.time - arrivals[image]
        above = curve.value - source(time)
        # An image that follows no other is only moved to the same level.
        offset = extrinsic[image] - level if image in extrinsic else np.full(len(time), np.median(above))
        aligned[image] = replace(curve, time=time, value=curve.value - offset)
        slow[image], residuals[image] = offset - offset.mean(), above - offset
    return JointReconstruction(aligned, slow, residuals, source)
