"""Reading runs in a panel's thread, so it must stay quiet without touching the process's warning filters."""

import sys
import warnings

import openpyxl
import pytest
from astropy import units
from astropy.table import Table

import lensdelay_widgets as ld
from lensdelay_widgets.io.reading.units import parse_unit

from ..samples import COLUMNS, NAMES, assert_same, rows, text, upload


def saved(format, folder):
    """Write the sample lens with a unit that only astropy can parse."""
    path = folder / "lens"
    if format == "csv":
        path.write_text(text(names=["mjd [24 h]", *NAMES[1:]]))
    elif format == "xlsx":
        book = openpyxl.Workbook()
        for row in [["mjd [24 h]", *NAMES[1:]], *rows()]:
            book.active.append(row)
        book.save(path)
    else:
        Table(COLUMNS, names=NAMES, units={"mjd": "d", "mag_A": "mag"}).write(path, format=format)
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", ["csv", "xlsx", "fits", "votable", "parquet", "ascii.ecsv", "ascii.ipac"])
def test_reading_leaves_the_warning_filters_alone(format, tmp_path, monkeypatch):
    path = saved(format, tmp_path)
    callers = set()

    def spy_on(function):
        def spy(*arguments, **keywords):
            callers.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
            return function(*arguments, **keywords)

        return spy

    with monkeypatch.context() as patch:
        for name in ("catch_warnings", "filterwarnings", "simplefilter", "resetwarnings"):
            patch.setattr(warnings, name, spy_on(getattr(warnings, name)))
        system = ld.load(path)
    assert_same(system)
    assert ld.__name__ not in callers


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("remark", ["G band", "5 sigma", "mband", "erg per s", "G.pix mas*"])
def test_words_in_brackets_are_tried_as_units_without_a_warning(remark):
    content = text(rows([*COLUMNS, COLUMNS[2]]), [*NAMES, f"depth ({remark})"])
    assert_same(ld.load(upload(content)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", ["erg/s/cm2/Hz", "erg / s / cm**(2) / Hz", "erg/s/(cm2 Hz)"])
def test_a_unit_with_several_slashes_is_parsed_without_a_warning(unit):
    expected = units.Unit("erg / (s cm2 Hz)")
    assert parse_unit(unit) == expected
    assert parse_unit(f"dex({unit})") == units.dex(expected)
