"""Which refits are made, which count as moving the delay, and what they do to its error."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference import Refit

from ...quasars import quasar

DELAYS = range(-60, 61)


@cache
def fit():
    return replace(ld.estimate(quasar(years=2), delays=DELAYS), delay=30.0, error=1.0)


def checked(*refits):
    """Make a Robustness from (varied, delay, error) rows, after a reference fit that agrees with the fit."""
    rows = [("method", 30, 1), *refits]
    made = [
        Refit(varied, f"Refit {n}", np.array([delay], float), np.array([error], float))
        for n, (varied, delay, error) in enumerate(rows)
    ]
    return ld.Robustness(fit(), (("A", "B"),), made)


@pytest.mark.parametrize(
    ("refit", "moved"),
    [
        (("season", 31.9, 1.0), False),
        (("season", 32.1, 1.0), True),
        (("season", 30 - 2.9 * 2, np.sqrt(5)), False),
        (("season", 30 - 3.1 * 2, np.sqrt(5)), True),
        (("season", 32.1, 0.1), True),
        (("method", 32.1, 0.1), False),
        (("method", 32.1, np.nan), True),
    ],
)
def test_a_refit_has_moved_if_it_strays_further_than_its_errors_explain(refit, moved):
    checks = checked(refit)
    assert checks.moved.tolist() == [[False], [moved]]
    assert (
        len(checks.findings) == moved == ("Refit 1: this moves B after A" in " ".join(checks.result.warnings))
    )
    assert ("None of 2 refits" in str(checks)) != moved


def test_a_refit_that_failed_does_not_count_as_passed():
    checks = checked(("season", 30.1, 1.0), ("band", np.nan, np.nan))
    failure = "Refit 2: this gave no delay of B after A to compare, so it confirms nothing."
    assert (checks.findings, checks.failures, checks.result.warnings) == ((), (failure,), (failure,))
    assert checks.conclusion == f"Only 2 of 3 refits could be compared in full.\n{failure}"


def test_the_final_error_has_the_models_rms_shift_and_the_worst_unexplained_one_of_the_rest():
    models = ("method", 31, 1), ("microlensing", 28.5, 1), ("microlensing", np.nan, np.nan)
    assert checked(*models, ("season", 31.5, 1)).result.error == pytest.approx(np.sqrt(1 + 3.25 / 3))
    parts = ("season", 32.5, np.sqrt(1.25)), ("instrument", 32.2, 1)
    assert checked(*models, *parts).result.error == pytest.approx(np.sqrt(1 + 3.25 / 3 + 6))
    assert checked(*models).result.delay == 30


def test_other_data_are_compared_with_the_reference_fit_and_other_models_with_the_fit():
    checks = checked(("season", 30, 1), ("microlensing", 30, 1))
    assert replace(checks, fit=replace(fit(), delay=33.0)).moved[:, 0].tolist() == [True, False, True]


@pytest.mark.parametrize(("delay", "verdict"), [(32.8, "secure"), (32.9, "ambiguous")])
def test_a_delay_whose_error_triples_is_not_secure(delay, verdict):
    assert checked(("season", delay, 1)).result.verdict == verdict


@pytest.mark.slow
def test_every_choice_is_tried_and_the_workers_change_nothing():
    system = ld.simulate.add_telescopes(ld.simulate.quasar(duration=2, bands=2, cadence=4, seed=1), 2)
    found, seen = ld.estimate(system, delays=DELAYS), []
    checks = ld.check_robustness(found, workers=1, progress=seen.append)
    kinds = ["method"] * 3 + ["microlensing"] * 2 + ["season"] * 2 + ["instrument"] * 2 + ["band"] * 2
    assert [one.varied for one in checks.refits] == kinds and checks.refits[5].label == "Without season 1"
    assert len({one.delays[0] for one in checks.refits}) == len(kinds)
    assert checks.result.error > found.error and abs(checks.result.delay - 40) < 3 * checks.result.error
    assert seen == sorted(seen) and seen[-1] == 1
    for one, other in zip(checks.refits, ld.check_robustness(found, workers=2).refits, strict=True):
        np.testing.assert_allclose([one.delays, one.errors], [other.delays, other.errors], rtol=1e-6)


@pytest.mark.slow
def test_a_season_with_a_delay_of_its_own_is_named_and_widens_the_error():
    right, wrong = (quasar((0, delay), noise=0.003) for delay in (30, 36))
    value = np.where(right["B"].time < 365, wrong["B"].value, right["B"].value)
    found = ld.estimate(right.with_curves({"B": replace(right["B"], value=value)}), delays=DELAYS)
    checks = ld.check_robustness(found, workers=1)
    assert any(one.startswith("Without season 1: this moves B after A by -") for one in checks.findings)
    assert abs(found.delay - 30) > 2 * found.error and abs(found.delay - 30) < checks.result.error
    assert (found.verdict, checks.result.verdict) == ("secure", "ambiguous")


@pytest.mark.slow
def test_a_joint_fit_is_checked_jointly_without_an_image_that_follows_no_other():
    system = quasar((0, 24, -11, 40), years=2).with_curves({"B": quasar(years=2, seed=8)["A"]})
    joint = ld.estimate_all(system, delays=DELAYS)
    checks = ld.check_robustness(joint, workers=1)
    assert checks.pairs == (("A", "C"), ("A", "D"), ("C", "D"))
    for one in checks.refits:
        assert one.delays[1] - one.delays[0] == pytest.approx(one.delays[2])
    assert checks.result["A", "B"] is joint["A", "B"]
    assert checks.result.covariance[1, 1] == pytest.approx(checks.result["A", "C"].error ** 2)
    assert checks.result["A", "C"].error > joint["A", "C"].error


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_it_can_be_cancelled(workers):
    def stop(done):
        if done > 0.3:
            raise ld.Cancelled

    with pytest.raises(ld.Cancelled):
        ld.check_robustness(fit(), workers=workers, progress=stop)


def test_what_has_no_delay_cannot_be_checked():
    strangers = quasar().with_curves({"B": quasar(seed=8)["A"]})
    with pytest.raises(ld.InputError, match=r"no delay to check\. The images may be unrelated"):
        ld.check_robustness(ld.estimate(strangers, delays=DELAYS))


def test_refits_that_stray_within_their_own_errors_widen_the_error_and_leave_the_verdict():
    checks = checked(("method", 38, 4), ("microlensing", 38, 4))
    assert not checks.findings and checks.result.error > 6 and checks.result.verdict == "secure"


def test_the_spread_is_never_added_twice():
    with pytest.raises(ld.InputError, match="already"):
        ld.check_robustness(checked().result)


@pytest.mark.slow
def test_a_pair_with_no_error_does_not_cost_the_others_theirs():
    joint = ld.estimate_all(quasar((0, 30, -35), years=2), delays=DELAYS)
    joint = replace(joint, estimates={**joint.estimates, ("B", "C"): replace(joint["B", "C"], error=None)})
    assert ld.check_robustness(joint, workers=1).fit["A", "B"].error == joint["A", "B"].error
