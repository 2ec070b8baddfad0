"""The paper's experiments as studies, and one that ranks every method on equal terms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..base import checked_name
from ..simulate.power_law import C1, C2
from .design import Study
from .variants import Variant

NOISE_LEVELS = (0.0, 0.01, 0.02, 0.03)
SEARCH = (400, 600, 1)
# §5 looks for the highest correlation anywhere up to twice the true delay.
WIDE_SEARCH = (0, 1000, 1)
SECTION_5: dict[str, Any] = {"functions": 20, "realisations": 100, "search": SEARCH, "known_flux_ratio": True}
FEW_REPEATS = {"patterns": 1, "realisations": 10}
PRH_DELAYS = (34, 43, 49, 59, 66, 76, 99)
# §5 fits the structure function over these lags, in days.
LAGS: dict[str, Any] = {"min_lag": 100, "max_lag": 700}


def _paper(method: str, label: str = "", **settings: Any) -> Variant:
    return Variant(method, settings, "paper", label)


def _paper_variants() -> list[Variant]:
    """Return the eight methods of §5, with its settings."""
    return [
        _paper("kernel-fixed", candidates=range(900, 1201, 10)),
        _paper("kernel-variable", k=3),
        _paper("dcf", bin_width=100),
        _paper("lndcf", bin_width=100),
        _paper("prh", "prh-a", structure_function="A", **LAGS),
        _paper("prh", "prh-b", structure_function="B", **LAGS),
        _paper("dispersion-d1"),
        _paper("dispersion-d4", delta=100),
    ]


def _random_gaps() -> Study:
    return Study(
        "paper-artificial",
        {"gap": range(6), "noise": NOISE_LEVELS},
        methods=[
            replace(variant, search=WIDE_SEARCH) if variant.method in ("dcf", "lndcf") else variant
            for variant in _paper_variants()
        ],
        patterns=10,
        **SECTION_5,
    )


def _readings() -> Study:
    """Repeat §5 under several readings of its text, each with the same sources, gaps and noise."""
    return _random_gaps().changed(
        grid={
            "known_flux_ratio": (True, False),
            "min_width": (0, 250, 500),
            "amplitude": (0.2, 0.4, 0.8),
            "gap": (1, 3, 5),
        },
        settings={"noise": 0.02},
        functions=50,
        patterns=3,
        realisations=1,
    )


def _annual_gaps() -> Study:
    return Study(
        "annual-gaps",
        {"months": range(1, 9), "noise": NOISE_LEVELS},
        methods=[variant for variant in _paper_variants() if variant.label not in ("kernel-fixed", "prh-b")],
        patterns=2,
        **SECTION_5,
    )


def _prh_table() -> Study:
    return Study(
        "prh-series",
        {
            "delay": PRH_DELAYS,
            "sampling": ("low", "high", "periodic-gaps", "irregular"),
            "variance": (1e-7, 1e-9),
        },
        # The bare process. On a high pedestal the kernels, which have no constant term, are badly biased.
        settings={"mean": 0},
        methods=[
            _paper("prh", "prh-true", structure_function=(C1, C2)),
            _paper("prh", "prh-a", structure_function="A"),
            _paper("kernel-variable", k=3),
            _paper("prh", "prh-a-lags", structure_function="A", **LAGS),
            _paper("prh", "prh-a-kept", structure_function="A", negative_slope="keep", **LAGS),
        ],
        # The paper's 100 sets, five times over: one hundred leave a mean uncertain by up to 2.3 d.
        functions=5,
        realisations=100,
        search=(-30, 30, 1),
        relative_search=True,
        known_flux_ratio=True,
    )


def _ranking() -> Study:
    return Study(
        "paper-artificial",
        {"gap": (0, 3, 5), "noise": (0.01, 0.03)},
        methods=[
            *_paper_variants(),
            _paper("linear"),
            _paper("sola"),
            _paper("chi2"),
            Variant("gp"),
            Variant("spline"),
        ],
        functions=100,
        delay_spread=90,
        search=SEARCH,
        known_flux_ratio=True,
    )


@dataclass(frozen=True)
class Preset:
    """An entry of PRESETS.

    Parameters
    ----------
    summary : str
        What it studies.
    full : callable
        Gives the Study.
    quick : dict
        The changes that make a small part of it.
    """

    summary: str
    full: Callable[[], Study]
    quick: dict[str, Any]


PRESETS = {
    "random-gaps": Preset(
        "§5: the 307,020 sets with random gaps",
        _random_gaps,
        {"grid": {"gap": (0, 2, 5), "noise": (0.01, 0.03)}, "functions": 2, **FEW_REPEATS},
    ),
    "annual-gaps": Preset(
        "§5: yearly gaps of 1 to 8 months",
        _annual_gaps,
        {"grid": {"months": (1, 4, 8), "noise": (0.01, 0.03)}, "functions": 3, **FEW_REPEATS},
    ),
    "prh-table": Preset(
        "§6: series from a power-law structure function",
        _prh_table,
        {
            "grid": {"delay": PRH_DELAYS, "sampling": ("periodic-gaps",), "variance": (1e-7,)},
            "functions": 1,
            "realisations": 10,
        },
    ),
    "ranking": Preset(
        "every method on the data of §4, with random true delays",
        _ranking,
        {"grid": {"gap": (0, 3), "noise": (0.01,)}, "functions": 4},
    ),
    "readings": Preset(
        "§5 with the flux ratio told or estimated, and sources of each smoothness and amplitude",
        _readings,
        {
            "grid": {"known_flux_ratio": (True, False), "min_width": (0, 500), "gap": (3,)},
            "functions": 3,
            "patterns": 2,
        },
    ),
}


def preset(name: str, *, quick: bool = False, **changes: Any) -> Study:
    """One of the paper's experiments, or the ranking of every method, as a study.

    Parameters
    ----------
    name : str
        A name in ``PRESETS``.
    quick : bool, default False
        Whether to take only a part, which runs in seconds.
    **changes
        New values for fields of the Study.

    Returns
    -------
    Study
        Ready for ``run``.
    """
    entry = PRESETS[checked_name("preset", name, PRESETS)]
    return entry.full().changed(**{**(entry.quick if quick else {}), **changes})
