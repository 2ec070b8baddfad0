"""Programs and files from each release keep working. A folder here, named for its commit, is never edited."""

import json
import re
import shlex
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.cli import main
from lensdelay_widgets.commands import lab
from lensdelay_widgets.core.study import runner

from ..manual import PAGES, blocks, run_python
from .interface import described, signature

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
today = cache(described)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def pages():
    for release in RELEASES:
        text = (release / "manual.md").read_text(encoding="utf-8")
        for name, page in re.findall(r"^## (\S+)\n(.*?)(?=^## |\Z)", text, re.DOTALL | re.MULTILINE):
            yield f"{release.name}/{name}", page


def takes_every_call(old, new):
    """Whether every call that fitted the old parameters means the same to the new ones."""
    by_position = [one for one in old if one[1] in POSITIONAL]
    kept = {name: default for name, kind, default in new if kind != "POSITIONAL_ONLY"}
    return (
        [one[:2] for one in new[: len(by_position)]] == [one[:2] for one in by_position]
        and all(name in kept and default in (None, kept[name]) for name, _, default in old)
        and all(
            default or kind.startswith("VAR") or name in (one[0] for one in old)
            for name, kind, default in new
        )
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a, b=1, *, c=2", True),
        ("a=0, b=1, d=3, *, c=2, **more", True),
        ("b, a=1, *, c=2", False),
        ("a, b=2, *, c=2", False),
        ("a, b, *, c=2", False),
        ("a, *, b=1, c=2", False),
        ("a, b=1", False),
        ("a, b=1, *, c=2, d", False),
    ],
)
def test_what_counts_as_a_break(new, fits):
    old, new = (signature(eval(f"lambda {parameters}: 0")) for parameters in ("a, b=1, *, c=2", new))
    assert takes_every_call(old, new) == fits


@each_release
def test_every_name_is_there_and_takes_the_same_arguments(release):
    old, new = read(release / "interface.json")["names"], today()["names"]
    assert [name for name in old if name not in new] == []
    assert [name for name in old if old[name] and not takes_every_call(old[name], new[name] or [])] == []


@each_release
def test_every_setting_and_flag_keeps_its_default_and_takes_all_that_it_took(release):
    old, new = read(release / "interface.json")["choices"], today()["choices"]
    assert [name for name in old if name not in new] == []
    for name, was in old.items():
        assert new[name].get("default") == was.get("default"), name
        # A flag that lists no choices takes any text.
        if new[name].get("listed") or not name.startswith("lensdelay "):
            assert set(new[name].get("listed", ())) >= set(was.get("listed", ())), name
        if was.get("range") and (now := new[name]["range"]):
            assert now[0] <= was["range"][0] and was["range"][1] <= now[1], name


def changed_examples():
    """Each page's Python once, but for those that today's manual still has, which test_docs.py runs."""
    seen = [[], *(blocks(text, "python") for text in PAGES.values())]
    for name, page in pages():
        if blocks(page, "python") not in seen:
            seen.append(blocks(page, "python"))
            yield pytest.param(page, id=name)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(changed_examples()))
def test_the_manuals_python_still_runs(page, tmp_path):
    run_python(page, tmp_path)


def commands():
    """Each that needs no network, once."""
    seen = []
    for name, page in pages():
        for line in "".join(blocks(page, "sh")).splitlines():
            words = shlex.split(line, comments=True)
            offline = "--scheduler" not in words and (words[1:2] != ["fetch"] or "--list" in words)
            if words[:1] == ["lensdelay"] and offline and words not in seen:
                seen.append(words)
                yield pytest.param(words[1:], id=f"{name}: {' '.join(words[1:4])}")


@pytest.mark.slow
@pytest.mark.parametrize("words", list(commands()))
def test_the_manuals_commands_still_run(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lab, "_launch", lambda *_: None)
    system = ld.simulate.quasar(images=3, duration=1.5, cadence=8)
    for path in map(Path, ("lens.rdb", "survey/one.txt", "survey/more/two.txt", "tdc1/rung0/pair.txt")):
        path.parent.mkdir(parents=True, exist_ok=True)
        ld.export.curves(system, path, format="csv")
    for image, curve in system.items():
        np.savetxt(f"lens_{image}.dat", np.column_stack([curve.time, curve.value, curve.error]))
    header = "mjd,image,mag,mag_err,seeing,object"
    rows = [
        f"{time},{image},{value},{error},1.5"
        for image, curve in system.items()
        for time, value, error in zip(curve.time, curve.value, curve.error, strict=True)
    ]
    for name, lenses, part in (
        ("euler.dat", ["J1"], rows[::2]),
        ("smarts.dat", ["J1"], rows[1::2]),
        ("four_lenses.csv", ["J1", "J2"], rows),
    ):
        Path(name).write_text("\n".join([header, *(f"{row},{lens}" for lens in lenses for row in part)]))
    assert main(words) == 0


def assert_holds(now, saved, place="the file"):
    """All that was saved is there, whatever later formats have added."""
    if isinstance(saved, dict):
        for key in saved.keys() - {"version", "written_by"}:
            assert_holds(now[key], saved[key], f"{place}.{key}")
    elif isinstance(saved, list):
        assert len(now) == len(saved), place
        for index, pair in enumerate(zip(now, saved, strict=True)):
            assert_holds(*pair, f"{place}[{index}]")
    else:
        assert now == saved, place


@each_release
@pytest.mark.parametrize("name", ["analysis.json", "explorer.json"])
def test_a_saved_analysis_opens_whole(release, name, tmp_path):
    saved = read(release / name)
    # Its pairs were given the first image's trial delays, and get their own on opening.
    for joint in (result for result in saved["results"] if result["kind"] == "joint"):
        for fit in joint["estimates"]:
            fit["request"]["delays"] = fit["delays"]
    assert_holds(read(ld.save(ld.reopen(release / name), tmp_path / name)), saved)


@pytest.mark.slow
@each_release
def test_saved_settings_repeat_their_results(release):
    for result in ld.reopen(release / "analysis.json").results:
        if isinstance(result, ld.Estimate):
            assert ld.estimate(result.system, **result.settings).delay == pytest.approx(result.delay, abs=0.5)
        elif isinstance(result, ld.JointEstimate):
            again = ld.estimate_all(result.system, **result.settings)
            for pair, fit in result.items():
                assert again[pair].delay == pytest.approx(fit.delay, abs=0.5)
                assert min(fit.settings["delays"]) < fit.delay < max(fit.settings["delays"])


@pytest.mark.slow
@each_release
def test_the_explorer_reopens_what_it_saved(release):
    analysis = ld.reopen(release / "explorer.json")
    explorer = ld.Explorer(analysis)
    explorer.wait()
    assert (explorer.result.delay, explorer.result.error) == (
        analysis.results[0].delay,
        analysis.results[0].error,
    )
    assert explorer.tuner.validation is not None and list(explorer.comparison.fits) == ["lndcf", "gp"]
    assert len(explorer.system["A"]) < len(analysis.system["A"])
    explorer.close()


@pytest.mark.slow
@each_release
def test_a_saved_study_opens_whole_and_can_be_run_again(release, tmp_path):
    results = ld.study.load(release / "study.json")
    ld.study.save(results, tmp_path / "again.json")
    assert_holds(read(tmp_path / "again.json"), read(release / "study.json"))
    again = ld.study.run(results.study, workers=1)
    assert [row.rms for row in again.rows] == pytest.approx([row.rms for row in results.rows], abs=1)


@pytest.mark.parametrize(
    "release", [path for path in RELEASES if (path / "study-folder").exists()], ids=lambda path: path.name
)
def test_a_study_resumes_from_its_folder(release, tmp_path, monkeypatch):
    """The folder is that of study.json, without its last chunk."""
    results = ld.study.load(release / "study.json")
    folder = shutil.copytree(release / "study-folder", tmp_path / "folder")
    fitted, fit_chunk = [], runner.fit_chunk
    monkeypatch.setattr(runner, "fit_chunk", lambda job: fitted.append(job) or fit_chunk(job))
    resumed = ld.study.run(results.study, folder=folder, workers=1)
    assert len(fitted) == 1
    assert [row.rms for row in resumed.rows] == pytest.approx([row.rms for row in results.rows], abs=1)


def test_a_method_is_still_given_all_that_it_was():
    problem = ld.estimate(ld.example(), "linear", delays=[400, 500, 600]).request.problem
    fields = "first second delays recipe names conversions of unit overlap usable"
    assert [name for name in fields.split() if not hasattr(problem, name)] == []
    assert problem.best_index(np.array([[np.nan, 1, 1], [3, 2, 1]])).tolist() == [1, 2]
