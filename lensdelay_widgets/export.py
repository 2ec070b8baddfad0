"""Results for use elsewhere. Each function returns text or bytes, and also writes them if given a path."""

from typing import Any

from .core.base import Progress, reporting, uncounted
from .core.prior import Prior
from .io.atomic import PathLike
from .io.exports.code import python
from .io.exports.covariance import covariance, hierarc, lenstronomy
from .io.exports.formats import chosen_format, delivered
from .io.exports.latex import latex
from .io.exports.report import REPORT_FORMATS, page, reported
from .io.exports.tables import curves, results, scan
from .io.reading.load import load
from .io.sources import is_file

__all__ = [
    "covariance",
    "curves",
    "figure",
    "hierarc",
    "latex",
    "lenstronomy",
    "python",
    "report",
    "results",
    "scan",
]

FIGURE_FORMATS: tuple[str, ...] = ("png", "pdf")


def figure(subject: Any, path: PathLike | None = None, *, format: str | None = None) -> bytes:
    """Render a figure.

    Parameters
    ----------
    subject : Figure, result, Analysis or LensSystem
        A matplotlib figure, or anything that ``plots.summary`` draws.
    path : path-like, optional
        A file to write it to as well.
    format : {"png", "pdf"}, optional
        By default the ending of ``path``, or else "png".

    Returns
    -------
    bytes
        The picture.
    """
    from matplotlib.figure import Figure

    from .plots.overview import rendered, summary

    format = chosen_format(path, format, FIGURE_FORMATS)
    return delivered(rendered(subject if isinstance(subject, Figure) else summary(subject), format), path)


def report(
    work: Any,
    path: PathLike | None = None,
    *,
    checks: bool = True,
    workers: int | None = None,
    seed: int = 0,
    prior: Prior | None = None,
    progress: Progress | None = None,
) -> str:
    """Write one page of HTML with the delays, their covariance, the checks, the plots and the methods.

    It needs no network and no kernel. A lens with no delay gets a page that says why.

    Parameters
    ----------
    work : path-like, LensSystem, Estimate, JointEstimate, Robustness or Analysis
        Data alone are first fitted by the default method, all the images together.
    path : path-like, optional
        A file to write it to as well, ending in .html.
    checks : bool, default True
        Whether to run ``check_robustness``, if ``work`` does not hold its result.
    workers : int, optional
        How many processes the checks use; by default one a core.
    seed : int, default 0
        Of the checks.
    prior : Prior, optional
        What is known apart from the curves, for data that have not been fitted. A result keeps its own.
    progress : callable, optional
        Called with the fraction done, from 0 to 1. It may raise ``Cancelled``.

    Returns
    -------
    str
        The page.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> "B lags A by" in ld.report(ld.example("simulated-double"), "report.html", checks=False)
    True
    """
    from .plots.overview import rendered, report_figures

    chosen_format(path, None, REPORT_FORMATS)
    with reporting(progress):
        several_files = isinstance(work, list | tuple) and work and all(map(is_file, work))
        if is_file(work) or several_files:
            work = load(work)
        analysis = reported(work, checks=checks, workers=workers, seed=seed, prior=prior)
        with uncounted():
            figures = report_figures(analysis.results[0])
            pictures = {name: rendered(drawn, "png") for name, drawn in figures.items()}
            return delivered(page(analysis, pictures), path)
