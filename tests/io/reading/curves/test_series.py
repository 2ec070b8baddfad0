"""A missing point costs that image that point, and nothing else."""

import numpy as np
import pytest

from ...samples import (
    EPOCHS,
    NAMES,
    TIME,
    A,
    B,
    assert_same,
    changed,
    notes,
    read,
    refusal,
    rows,
    text,
    without,
)

MARKERS = [
    "",
    "NaN",
    "nan",
    "n/a",
    "NA",
    "---",
    "-",
    "#N/A",
    "#DIV/0!",
    "null",
    "INDEF",
    "inf",
    "…",
    "99.99",
    "-99",
    "−99.0",
]


@pytest.mark.parametrize("marker", MARKERS)
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize(("row", "column", "image"), [(0, 1, "A"), (13, 4, "B")])
def test_a_marker_drops_one_point(marker, delimiter, row, column, image):
    system = read(text(changed(row, column, marker), delimiter=delimiter))
    assert_same(system, without(image, row))
    assert f"Image {image}: dropped 1 point with a missing value (line {row + 2})" in notes(system)


@pytest.mark.parametrize("marker", ["", "#N/A", "99.99"])
def test_markers_in_a_file_without_a_header(marker):
    assert_same(read(text(changed(0, 3, marker), None)), without("B", 0))


@pytest.mark.parametrize("error", ["0", "-0.01", "-1"])
def test_an_error_that_is_not_positive_drops_one_point(error):
    system = read("# a comment\r\n\r\n" + text(changed(4, 2, error)))
    assert_same(system, without("A", 4))
    assert "zero or negative (line 8)" in notes(system)


def test_a_missing_time_drops_the_row_even_where_it_looks_like_a_comment():
    system = read(text(changed(4, 0, "#N/A")))
    assert [len(curve) for curve in system.curves] == [EPOCHS - 1] * 2
    assert "(line 6)" in notes(system)


@pytest.mark.parametrize("names", [NAMES, None])
def test_blanks_in_aligned_columns_keep_their_place(names):
    body = rows()
    body[3][1:3] = ["", ""]
    body[5][3:] = ["", ""]
    system = read(text([[f"{cell:>10}" for cell in row] for row in body], names, " "))
    assert system.curves == (without("A", 3)["A"], without("B", 5)["B"])


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_images_observed_on_alternate_nights(delimiter):
    body = [[row[0], *([*row[1:3], "", ""] if n % 2 else ["", "", *row[3:]])] for n, row in enumerate(rows())]
    system = read(
        text([[f"{cell:9}" if delimiter == " " else cell for cell in row] for row in body], NAMES, delimiter)
    )
    np.testing.assert_array_equal([system["A"].value, system["B"].value], [A[1::2], B[::2]])


def test_empty_cells_may_be_left_off_the_end():
    body = rows()
    body[3] = body[3][:3]
    assert_same(read(text(body)), without("B", 3))


@pytest.mark.parametrize("flux", ["-3.5", "0", "-99", "99.99"])
def test_any_flux_is_data(flux):
    system = read(text(changed(2, 1, flux), ["mjd", "flux_A", "err_A", "flux_B", "err_B"]))
    assert system["A"].value[2] == float(flux)


def test_an_unknown_marker_is_refused_until_it_is_listed():
    content = text(changed(2, 3, "cloudy"))
    assert "line 4: 'cloudy' in column mag_B" in refusal(content) and "missing=['cloudy']" in refusal(content)
    assert_same(read(content, missing="cloudy"), without("B", 2))


def test_a_wild_magnitude_is_kept_but_pointed_out():
    content = text(changed(2, 3, "0.000"))
    assert "far from the rest; missing= drops a marker (line 4)" in notes(read(content))
    assert_same(read(content, missing=[0]), without("B", 2))


def test_a_limit_is_not_a_measurement():
    system = read(text(changed(2, 3, ">21.5")))
    assert_same(system, without("B", 2))
    assert "limit" in notes(system)


def test_an_empty_image_is_left_out_of_a_quad_but_ends_a_double():
    content = text([[*row, "99.99", "99.99"] for row in rows()], [*NAMES, "mag_C", "magerr_C"])
    assert_same(read(content))
    assert "Image C was left out" in notes(read(content))
    assert "image C has too few points: 0 usable" in refusal(content, images=["A", "C"])


def test_too_few_points_are_refused_with_the_reason():
    assert "too few points: 4 usable, and a delay needs at least 5" in refusal(text(rows()[:4]))
    assert "fractional_error" in refusal(text(rows([TIME, A, 0 * A, B, 0 * B])))
