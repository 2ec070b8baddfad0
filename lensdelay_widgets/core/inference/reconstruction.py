"""The two curves laid over each other at one delay, with the method's model of the source."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import FloatArray
from ..data import POGSON, LightCurve, Unit, ratio_of
from ..methods import METHODS
from ..models.flux_ratio import constant_model
from .request import Request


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
    _kernels: Callable[[], tuple[float, FloatArray]] | None = None

    @cached_property
    def kernels(self) -> tuple[float, FloatArray] | None:
        """A baseline, and each kernel's contribution at ``time``, for the kernel methods.

        They sum to the source in the recipe's own unit: flux for ``paper``, magnitudes for ``auto``.
        """
        return self._kernels() if self._kernels else None


def reconstruct(request: Request, delay: float) -> Reconstruction:
    problem, build = request.problem, METHODS[request.method].model
    keywords = request.keywords
    model = (
        build(problem, delay, **keywords)
        if build
        else constant_model(problem, delay, keywords.get("flux_ratio"))
    )
    one, two = problem.conversions
    first, second = request.system[request.pair[0]], problem.second
    in_flux = problem.unit == "flux"

    offset = -POGSON * np.log(model.flux_ratio)
    matched = one.restore(second.value / model.flux_ratio if in_flux else second.value - offset)
    error = (second.error / model.flux_ratio if in_flux else second.error) / one.slope(matched)
    aligned = LightCurve(second.time - delay, matched, error)
    ends = min(first.time[0], aligned.time[0]), max(first.time[-1], aligned.time[-1])
    time = np.linspace(*ends, int(np.clip(3 * len(first), 400, 3000)))

    source = fitted = None
    if model.source:
        at_first, at_second = model.source(first.time), model.source(aligned.time)
        source = one.restore(model.source(time))
        fitted = (
            one.restore(at_first),
            two.restore(at_second * model.flux_ratio if in_flux else at_second + offset),
        )
        residuals = first.value - fitted[0], matched - one.restore(at_second)
    else:
        residuals = (
            first.value - np.interp(first.time, aligned.time, matched, np.nan, np.nan),
            matched - np.interp(aligned.time, first.time, first.value, np.nan, np.nan),
        )
    kernels = model.kernels
    return Reconstruction(
        delay=delay,
        unit=request.system.unit,
        pair=request.pair,
        first=first,
        aligned=aligned,
        flux_ratio=request.gain or float(ratio_of(offset.mean())),
        microlensing=offset - offset.mean(),
        residuals=residuals,
        time=time,
        source=source,
        fitted=fitted,
        _kernels=(lambda: (model.baseline, kernels(time))) if kernels else None,
    )
