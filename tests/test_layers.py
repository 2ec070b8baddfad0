"""Data flows one way, and each layer imports only from those before it."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import lensdelay_widgets as ld

ROOT = Path(ld.__file__).parent
LAYERS = ["core", "io", "plots", "panels", "commands"]
WIDGETS = {"ipywidgets", "ipympl", "traitlets", "IPython"}
FORBIDDEN = {
    "core": {"matplotlib", "pathlib", "json", "csv", "pooch", "openpyxl", *WIDGETS},
    "io": {"matplotlib", *WIDGETS},
    "plots": WIDGETS,
}


def imported(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_earlier_ones(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}
    if layer == "commands":
        allowed |= set(ld.__all__)
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for name in imported(path):
            top, second, *_ = *name.split("."), ""
            # PyCS3 is GPL, so only benchmarks may import it.
            assert top not in {"pycs3", *FORBIDDEN.get(layer, ())}, f"{path.name} imports {name}"
            assert top != ROOT.name or second in allowed, f"{path.name} imports {name}"


def test_a_script_never_loads_the_widgets():
    script = (
        "import sys, lensdelay_widgets as ld\n"
        "ld.estimate(ld.example('paper-artificial'), 'kernel-variable', k=3).verdict\n"
        "sys.exit(str({'matplotlib', 'ipywidgets', 'astropy'} & set(sys.modules) or '') or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["cross_validate", "Analysis", "study", "plots"])
def test_no_import_order_is_circular(name):
    subprocess.run([sys.executable, "-c", f"import lensdelay_widgets as ld; ld.{name}"], check=True)


def test_every_public_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    for name in ld.__all__:
        assert getattr(ld, name) is not None
        assert f"`{name}" in manual or f"`ld.{name}" in manual, name
