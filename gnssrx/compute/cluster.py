"""Independent tasks on Dask: on a cluster of this machine's cores, or on one that is running."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from gnssrx.compute.workers import available_cores
from gnssrx.errors import InputError, warn

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT_S = 10


def share_cores(tasks: int, workers: int | None, threads: int | None) -> tuple[int, int]:
    """Local worker processes, and threads in each, that together fill the cores and no more."""
    cores = available_cores()
    workers = max(min(workers or cores // (threads or 1), tasks), 1)
    threads = threads or max(cores // workers, 1)
    if workers * threads > cores:
        warn(f"{workers} workers of {threads} threads share {cores} cores; fewer would be as fast")
    return workers, threads


def run_tasks(
    work: Callable[[_Task], _Result], tasks: Sequence[_Task], scheduler: str | None, workers: int
) -> Iterator[tuple[_Task, _Result | Exception]]:
    """Each task with its result or its failure, as they finish.

    Dask gives the tasks of a worker that dies to the others, so `work` may run twice on a task.
    """
    if not tasks:
        return
    with _client(scheduler, workers) as client:
        from distributed import KilledWorker, as_completed

        futures = {client.submit(work, task, pure=False): task for task in tasks}
        suspects = []
        for future in as_completed(futures, loop=client.loop):
            task, outcome = futures.pop(future), _outcome(future)
            if isinstance(outcome, KilledWorker):
                suspects.append(task)
            else:
                yield task, outcome
        # Dask blames a worker's death on the tasks queued behind the cause too, so each runs alone.
        for task in suspects:
            outcome = _outcome(client.submit(work, task, pure=False))
            if isinstance(outcome, KilledWorker):
                outcome = InputError(
                    "its worker died each time, as when memory runs out; give fewer --workers, or "
                    "run `gnssrx process` on it alone"
                )
            yield task, outcome


def _outcome(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:  # whatever one task does, the others go on
        return error


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError(
            "batch needs Dask; add it with `pip install 'dask[distributed]'`"
        ) from error
    if scheduler is not None:
        with _connect(scheduler) as client:
            if not client.nthreads():
                warn(f"--scheduler: {scheduler} has no workers yet; the batch waits for some")
            yield client
        return
    # Dask opens a status page for the scheduler and each worker, on all interfaces unless told.
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0", "dashboard": False},
        worker_dashboard_address=None,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def _connect(scheduler: str) -> Any:
    from distributed import Client

    try:
        return Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler}; start `dask scheduler`, and "
            "give the address that it prints, such as tcp://127.0.0.1:8786"
        ) from error
