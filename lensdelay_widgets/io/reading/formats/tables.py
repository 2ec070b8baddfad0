"""Tables that a library reads, and tables that are already in memory.

astropy reads FITS, VOTable, ECSV, IPAC, CDS and AAS machine-readable tables; pyarrow reads Parquet; and
openpyxl reads .xlsx workbooks. Each is imported only when a file needs it. In memory, a table may be
astropy's, pandas' or NumPy's, or a dictionary of columns. All end as a ``Table`` of text, with their units,
and with the header keywords that matter among its comments.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, time, timedelta
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ....core.base import Cancelled, InputError, limits
from ....core.base.quantities import gathered
from ...sources import MAX_FILE_BYTES, Upload
from ..columns.names import ZERO_POINT_KEYWORD, labels_of
from ..options import Options
from ..table import MAX_COLUMNS, Table, numbered_names, refuse_large, rough_numbers, unique_names
from .header import NoTable, table_from_rows
from .text import RULE, TextRow, clean_cell, filled_width, is_comment, split_rows, without_comment_mark

# What messages call a table that came from no file.
UNNAMED_SOURCE = "The table"
# The header keywords that change what the numbers mean.
MEANINGFUL_KEYWORD = re.compile(
    rf"[MB]?JDREF[IF]?|DATEREF|TIME(?:UNIT|ZER[OIF]|OFFS)|{ZERO_POINT_KEYWORD}", re.IGNORECASE
)
# The Julian dates of the origins that a VOTable may name.
VOTABLE_ORIGINS = {"MJD-origin": 2400000.5, "JD-origin": 0}
CDS_HEADING = re.compile(r"\s*Byte-by-byte Description of file:(.+)", re.IGNORECASE)
CDS_RULE = re.compile(r"\s*(?:-{6,}|={7,})\s*")
# A blank, or a row of dashes, is a missing value in any column of a CDS table.
CDS_MISSING = tuple(("-" * length, "0") for length in range(13))
# A sheet's XML is several times the size of the same table as text.
MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES


@contextmanager
def _refusing_damage(source: str, kind: str) -> Iterator[None]:
    """Turn the many kinds of error that libraries raise on a damaged file into one refusal."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (InputError, Cancelled):
        raise
    except Exception as failure:
        reason = " ".join(str(failure).split())[:200] or type(failure).__name__
        raise InputError(f"{source} cannot be read as {kind} ({reason}). Copy or save it again.") from None


# Astronomy's formats, and Parquet


def read_fits(file: Upload) -> dict[str, Table]:
    """Read each table extension that has rows. Its title is its name, or its number if that is not unique."""
    from astropy.io import fits
    from astropy.table import Table as AstropyTable

    tables: dict[str, Table] = {}
    with _refusing_damage(file.name, "FITS"), fits.open(io.BytesIO(file.content)) as extensions:
        for number, extension in enumerate(extensions):
            if not isinstance(extension, fits.BinTableHDU | fits.TableHDU) or not extension.header["NAXIS2"]:
                continue
            refuse_large(file.name, extension.header["NAXIS2"], extension.header["TFIELDS"])
            table = _from_astropy(AstropyTable.read(extension, unit_parse_strict="silent"), file.name)
            _apply_fits_scales(table, extension.columns)
            table.comments += _keywords_as_comments(extension.header)
            table.comments += _keywords_as_comments(extensions[0].header)
            title = str(number) if extension.name in ("", *tables) else extension.name
            tables[title] = table
    return tables


def _apply_fits_scales(table: Table, fits_columns: Any) -> None:
    """Give each column its FITS unit, and turn each number x into TCRVL + TCDLT (x − TCRPX)."""
    for column in fits_columns:
        if column.name not in table.columns:
            continue
        table.units[column.name] = column.coord_unit or column.unit or table.units[column.name]
        reference_value = column.coord_ref_value or 0
        increment = column.coord_inc or 1
        reference_point = column.coord_ref_point or 0
        if (reference_value, increment, reference_point) != (0, 1, 0):
            stored = rough_numbers(table.columns[column.name])
            table.columns[column.name] = _as_cells(reference_value + increment * (stored - reference_point))


def read_votable(source: str, text: str) -> dict[str, Table]:
    """Read each table that has rows. Its title is its name, or its number if that is not unique."""
    tables: dict[str, Table] = {}
    with _refusing_damage(source, "a VOTable"):
        document = _parse_votable(source, text)
        stated = [system.timeorigin for system in document.iter_timesys()]
        origins = {VOTABLE_ORIGINS.get(origin, origin) for origin in stated if origin is not None}
        for number, element in enumerate(document.iter_tables(), 1):
            if not len(element.array):
                continue
            table = _from_astropy(element.to_table(use_names_over_ids=True), source)
            if len(origins) == 1:
                [origin] = origins
                table.comments.append(f"JDREF = {origin}")
            table.comments += _keywords_as_comments({param.name: param.value for param in element.params})
            title = str(number) if element.name in (None, *tables) else element.name
            tables[title] = table
    return tables


def _parse_votable(source: str, text: str) -> Any:
    """Parse a VOTable, unless it would make astropy fetch other files, or allocate too many rows."""
    from astropy.io import votable

    if re.search(r"<(?:\w+:)?STREAM\b[^>]*\bhref|<!ENTITY", text):
        raise InputError(f"{source} points to data kept elsewhere. Save it with its data inside.")
    for rows in re.findall(r"""\bnrows\s*=\s*["'](\d{1,18})""", text):
        refuse_large(source, int(rows), 1)
    # The text is handed over as UTF-8, whichever encoding its first line declared.
    content = re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0"?>', text.lstrip()).encode()
    return votable.parse(io.BytesIO(content), verify="ignore")


def read_astropy_text(
    source: str, lines: Sequence[str], format: str, description: Sequence[str] = ()
) -> Table:
    """Read the lines as "ecsv", "ipac" or "cds". ``description`` is what a CDS ReadMe says of them."""
    from astropy.io import ascii

    refuse_large(source, len(lines), 1)
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    keywords = {"fill_values": list(CDS_MISSING)} if format == "cds" else {}
    with _refusing_damage(source, format.upper()):
        data = ascii.read([*description, *filled.values()], format=format, guess=False, **keywords)
        table = _from_astropy(data, source)
    # astropy does not say which lines the rows were on, but they are the last ones.
    numbers = list(filled)
    if format == "ecsv":
        numbers = [number for number in numbers if not filled[number].lstrip().startswith("#")]
    table.row_numbers = numbers[len(numbers) - table.row_count :]
    table.row_word = "line"
    return table


def cds_description(readme: Sequence[str], name: str) -> list[str]:
    """Return the lines of a ReadMe that describe one file byte by byte, or none if it does not."""
    for start, line in enumerate(readme):
        heading = CDS_HEADING.match(line)
        if heading and any(fnmatchcase(name, pattern) for pattern in re.split(r"[,\s]+", heading[1])):
            # Two rules frame the titles of the description, and the third closes it.
            rules = [index for index in range(start, len(readme)) if CDS_RULE.fullmatch(readme[index])]
            return list(readme[start : rules[2] + 1]) if len(rules) > 2 else []
    return []


def read_parquet(file: Upload) -> Table:
    """Read a Parquet file, with the units that astropy, its fields or an embedded VOTable give."""
    from astropy.table import Table as AstropyTable

    try:
        from pyarrow import parquet
    except ImportError:
        remedy = "python -m pip install pyarrow"
        raise InputError(f"{file.name} is a Parquet file, which needs pyarrow: {remedy}") from None
    with _refusing_damage(file.name, "Parquet"):
        stored = parquet.ParquetFile(io.BytesIO(file.content))
        refuse_large(file.name, stored.metadata.num_rows, stored.metadata.num_columns)
        metadata = stored.schema_arrow.metadata or {}
        if b"table_meta_yaml" in metadata:  # astropy wrote it.
            return _from_astropy(AstropyTable.read(io.BytesIO(file.content), format="parquet"), file.name)

        columns = {name: np.fromiter(cells, object) for name, cells in stored.read().to_pydict().items()}
        table = _from_astropy(AstropyTable(columns), file.name)
        for field in stored.schema_arrow:
            # The key may be "unit" or "units", in any case.
            entries = {key.lower().rstrip(b"s"): text for key, text in (field.metadata or {}).items()}
            table.units[field.name] = entries.get(b"unit", b"").decode()
        embedded = metadata.get(b"IVOA.VOTable-Parquet.content")
        if embedded:
            fields = _parse_votable(file.name, embedded.decode()).iter_fields_and_params()
            table.units |= {field.name: str(field.unit) for field in fields if field.unit}
        return table


# Workbooks


def read_workbook(file: Upload, options: Options) -> dict[str, Table]:
    """Read every visible sheet that holds a table. Formulas give the values that were last calculated."""
    import openpyxl

    with _refusing_damage(file.name, "an .xlsx workbook"):
        members = zipfile.ZipFile(io.BytesIO(file.content)).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"{file.name} is an archive, not a workbook. Unpack it, or save it as CSV.")
        unpacked = sum(member.file_size for member in members)
        limits.refuse_above(unpacked, MAX_UNPACKED_BYTES, f"bytes in {file.name}", "Keep one lens in a file.")
        book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
        wanted = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" or options.table]
        sheets = {sheet.title: _sheet_cells(file.name, sheet) for sheet in wanted}

    tables = {}
    refusals = []
    for title, cells in sheets.items():
        source = f"{file.name} ({title})" if len(sheets) > 1 else file.name
        try:
            tables[title] = _table_from_sheet(source, cells, options)
        except InputError as refusal:
            # A sheet of notes is passed over, but not a table with a fault in it.
            if not isinstance(refusal, NoTable) and options.table in (None, title):
                raise
            refusals.append(refusal)
    if refusals and not tables:
        raise refusals[0]
    return tables


def _sheet_cells(source: str, sheet: Any) -> list[list[str]]:
    """Return the text of a sheet's cells. An empty row has none, and all the others have equally many."""
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    rows = []
    width = 0
    for values in sheet.iter_rows(values_only=True):
        cells = [clean_cell(_as_text(value)) for value in values[: MAX_COLUMNS + 1]]
        cells = cells[: filled_width(cells)]
        rows.append(cells)
        if cells:
            width = max(width, len(cells))
            refuse_large(source, len(rows), width)
    return [cells + [""] * (width - len(cells)) if cells else [] for cells in rows]


def _table_from_sheet(source: str, sheet: list[list[str]], options: Options) -> Table:
    """Read a sheet as text with tabs between its cells is read."""
    lines = ["\t".join(cells) for cells in sheet]
    if max(map(len, sheet), default=0) <= 1:  # Text that was pasted into one column.
        rows, delimiter = split_rows(source, lines, options.delimiter)
        return table_from_rows(source, rows, delimiter, options, "row")
    rows = []
    for number, (line, cells) in enumerate(zip(lines, sheet, strict=True), 1):
        if RULE.fullmatch(line):
            continue
        if is_comment(line):
            rows.append(TextRow(number, without_comment_mark(line), []))
        else:
            rows.append(TextRow(number, line, cells))
    return table_from_rows(source, rows, "\t", options, "row")


# Tables in memory


def read_object(data: Any) -> Table:
    """Read an astropy or pandas table, a NumPy array, or a dictionary of columns."""
    source = UNNAMED_SOURCE
    if hasattr(data, "colnames"):
        return _from_astropy(data, source)
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        return _from_pandas(data, source)
    if isinstance(data, np.ndarray) and data.dtype.names:
        table = _from_columns(source, data.dtype.names, [data[name] for name in data.dtype.names])
        _apply_fits_scales(table, getattr(data, "columns", ()))  # It may be the data of a FITS extension.
        return table
    if isinstance(data, np.ndarray) and data.ndim == 2:
        refuse_large(source, *data.shape)
        return _from_columns(source, range(data.shape[1]), list(data.T))
    if isinstance(data, Mapping) and data:
        return _from_columns(source, list(data), list(map(gathered, data.values())))
    raise InputError(
        f"Cannot load a {type(data).__name__}. Give a path, a list of paths with one image each, or an "
        "astropy or pandas table. For arrays, use LensSystem.from_arrays."
    )


def _from_astropy(data: Any, source: str) -> Table:
    columns = {name: data[name] for name in data.colnames}
    # FITS may hold a time as two numbers, to keep every digit.
    for name, label in labels_of(columns).items():
        if label.role == "time" and columns[name].shape[1:] == (2,):
            columns[name] = np.ma.sum(np.ma.asarray(columns[name]), axis=1)
    columns = _with_lists_as_rows(source, columns)
    table = _from_columns(source, list(columns), list(columns.values()))
    for name, original in zip(table.columns, columns, strict=True):
        table.units[name] = _unit_of(data[original])
        table.descriptions[name] = data[original].info.description or ""

    # IPAC tables keep their keywords one level down, each as {"value": …}.
    keywords = {}
    for name, card in (data.meta.get("keywords") or {}).items():
        if isinstance(card, Mapping) and "value" in card:
            keywords[name] = card["value"]
    table.comments = [str(comment) for comment in data.meta.get("comments") or ()]
    table.comments += _keywords_as_comments({**keywords, **data.meta})
    return table


def _from_pandas(frame: Any, source: str) -> Table:
    """Read a data frame. A level of its index is a column too, if it has a name or could be the time."""
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    columns = [frame.iloc[:, position] for position in range(len(names))]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        holds_floats_or_dates = index.dtype.kind in "fM"
        if (name is not None or holds_floats_or_dates) and name not in names:
            names.insert(0, name or "time")
            columns.insert(0, index)
    by_name = dict(zip(unique_names([str(name) for name in names]), columns, strict=True))
    by_name = _with_lists_as_rows(source, by_name)
    return _from_columns(source, list(by_name), list(by_name.values()))


def _from_columns(source: str, names: Sequence[Any], columns: Sequence[Any]) -> Table:
    lengths = {len(column) if np.ndim(column) == 1 else 0 for column in columns}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(
            f"{source} must have rows, and columns of one length that hold one value a row. For arrays of "
            "each image, use LensSystem.from_arrays."
        )
    [length] = lengths
    refuse_large(source, length, len(columns))
    has_header = not all(str(name).removeprefix("col").isdigit() for name in names)
    names = unique_names([str(name) for name in names]) if has_header else numbered_names(len(names))
    cells: dict[str, Sequence[str]] = dict(zip(names, map(_as_cells, columns), strict=True))
    units = dict(zip(names, map(_unit_of, columns), strict=True))
    return Table(source, cells, range(1, length + 1), "row", has_header, units)


def _with_lists_as_rows(source: str, columns: dict[str, Any]) -> dict[str, Any]:
    """Where each row holds a list of times, as ZTF's and Gaia's do, make a row of each entry.

    Columns with one value a row are repeated. If the times are not lists, columns of lists are dropped.
    """
    list_lengths = {}
    for name, column in columns.items():
        if column.ndim > 1 or getattr(column, "dtype", "") == "O":
            lengths = [_list_length(cell) for cell in column]
            if any(lengths):
                list_lengths[name] = lengths
    plain = {
        name: column for name, column in columns.items() if column.ndim == 1 and name not in list_lengths
    }
    roles = {name: label.role for name, label in labels_of(columns).items()}

    time_lengths = [
        lengths
        for name, lengths in list_lengths.items()
        if roles[name] == "time" or re.search("(?i)time|jd|date", name)
    ]
    if not time_lengths:  # A table of a single row can only be meant to be unpacked.
        time_lengths = [lengths for lengths in list_lengths.values() if len(lengths) == 1][:1]
    if not time_lengths:
        return plain
    row_counts = np.max(time_lengths, axis=0)
    refuse_large(source, int(row_counts.sum()), len(columns))

    like_times = {name for name, lengths in list_lengths.items() if lengths in time_lengths}
    # Beside a list of magnitudes, a single one is their mean, and is dropped. So for times and errors.
    listed_roles = {roles[name] for name in like_times} - {"other"}
    unpacked: dict[str, Any] = {}
    for name, column in columns.items():
        if name in like_times:
            unpacked[name] = _unpack_lists(column, list_lengths[name], row_counts)
        elif name in list_lengths:  # If the column is used, the refusal of this text explains why.
            remarks = [f"a list of {length}, unlike the times" for length in list_lengths[name]]
            unpacked[name] = np.repeat(remarks, row_counts)
        elif name in plain and roles[name] not in listed_roles:
            unpacked[name] = np.repeat(_as_cells(column), row_counts)
    return unpacked


def _list_length(cell: Any) -> int:
    return len(cell) if isinstance(cell, list) or getattr(cell, "ndim", 0) == 1 else 0


def _unpack_lists(column: Any, lengths: list[int], row_counts: Sequence[int]) -> list[str]:
    """Put the lists of a column end to end, each filled up with empty cells to its number of rows."""
    cells: list[str] = []
    for entries, length, count in zip(column, lengths, row_counts, strict=True):
        if length:
            cells += _as_cells(entries)
        cells += [""] * (count - length)
    return cells


def _keywords_as_comments(header: Any) -> list[str]:
    """Write the keywords that change what the numbers mean as the comments that a text file would have."""
    return [f"{name} = {value}" for name, value in header.items() if MEANINGFUL_KEYWORD.fullmatch(str(name))]


def _unit_of(column: Any) -> str:
    """Return the unit of the numbers that ``_as_cells`` writes for a column, or ""."""
    is_astropy_time = hasattr(column, "jd")
    is_timedelta = getattr(getattr(column, "dtype", None), "kind", "") == "m"
    if is_astropy_time or is_timedelta:
        return "MJD" if hasattr(column, "mjd") else "d"
    unit = getattr(column, "unit", None)
    return str(unit) if hasattr(unit, "is_equivalent") else ""  # pandas has a ``unit`` of another kind.


def _as_cells(column: Any) -> list[str]:
    """Write a column as text, with "" for masked values. Times become MJD, and durations days."""
    if hasattr(column, "jd"):  # An astropy Time, or a TimeDelta.
        column = column.mjd if hasattr(column, "mjd") else column.jd
    mask = getattr(column, "mask", False)
    if callable(mask):  # In pandas it is a method, and missing values are NaN.
        mask = False
    mask = np.broadcast_to(mask, len(column))
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "D")
    return ["" if is_masked else _as_text(value) for value, is_masked in zip(values, mask, strict=True)]


def _as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value / timedelta(days=1))
    return "" if value is None else str(value).strip()
