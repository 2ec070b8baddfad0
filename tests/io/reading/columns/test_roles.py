"""Which column is which, and whether it holds magnitudes or fluxes."""

import numpy as np
import pytest

from lensdelay_widgets.core.data.photometry import POGSON

from ...samples import (
    COLUMNS,
    EPOCHS,
    ERROR_A,
    ERROR_B,
    NAMES,
    SYSTEM,
    TIME,
    A,
    B,
    assert_same,
    changed,
    long_rows,
    notes,
    read,
    refusal,
    rows,
    text,
)

# B comes first, so that reading by position would swap the images.
SWAPPED = rows([TIME, B, ERROR_B, A, ERROR_A])
FLUXES = [TIME, 100 * A, 100 * ERROR_A, 100 * B, 100 * ERROR_B]


def named(value, error, images="BA", time="mjd"):
    return [time, *(pattern.format(image) for image in images for pattern in (value, error))]


NAMINGS = [
    *[
        ("mag_{}", error)
        for error in ("magerr_{}", "mag_err_{}", "mag_{}_err", "e_mag_{}", "err_{}", "dmag_{}")
    ],
    *[
        ("mag{}", error)
        for error in ("magerr{}", "err{}", "e_mag{}", "sigma{}", "emag{}", "mag{}err", "sig{}")
    ],
    *[("m{}", error) for error in ("e_m{}", "em{}", "dm{}", "σ{}", "sm{}")],
    *[("{}", error) for error in ("{}_err", "e{}", "d{}", "{}err", "e_{}", "sigma_{}", "{} error", "err")],
    ("lc_{}", "err_{}"),
    ("lc{}", "se{}"),
    ("{}_mag", "{}_mag_err"),
    ("{}mag", "e_{}mag"),
    ("Rmag{}", "e_Rmag{}"),
    ("mag_{}_R", "err_{}_R"),
    ("R_{}", "e_R_{}"),
    ("m({})", "sigma({})"),
    ("mag.{}", "unc.{}"),
    ("Image {} (mag)", "Uncertainty {} (mag)"),
    ("Magnitude of image {}", "Error on image {}"),
    ("psfMag_{}", "psfMagErr_{}"),
    ("Helligkeit {}", "Fehler {}"),
    ("jasność {}", "błąd {}"),
    ("q0957{}", "q0957{}_err"),
    ("{}", "±"),
    ("{}", "+/-"),
]


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(("value", "error"), NAMINGS)
def test_usual_names_are_recognised_in_any_case(value, error, case):
    assert_same(read(text(SWAPPED, [case(name) for name in named(value, error)])))


@pytest.mark.parametrize(("value", "error"), NAMINGS)
@pytest.mark.parametrize(
    "images", [["A", "B", "C", "D"], ["A1", "A2", "B", "C"], ["AB", "C", "D"], ["A", "B", "D"]]
)
def test_every_image_of_a_quad_is_found(value, error, images):
    columns = [column for shift in range(len(images)) for column in (A + shift / 2, ERROR_A * (shift + 1))]
    system = read(text(rows([TIME, *columns]), named(value, error, images)))
    assert list(system.images) == images
    np.testing.assert_allclose([system.curves[-1].value, system.curves[-1].error], columns[-2:])


@pytest.mark.parametrize(
    "time",
    [
        "MJD",
        "mhjd",
        "JD",
        "hjd",
        "Time",
        "date",
        "t",
        "BJD_TDB",
        "HJD-2400000",
        "mjd_obs",
        "epoch",
        "time [d]",
        "x",
    ],
)
def test_names_of_the_time(time):
    assert_same(read(text(names=[time, *NAMES[1:]])))


@pytest.mark.parametrize(
    "name",
    [
        "exptime",
        "mjd_err",
        "dec",
        "flag_A",
        "f_mag_A",
        "fwhm_A",
        "sky_B",
        "x_A",
        "magnification",
        "mag_G",
        "b",
        "night",
    ],
)
def test_other_columns_are_not_mistaken_for_data(name):
    assert_same(read(text(rows([np.arange(EPOCHS) % 5 + 1.0, *COLUMNS]), [name, *NAMES])))


@pytest.mark.parametrize(
    ("names", "images"),
    [
        (["t", "mag1", "err1", "mag2", "err2"], ("1", "2")),
        (["x", "y1", "dy1", "y2", "dy2"], ("A", "B")),
        (["t", "x", "sx", "y", "sy"], ("A", "B")),
        (["t", "mag_A", "err_A", "mag_E", "err_E"], ("A", "E")),
        (["t", "mag_North", "err_North", "mag_South", "err_South"], ("North", "South")),
        (["t", "mag", "err", "mag", "err"], ("A", "B")),
        (["t", "magA", "errA", "Mag_B", "sigma_B"], ("A", "B")),
        (["t", "mag_A", "err_A", "m_B", "err_B"], ("A", "B")),
        (["one", "two", "three", "four", "five"], ("A", "B")),
    ],
)
def test_images_named_in_other_ways(names, images):
    system = read(text(names=names))
    assert (system.images, system.curves) == (images, SYSTEM.curves)


@pytest.mark.parametrize("times", [["mjd_A", "mjd_B"], ["mjd", "mjd"]])
def test_each_image_may_have_its_own_times(times):
    names = [times[0], *NAMES[1:3], times[1], *NAMES[3:]]
    system = read(text(rows([TIME, A, ERROR_A, TIME + 0.5, B, ERROR_B]), names))
    np.testing.assert_array_equal([system["A"].time, system["B"].time], [TIME, TIME + 0.5])


def test_keywords_override_the_names():
    wrong = text(SWAPPED)
    assert_same(read(wrong, values={"A": "mag_B", "B": "MAG_A"}))
    assert_same(
        read(wrong, values={"A": "col4", "B": "col2"}, errors={"A": "col5", "B": "col3"}, time="col1")
    )
    assert_same(
        read(
            text([row[::-1] for row in rows()], None),
            time="col5",
            values=["col4", "col2"],
            errors=["col3", "col1"],
        )
    )
    assert read(text(), images=["B", "A"]).curves == SYSTEM.curves[::-1]
    assert read(text(names=None), images=["north", "south"], name="mine").images == ("north", "south")
    assert read(text(), unit="flux").unit == "flux"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": "when"}, "no column 'when', which time asks for. It has mjd, mag_A"),
        ({"values": "flux_{}"}, "no column 'flux_{}'"),
        ({"errors": {"A": "magerr_A"}}, "errors has no column for B"),
        ({"errors": "mag_{}"}, "column mag_A is given two roles"),
        ({"images": ["A", "C"]}, "has the images A and B"),
        ({"images": ["A", "A"]}, "images must be"),
        ({"time": 0}, "time must be a column's name"),
        ({"unit": "Jy"}, "unit must be 'mag' or 'flux'"),
        ({"fractional_error": 2}, "fractional_error must be"),
        ({"encoding": "klingon"}, "encoding must be"),
        ({"delimiter": "::"}, "delimiter must be"),
        ({"header": 0}, "from 1, or False"),
        ({"where": "R"}, "where must be"),
        ({"band": "R"}, "no filter"),
    ],
)
def test_a_wrong_keyword_is_named(keywords, message):
    assert message in refusal(text(), **keywords)


def test_several_error_columns_are_named_with_the_keyword():
    names = ["mjd", "mag_A", "magerr_A_0", "magerr_A_1", "mag_B", "magerr_B_0", "magerr_B_1"]
    content = text(rows([TIME, A, 2 * ERROR_A, ERROR_A, B, 2 * ERROR_B, ERROR_B]), names)
    assert "magerr_A_0 and magerr_A_1. Give errors='magerr_{}_0' or errors='magerr_{}_1'" in refusal(content)
    assert_same(read(content, errors="magerr_{}_1"))


def test_of_two_reductions_the_first_is_read_and_the_other_is_named():
    names = ["mjd", *named("mag2{}", "e_mag2{}", "AB")[1:], *named("mag1{}", "e_mag1{}", "AB")[1:]]
    content = text(rows([TIME, A + 1, 2 * ERROR_A, B + 1, 2 * ERROR_B, *COLUMNS[1:]]), names)
    assert_same(read(content))
    assert "values='mag2{}'" in notes(read(content))
    np.testing.assert_allclose(read(content, values="mag2{}")["B"].error, 2 * ERROR_B)


def test_magnitudes_are_preferred_to_fluxes_unless_asked():
    content = text(rows([*FLUXES, *COLUMNS[1:]]), [*named("flux_{}", "fluxerr_{}", "AB"), *NAMES[1:]])
    assert_same(read(content))
    np.testing.assert_allclose(read(content, unit="flux")["B"].error, 100 * ERROR_B)


def test_filters_in_rows_load_together_unless_one_is_asked_for():
    other = rows([TIME + 1, A + 1, ERROR_A, B + 1, ERROR_B])
    body = [[*row, "R"] for row in rows()] + [[*row, "r"] for row in other]
    for content in (text(body, [*NAMES, "Filter"]), text(body, None)):
        assert (
            read(content).curves == read(content, band="all").curves == read(content, band=["r", "R"]).curves
        )
        assert sorted(read(content)["B"].band) == ["R"] * EPOCHS + ["r"] * EPOCHS
        assert_same(read(content, band="R"))
    assert "holds R and r" in refusal(content, band="V")


def test_filters_in_columns_are_never_taken_for_images():
    names = [*named("mag_{}_V", "err_{}_V", "AB"), *named("mag_{}_R", "err_{}_R", "AB")[1:]]
    content = text(rows([TIME, A + 1, ERROR_A, B + 1, ERROR_B, *COLUMNS[1:]]), names)
    assert (read(content).images, set(read(content)["A"].band)) == (("A", "B"), {"V", "R"})
    assert "band='V' or band='R'" in refusal(content, band="g")
    assert_same(read(content, band="R"))
    assert "one image" in refusal(text(names=["mjd", "Bmag", "e_Bmag", "Vmag", "e_Vmag"]))
    assert "one image" in refusal(text(names=["mjd", "mag_g", "err_g", "mag_r", "err_r"]))


def test_several_lenses_in_one_table_are_refused():
    content = text([[*row, lens] for lens in ("J1", "J2") for row in rows()], [*NAMES, "object"])
    assert "where={'object': 'J1'}" in refusal(content)
    assert_same(read(content, where={"object": "J2"}))


def test_where_keeps_rows_and_their_line_numbers():
    body = [[*row, "False" if place == 2 else "True"] for place, row in enumerate(changed(5, 1, "NaN"))]
    system = read(text(body, [*NAMES, "flag"]), where={"flag": True})
    assert (len(system["A"]), len(system["B"])) == (EPOCHS - 2, EPOCHS - 1)
    assert "(line 7)" in notes(system)


@pytest.mark.parametrize("names", [["mjd", "A", "B"], None])
def test_without_errors_a_fractional_error_is_asked_for(names):
    content = text(rows([TIME, A, B]), names)
    assert "fractional_error=0.02" in refusal(content)
    system = read(content, fractional_error=0.02)
    np.testing.assert_allclose(system["B"].error, 0.02 * POGSON)
    assert "2% of the flux" in notes(system)
    np.testing.assert_allclose(read(content, fractional_error=0.02, unit="flux")["B"].error, 0.02 * B)


def test_one_error_column_may_serve_all_images():
    system = read(text(rows([TIME, A, B, ERROR_A]), ["mjd", "A", "B", "error"]))
    np.testing.assert_array_equal(system["B"].error, ERROR_A)
    assert "error of every image" in notes(system)


def test_weights_are_not_taken_for_errors():
    assert "no error column" in refusal(text(names=named("mag_{}", "weight_{}")))


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (text(names=named("flux_{}", "err_{}")), "flux"),
        (text(names=named("f{}", "df{}")), "flux"),
        (text(names=named("S_{}", "e_S_{}")).replace("\n", "\nd,mJy,mJy,mJy,mJy\n", 1), "flux"),
        (text(names=named("{} [mJy]", "err_{} [mJy]")), "flux"),
        ("# flux in nanomaggies\n" + text(names=named("lc_{}", "err_{}")), "flux"),
        ("# flux ratio 0.3\n" + text(names=None), "mag"),
        ("# from fluxes\n" + text(), "mag"),
        (text(rows(FLUXES), None), "flux"),
        (text(rows([TIME, 5.68 * A, ERROR_A, 5.29 * B, ERROR_B]), None), "flux"),
        (
            text(
                [[f"{t}", *(f"{1e-16 * x:.5e}" for x in row)] for t, *row in zip(*COLUMNS, strict=True)], None
            ),
            "flux",
        ),
        (text(rows([TIME, A - 30, ERROR_A, B - 30, ERROR_B]), None), "mag"),
        (text(rows([TIME, A - 17.5, ERROR_A, B - 18.8, ERROR_B]), None), "mag"),
    ],
)
def test_flux_is_told_from_magnitudes(content, unit):
    system = read(content)
    assert (system.unit, len(system["A"]), len(system["B"])) == (unit, EPOCHS, EPOCHS)
    assert "unit= overrides" in notes(system)


def test_units_that_contradict_are_refused():
    assert "unit='flux'" in refusal(text(rows(FLUXES)))
    assert "one unit" in refusal(text(names=["mjd", "mag_A", "err_A", "flux_B", "err_B"]))


def test_units_of_errors_are_converted():
    milli = read(
        text(rows([TIME, A, 1000 * ERROR_A, B, 1000 * ERROR_B]), named("mag_{}", "err_{} (mmag)", "AB"))
    )
    np.testing.assert_allclose(milli["A"].error, ERROR_A)
    radio = read(text(names=named("flux_{} [Jy]", "err_{} [mJy]", "AB")))
    np.testing.assert_allclose(radio["A"].error, ERROR_A / 1000)
    percent = read(
        text(rows([TIME, A, ["2%"] * EPOCHS, B, ["2%"] * EPOCHS]), named("flux_{}", "err_{}", "AB"))
    )
    np.testing.assert_allclose(percent["B"].error, 0.02 * B)


def test_errors_without_names_are_those_beside_the_values():
    assert_same(read(text(SWAPPED, ["mjd", "B", "", "A", ""])))
    assert_same(read("# date B err A err\n" + text(SWAPPED, None, " ")))


def test_a_comment_that_lists_the_images_in_another_order_is_not_ignored():
    content = "# The time, then magnitude and error of B, and those of A.\n" + text(SWAPPED, None)
    assert "images=['B', 'A'] or images=['A', 'B']" in refusal(content)
    assert read(content, images=["B", "A"])["A"] == SYSTEM["A"]
    assert_same(read("# Images A and B, by D. Smith and C. Jones (A&A)\n" + text(names=None)))


def test_values_and_errors_under_each_other_s_names_are_refused():
    assert "cannot be" in refusal(text(names=named("magerr_{}", "mag_{}")))


def test_small_fluxes_are_known_by_varying_in_proportion():
    source = 10 ** (-0.4 * (A - 17.5))
    system = read(text(rows([TIME, source, ERROR_A, 0.6 * source[::-1], ERROR_A]), None))
    assert system.unit == "flux" and "in proportion" in notes(system)


@pytest.mark.parametrize("filler", ["0", "-1"])
def test_unmeasured_points_do_not_sway_what_is_told_from_the_numbers(filler):
    body = [[*row[:3], filler, filler] if place < 8 else row for place, row in enumerate(rows())]
    system = read(text(body, None))
    assert (system.unit, len(system["A"]), len(system["B"])) == ("mag", EPOCHS, EPOCHS - 8)


def test_a_column_named_as_a_filter_may_be_given_as_the_images():
    assert_same(read(text(long_rows(), ["mjd", "band", "mag", "err"]), image_column="band"))


def test_a_sum_of_two_images_is_not_in_the_default_pair():
    system = read(text(rows([*COLUMNS, A - 0.3, ERROR_A]), [*NAMES, "mag_AB", "magerr_AB"]))
    assert system.images == ("A", "B", "AB")


def test_an_image_without_errors_can_be_left_out():
    content = text(rows([*COLUMNS, A + 2]), [*NAMES, "mag_C"])
    assert "images=['A', 'B'] or fractional_error=0.02" in refusal(content)
    assert_same(read(content, images=["A", "B"]))


def test_letters_in_unknown_names_outrank_positions():
    assert_same(read(text(rows([TIME, B, A, ERROR_A, ERROR_B]), ["t", "X_B", "X_A", "Y_A", "Y_B"])))
