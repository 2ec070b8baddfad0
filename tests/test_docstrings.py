"""Shift-Tab tells the truth about every public name."""

import doctest
import inspect
from ast import literal_eval
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import lensdelay_widgets as ld

from .release.interface import members, public_objects

MAIN = ["load", "estimate", "estimate_all", "estimate_error", "compare", "cross_validate", "save", "Explorer"]
PUBLIC = {name: value for name, value in public_objects() if not inspect.ismodule(value)}


def callables():
    """Each once. What the modules for writing a method merely import is not theirs to explain."""
    found = {}
    for name, value in PUBLIC.items():
        if not (inspect.isclass(value) or inspect.isroutine(value)):
            continue
        if not name.startswith("ld.core.") or value.__module__.endswith(name.split(".")[2]):
            found.setdefault(value, name)
            for member in members(value) if inspect.isclass(value) else ():
                if inspect.isfunction(method := inspect.unwrap(getattr(value, member, None))):
                    found.setdefault(method, f"{name}.{member}")
    return [pytest.param(value, id=name) for value, name in found.items()]


def listed(value):
    doc = NumpyDocString(inspect.getdoc(value))
    entries = doc["Parameters"] + doc["Other Parameters"]
    return {name.strip("\\*"): entry for entry in entries for name in entry.name.split(", ")}


@pytest.mark.parametrize("value", callables())
def test_every_parameter_and_result_is_explained(value):
    assert inspect.getdoc(value)
    if inspect.isclass(value) and issubclass(value, Exception):
        return
    signature, entries = inspect.signature(value), listed(value)
    taken = {name: one for name, one in signature.parameters.items() if name != "self" and name[0] != "_"}
    assert [name for name in taken if name not in entries or not entries[name].desc] == []
    if not any(one.kind is one.VAR_KEYWORD for one in taken.values()):
        assert entries.keys() == taken.keys()
    for name, one in taken.items():
        if type(one.default) in (int, float, bool) or (isinstance(one.default, str) and one.default):
            said = literal_eval(entries[name].type.partition("default ")[2])
            assert said == one.default or said == pytest.approx(one.default, rel=1e-5), name
    if taken and not inspect.isclass(value) and signature.return_annotation is not None:
        assert NumpyDocString(inspect.getdoc(value))["Returns"]


def test_estimate_lists_every_method_and_setting():
    entries = listed(ld.estimate)
    for name, method in ld.METHODS.items():
        assert name in ld.estimate.__doc__
        for setting in method.settings:
            assert setting.help in " ".join(entries[setting.name].desc)
    assert entries["omega"].type == "float, in days, optional"


@pytest.mark.parametrize("name", MAIN)
def test_the_main_names_have_examples(name):
    assert ">>>" in getattr(ld, name).__doc__


@pytest.mark.slow
@pytest.mark.parametrize("value", [one for one in callables() if ">>>" in (one.values[0].__doc__ or "")])
def test_examples_run(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {}, value.__name__, None, None)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_the_reference_has_every_table():
    """Sphinx finds functions and classes by itself, but not these."""
    pages = (Path(__file__).parents[1] / "docs" / "reference").glob("*.rst")
    reference = "".join(page.read_text(encoding="utf-8") for page in pages)
    tables = {
        name.split(".")[-1] for name in PUBLIC if name.startswith("ld.") and name.split(".")[-1].isupper()
    }
    assert "METHODS" in tables
    assert [name for name in tables if f".. data:: {name}\n" not in reference] == []
