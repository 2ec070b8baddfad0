"""From one table, or one for each image, to a lens system."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ...core.base import InputError, limits
from ...core.data import LensSystem
from ..sources import is_file
from .families import in_order
from .formats import is_readme, read_tables
from .image_names import image_names, lens_name, refuse_other_order
from .measurements import unit_of, usable_points
from .names import is_image_name
from .options import Options, Undecided, listed
from .roles import Roles
from .row_roles import band_column, image_of, wanted_rows
from .series import Series, series_of, with_errors_apart
from .table import Table
from .times import mjd_offset

# An exported table of simulated data carries this comment, and so stays labelled when it is read back.
SIMULATED_REMARK = "These light curves are simulated."


class OneImage(InputError):
    """The file holds a single light curve, and needs the other images' files beside it."""


def tables_of(source: Any, options: Options) -> tuple[list[Table], list[str]]:
    """Every table in the source, and the images' names if the source itself gives them."""
    if isinstance(source, Iterator | set) and not is_file(source):  # As from Path.glob, in no fixed order.
        source = sorted(source, key=str)
    if isinstance(source, Mapping) and source and all(map(_is_source, source.values())):
        sources, images = list(source.values()), [str(image) for image in source]
    else:
        sources, images = list(source) if isinstance(source, list | tuple) else [source], []
    if len(sources) > 1 and (readmes := [one for one in sources if is_readme(one)]):
        sources = [one for one in sources if not is_readme(one)]
        options = replace(options, readme=options.readme or readmes[0])
    if not sources:
        raise InputError("There is nothing to load. Give a path, or a list of paths with one image each.")
    limits.refuse_above(len(sources), limits.MAX_IMAGES, "files", "Load one lens at a time.")
    tables: list[Table] = []
    for one in sources:
        found = _chosen_tables(read_tables(one, options), options, alone=len(sources) == 1)
        tables += map(with_errors_apart, found.values())
        if len(found) > 1:
            images = [image_of(title) for title in found]
    return tables, images


def assemble(tables: Sequence[Table], images: Sequence[str], options: Options) -> LensSystem:
    tables = [wanted_rows(table, options) for table in tables]
    series, notes = (
        (_from_one_table(tables[0], options), [])
        if len(tables) == 1
        else _from_several_tables(tables, images, options)
    )
    unit, unit_notes = unit_of(list(series.values()), options)
    flux_unit = next(
        (one.value_label.unit for one in series.values() if one.value_label.quantity == "flux"), ""
    )
    curves = {image: usable_points(image, one, unit, flux_unit, options) for image, one in series.items()}

    for image, (time, _, _) in list(curves.items()):
        if len(time) < limits.MIN_EPOCHS:
            _leave_out(image, len(time), series[image], len(curves) > 2 and not options.images)
            del curves[image]
    for (first, (one, _, _)), (second, (two, _, _)) in combinations(curves.items(), 2):
        if one.min() > two.max() or two.min() > one.max():
            notes.append(
                f"Images {first} and {second} never overlap in time. Check that both use one time system."
            )
    # A note that holds for every file is given once.
    shared = [note for note in tables[0].notes if all(note in table.notes for table in tables)]
    own = [f"{table.source}: {note}" for table in tables for note in table.notes if note not in shared]
    return LensSystem.from_arrays(
        curves,
        unit,
        name=lens_name(tables) if options.name is None else options.name,
        notes=[*unit_notes, *notes, *shared, *own],
        simulated=any(SIMULATED_REMARK in table.comments for table in tables),
    )


def _is_source(value: Any) -> bool:
    return is_file(value) or hasattr(value, "columns")


def _chosen_tables(tables: dict[str, Table], options: Options, alone: bool) -> dict[str, Table]:
    """One of a file's sheets or extensions, or all of them if they are named as images."""
    source = next(iter(tables.values())).source
    if options.table is not None and "" not in tables:
        chosen = {
            title: table for title, table in tables.items() if title.lower() == str(options.table).lower()
        }
        if not chosen:
            raise Undecided(
                f"{source} has no table {options.table!r}.", [{"table": title} for title in tables]
            )
        return chosen
    if len(tables) == 1 or (alone and all(is_image_name(image_of(title)) for title in tables)):
        return tables
    usable = {title: table for title, table in tables.items() if len(table.places) >= limits.MIN_EPOCHS}
    if len(usable) != 1:
        raise Undecided(f"{source} holds several tables.", [{"table": title} for title in usable or tables])
    for title, table in usable.items():
        table.note(f"The data are those of {title}, of {listed(tables)}; table= overrides this.")
    return usable


def _from_one_table(table: Table, options: Options) -> dict[str, Series]:
    roles = Roles(table, options)
    if len(roles.values) < 2 and roles.image_column is None:
        raise OneImage(
            f"{table.source} seems to hold one image, in column {listed(roles.values.values())}, and a delay "
            "needs two. Give a list of files with one image each; or name the columns with values=, or the "
            "column of image names with image_column=."
        )
    series = series_of(roles)
    if len(series) < 2:
        raise OneImage(f"{table.source} holds only image {listed(series)}, and a delay needs two.")
    if options.images is None:
        if not table.named and options.values is None and roles.image_column is None:
            refuse_other_order(table, list(series))
        return series
    # Letters that were only given by position are replaced, not chosen from.
    by_position = not table.named and roles.image_column is None and len(options.images) == len(series)
    if set(options.images) <= set(series) and not by_position:
        return {image: series[image] for image in options.images}
    if len(options.images) != len(series) or (table.named and set(options.images) & set(series)):
        raise InputError(
            f"{table.source} has the images {listed(series)}. images must pick some of them, or give a new "
            f"name to each; not {options.images!r}."
        )
    return dict(zip(options.images, series.values(), strict=True))


def _from_several_tables(
    tables: Sequence[Table], given: Sequence[str], options: Options
) -> tuple[dict[str, Series], list[str]]:
    labels: list[str] = []
    found: list[Series] = []
    for table in tables:
        series = series_of(Roles(table, options, one_image=True))
        if len(series) != 1:
            raise InputError(
                f"{table.source} holds the images {listed(series)}, but each of several files must hold one. "
                "Load it alone, or name its column with values=."
            )
        labels += series
        found += series.values()
    bands = {band for table in tables if (name := band_column(table)) for band in table.distinct(name)}
    if len(bands) > 1 and options.band != "all":
        raise Undecided(f"The files are of different filters, {listed(sorted(bands))}.", [{"band": "all"}])

    images, notes = list(options.images or given), []
    if not images:
        images, note = image_names(tables, labels)
        notes.append(note)
    if len(images) != len(tables):
        raise InputError(f"images must give one name for each of the {len(tables)} files; not {images!r}.")
    aligned, clock_notes = _on_one_clock(dict(zip(images, found, strict=True)))
    sortable = not options.images and all(map(is_image_name, images))
    return in_order(aligned) if sortable else aligned, notes + clock_notes


def _on_one_clock(series: dict[str, Series]) -> tuple[dict[str, Series], list[str]]:
    """JD in one file and MJD in another are both made MJD."""
    offsets = {image: mjd_offset(one.time_column, one.time) for image, one in series.items()}
    if None not in offsets.values() and len(set(offsets.values())) > 1:
        shifted = {
            image: replace(one, time=one.time + (offsets[image] or 0)) for image, one in series.items()
        }
        return shifted, ["The files count days from different origins, and were all turned into MJD."]
    names = dict.fromkeys(one.time_column.lower() for one in series.values())
    return series, [f"The times {listed(names)} were taken to have one origin."] if len(names) > 1 else []


def _leave_out(image: str, count: int, series: Series, others_suffice: bool) -> None:
    table = series.table
    too_few = f"has too few points: {count} usable, and a delay needs at least {limits.MIN_EPOCHS}"
    if others_suffice:
        table.note(f"Image {image} was left out. It {too_few}.")
        return
    dropped = [note for note in table.notes if note.startswith((f"Image {image}: dropped", "Kept the"))]
    errorless = series.error is not None and not np.any(series.error > 0)
    remedy = "Without errors, give fractional_error=." if errorless else "Give a longer light curve."
    raise InputError(" ".join([f"{table.source}: image {image} {too_few}.", *dropped, remedy]))
