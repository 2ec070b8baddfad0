"""One request for microlensing, and what its scale means to each model."""

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp.gaussian_process import GaussianProcess
from lensdelay_widgets.core.methods.gp.model.data import Observations
from lensdelay_widgets.core.methods.gp.model.kernels import values_of
from lensdelay_widgets.core.methods.gp.model.terms import Terms
from lensdelay_widgets.core.models.microlensing import Microlensing, MicrolensingTerm
from lensdelay_widgets.core.models.microlensing.family import extrinsic

TIME = np.arange(4000.0)
LAGS = np.arange(600)


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({}, "auto"),
        ({"microlensing_scale": 300}, "smooth"),
        ({"microlensing_degree": 2}, "polynomial"),
        ({"microlensing": "none", "microlensing_scale": 300}, "none"),
    ],
)
def test_a_scale_or_a_degree_settles_a_kind_that_is_left_open(settings, kind):
    assert Microlensing.of(settings).kind == kind


def slope_covariance(shapes):
    """Of a random sum of ``shapes``, at each lag in days."""
    slopes = np.diff(shapes, axis=0)
    products = slopes[1000:3000] @ slopes[1000 : 3000 + len(LAGS)].T
    return np.array([products.trace(lag) for lag in LAGS])


def trend(scale):
    return slope_covariance(MicrolensingTerm("smooth", TIME[0], TIME[-1], knot_spacing=scale).basis(TIME))


def family(scale):
    return slope_covariance(extrinsic(TIME, Microlensing("smooth", scale=scale), False, 10).only(0).columns)


def process(scale):
    data = Observations(ld.example("simulated-double").curves)
    gp = GaussianProcess.typical(data, Terms(0.8, Microlensing("smooth", scale=scale)))
    component = gp.likelihood.components[1]
    knots = np.arange(0, 4010, component.spacing)
    # The response to each innovation of the slope.
    levels = values_of(component.whitening(gp.hyperparameters)[:1], 2, np.eye(2 * len(knots))[::2, None])[
        :, 0, 1::2
    ]
    return slope_covariance(np.transpose([np.interp(TIME, knots, level) for level in levels]))


@pytest.mark.parametrize("scale", [50, 200, 500])
@pytest.mark.parametrize("model", [trend, family, process])
def test_every_model_forgets_its_slope_after_half_to_all_of_the_scale(model, scale):
    covariance = model(scale)
    assert 0.5 <= np.argmax(covariance < covariance[0] / np.e) / scale <= 1
