"""Light curves: as observed, laid over each other, and taken apart."""

import numpy as np
from matplotlib.axes import Axes

from ..core.base import InputError, checked_number
from ..core.data import LensSystem, ratio_of
from ..core.data.sampling import seasons
from ..core.inference import Analysis, CrossValidation, Estimate, Reconstruction, checked_estimate
from ..core.methods import methods_showing
from .pen import Pen, drawing
from .style import INK, KNOWN, MUTED, SHADE, plain, series_style, system_title, value_label

# More kernels than this are a smudge, so only every n-th is drawn.
MOST_KERNELS = 120


def light_curves(data: LensSystem | Analysis, ax: Axes | None = None) -> Axes:
    """Draw every image against time.

    Parameters
    ----------
    data : LensSystem or Analysis
        The points that an Analysis leaves out are grey crosses.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    whole, kept = (data.system, data.selected) if isinstance(data, Analysis) else (data, data)
    with drawing(ax) as pen:
        _images(pen, kept, kept.images)
        left_out = [
            np.setdiff1d(curve.time + 1j * curve.value, kept[image].time + 1j * kept[image].value)
            for image, curve in whole.items()
        ]
        if len(points := np.concatenate(left_out)):
            cross = {"marker": "x", "color": MUTED, "markersize": 4, "markeredgewidth": 0.8}
            pen.points("left out", points.real, points.imag, "left out", **cross)
        _frame(pen, whole, whole.images)
    return pen.ax


def folds(validation: CrossValidation, fold: int = 0, ax: Axes | None = None) -> Axes:
    """Draw the light curves, with a ring around each point that one fold holds out.

    Parameters
    ----------
    validation : CrossValidation
        Of ``cross_validate``.
    fold : int, default 0
        Counted from 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    system, pair = validation.request.system, validation.request.pair
    held = validation.folds[checked_number("fold", fold, 0, len(validation.folds) - 1, whole=True)]
    with drawing(ax) as pen:
        _images(pen, system, pair)
        time = np.concatenate([system[image].time[out] for image, out in zip(pair, held, strict=True)])
        value = np.concatenate([system[image].value[out] for image, out in zip(pair, held, strict=True)])
        ring = {"marker": "o", "markerfacecolor": "none", "markeredgewidth": 0.8, "markersize": 7}
        if len(time) > 60:
            ring |= {"markeredgewidth": 0.4, "markersize": 3.5}
        pen.points("held out", time, value, f"held out of fold {fold + 1}", color=INK, **ring)
        _frame(pen, system, pair)
    return pen.ax


def _images(pen: Pen, system: LensSystem, images: tuple[str, ...]) -> None:
    for image in images:
        curve, index = system[image], system.images.index(image)
        label = plain(image, 8)
        pen.measurements(f"image {index}", curve.time, curve.value, curve.error, label, **series_style(index))


def _frame(pen: Pen, system: LensSystem, images: tuple[str, ...]) -> None:
    pen.labels("Time (d)", value_label(system.unit), system_title(system))
    pen.limits("x", *(system[image].time for image in images), margin=0.02)
    pen.limits("y", *(system[image].value for image in images), inverted=system.unit == "mag")


def alignment(fit: Estimate, ax: Axes | None = None, *, at: float | Reconstruction | None = None) -> Axes:
    """Draw the second image shifted and scaled onto the first, with the method's model of the source.

    Parameters
    ----------
    fit : Estimate
        A result of ``estimate``, or one pair of a joint fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    at : float or Reconstruction, optional
        A delay to try in place of the best one, in days, or its reconstruction.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = _reconstruction(fit, at)
    with drawing(ax) as pen:
        labels = plain(fit.pair[0], 8), f"{plain(fit.pair[1], 8)}, shifted"
        for image, curve, label in zip(fit.pair, (view.first, view.aligned), labels, strict=True):
            style = series_style(fit.system.images.index(image))
            pen.measurements(label, curve.time, curve.value, curve.error, label, **style)
        if view.source is not None:
            source = np.where(_observed(view), view.source, np.nan)
            pen.line("source", view.time, source, "model", color=INK, linewidth=1, zorder=3)
        pen.labels(_clock(fit), value_label(view.unit), system_title(fit.system))
        pen.limits("x", view.time, margin=0.02)
        pen.limits("y", view.first.value, view.aligned.value, inverted=view.unit == "mag", margin=0.1)
    return pen.ax


def residuals(fit: Estimate, ax: Axes | None = None, *, at: float | Reconstruction | None = None) -> Axes:
    """Draw what the model leaves of each image. The second keeps its microlensing, drawn through it.

    Parameters
    ----------
    fit : Estimate
        A result of ``estimate``, or one pair of a joint fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    at : float or Reconstruction, optional
        A delay to try in place of the best one, in days, or its reconstruction.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = _reconstruction(fit, at)
    slow = view.microlensing if view.unit == "mag" else view.aligned.value * (ratio_of(view.microlensing) - 1)
    left = view.residuals[0], view.residuals[1] + slow
    with drawing(ax) as pen:
        pen.horizontal("zero", 0, color=MUTED, linewidth=0.7)
        for image, curve, values in zip(fit.pair, (view.first, view.aligned), left, strict=True):
            style = series_style(fit.system.images.index(image))
            pen.points(f"image {image}", curve.time, values, alpha=0.8, **style)
        if np.ptp(view.microlensing) > 1e-9:
            pen.line("slow", view.aligned.time, slow, "microlensing", color=KNOWN, linewidth=1.6, zorder=3)
        pen.labels(_clock(fit), "Residual")
        pen.limits("x", view.time, margin=0.02)
        reach = np.abs(np.nan_to_num(np.concatenate(left))).max()
        pen.limits("y", [-reach, reach], inverted=view.unit == "mag", margin=0.2)
    return pen.ax


def kernels(fit: Estimate, ax: Axes | None = None, *, at: float | Reconstruction | None = None) -> Axes:
    """Draw each weighted kernel, αⱼ K(cⱼ, t). With a constant they add up to the model.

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
    view = _reconstruction(fit, at)
    if view.kernels is None:
        raise InputError(f"{fit.method} has no kernels. Use {' or '.join(methods_showing('kernels'))}.")
    stride = -(-len(view.kernels[1]) // MOST_KERNELS)
    each = view.kernels[1][::stride]
    visible = np.abs(each) > 1e-3 * np.abs(each).max(axis=1, keepdims=True)
    visible[:, -1] = False
    # One NaN after each kernel lifts the pen.
    keep = visible | np.roll(visible, 1, axis=1)
    in_flux = fit.request.problem.unit == "flux"
    with drawing(ax) as pen:
        pen.horizontal("zero", 0, color=SHADE, linewidth=0.7)
        time, value = np.broadcast_to(view.time, each.shape)[keep], np.where(visible, each, np.nan)[keep]
        label = "kernels" if stride == 1 else f"one kernel in {stride}"
        pen.line("kernels", time, value, label, color=KNOWN, linewidth=0.7)
        pen.labels(_clock(fit), "Flux" if in_flux else "Magnitude")
        pen.limits("x", view.time, margin=0.02)
        # The outermost kernels can dwarf the rest.
        reach = 3 * np.quantile(np.abs(each).max(axis=1), 0.6)
        pen.limits("y", value.clip(-reach, reach), 0, inverted=not in_flux, margin=0.15)
    return pen.ax


def _reconstruction(fit: Estimate, at: float | Reconstruction | None) -> Reconstruction:
    checked_estimate(fit)
    return at if isinstance(at, Reconstruction) else fit.reconstruct(at)


def _clock(fit: Estimate) -> str:
    return f"Time at image {plain(fit.pair[0], 10)} (d)"


def _observed(view: Reconstruction) -> np.ndarray:
    """Where either image has a season. Between them a model is held by nothing."""
    spans = np.concatenate([seasons(view.first.time), seasons(view.aligned.time)])
    step = view.time[1] - view.time[0]
    return ((view.time >= spans[:, :1] - step) & (view.time <= spans[:, 1:] + step)).any(axis=0)
