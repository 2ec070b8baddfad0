"""The kernels and the priors, and the model as an object that can be read, evaluated and fitted."""

import doctest

import numpy as np
import pytest
from scipy.stats import t

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp import gaussian_process
from lensdelay_widgets.core.methods.gp.gaussian_process import GaussianProcess
from lensdelay_widgets.core.methods.gp.model import kernels
from lensdelay_widgets.core.methods.gp.model.data import Observations
from lensdelay_widgets.core.methods.gp.model.terms import Terms

from . import literal


@pytest.mark.parametrize("step", [0.5, 2.0])
@pytest.mark.parametrize("short", [3.0, 20.0])
def test_the_source_has_the_covariance_that_it_claims_on_any_grid(step, short):
    lag, long, knots = np.array([0.0, 6, 15, 60]), 100.0, step * np.arange(-2, 70 / step)
    whitening = kernels.car2(step, np.array([0.01]), short, long)[0]
    weights = literal.interpolation(lag, knots, step, 2)
    found = (weights @ literal.knot_covariance(whitening, 1, len(knots)) @ weights.T)[0]
    shape = long * np.exp(-lag / long) - short * np.exp(-lag / short)
    expected = 0.01**2 * long**2 / (2 * (long**2 - short**2)) * shape
    assert found[0] - found[1:] == pytest.approx(expected[0] - expected[1:], rel=0.25)
    assert found[0] == pytest.approx(expected[0], rel=0.1)


def test_each_prior_is_students_t_in_the_logarithm():
    data = Observations(ld.simulate.quasar(duration=1).curves)
    gp = GaussianProcess.typical(data, Terms(4.0))
    prior = t(df=6, loc=np.log(300), scale=1.2)
    expected = prior.logpdf(np.log(20)) - prior.logpdf(np.log(300))
    assert gp.with_values(source_long_time=20).log_prior() - gp.log_prior() == pytest.approx(expected)


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(gaussian_process) == (0, 8)
