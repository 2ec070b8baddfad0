"""FITS, Parquet and astropy's tables keep their units, their scales and their lists."""

import io

import astropy.units as u
import pyarrow
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.time import Time
from pyarrow import parquet

import lensdelay_widgets as ld
from lensdelay_widgets.core.base import reporting
from lensdelay_widgets.io.sources import Upload

from ..points import ERROR, MAG, MJD, assert_right, from_time, wide


@pytest.mark.parametrize("name", ["TIME", "T_OBS"])
def test_the_fits_scale_of_a_column_is_applied(name):
    part = fits.table_to_hdu(Table(from_time((MJD - 59000) * 4 + 3, name)))
    part.header.update(TCRVL1=59000.0, TCDLT1=0.25, TCRPX1=3.0, TCUNI1="d")
    file = io.BytesIO()
    part.writeto(file)
    assert_right(ld.load(Upload("lens.fits", file.getvalue())))
    assert_right(ld.load(fits.getdata(io.BytesIO(file.getvalue()))))


def test_the_rows_of_a_fits_extension_keep_their_units():
    rows = fits.table_to_hdu(Table(from_time((MJD - 59000) * 24), units={"time": "h"})).data
    assert_right(ld.load(rows), time=MJD - 59000)


VOTABLE = """<VOTABLE version="1.4"><RESOURCE><TABLE><FIELD name="time" datatype="double" unit="h"/>
</TABLE></RESOURCE></VOTABLE>"""


@pytest.mark.parametrize(
    ("of_field", "of_file"),
    [({"unit": "h"}, {}), ({"units": "hours"}, {}), ({}, {"IVOA.VOTable-Parquet.content": VOTABLE})],
)
def test_parquet_keeps_its_units(of_field, of_file, tmp_path):
    table = pyarrow.table(from_time((MJD - 59000) * 24))
    schema = table.schema.set(0, table.field(0).with_metadata(of_field)).with_metadata(of_file)
    parquet.write_table(table.cast(schema), tmp_path / "lens")
    assert_right(ld.load(tmp_path / "lens"), time=MJD - 59000)


@pytest.mark.parametrize("name", ["time", "epoch", "t_obs", "days"])
def test_lists_in_cells_outrank_the_summaries_beside_them(name):
    lists = {name: [MJD, MJD], "psf_mag": list(MAG.values()), "psf_mag_err": [ERROR, ERROR]}
    assert_right(ld.load(Table({"image": ["A", "B"], "MAG": [17.7, 18.4], "MJD_OBS": [59000.0] * 2} | lists)))


def test_lists_of_other_lengths_need_times_of_their_own():
    lists = {name: [cells[: 20 if name[-1] == "B" else 24]] for name, cells in wide().items()}
    with pytest.raises(ld.InputError, match="a list of 20"):
        ld.load(Table(lists))
    system = ld.load(Table({"mjd_A": lists.pop("mjd"), "mjd_B": [MJD[:20]]} | lists))
    assert system["A"].value.tolist() == MAG["A"].tolist()
    assert (system["B"].time.tolist(), system["B"].value.tolist()) == (
        MJD[:20].tolist(),
        MAG["B"][:20].tolist(),
    )


@pytest.mark.parametrize("format", ["fits", "ascii.ecsv", "parquet"])
def test_a_time_and_quantities_that_astropy_wrote_are_read(format, tmp_path):
    table = QTable(
        wide(mjd=Time(MJD, format="mjd"), mag_B=MAG["B"] * 1000 * u.mmag, err_B=ERROR * 100 * u.Unit("cmag"))
    )
    table.rename_column("mjd", "time")
    table.write(tmp_path / "lens", format=format)
    system = ld.load(tmp_path / "lens")
    assert_right(system, time=MJD + 2400000.5 if system["A"].time[0] > 2e6 else MJD)


def test_a_cancelled_reading_is_not_taken_for_a_damaged_file(tmp_path):
    def cancel(done):
        raise ld.Cancelled

    Table(from_time(MJD / 7, "time [wk]")).write(tmp_path / "lens", format="parquet")
    with pytest.raises(ld.Cancelled), reporting(cancel):
        ld.load(tmp_path / "lens")
