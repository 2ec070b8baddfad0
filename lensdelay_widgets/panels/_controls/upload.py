"""An upload button that survives a file too large for Jupyter.

The server drops any message over its limit without a word, and FileUpload then loses every later file too.
So the browser also sends the names and sizes on their own, and a button that may be stuck is replaced.
"""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import traitlets

from ...core.base import InputError
from ...io.sources import Upload
from .._framework.state import State
from .elements import Controls, classed, dispose, row

# Tornado's websocket_max_message_size, unless the server was started with another.
USUAL_LIMIT = 10 * 2**20
# Seconds for the browser to connect again after the server has hung up on it.
RECONNECTION = 3.0


class _Listing(widgets.Label):
    """The browser links the chosen files to ``files``. Having no serialiser, it arrives without contents."""

    files = traitlets.Any().tag(sync=True)


class UploadButton(widgets.VBox):
    children: Any

    def __init__(self, state: State, label: str, received: Callable[[list[Upload]], object], **options: Any):
        super().__init__()
        self.add_class("ld-stack")
        self._state, self._received = state, received
        self._options = {"description": label, **options}
        self._retired: list[widgets.Widget] = []
        self._links: list[widgets.Widget] = []
        self._renew()

    def _renew(self) -> None:
        # The last button stays open out of sight, since a generous server may yet deliver its files.
        self._dispose_retired()
        self._retired, make = [*self._links, *self.children], Controls(self._state)
        self.button = widgets.FileUpload(**self._options)
        listing = classed(_Listing(), "ld-hidden")
        self.button.observe(make.handler(self._arrived), "value")
        listing.observe(make.handler(self._announced), "files")
        self._links = [widgets.jsdlink((self.button, "value"), (listing, "files"))]
        self.children = [row(self.button, listing)]

    def _arrived(self, change: dict[str, Any]) -> None:
        if files := [Upload(file["name"], bytes(file["content"])) for file in change["new"]]:
            self._state.worker.cancel("upload")
            self._renew()
            self._received(files)

    def _announced(self, change: dict[str, Any]) -> None:
        size = sum(file["size"] for file in change["new"] or ())
        # The message carries a little more than the files.
        if size > USUAL_LIMIT - 4096:
            self._state.start("upload", "Uploading", lambda: size, self._give_up, pause=RECONNECTION)

    def _give_up(self, size: int) -> None:
        self._renew()
        raise InputError(
            f"This upload is {size / 2**20:.1f} MiB, and Jupyter drops any over {USUAL_LIMIT // 2**20} MiB. "
            "Put the file beside the notebook (JupyterLab's file browser takes any size) and give its path."
        )

    def _dispose_retired(self) -> None:
        for widget in self._retired:
            dispose(widget)

    def close(self) -> None:
        if self.comm is not None:
            self._retired += self._links
            self._dispose_retired()
        super().close()
