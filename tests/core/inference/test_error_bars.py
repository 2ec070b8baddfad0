"""Each rule of the error bars, from both sides, with methods whose answers are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import Assessment, FitError
from lensdelay_widgets.core.inference import error_bars
from lensdelay_widgets.core.inference.error_bars import ErrorBar

from ..stubs import add_method, add_reference_method, finding

SECURE = Assessment("secure", ("It is clear.",))
RAMP = np.linspace(-1, 1, 1001)


def system(spacings=(2, 3), count=400):
    """The first image has a cadence of 2 d and errors of 0.01 mag; the second, 3 d and 0.03 mag."""
    times = [spacing * np.arange(count) for spacing in spacings]
    curves = [
        (time, 18 + np.sin(time / (20 + error * 500)), error)
        for time, error in zip(times, (0.01, 0.03), strict=True)
    ]
    return ld.LensSystem.from_arrays(dict(zip("AB", curves, strict=True)))


@pytest.fixture
def probe(monkeypatch):
    """Refits miss the truth by ``misses(count)``, and ``calls`` records what each batch was given."""
    probe = SimpleNamespace(
        calls=[], scans=[], later=[], misses=np.zeros, delay=30.0, fails=lambda problem: False
    )

    def mocks(curves, delay, truths, rng):
        probe.mocked = curves, delay
        probe.truths = truths
        return tuple(np.tile(curve.value, (len(truths), 1)) for curve in curves)

    def batch(problem, first, second):
        probe.calls.append(SimpleNamespace(delays=problem.delays, first=first, second=second))
        return vars(probe).pop("truths", probe.delay) + probe.misses(len(first))

    def scan(problem):
        probe.scans.append(problem)
        if probe.fails(problem):
            raise FitError("By design.")
        return finding(probe.delay + (probe.later.pop() if probe.later else 0))(problem)

    def fit(delay=30.0, step=0.01, ends=(-300, 300), data=None, **how):
        probe.delay, delays = delay, np.arange(ends[0], ends[1] + step / 2, step).round(9)
        found = ld.estimate(data or system(), "probe", delays=delays, **{"recipe": "paper", **how})
        probe.scans.clear()
        return found

    add_reference_method(monkeypatch, finding(30.0, error=1.0, assessment=SECURE), mocks=mocks)
    add_method(monkeypatch, "probe", scan, batch=batch)
    probe.fit = fit
    return probe


@pytest.mark.parametrize(
    ("kind", "error"),
    [("monte-carlo", np.std(RAMP, ddof=1)), ("mock", 0.5 + 0.3654), ("bootstrap", 0.6827)],
)
def test_each_kind_has_its_own_measure_of_the_misses(probe, kind, error):
    """The misses are even from −0.5 to 1.5 d. Only mocks count the bias."""
    fit, probe.misses = probe.fit(step=1, data=system(count=200)), lambda count: 0.5 + RAMP
    probe.later = list(0.5 + RAMP)
    found = ld.estimate_error(fit, kind, realisations=len(RAMP), seed=7)
    assert found.error == found.error_bar.error == pytest.approx(error, rel=1e-4 if kind != "mock" else 2e-3)
    bar = found.error_bar
    assert (bar.kind, bar.seed, bar.realisations, bar.failed, found.delay) == (kind, 7, 1001, 0, 30)
    assert (bar.bias, bar.scatter) == pytest.approx((0.5, np.std(RAMP, ddof=1)))


def test_an_error_bar_summarises_its_samples():
    bar = ErrorBar("mock", np.array([1.0, 2, 6]), np.array([0.0, 0, 3]), 2.0, seed=0)
    assert (bar.realisations, bar.mean, bar.bias, bar.scatter) == (3, 3, 2, 1)
    assert replace(bar, failed=2).realisations == 5


@pytest.mark.parametrize(("kind", "count"), [("mock", 100), ("monte-carlo", 500), ("bootstrap", 100)])
def test_the_defaults(probe, kind, count):
    bar = ld.estimate_error(probe.fit(step=1), kind).error_bar
    assert (bar.realisations, bar.seed) == (count, 0)


def test_no_error_is_finer_than_the_grid(probe):
    assert ld.estimate_error(probe.fit(step=3), "monte-carlo").error == pytest.approx(3 / np.sqrt(12))


@pytest.mark.parametrize(("count", "most_failures"), [(10, 5), (3, 1), (2, 0)])
def test_half_of_the_refits_and_two_at_least_must_succeed(probe, count, most_failures):
    def with_failures(failures):
        probe.misses = lambda count: np.where(np.arange(count) < failures, np.nan, 0)
        return ld.estimate_error(probe.fit(step=1), realisations=count).error_bar

    bar = with_failures(most_failures)
    assert (bar.failed, len(bar.samples), bar.bias) == (most_failures, count - most_failures, 0)
    with pytest.raises(ld.InputError, match=f"{most_failures + 1} of {count} refits failed"):
        with_failures(most_failures + 1)


@pytest.mark.parametrize("edge", [-300, 300])
def test_refits_at_the_edge_are_reported_above_one_in_twenty(probe, edge):
    def warnings(fit, share, at=edge):
        probe.misses = lambda count: np.where(np.arange(count) < share * count, at - 30.0, 0)
        return ld.estimate_error(fit, "monte-carlo", realisations=100)

    fit = replace(probe.fit(step=1), warnings=("Its own.",))
    assert warnings(fit, 0.04).warnings == warnings(fit, 0.5, edge - np.sign(edge)).warnings == ("Its own.",)
    cramped = warnings(fit, 0.06)
    assert cramped.warnings[0] == "Its own." and "6% of the refits hit the edge" in cramped.warnings[1]
    assert warnings(cramped, 0).warnings == ("Its own.",)


@pytest.mark.parametrize(
    ("fit", "low", "high"),
    [
        pytest.param({}, 28, 32, id="the finer cadence"),
        pytest.param({"step": 5}, 25, 35, id="a step of the grid"),
        pytest.param({"delay": -250.0}, -255, -245, id="2% of the delay"),
        pytest.param({"ends": (28, 32)}, 29, 31, id="a quarter of the range"),
        pytest.param({"ends": (29.5, 300)}, 29.5, 32, id="not below the range"),
        pytest.param({"ends": (0, 31)}, 28, 31, id="not above it"),
    ],
)
def test_mocks_have_a_range_of_true_delays(probe, fit, low, high):
    truths = ld.estimate_error(probe.fit(**{"step": 0.5, **fit}), realisations=600).error_bar.truths
    assert (truths.min(), truths.max()) == pytest.approx((low, high), abs=0.1)


def test_mocks_are_drawn_in_magnitudes_and_refitted_in_the_recipes_unit(probe):
    fit = probe.fit(step=1)
    ld.estimate_error(fit, realisations=2)
    assert probe.mocked == (list(fit.system.curves), 30)
    np.testing.assert_allclose(probe.calls[0].second[1], fit.request.problem.second.value)


def test_monte_carlo_adds_each_images_quoted_noise(probe):
    fit = probe.fit(step=1, recipe="auto", ends=(20, 40))
    assert set(ld.estimate_error(fit, "monte-carlo", realisations=50).error_bar.truths) == {30}
    for drawn, curve in zip((probe.calls[-1].first, probe.calls[-1].second), fit.system.curves, strict=True):
        pulls = (drawn - curve.value) / curve.error
        assert (pulls.mean(), pulls.std()) == pytest.approx((0, 1), abs=0.03)


def test_the_size_of_the_batches_changes_nothing(probe, monkeypatch):
    def drawn(values):
        probe.calls.clear()
        monkeypatch.setattr(error_bars, "VALUES_AT_ONCE", values)
        ld.estimate_error(probe.fit(step=1), "monte-carlo", realisations=7)
        return [len(call.first) for call in probe.calls], np.vstack(
            [call.second for call in probe.calls]
        ).tolist()

    sizes, values = zip(*map(drawn, (1, 2400, 10**6)), strict=True)
    assert sizes == ([1] * 7, [3, 3, 1], [7]) and values[0] == values[1] == values[2]


def test_the_bootstrap_draws_nights_for_both_images_and_weights_them_by_their_count(probe):
    fit = probe.fit(step=1, data=system((2, 2)))
    ld.estimate_error(fit, "bootstrap", realisations=3)
    assert len(probe.scans) == 3
    for drawn in probe.scans:
        whole = fit.request.problem.first
        counts = (whole.error[np.isin(whole.time, drawn.first.time)] / drawn.first.error) ** 2
        np.testing.assert_array_equal(drawn.first.time, drawn.second.time)
        assert (counts.min(), counts.sum()) == pytest.approx((1, 400)) and 0.55 < len(counts) / 400 < 0.7


def test_a_bootstrap_draw_that_fails_or_leaves_too_few_epochs_is_counted(probe):
    fit = probe.fit(step=1, ends=(25, 35), data=system((20, 30), count=9))
    bar = ld.estimate_error(fit, "bootstrap").error_bar
    assert min(len(curve) for drawn in probe.scans for curve in (drawn.first, drawn.second)) == 5
    assert 0 < bar.failed == 100 - len(probe.scans)
    probe.fails = lambda problem: len(problem.first) == 7
    assert ld.estimate_error(fit, "bootstrap").error_bar.failed > bar.failed


def searched(probe, **fit):
    """How far from the estimate each pilot run, and then the whole run, looked."""
    ld.estimate_error(probe.fit(**{"step": 1, "recipe": "auto", **fit}), "monte-carlo", realisations=30)
    reaches = [(len(call.first), *(call.delays[[0, -1]] - probe.delay)) for call in probe.calls]
    probe.calls.clear()
    return reaches


def test_refits_search_near_the_estimate_except_under_the_papers_recipe(probe):
    assert searched(probe) == [(20, -20, 20), (30, -20, 20)]
    assert searched(probe, step=5) == [(20, -30, 30), (30, -30, 30)]
    assert searched(probe, recipe="paper") == [(30, -330, 270)]
    assert searched(probe, ends=(15, 45)) == [(30, -15, 15)]


@pytest.mark.parametrize("side", [-1, 1])
def test_the_window_grows_until_17_of_20_pilots_fall_in_its_middle_half(probe, side):
    def last_reach(strays, by):
        probe.misses = lambda count: np.where(np.arange(count) < strays, side * by, 0.0)
        return searched(probe)[-1][1:]

    assert last_reach(3, 15) == last_reach(20, 9.5) == (-20, 20)
    assert last_reach(4, 10.5) == (-50, 50)
    assert last_reach(4, 200) == (-330, 270)


def test_a_window_needs_three_trial_delays(probe):
    def first_window(near):
        delays = np.concatenate([near, np.arange(300.0, 320)])
        probe.calls.clear()
        ld.estimate_error(ld.estimate(system(), "probe", delays=delays), "monte-carlo", realisations=2)
        return probe.calls[0].delays.tolist()

    assert first_window([-10, 20, 30, 40]) == [20, 30, 40]
    assert first_window([-10, 30, 40]) == [-10, 30, 40]


def test_an_error_bar_keeps_a_known_verdict(probe):
    fit = replace(probe.fit(33.0, step=1), known_assessment=Assessment("ambiguous", ("As it was saved.",)))
    assert ld.estimate_error(fit).assessment == fit.assessment


def test_every_pair_of_a_joint_fit_that_has_a_delay_gets_an_error_bar(probe):
    fit = probe.fit(step=1)
    joint = ld.JointEstimate(("A", "B"), {("A", "B"): fit, ("A", "C"): replace(fit, delay=None)})
    errors = [one.error for one in ld.estimate_error(joint, realisations=2).estimates.values()]
    assert errors == [pytest.approx(1 / np.sqrt(12)), None]
    with pytest.raises(ld.InputError, match="no delay to put an error bar on"):
        ld.estimate_error(replace(fit, delay=None))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "guess"}, "kind must be"),
        ({"realisations": 1}, "realisations must"),
        ({"realisations": 2.5}, "a whole number"),
        ({"seed": -1}, "seed must"),
    ],
)
def test_bad_arguments_are_refused(probe, arguments, message):
    with pytest.raises(ld.InputError, match=message):
        ld.estimate_error(probe.fit(step=1), **arguments)


def test_a_mock_that_falls_short_misses_as_much_as_one_that_overshoots(probe):
    fit, probe.misses = probe.fit(), lambda count: np.full(count, -2.0)
    assert ld.estimate_error(fit, "mock", realisations=20).error == pytest.approx(2)
