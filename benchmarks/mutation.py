"""Can the rules behind "secure" be broken unnoticed? ``python -m benchmarks.mutation [MODULE ...]``.

Each mutant is one small change to one module: a comparison or an operator turned round, a term or a sign
dropped, a number moved by half. It survives if that module's own tests still pass. No file is touched, and
each mutant runs in a fork, so this needs Linux or macOS. mutmut would leave out the thresholds, which stand
outside any function.
"""

import argparse
import ast
import copy
import multiprocessing
import os
import signal
import sys
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

ROOT = Path(__file__).parents[1]
CORE, TESTS = ROOT / "lensdelay_widgets" / "core", ROOT / "tests" / "core"
# Each module, and the tests that answer for it.
MODULES = {
    "inference/verdict": "inference/test_verdict",
    "methods/gp/verdict": "methods/gp/test_verdict",
    "prior": "test_prior",
    "models/minimum": "models/test_minimum",
    "data/variability": "data/test_variability",
    "inference/quality": "inference/test_quality",
    "inference/error_bars": "inference/test_error_bars",
    "inference/joint_fit": "inference/test_joint_fit",
    "methods/gp/search/joint": "methods/gp/search/test_joint",
    "inference/robustness": "inference/test_robustness",
    "models/arrivals": "models/test_arrivals",
}
OPPOSITES = [
    *((ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot), (ast.In, ast.NotIn)),
    *((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or)),
]
OPPOSITE = {one: two for pair in OPPOSITES for one, two in (pair, pair[::-1])}
NAMES = [("min", "max"), ("any", "all"), ("minimum", "maximum"), ("argmin", "argmax")]
OTHER_NAME = {one: two for pair in NAMES for one, two in (pair, pair[::-1])}
# A mutant that runs for longer than this has lost its way, which counts as caught.
SECONDS = 120


def changed(node, **fields):
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def variants(node):
    match node:
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                yield changed(node, ops=[*ops[:at], OPPOSITE[type(op)](), *ops[at + 1 :]])
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in OPPOSITE:
            yield changed(node, op=OPPOSITE[type(op)]())
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value)):
            yield ast.Constant(value + 1)
        case ast.Constant(value=float(value)):
            yield from map(ast.Constant, (1.5 * value, value / 1.5) if value else (1.0,))
        case ast.Name(id=name) if name in OTHER_NAME:
            yield changed(node, id=OTHER_NAME[name])
        case ast.Attribute(attr=name) if name in OTHER_NAME:
            yield changed(node, attr=OTHER_NAME[name])
        case ast.Call(func=ast.Name(id="abs") | ast.Attribute(attr="abs"), args=[inside]):
            yield inside
        case ast.Call(func=ast.Name(id="min" | "max"), args=terms) if len(terms) > 1:
            for at in range(len(terms)):
                yield changed(node, args=[*terms[:at], terms[at - 1], *terms[at + 1 :]])


def decides_nothing(field, node):
    """Types, decorators, assertions, the wording of errors, and steps of the progress bar."""
    progress = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "step"
    unrun = field in ("annotation", "returns", "decorator_list")
    return progress or unrun or isinstance(node, ast.Assert | ast.Raise)


def mutated(node):
    """Every tree that differs from ``node`` in one place, with that place before and after."""
    for variant in variants(node):
        yield variant, node, variant
    for field, value in ast.iter_fields(node):
        children = value if isinstance(value, list) else [value]
        for at, child in enumerate(children):
            if isinstance(child, ast.AST) and not decides_nothing(field, child):
                for tree, *place in mutated(child):
                    swapped = [*children[:at], tree, *children[at + 1 :]] if children is value else tree
                    yield changed(node, **{field: swapped}), *place


def mutants(module):
    for tree, old, new in mutated(ast.parse((CORE / f"{module}.py").read_text(encoding="utf-8"))):
        yield (
            f"{module}.py:{old.lineno}:{old.col_offset}: {ast.unparse(old)} → {ast.unparse(new)}",
            ast.unparse(tree),
        )


def run_tests(module, source):
    path, usual = str(CORE / f"{module}.py"), SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, name: (
        compile(source, path, "exec") if self.path == path else usual(self, name)
    )
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    signal.alarm(SECONDS)
    options = ["-x", "--tb=no", "-s", "-o", "addopts=", "-p", "no:cacheprovider", "--assert=plain"]
    sys.exit(import_module("pytest").main([*options, str(TESTS / f"{MODULES[module]}.py")]))


def survives(module, source):
    process = multiprocessing.get_context("fork").Process(target=run_tests, args=(module, source))
    process.start()
    process.join()
    return process.exitcode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="MODULE", help=f"by default {', '.join(MODULES)}")
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    # Loaded once for all the forks. The package itself must not be, or no mutant could take its place.
    for library in ("pytest", "hypothesis", "scipy.interpolate", "scipy.ndimage"):
        import_module(library)
    for module in parser.parse_args().modules or MODULES:
        if not survives(module, (CORE / f"{module}.py").read_text(encoding="utf-8")):
            raise SystemExit(f"The tests of {module} fail as it is.")
        tried = dict(mutants(module))
        survivors = [label for label, source in tried.items() if survives(module, source)]
        print(
            f"{module}: {len(survivors)} of {len(tried)} mutants survive", *survivors, sep="\n  ", flush=True
        )


if __name__ == "__main__":
    main()
