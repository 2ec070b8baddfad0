"""An analysis of simulated data that holds every kind of result, and a way to compare two of them."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache

import numpy as np

import lensdelay_widgets as ld

DELAYS = np.arange(-20, 81, 4)


@cache
def whole_analysis():
    data = replace(
        ld.simulate.quasar(images=3, cadence=12, duration=2, microlensing=0, seed=3), name="three images"
    )
    analysis = ld.Analysis(data, masks={"A": (2, 5), "C": (0,)}, window=(float(data["A"].time[1]), np.inf))
    system = analysis.selected
    kernel = {"delays": DELAYS, "microlensing": "none"}
    fit = ld.estimate(system, "kernel-variable", k=2, **kernel)
    results = (
        ld.estimate_error(fit, "monte-carlo", realisations=8, seed=2**63 + 1),
        ld.estimate(system, "gp", pair=("C", "A"), delays=-DELAYS[::-1]),
        ld.estimate(data, "prh", delays=DELAYS / 1.1, microlensing="none"),
        ld.estimate_error(
            ld.estimate_all(system, "kernel-variable", k=2, **kernel), "monte-carlo", realisations=4
        ),
        ld.cross_validate(system, "kernel-fixed", candidates=[30, 60], **kernel),
        ld.width_sensitivity(fit, [1, 2]),
        ld.season_sensitivity(fit),
    )
    return replace(analysis, results=results, settings={"tab": 2, "zoom": (0.5, 1.5), "note": "ω ≈ 30 d"})


def assert_identical(found, expected, place="it"):
    """Field by field, so that a field which is added to a result but not saved fails here."""
    if is_dataclass(expected):
        assert type(found) is type(expected), place
        for field in (field for field in fields(expected) if field.compare):
            name = field.name.removeprefix("known_") if isinstance(expected, ld.Estimate) else field.name
            assert_identical(getattr(found, name), getattr(expected, name), f"{place}.{name}")
    elif isinstance(expected, Mapping):
        assert set(found) == set(expected), place
        for key in expected:
            assert_identical(found[key], expected[key], f"{place}[{key!r}]")
    elif isinstance(expected, list | tuple):
        assert (type(found), len(found)) == (type(expected), len(expected)), place
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_identical(*pair, f"{place}[{index}]")
    else:
        np.testing.assert_array_equal(found, expected, place, strict=isinstance(expected, np.ndarray))
        assert isinstance(found, str) == isinstance(expected, str), place
