"""Progress and cancellation, without passing a callback through every function.

A public function wraps its work in ``with reporting(progress):``. Any loop below it that iterates over
``tracked(items)`` then reports the fraction done, and stops if the callback raises ``Cancelled``.

Progress is counted and never estimated. Work that has several long parts marks each with ``step``, and they
get equal shares of the bar. A short preparation is marked ``uncounted``, so that its loops leave the bar to
the main work.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Progress = Callable[[float], object]
Item = TypeVar("Item")


@dataclass
class _Meter:
    """The fraction ``done`` of the whole work. The current step begins at ``start`` and covers ``share``."""

    callback: Progress
    start: float = 0.0
    share: float = 1.0
    done: float = 0.0

    def report(self, fraction: float) -> None:
        self.done = min(max(self.done, fraction), 1.0)
        self.callback(self.done)


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


@contextmanager
def reporting(progress: Progress | None) -> Iterator[None]:
    """Send the fraction done, from 0 to 1, to ``progress``. With None, an outer listener keeps listening."""
    if progress is None:
        yield
        return
    token = _meter.set(_Meter(progress))
    try:
        yield
    finally:
        _meter.reset(token)
    progress(1.0)


def step(number: int, *, of: int) -> AbstractContextManager[None]:
    """Count the enclosed work as one of several equal parts of the current step, numbered from 1."""
    return _part((number - 1) / of, number / of)


def uncounted() -> AbstractContextManager[None]:
    """Keep the enclosed work from moving the bar. It can still be cancelled."""
    return _part(0, 0)


def tracked(items: Collection[Item]) -> Iterator[Item]:
    """Iterate, giving each item an equal part of the current step."""
    if _meter.get() is None:
        yield from items
        return
    for number, item in enumerate(items, start=1):
        with step(number, of=len(items)):
            yield item


def checkpoint() -> None:
    """Offer a chance to cancel, in work of unknown length."""
    meter = _meter.get()
    if meter is not None:
        meter.report(meter.done)


@contextmanager
def _part(start: float, end: float) -> Iterator[None]:
    """Give the enclosed work the part of the current step between these two fractions of it."""
    meter = _meter.get()
    if meter is None:
        yield
        return
    outer_start, outer_share = meter.start, meter.share
    meter.start = outer_start + start * outer_share
    meter.share = (end - start) * outer_share
    try:
        meter.report(meter.start)
        yield
    finally:
        meter.start, meter.share = outer_start, outer_share
