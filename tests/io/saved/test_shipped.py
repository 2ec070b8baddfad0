import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from lensdelay_widgets import study
from lensdelay_widgets.cli import main

DOCS = (Path(__file__).parents[3] / "docs" / "study.md").read_text(encoding="utf-8")
SECTION_6 = {"sampling": "periodic-gaps", "variance": 1e-7}


@pytest.mark.parametrize("name", study.PRESETS)
def test_shipped_results_are_the_whole_preset_with_its_command(name):
    results = study.shipped(name)
    assert results.study == study.preset(name)
    assert results.done == 1
    assert all(len(row.by_function) == results.study.functions for row in results.rows)
    assert shlex.split(results.command) == ["lensdelay", "study", name, "--seed", "0"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "methods", "cell"),
    [
        ("random-gaps", ["kernel-variable"], {"gap": 3, "noise": 0.02}),
        ("random-gaps", ["dcf", "lndcf", "dispersion-d1", "dispersion-d4"], {"gap": 0, "noise": 0.03}),
        ("random-gaps", ["kernel-fixed", "prh-a", "prh-b"], {"gap": 0, "noise": 0}),
        ("annual-gaps", ["kernel-variable", "lndcf"], {"months": 6, "noise": 0.01}),
        ("prh-table", ["prh-true", "kernel-variable"], {"delay": 49, **SECTION_6}),
        ("prh-table", ["prh-a-lags", "prh-a-kept"], {"delay": 49, **SECTION_6}),
        (
            "readings",
            ["kernel-variable", "prh-a", "dispersion-d4"],
            {"known_flux_ratio": False, "min_width": 500, "amplitude": 0.8, "gap": 3},
        ),
        ("ranking", ["linear", "sola"], {"gap": 5, "noise": 0.01}),
    ],
)
def test_todays_code_gives_the_shipped_cells(name, methods, cell):
    part = study.preset(name, methods=methods, grid={axis: [value] for axis, value in cell.items()})
    for row in study.run(part, workers=1).rows:
        (shipped,) = study.shipped(name).select(row.method, **cell)
        assert (row.sets, row.failed) == (shipped.sets, shipped.failed)
        # Another machine's BLAS may break a tie between two trial delays the other way.
        for statistic in ("mean", "bias", "function_scatter", "scatter", "rms"):
            assert getattr(row, statistic) == pytest.approx(getattr(shipped, statistic), abs=0.15)
        assert row.outliers == pytest.approx(shipped.outliers, abs=2 / row.sets)


def test_section_6_means_are_near_the_truth():
    results = study.shipped("prh-table")
    for method, limit in (("prh-true", 3), ("kernel-variable", 5)):
        assert np.abs(results.values("bias", method)).max() < limit


def quoted(label, which=0):
    """The cells of one of the manual's table rows that start with ``label``."""
    line = [line for line in DOCS.splitlines() if line.startswith(f"| {label} |")][which]
    return [cell.strip().replace("−", "-") for cell in line.split("|")[2:-1]]


@pytest.mark.slow
def test_the_docs_quote_the_shipped_results():
    table = study.shipped("prh-table")
    for delay in table.study.grid["delay"]:
        ours = [f"{row.mean:.1f}±{row.scatter:.1f}" for row in table.select(delay=delay, **SECTION_6)]
        assert [cell.split()[0] for cell in quoted(f"{delay:g}")] == ours
    for row in table.ranking(**SECTION_6):
        if row.method.startswith("prh-a"):
            scatter = np.mean([one.scatter for one in table.select(row.method, **SECTION_6)])
            assert quoted(f"`{row.method}`", -1)[2:] == [f"{row.failed / row.sets:.0%}", f"{scatter:.1f}"]
    readings = study.shipped("readings")
    for width, told in product((0, 250, 500), (True, False)):
        ranked = readings.ranking(min_width=width, known_flux_ratio=told, amplitude=0.4)
        rows = {row.method: row for row in ranked}
        pairs = product(("kernel-fixed", "kernel-variable"), ("prh-a", "dispersion-d4"))
        differences = [str(rows[kernel].minus(rows[rival])) for kernel, rival in pairs]
        assert quoted(f"{width} d, {'told' if told else 'estimated'}") == differences
    for column, name in enumerate(("random-gaps", "annual-gaps", "ranking")):
        for row in study.shipped(name).ranking():
            assert quoted(f"`{row.method}`")[column] == f"{row.rms:.1f} ({row.bias:+.1f})"


def test_the_command_shows_them_at_once(capsys):
    assert main(["study", "random-gaps", "--shipped"]) == 0
    assert "307020" in capsys.readouterr().out
