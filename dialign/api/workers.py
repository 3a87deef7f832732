"""Running a batch's families here or on a Dask cluster."""

from __future__ import annotations

import contextlib
import itertools
import multiprocessing
import os
import pickle
import queue
import sys
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from dialign.api.jobs import Job, Result, failed, run_job
from dialign.errors import OptionError
from dialign.runtime.cluster import WAIT_SECONDS, WORKERS_DIED, await_workers, connected, dask, told_if_lost
from dialign.runtime.events import collected
from dialign.runtime.machine import INTERPRETER_BYTES
from dialign.runtime.processes import serve_parent
from dialign.runtime.threads import map_in_threads

# Jobs handed to a cluster ahead of their results, which bounds what the client and the scheduler hold.
_CLUSTER_BACKLOG = 1000
_MOST_ON_WINDOWS = 61


def _has_room(job: Job, running: list[Job], workers: int, memory: int) -> bool:
    largest = sorted(one.memory for one in (job, *running))[-workers:]
    return len(running) < 2 * workers and sum(largest) + workers * INTERPRETER_BYTES <= memory


def can_spawn() -> bool:
    """A daemonic worker may have no children, and a child must be able to read the script that started it."""
    main = sys.modules.get("__main__")
    script = getattr(main, "__file__", None) if getattr(main, "__spec__", None) is None else None
    return not multiprocessing.current_process().daemon and (script is None or os.path.isfile(script))


def _pool(workers: int) -> Executor:
    with contextlib.suppress(OSError, NotImplementedError):  # no semaphores
        if can_spawn():
            return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), serve_parent)
    return ThreadPoolExecutor(workers)


def _in_pool(jobs: Iterator[Job], workers: int, memory: int, lost: list[Job]) -> Iterator[Result]:
    """Stops early if a process dies, and leaves the jobs that were under way in `lost`.

    A job waits until `memory` has room for it, so its result does not depend on what runs beside it.
    """
    pool = _pool(workers)
    running: dict[Future[Result], Job] = {}
    try:
        for job in itertools.chain(jobs, [None]):
            lost += [job] if job else []
            while running and not (job and _has_room(job, list(running.values()), workers, memory)):
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield future.result()
                    lost.remove(running.pop(future))
            if job:
                running[pool.submit(run_job, job)] = job
    except BrokenProcessPool:
        return
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


def on_this_machine(jobs: Iterator[Job], workers: int, memory: int) -> Iterator[Result]:
    # Idle interpreters may take half of the memory.
    workers = max(min(workers, memory // (2 * INTERPRETER_BYTES)), 1)
    workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    if workers == 1:
        # One hand-over to a worker thread for each family, instead of one for each of its stages.
        for job in jobs:
            with collected():
                (result,) = map_in_threads(run_job, [job], 1)
            yield result
    while workers > 1:
        lost: list[Job] = []
        yield from _in_pool(jobs, workers, memory, lost)
        if not lost:
            return
        # Each is tried again alone, to find the one that kills its process.
        for job in lost:
            yield next(
                _in_pool(iter([job]), 1, memory, []), failed(job, "its process died, probably for lack of memory")
            )


def pickled(options: dict[str, Any], for_cluster: bool) -> bytes:
    """Dask can also send a class that was defined in a notebook."""
    try:
        return (dask().protocol.pickle.dumps if for_cluster else pickle.dumps)(options)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise OptionError("the back end cannot be sent to a worker; define it at the top of a module") from error


def _from_cluster(jobs: Iterator[Job], client: Any, address: str) -> Iterator[Result]:
    running: dict[Any, Job] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while True:
        for job in itertools.islice(jobs, _CLUSTER_BACKLOG - len(running)):
            future = client.submit(run_job, job, pure=False)
            running[future] = job
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            job = running.pop(future := finished.get(timeout=WAIT_SECONDS))
        except queue.Empty:
            await_workers(client, address, "has lost all its workers")
            continue
        try:
            yield future.result()
        except dask().KilledWorker:
            yield failed(job, WORKERS_DIED)


def on_cluster(jobs: Iterator[Job], address: str) -> Iterator[Result]:
    with connected(address) as client, told_if_lost(address):
        yield from _from_cluster(jobs, client, address)
