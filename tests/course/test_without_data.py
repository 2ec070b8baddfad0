"""The course as a reader meets it who has fetched nothing, and has no network."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from .lessons import LESSONS, cells

# Run by each kernel as it starts. Its own channels are ZeroMQ's, which do not pass through here.
OFFLINE = """
import sys

def refuse(event, arguments):
    if event in ("socket.getaddrinfo", "socket.connect") and "127.0.0.1" not in str(arguments):
        raise RuntimeError("A notebook used the network.")

sys.addaudithook(refuse)
"""


def nbval(folder):
    startup = folder / "ipython" / "profile_default" / "startup"
    startup.mkdir(parents=True)
    (startup / "offline.py").write_text(OFFLINE)
    environment = os.environ | {"LENSDELAY_DATA": str(folder / "data"), "IPYTHONDIR": str(folder / "ipython")}
    options = ["--nbval-lax", "--nbval-current-env", "--nbval-cell-timeout=300", "-p", "no:cacheprovider"]
    command = [sys.executable, "-m", "pytest", "-q", *options]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout


@pytest.mark.slow
def test_every_lesson_runs_and_leaves_nothing_behind(tmp_path):
    for path in LESSONS:
        shutil.copy(path, tmp_path)
    report = nbval(tmp_path)
    count = sum(len(cells(path, "code")) for path in LESSONS)
    assert report.splitlines()[-1].startswith(f"{count} passed"), report
    assert {file.name for file in tmp_path.iterdir()} == {"ipython", *(path.name for path in LESSONS)}


@pytest.mark.slow
def test_faults_in_drawing_and_in_callbacks_fail_a_notebook(tmp_path):
    sources = [
        "import lensdelay_widgets as ld\npicker = ld.MethodPicker(k=3)\nawait picker.idle()",
        r"ld.plots.light_curves(picker.system).set_title(r'$\unknown$');",
        "picker._state.configure = None\npicker._method_form._method_menu.value = 'dcf'\nawait picker.idle()",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    nbformat.write(notebook, tmp_path / "faulty.ipynb")
    report = nbval(tmp_path)
    assert report.splitlines()[-1].startswith("2 failed, 1 passed"), report
    assert "'NoneType' object is not callable" in report
