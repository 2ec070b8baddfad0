"""What every format is reduced to: named columns of text, which remember the lines that they came from.

Text keeps every digit, and lets one reader serve files and objects alike. After ``Table`` itself, this module
says what a cell holds (``kind_of``) and turns cells into numbers, whichever decimal mark they use.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

import numpy as np

from ...core.base import InputError, limits, several
from ...core.base.arrays import FloatArray
from .options import Options, Undecided, listed, overridable

Item = TypeVar("Item")
Kind = Literal["number", "date", "time of day", "missing", "word"]

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 10_000_000
# Brokers of alerts put a prefix on each column's name, as in "i:magpsf".
BROKER_PREFIX = r"(?:[a-z]:|candidate\.)?"

MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
DATE = (
    r"\d{1,4}(?P<mark>[-/])\d{1,2}(?P=mark)\d{1,4}(?:\.\d+)?"  # 2016-10-02, 2/10/16
    r"|\d{4}\.\d{1,2}\.\d{1,2}|\d{1,2}\. ?\d{1,2}\. ?(?:\d{4}|\d\d)"  # 2016.10.02, 2. 10. 2016
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]*{MONTH},?[-/ ]*\d{{1,4}}(?:\.\d+)?"  # 2 Oct 2016, 2016 Oct 2.25
    rf"|{MONTH}[-/ ]*\d{{1,2}}(?:st|nd|rd|th)?(?:,[- ]*|[-/ ]+)\d{{2,4}}"  # Oct 2nd, 2016
    r"|\d{8}(?=t)"  # 20161002T060000
)
TIME_OF_DAY = re.compile(
    r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?(?:\s*(?:z|utc?|gmt))?(?:\s*[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# A date, with or without a time of day.
DATE_TIME = re.compile(
    rf"(?P<date>{DATE})(?:(?:t|,?\s+|_)(?P<time>{TIME_OF_DAY.pattern}|\d{{6}}z?))?z?", re.IGNORECASE
)

MINUS_SIGNS = "−–—‐‑‒－"
LIMIT_SIGNS = "<>≤≥≲≳"
# Besides "." and ",", these separate thousands.
THOUSANDS_MARKS = " '’_\u00a0\u2009\u202f"
SIGN = rf"[-+{MINUS_SIGNS}]"
DIGITS = rf"(?:\d{{1,3}}(?:[.,{THOUSANDS_MARKS}]\d{{3}})+|\d+)(?:[.,]\d*)?|[.,]\d+"
PLAIN_NUMBER = rf"(?:{SIGN}\s?)?(?:{DIGITS})(?:[eEdD]{SIGN}?\d+)?"
# A number may be a limit or a percentage, and may carry up to two errors.
NUMBER = re.compile(rf"(?:[{LIMIT_SIGNS}]\s*)?{PLAIN_NUMBER}(?:[±∓]{PLAIN_NUMBER}){{0,2}}%?")
MISSING = re.compile(
    rf"[-.…?*_/{MINUS_SIGNS}\s]*|[-+]?(?:nan|inf|infinity|∞)|n\.?[ad]\.?|n/[ad]|null|none|nil|nat|<na>|indef"
    r"|masked|missing|no ?data|\\(?:nodata|[lc]?dots|n)|#(?:n/a|nv|name\?|[\w/]+!)",
    re.IGNORECASE,
)

# This writes minus signs and Fortran's exponents as Python does, and drops the marks between thousands.
PLAIN_SPELLING = str.maketrans(
    {**dict.fromkeys(MINUS_SIGNS, "-"), **dict.fromkeys(THOUSANDS_MARKS), "d": "e", "D": "e"}
)
# "1,234" is a little over one, or over a thousand.
AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
OTHER_MARK = {".": ",", ",": "."}


@dataclass(eq=False)
class Table:
    """Columns of text, with what the file says of them and what the reader has noted so far."""

    # What messages call it: usually the file's name.
    source: str
    columns: dict[str, Sequence[str]]
    # Where each row stands in the file, and whether that is the number of a "line" or of a "row".
    row_numbers: Sequence[int]
    row_word: str = "line"
    # Without a header, the columns are called col1, col2, …
    has_header: bool = True
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    # The keywords of ``load``, with those that a survey's format implies.
    options: Options = field(default_factory=Options)
    notes: list[str] = field(default_factory=list)
    # The columns that have no role yet. Like the notes, they are shared with every selection of the rows.
    unused: list[str] = field(default_factory=list)
    # The name and the SHA-256 of the file that it came from.
    checksum: tuple[str, str] | None = None

    def __str__(self) -> str:
        return self.source

    @property
    def row_count(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> str | None:
        """Return the column that a user means: by its name in any case, or by its position, as "col2"."""
        if name in self.columns:
            return name
        matches = self.matching(re.escape(str(name).strip()))
        if len(matches) == 1:
            return matches[0]
        by_position = dict(zip(numbered_names(len(self.columns)), self.columns, strict=True))
        return by_position.get(name)

    def require(self, name: str, keyword: str) -> str:
        """Return the column that a keyword of ``load`` names, or refuse if there is none."""
        column = self.find(name)
        if not column:
            names = listed(self.columns, most=60)
            raise InputError(f"{self} has no column {name!r}, which {keyword} asks for. It has {names}.")
        return column

    def matching(self, pattern: str) -> list[str]:
        """Return the columns whose whole names match a regular expression, in any case."""
        whole_name = re.compile(f"{BROKER_PREFIX}(?:{pattern})", re.IGNORECASE)
        return [name for name in self.columns if whole_name.fullmatch(name)]

    def kind(self, name: str) -> Kind:
        """Return what most of a column's filled cells hold."""
        return usual_kind(self.columns[name])

    def distinct(self, name: str) -> list[str]:
        """Return the different entries of a column in order, missing ones aside."""
        return sorted(cell for cell in set(self.columns[name]) if kind_of(cell) != "missing")

    def header_keyword(self, pattern: str) -> str:
        """Return the value of a FITS keyword, or "". Any format may hold one as a comment, "NAME = value"."""
        card = re.compile(rf"\W*{pattern}\s*[=:]\s*['\"]?\s*([^\s'\"/,]+)", re.IGNORECASE)
        for comment in self.comments:
            match = card.match(comment)
            if match:
                return match[1]
        return ""

    def select(self, rows: Sequence[int]) -> "Table":
        """Return a table of these rows."""
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return replace(self, columns=dict(columns), row_numbers=[self.row_numbers[row] for row in rows])

    def split(self, name: str) -> dict[str, "Table"]:
        """Return a table, with notes of its own, for each entry of a column."""
        rows_by_entry: dict[str, list[int]] = {entry: [] for entry in self.distinct(name)}
        empty_rows = []
        for row, cell in enumerate(self.columns[name]):
            if cell in rows_by_entry:
                rows_by_entry[cell].append(row)
            else:
                empty_rows.append(row)
        if empty_rows:
            self.note(f"Dropped {self.describe_rows(empty_rows)}: column {name} is empty there.")
        return {
            entry: replace(self.select(rows), notes=list(self.notes), unused=[])
            for entry, rows in rows_by_entry.items()
        }

    def mark_used(self, *names: str | None) -> None:
        self.unused[:] = [name for name in self.unused if name not in names]

    def note(self, text: str, *keywords: str) -> None:
        """Add a note, once. It is a whole sentence, or an assumption that the ``keywords`` override."""
        if keywords:
            text = overridable(text, *keywords)
        if text not in self.notes:
            self.notes.append(text)

    def describe_rows(self, rows: Iterable[int]) -> str:
        """Say where the rows are in the file, as in "lines 4 and 9"."""
        return describe_lines([self.row_numbers[row] for row in rows], self.row_word)

    def describe_cell(self, name: str, row: int) -> str:
        """Return the start of a message about one cell, with its file, line, content and column."""
        return f"{self}, {self.describe_rows([row])}: {self.columns[name][row][:40]!r} in column {name}"


def unused_columns(tables: Iterable[Table]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for table in tables for name in table.unused))


def describe_lines(numbers: Sequence[int], row_word: str) -> str:
    """Write "line 4", or "rows 4 and 9"."""
    noun = f"{row_word}s" if len(numbers) > 1 else row_word
    return f"{noun} {listed(numbers, most=20)}"


def numbered_names(count: int) -> list[str]:
    return [f"col{number}" for number in range(1, count + 1)]


def unique_names(names: Sequence[str]) -> list[str]:
    """Number the columns that have no name, and add ".1", ".2", … to a name that is repeated."""
    unique: dict[str, None] = {}
    for written, fallback in zip(names, numbered_names(len(names)), strict=True):
        stem = re.sub(r"\s+", " ", written).strip() or fallback
        name = stem
        repeats = 0
        while name in unique:
            repeats += 1
            name = f"{stem}.{repeats}"
        unique[name] = None
    return list(unique)


def without_repeat_number(name: str) -> str:
    """Take off the ".1" that ``unique_names``, or pandas, adds to a repeated name."""
    return re.sub(r"\.\d+$", "", name)


def refuse_large(source: str, rows: int, columns: int) -> None:
    limits.refuse_above(rows, MAX_ROWS, f"rows in {source}", "Bin the curves by night.")
    limits.refuse_above(columns, MAX_COLUMNS, f"columns in {source}", "Give one row for each epoch.")
    limits.refuse_above(rows * columns, MAX_CELLS, f"cells in {source}", "Leave out the columns not needed.")


def sample(items: Sequence[Item], size: int = 60) -> Sequence[Item]:
    """Return about ``size`` evenly spaced items."""
    step = len(items) // size
    if step % 2 == 0:  # An even step would miss one of two alternating images.
        step += 1
    return items[::step]


# What a cell holds


def kind_of(cell: str) -> Kind:
    if NUMBER.fullmatch(cell):
        return "number"
    if MISSING.fullmatch(cell):
        return "missing"
    if DATE_TIME.fullmatch(cell):
        return "date"
    return "time of day" if TIME_OF_DAY.fullmatch(cell) else "word"


def is_number_or_date(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or DATE_TIME.fullmatch(cell))


def usual_kind(cells: Sequence[str]) -> Kind:
    """Return what most of the filled cells hold."""
    counts = Counter(map(kind_of, sample(cells)))
    if set(counts) <= {"missing"}:  # The sample may have missed the few that are filled.
        counts = Counter(map(kind_of, set(cells)))
    del counts["missing"]
    # An unfamiliar marker, however often it is repeated, does not turn a column of numbers into text.
    if counts["number"] > 2:
        words = {cell for cell in sample(cells) if kind_of(cell) == "word"}
        if len(words) <= 2:
            return "number"
    return counts.most_common(1)[0][0] if counts else "missing"


# From cells to numbers


def read_numbers(table: Table, name: str) -> FloatArray:
    """Return a column as floats, with NaN for missing values. Any other cell that is no number is refused."""
    cells = table.columns[name]
    markers = {str(marker).strip() for marker in several(table.options.missing)}
    if markers:
        cells = ["" if cell in markers else cell for cell in cells]
    values = _read_plain_numbers(cells) if table.options.decimal != "," else None
    if values is None:
        values = _read_any_numbers(table, name, cells)
    # A marker of −1 also stands for −1.0.
    numeric_markers = [number for number in map(_float_or_none, markers) if number is not None]
    return np.where(np.isfinite(values) & ~np.isin(values, numeric_markers), values, np.nan)


def rough_numbers(cells: Sequence[str]) -> FloatArray:
    """Read cells well enough to tell what their column is. Whatever is no number becomes NaN."""
    values = []
    for cell in cells:
        text = cell.translate(PLAIN_SPELLING).rstrip("%")
        decimal = _evident_decimal_mark(text) or _last_mark(text)
        value = _float_or_none(_with_decimal_point(text, decimal))
        values.append(np.nan if value is None or np.isinf(value) else value)
    return np.array(values)


def _read_plain_numbers(cells: Sequence[str]) -> FloatArray | None:
    """Read a column quickly, if Python reads every cell and some cell shows that "." is the decimal mark."""
    if all(AMBIGUOUS_NUMBER.fullmatch(cell) for cell in sample(cells) if "." in cell):
        return None
    try:
        return np.array([float(cell) for cell in cells])
    except ValueError:
        return None


def _read_any_numbers(table: Table, name: str, cells: Sequence[str]) -> FloatArray:
    """Read a column cell by cell, with missing values, limits, decimal commas and grouped thousands."""
    texts = _number_texts(table, name, cells)
    stated_mark = table.options.decimal
    column_mark = stated_mark or _column_decimal_mark(table, name, texts)
    values = np.full(len(cells), np.nan)
    has_decimal_commas = False
    for row, text in texts.items():
        mark = _evident_decimal_mark(text) or column_mark
        value = _float_or_none(_with_decimal_point(text, mark))
        if value is None:
            raise InputError(f"{table.describe_cell(name, row)} is not a number. Correct it.")
        if mark == "," and mark in text:
            has_decimal_commas = True
        values[row] = value
    if has_decimal_commas and not stated_mark:
        table.note("Commas in numbers were read as decimal marks", "decimal")
    return values


def _number_texts(table: Table, name: str, cells: Sequence[str]) -> dict[int, str]:
    """Return each measured cell in its plain spelling, by row. Limits are noted, and words are refused."""
    texts = {}
    limit_rows = []
    for row, cell in enumerate(cells):
        if NUMBER.fullmatch(cell) and "±" not in cell and not cell.endswith("%"):
            if cell[0] in LIMIT_SIGNS:
                limit_rows.append(row)
            else:
                texts[row] = cell.translate(PLAIN_SPELLING)
        elif not MISSING.fullmatch(cell):
            raise Undecided(
                f"{table.describe_cell(name, row)} is not a number. "
                "Correct it, unless it marks a missing value.",
                missing=[[*several(table.options.missing), cell]],
            )
    if limit_rows:
        lines = table.describe_rows(limit_rows)
        table.note(f"Column {name} holds a limit, not a measurement, on {lines}: taken as missing.")
    return texts


def _column_decimal_mark(table: Table, name: str, texts: dict[int, str]) -> str:
    """Return the decimal mark of the cells that do not show theirs, such as "1,234", or ask for it.

    The column's other cells decide, or failing them the table's other columns.
    """
    ambiguous_rows = [row for row, text in texts.items() if AMBIGUOUS_NUMBER.fullmatch(text)]
    if not ambiguous_rows:
        return "."
    written_marks = {_last_mark(texts[row]) for row in ambiguous_rows}
    proven_marks = _evident_decimal_marks(texts.values())
    if not proven_marks:
        cells = [cell for column in table.columns.values() for cell in sample(column)]
        numbers = [cell.translate(PLAIN_SPELLING) for cell in cells if NUMBER.fullmatch(cell)]
        proven_marks = _evident_decimal_marks(numbers) or {"."}
    if len(proven_marks) == 1:
        # A mark is taken to group thousands only where another cell of the column proves that it does.
        groups_thousands = any(text.count(".") + text.count(",") > 1 for text in texts.values())
        if written_marks == proven_marks or groups_thousands:
            return proven_marks.pop()
    odd_rows = [row for row in ambiguous_rows if _last_mark(texts[row]) not in proven_marks]
    cell = table.describe_cell(name, (odd_rows or ambiguous_rows)[0])
    raise Undecided(f"{cell} may hold a decimal mark or a thousands separator.", decimal=[".", ","])


def _evident_decimal_marks(texts: Iterable[str]) -> set[str]:
    return {mark for mark in map(_evident_decimal_mark, texts) if mark}


def _evident_decimal_mark(text: str) -> str | None:
    """Return the decimal mark that this one number proves, if it proves any."""
    if ("." not in text and "," not in text) or AMBIGUOUS_NUMBER.fullmatch(text):
        return None
    grouped = GROUPED_NUMBER.fullmatch(text)
    return OTHER_MARK[grouped[1]] if grouped else _last_mark(text)


def _last_mark(text: str) -> str:
    return "," if text.rfind(",") > text.rfind(".") else "."


def _with_decimal_point(text: str, decimal: str) -> str:
    """Rewrite a number whose decimal mark is ``decimal`` so that Python can read it."""
    if GROUPED_NUMBER.fullmatch(text):
        text = text.replace(OTHER_MARK[decimal], "")
    return text.replace(decimal, ".")


def _float_or_none(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
