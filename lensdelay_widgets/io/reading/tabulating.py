"""From rows of cells to a table: which rows are data, and which cell belongs to which column."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ...core.errors import InputError
from .cells import is_measurement, kind_of
from .header import Header, find_header, header_on_line, names_curves, unfitting_header
from .numbers import rough_numbers
from .options import Options
from .splitting import SPACE, Row, realignments, split_line
from .table import Table, numbered, on_lines, refuse_large, sample, unique_names, usual_kind


class NoTable(InputError):
    """There are no rows of numbers at all."""


def tabulate(source: str, rows: list[Row], delimiter: str, options: Options, place: str = "line") -> Table:
    refuse_large(source, len(rows), max((len(row.cells) for row in rows), default=0))
    above, body, asides = _sorted_rows(source, rows, options.header or 0)
    header, body = _header_and_body(source, above, body, delimiter, options)
    width = len(header.names) if header else max(len(row.cells) for row in body)
    _check_widths(source, body, width, delimiter, place)

    names = unique_names(header.names) if header else numbered(width)
    cells = [*zip_longest(*(row.cells for row in body), fillvalue=""), *[("",) * len(body)] * width]
    table = Table(
        source, dict(zip(names, cells, strict=False)), [row.place for row in body], place, bool(header)
    )
    if header:
        table.units = dict(zip(names, header.units, strict=False))
    remarks = [row for row in above if not header or row not in header.rows]
    table.comments = [row.text.strip() for row in remarks]
    _check_asides(table, asides, header, delimiter)
    if skipped := sorted(row.place for row in remarks + asides if row.cells):
        table.note(f"Skipped {on_lines(skipped, place)}: not data.")
    return table


def _sorted_rows(source: str, rows: list[Row], header_line: int) -> tuple[list[Row], list[Row], list[Row]]:
    """The rows above the data, the data, and the other rows among and below them."""
    live = [row for row in rows if row.cells and row.place > header_line]
    typical = [row.cells for row in sample(live) if sum(map(is_measurement, row.cells)) >= 2]
    if not typical:
        raise NoTable(
            f"{source} holds no table of numbers: a light curve needs a time and a value in each row. If the "
            "cells are separated in an unusual way, give delimiter=."
        )
    width = Counter(map(len, typical)).most_common(1)[0][0]
    columns = zip(*(cells for cells in typical if len(cells) == width), strict=True)
    numeric = [place for place, cells in enumerate(columns) if usual_kind(cells) in ("number", "date")] or [0]

    def holds_data(row: Row) -> bool:
        cells = [row.cells[place] for place in numeric if place < len(row.cells)]
        if len(row.cells) >= width and is_measurement(cells[0]):
            return any(row.cells[1:]) or row is not live[0]
        kinds = Counter(map(kind_of, cells))
        found = kinds["number"] + kinds["date"]
        return found >= 2 * kinds["word"] and found >= (1 if len(row.cells) >= width else 2)

    data = [row for row in live if holds_data(row)]
    # A data frame without names is saved under 0, 1, 2, …; and a row of totals starts with a word.
    if data and data[0].cells in (list(map(str, range(width))), ["", *map(str, range(width - 1))]):
        data.pop(0)
    while data and any(
        kind_of(cell) == "word" and not any(map(str.isdigit, cell))
        for cell in data[-1].cells[numeric[0] :][:1]
    ):
        data.pop()
    # Numbers above the header, such as a date or a count, belong to the title.
    early = [row for row in live[:20] if len(data) > 3 and data[0].place < row.place < data[3].place]
    for row in early:
        if row not in data[:3] and names_curves(row.cells):
            data = [other for other in data if other.place > row.place]
    if not data:
        raise NoTable(f"{source} holds no rows of data.")
    taken = {row.place for row in data}
    others = [row for row in rows if row.place not in taken]
    start = data[0].place
    return [row for row in others if row.place < start], data, [row for row in others if row.place > start]


def _header_and_body(
    source: str, above: list[Row], body: list[Row], delimiter: str, options: Options
) -> tuple[Header | None, list[Row]]:
    """The first way of splitting the rows that is regular and fits a header, or failing that, either."""
    if options.header:
        line = next((row for row in above if row.place == options.header), None)
        body = next((rows for rows in realignments(body, delimiter) if _is_regular(rows)), body)
        return header_on_line(source, line, body, delimiter), body
    above = above if options.header is None else []
    readings = []
    for rows in realignments(body, delimiter):
        header = find_header(above, rows, delimiter)
        if not header and (repaired := _repaired(rows)):
            header = find_header(above, repaired, delimiter)
            rows = repaired if header else rows
        known = bool(header and names_curves(header.names))
        if _is_regular(rows) and (known or not above):
            return header, rows
        readings.append(((known, _is_regular(rows), bool(header)), header, rows))
    (known, _, _), header, rows = max(readings, key=lambda reading: reading[0])
    if not known and (line := unfitting_header(above, delimiter)):
        raise InputError(
            f"{source}: the names on line {line.place} do not match the {len(body[0].cells)} cells on line "
            f"{body[0].place}. Give each column one name, or give header=0 to read the columns by position."
        )
    return header, rows


def _is_regular(rows: Sequence[Row]) -> bool:
    return len({len(row.cells) for row in rows}) == 1


def _repaired(rows: list[Row]) -> list[Row] | None:
    """The rows with one cell fewer, where a header may rightly have no name for it."""
    first = rows[0].cells
    kinds = [kind_of(cell) for cell in first]
    for place in range(len(first) - 1):
        if kinds[place : place + 2] == ["date", "clock"]:
            return [
                replace(
                    row,
                    cells=[
                        *row.cells[:place],
                        " ".join(row.cells[place : place + 2]),
                        *row.cells[place + 2 :],
                    ],
                )
                for row in rows
            ]
    if all(row.cells[0].isdigit() for row in rows) and int(first[0]) <= 1:  # R's row names.
        return [replace(row, cells=row.cells[1:]) for row in rows]
    if kinds[-1] == "word":
        return (
            [replace(row, cells=row.cells[: len(first) - 1]) for row in rows if len(row.cells) <= len(first)]
            if _is_regular(rows)
            else None
        )
    return None


def _check_widths(source: str, body: list[Row], width: int, delimiter: str, place: str) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    odd = [row for row in body if len(row.cells) != width]
    if not odd:
        return
    full = sample([row.cells for row in body if len(row.cells) == width], 200)
    columns = [rough_numbers(cells) for cells in zip(*full, strict=True)]
    ranges = [_wide_range(column) for column in columns]
    last_numeric = max((index for index, span in enumerate(ranges) if span), default=-1)
    for row in odd:
        if len(row.cells) > width:
            extra = [cell for cell in row.cells[width:] if cell]
            remark = kind_of(row.cells[width - 1]) == "word" and last_numeric < width - 1
            slipped = any(kind_of(cell) != "word" for cell in extra) and not remark
            slipped = slipped or (bool(extra) and _has_slipped(row.cells, ranges, width - len(row.cells)))
        else:
            # Without a delimiter, nothing says which of the cells is the missing one.
            slipped = delimiter == SPACE and len(row.cells) <= last_numeric
            slipped = slipped or _has_slipped(row.cells, ranges, width - len(row.cells))
        if slipped:
            raise InputError(
                f"{source}, {place} {row.place} has {len(row.cells)} cells where the table has {width} columns. "
                "Give each row one cell for each column, with NaN for a missing value."
            )


def _wide_range(column: np.ndarray) -> tuple[float, float] | None:
    known = column[np.isfinite(column)]
    if len(known) < len(column) / 4 or not len(known):
        return None
    low, high = np.percentile(known, [2, 98])
    return 2 * low - high, 2 * high - low


def _has_slipped(cells: list[str], ranges: list[tuple[float, float] | None], shift: int) -> bool:
    """Whether a number is out of place in its own column, but at home ``shift`` columns further on."""
    for place, value in enumerate(rough_numbers(cells)):
        own = ranges[place] if place < len(ranges) else None
        other = ranges[place + shift] if 0 <= place + shift < len(ranges) else None
        if other and other[0] <= value <= other[1] and not (own and own[0] <= value <= own[1]):
            return True
    return False


def _check_asides(table: Table, asides: list[Row], header: Header | None, delimiter: str) -> None:
    """Refuse a second table under other names, and a damaged row that would pass for a remark."""
    first = [name.lower() for name in header.names] if header else []
    repeats = {row.text.strip() for row in header.rows} if header else set()
    for row in asides:
        if row.place > table.places[-1] or row.text.strip() in repeats:
            continue
        cells = [cell for cell in row.cells or split_line(row.text, delimiter) if cell]
        if len(cells) >= min(3, len(table.columns)) and unfitting_header([row], delimiter):
            if [cell.lower() for cell in cells] != first:
                raise InputError(
                    f"{table.source}, {table.place} {row.place} starts a second table, with other columns. "
                    "Put each table in a file of its own."
                )
        elif row.cells and sum(map(is_measurement, cells)) >= 2 and len(row.cells) >= len(table.columns):
            raise InputError(
                f"{table.source}, {table.place} {row.place} mixes words and numbers: {row.text[:60]!r}. "
                "Correct it, or start it with # to leave it out."
            )
