"""``load``, and the steps that it takes from its source to a ``LensSystem``.

``read_source`` gathers the tables of every file, and ``build_system`` makes one lens of them. The system
keeps its ``Origin``, the call that gave it, so that an exported script can repeat that call.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base import InputError, limits
from ...core.data import LensSystem, LightCurve, Unit, joined
from ..sources import Upload, is_file
from .columns.names import image_in_text, is_image_name
from .columns.rows import keep_wanted_rows
from .curves.files import lens_name, read_all_series, unify_band_names
from .curves.series import Series, decide_unit, images_in, of_images, usable_points
from .formats.detect import is_readme, read_tables, with_survey_defaults
from .formats.text import with_errors_apart
from .options import ONE_LENS, Columns, Options, Undecided, listed
from .table import Table, unused_columns

# An exported table of simulated data carries this comment, and so stays labelled when it is read back.
SIMULATED_REMARK = "These light curves are simulated."
MAX_FILES = 100


def load(
    source: Any,
    *,
    time: Columns | None = None,
    values: Columns | None = None,
    errors: Columns | None = None,
    image_column: str | None = None,
    images: Sequence[str] | None = None,
    unit: Unit | None = None,
    fractional_error: float | None = None,
    band: str | Sequence[str] | None = None,
    band_column: str | bool | None = None,
    instrument_column: str | Sequence[str] | bool | None = None,
    bands: Sequence[str] | None = None,
    instruments: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    missing: Any = None,
    table: str | None = None,
    readme: Any = None,
    name: str | None = None,
    time_origin: float | Sequence[float] | None = None,
    zero_point_column: str | bool | None = None,
) -> LensSystem:
    """Read light curves from a file as it is. No keyword is needed, unless a refusal names one.

    Parameters
    ----------
    source : path-like, list, dict, open file or table
        One file; one for each image, band or instrument; or an astropy or pandas table, an array or a dict of
        columns.
    time, values, errors : str, list or dict, optional
        A column, a list, ``{image: column}``, or a pattern such as ``"mag_{}"``. Columns without names are
        "col1", "col2", …
    image_column : str, optional
        The column of a long table that names each row's image.
    images : sequence of str, optional
        The images to keep, in order; or a new name for each; or the image of each file.
    unit : {"mag", "flux"}, optional
        What the values are.
    fractional_error : float, optional
        Sets every error to this fraction of the flux, such as 0.02.
    band : str or list, optional
        The filters to keep; by default "all".
    band_column, instrument_column : str or False, optional
        The column that names each row's filter, and its instrument; False if none does. An instrument may be
        named by a list of columns.
    bands, instruments : sequence of str, optional
        The filter, and the instrument, of each file.
    where : dict, optional
        Keeps the rows that match, as in ``{"telescope": ["WFI", "Euler"]}`` or ``{"seeing": "<2.9"}``.
    time_unit : str, optional
        Of the time column: any that astropy knows, such as "s", "wk" or "yr".
    date_order : {"dmy", "mdy", "ymd"}, optional
        Of calendar dates.
    decimal, delimiter, encoding : str, optional
        Of a text file.
    header : int or False, optional
        The number of the line that names the columns, from 1; False if none does.
    missing : list, optional
        Further markers of a missing value, such as ``[-1, "cloudy"]``.
    table : str, optional
        The name of a sheet, or of a FITS extension.
    readme : path-like, optional
        The CDS ReadMe, if it does not lie beside the file.
    name : str, optional
        Of the lens; by default the file's.
    time_origin : float or list, optional
        The Julian date at which the times are 0, or one for each column of times. They are then turned into
        MJD.
    zero_point_column : str or False, optional
        The column with each row's zero point in magnitudes, if it is to be applied; False if none is.

    Returns
    -------
    LensSystem
        With times in days. What was assumed or dropped is in its ``notes``.

    Raises
    ------
    InputError
        If the file can be read in two ways, or in none. The message names the keyword that settles it.

    Examples
    --------
    >>> import lensdelay_widgets as ld
    >>> _ = ld.export.curves(ld.example(), "lens.csv")
    >>> ld.load("lens.csv")
    <LensSystem 'lens' (simulated, flux); epochs A: 50, B: 50>
    """
    options = Options(**{keyword: value for keyword, value in locals().items() if keyword != "source"})
    tables, titles = read_source(source, options)
    system = build_system(tables, titles, options)
    return with_origin(system, source, options, tables)


# From the source to tables


def read_source(source: Any, options: Options) -> tuple[list[Table], list[str]]:
    """Return every table in the source, and their titles if it has any: its keys, or its sheets' names."""
    if isinstance(source, Iterator | set) and not is_file(source):  # As from Path.glob, in no fixed order.
        source = sorted(source, key=str)
    titles = []
    if isinstance(source, Mapping) and source and all(map(_is_file_or_table, source.values())):
        titles = [str(key) for key in source]
        files = list(source.values())
    elif isinstance(source, list | tuple):
        files = list(source)
    else:
        files = [source]
    readmes = [file for file in files if is_readme(file)]
    if readmes and len(files) > 1:
        files = [file for file in files if not is_readme(file)]
        options = replace(options, readme=options.readme or readmes[0])
    if not files:
        raise InputError("There is nothing to load. Give a path, or a list of paths with one image each.")
    limits.refuse_above(len(files), MAX_FILES, "files", ONE_LENS)

    tables = []
    for file in files:
        chosen = _choose_tables(read_tables(file, options), options, is_only_file=len(files) == 1)
        for table in chosen.values():
            table = with_errors_apart(replace(table, options=options))
            tables.append(with_survey_defaults(table))
        if len(chosen) > 1:
            titles = [image_in_text(title) for title in chosen]
    unify_band_names(tables)
    return tables, titles


def _is_file_or_table(value: Any) -> bool:
    return is_file(value) or hasattr(value, "columns")


def _choose_tables(tables: dict[str, Table], options: Options, is_only_file: bool) -> dict[str, Table]:
    """Choose one of a file's sheets or extensions, or all of them if they are named as images."""
    source = next(iter(tables.values())).source
    if options.table is not None and "" not in tables:
        chosen = {title: tables[title] for title in tables if title.lower() == str(options.table).lower()}
        if not chosen:
            raise Undecided(f"{source} has no table {options.table!r}.", table=tables)
        return chosen
    if len(tables) == 1 or (is_only_file and all(is_image_name(image_in_text(title)) for title in tables)):
        return tables
    long_enough = {title: table for title, table in tables.items() if table.row_count >= limits.MIN_EPOCHS}
    if len(long_enough) != 1:
        raise Undecided(f"{source} holds several tables.", table=long_enough or tables)
    [(title, table)] = long_enough.items()
    table.note(f"The data are those of {title}, of {listed(tables)}", "table")
    return long_enough


# From tables to a lens system


def build_system(tables: list[Table], titles: list[str], options: Options) -> LensSystem:
    """Make one lens of the tables, with a note of all that was assumed or dropped."""
    notes: list[str] = []
    tables = keep_wanted_rows(tables, options)
    series = read_all_series(tables, titles, options, notes)
    unit = options.unit or decide_unit(series, notes)
    # Every flux is converted to the unit of the first.
    flux_units = [part.value_label.unit for part in series if part.value_label.quantity == "flux"]
    flux_unit = flux_units[0] if flux_units else ""

    curves = {}
    for image in images_in(series):
        parts = [usable_points(part, unit, flux_unit) for part in of_images(series, [image])]
        curves[image] = _join_without_copies(image, parts, notes)
    for image, curve in list(curves.items()):
        if len(curve) < limits.MIN_EPOCHS:
            del curves[image]
            can_do_without = len(curves) > 1 and not options.images
            _report_short_curve(of_images(series, [image])[0], len(curve), can_do_without)
    notes += _notes_on_overlap(curves)
    notes += _notes_of_tables(tables)

    name = lens_name(tables) if options.name is None else options.name
    simulated = any(SIMULATED_REMARK in table.comments for table in tables)
    return LensSystem.from_arrays(curves, unit, name=name, notes=notes, simulated=simulated)


def _join_without_copies(image: str, parts: Sequence[LightCurve], notes: list[str]) -> LightCurve:
    """Join an image's curves. Files that overlap, as two releases do, must not count their points twice."""
    whole = joined(parts)
    points = [whole.time, whole.value, whole.error]
    _, first_occurrences, which_unique = np.unique(points, axis=1, return_index=True, return_inverse=True)
    part_of_point = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    part_of_first = part_of_point[first_occurrences][which_unique]
    is_copy = part_of_point != part_of_first
    count = np.count_nonzero(is_copy)
    if count:
        notes.append(
            f"Image {image}: dropped {count} of its points as exact copies of those in another file."
        )
    return whole.select(~is_copy)


def _report_short_curve(series: Series, count: int, can_do_without: bool) -> None:
    """Note that an image with too few points is left out, or refuse the lens if the image is needed."""
    table = series.table
    image = series.image
    too_few = f"has too few points: {count} usable, and a delay needs at least {limits.MIN_EPOCHS}"
    if can_do_without:
        table.note(f"Image {image} was left out. It {too_few}.")
        return
    reasons = [note for note in table.notes if note.startswith((f"Image {image}: dropped", "Kept the"))]
    has_errors = np.any(series.curve.error > 0)
    remedy = "Give a longer light curve." if has_errors else "Without errors, give fractional_error=."
    raise InputError(" ".join([f"{table}: image {image} {too_few}.", *reasons, remedy]))


def _notes_on_overlap(curves: Mapping[str, LightCurve]) -> Iterator[str]:
    for first, second in combinations(curves, 2):
        first_times = curves[first].time
        second_times = curves[second].time
        if first_times.min() > second_times.max() or second_times.min() > first_times.max():
            yield f"Images {first} and {second} never overlap in time. Check that both use one time system."


def _notes_of_tables(tables: list[Table]) -> list[str]:
    """Gather the tables' notes. One that holds for all is given once, and the others name their file."""
    shared = [note for note in tables[0].notes if all(note in table.notes for table in tables)]
    particular = [f"{table}: {note}" for table in tables for note in table.notes if note not in shared]
    return shared + particular


# The call that gave a system


@dataclass(frozen=True)
class Origin:
    """The call of ``load`` that gave a system, and what it read."""

    # The arguments by name: with the paths as they were given, and made absolute. An upload has no folder.
    given: Mapping[str, Any]
    absolute: Mapping[str, Any]
    uploaded: bool
    # What ``content_of`` gave for the system when it was read.
    content: tuple[Any, ...]
    # The columns that were given no role.
    unused: tuple[str, ...]
    # The name and the SHA-256 of each file.
    checksums: tuple[tuple[str, str], ...]


def with_origin(system: LensSystem, source: Any, options: Options, tables: Sequence[Table]) -> LensSystem:
    """Return the system with its ``Origin``, or as it is if it did not come from named files."""
    file_arguments = {"source": source}
    if options.readme is not None:
        file_arguments["readme"] = options.readme
    files = [file for argument in file_arguments.values() for file in parts_of(argument)]
    if not all(isinstance(file, str | os.PathLike | Upload) for file in files):
        return system

    given = {keyword: value for keyword, value in vars(options).items() if value is not None}
    absolute = dict(given)
    for keyword, argument in file_arguments.items():
        given[keyword] = _as_file_names(argument, absolute=False)
        absolute[keyword] = _as_file_names(argument, absolute=True)
    origin = Origin(
        given,
        absolute,
        uploaded=any(isinstance(file, Upload) for file in files),
        content=content_of(system),
        unused=unused_columns(tables),
        checksums=tuple(dict.fromkeys(table.checksum for table in tables if table.checksum)),
    )
    return replace(system, _origin=origin)


def origin_of(system: LensSystem) -> Origin | None:
    """Return the call that gave a system, or None if none did or its curves have been changed since."""
    origin = system._origin
    return origin if origin and origin.content == content_of(system) else None


def content_of(system: LensSystem) -> tuple[Any, ...]:
    """Return what two systems must share to hold the same data, whatever their names and notes."""
    return system.images, system.curves, system.unit


def parts_of(source: Any) -> list[Any]:
    """Return the files in a source, which may be one, a list, or a dictionary of them."""
    if isinstance(source, Mapping):
        return list(source.values())
    return list(source) if isinstance(source, list | tuple) else [source]


def _as_file_names(source: Any, *, absolute: bool) -> Any:
    """Replace each path or upload in a source by its name as text. A list of one becomes that name."""
    if isinstance(source, Mapping):
        return {key: _as_file_names(file, absolute=absolute) for key, file in source.items()}
    if isinstance(source, list | tuple):
        names = [_as_file_names(file, absolute=absolute) for file in source]
        return names[0] if len(names) == 1 else names
    if isinstance(source, Upload):
        return source.name
    if not absolute:
        return os.fsdecode(source)
    expanded = os.path.expanduser(source)  # noqa: PTH111, as Path's own raises for an unknown "~name"
    return str(Path(expanded).absolute())
