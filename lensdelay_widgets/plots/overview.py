"""A whole result on one figure."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.base import InputError
from ..core.base.wording import width_text
from ..core.data import LensSystem
from ..core.inference import (
    Analysis,
    CrossValidation,
    Estimate,
    JointEstimate,
    Result,
    Robustness,
    Sensitivity,
    by_pair,
    reference_fit_if_any,
    run,
)
from ..core.methods import METHODS
from .checks import robustness
from .curves import alignment, light_curves, residuals
from .delays import cost_curve, error_histogram, forest
from .joint import joint_alignment, joint_residuals
from .kernel_method import folds
from .style import delay_label, plain, system_title
from .tuning import stability, validation_score
from .width_map import cost_map

Drawable = Result | LensSystem | Analysis | dict[Any, Any]
MOST_ACROSS = 3


def summary(result: Drawable, figure: Figure | None = None) -> Figure:
    """Draw the plots that suit a result, on one figure.

    Parameters
    ----------
    result : result, dict of results, Analysis or LensSystem
        An Analysis shows its first result. For a study, use ``study_figure``.
    figure : matplotlib.figure.Figure, optional
        Where to draw; by default on a new figure that pyplot does not know of.

    Returns
    -------
    matplotlib.figure.Figure
        Ready for ``savefig``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> fit = ld.estimate(ld.example(), "kernel-variable", k=3, delays=range(400, 601))
    >>> ld.plots.summary(fit).savefig("delay.png")
    """
    figure = figure or Figure(figsize=(8, 6.5), layout="constrained")
    if isinstance(result, Analysis) and result.results:
        result = pairs if len(pairs := by_pair(result.results)) > 1 else result.results[0]
    if isinstance(result, LensSystem | Analysis):
        light_curves(result, figure.subplots())
    elif isinstance(result, dict) and any(isinstance(one, Sensitivity) for one in result.values()):
        axes = figure.subplots(-(-len(result) // 2), 2, squeeze=False).ravel()
        for one, ax in zip(result.values(), axes, strict=False):
            stability(one, ax).set_ylabel(delay_label(one.request.pair))
        for spare in axes[len(result) :]:
            spare.remove()
        figure.suptitle(system_title(one.request.system), size=11)
    elif isinstance(result, dict):
        forest(result, figure.subplots())
    elif isinstance(result, Estimate):
        _estimate(result, figure)
    elif isinstance(result, JointEstimate):
        grid = figure.add_gridspec(2, height_ratios=(3, 1))
        _images(result, figure.add_subfigure(grid[0]))
        forest(result, figure.add_subfigure(grid[1]).subplots())
        figure.suptitle(f"Joint fit\n{METHODS[result.method].title}", size=11)
    elif isinstance(result, Robustness):
        _checks(result, figure)
    elif isinstance(result, CrossValidation):
        validation_score(result, figure.add_subplot(2, 1, 1))
        folds(result, 0, figure.add_subplot(2, 1, 2))
    elif isinstance(result, Sensitivity):
        by_width = result.parameter != "season"
        stability(result, figure.add_subplot(1 + by_width, 1, 1))
        if by_width:
            cost_map(result, figure.add_subplot(2, 1, 2))
        figure.suptitle(system_title(result.request.system), size=11)
    else:
        raise InputError(f"There is no figure for a {type(result).__name__}. Give a fit or a LensSystem.")
    return figure


def tuning_figure(validation: CrossValidation, widths: Sensitivity | None, fit: Estimate | None) -> Figure:
    """What the Tune view shows. A fit by another method gives way to the one at the best width."""
    request, parameter = validation.request, validation.parameter
    if fit is None or fit.method != request.method:
        fit = run(request.with_options({parameter: validation.best}))
    current, figure = fit.request.options[parameter], Figure(figsize=(9, 7), layout="constrained")
    verdict = f", {fit.quality.width}" if fit.quality.width else ""
    method = METHODS[fit.method].title + (f", {width_text(parameter, current)}{verdict}" if current else "")
    figure.suptitle(f"{plain(str(fit), 90)}\n{method}", size=11)
    grid = figure.add_gridspec(3, 2, height_ratios=(2, 2, 1))
    validation_score(validation, figure.add_subplot(grid[0, 0] if widths else grid[0, :]), current=current)
    if widths:
        check = reference_fit_if_any(request)
        cost_map(widths, figure.add_subplot(grid[0, 1]), current=current, around=validation.best, check=check)
    if fit.delay is None:
        light_curves(fit.system, figure.add_subplot(grid[1:, :]))
    else:
        _aligned(fit, figure.add_subplot(grid[1, :]), figure.add_subplot(grid[2, :]))
    return figure


def report_figures(result: Any) -> dict[str, Figure]:
    """For a Robustness or a fit: "curves", and "cost" and "checks" if there are any."""
    fit = result.fit if isinstance(result, Robustness) else result
    fits = [fit] if isinstance(fit, Estimate) else list(fit.estimates.values())
    figures = {"curves": Figure(figsize=(8.5, 3.6 + 0.45 * len(fit.system.images)), layout="constrained")}
    if all(one.verdict == "none" for one in fits):
        light_curves(fit.system, figures["curves"].subplots())
    else:
        _images(fit, figures["curves"])
    if scanned := _with_first([one.pair for one in fits if one.delay is not None]):
        figures["cost"] = Figure(figsize=(8.5, 2.2 * -(-len(scanned) // MOST_ACROSS)), layout="constrained")
        for pair, ax in zip(scanned, _across(figures["cost"], len(scanned)), strict=True):
            cost_curve(fit if isinstance(fit, Estimate) else fit[pair], ax)
    if isinstance(result, Robustness):
        height = (1 + 0.18 * len(result.refits)) * -(-len(_with_first(result.pairs)) // MOST_ACROSS)
        _checks(result, figures.setdefault("checks", Figure(figsize=(8.5, height), layout="constrained")))
    return figures


def _with_first(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    return [pair for pair in pairs if pair[0] == pairs[0][0]]


def _across(figure: Figure, count: int) -> list[Axes]:
    rows, columns = -(-count // MOST_ACROSS), min(count, MOST_ACROSS)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _images(fit: Estimate | JointEstimate, figure: Any) -> None:
    if isinstance(fit, Estimate):
        _aligned(fit, *figure.subplots(2, height_ratios=(2, 1)))
    elif all(one.delay is None for one in fit.estimates.values()):
        light_curves(fit.system, figure.subplots())
    else:
        above, below = figure.subplots(2)
        joint_alignment(fit, above).set_xlabel("")
        joint_residuals(fit, below).sharex(above)


def _checks(checks: Robustness, figure: Figure) -> None:
    pairs = _with_first(checks.pairs)
    for place, (pair, ax) in enumerate(zip(pairs, _across(figure, len(pairs)), strict=True)):
        robustness(checks, ax, pair=pair).tick_params(labelleft=place % MOST_ACROSS == 0)


def rendered(figure: Figure, format: str) -> bytes:
    with io.BytesIO() as file:
        figure.savefig(file, format=format, dpi=150)
        return file.getvalue()


def _estimate(fit: Estimate, figure: Figure) -> None:
    figure.suptitle(f"{plain(str(fit), 90)}\n{METHODS[fit.method].title}, {fit.kind} fit", size=11)
    if fit.delay is None:
        light_curves(fit.system, figure.subplots())
        return
    grid = figure.add_gridspec(3, 2, height_ratios=(2.2, 1, 1.8))
    _aligned(fit, figure.add_subplot(grid[0, :]), figure.add_subplot(grid[1, :]))
    cost_curve(fit, figure.add_subplot(grid[2, 0] if fit.error_bar else grid[2, :]))
    if fit.error_bar:
        error_histogram(fit, figure.add_subplot(grid[2, 1]))


def _aligned(fit: Estimate, above: Axes, below: Axes) -> None:
    view = fit.reconstruct()
    alignment(fit, above, at=view).set_xlabel("")
    residuals(fit, below, at=view).sharex(above)
