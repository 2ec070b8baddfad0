"""Which columns hold the time, and each image's value and error.

``Roles`` takes the user's keywords where there are any, and else the columns' names (``names``) or their
positions (``positions``). The functions after it choose where the names leave several candidates. They speak
of a *family*: the columns that hold one thing for every image, such as mag_A and mag_B.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from string import ascii_uppercase
from typing import Any

import numpy as np

from ....core.base import InputError, limits
from ..options import ONE_LENS, Columns, Undecided, listed
from ..table import Table, rough_numbers, sample, without_repeat_number
from ..units import quantity_of, unit_with_logarithm
from .names import BAND, DATE_RANK, JULIAN_RANK, NOT_A_VALUE, UNKNOWN, Label, in_image_order, labels_of
from .positions import could_be_errors, is_counter, labels_by_position, note_positions
from .rows import (
    IMAGE_COLUMN,
    find_band_column,
    find_image_column,
    find_instrument_columns,
    matching_entries,
)

# The column of each image. The image is "" where the names do not say which it is.
Family = dict[str, str]
Labels = Mapping[str, Label]

# The paper's §7 assumes this where the observers gave no errors.
PAPER_FRACTIONAL_ERROR = 0.02
# Names that do not say "error", but may stand over one.
POSSIBLE_ERROR_NAME = re.compile(r"col\d+|Unnamed: \d+|u_?\w?\d?|(?i:.+_scatter)")


class Roles:
    """The roles of a table's columns.

    ``times``, ``values`` and ``errors`` map each image to its column. A long table, or a file of one image,
    has a single entry in each. They are those of one ``band``, where the columns' names hold several.

    Each role is worked out on first use, so that a preview can show some where others are refused.
    """

    def __init__(self, table: Table, one_image: bool = False, band: str | None = None) -> None:
        self.table = table
        self.options = table.options
        self.one_image = one_image
        self.band = band

    @cached_property
    def by_band(self) -> list["Roles"]:
        """The roles in each wanted band, where the columns' names hold several; or else only these."""
        single = self._has_single_value_column
        bands = _bands_in_names(self.labels, single) if self.options.values is None else []
        if not bands:
            return [self]
        if self.options.wanted_bands:
            wanted = {band for text in self.options.wanted_bands for band in matching_entries(bands, text)}
            if not wanted:
                raise Undecided(f"{self.table} has columns for the filters {listed(bands)}.", band=bands)
            bands = [band for band in bands if band in wanted]
        return [Roles(self.table, self.one_image, band) for band in bands]

    @cached_property
    def image_column(self) -> str | None:
        """The column that names each row's image, if the table is a long one."""
        if self.options.image_column is not None:
            return self.table.require(self.options.image_column, "image_column")
        if self.options.values:
            image_count = len(self._requested_columns(self.options.values, "values"))
        else:
            image_count = _count_images(self._labels_by_name, "value")
        if image_count > 1:
            return None
        name = find_image_column(self.table)
        if not name or IMAGE_COLUMN.fullmatch(name) or self.options.values or self._names_a_value:
            return name
        # Beside two whole light curves, a column of letters is a grade or a flag.
        return None if _count_images(self._labels_by_position(None), "error") > 1 else name

    @cached_property
    def values(self) -> Family:
        if self.options.values is not None:
            return self._requested_columns(self.options.values, "values")
        single = self._has_single_value_column
        values = _choose_values(self.table, self.labels, single, self.band)
        # The images that are not asked for need not be readable.
        wanted = self.options.images
        if wanted and self.table.has_header and set(wanted) <= set(values):
            return {image: values[image] for image in wanted}
        return values

    @cached_property
    def errors(self) -> Family:
        """The columns of errors. There are none if ``fractional_error`` stands in for them."""
        if self.options.fractional_error is not None:
            return {}
        if self.options.errors is not None:
            return self._for_each_image(self.options.errors, "errors")
        return _choose_errors(self.table, self.labels, self.values)

    @cached_property
    def times(self) -> Family:
        times = (
            self.options.time
            or _choose_times(self.table, self.labels)
            or _unnamed_time(self.table, self.labels, self.values)
        )
        return self._for_each_image(times, "time")

    @cached_property
    def labels(self) -> dict[str, Label]:
        """The label of each column: by its name, or by its position if no name is that of a value."""
        if self._names_a_value:
            return self._labels_by_name
        by_position = self._labels_by_position(self.image_column)
        if self.options.values is None:
            note_positions(self.table, by_position)
        return self._labels_by_name | by_position

    def label(self, name: str) -> Label:
        return self.labels.get(name, UNKNOWN)

    @property
    def _has_single_value_column(self) -> bool:
        return self.one_image or self.image_column is not None

    @property
    def _names_a_value(self) -> bool:
        return any(label.role == "value" for label in self._labels_by_name.values())

    @cached_property
    def _labels_by_name(self) -> dict[str, Label]:
        """What the names and the units say, for the columns that could hold numbers or dates."""
        labels = {}
        for name, label in labels_of(self.table.columns).items():
            unit = unit_with_logarithm(name, self.table.units.get(name) or label.unit)
            label = replace(label, unit=unit, quantity=quantity_of(unit) or label.quantity)
            kind = self.table.kind(name)
            # A name such as mag_A keeps its role even if the column is empty or damaged.
            plainly_named = label.image and label.role != "other" and label.words
            if kind == "date" and label.role != "time":
                labels[name] = replace(label, role="time", rank=DATE_RANK)
            elif kind in ("number", "date") or plainly_named:
                labels[name] = label
        return labels

    def _labels_by_position(self, image_column: str | None) -> dict[str, Label]:
        """Label by position the columns to which neither a keyword nor a name gives another role."""
        table = self.table
        by_name = self._labels_by_name
        if self.options.time:
            times = self._requested_columns(self.options.time, "time")
        else:
            times = _choose_times(table, by_name) if table.has_header else {}
        time_columns = list(times.values())

        taken = {image_column, find_band_column(table), *find_instrument_columns(table)}
        for name, label in by_name.items():
            is_spare_time = label.role == "time" and time_columns and name not in time_columns
            if is_spare_time or any(map(NOT_A_VALUE.fullmatch, label.words)):
                taken.add(name)
        first_time = time_columns[0] if time_columns else None
        single = self.one_image or image_column is not None
        return _merge_labels(labels_by_position(table, first_time, taken, single), by_name)

    def _image_in_name(self, name: str) -> str:
        return self._labels_by_name.get(name, UNKNOWN).image

    def _requested_columns(self, request: Columns, keyword: str) -> Family:
        """Return the columns that a keyword names: by a mapping, a list, a pattern, or one name."""
        table = self.table
        if isinstance(request, Mapping):
            return {image: table.require(name, keyword) for image, name in request.items()}
        if isinstance(request, str):
            return self._columns_like(request) or {"": table.require(request, keyword)}
        names = [table.require(name, keyword) for name in request]
        limits.refuse_above(len(names), limits.MAX_IMAGES, f"columns in {keyword}", ONE_LENS)
        by_image = {self._image_in_name(name): name for name in names if self._image_in_name(name)}
        if len(by_image) == len(names):
            return by_image
        return dict(zip(ascii_uppercase, names, strict=False))

    def _columns_like(self, pattern: str) -> Family:
        """Return the columns that fit a pattern such as "mag_{}", by what stands in place of the braces."""
        if "{}" not in pattern:
            return {}
        before, after = pattern.split("{}", 1)
        expression = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
        matches = filter(None, map(expression.fullmatch, self.table.columns))
        columns = {match[1]: match[0] for match in matches}
        # "mag_{}" fits mag_err_A too, so columns in which the braces stand for an image are preferred.
        of_images = {
            text.upper(): name for text, name in columns.items() if text.upper() == self._image_in_name(name)
        }
        return in_image_order(of_images or columns)

    def _for_each_image(self, request: Columns, keyword: str) -> Family:
        """Match the requested columns of times or of errors to the images that have values."""
        columns = self._requested_columns(request, keyword)
        if len(columns) == 1 and (len(self.values) == 1 or keyword == "time" or "" in columns):
            [shared] = columns.values()
            return dict.fromkeys(self.values, shared)
        # A list is in the order of the values, unless its names say which image each is of.
        lists_every_image = not isinstance(request, str | Mapping) and len(request) == len(self.values)
        if lists_every_image and any(
            self._image_in_name(name) not in self.values for name in columns.values()
        ):
            columns = dict(zip(self.values, columns.values(), strict=True))
        lacking = [image or "the image" for image in self.values if image not in columns]
        if lacking:
            raise InputError(
                f"{self.table}: {keyword} has no column for {listed(lacking)}. "
                "Give one column, or one for each image."
            )
        return {image: columns[image] for image in self.values}


def _with_role(labels: Labels, role: str) -> dict[str, Label]:
    return {name: label for name, label in labels.items() if label.role == role}


def _count_images(labels: Labels, role: str) -> int:
    return len({label.image for label in _with_role(labels, role).values()} - {""})


def _merge_labels(by_position: Labels, by_name: Labels) -> dict[str, Label]:
    """Give each column the role of its position, and keep the unit and the image that its name has."""
    # Names such as S_A and S_B still say which image is which, if each value's name has a different one.
    named_images = {
        label.image: by_name[name].image for name, label in _with_role(by_position, "value").items()
    }
    if len(set(named_images.values()) - {""}) < len(named_images):
        named_images = {}
    labels = {}
    for name, positional in by_position.items():
        named = by_name.get(name, UNKNOWN)
        if not positional.image:
            image = ""
        elif named.image in named_images.values():
            image = named.image
        else:
            image = named_images.get(positional.image, positional.image)
        words = named.words if positional.role == "time" else ()  # They may hold the unit of time.
        # The rank puts it before any column that is labelled by name alone.
        labels[name] = replace(named, role=positional.role, image=image, words=words, qualifiers=(), rank=-1)
    return labels


# The time


def _choose_times(table: Table, labels: Labels) -> Family:
    """Return the column of each image's times, or under "" the one that they share, if any is named so."""
    times = _with_role(labels, "time")
    if len(times) > 1:  # "epoch" and "night" may merely count the rows.
        times = {name: label for name, label in times.items() if not is_counter(table, name)} or times
    if not times:
        return {}
    best_rank = min(label.rank for label in times.values())
    best = [name for name, label in times.items() if label.rank == best_rank]
    if len({times[name].image for name in best} - {""}) > 1:
        # In reverse, so that the first of an image's columns is the one that stays.
        return {times[name].image: name for name in reversed(best) if times[name].image}

    # Where one name is repeated, as mjd and mjd.1, each column stands before its image's values.
    repeated = [name for name in best if without_repeat_number(name) == best[0]]
    if len(repeated) > 1:
        following = dict(pairwise(table.columns))
        by_image = {}
        for name, letter in zip(repeated, ascii_uppercase, strict=False):
            next_label = labels.get(following.get(name, ""), UNKNOWN)
            by_image[next_label.image or letter] = name
        return by_image

    # A number is preferred to a calendar date, and the middle of the exposure to its start.
    chosen = min(best, key=lambda name: (table.kind(name) == "date", "mid" not in name.lower(), name.lower()))
    # A mere "time" beside a date may be the hour of the night, or the length of the exposure.
    if best_rank > JULIAN_RANK and table.kind(chosen) == "number" and not _spans_days(table, chosen):
        rivals = [
            name
            for name in times
            if name in best or table.kind(name) == "date" or times[name].rank == DATE_RANK
        ]
        if len(rivals) > 1:
            raise Undecided(f"{table}: any of {listed(rivals)} may be the time.", time=rivals)
    if len(times) > 1:
        table.note(f"The time is column {chosen}, of {listed(times)}", "time")
    return {"": chosen}


def _unnamed_time(table: Table, labels: Labels, values: Family) -> str:
    """Return the first column, if it is the only one without a role and it runs over many days."""
    free = [name for name in _with_role(labels, "other") if name not in values.values()]
    if free == list(table.columns)[:1] and _spans_days(table, free[0]) and not is_counter(table, free[0]):
        table.note(f"No column is named as the time, so the first, {free[0]}, was taken", "time")
        return free[0]
    remedy = "" if free else " Add one, or name it with time=."
    raise Undecided(f"{table} has no column named as the time, such as mjd or date.{remedy}", time=free)


def _spans_days(table: Table, name: str) -> bool:
    """Tell whether a column's numbers are too large for hours, and too varied for lengths of exposures."""
    values = rough_numbers(sample(table.columns[name]))
    values = values[np.isfinite(values)]
    if not len(values) or values.max() <= 24 or np.ptp(values) == 0:
        return False
    return len(set(values)) > len(values) / 3


# The values


def _choose_values(table: Table, labels: Labels, single: bool, band: str | None) -> Family:
    """Choose the family of values. ``single`` says that one column is expected, not one for each image.

    Of two reductions, or of magnitudes and fluxes, either is a right reading; a note names the other.
    """
    values = _with_role(labels, "value")
    if not values:
        raise InputError(
            f"{table}: cannot tell which of the columns {listed(table.columns, most=30)} hold the light "
            "curves. Name them as in mag_A and magerr_A, or say which are time=, values= and errors=."
        )
    wide = _lettered_families(values, single)
    if not wide and not single:
        wide = _unlettered_families(values)
        if wide:
            table.note(f"Columns {listed(wide[0].values())} were taken as different images", "values")
    candidates = [
        family for family, its_band in _families_and_bands(values, wide) if band in (None, its_band)
    ]
    best, *others = sorted(candidates, key=lambda family: _drawbacks(table, labels, family))

    if wide:  # A further image's columns may merely be spelled in another way.
        qualifiers = labels[_first_column(best)].qualifiers
        for name, label in values.items():
            is_new_image = label.image and label.image not in best
            if is_new_image and label.qualifiers == qualifiers and _possible_errors(labels, name):
                best = {**best, label.image: name}
    rivals = [family for family in others if not set(family.values()) <= set(best.values())]
    if rivals:
        alternatives = listed((f"values={_shortest_request(labels, family)!r}" for family in rivals), "or")
        table.note(f"The values are those of {listed(best.values())}. For the others give {alternatives}.")
    return in_image_order(best)


def _drawbacks(table: Table, labels: Labels, family: Family) -> tuple[Any, ...]:
    """Return the key by which families of values are sorted: what is against each, the gravest first."""
    label = labels[_first_column(family)]
    in_other_unit = table.options.unit is not None and label.quantity not in (table.options.unit, None)
    lacks_errors = not all(_possible_errors(labels, name) for name in family.values())
    vagueness = label.rank if label.words else 1  # "mag_A" says more than "lc_A" or "A".
    is_flux = label.quantity != "mag" or "dex" in label.unit
    return in_other_unit, lacks_errors, vagueness, is_flux, bool(label.qualifiers), -len(family), label.words


def _first_column(family: Family) -> str:
    return next(iter(family.values()))


def _lettered_families(values: Labels, single: bool) -> list[Family]:
    """Group the columns that name their images into families of at least two.

    Columns with the same words belong together. If that gives no family and several images are expected,
    the same quantity is enough, and at last any columns will do.
    """
    keys: list[Callable[[Label], Hashable]] = [lambda label: label.words]
    if not single:
        keys += [lambda label: (label.quantity, label.rank), lambda label: None]
    for key in keys:
        groups: dict[Hashable, Family] = {}
        for name, label in values.items():
            if label.image:
                family = groups.setdefault(key(label), {})
                family.setdefault(label.image, name)
        families = [family for family in groups.values() if len(family) > 1]
        if families:
            return families
    return []


def _unlettered_families(values: Labels) -> list[Family]:
    """Guess the families of images that are called 1 and 2, north and south, or nothing at all."""
    families = []
    for quantity in ("mag", "flux", None):
        suffixes = {
            name: label.image.lower() or " ".join(label.qualifiers)
            for name, label in values.items()
            if label.quantity == quantity
        }
        are_bands = len(set(suffixes.values())) > 1 and all(map(_is_band, suffixes.values()))
        if len(suffixes) < 2 or are_bands:
            continue
        if len(set(map(without_repeat_number, suffixes))) == 1:
            families.append(dict(zip(ascii_uppercase, suffixes, strict=False)))
        elif all(suffixes.values()):
            families.append({_as_written(suffix, name): name for name, suffix in suffixes.items()})
    return families


def _bands_in_names(labels: Labels, single: bool) -> list[str]:
    """Return the filters that the columns of values are named for, as in magAV and magAR, if all are."""
    values = _with_role(labels, "value")
    wide = _lettered_families(values, single)
    if not wide and not single:
        wide = _unlettered_families(values)
    bands = list(dict.fromkeys(band for _, band in _families_and_bands(values, wide)))
    return bands if all(map(_is_band, bands)) else []


def _families_and_bands(values: Labels, wide: list[Family]) -> list[tuple[Family, str]]:
    """Pair each family with the part of its names that may be a filter.

    ``wide`` holds the families of several images. If there are none, each column is a family of its own.
    """
    families = wide or [{label.image: name} for name, label in values.items()]
    pairs = []
    for family in families:
        name = _first_column(family)
        band = " ".join(values[name].qualifiers)
        if not band and list(family) == ["B"] and len(families) > 1:  # Bmag beside Vmag is no image.
            band = "b"
        pairs.append((family, _as_written(band, name)))
    return pairs


def _is_band(words: str) -> bool:
    return bool(BAND.fullmatch(words.replace(" ", "")))


def _as_written(word: str, name: str) -> str:
    """Return a word of a column's name in the case that the name gives it."""
    start = name.lower().rfind(word)
    return name[start : start + len(word)] if start >= 0 else word


def _shortest_request(labels: Labels, family: Family) -> str | Family:
    """Return the shortest value of a keyword that asks for these columns: a name, a pattern or a mapping."""
    if len(family) == 1:
        return _first_column(family)
    patterns = {labels[name].pattern for name in family.values()}
    return patterns.pop() if len(patterns) == 1 else family


# The errors


def _choose_errors(table: Table, labels: Labels, values: Family) -> Family:
    """Choose the column of each image's errors, or ask if one has none or several."""
    candidates = {image: _possible_errors(labels, name) for image, name in values.items()}
    if not any(candidates.values()):
        imageless = [name for name, label in _with_role(labels, "error").items() if not label.image]
        if len(values) == 1 and imageless:
            candidates = dict.fromkeys(values, imageless)
        else:
            errors = _share_out_errors(table, labels, values, imageless)
            errors = errors or _errors_beside_values(table, labels, values)
            if errors:
                return errors

    lacking = [values[image] for image, names in candidates.items() if not names]
    if lacking:
        complete = [image for image, names in candidates.items() if names]
        raise Undecided(
            f"{table} has no error column for {listed(lacking)}. Name the columns with errors=, or "
            "assume a fractional error, as the paper's §7 does.",
            images=[complete] if len(complete) > 1 else [],
            fractional_error=[PAPER_FRACTIONAL_ERROR],
        )
    worst = max(candidates, key=lambda image: len(candidates[image]))
    if len(candidates[worst]) > 1:
        offers = []
        for index in range(len(candidates[worst])):
            family = {image: sorted(names)[min(index, len(names) - 1)] for image, names in candidates.items()}
            offers.append(_shortest_request(labels, family))
        raise Undecided(
            f"{table} has several error columns for {values[worst]}: {listed(candidates[worst])}.",
            errors=offers,
        )
    return {image: names[0] for image, names in candidates.items()}


def _possible_errors(labels: Labels, value_column: str) -> list[str]:
    """Return the columns whose names allow them to be the error of ``value_column``."""
    value = labels.get(value_column, Label("value"))
    others = [label for name, label in labels.items() if name != value_column and label.role != "error"]
    other_values = [label for label in others if label.role == "value"]
    # x_err_A belongs to x_A, and e_mag2A to mag2A.
    claimed = {label.qualifiers for label in others if label.image == value.image} - {value.qualifiers, ()}
    errors = {
        name: label
        for name, label in _with_role(labels, "error").items()
        if label.image == value.image and label.qualifiers not in claimed
    }
    if value.quantity:
        errors = {name: label for name, label in errors.items() if label.quantity in (value.quantity, None)}
        # Where there are both magnitudes and fluxes, an error that says which it is of is preferred.
        if any(label.quantity not in (value.quantity, None) for label in other_values):
            errors = {name: label for name, label in errors.items() if label.quantity} or errors
    if not value.qualifiers:
        return list(errors)
    matching = [name for name, label in errors.items() if set(value.qualifiers) <= set(label.qualifiers)]
    # Where only the qualifier tells the images apart, an error without one belongs to no image.
    if matching or (not value.image and any(not label.image for label in other_values)):
        return matching
    return [name for name, label in errors.items() if not label.qualifiers]


def _share_out_errors(table: Table, labels: Labels, values: Family, errors: list[str]) -> Family:
    """Give the images errors whose names have no image: one each in order, or one to all. Else give none."""
    if len(errors) == len(values):
        table.note(f"The errors {listed(errors)} were matched to the images in order", "errors")
        value_columns = [name for name in table.columns if name in values.values()]
        return {image: errors[value_columns.index(name)] for image, name in values.items()}
    if len(errors) == 1 and not labels[errors[0]].qualifiers and "rms" not in labels[errors[0]].words:
        table.note(f"Column {errors[0]} was taken as the error of every image", "errors")
        return dict.fromkeys(values, errors[0])
    return {}


def _errors_beside_values(table: Table, labels: Labels, values: Family) -> Family:
    """Take each value's scatter, or the unnamed column after it, if all have the size of errors."""
    following = dict(pairwise(table.columns))
    errors = {}
    for image, value in values.items():
        error = table.find(f"{value}_scatter") or following.get(value, "")
        if error not in labels or not POSSIBLE_ERROR_NAME.fullmatch(error):
            return {}
        value_sample = rough_numbers(sample(table.columns[value]))
        error_sample = rough_numbers(sample(table.columns[error]))
        if not could_be_errors(value_sample, error_sample):
            return {}
        errors[image] = error
    table.note(f"The errors were taken from {listed(errors.values())}", "errors")
    return errors
