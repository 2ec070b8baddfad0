"""recipe="auto": its banded algebra against dense formulae, and its behaviour on lens-like data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import lensdelay_widgets as ld
from lensdelay_widgets.core.base.memo import forget
from lensdelay_widgets.core.inference import fold_predictions
from lensdelay_widgets.core.methods.kernel.auto import cross_validation, regression
from lensdelay_widgets.core.methods.kernel.auto.basis import BAND, Basis
from lensdelay_widgets.core.methods.kernel.auto.calibration import calibrate
from lensdelay_widgets.core.methods.kernel.widths import Width

from ....quasars import quasar

DELAYS = np.arange(-100.0, 101)


def dense_kernels(basis, time):
    """Every kernel at every time, with nothing cut off; they sum to one."""
    kernels = np.exp(-(((basis.position(time)[:, None] - np.arange(basis.size)) / 2) ** 2))
    return kernels / kernels.sum(axis=1, keepdims=True)


def dense_prior(setup):
    size = setup.basis.size
    lower = sum(np.diag(setup.prior.band[: size - offset, offset], -offset) for offset in range(BAND))
    return lower + np.tril(lower, -1).T


def literal_cost(setup, delay, option):
    """−2 ln N(y | 0, inflation × (noise + source + extrinsic covariance)), less its constant."""
    first, second = setup.images
    kernels = dense_kernels(setup.basis, np.append(first.time, second.time - delay))
    extra = second.extrinsic.columns @ second.extrinsic.loadings[option]
    extra = np.vstack([np.zeros((len(first.time), extra.shape[1])), extra])
    weight, value = np.append(first.weight, second.weight), np.append(first.values, second.values)
    covariance = np.diag(1 / weight) + extra @ extra.T
    covariance += kernels @ np.linalg.solve(dense_prior(setup), kernels.T)
    misfit = value @ np.linalg.solve(covariance, value)
    covariance *= max(1, misfit / len(value))
    return (
        value @ np.linalg.solve(covariance, value) + np.linalg.slogdet(covariance)[1] + np.log(weight).sum()
    )


@pytest.mark.parametrize("width", [Width("k", 2), Width("omega", 40)])
@pytest.mark.parametrize("settings", [{}, {"microlensing": "polynomial"}, {"flux_ratio": 0.6}])
def test_banded_cost_is_the_dense_likelihood(width, settings):
    setup = regression.Setup.of(quasar(years=2).curves, DELAYS, width, **settings)
    delays = np.array([-77.0, 0, 30.5])
    costs = setup.pair_fit.costs(delays)[..., 0]
    for option in (0, costs.shape[1] - 1):
        np.testing.assert_allclose(
            costs[:, option], [literal_cost(setup, d, option) for d in delays], atol=0.01
        )


def test_fixed_width_kernels_are_the_papers_gaussians():
    basis, time = Basis(np.arange(100.0), Width("omega", 10), 0, 99), np.linspace(0, 99, 397)
    column = basis.curve(np.eye(basis.size)[basis.size // 2], time)
    centre = time[column.argmax()]
    np.testing.assert_allclose(column / column.max(), np.exp(-(((time - centre) / 10) ** 2)), atol=1e-5)


def test_prior_is_the_integral_of_the_squared_slope():
    setup = regression.Setup.of(quasar(years=2).curves, DELAYS, Width("k", 2))
    time = np.linspace(100, 500, 8001)
    weights = np.random.default_rng(0).standard_normal(setup.basis.size)
    touched = dense_kernels(setup.basis, np.array([100.0, 500])).argmax(axis=1)
    weights[: touched[0] + BAND], weights[touched[1] - BAND :] = 0, 0
    prior = regression.WeightPrior.random_walk(setup.basis, diffusion=2.0, memory=1e9)
    form = sum(
        (2 - (o == 0)) * prior.band[: len(weights) - o, o] @ (weights[o:] * weights[: len(weights) - o])
        for o in range(BAND)
    )
    slope = np.gradient(setup.basis.curve(weights, time), time)
    assert form == pytest.approx(np.trapezoid(slope**2, time) / 2, rel=0.03)


@pytest.mark.parametrize("k", [1, 3])
def test_interpolated_cost_follows_the_solved_one(k):
    system = quasar(years=2)
    fit = ld.estimate(system, "kernel-variable", k=k, delays=DELAYS)
    solved = regression.Setup.of(system.curves, DELAYS, Width("k", k)).pair_fit.cost(DELAYS)[:, 0]
    assert fit.delay == DELAYS[solved.argmin()]
    above = solved - solved.min()
    np.testing.assert_allclose(fit.cost[above < 10], above[above < 10], atol=0.3, rtol=0.1)
    np.testing.assert_allclose(fit.cost, above, atol=0.05 * above.max())


@pytest.mark.parametrize("width", [Width("k", 1), Width("omega", 80)])
def test_parameters_and_fold_errors_are_the_dense_ones(width):
    system = quasar(years=2, microlensing=0.05)
    method = "kernel-fixed" if width.parameter == "omega" else "kernel-variable"
    fit = ld.estimate(system, method, delays=DELAYS, **{width.parameter: width.value})
    setup = regression.Setup.of(system.curves, DELAYS, width)
    first, second = regression.placed_pair(setup, fit.delay)
    extra = np.vstack([np.zeros((len(first.time), second.columns.shape[1])), second.columns])
    design = np.hstack([dense_kernels(setup.basis, np.append(first.time, second.time - fit.delay)), extra])
    prior = block_diag(dense_prior(setup), np.eye(extra.shape[1]))
    weight, value = np.append(first.weight, second.weight), np.append(first.values, second.values)

    def hat(weight):
        return design @ np.linalg.solve(design.T * weight @ design + prior, design.T * weight)

    assert fit.quality.parameters == pytest.approx(np.trace(hat(weight)), abs=0.05)
    cv = ld.cross_validate(system, method, delays=DELAYS, candidates=[width.value])
    trust = np.concatenate(
        [calibrate(curve, cross_validation.REFERENCE_WIDTH).weight for curve in system.curves]
    )
    for fold, (one, two) in enumerate(cv.folds):
        held = np.append(one, len(first.time) + two)
        misses = (value - hat(np.where(np.isin(np.arange(len(value)), held), 0, weight)) @ value)[held]
        assert cv.fold_mse[0, fold] == pytest.approx(np.average(misses**2, weights=trust[held]), rel=1e-4)
    shown = fold_predictions(cv, fold, fit).fitted
    np.testing.assert_allclose(
        np.append(system["A"].value - shown[0], system["B"].value - shown[1])[held], misses, atol=1e-6
    )


@pytest.mark.slow
def test_a_minimum_far_narrower_than_the_first_nodes_is_found_by_its_fine_detail(monkeypatch):
    """The source forgets its past in 5 d, and the first nodes are 50 d apart."""
    quick = {"timescale": 5, "duration": 5, "cadence": 4, "season": 11}
    systems = [ld.simulate.quasar(delay=-323 + 117 * seed, seed=seed, **quick) for seed in range(6)]

    def misses():
        forget()
        return [
            abs(ld.estimate(one, "kernel-variable", k=1).delay - one.known_delays[0].delay) for one in systems
        ]

    assert max(misses()) < 0.6
    monkeypatch.setattr(regression, "HINTS", 0)
    assert max(misses()) > 50


def test_the_search_never_asks_the_reference_method(monkeypatch):
    monkeypatch.setitem(ld.METHODS, "gp", replace(ld.METHODS["gp"], scan=None, model=None, mocks=None))
    fit = ld.estimate(quasar(years=2), "kernel-fixed")
    assert fit.delay == pytest.approx(30, abs=1) and fit.quality.width == "good"


@pytest.mark.slow
def test_a_wide_range_finds_the_solved_minimum():
    system, delays = quasar(years=2, season=200), np.arange(-420, 420, 0.5)
    fit = ld.estimate(system, "kernel-variable", k=1, delays=delays)
    solved = regression.Setup.of(system.curves, delays, Width("k", 1)).pair_fit.cost(delays)[:, 0]
    assert fit.delay == delays[solved.argmin()]


@pytest.mark.slow
@given(scale=st.floats(-25, 25), origin=st.floats(-1e4, 2.5e6))
def test_flux_unit_and_time_origin_change_nothing(scale, origin):
    system, delays = ld.simulate.paper_artificial(gap=1), np.arange(400, 601, 5)
    moved = {name: (c.time + origin, c.value * 10**scale, c.error * 10**scale) for name, c in system.items()}
    one, two = (
        ld.estimate(s, "kernel-variable", k=3, delays=delays)
        for s in (system, ld.LensSystem.from_arrays(moved, "flux"))
    )
    assert one.delay == two.delay
    np.testing.assert_allclose(one.cost, two.cost, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["kernel-fixed", "kernel-variable"])
def test_blind_search_through_microlensing_outliers_and_small_errors(method):
    system = quasar((0, -63), microlensing=0.25, seed=3)
    b = system["B"]
    spoilt = replace(b, value=b.value + 0.3 * (np.arange(len(b)) % 31 == 7), error=b.error / 4)
    fit = ld.estimate(system.with_curves({"B": spoilt}), method, delays=np.arange(-200, 201))
    assert fit.delay == pytest.approx(-63, abs=2)
    assert fit.details["microlensing"].startswith("smooth")
    assert any("Image B" in warning and "outlying" in warning for warning in fit.warnings)


def test_microlensing_is_recovered_only_where_there_is_some():
    for size in (0, 0.2):
        system = quasar(microlensing=size)
        picture = ld.estimate(system, "kernel-variable", k=2, delays=DELAYS).reconstruct()
        truth = size * np.sin(system["B"].time / 250)
        assert np.std(picture.microlensing - truth) < 0.01


def test_a_given_flux_ratio_is_held():
    system = quasar()
    fitted = ld.estimate(system, "kernel-variable", k=2, delays=DELAYS)
    assert fitted.flux_ratio == pytest.approx(10**-0.2, rel=0.01)
    held = ld.estimate(system, "kernel-variable", k=2, delays=DELAYS, flux_ratio=0.8)
    assert held.reconstruct().flux_ratio == pytest.approx(0.8)


def test_fluxes_with_no_zero_point():
    curves = {
        name: (c.time, gain * (c.value.mean() - c.value), gain * c.error)
        for gain, (name, c) in zip((1, 3), quasar().items(), strict=True)
    }
    fit = ld.estimate(ld.LensSystem.from_arrays(curves, "flux"), "kernel-variable", k=2, delays=DELAYS)
    assert fit.delay == pytest.approx(30, abs=2)
    assert fit.flux_ratio == pytest.approx(3, rel=0.15)


@pytest.mark.slow
def test_delays_without_overlap_are_marked_and_not_chosen():
    fit = ld.estimate(quasar((0, 182), season=120), "kernel-variable", k=2, delays=np.arange(-250, 251))
    assert fit.low_overlap[fit.delays == 182].all()
    assert not fit.low_overlap[fit.delays == fit.delay].any()
    assert fit.verdict != "secure"


def test_cross_validation_rejects_oversmoothing():
    cv = ld.cross_validate(quasar(), "kernel-fixed", candidates=[20, 600], delays=DELAYS)
    assert cv.best == 20
    assert cv.mse[1] > 3 * cv.mse[0]


@pytest.mark.parametrize(
    "width", [{"k": 6}, {"k": 15}, {"k": 100}, {"omega": 5}, {"omega": 3e3}, {"omega": 3e4}, {"omega": 1e6}]
)
@pytest.mark.parametrize("noise", [1e-6, 0.01])
def test_any_width_gives_a_finite_cost(width, noise):
    method = "kernel-variable" if "k" in width else "kernel-fixed"
    fit = ld.estimate(ld.simulate.paper_artificial(noise=noise), method, delays=range(400, 601, 4), **width)
    assert fit.delay is not None
    assert len(fit.cost) == 51


def test_absurdly_narrow_kernels_are_refused():
    with pytest.raises(ld.InputError, match="Raise omega"):
        ld.estimate(quasar(), "kernel-fixed", omega=0.001, delays=DELAYS)


@pytest.mark.parametrize("method", ["kernel-fixed", "kernel-variable"])
def test_a_joint_fit_of_one_season_agrees_with_its_pairs(lenses, method):
    system = ld.example("des0408")
    joint = ld.estimate_all(system, method)
    for image in "BD":
        known = system.known_delay("A", image)
        if (method, image) == ("kernel-fixed", "D") and joint["A", "D"].verdict == "none":
            continue  # D is so faint that two minima tie at one width. Either way it must not be believed.
        assert joint["A", image].delay == pytest.approx(known.delay, abs=2 * known.error)
        alone = ld.estimate(system, method, pair=("A", image))
        assert joint[image, "A"].flux_ratio == pytest.approx(1 / alone.flux_ratio, rel=0.04)
    assert ld.estimate_all(system, **joint.settings)["B", "D"].delay == joint["B", "D"].delay


def test_working_in_small_blocks_changes_nothing(monkeypatch):
    def validation_errors():
        forget()
        return ld.cross_validate(quasar(years=2), "kernel-fixed", candidates=[8, 60], delays=DELAYS).fold_mse

    whole = validation_errors()
    monkeypatch.setattr("lensdelay_widgets.core.models.blocks.BLOCK", 1)
    np.testing.assert_allclose(validation_errors(), whole, rtol=1e-7)
