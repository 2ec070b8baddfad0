"""What a method's joint fit is given, and what each pair then says, in either order."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import Assessment, FitError, Scan
from lensdelay_widgets.core.inference import checked_estimate
from lensdelay_widgets.core.settings import FLUX_RATIO, Setting

from ...quasars import quasar
from ..stubs import add_method

ARRIVALS = {"A": 0.0, "B": 30.0, "C": -35.0}
LENS = quasar(tuple(ARRIVALS.values()), years=2)
DELAYS = np.arange(-40.0, 51)


@pytest.fixture
def given(monkeypatch):
    """Adds a method that knows the answer, and collects what its joint fits are given."""
    calls = []

    def scan(problem, **_):
        return Scan(np.abs(problem.delays - (ARRIVALS[problem.names[1]] - ARRIVALS[problem.names[0]])))

    def joint(curves, delays, **settings):
        calls.append((curves, delays, settings))
        doubts = Assessment("ambiguous", ("It may be 7 d.",), (7.0,))
        return {
            (one, two): Scan(
                np.abs(delays - ARRIVALS[two]),
                delays - ARRIVALS[one],
                delay=ARRIVALS[two] - ARRIVALS[one],
                flux_ratio=0.25,
                chosen={"size": 5},
                details={"of": two},
                assessment=doubts,
            )
            for one, two in combinations(curves, 2)
        }

    settings = FLUX_RATIO, Setting("size", int, None, "")
    add_method(monkeypatch, "knowing", scan, joint=joint, settings=settings, width="size")
    return calls


@pytest.fixture
def joint(given):
    return ld.estimate_all(LENS, "knowing", delays=DELAYS)


def test_a_joint_fit_lists_its_pairs(joint):
    assert list(joint) == joint.keys() == [("A", "B"), ("A", "C"), ("B", "C")]
    assert (len(joint), dict(joint), joint.items()) == (3, joint.estimates, list(joint.estimates.items()))
    assert ("C", "B") in joint and ("A", "C") in joint and ("A", "A") not in joint
    assert (joint.system, joint.method, joint.images) == (LENS, "knowing", ("A", "B", "C"))
    assert str(joint).splitlines()[2] == "C leads B by 65 d, ambiguous"
    with pytest.raises(ld.InputError, match="two different images"):
        joint["A", "A"]


def test_a_reversed_pair_says_the_same_the_other_way_round(joint):
    joint = ld.estimate_error(joint, "monte-carlo", realisations=3)
    rivalled = replace(joint["A", "B"], known_assessment=Assessment("ambiguous", ("Or 7 d.",), (7.0,)))
    joint = replace(joint, estimates={**joint.estimates, ("A", "B"): rivalled})
    there, back = joint["A", "B"], joint["B", "A"]
    assert (back.pair, back.delay, back.error, back.flux_ratio) == (("B", "A"), -30, there.error, 4)
    assert back.delays.tolist() == list(back.settings["delays"]) == list(range(-50, 41))
    assert back.cost.tolist() == np.abs(back.delays + 30).tolist()
    assert back.error_bar.samples.tolist() == back.error_bar.truths.tolist() == [-30] * 3
    assert back.assessment == Assessment(
        "ambiguous", ("Or 7 d.", "Delays in these reasons are of B after A."), (-7,)
    )
    assert there.details == back.details == {"of": "B"}


def test_a_reversed_pair_without_rivals_keeps_its_reasons(joint):
    plain = Assessment("secure", ("It is clear.",))
    joint = replace(joint, estimates={("A", "B"): replace(joint["A", "B"], known_assessment=plain)})
    assert joint["B", "A"].assessment == plain


def test_the_settings_repeat_the_fit_and_each_pair(joint):
    assert joint.settings == {
        **{"method": "knowing", "delays": tuple(DELAYS), "recipe": "auto", "images": ("A", "B", "C")},
        **{"flux_ratio": None, "size": 5},
    }
    assert joint["B", "C"].settings["delays"] == tuple(DELAYS - 30)
    assert ld.estimate(LENS, **joint["B", "C"].settings).delay == -65


@pytest.mark.parametrize(("pair", "delay"), [("BC", -65), ("CB", 65)])
def test_whatever_refits_a_pair_searches_where_its_delay_lies(joint, pair, delay):
    assert ld.season_sensitivity(joint[pair]).delay.tolist() == [delay] * 2
    assert ld.estimate_error(joint[pair], "bootstrap", realisations=2).error_bar.mean == delay


def test_a_pairs_range_is_cut_to_where_its_images_meet_unless_its_delay_lies_beyond(given):
    def searched(days):
        brief = LENS.with_curves({image: LENS[image].select(LENS[image].time < days) for image in "BC"})
        return ld.estimate_all(brief, "knowing", delays=DELAYS)["B", "C"], brief["B"].span

    fit, span = searched(75)
    assert 65 < span < 70 and fit.settings["delays"][0] == -int(span) and fit.delays[0] == -70
    fit, span = searched(66)
    assert span < 65 and fit.settings["delays"][0] == -70


def test_a_pair_whose_images_never_meet_at_a_positive_delay_keeps_its_range(given):
    brief = LENS.with_curves({image: LENS[image].select(LENS[image].time < 66) for image in "BC"})
    fit = ld.estimate_all(brief, "knowing", images="ACB", delays=DELAYS)["C", "B"]
    assert fit.delay == 65 and fit.settings["delays"][-1] > 65


def test_the_method_is_given_magnitudes_of_the_images_named_in_their_order(given):
    flux = {image: (curve.time, 1e9 * 10 ** (-0.4 * curve.value), 0.01) for image, curve in LENS.items()}
    joint = ld.estimate_all(
        ld.LensSystem.from_arrays(flux, "flux"), "knowing", images="CA", delays=DELAYS, size=3
    )
    ((curves, delays, settings),) = given
    assert (list(curves), joint.images, settings["size"]) == (["C", "A"], ("C", "A"), 3)
    np.testing.assert_allclose(curves["A"].value, LENS["A"].value - 22.5, atol=1e-4)
    np.testing.assert_array_equal(delays, DELAYS)


@pytest.mark.parametrize("flat", ["A", "B", "AB"])
def test_flat_images_are_left_out(given, flat):
    system = LENS.with_curves({image: replace(LENS[image], value=LENS[image].error) for image in flat})
    joint = ld.estimate_all(system, "knowing", delays=DELAYS)
    assert [list(curves) for curves, _, _ in given] == [sorted({*"ABC"} - {flat})] * (len(flat) == 1)
    for (one, two), fit in joint.items():
        assert (fit.delay is None) == (joint[two, one].delay is None) == bool({one, two} & {*flat})
        assert ("no variability" in fit.reasons[0]) == (fit.delay is None)
    assert (joint.settings["delays"], joint.settings["size"]) == (
        tuple(DELAYS),
        5 if len(flat) == 1 else None,
    )


def test_a_failed_fit_says_why_for_every_pair(monkeypatch):
    def failing(curves, delays):
        raise FitError("By design.")

    add_method(monkeypatch, "failing", None, joint=failing)
    assert {(fit.delay, fit.reasons) for _, fit in ld.estimate_all(LENS, "failing").items()} == {
        (None, ("By design.",))
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "dcf"}, "two images at a time"),
        ({"recipe": "paper"}, "no joint fit"),
        ({"flux_ratio": 1}, "Leave flux_ratio out"),
        ({"images": "A"}, "two or more different"),
        ({"images": "ABA"}, "two or more different"),
        ({"images": "ABZ"}, "no image 'Z'"),
    ],
)
def test_what_cannot_be_fitted_jointly_is_refused(given, arguments, message):
    with pytest.raises(ld.InputError, match=message):
        ld.estimate_all(LENS, **{"method": "knowing", **arguments})


def test_a_sensitivity_of_a_joint_fit_is_one_for_each_pair(joint):
    seasons = ld.season_sensitivity(joint)
    assert {pair: set(one.delay) for pair, one in seasons.items()} == {
        pair: {fit.delay} for pair, fit in joint.items()
    }


@pytest.mark.parametrize("function", [ld.estimate_error, ld.season_sensitivity, ld.width_sensitivity])
def test_anything_but_a_fit_is_refused_by_name(function):
    with pytest.raises(ld.InputError, match="result of estimate or estimate_all, not LensSystem"):
        function(LENS)


def test_what_takes_one_pair_says_how_to_choose_it(joint):
    assert checked_estimate(joint["A", "C"]) is joint["A", "C"]
    with pytest.raises(ld.InputError, match=r"such as joint\['A', 'B'\]"):
        checked_estimate(joint)


@pytest.mark.slow
@pytest.mark.parametrize("last", [20, 27, 29])
def test_an_image_held_at_the_edge_has_no_delay_after_any_other_and_spoils_none(last):
    joint = ld.estimate_all(LENS, delays=range(-45, last + 1))
    assert joint.verdicts == {"A": "secure", "B": "none", "C": "secure"}
    assert joint["A", "C"].joint_images == ("A", "C") and abs(joint["A", "C"].delay + 35) < 2


@pytest.mark.slow
def test_images_of_two_sources_are_not_fitted_as_one():
    other = quasar((0, 10), years=2, seed=9)
    lens = ld.LensSystem.from_arrays({"A": LENS["A"], "B": LENS["B"], "C": other["A"], "D": other["B"]})
    joint = ld.estimate_all(lens, delays=DELAYS)
    assert joint["A", "B"].joint_images == ("A", "B") and joint["A", "C"].verdict == "none"
