"""Each rule by which the reference fit becomes another method's verdict, from both sides."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import Assessment, FitError
from lensdelay_widgets.core.inference import reference_fit_if_any
from lensdelay_widgets.core.posterior import Posterior
from lensdelay_widgets.core.settings import Setting

from ...quasars import quasar
from ..stubs import add_method, add_reference_method, finding

LENS = quasar(years=2)
SECURE = Assessment("secure", ("It is clear.",))


@pytest.fixture
def judged(monkeypatch):
    """Fit with a method that finds ``delay``, when the reference fit is 30 d ± ``error``."""

    def judge(delay, *, error=1.0, says=SECURE, step=0.1, reach=100, system=LENS):
        add_reference_method(monkeypatch, finding(30.0, error=error, assessment=says))
        add_method(monkeypatch, "probe", finding(delay))
        return ld.estimate(system, "probe", delays=np.arange(-reach, reach + step / 2, step).round(9))

    return judge


@pytest.fixture
def tuned(monkeypatch):
    """Fit at a width of 10, 20 (the best) or 40 and find ``delay``, when the reference fit is 30 ± 2 d."""

    def tune(width, delay, *, at_best=30.0, says=SECURE, recipe="auto"):
        def scan(problem, size, **_):
            return finding(at_best if size == 20 else delay)(problem)

        def validate(problem, sizes, **_):
            return np.array([[1.0 if size == 20 else 2.0] * 2 for size in sizes]), []

        settings = Setting("size", int, None, ""), Setting("candidates", tuple, None, "", parse=tuple)
        abilities = {"width": "size", "validate": validate, "candidates": lambda _: [10, 20, 40]}
        add_reference_method(monkeypatch, finding(30.0, error=2.0, assessment=says))
        add_method(monkeypatch, "probe", scan, settings=settings, **abilities)
        return ld.estimate(LENS, "probe", size=width, delays=range(-100, 101), recipe=recipe)

    return tune


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("tolerance", "case"),
    [
        pytest.param(5.34, {"error": 3.0}, id="the reference fit's error"),
        pytest.param(2.39, {"error": 0.8}, id="the scatter between methods"),
        pytest.param(0.98, {"error": 0.2}, id="which is less for sharp data"),
        pytest.param(5.23, {"step": 5.0}, id="the rounding to the trial delays"),
    ],
)
def test_a_delay_is_secure_only_within_the_tolerance(judged, tolerance, case, side):
    assert judged(30 + side * 0.97 * tolerance, **case).verdict == "secure"
    beyond = judged(30 + side * 1.03 * tolerance, **case)
    assert (beyond.verdict, beyond.rivals) == ("ambiguous", (30,))


def test_a_secure_delay_cites_the_reference_fit(judged):
    assert judged(30.5).assessment == Assessment(
        "secure", ("A Second-look fit agrees, at 30.0 ± 1.0 d.", "It is clear.")
    )


@pytest.mark.parametrize("side", [-1, 1])
def test_four_errors_part_the_same_minimum_from_a_rival(judged, side):
    assert "same minimum" in judged(30 + side * 8.3, error=2).reasons[0]
    assert "prefers a rival delay, 30.0 ± 2.0 d" in judged(30 + side * 8.6, error=2).reasons[0]


@pytest.mark.parametrize(
    ("delay", "verdict"), [(30, "secure"), (34, "secure"), (35.2, "ambiguous"), (-40, "ambiguous")]
)
def test_the_probability_is_the_posteriors_within_four_errors_of_the_methods_own_delay(
    judged, delay, verdict
):
    edges = np.arange(-100, 100, 0.05)
    cumulative = 0.996 * norm.cdf(edges, 30, 3) + 0.004 * norm.cdf(edges, -40, 1)
    says = replace(SECURE, probability=0.995, posterior=Posterior(edges, np.diff(cumulative)))
    fit = judged(delay, error=3.0, says=says)
    within = np.ptp(np.interp(delay + 4 * np.hypot(3, 0.7) * np.array([-1, 1]), edges, cumulative))
    assert (fit.verdict, fit.probability) == (verdict, pytest.approx(min(within, 0.995), abs=1e-4))


def test_a_bad_width_takes_the_blame(tuned):
    assert tuned(20, 33.0, at_best=33.0).verdict == "secure"
    for width, words in ((10, "too narrow"), (40, "too wide")):
        assert tuned(width, 32.1).verdict == "secure"
        fit = tuned(width, 32.2, at_best=32.2)
        assert fit.verdict == "ambiguous"
        assert fit.reasons == (
            f"The kernel width, size = {width}, is {words} to trust this delay: try size = 20.",
            "The data do hold a delay: a Second-look fit finds 30.0 ± 2.0 d.",
        )


def test_a_bad_width_must_find_what_the_best_one_finds(tuned):
    assert tuned(40, 29.0, at_best=31.0).verdict == "secure"
    moved = tuned(40, 29.0, at_best=31.2)
    assert (moved.verdict, moved.rivals) == ("ambiguous", ()) and "too wide" in moved.reasons[0]
    assert tuned(40, 29.0, at_best=31.2, recipe="paper").verdict == "secure"
    assert "too wide" in tuned(40, 50.0, recipe="paper").reasons[0]


def test_the_edge_is_blamed_on_the_range_only_if_the_width_is_good(tuned):
    good, wide = tuned(20, 100.0, at_best=100.0), tuned(40, 100.0)
    assert good.verdict == wide.verdict == "none"
    assert "Widen the trial delays" in good.reasons[0] and len(good.reasons) == 1
    assert "too wide" in wide.reasons[0] and "Widen" not in " ".join(wide.reasons)


def test_the_width_is_not_blamed_for_data_that_hold_no_delay(tuned):
    unrelated, doubtful = (
        Assessment("none", ("They are unrelated.",)),
        Assessment("ambiguous", ("Others fit.",)),
    )
    assert tuned(40, 60.0, says=unrelated).assessment == unrelated
    assert tuned(40, 60.0, says=doubtful).reasons[1:] == (
        "The data may hold a delay: a Second-look fit finds 30.0 ± 2.0 d.",
        "Others fit.",
    )


def test_agreeing_with_no_delay_is_no_delay(judged):
    says = Assessment("none", ("They are unrelated.",))
    assert judged(30, says=says).assessment == Assessment("none", says.reasons)
    assert judged(70, says=says).verdict == "none"


def test_the_reference_fits_doubts_and_rivals_are_passed_on(judged):
    says = Assessment("ambiguous", ("Others fit too.",), (-40.0, 31.0, 33.0, 70.0))
    assert judged(30, says=says).assessment == Assessment("ambiguous", says.reasons, (-40, 33, 70))
    at_a_rival = judged(70, says=says)
    assert (at_a_rival.verdict, at_a_rival.rivals) == ("ambiguous", (30, -40, 31, 33))
    assert at_a_rival.reasons[1:] == says.reasons
    assert len(judged(70).reasons) == 1


@pytest.mark.parametrize("side", [-1, 1])
def test_the_edge_of_the_range_is_no_delay(judged, side):
    assert (
        judged(side * 30.0, reach=30)
        .reasons[0]
        .startswith(f"The minimum is at the edge of the range, {side * 30} d")
    )
    assert judged(side * 30.0, reach=30).verdict == "none"
    assert judged(side * 29.9, reach=30).verdict == ("secure" if side > 0 else "ambiguous")


def test_little_overlap_is_no_delay(judged):
    brief = quasar(years=3, season=35)
    assert judged(30, system=quasar(years=3, season=45)).verdict == "secure"
    fit = judged(36, system=brief)
    assert fit.verdict == "none" and "little overlap at 36 d" in fit.reasons[0]


def test_a_reference_fit_that_fails_gives_no_delay(judged, monkeypatch):
    def failing(problem):
        raise FitError("Wrong units.")

    fit = judged(30)
    add_reference_method(monkeypatch, failing)
    assert fit.assessment == Assessment("none", ("Wrong units.",), probability=0)


def test_a_fit_without_a_delay_is_not_put_to_the_reference_fit(judged):
    assert replace(judged(30), delay=None).verdict == "none"


def test_the_reference_method_is_asked_once_and_blind_about_the_same_pair_and_range(monkeypatch):
    asked = []

    def scan(problem):
        asked.append((problem.names, problem.delays.tolist(), problem.recipe))
        return finding(-30.0, error=1.0, assessment=SECURE)(problem)

    add_reference_method(monkeypatch, scan)
    for method, recipe in (("linear", "paper"), ("dispersion-d4", "auto")):
        assert ld.estimate(LENS, method, pair="BA", delays=range(-50, 9), recipe=recipe).verdict == "secure"
    assert asked == [(("B", "A"), list(range(-50, 9)), "auto")]


@pytest.mark.parametrize("method", ["gp", "kernel-variable", "linear"])
@pytest.mark.parametrize("pair", ["AA", "AB"])
def test_an_image_against_itself_or_a_copy_is_never_secure(method, pair):
    twice = LENS.with_curves({"B": replace(LENS["A"], value=LENS["A"].value + 0.7)})
    fit = ld.estimate(twice, method, pair=pair, delays=range(-20, 21))
    assert fit.delay == pytest.approx(0, abs=0.1)
    assert ("compared with itself" if pair == "AA" else "B is a copy of A") in fit.reasons[0]
    assert fit.verdict == ld.estimate_error(fit, "monte-carlo", realisations=2).verdict == "none"


def test_the_step_that_counts_is_the_one_at_the_delay(monkeypatch):
    add_reference_method(monkeypatch, finding(30.0, error=0.5, assessment=SECURE))
    add_method(monkeypatch, "probe", finding(40.0))
    coarse = np.arange(-200.0, 201, 20)
    assert ld.estimate(LENS, "probe", delays=coarse).verdict == "secure"
    assert ld.estimate(LENS, "probe", delays=[*coarse, 38, 39, 41, 42]).verdict == "ambiguous"


@pytest.mark.parametrize(("says", "shown"), [("secure", True), ("ambiguous", True), ("none", False)])
def test_the_reference_fits_delay_is_shown_only_if_it_finds_one(judged, says, shown):
    check = reference_fit_if_any(judged(50, says=Assessment(says)).request)
    assert (check and check.delay) == (30 if shown else None)
