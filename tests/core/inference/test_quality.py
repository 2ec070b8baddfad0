"""Whether a fit is good: its χ², its effective parameters and its width."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld

from ...quasars import quasar
from ..methods.kernel import oracle

LENS, DELAYS = quasar(years=2, noise=0.01), np.arange(0.0, 61)
PAPER = {"delays": np.arange(400.0, 601, 5), "recipe": "paper", "flux_ratio": 1 / 1.44}
ORDER = ["too narrow", "good", "too wide"]


def test_the_papers_fit_has_the_literal_chi2_and_as_many_parameters_as_modes():
    system = ld.simulate.paper_artificial()
    fit = ld.estimate(system, "kernel-variable", k=3, **PAPER)
    (model,), (modes,) = oracle.fit(
        oracle.matrices(*system.curves, [fit.delay], 1 / 1.44, k=3), *system.curves
    )
    value, error = (
        np.concatenate([getattr(one, part) for one in system.curves]) for part in ("value", "error")
    )
    assert fit.quality.chi2 == pytest.approx(np.mean(((value - model) / error) ** 2), rel=1e-5)
    assert fit.quality.parameters == pytest.approx(modes)


@pytest.mark.slow
def test_chi2_is_with_the_errors_as_quoted():
    small = LENS.with_curves({image: replace(one, error=one.error / 2) for image, one in LENS.items()})
    honest, boastful = (
        ld.estimate(one, "kernel-fixed", omega=15, delays=DELAYS).quality for one in (LENS, small)
    )
    assert 0.5 < honest.chi2 < 1.2 and boastful.chi2 == pytest.approx(4 * honest.chi2, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "asked", "widths"),
    [(LENS, {"delays": DELAYS}, np.geomspace(1, 3000, 16)), (ld.example(), PAPER, np.geomspace(30, 1e5, 24))],
    ids=["auto", "paper"],
)
def test_widths_go_from_too_narrow_through_good_to_too_wide(system, asked, widths):
    found = [ld.estimate(system, "kernel-fixed", omega=omega, **asked).quality for omega in widths]
    assert [width for width, _ in groupby(one.width for one in found)] == ORDER
    assert found[0].parameters > 4 * found[-1].parameters
    best = ld.cross_validate(system, "kernel-fixed", **asked).best
    assert all(f"ω = {best:g} d" in one.advice for one in found)


@pytest.mark.slow
@given(
    seed=st.integers(0, 1000),
    method=st.sampled_from(["kernel-fixed", "kernel-variable"]),
    paper=st.booleans(),
    some=st.booleans(),
)
def test_the_cross_validated_width_is_good(seed, method, paper, some):
    system, asked = (
        ld.simulate.paper_artificial(seed=seed, gap=seed % 4),
        PAPER if paper else {"delays": PAPER["delays"]},
    )
    candidates = ([50, 60] if method == "kernel-fixed" else [7, 9]) if some and paper else None
    assert ld.estimate(system, method, candidates=candidates, **asked).quality.width == "good"


def test_a_width_beyond_the_good_candidates_is_validated_itself():
    asked = PAPER | {"candidates": [640, 660]}
    said = [
        ld.estimate(ld.example(), "kernel-fixed", omega=omega, **asked).quality
        for omega in (200, 620, 700, 3000)
    ]
    assert [one.width for one in said] == ["too narrow", "good", "good", "too wide"]
    assert all(one.good[0] <= one.best <= one.good[1] for one in said)


@pytest.mark.slow
@pytest.mark.parametrize(("candidates", "said"), [([3000, 5000], "too wide"), ([30, 60], "too narrow")])
def test_the_best_of_bad_candidates_is_not_good(candidates, said):
    fit = ld.estimate(ld.example(), "kernel-fixed", candidates=candidates, delays=PAPER["delays"])
    assert fit.settings["omega"] in candidates and fit.quality.width == said


def test_a_width_that_cannot_be_cross_validated_says_so():
    fit = ld.estimate(ld.example(), "kernel-variable", k=3, recipe="paper", delays=np.arange(-2300, 2300, 50))
    assert fit.quality.width is None and "cannot be judged" in fit.quality.advice and fit.quality.chi2 > 0


@pytest.mark.parametrize("method", [name for name, method in ld.METHODS.items() if not method.width])
def test_other_methods_have_numbers_and_no_width(method):
    quality = ld.estimate(LENS, method, delays=DELAYS, microlensing="none").quality
    assert quality.width is None and 0.1 < quality.chi2 < 3
    count = len(LENS["A"])
    low, high = {"linear": (count - 3, count + 5)}.get(
        method, (20, 2 * count) if method in ("gp", "prh", "chi2", "spline") else (0.3, 3)
    )
    assert low < quality.parameters < high


def test_no_delay_has_no_quality():
    flat = np.arange(9.0), np.ones(9), 0.1
    quality = ld.estimate(ld.LensSystem.from_arrays({"A": flat, "B": flat}), "kernel-fixed").quality
    assert (quality.chi2, quality.parameters, quality.width, str(quality)) == (None, None, None, "No fit")


def test_j1001_teaches_the_right_lesson(lenses):
    system = ld.example("j1001")
    fits = {omega: ld.estimate(system, "kernel-fixed", omega=omega) for omega in (2, 30, 100, 3000, 1e5)}
    assert [fit.quality.width for fit in fits.values()] == ["too narrow", "good", *["too wide"] * 3]
    assert [omega for omega, fit in fits.items() if fit.verdict == "secure" and omega > 2] == [30]
    for omega in (100, 3000, 1e5):
        said = " ".join(fits[omega].reasons)
        assert (
            "too wide" in said
            and "do hold a delay" in said
            and "error column" not in said
            and "Widen" not in said
        )
