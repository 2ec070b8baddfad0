import base64
import re

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.panels.saver import EXPORTS

from . import page
from .conftest import DELAYS


def download(panel):
    return base64.b64decode(re.search(r'href="data:[^,]*,([^"]*)"', page.markup(panel))[1])


def test_everything_comes_back_as_it_was_saved(explorer, opened, tmp_path):
    explorer.loader.mask("A", [3, 4])
    explorer.loader.set_window(200, 4700)
    explorer.tuner.cross_validate([1, 2, 3])
    explorer.comparison.compare(["dcf", "lndcf"])
    explorer.picker.estimate_error("bootstrap", realisations=10)
    explorer.show("saver")
    page.box(explorer, "file").value = str(tmp_path / "work.json")
    page.press(explorer, "Save")
    assert download(explorer) == (tmp_path / "work.json").read_bytes()

    other = opened(ld.Explorer, method="dcf", delays=DELAYS)
    other.show("saver")
    page.upload(other, "reopen", **{"work.json": download(explorer)})
    assert other.system == explorer.system
    assert (other.result.in_words, other.result.settings) == (
        explorer.result.in_words,
        explorer.result.settings,
    )
    np.testing.assert_array_equal(other.tuner.validation.mse, explorer.tuner.validation.mse)
    assert other.tuner.sensitivity and list(other.comparison.fits) == ["dcf", "lndcf"]
    other.loader.keep_all()
    assert len(other.system["A"]) == 50 and other.result.settings["k"] == 3


def test_a_scripts_result_opens_in_a_panel(opened, explorer, quad, tmp_path):
    joint = ld.estimate_all(quad, "kernel-variable", images="DAB", k=1, delays=range(-120, 121, 4))
    ld.save(joint, tmp_path / "joint.json")
    explorer.loader.load(tmp_path / "joint.json")
    for panel in (explorer.picker, opened(ld.MethodPicker, ld.reopen(tmp_path / "joint.json"))):
        assert panel.joint.images == joint.images and panel.result.in_words == joint["D", "A"].in_words


def test_another_file_is_overwritten_only_when_allowed(explorer, tmp_path):
    path = tmp_path / "thesis.json"
    path.write_text("three years")
    fit = explorer.result
    for refused in (explorer.saver.save, explorer.saver.reopen):
        with pytest.raises(ld.InputError, match="thesis"):
            refused(path)
    assert path.read_text() == "three years" and explorer.result is fit
    explorer.saver.save(path, overwrite=True)
    explorer.configure(k=2)
    explorer.saver.save(path)
    assert ld.reopen(path).results[0].settings["k"] == 2


def test_every_export_can_be_downloaded_until_the_result_changes(explorer):
    for kind, remedy in (("tune-png", "Open the Tune view"), ("compare-pdf", "Press Compare")):
        with pytest.raises(ld.InputError, match=remedy):
            explorer.saver.export(kind)
    explorer.show("tuner")
    explorer.comparison.compare(["lndcf"])
    explorer.show("saver")
    delay = f"{explorer.result.delay:g}".encode()
    marks = {"png": b"\x89PNG", "pdf": b"%PDF", "curves": b"flux", "ecsv": b"%ECSV", "scores": b"k,mse"}
    for kind in EXPORTS:
        page.menu(explorer, "export").value = kind
        page.press(explorer, "Export")
        assert marks.get(kind.split("-")[-1], delay) in download(explorer), kind
    explorer.configure(k=2)
    assert explorer.saver.exported is None and "download=" not in page.markup(explorer)


@pytest.mark.parametrize("file_remains", [True, False])
def test_the_python_repeats_the_result(explorer, tmp_path, file_remains):
    path = tmp_path / "lens.csv"
    path.write_bytes(page.csv_of(ld.simulate.paper_artificial(seed=2)))
    explorer.configure(method="lndcf")
    explorer.loader.load(path)
    explorer.loader.mask("B", [5])
    if not file_remains:
        path.unlink()
    explorer.show("saver")
    page.press(explorer, "Copy as Python")
    assert ("ld.load(" in explorer.saver.exported) == file_remains
    names = {}
    exec(explorer.saver.exported, names)
    np.testing.assert_array_equal(names["fit"].cost, explorer.result.cost)


def test_the_script_of_a_tuned_upload_is_short_and_reads_the_file(opened, tmp_path, monkeypatch):
    content = page.csv_of(ld.simulate.paper_artificial(seed=2))
    explorer = opened(ld.Explorer)
    explorer.show("loader")
    page.upload(explorer, "upload", **{"my lens.csv": content})
    explorer.show("tuner")
    explorer.saver.export("python")
    script = explorer.saver.exported
    assert 'ld.load("my lens.csv")' in script and "delays=" not in script and len(script.splitlines()) < 25
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my lens.csv").write_bytes(content)
    names = {}
    exec(script, names)
    np.testing.assert_array_equal(names["fit"].delays, explorer.result.delays)
    np.testing.assert_array_equal(names["cv"].mse, explorer.tuner.validation.mse)


def test_the_tune_plots_of_flat_data_are_exported(opened):
    noise = np.random.default_rng(0).normal(18, 0.01, (2, 40))
    flat = ld.LensSystem.from_arrays(
        {image: (5.0 * np.arange(40), row, 0.01) for image, row in zip("AB", noise, strict=True)}
    )
    explorer = opened(ld.Explorer, flat)
    explorer.show("tuner")
    explorer.saver.export("tune-png")
    assert explorer.result.delay is None and explorer.saver.exported.startswith(b"\x89PNG")


def test_a_joint_fit_is_tuned_and_exported_as_it_is_on_screen(opened, quad, monkeypatch):
    explorer = opened(ld.Explorer, quad, k=4, delays=range(-120, 121, 4))
    explorer.picker.estimate_all()
    explorer.tuner.cross_validate([1, 4, 6])
    explorer.configure(pair=("A", "C"))
    explorer.show("tuner")
    assert explorer.picker.joint and explorer.result.settings["candidates"] == (1, 4, 6)
    monkeypatch.setattr(ld.export, "figure", lambda figure, format: figure.get_suptitle())
    explorer.saver.export("tune-pdf")
    assert explorer.result.in_words in explorer.saver.exported and "k = 4" in explorer.saver.exported


def test_the_script_names_an_example_and_not_its_file(opened, lenses):
    explorer = opened(ld.Explorer, ld.example("pg1115"))
    explorer.saver.export("python")
    assert 'ld.example("pg1115")' in explorer.saver.exported
