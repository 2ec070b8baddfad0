"""Which widths count as good, given their validation errors."""

from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld

from ...quasars import quasar

LENS = quasar(years=2, noise=0.01)
DELAYS = np.arange(0.0, 61)


def validation_with(candidates, fold_mse):
    cv = ld.cross_validate(LENS, "kernel-fixed", candidates=[100], delays=DELAYS)
    return replace(cv, candidates=np.array(candidates), fold_mse=np.array(fold_mse, dtype=float))


def test_a_width_is_as_good_within_five_percent_or_the_folds_own_error_up_to_a_quarter():
    def widest(fold_mse):
        return validation_with([1, 2], [[1] * 4, fold_mse]).good[1]

    assert (widest([1.04] * 4), widest([1.06] * 4)) == (2, 1)
    assert (widest([0.8, 1.4, 0.8, 1.4]), widest([1, 1.3, 1, 1.3])) == (2, 1)
    assert (widest([1, 1, 1, 1.9]), widest([1, 1, 1, 2.1])) == (2, 1)


def test_the_good_widths_end_between_candidates_and_span_more_than_a_spacing():
    assert validation_with([100.0, 200, 400], [[1.1] * 2, [1] * 2, [1.2] * 2]).good == pytest.approx(
        (200 / 2**0.5, 200 * 2**0.25)
    )
    assert validation_with([1.0, 20, 40], [[1.01] * 2, [1] * 2, [1.01] * 2]).good == pytest.approx(
        (7.5, 40), rel=0.02
    )
    assert validation_with([1.0, 20], [[1] * 2, [1.01] * 2]).good == (1, 20)
