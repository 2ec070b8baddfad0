"""How a change reaches the screen.

Every change happens inside ``acting``, and the views are brought up to date once, as it ends. A call from
Python then waits for the work that it started and raises its errors. A call from the page returns at once,
and its errors are shown.
"""

import asyncio
import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from traitlets import All, HasTraits, Instance, Set, Tuple

from ...core.base import InputError
from .notice import Notice
from .worker import Job, Worker, running_loop

# JupyterLab sends widget events to a thread of their own, and matplotlib is not safe across threads.
LOCK = threading.RLock()
# Work that ends within this many seconds is shown as done, without a flicker of "Measuring…" first.
GRACE = 0.06
POLL = 0.02


class View(Protocol):
    @property
    def _turn(self) -> int:
        """Views are refreshed in this order."""

    def _prepare(self) -> None:
        """Start any work that the view needs."""

    def _refresh(self, changed: set[str]) -> None: ...


class Dispatcher(HasTraits):
    problem = Instance(Exception, allow_none=True, help="The error on display.")
    activity = Tuple(help="The label and the fraction done of the newest job, if there is one.")
    lanes = Set(help="The lanes in which work is under way, background work aside.")

    def __init__(self) -> None:
        super().__init__()
        self.views: list[View] = []
        self.worker = Worker(self._collect)
        self._changed: set[str] = set()
        self._faults: list[Exception] = []
        self._depth = 0
        self._refreshing = False
        self.observe(lambda change: self._changed.add(change["name"]), All)

    def touch(self, *names: str) -> None:
        """Have the views redraw what depends on ``names``, though no trait has changed."""
        self._changed.update(names)

    def report(self, error: Exception) -> None:
        self.problem = error
        # A control that holds a refused value goes back to the one in use.
        self.touch("controls")
        if not isinstance(error, InputError):
            self._faults = [*self._faults[:9], error]

    @contextmanager
    def acting(self, *, from_page: bool = False, patience: float = float("inf")) -> Iterator[None]:
        """``patience`` is how many seconds a call from Python waits before it leaves the work running."""
        with LOCK:
            earlier = list(self.worker.jobs.values())
            self._depth += 1
            outermost = self._depth == 1
            try:
                yield
                if outermost:
                    self._linger(earlier)
            except Exception as error:
                if not (outermost and from_page):
                    raise
                self.report(error)
            finally:
                if outermost:
                    self._flush()
                self._depth -= 1
        if not outermost:
            return
        if running_loop() is None:
            self._wait(lambda job: job not in earlier)
        elif not from_page:
            self._wait(lambda job: job not in earlier and not job.background, patience)
        if not from_page:
            self.raise_errors()

    def handler(self, callback: Callable[..., object]) -> Callable[..., None]:
        """``callback``, fit to be called by a widget. Widgets that a view is setting are not listened to."""

        @functools.wraps(callback)
        def handle(*arguments: Any) -> None:
            with LOCK:
                if self._refreshing:
                    return
            with self.acting(from_page=True):
                callback(*arguments)

        return handle

    def wait(self) -> None:
        self._wait(lambda job: True)
        self.raise_errors()

    async def idle(self) -> None:
        while self.worker.jobs:
            await asyncio.sleep(POLL)
            self._collect()
        self.raise_errors()

    def raise_errors(self) -> None:
        """Raise the first fault since the last call, or else the refusal that is on display."""
        faults, self._faults = self._faults, []
        if faults:
            raise faults[0]
        if isinstance(self.problem, InputError):
            raise self.problem

    def _wait(self, wanted: Callable[[Job], bool], patience: float = float("inf")) -> None:
        deadline, notice = time.monotonic() + patience, Notice()
        try:
            while any(map(wanted, list(self.worker.jobs.values()))) and time.monotonic() < deadline:
                self.worker.await_news(POLL)
                self._collect()
                notice.say(self.activity[0] if self.activity else "")
        except KeyboardInterrupt:
            with LOCK:
                self.worker.cancel(*self.worker.jobs)
                self._collect()
            raise
        finally:
            notice.say("")
        # Another thread may be part-way through delivering the last result.
        with LOCK:
            pending = any(map(wanted, self.worker.jobs.values()))
        if pending and time.monotonic() < deadline:
            self._wait(wanted, deadline - time.monotonic())

    def _linger(self, earlier: list[Job]) -> None:
        deadline = time.monotonic() + GRACE
        while any(job not in earlier and not job.background for job in self.worker.jobs.values()):
            if (left := deadline - time.monotonic()) <= 0:
                return
            self.worker.await_news(left)
            self.worker.collect(self.report)

    def _collect(self) -> None:
        with LOCK:
            self._depth += 1
            try:
                self.worker.collect(self.report)
                self._flush()
            finally:
                self._depth -= 1

    def _flush(self) -> None:
        for view in list(self.views) if self._changed else ():
            view._prepare()
        shown = [job for job in self.worker.jobs.values() if not job.background or job.fraction is not None]
        shown.sort(key=lambda job: not job.background)
        self.activity = (shown[-1].status, shown[-1].fraction or 0.0) if shown else ()
        self.lanes = {job.lane for job in shown if not job.background}
        self._refreshing = True
        try:
            # The second pass shows any error of the first.
            for _ in range(2):
                changed, self._changed = self._changed, set()
                for view in list(self.views) if changed else ():
                    try:
                        view._refresh(changed)
                    except Exception as error:
                        self.report(error)
        finally:
            self._refreshing = False
