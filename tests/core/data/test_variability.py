from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2, norm

import lensdelay_widgets as ld
from lensdelay_widgets.core.data.variability import is_copy, varies

from ...quasars import quasar

TIME = np.arange(40.0)
ZIGZAG = (-1) ** TIME
LENS = quasar((0, 0))
A = LENS["A"]


@pytest.mark.parametrize(("chance", "expected"), [(0.8e-3, True), (1.2e-3, False)])
def test_scatter_counts_when_the_errors_give_it_one_chance_in_a_thousand(chance, expected):
    error = np.tile([0.1, 0.1, 0.4, 0.4], 10) * np.where(ZIGZAG > 0, 1, 2)
    residual = ZIGZAG - np.average(ZIGZAG, weights=error**-2)
    size = np.sqrt(chi2.isf(chance, 39) / np.sum((residual / error) ** 2))
    assert varies(ld.LightCurve(TIME, 18 + size * ZIGZAG, error)) == expected


@pytest.mark.parametrize(("chance", "expected"), [(0.97e-3, True), (1.03e-3, False)])
def test_smoothness_counts_whatever_the_errors(chance, expected):
    wanted = 2 + norm.ppf(chance) * np.sqrt(4 * 38 / (40**2 - 1))
    mixtures = np.sin(TIME / 4) + np.linspace(0, 1, 20_000)[:, None] * ZIGZAG
    von_neumann = np.sum(np.diff(mixtures) ** 2, axis=1) / (40 * mixtures.var(axis=1))
    value = mixtures[np.abs(von_neumann - wanted).argmin()]
    assert varies(ld.LightCurve(TIME, value, np.full(40, 100.0))) == expected


@pytest.mark.parametrize(("change", "expected"), [(0.8e-12, False), (1.2e-12, True)])
def test_rounding_is_not_variability(change, expected):
    assert varies(ld.LightCurve(TIME, -18 * (1 + change * TIME / 39), np.ones(40))) == expected
    assert not varies(ld.LightCurve(TIME, np.zeros(40), np.ones(40)))


@given(st.floats(-5, 5), st.floats(0.1, 10), st.floats(1e-3, 1e3))
def test_a_copy_is_known_at_any_offset_scale_or_size_of_error(offset, scale, errors):
    assert is_copy(A, ld.LightCurve(A.time + 1e-9, offset + scale * A.value, errors * A.error))
    assert not is_copy(A, ld.LightCurve(A.time, offset + scale * LENS["B"].value, errors * A.error))


@pytest.mark.parametrize(("share", "expected"), [(0.009, True), (0.011, False)])
def test_a_copy_may_have_been_rounded_to_a_hundredth_of_the_noise(share, expected):
    rounding = share * A.error * (-1) ** np.arange(len(A))
    assert is_copy(A, replace(A, value=A.value + rounding)) == expected


@pytest.mark.parametrize(("shared", "expected"), [(48, False), (52, True)])
def test_a_copy_shares_half_of_the_shorter_curves_epochs(shared, expected):
    part = A.select(np.arange(len(A)) < 100)
    assert is_copy(A, replace(part, time=part.time + 0.001 * (np.arange(100) >= shared))) == expected


def test_too_few_epochs_to_tell_are_a_copy_only_if_identical():
    twice = ld.LightCurve(np.repeat([0.0, 1], 3), np.arange(6.0), np.ones(6))
    assert is_copy(twice, twice) and not is_copy(twice, replace(twice, value=twice.value**2))
