"""The covariance of a joint fit's delays."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference import covariance_of
from lensdelay_widgets.core.inference.error_bars import _centred_and_clipped

from ...quasars import quasar

PAIRS = list(combinations("ABCD", 2))


def errors_in(matrix):
    whole = np.pad(matrix, (1, 0))
    return [
        np.sqrt(whole[i, i] + whole[j, j] - 2 * whole[i, j]) for i, j in combinations(range(len(whole)), 2)
    ]


@given(st.integers(0, 10_000))
def test_the_pairs_errors_give_back_the_matrix_that_they_came_from(seed):
    rng = np.random.default_rng(seed)
    own, shared = np.exp(rng.uniform(-3, 3, 4)), rng.uniform(-0.5, 0.5, 4)
    after_first = np.eye(4)[1:] - np.eye(4)[0]
    matrix = after_first @ (np.diag(own**2) + np.outer(own * shared, own * shared)) @ after_first.T
    np.testing.assert_allclose(
        covariance_of("ABCD", dict(zip(PAIRS, errors_in(matrix), strict=True))), matrix, rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize("bad", "ABCD")
def test_errors_that_no_matrix_gives_still_make_a_covariance_and_the_good_pairs_keep_theirs(bad):
    wild = iter([8.0, 22.0, 3.0])
    errors = {pair: next(wild) if bad in pair else 0.5 for pair in PAIRS}
    matrix = covariance_of("ABCD", errors)
    assert np.linalg.eigvalsh(matrix)[0] > 0
    for pair, error in zip(PAIRS, errors_in(matrix), strict=True):
        assert error > 2.5 if bad in pair else error == pytest.approx(0.5)


def test_an_image_with_no_errors_has_no_row():
    matrix = covariance_of("ABCD", {pair: None if "C" in pair else 1.0 for pair in PAIRS})
    np.testing.assert_allclose(matrix, [[1, np.nan, 0.5], [np.nan] * 3, [0.5, np.nan, 1]])


def test_a_faint_images_far_misses_are_clipped_and_touch_no_other_pair():
    misses = np.random.default_rng(0).normal(0, [0, 0.1, 0.1, 1], (200, 4))
    misses[:10, 3] = 300
    clipped = _centred_and_clipped(misses, "mock")
    assert 1 < np.std(clipped[:, 3] - clipped[:, 0]) < 1.6
    np.testing.assert_allclose(clipped[:, 2] - clipped[:, 1], misses[:, 2] - misses[:, 1])


@pytest.mark.slow
def test_a_noisy_first_image_correlates_the_delays_and_a_method_without_errors_takes_them_from_mocks():
    sharp, noisy = (quasar((0, 24, -11), years=1, noise=noise) for noise in (0.003, 0.02))
    joint = ld.estimate_all(sharp.with_curves({"A": noisy["A"]}), "spline", delays=range(-40, 41))
    assert joint["A", "B"].error is None
    (first, shared), (_, second) = joint.covariance
    assert shared / np.sqrt(first * second) > 0.7
    np.testing.assert_allclose(joint.covariance, ld.estimate_error(joint).covariance)


@pytest.mark.slow
def test_a_flat_image_has_no_delay_and_no_covariance():
    system = quasar((0, 24, -11), years=1)
    joint = ld.estimate_all(
        system.with_curves({"B": replace(system["B"], value=18 + 0 * system["B"].time)}),
        delays=range(-40, 41),
    )
    assert np.isnan(joint.delays[0]) and joint.verdicts == {"A": "secure", "B": "none", "C": "secure"}
    np.testing.assert_allclose(joint.covariance, [[np.nan, np.nan], [np.nan, joint["A", "C"].error ** 2]])
    assert list(joint.reconstruct().aligned) == ["A", "C"]
