"""Whole figures, put together from the other plots: the summary of any result, and those that are exported.

None of these figures is known to pyplot, so they can be made in any thread and need no closing.
"""

import io
from collections.abc import Collection, Sequence
from contextlib import suppress
from math import ceil
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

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
from .comparisons import forest, robustness
from .curves import alignment, joint_alignment, joint_residuals, light_curves, residuals
from .delays import cost_curve, error_histogram
from .posteriors import corner, posterior
from .style import delay_label, plain, system_title
from .tuning import cost_map, folds, stability, validation_score

Drawable = Result | LensSystem | Analysis | dict[Any, Any]

# Where each pair has axes of its own, a row holds at most this many.
MOST_ACROSS = 3
# In points.
TITLE_SIZE = 11
# In inches.
REPORT_WIDTH = 8.5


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
    figure = figure or _new_figure(8, 6.5)
    if isinstance(result, Analysis) and result.results:
        # The sensitivities of a joint fit are one result, though they are saved pair by pair.
        sensitivities = by_pair(result.results)
        result = sensitivities if len(sensitivities) > 1 else result.results[0]
    if isinstance(result, LensSystem | Analysis):
        light_curves(result, figure.subplots())
    elif isinstance(result, dict) and any(isinstance(value, Sensitivity) for value in result.values()):
        _draw_sensitivities(list(result.values()), figure)
    elif isinstance(result, dict):
        forest(result, figure.subplots())
    elif isinstance(result, Estimate):
        _draw_estimate(result, figure)
    elif isinstance(result, JointEstimate):
        _draw_joint_estimate(result, figure)
    elif isinstance(result, Robustness):
        _draw_checks(result, figure)
    elif isinstance(result, CrossValidation):
        validation_score(result, figure.add_subplot(2, 1, 1))
        folds(result, 0, figure.add_subplot(2, 1, 2))
    elif isinstance(result, Sensitivity):
        _draw_sensitivity(result, figure)
    else:
        raise InputError(f"There is no figure for a {type(result).__name__}. Give a fit or a LensSystem.")
    return figure


def tuning_figure(validation: CrossValidation, widths: Sensitivity | None, fit: Estimate | None) -> Figure:
    """Draw what the Tune view shows. Without a ``fit`` by the validated method, the best width's is drawn."""
    request, parameter = validation.request, validation.parameter
    if fit is None or fit.method != request.method:
        fit = run(request.with_options({parameter: validation.best}))
    current = fit.request.options[parameter]
    subtitle = METHODS[fit.method].title
    if current:
        subtitle += f", {width_text(parameter, current)}"
        if fit.quality.width:
            subtitle += f", {fit.quality.width}"
    figure = _new_figure(9, 7)
    figure.suptitle(f"{plain(str(fit), 90)}\n{subtitle}", size=TITLE_SIZE)
    grid = figure.add_gridspec(3, 2, height_ratios=(2, 2, 1))
    validation_score(validation, figure.add_subplot(grid[0, 0] if widths else grid[0, :]), current=current)
    if widths:
        reference = reference_fit_if_any(request)
        ax = figure.add_subplot(grid[0, 1])
        cost_map(widths, ax, current=current, around=validation.best, check=reference)
    if fit.delay is None:
        light_curves(fit.system, figure.add_subplot(grid[1:, :]))
    else:
        _draw_aligned_pair(fit, figure.add_subplot(grid[1, :]), figure.add_subplot(grid[2, :]))
    return figure


def report_figures(result: Any) -> dict[str, Figure]:
    """Draw the report's figures of a fit or a Robustness: "curves", "cost", "posterior", "corner", "checks".

    All but the first are drawn only where there is something to show.
    """
    fit = result.fit if isinstance(result, Robustness) else result
    fits = {fit.pair: fit} if isinstance(fit, Estimate) else fit.estimates

    figures = {"curves": _new_figure(REPORT_WIDTH, 3.6 + 0.45 * len(fit.system.images))}
    if all(pair_fit.verdict == "none" for pair_fit in fits.values()):
        light_curves(fit.system, figures["curves"].subplots())
    else:
        _draw_aligned_images(fit, figures["curves"])

    pairs = _pairs_with_first_image([pair for pair, pair_fit in fits.items() if pair_fit.delay is not None])
    if pairs:
        figures["cost"] = _new_figure(REPORT_WIDTH, 2.2 * _rows_for(pairs))
        for pair, ax in zip(pairs, _axes_for(pairs, figures["cost"]), strict=True):
            cost_curve(fits[pair], ax)
    pairs = [pair for pair in pairs if fits[pair].assessment.posterior]
    if pairs:
        figures["posterior"] = _new_figure(REPORT_WIDTH, 2.2 * _rows_for(pairs))
        for pair, ax in zip(pairs, _axes_for(pairs, figures["posterior"]), strict=True):
            posterior(fits[pair], ax)
    final = result.result if isinstance(result, Robustness) else fit
    if isinstance(final, JointEstimate) and sum(final[pair].verdict != "none" for pair in pairs) > 1:
        with suppress(InputError):  # The first image has no error, so no delay after it can be drawn.
            figures["corner"] = corner(final)

    if isinstance(result, Robustness):
        row_height = 1 + 0.18 * len(result.refits)
        rows = _rows_for(_pairs_with_first_image(result.pairs))
        figures["checks"] = _new_figure(REPORT_WIDTH, row_height * rows)
        _draw_checks(result, figures["checks"])
    return figures


def rendered(figure: Figure, format: str) -> bytes:
    """Return the contents of the figure's file, in a format such as "png", "svg" or "pdf"."""
    with io.BytesIO() as file:
        figure.savefig(file, format=format, dpi=150)
        return file.getvalue()


def _draw_estimate(fit: Estimate, figure: Figure) -> None:
    figure.suptitle(f"{plain(str(fit), 90)}\n{METHODS[fit.method].title}, {fit.kind} fit", size=TITLE_SIZE)
    if fit.delay is None:
        light_curves(fit.system, figure.subplots())
        return
    grid = figure.add_gridspec(3, 2, height_ratios=(2.2, 1, 1.8))
    _draw_aligned_pair(fit, figure.add_subplot(grid[0, :]), figure.add_subplot(grid[1, :]))
    if fit.error_bar:
        cost_curve(fit, figure.add_subplot(grid[2, 0]))
        error_histogram(fit, figure.add_subplot(grid[2, 1]))
    else:
        cost_curve(fit, figure.add_subplot(grid[2, :]))


def _draw_joint_estimate(joint: JointEstimate, figure: Figure) -> None:
    grid = figure.add_gridspec(2, height_ratios=(3, 1))
    _draw_aligned_images(joint, figure.add_subfigure(grid[0]))
    forest(joint, figure.add_subfigure(grid[1]).subplots())
    figure.suptitle(f"Joint fit\n{METHODS[joint.method].title}", size=TITLE_SIZE)


def _draw_checks(checks: Robustness, figure: Figure) -> None:
    """Draw the refits of each delay after the first image. Only the left-hand axes name their rows."""
    pairs = _pairs_with_first_image(checks.pairs)
    for index, ax in enumerate(_axes_for(pairs, figure)):
        robustness(checks, ax, pair=pairs[index])
        ax.tick_params(labelleft=index % MOST_ACROSS == 0)


def _draw_sensitivity(sensitivity: Sensitivity, figure: Figure) -> None:
    if sensitivity.parameter == "season":
        stability(sensitivity, figure.add_subplot())
    else:
        stability(sensitivity, figure.add_subplot(2, 1, 1))
        cost_map(sensitivity, figure.add_subplot(2, 1, 2))
    figure.suptitle(system_title(sensitivity.request.system), size=TITLE_SIZE)


def _draw_sensitivities(sensitivities: Sequence[Sensitivity], figure: Figure) -> None:
    """Draw the stability of each pair of a joint fit, in two columns."""
    axes = figure.subplots(ceil(len(sensitivities) / 2), 2, squeeze=False).ravel()
    for sensitivity, ax in zip(sensitivities, axes, strict=False):
        stability(sensitivity, ax).set_ylabel(delay_label(sensitivity.request.pair))
    for spare in axes[len(sensitivities) :]:
        spare.remove()
    figure.suptitle(system_title(sensitivities[-1].request.system), size=TITLE_SIZE)


def _draw_aligned_images(fit: Estimate | JointEstimate, figure: FigureBase) -> None:
    """Fill a figure with the aligned images above their residuals."""
    if isinstance(fit, Estimate):
        _draw_aligned_pair(fit, *figure.subplots(2, height_ratios=(2, 1)))
    elif all(pair_fit.delay is None for pair_fit in fit.estimates.values()):
        light_curves(fit.system, figure.subplots())
    else:
        above, below = figure.subplots(2)
        joint_alignment(fit, above).set_xlabel("")
        joint_residuals(fit, below).sharex(above)


def _draw_aligned_pair(fit: Estimate, above: Axes, below: Axes) -> None:
    reconstruction = fit.reconstruct()
    alignment(fit, above, at=reconstruction).set_xlabel("")
    residuals(fit, below, at=reconstruction).sharex(above)


def _new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def _pairs_with_first_image(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Keep the pairs that begin with the same image as the first does. The other delays follow from these."""
    return [pair for pair in pairs if pair[0] == pairs[0][0]]


def _rows_for(pairs: Collection[tuple[str, str]]) -> int:
    return ceil(len(pairs) / MOST_ACROSS)


def _axes_for(pairs: Collection[tuple[str, str]], figure: Figure) -> list[Axes]:
    """Add axes for each pair, in rows of at most MOST_ACROSS."""
    columns = min(len(pairs), MOST_ACROSS)
    return [figure.add_subplot(_rows_for(pairs), columns, index + 1) for index in range(len(pairs))]
