"""One image's light curve, and the checks on the arrays that it is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import InputError, limits
from ..base.arrays import BoolArray, FloatArray, IntArray, TextArray, frozen

Unit = Literal["flux", "mag"]
LABELS = ("band", "instrument")


class Group(NamedTuple):
    """The points of one band from one instrument. A label that is not known is empty."""

    band: str = ""
    instrument: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, self)) or "unlabelled"


@dataclass(frozen=True, eq=False)
class LightCurve:
    """One image. The constructor trusts its input: build from raw data with ``LensSystem.from_arrays``.

    Parameters
    ----------
    time : ndarray
        The epochs in days, in rising order.
    value, error : ndarray
        Magnitudes or fluxes, and their 1σ errors.
    band, instrument : ndarray of str, optional
        A label for each point; or one label, which all the points then have.
    """

    time: FloatArray
    value: FloatArray
    error: FloatArray
    band: TextArray | None = None
    instrument: TextArray | None = None

    def __post_init__(self) -> None:
        for column in ("time", "value", "error"):
            object.__setattr__(self, column, frozen(getattr(self, column)))
        for column in LABELS:
            if (labels := getattr(self, column)) is not None:
                object.__setattr__(self, column, _labels(column, labels, self.time.shape))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Unpickled arrays are writeable unless they pass through the constructor.
        return LightCurve, self._columns

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LightCurve) and self._bytes() == other._bytes()

    def __hash__(self) -> int:
        return hash(self._bytes())

    def __repr__(self) -> str:
        return f"<LightCurve: {len(self)} epochs over {self.span:.0f} d>"

    def _bytes(self) -> tuple[Any, ...]:
        groups, index = self._grouped
        return self.time.tobytes(), self.value.tobytes(), self.error.tobytes(), groups, index.tobytes()

    @property
    def _columns(self) -> tuple[Any, ...]:
        return self.time, self.value, self.error, self.band, self.instrument

    @cached_property
    def _grouped(self) -> tuple[tuple[Group, ...], IntArray]:
        (bands, band), (instruments, instrument) = (
            np.unique([""] if labels is None else labels, return_inverse=True)
            for labels in (self.band, self.instrument)
        )
        codes = np.broadcast_to(band * len(instruments) + instrument, self.time.shape)
        used, index = np.unique(codes, return_inverse=True)
        pairs = zip(*np.divmod(used, max(len(instruments), 1)), strict=True)
        return tuple(Group(str(bands[one]), str(instruments[two])) for one, two in pairs), index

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
        return taken(self, keep)


def taken(curve: LightCurve, points: BoolArray | IntArray) -> LightCurve:
    return LightCurve(*(None if column is None else column[points] for column in curve._columns))  # type: ignore[arg-type]


def grouped(curve: LightCurve) -> tuple[tuple[Group, ...], IntArray]:
    """The curve's groups in order of name, and each point's position among them."""
    return curve._grouped


def members(curve: LightCurve) -> list[IntArray]:
    """The positions of each group's points."""
    groups, index = grouped(curve)
    return [np.flatnonzero(index == place) for place in range(len(groups))]


def joined(curves: Sequence[LightCurve]) -> LightCurve:
    """One after another, not yet in order of time."""
    columns = zip(
        *([np.full(len(one), "") if part is None else part for part in one._columns] for one in curves),
        strict=True,
    )
    return LightCurve(*map(np.concatenate, columns))


def split(curve: LightCurve) -> dict[Group, LightCurve]:
    groups, index = grouped(curve)
    return {group: curve.select(index == place) for place, group in enumerate(groups)}


def groups_of(curves: Sequence[LightCurve]) -> list[Group]:
    """All that any of the curves has, the one with the most points first."""
    counts: dict[Group, int] = {}
    for groups, index in map(grouped, curves):
        for group, count in zip(groups, np.bincount(index).tolist(), strict=True):
            counts[group] = counts.get(group, 0) + count
    return sorted(counts, key=lambda group: (-counts[group], group))


def labels_by_name(curve: LightCurve) -> dict[str, list[str]]:
    """Those of "band" and "instrument" that it has."""
    return {name: labels.tolist() for name in LABELS if (labels := getattr(curve, name)) is not None}


def is_mixed(curve: LightCurve) -> bool:
    """Whether it has points from several bands or instruments."""
    return len(grouped(curve)[0]) > 1


def _labels(column: str, labels: ArrayLike, shape: tuple[int, ...]) -> TextArray | None:
    text = np.asarray(np.ma.filled(labels.astype(str), "") if np.ma.isMaskedArray(labels) else labels, str)
    if text.shape not in ((), shape):
        raise InputError(
            f"{column} must be one label, or one for each of {shape[0]} points; not {text.size}."
        )
    return frozen(np.broadcast_to(text, shape), str) if np.any(text != "") else None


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
    labels: tuple[Any, ...] = (None, None)
    if isinstance(columns, LightCurve):
        labels, columns = columns._columns[3:], (columns.time, columns.value, columns.error)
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
    rows = np.flatnonzero(flagged) + 1
    listed = ", ".join(map(str, rows[:most])) + (", …" if len(rows) > most else "")
    return f"{'rows' if len(rows) > 1 else 'row'} {listed}"
