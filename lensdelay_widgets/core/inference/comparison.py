"""Every method on the same data."""

from collections.abc import Sequence
from typing import Any

from ..base.errors import Cancelled
from ..base.progress import Progress, reporting, tracked
from ..data.system import LensSystem
from ..methods import METHODS, method_named
from ..settings import Recipe
from .estimate import Estimate, run, without_delay
from .request import Request


def compare(
    system: LensSystem,
    methods: Sequence[str] | None = None,
    *,
    pair: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    progress: Progress | None = None,
) -> dict[str, Estimate]:
    """Run each method with its default settings. One that fails has no delay, and says why in ``reasons``.

    A method that is not in the paper runs under ``auto`` whatever the recipe.
    """
    requests = [
        Request.checked(system, name, pair, delays, recipe if len(method_named(name).recipes) > 1 else "auto")
        for name in (METHODS if methods is None else methods)
    ]
    fits = {}
    with reporting(progress):
        for request in tracked(requests):
            try:
                fits[request.method] = run(request)
            except Cancelled:
                raise
            except Exception as failure:
                fits[request.method] = without_delay(request, f"The method failed: {failure}")
    return fits
