"""The public names, arguments and flags, as plain values.

``tests/release/freeze.py`` writes them down at each release.
"""

import argparse
import inspect
import json
from importlib import import_module

import lensdelay_widgets as ld
from lensdelay_widgets.cli import COMMANDS
from lensdelay_widgets.core.inference import JointReconstruction, Quality, Refit

MODULES = ("", ".course", ".export", ".plots", ".simulate", ".study")
EXTENSION_MODULES = (".core.contract", ".core.settings")


def public_objects():
    """By name: what the modules export, and the types that results and tables hand out."""
    for suffix in MODULES:
        module = import_module(f"lensdelay_widgets{suffix}")
        yield from ((f"ld{suffix}.{name}", getattr(module, name)) for name in module.__all__)
    for suffix in EXTENSION_MODULES:
        module = import_module(f"lensdelay_widgets{suffix}")
        for name, value in vars(module).items():
            home = getattr(value, "__module__", "") if callable(value) else "lensdelay_widgets"
            if (
                not name.startswith("_")
                and not inspect.ismodule(value)
                and home.startswith("lensdelay_widgets")
            ):
                yield f"ld{suffix}.{name}", value
    fit = ld.estimate_error(
        ld.estimate(ld.example(), "linear", delays=range(400, 601)), "monte-carlo", realisations=2
    )
    handed_out = {
        "Assessment": fit.assessment,
        "ErrorBar": fit.error_bar,
        "Reconstruction": fit.reconstruct(),
        "KnownDelay": fit.system.known_delays[0],
        "Example": ld.examples()["j1001"],
        "SIMULATORS[]": ld.simulate.SIMULATORS["quasar"],
        "SAMPLINGS[]": ld.simulate.SAMPLINGS["low"],
        "PRESETS[]": ld.study.PRESETS["ranking"],
    }
    yield from ((name, type(value)) for name, value in handed_out.items())
    yield from ((kind.__name__, kind) for kind in (JointReconstruction, Quality, Refit))
    yield "Saver", inspect.signature(ld.Explorer.saver.fget).return_annotation


def members(kind):
    """A class's own public attributes, without those that it inherits from a library."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("lensdelay_widgets")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def signature(function):
    """For each parameter: its name, its kind, and its default as text, or None if it must be given."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def names():
    found = {}
    for name, value in public_objects():
        has_signature = callable(value) and not (inspect.isclass(value) and issubclass(value, Exception))
        found[name] = signature(value) if has_signature else None
        for member in members(value) if inspect.isclass(value) else ():
            attribute = getattr(value, member, None)
            found[f"{name}.{member}"] = (
                signature(attribute) if inspect.isroutine(attribute) and callable(attribute) else None
            )
    return found


def choices():
    """Every setting and flag, with its default, the values that it lists, and the range that it takes."""
    found = {f"PRESETS[{name}]": {} for name in ld.study.PRESETS} | {
        f"example({name})": {} for name in ld.examples()
    }
    tables = {"METHODS": ld.METHODS, "SIMULATORS": ld.simulate.SIMULATORS, "SAMPLINGS": ld.simulate.SAMPLINGS}
    for label, table in tables.items():
        for name, entry in table.items():
            found[f"{label}[{name}]"] = {"listed": list(getattr(entry, "recipes", ()))}
            for one in entry.settings:
                listed = [*one.choices, *one.recipes]
                found[f"{label}[{name}].{one.name}"] = {
                    "default": one.default,
                    "listed": listed,
                    "range": one.range,
                }
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"lensdelay_widgets.commands.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                listed = list(action.choices or ())
                found[f"lensdelay {command} {flag}"] = {
                    "default": [action.default, action.nargs],
                    "listed": listed,
                }
    return found


def described():
    return json.loads(json.dumps({"names": names(), "choices": choices()}))
