"""One image's light curve, and the checks on the arrays that it is made from."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..base import InputError, limits
from ..base.arrays import BoolArray, FloatArray, frozen

Unit = Literal["flux", "mag"]


@dataclass(frozen=True, eq=False)
class LightCurve:
    """One image. The constructor trusts its input: build from raw data with ``LensSystem.from_arrays``.

    Parameters
    ----------
    time : ndarray
        The epochs in days, in rising order.
    value, error : ndarray
        Magnitudes or fluxes, and their 1σ errors.
    """

    time: FloatArray
    value: FloatArray
    error: FloatArray

    def __post_init__(self) -> None:
        for column in ("time", "value", "error"):
            object.__setattr__(self, column, frozen(getattr(self, column)))

    def __reduce__(self) -> tuple[type, tuple[FloatArray, ...]]:
        # Unpickled arrays are writeable unless they pass through the constructor.
        return LightCurve, (self.time, self.value, self.error)

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LightCurve) and self._bytes() == other._bytes()

    def __hash__(self) -> int:
        return hash(self._bytes())

    def __repr__(self) -> str:
        return f"<LightCurve: {len(self)} epochs over {self.span:.0f} d>"

    def _bytes(self) -> bytes:
        return self.time.tobytes() + self.value.tobytes() + self.error.tobytes()

    @property
    def span(self) -> float:
        """Days from the first epoch to the last."""
        return float(self.time[-1] - self.time[0]) if len(self) else 0.0

    def select(self, keep: BoolArray) -> "LightCurve":
        """Keep some of the points.

        Parameters
        ----------
        keep : ndarray of bool
            True for each point to keep.

        Returns
        -------
        LightCurve
            A copy with only those.
        """
        return LightCurve(self.time[keep], self.value[keep], self.error[keep])


def require_epochs(image: str, count: int, remedy: str) -> None:
    if count < limits.MIN_EPOCHS:
        raise InputError(
            f"Image {image} has too few points: {count} usable, and a delay needs at least "
            f"{limits.MIN_EPOCHS}. {remedy}"
        )


def _column(image: str, label: str, values: Any, unit: Any) -> FloatArray:
    """Plain floats. An astropy quantity is first converted to ``unit``, where there is one."""
    try:
        if unit is not None and hasattr(values, "to_value"):
            values = values.to_value(unit)
        if np.iscomplexobj(values) or np.asarray(values).dtype.kind in "mM":
            raise TypeError("dates and complex numbers need converting first")
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as problem:
        raise InputError(f"Image {image}: the {label} must be plain numbers ({problem}).") from None


def checked_curve(
    image: str, columns: tuple[ArrayLike, ArrayLike, ArrayLike] | LightCurve
) -> tuple[LightCurve, list[str]]:
    if isinstance(columns, LightCurve):
        columns = columns.time, columns.value, columns.error
    if not hasattr(columns, "__len__") or len(columns) != 3:
        raise InputError(f"Image {image} needs three arrays: (time, value, error).")
    time, value = _column(image, "times", columns[0], "d"), _column(image, "values", columns[1], None)
    error = _column(image, "errors", columns[2], getattr(columns[1], "unit", None))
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
    keep = ~(missing | weightless)
    time, value, error = time[keep], value[keep], error[keep]
    require_epochs(image, len(time), " ".join(notes) or "Give a longer light curve.")
    if np.ptp(time) == 0:
        raise InputError(f"Image {image} has all its points at one time, {time[0]:g}. Check the time column.")
    # Ties in time are ordered by value, so that the order of the rows never matters.
    order = np.lexsort((error, value, time))
    return LightCurve(time[order], value[order], error[order]), notes


def _rows(flagged: BoolArray, most: int = 10) -> str:
    rows = np.flatnonzero(flagged) + 1
    listed = ", ".join(map(str, rows[:most])) + (", …" if len(rows) > most else "")
    return f"{'rows' if len(rows) > 1 else 'row'} {listed}"
