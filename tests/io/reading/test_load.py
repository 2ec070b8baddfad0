"""Wide and long tables, one file for each image, other formats, and the limits."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.timeseries import TimeSeries

import lensdelay_widgets as ld
from lensdelay_widgets.io import sources
from lensdelay_widgets.io.reading import table as table_limits

from ..samples import (
    COLUMNS,
    EPOCHS,
    ERROR_A,
    ERROR_B,
    MOMENTS,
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
    upload,
    without,
)

ONE_IMAGE = {"A": rows([TIME, A, ERROR_A]), "B": rows([TIME, B, ERROR_B])}
README = """J/X/1  A simulated lens
Byte-by-byte Description of file: other.dat table*.dat
--------------------------------------------------------------------------------
   Bytes Format Units   Label  Explanations
--------------------------------------------------------------------------------
   1-  9  F9.3  d       MJD    Time
  10- 15  F6.3  mag     mB     Image B
  16- 20  F5.3  mag   e_mB     Its error
  21- 26  F6.3  mag     mA     ? Image A
  27- 31  F5.3  mag   e_mA     ? Its error
--------------------------------------------------------------------------------
"""


def astropy_table():
    table = Table(COLUMNS, names=NAMES)
    table["mag_B"] = MaskedColumn(B, mask=np.arange(EPOCHS) == 3, unit="mag")
    return table


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "names",
    [
        ["mjd", "image", "mag", "magerr"],
        ["Time", "Component", "m", "e_m"],
        ["t", "id", "value", "sigma"],
        ["JD", "which", "mag_AB", "err"],
        None,
    ],
)
def test_a_long_table(names):
    assert_same(read(text(long_rows()[::-1], names)))


def test_a_long_table_with_other_labels_and_epochs():
    body = [[row[0], {"A": "Image a", "B": "2"}[row[1]], *row[2:]] for row in long_rows()[1:]]
    system = read(text(body, ["mjd", "image", "mag", "err"]))
    assert {image: len(curve) for image, curve in system.items()} == {"2": EPOCHS, "A": EPOCHS - 1}


def test_a_long_table_reports_its_own_line_numbers():
    body = long_rows()
    body[EPOCHS + 3][2] = "NaN"
    system = read(text(body, ["mjd", "image", "mag", "err"]))
    assert_same(system, without("B", 3))
    assert f"Image B: dropped 1 point with a missing value (line {EPOCHS + 5})" in notes(system)


def test_two_columns_that_may_name_the_images():
    content = text(
        [[*row, "AB"[place % 2]] for place, row in enumerate(long_rows())], ["t", "one", "mag", "err", "two"]
    )
    assert "image_column='one' or image_column='two'" in refusal(content)
    assert_same(read(content, image_column="one"))


@pytest.mark.parametrize("names", [None, ["mjd", "mag", "err"]])
@pytest.mark.parametrize(
    "pattern", ["Q 1+2_{}.dat", "{}.txt", "lc{}.csv", "lens_{}_r.dat.gz", "image{}_2020.txt"]
)
def test_one_file_for_each_image(tmp_path, pattern, names):
    paths = [tmp_path / pattern.format(image) for image in "BA"]
    for path, image in zip(paths, "BA", strict=True):
        pack = gzip.compress if pattern.endswith("gz") else bytes
        path.write_bytes(pack(text(ONE_IMAGE[image], names, " ").encode()))
    assert_same(ld.load(paths))
    assert_same(ld.load(tmp_path.iterdir()))


def test_files_whose_names_say_nothing():
    first, second = (
        upload(text(ONE_IMAGE[image], None), name)
        for image, name in zip("AB", ("west.txt", "east.txt"), strict=True)
    )
    assert_same(ld.load([first, second]))
    assert "A is west.txt and B is east.txt" in notes(ld.load([first, second]))
    assert ld.load([second, first], images=["B", "A"])["A"] == SYSTEM["A"]
    assert_same(ld.load({"B": second, "A": first}))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([("A", "A", None)], "seems to hold one image"),
        ([("A", "A", None), ("A", "A", None)], "more than once"),
        ([("A", "A", "mag_B err_B"), ("B", "B", "mag_A err_A")], "disagree"),
        ([("A", "A", "mag err"), ("B", "B", "flux err")], "one unit"),
        ([], "nothing to load"),
    ],
)
def test_files_that_do_not_make_a_lens(files, message):
    uploads = [
        upload(text(ONE_IMAGE[image], names and ["mjd", *names.split()]), name)
        for name, image, names in files
    ]
    with pytest.raises(ld.InputError, match=message):
        ld.load(uploads)


@pytest.mark.parametrize("form", [{}, {"names": None}])
def test_whole_lenses_are_not_taken_for_images(form):
    system = ld.load([upload(text(**form), "one.csv"), upload(text(**form), "two.csv")])
    assert_same(system)
    assert "exact copies of those in another file" in notes(system)


@pytest.mark.parametrize(
    "format",
    ["ascii.ecsv", "fits", "votable", "ascii.mrt", "ascii.ipac", "ascii.rdb", "ascii.rst", "ascii.aastex"],
)
def test_astropy_formats_are_known_by_their_content(tmp_path, format):
    astropy_table().write(tmp_path / "lens.data", format=format)
    assert_same(ld.load(tmp_path / "lens.data"), without("B", 3))


def test_units_of_an_ecsv_file_and_its_line_numbers(tmp_path):
    table = Table(COLUMNS, names=["time", "A", "err_A", "B", "err_B"], units=["d", *["mJy"] * 4])
    table["A"][0] = np.nan
    table.write(tmp_path / "lens.ecsv")
    line = 1 + next(
        n for n, line in enumerate((tmp_path / "lens.ecsv").read_text().splitlines()) if "nan" in line
    )
    system = ld.load(tmp_path / "lens.ecsv")
    assert system.unit == "flux" and f"(line {line})" in notes(system)


def test_a_cds_table_with_its_readme(tmp_path):
    body = rows([TIME, B, ERROR_B, A, ERROR_A])
    body[3][3:] = []
    (tmp_path / "table2.dat").write_text(text(body, None, ""))
    (tmp_path / "ReadMe").write_text(README)
    assert_same(ld.load(tmp_path / "table2.dat"), without("A", 3))
    assert "(line 4)" in notes(ld.load(tmp_path / "table2.dat"))
    data = upload(text(body, None, ""), "table2.dat")
    assert_same(ld.load([upload(README, "ReadMe"), data]), without("A", 3))
    assert_same(ld.load(data, readme=tmp_path / "ReadMe"), without("A", 3))
    assert "no byte-by-byte description of lens.txt" in refusal(text(), readme=tmp_path / "ReadMe")
    (tmp_path / "own.csv").write_text(text())
    assert_same(ld.load(tmp_path / "own.csv"))


def test_fits_extensions():
    def file(**tables):
        content = io.BytesIO()
        extensions = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
        fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(content)
        return content.getvalue()

    first, second = (
        Table([TIME, *pair], names=["MJD", "MAG", "ERR"]) for pair in ((A, ERROR_A), (B, ERROR_B))
    )
    assert_same(read(file(B=second, A=first)))
    assert_same(read(file(LC=Table([[column] for column in COLUMNS], names=NAMES))))
    both = file(RAW=astropy_table(), CLEAN=Table(COLUMNS, names=NAMES))
    assert "table='RAW' or table='CLEAN'" in refusal(both)
    assert_same(read(both, table="clean"))
    assert "lens.txt holds no table" in refusal(file())
    assert "cannot be read as FITS" in refusal(both[:6000])


@pytest.mark.slow
def test_workbooks():
    numbers = [list(row) for row in zip(*COLUMNS, strict=True)]
    assert_same(
        read(workbook(About=[["A lens"]], Data=[["Title"], [], *([None, *row] for row in [NAMES, *numbers])]))
    )
    assert_same(
        read(
            workbook(
                Data=[
                    ["Date", *NAMES[1:]],
                    *([day, *row[1:]] for day, row in zip(MOMENTS, numbers, strict=True)),
                ]
            )
        )
    )
    assert_same(read(workbook(Pasted=[[line] for line in text().splitlines()])))
    assert_same(read(workbook(A=ONE_IMAGE["A"], B=ONE_IMAGE["B"])))
    system = read(workbook(Data=[NAMES, *changed(3, 3, "#N/A")]))
    assert_same(system, without("B", 3))
    assert "(row 5)" in notes(system)
    assert "table='R' or table='V'" in refusal(workbook(R=numbers, V=numbers))


def test_tables_in_memory():
    frame = pd.DataFrame(dict(zip(NAMES, COLUMNS, strict=True)))
    dated = frame.drop(columns="mjd").set_index(pd.DatetimeIndex(MOMENTS))
    quantities = {name: column * units.mag for name, column in zip(NAMES[1:], COLUMNS[1:], strict=True)}
    long = pd.DataFrame(long_rows(), columns=["mjd", "image", "mag", "err"]).astype(
        {"mag": float, "image": "category"}
    )
    for source in (
        frame,
        frame.set_index("mjd"),
        frame.astype({"mag_A": "float32"}),
        dated,
        dated.tz_localize("UTC").tz_convert("Etc/GMT+3"),
        long,
        long.set_index(["image", "mjd"]),
        dict(zip(NAMES, COLUMNS, strict=True)),
        frame.to_records(index=False),
        np.column_stack(COLUMNS),
        QTable({"when": Time(TIME, format="mjd"), **quantities}),
        TimeSeries(time=Time(MOMENTS), data=quantities),
        [Table([TIME, A, ERROR_A]), pd.DataFrame({"mjd": TIME, "mag": B, "err": ERROR_B})],
    ):
        assert_same(ld.load(source))
    assert_same(ld.load(astropy_table()), without("B", 3))
    assert_same(ld.load(QTable(astropy_table())), without("B", 3))
    assert_same(ld.load(astropy_table().to_pandas().convert_dtypes()), without("B", 3))


def zipped():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("lens.csv", text())
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (text([]), "no table of numbers"),
        ("Dear colleague,\nthe data follow.\n", "no table of numbers"),
        (bytes(range(256)) * 9, "not a text table"),
        (b"\xd0\xcf\x11\xe0....", "old .xls"),
        (zipped(), "an archive"),
        (zipped()[:50], "cannot be read as an .xlsx"),
        (gzip.compress(text().encode())[:60], "damaged gzip"),
        ("<!DOCTYPE html><p>Please log in", "web page"),
        ('{"format": "lensdelay-analysis"}', "reopen"),
        ("# %ECSV 1.0\n# ---\n# datatype: [", "cannot be read as ECSV"),
        ('<VOTABLE><STREAM href="elsewhere.bin"/></VOTABLE>', "data kept elsewhere"),
        (text(rows([A, ERROR_A, B, ERROR_B]), NAMES[1:]), "no column named as the time"),
        (text(rows([TIME, ERROR_A, A, ERROR_B, B]), None), "values="),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_not_a_light_curve_is_refused(content, message):
    assert message in refusal(content)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "no file 'absent.csv'"),
        (".", "is a folder"),
        ("x://y/z.csv", "Save the file"),
        (None, "NoneType"),
        ({"A": (TIME, A, ERROR_A)}, "from_arrays"),
    ],
)
def test_what_is_not_a_file_is_refused(source, message):
    with pytest.raises(ld.InputError, match=message):
        ld.load(source)


@pytest.mark.slow
def test_limits():
    assert "limit of 50 MB" in refusal(gzip.compress(b"1" * (sources.MAX_FILE_BYTES + 1), 1))
    assert "limit of 1,000,000" in refusal("1 2\n" * table_limits.MAX_ROWS)
    assert "limit of 1,000." in refusal(("1 " * 1001 + "\n") * 6)
    assert "too long" in refusal("1," * 60_000)
    with pytest.raises(ld.InputError, match="101 files"):
        ld.load(["lens.csv"] * 101)


def test_frame_numbers_before_the_time_are_not_taken_for_it():
    body = rows([100 + 3 * np.arange(EPOCHS), TIME, A, ERROR_A])
    files = [upload(text(body, None), name) for name in "AB"]
    with pytest.raises(ld.InputError, match="cannot tell which"):
        ld.load(files)
    assert ld.load(files, time="col2", values="col3", errors="col4")["A"] == SYSTEM["A"]
