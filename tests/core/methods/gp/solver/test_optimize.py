"""The optimiser finds the maximum, and says so when it has not."""

import numpy as np
import pytest
from scipy.optimize import minimize

import lensdelay_widgets as ld
from lensdelay_widgets.core.methods.gp.gaussian_process import GaussianProcess
from lensdelay_widgets.core.methods.gp.model.data import Observations
from lensdelay_widgets.core.methods.gp.model.terms import Terms
from lensdelay_widgets.core.methods.gp.solver import optimize
from lensdelay_widgets.core.methods.gp.solver.optimize import Outcome

SYSTEM = ld.simulate.quasar(images=3, delay=30, delay_c=-20, duration=1, cadence=5, seed=1)
ARRIVALS = [0, 30]
# The errors are three times too large, and the source far too slow.
START = GaussianProcess.typical(Observations(SYSTEM.curves[:2]), Terms(4.0)).with_values(
    error_factor=3, source_slope=2e-4
)


@pytest.mark.slow
def test_a_fit_that_has_converged_is_as_high_as_scipy_can_climb():
    fit = START.fit(ARRIVALS)
    assert fit.outcome is Outcome.CONVERGED
    scipys = minimize(
        lambda theta: -GaussianProcess(fit.likelihood, theta).log_posterior(ARRIVALS)[0],
        START.theta,
        bounds=fit.likelihood.priors.bounds,
    )
    assert fit.height == pytest.approx(-scipys.fun, abs=0.3)


def test_it_says_why_it_stopped_short(monkeypatch):
    assert START.fit(ARRIVALS, needed=1e6).outcome is Outcome.ABANDONED
    monkeypatch.setattr(optimize, "MAX_STEPS", 1)
    assert START.fit(ARRIVALS).outcome is Outcome.OUT_OF_STEPS
    monkeypatch.setattr(optimize, "STEP_SHARES", (-1,))
    assert START.fit(ARRIVALS).outcome is Outcome.STALLED


def test_finding_no_step_uphill_close_to_the_top_is_no_failure(monkeypatch):
    best = START.fit(ARRIVALS)
    near = best.with_values(error_factor=1.1 * best.hyperparameters["error_factor"])
    assert not np.array_equal(near.fit(ARRIVALS).theta, near.theta)
    monkeypatch.setattr(optimize, "STEP_SHARES", ())
    assert near.fit(ARRIVALS).outcome is Outcome.CONVERGED


@pytest.mark.slow
@pytest.mark.parametrize("steps", [1, optimize.MAX_STEPS])
def test_an_estimate_warns_if_its_fit_did_not_converge(steps, monkeypatch):
    monkeypatch.setattr(optimize, "MAX_STEPS", steps)
    if steps == 1:
        monkeypatch.setattr(optimize, "TOLERANCE", -np.inf)
        monkeypatch.setattr(optimize, "LAST_GAIN", -np.inf)
    delays = range(-60, 61)
    for fit in (ld.estimate(SYSTEM, delays=delays), ld.estimate_all(SYSTEM, delays=delays)["A", "C"]):
        assert ("did not converge: it ran out of steps" in " ".join(fit.warnings)) == (steps == 1)
