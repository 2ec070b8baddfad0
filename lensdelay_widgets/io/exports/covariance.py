"""The delays after the first image with their covariance: for a table, a paper, lenstronomy or hierArc."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.base import InputError
from ...core.base.arrays import FloatArray
from ...core.inference import Estimate, JointEstimate, covariance_of, with_errors
from ..atomic import PathLike
from ..work import Work, quoted_in
from .formats import chosen_format, delivered, table_text
from .latex import amount_of, escaped, verdict_of

COVARIANCE_FORMATS = ("ecsv", "csv", "tex")


@dataclass(frozen=True, eq=False)
class AfterFirst:
    """Each later image's estimate against the first, and their covariance in d²."""

    fits: Sequence[Estimate]
    matrix: FloatArray

    @classmethod
    def of(cls, work: Work, images: Sequence[str] | None = None) -> "AfterFirst":
        """Take the delays of these images, or of all, from the fit to quote. Missing errors are computed."""
        fit = quoted_in(work)
        known = fit.images if isinstance(fit, JointEstimate) else fit.pair
        order = known if images is None else tuple(images)
        if len(order) < 2 or len(set(order) & set(known)) != len(order):
            raise InputError(
                f"images must name two or more of {', '.join(known)}, each once; not {images!r}."
            )
        fit = with_errors(fit)
        joint = fit if isinstance(fit, JointEstimate) else JointEstimate(fit.pair, {fit.pair: fit})
        errors = {pair: one.error for pair, one in joint.items() if set(pair) <= set(order)}
        return cls([joint[order[0], image] for image in order[1:]], covariance_of(order, errors))

    @property
    def remarks(self) -> list[str]:
        """The lines of comment that head a table."""
        fit = self.fits[0]
        lens = fit.system.name or "Delays"
        if fit.system.simulated:
            lens += " (simulated)"
        kind = (
            "a joint fit of " + ", ".join(fit.joint_images) if fit.joint_images else "a fit of the pair alone"
        )
        lines = (
            f"{lens}: from {kind}, by {fit.method}.",
            f"Days after image {fit.pair[0]}, positive if later; and their covariance, in square days.",
        )
        # A name with a line break in it must not end the comment.
        return [" ".join(line.split()) for line in lines]

    def usable(self) -> tuple[FloatArray, FloatArray]:
        """Return the delays and covariance for a program that sees no verdict. A "none" is refused."""
        bad = [fit for fit in self.fits if fit.verdict == "none" or fit.error is None]
        if bad:
            raise InputError(
                f"There is no reliable delay between {' and '.join(bad[0].pair)}. "
                "Name the images that have one in images=, and leave the others out of the lens model's "
                "delays."
            )
        return np.array([fit.delay for fit in self.fits]), self.matrix


def covariance(
    work: Work,
    path: PathLike | None = None,
    *,
    format: str | None = None,
    images: Sequence[str] | None = None,
) -> str:
    """Write a row for each image after the first: its delay, error, verdict, covariances and probability.

    Parameters
    ----------
    work : JointEstimate, Estimate, Robustness or Analysis
        A fit with no errors is given those of ``estimate_error``.
    path : path-like, optional
        A file to write it to as well.
    format : {"ecsv", "csv", "tex"}, optional
        By default the ending of ``path``, or else "ecsv". "tex" is a whole LaTeX tabular.
    images : sequence of str, optional
        The images to give, in order; by default as they were fitted.

    Returns
    -------
    str
        The table, in days and d².
    """
    format = chosen_format(path, format, COVARIANCE_FORMATS)
    delays = AfterFirst.of(work, images)
    if format == "tex":
        return delivered(_tabular(delays), path)
    columns: dict[str, Any] = {
        "first": [fit.pair[0] for fit in delays.fits],
        "second": [fit.pair[1] for fit in delays.fits],
    }
    for name, field in (("delay", "delay"), ("error", "error"), ("verdict", "verdict"), ("fit", "kind")):
        columns[name] = [getattr(fit, field) for fit in delays.fits]
    matrix = {f"cov_{fit.pair[1]}": row.tolist() for fit, row in zip(delays.fits, delays.matrix, strict=True)}
    units = {"delay": "d", "error": "d"} | dict.fromkeys(matrix, "d2")
    # A new column goes last, where it cannot move those that a script counts on.
    columns |= matrix | {"probability": [fit.probability for fit in delays.fits]}
    return delivered(table_text(columns, format, units, delays.remarks), path)


def _tabular(delays: AfterFirst) -> str:
    """Return the delays and their covariance as a whole LaTeX tabular."""
    names = [escaped(fit.pair[1]) for fit in delays.fits]
    count = len(delays.fits)
    rows = [
        rf"Image & Delay after {escaped(delays.fits[0].pair[0])} (d) & Verdict & "
        rf"\multicolumn{{{count}}}{{c}}{{Covariance (d$^2$)}}",
        " & ".join(["", "", "", *names]),
    ]
    for name, fit, row in zip(names, delays.fits, delays.matrix, strict=True):
        cells = (
            f"${np.format_float_positional(one, 3, fractional=False, trim='-')}$"
            if np.isfinite(one)
            else "---"
            for one in row
        )
        rows.append(" & ".join([name, amount_of(fit), verdict_of(fit), *cells]))
    lines = [rf"{row} \\" for row in rows]
    table = [
        rf"\begin{{tabular}}{{lrl{'r' * count}}}",
        r"\hline",
        *lines[:2],
        r"\hline",
        *lines[2:],
        r"\hline",
    ]
    return "\n".join([*(f"% {remark}" for remark in delays.remarks), *table, r"\end{tabular}", ""])


def lenstronomy(
    work: Work, path: PathLike | None = None, *, images: Sequence[str] | None = None
) -> dict[str, Any]:
    """Give the delays as lenstronomy's ``TimeDelayLikelihood`` and ``kwargs_data_joint`` take them.

    Parameters
    ----------
    work : JointEstimate, Estimate, Robustness or Analysis
        A delay with the verdict "none" is refused.
    path : path-like, optional
        A file to write them to as well, as JSON.
    images : sequence of str, optional
        The order of the images in the lens model; by default as they were fitted.

    Returns
    -------
    dict
        ``time_delays_measured``, each later image's days after the first; and ``time_delays_uncertainties``,
        their covariance.
    """
    return _arguments(("time_delays_measured", "time_delays_uncertainties"), work, path, images)


def hierarc(
    work: Work, path: PathLike | None = None, *, images: Sequence[str] | None = None
) -> dict[str, Any]:
    """Give the delays as hierArc's ``TDMagLikelihood`` takes them.

    Parameters
    ----------
    work : JointEstimate, Estimate, Robustness or Analysis
        A delay with the verdict "none" is refused.
    path : path-like, optional
        A file to write them to as well, as JSON.
    images : sequence of str, optional
        The order of the images in the lens model; by default as they were fitted.

    Returns
    -------
    dict
        ``time_delay_measured``, each later image's days after the first; and ``cov_td_measured``, their
        covariance.
    """
    return _arguments(("time_delay_measured", "cov_td_measured"), work, path, images)


def as_json(arguments: dict[str, Any]) -> str:
    return json.dumps({name: values.tolist() for name, values in arguments.items()}, indent=2) + "\n"


def _arguments(
    names: tuple[str, str], work: Work, path: PathLike | None, images: Sequence[str] | None
) -> dict[str, Any]:
    """Return the delays and their covariance under these two names, and write them to any path."""
    arguments = dict(zip(names, AfterFirst.of(work, images).usable(), strict=True))
    delivered(as_json(arguments), path)
    return arguments
