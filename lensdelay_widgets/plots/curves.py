"""Plots against time: the light curves as observed, the images laid over each other, and their residuals."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..core.base import expect
from ..core.base.arrays import BoolArray, FloatArray
from ..core.data import Group, LensSystem, LightCurve, groups_of, ratio_of, split
from ..core.data.sampling import seasons
from ..core.inference import (
    Analysis,
    Estimate,
    JointEstimate,
    JointReconstruction,
    Reconstruction,
    checked_estimate,
)
from .pen import Pen, drawing
from .style import (
    INK,
    KNOWN,
    MUTED,
    RING,
    clock_label,
    group_style,
    image_style,
    plain,
    system_title,
    value_label,
)

# With more bands and instruments than this, the legend does not name them.
MOST_GROUPS_NAMED = 6
# A joint fit's source is evaluated at this many times across the view.
MODEL_POINTS = 2000
# Microlensing that varies by fewer magnitudes than this is only rounding, and is not drawn.
LEAST_MICROLENSING = 1e-9
MODEL_STYLE: dict[str, Any] = {"color": INK, "linewidth": 1, "zorder": 3}


# As observed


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
    loaded = data.system if isinstance(data, Analysis) else data
    selected = data.selected if isinstance(data, Analysis) else data
    with drawing(ax) as pen:
        frame_images(pen, loaded, loaded.images, also_show=source[1] if source else ())
        draw_images(pen, selected, selected.images, groups_of(loaded.curves))
        time, value = _points_left_out(loaded, selected)
        if len(time):
            cross = {"marker": "x", "color": MUTED, "markersize": 4, "markeredgewidth": 0.8}
            pen.points("left out", time, value, "left out", **cross)
        if source:
            pen.line("true source", *source, "true source", color=KNOWN, linewidth=0.9, zorder=1.5)
    return pen.ax


def frame_images(pen: Pen, system: LensSystem, images: tuple[str, ...], also_show: Any = ()) -> None:
    """Set the labels and limits for these images as observed. The y axis reaches ``also_show`` too."""
    curves = [system[image] for image in images]
    pen.labels("Time (d)", value_label(system.unit), system_title(system))
    pen.limits("x", *(curve.time for curve in curves), margin=0.02)
    pen.limits("y", *_values_in_view(pen, curves), also_show, inverted=system.unit == "mag")


def draw_images(pen: Pen, system: LensSystem, images: tuple[str, ...], groups: Sequence[Group] = ()) -> None:
    """Draw these images' points. With several ``groups`` (bands or instruments), each has its own marker."""
    for image in images:
        curve = system[image]
        name = f"image {system.images.index(image)}"
        label = plain(image, 8)
        style = image_style(system, image)
        if len(groups) < 2:
            pen.measurements(name, curve.time, curve.value, curve.error, label, **style)
            continue
        # An empty line gives the legend the image's colour without any one group's marker.
        pen.line(f"{name} key", [], [], label, color=style["color"], linewidth=4)
        for group, part in split(curve).items():
            index = groups.index(group)
            part_style = style | group_style(index, len(curve))
            pen.measurements(f"{name} group {index}", part.time, part.value, part.error, None, **part_style)
    if 1 < len(groups) <= MOST_GROUPS_NAMED:
        for index, group in enumerate(groups):
            pen.points(f"group {index} key", [], [], plain(str(group), 12), color=INK, **group_style(index))


def _points_left_out(loaded: LensSystem, selected: LensSystem) -> tuple[FloatArray, FloatArray]:
    """Return the times and values of the points, of all images, that were loaded but not selected."""

    def as_complex(curve: LightCurve) -> Any:
        # One number for each point lets NumPy compare sets of points.
        return curve.time + 1j * curve.value

    points = np.concatenate(
        [np.setdiff1d(as_complex(loaded[image]), as_complex(selected[image])) for image in loaded.images]
    )
    return points.real, points.imag


# One pair, laid over each other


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
    first, second = fit.pair
    curves = view.first, view.aligned
    labels = plain(first, 8), f"{plain(second, 8)}, shifted"
    with drawing(ax) as pen:
        pen.labels(clock_label(first), value_label(view.unit), system_title(fit.system))
        pen.limits("x", view.time, margin=0.02)
        for image, curve, label in zip(fit.pair, curves, labels, strict=True):
            style = image_style(fit.system, image)
            pen.measurements(label, curve.time, curve.value, curve.error, label, **style)
        if view.source is not None:
            pen.line("source", *_source_in_view(pen, view), "model", **MODEL_STYLE)
        if previous and previous.source is not None:
            faint: dict[str, Any] = {"color": MUTED, "alpha": 0.5, "linewidth": 2.4, "zorder": 2.5}
            pen.line("ghost", *_source_in_view(pen, previous), "previous", **faint)
        _ring_outliers(pen, view, (view.first.value, view.aligned.value), "outliers")
        pen.limits("y", *_values_in_view(pen, curves), inverted=view.unit == "mag", margin=0.1)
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
    # The microlensing, in the unit of the residuals.
    trend = view.microlensing
    if view.unit == "flux":
        trend = view.aligned.value * (ratio_of(view.microlensing) - 1)
    times = view.first.time, view.aligned.time
    values = view.residuals
    if microlensing:
        values = values[0], values[1] + trend
    with drawing(ax) as pen:
        pen.labels(clock_label(fit.pair[0]), "Residual")
        pen.limits("x", view.time, margin=0.02)
        pen.horizontal("zero", 0, color=MUTED, linewidth=0.7)
        for image, time, value in zip(fit.pair, times, values, strict=True):
            pen.points(f"image {image}", time, value, alpha=0.8, **image_style(fit.system, image))
        if microlensing and np.ptp(view.microlensing) > LEAST_MICROLENSING:
            pen.line("slow", view.aligned.time, trend, "microlensing", color=KNOWN, linewidth=1.6, zorder=3)
        _ring_outliers(pen, view, values)
        visible = np.concatenate(values)[pen.in_view(np.concatenate(times))]
        largest = np.abs(np.nan_to_num(visible)).max()
        pen.limits("y", [-largest, largest], inverted=view.unit == "mag", margin=0.2)
    return pen.ax


def reconstruction_at(fit: Estimate, at: float | Reconstruction | None) -> Reconstruction:
    """Return ``at`` if it is a Reconstruction. Otherwise reconstruct at that delay, or at the best one."""
    checked_estimate(fit)
    return at if isinstance(at, Reconstruction) else fit.reconstruct(at)


def _ring_outliers(
    pen: Pen, view: Reconstruction, values: tuple[FloatArray, FloatArray], label: str | None = None
) -> None:
    """Ring the points that the method gave little weight. ``values`` are where each image's were drawn."""
    if not view.outliers:
        return
    is_outlier = np.concatenate(view.outliers)
    if is_outlier.any():
        time = np.append(view.first.time, view.aligned.time)
        pen.points("outliers", time[is_outlier], np.concatenate(values)[is_outlier], label, **RING)


def _source_in_view(pen: Pen, view: Reconstruction) -> tuple[FloatArray, FloatArray]:
    """Return the times and values of the model across the view, with NaN between the seasons."""
    view = view.between(*pen.ax.get_xlim())
    assert view.source is not None
    time_step = view.time[1] - view.time[0]
    in_season = _in_any_season(view.time, (view.first, view.aligned), margin=time_step)
    return view.time, np.where(in_season, view.source, np.nan)


# All the images of a joint fit


def joint_alignment(joint: JointEstimate, ax: Axes | None = None) -> Axes:
    """Draw every image on the model of the source, less its delay, its offset and its microlensing.

    Parameters
    ----------
    joint : JointEstimate
        A result of ``estimate_all``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = _joint_reconstruction(joint)
    curves = view.aligned.values()
    # The noisiest image has rank 0, and is drawn underneath.
    ranks = np.argsort(np.argsort([-np.median(curve.error) for curve in curves]))
    with drawing(ax) as pen:
        _frame_joint(pen, view, "Magnitude", system_title(joint.system))
        for rank, (image, curve) in zip(ranks, view.aligned.items(), strict=True):
            style = image_style(joint.system, image) | {"zorder": 2 + rank / 100}
            pen.measurements(f"joint {image}", curve.time, curve.value, curve.error, plain(image, 8), **style)
        time = np.linspace(*pen.ax.get_xlim(), MODEL_POINTS)
        source = np.where(_in_any_season(time, curves), view.source(time), np.nan)
        pen.line("source", time, source, "model", **MODEL_STYLE)
        pen.limits("y", *_values_in_view(pen, curves), inverted=True)
    return pen.ax


def joint_residuals(joint: JointEstimate, ax: Axes | None = None) -> Axes:
    """Draw each image minus the source in a row of its own, with its microlensing through it. Up is brighter.

    Parameters
    ----------
    joint : JointEstimate
        A result of ``estimate_all``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view = _joint_reconstruction(joint)
    values = {image: view.residuals[image] + trend for image, trend in view.microlensing.items()}
    # Rows are far enough apart to hold nearly every point, by a round number of magnitudes.
    amplitude = max(np.quantile(np.abs(value), 0.97) for value in values.values())
    row_spacing = float(f"{2.2 * amplitude:.1g}") or 1.0
    with drawing(ax) as pen:
        _frame_joint(pen, view, "Residual", f"Rows {row_spacing:g} mag apart; lines are microlensing")
        pen.horizontals("zeros", np.arange(len(values)), color=MUTED, linewidth=0.5)
        for row, (image, curve) in enumerate(view.aligned.items()):
            style = image_style(joint.system, image)
            pen.points(f"joint {image}", curve.time, row + values[image] / row_spacing, alpha=0.7, **style)
            pen.line(f"slow {image}", curve.time, row + view.microlensing[image] / row_spacing, **MODEL_STYLE)
        pen.rows([plain(image, 4) for image in values])
    return pen.ax


def _joint_reconstruction(joint: JointEstimate) -> JointReconstruction:
    expect(joint, JointEstimate, "the result of estimate_all")
    return joint.reconstruct()


def _frame_joint(pen: Pen, view: JointReconstruction, y_label: str, title: str) -> None:
    """Set the labels, and a time axis that holds all the shifted images."""
    first_image = next(iter(view.aligned))
    pen.labels(clock_label(first_image), y_label, title)
    pen.limits("x", *(curve.time for curve in view.aligned.values()), margin=0.02)


# What these plots share


def _values_in_view(pen: Pen, curves: Iterable[LightCurve]) -> list[FloatArray]:
    """Return each curve's values within the x limits, so that the y axis follows a zoom in time."""
    return [curve.value[pen.in_view(curve.time)] for curve in curves]


def _in_any_season(time: FloatArray, curves: Iterable[LightCurve], margin: float = 0.0) -> BoolArray:
    """Say which times lie within ``margin`` days of a season of any curve. Elsewhere no data hold a model."""
    spans = np.concatenate([seasons(curve.time) for curve in curves])
    starts, ends = spans[:, :1], spans[:, 1:]
    in_each_season = (time >= starts - margin) & (time <= ends + margin)
    return np.asarray(in_each_season.any(axis=0))
