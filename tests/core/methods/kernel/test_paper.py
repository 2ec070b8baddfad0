"""The fast paths of recipe="paper" against the literal ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.base.memo import forget
from lensdelay_widgets.core.methods.kernel.paper import algorithm1, design, regression
from lensdelay_widgets.core.methods.kernel.widths import Width
from lensdelay_widgets.core.models.realisations import refit_delays, scan_each
from lensdelay_widgets.simulate import paper_artificial

from . import oracle

DELAYS = np.arange(400.0, 601.0)
RATIO = 1 / 1.44


def method_of(width):
    return "kernel-fixed" if "omega" in width else "kernel-variable"


def scan(system, delays=DELAYS, flux_ratio=RATIO, **width):
    return ld.estimate(
        system, method_of(width), delays=delays, recipe="paper", flux_ratio=flux_ratio, **width
    )


def assert_literal_cost(system, delays=DELAYS, every=1, **width):
    fit = scan(system, delays, **width)
    checked = np.unique(np.append(np.arange(0, len(delays), every), len(delays) - 1))
    np.testing.assert_allclose(
        fit.cost[checked], oracle.cost(*system.curves, delays[checked], RATIO, **width), rtol=1e-4
    )


@pytest.mark.parametrize("k", range(1, 16))
def test_cost_for_every_k(k):
    assert_literal_cost(paper_artificial(seed=k, gap=k % 6), k=k)


@pytest.mark.parametrize("gap", [0, 2, 5])
@pytest.mark.parametrize("omega", [20, 130, 400, 1000, 1e5])
def test_cost_from_narrow_to_wide_kernels(omega, gap):
    assert_literal_cost(paper_artificial(seed=1, gap=gap), omega=omega)


@pytest.mark.slow
@given(
    seed=st.integers(0, 10_000),
    gap=st.integers(0, 5),
    omega=st.floats(100, 2000),
    start=st.integers(-900, 700),
    step=st.sampled_from([0.1, 1, 4]),
)
def test_cost_on_any_range(seed, gap, omega, start, step):
    assert_literal_cost(paper_artificial(seed=seed, gap=gap), start + step * np.arange(90), omega=omega)


@pytest.mark.slow
def test_cost_and_validation_error_where_the_rank_changes():
    system, changing = paper_artificial(seed=1, gap=3), 0
    for omega in range(500, 1000, 5):
        _, ranks = oracle.fit(
            oracle.matrices(*system.curves, DELAYS[::50], RATIO, omega=omega), *system.curves
        )
        if np.ptp(ranks):
            changing += 1
            assert_literal_cost(system, omega=omega)
            assert_literal_mse(system, omega=[omega])
        if changing == 3:
            break
    assert changing == 3


@pytest.mark.parametrize("mean", [1e-6, 1e-3, 0.3, 1e4, 1e9])
def test_cost_in_any_flux_unit(mean):
    """The threshold is absolute, so these run from keeping nearly every mode to keeping none."""
    assert_literal_cost(paper_artificial(mean=mean, gap=1), k=3)


def test_cost_with_separate_and_repeated_epochs():
    a, b = paper_artificial(seed=3).curves
    again = np.append(np.arange(50), [10, 20])
    curves = {"A": (a.time[again], a.value[again], a.error[again]), "B": b.select(np.arange(50) % 3 > 0)}
    assert_literal_cost(ld.LensSystem.from_arrays(curves, "flux"), k=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width", "delays"), [({"k": 2}, DELAYS), ({"omega": 300}, np.arange(-3000.0, 3000, 15))]
)
def test_cost_of_a_long_curve(width, delays):
    assert_literal_cost(paper_artificial(epochs=220), delays, every=23, **width)


@pytest.mark.slow
@pytest.mark.parametrize("width", [{"k": 3}, {"omega": 2500}])
def test_windows_stay_close_to_the_whole(monkeypatch, width):
    system, delays = paper_artificial(epochs=500, noise=0.001), np.arange(400.0, 601, 10)
    whole = scan(system, delays, **width)
    monkeypatch.setattr(design, "LONGEST_EXACT", 100)
    monkeypatch.setattr(design, "EPOCHS_PER_WINDOW", 120)
    forget()
    parts = scan(system, delays, **width)
    assert not np.array_equal(parts.cost, whole.cost)
    np.testing.assert_allclose(parts.cost, whole.cost, rtol=0.02)
    assert np.all(np.abs(parts.reconstruct(500).residuals[0]) < 5 * system["A"].error)


def assert_literal_mse(system, delays=DELAYS, rtol=1e-3, **widths):
    ((name, candidates),) = widths.items()
    cv = ld.cross_validate(
        system, method_of(widths), candidates=candidates, delays=delays, recipe="paper", flux_ratio=RATIO
    )
    literal = [
        oracle.cross_validation(*system.curves, delays, RATIO, **{name: value}) for value in candidates
    ]
    np.testing.assert_allclose(cv.mse, literal, rtol=rtol)
    assert cv.best == candidates[np.argmin(literal)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulation", "widths"),
    [
        ({}, {"omega": [900, 1200]}),
        ({"gap": 3, "seed": 1}, {"omega": [130, 500, 1000]}),
        ({"gap": 5, "seed": 2}, {"k": list(range(1, 16))}),
        ({"gap": 2, "mean": 1e-3}, {"k": [3]}),
    ],
)
def test_cross_validation(simulation, widths):
    assert_literal_mse(paper_artificial(**simulation), **widths)


@pytest.mark.slow
def test_cross_validation_with_delays_of_both_signs():
    assert_literal_mse(paper_artificial(gap=2, delay=-100), np.arange(-300.0, 200, 5), k=[2, 4])


@pytest.mark.slow
def test_cross_validation_without_refitting_is_close(monkeypatch):
    monkeypatch.setattr(algorithm1, "LONGEST_EXACT", 10)
    assert_literal_mse(paper_artificial(epochs=110), DELAYS[::20], rtol=0.05, k=[3, 8])


def test_folds_hold_out_every_rth_counted_point():
    system = paper_artificial()
    cv = ld.cross_validate(system, "kernel-variable", candidates=[3], delays=DELAYS, recipe="paper")
    one, two = (np.flatnonzero(keep) for keep in oracle.counted(*system.curves, DELAYS))
    assert len(cv.folds) == 8
    assert cv.folds[2][0].tolist() == one[[2, 10, 18, 26, 34]].tolist()
    assert cv.folds[2][1].tolist() == two[[2, 10, 18, 26, 34]].tolist()


def test_variable_widths_clamp_at_the_ends():
    assert Width("k", 2).at(np.array([0.0, 1, 3, 7])).tolist() == [1 + 3, 3 + 7, 6 + 7, 4 + 6]


@pytest.mark.slow
def test_monte_carlo_finds_the_literal_delays():
    system = paper_artificial(gap=4)
    fit = ld.estimate_error(scan(system, k=3), "monte-carlo", realisations=25, seed=4)
    literal = oracle.monte_carlo(*system.curves, DELAYS, RATIO, 25, seed=4, k=3)
    assert fit.error_bar.samples.tolist() == literal.tolist()
    assert (fit.error_bar.mean, fit.error) == pytest.approx((literal.mean(), literal.std(ddof=1)))


@pytest.mark.parametrize(
    ("settings", "days"),
    [({"omega": None, "flux_ratio": RATIO, "candidates": (700, 1000, 1300)}, 0), ({"omega": 1000}, 1)],
)
def test_batches_match_single_scans(settings, days):
    problem, method = scan(paper_artificial(gap=1), omega=1000).request.problem, ld.METHODS["kernel-fixed"]
    rng = np.random.default_rng(0)
    values = [c.value + c.error * rng.standard_normal((12, len(c))) for c in (problem.first, problem.second)]
    single = scan_each(method.scan, problem, *values, **settings)
    np.testing.assert_allclose(refit_delays(method, problem, *values, **settings), single, atol=days)


def test_fitted_flux_ratio_is_the_minimum_of_the_literal_cost():
    system, delays = paper_artificial(seed=2, flux_ratio=0.5), DELAYS[::4]
    fit = scan(system, delays, flux_ratio=None, k=3)
    least = [oracle.cost(*system.curves, delays, fit.flux_ratio * f, k=3).min() for f in (0.998, 1, 1.002)]
    assert least[1] == min(least) == pytest.approx(fit.cost.min(), rel=1e-4)
    assert fit.flux_ratio == pytest.approx(0.5, rel=0.01)


def test_reconstruction_is_the_literal_model():
    system = paper_artificial(gap=2)
    picture = scan(system, k=3).reconstruct(480)
    literal, _ = oracle.fit(oracle.matrices(*system.curves, [480], RATIO, k=3), *system.curves)
    np.testing.assert_allclose(np.concatenate(picture.fitted), literal[0], rtol=1e-6)
    baseline, kernels = picture.kernels
    np.testing.assert_allclose(baseline + kernels.sum(axis=0), picture.source, atol=1e-6)


def test_a_range_that_trims_everything_is_refused():
    with pytest.raises(ld.InputError, match="Narrow delays"):
        scan(paper_artificial(), np.arange(-3000, 3000, 50), k=3)
    with pytest.raises(ld.InputError, match="give omega or k"):
        scan(paper_artificial(), np.arange(-2300, 2300, 50), k=None)


@pytest.mark.slow
@pytest.mark.parametrize("width", [{"k": 3}, {"omega": 60}])
@pytest.mark.parametrize("flux_ratio", [0.7, None])
def test_a_long_curves_search_ends_where_solving_every_delay_does(monkeypatch, width, flux_ratio):
    system, delays = ld.simulate.quasar(duration=2, seed=3), np.arange(-100.0, 101)
    whole = scan(system, delays, flux_ratio, **width)
    monkeypatch.setattr(regression, "MOST_EXACT", 0)
    forget()
    found = scan(system, delays, flux_ratio, **width)
    assert (found.delay, found.flux_ratio) == (whole.delay, pytest.approx(whole.flux_ratio, rel=1e-5))
    assert found.cost.min() == pytest.approx(whole.cost.min(), rel=1e-4)
    assert 1e-4 < np.median(np.abs(found.cost / whole.cost - 1)) < 0.02


@pytest.mark.slow
def test_of_many_widths_those_that_could_win_are_tested_exactly(monkeypatch):
    system, widths = paper_artificial(seed=1), range(200, 1400, 6)
    asked = {"candidates": widths, "delays": DELAYS[::4], "recipe": "paper", "flux_ratio": RATIO}
    quick = ld.cross_validate(system, "kernel-fixed", **asked)
    monkeypatch.setattr(algorithm1, "MANY_WIDTHS", len(widths))
    forget()
    each = ld.cross_validate(system, "kernel-fixed", **asked)
    close = each.mse < 1.01 * each.mse.min()
    assert quick.best == each.best and quick.mse[close] == pytest.approx(each.mse[close], rel=1e-12)
    assert 0 < np.quantile(np.abs(quick.mse / each.mse - 1), 0.75) < 0.1


def test_a_slow_width_is_tested_exactly_only_if_it_could_win(monkeypatch):
    system, widths = paper_artificial(gap=1), [2, 3, 1, 12]
    asked = {"candidates": widths, "delays": DELAYS, "recipe": "paper", "flux_ratio": RATIO}
    each = ld.cross_validate(system, **asked)
    monkeypatch.setattr(algorithm1, "MOST_WORK", 0)
    forget()
    quick = ld.cross_validate(system, **asked)
    assert quick.best == each.best and quick.mse.min() == each.mse.min()
    assert np.all(quick.mse[2:] != each.mse[2:])
    np.testing.assert_allclose(quick.mse, each.mse, rtol=0.15)


@pytest.mark.parametrize("width", [{"k": 3}, {"omega": 300}, {"omega": 900}])
@pytest.mark.parametrize("gap", [0, 4])
def test_evenly_spaced_centres(width, gap):
    system, delays = paper_artificial(seed=2, gap=gap), DELAYS[::10]
    assert_literal_cost(system, centres="even", **width)
    settings = {"delays": delays, "recipe": "paper", "flux_ratio": RATIO, "centres": "even"}
    [mse] = ld.cross_validate(system, method_of(width), candidates=list(width.values()), **settings).mse
    literal = oracle.cross_validation(*system.curves, delays, RATIO, centres="even", **width)
    assert mse == pytest.approx(literal, rel=1e-3)
    even = scan(system, centres="even", **width)
    assert not np.array_equal(even.cost, scan(system, **width).cost)
    assert ld.estimate(system, **even.settings).cost == pytest.approx(even.cost)


def test_even_centres_belong_to_the_papers_recipe():
    with pytest.raises(ld.InputError, match="not part of recipe"):
        ld.estimate(paper_artificial(), "kernel-variable", k=3, centres="even")
