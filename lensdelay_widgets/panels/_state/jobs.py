"""Run long work in threads, and bring each change to the screen.

The ``Dispatcher`` groups changes: every one happens inside ``changing``, and the views are brought up to date
once, as it ends. A call from Python then waits for the jobs that it started, and raises their errors. A call
from the page returns at once, and its errors are shown in the panel.

The ``Worker`` runs each ``Job`` in a thread. Those threads only compute. They post their results to a queue,
which the dispatcher empties while it holds ``LOCK``, so they never touch a widget or a figure on screen.
"""

import asyncio
import contextlib
import contextvars
import functools
import math
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from IPython.core.getipython import get_ipython
from IPython.display import display
from traitlets import All, HasTraits, Instance, Set, Tuple

from ...core.base import Cancelled, InputError, reporting
from ...core.base.arrays import rounded

# JupyterLab sends widget events to a thread of their own, and matplotlib is not safe across threads.
LOCK = threading.RLock()

# A job that ends within this time is shown as done, without a flicker of "Measuring…" first.
QUICK_JOB_SECONDS = 0.06
POLL_SECONDS = 0.02
SECONDS_BETWEEN_REPORTS = 0.2
# Earlier than this, the fraction done says too little about the time left.
SECONDS_BEFORE_FORECAST = 1.0
SHORTEST_FORECAST_SECONDS = 3.0
SECONDS_BEFORE_NOTICE = 2.5


class View(Protocol):
    """Something on the page that shows the dispatcher's traits: a panel or its header."""

    @property
    def _refresh_order(self) -> int:
        """Views with lower numbers are refreshed first."""

    def _prepare(self) -> None:
        """Start any work that the view needs, before any view is refreshed."""

    def _refresh(self, changed: set[str]) -> None:
        """Bring the view up to date, given the names of the traits that have changed."""


class Dispatcher(HasTraits):
    """Notes which traits change, and refreshes the views once for each group of changes."""

    error = Instance(Exception, allow_none=True, help="The error on display.")
    progress = Tuple(help="The label and the fraction done of the newest job, or nothing if none is running.")
    foreground_jobs = Set(help="The names of the running jobs, less those in the background.")

    def __init__(self) -> None:
        super().__init__()
        self.views: list[View] = []
        self.worker = Worker(wake=self._collect)
        self._changed: set[str] = set()
        self._unexpected_error: Exception | None = None
        self._nesting = 0
        self._refreshing = False
        self.observe(lambda change: self._changed.add(change["name"]), All)

    @contextlib.contextmanager
    def changing(self, *, from_page: bool = False, timeout: float = math.inf) -> Iterator[None]:
        """Group the enclosed changes, and refresh the views as the outermost group ends.

        In a notebook, a call from Python waits for its jobs for ``timeout`` seconds at most, and then leaves
        them running.
        """
        with LOCK:
            earlier_jobs = list(self.worker.jobs.values())

            def is_new(job: Job) -> bool:
                return job not in earlier_jobs

            def is_new_in_foreground(job: Job) -> bool:
                return is_new(job) and not job.background

            self._nesting += 1
            outermost = self._nesting == 1
            try:
                yield
                if outermost:
                    self._collect_quick_jobs(is_new_in_foreground)
            except Exception as error:
                if not (outermost and from_page):
                    raise
                self.show_error(error)
            finally:
                if outermost:
                    self._refresh_views()
                self._nesting -= 1
        if not outermost:
            return
        if _running_loop() is None:
            # Without an event loop, nothing would collect the results later.
            self._wait_for(is_new)
        elif not from_page:
            self._wait_for(is_new_in_foreground, timeout)
        if not from_page:
            self._raise_errors()

    def handler(self, callback: Callable[..., object]) -> Callable[..., None]:
        """Wrap a widget's callback, so that it runs as a change from the page.

        The wrapper does nothing while the views are being refreshed, since it is then a view that is setting
        the widget, and not the user.
        """

        @functools.wraps(callback)
        def handle(*arguments: Any) -> None:
            with LOCK:
                if self._refreshing:
                    return
            with self.changing(from_page=True):
                callback(*arguments)

        return handle

    def request_refresh(self) -> None:
        """Have the views refreshed as this change ends, even if no trait has changed."""
        # No trait has this name. It only keeps the set of changes from being empty.
        self._changed.add("refresh")

    def show_error(self, error: Exception) -> None:
        """Show an error in the header. Any but an InputError is also kept, for the next call to raise."""
        self.error = error
        # A control that holds a refused value goes back to the one in use.
        self.request_refresh()
        if not isinstance(error, InputError) and self._unexpected_error is None:
            self._unexpected_error = error

    def is_running(self, *names: str) -> bool:
        """Return whether a job with any of these names is under way."""
        return any(name in self.worker.jobs for name in names)

    def wait(self) -> None:
        """Block until every job has ended, and then raise any error."""
        self._wait_for(lambda job: True)
        self._raise_errors()

    async def idle(self) -> None:
        """Do as ``wait`` does, without blocking the event loop."""
        while self.worker.jobs:
            await asyncio.sleep(POLL_SECONDS)
            self._collect()
        self._raise_errors()

    def _raise_errors(self) -> None:
        """Raise the first unexpected error since the last call, or else the InputError on display."""
        unexpected = self._unexpected_error
        self._unexpected_error = None
        if unexpected is not None:
            raise unexpected
        if isinstance(self.error, InputError):
            raise self.error

    def _has_job(self, is_awaited: Callable[["Job"], bool]) -> bool:
        # Another thread may be part-way through delivering a result, which can start further jobs.
        with LOCK:
            return any(is_awaited(job) for job in self.worker.jobs.values())

    def _wait_for(self, is_awaited: Callable[["Job"], bool], timeout: float = math.inf) -> None:
        """Deliver results until no awaited job is left. Ctrl-C cancels every job."""
        deadline = time.monotonic() + timeout
        notice = WaitingNotice()
        try:
            while self._has_job(is_awaited) and time.monotonic() < deadline:
                self.worker.wait_for_message(POLL_SECONDS)
                self._collect()
                notice.show(self.progress[0] if self.progress else "")
        except KeyboardInterrupt:
            with LOCK:
                self.worker.cancel_all()
                self._collect()
            raise
        finally:
            notice.show("")

    def _collect_quick_jobs(self, is_awaited: Callable[["Job"], bool]) -> None:
        """Give the awaited jobs a moment to end, and deliver their results without refreshing the views."""
        deadline = time.monotonic() + QUICK_JOB_SECONDS
        while self._has_job(is_awaited):
            seconds_left = deadline - time.monotonic()
            if seconds_left <= 0:
                return
            self.worker.wait_for_message(seconds_left)
            self.worker.collect(self.show_error)

    def _collect(self) -> None:
        """Deliver what the threads have posted, as one change."""
        with LOCK:
            self._nesting += 1
            try:
                self.worker.collect(self.show_error)
                self._refresh_views()
            finally:
                self._nesting -= 1

    def _refresh_views(self) -> None:
        """Let the views start their work, so that its progress is shown too, and then update them."""
        if self._changed:
            for view in list(self.views):
                view._prepare()
        self._update_progress()
        self._refreshing = True
        try:
            self._send_changes()
            # A view that failed has just put an error on display.
            self._send_changes()
        finally:
            self._refreshing = False

    def _update_progress(self) -> None:
        """Show the newest foreground job, or else the newest background job that has reported progress."""
        jobs = self.worker.jobs.values()
        foreground = [job for job in jobs if not job.background]
        background = [job for job in jobs if job.background and job.fraction is not None]
        candidates = foreground or background
        if candidates:
            newest = candidates[-1]
            self.progress = newest.status, newest.fraction or 0.0
        else:
            self.progress = ()
        self.foreground_jobs = {job.name for job in foreground}

    def _send_changes(self) -> None:
        """Tell each view what has changed. One that fails does not keep the others from being updated."""
        changed = self._changed
        self._changed = set()
        if not changed:
            return
        for view in list(self.views):
            try:
                view._refresh(changed)
            except Exception as error:
                self.show_error(error)


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


@dataclass(eq=False)
class Job:
    """A piece of work for a thread. A new job replaces any running one of the same ``name``.

    ``work()`` runs in the thread. ``deliver`` is given its result, and ``interim`` any partial results.
    Nobody waits for a ``background`` job. A job starts after ``pause`` seconds, so that one which is soon
    replaced costs nothing.
    """

    name: str
    label: str
    work: Callable[[], Any]
    deliver: Callable[[Any], object]
    interim: Callable[[Any], object] | None = None
    background: bool = False
    pause: float = 0.0
    fraction: float | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    loop: asyncio.AbstractEventLoop | None = field(default_factory=_running_loop)

    @property
    def status(self) -> str:
        """The label, followed for long work by a forecast of the time left."""
        seconds_spent = time.monotonic() - self.started - self.pause
        if seconds_spent < SECONDS_BEFORE_FORECAST or not self.fraction:
            return self.label
        seconds_left = seconds_spent * (1 - self.fraction) / self.fraction
        if seconds_left < SHORTEST_FORECAST_SECONDS:
            return self.label
        if seconds_left > 3600:
            return f"{self.label}, over an hour left"
        if seconds_left > 90:
            return f"{self.label}, about {seconds_left / 60:.0f} min left"
        return f"{self.label}, about {rounded(seconds_left, 1):g} s left"


_current_job: contextvars.ContextVar[Job] = contextvars.ContextVar("job")


class Worker:
    """Runs each job in a thread. ``wake`` is called on the event loop when there is something to collect."""

    def __init__(self, wake: Callable[[], object]) -> None:
        self.jobs: dict[str, Job] = {}
        # The error message of each job that failed, until another of its name starts.
        self.failures: dict[str, str] = {}
        self._wake = wake
        # Only one thread computes under each name, so replaced jobs do not pile up on the processor.
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._messages: deque[tuple[Job, Callable[[], object]]] = deque()
        self._has_messages = threading.Event()

    def submit(self, job: Job) -> None:
        self.cancel(job.name)
        self.jobs[job.name] = job
        # The copied context tells the kernel which cell any output belongs to.
        context = contextvars.copy_context()
        arguments = self._run, job, self._locks[job.name]
        threading.Thread(target=context.run, args=arguments, daemon=True).start()

    def cancel(self, *names: str) -> None:
        """Forget these jobs at once. Their threads stop at their next progress report."""
        for name in names:
            self.failures.pop(name, None)
            job = self.jobs.pop(name, None)
            if job is not None:
                job.cancelled.set()

    def cancel_all(self) -> None:
        self.cancel(*self.jobs)

    def post_interim(self, result: Any) -> None:
        """Pass a partial result to the job's ``interim``. Call this from within the job's work."""
        job = _current_job.get()
        if job.interim is not None:
            self._post(job, functools.partial(job.interim, result))

    def wait_for_message(self, seconds: float) -> None:
        self._has_messages.wait(seconds)

    def collect(self, show_error: Callable[[Exception], object]) -> None:
        """Act on what the threads have posted, except for jobs that have been cancelled or replaced."""
        self._has_messages.clear()
        while self._messages:
            job, receive = self._messages.popleft()
            if self.jobs.get(job.name) is job:
                try:
                    receive()
                except Exception as error:
                    show_error(error)

    def _run(self, job: Job, lock: threading.Lock) -> None:
        """Do a job's work, in its own thread."""
        # Without an event loop the caller blocks, so nothing could replace the job during a pause.
        pause = job.pause if job.loop else 0
        if job.cancelled.wait(pause):
            return
        # The job before this one has been told to stop, but may not have noticed yet.
        while not lock.acquire(timeout=0.1):
            if job.cancelled.is_set():
                return
        _current_job.set(job)
        last_report = time.monotonic()

        def report_progress(fraction: float) -> None:
            nonlocal last_report
            if job.cancelled.is_set():
                raise Cancelled
            if time.monotonic() - last_report > SECONDS_BETWEEN_REPORTS:
                last_report = time.monotonic()
                self._post(job, lambda: setattr(job, "fraction", fraction))

        result = None
        failure = None
        try:
            report_progress(0.0)
            with reporting(report_progress):
                result = job.work()
        except Exception as error:
            failure = error
        finally:
            lock.release()
        if not job.cancelled.is_set():
            self._post(job, lambda: self._finish(job, result, failure))

    def _post(self, job: Job, receive: Callable[[], object]) -> None:
        """Queue ``receive``, from a job's thread, for ``collect`` to call."""
        self._messages.append((job, receive))
        self._has_messages.set()
        if job.loop:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                job.loop.call_soon_threadsafe(self._wake)

    def _finish(self, job: Job, result: Any, failure: Exception | None) -> None:
        del self.jobs[job.name]
        if failure is not None:
            self.failures[job.name] = str(failure)
            raise failure
        job.deliver(result)


class WaitingNotice:
    """A line under a cell that is waiting for a panel, which may be out of sight or not yet on the page."""

    def __init__(self) -> None:
        self._earliest = time.monotonic() + SECONDS_BEFORE_NOTICE
        self._text = ""
        self._display: Any = None

    def show(self, text: str) -> None:
        """Show the text, or remove the line if it is empty. Nothing appears early, or outside a notebook."""
        if text == self._text or time.monotonic() < self._earliest or not hasattr(get_ipython(), "kernel"):
            return
        self._text = text
        line = {"text/plain": f"{text}…" if text else ""}
        if self._display:
            self._display.update(line, raw=True)
        else:
            self._display = display(line, raw=True, display_id=True)
