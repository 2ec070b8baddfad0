import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from lensdelay_widgets.core.data.curves import LightCurve
from lensdelay_widgets.core.methods.gp.likelihood import FAR, Likelihood
from lensdelay_widgets.core.methods.gp.posterior import Posterior
from lensdelay_widgets.core.methods.gp.prediction import Prediction
from lensdelay_widgets.core.models.microlensing import Microlensing

from . import literal

SEEDS = st.integers(0, 10**6)
KINDS = st.sampled_from(
    [Microlensing(), Microlensing("none"), Microlensing("polynomial", 2), Microlensing("smooth", scale=80.0)]
)


def drawn(seed, count, microlensing, offset=None):
    rng = np.random.default_rng(seed)
    curves = []
    for image in range(count):
        # Whole days, so that epochs repeat within an image and coincide between images.
        time = 5e4 + np.sort(rng.integers(0, 300, 20 + image)).astype(float)
        curves.append(
            LightCurve(time, 18 + image + 0.1 * np.sin(time / 30), rng.uniform(0.01, 0.03, len(time)))
        )
    likelihood = Likelihood(curves, microlensing, offset)
    hyper = likelihood.covariance.typical + rng.normal(0, 0.7, len(likelihood.covariance.typical))
    return likelihood, hyper, np.append(0.0, rng.integers(-50, 50, count - 1))


@given(SEEDS, st.integers(2, 4), KINDS, st.booleans())
def test_score_equals_the_dense_likelihood(seed, count, microlensing, fixed):
    offset = 0.9 if fixed and count == 2 else None
    likelihood, hyper, shifts = drawn(seed, count, microlensing, offset)
    dense = literal.matrices(likelihood.curves, likelihood.covariance.named(hyper), shifts, offset)
    expected = literal.fit(*dense[2:])[0] + likelihood.covariance.log_prior(hyper)[0]
    assert likelihood.scores(hyper, shifts[None])[0] == pytest.approx(expected, rel=1e-5, abs=1e-3)


@given(SEEDS, KINDS, st.sampled_from([(1, None), (2, None), (2, 0.9)]))
def test_gradient_equals_finite_differences(seed, microlensing, images):
    count, offset = images
    likelihood, hyper, shifts = drawn(seed, count, microlensing if count == 2 else Microlensing(), offset)
    steps = 1e-3 * np.eye(len(hyper))
    rise = [
        likelihood.scores(hyper + step, shifts[None]) - likelihood.scores(hyper - step, shifts[None])
        for step in steps
    ]
    solution = likelihood.solve(hyper, shifts)
    assert solution.score == pytest.approx(likelihood.scores(hyper, shifts[None])[0])
    assert solution.gradient == pytest.approx(np.ravel(rise) / 2e-3, rel=1e-3, abs=1e-2)


@given(SEEDS)
def test_residuals_are_those_of_leaving_each_point_out(seed):
    likelihood, hyper, shifts = drawn(seed, 1, Microlensing())
    _, _, covariance, design, data = literal.matrices(
        likelihood.curves, likelihood.covariance.named(hyper), shifts
    )
    solution, kept = likelihood.solve(hyper, shifts), np.arange(len(data)) != 7
    _, offsets, pull = literal.fit(covariance[kept][:, kept], design[kept], data[kept])
    miss = data[7] - offsets[0] - covariance[7, kept] @ pull
    assert solution.pull[7] / solution.precision[7] == pytest.approx(miss, abs=1e-6)


@given(SEEDS)
def test_prediction_equals_the_dense_posterior_mean(seed):
    likelihood, hyper, shifts = drawn(seed, 2, Microlensing())
    value = likelihood.covariance.named(hyper)
    image, time, *system = literal.matrices(likelihood.curves, value, shifts)
    _, offsets, pull = literal.fit(*system)
    wanted = 5e4 + np.random.default_rng(seed).integers(-60, 360, 40).astype(float)
    for one in (0, 1):
        cross = literal.signal(value, 2, np.full(40, one), wanted - shifts[one], image, time, False)
        assert Prediction(likelihood, hyper, shifts)(one, wanted) == pytest.approx(
            offsets[one] + cross @ pull, abs=1e-5
        )


def test_images_moved_far_apart_are_independent():
    likelihood, hyper, shifts = drawn(0, 2, Microlensing())
    image, _, covariance, *rest = literal.matrices(
        likelihood.curves, likelihood.covariance.named(hyper), shifts
    )
    expected = literal.fit(covariance * (image[:, None] == image), *rest)[0]
    score = likelihood.scores(hyper, np.array([[0, FAR]]))[0]
    assert score - likelihood.covariance.log_prior(hyper)[0] == pytest.approx(expected, abs=1e-4)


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
