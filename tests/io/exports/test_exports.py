"""Tables, LaTeX, figures and scripts."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import Assessment
from lensdelay_widgets.io.exports.literals import literal, numbers

from ..analyses import DELAYS, assert_identical, whole_analysis
from ..samples import SYSTEM, assert_same, read, text

AWKWARD = '=1+1 "$x_1$" 50% & \\ {#}\nraise SystemExit'


def ran(script):
    names = {}
    exec(script, names)
    return names


def awkward_fit():
    system = whole_analysis().system
    system = replace(system, name=AWKWARD, images=("-A", "B'\n1/0", "class"), known_delays=())
    fit = ld.estimate(system, "linear", delays=DELAYS, microlensing="none")
    return replace(fit, known_assessment=Assessment("secure"))


@pytest.mark.slow
@pytest.mark.parametrize("format", ["csv", "ecsv"])
def test_the_table_of_delays(tmp_path, format):
    analysis, path = whole_analysis(), tmp_path / f"delays.{format}"
    assert ld.export.results(analysis, path) == path.read_text(encoding="utf-8")
    table = Table.read(path, encoding="utf-8")
    fits = [*analysis.results[:3], *analysis.results[3].estimates.values()]
    assert [(row["first"], row["second"], row["delay"], row["verdict"]) for row in table] == [
        (*fit.pair, fit.delay, fit.verdict) for fit in fits
    ]
    assert table["error"].tolist() == [fit.error for fit in fits]
    assert json.loads(table["settings"][0])["seed"] == 2**63 + 1
    assert table["delay"].unit == ("d" if format == "ecsv" else None)
    assert str(table["simulated"][0]) == "True"


@pytest.mark.slow
@given(
    points=st.lists(
        st.tuples(st.floats(-9e3, 9e3), st.floats(-20, 20), st.floats(1e-9, 5)),
        min_size=10,
        max_size=14,
        unique_by=lambda point: point[0],
    ),
    unit=st.sampled_from(["mag", "flux"]),
    format=st.sampled_from(["csv", "ecsv"]),
    images=st.sampled_from([("A", "B"), ("A1", "BC"), ("1", "2"), ("-x", "north, far")]),
    simulated=st.booleans(),
)
def test_exported_curves_load_as_they_were(points, unit, format, images, simulated):
    time, value, error = np.transpose(points)
    columns = np.array([time, value / 20 + 17 if unit == "mag" else value, error / 5])
    system = ld.LensSystem.from_arrays(
        {images[0]: tuple(columns), images[1]: tuple(columns[:, 3:])}, unit, simulated=simulated
    )
    loaded = read(ld.export.curves(system, format=format))
    assert_same(loaded, system)
    assert loaded.simulated == simulated


def test_exported_curves_leave_out_what_was_masked():
    assert_same(read(ld.export.curves(whole_analysis())), whole_analysis().selected)


def test_what_lies_behind_each_result():
    fit, _, _, joint, validation, widths, seasons = whole_analysis().results

    def table(result):
        return Table.read(ld.export.scan(result, format="ecsv"), format="ascii.ecsv")

    np.testing.assert_array_equal([table(fit)["delay"], table(fit)["cost"]], [fit.delays, fit.cost])
    assert len(table(joint)) == sum(len(one.delays) for one in joint.estimates.values())
    np.testing.assert_array_equal(
        [table(validation)["omega"], table(validation)["mse"]], [[30, 60], validation.mse]
    )
    np.testing.assert_array_equal([table(widths)["k"], table(widths)["delay"]], [[1, 2], widths.delay])
    np.testing.assert_array_equal(table(seasons)["season_end"], seasons.values[:, 1])


def test_a_latex_row():
    fit = replace(
        whole_analysis().results[0], delay=-119.24, error=1.43, known_assessment=Assessment("secure")
    )
    row = r"three images (simulated) & A, B & $-119.2 \pm 1.4$ & kernel-variable & secure \\"
    assert ld.export.latex(fit).splitlines()[1:] == [row]
    assert r"($-119.2 \pm 1.4$)" in ld.export.latex(replace(fit, known_assessment=Assessment("none")))


def test_names_stay_text_in_every_export():
    fit = awkward_fit()
    (row,) = csv.DictReader(ld.export.results(fit).splitlines())
    assert row["lens"].startswith("'=1+1") and row["first"] == "'-A" and float(row["delay"]) == fit.delay
    assert r'"\$x\_1\$" 50\% \& \textbackslash{} \{\#\} raise' in ld.export.latex(fit)
    repeated = ran(ld.export.python(fit))["fit"]
    assert (repeated.system.name, repeated.pair, repeated.delay) == (AWKWARD, fit.pair, fit.delay)


@pytest.mark.slow
def test_the_script_reproduces_every_result():
    analysis = whole_analysis()
    names = ran(ld.export.python(analysis))
    assert names["system"].curves == analysis.selected.curves
    variables = ["fit", "fit_2", "fit_3", "joint", "cv", "sensitivity", "sensitivity_2"]
    for variable, result in zip(variables, analysis.results, strict=True):
        assert ld.export.scan(names[variable]) == ld.export.scan(result)
    assert_identical(names["fit"].error_bar, analysis.results[0].error_bar)
    assert str(names["joint"]) == str(analysis.results[3])


def test_the_script_names_an_example_only_if_it_is_unchanged():
    system = ld.example("paper-artificial")
    script = ld.export.python(
        ld.estimate(system, "kernel-variable", k=3, recipe="paper", delays=range(400, 601, 10))
    )
    assert 'ld.example("paper-artificial")' in script and "delays=np.arange(400, 601, 10)" in script
    assert len(script.splitlines()) < 25
    other = ld.simulate.paper_artificial(seed=1)
    assert ran(ld.export.python(other))["system"].curves == other.curves


def test_the_script_can_read_the_file_instead(tmp_path):
    path = tmp_path / "it's.csv"
    path.write_text(text())
    system = ld.load(path, fractional_error=0.02)
    script = ld.export.python(system, source=path, fractional_error=0.02)
    assert ran(script)["system"] == system and "ld.load(" in script
    with pytest.raises(ld.InputError, match="does not hold the data"):
        ld.export.python(system, source=path)


@given(st.integers(-999, 999), st.sampled_from([1, 2, 0.5, 0.1, 1 / 3]), st.integers(1, 40), st.text())
def test_literals_are_exact(start, step, count, words):
    for values in (start + step * np.arange(count), np.round(start + step * np.arange(count), 9)):
        np.testing.assert_array_equal(eval(numbers(values), {"np": np}), values)
    assert eval(literal({words: (words, -np.inf)})) == {words: (words, -np.inf)}


@pytest.mark.slow
def test_figures(tmp_path):
    fit = whole_analysis().results[0]
    assert (
        ld.export.figure(fit, tmp_path / "fit.PDF")[:5] == b"%PDF-" == (tmp_path / "fit.PDF").read_bytes()[:5]
    )
    assert ld.export.figure(ld.plots.summary(SYSTEM)).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("export", "message"),
    [
        (lambda: ld.export.results(SYSTEM), "no delay to export"),
        (lambda: ld.export.scan(SYSTEM), "no scan"),
        (lambda: ld.export.curves(SYSTEM, "curves.xlsx"), "must end in .csv or .ecsv"),
        (lambda: ld.export.figure(SYSTEM, format="gif"), "'png' or 'pdf'"),
        (lambda: ld.export.python(SYSTEM, 3), "path must name a file"),
        (lambda: ld.export.latex([]), "not list"),
    ],
)
def test_a_wrong_request_is_refused(export, message):
    with pytest.raises(ld.InputError, match=message):
        export()


@pytest.mark.slow
def test_a_script_reads_the_file_that_was_loaded_while_it_holds_the_same_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ld.export.curves(ld.simulate.paper_artificial(seed=4), "lens.csv")
    system = ld.load("lens.csv", images=["B", "A"])
    fit = ld.estimate(system, "linear")
    script = ld.export.python(fit)
    assert "ld.load(" in script and len(script.splitlines()) < 16
    monkeypatch.chdir(tmp_path.parent)
    exec(script, names := {})
    assert (names["fit"].pair, names["fit"].delay) == (("B", "A"), fit.delay)
    assert "ld.load(" not in ld.export.python(ld.estimate(ld.simulate.thin(system, 0.9), "linear"))
    ld.export.curves(ld.simulate.paper_artificial(seed=5), tmp_path / "lens.csv")
    assert "ld.load(" not in ld.export.python(fit)


@pytest.mark.slow
def test_the_table_of_delays_has_the_quality():
    fit = ld.estimate(ld.example(), "kernel-fixed", omega=5000, delays=range(400, 601, 5))
    (row,) = csv.DictReader(ld.export.results(fit).splitlines())
    assert (float(row["chi2"]), float(row["parameters"]), row["width"]) == (
        fit.quality.chi2,
        fit.quality.parameters,
        "too wide",
    )
