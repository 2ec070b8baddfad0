"""Which columns hold the time, and each image's value and error."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from ...core import limits
from ...core.errors import InputError
from .families import choose_errors, choose_values, in_order
from .names import Label, labels_of
from .numbers import rough_numbers
from .options import Columns, Options, Undecided, listed
from .positions import labels_by_position
from .row_roles import band_column, find_image_column
from .table import Table, sample
from .units import quantity_of


class Roles:
    """Each role is worked out on first use, so that a preview can show some where others are refused.

    ``times``, ``values`` and ``errors`` map each image to its column. A long table, or a file of one image,
    has the single image "".
    """

    def __init__(self, table: Table, options: Options, one_image: bool = False) -> None:
        self.table, self.options, self.one_image = table, options, one_image

    @cached_property
    def named(self) -> dict[str, Label]:
        """What the names and the units row say, for the columns that hold numbers or dates."""
        labels = {}
        for name, label in labels_of(self.table.columns).items():
            unit = self.table.units.get(name) or label.unit
            label = replace(label, unit=unit, quantity=quantity_of(unit) or label.quantity)
            kind = self.table.kind(name)
            if kind == "date":
                labels[name] = replace(label, role="time", rank=label.rank if label.role == "time" else 2)
            elif kind == "number" or (label.image and label.role != "other"):
                labels[name] = label
        return labels

    @cached_property
    def image_column(self) -> str | None:
        wide = {label.image for label in self.named.values() if label.role == "value"} - {""}
        asked = self.options.values
        if self.options.image_column is None and (
            len(wide) > 1 or (asked is not None and len(self._columns(asked, "values")) > 1)
        ):
            return None
        return find_image_column(self.table, self.options)

    @cached_property
    def labels(self) -> dict[str, Label]:
        """By name; or by position, if no name is that of a value."""
        if any(label.role == "value" for label in self.named.values()):
            return self.named
        times = self._named_times()
        taken = {self.image_column or "", band_column(self.table) or ""}
        taken |= {name for name, label in self.named.items() if label.role == "time"} - set(times.values())
        single = self.one_image or self.image_column is not None
        placed = labels_by_position(self.table, next(iter(times.values()), None), taken, single)
        for name, label in placed.items():
            named = self.named.get(name, Label("other"))
            lettered = all(self.named[other].image for other in placed if placed[other].role == "value")
            owner = next((other for other in placed if placed[other] == Label("value", label.image)), name)
            image = self.named[owner].image if lettered and label.image else label.image
            placed[name] = label
            self.named[name] = replace(
                named,
                role=label.role,
                image=image,
                qualifiers=(),
                rank=-1,
                words=named.words if label.role == "time" else (),
            )
        return self.named

    @cached_property
    def values(self) -> dict[str, str]:
        if self.options.values is not None:
            return self._columns(self.options.values, "values")
        single = self.one_image or self.image_column is not None
        return choose_values(self.table, self.labels, self.options, single)

    @cached_property
    def errors(self) -> dict[str, str]:
        """Empty if ``fractional_error`` stands in for them."""
        if self.options.errors is not None:
            return self._for_each_image(self.options.errors, "errors")
        if self.options.fractional_error is not None:
            return {}
        return choose_errors(self.table, self.labels, self.values)

    @cached_property
    def times(self) -> dict[str, str]:
        if self.options.time is not None:
            return self._for_each_image(self.options.time, "time")
        self.labels  # noqa: B018, since positions may add a time to the named columns
        times = self._named_times() or {"": self._unnamed_time()}
        if "" in times or len(times) == 1:
            return dict.fromkeys(self.values, times.get("") or next(iter(times.values())))
        return self._for_each_image(times, "time")

    def _named_times(self) -> dict[str, str]:
        if self.options.time is not None:
            return self._columns(self.options.time, "time")
        times = {name: label for name, label in self.named.items() if label.role == "time"}
        if not times:
            return {}
        best = min(label.rank for label in times.values())
        first = [name for name, label in times.items() if label.rank == best]
        if len({times[name].image for name in first} - {""}) > 1:
            return {times[name].image: name for name in reversed(first) if times[name].image}
        repeated = [name for name in first if re.sub(r"\.\d+$", "", name) == first[0]]
        if len(repeated) > 1:  # Each image has its own column of times, just before its values.
            names = list(self.table.columns)
            following = {
                name: self.named.get(names[min(names.index(name) + 1, len(names) - 1)]) for name in repeated
            }
            images = [
                label.image if label and label.image else letter
                for label, letter in zip(following.values(), ascii_uppercase, strict=False)
            ]
            return dict(zip(images, repeated, strict=False))
        # A mere "time" beside a date may be the hour of the night, or the length of the exposure.
        rivals = [
            name
            for name, label in times.items()
            if best > 0 and (label.rank == best or self.table.kind(name) == "date")
        ]
        if len(rivals) > 1 and self.table.kind(first[0]) == "number" and not self._spans_days(first[0]):
            raise Undecided(
                f"{self.table.source}: any of {listed(rivals)} may be the time.",
                [{"time": name} for name in rivals],
            )
        chosen = min(
            first, key=lambda name: (self.table.kind(name) == "date", "mid" not in name.lower(), name.lower())
        )
        if len(times) > 1:
            self.table.note(f"The time is column {chosen}, of {listed(times)}; time= overrides this.")
        return {"": chosen}

    def _spans_days(self, name: str) -> bool:
        values = rough_numbers(sample(self.table.columns[name]))
        values = values[np.isfinite(values)]
        return bool(len(values)) and np.ptp(values) > 24 and len(set(values)) > len(values) / 5

    def _unnamed_time(self) -> str:
        used = {*self.values.values(), self.image_column}
        free = [name for name, label in self.labels.items() if label.role == "other" and name not in used]
        if len(free) == 1 and free[0] == next(iter(self.table.columns)) and self._spans_days(free[0]):
            cells = self.table.columns[free[0]]
            if not (all(map(str.isdecimal, cells)) and min(map(int, cells)) <= 1):
                self.table.note(
                    f"No column is named as the time, so the first, {free[0]}, was taken; time= overrides this."
                )
                return free[0]
        raise Undecided(
            f"{self.table.source} has no column named as the time, such as mjd or date"
            + ("." if free else ". Add one, or name it with time=."),
            [{"time": name} for name in free],
        )

    def _columns(self, asked: Columns, keyword: str) -> dict[str, str]:
        """The user's columns by image: from a mapping, a list, a pattern such as "mag_{}", or one name."""
        table = self.table
        if isinstance(asked, Mapping):
            return {image: table.column(name, keyword) for image, name in asked.items()}
        if isinstance(asked, str) and ("{}" not in asked or asked in table.columns):
            return {"": table.column(asked, keyword)}
        if isinstance(asked, str):
            pattern = re.compile("(.+)".join(map(re.escape, asked.split("{}", 1))), re.IGNORECASE)
            found = {match[1]: name for name in table.columns if (match := pattern.fullmatch(name))}
            lettered = {
                image.upper(): name
                for image, name in found.items()
                if image.upper() == self.named.get(name, Label("other")).image
            }
            if not found:
                table.column(asked, keyword)
            return in_order(lettered or found)
        names = [table.column(name, keyword) for name in asked]
        limits.refuse_above(
            len(names), limits.MAX_IMAGES, f"columns in {keyword}", "Load one lens at a time."
        )
        images = [self.named.get(name, Label("other")).image for name in names] if table.named else []
        distinct = len(set(images) - {""}) == len(names)
        return dict(zip(images if distinct else ascii_uppercase, names, strict=False))

    def _for_each_image(self, asked: Columns, keyword: str) -> dict[str, str]:
        columns = self._columns(asked, keyword)
        if list(columns) == [""] or len(columns) == len(self.values) == 1:
            return dict.fromkeys(self.values, next(iter(columns.values())))
        if (
            not isinstance(asked, str | Mapping)
            and len(asked) == len(self.values)
            and set(columns) != set(self.values)
        ):
            return dict(zip(self.values, columns.values(), strict=True))
        if lacking := [image for image in self.values if image not in columns]:
            raise InputError(
                f"{self.table.source}: {keyword} has no column for image {listed(lacking)}. Give "
                f"{keyword}={{image: column}} for each of {listed(self.values)}."
            )
        return {image: columns[image] for image in self.values}
