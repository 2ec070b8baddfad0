"""Made-up points in the columns that each survey documents."""

import io
import sys

import numpy as np
import pyarrow
import pytest
from astropy.table import Table
from pyarrow import parquet

import lensdelay_widgets as ld
from lensdelay_widgets.io.sources import Upload

from ..points import ERROR, FLUX, MAG, MJD, ZP, assert_right, csv, image, notes, wide


def survey(kind, letter):
    mag, flux, error = MAG[letter], FLUX[letter], 0.01 * FLUX[letter]
    counts = 10 ** (0.4 * (ZP - 25))
    return {
        "ztf": {
            "oid": 7,
            "expid": np.arange(24),
            "hjd": MJD + 2400000.501,
            "mjd": MJD,
            "mag": mag,
            "magerr": ERROR,
            "catflags": 0,
            "filtercode": "zr",
            "limitmag": 20.5,
            "magzp": ZP,
            "magzprms": 0.03,
        },
        "forced": {
            "field": 5,
            "filter": "ZTF_r",
            "zpmaginpsci": ZP - 0.1,
            "zpdiff": ZP,
            "jd": MJD,
            "forcediffimflux": (flux - 1000) * counts,
            "forcediffimfluxunc": error * counts,
            "nearestrefmag": 17.5,
            "nearestrefmagunc": 0.04,
        },
        "atlas": {
            "###MJD": MJD,
            "m": mag,
            "dm": ERROR,
            "uJy": flux,
            "duJy": error,
            "F": "o",
            "err": 0,
            "Obs": [f"02a{n}o" for n in range(24)],
        },
        "atlas difference": {
            "###MJD": MJD,
            "m": mag * (-1) ** np.arange(24),
            "dm": ERROR,
            "uJy": flux,
            "duJy": error,
            "F": "o",
            "err": 0,
        },
        "asas-sn": {
            "HJD": MJD,
            "UT Date": "2020-06-01.9710173",
            "Camera": "bq",
            "FWHM": 1.5,
            "Limit": 18.5,
            "mag": mag,
            "mag_err": ERROR,
            "flux(mJy)": flux,
            "flux_err": error,
            "Filter": "g",
        },
        "asas-sn 2": {
            "JD": MJD,
            "Flux": flux,
            "Flux Error": error,
            "Mag": mag,
            "Mag Error": ERROR,
            "Limit": 18.5,
            "FWHM": 1.5,
            "Filter": "g",
            "Quality": "G",
        },
        "asas-sn client": {
            "asas_sn_id": 5,
            "jd": MJD,
            "flux": flux,
            "flux_err": error,
            "mag": mag,
            "mag_err": ERROR,
            "limit": 18.5,
            "fwhm": 1.5,
            "image_id": [f"bq{n:06}" for n in range(24)],
            "camera": "bq",
            "quality": "G",
            "phot_filter": "g",
        },
        "gaia": {
            "source_id": 1,
            "band": "G",
            "time": MJD - 55197,
            "mag": mag,
            "flux": flux,
            "flux_error": error,
            "flux_over_error": 100,
            "rejected_by_photometry": False,
        },
        "gaia wide": {
            "g_transit_time": MJD - 55197,
            "g_transit_flux": flux,
            "g_transit_flux_error": error,
            "g_transit_mag": mag,
            "bp_obs_time": MJD - 55197,
            "bp_flux": flux / 2,
            "bp_flux_error": error,
        },
        "sncosmo": {
            "@z 0.5\ntime": MJD,
            "band": "sdssr",
            "flux": flux * counts,
            "fluxerr": error * counts,
            "zp": ZP,
            "zpsys": "ab",
        },
        "rubin": {
            "diaObjectId": 3,
            "detector": np.arange(24) % 3,
            "midpointMjdTai": MJD,
            "apFlux": flux / 2,
            "apFluxErr": error,
            "psfFlux": flux,
            "psfFluxErr": error,
            "band": "r",
        },
    }[kind]


IN_MAGNITUDES = ["ztf", "atlas", "asas-sn", "asas-sn 2", "asas-sn client"]
IN_FLUX = ["forced", "atlas difference", "gaia", "gaia wide", "sncosmo", "rubin"]


@pytest.mark.parametrize("kind", IN_MAGNITUDES + IN_FLUX)
def test_a_surveys_files_need_no_keyword(kind):
    mark = " " if kind.startswith(("atlas", "sncosmo")) else ","
    system = ld.load([csv(f"{letter}.txt", survey(kind, letter), mark=mark) for letter in "AB"])
    assert_right(system, MAG if kind in IN_MAGNITUDES else FLUX)
    assert (system["A"].band is None) == (kind == "gaia wide")
    assert (system["A"].instrument is None) == (kind not in ("asas-sn", "asas-sn client"))


@pytest.mark.parametrize(("unit", "values"), [("mag", MAG), ("flux", FLUX)])
def test_asas_sn_fills_a_failed_point_with_nines(unit, values):
    def file(letter):
        columns = survey("asas-sn", letter)
        filled = {name: [99.99, *columns[name][1:]] for name in ("mag", "mag_err", "flux(mJy)", "flux_err")}
        return csv(f"{letter}.csv", columns | filled)

    assert_right(
        ld.load([file("A"), file("B")], unit=unit), {letter: values[letter][1:] for letter in "AB"}, MJD[1:]
    )


def test_a_flux_of_99_with_an_ordinary_error_is_a_measurement():
    columns = {"mjd": MJD, "flux_A": 99.99, "err_A": 0.9999, "flux_B": FLUX["B"], "err_B": FLUX["B"] / 100}
    assert_right(ld.load(csv("lens.csv", columns)), {"A": 99.99, "B": FLUX["B"]})


def test_gaias_raw_form_has_a_row_of_lists_for_each_source():
    counts = {"A": 24, "B": 20}
    table = Table({"source_id": [11, 12], "n_transits": list(counts.values())})
    for name in survey("gaia wide", "A"):
        table[name] = np.fromiter(
            (survey("gaia wide", letter)[name][: counts[letter]] for letter in "AB"), object
        )
    file = io.BytesIO()
    table.write(file, format="votable")
    for source in (table, table.to_pandas(), Upload("lens.xml", file.getvalue())):
        system = ld.load(source, images=["A", "B"])
        for letter, count in counts.items():
            np.testing.assert_allclose(system[letter].time, MJD[:count], rtol=0, atol=1e-6)
            np.testing.assert_allclose(system[letter].value, FLUX[letter][:count])


def test_lists_beside_plain_times_add_no_rows():
    system = ld.load(stored(wide(corners=[[1, 2, 3, 4]] * 24)))
    assert_right(system)
    assert "copy" not in notes(system)


def test_a_zero_point_beside_one_row_of_lists_is_applied():
    def table(letter, zero):
        flux = FLUX[letter] * 10 ** (0.4 * (zero - 25))
        return Table({"mjd": [MJD], "flux": [flux], "fluxerr": [flux / 100], "zp": [zero]})

    assert_right(ld.load([table("A", 25), table("B", 30)]), FLUX)


def test_one_filter_under_two_names_is_one_band():
    files = [image(letter, {"mjd": MJD, "filter": band}) for letter, band in (("A", "g"), ("B", "zg"))]
    for keywords in ({}, {"band": "g"}, {"band": "zg"}):
        assert {*ld.load(files, **keywords)["B"].band} == {"g"}


def stored(columns):
    file = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), file)
    return Upload("lens.parquet", file.getvalue())


def test_parquet_is_read_flat_or_with_a_row_for_each_object(monkeypatch):
    assert_right(ld.load(stored(wide())))
    nested = {
        "objectid": [1, 2],
        "filterid": [2, 2],
        "hmjd": [MJD, MJD],
        "mag": list(MAG.values()),
        "magerr": [ERROR] * 2,
        "catflags": [[0] * 24] * 2,
    }
    assert_right(ld.load(stored(nested), images=["A", "B"]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ld.InputError, match="pip install pyarrow"):
        ld.load(Upload("lens.parquet", b"PAR1 and so on"))
