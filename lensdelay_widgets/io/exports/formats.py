"""Tables as CSV or ECSV, and the choice of a format by a path's ending."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...core.base import InputError
from ..atomic import PathLike, checked_path, write_atomically

Content = TypeVar("Content", str, bytes)
TABLE_FORMATS = ("csv", "ecsv")
FORMULA = re.compile(r"\s*[=+\-@]")


def delivered(content: Content, path: PathLike | None) -> Content:
    """Return the content, after writing it to the path if there is one."""
    if path is not None:
        write_atomically(checked_path(path), content)
    return content


def chosen_format(path: PathLike | None, format: str | None, formats: Sequence[str]) -> str:
    """Return the format asked for, or else the path's ending, or else the first."""
    if format is not None and format not in formats:
        raise InputError(f"format must be {' or '.join(map(repr, formats))}; not {format!r}.")
    if format is not None or path is None:
        return format or formats[0]
    checked_path(path)
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in formats:
        raise InputError(f"{path} must end in {' or '.join(f'.{one}' for one in formats)}.")
    return ending


def table_text(
    columns: Mapping[str, Sequence[Any]],
    format: str,
    units: Mapping[str, str],
    comments: Sequence[str] = (),
) -> str:
    """Return the columns as CSV or ECSV. None is an empty cell, and numbers keep every digit."""
    return _ecsv(columns, units, comments) if format == "ecsv" else _csv(columns, comments)


def _csv(columns: Mapping[str, Sequence[Any]], comments: Sequence[str]) -> str:
    text = io.StringIO()
    text.writelines(f"# {comment}\n" for comment in comments)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_inert, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Mark with an apostrophe any text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    return ("'" if FORMULA.match(cell) else "") + _one_line(cell)


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def _ecsv(columns: Mapping[str, Sequence[Any]], units: Mapping[str, str], comments: Sequence[str]) -> str:
    from astropy.table import MaskedColumn, Table

    table = Table(meta={"comments": list(comments)} if comments else None)
    for name, cells in columns.items():
        empty = [cell is None for cell in cells]
        # A masked cell still needs a value of the column's type.
        present = [cell for cell in cells if cell is not None]
        default = np.nan if name in units else ""
        filler = type(present[0])() if present else default
        filled = [filler if cell is None else cell for cell in cells]
        filled = [_one_line(cell) if isinstance(cell, str) else cell for cell in filled]
        table[name] = MaskedColumn(filled, mask=empty, unit=units.get(name) or None)
    text = io.StringIO(newline=None)
    table.write(text, format="ascii.ecsv")
    return text.getvalue()
