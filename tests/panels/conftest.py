import asyncio
import threading
from dataclasses import replace

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.base.progress import checkpoint
from lensdelay_widgets.core.contract import Assessment, Scan

DELAYS = tuple(range(400, 601, 4))


@pytest.fixture(autouse=True)
def quick_verdicts(monkeypatch, request):
    """A real verdict costs a Gaussian-process scan, which only the tests marked so need."""
    if "real_verdicts" not in request.fixturenames:
        monkeypatch.setattr(
            "lensdelay_widgets.core.inference.estimates.assess", lambda *_: Assessment("ambiguous")
        )


@pytest.fixture
def real_verdicts():
    pass


@pytest.fixture
def opened():
    """Makes panels, and at the end draws each and raises any fault that it has collected."""
    panels = []

    def open_panel(kind, *data, **settings):
        panels.append(kind(*data, **settings))
        return panels[-1]

    yield open_panel
    for panel in panels:
        if panel.comm is not None:
            panel.cancel()
            panel.wait()
            panel.close()


@pytest.fixture
def explorer(opened):
    return opened(ld.Explorer, k=3, delays=DELAYS)


@pytest.fixture
def quad():
    return ld.simulate.quasar(images=4, cadence=10, duration=2, microlensing=0, noise=0.003, season=10)


class Gate:
    """Stands in for the method ``linear``: each scan waits until the gate is opened, and finds 500 d."""

    def __init__(self):
        self.opening, self.started, self.threads = threading.Event(), threading.Event(), []

    def scan(self, problem, **_):
        self.threads.append(threading.current_thread())
        self.started.set()
        while not self.opening.wait(0.002):
            checkpoint()
        return Scan(np.abs(problem.delays - 500))

    async def reached(self):
        async with asyncio.timeout(60):
            while not self.started.is_set():
                await asyncio.sleep(0.002)


@pytest.fixture
def gate(monkeypatch):
    gate = Gate()
    monkeypatch.setitem(ld.METHODS, "linear", replace(ld.METHODS["linear"], scan=gate.scan, model=None))
    yield gate
    gate.opening.set()
