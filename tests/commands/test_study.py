import shlex

import pytest

import lensdelay_widgets as ld
from lensdelay_widgets import study
from lensdelay_widgets.cli import main
from lensdelay_widgets.commands.study import NAMES


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_preset_can_be_named():
    assert (*study.PRESETS, "campaign") == NAMES


@pytest.mark.slow
def test_options_shape_the_study_and_the_saved_command_repeats_it(tmp_path, capsys):
    options = (
        "random-gaps --quick --methods lndcf kernel-variable:k=4,recipe=paper --set gap=1 amplitude=0.2 "
        "--delays 300 700 2 --delay-spread 30 --seed 7"
    )
    assert main(["study", *options.split(), "--workers", "1", "--output", "a.json", "--plot", "a.png"]) == 0
    results, printed = study.load("a.json"), capsys.readouterr()
    assert results.table() in printed.out
    assert "100%" in printed.err
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    design = results.study
    assert (design.grid, design.settings) == ({"gap": (1,), "noise": (0.01, 0.03)}, {"amplitude": 0.2})
    assert (design.search, design.delay_spread, design.seed) == ((300, 700, 2), 30, 7)
    assert [(each.settings, each.recipe, each.search) for each in design.variants] == [
        ({"bin_width": 100}, "paper", None),
        ({"k": 4}, "paper", None),
    ]
    assert main([*shlex.split(results.command)[1:], "--workers", "1", "--output", "b.json"]) == 0
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


@pytest.mark.slow
def test_a_campaign_like_a_file_keeps_its_chunks_in_a_folder_of_its_own(tmp_path):
    system = ld.simulate.quasar(duration=1)
    columns = zip(system["A"].time, system["A"].value, system["B"].value, strict=True)
    rows = "".join(f"{58000 + time},{a},0.02,{b},0.03\n" for time, a, b in columns)
    (tmp_path / "lens.csv").write_text("mjd,mag_A,err_A,mag_B,err_B\n" + rows)
    options = "study campaign --like lens.csv --set delay=10,30 --methods linear --functions 2 --workers 1"
    for seed in "001":
        assert main([*options.split(), "--seed", seed, "--output", "out.json"]) == 0
    assert len(list(tmp_path.glob("study-campaign-*"))) == 2
    assert set(study.load("out.json").study.settings["sampling"]["B"].error) == {0.03}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("ranking --set gap", "NAME=VALUE"),
        ("ranking --set gap=many", "gap must be"),
        ("ranking --methods oracle", "no method 'oracle'"),
        ("ranking --delays 400", "least, most"),
        ("ranking --like lens.csv", "campaign"),
        ("ranking --output results.txt", ".json or .csv"),
        ("ranking --plot nowhere/plot.png", "no folder nowhere"),
        ("ranking --workers 0", "workers"),
        ("ranking --shipped --seed 1", "--seed"),
        ("campaign --shipped", "no preset 'campaign'"),
        ("campaign --set trials=3", "simulator's settings"),
    ],
)
def test_a_slip_gives_one_line_and_leaves_nothing_behind(options, cause, tmp_path, capsys):
    assert main(["study", *options.split(), "--quiet"]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())
