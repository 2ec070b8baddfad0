"""Sharing a state, and keeping its results true to its data and settings."""

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import lensdelay_widgets as ld

from ..conftest import DELAYS


def test_panels_share_a_state_only_when_asked(opened):
    picker, other = (opened(ld.MethodPicker, k=3, delays=DELAYS) for _ in range(2))
    loader = opened(ld.DataLoader, picker)
    loader.mask("A", [0, 1])
    picker.configure(k=2)
    assert len(picker.system["A"]) == 48 and loader.result is picker.result
    assert len(other.system["A"]) == 50 and other.result.settings["k"] == 3
    picker.close()
    loader.undo()
    assert loader.result.system == other.system


MOVES = {
    "k": lambda explorer, n: explorer.configure(method="kernel-variable", k=n + 1),
    "method": lambda explorer, n: explorer.configure(method=("dcf", "lndcf")[n % 2]),
    "pair": lambda explorer, n: explorer.configure(pair="AB" if n % 2 else "BA"),
    "mask": lambda explorer, n: explorer.loader.mask("B", [n]),
    "gap": lambda explorer, n: explorer.simulator.cut_gap(1000 * n, 1000 * n + 200),
    "compare": lambda explorer, n: explorer.comparison.compare(["dcf"]),
    "undo": lambda explorer, n: explorer._state.undo_stack and explorer.loader.undo(),
}


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.sampled_from(list(MOVES)), st.integers(0, 3)), min_size=2, max_size=4))
def test_the_result_always_belongs_to_the_data_and_settings(explorer, moves):
    for name, number in moves:
        MOVES[name](explorer, number)
        fresh = ld.estimate(explorer.system, **explorer._state.choices.keywords)
        assert explorer.result.system is explorer.system
        assert (explorer.result.delay, explorer.result.settings) == (fresh.delay, fresh.settings)
        assert all(
            fit.system is explorer.system and fit.pair == fresh.pair
            for fit in explorer.comparison.fits.values()
        )
