"""The kernels' joint fit, which moves one image at a time."""

from dataclasses import dataclass, replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.kernel.auto import descent

from ....quasars import quasar

ARRIVALS = dict(zip("ABCD", (0, 24, -11, 70), strict=True))
DELAYS = np.arange(-100, 101, 1.0)


def fitted(system, **settings):
    return ld.estimate_all(system, "kernel-variable", **{"k": 2, "delays": DELAYS, **settings})


def use_costs(monkeypatch, cost_curve):
    def searched(fit, delays, usable, earlier=None):
        return SimpleNamespace(cost=cost_curve(fit, delays, usable))

    monkeypatch.setattr(descent, "searched", searched)


def delays(joint):
    return [joint[joint.images[0], image].delay for image in joint.images[1:]]


@pytest.fixture(scope="module")
def joint():
    return fitted(quasar(tuple(ARRIVALS.values()), years=2, microlensing=0.05))


def test_delays_are_right_and_add_up(joint):
    for one, two in combinations("ABCD", 2):
        fit = joint[one, two]
        assert fit.delay == pytest.approx(ARRIVALS[two] - ARRIVALS[one], abs=2)
        assert (fit.delays[fit.cost.argmin()], fit.cost.min(), fit.settings["k"]) == (fit.delay, 0, 2)
    for one, two, three in combinations("ABCD", 3):
        assert joint[one, two].delay + joint[two, three].delay == joint[one, three].delay


def test_flux_ratios_are_the_pairs_own_in_either_order(joint):
    for pair in ("AB", "DA", "BD"):
        alone = ld.estimate(joint.system, "kernel-variable", pair=pair, k=2, delays=DELAYS)
        assert joint[pair].flux_ratio == pytest.approx(alone.flux_ratio, rel=0.01)


def test_an_image_may_meet_the_source_only_through_another():
    system = quasar((0, 75, 150), years=2, season=130)
    assert ld.estimate(system, "linear", pair="AC", delays=[140, 150, 160]).low_overlap.all()
    assert delays(fitted(system, delays=np.arange(0, 171))) == pytest.approx([75, 150], abs=2)


@pytest.fixture
def place_of_c(monkeypatch):
    """Where C is put, with B at 110 d, if the joint cost is lowest at ``tempting`` and next lowest at 140 d.

    Each image's own pair with C is lowest at 140 d, and higher at ``tempting`` by that image's objection.
    """
    system = quasar((0, 110, 140), years=1, season=260)
    system = system.with_curves(
        {"C": replace(system["C"], error=3 * system["C"].error).select(system["C"].time > 5)}
    )

    def place(tempting, *, a, b):
        def cost_curve(fit, delays, usable):
            if len(fit.moving.time) == len(system["B"]):
                return np.abs(delays - 110)[:, None]
            objection = -1 if len(fit.images) == 3 else b if fit.images[0].arrival else a
            return 5 + np.select([delays == 140, delays == tempting], [0, objection], 50)[:, None]

        use_costs(monkeypatch, cost_curve)
        monkeypatch.setattr(descent, "_shift_together", lambda *_: False)
        return fitted(system, delays=np.arange(-170, 171))["A", "C"].delay

    return place


def test_an_image_goes_only_where_another_alone_would_allow_it(place_of_c):
    assert place_of_c(60, a=9.5, b=9.5) == 140
    assert place_of_c(60, a=8.5, b=9.5) == place_of_c(60, a=9.5, b=8.5) == 60


def test_an_image_that_hardly_meets_it_there_has_no_say(place_of_c):
    """At −20 d, B overlaps C a little more than half as well as A does; at −50 d, a little less."""
    assert place_of_c(-20, a=20, b=0) == -20
    assert place_of_c(-50, a=20, b=0) == 140


@pytest.mark.parametrize("seed", range(2))
def test_sharp_images_move_together_against_a_noisy_first_one(seed):
    sharp, noisy = (quasar((0, 24, -11), years=1, noise=noise, seed=seed) for noise in (0.001, 0.03))
    system, steps = sharp.with_curves({"A": noisy["A"]}), np.arange(-40, 40, 0.5)
    # Whichever sharp image is placed first, the two end in one place.
    found = [
        fitted(
            system.with_curves({first: replace(system[first], error=0.9 * system[first].error)}), delays=steps
        )
        for first in "BC"
    ]
    assert delays(found[0]) == pytest.approx(delays(found[1]), abs=0.5)
    assert found[0]["B", "C"].delay == pytest.approx(-35, abs=0.5)


def test_rounds_go_on_until_no_image_moves_alone_or_with_the_rest(monkeypatch):
    """B follows C, and C follows B, up to 30 and 45 d. A move together is then made once."""
    system = quasar((0, 24, -11), years=1)
    system = system.with_curves(
        {"C": replace(system["C"], error=3 * system["C"].error).select(slice(3, None))}
    )
    placings, together = [], []

    def cost_curve(fit, delays, usable):
        other = fit.images[1].arrival if len(fit.images) == 3 else 20
        is_b = len(fit.moving.time) == len(system["B"])
        placings.append(min(other - 10, 30) if is_b else min(other + 20, 45))
        return np.abs(delays - placings[-1])[:, None]

    def shift_together(*_):
        together.append(len(placings))
        return len(together) == 1

    use_costs(monkeypatch, cost_curve)
    monkeypatch.setattr(descent, "_supported", lambda *_: np.ones(len(DELAYS), dtype=bool))
    monkeypatch.setattr(descent, "_shift_together", shift_together)
    assert delays(fitted(system)) == [30, 45]
    assert placings == [10, 30, 20, 40, 30, 45, 30, 45, 30, 45] and together == [8, 10]


@dataclass
class Placed:
    arrival: float


@pytest.mark.parametrize(
    ("start", "wanted", "step"),
    [
        ((20, 40), 43, 3),
        ((20, 40), 40, 0),
        ((20, 40), 0, -4),
        ((20, 40), 90, 4),
        ((-98, 40), 0, -2),
        ((99, 40), 90, 1),
    ],
)
def test_the_images_move_together_by_up_to_four_steps_within_the_range(start, wanted, step):
    fit = SimpleNamespace(cost=lambda arrivals: np.abs(arrivals - wanted)[:, None])
    placed = dict(enumerate(map(Placed, (0, *start))))
    assert descent._shift_together(SimpleNamespace(fit=lambda *_: fit), placed, DELAYS) == (step != 0)
    assert [image.arrival for image in placed.values()] == [0, start[0] + step, start[1] + step]
