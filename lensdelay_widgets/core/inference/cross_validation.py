"""Choosing the kernel width ω, or the neighbour count k, by how well it predicts held-out points.

The method's ``validate`` function makes the folds, and gives each width's validation error on each: the mean
squared error of its predictions. This module chooses the candidates, and finds the best and the good ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import InputError, Progress, reporting, uncounted
from ..base.arrays import FloatArray, IntArray, frozen
from ..data import LensSystem, sampling
from ..methods import DEFAULT_TUNABLE, METHODS, methods_with
from ..settings import Recipe
from .reference_fit import with_range_extended
from .request import Request

# A good width's validation error may always exceed the best by this fraction,
LEAST_ALLOWANCE = 0.05
# and by one standard error, up to this fraction.
MOST_ALLOWANCE = 0.25
# No held-out point can test a kernel that is narrower than this many spacings of the epochs.
TESTABLE_SPACINGS = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How well each width predicts held-out points, as ``cross_validate`` returns it.

    Parameters
    ----------
    request : Request
        What was asked. Read it through ``settings``.
    candidates : ndarray
        The values of ω (days) or k.
    fold_mse : ndarray
        Shape (candidates, folds), in squared flux for the paper's recipe and mag² for "auto".
    folds : tuple of (ndarray, ndarray)
        For each fold, the positions held out of the first image and of the second.
    """

    request: Request
    candidates: FloatArray
    fold_mse: FloatArray
    folds: tuple[tuple[IntArray, IntArray], ...]

    @property
    def parameter(self) -> str:
        """The setting that was varied: "omega" or "k"."""
        return str(METHODS[self.request.method].width)

    @property
    def mse(self) -> FloatArray:
        """Each candidate's validation error: the mean of ``fold_mse`` over the folds."""
        return self.fold_mse.mean(axis=1)

    @property
    def best(self) -> float:
        """The candidate with the lowest validation error."""
        return self.candidates[np.argmin(self.mse)].item()

    @property
    def good(self) -> tuple[float, float]:
        """The narrowest and the widest width that predict about as well as the best.

        That is within 5%, or within one standard error of the folds' differences, up to 25%. A width in days
        must also span more than the spacing of the epochs, since no point can test what lies between them.
        """
        widths, rows = np.unique(self.candidates, return_index=True)
        relative_mse = self.fold_mse[rows] / (self.mse.min() or 1)
        excess = relative_mse - relative_mse[np.searchsorted(widths, self.best)]
        standard_error = excess.std(axis=1) / np.sqrt(max(excess.shape[1] - 1, 1))
        allowance = standard_error.clip(LEAST_ALLOWANCE, MOST_ALLOWANCE)
        # The cap keeps a hopeless neighbour from pulling the boundary right up to the last good width.
        overshoot = np.minimum(excess.mean(axis=1) - allowance, 1)
        good = np.flatnonzero(overshoot <= 0)
        narrowest = _boundary(widths, overshoot, inside=good[0], outside=good[0] - 1)
        widest = _boundary(widths, overshoot, inside=good[-1], outside=good[-1] + 1)
        return max(narrowest, min(narrowest_testable(self.request), self.best)), widest

    @property
    def settings(self) -> dict[str, Any]:
        """All that is needed to repeat it: ``cross_validate(system, **cv.settings)``."""
        return {**self.request.settings, "candidates": tuple(self.candidates.tolist())}

    def __repr__(self) -> str:
        return f"<CrossValidation: {self.parameter} = {self.best:g}, best of {len(self.candidates)}>"


def cross_validate(
    system: LensSystem,
    method: str = DEFAULT_TUNABLE,
    *,
    candidates: Any = None,
    pair: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    progress: Progress | None = None,
    **settings: Any,
) -> CrossValidation:
    """Compare kernel widths by how well they predict points that are held out.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    method : str, default "kernel-variable"
        A name in ``METHODS`` whose entry has a ``width``.
    candidates : sequence of float, optional
        The values of ω (days) or k to try. By default they come from the sampling.
    pair : (str, str), optional
        The two images, by default the first two. The delay is positive if the second varies later.
    delays : array_like, optional
        The trial delays, in days. By default both signs are tried, 1 d apart or closer, to 60% of the
        campaign (20% under the paper's recipe). They pass 1,000 d only if a delay is found there.
    recipe : {"auto", "paper"}, default "auto"
        "paper" is Algorithm 1, which averages over all trial delays. That rewards smoothing the signal away,
        so "auto" tests each candidate at its own best delay.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.
    **settings
        The method's others, as in ``estimate``.

    Returns
    -------
    CrossValidation
        The validation errors, and the ``best`` candidate.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> system = ld.example("simulated-double")
    >>> ld.cross_validate(system, "kernel-fixed", candidates=[10, 300], delays=range(0, 81)).best
    10.0
    """
    request = Request.checked(system, method, pair, delays, recipe, **settings)
    with reporting(progress):
        return validated(request, candidates)


def validated(request: Request, candidates: Any = None) -> CrossValidation:
    """Cross-validate the candidates for a request. Any width that the request itself sets is ignored."""
    widths = checked_candidates(request, candidates)
    method = METHODS[request.method]
    if method.validate is None:
        able = " or ".join(methods_with("validate"))
        raise InputError(f"{request.method} cannot be cross-validated. Use {able}.")
    with uncounted():
        request = with_range_extended(request)
    request = request.coarse.with_options({str(method.width): None})
    fold_mse, folds = method.validate(request.problem, widths.tolist(), **request.keywords)
    return CrossValidation(request, widths, frozen(fold_mse), tuple(folds))


def checked_candidates(request: Request, candidates: Any) -> FloatArray:
    """Return the values of ω or k to try: those given here, or else the request's, or else the method's."""
    method = METHODS[request.method]
    if method.width is None:
        able = " or ".join(methods_with("width"))
        raise InputError(f"{request.method} has no kernel width to vary. Use {able}.")
    declared = {setting.name: setting for setting in method.settings}
    values = declared["candidates"].checked(candidates) or request.options.get("candidates")
    if not values and method.candidates:
        values = method.candidates(request.problem)
    if not values:
        raise InputError(f"{request.method} has no candidates of its own. Give candidates.")
    return frozen(values, declared[method.width].type)


def narrowest_testable(request: Request) -> float:
    """Return the narrowest width in days that held-out points can test; 0 if the width is not in days."""
    method = METHODS[request.method]
    if not any(setting.name == method.width and setting.unit == "d" for setting in method.settings):
        return 0.0
    return TESTABLE_SPACINGS * sampling.cadence(request.system[request.pair[0]].time)


def _boundary(widths: FloatArray, overshoot: FloatArray, *, inside: int, outside: int) -> float:
    """Return the width between a good candidate and its bad neighbour at which ``overshoot`` crosses zero.

    It is interpolated in the logarithm of the width. With no neighbour, or for whole numbers such as k, it is
    the good candidate itself.
    """
    if not 0 <= outside < len(widths) or widths.dtype.kind == "i":
        return widths[inside].item()
    fraction = overshoot[inside] / (overshoot[inside] - overshoot[outside])
    return float(widths[inside] * (widths[outside] / widths[inside]) ** fraction)
