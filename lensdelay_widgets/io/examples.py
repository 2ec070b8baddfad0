"""Ready-made lens systems: simulated ones always, observed ones once their files are here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..core.base import InputError, checked_name
from ..core.data import KnownDelay, LensSystem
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
    """An entry of ``examples()``.

    Parameters
    ----------
    name, title : str
        What ``example`` takes, and a few words on it.
    simulated : bool
        Whether it is simulated or observed.
    available : bool
        False until an observed example has been fetched.
    citation : str, optional
        The paper to cite for observed data.
    published_delays : tuple of KnownDelay, optional
        Those of an observed lens.
    """

    name: str
    title: str
    simulated: bool
    available: bool
    citation: str = ""
    published_delays: tuple[KnownDelay, ...] = ()


def examples() -> dict[str, Example]:
    """List the ready-made lens systems.

    Returns
    -------
    dict
        An Example for each name, the simulated ones first.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> ld.examples()["j1001"].simulated
    False
    """
    simulated = {name: Example(name, title, True, True) for name, (title, _) in SIMULATED.items()}
    return simulated | {
        name: Example(name, entry.title, False, entry.path.is_file(), entry.citation, entry.delays)
        for name, entry in CATALOGUE.items()
    }


def example(name: str = "paper-artificial") -> LensSystem:
    """Open a ready-made lens system. Nothing is downloaded.

    Parameters
    ----------
    name : str, default "paper-artificial"
        One of ``examples()``. An observed one must have been fetched.

    Returns
    -------
    LensSystem
        With its true or published delays in ``known_delays``.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> ld.example("simulated-double").known_delay("A", "B").delay
    40.0
    """
    name = example_name(name)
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
    # No file was named, so a script is to name none.
    origin = replace(system._origin, given={})
    return replace(system, notes=(credit, *system.notes), known_delays=entry.delays, _origin=origin)


def example_name(name: str) -> str:
    return checked_name("example", str(name).strip().lower(), [*SIMULATED, *CATALOGUE])
