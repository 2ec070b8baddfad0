"""Columns that sort the rows: by filter, by a user's condition, or by image."""

import re
from typing import Any

from ...core.base import InputError, limits, several
from .cells import kind_of
from .names import BAND, is_image_name, labels_of
from .options import Options, Undecided, listed
from .table import Table

BAND_COLUMN = re.compile(
    r"(?:obs|phot)?[_ ]?(?:filt(?:ers?|re|ro)?|flt|fid|(?:pass|wave)?bands?|bandpass|freq(?:uency)?"
    r"|wavelength)(?:[_ ]?(?:name|id|code))?(?:\s*[(\[].*)?",
    re.IGNORECASE,
)
IMAGE_COLUMN = re.compile(
    r"(?:(?:lens(?:ed)?|quasar|qso)[_ ]?)?(?:im|img|image|comp|component)(?:[_ ]?(?:name|id|label|no))?", re.I
)
LABEL_COLUMN = re.compile(
    r"(?:label|id|name|curve|lc|object|obj|source|src|target)(?:[_ ]?(?:name|id))?", re.I
)
LENS_COLUMN = re.compile(r"(?:lens|system|object|target|quasar|qso)(?:[_ ]?(?:name|id))?", re.IGNORECASE)
NOT_IMAGES = re.compile(
    r"flag|qual|grade|tel|inst|site|obs|cam|ccd|chip|note|ref|set|[lnqfr]_", re.IGNORECASE
)


def image_of(cell: str) -> str:
    """The image that a long table's cell names: "a" and "Image A" are both A."""
    short = re.sub(r"(?i)^(?:image|img|component)[ _]*", "", cell)
    return short.upper() if is_image_name(short) else cell


def band_column(table: Table) -> str | None:
    for name in table.columns:
        if BAND_COLUMN.fullmatch(name):
            return name
    for name in table.columns:
        if table.kind(name) == "word" and not (IMAGE_COLUMN.fullmatch(name) or NOT_IMAGES.match(name)):
            entries = table.distinct(name)
            if all(map(BAND.fullmatch, entries)) and not all(map(is_image_name, entries)):
                return name
    return None


def wanted_rows(table: Table, options: Options) -> Table:
    """The rows that ``where`` and ``band`` keep. Filters are never mixed unasked."""
    for name, wanted in (options.where or {}).items():
        table = _matching(table, table.column(name, "where"), wanted, "where")
    name_of_band = band_column(table)
    if name_of_band is None and options.band not in (None, "all") and not _names_a_band(table, options.band):
        raise InputError(
            f"{table.source} has no filter column for band={options.band!r} to choose from. To choose rows "
            "by any column, use where=."
        )
    if name_of_band is None or name_of_band in _settled(table, options) or options.band == "all":
        return table
    if options.band is not None:
        return _matching(table, name_of_band, options.band, "band")
    bands = table.distinct(name_of_band)
    if len(bands) > 1:
        raise Undecided(
            f"{table.source} mixes the filters {listed(bands)} (column {name_of_band}).",
            [{"band": band} for band in [*bands[:11], "all"]],
        )
    return table


def refuse_several_lenses(table: Table, image_column: str | None, options: Options) -> None:
    settled = {image_column, *_settled(table, options)}
    for name in table.columns:
        if LENS_COLUMN.fullmatch(name) and name not in settled:
            lenses = table.distinct(name)
            if 1 < len(lenses) <= len(table.places) / limits.MIN_EPOCHS:
                raise Undecided(
                    f"{table.source} holds several objects (column {name}).",
                    [{"where": {**(options.where or {}), name: lens}} for lens in lenses[:50]],
                )


def find_image_column(table: Table) -> str | None:
    """The column of a long table that says which image each row is of.

    A name such as "image" and entries such as A and B each count for it; a name such as "id" does if
    nothing better is there.
    """
    labels, band = labels_of(table.columns), band_column(table)
    ranked: dict[int, list[str]] = {}
    for name in table.columns:
        named, labelled = bool(IMAGE_COLUMN.fullmatch(name)), bool(LABEL_COLUMN.fullmatch(name))
        words = table.kind(name) == "word" and labels[name].role != "error" and not NOT_IMAGES.match(name)
        if name == band or not (named or labelled or words):
            continue
        images = {image_of(cell) for cell in table.distinct(name)}
        lettered = bool(images) and all(map(is_image_name, images))
        few = 0 < len(images) <= min(limits.MAX_IMAGES, len(table.places) / 2)
        if (named and (few or lettered)) or (few and len(images) > 1 and (lettered or labelled)):
            ranked.setdefault(2 - named - lettered, []).append(name)
    best = ranked[min(ranked)] if ranked else []
    if len(best) > 1:
        raise Undecided(
            f"{table.source}: any of {listed(best)} may name the images.",
            [{"image_column": name} for name in best],
        )
    return best[0] if best else None


def _settled(table: Table, options: Options) -> set[str]:
    """The columns whose meaning the user has given."""
    chosen = {table.column(name, "where") for name in options.where or ()}
    return chosen | ({table.column(options.image_column, "image_column")} if options.image_column else set())


def _names_a_band(table: Table, band: object) -> bool:
    """Whether the filter is part of a column's name, as in mag_A_R."""
    labels = labels_of(table.columns).values()
    return any(str(band).lower() in (label.image.lower(), " ".join(label.qualifiers)) for label in labels)


def _matching(table: Table, name: str, wanted: Any, keyword: str) -> Table:
    entries = set(table.columns[name])
    texts = {str(value).strip() for value in several(wanted)}
    # Filters r and R differ, so case is ignored only where nothing matches exactly.
    chosen = (entries & texts) or {entry for entry in entries if _plain(entry) in map(_plain, texts)}
    if not chosen:
        raise InputError(
            f"{table.source} has no row with {name} = {wanted!r}, which {keyword} asks for. The column holds "
            f"{listed(table.distinct(name))}."
        )
    kept = table.select([cell in chosen for cell in table.columns[name]])
    counts = f"{len(kept.places)} of {len(table.places)}"
    kept.note(f"Kept the {counts} rows where {name} is {listed(sorted(chosen), 'or')}.")
    return kept


def _plain(text: str) -> str:
    return re.sub(r"\.0*$", "", text) if kind_of(text) == "number" else text.casefold()
