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
from contextlib import contextmanager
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
        while not (found := re.search(r"(http://127\.0\.0\.1:\d+)\S*token=(\w+)\s", self.log.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.__exit__()
                raise RuntimeError(f"The server did not start:\n{self.log.read_text()}")
            time.sleep(0.1)
        self.address, self.token = found.groups()
        return self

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


# A canvas exists, blank, before its first frame. This is 0 until it has dark pixels, then a hash of them.
PICTURE = """canvas => {
    if (!canvas.width) return 0;
    const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
    let hash = 0;
    for (let i = 0; i < pixels.length; i += 4)
        if (pixels[i + 3] && pixels[i] < 128) hash = (hash * 31 + i) % 1000000007 + 1;
    return hash;
}"""


ENTER = """(box, text) => {
    box.value = text;
    for (const kind of ['input', 'change']) box.dispatchEvent(new Event(kind, {bubbles: true}));
}"""
TABS = {
    "1 Data": "DataLoader",
    "2 Measure": "MethodPicker",
    "3 Tune": "CVExplorer",
    "4 Compare": "Comparison",
    "5 Save": "Saver",
    "Gaps and noise": "Simulator",
    "Plan a campaign": "CampaignPlanner",
}


class Screen:
    """A panel on the page, used as a person would use it."""

    def __init__(self, page):
        self.page, self.root = page, page.locator(".ld-root").first
        self.answer, self.error = self.root.locator(".ld-delay"), self.root.locator(".ld-error")
        self.canvas = self.root.locator(".ld-plot canvas:first-child:visible")
        self.cancel = self.root.locator(".ld-cancel")

    def renew(self):
        """Run the notebook's first cell again, and wait for the new panel."""
        self.root.evaluate("root => root.classList.add('replaced')")
        run_cell(self.page, 0)
        self.page.locator(".ld-root:not(.replaced)").wait_for()
        self.painted()

    def says(self, text):
        """Wait for ``text``, but not if an error comes instead."""
        words = self.root.get_by_text(re.compile(re.escape(text)) if isinstance(text, str) else text)
        expect(words.or_(self.error).filter(visible=True).first).to_be_visible()
        assert self.error.is_hidden(), self.error.inner_text()

    def error_bar(self):
        self.press("Error bar")
        self.says(re.compile(r" by [\d.]+ ± "))
        return self.settle()

    def field(self, name):
        return self.root.locator(f".ld-field-{name}:visible")

    def press(self, label):
        self.root.get_by_role("button", name=re.compile(rf"^\W*{re.escape(label)}\s*$")).click()

    def turn_to(self, tab):
        self.press(tab)
        expect(self.root.locator(f".ld-{TABS[tab]}")).to_be_visible()
        if tab != "5 Save":
            self.painted()

    def catch_up(self):
        """Once a tab has turned, the kernel has dealt with all that was done before."""
        self.turn_to("1 Data")
        self.turn_to("2 Measure")

    def choose(self, name, label):
        self.field(name).locator("select").select_option(label=label)

    def type(self, name, *values):
        for index, value in enumerate(values):
            box = self.field(name).locator("input[type=number], input[type=text]").nth(index)
            # In one step, since a value that the data have chosen may arrive in the box at any moment.
            box.evaluate(ENTER, str(value))

    def upload(self, files, field="upload"):
        with self.page.expect_file_chooser() as chooser:
            self.field(field).get_by_role("button").click()
        chooser.value.set_files(files)

    def drag(self, start, end):
        """Between two points of the canvas, in fractions from its top left."""
        self.canvas.scroll_into_view_if_needed()
        box = self.canvas.bounding_box()
        start, end = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end))
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def painted(self, unlike=0):
        """Wait for a picture on the canvas other than ``unlike``, and return it."""
        script = f"([canvas, old]) => {{ const now = ({PICTURE})(canvas); return now !== old && now }}"
        found = self.page.wait_for_function(script, arg=[self.canvas.element_handle(), unlike], polling=100)
        return found.json_value()

    def delay(self):
        """Wait for a verdict, and read the delay and its error off the page."""
        expect(self.answer).to_have_text(re.compile("secure|ambiguous|reliable"))
        words, delay, error = re.search(
            r"(lags|leads) \S+ by ([\d.]+)(?: ± ([\d.]+))?", self.answer.inner_text()
        ).groups()
        return float(delay) * (1 if words == "lags" else -1), error and float(error)

    def settle(self):
        expect(self.cancel).to_be_hidden()
        return self.delay()

    def scroll_to_top(self):
        self.root.evaluate("root => root.scrollIntoView({block: 'start'})")
