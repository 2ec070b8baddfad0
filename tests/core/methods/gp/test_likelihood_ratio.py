import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from lensdelay_widgets.core.methods.gp.likelihood_ratio import LikelihoodRatio
from lensdelay_widgets.core.prior import DelayPrior

NODES = np.arange(-120, 120.1, 0.25)
FLAT = DelayPrior(scale=1e6).between(-100, 100)


def two_peaks(delays):
    return np.logaddexp(
        np.log(0.9) + stats.norm.logpdf(delays, 30, 2), np.log(0.1) + stats.norm.logpdf(delays, -50, 4)
    )


def test_two_gaussians_are_recovered():
    ratio = LikelihoodRatio(NODES, two_peaks(NODES) + 7, 3)
    found = [(peak.delay, peak.width, peak.log_bayes_factor) for peak in ratio.peaks(FLAT)]
    expected = [(30, 2, 7 + np.log(0.9 / 200)), (-50, 4, 7 + np.log(0.1 / 200))]
    assert np.array(found) == pytest.approx(np.array(expected), rel=2e-3)
    assert ratio.log_bayes_factor(FLAT) == pytest.approx(7 - np.log(200), abs=1e-3)
    assert ratio.peak_at(-20).delay == pytest.approx(-50, abs=0.01)
    # A grid far coarser than the peaks still shows their probabilities.
    probabilities = np.exp(ratio.log_probabilities(FLAT, np.arange(-100.0, 101, 40)))
    assert probabilities == pytest.approx([0, 0.1, 0, 0.9, 0], abs=2e-3)


@pytest.mark.slow
@given(st.floats(0, 9), st.floats(0.01, 1), st.floats(-60, 60), st.floats(3, 80), st.sampled_from([1, 4]))
def test_the_posterior_is_that_of_bayes_theorem_by_quadrature(height, lensed, centre, scale, freedom):
    density = stats.t(freedom, centre, scale)

    def integral(low, high):
        return quad(lambda x: density.pdf(x) * np.exp(two_peaks(x) + height), low, high, epsrel=1e-5)[0]

    # Where the curves say nothing, the ratio is 1.
    bayes_factor = integral(-80, -20) + integral(10, 50) + density.cdf(-120) + density.sf(120)
    expected = lensed * integral(26, 38) / (lensed * bayes_factor + 1 - lensed)
    ratio = LikelihoodRatio(NODES, two_peaks(NODES) + height, 3)
    posterior = ratio.posterior(DelayPrior(centre, scale, freedom, lensed=lensed))
    assert posterior.probability(26, 38) == pytest.approx(expected, rel=2e-3)
    assert posterior.compacted().probability(26, 38) == pytest.approx(expected, rel=2e-3)


def test_a_prior_that_cuts_a_peak_neither_moves_nor_narrows_it():
    (peak,) = LikelihoodRatio(NODES, stats.norm.logpdf(NODES, 30, 5), 1).peaks(DelayPrior().between(0, 28))
    assert (peak.delay, peak.width) == pytest.approx((30, 5), rel=1e-3)


def test_the_error_holds_two_thirds_of_a_peak_whatever_its_tails():
    (peak,) = LikelihoodRatio(NODES, -np.abs(NODES - 40), 1).peaks(FLAT)
    assert peak.width == pytest.approx(-np.log(1 - 0.6827), rel=0.01)


def test_each_ratio_of_an_envelope_counts_only_between_its_own_nodes():
    wide, narrow = (
        LikelihoodRatio(NODES, 0 * NODES, 1),
        LikelihoodRatio(np.array([10, 20.1]), np.full(2, 5), 1),
    )
    assert LikelihoodRatio.envelope([wide, narrow]).at(np.array([9, 15, 21])).tolist() == [0, 5, 0]
