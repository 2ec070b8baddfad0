import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext, suppress

import psutil
import pytest
from distributed import LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import lensdelay_widgets as ld
from lensdelay_widgets import study
from lensdelay_widgets.core.base import workers
from lensdelay_widgets.core.study import runner


def whereabouts(_):
    return os.getpid(), {pool["num_threads"] for pool in threadpool_info()}


def stop_at(limit):
    def progress(fraction):
        if fraction >= limit:
            raise ld.Cancelled

    return progress


@pytest.fixture
def fitted(monkeypatch):
    """The chunks fitted in this process."""
    chunks, fit = [], runner.fit_chunk
    monkeypatch.setattr(runner, "fit_chunk", lambda job: chunks.append(job[1]) or fit(job))
    return chunks


@pytest.mark.slow
def test_worker_processes_have_one_blas_thread_and_change_nothing(small, results):
    with threadpool_limits(2):
        here, elsewhere = (dict(workers.completed(whereabouts, range(4), workers=count)) for count in (1, 2))
    assert sorted(elsewhere) == [0, 1, 2, 3]
    assert {pid for pid, _ in here.values()} == {os.getpid()}
    assert os.getpid() not in {pid for pid, _ in elsewhere.values()}
    assert all(threads == {1} for _, threads in [*here.values(), *elsewhere.values()])
    assert study.run(small, workers=2) == results
    with pytest.raises(ValueError, match="invalid literal"):
        list(workers.completed(int, ["1", "one"], workers=2))


def test_jobs_in_a_background_thread_leave_the_processs_thread_limit_alone(monkeypatch):
    limits_set = []
    monkeypatch.setattr(workers, "threadpool_limits", lambda limit: nullcontext(limits_set.append(limit)))

    def run():
        return list(workers.completed(abs, [-1], workers=1))

    with ThreadPoolExecutor(1) as background:
        assert (background.submit(run).result(), limits_set) == ([(0, 1)], [])
    assert (run(), limits_set) == ([(0, 1)], [1])


@pytest.mark.filterwarnings("error::UserWarning")
def test_closing_early_drops_the_other_jobs_quietly():
    with closing(workers.completed(time.sleep, [0, 600, 600, 600], workers=2)) as jobs:
        assert next(jobs) == (0, None)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(small, results, monkeypatch):
    monkeypatch.setattr(workers, "JOBS_IN_FLIGHT", 5)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        assert address.startswith("tcp://127.0.0.1:")
        with pytest.raises(ld.Cancelled):
            study.run(small, scheduler=address, progress=stop_at(0.1))
        assert study.run(small, scheduler=address) == results
        assert next(workers.completed(whereabouts, [0], scheduler=address))[1][0] != os.getpid()


@pytest.mark.slow
def test_a_worker_that_dies_is_named_as_the_cause():
    with pytest.raises(ld.InputError, match="worker was killed"):
        list(workers.completed(os._exit, [1, 1], workers=2))


@pytest.mark.slow
def test_a_cluster_that_lacks_the_package_or_fails_is_named_as_the_cause(monkeypatch):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_port": 0,
        "scheduler_kwargs": {"allowed_failures": 0},
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=50, **local) as cluster:
        address = cluster.scheduler_address
        with (
            monkeypatch.context() as patch,
            pytest.raises(ld.InputError, match="The scheduler lacks no_such_package"),
        ):
            patch.setattr(workers, "__name__", "no_such_package.workers")
            list(workers.completed(abs, [1], scheduler=address))
        with pytest.raises(ld.InputError, match="died on one job"):
            list(workers.completed(os._exit, [1], scheduler=address))
        jobs = workers.completed(time.sleep, [0.01] * 2000, scheduler=address)
        assert next(jobs)[1] is None
        cluster.sync(cluster.scheduler.close)
        with pytest.raises(ld.InputError, match="was lost"):
            list(jobs)


def test_bad_places_to_run_are_refused(small, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        for where, cause in [
            ({"scheduler": address}, "No Dask scheduler answers"),
            ({"scheduler": address, "workers": 2}, "not both"),
            ({"workers": 0}, "workers must be"),
        ]:
            with pytest.raises(ld.InputError, match=cause):
                study.run(small, **where)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ld.InputError, match=r"\[cluster\]"):
            study.run(small, scheduler=address)


@pytest.mark.slow
def test_progress_rises_and_partial_results_fill_every_cell_early(small, results, monkeypatch):
    monkeypatch.setattr(runner, "PARTIAL_SECONDS", 0)
    fractions, partials = [], []
    study.run(small, workers=1, progress=fractions.append, partial=partials.append)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1], len(partials)) == (0, 1, 36)
    assert partials[11].done == pytest.approx(1 / 3)
    assert all(row.sets for row in partials[11].rows)
    assert partials[-1] == results


@pytest.mark.slow
def test_a_resumed_study_fits_only_what_is_missing_or_damaged(small, results, fitted, tmp_path):
    with pytest.raises(ld.Cancelled):
        study.run(small, folder=tmp_path, workers=1, progress=stop_at(0.5))
    saved = sorted((tmp_path / "chunks").iterdir())
    assert len(saved) == 18
    saved[0].write_bytes(saved[0].read_bytes()[:-8])
    saved[1].write_bytes(b"")
    fitted.clear()
    assert study.run(small, folder=tmp_path, workers=1) == results
    assert len(fitted) == 20


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"realisations": 5},
        {"methods": ["kernel-variable", study.Variant("lndcf", {"bin_width": 50}), "dispersion-d4"]},
        {"grid": {"noise": (0, 0.02), "gap": (0, 3)}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_it_refuses_to_resume_with_other_settings(small, change, tmp_path):
    with pytest.raises(ld.Cancelled):
        study.run(small, folder=tmp_path, workers=1, progress=stop_at(0.05))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(ld.InputError, match=rf"other settings \({next(iter(change))}\)"):
        study.run(small.changed(**change), folder=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_a_folder_that_is_not_this_studys_is_left_alone(small, tmp_path):
    (tmp_path / "chunks").mkdir()
    (tmp_path / "chunks" / "notes.txt").write_text("mine")
    with pytest.raises(ld.InputError, match="new folder"):
        study.run(small, folder=tmp_path)
    (tmp_path / "study.json").write_text("{}")
    with pytest.raises(ld.InputError, match="not a lensdelay-study-folder"):
        study.run(small, folder=tmp_path)
    with pytest.raises(ld.InputError, match="Cannot use the folder"):
        study.run(small, folder=tmp_path / "study.json", workers=1)
    assert (tmp_path / "study.json").read_text() == "{}"


# The command, held after its fifth new chunk so that it cannot finish before it is stopped.
HELD = """
import signal, sys, time
from lensdelay_widgets.cli import main
from lensdelay_widgets.io.saved.study_folder import StudyFolder

# A shell starts its background jobs with Ctrl-C ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
save, saved = StudyFolder.save, []

def held(*arguments):
    saved.append(save(*arguments))
    if len(saved) == 5:
        print("held", flush=True)
        while True:
            time.sleep(0.05)

StudyFolder.save = held
sys.exit(main())
"""


@pytest.mark.slow
def test_the_command_resumes_after_a_kill_and_after_ctrl_c(tmp_path):
    options = "random-gaps --quick --methods kernel-variable --functions 40 --quiet --folder kept --workers"

    def interrupted(workers, stop):
        command = [sys.executable, "-c", HELD, "study", *options.split(), workers]
        process = psutil.Popen(
            command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        assert process.stdout.readline() == "held\n", process.stderr.read()
        # A terminal sends Ctrl-C to the workers too.
        for each in [*process.children(), process]:
            with suppress(psutil.NoSuchProcess):
                stop(each)
        return process.communicate()[1], process.returncode

    interrupted("1", lambda process: process.kill())
    if os.name == "posix":
        # A worker that is still starting may add a complaint of its own.
        said, status = interrupted("2", lambda process: process.send_signal(signal.SIGINT))
        assert status == 130 and "Stopped. Run the same command to resume.\n" in said and "cli.py" not in said
    assert len(list(tmp_path.glob("kept/chunks/*.npy"))) == (10 if os.name == "posix" else 5)
    same = study.preset("random-gaps", quick=True, methods=["kernel-variable"], functions=40)
    assert study.run(same, folder=tmp_path / "kept", workers=1) == study.run(same, workers=1)
