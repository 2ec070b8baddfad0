import numpy as np
import pytest
from scipy.stats import norm

from lensdelay_widgets.core.methods.gp.posterior import Posterior


def test_posterior_recovers_two_gaussians():
    nodes = np.arange(-120, 120.1, 0.25)
    log_density = np.logaddexp(
        np.log(0.9) + norm.logpdf(nodes, 30, 2), np.log(0.1) + norm.logpdf(nodes, -50, 4)
    )
    posterior = Posterior(nodes, log_density + 7, (-100, 100), 3)
    found = [(peak.delay, peak.width, peak.probability) for peak in posterior.peaks()]
    assert np.array(found) == pytest.approx(np.array([(30, 2, 0.9), (-50, 4, 0.1)]), rel=1e-3)
    assert posterior.log_marginal_likelihood == pytest.approx(7 - np.log(200), abs=1e-3)
    assert posterior.beyond(30, 20) == pytest.approx((0.1, -50), rel=1e-2)
    # A grid far coarser than the peaks still shows their probabilities.
    probability = np.exp(-posterior.cost(np.arange(-80.0, 81, 40)) / 2)
    assert probability == pytest.approx([0, 0.1, 0, 0.9, 0], abs=2e-3)


def test_a_peak_cut_by_the_limit_keeps_its_width():
    nodes = np.arange(0, 60.1, 0.5)
    (peak,) = Posterior(nodes, norm.logpdf(nodes, 30, 5), (0, 30), 1).peaks()
    assert peak.truncated == pytest.approx(0.5, abs=0.01)
    assert peak.width > 5
