"""One image's light curve, and the groups that its points fall into."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import InputError, plain
from ..base.arrays import BoolArray, FloatArray, IntArray, TextArray, frozen
from ..base.quantities import gathered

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
        columns = self.time, self.value, self.error
        if not all(type(column) is np.ndarray and column.dtype == float for column in columns):
            unit = getattr(gathered(self.value), "unit", None)
            columns = plain_columns("", *columns, unit)
            # For from_arrays, which puts all the images in one unit.
            object.__setattr__(self, "_unit", unit)
        for name, numbers in zip(("time", "value", "error"), columns, strict=True):
            object.__setattr__(self, name, frozen(numbers))
        for column in LABELS:
            labels = getattr(self, column)
            if labels is not None:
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


def plain_columns(owner: str, time: Any, value: Any, error: Any, unit: Any) -> tuple[Any, Any, Any]:
    """Return the times in days, and the values and errors in the astropy ``unit`` if there is one.

    What is masked becomes NaN. ``owner`` begins any message.
    """
    value, error = gathered(value), gathered(error)
    # The error of a logarithm has no physical unit, and no sign.
    error_unit = getattr(unit, "function_unit", unit)
    given_unit = getattr(error, "unit", None) or getattr(value, "unit", None)
    given_unit = getattr(given_unit, "function_unit", given_unit)
    error = plain(f"{owner}the errors", error, None)
    if error_unit is None and given_unit is not None and str(given_unit):
        if not given_unit.is_equivalent("mag"):
            raise InputError(
                f"{owner}the errors are in {given_unit}, and the values have no unit. Give them one."
            )
        error_unit = "mag"
    if given_unit is not None and error_unit is not None:
        error = np.multiply(error, abs(plain(f"{owner}the errors", 1 * given_unit, error_unit)))
    return plain(f"{owner}the times", time, "d"), plain(f"{owner}the values", value, unit), error


def taken(curve: LightCurve, points: BoolArray | IntArray) -> LightCurve:
    """Return the curve's points that a mask or a list of positions picks, with their labels."""
    return LightCurve(*(None if column is None else column[points] for column in curve._columns))  # type: ignore[arg-type]


def grouped(curve: LightCurve) -> tuple[tuple[Group, ...], IntArray]:
    """Return the curve's groups in order of name, and each point's position among them."""
    return curve._grouped


def members(curve: LightCurve) -> list[IntArray]:
    """Return the positions of each group's points."""
    groups, index = grouped(curve)
    return [np.flatnonzero(index == place) for place in range(len(groups))]


def joined(curves: Sequence[LightCurve]) -> LightCurve:
    """Put curves one after another, without sorting them in time."""
    columns = zip(
        *([np.full(len(one), "") if part is None else part for part in one._columns] for one in curves),
        strict=True,
    )
    return LightCurve(*map(np.concatenate, columns))


def split(curve: LightCurve) -> dict[Group, LightCurve]:
    groups, index = grouped(curve)
    return {group: curve.select(index == place) for place, group in enumerate(groups)}


def groups_of(curves: Sequence[LightCurve]) -> list[Group]:
    """Return every group that any of the curves has, the one with the most points first."""
    counts: dict[Group, int] = {}
    for groups, index in map(grouped, curves):
        for group, count in zip(groups, np.bincount(index).tolist(), strict=True):
            counts[group] = counts.get(group, 0) + count
    return sorted(counts, key=lambda group: (-counts[group], group))


def labels_by_name(curve: LightCurve) -> dict[str, list[str]]:
    """Return the points' labels under "band" and "instrument", leaving out a kind that the curve lacks."""
    return {name: getattr(curve, name).tolist() for name in LABELS if getattr(curve, name) is not None}


def is_mixed(curve: LightCurve) -> bool:
    """Return whether the curve has points from several bands or instruments."""
    return len(grouped(curve)[0]) > 1


def _labels(column: str, labels: ArrayLike, shape: tuple[int, ...]) -> TextArray | None:
    """Return a label for each point, from one label or many; or None if all are empty."""
    text = np.asarray(np.ma.filled(labels.astype(str), "") if np.ma.isMaskedArray(labels) else labels, str)
    if text.shape not in ((), shape):
        raise InputError(
            f"{column} must be one label, or one for each of {shape[0]} points; not {text.size}."
        )
    return frozen(np.broadcast_to(text, shape), str) if np.any(text != "") else None
