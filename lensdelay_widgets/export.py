"""Results for use elsewhere. Each function returns text or bytes, and also writes them if given a path."""

from typing import Any

from .io.atomic import PathLike
from .io.exports import curves, latex, python, results, scan
from .io.exports.formats import chosen_format, delivered

__all__ = ["curves", "figure", "latex", "python", "results", "scan"]

FIGURE_FORMATS = ("png", "pdf")


def figure(subject: Any, path: PathLike | None = None, *, format: str | None = None) -> bytes:
    """A matplotlib figure, or the summary of a result or of the data, as "png" or "pdf"."""
    from matplotlib.figure import Figure

    from .plots.overview import rendered, summary

    format = chosen_format(path, format, FIGURE_FORMATS)
    return delivered(rendered(subject if isinstance(subject, Figure) else summary(subject), format), path)
