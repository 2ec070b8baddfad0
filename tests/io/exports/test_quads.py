"""A joint fit's covariance, its checks and its report: exported, saved, and handed to other programs."""

import hashlib
import json
import re
from dataclasses import replace
from functools import cache
from html import unescape

import numpy as np
import pytest
from astropy.table import Table

import lensdelay_widgets as ld

from ...quasars import quasar

pytestmark = pytest.mark.slow
DELAYS = range(-60, 61)
HOSTILE = "<script>&$x_1$"


@cache
def joint():
    return ld.estimate_all(quasar((0, 24, -11, 40), years=2), delays=DELAYS)


@cache
def checks():
    return ld.check_robustness(joint(), workers=1)


@cache
def with_a_stranger():
    return ld.estimate_all(
        quasar((0, 24, -11), years=2).with_curves({"B": quasar(years=2, seed=8)["A"]}), delays=DELAYS
    )


def test_the_ecsv_holds_the_delays_and_the_matrix_with_their_units():
    table = Table.read(ld.export.covariance(joint()), format="ascii.ecsv")
    assert (list(table["second"]), set(table["first"]), set(table["fit"])) == (list("BCD"), {"A"}, {"joint"})
    np.testing.assert_array_equal(table["delay"], joint().delays)
    np.testing.assert_allclose([table[f"cov_{image}"] for image in "BCD"], joint().covariance)
    assert (table["delay"].unit, table["cov_B"].unit) == ("d", "d2")
    assert "(simulated): from a joint fit of A, B, C, D" in table.meta["comments"][0]


def test_the_latex_is_a_whole_table_in_which_names_stay_text(tmp_path):
    named = ld.LensSystem.from_arrays(
        dict(zip(("a_1", "b&", "c"), joint().system.curves, strict=False)), "mag", name="x\ny"
    )
    fit = ld.estimate_all(named, delays=DELAYS)
    lines = ld.export.covariance(fit, tmp_path / "delays.tex").splitlines()
    assert [line[0] for line in lines[:3]] == ["%", "%", "\\"] and lines[-1] == r"\end{tabular}"
    (row,) = (line for line in lines if line.startswith(r"b\&"))
    assert r"after a\_1" in lines[4] and len(re.findall(r"(?<!\\)&", row)) == 4
    assert float(row.split("$")[3]) == pytest.approx(fit.covariance[0, 0], rel=0.01)


def test_other_programs_get_the_images_in_any_order(tmp_path):
    given = ld.export.lenstronomy(joint(), tmp_path / "delays.json", images="CAD")
    change = np.array([[0, -1, 0], [0, -1, 1]])
    np.testing.assert_allclose(given["time_delays_measured"], change @ joint().delays)
    np.testing.assert_allclose(given["time_delays_uncertainties"], change @ joint().covariance @ change.T)
    assert json.loads((tmp_path / "delays.json").read_text()) == {
        key: one.tolist() for key, one in given.items()
    }
    pair = ld.export.hierarc(joint()["B", "A"])
    assert (pair["time_delay_measured"], pair["cov_td_measured"]) == (
        -joint().delays[0],
        pytest.approx(joint().covariance[0, 0]),
    )
    with pytest.raises(ld.InputError, match="two or more of A, B, C, D, each once"):
        ld.export.hierarc(joint(), images="AAB")


def test_a_delay_that_must_not_be_used_is_not_handed_to_another_program():
    with pytest.raises(ld.InputError, match="no reliable delay between A and B"):
        ld.export.lenstronomy(with_a_stranger())
    assert ld.export.lenstronomy(with_a_stranger(), images="AC")["time_delays_measured"] == pytest.approx(
        [-11], abs=1
    )
    assert " none " in ld.export.covariance(with_a_stranger())


@pytest.mark.optional
def test_lenstronomy_and_hierarc_find_the_distance_that_made_the_delays():
    pytest.importorskip("lenstronomy.LensModel.lens_model")
    pytest.importorskip("hierarc")
    from hierarc.Likelihood.LensLikelihood.td_mag_likelihood import TDMagLikelihood
    from lenstronomy.Cosmo.lens_cosmo import LensCosmo
    from lenstronomy.LensModel.lens_model import LensModel
    from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver
    from lenstronomy.PointSource.point_source import PointSource
    from lenstronomy.Sampling.Likelihoods.time_delay_likelihood import TimeDelayLikelihood

    model, distance = LensModel(["SIE"], z_lens=0.5, z_source=2.0), LensCosmo(0.5, 2.0).ddt
    lens = [{"theta_E": 1.5, "e1": 0.15, "e2": 0.05, "center_x": 0, "center_y": 0}]
    x, y = (
        one[[2, 0, 3, 1]] for one in LensEquationSolver(model).image_position_from_source(0.12, 0.08, lens)
    )
    arrivals = model.arrival_time(x, y, lens)
    fit = ld.estimate_all(quasar(arrivals - arrivals[0], years=2), delays=range(-100, 101))

    for order in ([0, 1, 2, 3], [3, 1, 0, 2]):
        images = [fit.images[place] for place in order]
        given = ld.export.lenstronomy(fit, images=images)
        likelihood = TimeDelayLikelihood(
            **given,
            lens_model_class=model,
            point_source_class=PointSource(
                ["LENSED_POSITION"], lens_model=model, fixed_magnification_list=[False]
            ),
        )
        places = [{"ra_image": x[order], "dec_image": y[order]}]
        misses = fit.delays - (arrivals - arrivals[0])[1:]
        chi2 = misses @ np.linalg.solve(fit.covariance, misses)
        assert (
            -2 * likelihood.logL(lens, places, {"D_dt": distance}) == pytest.approx(chi2, rel=1e-3)
            and chi2 < 12
        )

        potential = model.fermat_potential(x[order], y[order], lens)
        rest = np.ones(4), np.eye(4), potential[1:] - potential[0], np.ones(4), np.zeros((7, 7))
        names = "amp_measured", "cov_amp_measured", "fermat_diff", "magnification_model", "cov_model"
        other = TDMagLikelihood(
            **ld.export.hierarc(fit, images=images), **dict(zip(names, rest, strict=True))
        )
        trials = distance * np.linspace(-1.5, 1.5, 301)
        assert max(trials, key=lambda one: other.log_likelihood(one, 20)) == pytest.approx(distance, rel=0.03)


def test_every_export_says_which_kind_of_fit_a_delay_is_from():
    pair, part = ld.estimate(joint().system, delays=DELAYS), joint()["B", "A"]
    for export in (ld.export.results, ld.export.scan):
        assert [
            Table.read(export(one, format="ecsv"), format="ascii.ecsv")["fit"][-1] for one in (pair, part)
        ] == ["pair", "joint"]
    assert ["(joint)" in ld.export.latex(one) for one in (pair, part)] == [False, True]
    assert ["joint fit" in text(one) for one in (pair, part) for text in (repr, ld.export.python)] == [
        False,
        False,
        True,
        True,
    ]
    assert ld.export.results(checks()).count("method+spread") == 6


def test_checks_and_the_kind_of_fit_are_saved_and_the_script_repeats_them(tmp_path):
    saved, part, other = ld.reopen(
        ld.save([checks(), joint()["B", "C"], with_a_stranger()], tmp_path / "a.json")
    ).results
    assert str(saved) == str(checks()) and ld.export.scan(saved) == ld.export.scan(checks())
    np.testing.assert_array_equal(saved.result.covariance, checks().result.covariance)
    assert part.joint_images == tuple("ABCD") and other["A", "C"].joint_images == ("A", "C")
    exec(ld.export.python(saved), names := {})
    assert str(names["checks"]) == str(checks())


def text_of(page):
    return unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL))


def test_the_report_has_every_part_and_needs_nothing_else():
    page = ld.report(checks())
    text, final = text_of(page), checks().result
    for image in "BCD":
        assert final["A", image].in_words in text
    assert f"{final.covariance[0, 1]:.3g}" in text and checks().conclusion in text
    for part in (
        "(simulated)",
        "joint fit of A, B, C and D",
        "Tewes",
        "454, 695",
        ld.__version__,
        "ld.check_robustness(",
    ):
        assert part in text
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 5 and "<script" not in page


def test_a_report_from_a_file_has_its_checksum_its_notes_and_a_script_that_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lens.csv").write_text(ld.export.curves(quasar(years=2)) + "5000,A,nan,0.1\n")
    page = ld.report("lens.csv", "first.html", checks=False)
    assert hashlib.sha256((tmp_path / "lens.csv").read_bytes()).hexdigest() in page and "dropped" in text_of(
        page
    )
    assert "This was not checked" in page and "fit of A and B alone" in page
    exec(unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), {})
    assert (tmp_path / "report.html").read_bytes() == (tmp_path / "first.html").read_bytes()


def test_the_methods_paragraph_follows_the_settings():
    data = ld.Analysis(quasar(years=2), masks={"A": [1, 2]}, window=(0, 600))
    fit = ld.estimate(data.selected, "kernel-fixed", omega=17, microlensing_degree=2, delays=DELAYS)
    work = replace(data, results=[ld.estimate_error(fit, "bootstrap", realisations=5, seed=3)])
    text = text_of(ld.report(work, checks=False))
    for part in (
        "ω = 17 d and microlensing degree = 2",
        "5 refits of copies of the data with the epochs redrawn (seed 3)",
        "from 0 to 600 d",
    ):
        assert part in text
    assert "Tewes" not in text and "The data chose" not in text


@pytest.mark.parametrize("images", [2, 3])
def test_names_stay_text_in_a_report(images):
    curves = {
        f"{HOSTILE}{place}": replace(one, instrument=np.where(np.arange(len(one)) % 2, HOSTILE, "x"))
        for place, one in enumerate(quasar((0, 24, -11)[:images], years=1).curves)
    }
    page = ld.report(ld.LensSystem.from_arrays(curves, "mag", name=HOSTILE, notes=[HOSTILE]), workers=1)
    assert "<script" not in page and f"Time delays of {HOSTILE}" in text_of(page)


@pytest.mark.parametrize("images", ["AB", "ABC"])
@pytest.mark.parametrize(("fault", "why"), [("unrelated", "may be unrelated"), ("flat", "no variability")])
def test_a_lens_with_no_delay_gets_a_report_that_says_why(images, fault, why):
    curves = {image: quasar(years=2, seed=8 + place)["A"] for place, image in enumerate(images)}
    curves = (
        {image: replace(one, value=18 + 0 * one.value) for image, one in curves.items()}
        if fault == "flat"
        else curves
    )
    text = text_of(ld.report(ld.LensSystem.from_arrays(curves, "mag")))
    assert "No reliable delay was found" in text and why in text and "Covariance" not in text


def test_a_report_names_the_image_that_has_no_delay():
    text = text_of(ld.report(with_a_stranger(), checks=False))
    assert "No reliable delay for B." in text and with_a_stranger()["A", "C"].in_words in text


def test_a_report_is_refused_a_wrong_ending_before_any_work():
    with pytest.raises(ld.InputError, match=r"must end in \.html"):
        ld.report("missing.csv", "report.pdf")


def test_a_report_gives_the_covariance_after_the_first_image_that_has_a_delay():
    lens = quasar((0, 24, -11, 40), years=2)
    lens = lens.with_curves({"A": replace(lens["A"], value=18 + 0 * lens["A"].value)})
    text = text_of(ld.report(ld.estimate_all(lens, delays=range(-70, 71)), checks=False))
    assert "Covariance of the delays after B" in text and "joint fit of B, C and D. A took no part" in text


def test_a_report_of_one_pair_or_of_checked_errors_says_where_they_are_from():
    text = text_of(ld.report(checks().result["C", "B"]))
    assert "spread of earlier checks" in text and "took no part" not in text and "not checked" not in text
