"""Under recipe="paper", each method is its equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.inference.request import Request
from lensdelay_widgets.core.methods.chi2 import Smoother
from lensdelay_widgets.core.models import blocks
from lensdelay_widgets.core.models.lags import triangle_sums
from lensdelay_widgets.core.models.realisations import refit_delays, scan_each
from lensdelay_widgets.core.simulate.artificial import FLUX_RATIO, paper_artificial

from . import literal
from .lensed import changed, lensed, noisy_copies, with_values

RANGE = np.arange(400.0, 601.0)
FEW = np.array([-250.0, 0, 400, 455.5, 500, 600])
SYSTEMS = {
    "complete": paper_artificial(seed=1),
    "gaps": paper_artificial(noise=0.02, gap=3, seed=2),
}
each_system = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


def paper(system, method, delays=FEW, **settings):
    return ld.estimate(system, method, delays=delays, recipe="paper", **settings)


@each_system
@pytest.mark.parametrize("method", ["dcf", "lndcf"])
def test_correlation(system, method):
    fit = paper(system, method, np.arange(-300, 1001), bin_width=100)
    lags = np.arange(-300, 1001, 100)
    expected = np.array([literal.correlation(*system.curves, lag, 100, method == "lndcf") for lag in lags])
    np.testing.assert_array_equal(fit.delays, lags[np.isfinite(expected)])
    np.testing.assert_allclose(-fit.cost, expected[np.isfinite(expected)], rtol=1e-10)


def test_bins_where_noise_exceeds_the_variance_are_left_out_and_reported():
    system = paper_artificial(noise=0.03, gap=5, seed=4)
    lags = np.arange(0, 2501, 50)
    expected = np.array([literal.correlation(*system.curves, lag, 50, True) for lag in lags])
    fit = paper(system, "lndcf", lags, bin_width=50)
    assert 0 < len(fit.delays) < len(lags)
    np.testing.assert_array_equal(fit.delays, lags[np.isfinite(expected)])
    assert "noise exceeds the variance" in " ".join(fit.warnings)


def test_a_peak_shared_by_opposite_lags_is_reported_where_it_is():
    fit = paper(paper_artificial(noise=0), "dcf", np.arange(-300, 301), pair=("A", "A"))
    np.testing.assert_allclose(fit.cost, fit.cost[::-1])
    assert abs(fit.delay) == abs(fit.delays[fit.cost.argmin()]) == 100


@pytest.mark.parametrize("recipe", ["paper", "auto"])
def test_d1_gives_a_delay_shorter_than_the_spacing_its_own_lowest_cost(recipe):
    time = np.arange(0.0, 700, 10)
    system = changed(lensed(unit="flux"), lambda _, value, error: (time, value, error))
    system = with_values(system, A=30 + np.sin(time / 30), B=30 + np.sin((time - 6) / 30))
    fit = ld.estimate(system, "dispersion-d1", delays=np.arange(-30, 31), recipe=recipe, flux_ratio=1)
    assert fit.delay == 5 and fit.cost[fit.delays == 5] == pytest.approx(fit.cost.min())


def test_a_range_without_a_bin_centre_says_so():
    fit = paper(SYSTEMS["complete"], "dcf", np.arange(410, 490), bin_width=100)
    assert fit.delay is None and "smaller bin_width" in fit.reasons[0]


def test_defaults_on_the_papers_data_are_the_papers():
    system = SYSTEMS["complete"]
    assert paper(system, "dcf", RANGE).settings["bin_width"] == 100
    assert paper(system, "dispersion-d4").settings["delta"] == 100
    settings = paper(system, "prh").settings
    assert (settings["structure_function"], settings["min_lag"], settings["max_lag"]) == ("A", 100, 700)


@each_system
@pytest.mark.parametrize(
    ("method", "equation", "settings"),
    [("dispersion-d1", literal.d1, {}), ("dispersion-d4", literal.d4, {"delta": 130})],
)
def test_dispersion(system, method, equation, settings):
    def cost(delay, ratio):
        return equation(*system.curves, delay, ratio, **settings)

    fixed = paper(system, method, flux_ratio=0.7, **settings)
    np.testing.assert_allclose(fixed.cost, [cost(delay, 0.7) for delay in FEW], rtol=1e-9)

    free = paper(system, method, **settings)
    least, ratios = np.transpose([literal.least_over_ratio(lambda m, d=d: cost(d, m), 0.7) for d in FEW])
    np.testing.assert_allclose(free.cost, least, rtol=1e-7)
    assert free.flux_ratio == pytest.approx(ratios[least.argmin()], rel=1e-6)


def test_a_flat_minimum_is_reported_at_its_middle():
    time = np.arange(0.0, 700, 10)
    system = changed(lensed(unit="flux"), lambda _, value, error: (time, value, error))
    system = with_values(system, A=30 + np.sin(time / 30), B=30 + np.sin((time - 25) / 30))
    assert paper(system, "dispersion-d1", np.arange(0.5, 60), flux_ratio=1).delay == pytest.approx(
        25, abs=0.5
    )


@each_system
@pytest.mark.parametrize("image", ["A", "B"])
def test_prh_with_a_measured_structure_function(system, image):
    ratio = literal.weighted_mean_ratio(*system.curves)
    lag, value, c1, c2 = literal.structure_function(system[image], 100, 700)
    scale = 1 if image == "A" else ratio**-2
    fit = paper(system, "prh", structure_function=image, min_lag=100, max_lag=700)
    assert fit.flux_ratio == pytest.approx(ratio)
    assert (fit.details["c1"], fit.details["c2"]) == pytest.approx((scale * c1, c2))
    np.testing.assert_allclose(fit.details["structure_lag"], lag)
    np.testing.assert_allclose(fit.details["structure_value"], scale * value)
    np.testing.assert_allclose(
        fit.cost, [literal.prh(*system.curves, d, ratio, scale * c1, c2) for d in FEW], 1e-7
    )


@pytest.mark.parametrize("c2", [0.25, 1.0, 1.5, 1.9])
@pytest.mark.parametrize(("count", "precision"), [(60, 1e-7), (170, 2e-3)], ids=["exact", "exponentials"])
def test_prh_with_a_given_structure_function(c2, count, precision):
    system, delays = lensed(count=count, unit="flux"), [-30.0, 0.0, 20.0]
    fit = paper(system, "prh", delays, structure_function=(10**-c2, c2), flux_ratio=0.6)
    np.testing.assert_allclose(
        fit.cost, [literal.prh(*system.curves, d, 0.6, 10**-c2, c2) for d in delays], precision
    )


@each_system
def test_linear(system):
    fit = paper(system, "linear", flux_ratio=0.7)
    np.testing.assert_allclose(fit.cost, [literal.linear(*system.curves, d, 0.7) for d in FEW], rtol=1e-9)
    free = paper(system, "linear")
    least, ratio = literal.least_over_ratio(lambda m: literal.linear(*system.curves, free.delay, m), 0.7)
    assert (free.cost.min(), free.flux_ratio) == pytest.approx((least, ratio), rel=0.02)


@each_system
@pytest.mark.parametrize("trade_off", [1, 0.2])
def test_sola(system, trade_off):
    a, b = system.curves
    ratio = literal.weighted_mean_ratio(a, b)
    one = literal.sola_one_way(a, b, 400, 600, ratio, trade_off)
    two = -literal.sola_one_way(b, a, -600, -400, 1 / ratio, trade_off)
    fit = paper(system, "sola", RANGE, trade_off=trade_off)
    np.testing.assert_allclose(fit.details["one_way_delays"], [one, two], rtol=1e-7)
    assert fit.delay == round((one + two) / 2)


def test_sola_explains_a_range_that_no_point_spans():
    fit = paper(SYSTEMS["complete"], "sola", [-3000, 0, 3000])
    assert fit.delay is None and "Narrow delays" in fit.reasons[0]


@each_system
def test_smoothed_chi2(system):
    fit = paper(system, "chi2", smoothing=150, flux_ratio=0.7)
    a, b = system.curves
    assert fit.details["node_spacing"] == 50
    stiffness = fit.details["stiffness"]
    np.testing.assert_allclose(
        fit.cost, [literal.smoothed_chi2(a, b, d, 0.7, 50, stiffness) for d in FEW], 1e-7
    )
    assert paper(system, "chi2", smoothing=150).flux_ratio == pytest.approx(FLUX_RATIO, rel=0.015)


def test_smoothing_is_the_time_over_which_a_point_spreads():
    """A wave of angular frequency 1/smoothing keeps half its amplitude."""
    time = np.arange(0.0, 2000)
    curve = time, np.sin(time / 25), np.full(len(time), 0.1)
    problem = Request.checked(ld.LensSystem.from_arrays({"A": curve, "B": curve}), "chi2").problem
    _, fitted = Smoother.of(problem, 25).curve(np.tile(time, 2), np.full(4000, 100.0), np.tile(curve[1], 2))
    assert np.abs(fitted[300:-300]).max() == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("dcf", {}),
        ("lndcf", {"bin_width": 20}),
        ("dispersion-d1", {"flux_ratio": FLUX_RATIO}),
        ("dispersion-d1", {}),
        ("dispersion-d4", {"flux_ratio": FLUX_RATIO}),
        ("prh", {"flux_ratio": FLUX_RATIO, "structure_function": "A"}),
        ("prh", {"structure_function": "B"}),
        ("prh", {"flux_ratio": FLUX_RATIO, "structure_function": (1e-3, 1.4)}),
        ("prh", {"structure_function": (0.5, 0.25)}),
    ],
)
@pytest.mark.parametrize(("noise", "gap"), [(0.01, 1), (0.03, 5)])
def test_a_batch_gives_the_delay_of_each_full_scan(method, settings, noise, gap):
    request = Request.checked(
        paper_artificial(noise=noise, gap=gap, seed=5), method, None, RANGE, "paper", **settings
    )
    entry, copies = ld.METHODS[method], noisy_copies(request.problem, 12)
    found = refit_delays(entry, request.problem, *copies, **request.keywords)
    assert np.isfinite(found).any()
    np.testing.assert_array_equal(found, scan_each(entry.scan, request.problem, *copies, **request.keywords))


@pytest.mark.parametrize(
    "method", ["dcf", "lndcf", "prh", "dispersion-d1", "dispersion-d4", "linear", "chi2"]
)
@pytest.mark.parametrize("recipe", ["paper", "auto"])
def test_the_size_of_the_blocks_changes_nothing(method, recipe, monkeypatch):
    system, delays = lensed(count=40), np.arange(10, 31, 5)
    whole = ld.estimate(system, method, delays=delays, recipe=recipe)
    monkeypatch.setattr(blocks, "BLOCK", 170)
    np.testing.assert_allclose(
        ld.estimate(system, method, delays=delays, recipe=recipe).cost, whole.cost, 1e-6
    )


@given(seed=st.integers(0, 10**6), half_width=st.floats(0.01, 300), pairs=st.integers(0, 40))
def test_running_sums_give_triangular_windows(seed, half_width, pairs):
    rng = np.random.default_rng(seed)
    lags, values = np.sort(rng.uniform(-100, 100, (3, pairs))), rng.standard_normal((2, 3, pairs))
    delays = np.linspace(-120, 90, 15)
    window = np.maximum(0, 1 - np.abs(lags[..., None] - delays) / half_width)
    expected = np.sum(values[..., None] * window, axis=2)
    np.testing.assert_allclose(triangle_sums(values, lags, delays, half_width), expected, atol=1e-8)
