"""Any unit is converted, or the file is refused."""

from contextlib import suppress
from dataclasses import replace

import astropy.units as u
import hypothesis
import numpy as np
import pandas
import pytest
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.utils.masked import Masked
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.io.sources import Upload

from .points import ERROR, FLUX, MAG, MJD, assert_right, csv, fluxes, wide


@pytest.mark.parametrize(
    ("unit", "days"), [("wk", 7), ("ks", 1 / 86.4), ("fortnight", 14), ("10 d", 10), ("min", 1 / 1440)]
)
def test_any_unit_of_time_is_converted(unit, days):
    columns = wide(time=(MJD - 59000) / days)
    del columns["mjd"]
    assert_right(ld.load(Table(columns, units={"time": unit})), time=MJD - 59000)
    assert_right(
        ld.load(
            csv(
                "lens.csv",
                {f"time [{unit}]" if name == "time" else name: cells for name, cells in columns.items()},
            )
        ),
        time=MJD - 59000,
    )
    assert_right(ld.load(csv("lens.csv", columns), time_unit=unit), time=MJD - 59000)


@pytest.mark.parametrize(
    ("unit", "value", "error"),
    [
        ("mag(AB)", MAG["B"], 0.012),
        ("0.01 mag", 100 * MAG["B"], 1.2),
        ("dex(mJy)", (16.4 - MAG["B"]) / 2.5, 0.012 / 2.5),
        ("mag(Jy)", MAG["B"] - 8.9, 0.012),
        ("dB", -4 * MAG["B"], 0.048),
    ],
)
def test_any_logarithmic_unit_becomes_magnitudes(unit, value, error):
    columns = {"mjd": MJD, "A": MAG["A"], "e_A": ERROR, "B": value, "e_B": error + 0 * ERROR}
    assert_right(ld.load(Table(columns, units={"A": "mag", "B": unit})))
    given = {
        "A": (MJD, MAG["A"] * u.Unit("mag(AB)" if "(" in unit else "mag"), ERROR),
        "B": (MJD, value * u.Unit(unit), error),
    }
    assert_right(ld.LensSystem.from_arrays(given))


@pytest.mark.parametrize("level", [0, -16])
@pytest.mark.parametrize(
    ("name", "base"),
    [("log_flux", 10), ("logF", 10), ("log10(flux)", 10), ("lgFlux", 10), ("ln_flux", np.e), ("log2_f", 2)],
)
def test_a_flux_named_as_a_logarithm_becomes_magnitudes(name, base, level):
    dex = np.log10(base)
    files = [
        csv(
            f"{letter}.csv",
            {"mjd": MJD, name: (np.log10(FLUX[letter]) + level) / dex, "err": 0.012 / 2.5 / dex},
        )
        for letter in "AB"
    ]
    assert_right(ld.load(files), {letter: MAG[letter] - 25 - 2.5 * level for letter in "AB"})


def test_a_name_that_only_looks_like_a_logarithm_changes_nothing():
    assert_right(
        ld.load(
            csv(
                "lens.csv",
                {"mjd": MJD, "LG_A": MAG["A"], "log_err_A": ERROR, "LG_B": MAG["B"], "log_err_B": ERROR},
            )
        )
    )


def test_a_flux_is_read_before_its_logarithm():
    assert_right(
        ld.load([fluxes(letter, log_flux=np.log10(FLUX[letter]), log_flux_err=0.004) for letter in "AB"]),
        FLUX,
    )


def test_scaled_fluxes_are_put_in_one_unit():
    given = {
        "A": (MJD, FLUX["A"] * u.uJy, FLUX["A"] * 10 * u.nJy),
        "B": (MJD, FLUX["B"] * u.Unit("1e-29 erg/(s cm2 Hz)"), FLUX["B"] * 1e-5 * u.mJy),
    }
    table = QTable(
        {"mjd": MJD}
        | {
            f"{name}_{letter}": given[letter][place]
            for letter in "AB"
            for place, name in ((1, "flux"), (2, "err"))
        }
    )
    for system in (ld.load(table), ld.load(dict(table.columns)), ld.LensSystem.from_arrays(given)):
        assert system.unit == "flux"
        assert_right(system, FLUX)


@pytest.mark.parametrize("column", ["mjd", "mag_A", "err_B"])
def test_a_unit_that_cannot_be_used_is_refused(column):
    with pytest.raises(ld.InputError, match="km"):
        ld.load(Table(wide(), units={column: "km"}))


@pytest.mark.parametrize(
    "masked",
    [
        lambda mag, mask: Masked(mag * u.mag, mask),
        lambda mag, mask: MaskedColumn(mag, mask=mask, unit="mag"),
        np.ma.array,
    ],
)
@pytest.mark.parametrize(
    "time",
    [Time(MJD + 2400000.5, format="jd"), (MJD * u.d).to("yr"), Table({"t": MJD * 24}, units=["h"])["t"]],
)
def test_arrays_keep_their_times_units_and_masks(masked, time):
    columns = (
        time,
        masked(MAG["A"], mask=np.arange(24) == 3),
        12 * u.mmag if masked is not np.ma.array else 0.012,
    )
    system = ld.LensSystem.from_arrays({"A": columns, "B": ld.LightCurve(*columns[:2], ERROR)})
    assert_right(system, dict.fromkeys("AB", np.delete(MAG["A"], 3)), np.delete(MJD, 3))


def test_settings_take_quantities():
    system = ld.simulate.quasar(delay=6 * u.wk, duration=365.25 * u.d, noise=10 * u.mmag)
    assert system == replace(
        ld.simulate.quasar(delay=42, duration=1), known_delays=system.known_delays, notes=system.notes
    )
    fit = ld.estimate(
        system, "kernel-fixed", omega=2 * u.wk, delays=np.arange(0, 10) * u.wk, candidates=[1, 2] * u.wk
    )
    assert (fit.delay, fit.settings["omega"], fit.settings["candidates"]) == (42, 14, (7, 14))
    assert fit.reconstruct(48 * u.h).delay == 2
    assert ld.Analysis(system, window=Time([59000, 59100], format="mjd")).window == (59000, 59100)
    assert ld.estimate(system, "linear", delays=np.ma.masked_greater([30, 40, 50, 60], 55)).settings[
        "delays"
    ] == (30, 40, 50)
    for wrong in ({"omega": 3 * u.km}, {"delays": [1, 2, 3] * u.Jy}, {"flux_ratio": 2 * u.d}):
        with pytest.raises(ld.InputError, match=f"{next(iter(wrong))} must be"):
            ld.estimate(system, "kernel-fixed", **wrong)


def test_lists_and_light_curves_keep_their_units():
    a, b = FLUX["A"] * u.uJy, FLUX["B"] * 1e-3 * u.mJy
    for given in (
        {"A": (list(Time(MJD, format="mjd")), list(a), list(a / 100)), "B": (MJD, list(b), list(b / 100))},
        {"A": ld.LightCurve(MJD, a, a / 100), "B": ld.LightCurve(MJD, b, b / 100)},
    ):
        assert_right(ld.LensSystem.from_arrays(given), FLUX)
    dates = pandas.Series(pandas.to_datetime(MJD - 40587, unit="D"))
    given = {"A": (dates, MAG["A"], [12 * u.mmag] * 24), "B": (dates.dt.tz_localize("UTC"), MAG["B"], ERROR)}
    assert_right(ld.LensSystem.from_arrays(given))
    with pytest.raises(ld.InputError, match="errors are in %"):
        ld.LensSystem.from_arrays({letter: (MJD, FLUX[letter], 1 * u.percent) for letter in "AB"}, "flux")


def test_the_keywords_of_load_take_quantities():
    columns = {"time": list((MJD - 59000) * 24 * u.h), "flux_A": FLUX["A"], "flux_B": FLUX["B"]}
    assert_right(
        ld.load(columns, fractional_error=1 * u.percent, time_origin=Time(59000, format="mjd")), FLUX
    )
    with pytest.raises(ld.InputError, match="no units"):
        ld.load(wide(), where={"mjd": 1 * u.d})


def test_an_error_in_parts_is_relative():
    columns = {"mjd": MJD, "flux_A": FLUX["A"], "err_A [ppm]": 1e4, "flux_B": FLUX["B"], "err_B [ppt]": 10}
    assert_right(ld.load(csv("lens.csv", columns)), FLUX)


@pytest.mark.parametrize(
    "unit",
    ["dex(d)", "mag(s)", "d,", "d, s", "-1 d", "1e400 d", "yr**999", "10**999999999 d", "10⁹⁹⁹⁹⁹⁹⁹⁹⁹ s"],
)
def test_a_unit_that_is_no_multiple_of_a_day_is_refused(unit):
    with pytest.raises(ld.InputError, match="a unit of time"):
        ld.load(wide(), time_unit=unit)


PIECES = ["d", "s", "Jy", "mag", "dex", "AB", "m", "%", "0", "-1", *"()[],./* ", "^"]


@pytest.mark.slow
@hypothesis.given(
    st.lists(st.sampled_from(PIECES), max_size=6).map("".join), st.sampled_from(["mjd", "mag_A", "err_B"])
)
def test_no_unit_gives_anything_but_curves_or_a_clear_error(unit, column):
    units = "\t".join(unit if name == column else "-" for name in wide())
    names, rows = csv("lens.tsv", wide(), mark="\t").content.decode().split("\n", 1)
    with suppress(ld.InputError):
        assert ld.load(Upload("lens.tsv", f"{names}\n{units}\n{rows}".encode())).images == ("A", "B")
