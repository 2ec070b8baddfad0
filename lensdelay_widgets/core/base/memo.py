"""Remembering costly results, so that cross-validation, the map of widths and the fit share their work."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .progress import checkpoint

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# For all functions together. What has been unused for longest goes first.
MOST_BYTES = 40_000_000
SMALLEST_BYTES = 10_000


class _Memory:
    def __init__(self) -> None:
        self.results: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self.bytes = 0
        self.working: set[Hashable] = set()
        self.changed = threading.Condition()

    def recall(self, key: Hashable, work: Callable[[], Result]) -> Result:
        while True:
            checkpoint()
            with self.changed:
                if key in self.results:
                    self.results.move_to_end(key)
                    return self.results[key][0]
                if key not in self.working:
                    self.working.add(key)
                    break
                self.changed.wait(0.05)
        try:
            self._keep(key, found := work())
            return found
        finally:
            with self.changed:
                self.working.remove(key)
                self.changed.notify_all()

    def _keep(self, key: Hashable, found: Any) -> None:
        size = max(_bytes_in((key, found), set()), SMALLEST_BYTES)
        with self.changed:
            self.results[key] = found, size
            self.bytes += size
            while self.bytes > MOST_BYTES:
                self.bytes -= self.results.popitem(last=False)[1][1]


_memory = _Memory()


def remembered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Like ``functools.cache``, but in bounded memory, and a thread waits for one that has the same call.

    An argument that has a ``_fingerprint`` is known by that.
    """

    @functools.wraps(function)
    def recall(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        known = (getattr(one, "_fingerprint", one) for one in arguments)
        key = function, *known, frozenset(keywords.items())
        return _memory.recall(key, lambda: function(*arguments, **keywords))

    return recall


def forget() -> None:
    """Drop all that is remembered, as a benchmark must between its runs."""
    with _memory.changed:
        _memory.results.clear()
        _memory.bytes = 0


def _bytes_in(value: Any, seen: set[int]) -> int:
    if id(value) in seen or callable(value):
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray | bytes):
        return len(value) if isinstance(value, bytes) else value.nbytes
    parts = value if isinstance(value, tuple | list) else getattr(value, "__dict__", {}).values()
    return sum(_bytes_in(part, seen) for part in parts)
