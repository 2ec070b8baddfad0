"""Recognising what a file is, whatever its name: its format, its encoding, and the survey that wrote it.

``read_tables`` tells the format from the content, and hands the file to the reader for it: ``tables`` for the
formats that a library reads, ``text`` and ``header`` for any other text. ``with_survey_defaults`` then knows
the tables of ZTF, ATLAS, Gaia and Rubin by their columns.
"""

import codecs
import hashlib
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ....core.base import InputError
from ...sources import Upload, is_file, opened
from ..columns.rows import find_band_column
from ..options import Options, listed
from ..table import Table, rough_numbers
from .header import table_from_rows
from .tables import (
    cds_description,
    read_astropy_text,
    read_fits,
    read_object,
    read_parquet,
    read_votable,
    read_workbook,
)
from .text import split_rows

# The first bytes of formats that are not read, and what to tell the user.
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or a locked one. Save it as .xlsx or CSV",
    b"%PDF": "a PDF document. Save its table as CSV",
    b"\x89HDF": "an HDF5 file. Read it with astropy, and load the table",
}
ZIP_START = b"PK\x03\x04"
PARQUET_START = b"PAR1"
FITS_START = b"SIMPLE  ="
CDS_BYTE_BY_BYTE = re.compile(r"^ *Byte-by-byte Description", re.IGNORECASE | re.MULTILINE)
IPAC_TYPES = re.compile(r"\|[-\s]*(?:double|real|float|int|long|char|date)[-\s]*\|")

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
LINE_END = re.compile(r"\r{0,2}\n|[\r\u2028\u2029\x85]")
INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\x1a\x0c]")
CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


class Survey(NamedTuple):
    """The format in which a survey publishes its light curves."""

    name: str
    # The time, the value, the error, and any other columns that mark the format, with spaces between them.
    columns: str
    unit: str
    band_column: str | None = None
    # A column whose entries each have their own calibration.
    camera_column: str | None = None
    # This is added to the table's comments.
    comment: str = ""


# Gaia counts days from 2010-01-01.
GAIA_ORIGIN = "JDREF = 2455197.5"
SURVEYS = (
    Survey(
        "ZTF forced photometry", "jd forcediffimflux forcediffimfluxunc zpdiff", "DN", camera_column="field"
    ),
    Survey("ZTF light curve", "mjd mag magerr catflags", "mag", camera_column="oid"),
    Survey("ZTF light curve", "hmjd mag magerr catflags", "mag", camera_column="fieldid"),
    Survey("ZTF alert", "jd magpsf sigmapsf isdiffpos", "mag"),
    Survey("ZTF alert", "mjd magpsf sigmapsf isdiffpos", "mag"),
    Survey("ATLAS", "MJD m dm uJy duJy F", "mag", band_column="F"),
    Survey("ATLAS difference", "MJD uJy duJy F", "uJy", band_column="F"),
    Survey("Gaia", "time flux flux_error flux_over_error", "electron/s", comment=GAIA_ORIGIN),
    Survey("Gaia G", "g_transit_time g_transit_flux g_transit_flux_error", "electron/s", comment=GAIA_ORIGIN),
    Survey("Gaia G", "TimeG FG e_FG", "electron/s", comment=GAIA_ORIGIN),
    Survey("Rubin", "midpointMjdTai psfFlux psfFluxErr", "nJy"),
    Survey("Rubin", "expMidptMJD psfFlux psfFluxErr", "nJy"),
)


# The format


def read_tables(source: Any, options: Options) -> dict[str, Table]:
    """Return the tables in a file or an object, by the title of their sheet or extension, or under ""."""
    if isinstance(source, Table):
        return {"": source}
    if not is_file(source):
        return {"": read_object(source)}
    file = opened(source)
    tables = _read_file(file, source, options)
    if not tables:
        raise InputError(
            f"{file.name} holds no table with rows. Measure the images first, and load their light curves."
        )
    checksum = (file.name, hashlib.sha256(file.content).hexdigest())
    return {title: replace(table, checksum=checksum) for title, table in tables.items()}


def is_readme(source: Any) -> bool:
    """Tell whether a path or an upload is named as a CDS ReadMe is."""
    name = source.name if isinstance(source, Upload) else source
    return isinstance(name, str | Path) and Path(name).name.lower() in ("readme", "readme.txt")


def _read_file(file: Upload, source: Any, options: Options) -> dict[str, Table]:
    """Tell a binary format by its first bytes, or else read the file as text."""
    for start, explanation in UNREADABLE.items():
        if file.content.startswith(start):
            raise InputError(f"{file.name} is {explanation}.")
    if file.content.startswith(ZIP_START):
        return read_workbook(file, options)
    if file.content.startswith(PARQUET_START):
        return {"": read_parquet(file)}
    if file.content.startswith(FITS_START):
        return read_fits(file)
    text, notes = decoded(file.name, file.content, options.encoding)
    tables = _read_text(file.name, text, _find_readme(source, options), options)
    for table in tables.values():
        table.notes[:0] = notes
    return tables


def _read_text(name: str, text: str, readme: str, options: Options) -> dict[str, Table]:
    """Tell a text format by its first lines, or by a ReadMe that describes it, or else split the lines."""
    start = text.lstrip()[:5000]
    if start.startswith("<") and "VOTABLE" in start:
        return read_votable(name, text)
    if re.match(r"<[!?a-zA-Z]", start):
        raise InputError(f"{name} is a web page or XML, not a table. Save the table as CSV or VOTable.")
    if re.match(r'\{\s*"|\[\s*[{[]', start):
        raise InputError(f"{name} is JSON. Open a saved analysis with reopen; give light curves as a table.")

    lines = lines_of(text)
    if start.startswith("# %ECSV"):
        return {"": read_astropy_text(name, lines, "ecsv")}
    if CDS_BYTE_BY_BYTE.search(text):
        if is_readme(name):
            raise InputError(f"{name} only describes tables. Load the data file that lies beside it.")
        return {"": read_astropy_text(name, lines, "cds")}
    if _is_ipac(lines):
        return {"": read_astropy_text(name, lines, "ipac")}
    description = cds_description(lines_of(readme), name)
    if description:
        table = read_astropy_text(name, lines, "cds", description)
        table.note("The columns are as the CDS ReadMe describes them.")
        return {"": table}
    if options.readme is not None:
        raise InputError(f"The ReadMe has no byte-by-byte description of {name}. Keep the file's CDS name.")
    rows, delimiter = split_rows(name, lines, options.delimiter)
    return {"": table_from_rows(name, rows, delimiter, options)}


def _is_ipac(lines: list[str]) -> bool:
    """Tell whether the text starts, after its keywords, with a line of names and one of types, in bars."""
    heading = [line for line in lines[:1000] if line.strip() and not line.startswith("\\")]
    return len(heading) >= 2 and heading[0].startswith("|") and bool(IPAC_TYPES.match(heading[1]))


def _find_readme(source: Any, options: Options) -> str:
    """Return the text of the ReadMe that was given, or of one that lies beside the file, or else ""."""
    if options.readme is not None:
        if not is_file(options.readme):
            raise InputError(f"readme must be the path of a CDS ReadMe; not {options.readme!r}.")
        return opened(options.readme).content.decode("latin-1")
    if isinstance(source, str | Path):
        for name in ("ReadMe", "ReadMe.txt", "README"):
            with suppress(InputError):
                return opened(Path(source).with_name(name)).content.decode("latin-1")
    return ""


# The encoding


def decoded(source: str, content: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text without its invisible characters, and a note if the encoding had to be assumed."""
    notes = []
    declared = encoding or _evident_encoding(content)
    try:
        text = content.decode(declared or "utf-8")
    except UnicodeError as failure:
        if declared:
            raise InputError(
                f"{source} is not valid {declared} text ({failure}). Give its encoding=, or save it as UTF-8."
            ) from None
        # Digits are the same in every legacy code page, so a wrong guess can only garble a name.
        text = content.decode("cp1252", "replace")
        notes.append("The text is not UTF-8, and was read as Windows-1252; encoding= overrides this.")
    text = INVISIBLE.sub("", text).rstrip("\x00")
    text, control_count = CONTROL.subn("", text)
    if control_count > len(text) / 20:  # Only a binary file has so many.
        raise InputError(
            f"{source} is not a text table, FITS, VOTable or .xlsx file. Save it as one of those, or give "
            "encoding= if it is text."
        )
    return text, notes


def lines_of(text: str) -> list[str]:
    return LINE_END.split(text)


def _evident_encoding(content: bytes) -> str | None:
    """Return the encoding that the bytes themselves show, if they show one."""
    for encoding, marks in BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte.
    start = content[:400]
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4 > 4 * min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


# The survey


def with_survey_defaults(table: Table) -> Table:
    """Return the table with the keywords and the units that its format implies, if it is a survey's."""
    for survey in SURVEYS:
        columns = [table.find(name) for name in survey.columns.split()]
        if not all(columns):
            continue
        time, value, error = map(str, columns[:3])
        # ATLAS gives a negative difference a negative magnitude, so its fluxes must be read instead.
        if survey.unit == "mag" and table.find("uJy") and (rough_numbers(table.columns[value]) < 0).any():
            continue
        return _as_survey(table, survey, time, value, error)
    return table


def _as_survey(table: Table, survey: Survey, time: str, value: str, error: str) -> Table:
    """Apply a survey's format. The user's own keywords and the file's own units come first."""
    implied: dict[str, Any] = {
        "time": time,
        "band_column": survey.band_column,
        "instrument_column": _camera_column(table, survey) or False,
    }
    units = {time: "d"}
    if table.options.values in (None, value):
        implied |= {"values": value, "errors": error}
        units |= {value: survey.unit, error: survey.unit}
    units |= {name: unit for name, unit in table.units.items() if unit}
    defaults = {name: choice for name, choice in implied.items() if getattr(table.options, name) is None}
    table.note(
        f"It was read as {survey.name} data: {listed([time, value, error])}", "time", "values", "errors"
    )
    options = replace(table.options, **defaults)
    return replace(table, options=options, units=units, comments=[*table.comments, survey.comment])


def _camera_column(table: Table, survey: Survey) -> str | None:
    """Return the survey's column of cameras, if some band was observed with more than one."""
    band_column = survey.band_column or find_band_column(table) or ""
    bands = table.columns.get(band_column, [""] * table.row_count)
    camera = table.find(survey.camera_column or "")
    if camera and len(set(zip(bands, table.columns[camera], strict=True))) > len(set(bands)):
        return camera
    return None
