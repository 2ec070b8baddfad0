"""The estimates made so far on a simulator's data, grouped by all that was set but the seed."""

from collections.abc import Mapping
from statistics import mode
from typing import Any

from .choices import Choices
from .scenario import DAMAGE, Scenario

MOST_GROUPS, MOST_SEEDS = 6, 40
Key = tuple[tuple[str, Any], ...]


def key_of(scenario: Scenario, choices: Choices) -> Key:
    """A setting that has gone back to its default is as though it had never been set."""
    defaults = {setting.name: setting.default for setting in (*scenario.declared()[0], *DAMAGE)}
    settings = {**defaults, **scenario.settings, **scenario.damage, "cuts": scenario.cuts}
    fitting = {name: value for name, value in choices.keywords.items() if value is not None}
    # A simulator and a method may each have a setting of one name.
    fitting = {f"fit's {name}" if name in settings else name: value for name, value in fitting.items()}
    return tuple((settings | {"sampling": scenario.sampling} | fitting).items())


class History:
    def __init__(self) -> None:
        # Each group's misses in days, by seed. The group used last comes last.
        self._groups: dict[Key, dict[int, float]] = {}

    def add(self, key: Key, misses: Mapping[int, float]) -> None:
        group = self._groups.pop(key, {}) | dict(misses)
        self._groups[key] = dict(list(group.items())[-MOST_SEEDS:])
        self._groups = dict(list(self._groups.items())[-MOST_GROUPS:])

    def seeds(self, key: Key) -> set[int]:
        return set(self._groups.get(key, ()))

    def rows(self) -> list[tuple[Key, str, list[float]]]:
        """Each group in order, named by the settings in which the groups differ."""
        settings = {key: dict(key) for key in self._groups}
        names = dict.fromkeys(name for one in settings.values() for name in one)
        varied = [name for name in names if len({one.get(name) for one in settings.values()}) > 1]

        def order(key: Key) -> list[tuple[float, str]]:
            values = (settings[key].get(name) for name in varied)
            return [(value, "") if isinstance(value, int | float) else (0, str(value)) for value in values]

        # Room is short, so after the first, a setting is named only where it is not as in most groups.
        usual = {name: mode(one.get(name) for one in settings.values()) for name in varied[1:]}

        def label(one: Mapping[str, Any]) -> str:
            named = (name for name in varied if name not in usual or one.get(name) != usual[name])
            return ", ".join(_words(name, one.get(name)) for name in named)

        return [
            (key, label(settings[key]), list(self._groups[key].values()))
            for key in sorted(settings, key=order)
        ]


def _words(name: str, value: Any) -> str:
    if name == "cuts":
        return f"{sum(abs(end - start) for start, end in value):.0f} d cut"
    if name == "delays" and value:
        return f"{value[0]:g} to {value[-1]:g} d"
    if isinstance(value, str):
        return value
    size = "auto" if value is None else f"{value:g}" if isinstance(value, int | float) else value
    return f"{name.replace('_', ' ')} {size}"
