"""One request for microlensing, and what its scale means to each model."""

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp.covariance import EXTRINSIC, Covariance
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
    return np.array([np.sum(slopes[1000:3000] * slopes[1000 + lag : 3000 + lag]) for lag in LAGS])


def drift(scale):
    return slope_covariance(MicrolensingTerm("smooth", TIME[0], TIME[-1], knot_spacing=scale).basis(TIME))


def family(scale):
    return slope_covariance(extrinsic(TIME, Microlensing("smooth", scale=scale), False, 10).only(0).columns)


def process(scale):
    covariance = Covariance(ld.example("simulated-double").curves, Microlensing("smooth", scale=scale))
    left, right, rates = (
        term[..., EXTRINSIC] for term in covariance.terms(covariance.typical, correlated_noise=False)
    )
    return -np.exp(-np.outer(LAGS, rates)) @ (left[0] * right[0] * rates**2)


@pytest.mark.parametrize("scale", [50, 200, 500])
@pytest.mark.parametrize("model", [drift, family, process])
def test_every_model_forgets_its_slope_after_half_to_all_of_the_scale(model, scale):
    covariance = model(scale)
    assert 0.5 <= np.argmax(covariance < covariance[0] / np.e) / scale <= 1
