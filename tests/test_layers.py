"""Data flows one way, each layer imports only from those before it, and each thing has one place."""

import ast
import subprocess
import sys
from collections import Counter
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

import lensdelay_widgets as ld

ROOT = Path(ld.__file__).parent
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(ROOT.rglob("*.py"))
}
CORE = [
    "base",
    "data",
    "settings",
    "problem",
    "prior",
    "posterior",
    "contract",
    "models",
    "methods",
    "inference",
    "simulate",
    "study",
]
# The short public modules, such as export.py, stand after all that they gather.
LAYERS = [
    *(f"core.{name}" for name in CORE),
    *("io", "plots", "simulate", "study", "export"),
    *("panels._state", "panels._base", "panels", "course", "commands", "cli", "__main__"),
]
WIDGETS = {"ipywidgets", "ipympl", "traitlets", "IPython"}
FORBIDDEN = {
    "core": {"matplotlib", "pathlib", "json", "csv", "pooch", "openpyxl", *WIDGETS},
    "io": {"matplotlib", *WIDGETS},
    "plots": WIDGETS,
}
# These repeat the paper's experiments, which name their methods.
MAY_NAME_METHODS = ("core.methods.", "core.study.presets", "course.")


def layer_of(module):
    return next((layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")), None)


def imported(module):
    package = f"{ROOT.name}.{module}".rpartition(".")[0]
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def imported_from_the_package(module):
    names = (name.partition(".") for name in imported(module))
    return [rest for top, _, rest in names if top == ROOT.name and rest != "__version__"]


def test_every_module_is_in_a_layer():
    assert [module for module in SOURCES if not layer_of(module)] == ["__init__", "core.__init__"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_earlier_ones(layer):
    modules = [module for module in SOURCES if layer_of(module) == layer]
    assert modules
    # PyCS3 is GPL, so only benchmarks may import it.
    forbidden = {"pycs3", *FORBIDDEN.get(layer.partition(".")[0], ())}
    for module in modules:
        assert not forbidden & {name.partition(".")[0] for name in imported(module)}, module
        for name in imported_from_the_package(module):
            as_a_user = layer == "commands" and name in ld.__all__
            assert as_a_user or layer_of(name) in LAYERS[: LAYERS.index(layer) + 1], f"{module}: {name}"


def test_no_code_outside_the_methods_knows_one_by_name():
    homes = {module.split(".")[2] for module in SOURCES if module.startswith("core.methods.")}
    for module in (module for module in SOURCES if not module.startswith(MAY_NAME_METHODS)):
        nodes = ast.walk(SOURCES[module])
        texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
        matplotlibs = {"linear"} if module == "plots.axis" else set()
        assert not texts & ld.METHODS.keys() - matplotlibs, module
        inside = [name for name in imported_from_the_package(module) if name.startswith("core.methods.")]
        assert not homes & {name.split(".")[2] for name in inside}, module


def test_no_folder_holds_more_modules_than_a_reader_can_take_in():
    folders = Counter(module.rpartition(".")[0] for module in SOURCES if not module.endswith("__init__"))
    assert [folder for folder, count in folders.items() if count > 15] == []


@cache
def names_used(module):
    """Those that it imports, and every attribute that it reads."""
    attributes = (node.attr for node in ast.walk(SOURCES[module]) if isinstance(node, ast.Attribute))
    return {*attributes, *imported(module), *(name.rpartition(".")[2] for name in imported(module))}


@pytest.mark.parametrize(
    ("names", "homes"),
    [
        pytest.param({"lru_cache", "functools.cache"}, [], id="a cache that forget() would miss"),
        pytest.param(
            {"dpbtrf", "dtbtrs", "cholesky_banded", "solveh_banded"},
            ["core.base.banded"],
            id="banded Cholesky",
        ),
        pytest.param({"catch_warnings", "filterwarnings", "simplefilter"}, [], id="warning filters"),
        pytest.param({"threadpool_limits"}, ["core.base.workers"], id="thread limits"),
    ],
)
def test_each_of_these_has_one_home_or_none(names, homes):
    assert [module for module in SOURCES if names & names_used(module)] == homes


@pytest.mark.slow
def test_importing_the_methods_allocates_no_large_array():
    script = (
        "import sys, tracemalloc, numpy, scipy.interpolate, scipy.ndimage, scipy.optimize\n"
        "tracemalloc.start()\n"
        "import lensdelay_widgets.core.methods\n"
        "kept, peak = tracemalloc.get_traced_memory()\n"
        "traces = tracemalloc.take_snapshot().traces\n"
        "arrays = sum(trace.size for trace in traces if trace.domain == numpy.lib.tracemalloc_domain)\n"
        "sys.exit(peak - kept > 4e6 or arrays > 1e5)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_a_script_never_loads_the_widgets():
    script = (
        "import sys, lensdelay_widgets as ld\n"
        "ld.estimate(ld.example('paper-artificial'), 'kernel-variable', k=3).verdict\n"
        "sys.exit(str({'matplotlib', 'ipywidgets', 'astropy'} & set(sys.modules) or '') or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cross_validate", "Analysis", "study", "plots"])
def test_no_import_order_is_circular(name):
    subprocess.run([sys.executable, "-c", f"import lensdelay_widgets as ld; ld.{name}"], check=True)
