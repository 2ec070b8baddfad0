"""Progress and cancellation, without passing a callback through every function.

A public function wraps its work in ``with reporting(progress):``. Any loop below it that iterates over
``tracked(items)`` then reports the fraction done, and stops if the callback raises ``Cancelled``.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Progress = Callable[[float], object]
Item = TypeVar("Item")


@dataclass
class _Meter:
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


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Count the enclosed work as the part from ``start`` to ``end`` of the current step."""
    meter = _meter.get()
    if meter is None:
        yield
        return
    outer = meter.start, meter.share
    meter.start, meter.share = outer[0] + start * outer[1], (end - start) * outer[1]
    try:
        meter.report(meter.start)
        yield
    finally:
        meter.start, meter.share = outer


def tracked(items: Collection[Item]) -> Iterator[Item]:
    """Iterate, giving each item an equal part of the current step."""
    if _meter.get() is None:
        yield from items
        return
    for index, item in enumerate(items):
        with stage(index / len(items), (index + 1) / len(items)):
            yield item


def checkpoint() -> None:
    """Offer a chance to cancel, in work of unknown length."""
    if meter := _meter.get():
        meter.report(meter.done)
