"""``lensdelay lab`` from the checkout. test_packaging.py starts its server."""

from pathlib import Path

import pytest

from lensdelay_widgets.cli import main
from lensdelay_widgets.commands import lab

from ..course.lessons import LESSONS


@pytest.fixture(autouse=True)
def launches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = []
    monkeypatch.setattr(lab, "_launch", lambda *arguments: calls.append(arguments))
    return calls


def test_it_copies_the_course_and_opens_it(tmp_path, launches):
    assert main(["lab", "--no-browser", "--port", "9000"]) == 0
    folder = tmp_path.resolve() / "lensdelay-course"
    assert launches == [(folder, ["--no-browser", "--port=9000"])]
    assert {file.name for file in folder.iterdir()} == {"explorer.ipynb", *(path.name for path in LESSONS)}
    assert (folder / lab.FIRST_NOTEBOOK).read_bytes() == LESSONS[0].read_bytes()


def test_edits_survive_and_what_is_missing_comes_back(launches, capsys):
    main(["lab", "my class/été", "--copy-only"])
    edited, emptied, removed = (Path("my class/été", path.name) for path in LESSONS[:3])
    edited.write_text("my work")
    emptied.write_text("")
    removed.unlink()
    assert main(["lab", "my class/été", "--copy-only"]) == 0
    assert (edited.read_text(), emptied.read_text()) == ("my work", "")
    assert removed.read_bytes() == LESSONS[2].read_bytes()
    assert f"Kept your own {edited.name}, {emptied.name}." in capsys.readouterr().out
    assert launches == []


def test_from_inside_the_folder_it_opens_the_same_copies(monkeypatch, launches):
    main(["lab"])
    monkeypatch.chdir("lensdelay-course")
    main(["lab"])
    assert launches[0] == launches[1]


def test_a_full_disk_leaves_no_half_notebook(monkeypatch, capsys):
    opening = Path.open

    def fill(content):
        raise OSError(28, "No space left on device")

    def full(path, mode="r", *arguments, **keywords):
        file = opening(path, mode, *arguments, **keywords)
        if mode == "xb":
            file.write = fill
        return file

    monkeypatch.setattr(Path, "open", full)
    assert main(["lab", "here"]) == 2
    assert "No space left" in capsys.readouterr().err and not list(Path("here").iterdir())


@pytest.mark.parametrize(("words", "cause"), [(["notes.txt"], "it is a file"), (["--port", "0"], "--port")])
def test_bad_input_is_refused_before_anything_starts(words, cause, launches, capsys):
    Path("notes.txt").write_text("mine")
    assert main(["lab", *words]) == 2
    assert cause in capsys.readouterr().err
    assert launches == [] and [file.read_text() for file in Path().iterdir()] == ["mine"]
