"""The package installed outside the checkout, from a wheel and from a git URL.

Each gets a new virtual environment that borrows this one's dependencies, so nothing is downloaded.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import urllib.error
import urllib.request
import venv
from pathlib import Path

import psutil
import pytest

from ..browser.driver import Server
from .lessons import LESSONS, ROOT

pytestmark = pytest.mark.slow

# Reads each kind of file that is not Python: the catalogue, a shipped study and the panels' style sheet.
USE = """
import lensdelay_widgets as ld
assert "j1001" in ld.examples() and all(ld.study.shipped(name).done == 1 for name in ld.study.PRESETS)
assert abs(ld.MethodPicker(k=3, delays=range(400, 601)).result.delay - 500) < 30
print(ld.__file__)
"""


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("lensdelay_widgets", "notebooks"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *words, cwd=folder)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def scripts(request, repository, tmp_path_factory):
    """The folder of commands of an environment that has the package installed."""
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository)
        [source] = folder.glob("*-py3-none-any.whl")
    else:
        source = f"git+{repository.as_uri()}"
    venv.create(folder / "env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": folder / "env", "platbase": folder / "env"})
    # That folder's own .pth files are not run, so an editable install stays out of sight.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--ignore-installed"]
    run(Path(paths["scripts"], "python"), "-m", "pip", "install", *offline, source, cwd=folder)
    return Path(paths["scripts"])


def test_the_installed_package_is_whole(scripts, tmp_path):
    assert Path(run(scripts / "python", "-c", USE, cwd=tmp_path).strip()).is_relative_to(scripts.parent)
    run(scripts / "lensdelay", "lab", "--copy-only", cwd=tmp_path)
    for path in (*LESSONS, ROOT / "notebooks" / "explorer.ipynb"):
        assert (tmp_path / "lensdelay-course" / path.name).read_bytes() == path.read_bytes()


def test_lab_serves_the_students_copies_on_loopback_behind_a_token(scripts, tmp_path, monkeypatch):
    mine = tmp_path / "mine" / LESSONS[2].name
    mine.parent.mkdir()
    mine.write_text("my work")
    monkeypatch.setenv("LENSDELAY_SERVER_PYTHON", str(scripts / "python"))
    monkeypatch.setenv("JUPYTERLAB_DIR", str(Path(sys.prefix, "share", "jupyter", "lab")))
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open

    with Server(tmp_path, "lensdelay_widgets", "lab", "mine", "--allow-root") as server:
        with fetch(server.url("api/contents")) as listing:
            assert {path.name for path in LESSONS} < {file["name"] for file in json.load(listing)["content"]}
        with fetch(server.url()) as page:
            assert f"/lab/tree/{LESSONS[0].name}" in page.url
        with pytest.raises(urllib.error.HTTPError, match="403"):
            fetch(f"{server.address}/api/contents")
        sockets = psutil.Process(server.process.pid).net_connections()
        assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} <= {"127.0.0.1", "::1"}
    assert mine.read_text() == "my work"
