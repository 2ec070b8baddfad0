"""Work off the main thread. Threads only compute; whoever calls ``collect`` receives what they made."""

import asyncio
import contextlib
import contextvars
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...core.base import Cancelled, reporting
from ...core.base.arrays import rounded

SECONDS_BETWEEN_REPORTS = 0.2
# The seconds that work must have taken before what is left is guessed, and must have left for it to be said.
FIRST_GUESS, FEW_SECONDS = 1.0, 3.0


def running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


@dataclass(eq=False)
class Job:
    """``work()`` runs in a thread, and ``deliver`` is given its result. A lane holds only its newest job.

    A ``background`` job is one that nobody waits for. It starts after ``pause`` seconds, so that one which
    is soon replaced costs nothing.
    """

    lane: str
    label: str
    work: Callable[[], Any]
    deliver: Callable[[Any], object]
    interim: Callable[[Any], object] | None = None
    background: bool = False
    pause: float = 0.0
    fraction: float | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    loop: asyncio.AbstractEventLoop | None = field(default_factory=running_loop)

    @property
    def status(self) -> str:
        """The label, and for long work a guess at what is left."""
        spent = time.monotonic() - self.started - self.pause
        if spent < FIRST_GUESS or not self.fraction:
            return self.label
        left = spent * (1 - self.fraction) / self.fraction
        if left < FEW_SECONDS:
            return self.label
        if left > 3600:
            return f"{self.label}, over an hour left"
        return (
            f"{self.label}, about {f'{left / 60:.0f} min' if left > 90 else f'{rounded(left, 1):g} s'} left"
        )


_running: contextvars.ContextVar[Job] = contextvars.ContextVar("job")


class Worker:
    """``wake`` is called on the event loop whenever there is something to collect."""

    def __init__(self, wake: Callable[[], object]) -> None:
        self.jobs: dict[str, Job] = {}
        # Why the last job of a lane came to nothing.
        self.failures: dict[str, str] = {}
        self._wake = wake
        self._turns: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._inbox: deque[tuple[Job, Callable[[], object]]] = deque()
        self._news = threading.Event()

    def submit(self, job: Job) -> None:
        self.cancel(job.lane)
        self.jobs[job.lane] = job
        # The copied context tells the kernel which cell any output belongs to.
        arguments = self._run, job, self._turns[job.lane]
        threading.Thread(target=contextvars.copy_context().run, args=arguments, daemon=True).start()

    def cancel(self, *lanes: str) -> None:
        for lane in lanes:
            self.failures.pop(lane, None)
            if job := self.jobs.pop(lane, None):
                job.cancelled.set()

    def interim(self, result: Any) -> None:
        """From within a job's work: pass what there is so far to its ``interim``."""
        job = _running.get()
        self._post(job, lambda: job.interim and job.interim(result))

    def _post(self, job: Job, receive: Callable[[], object]) -> None:
        """From a job's thread: have ``receive`` called by ``collect``, unless the job is dropped first."""
        self._inbox.append((job, receive))
        self._news.set()
        if job.loop:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                job.loop.call_soon_threadsafe(self._wake)

    def await_news(self, seconds: float) -> None:
        self._news.wait(seconds)

    def collect(self, report: Callable[[Exception], object]) -> None:
        self._news.clear()
        while self._inbox:
            job, receive = self._inbox.popleft()
            if self.jobs.get(job.lane) is job:
                try:
                    receive()
                except Exception as error:
                    report(error)

    def _run(self, job: Job, turn: threading.Lock) -> None:
        if job.cancelled.wait(job.pause if job.loop else 0):
            return
        # The job before this one has been told to stop, but may not have noticed yet.
        while not turn.acquire(timeout=0.1):
            if job.cancelled.is_set():
                return
        _running.set(job)
        reported = time.monotonic()

        def progress(fraction: float) -> None:
            nonlocal reported
            if job.cancelled.is_set():
                raise Cancelled
            if time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
                reported = time.monotonic()
                self._post(job, lambda: setattr(job, "fraction", fraction))

        result, failure = None, None
        try:
            progress(0.0)
            with reporting(progress):
                result = job.work()
        except Exception as error:
            failure = error
        finally:
            turn.release()
        if not job.cancelled.is_set():
            self._post(job, lambda: self._finish(job, result, failure))

    def _finish(self, job: Job, result: Any, failure: Exception | None) -> None:
        del self.jobs[job.lane]
        if failure:
            self.failures[job.lane] = str(failure)
            raise failure
        job.deliver(result)
