"""Error bars of the real methods on simulated lenses. test_error_bars.py has the rules."""

from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld

from ...quasars import quasar

KINDS = ["mock", "monte-carlo", "bootstrap"]
DELAYS = np.arange(-60, 60, 0.25)


def kernel(**simulation):
    return ld.estimate(quasar(years=2, **simulation), "kernel-variable", k=2, delays=DELAYS)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_errors_are_seeded_and_grow_with_the_noise(kind):
    fit = kernel()
    one, again, other = (ld.estimate_error(fit, kind, realisations=12, seed=seed) for seed in (1, 1, 2))
    assert fit.error is None
    assert one.delay == fit.delay
    assert (
        one.error_bar.samples.tolist() == again.error_bar.samples.tolist() != other.error_bar.samples.tolist()
    )
    assert ld.estimate_error(kernel(noise=0.03), kind, realisations=12).error > 1.5 * one.error


@pytest.mark.slow
@pytest.mark.parametrize("method", ld.METHODS)
def test_every_method_has_an_error_bar(method):
    fit = ld.estimate(quasar(years=2), method, delays=np.arange(0, 61))
    assert 0 < ld.estimate_error(fit, realisations=6).error < 15


@pytest.mark.slow
def test_mock_errors_match_the_scatter_between_campaigns():
    misses = [kernel(noise=0.015, seed=seed).delay - 30 for seed in range(30)]
    errors = [ld.estimate_error(kernel(noise=0.015, seed=seed), realisations=50).error for seed in range(4)]
    assert 0.6 < np.mean(errors) / np.sqrt(np.mean(np.square(misses))) < 1.7


@pytest.mark.slow
def test_mocks_span_a_range_of_true_delays_and_report_bias_apart(monkeypatch):
    fit, method = kernel(), ld.METHODS["kernel-variable"]
    late = replace(method, batch=lambda *arguments, **settings: method.batch(*arguments, **settings) + 4)
    monkeypatch.setitem(ld.METHODS, "kernel-variable", late)
    bar = ld.estimate_error(fit, realisations=40).error_bar
    assert np.ptp(bar.truths) > 5
    assert bar.bias == pytest.approx(4, abs=0.5)
    assert bar.scatter < 1 < 3.5 < bar.error


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_error_bars_can_be_cancelled(kind):
    def stop(fraction):
        if 0.2 < fraction < 1:
            raise ld.Cancelled

    with pytest.raises(ld.Cancelled):
        ld.estimate_error(kernel(), kind, progress=stop)


def test_a_cramped_range_is_reported():
    fit = ld.estimate(
        ld.simulate.paper_artificial(noise=0.03), "kernel-variable", k=3, delays=np.arange(495, 506)
    )
    assert "hit the edge" in ld.estimate_error(fit, "monte-carlo", realisations=30).warnings[-1]


@pytest.mark.slow
def test_each_pair_of_a_joint_fit_gets_an_error():
    joint = ld.estimate_all(quasar((0, 30, -15), years=2), "kernel-variable", k=2, delays=np.arange(-40, 41))
    joint = ld.estimate_error(joint, realisations=10)
    assert 0 < joint["C", "B"].error < 3
    assert joint["C", "B"].error_bar.mean == pytest.approx(45, abs=4)
