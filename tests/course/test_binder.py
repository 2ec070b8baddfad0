"""The Binder folder, as far as it can be checked without building an image."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from .lessons import ROOT

BINDER = ROOT / "binder"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_requirements_lift_the_base_images_versions():
    lines = [line for line in (BINDER / "requirements.txt").read_text().splitlines() if line[0] != "#"]
    assert "-e ." in lines
    wanted = {one.name: one.specifier for one in map(Requirement, set(lines) - {"-e ."})}
    for name, base in {"jupyterlab": "4.4.9", "notebook": "7.4.7", "ipykernel": "7.0.1"}.items():
        assert base not in wanted[name]
    runtime = (BINDER / "runtime.txt").read_text().strip().removeprefix("python-")
    assert runtime in Requirement(f"python{PROJECT['requires-python']}").specifier
    # It would override both files.
    assert not (BINDER / "environment.yml").exists()


@pytest.mark.slow
def test_start_runs_its_command_on_one_thread():
    probe = "import joblib, numpy, threadpoolctl\n"
    probe += "print(joblib.cpu_count(), threadpoolctl.threadpool_info()[0]['num_threads'])"
    many = os.environ | {"OPENBLAS_NUM_THREADS": "8", "OMP_NUM_THREADS": "8"}
    shown = subprocess.check_output(["bash", BINDER / "start", sys.executable, "-c", probe], env=many)
    assert shown.split() == [b"1", b"1"]


@pytest.mark.slow
def test_post_build_survives_unreachable_examples(tmp_path):
    """A stand-in for ``lensdelay`` fails as it does with no network, so that nothing is requested."""
    stand_in = tmp_path / "lensdelay"
    stand_in.write_text('#!/bin/sh\necho "asked to $*"\nexit 2\n')
    stand_in.chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    shown = subprocess.check_output(["bash", BINDER / "postBuild"], cwd=ROOT, env=environment, text=True)
    assert "asked to fetch" in shown and "simulated data" in shown
