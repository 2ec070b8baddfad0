"""Delays as rows of a LaTeX table."""

from ...core.base.wording import delay_digits, probability_text
from ...core.inference import Estimate
from ..atomic import PathLike
from ..work import Work, estimates_in
from .formats import delivered

HEADING = (
    "% lens & images & delay (d), positive if the second image varies later"
    " & method, of the pair alone unless joint & verdict (probability)\n"
)
ESCAPES = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        # After \\, a row that began with [ or * would be read as that command's option.
        **{mark: f"{{{mark}}}" for mark in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "′": "$'$",
    }
)


def latex(work: Work, path: PathLike | None = None) -> str:
    """Write a LaTeX row for each delay: lens, images, delay in days with its error, method, and verdict.

    The probability stands in brackets after the verdict.

    Parameters
    ----------
    work : Analysis, result, or list or dict of results
        What to export.
    path : path-like, optional
        A file to write it to as well.

    Returns
    -------
    str
        The rows. A delay with the verdict "none" is in brackets.
    """
    return delivered(HEADING + "".join(map(_row, estimates_in(work))), path)


def _row(fit: Estimate) -> str:
    lens = f"{fit.system.name} (simulated)" if fit.system.simulated else fit.system.name
    first, second = map(escaped, fit.pair)
    method = f"{fit.method} (joint)" if fit.kind == "joint" else fit.method
    if "spread" in fit.details:
        method += ", checked"
    return rf"{escaped(lens)} & {first}, {second} & {amount_of(fit)} & {method} & {verdict_of(fit)} \\" + "\n"


def amount_of(fit: Estimate) -> str:
    """Return the delay and its error as LaTeX mathematics."""
    if fit.delay is None:
        return "---"
    delay, error = delay_digits(fit.delay, fit.error)
    amount = rf"${delay} \pm {error}$" if error else f"${delay}$"
    # A number that is not to be believed must not look like one that is.
    return f"({amount})" if fit.verdict == "none" else amount


def verdict_of(fit: Estimate) -> str:
    """Return the verdict and its probability as one cell, so that a table of five columns still fits."""
    if fit.probability is None:
        return fit.verdict
    return f"{fit.verdict} ({escaped(probability_text(fit.probability))})"


def escaped(text: str) -> str:
    return " ".join(text.split()).translate(ESCAPES)
