import asyncio
from dataclasses import replace

import pytest

import lensdelay_widgets as ld

from . import page
from .conftest import DELAYS


def test_one_failure_does_not_stop_the_others(opened, monkeypatch):
    def refusing(*_, **__):
        raise ld.InputError("These curves are too short.")

    monkeypatch.setitem(ld.METHODS, "dcf", replace(ld.METHODS["dcf"], scan=refusing))
    comparison = opened(ld.Comparison, k=3, delays=DELAYS)
    fits = comparison.fits
    assert list(fits) == list(ld.METHODS)
    assert fits["dcf"].delay is None and "too short" in page.text(comparison)
    assert fits["lndcf"].delay == ld.estimate(comparison.system, "lndcf", delays=DELAYS).delay
    assert page.drawn(comparison, "forest", "known").get_xdata()[0] == 500
    assert page.drawn(comparison, "forest", "missing").get_ydata().tolist() == [list(fits).index("dcf")]


def test_rows_appear_as_they_end_and_outlive_a_cancel(explorer, gate):
    async def use():
        explorer.show("comparison")
        for name, checkbox in explorer.comparison._checkboxes.items():
            checkbox.value = name in ("lndcf", "linear")
        page.press(explorer, "Compare")
        await gate.reached()
        while not explorer.comparison.fits:
            await asyncio.sleep(0.002)
        page.press(explorer, "Cancel")
        await explorer.idle()

    asyncio.run(use())
    assert list(explorer.comparison.fits) == ["lndcf"]


def test_error_bars_are_added_and_rows_go_with_their_delays(explorer):
    explorer.comparison.compare(["lndcf"], error_bars="monte-carlo")
    explorer.configure(k=2)
    assert explorer.comparison.fits["lndcf"].error > 0
    explorer.configure(delays=DELAYS[1:])
    assert not explorer.comparison.fits
    with pytest.raises(ld.InputError, match="at least one"):
        explorer.comparison.compare([])


def test_it_uses_what_was_tuned_and_says_so(explorer):
    explorer.configure(method="kernel-fixed", omega=700)
    explorer.configure(method="lndcf")
    explorer.show("comparison")
    explorer.comparison.compare(["kernel-fixed", "kernel-variable", "linear"])
    fits = explorer.comparison.fits
    assert (fits["kernel-fixed"].settings["omega"], fits["kernel-variable"].settings["k"]) == (700, 3)
    assert all(
        words in page.text(explorer) for words in ("ω = 700 d, as tuned", "k = 3, as tuned", "default")
    )
    assert "Changed since" not in page.text(explorer)
    explorer.configure(method="kernel-fixed", omega=None)
    assert page.text(explorer).count("Changed since") == 1
    explorer.comparison.compare(["kernel-fixed"])
    assert "cross-validated" in page.text(explorer) and "Changed since" not in page.text(explorer)


@pytest.mark.parametrize(
    "settings", [{"kernel": {}}, {"dcf": {"omega": 3}}, {"dcf": 3}, {"dcf": {"pair": "BA"}}, [3]]
)
def test_wrong_settings_for_a_comparison_are_refused(settings):
    with pytest.raises(ld.InputError):
        ld.compare(ld.example(), ["dcf"], settings=settings)
