"""The images of one lens. A system is immutable; its input is checked and sorted once, here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from ..base import limits
from ..base.errors import InputError
from .curves import LightCurve, Unit, checked_curve, require_epochs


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
        checked = [checked_curve(image, columns) for image, columns in curves.items()]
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
            require_epochs(image, len(curve), "Remove fewer points.")
        return replace(
            self,
            curves=tuple(curves.get(image, curve) for image, curve in self.items()),
            notes=(*self.notes, note) if note else self.notes,
        )


def checked_system(system: LensSystem) -> LensSystem:
    if not isinstance(system, LensSystem):
        raise InputError(
            f"Expected a LensSystem, not {type(system).__name__}. Make one with load, example or "
            "LensSystem.from_arrays."
        )
    return system


def checked_pair(system: LensSystem, pair: Sequence[str] | None) -> tuple[str, str]:
    """The two images to compare; the first two unless ``pair`` names them."""
    checked_system(system)
    if pair is None:
        return system.images[0], system.images[1]
    if not isinstance(pair, Sized) or len(pair) != 2:
        raise InputError(f"pair must name two images, such as {system.images[:2]}; not {pair!r}.")
    system[pair[0]], system[pair[1]]
    return str(pair[0]), str(pair[1])
