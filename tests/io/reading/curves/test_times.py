"""The unit and the origin of the times are applied, or the file is refused."""

import io

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.time import Time

import lensdelay_widgets as ld
from lensdelay_widgets.io.sources import Upload

from ..points import MJD, assert_right, csv, from_time, image, notes, wide


@pytest.mark.parametrize(
    ("name", "zero", "head"),
    [
        ("jd", 0, ""),
        ("rjd", 2400000, ""),
        ("mhjd", 2400000.5, ""),
        ("BTJD", 2457000, ""),
        ("BKJD", 2454833, ""),
        ("HJD-2450000", 2450000, ""),
        ("JD (-2400000)", 2400000, ""),
        ("MJD-50000", 2450000.5, ""),
        ("time", 2400000.5, ""),
        ("hjd", 2450000, "# Times are HJD − 2,450,000\n"),
        ("t", 2400000, "# t = JD - 2400000\n"),
        ("time", 2458849.5, "# days since 2020-01-01\n"),
        ("time", 2458000.5, "# Time in days after MJD 58000\n"),
        ("time", 2457000.5, "# MJDREF = 57000\n"),
        ("time", 2457000.5, "# MJD-REF = 57000\n"),
        ("time", 2457000.5, "# MJD0 = 57000\n"),
        ("time", 2457950.5, "# days relative to MJD 57950\n"),
        ("time", 2457950.5, "# t = 0 at MJD 57950\n"),
        ("time", 2457754.5, "# days since 1 January 2017\n"),
        ("time", 2400000, "# time = JD - 2.4e6\n"),
        ("time", 2400000, "# time is the reduced Julian date\n"),
        ("mjd", 2400000, "# mjd = JD - 2400000\n"),
        ("JD-2.45e6", 2450000, ""),
        ("J.D.-2400000", 2400000, ""),
        ("H.J.D. - 2450000", 2450000, ""),
        ("JD(2450000+)", 2450000, ""),
    ],
)
def test_any_origin_is_put_with_mjd(name, zero, head):
    other = {name: np.round(MJD + 2400000.5 - zero, 3)}
    assert_right(ld.load([image("A", {"mjd": MJD}), image("B", other, head)]))


@pytest.mark.parametrize(
    "remark",
    [
        "Data from 2020-05-{} to 2020-09-01",
        "Observed since 2020-05-{}",
        "95 days from JD 24590{} to 2459100",
        "Origin: the release of 20{}",
        "Host subtracted as in 20{}",
        "Reference date: 03/04/2017",
    ],
)
def test_a_comment_that_says_when_the_data_were_taken_is_no_origin(remark):
    files = [
        image(letter, {"hjd": MJD - 50000}, f"# {remark.format(day)}\n")
        for letter, day in (("A", 10), ("B", 20))
    ]
    assert_right(ld.load(files), time=MJD - 50000)


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("time", "t0 = MJD {}"),
        ("time", "T_0: {}.0"),
        ("time", "days since {}"),
        ("time", "Reference epoch: MJD {}"),
        ("time", "Time origin is MJD={}"),
        ("time", "{} was subtracted from the times"),
        ("time", "add {} to get MJD"),
        ("time", "days after the first night (MJD {})"),
        ("t-{}", "Made up"),
    ],
)
def test_what_may_be_an_origin_is_asked_about_if_the_files_differ_in_it(name, remark):
    def files(*days):
        return [
            image(letter, {name.format(day): MJD - day}, f"# {remark.format(day)}\n")
            for letter, day in zip("AB", days, strict=True)
        ]

    assert_right(ld.load(files(58980, 58980)), time=MJD - 58980)
    plain = image("A", {"time": MJD - 58980}, "# days since MJD 58980\n")
    for unlike in (files(58980, 58960), [plain, files(58980, 58960)[1]]):
        with pytest.raises(ld.InputError, match=r"time_origin=\[2458980.5, 2458960.5\]"):
            ld.load(unlike)


@pytest.mark.parametrize(
    ("head", "more"),
    [
        ("# time in hours\n", {}),
        ("# Made up. All times are given in hours\n", {}),
        ("# time unit: h\n", {}),
        ("# Exposure time in seconds\n# time [hr]\n", {}),
        ("", {"time_unit": "h"}),
        ("", {"unit": "hour"}),
    ],
)
def test_the_unit_of_time_may_be_in_a_comment_or_a_column(head, more):
    system = ld.load([image(letter, {"time": (MJD - 59000) * 24, **more}, head) for letter in "AB"])
    assert_right(system, time=MJD - 59000)
    assert "taken as hours" in notes(system) and "not used" not in notes(system)


@pytest.mark.parametrize(
    ("head", "more"),
    [("# time in months\n", {}), ("# TIMEUNIT = 'Ba'\n", {}), ("", {"time_unit": ["h", "d"] * 12})],
)
def test_a_unit_of_time_that_cannot_be_used_is_refused_wherever_it_is_given(head, more):
    with pytest.raises(ld.InputError, match="time_unit="):
        ld.load([image(letter, {"time": MJD - 59000, **more}, head) for letter in "AB"])


def test_days_in_the_comments_that_are_among_the_times_are_no_origin():
    files = [
        image(letter, {"t": MJD - 50000}, f"# From {day} on\n")
        for letter, day in (("A", 59004), ("B", 59010))
    ]
    assert_right(ld.load(files), time=MJD - 50000)


def test_beside_dates_an_offset_is_asked_about_but_the_epoch_of_a_reference_image_is_not():
    moved = image("B", {"time": MJD - 20}, "# time offset = 20\n")
    with pytest.raises(ld.InputError, match=r"time_origin=\[2400000.5, 2400020.5\]"):
        ld.load([image("A", {"mjd": MJD}), moved])
    days = {"A": 58980, "B": 58960}
    assert_right(
        ld.load([image(letter, {"time": MJD}, f"# Reference epoch {days[letter]}\n") for letter in days])
    )
    assert_right(ld.load(csv("lens.csv", wide(mjdref=MJD // 50 * 50))))


def test_an_origin_is_not_mistaken_for_a_time_that_ends_in_the_same_digits():
    days = {"A": 60060, "B": 60052}
    files = [
        image(letter, {"time": MJD + 1060 - day}, f"# add {day} to get MJD\n") for letter, day in days.items()
    ]
    with pytest.raises(ld.InputError, match=r"time_origin=\[2460060.5, 2460052.5\]"):
        ld.load(files)


def test_an_origin_may_be_a_column():
    def files(column):
        return [
            image(letter, {"time": MJD - day, column: day}) for letter, day in (("A", 58980), ("B", 58960))
        ]

    for column in ("mjdref", "TIMEZERO"):
        system = ld.load(files(column))
        assert_right(system)
        assert "not used" not in notes(system)
    with pytest.raises(ld.InputError, match=r"time_origin=\[2458980.5, 2458960.5\]"):
        ld.load(files("offset"))
    with pytest.raises(ld.InputError, match="mjdref varies"):
        ld.load(csv("lens.csv", from_time(MJD % 50) | {"mjdref": MJD // 50 * 50}))


def test_a_comment_gives_the_unit_with_the_origin():
    other = image("B", {"time": (MJD - 58849) * 24}, "# time: hours since 2020-01-01\n")
    assert_right(ld.load([image("A", {"mjd": MJD}), other]))


def test_origins_that_agree_are_left_as_they_are_and_two_in_one_file_are_joined():
    assert_right(
        ld.load(
            [image(letter, {name: MJD - 50000}) for letter, name in (("A", "HJD-2450000"), ("B", "hjd"))]
        ),
        time=MJD - 50000,
    )
    columns = wide(jd_A=MJD + 2400000.5, mjd_B=MJD)
    del columns["mjd"]
    assert_right(ld.load(csv("lens.csv", columns)))


@pytest.mark.parametrize(
    ("first", "second", "origins"),
    [
        ({"mjd": MJD}, {"time": MJD - 50000}, [2400000.5, 2450000.5]),
        ({"mjd": MJD}, {"hjd": MJD + 0.5}, [2400000.5, 2400000.0]),
        ({"mjd": MJD - 50000}, {"jd": MJD - 49999.5}, [2450000.5, 2450000.0]),
        ({"rjd": MJD + 0.5}, {"time": MJD}, [2400000.0, 2400000.5]),
    ],
)
def test_origins_that_cannot_be_settled_are_asked_for(first, second, origins):
    files = [image("A", first), image("B", second)]
    with pytest.raises(ld.InputError, match=r"different origins.*time_origin=\["):
        ld.load(files)
    assert_right(ld.load(files, time_origin=origins))


@pytest.mark.parametrize("primary", [False, True])
@pytest.mark.parametrize(
    ("keywords", "time"),
    [
        ({"MJDREF": 58950.0}, MJD - 58950),
        ({"MJDREFI": 51910, "MJDREFF": 0.25, "TIMEUNIT": "s"}, (MJD - 51910.25) * 86400),
        ({"JDREF": 2459000.0, "TIMEUNIT": "d", "TIMEZERO": 1.5}, MJD - 58999.5 - 1.5),
        ({"MJDREF": 59000.0, "TIMEUNIT": "s", "TIMEOFFS": 86400.0}, (MJD - 59001) * 86400),
        ({"BJDREFI": 2457000, "BJDREFF": 0.0}, MJD - 56999.5),
        ({"DATEREF": "2020-01-01T12:00:00", "TIMEUNIT": "h"}, (MJD - 58849.5) * 24),
        ({"MJDREF": 50814.0}, MJD),
    ],
)
def test_the_fits_keywords_of_time_are_applied(keywords, time, primary):
    columns = from_time(time, "TIME")
    parts = fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(Table(columns))])
    parts[1 - primary].header.update(keywords)
    file = io.BytesIO()
    parts.writeto(file)
    assert_right(ld.load(Upload("lens.fits", file.getvalue())))
    assert_right(ld.load(Table(columns, meta=keywords)))


def test_a_time_object_is_not_moved_by_keywords_left_in_its_table():
    system = ld.load(QTable(from_time(Time(MJD, format="mjd")), meta={"TIMEZERO": 20.0}))
    assert_right(system)
    assert "20 d, was not added" in notes(system)


@pytest.mark.parametrize(("name", "format"), [("decimal_year", "decimalyear"), ("year", "jyear")])
def test_years_are_those_that_astropy_writes(name, format):
    other = image("B", {name: Time(MJD, format="mjd", scale="tai").to_value(format)})
    assert_right(ld.load([image("A", {"mjd": MJD}), other]))
