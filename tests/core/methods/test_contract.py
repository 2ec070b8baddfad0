"""What every entry of METHODS must do, under each of its recipes."""

from functools import cache

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.models.realisations import refit_delays, scan_each

from .lensed import DELAY, DELAYS, RATIO, changed, lensed, noisy_copies, with_values

# The paper's cross-validation is slow, so it gets few candidates.
CANDIDATES = {"omega": (10, 20), "k": (2, 3)}

pytestmark = pytest.mark.parametrize(
    ("method", "recipe"),
    [
        pytest.param(name, recipe, marks=[pytest.mark.slow] if entry.width else [])
        for name, entry in ld.METHODS.items()
        for recipe in entry.recipes
    ],
)


def tolerance(method, recipe):
    """Half the spacing of the epochs. The paper's DCF, with its global means, can be a whole bin out."""
    return 5 if (method, recipe) == ("dcf", "paper") else 2.5


def fit(system, method, recipe, **settings):
    if recipe == "paper" and (width := ld.METHODS[method].width):
        settings["candidates"] = CANDIDATES[width]
    return ld.estimate(system, method, delays=DELAYS, recipe=recipe, **settings)


@cache
def reference(method, recipe):
    """On magnitudes, with separate epochs for each image."""
    return fit(lensed(), method, recipe)


def test_a_known_delay_is_recovered_with_its_sign(method, recipe):
    found = reference(method, recipe)
    assert found.delay == pytest.approx(DELAY, abs=tolerance(method, recipe))
    assert len(found.cost) == len(found.delays) and np.isfinite(found.cost).all()
    assert found.delays[found.cost.argmin()] == pytest.approx(DELAY, abs=tolerance(method, recipe))


def test_a_negative_delay_is_recovered_from_fluxes_at_shared_epochs(method, recipe):
    found = fit(lensed(delay=-DELAY, unit="flux", shared=True, seed=1), method, recipe)
    assert found.delay == pytest.approx(-DELAY, abs=tolerance(method, recipe))


def test_swapping_the_images_negates_the_delay(method, recipe):
    swapped = fit(lensed(), method, recipe, pair=("B", "A"))
    assert swapped.delay == pytest.approx(-reference(method, recipe).delay, abs=1)


@pytest.mark.parametrize("count", [50, 60, 61])
def test_a_curve_against_itself_gives_zero_as_nearly_as_the_method_can_tell(method, recipe, count):
    system = lensed(count=count, seed=count // 2 % 2)
    found = fit(system, method, recipe, pair=("A", "A"))
    # D₁² sees only the order of the points, and the paper's DCF is not bounded by its value at zero lag.
    blind = {"dispersion-d1": np.median(np.diff(system["A"].time)) / 2, "dcf": 5 * (recipe == "paper")}
    assert abs(found.delay) <= blind.get(method, 0) + 0.01


def test_row_order_and_time_origin_change_nothing(method, recipe):
    def moved(time, value, error):
        order = np.random.default_rng(2).permutation(len(time))
        return time[order] + 2_450_000.25, value[order], error[order]

    found, expected = fit(changed(lensed(), moved), method, recipe), reference(method, recipe)
    assert found.delay == pytest.approx(expected.delay, abs=1e-3)
    np.testing.assert_allclose(found.cost, expected.cost, atol=1e-4 * np.ptp(expected.cost))


@pytest.mark.parametrize("flat", ["A", "B", "AB"])
def test_a_constant_curve_gives_no_variability(method, recipe, flat):
    found = fit(with_values(lensed(), **dict.fromkeys(flat, np.full(70, 18.0))), method, recipe)
    assert found.delay is None and found.verdict == "none"
    assert "no variability" in " ".join(found.reasons)
    assert np.isfinite(found.cost).all()


def test_the_reported_settings_repeat_the_fit(method, recipe):
    expected = reference(method, recipe)
    again = ld.estimate(expected.system, **expected.settings)
    assert again.delay == pytest.approx(expected.delay)
    np.testing.assert_allclose(again.cost, expected.cost, atol=1e-6 * np.ptp(expected.cost))


def test_the_reconstruction_lays_the_images_over_each_other(method, recipe):
    found = reference(method, recipe)
    right, wrong = found.reconstruct(DELAY), found.reconstruct(-DELAY)
    assert right.flux_ratio == pytest.approx(RATIO, rel=0.02)
    assert np.nanmedian(np.abs(right.residuals[1])) < 0.01
    assert np.nanstd(np.concatenate(right.residuals)) < np.nanstd(np.concatenate(wrong.residuals))


def test_many_realisations_give_the_delays_of_one_scan_each(method, recipe):
    request, entry = reference(method, recipe).request, ld.METHODS[method]
    copies = noisy_copies(request.problem, 3)
    together = refit_delays(entry, request.problem, *copies, **request.keywords)
    np.testing.assert_allclose(together, DELAY, atol=2 * tolerance(method, recipe))
    np.testing.assert_allclose(
        together, scan_each(entry.scan, request.problem, *copies, **request.keywords), atol=0.5
    )


def test_the_entry_says_what_the_method_does(method, recipe):
    entry, found = ld.METHODS[method], reference(method, recipe)
    assert (found.error is not None) == (found.known_assessment is not None) == entry.own_error
    assert not entry.arbiter or (entry.own_error and entry.mocks)
    assert bool(entry.width) == bool(entry.candidates) == bool(entry.validate)
