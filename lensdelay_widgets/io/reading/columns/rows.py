"""Columns that sort the rows, and do not measure anything.

They say which image, band, instrument or lens a row is of, or flag it as a limit or as doubtful. The keywords
``where`` and ``band`` keep rows by what such columns hold.
"""

import operator
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import compress, pairwise
from typing import Any

import numpy as np

from ....core.base import InputError, limits, several
from ....core.base.arrays import BoolArray, TextArray
from ....core.data import filter_letter
from ..options import Options, Undecided, listed
from ..table import Table, kind_of, rough_numbers
from .names import BAND, image_in_text, is_image_name, labels_of

IMAGE_COLUMN = re.compile(
    r"(?:(?:lens(?:ed)?|quasar|qso)[_ ]?)?(?:im|img|image|comp|component)(?:[_ ]?(?:name|id|label|no))?", re.I
)
IDENTIFIER_COLUMN = re.compile(
    r"(?:label|id|name|curve|lc|(?:dia)?object|obj|source|src|target)(?:[_ ]?(?:name|id))?", re.I
)
LENS_COLUMN = re.compile(r"(?:lens|system|(?:dia)?object|target|quasar|qso)(?:[_ ]?(?:name|id))?", re.I)
BAND_COLUMN = (
    r"(?:obs|phot)?[_ ]?(?:filt(?:ers?|re|ro)?|flt|fid|(?:pass|wave)?bands?|bandpass|freq(?:uency)?"
    r"|wavelength)(?:[_ ]?(?:name|id|code))?(?:\s*[(\[].*)?"
)
INSTRUMENT_COLUMN = re.compile(
    r"(?:tel(?:esc(?:ope?)?)?|inst(?:r(?:ume(?:nt)?)?)?|obs(?:ervatory)?|site|facility|survey|det(?:ector)?"
    r"|cam(?:era)?)s?(?:[_ ]?(?:name|id|code))?",
    re.I,
)
# Letters in a column whose name starts like this are neither images nor bands.
OTHER_LETTERS_COLUMN = re.compile(
    r"flag|qual|grade|tel|inst|site|obs|cam|ccd|chip|note|ref|set|[lnqfr]_", re.I
)
# Narrower than a missing number: "Na" and "none" may well name a filter.
BLANK_LABEL = re.compile(r"[-.]*(?:nan[-.]*)?", re.I)
# A column with more different entries than this numbers the exposures, or measures something.
MOST_LABELS = 30

# Entries that mark a limit in any column.
LIMIT_MARK = re.compile(
    r"\W*[<>≤≥≲≳]\W*|(?:\d\W*(?:σ|sig(?:ma)?)\W*)?(?:up|upper|lower)?[-_ ]?lim(?:it)?"
    r"|(?:no[nt]?|un)[-_ ]?det\w*",
    re.I,
)
# These may as well name a chip or an amplifier, so they count only among blanks, or in a column of remarks.
WEAK_LIMIT_MARK = re.compile(r"u\.?l\.?|upper|lower", re.I)
REMARK_COLUMN = re.compile(r"flag|qual|status|lim|note|rem|comm|type|kind|mark|^det|^[lfn]_|^col\d", re.I)
LIMIT_COLUMN = re.compile(
    r"(?<![a-z])(?:is)?(?:ul|(?:u|up|upper|lo|low|lower)?lim(?:it)?s?|upper"
    r"|(?:no[nt]|un)[-_ ]?det\w*|censored)(?:flag)?(?![a-z])",
    re.I,
)
# As in "within_limits", where a yes marks a good point.
WITHIN = re.compile(r"(?<![a-z])(?:within|inside|in|above|ok)(?![a-z])", re.I)
DETECTION_COLUMN = re.compile(r"(?<![a-z])(?:is)?det(?:ect(?:ed|ion))?(?:flag)?(?![a-z])", re.I)
YES = re.compile(r"-?1(?:\.0*)?|true|yes|[tyxlu*✓]", re.I)
NO = re.compile(r"0(?:\.0*)?|false|no|[fn]", re.I)
# A column with this many different entries is no flag of limits.
TOO_MANY_FLAGS = 20
QUALITY_COLUMN = re.compile(r"flag|qual|status|bits|reject|bad|mask|grade|^[fq]_|^err$", re.I)
# What quality flags usually say of a good point.
GOOD_FLAGS = ("0", "", "False", "false", "G")

COMPARISONS = {"<=": operator.le, ">=": operator.ge, "!=": operator.ne, "<": operator.lt, ">": operator.gt}
COMPARISON = re.compile(rf"\s*({'|'.join(COMPARISONS)})\s*(.*?)\s*")


class SeveralLenses(Undecided):
    """The table holds several lenses. ``table`` has the wanted rows, and ``column`` the lens of each."""

    table: Table
    column: str


# Images, bands, instruments and lenses


def find_image_column(table: Table) -> str | None:
    """Return the column of a long table that says which image each row is of, if there is one.

    A name such as "image" and entries such as A and B each count for it. A name such as "id" is enough if
    nothing better is there.
    """
    labels = labels_of(table.columns)
    taken = (find_band_column(table), *find_instrument_columns(table))
    signs_by_column = {}
    for name in table.columns:
        named_image = bool(IMAGE_COLUMN.fullmatch(name))
        named_identifier = bool(IDENTIFIER_COLUMN.fullmatch(name))
        holds_words = (
            table.kind(name) == "word"
            and labels[name].role != "error"
            and not OTHER_LETTERS_COLUMN.match(name)
        )
        if name in taken or not (named_image or named_identifier or holds_words):
            continue
        images = {image_in_text(cell) for cell in table.distinct(name)}
        lettered = bool(images) and all(map(is_image_name, images))
        few = 0 < len(images) <= min(limits.MAX_IMAGES, table.row_count / 2)
        if named_image and (few or lettered):
            signs_by_column[name] = 2 if lettered else 1
        elif few and len(images) > 1 and (lettered or named_identifier):
            signs_by_column[name] = 1 if lettered else 0
    if not signs_by_column:
        return None
    most_signs = max(signs_by_column.values())
    best = [name for name, signs in signs_by_column.items() if signs == most_signs]
    if len(best) > 1:
        raise Undecided(f"{table}: any of {listed(best)} may name the images.", image_column=best)
    return best[0]


def find_band_column(table: Table) -> str | None:
    """Return the column of each row's filter: as the keyword says, by its name, or by its entries."""
    requested = table.options.band_column
    if requested is not None:
        return table.require(str(requested), "band_column") if requested else None
    named = table.matching(BAND_COLUMN)
    if named:
        return named[0]
    for name in table.columns:
        if table.kind(name) != "word" or IMAGE_COLUMN.fullmatch(name) or OTHER_LETTERS_COLUMN.match(name):
            continue
        entries = table.distinct(name)
        # B may be an image, and U an upper limit.
        are_bands = all(map(BAND.fullmatch, entries)) and not all(map(is_image_name, entries))
        if are_bands and not _limit_marks(table, name):
            return name
    return None


def find_instrument_columns(table: Table) -> list[str]:
    """Return the columns that together name each row's instrument, such as the site and the camera."""
    requested = table.options.instrument_column
    if requested is not None:
        return [table.require(name, "instrument_column") for name in several(requested)] if requested else []
    named = filter(INSTRUMENT_COLUMN.fullmatch, table.columns)
    return [name for name in named if name != table.options.image_column and _holds_instruments(table, name)]


def _holds_instruments(table: Table, name: str) -> bool:
    """Tell whether a column has few enough different entries for each to be an instrument."""
    count = len(table.distinct(name))
    if table.kind(name) == "word":
        return count <= min(limits.MAX_GROUPS, max(table.row_count // 3, 2))
    # Numbers under "obs" count the visits, and under "det" mark detections.
    return name.lower() not in ("obs", "det") and 0 < count <= min(MOST_LABELS, table.row_count // 3)


def read_bands(table: Table) -> TextArray | None:
    """Return the band of each row, or None if no column gives it."""
    column = find_band_column(table)
    if column is None:
        return None
    bands = table.distinct(column)
    if len(bands) > MOST_LABELS and table.options.band_column is None:
        table.mark_used(column)
        if table.options.band == "all":
            return None
        raise Undecided(
            f"{table} mixes {len(bands)} filters (column {column}), which is too many to fit each.",
            band=bands[:1],
            band_column=[False],
        )
    return _read_labels(table, [column], "band")


def read_instruments(table: Table) -> TextArray | None:
    """Return the instrument of each row, or None if no column gives it."""
    columns = find_instrument_columns(table)
    return _read_labels(table, columns, "instrument") if columns else None


def _read_labels(table: Table, names: list[str], what: str) -> TextArray:
    """Join the columns into one label for each row. ``what`` is "band" or "instrument"."""
    table.mark_used(*names)
    rows = list(zip(*(table.columns[name] for name in names), strict=True))
    labels = {row: " ".join(cell for cell in row if not BLANK_LABEL.fullmatch(cell)) for row in set(rows)}
    different = sorted(set(labels.values()) - {""})
    if len(different) > 1:
        table.note(f"The {what}s are {listed(different)}, from {listed(names)}", f"{what}_column")
    return np.array([labels[row] for row in rows])


def refuse_several_lenses(table: Table, image_column: str | None) -> None:
    """Raise ``SeveralLenses`` if a column names several objects, and ``where`` has not chosen among them."""
    where = table.options.where or {}
    for name in filter(LENS_COLUMN.fullmatch, table.columns):
        if name == image_column or name in map(table.find, where):
            continue
        lenses = table.distinct(name)
        if 1 < len(lenses) <= table.row_count / limits.MIN_EPOCHS:
            offers = [{**where, name: lens} for lens in lenses[:50]]
            refusal = SeveralLenses(f"{table} holds several objects (column {name}).", where=offers)
            refusal.table = table
            refusal.column = name
            raise refusal


# Flags of limits and of quality


def flagged_limits(
    table: Table, values: Mapping[str, str], band: str | None, candidates: list[str]
) -> dict[str, BoolArray]:
    """Return, for each column of values, the rows that one of the ``candidates`` flags as limits.

    ``values`` maps each image to its column. If those are named for a ``band``, flags that are named for
    another band are passed over.
    """
    flagged = {column: np.zeros(table.row_count, bool) for column in values.values()}
    for name, label in labels_of(candidates).items():
        bands = set(filter(BAND.fullmatch, label.words[1:]))
        if band and bands and band.lower() not in bands:
            continue
        marks = _limit_marks(table, name)
        if marks:
            table.mark_used(name)
            for column in _values_flagged_by(table, name, label.image, values):
                flagged[column] |= np.isin(table.columns[name], list(marks))
    return flagged


def _limit_marks(table: Table, name: str) -> set[str]:
    """Return the entries of a column that mark a row as a limit or a non-detection."""
    entries = set(table.columns[name])
    if len(entries) >= TOO_MANY_FLAGS:
        return set()
    filled = set(table.distinct(name))
    marks = set(filter(LIMIT_MARK.fullmatch, entries))
    weak_marks = set(filter(WEAK_LIMIT_MARK.fullmatch, entries))
    among_blanks = weak_marks == filled and filled != entries
    if among_blanks or REMARK_COLUMN.search(name):
        marks |= weak_marks
    yes = set(filter(YES.fullmatch, entries))
    no = set(filter(NO.fullmatch, entries))
    if marks or not filled <= yes | no:
        return marks

    # The column says only yes or no, so its name must tell which of them is a limit.
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    if LIMIT_COLUMN.search(words):
        return set() if WITHIN.search(words) else yes
    # Alone, 0 or 1 under "det" is the number of a detector.
    return no if yes and DETECTION_COLUMN.search(words) else set()


def _values_flagged_by(table: Table, flag: str, image: str, values: Mapping[str, str]) -> list[str]:
    """Return the columns of values that a column of flags is about. ``image`` is the one in its name."""
    named = [name for name in values.values() if flag.endswith(f"_{name}") or flag.startswith(f"{name}_")]
    if image and image in values:
        named.append(values[image])
    # In CDS tables, l_x is about column x and no other.
    if named or (flag[2:] in table.columns and flag[1] == "_"):
        return named

    # Numbered flags, such as lim1 and lim2, belong to the values in order.
    value_columns = [name for name in table.columns if name in values.values()]
    stem = _without_final_number(flag)
    siblings = [name for name in table.columns if _without_final_number(name) == stem]
    if len(siblings) == len(value_columns):
        return [value_columns[siblings.index(flag)]]
    # A flag without a name belongs to the value after it.
    following = dict(pairwise(table.columns)).get(flag)
    if stem == "col" and following in value_columns:
        return [following]
    return value_columns


def _without_final_number(name: str) -> str:
    return re.sub(r"[\W_]*\d+$", "", name)


def note_quality_flags(table: Table) -> None:
    """Point out unused columns that look like quality flags. Whether to cut on them is left to the user."""
    already_cut = set(map(table.find, table.options.where or ()))
    for name in filter(QUALITY_COLUMN.search, table.unused):
        counts = Counter(table.columns[name])
        if name in already_cut or not 1 < len(counts) <= MOST_LABELS:
            continue
        usual_good = [flag for flag in GOOD_FLAGS if flag in counts]
        good = usual_good[0] if usual_good else counts.most_common(1)[0][0]
        condition = {name: good}
        entries = listed(sorted(entry or "blanks" for entry in counts), most=5)
        table.note(
            f"Column {name} looks like a quality flag, with {entries}. "
            f"All its rows were kept; to cut on it give where={condition}."
        )


# The rows that ``where`` and ``band`` keep


def keep_wanted_rows(tables: Sequence[Table], options: Options) -> list[Table]:
    """Return each table with only the rows that ``where`` and ``band`` ask for.

    A table that lacks one of the columns is left whole, and one with no row to keep is left empty, so long as
    another has what is asked for.
    """
    kept = list(tables)
    for name, wanted in (options.where or {}).items():
        columns = [table.find(name) for table in kept]
        if not any(columns):
            kept[0].require(name, "where")
        for table, column in zip(kept, columns, strict=True):
            if column is None:
                table.note(f"It has no column {name}, so where= left all its rows.")
        kept = _keep_matching_rows(kept, columns, wanted, "where")
    if options.wanted_bands:
        columns = [find_band_column(table) for table in kept]
        kept = _keep_matching_rows(kept, columns, options.band, "band")
    return kept


def _keep_matching_rows(
    tables: Sequence[Table], columns: Sequence[str | None], wanted: Any, keyword: str
) -> list[Table]:
    """Keep the rows in which each table's column holds what is ``wanted``. None leaves a table whole."""
    entries: set[str] = set()
    for table, name in zip(tables, columns, strict=True):
        if name:
            entries.update(table.columns[name])
    conditions = [str(value).strip() for value in several(wanted)]
    accepted, description = _accepted_entries(entries, conditions, keyword)

    kept = []
    for table, name in zip(tables, columns, strict=True):
        if not name:
            kept.append(table)
            continue
        if not accepted:
            raise InputError(
                f"{table} has no row with {name} = {wanted!r}, which {keyword} asks for. "
                f"The column holds {listed(table.distinct(name))}."
            )
        rows = [row for row, cell in enumerate(table.columns[name]) if cell in accepted]
        kept.append(table.select(rows))
        table.note(f"Kept the {len(rows)} of {table.row_count} rows where {name} is {description}.")
    return kept


def _accepted_entries(entries: set[str], conditions: list[str], keyword: str) -> tuple[set[str], str]:
    """Return the entries that meet the conditions, and the conditions in words.

    A condition is a plain value, or a comparison such as "<2.9". An entry must equal any of the values, and
    meet all of the comparisons.
    """
    if not conditions:
        return set(), ""
    values = []
    comparisons = []
    for condition in conditions:
        comparison = None if condition in entries else COMPARISON.fullmatch(condition)
        if comparison:
            comparisons.append(comparison.groups())
        else:
            values.append(condition)

    accepted = entries
    phrases = []
    if values:
        accepted = {entry for value in values for entry in matching_entries(entries, value)}
        phrases.append(listed(sorted(entry or "empty" for entry in accepted), "or"))
    for sign, bound in comparisons:
        if sign == "!=":
            accepted = accepted - matching_entries(entries, bound)
        else:
            number = rough_numbers([bound])[0]
            if not np.isfinite(number):
                raise InputError(
                    f"{keyword} can compare only with a number, as in '{sign}2.9'; not {bound!r}."
                )
            cells = list(accepted)
            accepted = set(compress(cells, COMPARISONS[sign](rough_numbers(cells), number)))
        phrases.append(f"{sign} {bound}")
    return accepted, " and ".join(phrases)


def matching_entries(entries: Collection[str], text: str) -> set[str]:
    """Return the entries that a user means by ``text``.

    Filters r and R differ, so case is ignored only if nothing matches exactly. Failing that too, r stands for
    any filter of that letter, such as ZTF_r.
    """
    if text in entries:
        return {text}
    alike = {entry for entry in entries if _normalised(entry) == _normalised(text)}
    letter = filter_letter(text)
    if alike or not letter:
        return alike
    return {entry for entry in entries if filter_letter(entry) == letter}


def _normalised(text: str) -> str:
    """Drop the ".0" of a number, or the case of a word."""
    return re.sub(r"\.0*$", "", text) if kind_of(text) == "number" else text.casefold()
