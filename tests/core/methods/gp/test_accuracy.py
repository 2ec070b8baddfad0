"""A quick share of ``python -m benchmarks.accuracy``. The bounds allow for the smaller samples."""

import numpy as np
import pytest

import lensdelay_widgets as ld
from benchmarks.accuracy import campaigns, challenge, degraded, observed, simulated, systematics
from benchmarks.accuracy.lenses import blind_delays, published, system_named

pytestmark = pytest.mark.slow


def assert_met(report):
    assert all(check.met for check in report.checks), f"{report.checks}\n{report.details}"


def test_gp_finds_the_core_pairs_blind(lenses):
    assert_met(observed.gp())


def test_campaigns_from_several_telescopes_or_bands(lenses):
    assert_met(campaigns.campaigns())


@pytest.mark.parametrize("systematic", systematics.SYSTEMATICS)
def test_doubles_with_a_systematic_are_secure_and_right(systematic):
    score = systematics.Score.of(systematics.double(seed, systematic) for seed in range(10))
    assert score.secure >= 6 and not score.wrong


def test_six_bands_do_better_than_one(lenses):
    systems = [systematics.faint_double(seed) for seed in range(12)]
    six, one = systematics.Score.of(systems), systematics.Score.of(map(systematics.in_r, systems))
    assert six.secure > one.secure and not six.wrong


def test_no_method_is_wrong_and_secure_on_the_hard_or_the_sparsest_pairs(lenses):
    for known in published("core", "hard"):
        if known.group == "hard" or len(system_named(known.name)["A"]) < 100:
            for method in ld.METHODS:
                fit = known.estimate(method)
                assert fit.verdict != "secure" or known.agrees(fit.delay, fit.error), (str(known), fit)


def test_joint_fits_of_single_seasons(lenses):
    assert_met(observed.joint(("pg1115", "des0408")))


def test_time_delay_challenge(lenses):
    f, chi2, precision, accuracy, worst = challenge.merits(challenge.entries(every=20))
    assert f > 0.6
    assert chi2 < 2
    assert precision < 0.04
    assert abs(accuracy) < 0.02
    assert worst < 4


def test_curves_of_different_lenses_are_not_secure(lenses):
    verdicts = [ld.estimate(system, delays=blind_delays(system)).verdict for system in degraded.crossed(15)]
    assert "secure" not in verdicts


def test_simulated_strangers_are_not_secure():
    for kind in ("two quasars", "a quasar and noise"):
        assert simulated.false_alarms(kind, 15, ("gp",))["gp"]["secure"] == 0


def test_error_bars_are_the_size_of_the_misses():
    misses = np.concatenate([simulated.misses(name, "gp", 30) for name in simulated.SIMULATIONS])
    assert len(misses) > 50
    assert 0.55 < np.mean(np.abs(misses) < 1) < 0.83
    assert np.abs(misses).max() < 4
