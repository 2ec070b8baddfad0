"""Independent jobs, spread over this machine's cores or a Dask cluster."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from .checks import checked_number
from .errors import Cancelled, InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_WORKERS = 1024
CONNECT_SECONDS = 10
# Enough to keep a large cluster busy, without handing the scheduler a whole survey at once.
JOBS_IN_FLIGHT = 2000


def completed(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Yield ``(index, function(job))`` as each job ends, in any order. Closing it drops the jobs left.

    ``workers`` processes are used, by default one a core; with 1 the jobs run in this process, in order.
    ``scheduler`` is the address of a Dask cluster. A job's exception is raised here.

    A job gets one BLAS thread, so that the cores are not oversubscribed and its result does not depend on
    where it ran. But that limit holds for a whole process. So jobs that run here in the background, as a
    panel's do, go without it, since the user's own code may be running at the same time.
    """
    jobs = list(jobs)
    if scheduler is not None:
        if workers is not None:
            raise InputError("Give workers or scheduler, not both: a cluster has its own workers.")
        return _on_cluster(function, jobs, scheduler)
    if workers is None:
        from joblib import cpu_count

        workers = min(cpu_count(), MAX_WORKERS)
    count = min(checked_number("workers", workers, 1, MAX_WORKERS, whole=True), len(jobs))
    if count > 1:
        return _on_cores(function, jobs, count)
    if threading.current_thread() is threading.main_thread():
        return (_with_one_blas_thread(function, index, job) for index, job in enumerate(jobs))
    return ((index, function(job)) for index, job in enumerate(jobs))


def _with_one_blas_thread(function: Callable[[Job], Result], index: int, job: Job) -> tuple[int, Result]:
    with threadpool_limits(1):
        return index, function(job)


def _on_cores(
    function: Callable[[Job], Result], jobs: list[Job], workers: int
) -> Generator[tuple[int, Result], None, None]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        # One job at a time: a batch would hold back finished results, and lose them to Ctrl-C.
        parallel = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        task = delayed(_with_one_blas_thread)
        results = parallel(task(function, index, job) for index, job in enumerate(jobs))
    try:
        for result in results:  # noqa: UP028 (yield from would close the results, which warns)
            yield result
    except BrokenExecutor:
        raise InputError(
            "A worker was killed, perhaps for lack of memory. Run again with fewer workers."
        ) from None
    finally:
        # Closing unfinished results makes joblib warn. An exception drops the jobs left without a warning.
        with suppress(Cancelled):
            results.throw(Cancelled())


def _on_cluster(
    function: Callable[[Job], Result], jobs: list[Job], scheduler: str
) -> Generator[tuple[int, Result], None, None]:
    try:
        from distributed import Client, Future, KilledWorker, as_completed
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'lensdelay_widgets[cluster]'.") from None
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address, such as tcp://127.0.0.1:8786; not {scheduler!r}.")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as failure:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({failure}). Check the address, or leave it out."
        ) from None

    def submitted() -> Iterator[Future]:
        for index, job in enumerate(jobs):
            # In a partial, Dask does not look inside the job for tasks and keys of its own.
            yield client.submit(partial(_with_one_blas_thread, function, index, job), pure=False)

    try:
        _refuse_without_package(client, scheduler)
        waiting = submitted()
        running = as_completed(list(islice(waiting, JOBS_IN_FLIGHT)), loop=client.loop)
        for future in running:
            yield future.result()
            running.update(list(islice(waiting, 1)))
    except KilledWorker:
        raise InputError(
            f"The workers at {scheduler} died on one job, perhaps for lack of memory. Give them more."
        ) from None
    except (CancelledError, OSError, ClosedClientError) as failure:
        if client.status == "running" and not isinstance(failure, CancelledError | CommClosedError):
            raise
        raise InputError(f"The Dask scheduler at {scheduler} was lost. Start it, and run again.") from None
    finally:
        with suppress(OSError):
            client.close()


def _refuse_without_package(client: Any, scheduler: str) -> None:
    """Check that this package is on every worker, and on the scheduler, which unpacks each job too."""
    package = __name__.partition(".")[0]
    # Only a function of the standard library can be sent to a machine that may lack the package.
    specs = {"The scheduler": client.run_on_scheduler(find_spec, package)}
    for address, spec in client.run(find_spec, package).items():
        specs[f"The worker at {address}"] = spec
    for machine, spec in specs.items():
        if not spec:
            raise InputError(
                f"{machine} lacks {package}. Install it on the scheduler at {scheduler} and on every worker."
            )
