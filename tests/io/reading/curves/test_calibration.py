"""Zero points and the references of differences are applied, or the file is refused."""

import numpy as np
import pytest
from astropy.table import Table

import lensdelay_widgets as ld
from lensdelay_widgets.io.sources import Upload

from ..points import ERROR, FLUX, MAG, MJD, ZP, assert_right, csv, fluxes, notes, wide


@pytest.mark.parametrize(
    "column",
    [
        "zp",
        "ZPT",
        "zero_point",
        "zeropt",
        "magzp",
        "zp_r",
        "zp_ab",
        "magzpsci",
        "mag0",
        "zp_ap",
        "nightly_zp",
    ],
)
def test_fluxes_are_put_on_one_zero_point(column):
    system = ld.load(
        [fluxes("A", 10 ** (0.4 * (ZP - 25)), **{column: ZP}), fluxes("B", 100.0, **{column: 30})]
    )
    assert_right(system, FLUX)
    assert "not used" not in notes(system)


def test_a_zero_point_that_is_in_the_values_already_is_not_applied_again_unless_asked():
    for files, values in (
        ([fluxes(letter, zp=ZP) for letter in "AB"], FLUX),
        (csv("lens.csv", wide(zp=ZP)), MAG),
    ):
        system = ld.load(files)
        assert_right(system, values)
        assert "in it already" in notes(system)
    assert ld.load([fluxes(letter, zp=ZP) for letter in "AB"], zero_point_column="zp")[
        "A"
    ].value == pytest.approx(FLUX["A"] * 10 ** (0.4 * (25 - ZP)))
    assert_right(
        ld.load(csv("lens.csv", wide(mag_A=MAG["A"] - ZP, mag_B=MAG["B"] - ZP - 1, zp_A=ZP, zp_B=ZP + 1)))
    )
    raw = [fluxes(letter, 10 ** (0.4 * (ZP - 25)), zp=ZP) for letter in "AB"]
    assert np.ptp(ld.load(raw, zero_point_column=False)["A"].value / FLUX["A"]) > 1


def test_a_zero_point_may_be_in_the_comments_or_be_missing_on_one_night():
    files = [fluxes("A"), fluxes("B", 100.0)]
    stated = [
        Upload(file.name, f"# ZP = {zero}\n".encode() + file.content)
        for file, zero in zip(files, (25, 30), strict=True)
    ]
    assert_right(ld.load(stated), FLUX)
    system = ld.load([fluxes(letter, 10 ** (0.4 * (ZP - 25)), zp=[-99, *ZP[1:]]) for letter in "AB"])
    assert_right(system, {letter: FLUX[letter][1:] for letter in "AB"}, MJD[1:])


def test_a_zero_point_may_be_a_fits_keyword_but_not_its_own_error():
    tables = {
        letter: Table(
            {"mjd": MJD, "flux": FLUX[letter] * scale, "err": FLUX[letter] * scale / 100},
            meta={"MAGZP": zero},
        )
        for letter, scale, zero in (("A", 1, 25.0), ("B", 100, 30.0))
    }
    assert_right(ld.load(tables), FLUX)
    assert_right(ld.load([fluxes(letter, zp_err=0.02, zp_nstars=30, zp_colour=0.1) for letter in "AB"]), FLUX)


@pytest.mark.parametrize(
    ("name", "entries"),
    [
        ("m0", ZP),
        ("calib", 10 ** (-0.4 * ZP)),
        ("photflam", 10 ** (-0.4 * ZP)),
        ("flux_scale", 10 ** (0.4 * ZP)),
    ],
)
def test_a_calibration_that_the_fluxes_plainly_lack_is_refused(name, entries):
    raw = [fluxes(letter, 10 ** (0.4 * (ZP - 25)), **{name: entries}) for letter in "AB"]
    with pytest.raises(ld.InputError, match=f"smoother with {name} applied"):
        ld.load(raw)
    assert len(ld.load(raw, zero_point_column=False)["A"]) == 24
    assert_right(ld.load([fluxes(letter, **{name: entries}) for letter in "AB"]), FLUX)


def test_calibrated_values_need_no_choice_among_zero_points():
    assert_right(ld.load(csv("lens.csv", wide(zp=ZP, magzp=ZP))))
    assert_right(
        ld.load(
            csv("lens.csv", {"mjd": MJD, "A": MAG["A"], "e_A": ERROR, "B": MAG["B"], "e_B": ERROR, "zp": ZP})
        )
    )
    assert_right(ld.load([fluxes(letter, title="FLUXCAL", ZEROPT=31 + ZP / 1000) for letter in "AB"]), FLUX)


def test_each_row_may_have_its_unit():
    assert_right(
        ld.load([fluxes(letter, np.tile([1, 1e3], 12), unit=["mJy", "uJy"] * 12) for letter in "AB"]), FLUX
    )
    for units in (["mJy", "counts"], ["%", "ppt"]):
        with pytest.raises(ld.InputError, match="mixes the units"):
            ld.load([fluxes(letter, unit=units * 12) for letter in "AB"])


@pytest.mark.parametrize("prefix", ["", "i:", "candidate."])
def test_an_alert_is_a_difference_in_magnitudes(prefix):
    def alert(letter):
        steady = FLUX[letter].mean()
        change = FLUX[letter] - steady
        columns = {"magpsf": 25 - 2.5 * np.log10(abs(change)), "sigmapsf": 0.012 * FLUX[letter] / abs(change)}
        more = {"magnr": 25 - 2.5 * np.log10(steady), "isdiffpos": np.where(change > 0, "t", "f")}
        return csv(
            f"{letter}.csv", {prefix + name: cells for name, cells in {"mjd": MJD, **columns, **more}.items()}
        )

    assert_right(ld.load([alert("A"), alert("B")]))


def test_two_systems_of_magnitudes_in_one_band_are_refused():
    with pytest.raises(ld.InputError, match="two systems"):
        ld.load([fluxes(letter, zp=25, zpsys=["ab", "vega"] * 12) for letter in "AB"])


@pytest.mark.parametrize(
    ("title", "more"),
    [
        ("diff_flux", {"ref_flux": 500.0}),
        ("diff_flux", {"baseline_flux": 500.0}),
        ("psfFlux", {"templateFlux": 500.0}),
        ("flux_diff", {"refmag": 25 - 2.5 * np.log10(500), "zp": 25}),
    ],
)
def test_a_difference_gets_its_reference(title, more):
    assert_right(ld.load([fluxes(letter, less=500.0, title=title, **more) for letter in "AB"]), FLUX)


def test_a_reference_may_be_in_the_comments_and_is_not_added_to_a_whole_flux():
    files = [fluxes(letter, less=500.0, title="diff_flux") for letter in "AB"]
    assert_right(
        ld.load([Upload(file.name, b"# reference flux = 500\n" + file.content) for file in files]), FLUX
    )
    system = ld.load([fluxes(letter, ref_flux=5000.0) for letter in "AB"])
    assert_right(system, FLUX)
    assert "ref_flux was not added" in notes(system)
