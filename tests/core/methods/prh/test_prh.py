"""PRH's structure function, its settings, and its fast paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference.request import Request
from lensdelay_widgets.core.methods.prh.lower_bound import pruned_costs
from lensdelay_widgets.core.methods.prh.power_law import ExponentialPowerLaw
from lensdelay_widgets.core.models.realisations import refit_delays
from lensdelay_widgets.core.simulate.artificial import paper_artificial

from .. import literal
from ..lensed import DELAY, DELAYS, changed, lensed, noisy_copies, source, with_values


def prh(system, recipe="paper", **settings):
    return ld.estimate(system, "prh", delays=DELAYS[::4], recipe=recipe, **settings)


@pytest.mark.parametrize(("recipe", "unit"), [("paper", "flux"), ("auto", "mag")])
def test_a_random_walk_has_slope_one_and_half_its_variance(recipe, unit):
    rng, time = np.random.default_rng(0), np.arange(800.0)
    walk = 30 + np.cumsum(0.02 * rng.standard_normal(800)) + 0.01 * rng.standard_normal(800)
    curve = time, walk, np.full(800, 0.01)
    system = ld.LensSystem.from_arrays({"A": curve, "B": curve}, unit)
    details = ld.estimate(system, "prh", delays=[-1, 0, 1], recipe=recipe, min_lag=0, max_lag=20).details
    assert details["c2"] == pytest.approx(1, abs=0.15)
    assert details["c1"] * 5 ** details["c2"] == pytest.approx(5 * 0.02**2 / 2, rel=0.25)


def test_a_falling_structure_function_is_a_failed_fit():
    system = lensed(unit="flux")
    system = with_values(system, A=30 + np.sin(2 * np.pi * system["A"].time / 100))
    fit = prh(system, min_lag=55, max_lag=95)
    assert fit.delay is None and "does not rise" in fit.reasons[0]
    request = fit.request
    assert np.isnan(
        refit_delays(
            ld.METHODS["prh"], request.problem, *noisy_copies(request.problem, 2), **request.keywords
        )
    ).all()


def test_a_range_with_no_bins_is_a_failed_fit():
    assert "fewer than two bins" in prh(lensed(), min_lag=1000, max_lag=2000).reasons[0]


def test_a_slope_of_two_or_more_is_replaced_with_a_warning():
    system = lensed(unit="flux")
    fit = prh(with_values(system, A=30 + system["A"].time / 50))
    assert fit.details["c2"] == 1.9 and "no covariance" in fit.warnings[0]


def test_two_numbers_may_be_typed_as_text():
    typed = prh(lensed(), structure_function="(0.02, 1.5)")
    assert typed.settings["structure_function"] == (0.02, 1.5)
    np.testing.assert_array_equal(typed.cost, prh(lensed(), structure_function=[0.02, 1.5]).cost)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"structure_function": "C"}, "must be A or B"),
        ({"structure_function": 3}, "name or"),
        ({"structure_function": (1, 2)}, "between 0 and 2"),
        ({"structure_function": (1, -0.5)}, "c2 of"),
        ({"structure_function": "-1, 1"}, "c1 of"),
        ({"min_lag": 50, "max_lag": 10}, "less than max_lag"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ld.InputError, match=message):
        prh(lensed(), **settings)


def test_auto_adds_the_log_determinant():
    system, c1, c2 = lensed(count=30), 2e-5, 1.5

    def restricted_likelihood(delay):
        """−2 ln L of what is left once each image's mean is projected out."""
        t, y, sigma, is_second = literal.combined(*system.curves, delay, 1)
        contrasts = np.linalg.svd(np.array([is_second, ~is_second], float))[2][2:]
        covariance = contrasts @ (np.diag(sigma**2) - c1 * np.abs(t - t[:, None]) ** c2) @ contrasts.T
        return contrasts @ y @ np.linalg.solve(covariance, contrasts @ y) + np.linalg.slogdet(covariance)[1]

    fit = prh(system, "auto", structure_function=(c1, c2), microlensing="none")
    assert np.ptp(fit.cost - [restricted_likelihood(delay) for delay in fit.delays]) < 1e-4


@pytest.mark.parametrize("count", [70, 170], ids=["exact", "exponentials"])
def test_the_reconstruction_follows_the_source(count):
    drawn = prh(lensed(count=count), "auto").reconstruct(DELAY)
    assert np.std(drawn.source - source(drawn.time)) < 0.004
    assert np.mean(drawn.source - source(drawn.time)) == pytest.approx(0, abs=0.002)


@given(c2=st.floats(0.1, 1.9), decades=st.floats(2, 6))
def test_exponentials_follow_the_power_law(c2, decades):
    lag = np.geomspace(0.1, 0.1 * 10**decades, 300)
    np.testing.assert_allclose(ExponentialPowerLaw(3.0, c2, lag[0], lag[-1])(lag), 3 * lag**c2, rtol=5e-3)


@pytest.mark.slow
@given(seed=st.integers(0, 10**6), regular=st.booleans())
def test_pruning_never_loses_the_minimum(seed, regular):
    """For power laws of any slope and height, and where shifted epochs coincide."""
    rng, system = (
        np.random.default_rng(seed),
        paper_artificial(epochs=16, noise=0.02, flux_ratio=1, seed=seed),
    )
    if regular:
        system = changed(system, lambda time, value, error: (np.round(time, -2), value, error))
    problem = Request.checked(system, "prh", None, np.arange(400, 601, 5), "paper").problem
    c2 = rng.uniform(0.02, 1.98, 4)
    c1 = 10 ** rng.uniform(-2, 2, 4) / 100**c2
    value = np.tile(np.concatenate([curve.value for curve in system.curves]), (4, 1))
    variance = np.tile(np.concatenate([curve.error for curve in system.curves]) ** 2, (4, 1))
    full = [
        [literal.prh(*system.curves, d, 1, *law) for d in problem.delays] for law in zip(c1, c2, strict=True)
    ]
    np.testing.assert_allclose(
        pruned_costs(problem, value, variance, c1, c2).min(axis=1), np.min(full, axis=1), 1e-6
    )


@pytest.mark.parametrize("c2", [0.4, 1.0, 1.6])
def test_the_recursion_over_many_delays_is_the_dense_factorisation(c2):
    rng, law = np.random.default_rng(0), ExponentialPowerLaw(1e-3, c2, 0.1, 300)
    times, variance, columns = (
        rng.integers(0, 150, (3, 41)).astype(float),
        rng.uniform(0.01, 0.02, 41),
        rng.normal(size=(41, 2)),
    )
    grams, volumes = law.whitened(times, variance, columns, lambda white: white.transpose(0, 2, 1) @ white)
    for time, gram, volume in zip(times, grams, volumes, strict=True):
        covariance = law.terms[1].sum() - law(time[:, None] - time) + np.diag(variance)
        solved, order = np.linalg.solve(covariance, columns), time.argsort()
        np.testing.assert_allclose(gram, columns.T @ solved, rtol=1e-6)
        assert volume == pytest.approx(np.linalg.slogdet(covariance)[1])
        np.testing.assert_allclose(
            law.solve(time[order], variance[order], columns[order]), solved[order], atol=1e-5
        )


def test_a_falling_structure_function_fails_or_is_kept_with_a_warning():
    settings = {
        "delays": range(19, 80, 4),
        "recipe": "paper",
        "flux_ratio": 1,
        "min_lag": 100,
        "max_lag": 700,
    }
    falling = 0
    for seed in range(8):
        system = ld.simulate.prh_series(mean=0, seed=seed)
        usual, kept = (ld.estimate(system, "prh", negative_slope=how, **settings) for how in ("fail", "keep"))
        c1, c2 = kept.details["c1"], kept.details["c2"]
        if c2 > 0:
            np.testing.assert_array_equal(kept.cost, usual.cost)
            continue
        falling += 1
        assert usual.delay is None
        assert any("means nothing" in warning for warning in kept.warnings)
        for delay, cost in zip(kept.delays, kept.cost, strict=True):
            t, y, sigma, _ = literal.combined(*system.curves, delay, 1)
            structure = c1 * np.maximum(abs(t[:, None] - t), 0.001) ** c2
            inverse = np.linalg.inv(y.var() - structure + np.diag(sigma**2))
            assert cost == pytest.approx(y @ inverse @ y - (inverse @ y).sum() ** 2 / inverse.sum(), rel=1e-5)
    assert 0 < falling < 8
