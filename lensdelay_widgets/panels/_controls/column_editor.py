"""The first rows of a file, with a drop-down over each column that says what it holds."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as widgets

from ...core.base import InputError
from ...core.data import LABELS
from ...io.reading.preview import IN_BAND, Preview
from .elements import (
    Controls,
    Field,
    as_text,
    classed,
    hint,
    named,
    replace_children,
    row,
    set_visible,
    table,
)

IGNORED = "not used"
ERROR_OF = "error of "
LONG_ROLES = {"image": "image_column", "value": "values", "error": "errors"}
# Beyond this many columns only those in use are shown.
MOST_COLUMNS = 60


def keywords_of(roles: Mapping[str, str]) -> dict[str, Any]:
    """The keywords of ``load`` that give each column its role."""
    columns: dict[str, str] = {}
    for column, role in roles.items():
        if role in columns:
            raise InputError(f"Columns {columns[role]} and {column} are both marked as {role}. Change one.")
        if role not in (IGNORED, *LABELS) and IN_BAND not in role:
            columns[role] = column
    if "time" not in columns:
        raise InputError("Mark one column as the time.")
    keywords: dict[str, Any] = {"time": columns.pop("time")}
    keywords |= {keyword: columns.pop(role) for role, keyword in LONG_ROLES.items() if role in columns}
    bands, instruments = ([column for column, role in roles.items() if role == label] for label in LABELS)
    if len(bands) > 1:
        raise InputError(f"Columns {bands[0]} and {bands[1]} are both marked as band. Change one.")
    keywords |= {"band_column": bands[0] if bands else False, "instrument_column": instruments or False}
    errors = {
        role.removeprefix(ERROR_OF): name for role, name in columns.items() if role.startswith(ERROR_OF)
    }
    values = {role: name for role, name in columns.items() if not role.startswith(ERROR_OF)}
    if columns and keywords.keys() & LONG_ROLES.values():
        raise InputError(
            "Mark either a column for each image, or the columns image, value and error; not both."
        )
    if values:
        keywords["values"] = dict(sorted(values.items()))
        if errors := {image: name for image, name in errors.items() if image in values}:
            keywords["errors"] = errors
    return keywords


class ColumnEditor(widgets.VBox):
    """``correct`` is called with the keywords of ``load`` that the user has settled on."""

    def __init__(self, make: Controls, correct: Callable[..., object]) -> None:
        self._make, self._correct = make, correct
        self._preview: Preview | None = None
        self.menus: dict[str, widgets.Dropdown] = {}
        self._columns = classed(widgets.HBox(), "ld-columns")
        self.unit = make.menu(
            "Values are", [("as detected", None), ("magnitudes", "mag"), ("fluxes", "flux")]
        )
        self.choice = make.menu("Settle it with", changed=lambda added: added and correct(**added))
        self._question = Field("choice", "The file can be read in more than one way", [self.choice])
        self.fraction = make.number("Fractional error", None)
        self._apply = Field(
            "reading",
            "For a file with no errors, give them as a fraction of the flux, such as 0.02",
            [self.unit, classed(widgets.Label("Fractional error"), "ld-tight"), self.fraction],
            [make.button("Read it this way", self._submit, main=True)],
        )
        self._hint = hint()
        super().__init__([self._question, self._hint, self._columns, self._apply])
        self.add_class("ld-stack")
        self._fill(None)

    def show(self, preview: Preview | None, keywords: Mapping[str, Any]) -> None:
        if preview is not self._preview:
            self._fill(preview)
            self.unit.chosen = keywords.get("unit") if keywords.get("unit") in ("mag", "flux") else None
            fraction = keywords.get("fractional_error")
            self.fraction.value = fraction if isinstance(fraction, float) else 0

    def _fill(self, preview: Preview | None) -> None:
        self._preview, self.menus = preview, {}
        names = preview.columns if preview else ()
        advice = "The first rows. If a column was misread, change what it holds."
        self._hint.value = as_text(advice if names else "Upload or open a file to see its columns here.")
        set_visible(self._apply, names)
        set_visible(self._question, preview and preview.choices)
        columns: list[widgets.Widget] = []
        if preview:
            self.choice.offer([("choose…", None), *preview.choices], None)
            found = [
                role
                for role in preview.roles.values()
                if not role.startswith(ERROR_OF) and IN_BAND not in role
            ]
            images = sorted({*"ABCD", *found} - {"time", *LABELS, *LONG_ROLES})
            roles = [IGNORED, "time", *(role for image in images for role in (image, ERROR_OF + image))]
            roles = list(dict.fromkeys([*roles, *LONG_ROLES, *LABELS, *preview.roles.values()]))
            for index, name in enumerate(names):
                if index < MOST_COLUMNS or name in preview.roles:
                    menu = self.menus[name] = widgets.Dropdown(
                        options=roles,
                        value=preview.roles.get(name, IGNORED),
                        tooltip="What this column holds",
                    )
                    cells = ([as_text(cells[index] if index < len(cells) else "")] for cells in preview.rows)
                    columns.append(
                        widgets.VBox(
                            [
                                row(named(menu, f"Role of column {len(columns) + 1}")),
                                widgets.HTML(table([as_text(name)], cells)),
                            ]
                        )
                    )
        replace_children(self._columns, columns)

    def _submit(self) -> None:
        keywords = keywords_of({name: menu.value for name, menu in self.menus.items()})
        fraction = {"fractional_error": self.fraction.value or None}
        self._correct(**{"errors": None, "image_column": None, **keywords, **fraction}, unit=self.unit.chosen)
