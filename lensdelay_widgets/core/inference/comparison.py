"""Every method on the same data."""

from collections.abc import Sequence
from typing import Any

from ..base import Cancelled, Progress, reporting, several, tracked
from ..data import LensSystem
from ..methods import METHODS, method_named
from ..settings import Recipe
from .measurement import run, without_delay
from .request import Request
from .result import Estimate


def compare(
    system: LensSystem,
    methods: Sequence[str] | None = None,
    *,
    pair: Sequence[str] | None = None,
    delays: Any = None,
    recipe: Recipe = "auto",
    progress: Progress | None = None,
) -> dict[str, Estimate]:
    """Run several methods on the same data, each with its default settings.

    Parameters
    ----------
    system : LensSystem
        The light curves.
    methods : sequence of str, optional
        Names in ``METHODS``; by default all.
    pair : (str, str), optional
        The two images, by default the first two. The delay is positive if the second varies later.
    delays : array_like, optional
        The trial delays, in days. By default both signs are tried, 1 d apart or closer, to 60% of the
        campaign (20% under the paper's recipe) and at most 1,000 d.
    recipe : {"auto", "paper"}, default "auto"
        A method that is not in the paper runs under "auto" whatever this is.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    dict
        An Estimate for each method, by name. One that failed has no delay, and says why in ``reasons``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fits = ld.compare(ld.example("simulated-double"), ["lndcf", "linear"], delays=range(0, 81))
    >>> {name: abs(fit.delay - 40) < 3 for name, fit in fits.items()}
    {'lndcf': True, 'linear': True}
    """
    requests = [
        Request.checked(system, name, pair, delays, recipe if len(method_named(name).recipes) > 1 else "auto")
        for name in (METHODS if methods is None else several(methods))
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
