"""Bands and instruments survive all that is done to the data."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lensdelay_widgets as ld

SYSTEM = ld.simulate.add_telescopes(ld.simulate.quasar(bands=3, duration=1), 2)
ODD = SYSTEM.with_curves(
    {
        image: replace(curve, instrument=np.where(curve.instrument == "telescope 1", 'a "b", $c$', ""))
        for image, curve in SYSTEM.items()
    }
)


@pytest.mark.parametrize(
    "change",
    [
        lambda system: ld.Analysis(system, masks={"A": [0, 5]}, window=(20, 200)).selected,
        lambda system: ld.simulate.add_noise(system, 0.01),
        lambda system: ld.simulate.thin(system, 0.5),
        lambda system: ld.simulate.cut_gap(system, 50, 90),
        lambda system: ld.simulate.add_drift(system, 0.02),
        lambda system: ld.LensSystem.from_arrays(dict(system.items())),
        lambda system: pickle.loads(pickle.dumps(system)),
    ],
)
def test_each_point_keeps_its_labels(change):
    whole, changed = SYSTEM["A"], change(SYSTEM)["A"]
    same = whole.select(np.isin(whole.time, changed.time))
    assert (changed.band.tolist(), changed.instrument.tolist()) == (
        same.band.tolist(),
        same.instrument.tolist(),
    )


def test_labels_count_in_equality_and_are_checked():
    curve = SYSTEM["A"]
    assert curve != replace(curve, band=None) == replace(curve, band="")
    assert replace(curve, band="r").band.tolist() == ["r"] * len(curve)
    with pytest.raises(ld.InputError, match="one for each"):
        replace(curve, band=["r", "g"])
    with pytest.raises(ValueError, match="read-only"):
        curve.band[0] = "x"


@pytest.mark.parametrize("system", [SYSTEM, ODD])
def test_saving_exporting_and_scripts_keep_them(system, tmp_path):
    assert ld.reopen(ld.save(system, tmp_path / "a.json")).system == system
    for name in ("a.csv", "a.ecsv"):
        ld.export.curves(system, tmp_path / name)
        assert ld.load(tmp_path / name).curves == system.curves
    exec(ld.export.python(ld.Analysis(system)), made := {})
    assert made["system"].curves == system.curves


@pytest.mark.slow
def test_a_file_of_version_1_has_no_labels_and_is_saved_again_in_the_present_one(tmp_path):
    released = [
        path
        for path in Path(__file__).parents[1].glob("release/b2b62cf/*.json")
        if "-analysis" in path.read_text("utf-8")[:80]
    ]
    assert released
    for path in released:
        assert json.loads(path.read_text("utf-8"))["version"] == 1
        old = ld.reopen(path)
        assert all(curve.band is curve.instrument is None for curve in old.system.curves)
        again = ld.save(old, tmp_path / "again.json")
        assert json.loads(again.read_text("utf-8"))["version"] == 3 and ld.reopen(again).system == old.system


def test_damaged_labels_are_named(tmp_path):
    saved = json.loads(ld.save(SYSTEM, tmp_path / "a.json").read_text("utf-8"))
    saved["systems"][0]["images"][1]["band"].pop()
    (tmp_path / "a.json").write_text(json.dumps(saved))
    with pytest.raises(ld.InputError, match=r"images\[1\].band lacks a label"):
        ld.reopen(tmp_path / "a.json")
