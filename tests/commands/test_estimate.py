"""``lensdelay estimate``, on one lens and on a survey."""

import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import lensdelay_widgets as ld
from lensdelay_widgets.cli import COMMANDS, main
from lensdelay_widgets.commands.estimate.options import READING, flag
from lensdelay_widgets.commands.estimate.plan import Plan, trial_delays
from lensdelay_widgets.io.reading.options import Options

from ..io.samples import changed, text

RANGE = "--delays -60 60 3"
QUICK = f"{RANGE} --microlensing none"


def lens(delay=30, images=2):
    return ld.simulate.quasar(
        images=images, delay=delay, cadence=8, season=12, duration=1.2, microlensing=0, noise=0.005
    )


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs ``lensdelay estimate`` in a folder with lens.csv and a survey of three lenses."""
    monkeypatch.chdir(tmp_path)
    ld.export.curves(lens(), "lens.csv")
    Path("survey").mkdir()
    for name, delay in (("a", 30), ("b", -21), ("c", 45)):
        ld.export.curves(lens(delay), f"survey/{name}.csv")

    def run(words):
        status = main(["estimate", *shlex.split(words)])
        return status, *capsys.readouterr()

    return run


def table_rows(content):
    return list(csv.DictReader(content.splitlines()))


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    script = (
        "import sys; from lensdelay_widgets.cli import main\n"
        "def loaded(*names): return [name for name in names if name in sys.modules]\n"
        "main([]); assert not loaded('numpy')\n"
        "try: main(['estimate', '--help'])\n"
        "finally: assert not loaded('ipywidgets', 'matplotlib', 'astropy', 'openpyxl', 'pooch', 'joblib')"
    )
    shown = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, encoding="utf-8", errors="replace"
    )
    assert (shown.returncode, shown.stderr) == (0, "")
    settings = [flag(setting.name) for method in ld.METHODS.values() for setting in method.settings]
    assert all(word in shown.stdout for word in [*COMMANDS, *settings])


def test_every_keyword_of_load_is_an_option():
    assert {*READING, "name"} == set(Options.__dataclass_fields__) == set(ld.load.__kwdefaults__)


@pytest.mark.slow
def test_one_lens_in_words_and_as_json(command):
    fit = ld.estimate(lens(), delays=np.arange(-60, 61, 3))
    assert fit.delay == pytest.approx(30, abs=3)
    status, out, err = command(f"lens.csv {RANGE}")
    assert (status, err) == (0, "")
    assert str(fit) in out and f"verdict  {fit.verdict}" in out and "(simulated)" in out
    row = json.loads(command(f"lens.csv {RANGE} --json --pair B A")[1])
    assert (row["method"], row["first"], row["verdict"]) == ("gp", "B", fit.verdict)
    assert (row["delay"], row["error"]) == pytest.approx((-fit.delay, fit.error), abs=0.5)


@pytest.mark.slow
def test_another_method_gets_its_settings_and_an_error_bar(command):
    words = f"lens.csv {QUICK} --method kernel-variable --k 2 --realisations 5 --seed 4"
    row = json.loads(command(f"{words} --json --save fit.json --plot fit.png -o fit.ecsv")[1])
    assert (row["settings"]["k"], row["settings"]["seed"], row["error_kind"]) == (2, 4, "mock")
    assert row["error"] == ld.reopen("fit.json").results[0].error == Table.read("fit.ecsv")["error"][0] > 0
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert "not computed" in command(f"{words} --error-bar none")[1]
    row = json.loads(
        command(f"lens.csv {QUICK} --method prh --structure-function 1e-4,1 --error-bar none --json")[1]
    )
    assert row["settings"]["structure_function"] == [1e-4, 1]


@pytest.mark.slow
def test_files_of_one_image_each_are_one_lens(command):
    for image, curve in lens(images=3).items():
        np.savetxt(f"lens {image}.dat", np.column_stack([curve.time, curve.value, curve.error]))
    found = json.loads(command("'lens *.dat' --joint --delays -90 90 3 --microlensing none --json")[1])
    assert [(row["first"], row["second"]) for row in found] == [("A", "B"), ("A", "C"), ("B", "C")]
    assert found[0]["delay"] == pytest.approx(30, abs=3)


@pytest.mark.slow
def test_the_option_that_a_refusal_offers_can_be_pasted(command):
    body = [[*row, band] for band in ("R band", "V") for row in changed(3, 1, "-bad")]
    Path("odd.csv").write_text(
        text([[*row[:2], row[3], row[5]] for row in body], ["mjd", "A", "B", "object"])
    )
    words = "odd.csv --microlensing none --save odd.json"
    for expected in ("--where 'object=R band'", "--fractional-error 0.02", "--missing=-bad"):
        status, _, err = command(words)
        assert status == 2 and expected in err
        words += f" {expected}"
    assert command(words)[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required: FILE"),
        ("absent.csv", "no file 'absent.csv'"),
        ("example:absent", "no example"),
        ("lens.csv --method oracle", "invalid choice"),
        ("lens.csv --pair A Z", "no image 'Z'"),
        ("lens.csv --delays 5", "MIN MAX"),
        ("lens.csv --delays 9 5", "MIN below MAX"),
        ("lens.csv --delays 0 9 0", "STEP above 0"),
        ("lens.csv --delays 0 nan", "MIN MAX"),
        ("lens.csv --delays 0 100 1e-12", "limit of 100,000"),
        ("lens.csv --delays 8000 9000", "longer than the data"),
        ("lens.csv --k 3", "gp has no setting 'k'"),
        ("lens.csv --method kernel-variable --k many", "k must be a whole number"),
        ("lens.csv --method dcf --joint", "two images at a time"),
        ("lens.csv --recipe paper", "--recipe auto"),
        ("lens.csv --where flag", "COLUMN=VALUE"),
        ("lens.csv --header first", "header must be"),
        ("lens.csv --plot fit.gif", ".png or .pdf"),
        ("lens.csv --plot absent/fit.png", "no folder"),
        ("lens.csv --save survey", "it is a folder"),
        ("lens.csv --save lens.csv", "overwrite"),
        ("lens.csv -o lens.csv", "overwrite"),
        ("survey --plot fit.png", "take one lens"),
        ("survey --workers 0", "workers must be"),
        ("survey --realisations 1", "--realisations must be"),
    ],
)
def test_bad_input_is_one_line_on_standard_error(command, words, message):
    status, out, err = command(words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_trial_delays_include_both_ends():
    np.testing.assert_array_equal(trial_delays([-130, 130]), np.arange(-130, 131))
    np.testing.assert_array_equal(trial_delays([0, 0.3, 0.1]), [0, 0.1, 0.2, 0.3])


@pytest.mark.slow
def test_a_bad_file_is_reported_in_its_row(command):
    Path("survey/broken.csv").write_text("not a table\n")
    Path("survey/README").write_text("passed over")
    status, out, err = command(f"survey absent.csv {QUICK} --workers 1")
    found = table_rows(out)
    assert [Path(row["file"]).name for row in found] == [
        "a.csv",
        "b.csv",
        "broken.csv",
        "c.csv",
        "absent.csv",
    ]
    assert [float(row["delay"]) for row in found if not row["problem"]] == pytest.approx([30, -21, 45], abs=3)
    assert "no table of numbers" in found[2]["problem"] and found[2]["delay"] == ""
    assert status == 1 and "2 of 5 files failed" in err and err.count("\n") == 1


@pytest.mark.slow
def test_a_survey_resumes_where_it_was_stopped(command, monkeypatch):
    measured, measure = [], Plan.measure

    def counted(plan, system):
        measured.append(system.name)
        if len(measured) == 3:
            raise KeyboardInterrupt
        return measure(plan, system)

    words = f"survey {QUICK} --workers 1"
    uninterrupted = command(words)[1]
    monkeypatch.setattr(Plan, "measure", counted)
    words += " -o survey/delays.csv"
    status, _, err = command(words)
    assert status == 130 and "Finished 2 of 3" in err
    with Path("survey/delays.csv.progress").open("a") as journal:
        journal.write('{"file": "survey/c.csv", "cont')
    assert "2 of them from an earlier run" in command(words)[1]
    assert measured == list("abcc")
    assert Path("survey/delays.csv").read_text(encoding="utf-8") == uninterrupted

    ld.export.curves(lens(12), "survey/b.csv")
    assert command(words)[0] == 0 and measured == list("abccb")
    assert "--restart" in command(f"{words} --pair B A")[2]
    assert command(f"{words} --pair B A --restart")[0] == 0 and measured == list("abccbabc")


@pytest.mark.slow
def test_cores_and_a_cluster_give_the_same_table(command):
    from distributed import LocalCluster

    Path("list.txt").write_text("survey/a.csv\nsurvey/b.csv\n")
    words = f"@list.txt {QUICK} --json"
    alone = json.loads(command(f"{words} --workers 1")[1])
    assert [row["problem"] for row in alone] == [None, None]
    assert json.loads(command(f"{words} --workers 2")[1]) == alone
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
        "protocol": "tcp://",
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        assert json.loads(command(f"{words} --scheduler {cluster.scheduler_address}")[1]) == alone


@pytest.mark.slow
def test_files_of_one_lens_are_measured_together_if_asked(command):
    system = lens()
    for name, half in (("euler", 0), ("smarts", 1)):
        part = {image: curve.select(np.arange(len(curve)) % 2 == half) for image, curve in system.items()}
        ld.export.curves(system.with_curves(part), f"{name}.csv")
    assert len(json.loads(command(f"euler.csv smarts.csv {QUICK} --json")[1])) == 2
    for option in ("--together", "--instruments Euler,SMARTS", "--together --where 'time_days>20'"):
        row = json.loads(command(f"euler.csv smarts.csv {option} {QUICK} --json")[1])
        assert row["delay"] == pytest.approx(30, abs=2) and "2 instruments" in " ".join(row["reasons"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "days"), [("d", 1), ("h", 1 / 24), ("min", 1 / 1440), ("s", 1 / 86400), ("yr", 365.25)]
)
def test_the_time_unit_takes_every_released_word(unit, days, tmp_path, capsys):
    system = ld.simulate.quasar(delay=40, duration=2, seed=1)
    rows = (
        f"{image},{(time - system['A'].time[0]) / days},{value},{error}\n"
        for image, curve in system.items()
        for time, value, error in zip(curve.time, curve.value, curve.error, strict=True)
    )
    (path := tmp_path / "lens.csv").write_text("image,time,mag,err\n" + "".join(rows))
    main(["estimate", str(path), "--time-unit", unit])
    assert ld.estimate(system).in_words in capsys.readouterr().out
