"""What a fit of one pair does for every method: checks, verdicts, progress, refinement and comparison."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.base.wording import describe_delay
from lensdelay_widgets.core.data import even_grid, refined, sampling, unrefined
from lensdelay_widgets.core.data.photometry import Conversion

from ...quasars import quasar

DELAYS = np.arange(-100.0, 101)
LENS = quasar()


def kernel(system=LENS, **settings):
    return ld.estimate(system, "kernel-variable", **{"k": 2, "delays": DELAYS, **settings})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k": 2.5}, "k must be a whole number"),
        ({"k": True}, "k must be a whole number"),
        ({"omega": 30}, "no setting 'omega'"),
        ({"flux_ration": 1}, "Did you mean flux_ratio"),
        ({"flux_ratio": np.nan}, "flux_ratio must be a number"),
        ({"microlensing": "wiggly"}, "must be one of"),
        ({"microlensing": "smooth", "recipe": "paper"}, "not part of recipe='paper'"),
        ({"recipe": "best"}, "recipe must be"),
        ({"pair": ("A", "Z")}, "no image 'Z'"),
        ({"pair": ("A",)}, "two images"),
        ({"delays": (300, 500)}, "at least three"),
        ({"delays": 5}, "at least three"),
        ({"delays": [1, 2, np.inf]}, "finite"),
        ({"delays": range(10**9)}, "limit"),
        ({"delays": np.arange(5000, 6000)}, "longer than the data"),
        ({"candidates": []}, "at least one value"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(ld.InputError, match=message):
        kernel(**settings)


def test_images_that_never_overlap_are_refused():
    apart = LENS.with_curves({"B": replace(LENS["B"], time=LENS["B"].time + 50_000)})
    with pytest.raises(ld.InputError, match="never overlap"):
        ld.estimate(apart, "kernel-variable")


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["auto", "paper"])
def test_defaults_come_from_the_data_and_settings_repeat_the_fit(recipe):
    fit = ld.estimate(ld.simulate.paper_artificial(delay=-300, noise=0.002), "kernel-variable", recipe=recipe)
    assert fit.delay == pytest.approx(-300, abs=20)
    assert fit.settings["k"] == ld.cross_validate(fit.system, recipe=recipe).best
    np.testing.assert_array_equal(ld.estimate(fit.system, **fit.settings).cost, fit.cost)


def test_a_clear_delay_is_secure():
    assert str(kernel()) == "B lags A by 30 d, secure (probability over 99.9%)"


def test_a_minimum_at_the_edge_is_no_delay():
    fit = kernel(delays=np.arange(0, 21))
    assert fit.verdict == "none"
    assert "edge of the range" in fit.reasons[0]


def test_unrelated_images_have_no_delay():
    stranger = replace(LENS["B"], value=quasar(seed=5)["A"].value)
    assert kernel(LENS.with_curves({"B": stranger})).verdict == "none"


def test_a_fit_that_the_reference_fit_contradicts_names_its_rival():
    fit = kernel()
    wrong = replace(fit, delay=60.0)
    assert wrong.verdict == "ambiguous"
    assert wrong.rivals[0] == pytest.approx(30, abs=1)


@pytest.mark.slow
def test_an_error_bar_leaves_the_verdict_as_it_was():
    system, delays = ld.simulate.paper_artificial(), np.arange(400, 601)
    check, fit = ld.estimate(system, "gp", delays=delays), ld.estimate(system, "linear", delays=delays)
    for sigmas, verdict in ((1.4, "secure"), (2, "ambiguous")):
        near = replace(fit, delay=check.delay + sigmas * check.error)
        assert (
            near.verdict == replace(near, error=100.0).verdict == replace(near, error=0.01).verdict == verdict
        )


@pytest.mark.parametrize("noise", [0, 0.006])
def test_a_flat_image_has_no_delay(noise):
    flat = 18 + noise * np.random.default_rng(0).standard_normal(len(LENS["B"]))
    fit = kernel(LENS.with_curves({"B": replace(LENS["B"], value=flat)}))
    assert (fit.delay, fit.verdict) == (None, "none")
    assert "B shows no variability" in fit.reasons[0]


def test_overestimated_errors_do_not_hide_a_signal():
    timid = LENS.with_curves({name: replace(curve, error=50 * curve.error) for name, curve in LENS.items()})
    assert kernel(timid).delay == pytest.approx(30, abs=10)


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    kernel(k=None, progress=seen.append)
    assert len(set(seen)) > 10
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def stop(fraction):
        if fraction > 0.3:
            raise ld.Cancelled

    with pytest.raises(ld.Cancelled):
        kernel(k=None, progress=stop)
    assert kernel().delay == 30


def test_a_method_that_refuses_the_data_does_not_stop_a_comparison_but_a_bug_does(monkeypatch):
    def broken(problem, **settings):
        raise failure("by design")

    failure = KeyError
    monkeypatch.setitem(ld.METHODS, "dcf", replace(ld.METHODS["dcf"], scan=broken))
    with pytest.raises(KeyError, match="by design"):
        ld.compare(LENS, ["dcf", "linear"], delays=DELAYS)
    failure = ld.InputError
    fits = ld.compare(LENS, ["dcf", "linear"], delays=DELAYS)
    assert fits["dcf"].delay is None
    assert "by design" in fits["dcf"].reasons[0]
    assert fits["linear"].delay == pytest.approx(30, abs=3)


def test_a_flat_image_does_not_spoil_a_joint_fit():
    triple = quasar((0, 30, 10))
    triple = triple.with_curves({"B": replace(triple["B"], value=np.ones(len(triple["B"])))})
    joint = ld.estimate_all(triple, "kernel-variable", k=2, delays=DELAYS)
    assert (joint["A", "B"].delay, joint["A", "C"].delay) == (None, pytest.approx(10, abs=2))


def test_overlap_counts_points_inside_the_other_images_seasons():
    first, second = LENS["A"].time, LENS["B"].time[::2]

    def inside(time, other):
        return np.mean([any(start <= t <= end for start, end in sampling.seasons(other)) for t in time])

    literal = [max(inside(second - delay, first), inside(first + delay, second)) for delay in DELAYS[::20]]
    assert len(sampling.seasons(first)) == 3
    np.testing.assert_allclose(sampling.overlap(first, second, DELAYS[::20]), literal)


@given(st.sampled_from(["to-flux", "to-mag", "linear"]), st.floats(0.1, 5), st.floats(-10, 5))
def test_conversions_invert_and_carry_errors(kind, scale, value):
    conversion, values = Conversion(kind, scale), np.array([value, value + 1e-6])
    converted = conversion.apply(values)
    np.testing.assert_allclose(conversion.restore(converted), values, atol=1e-9)
    assert abs(converted[1] - converted[0]) / 1e-6 == pytest.approx(conversion.slope(values)[0], rel=1e-4)


@pytest.mark.parametrize(
    ("delay", "error", "words"),
    [
        (119.24, 1.43, "B lags A by 119.2 ± 1.4 d"),
        (-417, None, "B leads A by 417 d"),
        (408.3, 12.2, "B lags A by 408 ± 12 d"),
        (None, None, "No delay between A and B"),
    ],
)
def test_delays_in_words(delay, error, words):
    assert describe_delay(("A", "B"), delay, error) == words


@pytest.mark.parametrize("method", ["kernel-fixed", "kernel-variable", "linear", "chi2", "prh"])
def test_default_delays_are_refined_and_given_ones_are_not(method):
    system = quasar((0, 9.4), years=1, noise=0.001, season=300)
    fit = ld.estimate(system, method)
    assert fit.delay in fit.delays and 9.05 < fit.delay < 9.75
    assert np.diff(fit.delays)[np.searchsorted(fit.delays, fit.delay)] == pytest.approx(0.1)
    again = ld.estimate(system, **fit.settings)
    assert again.delay == fit.delay and np.array_equal(again.cost, fit.cost)
    given_delays = ld.estimate(system, method, delays=range(-100, 101))
    assert given_delays.delay in (9, 10) and given_delays.delays.tolist() == list(range(-100, 101))


def test_the_papers_recipe_and_a_joint_fit_are_refined_too():
    system = quasar((0, 9.4, -20.6), years=1, noise=0.001, season=300)
    assert 9.05 < ld.estimate(system, "kernel-variable", k=2, recipe="paper").delay < 9.75
    joint = ld.estimate_all(system, "kernel-variable", k=1)
    assert [joint["A", image].delay for image in "BC"] == pytest.approx([9.4, -20.6], abs=0.3)
    assert all(fit.delay in fit.delays for _, fit in joint.items())
    assert ld.estimate_all(system, **joint.settings)["B", "C"].delay == joint["B", "C"].delay


@given(step=st.sampled_from([1, 0.1, 0.001]), places=st.lists(st.integers(0, 200), max_size=3))
def test_refining_can_be_undone(step, places):
    even = even_grid(-77 * step, 123 * step, step)
    finer = refined(even, even[places])
    assert np.array_equal(unrefined(finer), even) and np.diff(finer).min() > 0.099 * step
    assert (len(finer) > len(even)) == any(0 < place < 200 for place in places)


@pytest.mark.parametrize(
    "delays", [[0, 1, 2, 100], [400, *range(500, 601)], [0, 1, 2, 4, 7], [0, 9, 10, 20, 30]]
)
def test_uneven_delays_are_not_taken_for_refined_ones(delays):
    assert unrefined(np.array(delays, dtype=float)).tolist() == delays
