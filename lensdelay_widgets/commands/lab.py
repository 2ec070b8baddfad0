"""``lensdelay lab``: the course in JupyterLab, in a folder of the student's own."""

import argparse
from pathlib import Path

from ..core.base import InputError, checked_number

HELP = "copy the course's notebooks to a folder, and open them in JupyterLab"
DEFAULT_FOLDER = "lensdelay-course"
FIRST_NOTEBOOK = "00-start-here.ipynb"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = f"where your copies are kept (default ./{DEFAULT_FOLDER}, or . if it holds the course)"
    parser.add_argument("folder", nargs="?", type=Path, metavar="FOLDER", help=where)
    parser.add_argument("--copy-only", action="store_true", help="copy the notebooks, and start nothing")
    parser.add_argument("--port", type=int, help="the port to listen on (default 8888, or the next free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument(
        "--allow-root", action="store_true", help="let Jupyter run as root, as in a container"
    )


def run(arguments: argparse.Namespace) -> int:
    from ..io.notebooks import copy_notebooks

    options = []
    if arguments.no_browser:
        options.append("--no-browser")
    if arguments.allow_root:
        options.append("--allow-root")
    if arguments.port is not None:
        options.append(f"--port={checked_number('--port', arguments.port, 1, 65535, whole=True)}")
    # A student who comes back from inside the folder wants their own copies, not a second set.
    default = Path() if Path(FIRST_NOTEBOOK).is_file() else Path(DEFAULT_FOLDER)
    folder = (arguments.folder or default).expanduser().resolve()
    copied, edited = copy_notebooks(folder)
    print(f"The notebooks are in {folder} ({len(copied)} newly copied).", flush=True)
    if edited:
        print(
            f"Kept your own {', '.join(edited)}. For a fresh copy, rename yours and run this again.",
            flush=True,
        )
    if not arguments.copy_only:
        _launch(folder, options)
    return 0


def _launch(folder: Path, options: list[str]) -> None:
    """Start JupyterLab. It chooses the address and the token, and by default answers only this machine."""
    try:
        from jupyterlab.labapp import LabApp
    except ImportError:
        raise InputError("lensdelay lab needs JupyterLab: python -m pip install jupyterlab") from None

    start = f"--LabApp.default_url=/lab/tree/{FIRST_NOTEBOOK}"
    LabApp.launch_instance([f"--ServerApp.root_dir={folder}", start, *options])
