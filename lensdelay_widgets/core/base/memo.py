"""The package's one cache, through which cross-validation, the map of widths and the fit share their work."""

import functools
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .progress import checkpoint

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Key = tuple[Hashable, ...]

# The bound for all functions together.
MOST_BYTES = 40_000_000
# Only arrays and bytes are measured, so every entry counts as at least this much.
SMALLEST_BYTES = 10_000
# A thread that waits for another's result offers a chance to cancel this often, in seconds.
WAIT_SECONDS = 0.05


class _Entry(NamedTuple):
    result: Any
    bytes: int


class _Cache:
    """A cache in which only one thread at a time computes the result for a key, which begins with a function.

    When it is full, the function that holds the most loses the result that has been unused for longest. So a
    sweep over kernel widths, which fills it many times, does not push out the few fits behind the verdict.
    """

    def __init__(self) -> None:
        self.entries: OrderedDict[Key, _Entry] = OrderedDict()
        self.bytes_by_function: Counter[Hashable] = Counter()
        self.being_computed: set[Key] = set()
        self.changed = threading.Condition()

    def get(self, key: Key, compute: Callable[[], Result]) -> Result:
        while True:
            checkpoint()
            with self.changed:
                if key in self.entries:
                    self.entries.move_to_end(key)
                    return self.entries[key].result
                if key not in self.being_computed:
                    self.being_computed.add(key)
                    break
                self.changed.wait(WAIT_SECONDS)
        try:
            result = compute()
            self._store(key, result)
            return result
        finally:
            with self.changed:
                self.being_computed.remove(key)
                self.changed.notify_all()

    def _store(self, key: Key, result: Any) -> None:
        size = max(_bytes_in((key, result), set()), SMALLEST_BYTES)
        # A result that cannot fit must not push out all the others.
        if size > MOST_BYTES:
            return
        with self.changed:
            self.entries[key] = _Entry(result, size)
            self.bytes_by_function[key[0]] += size
            while self.bytes_by_function.total() > MOST_BYTES:
                ((function, _),) = self.bytes_by_function.most_common(1)
                oldest = next(other for other in self.entries if other[0] == function)
                self.bytes_by_function[function] -= self.entries.pop(oldest).bytes


_cache = _Cache()


def remembered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Cache a function's results, like ``functools.cache`` but in bounded memory.

    A thread waits for another that is making the same call. An argument that has a ``_fingerprint`` is known
    by that.
    """

    @functools.wraps(function)
    def cached(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        fingerprints = [getattr(argument, "_fingerprint", argument) for argument in arguments]
        key = function, *fingerprints, frozenset(keywords.items())
        return _cache.get(key, lambda: function(*arguments, **keywords))

    return cached


def forget() -> None:
    """Drop all that is remembered, as a benchmark must between its runs."""
    with _cache.changed:
        _cache.entries.clear()
        _cache.bytes_by_function.clear()


def _bytes_in(value: Any, seen: set[int]) -> int:
    """Sum the arrays and bytes that can be reached from a value, but for those whose id is in ``seen``."""
    if id(value) in seen or callable(value):
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, bytes):
        return len(value)
    parts: Iterable[Any]
    if isinstance(value, tuple | list):
        parts = value
    elif isinstance(value, dict):
        parts = value.values()
    else:
        parts = getattr(value, "__dict__", {}).values()
    # Another thread may add to an object while it is measured, so its parts are listed first.
    return sum(_bytes_in(part, seen) for part in list(parts))
