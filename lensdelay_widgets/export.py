"""Results for use elsewhere. Each function returns text or bytes, and also writes them if given a path."""

from typing import Any

from .io.atomic import PathLike
from .io.exports.code import python
from .io.exports.formats import chosen_format, delivered
from .io.exports.latex import latex
from .io.exports.tables import curves, results, scan

__all__ = ["curves", "figure", "latex", "python", "results", "scan"]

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
