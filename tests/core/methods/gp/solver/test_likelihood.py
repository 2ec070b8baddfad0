import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lensdelay_widgets.core.data.curves import LightCurve
from lensdelay_widgets.core.methods.gp.gaussian_process import GaussianProcess
from lensdelay_widgets.core.methods.gp.model.data import Observations
from lensdelay_widgets.core.methods.gp.model.terms import HighMagnificationEvent, Leak, Terms
from lensdelay_widgets.core.methods.gp.solver import knots
from lensdelay_widgets.core.methods.gp.solver.conditional import Conditional, Prediction
from lensdelay_widgets.core.methods.gp.solver.knots import NULL_DELAY, b_splines
from lensdelay_widgets.core.methods.gp.solver.likelihood import Likelihood
from lensdelay_widgets.core.methods.gp.solver.optimize import derivatives
from lensdelay_widgets.core.models.microlensing import Microlensing

from .. import literal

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
            leaks=sometimes((Leak(0, 1),), ()),
            events=sometimes(
                (HighMagnificationEvent(1, 5e4 + 80, 15.0), HighMagnificationEvent(0, 5e4 + 190, 30.0)), ()
            ),
            damping_time=200.0 if rng.random() < 0.3 and not bands else 0.0,
            coarse=rng.random() < 0.2,
        )
    likelihood = Likelihood(Observations(curves), terms)
    theta = likelihood.priors.typical + rng.normal(0, 0.5, len(likelihood.priors.typical))
    arrivals = np.append(0.0, rng.uniform(-50, 50, count - 1) + NULL_DELAY * (rng.random(count - 1) < 0.2))
    return likelihood, theta, arrivals


@given(SEEDS, st.integers(1, 4))
def test_the_likelihood_equals_the_dense_one(seed, count):
    likelihood, theta, arrivals = drawn(seed, count)
    expected = literal.fit(*literal.matrices(likelihood, theta, arrivals))[0]
    gp = GaussianProcess(likelihood, theta)
    assert gp.log_likelihood(arrivals)[0] == pytest.approx(expected, abs=1e-3)
    log_prior = likelihood.priors.log_prior(theta).value - likelihood.terms.penalty
    assert gp.log_posterior(arrivals)[0] == pytest.approx(expected + log_prior, abs=1e-3)


@pytest.mark.slow
@given(SEEDS, st.integers(1, 3))
def test_gradient_equals_finite_differences(seed, count):
    likelihood, theta, arrivals = drawn(seed, count)
    rise = [
        GaussianProcess(likelihood, theta + step).log_posterior(arrivals[None])
        - GaussianProcess(likelihood, theta - step).log_posterior(arrivals[None])
        for step in 1e-3 * np.eye(len(theta))
    ]
    assert derivatives(Conditional(likelihood, theta, arrivals))[0][: len(theta)] == pytest.approx(
        np.ravel(rise) / 2e-3, rel=1e-3, abs=1e-2
    )


@given(SEEDS, st.integers(2, 3))
def test_the_gradient_by_the_delays_equals_finite_differences(seed, count):
    likelihood, theta, arrivals = drawn(seed, count)
    assume(not likelihood.terms.random_walk_source)
    steps = 1e-3 * np.eye(count)
    rise = GaussianProcess(likelihood, theta).log_posterior(arrivals + steps) - GaussianProcess(
        likelihood, theta
    ).log_posterior(arrivals - steps)
    assert derivatives(Conditional(likelihood, theta, arrivals))[0][-count:] == pytest.approx(
        rise / 2e-3, rel=1e-3, abs=1e-3
    )


@given(SEEDS, st.integers(1, 2))
def test_residuals_are_those_of_leaving_each_point_out(seed, count):
    likelihood, theta, arrivals = drawn(seed, count)
    covariance, design, data = literal.matrices(likelihood, theta, arrivals)
    conditional, kept = Conditional(likelihood, theta, arrivals), np.arange(len(data)) != 7
    _, offsets, pull = literal.fit(covariance[kept][:, kept], design[kept], data[kept])
    miss = data[7] - offsets[0] - covariance[7, kept] @ pull
    assert (conditional.residual * conditional.noise / (1 - conditional.leverage))[7] == pytest.approx(
        miss, abs=1e-6
    )


@given(SEEDS)
def test_the_prediction_at_the_points_is_the_dense_posterior_mean(seed):
    likelihood, theta, arrivals = drawn(seed, 2)
    conditional, points = Conditional(likelihood, theta, arrivals), likelihood.data.points
    pull = literal.fit(*literal.matrices(likelihood, theta, arrivals))[2]
    assert conditional.residual / conditional.noise == pytest.approx(pull, rel=1e-4, abs=1e-3)
    if not likelihood.terms.nightly:
        expected = (
            np.concatenate([curve.value for curve in likelihood.data.curves]) - pull * conditional.noise**2
        )
        assert Prediction(conditional).observed(points) == pytest.approx(expected, abs=3e-4)


def test_draws_scatter_as_the_posterior_says():
    likelihood, theta, arrivals = drawn(4, 1)
    conditional, rng = Conditional(likelihood, theta, arrivals), np.random.default_rng(0)
    fits = [
        Prediction(conditional, *conditional.draw(rng)).observed(likelihood.data.points) for _ in range(1500)
    ]
    assert np.var(fits, axis=0) / conditional.noise**2 == pytest.approx(conditional.leverage, rel=0.15)


def test_a_long_delay_with_a_shared_term_keeps_the_band_narrow_and_the_likelihood_the_same(monkeypatch):
    time = np.arange(0, 3000.0, 4)
    curves = [LightCurve(time, np.sin(time / 50), np.full(len(time), 0.02))] * 2

    def conditioned():
        return GaussianProcess.typical(Observations(curves), Terms(3.0, drift=True)).condition([0, 1500])

    helix = conditioned()
    monkeypatch.setattr(knots, "WIDE_BAND", np.inf)
    straight = conditioned()
    assert helix.layout.bandwidth < straight.layout.bandwidth / 2
    assert helix.log_posterior == pytest.approx(straight.log_posterior, abs=1e-4)


@pytest.mark.parametrize("support", [2, 3])
def test_the_splines_are_scipys(support):
    position = np.linspace(2, 7, 41)
    first, weights = b_splines(position, support)
    expected = literal.interpolation(position, np.arange(10), 1, support - 1)
    assert weights == pytest.approx(expected[np.arange(41), first + np.arange(support)[:, None]])
