"""Choosing the kernel width ω, or the neighbour count k, by how well it predicts held-out points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import FloatArray, IntArray, frozen
from ..base.errors import InputError
from ..base.progress import Progress, reporting
from ..data.system import LensSystem
from ..methods import DEFAULT_TUNABLE, METHODS, methods_with
from ..settings import Recipe
from .request import Request


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """``fold_mse`` has shape (candidates, folds), in squared flux for ``paper`` and mag² for ``auto``.

    ``folds`` lists, for each fold, the positions held out of the first image and of the second.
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
        return self.fold_mse.mean(axis=1)

    @property
    def best(self) -> float:
        return self.candidates[np.argmin(self.mse)].item()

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
    """Score each candidate ω (days) or k; by default the candidates come from the data.

    ``recipe="paper"`` is Algorithm 1, which averages over all trial delays. ``auto`` scores each candidate
    at its own best delay, since an average over mostly wrong delays rewards smoothing the signal away.
    """
    request = Request.checked(system, method, pair, delays, recipe, **settings)
    grid, entry = checked_candidates(request, candidates), METHODS[method]
    if entry.validate is None:
        raise InputError(f"{method} cannot be cross-validated. Use {' or '.join(methods_with('validate'))}.")
    request = request.with_options({str(entry.width): None})
    with reporting(progress):
        fold_mse, folds = entry.validate(request.problem, grid.tolist(), **request.keywords)
    return CrossValidation(request, grid, frozen(fold_mse), tuple(folds))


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
