"""From rows of cells to a table: which rows are data, and which line names the columns.

``table_from_rows`` first tells the data from titles and footers. It then looks above the data for the header,
and chooses the way of cutting the rows that fits it. Last, it refuses whatever could put a number in the
wrong column: a row with a cell too many or too few, or a second table with other columns.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from ....core.base import InputError
from ....core.base.arrays import FloatArray
from ..columns.names import is_image_name, labels_of
from ..options import Options
from ..table import (
    Table,
    describe_lines,
    is_number_or_date,
    kind_of,
    numbered_names,
    refuse_large,
    rough_numbers,
    sample,
    unique_names,
    usual_kind,
)
from ..units import is_unit
from .text import SPACE, TextRow, filled_width, other_splittings, split_line

# Only so many lines at the start of the file, and just above the data, can be the header.
SEARCHED_LINES = 60
# A comment with any of these is a sentence or a setting, and not a list of names.
PROSE = re.compile(r"\s(?:and|the|is|are|for|from|with|by|to)\s|=", re.IGNORECASE)
# As in "Columns: mjd mag err".
LEAD_IN = re.compile(r"^\s*(?:col(?:umn)?s?|fields|format|header)\s*[:=]", re.IGNORECASE)
# As in "1 MJD" or "Column 2: magnitude of A".
NUMBERED_NAME = re.compile(r"\s*(?:col(?:umn)?\.?\s*)?\(?(\d+)\s*[-:.)=\s]\s*(\S.*)", re.IGNORECASE)
SPACED_BRACKETS = re.compile(r"(?<!\s)\s+(\([^()]*\)|\[[^][]*\])")
WIDE_GAP = re.compile(r"\s{2,}|\t")
SECTION_TITLE = re.compile(r"\b(?:filter|band|image|component)\b", re.IGNORECASE)

# The lowest and the highest number that would look right in a column; None if it is no column of numbers.
Range = tuple[float, float] | None


class NoTable(InputError):
    """There are no rows of numbers at all."""


@dataclass
class ColumnHeader:
    """The names and the units of the columns, and the ``rows`` that they were read from."""

    names: list[str]
    rows: list[TextRow]
    units: list[str] = field(default_factory=list)


class _Splitting(NamedTuple):
    """One way of cutting the rows of data into cells, with the header that fits it."""

    rows: list[TextRow]
    header: ColumnHeader | None
    names_curves: bool
    is_regular: bool


def table_from_rows(
    source: str, rows: list[TextRow], delimiter: str, options: Options, row_word: str = "line"
) -> Table:
    """Make a table of a file's lines, or of a sheet's rows. Messages call each a ``row_word``."""
    refuse_large(source, len(rows), max((len(row.cells) for row in rows), default=0))
    body = _data_rows([row for row in rows if row.cells and row.number > (options.header or 0)])
    if not body:
        raise NoTable(
            f"{source} holds no table of numbers: a light curve needs a time and a value in each row. If the "
            "cells are separated in an unusual way, give delimiter=."
        )
    row_numbers = [row.number for row in body]
    in_body = set(row_numbers)
    above = [row for row in rows if row.number < row_numbers[0]]
    below = [row for row in rows if row.number > row_numbers[0] and row.number not in in_body]

    if options.header is None:
        header, body = _find_header_and_splitting(source, above, body, delimiter)
    else:
        body = _regular_splitting(body, delimiter)
        header = _header_on_line(source, options.header, above, body, delimiter) if options.header else None
    width = len(header.names) if header else _usual_width(body)
    _check_widths(source, body, width, delimiter, row_word)

    names = unique_names(header.names) if header else numbered_names(width)
    columns = list(zip_longest(*(row.cells for row in body), fillvalue=""))
    while len(columns) < width:
        columns.append(("",) * len(body))
    titles = [row for row in above if not header or row not in header.rows]
    table = Table(
        source,
        dict(zip(names, columns, strict=False)),
        row_numbers,
        row_word,
        has_header=header is not None,
        units=dict(zip(names, header.units if header else (), strict=False)),
        comments=[row.text.strip() for row in titles],
    )
    _check_interruptions(table, [row for row in below if row.number < row_numbers[-1]], header, delimiter)
    skipped = [row.number for row in titles + below if row.cells]
    if skipped:
        table.note(f"Skipped {describe_lines(skipped, row_word)}: not data.")
    return table


# Which rows are data


def _data_rows(rows: list[TextRow]) -> list[TextRow]:
    """Return the rows that have numbers where most rows have them."""
    typical = [row.cells for row in sample(rows) if sum(map(is_number_or_date, row.cells)) >= 2]
    if not typical:
        return []
    width = Counter(map(len, typical)).most_common(1)[0][0]
    columns = zip(*(cells for cells in typical if len(cells) == width), strict=True)
    numeric = [index for index, cells in enumerate(columns) if usual_kind(cells) in ("number", "date")] or [0]
    data = [row for row in rows if _holds_data(row.cells, width, numeric, is_first=row is rows[0])]

    # pandas saves a frame that has no names under 0, 1, 2, …, with or without an index before them.
    counting = [str(index) for index in range(width)]
    if data and data[0].cells in (counting, ["", *counting[:-1]]):
        data.pop(0)
    while data and _is_summary(data[-1].cells, numeric[0]):
        data.pop()
    return _without_numbers_in_title(data, rows[:100])


def _holds_data(cells: list[str], width: int, numeric: list[int], is_first: bool) -> bool:
    """Tell whether a row is data, in a table of this ``width`` that has numbers in the ``numeric`` columns.

    The test is lenient, since a typing mistake must not make a row pass for a title.
    """
    is_whole = len(cells) >= width
    if is_whole and is_number_or_date(cells[numeric[0]]):
        return not is_first or any(cells[1:])  # A lone number at the top is a title.
    kinds = Counter(kind_of(cells[index]) for index in numeric if index < len(cells))
    numbers = kinds["number"] + kinds["date"]
    return numbers >= 2 * kinds["word"] and numbers >= (1 if is_whole else 2)


def _is_summary(cells: list[str], first_numeric: int) -> bool:
    """Tell whether a row has a word such as "Total" or "Mean" where the others have their first number."""
    cell = cells[first_numeric] if first_numeric < len(cells) else ""
    return kind_of(cell) == "word" and not any(map(str.isdigit, cell))


def _without_numbers_in_title(data: list[TextRow], first_rows: list[TextRow]) -> list[TextRow]:
    """Drop up to three rows of numbers that stand above the header, such as a date or a count."""
    if len(data) <= 3 or any(_names_curves(row.cells) for row in first_rows if row.number < data[0].number):
        return data
    for row in first_rows:
        among_first_data = data[0].number < row.number < data[3].number and row not in data[:3]
        if among_first_data and _names_curves(row.cells):
            return [other for other in data if other.number > row.number]
    return data


# How to cut them


def _find_header_and_splitting(
    source: str, above: list[TextRow], body: list[TextRow], delimiter: str
) -> tuple[ColumnHeader | None, list[TextRow]]:
    """Take the first way of cutting the rows that is regular and fits a header, or failing that, either."""
    tried = []
    for rows in chain([body], other_splittings(body, delimiter)):
        splitting = _fit_header(above, rows, delimiter)
        if splitting.is_regular and (splitting.names_curves or not above):
            return splitting.header, splitting.rows
        tried.append(splitting)
    best = max(tried, key=lambda each: (each.names_curves, each.is_regular, each.header is not None))
    # To ignore a line that plainly is a header would risk swapped columns.
    misfit = None if best.names_curves else _plain_header_line(above, delimiter)
    if misfit:
        raise InputError(
            f"{source}: the names on line {misfit.number} do not match the {len(body[0].cells)} cells "
            f"on line {body[0].number}. "
            "Give each column one name, or give header=False to read them by position."
        )
    return best.header, best.rows


def _fit_header(above: list[TextRow], rows: list[TextRow], delimiter: str) -> _Splitting:
    """Look for a header that fits the rows as they are, or else with one cell fewer."""
    header = _find_header(above, rows, delimiter)
    shorter = None if header else _without_unnamed_cell(rows)
    if shorter:
        header = _find_header(above, shorter, delimiter)
        if header:
            rows = shorter
    return _Splitting(rows, header, header is not None and _names_curves(header.names), _is_regular(rows))


def _regular_splitting(body: list[TextRow], delimiter: str) -> list[TextRow]:
    """Return the rows cut so that all have as many cells, or as they are if that cannot be done."""
    for rows in chain([body], other_splittings(body, delimiter)):
        if _is_regular(rows):
            return rows
    return body


def _is_regular(rows: Sequence[TextRow]) -> bool:
    return len({len(row.cells) for row in rows}) == 1


def _usual_width(rows: Sequence[TextRow]) -> int:
    """Return the largest number of cells that is not rare."""
    counts = Counter(len(row.cells) for row in rows)
    return max(width for width, count in counts.items() if count > max(counts.values()) / 4)


def _without_unnamed_cell(rows: list[TextRow]) -> list[TextRow] | None:
    """Return the rows with one cell fewer, if they have one for which a header may rightly have no name."""
    kinds = [kind_of(cell) for cell in rows[0].cells]
    for index in range(len(kinds) - 1):
        if kinds[index : index + 2] == ["date", "time of day"]:
            return [replace(row, cells=_joined_to_next(row.cells, index)) for row in rows]
    if all(row.cells[0].isdecimal() for row in rows) and rows[0].cells[0] in ("0", "1"):  # R's row names.
        return [replace(row, cells=row.cells[1:]) for row in rows]
    if kinds[-1] == "word" and _is_regular(rows):  # A remark.
        return [replace(row, cells=row.cells[:-1]) for row in rows]
    return None


def _joined_to_next(cells: list[str], index: int) -> list[str]:
    return [*cells[:index], " ".join(cells[index : index + 2]), *cells[index + 2 :]]


# The header


def _find_header(above: Sequence[TextRow], body: Sequence[TextRow], delimiter: str) -> ColumnHeader | None:
    """Find the line that fits the data and names the most columns in a known way."""
    filled_widths = {filled_width(row.cells) for row in body}
    widths = filled_widths | {len(row.cells) for row in body}
    searched = [*above[:SEARCHED_LINES], *above[SEARCHED_LINES:][-SEARCHED_LINES:]]
    candidates = []
    for row in searched:
        names = _fitting_names(row, widths, max(filled_widths), delimiter)
        # A comment must look like a header. Any other line need only fit.
        if names and (row.cells or (_names_curves(names) and not PROSE.search(row.text))):
            candidates.append(ColumnHeader(names, [row]))
    if not candidates:
        return _numbered_header(searched, widths)

    header = max(candidates, key=_header_merits)
    numbered = None if _names_curves(header.names) else _numbered_header(searched, widths)
    if numbered:
        return numbered
    index = searched.index(header.rows[0])
    neighbours = searched[max(index - 1, 0) : index] + searched[index + 1 : index + 3]
    for row in neighbours:
        _add_second_line(header, row, delimiter)
    return header


def _header_merits(header: ColumnHeader) -> tuple[bool, int, bool, int]:
    """Return the key by which lines compete to be the header. Of two that are as good, the lower wins."""
    [row] = header.rows
    is_line_of_units = all(is_unit(_without_brackets(name)) for name in header.names)
    is_comment = not row.cells
    return not is_line_of_units, _count_known_names(header.names), not is_comment, row.number


def _header_on_line(
    source: str, number: int, above: Sequence[TextRow], body: Sequence[TextRow], delimiter: str
) -> ColumnHeader:
    """Read the header from the line that the user has pointed to."""
    widths = {len(row.cells) for row in body}
    for row in above:
        names = _fitting_names(row, widths, max(widths), delimiter) if row.number == number else None
        if names:
            return ColumnHeader(names, [row])
    raise InputError(
        f"{source}: header= must be the number of a line above the data that has {max(widths)} names."
    )


def _numbered_header(above: Sequence[TextRow], widths: set[int]) -> ColumnHeader | None:
    """Read names that are given one a line, each after its number, if every column has one."""
    names = {}
    rows = {}
    for row in above:
        match = NUMBERED_NAME.fullmatch(row.text)
        if match:
            number = int(match[1])
            names[number] = WIDE_GAP.split(match[2])[0]  # A description may follow.
            rows[number] = row
    if len(names) not in widths or sorted(names) != list(range(1, len(names) + 1)):
        return None
    in_order = [names[number] for number in sorted(names)]
    return ColumnHeader(in_order, list(rows.values())) if _names_curves(in_order) else None


def _plain_header_line(rows: Sequence[TextRow], delimiter: str) -> TextRow | None:
    """Return the last of the rows that plainly is a header, whether or not it fits the data."""
    for row in reversed(rows[-SEARCHED_LINES:]):
        if PROSE.search(row.text):
            continue
        for names in _ways_to_cut_names(row, delimiter):
            if _names_curves(names) and _count_known_names(names) >= 0.6 * len(names):
                return row
    return None


def _count_known_names(names: Sequence[str]) -> int:
    return sum(label.role != "other" for label in labels_of(filter(None, names)).values())


def _names_curves(names: Sequence[str]) -> bool:
    """Tell whether these names include at least two of a time, a value and an error."""
    return len({label.role for label in labels_of(names).values()} - {"other"}) >= 2


def _fitting_names(row: TextRow, widths: set[int], widest: int, delimiter: str) -> list[str] | None:
    """Cut a line into as many names as some row of data has cells, most of them filled, if that can be done.

    ``widths`` are the numbers of cells that the rows have, and ``widest`` the most that any row fills.
    """
    for names in _ways_to_cut_names(row, delimiter):
        filled = sum(map(bool, names))
        if len(names) in widths and filled > max(1, min(widest, len(names)) / 2):
            return names
    # Rows may stop short of a delimited header, where their last cells are empty.
    names = row.cells[: filled_width(row.cells)]
    return names if delimiter != SPACE and len(names) >= widest and all(names[1:]) else None


def _ways_to_cut_names(row: TextRow, delimiter: str) -> Iterator[list[str]]:
    """Yield the ways to cut a line into names, which may hold spaces or have a delimiter of their own."""
    if row.cells and delimiter != SPACE:
        yield row.cells
    text = LEAD_IN.sub("", row.text)
    for mark in dict.fromkeys((delimiter, "\t", ",", ";", "|")):
        if mark != SPACE and mark in text:
            names = split_line(text, mark)
            yield names
            yield [name for name in names if name]
    text = re.sub(r"(?<!\S)[&|](?!\S)", "", text)
    yield WIDE_GAP.split(text.strip())

    text = re.sub(r"(?<!\S)\(?\d+[:)]", "", text)  # The numbers in "1:mjd 2:mag".
    # A unit in brackets belongs to the name before it.
    text = SPACED_BRACKETS.sub(lambda bracket: bracket[1].replace(SPACE, "_"), text)
    words = split_line(text, SPACE)
    if re.search(r"(?i)\b(?:mag|flux) [A-D]\b", text):
        yield _join_spaced_names(words)
        yield words
    else:
        yield words
        yield _join_spaced_names(words)


def _join_spaced_names(words: list[str]) -> list[str]:
    """Join a lone image, or the "err" of "mag err", to the name before it."""
    names: list[str] = []
    for word in words:
        after_value = bool(names) and names[-1].lower() in ("mag", "flux")
        if names and (is_image_name(word) or (after_value and word.lower() in ("err", "error"))):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _add_second_line(header: ColumnHeader, row: TextRow, delimiter: str) -> None:
    """Take in a neighbouring line, if it holds units, or the images that groups of columns belong to."""
    width = len(header.names)
    cells = split_line(row.text, delimiter) if delimiter == SPACE or not row.cells else row.cells
    filled_count = sum(map(bool, cells))
    titles = [re.sub(r"(?i)^(?:image|component)[ _]*", "", cell) for cell in cells]
    images = [title for title in titles if is_image_name(title)]
    names = [name.lower() for name in header.names if name]
    names_repeat = len(set(names)) < len(names)

    if names_repeat and len(set(images)) > 1 and len(images) >= filled_count - 2:
        if len(cells) < width and delimiter == SPACE:
            # After the time, one title stands over each image's pair of columns.
            titles = [""]
            for image in images:
                titles += [image, image]
        _add_images_to_names(header.names, titles)
        header.rows.append(row)
    elif row.number > header.rows[0].number and filled_count and not header.units:
        units = [_without_brackets(cell) for cell in cells]
        fits = len(units) == width or (delimiter != SPACE and len(units) < width)
        mostly_units = sum(map(is_unit, filter(None, units))) > filled_count / 2
        if fits and mostly_units and not any(map(is_number_or_date, units)):
            header.units = units
            header.rows.append(row)


def _add_images_to_names(names: list[str], titles: list[str]) -> None:
    """Add to each name the image that stands over it. A title spans the empty cells after it."""
    image = ""
    for index, name in enumerate(names):
        title = titles[index] if index < len(titles) else ""
        if title:
            image = title if is_image_name(title) else ""
        names[index] = f"{name or title} {image}".strip()


def _without_brackets(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell


# Rows that could be misread


def _check_widths(source: str, body: Sequence[TextRow], width: int, delimiter: str, row_word: str) -> None:
    """Refuse a row with too many cells or too few. Empty ones may be left off the end, or a remark added."""
    # Among spaces, lining up does not prove that the blank cells are the last ones.
    ragged = [row for row in body if len(row.cells) != width or (delimiter == SPACE and not row.cells[-1])]
    if not ragged:
        return
    whole_rows = sample([row.cells for row in body if len(row.cells) == width], 200)
    ranges = [_plausible_range(rough_numbers(cells)) for cells in zip(*whole_rows, strict=True)]
    last_numeric = max((index for index, bounds in enumerate(ranges) if bounds), default=-1)
    for row in ragged:
        count = len(row.cells) if len(row.cells) != width else filled_width(row.cells)
        if count > width:
            extra = [cell for cell in row.cells[width:] if cell]
            continues_remark = kind_of(row.cells[width - 1]) == "word" and last_numeric < width - 1
            is_wrong = any(kind_of(cell) != "word" for cell in extra) and not continues_remark
        else:
            # Without a delimiter, nothing says which of the cells is the missing one.
            is_wrong = delimiter == SPACE and len(row.cells) <= last_numeric
        if is_wrong or _has_slipped(row.cells, ranges, width - count):
            raise InputError(
                f"{source}, {row_word} {row.number} has {count} cells where the table has {width} "
                "columns. Give each row one cell for each column, with NaN for a missing value."
            )


def _plausible_range(column: FloatArray) -> Range:
    """Return the range of the middle 80% of a column's numbers, widened by as much on either side."""
    finite = column[np.isfinite(column)]
    if len(finite) < max(len(column) / 4, 1):
        return None
    low, high = np.percentile(finite, [10, 90])
    return 2 * low - high, 2 * high - low


def _has_slipped(cells: list[str], ranges: list[Range], shift: int) -> bool:
    """Tell whether a number is out of place in its own column, but would fit ``shift`` columns further on."""

    def fits(value: float, column: int) -> bool:
        bounds = ranges[column] if 0 <= column < len(ranges) else None
        return bounds is not None and bounds[0] <= value <= bounds[1]

    values = rough_numbers(cells)
    return any(fits(value, column + shift) and not fits(value, column) for column, value in enumerate(values))


def _check_interruptions(
    table: Table, rows: list[TextRow], header: ColumnHeader | None, delimiter: str
) -> None:
    """Check the rows amid the data that are not data.

    A damaged row that would pass for a remark is refused, and so is the header of a second table with other
    columns. A title that may start another image or band is noted.
    """
    names = [name.lower() for name in header.names if name] if header else []
    seen = {row.text.strip() for row in header.rows} if header else set()
    for row in rows:
        text = row.text.strip()
        line = f"{table.row_word} {row.number}"
        cells = [cell for cell in row.cells or split_line(row.text, delimiter) if cell]
        if len(row.cells) >= len(table.columns) and any(map(is_number_or_date, cells)):
            raise InputError(
                f"{table}, {line} mixes words and numbers: {text[:60]!r}. "
                "Correct it, or start it with # to skip it."
            )
        is_disabled_data = cells and is_number_or_date(cells[0])
        if text in seen or is_disabled_data:
            continue
        seen.add(text)
        if len(cells) >= min(3, len(table.columns)) and _plain_header_line([row], delimiter):
            if [cell.lower() for cell in cells] != names:
                raise InputError(
                    f"{table}, {line} starts a second table, with other columns. "
                    "Put each table in a file of its own."
                )
        elif SECTION_TITLE.search(text) and len(seen) < 30:  # More notes than this would help no one.
            table.note(f"The rows before and after {line}, {text[:40]!r}, were read as one table.")
