"""Real Jupyter servers on loopback, and Chromium to drive them. The browser benchmark uses this too."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import nbformat
import psutil
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
# Milliseconds. Nothing waits this long unless the machine is overloaded or the test has failed.
PATIENCE = 120_000
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "apputils-extension/themes": {"adaptive-theme": True},
    "docmanager-extension/plugin": {"autosave": False},
}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


def find_chromium():
    names = os.environ.get("LENSDELAY_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        yield browser
        browser.close()


def new_page(browser, **options):
    page = browser.new_page(**{"viewport": {"width": 1280, "height": 720}, **options})
    page.set_default_timeout(PATIENCE)
    return page


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """``python -m <arguments>`` in ``folder``. LENSDELAY_SERVER_PYTHON names another environment's Python."""

    def __init__(self, folder, *arguments):
        self.folder = Path(folder)
        python = os.environ.get("LENSDELAY_SERVER_PYTHON", sys.executable)
        private = self.folder / ".jupyter"
        for name, values in SETTINGS.items():
            file = private / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(values))
        places = {
            "JUPYTER_CONFIG_DIR": "config",
            "JUPYTER_DATA_DIR": "data",
            "JUPYTER_RUNTIME_DIR": "runtime",
            "JUPYTERLAB_SETTINGS_DIR": "settings",
            "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
            "IPYTHONDIR": "ipython",
        }
        environment = os.environ | {name: str(private / place) for name, place in places.items()}
        environment["PATH"] = str(Path(python).parent) + os.pathsep + environment["PATH"]
        self.log = private / "server.log"
        with self.log.open("w") as log:
            command = [python, "-m", *arguments, "--no-browser", f"--port={free_port()}"]
            self.process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)

    def __enter__(self):
        deadline = time.monotonic() + PATIENCE / 1000
        while not self._answers():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.__exit__()
                raise RuntimeError(f"The server did not start:\n{self.log.read_text()}")
            time.sleep(0.1)
        return self

    def _answers(self):
        """A server prints its address before it listens, and listens before it can answer."""
        log = self.log.read_text(errors="replace")
        printed_url = re.search(r"(http://127\.0\.0\.1:(\d+))\S*token=(\w+)\s", log)
        if not printed_url:
            return False
        self.address, port, self.token = printed_url.groups()
        try:
            with closing(HTTPConnection("127.0.0.1", int(port), timeout=PATIENCE / 1000)) as connection:
                connection.request("GET", "/api")
                connection.getresponse().read()
        except OSError:
            return False
        return True

    def __exit__(self, *_):
        if self.process.poll() is None:
            family = [*self.kernels(), psutil.Process(self.process.pid)]
            self.process.terminate()
            for survivor in psutil.wait_procs(family, timeout=10)[1]:
                survivor.kill()

    def kernels(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def url(self, path="", query=""):
        return f"{self.address}/{path}?token={self.token}{query}"


def jupyter(folder):
    """One server gives both JupyterLab and Notebook 7."""
    return Server(
        folder,
        "jupyterlab",
        "--ip=127.0.0.1",
        "--allow-root",
        "--LabApp.expose_app_in_browser=True",
        "--JupyterNotebookApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
    )


def open_notebook(page, server, *cells, front_end="lab"):
    """Run the first cell of a new notebook: the project's own Explorer notebook, or one of ``cells``."""
    name = f"{secrets.token_hex(4)}.ipynb"
    notebook = nbformat.read(ROOT / "notebooks" / "explorer.ipynb", 4)
    notebook.cells = [nbformat.v4.new_code_cell(cell) for cell in cells] or notebook.cells
    nbformat.write(notebook, server.folder / name)
    page.goto(
        server.url(f"lab/workspaces/{name[:8]}/tree/{name}" if front_end == "lab" else f"notebooks/{name}")
    )
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    run_cell(page, 0)
    output = page.locator(".jp-OutputArea-output:has(.jupyter-widgets), [data-mime-type$='stderr']").first
    output.wait_for()
    assert "Traceback" not in output.inner_text(), output.inner_text()


def run_cell(page, index):
    page.evaluate(
        """index => {
            window.jupyterapp.shell.currentWidget.content.activeCellIndex = index;
            window.jupyterapp.commands.execute('notebook:run-cell');
        }""",
        index,
    )


def close_notebook(page):
    page.evaluate(
        "() => { window.shut = 0; jupyterapp.serviceManager.sessions.shutdownAll().finally(() => shut++) }"
    )
    page.wait_for_function("window.shut")
    page.context.close()
