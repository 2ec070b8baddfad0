"""What the reader makes of a file, even of one that it refuses, so that a form can correct it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

from ...core.base import InputError
from ...core.data import LensSystem
from .columns.roles import Roles
from .columns.rows import find_band_column, find_instrument_columns
from .load import build_system, read_source, with_origin
from .options import Options, Undecided, as_keywords
from .table import Table, unused_columns

SHOWN_ROWS = 8
# This stands between a column's role and its band, as in "error of A in band V".
IN_BAND = " in band "


class _ShownRole(NamedTuple):
    """How one of the three main roles is asked for, found and shown."""

    # The keyword of ``load``, and the attribute of ``Roles``.
    keyword: str
    attribute: str
    # The caption of a table's only such column, and that of one image's, with {} for the image.
    caption: str
    caption_of_image: str


SHOWN_ROLES = (
    _ShownRole("values", "values", "value", "{}"),
    _ShownRole("errors", "errors", "error", "error of {}"),
    _ShownRole("time", "times", "time", "time"),
)


@dataclass(frozen=True)
class Preview:
    """The outcome of reading: either a ``system`` or a ``problem``, with the start of the first table."""

    system: LensSystem | None = None
    problem: str | None = None
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    # The caption of each column whose role was found, such as "error of A".
    roles: Mapping[str, str] = field(default_factory=dict)
    # The same roles, as ``load`` takes them.
    keywords: Mapping[str, Any] = field(default_factory=dict)
    # The ways to settle the problem, each as a label and the keywords to add.
    choices: tuple[tuple[str, Mapping[str, Any]], ...] = ()
    unused: tuple[str, ...] = ()


def preview(source: Any, **keywords: Any) -> Preview:
    """Load as ``load`` does, but report a refusal instead of raising it."""
    shown = Preview()
    try:
        options = Options(**keywords)
        tables, titles = read_source(source, options)
        shown = _preview_of_table(tables[0], one_image=len(tables) > 1)
        system = with_origin(build_system(tables, titles, options), source, options, tables)
    except InputError as refusal:
        choices = refusal.choices if isinstance(refusal, Undecided) else []
        labelled = tuple((as_keywords(choice), choice) for choice in choices)
        return replace(shown, problem=str(refusal), choices=labelled)
    with_unit = {**shown.keywords, "unit": system.unit}
    return replace(shown, system=system, unused=unused_columns(tables), keywords=with_unit)


def _preview_of_table(table: Table, one_image: bool) -> Preview:
    """Show a table's first rows, and each role that can be found. A refusal of one hides no other."""
    table = replace(table, notes=[])  # The notes of this trial must not reach the system.
    roles = Roles(table, one_image)
    captions: dict[str, str] = {}
    keywords: dict[str, Any] = {}
    with suppress(InputError):
        band_column = find_band_column(table)
        if band_column:
            captions[band_column] = "band"
        captions |= dict.fromkeys(find_instrument_columns(table), "instrument")
    by_band = [roles]
    with suppress(InputError):
        if roles.image_column:
            captions[roles.image_column] = "image"
            keywords["image_column"] = roles.image_column
        by_band = roles.by_band

    for band_roles in by_band:
        for role in SHOWN_ROLES:
            try:
                columns: dict[str, str] = getattr(band_roles, role.attribute)
            except InputError:
                continue
            in_band = f"{IN_BAND}{band_roles.band}" if len(by_band) > 1 and role.keyword != "time" else ""
            caption = role.caption_of_image if len(columns) > 1 else role.caption
            captions |= {name: caption.format(image) + in_band for image, name in columns.items()}
            # No keyword names the columns of several bands, so their roles are only shown.
            if columns and not in_band:
                names = set(columns.values())
                keywords[role.keyword] = names.pop() if len(names) == 1 else columns
    rows = tuple(islice(zip(*table.columns.values(), strict=True), SHOWN_ROWS))
    return Preview(columns=tuple(table.columns), rows=rows, roles=captions, keywords=keywords)
