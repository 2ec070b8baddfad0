"""The checks on the arrays that a light curve is made from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import InputError, limits
from ..base.arrays import BoolArray, FloatArray
from ..base.quantities import gathered
from .curves import LightCurve, Unit, grouped, plain_columns, taken


def require_epochs(image: str, count: int, remedy: str) -> None:
    if count < limits.MIN_EPOCHS:
        raise InputError(
            f"Image {image} has too few points: {count} usable, and a delay needs at least "
            f"{limits.MIN_EPOCHS}. {remedy}"
        )


def common_unit(curves: Mapping[str, Any], unit: Unit) -> tuple[Unit, Any]:
    """Return whether the values are fluxes or magnitudes, and the astropy unit to put them all in, if any."""
    given = (
        gathered(columns[1])
        for columns in map(_as_given, curves.values())
        if isinstance(columns, list | tuple) and len(columns) == 3
    )
    units: list[Any] = [values.unit for values in given if str(getattr(values, "unit", None) or "")]
    if not units:
        return unit, None
    if not getattr(units[0], "function_unit", units[0]).is_equivalent("mag"):
        return "flux", units[0]
    if unit == "flux":
        raise InputError(f"The values are in {units[0]}, which is no flux. Give unit='mag'.")
    from astropy import units as astropy_units

    physical = getattr(units[0], "physical_unit", None)
    if physical is None:
        return "mag", astropy_units.mag
    return "mag", astropy_units.ABmag if physical.is_equivalent("Jy") else astropy_units.mag(physical)


def _as_given(curve: Any) -> Any:
    """Return a LightCurve's three columns, with the astropy unit that its values came in."""
    if not isinstance(curve, LightCurve):
        return curve
    unit = getattr(curve, "_unit", None)
    return curve.time, curve.value if unit is None else curve.value << unit, curve.error


def _floats(image: str, label: str, values: Any) -> FloatArray:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as problem:
        raise InputError(f"Image {image}: the {label} must be plain numbers ({problem}).") from None


def checked_curve(
    image: str, columns: tuple[ArrayLike, ArrayLike, ArrayLike] | LightCurve, unit: Any = None
) -> tuple[LightCurve, list[str]]:
    """Check one image's columns. Return its usable points in time order, and notes on those dropped."""
    labels: tuple[Any, ...] = (None, None)
    if isinstance(columns, LightCurve):
        labels, columns = columns._columns[3:], _as_given(columns)
    if not hasattr(columns, "__len__") or len(columns) != 3:
        raise InputError(f"Image {image} needs three arrays: (time, value, error).")
    given = plain_columns(f"Image {image}: ", columns[0], columns[1], columns[2], unit)
    time, value, error = (
        _floats(image, *one) for one in zip(("times", "values", "errors"), given, strict=True)
    )
    if error.ndim == 0:
        error = np.full(value.shape, error)
    if time.ndim != 1 or not time.shape == value.shape == error.shape:
        raise InputError(
            f"Image {image}: time, value and error must be one-dimensional and of one length, "
            f"not of shapes {time.shape}, {value.shape} and {error.shape}."
        )
    limits.refuse_above(len(time), limits.MAX_EPOCHS, f"epochs in image {image}", "Bin the curve by night.")

    missing = ~(np.isfinite(time) & np.isfinite(value) & np.isfinite(error))
    weightless = ~missing & (error <= 0)
    notes = [
        f"Image {image}: dropped {bad.sum()} of {len(time)} points with {why} ({_rows(bad)})."
        for bad, why in ((missing, "a missing value"), (weightless, "an error that is zero or negative"))
        if bad.any()
    ]
    curve = LightCurve(time, value, error, *labels).select(~(missing | weightless))
    require_epochs(image, len(curve), " ".join(notes) or "Give a longer light curve.")
    if np.ptp(curve.time) == 0:
        raise InputError(
            f"Image {image} has all its points at one time, {curve.time[0]:g}. Check the time column."
        )
    groups, group = grouped(curve)
    what = f"bands and instruments in image {image}"
    limits.refuse_above(len(groups), limits.MAX_GROUPS, what, "Check their labels.")
    # Ties in time are ordered by value, so that the order of the rows never matters.
    return taken(curve, np.lexsort((group, curve.error, curve.value, curve.time))), notes


def _rows(flagged: BoolArray, most: int = 10) -> str:
    """Name the first few of the flagged rows, counting from 1."""
    rows = np.flatnonzero(flagged) + 1
    listed = ", ".join(map(str, rows[:most])) + (", …" if len(rows) > most else "")
    return f"{'rows' if len(rows) > 1 else 'row'} {listed}"
