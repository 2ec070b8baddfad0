"""Repeating a fit at each width, and without each season."""

from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld

from ...quasars import quasar

DELAYS = np.arange(-100.0, 101)
LENS = quasar()


def kernel(system=LENS, k=2):
    return ld.estimate(system, "kernel-variable", k=k, delays=DELAYS)


def test_width_sensitivity_repeats_single_fits():
    found = ld.width_sensitivity(kernel(), [1, 4])
    assert found.delay.tolist() == [kernel(k=1).delay, kernel(k=4).delay]
    np.testing.assert_allclose(found.cost[1], kernel(k=4).cost)


def test_season_sensitivity_exposes_the_season_that_decides():
    a, b = quasar((0, 30), years=2).curves
    # Only the first season is a shifted copy; the second is a noisy one with another delay.
    other = np.interp(b.time + 20, a.time, a.value) + 0.5
    late = b.time > 365
    mixed = replace(b, value=np.where(late, other, b.value), error=np.where(late, 0.05, b.error))
    found = ld.season_sensitivity(kernel(LENS.with_curves({"A": a, "B": mixed})))
    assert found.values.shape == (2, 2)
    assert found.delay == pytest.approx([-20, 30], abs=4)


def test_each_width_is_refined_about_its_own_minimum():
    system = quasar(years=2, noise=0.01)
    fit, widths = ld.estimate(system, "kernel-fixed", omega=15), [15, 100, 200]
    each = [ld.estimate(system, "kernel-fixed", omega=omega).delay for omega in widths]
    assert ld.width_sensitivity(fit, widths).delay.tolist() == each and np.ptp(each) > 1
