"""Joining the files of one lens: which images each holds, and in which band, from which instrument.

A lens may come as one table, as a file for each image, or as a file for each band or instrument. The keywords
of ``load`` say which file is which; failing them the columns do, and failing those the names of the files.
The sheets of a workbook count as files here.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, combinations
from string import ascii_uppercase
from typing import Any

import numpy as np

from ....core.base import InputError, limits
from ....core.data import filter_letter, grouped
from ..columns.names import BAND, image_in_text, in_image_order, is_image_name
from ..columns.roles import Roles
from ..columns.rows import IMAGE_COLUMN, find_band_column, matching_entries
from ..formats.tables import UNNAMED_SOURCE
from ..options import Options, Undecided, listed, overridable
from ..table import Table
from .series import Series, images_in, of_images, read_series, renamed
from .times import shifts_to_one_origin

# The series of each file, in the order of the files.
SeriesByFile = list[list[Series]]

EXTENSIONS = re.compile(r"(?<=.)(?:\.[a-z]{2,7}[-_\d]*)+$", re.IGNORECASE)
SHEET_TITLE = re.compile(r"(?<=\.xls[xm]) \(.*\)$", re.IGNORECASE)
WORD = re.compile(r"[^\W_]+")
# A capital that is no part of a word, as in "lensA_r".
CAPITAL_IMAGE = re.compile(r"(?<![A-Z])[A-D]\d?(?![a-zA-Z])")
# In a sentence, the letter must not be an initial, a band, or a part of "A&A".
IMAGE_IN_COMMENT = re.compile(r"(?<![\w&.'/-])[A-D]\d?(?![\w&'/-]|\.\s?\w| band)")


class OneImage(InputError):
    """The file holds a single light curve, and needs the other images' files beside it."""


def read_all_series(
    tables: list[Table], titles: list[str], options: Options, notes: list[str]
) -> list[Series]:
    """Return the series of all the tables, in the order of the images, and with one origin of time.

    ``titles`` are what the source calls the tables, if anything: a dictionary's keys, or the sheets' names.
    """
    _check_files(tables, options)
    if len(tables) == 1:
        by_file = [_read_several_images(tables[0])]
    else:
        by_file = [_read_one_of_several_files(table) for table in tables]
    if all(len(images_in(series)) <= 1 for series in by_file):
        by_file = _name_one_image_each(by_file, tables, options.images or titles, notes)
        titles = []  # They have named the images, and so name no band or instrument.
    elif len(tables) > 1:
        by_file = _match_images_between_files(by_file, options.images)

    by_file = _label_files(by_file, tables, titles, options, notes)
    series = _in_wanted_bands(list(chain(*by_file)), options, notes)
    images = images_in(series)
    if len(images) < 2:
        raise OneImage(f"The files hold only image {listed(images)}, and a delay needs two.")
    if len(tables) > 1:
        _refuse_disjoint_bands(series, options)
    series = _on_one_origin(of_images(series, images), options, notes)
    if len(tables) > 1 and not options.images and all(map(is_image_name, images)):
        series = of_images(series, in_image_order(dict.fromkeys(images)))
    return series


def lens_name(tables: Sequence[Table]) -> str:
    """Return the name of the file, or the start that the names of the files share."""
    stems = [_stem(SHEET_TITLE.sub("", table.source)) for table in tables]
    shared = _shared_start(stems)
    if shared == UNNAMED_SOURCE:
        return ""
    return shared.rstrip(" _-.") if len(set(stems)) > 1 else shared


def _check_files(tables: list[Table], options: Options) -> None:
    """Refuse keywords that do not fit the number of files, and a file that is given twice."""
    count = len(tables)
    for keyword, labels in (("bands", options.bands), ("instruments", options.instruments)):
        if labels and len(labels) != count:
            raise InputError(f"{keyword} must give one label for each of the {count} files; not {labels!r}.")
    # An image is named more than once only if it has several files.
    images = options.images
    if images and len(set(images)) != len(images) and len(images) != count:
        raise InputError(f"images must be a list of different names, such as ['A', 'B']; not {images!r}.")
    for first, second in combinations(tables, 2):
        if second.row_count and first.source == second.source and first.columns == second.columns:
            raise InputError(f"{second} is given more than once. Give each file once.")


def _on_one_origin(series: list[Series], options: Options, notes: list[str]) -> list[Series]:
    columns = dict.fromkeys(part.time_column for part in series if np.isfinite(part.curve.time).any())
    shifts = shifts_to_one_origin(list(columns), options, notes)
    shifted = []
    for part in series:
        time = part.curve.time + shifts.get(part.time_column, 0)
        shifted.append(replace(part, curve=replace(part.curve, time=time)))
    return shifted


# Files that hold several images


def _read_one_of_several_files(table: Table) -> list[Series]:
    """Read a table as the file of one image if it can be read so, and otherwise as a table of several."""
    if not table.row_count:  # None of its rows is wanted.
        return []
    # The keyword ``images`` is about the files together, and is applied later.
    table = replace(table, options=replace(table.options, images=None))
    earlier_notes = list(table.notes)
    first_refusal = None
    try:
        series = read_series(Roles(table, one_image=True))
        if len(images_in(series)) <= 1:
            return series
    except InputError as refusal:
        first_refusal = refusal
    table.notes[:] = earlier_notes
    try:
        return _read_several_images(table)
    except InputError as refusal:
        raise first_refusal or refusal from None


def _read_several_images(table: Table) -> list[Series]:
    """Read a table that must hold at least two images, and apply the keyword ``images`` to it."""
    roles = Roles(table)
    values = roles.by_band[0].values
    if len(values) < 2 and roles.image_column is None:
        # A column of images may have been passed over only because it names too many.
        for name in filter(IMAGE_COLUMN.fullmatch, table.columns):
            count = len(table.distinct(name))
            if count <= table.row_count / 2:
                limits.refuse_above(
                    count, limits.MAX_IMAGES, f"images in column {name}", "Keep some with where=."
                )
        raise OneImage(
            f"{table} seems to hold one image, in column {listed(values.values())}, and a delay needs two. "
            "Give a list of files with one image each; or name the columns with values=, or the column of "
            "image names with image_column=."
        )
    series = read_series(roles)
    images = images_in(series)
    if len(images) < 2:
        raise OneImage(f"{table} holds only image {listed(images)}, and a delay needs two.")
    by_position = not table.has_header and roles.image_column is None
    if by_position and table.options.images is None and table.options.values is None:
        _refuse_other_order_in_comments(table, images)
    return _choose_or_rename(series, table.options.images, by_position)


def _refuse_other_order_in_comments(table: Table, by_position: list[str]) -> None:
    """Ask which image is which, if a comment lists them otherwise than their positions letter them."""
    for comment in table.comments:
        in_comment = list(dict.fromkeys(IMAGE_IN_COMMENT.findall(comment)))
        if len(in_comment) == len(by_position) and in_comment != by_position:
            raise Undecided(
                f"{table} does not name its columns, and a comment speaks of {listed(in_comment)}.",
                images=[in_comment, by_position],
            )


def _choose_or_rename(
    series: list[Series], requested: Sequence[str] | None, by_position: bool
) -> list[Series]:
    """Apply the keyword ``images``, which picks some of a table's images, or gives each a new name."""
    if requested is None:
        return series
    table = series[0].table
    images = images_in(series)
    one_for_each = len(requested) == len(images)
    # Letters that were only given by position are replaced, not chosen from.
    if set(requested) <= set(images) and not (by_position and one_for_each):
        return of_images(series, requested)
    if not one_for_each or (table.has_header and set(requested) & set(images)):
        raise InputError(
            f"{table} has the images {listed(images)}. "
            f"images must pick some of them, or give a new name to each; not {requested!r}."
        )
    return renamed(series, requested)


def _match_images_between_files(by_file: SeriesByFile, requested: Sequence[str] | None) -> SeriesByFile:
    """Check that every file says which images it holds, and apply the keyword ``images``.

    Images that are known only by their position must be as many in each file.
    """
    images_by_table = {series[0].table: images_in(series) for series in by_file if series}
    widest = max(images_by_table, key=lambda table: len(images_by_table[table]))
    most_images = images_by_table[widest]
    for table, images in images_by_table.items():
        if "" in images or (not table.has_header and len(images) != len(most_images)):
            raise InputError(
                f"{widest} holds the images {listed(most_images)}, and {table} does not say which of them "
                "it holds. Name its columns, as in mag_A and magerr_A."
            )
    if requested and widest.has_header and set(requested) <= set(chain(*images_by_table.values())):
        return [of_images(series, requested) for series in by_file]
    return [
        _choose_or_rename(series, requested, by_position=not series[0].table.has_header) if series else []
        for series in by_file
    ]


# Files that hold one image each


def _name_one_image_each(
    by_file: SeriesByFile, tables: list[Table], requested: Sequence[str], notes: list[str]
) -> SeriesByFile:
    """Give the image of each file its name: the ``requested`` one, if there are any."""
    in_columns = [series[0].image if series else "" for series in by_file]
    names = list(requested) or _guess_images(tables, in_columns, notes)
    if len(names) != len(tables):
        raise InputError(f"images must give one name for each of the {len(tables)} files; not {names!r}.")
    return [renamed(series, [name]) for series, name in zip(by_file, names, strict=True)]


def _guess_images(tables: Sequence[Table], in_columns: list[str], notes: list[str]) -> list[str]:
    """Name each file's image as its columns do, or as its own name does, or by its place in the list."""
    stems = [_stem(table.source) for table in tables]
    in_names = [image_in_text(part) for part in _distinguishing_parts(stems)]
    all_differ = len(set(in_names)) == len(tables)
    # An image may have several files, if something else in their names tells them apart.
    otherwise_apart = len(set(in_names)) > 1 and len(set(stems)) == len(tables)
    names_tell = (all_differ or otherwise_apart) and all(map(is_image_name, in_names))
    columns_tell = "" not in in_columns and len(set(in_columns)) > 1
    if columns_tell and names_tell and in_columns != in_names:
        raise Undecided(
            "The names of the files and of their columns disagree on which image is which.",
            images=[in_columns, in_names],
        )
    if columns_tell:
        images = in_columns
    elif names_tell:
        images = in_names
    else:
        images = list(ascii_uppercase[: len(tables)])
    pairs = [f"{image} is {table}" for image, table in zip(images, tables, strict=True)]
    notes.append(overridable(f"Image {listed(pairs)}", "images"))
    return images


def _distinguishing_parts(stems: list[str]) -> list[str]:
    """Return the part of each file's name that sets it apart: "A1" in "lens_A1_r", and "a" in "lca"."""
    word_lists = [WORD.findall(stem) for stem in stems]

    def differs(index: int, word: str) -> bool:
        return any(index >= len(words) or words[index] != word for words in word_lists)

    differing = []
    for words in word_lists:
        differing.append([word for index, word in enumerate(words) if differs(index, word)])
    image_words = [list(filter(is_image_name, words)) for words in differing]
    if all(len(words) == 1 for words in image_words):
        return [words[0] for words in image_words]
    capitals = [CAPITAL_IMAGE.findall("_".join(words)) for words in differing]
    if all(capitals):
        return [letters[0] for letters in capitals]

    start = _shared_start(stems)
    rests = [stem.removeprefix(start) for stem in stems]
    end = _shared_start([rest[::-1] for rest in rests])[::-1]
    return [rest.removesuffix(end) for rest in rests]


def _stem(source: str) -> str:
    return EXTENSIONS.sub("", source)


def _shared_start(texts: Sequence[str]) -> str:
    start = texts[0]
    while not all(text.startswith(start) for text in texts):
        start = start[:-1]
    return start


# The band and the instrument of a whole file


def unify_band_names(tables: list[Table]) -> None:
    """Give one name to a filter that is spelled in two ways, such as g in one file and zg in another.

    Within one file, different names are different filters, and such a letter is left alone in all of them.
    """
    if len(tables) < 2:
        return
    columns = {}
    letters: dict[str, str] = {}
    ambiguous_letters = set()
    for table in tables:
        column = find_band_column(table)
        if column:
            columns[table] = column
            in_table = {band: filter_letter(band) for band in table.distinct(column)}
            letters |= {band: letter for band, letter in in_table.items() if letter}
            ambiguous_letters |= {letter for letter, count in Counter(in_table.values()).items() if count > 1}
    spelling_counts = Counter(letters.values())
    new_names = {
        band: letter
        for band, letter in letters.items()
        if band != letter and spelling_counts[letter] > 1 and letter not in ambiguous_letters
    }
    for table, column in columns.items():
        changes = [
            f"{band} was taken as {new_names[band]}" for band in table.distinct(column) if band in new_names
        ]
        if changes:
            table.note(f"To match the other files, {listed(changes)}.")
            table.columns[column] = [new_names.get(cell, cell) for cell in table.columns[column]]


def _label_files(
    by_file: SeriesByFile, tables: list[Table], titles: list[str], options: Options, notes: list[str]
) -> SeriesByFile:
    """Label the files as the keywords say. If two still hold the same curve, label them by their names."""
    requested = {"band": options.bands, "instrument": options.instruments}
    for what, labels in requested.items():
        if labels:
            by_file = _with_labels(by_file, what, labels, keep_old=False)
    if not _files_share_a_curve(by_file):
        return by_file

    labels = titles or _labels_from_file_names(tables, list(map(images_in, by_file)))
    have_no_band = _bands_in(chain(*by_file)) == {""}
    what = "band" if have_no_band and all(map(BAND.fullmatch, labels)) else "instrument"
    if requested[what]:
        return by_file
    pairs = listed(f"{label} for {table}" for label, table in zip(labels, tables, strict=True))
    notes.append(overridable(f"The files are of one lens. The {what} is {pairs}", "bands", "instruments"))
    return _with_labels(by_file, what, labels, keep_old=True)


def _files_share_a_curve(by_file: SeriesByFile) -> bool:
    """Tell whether two files hold the same image in the same band, from the same instrument."""
    seen: set[Any] = set()
    for series in by_file:
        curves = {(part.image, group) for part in series for group in grouped(part.curve)[0]}
        if curves & seen:
            return True
        seen |= curves
    return False


def _labels_from_file_names(tables: Sequence[Table], images_by_file: list[list[str]]) -> list[str]:
    """Label each file with the words that set its name apart; or with its number, if those do not."""
    word_lists = [WORD.findall(_stem(table.source)) for table in tables]
    labels = []
    labelled_images = []
    for words, images in zip(word_lists, images_by_file, strict=True):
        distinctive = [word for word in words if not all(word in others for others in word_lists)]
        # The name of a file's one image says nothing of its instrument.
        image_words = [word for word in distinctive if [image_in_text(word)] == images]
        if image_words:
            distinctive.remove(image_words[0])
        label = " ".join(distinctive or words)
        labels.append(label)
        labelled_images += [(label, image) for image in images]
    if len(set(labelled_images)) == len(labelled_images):
        return labels
    return [f"file {number}" for number in range(1, len(tables) + 1)]


def _with_labels(by_file: SeriesByFile, what: str, labels: Sequence[str], *, keep_old: bool) -> SeriesByFile:
    """Set the "band" or the "instrument" of each file. With ``keep_old``, a row's own label follows it."""

    def relabelled(part: Series, label: Any) -> Series:
        old = getattr(part.curve, what)
        if keep_old and old is not None:
            label = np.char.strip(np.char.add(f"{label} ", old))
        return replace(part, curve=replace(part.curve, **{what: label}))

    return [
        [relabelled(part, label) for part in series] for series, label in zip(by_file, labels, strict=True)
    ]


def _bands_in(series: Iterable[Series]) -> set[str]:
    """Return the bands of the points, with "" for points that have none."""
    return {group.band for part in series for group in grouped(part.curve)[0]}


def _in_wanted_bands(series: list[Series], options: Options, notes: list[str]) -> list[Series]:
    """Apply the keyword ``band`` to whole files. Rows and columns have been chosen by it already."""
    if not options.wanted_bands:
        return series
    bandless = [part.table for part in series if "" in _bands_in([part])]
    if bandless and options.values is None:
        raise InputError(
            f"{bandless[0]} has no filter column for band={options.band!r} to choose from. "
            "To choose rows by any column, use where=."
        )
    bands = _bands_in(series)
    # Columns that the user has named are kept, though they have no band.
    wanted = bands & {""}
    for text in options.wanted_bands:
        wanted |= matching_entries(bands, text)
    if not wanted:
        raise Undecided(f"The files are of the filters {listed(sorted(bands))}.", band=sorted(bands))
    kept = [part for part in series if min(_bands_in([part])) in wanted]

    kept_bands = _bands_in(kept)
    if "" not in kept_bands:
        absent = [text for text in options.wanted_bands if not matching_entries(kept_bands, text)]
        notes += [f"No point is in the band {text}." for text in absent]
    return kept


def _refuse_disjoint_bands(series: list[Series], options: Options) -> None:
    """Refuse images that share no filter. They may well be one image, whose bands lag each other."""
    bands_by_image = [_bands_in(of_images(series, [image])) - {""} for image in images_in(series)]
    all_bands = set().union(*bands_by_image)
    share_none = all(bands_by_image) and sum(map(len, bands_by_image)) == len(all_bands)
    if share_none and options.band != "all":
        raise Undecided(f"The files are of different filters, {listed(sorted(all_bands))}.", band=["all"])
