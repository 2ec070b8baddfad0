"""The controls of a measurement and its data: the example, the images, the delays, a slider's reach."""

from collections.abc import Callable
from itertools import permutations

import ipywidgets as widgets
import numpy as np

from ...core.data import LensSystem, default_delays, even_grid, sampling
from ...core.settings import FLUX_RATIO, Setting
from ...io.examples import examples
from .._framework.state import State
from .elements import Controls, Field, classed, named, set_visible
from .setting_fields import Span, nearest

POSITIONS = 200


class ExampleField(Field):
    def __init__(self, make: Controls, load: Callable[[str], object], fetch: Callable[[str], object]) -> None:
        def picked(name: str | None) -> None:
            make.touch("controls")
            if name and examples()[name].available:
                load(name)

        self.menu = make.menu("Example", changed=picked)
        self._fetch = classed(make.button("Download", lambda: fetch(self.menu.chosen)), "ld-tight")
        self._shown: LensSystem | None = None
        super().__init__(
            "example", "Observed ones are downloaded only if you ask", [self.menu], [self._fetch]
        )

    def show(self, system: LensSystem) -> None:
        known, picked = examples(), self.menu.chosen
        if system is not self._shown:
            self._shown, picked = system, system.name if system.name in known else None
        options = [(one.title + " (to download)" * (not one.available), name) for name, one in known.items()]
        self.menu.offer([("choose…", None), *options], picked)
        set_visible(self._fetch, picked and not known[picked].available)


class PairField(Field):
    def __init__(self, make: Controls, configure: Callable[..., object]) -> None:
        self.menu = make.menu("Images", changed=lambda pair: configure(pair=pair))
        super().__init__("pair", "The pair whose delay is measured", [self.menu])

    def show(self, state: State) -> None:
        images = state.system.images
        pairs = sorted(
            permutations(images, 2), key=lambda pair: images.index(pair[0]) > images.index(pair[1])
        )
        pairs = list(dict.fromkeys([*pairs, state.pair]))
        self.menu.offer([(f"{b} after {a}", (a, b)) for a, b in pairs], state.pair)


class DelayRange(Field):
    """``step_field`` belongs to the same setting, but is placed among those that are folded away."""

    def __init__(self, make: Controls, configure: Callable[..., object]) -> None:
        self._configure = configure
        self._widest = 0.0, 0.0
        self.low = make.number("Lowest delay (d)", self._set_low)
        self.high = make.number("Highest delay (d)", self._set_high)
        self.step = make.number("Delay step (d)", lambda _: self._set(self.low.value, self.high.value))
        self.auto = make.tick("auto", lambda on: configure(delays=None) if on else self._set(*self._ends))
        self._stops, self._shown = [0.0], (0, 0)
        # A continuous one sends back every range that it is given, and a late echo undoes what was typed.
        slider = widgets.IntRangeSlider(max=POSITIONS, readout=False, continuous_update=False)
        self.slider = make.watched(named(slider, "Trial delays"), self._slid)
        self.step_field = Field(
            "step", "Spacing of the trial delays", [widgets.Label("Delay step (d)"), self.step]
        )
        super().__init__(
            "delays",
            "The range to search; auto suits the data",
            [widgets.Label("Delays (d)"), self.low, classed(widgets.Label("to"), "ld-tight"), self.high],
            [self.slider, self.auto],
        )

    @property
    def _ends(self) -> tuple[float, float]:
        return self.low.value, self.high.value

    def _set(self, low: float, high: float) -> None:
        self._configure(delays=even_grid(low, high, self.step.value, "Delays"))

    def _slid(self, positions: tuple[int, int]) -> None:
        """The end that was not moved keeps its exact value, and the two never quite meet."""
        low, high = (
            end if now == before else self._stops[now]
            for end, now, before in zip(self._ends, positions, self._shown, strict=True)
        )
        room = 2 * self.step.value
        if positions[0] == self._shown[0]:
            self._set(low, max(high, low + room))
        else:
            self._set(min(low, high - room), high)

    # Someone typing a new range passes through one that is back to front, so the other end gives way.
    def _set_low(self, low: float) -> None:
        enough = low + 2 * self.step.value
        self._set(low, self.high.value if self.high.value >= enough else max(self._widest[1], enough))

    def _set_high(self, high: float) -> None:
        enough = high - 2 * self.step.value
        self._set(self.low.value if self.low.value <= enough else min(self._widest[0], enough), high)

    def show(self, state: State) -> None:
        default = default_delays(state.system, state.pair, state.choices.recipe)
        delays = np.array(state.choices.delays or default)
        self._widest = min(default[0], delays[0]), max(default[-1], delays[-1])
        self.low.value, self.high.value = delays[0], delays[-1]
        self.step.value = float(f"{np.median(np.diff(delays)):.6g}")
        self.auto.value = state.choices.delays is None
        spacing = default[1] - default[0]
        self._stops = (
            (np.round(np.linspace(*self._widest, POSITIONS + 1) / spacing) * spacing).round(10).tolist()
        )
        # Several positions may stand for one delay, and the one under the user's hand must not jump.
        self.slider.value = self._shown = tuple(  # type: ignore[assignment]
            sorted(
                now if self._stops[now] == end else nearest(self._stops, end)
                for now, end in zip(self.slider.value, self._ends, strict=True)
            )
        )


def span_of(setting: Setting, system: LensSystem) -> Span | None:
    """The values of a setting that are worth a slider's length, for these data."""
    if setting.range is None:
        return None
    (low, high), curve = setting.range, system.curves[0]
    if setting.type is int:
        return low, min(high, low + 14), 1
    if setting is FLUX_RATIO:
        return 0.05, 20, None
    if setting.unit == "d":
        least, most = (float(f"{end:.1g}") for end in (sampling.cadence(curve.time) / 2, curve.span))
        return (max(low, least), min(high, most), None) if max(low, least) < min(high, most) else None
    return (low, high, None) if 0 < 100 * low < high else (low, high, (high - low) / 100)
