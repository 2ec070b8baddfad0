"""Ready-made lens systems: simulated ones always, observed ones once their files are here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial

from ..core.base.errors import InputError
from ..core.data.system import KnownDelay, LensSystem
from ..core.simulate import SIMULATORS
from .catalogue import CATALOGUE, DATA_VARIABLE
from .reading.load import load

SIMULATED: dict[str, tuple[str, Callable[[], LensSystem]]] = {
    "paper-artificial": ("Simulated: the paper's artificial data (§4)", SIMULATORS["paper-artificial"]),
    "annual-gaps": ("Simulated: a gap every year (§5)", SIMULATORS["annual-gaps"]),
    "prh-series": ("Simulated: a PRH series (§6)", SIMULATORS["prh-series"]),
    "radio-stand-in": ("Simulated: a stand-in for the radio data (§7)", SIMULATORS["radio-stand-in"]),
    "simulated-double": ("Simulated: two images with microlensing", SIMULATORS["quasar"]),
    "simulated-quad": ("Simulated: four images with microlensing", partial(SIMULATORS["quasar"], images=4)),
}


@dataclass(frozen=True)
class Example:
    """``available`` is false until an observed example has been fetched."""

    name: str
    title: str
    simulated: bool
    available: bool
    citation: str = ""
    published_delays: tuple[KnownDelay, ...] = ()


def examples() -> dict[str, Example]:
    """Every example by name, the simulated ones first."""
    simulated = {name: Example(name, title, True, True) for name, (title, _) in SIMULATED.items()}
    return simulated | {
        name: Example(name, entry.title, False, entry.path.is_file(), entry.citation, entry.delays)
        for name, entry in CATALOGUE.items()
    }


def example(name: str = "paper-artificial") -> LensSystem:
    """One of ``examples()``, with its true or published delays in ``known_delays``. Nothing is downloaded."""
    name = checked_name(name)
    if name in SIMULATED:
        return replace(SIMULATED[name][1](), name=name)
    entry = CATALOGUE[name]
    if not entry.path.is_file():
        raise InputError(
            f"The example {name} is not in {entry.path.parent}. Download it with `lensdelay fetch {name}` or "
            f"fetch({name!r}), or set {DATA_VARIABLE} to a folder that holds {entry.file}."
        )
    system = load(entry.path, unit="mag", name=name)
    credit = f"{entry.title}: data from {entry.citation}."
    return replace(system, notes=(credit, *system.notes), known_delays=entry.delays)


def checked_name(name: str) -> str:
    names = [*SIMULATED, *CATALOGUE]
    key = str(name).strip().lower()
    if key not in names:
        hint = "".join(f" Did you mean {close}?" for close in get_close_matches(key, names, 1))
        raise InputError(f"There is no example {name!r}.{hint} Choose from {', '.join(names)}.")
    return key
