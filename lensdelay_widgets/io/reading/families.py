"""Choosing among families of columns, such as mag_A, mag_B beside flux_A, flux_B or magerr_A_0 to _5."""

import re
from collections.abc import Callable, Mapping
from string import ascii_uppercase
from typing import Any, TypeVar

from .names import BAND, Label
from .options import Options, Undecided, listed
from .table import Table

Item = TypeVar("Item")
Family = dict[str, str]
# The paper's §7 assumes this where the observers gave no errors.
PAPER_FRACTIONAL_ERROR = 0.02


def in_order(by_image: Mapping[str, Item]) -> dict[str, Item]:
    """Sorted by name, so that the order of rows, columns or files never changes the sign of a delay."""

    def natural(image: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(9), image)

    return {image: by_image[image] for image in sorted(by_image, key=natural)}


def choose_values(table: Table, labels: Mapping[str, Label], options: Options, single: bool) -> Family:
    """``single`` asks for one column: the table is long, or is one of several files."""
    values = {name: label for name, label in labels.items() if label.role == "value"}
    families = _families(values, lambda label: label.words)
    wide = [family for family in families if len(family) > 1]
    lettered = {label.image: name for name, label in values.items() if label.image}
    if not wide and len(lettered) > 1 and not single:
        wide = _families(values, lambda label: (label.quantity, label.rank))
        wide = [family for family in wide if len(family) > 1] or [in_order(lettered)]
    if not wide and not single and (unlettered := _unlettered_images(values)):
        wide = unlettered
    candidates = wide or [{label.image: name} for name, label in values.items()]
    if not candidates:
        raise Undecided(
            f"{table.source}: cannot tell which of the columns {listed(table.columns, most=30)} hold the light "
            "curves. Name them as in mag_A and magerr_A, or give time=, values={'A': column, 'B': column} "
            "and errors= likewise."
        )
    candidates = _in_band(table, labels, candidates, options)

    def merit(family: Family) -> tuple[Any, ...]:
        label = labels[next(iter(family.values()))]
        has_errors = all(_errors_of(labels, name, image) for image, name in family.items())
        asked = options.unit in (None, label.quantity) or label.quantity is None
        rank = label.rank if label.words else 1
        order = (label.quantity != "mag", bool(label.qualifiers), -len(family), label.words)
        return not asked, not has_errors, rank, *order

    best, *others = sorted(candidates, key=merit)
    # An image whose columns are spelled in another way than the rest.
    for other in [other for other in others if wide and not set(other) & set(best)] + [
        family for family in families if len(family) == 1 and wide
    ]:
        for image, name in other.items():
            if image not in best and name not in best.values() and _errors_of(labels, name, image):
                best = {**best, image: name}
    if rivals := [other for other in others if not set(other.values()) <= set(best.values())]:
        alternatives = [f"values={_keyword(labels, other)!r}" for other in rivals]
        table.note(
            f"The values are those of {listed(best.values())}. For the others give {listed(alternatives, 'or')}."
        )
    return in_order(best)


def choose_errors(table: Table, labels: Mapping[str, Label], values: Family) -> Family:
    found = {image: _errors_of(labels, name, image) for image, name in values.items()}
    loose = [name for name, label in labels.items() if label.role == "error" and not label.image]
    if len(values) > 1 and not any(found.values()) and loose:
        columns = list(table.columns)
        if len(loose) == len(values):
            table.note(
                f"The errors {listed(loose)} were matched to the images in order; errors= overrides this."
            )
            pairs = dict(
                zip(sorted(values, key=lambda image: columns.index(values[image])), loose, strict=True)
            )
            return {image: pairs[image] for image in values}
        if len(loose) == 1 and not labels[loose[0]].qualifiers and "rms" not in labels[loose[0]].words:
            table.note(f"Column {loose[0]} was taken as the error of every image; errors= overrides this.")
            return dict.fromkeys(values, loose[0])
    if lacking := [values[image] for image, names in found.items() if not names]:
        raise Undecided(
            f"{table.source} has no error column for {listed(lacking)}. Name the columns with errors=, or "
            "assume that each error is a fraction of the flux, as the paper's §7 does.",
            [{"fractional_error": PAPER_FRACTIONAL_ERROR}],
        )
    if most := max(map(len, found.values())) - 1:
        choices = [
            {image: sorted(names)[min(place, len(names) - 1)] for image, names in found.items()}
            for place in range(most + 1)
        ]
        image = max(found, key=lambda image: len(found[image]))
        raise Undecided(
            f"{table.source} has several error columns for {values[image]}: {listed(found[image])}.",
            [{"errors": _keyword(labels, choice)} for choice in choices],
        )
    return {image: names[0] for image, names in found.items()}


def _families(labels: Mapping[str, Label], key: Callable[[Label], object]) -> list[Family]:
    families: dict[object, Family] = {}
    for name, label in labels.items():
        if label.image:
            families.setdefault(key(label), {}).setdefault(label.image, name)
    return list(families.values())


def _unlettered_images(values: Mapping[str, Label]) -> list[Family]:
    """Images called 1 and 2, north and south, or nothing at all: what tells their columns apart."""
    families = []
    for quantity in ("mag", "flux", None):
        alike = {name: label for name, label in values.items() if label.quantity == quantity}
        if len(alike) < 2 or _are_bands([_suffix(label) for label in alike.values()]):
            continue
        if len({re.sub(r"\.\d+$", "", name) for name in alike}) == 1:
            families.append(dict(zip(ascii_uppercase, alike, strict=False)))
        elif all(map(_suffix, alike.values())):
            families.append({_as_written(_suffix(label), name): name for name, label in alike.items()})
    return families


def _suffix(label: Label) -> str:
    return label.image.lower() or " ".join(label.qualifiers)


def _as_written(suffix: str, name: str) -> str:
    start = name.lower().rfind(suffix)
    return name[start : start + len(suffix)] if start >= 0 else suffix


def _are_bands(suffixes: list[str]) -> bool:
    return len(set(suffixes)) > 1 and all(BAND.fullmatch(suffix.replace(" ", "")) for suffix in suffixes)


def _in_band(
    table: Table, labels: Mapping[str, Label], families: list[Family], options: Options
) -> list[Family]:
    """The families of one filter, where the columns' names hold several."""
    firsts = [next(iter(family.values())) for family in families]
    bands = [
        _as_written(" ".join(labels[name].qualifiers) or ("b" if list(family) == ["B"] else ""), name)
        for name, family in zip(firsts, families, strict=True)
    ]
    if not _are_bands(bands):
        return families
    exact = [family for family, band in zip(families, bands, strict=True) if band == options.band]
    alike = [
        family
        for family, band in zip(families, bands, strict=True)
        if band.lower() == str(options.band).lower()
    ]
    if not alike:
        raise Undecided(
            f"{table.source} has columns for the filters {listed(dict.fromkeys(bands))}.",
            [{"band": band} for band in dict.fromkeys(bands)],
        )
    return exact or alike


def _errors_of(labels: Mapping[str, Label], value: str, image: str) -> list[str]:
    """The columns that may be the error of column ``value``."""
    own = labels.get(value, Label("value"))
    siblings = [label for name, label in labels.items() if name != value and label.role != "error"]
    # x_err_A belongs to x_A, and e_mag2A to mag2A.
    claimed = {label.qualifiers for label in siblings if label.image == own.image} - {own.qualifiers, ()}
    errors = {
        name: label
        for name, label in labels.items()
        if label.role == "error" and label.image == own.image and label.qualifiers not in claimed
    }
    if own.quantity:
        errors = {name: label for name, label in errors.items() if label.quantity in (own.quantity, None)}
        if any(label.role == "value" and label.quantity not in (own.quantity, None) for label in siblings):
            errors = {name: label for name, label in errors.items() if label.quantity} or errors
    if own.qualifiers:
        matching = [name for name, label in errors.items() if set(own.qualifiers) <= set(label.qualifiers)]
        shared = image and not own.image
        return matching or [name for name, label in errors.items() if not label.qualifiers and not shared]
    return list(errors)


def _keyword(labels: Mapping[str, Label], family: Family) -> str | Family:
    """The shortest way to ask for these columns."""
    patterns = {labels[name].pattern for name in family.values()}
    return (
        next(iter(family.values())) if len(family) == 1 else patterns.pop() if len(patterns) == 1 else family
    )
