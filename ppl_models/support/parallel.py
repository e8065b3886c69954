"""Runs tasks in this process, on local cores or on a Dask cluster, through one interface."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

from .errors import InputError, WorkerLost, require_count
from .process import ONE_THREAD, collect_rarely
from .progress import doing

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

Jobs = int | Executor  # how many processes, or a `spare_core`

_CONNECT_SECONDS = 10
# A nanny restarts its worker within seconds; a queue may take longer to start the first.
_FIRST_WORKER_SECONDS, _NEXT_WORKER_SECONDS = 60, 20
_LOST = (
    "a worker or the scheduler was lost, perhaps for lack of memory. Finished work is kept; run "
    "again, with fewer jobs if it recurs"
)


def checked_jobs(jobs: int) -> int:
    return require_count(jobs, "jobs", 1, max(64, 4 * (os.cpu_count() or 1)))


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    jobs: Jobs,
    scheduler: str | None,
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator[tuple[int, Outcome]]:
    """Each task's number and outcome, as they finish. Only a few tasks are held at a time.

    `meanwhile` is called once: while workers are busy with the first tasks, or else before those.
    """
    numbered, once = enumerate(tasks), cache(meanwhile)
    with _executor(jobs, scheduler) as (executor, depth, require_alive):
        running: dict[Future[Outcome], int] = {}
        if isinstance(executor, _InProcess):
            once()
        while True:
            for index, task in islice(numbered, depth - len(running)):
                with _noticing_loss():
                    running[executor.submit(_on_one_thread, function, task)] = index
            once()
            if not running:
                return
            done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            # Outcomes come before any failure beside them, so that they are kept.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                with _noticing_loss():
                    outcome = future.result()
                yield running.pop(future), outcome
            if not done:
                require_alive()


@contextmanager
def _noticing_loss() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        home = type(error).__module__
        if isinstance(error, BrokenExecutor) or home.startswith(("distributed", "concurrent")):
            raise WorkerLost(_LOST) from error
        raise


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
def _executor(
    jobs: Jobs, scheduler: str | None
) -> Iterator[tuple[Executor, int, Callable[[], object]]]:
    """An executor, how many tasks to keep in it, and a check that they can still be run."""
    if scheduler is not None:
        client = _client(scheduler)
        with _quiet_dask(), client:
            threads = _await_workers(client, scheduler, _FIRST_WORKER_SECONDS)
            check = partial(_await_workers, client, scheduler, _NEXT_WORKER_SECONDS)
            yield client.get_executor(pure=False), max(4 * threads, 64), check
    elif isinstance(jobs, Executor):
        yield jobs, 3, lambda: None
    elif jobs <= 1:
        yield _InProcess(), 1, lambda: None
    else:
        with _processes(jobs) as executor:
            yield executor, 3 * jobs, lambda: None


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # Unlike multiprocessing, loky neither forks nor re-runs the user's script.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, env=ONE_THREAD, initializer=_follow_parent)
    try:
        yield executor
    finally:
        executor.shutdown(wait=True, kill_workers=True)


@contextmanager
def spare_core(prepare: Callable[[], object]) -> Iterator[Jobs]:
    """A worker that starts to `prepare` at once; or this process, if there can be no other."""
    from loky import cpu_count

    with ExitStack() as stack:
        found: Jobs = 1
        with suppress(OSError, NotImplementedError):
            if cpu_count() > 1:
                executor = stack.enter_context(_processes(1))
                executor.submit(prepare)
                found = executor
        yield found


def _follow_parent() -> None:
    """Leave interrupts to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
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
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); start one with `dask "
            "scheduler`, or use --jobs"
        ) from None


def _await_workers(client: Any, address: str, seconds: int) -> int:
    """The number of the workers' threads, once there are any."""
    for waited in range(seconds):
        try:
            threads: dict[str, int] = client.sync(
                client.scheduler.ncores, callback_timeout=6 * _CONNECT_SECONDS
            )
        except Exception as error:  # Dask has many ways to say that its scheduler is gone
            raise WorkerLost(_LOST) from error
        if threads:
            return sum(threads.values())
        if not waited:
            doing("waiting for the workers")
            print(f"No worker at {address}; waiting {seconds} s for one.", file=sys.stderr)
        time.sleep(1)
    raise WorkerLost(
        f"the scheduler at {address} has no workers. Finished work is kept; start some with `dask "
        "worker`, and run again"
    )


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """It logs tracebacks for the losses that we report in one line."""
    with ExitStack() as restore:
        for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
            logger = logging.getLogger(name)
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
