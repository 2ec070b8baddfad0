"""The prior and the probability in saved files, exports, the report and the command line."""

import csv
import json
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.cli import main
from lensdelay_widgets.io.saved.analysis import from_json, to_json

from ...quasars import quasar

pytestmark = pytest.mark.slow

LENS = quasar(years=1)
PRIOR = ld.Prior(0.99, ["A", "B"], {("B", "A"): (-35, 10)}, 120)


@pytest.fixture(scope="module")
def fit():
    return ld.estimate(LENS, prior=PRIOR)


def test_the_prior_the_probability_and_the_samples_are_saved(fit):
    fit = replace(fit, systematic_error=0.25)
    analysis = from_json(to_json(ld.Analysis(LENS, [fit], settings=fit.settings)))
    (again,) = analysis.results
    assert (again.prior, again.probability, again.systematic_error) == (PRIOR, fit.probability, 0.25)
    assert np.array_equal(again.samples(9), fit.samples(9)) and analysis.settings["prior"] == PRIOR


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda fit: fit.update(probability=1.5), "probability is not from 0 to 1"),
        (lambda fit: fit["posterior"]["edges"].pop(), "lacks a probability for a cell"),
        (lambda fit: fit["request"]["prior"].update(order=["A", "Z"]), "no image 'Z'"),
    ],
)
def test_a_damaged_prior_or_posterior_is_named(fit, spoil, words):
    document = json.loads(to_json(fit))
    spoil(document["results"][0])
    with pytest.raises(ld.InputError, match=f"is damaged.*{words}"):
        from_json(json.dumps(document))


def test_a_file_of_version_2_keeps_its_verdicts_and_claims_no_probability(fit):
    old = ld.reopen(Path(__file__).parents[2] / "release" / "55dca2f" / "analysis.json")
    first = old.results[0]
    assert (first.probability, first.prior) == (None, ld.Prior()) and str(first).endswith(first.verdict)
    assert "verdict is that of an earlier release" in ld.report(first, checks=False)
    with pytest.raises(ld.InputError, match="Repeat it"):
        first.samples()

    document = json.loads(to_json(replace(fit, error=0.5, details={"spread": 0.3})))
    del document["results"][0]["systematic_error"]
    assert from_json(json.dumps(document)).results[0].systematic_error == 0.3


def test_every_table_has_the_probability_and_the_script_has_the_prior(fit):
    (row,) = csv.DictReader(ld.export.results(fit).splitlines())
    assert (float(row["probability"]), row["prior"]) == (fit.probability, str(PRIOR))
    assert ld.export.covariance(fit, format="csv").strip().endswith(f",{fit.probability}")
    for text in (ld.export.latex(fit), ld.export.covariance(fit, format="tex")):
        assert r"& secure (over 99.9\%) " in text
    names = {}
    exec(ld.export.python(fit), names)
    assert (names["fit"].prior, names["fit"].probability) == (PRIOR, fit.probability)


def test_the_report_states_the_prior_and_claims_no_blind_search_for_a_range_that_was_given(fit):
    page = unescape(ld.report(LENS, prior=PRIOR, checks=False))
    assert f"The prior: {PRIOR}." in page and f"The prior was that {PRIOR}." in page
    assert "probability over 99.9%" in page and "no starting guess" in page
    narrowed = ld.report(ld.estimate(LENS, delays=range(20, 41)), checks=False)
    assert "no starting guess" not in narrowed and "The prior, the default" in narrowed
    with pytest.raises(ld.InputError, match="measured with another prior"):
        ld.report(fit, prior=ld.Prior(within=50))


def test_the_command_line_takes_every_part_of_the_prior_for_one_lens_or_many(fit, tmp_path, capsys):
    for name in "ab":
        ld.export.curves(LENS, tmp_path / f"{name}.csv")
    flags = ["--lensed", "0.99", "--order", "A,B", "--predicted", "B", "A", "-35", "10", "--within", "120"]
    assert main(["estimate", str(tmp_path / "a.csv"), *flags]) == 0
    printed = capsys.readouterr().out
    assert f"prior    {PRIOR}" in printed and "secure (probability over 99.9%)" in printed
    assert "--joint" not in printed

    survey = ["estimate", str(tmp_path / "?.csv"), "--workers", "1", "-o", str(tmp_path / "out.csv")]
    assert main([*survey, *flags]) == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["probability"]) for row in rows] == pytest.approx([fit.probability] * 2)
    assert main([*survey, "--within", "50"]) == 2 and "other settings" in capsys.readouterr().err


def test_the_command_line_leads_to_the_joint_fit_and_keeps_its_json_clean(tmp_path, capsys):
    ld.export.curves(quasar((0, 30, -20), years=1), tmp_path / "triple.csv")
    command = ["estimate", str(tmp_path / "triple.csv")]
    for options, stream in (([], "out"), (["--json"], "err")):
        main([*command, *options])
        assert "Add --joint" in getattr(capsys.readouterr(), stream)
    main([*command, "--pair", "A", "C"])
    assert "--joint" not in "".join(capsys.readouterr())
