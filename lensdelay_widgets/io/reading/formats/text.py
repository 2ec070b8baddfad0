"""From lines of text to rows of cells: delimiters, quotes, comments, and errors as journals print them.

``split_rows`` finds the delimiter and cuts each line. Where that leaves the rows ragged, ``other_splittings``
offers further ways to cut them, among which ``header`` chooses.

An error that is printed beside its value, as in "17.52 (0.05)" or in LaTeX, is kept in the value's cell and
rewritten as "17.52±0.05". Once there is a table, ``with_errors_apart`` gives it a column of its own.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise

import numpy as np

from ....core.base import InputError
from ..columns.names import labels_of
from ..table import (
    MINUS_SIGNS,
    MISSING,
    MONTH,
    Table,
    is_number_or_date,
    kind_of,
    refuse_large,
    rough_numbers,
    sample,
    usual_kind,
)

# As a delimiter, this stands for any run of white space.
SPACE = " "
# In order of preference. The later ones more often stand inside a cell.
DELIMITERS = (";", "|", "&", "\t", ",", SPACE)
MAX_LINE_LENGTH = 30_000
# A quoted cell, such as a remark, may run over this many lines.
MAX_CELL_LINES = 20

COMMENT = re.compile(r"""\s*"?(?:[#%!]+|//+|\\(?=\w+\s*=|\s))""")
TRAILING_COMMENT = re.compile(r"\s(?:#|//|%\s+\D|!\s)")
# A line that is only drawn across the table, in plain text or in LaTeX.
RULE = re.compile(
    r"[-=_+~*|:,;\s─━═┼\"]*|\s*\\(?:hline|\w+rule|tableline|(?:start|end)data|(?:begin|end)\{).*"
)
# Excel's first line, such as "sep=;".
DELIMITER_LINE = re.compile(r"""\s*"?sep=(.)"?[,;\s]*""", re.IGNORECASE)
QUOTED_LINE = re.compile(r'"((?:[^"]|"")*)"[,;\s]*')
LATEX_ROW_END = re.compile(r"\\\\\s*(?:\\hline)?\s*$")
# Between spaces, "2 Oct 2016", "9:30 PM" and anything in quotes are each one cell.
SPACED_DATE = re.compile(
    rf"(?<!\S)(?:\d{{1,4}} +{MONTH},? +\d{{1,2}}(?:\d\d|\.\d+)?|{MONTH} +\d{{1,2}},? +\d{{4}})(?!\S)",
    re.IGNORECASE,
)
SPACED_CELL = re.compile(r'"[^"]*"(?!\S)|(?<=\s)[^\s:]+:\d\d\S* [AP]M\b|\S+')
# Marks that spreadsheets and LaTeX put around a value.
WRAPPED = re.compile(r"""=?"(.*)"|'(.*)'|[“„](.*)[”“]|\$(.*)\$|'([-+=@\d.].*)""", re.DOTALL)
# This turns full-width characters, and spaces of other widths, into ASCII.
LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
LOOK_ALIKES |= dict.fromkeys((0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000), ord(" "))

# A line without any of these holds no printed error, and no LaTeX.
ERROR_MARK = re.compile(r"[±+\\(\[$]")
# Spaces, plain or LaTeX's, between a value and its error.
GAP = r"(?:[^\S\t]|[$~]|\\[,;! ]){0,9}"
PLUS_MINUS = r"(?:±|\+/?[-−]|\\pm)"
EXPONENT = r"[eE][-+]?\d+"
ERROR_SIZE = rf"(\d*[.,]?\d+(?:{EXPONENT})?)"
UPPER_ERROR = rf"\{{? *\+ *{ERROR_SIZE}(?: *\}})?"
LOWER_ERROR = rf"\{{? *[-{MINUS_SIGNS}] *{ERROR_SIZE}(?: *\}})?"
# How an error is printed after its value, and what replaces it. The second of two unequal errors gets ∓.
ERROR_FORMS = [
    (re.compile(rf"(?<=\d){GAP}{form}"), replacement)
    for form, replacement in (
        (rf"{PLUS_MINUS}{GAP}(?=[\d.])", "±"),  # +/- 0.1
        (rf"(?:\{{\}})?\^{UPPER_ERROR}{GAP}_{LOWER_ERROR}\$?", r"±\1∓\2"),  # ^{+0.1}_{-0.2}
        (rf"(?:\{{\}})?_{LOWER_ERROR}{GAP}\^{UPPER_ERROR}\$?", r"±\1∓\2"),  # _{-0.2}^{+0.1}
        (rf"[(\[]{UPPER_ERROR}\s*[,/]?\s*{LOWER_ERROR}[)\]]", r"±\1∓\2"),  # (+0.1, -0.2)
        (rf"{UPPER_ERROR}/{LOWER_ERROR}", r"±\1∓\2"),  # +0.1/-0.2
        (rf"[(\[]\s*±?(\d*[.,]\d+(?:{EXPONENT})?)\s*[)\]]", r"±\1"),  # (0.1)
    )
]
# As in 17.52(5) or 17.52(+5/-3). A comma is a decimal mark only in a cell that something else sets apart.
ERROR_IN_LAST_DIGITS = re.compile(
    rf"""((?<=[;\t&|" ])-?\d+,\d+(?={GAP}\([^()]*\)(?!,))|(?<![\w.])\d+(?:\.\d*)?)({EXPONENT})?{GAP}"""
    rf"\((?:(\d{{1,4}})|\+(\d{{1,4}}) *[,/]? *[-−](\d{{1,4}}))\)({EXPONENT})?"
)
SUPERSCRIPT_POWER = re.compile("(?<=10)[⁻⁺]?[⁰¹²³⁴-⁹]+")
FROM_SUPERSCRIPT = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
# As in (6.31±0.03)×10^-15.
SHARED_POWER = re.compile(
    rf"\(([-\d.]+±[\d.±∓]+)\$?\){GAP}(?:[eE]|(?:×|x|\\times){GAP}10\^)\{{?([-+{MINUS_SIGNS}]?\d+)\}}?"
)
LATEX_DOLLAR = re.compile(r"\$(?=[-+<>\d.eE]+±)|(?<=\d)\$(?=\s|$|[,;&|])")
LATEX_LIMIT = re.compile(r"\$?\s*(?:([<>])|\\(l|g)(?:eq?|esssim|trsim))\s*\$?\s*(?=\d)")
# The first letter of \leq, \gtrsim and the like.
LATEX_LIMIT_SIGNS = {"l": "<", "g": ">"}


@dataclass
class TextRow:
    """One line of a file, or row of a sheet, with its number from 1. A comment has text but no cells."""

    number: int
    text: str
    cells: list[str]


# Cutting lines into cells


def split_rows(source: str, lines: Sequence[str], delimiter: str | None = None) -> tuple[list[TextRow], str]:
    """Return the rows that hold anything, and the delimiter between their cells."""
    refuse_large(source, len(lines), 1)
    rows: list[TextRow] = []
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{source}, line {number} is too long for a table. Give one line for each epoch."
            )
        declared = None if rows else DELIMITER_LINE.fullmatch(line)
        if declared:
            delimiter = delimiter or declared[1]
        elif line.strip():
            rows.append(TextRow(number, line, []))
    _unquote_whole_lines(rows)
    delimiter = delimiter or _guess_delimiter([row.text for row in rows if not is_comment(row.text)])
    # A table that is too large is refused before the time is spent on cutting it.
    widths = [len(split_line(row.text, delimiter)) for row in sample(rows, 5)]
    refuse_large(source, len(rows), int(np.median(widths or [0])))
    return list(_with_cells(rows, delimiter)), delimiter


def split_line(text: str, delimiter: str) -> list[str]:
    """Cut one line into clean cells, without its trailing comment."""
    if ERROR_MARK.search(text):
        text = _with_plus_minus(LATEX_ROW_END.sub("", text))
    if delimiter == SPACE:
        text = SPACED_DATE.sub(lambda date: f'"{date[0]}"', _without_trailing_comment(text))
        return [clean_cell(cell) for cell in SPACED_CELL.findall(text)]
    cells = _quoted_cells(text, delimiter) or text.split(delimiter)
    if TRAILING_COMMENT.search(text):
        # Only after a number does the mark start a comment. In a remark it is part of the text.
        for index, cell in enumerate(cells):
            shortened = _without_trailing_comment(cell)
            if shortened != cell and is_number_or_date(shortened.strip()):
                cells = [*cells[:index], shortened]
                break
    return [clean_cell(cell) for cell in cells]


def clean_cell(cell: str) -> str:
    """Take off the spaces and quotes around a cell. Full-width characters and odd spaces become plain."""
    if not cell.isascii():
        cell = cell.translate(LOOK_ALIKES)
    cell = cell.strip()
    if cell[:1] in "\"'=“„$":
        wrapped = WRAPPED.fullmatch(cell)
        if wrapped:
            return wrapped[wrapped.lastindex or 0].strip()
    return cell


def filled_width(cells: Sequence[str]) -> int:
    """Count the cells, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def is_comment(text: str) -> bool:
    """Tell whether a line is a comment. One that starts with a missing value, such as #N/A, is not."""
    if not COMMENT.match(text):
        return False
    first_cell = re.split(r"[\s,;|]", text.strip(), maxsplit=1)[0]
    return not MISSING.fullmatch(clean_cell(first_cell))


def without_comment_mark(text: str) -> str:
    """Take off the mark that starts a comment, but keep a quote that stands before it."""
    mark = COMMENT.match(text)
    if mark and '"' not in mark[0]:
        return text[mark.end() :]
    return re.sub(r'^(\s*")[#%!]+', r"\1", text)


def _without_trailing_comment(text: str) -> str:
    for mark in TRAILING_COMMENT.finditer(text):
        in_quotes = text.count('"', 0, mark.start()) % 2 == 1
        first_word = text[mark.start() :].split(maxsplit=1)[0]
        if not in_quotes and not MISSING.fullmatch(first_word):
            return text[: mark.start()]
    return text


def _unquote_whole_lines(rows: list[TextRow]) -> None:
    """Undo a spreadsheet's quoting of whole lines, which it had taken for one column."""
    sampled = sample(rows)
    if sum(bool(QUOTED_LINE.fullmatch(row.text)) for row in sampled) <= 0.8 * len(sampled):
        return
    for row in rows:
        quoted = QUOTED_LINE.fullmatch(row.text)
        if quoted:
            row.text = quoted[1].replace('""', '"')


def _guess_delimiter(lines: list[str]) -> str:
    """Return the first delimiter that yields most of the numbers, and rarely leaves two in one cell."""
    sampled = sample([line for line in lines if not RULE.fullmatch(line)], 30)
    rows_by_mark = {}
    for mark in DELIMITERS:
        if mark == SPACE or sum(mark in line for line in sampled) > len(sampled) / 4:
            rows_by_mark[mark] = [split_line(line, mark) for line in sampled]
    number_counts = {mark: sum(map(is_number_or_date, chain(*rows))) for mark, rows in rows_by_mark.items()}
    for mark, rows in rows_by_mark.items():
        crowded_rows = sum(any(_holds_two_numbers(cell, mark) for cell in cells) for cells in rows)
        if number_counts[mark] > 0.6 * max(number_counts.values()) and crowded_rows <= len(rows) / 4:
            return mark
    return max(number_counts, key=lambda mark: number_counts[mark])


def _holds_two_numbers(cell: str, delimiter: str) -> bool:
    """Tell whether a cell starts with two numbers that spaces part, which shows a wrong delimiter."""
    parts = cell.split()
    if len(parts) < 2 or not all(map(is_number_or_date, parts[:2])):
        return False
    # "58 001" may be one number. But in "1,5 200,5" the commas are decimal marks, and "5 200" is two.
    cut_at_decimal_commas = delimiter == "," and "." not in cell and (parts[0] + parts[-1]).isdigit()
    return cut_at_decimal_commas or not is_number_or_date(cell)


def _with_cells(rows: list[TextRow], delimiter: str) -> Iterator[TextRow]:
    """Yield the rows with their cells, and the comments without their marks. Rules are left out."""
    index = 0
    while index < len(rows):
        row = rows[index]
        index += 1
        if delimiter != ";" and row.text.lstrip().startswith(";"):  # A comment, as IDL writes them.
            yield TextRow(row.number, without_comment_mark(row.text.replace(";", "#", 1)), [])
        elif is_comment(row.text):
            yield TextRow(row.number, without_comment_mark(row.text), [])
        elif not RULE.fullmatch(row.text):
            continuation = _rest_of_quoted_cell(row.text, rows[index : index + MAX_CELL_LINES], delimiter)
            index += len(continuation)
            text = " ".join([row.text, *continuation])
            yield TextRow(row.number, text, split_line(text, delimiter))


def _quoted_cells(text: str, delimiter: str) -> list[str] | None:
    """Cut a line by the rules of CSV. Return None if it has no quotes, or if they do not pair up."""
    if '"' not in text:
        return None
    text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text)
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None


def _rest_of_quoted_cell(text: str, following: list[TextRow], delimiter: str) -> list[str]:
    """Return the lines that finish a quote which ``text`` leaves open, if any do."""
    if delimiter == SPACE or text.count('"') % 2 == 0 or _quoted_cells(text, delimiter):
        return []
    lines = []
    for row in following:
        # A stray quote must never swallow a row of data.
        before_quote = row.text.split('"')[0]
        if sum(map(is_number_or_date, split_line(before_quote, delimiter))) >= 2:
            break
        lines.append(row.text)
        if _quoted_cells(" ".join([text, *lines]), delimiter):
            return lines
    return []


# Other ways to cut the same lines


def other_splittings(rows: list[TextRow], delimiter: str) -> Iterator[list[TextRow]]:
    """Yield the rows cut in further ways, the likeliest first."""
    if delimiter == SPACE:
        yield from _other_splittings_at_spaces(rows)
        return
    # The delimiter may stand between a value and its error, as in "17.52 & $\pm$ & 0.05".
    mark = re.escape(delimiter)
    sign = rf"\$?{PLUS_MINUS}\$?"
    if re.search(rf"{mark}\s*(?:{sign}|\$?[(\[^_])", "".join(row.text for row in sample(rows))):
        before_error = re.compile(rf"{mark} *(?:({sign}) *{mark}?|(?=\$?[(\[^_]))")
        yield [replace(row, cells=split_line(before_error.sub(r" \1", row.text), delimiter)) for row in rows]
    # Tabs may be doubled only to line the columns up.
    if delimiter == "\t":
        yield [replace(row, cells=[cell for cell in row.cells if cell]) for row in rows]


def _other_splittings_at_spaces(rows: list[TextRow]) -> Iterator[list[TextRow]]:
    # The header may have a name for each error, or for each ± as well.
    if any("±" in "".join(row.cells) for row in rows):
        for cut in ("(?=±)", "(±)"):
            yield [replace(row, cells=_cut_further(row.cells, cut)) for row in rows]
    # There may be exactly one space between cells, some of which are empty.
    widest = max(len(row.cells) for row in rows)
    single_spaced = [replace(row, cells=list(map(clean_cell, row.text.split(SPACE)))) for row in rows]
    if all(len(row.cells) == widest for row in single_spaced):
        yield single_spaced
    # The columns may have fixed widths, with blanks for missing values.
    for narrowest_gap in (1, 2):
        spans = _fixed_width_spans(rows, narrowest_gap)
        if spans:
            yield [replace(row, cells=_cut_at(row.text, spans)) for row in rows]
    yield [replace(row, cells=_with_words_joined(row.cells)) for row in rows]


def _cut_further(cells: list[str], pattern: str) -> list[str]:
    return [part for cell in cells for part in re.split(pattern, cell)]


def _cut_at(text: str, spans: list[tuple[int, int]]) -> list[str]:
    return [clean_cell(text[start:end]) for start, end in spans]


def _fixed_width_spans(rows: list[TextRow], narrowest_gap: int) -> list[tuple[int, int]]:
    """Return the start and the end of each column: the stretches between gaps that are blank in every line.

    There are none if that would put two numbers in one cell.
    """
    texts = [_without_trailing_comment(row.text).rstrip() for row in rows]
    filled = np.zeros(max(map(len, texts)), dtype=bool)
    for text in texts:
        code_points = np.frombuffer(text.encode("utf-32-le"), dtype=np.uint32)
        filled[: len(text)] |= code_points > ord(SPACE)
    outline = "".join("x" if is_filled else SPACE for is_filled in filled)
    spans = [column.span() for column in re.finditer(rf"x+(?: {{0,{narrowest_gap - 1}}}x+)*", outline)]
    for text in texts:
        for start, end in spans:
            parts = text[start:end].split()
            if len(parts) > 1 and sum(map(is_number_or_date, parts)) > 1:
                return []
    return spans


def _with_words_joined(cells: list[str]) -> list[str]:
    """Join neighbouring words into one cell, as for a telescope called "SMARTS andicam"."""
    joined: list[str] = []
    for are_words, run in groupby(
        cells, lambda cell: not (is_number_or_date(cell) or MISSING.fullmatch(cell))
    ):
        if are_words:
            joined.append(SPACE.join(run))
        else:
            joined.extend(run)
    return joined


# Errors as journals print them


def with_errors_apart(table: Table) -> Table:
    """Return the table with its printed errors as columns of plain numbers.

    A column of "17.52 ± 0.05" becomes two, and one of "(0.05)" loses its brackets. A column of bare ± signs
    is dropped, and the % of "2%" becomes the column's unit.
    """
    columns: dict[str, Sequence[str]] = {}
    units = dict(table.units)
    labels = labels_of(table.columns)
    for previous, name in pairwise(["", *table.columns]):
        cells = table.columns[name]
        if labels[name].role != "value" and table.kind(name) == "word":
            if all(re.fullmatch(PLUS_MINUS, cell) for cell in table.distinct(name)):
                continue
            follows_its_values = previous and labels[name].image in ("", labels[previous].image)
            values = table.columns[previous] if follows_its_values else [""] * len(cells)
            cells = _without_error_marks(table, name, values)

        text = "\n".join(cells)
        if re.search(r"±|\d[\s$]*[-+(\[^_]", text) and table.kind(name) != "date":
            cells = [_with_plus_minus(cell, is_one_cell=True) for cell in cells]
            text = "\n".join(cells)
        if "±" in text and usual_kind(cells) == "number":
            parts = [re.split("[±∓]", cell, maxsplit=1) for cell in cells]
            columns[name] = [part[0] for part in parts]
            cells = _combined_errors(table, name, ["".join(part[1:]) for part in parts])
            units[f"e_{name}"] = units.get(name, "")
            name = f"e_{name}"  # From here on, it is the new column of errors that is dealt with.
        if "%" in text and all(cell.endswith("%") or kind_of(cell) == "missing" for cell in cells):
            cells = [cell.removesuffix("%").strip() for cell in cells]
            units[name] = "%"
        columns[name] = cells
    return replace(table, columns=columns, units=units)


def _without_error_marks(table: Table, name: str, values: Sequence[str]) -> Sequence[str]:
    """Return a column as plain numbers if it holds printed errors of ``values``, and else as it is."""
    cells = table.columns[name]
    if usual_kind(list(map(_unmarked_error, sample(values), sample(cells)))) != "number":
        return cells
    return _combined_errors(table, name, list(map(_unmarked_error, values, cells)))


def _unmarked_error(value: str, cell: str) -> str:
    """Take the marks off a cell that is printed as the error of ``value``. Other cells are kept."""
    if kind_of(value) != "number":
        # "(12)" counts the last digits of its value, and means nothing without one.
        if not re.search("[.±]|pm", cell):
            return ""
        value = "0"
    _, _, error = _with_plus_minus(f"{value} {cell}", is_one_cell=True).partition("±")
    return error or cell


def _combined_errors(table: Table, name: str, errors: list[str]) -> list[str]:
    """Make one number of each cell that holds two errors, and note how."""
    if any("∓" in cell for cell in errors):
        table.note(f"The unequal errors in column {name} were averaged.")
    if any("±" in cell and "∓" not in cell for cell in errors):
        table.note(f"The two errors in column {name} were added in quadrature.")
    return list(map(_combined_error, errors))


def _combined_error(cell: str) -> str:
    """Average an upper and a lower error, "0.1∓0.2", or add two kinds of error, "0.1±0.2", in quadrature."""
    parts = re.split("[±∓]", cell)
    if len(parts) == 1:
        return cell
    sizes = rough_numbers(parts)
    size = float(sizes.mean() if "∓" in cell else np.hypot.reduce(sizes))
    return f"{size!r}%" if cell.endswith("%") else repr(size)


def _with_plus_minus(text: str, *, is_one_cell: bool = False) -> str:
    """Rewrite each value that has a printed error as "17.7±0.1", or as "17.7±0.1∓0.2" if it has two."""
    if "\\" in text or "$" in text:
        text = LATEX_LIMIT.sub(lambda limit: limit[1] or LATEX_LIMIT_SIGNS[limit[2]], text)
    text = SUPERSCRIPT_POWER.sub(lambda power: "^" + power[0].translate(FROM_SUPERSCRIPT), text)
    # The space sets a lone cell apart, so that its comma is taken for a decimal mark.
    padding = " " if is_one_cell else ""
    text = ERROR_IN_LAST_DIGITS.sub(_expand_last_digits, padding + text)[len(padding) :]
    for form, replacement in ERROR_FORMS:
        text = form.sub(replacement, text)

    # "17.7 +0.1 -0.2" is one value only if it fills a cell. Between spaces it may be three.
    cell_start = r"(?:^|(?<=[&\t;|,]))" if is_one_cell else r"(?<=[&\t;|,])"
    cell_end = r"(?= *(?:[&\t;|,]|$))"
    for errors in (f"{UPPER_ERROR} *{LOWER_ERROR}", f"{LOWER_ERROR} *{UPPER_ERROR}"):
        text = re.sub(rf"{cell_start}( *-?[\d.]+) *{errors}{cell_end}", r"\1±\2∓\3", text)
    text = SHARED_POWER.sub(_distribute_power, text)
    return LATEX_DOLLAR.sub("", text) if re.search("[±<>]", text) else text


def _expand_last_digits(match: re.Match[str]) -> str:
    """Rewrite 6.31(3)e-15 as 6.31e-15±3e-17."""
    value, exponent_before, *errors, exponent_after = match.groups("")
    exponent = exponent_before or exponent_after
    decimals = len(re.sub(r"^-?\d*[.,]?", "", value))
    sizes = [f"{float(digits + exponent) / 10**decimals:.12g}" for digits in errors if digits]
    return f"{value}{exponent}±{'∓'.join(sizes)}"


def _distribute_power(match: re.Match[str]) -> str:
    """Rewrite (6.31±0.03)×10^-15 as 6.31e-15±0.03e-15."""
    numbers, power = match.groups()
    return re.sub(r"(?=[±∓]|$)", f"e{power}", numbers)
