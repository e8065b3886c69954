"""Runs tasks in this process, on local cores or on a Dask cluster, through one interface."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from . import cluster
from .errors import WorkerLost, require_count
from .local_workers import LocalWorkers

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

Jobs = int | Executor  # how many processes, or a `spare_core`

# By name, so that neither loky nor Dask need be imported.
_DEATHS = ("TerminatedWorkerError", "KilledWorker", cluster.StartedBefore.__name__)


class _Workers(NamedTuple):
    executor: Executor
    depth: int  # how many tasks to keep in it
    require_alive: Callable[[], object] = lambda: None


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
    with _workers(jobs, scheduler) as workers:
        submit = partial(workers.executor.submit, partial(_on_one_thread, function))
        for index, _, future in _finished(submit, enumerate(tasks), workers, cache(meanwhile)):
            with _noticing_loss():
                outcome = future.result()
            yield index, outcome


def run_one(function: Callable[[Task], Outcome], task: Task, worker: Executor | None) -> Outcome:
    """In the worker, once its earlier tasks are done; or else in this process."""
    with _noticing_loss():
        return worker.submit(function, task).result() if worker else function(task)


def run_surviving(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], jobs: int, scheduler: str | None
) -> Iterator[tuple[int, Outcome | None]]:
    """As `run_tasks`, but a task that kills its worker gives None, and the rest go on.

    A death can take other tasks with it, so each of those is tried again at the end, alone.
    """
    with _workers(jobs, scheduler) as workers:

        def submit(task: Task) -> Future[Outcome]:
            call = partial(_on_one_thread, function)
            if scheduler is None:
                return workers.executor.submit(call, task)
            return workers.executor.submit(cluster.at_most_once, uuid.uuid4().hex, call, task)

        suspects = {}
        for index, task, future in _finished(submit, enumerate(tasks), workers):
            if _has_died(future):
                suspects[index] = task
                continue
            with _noticing_loss():
                outcome = future.result()
            yield index, outcome
        # A cluster that does not restart its workers may lose the last one now.
        with suppress(WorkerLost):
            alone = workers._replace(depth=1)
            for index, _, future in _finished(submit, iter([*suspects.items()]), alone):
                del suspects[index]
                yield index, None if _has_failed(future) else future.result()
        yield from ((index, None) for index in suspects)


def _finished(
    submit: Callable[[Task], Future[Outcome]],
    numbered: Iterator[tuple[int, Task]],
    workers: _Workers,
    once: Callable[[], object] = lambda: None,
) -> Iterator[tuple[int, Task, Future[Outcome]]]:
    running: dict[Future[Outcome], tuple[int, Task]] = {}
    if isinstance(workers.executor, _InProcess):
        once()
    while True:
        for index, task in islice(numbered, workers.depth - len(running)):
            with _noticing_loss():
                running[submit(task)] = index, task
        once()
        if not running:
            return
        done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
        # Outcomes come before any failure beside them, so that they are kept.
        for future in sorted(done, key=_has_failed):
            yield *running.pop(future), future
        if not done:
            workers.require_alive()


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def _has_died(future: Future[Any]) -> bool:
    return not future.cancelled() and type(future.exception()).__name__ in _DEATHS


@contextmanager
def _noticing_loss() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        home = type(error).__module__
        if isinstance(error, BrokenExecutor) or home.startswith(("distributed", "concurrent")):
            raise WorkerLost(cluster.LOST) from error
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
def _workers(jobs: Jobs, scheduler: str | None) -> Iterator[_Workers]:
    if scheduler is not None:
        client = cluster.connect(scheduler)
        with cluster.quiet_dask(), client:
            threads = cluster.await_workers(client, scheduler, cluster.FIRST_WORKER_SECONDS)
            check = partial(cluster.await_workers, client, scheduler, cluster.NEXT_WORKER_SECONDS)
            yield _Workers(client.get_executor(pure=False), max(4 * threads, 64), check)
    elif isinstance(jobs, Executor):
        yield _Workers(jobs, 3)
    elif jobs <= 1:
        yield _Workers(_InProcess(), 1)
    else:
        with LocalWorkers(jobs) as executor:
            yield _Workers(executor, jobs + 1)


@contextmanager
def spare_core(*preparations: Callable[[], object]) -> Iterator[Jobs]:
    """A worker that starts to prepare at once; or this process, if there can be no other."""
    from loky import cpu_count

    with ExitStack() as stack:
        jobs: Jobs = 1
        with suppress(OSError, NotImplementedError):
            if cpu_count() > 1:
                executor = stack.enter_context(LocalWorkers(1))
                for prepare in preparations:
                    executor.submit(prepare)
                jobs = executor
        yield jobs
