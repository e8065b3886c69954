"""Runs tasks in this process, on local cores or on a Dask cluster, through one interface."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from .errors import InputError, require_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS = 10


def checked_jobs(jobs: int) -> int:
    return require_count(jobs, "jobs", 1, max(64, 4 * (os.cpu_count() or 1)))


def run_tasks(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], jobs: int, scheduler: str | None
) -> Iterator[tuple[int, Outcome]]:
    """Each task's number and outcome, as they finish. Only a few tasks are held at a time."""
    numbered = enumerate(tasks)
    with _executor(jobs, scheduler) as (executor, depth):
        running: dict[Future[Outcome], int] = {}
        while True:
            for index, task in islice(numbered, depth - len(running)):
                running[executor.submit(_on_one_thread, function, task)] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), _outcome(future)


def _outcome(future: Future[Outcome]) -> Outcome:
    lost = InputError(
        "a worker or the scheduler was lost, perhaps for lack of memory. Finished work is kept; "
        "run again, with fewer jobs if it recurs"
    )
    if future.cancelled():
        raise lost
    error = future.exception()
    home = type(error).__module__
    if isinstance(error, BrokenExecutor) or home.startswith(("distributed", "concurrent")):
        raise lost from error
    return future.result()


def _on_one_thread(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    """One BLAS thread everywhere: no oversubscription, and the same rounding on every route."""
    with _thread_pools().limit(limits=1):
        return function(task)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _InProcess(Executor):
    def submit(
        self, function: Callable[..., Outcome], /, *args: Any, **kwargs: Any
    ) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(function(*args, **kwargs))
        return future


@contextmanager
def _executor(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks to keep in it."""
    if scheduler is not None:
        with _client(scheduler) as client:
            yield client.get_executor(pure=False), max(4 * sum(client.nthreads().values()), 64)
    elif jobs <= 1:
        yield _InProcess(), 1
    else:
        # Unlike multiprocessing, loky neither forks nor re-runs the user's script.
        from loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(jobs, env=_ONE_THREAD, initializer=_follow_parent)
        try:
            yield executor, 3 * jobs
        finally:
            executor.shutdown(wait=True, kill_workers=True)


def _follow_parent() -> None:
    """Leave interrupts to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install this package with its [cluster] extra"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); start one with `dask "
            "scheduler`, or use --jobs"
        ) from None
    try:
        client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"the scheduler at {address} has no workers; start some with `dask worker`"
        ) from None
    return client
