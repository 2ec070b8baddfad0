"""The images of one lens. A system is immutable; its input is checked and sorted once, here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from ..base import InputError, checked_name, expect, limits
from .arrays import checked_curve, common_unit, require_epochs
from .curves import LightCurve, Unit


@dataclass(frozen=True)
class KnownDelay:
    """A published delay, or the truth of a simulation.

    Parameters
    ----------
    first, second : str
        The two images.
    delay : float
        In days, positive if ``second`` varies later.
    error : float, optional
        As published, in days.
    source : str, default "simulated truth"
        Where it comes from.
    """

    first: str
    second: str
    delay: float
    error: float | None = None
    source: str = "simulated truth"


@dataclass(frozen=True, repr=False)
class LensSystem:
    """The images of one lensed source, each with its own epochs. Make one with ``load`` or ``from_arrays``.

    ``system["A"]`` is that image's LightCurve, and iterating gives the images' names.

    Parameters
    ----------
    images : tuple of str
        The images' names.
    curves : tuple of LightCurve
        One for each.
    unit : {"mag", "flux"}
        Of the values.
    name : str, optional
        Of the lens.
    notes : tuple of str, optional
        What was assumed, dropped or changed.
    simulated : bool, default False
        Whether every display must say that the data are simulated.
    known_delays : tuple of KnownDelay, optional
        Published or true delays.
    """

    images: tuple[str, ...]
    curves: tuple[LightCurve, ...]
    unit: Unit
    name: str = ""
    notes: tuple[str, ...] = ()
    simulated: bool = False
    known_delays: tuple[KnownDelay, ...] = ()
    # How the reader was called, for an exported script to call it again.
    _origin: Any = field(default=None, compare=False)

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
        """Check and sort light curves.

        A point with a missing entry, or an error that is not positive, is dropped for that image alone and
        reported in ``notes``.

        Parameters
        ----------
        curves : dict
            For each image, ``(time, value, error)`` or a LightCurve. Times are in days. astropy's quantities
            and times are converted, and masked points dropped.
        unit : {"mag", "flux"}, default "mag"
            Of the values. Quantities that are not logarithmic are fluxes, whatever this is.
        name, notes, simulated, known_delays : optional
            As for the class.

        Returns
        -------
        LensSystem
            With each image's points in time order.

        Examples
        --------
        >>> import lensdelay_widgets as ld
        >>> time = [0, 4, 9, 13, 20]
        >>> a, b = [18.1, 18.2, 18.4, 18.3, 18.1], [18.9, 18.8, 18.9, 19.1, 19.0]
        >>> ld.LensSystem.from_arrays({"A": (time, a, 0.01), "B": (time, b, 0.02)})
        <LensSystem (mag); epochs A: 5, B: 5>
        """
        if unit not in ("flux", "mag"):
            raise InputError(f"unit must be 'flux' or 'mag', not {unit!r}.")
        if not isinstance(curves, Mapping) or len(curves) < 2:
            raise InputError("A delay needs at least two images: {'A': (time, value, error), 'B': (...)}.")
        limits.refuse_above(len(curves), limits.MAX_IMAGES, "images", "Load one lens at a time.")
        if not all(isinstance(image, str) and image for image in curves):
            raise InputError(f"Image names must be text, such as 'A' and 'B', not {list(curves)!r}.")
        unit, common = common_unit(curves, unit)
        checked = [checked_curve(image, columns, common) for image, columns in curves.items()]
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
        return self.curves[self.images.index(checked_name("image", image, self.images))]

    def __iter__(self) -> Iterator[str]:
        return iter(self.images)

    def __len__(self) -> int:
        return len(self.images)

    def __contains__(self, image: object) -> bool:
        return image in self.images

    def __repr__(self) -> str:
        epochs = ", ".join(f"{image}: {len(curve)}" for image, curve in self.items())
        label = f"{self.name!r} " if self.name else ""
        return f"<LensSystem {label}({'simulated, ' if self.simulated else ''}{self.unit}); epochs {epochs}>"

    def keys(self) -> list[str]:
        """The images' names."""
        return list(self.images)

    def items(self) -> list[tuple[str, LightCurve]]:
        """Each image's name, with its light curve."""
        return list(zip(self.images, self.curves, strict=True))

    def known_delay(self, first: str, second: str) -> KnownDelay | None:
        """The published or true delay between two images.

        Parameters
        ----------
        first, second : str
            The images. The delay is that of ``second`` after ``first``.

        Returns
        -------
        KnownDelay or None
            None if there is none.
        """
        for known in self.known_delays:
            if (known.first, known.second) == (first, second):
                return known
            if (known.first, known.second) == (second, first):
                return replace(known, first=first, second=second, delay=-known.delay)
        return None

    def with_curves(self, curves: Mapping[str, LightCurve], note: str | None = None) -> "LensSystem":
        """Replace some of the images.

        Parameters
        ----------
        curves : dict
            The new LightCurve of each image to replace.
        note : str, optional
            Added to ``notes``.

        Returns
        -------
        LensSystem
            A copy.
        """
        for image, curve in curves.items():
            checked_name("image", image, self.images)
            require_epochs(image, len(curve), "Remove fewer points.")
        return replace(
            self,
            curves=tuple(curves.get(image, curve) for image, curve in self.items()),
            notes=(*self.notes, note) if note else self.notes,
        )


def checked_system(system: LensSystem) -> LensSystem:
    expect(system, LensSystem, "a LensSystem", "Make one with load, example or LensSystem.from_arrays.")
    return system


def checked_pair(system: LensSystem, pair: Sequence[str] | None) -> tuple[str, str]:
    """Return the two images to compare: the first two, unless ``pair`` names them."""
    checked_system(system)
    if pair is None:
        return system.images[0], system.images[1]
    if not isinstance(pair, Sized) or len(pair) != 2:
        raise InputError(f"pair must name two images, such as {system.images[:2]}; not {pair!r}.")
    for image in (pair[0], pair[1]):
        checked_name("image", image, system.images)
    return str(pair[0]), str(pair[1])
