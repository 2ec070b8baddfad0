"""Choosing the kernel width ω, or the neighbour count k, by how well it predicts held-out points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import InputError, Progress, reporting, stage
from ..base.arrays import FloatArray, IntArray, frozen
from ..data import LensSystem, sampling
from ..methods import DEFAULT_TUNABLE, METHODS, methods_with
from ..settings import Recipe
from .opinion import far_enough
from .request import Request

# The least and the most by which a good width's score may exceed the best.
AS_GOOD = 0.05, 0.25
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
        """Each candidate's score: the mean of ``fold_mse`` over the folds."""
        return self.fold_mse.mean(axis=1)

    @property
    def best(self) -> float:
        """The candidate with the lowest score."""
        return self.candidates[np.argmin(self.mse)].item()

    @property
    def good(self) -> tuple[float, float]:
        """The narrowest and the widest width that predict about as well as the best.

        That is within 5%, or within one standard error of the folds' differences, up to 25%. A width in days
        must also span more than the spacing of the epochs, since no point can test what lies between them.
        """
        widths, first = np.unique(self.candidates, return_index=True)
        scores = self.fold_mse[first] / (self.mse.min() or 1)
        excess = scores - scores[np.searchsorted(widths, self.best)]
        error = excess.std(axis=1) / np.sqrt(max(excess.shape[1] - 1, 1))
        beyond = np.minimum(excess.mean(axis=1) - error.clip(*AS_GOOD), 1)
        good = np.flatnonzero(beyond <= 0)

        def edge(inside: int, outside: int) -> float:
            if not 0 <= outside < len(widths) or widths.dtype.kind == "i":
                return widths[inside].item()
            share = beyond[inside] / (beyond[inside] - beyond[outside])
            return float(widths[inside] * (widths[outside] / widths[inside]) ** share)

        low = max(edge(good[0], good[0] - 1), min(narrowest_testable(self.request), self.best))
        return low, edge(good[-1], good[-1] + 1)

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
    """Score kernel widths by how well they predict points that are held out.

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
        so "auto" scores each candidate at its own best delay.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.
    **settings
        The method's others, as in ``estimate``.

    Returns
    -------
    CrossValidation
        The scores, and the ``best`` candidate.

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
    grid, entry = checked_candidates(request, candidates), METHODS[request.method]
    if entry.validate is None:
        able = " or ".join(methods_with("validate"))
        raise InputError(f"{request.method} cannot be cross-validated. Use {able}.")
    with stage(0, 0):
        request = far_enough(request)
    request = request.coarse.with_options({str(entry.width): None})
    fold_mse, folds = entry.validate(request.problem, grid.tolist(), **request.keywords)
    return CrossValidation(request, grid, frozen(fold_mse), tuple(folds))


def narrowest_testable(request: Request) -> float:
    """For a width in days; 0 for any other."""
    method = METHODS[request.method]
    in_days = any(one.name == method.width and one.unit == "d" for one in method.settings)
    return in_days * TESTABLE_SPACINGS * sampling.cadence(request.system[request.pair[0]].time)


def checked_candidates(request: Request, candidates: Any) -> FloatArray:
    """The values of ω or k to try, in the order given."""
    method = METHODS[request.method]
    if method.width is None:
        raise InputError(
            f"{request.method} has no kernel width to vary. Use {' or '.join(methods_with('width'))}."
        )
    declared = {setting.name: setting for setting in method.settings}
    values = declared["candidates"].checked(candidates) or request.options.get("candidates")
    values = values or (method.candidates and method.candidates(request.problem))
    if not values:
        raise InputError(f"{request.method} has no candidates of its own. Give candidates.")
    return frozen(values, declared[method.width].type)
