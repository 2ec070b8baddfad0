"""Calendar dates, years and seconds all become days."""

from datetime import datetime

import numpy as np
import pytest
from astropy.time import Time

import lensdelay_widgets as ld

from ...samples import (
    COLUMNS,
    EPOCHS,
    ERROR_A,
    ERROR_B,
    MOMENTS,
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
    upload,
)


def dated(template, delimiter=",", moments=MOMENTS, name="date"):
    return text(
        rows([[f"{moment:{template}}" for moment in moments], *COLUMNS[1:]]),
        name and [name, *NAMES[1:]],
        delimiter,
    )


@pytest.mark.parametrize("delimiter", [";", " "])
@pytest.mark.parametrize(
    "template",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%MZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%Y%m%dT%H%M%S",
    ],
)
def test_dates_with_a_time_of_day(template, delimiter):
    assert_same(read(dated(template, delimiter)))


@pytest.mark.parametrize("delimiter", [";", " "])
@pytest.mark.parametrize("name", ["date", None])
@pytest.mark.parametrize(
    "template",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y.%m.%d",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d-%b-%Y",
        "%d-%b-%y",
        "%d %B %Y",
        "%b %d, %Y",
        "%Y %b %d",
        "%Y%m%d",
    ],
)
def test_dates_alone(template, name, delimiter):
    system = read(dated(template, delimiter, name=name))
    np.testing.assert_array_equal([system["B"].time, system["B"].value], [np.floor(TIME), B])
    assert "turned into MJD" in notes(system)


def test_dates_agree_with_astropy():
    stamps = [
        "1979-11-16T23:59:59",
        "2000-02-29T12:00:00",
        "2016-10-02T06:48:07.25",
        "2024-12-31T00:00:00",
    ] * 4
    system = read(text(rows([stamps[:EPOCHS], *COLUMNS[1:]])))
    np.testing.assert_allclose(np.unique(system["A"].time), Time(stamps[:4]).mjd, rtol=0, atol=1e-9)


def test_a_time_zone_is_taken_off():
    np.testing.assert_allclose(read(dated("%Y-%m-%dT%H:%M-03:00"))["A"].time, TIME + 1 / 8, rtol=0, atol=1e-9)


def test_dates_split_over_columns():
    assert_same(read(dated("%Y-%m-%d,%H:%M:%S", name="date,time")))
    parts = [[f"{m.year}", f"{m.month}", f"{m.day + m.hour / 24}"] for m in MOMENTS]
    assert_same(
        read(
            text(
                [[*day, *row[1:]] for day, row in zip(parts, rows(), strict=True)],
                ["year", "month", "day", *NAMES[1:]],
            )
        )
    )


def test_an_ambiguous_order_is_refused_by_name():
    moments = [datetime(2018, 1 + place % 12, 2 + place // 2) for place in range(EPOCHS)]
    content = dated("%d/%m/%Y", moments=moments)
    assert "line 2: '02/01/2018'" in refusal(content)
    assert "date_order='dmy' or date_order='mdy'" in refusal(content)
    assert read(content, date_order="dmy")["A"].time[0] == 58120
    assert read(content, date_order="mdy")["A"].time[0] == 58150
    assert "date_order=" in refusal(dated("%y-%m-%d"))
    assert "date_order=" in refusal(dated("%y%m%d", name=None))
    np.testing.assert_array_equal(read(dated("%y%m%d"), date_order="ymd")["A"].time, np.floor(TIME))


@pytest.mark.parametrize("cell", ["2018-02-30", "2018-01-01T25:00", "58120.5", "last night"])
def test_an_impossible_date_is_refused_by_line(cell):
    lines = dated("%Y-%m-%d").splitlines()
    lines[4] = ",".join([cell, *rows()[3][1:]])
    assert f"line 5: {cell!r}" in refusal("\n".join(lines))


def test_a_julian_date_is_preferred_to_a_calendar_date():
    assert_same(read(text(rows([[f"{moment:%d/%m/%y}" for moment in MOMENTS], *COLUMNS]), ["date", *NAMES])))


def test_a_julian_date_is_preferred_without_a_header_too():
    assert_same(read(text(rows([[f"{moment:%Y-%m-%d}" for moment in MOMENTS], *COLUMNS]), None)))


def test_the_hour_of_the_night_is_not_taken_for_the_time():
    content = text(
        rows([[f"{moment:%Y-%m-%d}" for moment in MOMENTS], TIME % 1 * 24, *COLUMNS[1:]]),
        ["date", "time", *NAMES[1:]],
    )
    assert "time='date' or time='time'" in refusal(content)


def test_years_and_seconds():
    years = [f"{year:.9f}" for year in Time(TIME, format="mjd").jyear]
    np.testing.assert_allclose(
        read(text(rows([years, *COLUMNS[1:]]), ["year", *NAMES[1:]]))["A"].time, TIME, atol=1e-6
    )
    assert "time_unit='yr' or time_unit='d'" in refusal(text(rows([years, *COLUMNS[1:]]), None))
    seconds = rows([86400 * TIME, *COLUMNS[1:]])
    np.testing.assert_allclose(read(text(seconds, ["time (s)", *NAMES[1:]]))["A"].time, TIME)
    assert "time_unit='s'" in refusal(text(seconds, None))
    np.testing.assert_allclose(read(text(seconds, None), time_unit="s")["A"].time, TIME)


@pytest.mark.parametrize("cell", ["2458010.5", "-99", "8010.0"])
def test_one_epoch_in_another_time_system_is_refused(cell):
    assert f"line 5: {cell!r}" in refusal(text(changed(3, 0, cell)))


@pytest.mark.parametrize(("name", "origin"), [("jd", 2400000.5), ("JD-2450000", -49999.5)])
def test_files_with_different_origins_are_put_on_one_origin(name, origin):
    first = upload(text(rows([TIME, A, ERROR_A]), ["mjd", "mag", "err"]), "A.csv")
    second = upload(text(rows([TIME + origin, B, ERROR_B]), [name, "mag", "err"]), "B.csv")
    assert_same(ld.load([first, second]))


def test_images_that_never_overlap_are_noted_and_then_refused():
    files = [
        upload(text(rows([TIME + shift, A, ERROR_A]), None), name) for name, shift in (("A", 0), ("B", -5000))
    ]
    system = ld.load(files)
    assert "never overlap" in notes(system)
    with pytest.raises(ld.InputError, match=r"never overlap in time.*delays"):
        ld.estimate(system, "linear")
