"""A line under a cell that waits for a panel, which may be out of sight or not yet on the page."""

import time
from typing import Any

from IPython.core.getipython import get_ipython
from IPython.display import display

QUIET_SECONDS = 2.5


class Notice:
    def __init__(self) -> None:
        self._due, self._text = time.monotonic() + QUIET_SECONDS, ""
        self._handle: Any = None

    def say(self, text: str) -> None:
        """Nothing appears at first, or outside a notebook. Empty text takes the line away."""
        if text == self._text or time.monotonic() < self._due or not hasattr(get_ipython(), "kernel"):
            return
        self._text, line = text, {"text/plain": text and f"{text}…"}
        if self._handle:
            self._handle.update(line, raw=True)
        else:
            self._handle = display(line, raw=True, display_id=True)
