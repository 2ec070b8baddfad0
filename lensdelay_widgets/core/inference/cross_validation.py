"""Choosing the kernel width ω, or the neighbour count k, by how well it predicts held-out points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import FloatArray, IntArray, frozen
from ..base.errors import InputError
from ..base.progress import Progress, reporting
from ..data.system import LensSystem
from ..methods import METHODS
from ..methods.kernel.validation import validate
from ..methods.kernel.widths import default_candidates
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
    method: str = "kernel-variable",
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
    grid = checked_candidates(request, candidates)
    parameter = str(METHODS[method].width)
    request = request.with_options({parameter: None})
    keywords = {
        name: value for name, value in request.keywords.items() if name not in (parameter, "candidates")
    }
    with reporting(progress):
        fold_mse, folds = validate(request.problem, parameter, grid.tolist(), **keywords)
    return CrossValidation(request, grid, frozen(fold_mse), tuple(folds))


def checked_candidates(request: Request, candidates: Any) -> FloatArray:
    """The values of ω or k to try, in the order given."""
    method = METHODS[request.method]
    if method.width is None:
        tunable = " or ".join(name for name, other in METHODS.items() if other.width)
        raise InputError(f"{request.method} has no kernel width to vary. Use {tunable}.")
    declared = {setting.name: setting for setting in method.settings}
    values = declared["candidates"].checked(candidates) or request.options.get("candidates")
    return frozen(values or default_candidates(request.problem, method.width), declared[method.width].type)
