"""Light curves and lens systems. Both are immutable; input is checked and sorted once, here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .arrays import BoolArray, FloatArray, frozen
from .errors import InputError

Unit = Literal["flux", "mag"]


@dataclass(frozen=True, eq=False)
class LightCurve:
    """One image: epochs in days, in order, with values and their 1σ errors.

    The constructor trusts its input. Build from unchecked data with ``LensSystem.from_arrays``.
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
        return LightCurve(self.time[keep], self.value[keep], self.error[keep])


@dataclass(frozen=True)
class KnownDelay:
    """A published delay, or the truth of a simulation, in days; positive if ``second`` varies later."""

    first: str
    second: str
    delay: float
    error: float | None = None
    source: str = "simulated truth"


@dataclass(frozen=True, repr=False)
class LensSystem:
    """The images of one lensed source, each with its own epochs."""

    images: tuple[str, ...]
    curves: tuple[LightCurve, ...]
    unit: Unit
    name: str = ""
    notes: tuple[str, ...] = ()
    simulated: bool = False
    known_delays: tuple[KnownDelay, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        curves: Mapping[str, tuple[ArrayLike, ArrayLike, ArrayLike] | LightCurve],
        unit: Unit = "mag",
        *,
        name: str = "",
        notes: Iterable[str] = (),
        simulated: bool = False,
        known_delays: Iterable[KnownDelay] = (),
    ) -> "LensSystem":
        """Check and sort ``{image: (time, value, error)}``; times are in days.

        A point with a missing entry, or an error that is not positive, is dropped for that image alone
        and reported in ``notes``.
        """
        if unit not in ("flux", "mag"):
            raise InputError(f"unit must be 'flux' or 'mag', not {unit!r}.")
        if not isinstance(curves, Mapping) or len(curves) < 2:
            raise InputError("A delay needs at least two images: {'A': (time, value, error), 'B': (...)}.")
        limits.refuse_above(len(curves), limits.MAX_IMAGES, "images", "Load one lens at a time.")
        if not all(isinstance(image, str) and image for image in curves):
            raise InputError(f"Image names must be text, such as 'A' and 'B', not {list(curves)!r}.")
        checked = [_checked_curve(image, columns) for image, columns in curves.items()]
        return cls(
            images=tuple(str(image) for image in curves),
            curves=tuple(curve for curve, _ in checked),
            unit=unit,
            name=name,
            notes=(*notes, *(note for _, dropped in checked for note in dropped)),
            simulated=simulated,
            known_delays=tuple(known_delays),
        )

    def __getitem__(self, image: str) -> LightCurve:
        if image not in self.images:
            raise InputError(f"There is no image {image!r}. Choose from {', '.join(self.images)}.")
        return self.curves[self.images.index(image)]

    def __contains__(self, image: object) -> bool:
        return image in self.images

    def __repr__(self) -> str:
        epochs = ", ".join(f"{image}: {len(curve)}" for image, curve in self.items())
        label = f"{self.name!r} " if self.name else ""
        return f"<LensSystem {label}({'simulated, ' if self.simulated else ''}{self.unit}); epochs {epochs}>"

    def items(self) -> list[tuple[str, LightCurve]]:
        return list(zip(self.images, self.curves, strict=True))

    def known_delay(self, first: str, second: str) -> KnownDelay | None:
        """The published or true delay of ``second`` after ``first``, if there is one."""
        for known in self.known_delays:
            if (known.first, known.second) == (first, second):
                return known
            if (known.first, known.second) == (second, first):
                return replace(known, first=first, second=second, delay=-known.delay)
        return None

    def with_curves(self, curves: Mapping[str, LightCurve], note: str | None = None) -> "LensSystem":
        """A copy in which the named images are replaced."""
        for image, curve in curves.items():
            self[image]
            _require_epochs(image, len(curve), "Remove fewer points.")
        return replace(
            self,
            curves=tuple(curves.get(image, curve) for image, curve in self.items()),
            notes=(*self.notes, note) if note else self.notes,
        )


def _require_epochs(image: str, count: int, remedy: str) -> None:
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


def _checked_curve(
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
    _require_epochs(image, len(time), " ".join(notes) or "Give a longer light curve.")
    if np.ptp(time) == 0:
        raise InputError(f"Image {image} has all its points at one time, {time[0]:g}. Check the time column.")
    # Ties in time are ordered by value, so that the order of the rows never matters.
    order = np.lexsort((error, value, time))
    return LightCurve(time[order], value[order], error[order]), notes


def _rows(flagged: BoolArray, most: int = 10) -> str:
    rows = np.flatnonzero(flagged) + 1
    listed = ", ".join(map(str, rows[:most])) + (", …" if len(rows) > most else "")
    return f"{'rows' if len(rows) > 1 else 'row'} {listed}"
