"""What a study asks: which data to simulate, how many times, and which methods to try on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..base import InputError, checked_name, checked_number, checked_seed, limits, refuse_unknown, several
from ..data import LensSystem
from ..methods import DEFAULT_TUNABLE
from ..simulate import SIMULATORS
from ..simulate.samplings import SAMPLINGS
from ..simulate.simulation import Streams
from .variants import Search, Variant, checked_mapping, checked_search, checked_variants

MAX_CHUNKS = 1_000_000
MAX_CELLS = 1_000
# The one axis that belongs to the methods, and not to the simulator.
KNOWN_RATIO_AXIS = "known_flux_ratio"
MAX_REPEATS = 10_000
# Values simulated at once, and fits that one chunk holds.
MAX_VALUES = 20_000_000
MAX_CHUNK_SETS = 1_000_000


@dataclass(frozen=True)
class Study:
    """Which data to simulate, how many times, and which methods to try on them.

    Parameters
    ----------
    simulator : str, default "paper-artificial"
        A name in ``simulate.SIMULATORS``.
    grid, settings : dict, optional
        The simulator's settings: a list of values for each that is varied, and a value for each that is held.
        Each combination of the grid is a cell. The grid may also vary ``known_flux_ratio``.
    methods : sequence of str or Variant, default ("kernel-variable",)
        What to try.
    functions : int, default 20
        Sources in each cell.
    patterns : int, default 1
        Placings of the gaps for each source; one where there are no gaps.
    realisations : int, default 1
        Draws of the noise for each pattern; one where there is no noise.
    delay_spread : float, default 0
        Moves the true delay of each function and pattern by up to this many days.
    search : (float, float, float), optional
        The least and most trial delay and their step, in days. Without it the search is blind.
    relative_search : bool, default False
        Whether ``search`` is counted from the cell's delay.
    known_flux_ratio : bool, default False
        Whether the methods are told the true flux ratio, unless the grid says.
    seed : int, default 0
        The same seed gives the same result.
    """

    simulator: str = "paper-artificial"
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    methods: Sequence[str | Variant] = (DEFAULT_TUNABLE,)
    functions: int = 20
    patterns: int = 1
    realisations: int = 1
    delay_spread: float = 0.0
    search: Search | None = None
    relative_search: bool = False
    known_flux_ratio: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        checked_name("simulator", self.simulator, SIMULATORS)
        checked = {
            name: checked_number(name, getattr(self, name), 1, MAX_REPEATS, whole=True)
            for name in ("functions", "patterns", "realisations")
        }
        checked["grid"], checked["settings"] = checked_data(self.simulator, self.grid, self.settings)
        checked |= {
            "methods": checked_variants(self.methods),
            "delay_spread": checked_number("delay_spread", self.delay_spread, 0, 1e4, unit="d"),
            "search": checked_search(self.search),
            "relative_search": bool(self.relative_search),
            "known_flux_ratio": bool(self.known_flux_ratio),
            "seed": checked_seed(self.seed),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.relative_search and not all(self.search or variant.search for variant in self.variants):
            raise InputError("relative_search needs a search, such as (-30, 30). Give one, or leave it out.")
        self._check_size()
        self._check_cells()

    def _check_size(self) -> None:
        chunks = len(self.cells) * self.functions * len(self.methods)
        limits.refuse_above(chunks, MAX_CHUNKS, "cells × functions × methods", "Split the study.")
        sets = self.patterns * self.realisations
        limits.refuse_above(sets, MAX_CHUNK_SETS, "patterns × realisations", "Use more functions instead.")

    def _check_cells(self) -> None:
        """Simulate each cell once, so that an impossible one is refused now, not an hour into the run."""
        for cell in range(len(self.cells)):
            settings = self.cell_settings(cell)
            mock = SIMULATORS[self.simulator].mock(self.streams(0, 0), **settings)
            span = np.ptp(mock.times["A"])
            if self.delay_spread > span - abs(settings["delay"]) > 0:
                raise InputError(
                    f"delay_spread takes the delay beyond the campaign's {span:.0f} d. Lower it."
                )
            values = self.realisations * sum(map(len, mock.times.values()))
            limits.refuse_above(values, MAX_VALUES, "points × realisations", "Use fewer realisations.")

    @property
    def variants(self) -> tuple[Variant, ...]:
        """The methods, each as a Variant."""
        return tuple(method for method in self.methods if isinstance(method, Variant))

    @property
    def labels(self) -> tuple[str, ...]:
        """The methods' names in the results."""
        return tuple(variant.label for variant in self.variants)

    @cached_property
    def cells(self) -> tuple[dict[str, Any], ...]:
        """Each combination of the grid's values; the last axis changes fastest."""
        return tuple(dict(zip(self.grid, values, strict=True)) for values in product(*self.grid.values()))

    @property
    def sets(self) -> int:
        """How many data sets each method is given."""
        return self.functions * sum(prod(self.repeats(cell)) for cell in range(len(self.cells)))

    def cell_settings(self, cell: int) -> dict[str, Any]:
        """What the simulator is given in a cell.

        Parameters
        ----------
        cell : int
            A position in ``cells``.

        Returns
        -------
        dict
            Every setting, with defaults filled in.
        """
        varied = {name: value for name, value in self.cells[cell].items() if name != KNOWN_RATIO_AXIS}
        return SIMULATORS[self.simulator].checked({**self.settings, **varied})

    def repeats(self, cell: int) -> tuple[int, int]:
        """How often each function is simulated in a cell.

        Parameters
        ----------
        cell : int
            A position in ``cells``.

        Returns
        -------
        (int, int)
            The patterns and the realisations; 1 where they would all be alike.
        """
        settings = self.cell_settings(cell)
        sampling = settings.get("sampling")
        if sampling is None:
            varied = settings.get("gap") != 0 and settings.get("months") != 0
        else:
            varied = isinstance(sampling, str) and SAMPLINGS[sampling].random
        return self.patterns if varied else 1, 1 if settings.get("noise") == 0 else self.realisations

    def streams(self, function: int, pattern: int) -> Streams:
        """The random numbers of one data set, which never depend on the rest of the study.

        Parameters
        ----------
        function, pattern : int
            Which source, and which placing of the gaps, from 0.

        Returns
        -------
        Streams
            A generator each for the source, the epochs, the noise and the gaps.
        """
        source, epochs, noise = (self.generator(function, part) for part in range(3))
        return Streams(source, epochs, noise, gaps=self.generator(function, 3, pattern))

    def generator(self, *key: int) -> np.random.Generator:
        """One of the study's independent random streams.

        Parameters
        ----------
        *key : int
            Which one.

        Returns
        -------
        numpy.random.Generator
            The same for the same ``seed`` and key.
        """
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def changed(self, **changes: Any) -> "Study":
        """Make an altered copy.

        Parameters
        ----------
        **changes
            New values of fields. A name in ``methods`` that is one of ``labels`` keeps its settings.

        Returns
        -------
        Study
            The copy.
        """
        refuse_unknown("A study", changes, self.__dataclass_fields__, "field")
        if "methods" in changes:
            own = dict(zip(self.labels, self.variants, strict=True))
            named = several(changes["methods"])
            changes["methods"] = [own.get(name, name) if isinstance(name, str) else name for name in named]
        return replace(self, **changes)


def checked_data(simulator: str, axes: Any, held: Any) -> tuple[dict[str, tuple[Any, ...]], dict[str, Any]]:
    """Check the settings that a study varies and those that it holds, and return both."""
    fixed = checked_mapping("settings", held)
    grid = {name: _axis(name, values) for name, values in checked_mapping("grid", axes).items()}
    twice = grid.keys() & fixed.keys()
    if twice:
        raise InputError(f"{min(twice)} is in both grid and settings. Keep one.")
    limits.refuse_above(prod(map(len, grid.values())), MAX_CELLS, "cells", "Use a smaller grid.")
    first = {**fixed, **{name: values[0] for name, values in grid.items() if name != KNOWN_RATIO_AXIS}}
    check = SIMULATORS[simulator].checked
    for name, values in grid.items():
        grid[name] = tuple(
            _checked_boolean(one) if name == KNOWN_RATIO_AXIS else check({**first, name: one})[name]
            for one in values
        )
        if len(set(grid[name])) < len(values):
            raise InputError(f"The grid lists a value of {name} twice. Give each once.")
    fixed = {name: check(first)[name] for name, value in fixed.items() if value is not None}
    system = fixed.get("sampling")
    if isinstance(system, LensSystem):
        fixed["sampling"] = LensSystem(system.images, system.curves, system.unit)
    return grid, fixed


def _axis(name: str, values: Any) -> tuple[Any, ...]:
    if isinstance(values, str) or not hasattr(values, "__len__") or not getattr(values, "ndim", 1):
        raise InputError(f"The grid needs a list of values for {name}; not {values!r}.")
    limits.refuse_above(len(values), MAX_CELLS, f"values of {name}", "Use a smaller grid.")
    if len(values) == 0 or any(value is None or isinstance(value, LensSystem) for value in values):
        raise InputError(f"The grid needs one or more numbers or names for {name}.")
    return tuple(values)


def _checked_boolean(value: Any) -> bool:
    """Read True or False, as Python writes it or as it is typed in a command."""
    word = f"{value:g}" if isinstance(value, float | np.floating) else str(value).lower()
    if word not in ("true", "1", "false", "0"):
        raise InputError(f"{KNOWN_RATIO_AXIS} must be True or False; not {value!r}.")
    return word in ("true", "1")
