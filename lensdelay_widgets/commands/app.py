"""``lensdelay app``: the Explorer as a web page, with no notebook and no code in sight."""

import argparse
import tempfile
import threading
import webbrowser
from html import escape
from pathlib import Path
from typing import Any

from ..core.base import InputError, checked_number

HELP = "open the Explorer in your browser, without a notebook"

# Paths typed into the page are taken from the folder where the command was run.
PROGRAM = """\
import os
import lensdelay_widgets as ld

os.chdir({folder!r})
explorer = ld.Explorer()
explorer.layout.margin = "0 auto"
explorer
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=8866, help="the first port to try (default 8866)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--theme", choices=("light", "dark"), default="light", help="default light")


def run(arguments: argparse.Namespace) -> int:
    try:
        from voila.app import Voila
    except ImportError:
        raise InputError("lensdelay app needs Voila. Install it with: python -m pip install voila") from None
    import nbformat

    port = checked_number("--port", arguments.port, 1, 65535, whole=True)
    with tempfile.TemporaryDirectory(prefix="lensdelay-") as folder:
        notebook = Path(folder, "Time delays.ipynb")
        cell = nbformat.v4.new_code_cell(PROGRAM.format(folder=str(Path.cwd())))
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel}), notebook)

        class App(Voila):
            def listen(self) -> None:
                from tornado.ioloop import IOLoop

                # Some browsers are kept out of the temporary folder, and cannot read the page that is opened.
                IOLoop.current().add_callback(
                    lambda: print("If no page opens, go to", _address(self), flush=True)
                )
                super().listen()

            def launch_browser(self) -> None:
                _open(_address(self), Path(folder, "open.html"))

        # The page reads and writes the user's files, so it answers only this machine, and only with a token.
        options = ["--Voila.ip=127.0.0.1", "--Voila.auto_token=True", f"--port={port}"]
        options += [f"--theme={arguments.theme}", f"--Voila.open_browser={not arguments.no_browser}"]
        App.launch_instance([str(notebook), *options])
    return 0


def _address(app: Any) -> str:
    return f"{app.connection_url}?token={app.identity_provider.token}"


def _open(address: str, page: Path) -> None:
    """Open the address in a browser, through a private file that keeps the token from other users.

    Voila's own launcher leaves the token out.
    """
    page.write_text(f'<meta http-equiv="refresh" content="0;url={escape(address)}">', encoding="utf-8")
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
