import pickle

import numpy as np
import pytest
from astropy import units
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lensdelay_widgets as ld
from lensdelay_widgets.core.prior import DelayPrior, delay_prior

FULL = ld.Prior(0.99, ["B", "A"], {("A", "B"): (-30, 9), ("C", "A"): (5, 12)}, 120)


@given(st.floats(-300, 300), st.floats(0.01, 300), st.floats(-50, 50), st.floats(0.5, 50))
def test_a_delays_prior_is_a_truncated_students_t(start, width, centre, scale):
    t = stats.t(4, centre, scale)
    expected = np.diff(t.cdf(np.clip([start, start + width], -20, 200)))[0] / (t.cdf(200) - t.cdf(-20))
    found = DelayPrior(centre, scale, 4).between(-20, 200).probability(start, start + width)
    assert found == pytest.approx(expected, abs=1e-9)


def test_half_of_all_lenses_have_delays_under_fifty_days():
    assert delay_prior(ld.Prior(), ("A", "B")).probability(-50, 50) == pytest.approx(0.5)


def test_the_parts_combine_and_follow_the_sense_of_the_pair():
    assert delay_prior(FULL, ("A", "B")) == DelayPrior(-30, 9, 4, -120, 0, 0.99)
    assert delay_prior(FULL, ("B", "A")) == DelayPrior(30, 9, 4, 0, 120, 0.99)
    assert delay_prior(FULL, ("A", "D")) == DelayPrior(low=-120, high=120, lensed=0.99)


def test_predictions_add_up_along_the_surest_chain_and_a_stated_one_stands():
    assert delay_prior(FULL, ("C", "B")) == DelayPrior(-25, 15, 4, -120, 120, 0.99)
    chain = {
        ("A", "B"): (10, 1),
        ("B", "C"): (10, 2),
        ("C", "D"): (10, 2),
        ("A", "E"): (0, 9),
        ("E", "D"): (50, 9),
    }
    assert delay_prior(ld.Prior(delays=chain), ("D", "A")) == DelayPrior(-30, pytest.approx(3), 4)
    assert delay_prior(ld.Prior(delays={**chain, ("A", "D"): (33, 20)}), ("A", "D")) == DelayPrior(33, 20, 4)


def test_a_prior_is_a_value():
    again = eval(repr(FULL), {"Prior": ld.Prior})
    assert again == FULL == pickle.loads(pickle.dumps(FULL)) != ld.Prior()
    assert hash(again) == hash(FULL) and repr(ld.Prior()) == "Prior()"
    assert str(FULL) == (
        "the images share a source with a probability of 99%; they vary in the order B, A; a lens model "
        "predicts that B leads A by 30 ± 9 d; a lens model predicts that A lags C by 5 ± 12 d; "
        "no delay is longer than 120 d"
    )


def test_days_may_be_quantities_or_arrays():
    days = ld.Prior(within=730.5, delays={("A", "B"): (14, 1)}, order=("A", "B"))
    assert days == ld.Prior(
        0.8, np.array(["A", "B"]), {("A", "B"): (2 * units.wk, 24 * units.h)}, 2 * units.yr
    )
    assert days.delays == ld.Prior(delays={("A", "B"): [14, 1] * units.d}).delays


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"lensed": 99}, "lensed must be a number"),
        ({"lensed": 0}, "lensed must be a number"),
        ({"order": ["A"]}, "two or more different images"),
        ({"order": ["A", "B", "A"]}, "two or more different images"),
        ({"order": {"A", "B"}}, "the earliest first"),
        ({"within": -5}, "within must be a number"),
        ({"within": np.nan}, "within must be a number"),
        ({"delays": range(100)}, "delays to be a dict"),
        ({"delays": {"B": (30, 9)}}, "name two different images"),
        ({"delays": {("A", "A"): (30, 9)}}, "name two different images"),
        ({"delays": {("A", "B"): 30}}, "with its error"),
        ({"delays": {("A", "B"): (30, 0)}}, "the error of the predicted delay of B after A"),
        ({"delays": {("A", "B"): (30, 9), ("B", "A"): (-30, 9)}}, "twice"),
        ({"delays": {("A", "B"): (30, 5)}, "order": ["B", "A"]}, "contradicts itself"),
        ({"delays": {("A", "B"): (300, 5)}, "within": 100}, "contradicts itself"),
    ],
)
def test_a_faulty_prior_is_refused_with_its_cause(parts, words):
    with pytest.raises(ld.InputError, match=words):
        ld.Prior(**parts)


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        (ld.Prior(order=["A", "Z"]), "no image 'Z'"),
        (ld.Prior(delays={("a", "B"): (1, 1)}), "no image 'a'"),
        ({"within": 3}, "Expected a Prior"),
    ],
)
def test_a_prior_must_suit_the_lens(prior, words):
    for measure in (ld.estimate, ld.estimate_all, ld.compare, ld.report):
        with pytest.raises(ld.InputError, match=words):
            measure(ld.example(), prior=prior)
