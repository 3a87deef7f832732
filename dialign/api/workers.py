"""Running a batch's families here or on a Dask cluster."""

from __future__ import annotations

import itertools
import logging
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any

from dialign.api.jobs import Job, Result, failed, run_job
from dialign.errors import DialignError, InputError, OptionError
from dialign.runtime.events import collected, warn
from dialign.runtime.machine import INTERPRETER_BYTES
from dialign.runtime.threads import map_in_threads
from dialign.version import VERSION

# Jobs handed to a cluster ahead of their results, which bounds what the client and the scheduler hold.
_CLUSTER_BACKLOG = 1000
_CONNECT_SECONDS, _WAIT_SECONDS = 20, 3
_PATIENCE_VARIABLE, _PATIENCE_SECONDS = "DIALIGN_WORKER_WAIT", 1800
_MOST_ON_WINDOWS = 61


def _serve_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None
    threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()  # type: ignore[func-returns-value]


def _has_room(job: Job, running: list[Job], workers: int, memory: int) -> bool:
    largest = sorted(one.memory for one in (job, *running))[-workers:]
    return len(running) < 2 * workers and sum(largest) + workers * INTERPRETER_BYTES <= memory


def _in_pool(jobs: Iterator[Job], workers: int, memory: int, lost: list[Job]) -> Iterator[Result]:
    """Stops early if a process dies, and leaves the jobs that were under way in `lost`.

    A job waits until `memory` has room for it, so its result does not depend on what runs beside it.
    """
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve_parent)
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
        return (_distributed().protocol.pickle.dumps if for_cluster else pickle.dumps)(options)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise OptionError("the back end cannot be sent to a worker; define it at the top of a module") from error


def _distributed() -> Any:
    try:
        import distributed.protocol.pickle
    except ImportError:
        raise OptionError("a scheduler needs Dask; install this package with its [cluster] extra") from None
    return distributed


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """It reports a lost scheduler in several tracebacks, before it raises the error."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _await_workers(client: Any, address: str, state: str) -> None:
    """A queue may take a while to start them, but a run must not hold its own place in that queue for ever."""
    with suppress(TimeoutError):
        return client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    seconds = _patience()
    warn(f"the scheduler at {address} {state}; waiting up to {seconds:g} s for `dask worker {address}`")
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        raise InputError(
            f"no worker came to {address} in {seconds:g} s; what was finished is kept, so start one and run again"
        ) from None


def _patience() -> float:
    with suppress(ValueError):
        if 0 < (seconds := float(os.environ.get(_PATIENCE_VARIABLE) or _PATIENCE_SECONDS)) < float("inf"):
            return seconds
    raise OptionError(f"{_PATIENCE_VARIABLE} must be a number of seconds, above 0")


def _check_workers(client: Any, address: str) -> None:
    def installed() -> str | None:  # a local function is sent whole, so it runs where this package is missing
        try:
            return __import__("dialign").__version__
        except ImportError:
            return None

    _await_workers(client, address, "has no workers yet")
    for worker, version in client.run(installed, on_error="ignore").items():
        if version != VERSION:
            found = f"dialign {version}" if version else "no dialign"
            raise InputError(
                f"the worker at {worker} has {found}, and this is {VERSION}; install one version everywhere"
            )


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
            job = running.pop(future := finished.get(timeout=_WAIT_SECONDS))
        except queue.Empty:
            _await_workers(client, address, "has lost all its workers")
            continue
        try:
            yield future.result()
        except _distributed().KilledWorker:
            yield failed(job, "every worker that tried it died, probably for lack of memory")


def on_cluster(jobs: Iterator[Job], address: str) -> Iterator[Result]:
    distributed = _distributed()
    _patience()
    with _without_dask_logs():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from error
        try:
            with client:
                _check_workers(client, address)
                yield from _from_cluster(jobs, client, address)
        except DialignError:
            raise
        except Exception as error:
            raise InputError(
                f"the cluster at {address} was lost, or has a worker with another dialign; run again to do what is left"
            ) from error
