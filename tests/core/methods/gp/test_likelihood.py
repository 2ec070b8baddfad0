import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import norm

from lensdelay_widgets.core.data.curves import LightCurve
from lensdelay_widgets.core.methods.gp import banded, layout, processes
from lensdelay_widgets.core.methods.gp.hyperparameters import Fit
from lensdelay_widgets.core.methods.gp.layers import spline
from lensdelay_widgets.core.methods.gp.likelihood import FAR, Likelihood
from lensdelay_widgets.core.methods.gp.posterior import Posterior
from lensdelay_widgets.core.methods.gp.prediction import Prediction
from lensdelay_widgets.core.methods.gp.sample import Sample
from lensdelay_widgets.core.methods.gp.slopes import slopes
from lensdelay_widgets.core.methods.gp.solution import Solution
from lensdelay_widgets.core.methods.gp.terms import Flare, Terms
from lensdelay_widgets.core.models.microlensing import Microlensing

from . import literal

SEEDS = st.integers(0, 10**6)
KINDS = [
    Microlensing(),
    Microlensing("none"),
    Microlensing("polynomial", 2),
    Microlensing("smooth", scale=80.0),
]


def drawn(seed, count):
    """A likelihood that has each term, and each kind of label, half of the time."""
    rng = np.random.default_rng(seed)

    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    curves, bands, instruments = [], sometimes(["g", "r", "i"]), sometimes(["Euler", "SMARTS"])
    for image in range(count):
        # Whole days, so that epochs repeat within an image and coincide between images.
        time = 5e4 + np.sort(rng.integers(0, 200, 30 + image)).astype(float)
        labels = (None if names is None else np.resize(names, len(time)) for names in (bands, instruments))
        value = 18 + image + 0.1 * np.sin(time / 30) + rng.normal(0, 0.02, len(time))
        curves.append(LightCurve(time, value, rng.uniform(0.02, 0.03, len(time)), *labels))
    terms = Terms(rng.uniform(2, 6), Microlensing("none"))
    if count > 1:
        terms = Terms(
            terms.spacing,
            KINDS[rng.integers(len(KINDS))],
            sometimes(0.9) if count == 2 else None,
            nightly=sometimes(tuple(rng.choice([-1, 1], count)), ()),
            drift=sometimes(True, False),
            leaks=sometimes(((0, 1),), ()),
            flares=sometimes((Flare(1, 5e4 + 80, 15.0), Flare(0, 5e4 + 190, 30.0)), ()),
            rough=200.0 if rng.random() < 0.3 and not bands else 0.0,
            sketch=rng.random() < 0.2,
        )
    likelihood = Likelihood(Sample(curves), terms)
    hyper = likelihood.priors.typical + rng.normal(0, 0.5, len(likelihood.priors.typical))
    shifts = np.append(0.0, rng.uniform(-50, 50, count - 1) + FAR * (rng.random(count - 1) < 0.2))
    return likelihood, hyper, shifts


@given(SEEDS, st.integers(1, 4))
def test_score_equals_the_dense_likelihood(seed, count):
    likelihood, hyper, shifts = drawn(seed, count)
    expected = literal.fit(*literal.matrices(likelihood, hyper, shifts))[0]
    found = Fit(likelihood, hyper).scores(shifts[None])[0] - likelihood.priors.log_prior(hyper)[0]
    assert found == pytest.approx(expected - likelihood.terms.cost, abs=1e-3)


@given(SEEDS, st.integers(1, 3))
def test_gradient_equals_finite_differences(seed, count):
    likelihood, hyper, shifts = drawn(seed, count)
    rise = [
        Fit(likelihood, hyper + step).scores(shifts[None])
        - Fit(likelihood, hyper - step).scores(shifts[None])
        for step in 1e-3 * np.eye(len(hyper))
    ]
    assert slopes(Solution(likelihood, hyper, shifts))[0][: len(hyper)] == pytest.approx(
        np.ravel(rise) / 2e-3, rel=1e-3, abs=1e-2
    )


@given(SEEDS, st.integers(2, 3))
def test_the_gradient_by_the_delays_equals_finite_differences(seed, count):
    likelihood, hyper, shifts = drawn(seed, count)
    assume(not likelihood.terms.rough)
    steps = 1e-3 * np.eye(count)
    rise = Fit(likelihood, hyper).scores(shifts + steps) - Fit(likelihood, hyper).scores(shifts - steps)
    assert slopes(Solution(likelihood, hyper, shifts))[0][-count:] == pytest.approx(
        rise / 2e-3, rel=1e-3, abs=1e-3
    )


@given(SEEDS, st.integers(1, 2))
def test_residuals_are_those_of_leaving_each_point_out(seed, count):
    likelihood, hyper, shifts = drawn(seed, count)
    covariance, design, data = literal.matrices(likelihood, hyper, shifts)
    solution, kept = Solution(likelihood, hyper, shifts), np.arange(len(data)) != 7
    _, offsets, pull = literal.fit(covariance[kept][:, kept], design[kept], data[kept])
    miss = data[7] - offsets[0] - covariance[7, kept] @ pull
    assert (solution.residual * solution.noise / (1 - solution.leverage))[7] == pytest.approx(miss, abs=1e-6)


@given(SEEDS)
def test_the_prediction_at_the_points_is_the_dense_posterior_mean(seed):
    likelihood, hyper, shifts = drawn(seed, 2)
    solution, points = Solution(likelihood, hyper, shifts), likelihood.sample.points
    pull = literal.fit(*literal.matrices(likelihood, hyper, shifts))[2]
    assert solution.residual / solution.noise == pytest.approx(pull, rel=1e-4, abs=1e-3)
    if not likelihood.terms.nightly:
        expected = (
            np.concatenate([curve.value for curve in likelihood.sample.curves]) - pull * solution.noise**2
        )
        assert Prediction(solution).observed(points) == pytest.approx(expected, abs=3e-4)


def test_draws_scatter_as_the_posterior_says():
    likelihood, hyper, shifts = drawn(4, 1)
    solution, rng = Solution(likelihood, hyper, shifts), np.random.default_rng(0)
    fits = [
        Prediction(solution, *solution.drawn(rng)).observed(likelihood.sample.points) for _ in range(1500)
    ]
    assert np.var(fits, axis=0) / solution.noise**2 == pytest.approx(solution.leverage, rel=0.15)


@given(SEEDS, st.integers(1, 90), st.integers(0, 30))
def test_the_inverse_within_the_band_is_the_dense_one(seed, size, width):
    rng = np.random.default_rng(seed)
    root = np.triu(np.tril(rng.normal(0, 0.2, (size, size))), -width) + 2 * np.eye(size)
    low, high = np.nonzero(np.tril(np.triu(np.ones((size, size))), width))
    matrix = np.zeros((size, width + 1))
    matrix[low, high - low] = (root @ root.T)[low, high]
    found = banded.inverse_at(banded.cholesky(matrix), low, high)
    assert found == pytest.approx(np.linalg.inv(root @ root.T)[low, high], abs=1e-9)


def test_a_long_delay_with_a_shared_term_keeps_the_band_narrow_and_the_score_the_same(monkeypatch):
    time = np.arange(0, 3000.0, 4)
    curves = [LightCurve(time, np.sin(time / 50), np.full(len(time), 0.02))] * 2

    def factored():
        likelihood = Likelihood(Sample(curves), Terms(3.0, drift=True))
        return Solution(likelihood, likelihood.priors.typical, np.array([0, 1500.0])).factored

    helix = factored()
    monkeypatch.setattr(layout, "WIDE_BAND", np.inf)
    straight = factored()
    assert helix.factor.shape[1] < straight.factor.shape[1] / 2
    assert helix.score == pytest.approx(straight.score, abs=1e-4)


@pytest.mark.parametrize("step", [0.5, 2.0])
@pytest.mark.parametrize("short", [3.0, 20.0])
def test_the_source_has_the_covariance_that_it_claims_on_any_grid(step, short):
    lag, long, knots = np.array([0.0, 6, 15, 60]), 100.0, step * np.arange(-2, 70 / step)
    stencil = processes.smoothed_walk(step, np.array([0.01]), short, long)[0]
    weights = literal.interpolation(lag, knots, step, 2)
    found = (weights @ literal.knot_covariance(stencil, 1, len(knots)) @ weights.T)[0]
    shape = long * np.exp(-lag / long) - short * np.exp(-lag / short)
    expected = 0.01**2 * long**2 / (2 * (long**2 - short**2)) * shape
    assert found[0] - found[1:] == pytest.approx(expected[0] - expected[1:], rel=0.25)
    assert found[0] == pytest.approx(expected[0], rel=0.1)


@pytest.mark.parametrize("taps", [2, 3])
def test_the_splines_are_scipys(taps):
    position = np.linspace(2, 7, 41)
    first, weights = spline(position, taps)
    expected = literal.interpolation(position, np.arange(10), 1, taps - 1)
    assert weights == pytest.approx(expected[np.arange(41), first + np.arange(taps)[:, None]])


def test_posterior_recovers_two_gaussians():
    nodes = np.arange(-120, 120.1, 0.25)
    score = np.logaddexp(np.log(0.9) + norm.logpdf(nodes, 30, 2), np.log(0.1) + norm.logpdf(nodes, -50, 4))
    posterior = Posterior(nodes, score + 7, (-100, 100), 3)
    found = [(peak.delay, peak.width, peak.mass) for peak in posterior.peaks()]
    assert np.array(found) == pytest.approx(np.array([(30, 2, 0.9), (-50, 4, 0.1)]), rel=1e-3)
    assert posterior.evidence == pytest.approx(7 - np.log(200), abs=1e-3)
    assert posterior.beyond(30, 20) == pytest.approx((0.1, -50), rel=1e-2)
    # A grid far coarser than the peaks still shows their probabilities.
    probability = np.exp(-posterior.cost(np.arange(-80.0, 81, 40)) / 2)
    assert probability == pytest.approx([0, 0.1, 0, 0.9, 0], abs=2e-3)


def test_a_peak_cut_by_the_limit_keeps_its_width():
    nodes = np.arange(0, 60.1, 0.5)
    (peak,) = Posterior(nodes, norm.logpdf(nodes, 30, 5), (0, 30), 1).peaks()
    assert peak.spill == pytest.approx(0.5, abs=0.01)
    assert peak.width > 5
