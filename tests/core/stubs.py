"""Methods that answer what they are told to, so that the rules around them can be tried on each side."""

from dataclasses import replace

import numpy as np

import lensdelay_widgets as ld
from lensdelay_widgets.core.contract import Method, Scan


def add_method(monkeypatch, name, scan, **abilities):
    entry = Method(name.capitalize(), "", "", "Cost", abilities.pop("settings", ()), scan, **abilities)
    monkeypatch.setitem(ld.METHODS, name, entry)


def add_reference_method(monkeypatch, scan, **abilities):
    """Replace the package's reference method with one that has another name."""
    for name, entry in ld.METHODS.items():
        monkeypatch.setitem(ld.METHODS, name, replace(entry, arbiter=False))
    add_method(monkeypatch, "second look", scan, own_error=True, arbiter=True, **abilities)


def finding(delay, **fields):
    """Return a scan function whose cost has its minimum at ``delay``."""
    return lambda problem, **_: Scan(np.abs(problem.delays - delay), delay=delay, **fields)
