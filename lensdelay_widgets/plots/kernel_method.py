"""The kernel method taken apart: its kernels, and what one fold of its cross-validation predicts."""

import numpy as np
from matplotlib.axes import Axes

from ..core.base import InputError, checked_number
from ..core.inference import CrossValidation, Estimate, Reconstruction, fold_predictions
from ..core.methods import methods_showing
from .curves import RING, clock_label, draw_images, frame_images, reconstruction_at
from .pen import drawing
from .style import COLOURS, INK, MUTED, SHADE, series_style

# More kernels than this are a smudge.
MOST_KERNELS = 80
KERNEL_COLOURS = COLOURS[2:7]


def folds(
    validation: CrossValidation,
    fold: int = 0,
    ax: Axes | None = None,
    *,
    predicted: Reconstruction | None = None,
) -> Axes:
    """Draw the light curves, with a ring around each point that one fold holds out, and its prediction.

    Parameters
    ----------
    validation : CrossValidation
        Of ``cross_validate``.
    fold : int, default 0
        Counted from 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    predicted : Reconstruction, optional
        A fit without the fold's points; by default at the best width, and at its delay.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    system, pair = validation.request.system, validation.request.pair
    held = validation.folds[checked_number("fold", fold, 0, len(validation.folds) - 1, whole=True)]
    predicted = predicted or fold_predictions(validation, fold)
    time = np.concatenate([system[image].time[out] for image, out in zip(pair, held, strict=True)])
    value = np.concatenate([system[image].value[out] for image, out in zip(pair, held, strict=True)])
    with drawing(ax) as pen:
        frame_images(pen, system, pair)
        draw_images(pen, system, pair)
        small = {"markeredgewidth": 0.4, "markersize": 3.5} if pen.seen(time).sum() > 60 else {}
        pen.points("held out", time, value, f"held out of fold {fold + 1}", **RING | small)
        if predicted and predicted.fitted:
            guess = np.concatenate([fitted[out] for fitted, out in zip(predicted.fitted, held, strict=True)])
            pen.segments("misses", (time, time), (value, guess), color=INK, linewidth=0.6)
            pen.points(
                "predicted", time, guess, "predicted", **RING | {"marker": "x", "markersize": 5} | small
            )
    return pen.ax


def kernels(fit: Estimate, ax: Axes | None = None, *, at: float | Reconstruction | None = None) -> Axes:
    """Draw each weighted kernel, αⱼ K(cⱼ, t). With a constant they add up to the model.

    Neighbours differ in colour. Where they would crowd each other, only every n-th is drawn.

    Parameters
    ----------
    fit : Estimate
        Of a kernel method.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    at : float or Reconstruction, optional
        A delay to try in place of the best one, in days, or its reconstruction.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = reconstruction_at(fit, at)
    if view._kernels is None:
        raise InputError(f"{fit.method} has no kernels. Use {' or '.join(methods_showing('kernels'))}.")
    in_flux = fit.request.problem.unit == "flux"
    with drawing(ax) as pen:
        pen.labels(clock_label(fit), "Flux" if in_flux else "Magnitude")
        pen.limits("x", view.time, margin=0.02)
        view = view.between(*pen.ax.get_xlim())
        assert view.kernels
        heights = np.abs(view.kernels[1]).max(axis=1)
        each = (
            view.kernels[1][heights > 1e-3 * np.quantile(heights, 0.8)] if heights.any() else view.kernels[1]
        )
        each = each[:: (stride := -(-len(each) // MOST_KERNELS))]
        visible = np.abs(each) > 1e-2 * np.abs(each).max(axis=1, keepdims=True)
        visible[:, -1] = False
        # One NaN after each kernel lifts the pen.
        keep, value = visible | np.roll(visible, 1, axis=1), np.where(visible, each, np.nan)
        time = np.broadcast_to(view.time, each.shape)
        pen.horizontal("zero", 0, color=SHADE, linewidth=0.7)
        for turn, colour in enumerate(KERNEL_COLOURS):
            some = slice(turn, None, len(KERNEL_COLOURS))
            label = None if turn else "kernels" if stride == 1 else f"one kernel in {stride}; zoom in for all"
            pen.line(
                f"kernels {turn}",
                time[some][keep[some]],
                value[some][keep[some]],
                label,
                color=colour,
                linewidth=0.9,
            )
        # The outermost kernels can dwarf the rest.
        reach = 3 * np.quantile(np.abs(each).max(axis=1), 0.6)
        pen.limits("y", value.clip(-reach, reach), 0, inverted=not in_flux, margin=0.15)
    return pen.ax


def fold_misses(validation: CrossValidation, fold: int, predicted: Reconstruction, ax: Axes) -> None:
    """Each held-out point less its prediction: what the score is made of."""
    system, pair = validation.request.system, validation.request.pair
    assert predicted.fitted
    with drawing(ax) as pen:
        pen.labels("Time (d)", "Miss")
        pen.horizontal("zero", 0, color=MUTED, linewidth=0.7)
        reach = 0.0
        for image, fitted, out in zip(pair, predicted.fitted, validation.folds[fold], strict=True):
            time, miss = system[image].time[out], (system[image].value - fitted)[out]
            pen.points(f"image {image}", time, miss, **series_style(system.images.index(image)))
            reach = max(reach, np.abs(miss[pen.seen(time)]).max(initial=0))
        pen.limits("y", [-reach, reach], inverted=system.unit == "mag", margin=0.2)
