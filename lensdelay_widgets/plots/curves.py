"""Light curves: as observed, laid over each other, and taken apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.base.arrays import FloatArray
from ..core.data import Group, LensSystem, groups_of, ratio_of, split
from ..core.data.sampling import seasons
from ..core.inference import Analysis, Estimate, Reconstruction, checked_estimate
from .pen import Pen, drawing
from .style import INK, KNOWN, MUTED, group_style, plain, series_style, system_title, value_label

RING: dict[str, Any] = {
    "marker": "o",
    "color": INK,
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
    "markersize": 7,
}

# More groups than this are not named above the plot.
MOST_NAMED = 6


def light_curves(
    data: LensSystem | Analysis,
    ax: Axes | None = None,
    *,
    source: tuple[FloatArray, FloatArray] | None = None,
) -> Axes:
    """Draw every image against time. Where there are several bands or instruments, each has its own marker.

    Parameters
    ----------
    data : LensSystem or Analysis
        The points that an Analysis leaves out are grey crosses.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    source : (ndarray, ndarray), optional
        The times and the values of a simulation's true source.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    whole, kept = (data.system, data.selected) if isinstance(data, Analysis) else (data, data)
    with drawing(ax) as pen:
        frame_images(pen, whole, whole.images, *(source[1:] if source else ()))
        draw_images(pen, kept, kept.images, groups_of(whole.curves))
        left_out = [
            np.setdiff1d(curve.time + 1j * curve.value, kept[image].time + 1j * kept[image].value)
            for image, curve in whole.items()
        ]
        if len(points := np.concatenate(left_out)):
            cross = {"marker": "x", "color": MUTED, "markersize": 4, "markeredgewidth": 0.8}
            pen.points("left out", points.real, points.imag, "left out", **cross)
        if source:
            pen.line("true source", *source, "true source", color=KNOWN, linewidth=0.9, zorder=1.5)
    return pen.ax


def draw_images(pen: Pen, system: LensSystem, images: tuple[str, ...], groups: Sequence[Group] = ()) -> None:
    """With several ``groups``, the colour is the image's and the marker the group's."""
    for image in images:
        curve, index = system[image], system.images.index(image)
        label, style = plain(image, 8), series_style(index)
        if len(groups) < 2:
            pen.measurements(f"image {index}", curve.time, curve.value, curve.error, label, **style)
            continue
        pen.line(f"image {index} key", [], [], label, color=style["color"], linewidth=4)
        for group, own in split(curve).items():
            place = groups.index(group)
            pen.measurements(
                f"image {index} group {place}",
                own.time,
                own.value,
                own.error,
                None,
                **style | group_style(place, len(curve)),
            )
    for place, group in enumerate(groups if 1 < len(groups) <= MOST_NAMED else ()):
        pen.points(f"group {place} key", [], [], plain(str(group), 12), color=INK, **group_style(place))


def frame_images(pen: Pen, system: LensSystem, images: tuple[str, ...], *more: FloatArray) -> None:
    pen.labels("Time (d)", value_label(system.unit), system_title(system))
    pen.limits("x", *(system[image].time for image in images), margin=0.02)
    pen.limits(
        "y",
        *(system[image].value[pen.seen(system[image].time)] for image in images),
        *more,
        inverted=system.unit == "mag",
    )


def alignment(
    fit: Estimate,
    ax: Axes | None = None,
    *,
    at: float | Reconstruction | None = None,
    previous: Reconstruction | None = None,
) -> Axes:
    """Draw the second image shifted and scaled onto the first, with the method's model of the source.

    Points that the method gave little weight are ringed.

    Parameters
    ----------
    fit : Estimate
        A result of ``estimate``, or one pair of a joint fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    at : float or Reconstruction, optional
        A delay to try in place of the best one, in days, or its reconstruction.
    previous : Reconstruction, optional
        Of another fit, whose model is drawn as a ghost.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = reconstruction_at(fit, at)
    curves = view.first, view.aligned
    with drawing(ax) as pen:
        pen.labels(clock_label(fit), value_label(view.unit), system_title(fit.system))
        pen.limits("x", view.time, margin=0.02)
        labels = plain(fit.pair[0], 8), f"{plain(fit.pair[1], 8)}, shifted"
        for image, curve, label in zip(fit.pair, curves, labels, strict=True):
            style = series_style(fit.system.images.index(image))
            pen.measurements(label, curve.time, curve.value, curve.error, label, **style)
        if view.source is not None:
            pen.line("source", *_model_line(pen, view), "model", color=INK, linewidth=1, zorder=3)
        if previous and previous.source is not None:
            ghost: dict[str, Any] = {"color": MUTED, "alpha": 0.5, "linewidth": 2.4, "zorder": 2.5}
            pen.line("ghost", *_model_line(pen, previous), "previous", **ghost)
        _ring_outliers(pen, view, (view.first.value, view.aligned.value), "outliers")
        seen = (curve.value[pen.seen(curve.time)] for curve in curves)
        pen.limits("y", *seen, inverted=view.unit == "mag", margin=0.1)
    return pen.ax


def residuals(
    fit: Estimate,
    ax: Axes | None = None,
    *,
    at: float | Reconstruction | None = None,
    microlensing: bool = True,
) -> Axes:
    """Draw what the model leaves of each image.

    Parameters
    ----------
    fit : Estimate
        A result of ``estimate``, or one pair of a joint fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    at : float or Reconstruction, optional
        A delay to try in place of the best one, in days, or its reconstruction.
    microlensing : bool, default True
        Whether the second image keeps its microlensing, which is then drawn through it.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = reconstruction_at(fit, at)
    slow = view.microlensing if view.unit == "mag" else view.aligned.value * (ratio_of(view.microlensing) - 1)
    left, times = (
        (view.residuals[0], view.residuals[1] + microlensing * slow),
        (view.first.time, view.aligned.time),
    )
    with drawing(ax) as pen:
        pen.labels(clock_label(fit), "Residual")
        pen.limits("x", view.time, margin=0.02)
        pen.horizontal("zero", 0, color=MUTED, linewidth=0.7)
        for image, time, values in zip(fit.pair, times, left, strict=True):
            pen.points(
                f"image {image}", time, values, alpha=0.8, **series_style(fit.system.images.index(image))
            )
        if microlensing and np.ptp(view.microlensing) > 1e-9:
            pen.line("slow", view.aligned.time, slow, "microlensing", color=KNOWN, linewidth=1.6, zorder=3)
        _ring_outliers(pen, view, left)
        reach = np.abs(np.nan_to_num(np.concatenate(left)[pen.seen(np.concatenate(times))])).max()
        pen.limits("y", [-reach, reach], inverted=view.unit == "mag", margin=0.2)
    return pen.ax


def _ring_outliers(
    pen: Pen, view: Reconstruction, values: tuple[FloatArray, FloatArray], label: str | None = None
) -> None:
    if view.outliers and (flagged := np.concatenate(view.outliers)).any():
        time = np.append(view.first.time, view.aligned.time)
        pen.points("outliers", time[flagged], np.concatenate(values)[flagged], label, **RING)


def _model_line(pen: Pen, view: Reconstruction) -> tuple[FloatArray, FloatArray]:
    """Only where either image has a season. Between them a model is held by nothing."""
    view = view.between(*pen.ax.get_xlim())
    assert view.source is not None
    spans, step = (
        np.concatenate([seasons(view.first.time), seasons(view.aligned.time)]),
        view.time[1] - view.time[0],
    )
    observed = ((view.time >= spans[:, :1] - step) & (view.time <= spans[:, 1:] + step)).any(axis=0)
    return view.time, np.where(observed, view.source, np.nan)


def reconstruction_at(fit: Estimate, at: float | Reconstruction | None) -> Reconstruction:
    checked_estimate(fit)
    return at if isinstance(at, Reconstruction) else fit.reconstruct(at)


def clock_label(fit: Estimate) -> str:
    return f"Time at image {plain(fit.pair[0], 10)} (d)"
