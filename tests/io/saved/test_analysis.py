"""Saving and reopening changes nothing, and a file that cannot be reopened says why."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import lensdelay_widgets as ld
from lensdelay_widgets.core.settings import Setting
from lensdelay_widgets.io.saved.analysis import from_json, to_json

from ..analyses import DELAYS, assert_identical, whole_analysis
from ..samples import EPOCHS, SYSTEM, TIME, text, upload

VERSION_1 = Path(__file__).with_name("analysis-version-1.json")

plain_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(exclude_characters="\0"))
    | st.sampled_from(["NaN", "$tuple"])
    | arrays.arrays(
        st.sampled_from([float, int, bool]), arrays.array_shapes(min_dims=0, min_side=0, max_side=3)
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.dictionaries(st.sampled_from(["a", "$array", 1, ("A", "B")]), inner, max_size=3)
    ),
    max_leaves=8,
)


@st.composite
def systems(draw):
    finite = st.floats(-1e300, 1e300)
    points = st.lists(
        st.tuples(finite, finite, st.floats(1e-300, 1e300)), min_size=5, max_size=8, unique_by=lambda p: p[0]
    )
    curves = draw(
        st.dictionaries(st.text(min_size=1), points.map(np.transpose).map(tuple), min_size=2, max_size=4)
    )
    labels = {
        "name": draw(st.text()),
        "notes": draw(st.lists(st.text(), max_size=2)),
        "simulated": draw(st.booleans()),
    }
    return ld.LensSystem.from_arrays(curves, draw(st.sampled_from(["mag", "flux"])), **labels)


def edited(change):
    document = json.loads(VERSION_1.read_text())
    change(document)
    return json.dumps(document)


def test_every_kind_of_result_comes_back_whole_without_computing(tmp_path, monkeypatch):
    analysis = whole_analysis()
    path = ld.save(analysis, tmp_path / "analysis.json")
    for name, method in ld.METHODS.items():
        monkeypatch.setitem(ld.METHODS, name, replace(method, scan=None, joint=None, batch=None))
    monkeypatch.setattr("lensdelay_widgets.core.inference.estimates.assess", None)
    monkeypatch.setattr("lensdelay_widgets.core.inference.estimates.quality_of", None)
    reopened = ld.reopen(path)
    assert_identical(reopened, analysis)
    assert to_json(reopened) == path.read_text()


def test_the_file_is_strict_json_and_holds_each_system_once():
    document = json.loads(to_json(whole_analysis()), parse_constant=pytest.fail)
    assert (document["format"], document["version"], len(document["systems"])) == ("lensdelay-analysis", 3, 2)


@pytest.mark.parametrize("method", ld.METHODS)
def test_every_method_can_be_saved(method):
    fit = ld.estimate(whole_analysis().selected, method, delays=DELAYS)
    assert_identical(from_json(to_json(fit)).results[0], fit)


@pytest.mark.slow
@given(systems(), st.dictionaries(st.text(), plain_values, max_size=3))
def test_writing_and_reading_back_changes_nothing(system, settings):
    analysis = ld.Analysis(system, settings=settings)
    reopened = from_json(to_json(analysis).encode())
    assert reopened.system == system
    assert_identical(reopened.settings, settings)


def test_bare_systems_and_collections_of_results_are_accepted():
    first, second = whole_analysis().results[:2]
    assert from_json(to_json(SYSTEM)).system == SYSTEM
    assert_identical(from_json(to_json({"one": first, "two": second})).results, (first, second))
    flat = ld.LensSystem.from_arrays({image: (TIME, np.ones(EPOCHS), 0.1) for image in "AB"})
    assert from_json(to_json(ld.estimate(flat))).results[0].delay is None


def test_the_version_1_file_still_opens():
    analysis = ld.reopen(VERSION_1)
    document = json.loads(VERSION_1.read_text())
    assert analysis.system.simulated and analysis.masks == {"A": (2, 5), "C": (0,)}
    kinds = {ld.Estimate, ld.JointEstimate, ld.CrossValidation, ld.Sensitivity}
    assert {type(result) for result in analysis.results} == kinds
    fit, saved = analysis.results[0], document["results"][0]
    assert (fit.delay, fit.error, fit.verdict) == (saved["delay"], saved["error"], saved["verdict"])
    assert (fit.system, fit.settings["k"], fit.error_bar.seed) == (analysis.selected, 2, 2**63 + 1)
    assert ld.estimate(fit.system, **fit.settings).delay == pytest.approx(fit.delay, abs=4)
    assert json.loads(to_json(analysis))["systems"] == document["systems"]


def test_an_old_file_opens_after_a_method_gains_a_setting(monkeypatch):
    method = ld.METHODS["gp"]
    monkeypatch.setitem(
        ld.METHODS, "gp", replace(method, settings=(*method.settings, Setting("new", int, 7, "")))
    )
    assert ld.reopen(VERSION_1).results[1].settings["new"] == 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.update(version=4), "newer release, in format version 4.*pip install --upgrade"),
        (lambda file: file["results"][0].update(kind="oracle"), "kind 'oracle'.*newer release"),
        (
            lambda file: file["results"][0]["request"].update(method="oracle"),
            "method 'oracle'.*newer release",
        ),
        (lambda file: file["results"][0]["request"]["settings"].update(x=1), "setting 'x'.*newer release"),
        (lambda file: file.pop("format"), "not a saved analysis"),
        (lambda file: file["results"][0].pop("cost"), r"damaged: results\[0\].cost is missing"),
        (lambda file: file["results"][0]["cost"].pop(), r"damaged: results\[0\].cost lacks a number"),
        (lambda file: file["results"][0].update(verdict="sure"), "verdict is not one of"),
        (lambda file: file["results"][0].update(delay="40"), "delay holds something other than numbers"),
        (lambda file: file["systems"][0]["images"][1]["time"].reverse(), r"images\[1\].time is out of order"),
        (lambda file: file.update(system=5), "system is not one of the systems"),
        (lambda file: file["masks"].update(A=[999]), "damaged: masks"),
    ],
)
def test_a_newer_or_damaged_file_says_so(change, message):
    with pytest.raises(ld.InputError, match=message):
        from_json(edited(change))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (VERSION_1.read_bytes()[:2000], "is damaged"),
        (text(), "use load"),
        (b"\x80\x04pickle", "not a saved"),
        ("[" * 99999, "not a saved"),
    ],
    ids=["cut short", "a table", "binary", "nested"],
)
def test_other_files_are_refused(content, message):
    with pytest.raises(ld.InputError, match=f"lens.txt.*{message}"):
        ld.reopen(upload(content))


@pytest.mark.slow
@given(st.data())
def test_any_one_spoilt_entry_is_refused_or_harmless(data):
    def spoil(node):
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 4)):
            spoil(node[key])
        else:
            node[key] = data.draw(st.sampled_from([None, -1, 10**400, "NaN", "x", [], [[1], 2], {}, True]))

    try:
        analysis = from_json(edited(spoil))
    except ld.InputError as refusal:
        assert str(refusal).startswith("The file")
    else:
        assert to_json(from_json(to_json(analysis))) == to_json(analysis)


def test_a_failed_save_leaves_the_old_file_alone(tmp_path, monkeypatch):
    path = ld.save(SYSTEM, tmp_path / "analysis.json")
    before = path.read_bytes()
    for unsavable, message in [
        (ld.Analysis(SYSTEM, settings={"colour": object()}), r"settings\['colour'\]"),
        (ld.Analysis(SYSTEM, masks={"A": [99]}), "masks"),
        ("text", "not str"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ld.save(unsavable, path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ld.InputError, match="No space left"):
        ld.save(whole_analysis(), path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    with pytest.raises(ld.InputError, match="no folder"):
        ld.save(SYSTEM, tmp_path / "absent" / "analysis.json")


@pytest.mark.slow
def test_refined_delays_and_the_quality_are_saved():
    fit = ld.estimate(ld.example(), "kernel-fixed", omega=5000)
    (again,) = from_json(to_json(fit)).results
    assert_identical(again, fit)
    assert again.request.refines and again.known_quality.width == "too wide"


def test_a_file_from_before_the_quality_gains_it_when_asked():
    fit = ld.reopen(VERSION_1).results[0]
    assert fit.known_quality is None and not fit.request.refines
    assert fit.quality == ld.estimate(fit.system, **fit.settings).quality
