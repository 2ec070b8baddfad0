"""The controls that only the Data tab has: examples, bands and instruments, cuts, and the column editor."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as widgets

from ...core.base import InputError
from ...core.data import LABELS, Group, LensSystem, groups_of
from ...core.inference import Analysis
from ...io.examples import examples
from ...io.reading.preview import IN_BAND, Preview
from ...plots.style import GROUP_MARKERS
from .._base.fields import Field
from .._base.widgets import (
    ControlFactory,
    as_text,
    hint,
    html_table,
    replace_children,
    row,
    set_visible,
    tight,
    with_class,
    with_hidden_label,
)

# A column's role is "time", "band", "instrument", an image's name, or one of these.
NOT_USED = "not used"
ERROR_OF = "error of "
# A long table has a row for each image and epoch. These are its roles, with their keywords of ``load``.
LONG_TABLE_ROLES = {"image": "image_column", "value": "values", "error": "errors"}
# Beyond this many columns, only those in use are shown.
MAX_COLUMNS = 60


class ExampleField(Field):
    """A menu of the examples. Choosing one loads it, or offers a Download button if it is not at hand."""

    def __init__(
        self, make: ControlFactory, load: Callable[[str], object], fetch: Callable[[str], object]
    ) -> None:
        def on_change(name: str | None) -> None:
            make.request_refresh()
            if name and examples()[name].available:
                load(name)

        self.menu = make.menu("Example", on_change=on_change)
        self._download = tight(make.button("Download", lambda: fetch(self.menu.chosen)))
        self._system: LensSystem | None = None
        super().__init__(
            "example", "Observed ones are downloaded only if you ask", [self.menu], [self._download]
        )

    def show(self, system: LensSystem) -> None:
        """Keep the user's choice until other data are loaded, and then name those if they are an example."""
        catalogue = examples()
        chosen = self.menu.chosen
        if system is not self._system:
            self._system = system
            chosen = system.name if system.name in catalogue else None
        options: list[tuple[str, str | None]] = [("choose…", None)]
        for name, example in catalogue.items():
            title = example.title if example.available else f"{example.title} (to download)"
            options.append((title, name))
        self.menu.offer(options, chosen)
        set_visible(self._download, chosen and not catalogue[chosen].available)


class GroupCheckboxes(widgets.HBox):
    """A checkbox for each band and instrument. ``on_change`` is given a group, and whether it is ticked."""

    def __init__(self, make: ControlFactory, on_change: Callable[[Group, bool], object]) -> None:
        super().__init__()
        self.add_class("ld-groups")
        self.checkboxes: dict[Group, widgets.Checkbox] = {}
        self._make = make
        self._on_change = on_change

    def show(self, data: Analysis) -> None:
        groups = groups_of(data.system.curves)
        if groups != list(self.checkboxes):
            self.checkboxes = {group: self._new_checkbox(index, group) for index, group in enumerate(groups)}
            replace_children(self, self.checkboxes.values())
        # A group that merely lies outside the time window stays ticked.
        unmasked = Analysis(data.system, masks=data.masks).selected
        groups_in_use = groups_of(unmasked.curves)
        for group, checkbox in self.checkboxes.items():
            checkbox.value = group in groups_in_use
        set_visible(self, len(groups) > 1)

    def _new_checkbox(self, index: int, group: Group) -> widgets.Checkbox:
        """Make a group's checkbox, labelled with the character that looks like its marker in the plot."""
        _, _, symbol = GROUP_MARKERS[index % len(GROUP_MARKERS)]
        checkbox = self._make.checkbox(
            f"{symbol} {group}", lambda ticked: self._on_change(group, ticked), ticked=True
        )
        # The label is the user's text, which MathJax must leave alone.
        return with_class(checkbox, "tex2jax_ignore", "mathjax_ignore")


class CutField(Field):
    """A cut on a spare column. ``cut`` is called with the column, and the condition that rows must meet."""

    def __init__(self, make: ControlFactory, cut: Callable[[str, str], object]) -> None:
        self.column = make.menu("Cut on")
        self.condition = with_hidden_label(widgets.Text(placeholder="<2.9"), "Rows to keep")
        button = make.button("Cut", lambda: cut(self.column.chosen, self.condition.value))
        super().__init__(
            "cut",
            "Such as <2.9, 0 or !=bad; blank keeps empty cells",
            [self.column],
            [tight(widgets.Label("Keep")), self.condition, tight(button)],
        )

    def show(self, columns: Sequence[str]) -> None:
        if columns:
            chosen = self.column.chosen if self.column.chosen in columns else columns[0]
            self.column.offer([(name, name) for name in columns], chosen)
        set_visible(self, columns)


class ColumnEditor(widgets.VBox):
    """The first rows of a file, with a menu over each column that says what it holds.

    ``correct`` is called with the keywords of ``load`` that the user has settled on.
    """

    def __init__(self, make: ControlFactory, correct: Callable[..., object]) -> None:
        self.role_menus: dict[str, widgets.Dropdown] = {}
        self._correct = correct
        self._preview: Preview | None = None
        self._columns = with_class(widgets.HBox(), "ld-columns")
        self._hint = hint()

        self._remedy_menu = make.menu("Settle it with", on_change=self._apply_remedy)
        self._remedy_field = Field("choice", "The file can be read in more than one way", [self._remedy_menu])

        units = [("as detected", None), ("magnitudes", "mag"), ("fluxes", "flux")]
        self._unit_menu = make.menu("Values are", units)
        self._fractional_error = make.number_box("Fractional error")
        self._reading_field = Field(
            "reading",
            "For a file with no errors, give them as a fraction of the flux, such as 0.02",
            [self._unit_menu, tight(widgets.Label("Fractional error")), self._fractional_error],
            [make.button("Read it this way", self._submit, primary=True)],
        )
        super().__init__([self._remedy_field, self._hint, self._columns, self._reading_field])
        self.add_class("ld-stack")
        self._show_preview(None)

    def show(self, preview: Preview | None, keywords: Mapping[str, Any]) -> None:
        """Show a file, and the keywords that it was read with. The user's edits stay until another comes."""
        if preview is self._preview:
            return
        self._show_preview(preview)
        unit = keywords.get("unit")
        self._unit_menu.chosen = unit if unit in ("mag", "flux") else None
        fractional_error = keywords.get("fractional_error")
        self._fractional_error.value = fractional_error if isinstance(fractional_error, float) else 0

    def _show_preview(self, preview: Preview | None) -> None:
        self._preview = preview
        self.role_menus = {}
        has_columns = preview is not None and bool(preview.columns)
        if has_columns:
            self._hint.value = as_text("The first rows. If a column was misread, change what it holds.")
        else:
            self._hint.value = as_text("Upload or open a file to see its columns here.")
        set_visible(self._reading_field, has_columns)
        set_visible(self._remedy_field, preview and preview.choices)

        columns = []
        if preview:
            self._remedy_menu.offer([("choose…", None), *preview.choices], None)
            roles = _roles_to_offer(preview)
            for index, name in enumerate(preview.columns):
                if index < MAX_COLUMNS or name in preview.roles:
                    columns.append(self._new_column(preview, index, roles))
        replace_children(self._columns, columns)

    def _new_column(self, preview: Preview, index: int, roles: Sequence[str]) -> widgets.VBox:
        """Make one column's menu of roles, over its name and first cells."""
        name = preview.columns[index]
        role = preview.roles.get(name, NOT_USED)
        menu = widgets.Dropdown(options=roles, value=role, tooltip="What this column holds")
        self.role_menus[name] = menu
        with_hidden_label(menu, f"Role of column {len(self.role_menus)}")
        cells = [cells[index] if index < len(cells) else "" for cells in preview.rows]
        table = html_table([as_text(name)], ([as_text(cell)] for cell in cells))
        return widgets.VBox([row(menu), widgets.HTML(table)])

    def _apply_remedy(self, keywords: Mapping[str, Any] | None) -> None:
        if keywords:
            self._correct(**keywords)

    def _submit(self) -> None:
        # None removes a keyword that an earlier reading had, unless the roles give it again.
        keywords: dict[str, Any] = {"errors": None, "image_column": None}
        keywords |= keywords_for_roles({name: menu.value for name, menu in self.role_menus.items()})
        keywords["fractional_error"] = self._fractional_error.value or None
        keywords["unit"] = self._unit_menu.chosen
        self._correct(**keywords)


def _roles_to_offer(preview: Preview) -> list[str]:
    """Return the options of a column's menu. The images are A to D, and any others that the file names."""
    images = set("ABCD")
    for role in preview.roles.values():
        if not role.startswith(ERROR_OF) and IN_BAND not in role:
            images.add(role)
    images -= {"time", *LABELS, *LONG_TABLE_ROLES}

    roles = [NOT_USED, "time"]
    for image in sorted(images):
        roles += [image, ERROR_OF + image]
    roles += [*LONG_TABLE_ROLES, *LABELS, *preview.roles.values()]
    return list(dict.fromkeys(roles))


def keywords_for_roles(roles: Mapping[str, str]) -> dict[str, Any]:
    """Return the keywords of ``load`` that give each column its role. ``roles`` is keyed by column."""
    column_of = _columns_by_role(roles)
    if "time" not in column_of:
        raise InputError("Mark one column as the time.")
    keywords: dict[str, Any] = {"time": column_of.pop("time")}
    for role, keyword in LONG_TABLE_ROLES.items():
        if role in column_of:
            keywords[keyword] = column_of.pop(role)
    is_long_table = len(keywords) > 1

    bands = [column for column, role in roles.items() if role == "band"]
    instruments = [column for column, role in roles.items() if role == "instrument"]
    if len(bands) > 1:
        raise InputError(f"Columns {bands[0]} and {bands[1]} are both marked as band. Change one.")
    # False tells ``load`` not to look for such a column by itself.
    keywords["band_column"] = bands[0] if bands else False
    keywords["instrument_column"] = instruments or False

    # The roles that are left belong to single images.
    if column_of and is_long_table:
        raise InputError(
            "Mark either a column for each image, or the columns image, value and error; not both."
        )
    values = {role: column for role, column in column_of.items() if not role.startswith(ERROR_OF)}
    errors = {}
    for role, column in column_of.items():
        image = role.removeprefix(ERROR_OF)
        if role.startswith(ERROR_OF) and image in values:
            errors[image] = column
    if values:
        keywords["values"] = dict(sorted(values.items()))
    if errors:
        keywords["errors"] = errors
    return keywords


def _columns_by_role(roles: Mapping[str, str]) -> dict[str, str]:
    """Return the column of each role that only one column may have, and refuse a second."""
    column_of: dict[str, str] = {}
    for column, role in roles.items():
        if role in column_of:
            raise InputError(f"Columns {column_of[role]} and {column} are both marked as {role}. Change one.")
        if role not in (NOT_USED, *LABELS) and IN_BAND not in role:
            column_of[role] = column
    return column_of
