"""Work on a Dask cluster."""

from __future__ import annotations

import functools
import logging
import os
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dialign.errors import DialignError, InputError, LimitError, OptionError
from dialign.runtime.events import collected, warn
from dialign.runtime.processes import in_processes
from dialign.runtime.threads import Result, Task
from dialign.version import VERSION

_CONNECT_SECONDS, WAIT_SECONDS = 20, 3
_PATIENCE_VARIABLE, _PATIENCE_SECONDS = "DIALIGN_WORKER_WAIT", 1800
# Tasks handed over ahead of their turn, for each thread of the cluster; and how often those threads are counted.
_AHEAD, _RECOUNT_TASKS = 3, 50
WORKERS_DIED = "every worker that tried it died, probably for lack of memory"
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


def dask() -> Any:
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


def await_workers(client: Any, address: str, state: str) -> None:
    """A queue may take a while to start them, but a run must not hold its own place in that queue for ever."""
    with suppress(TimeoutError):
        return client.wait_for_workers(1, timeout=WAIT_SECONDS)
    seconds = _patience()
    warn(f"the scheduler at {address} {state}; waiting up to {seconds:g} s for `dask worker {address}`")
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        raise InputError(f"no worker came to {address} in {seconds:g} s; start one and run again") from None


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

    # An adaptive cluster starts workers only while it has a task.
    wanted = client.submit(int, pure=False)
    await_workers(client, address, "has no workers yet")
    wanted.release()
    for worker, version in client.run(installed, on_error="ignore").items():
        if version != VERSION:
            found = f"dialign {version}" if version else "no dialign"
            raise InputError(
                f"the worker at {worker} has {found}, and this is {VERSION}; install one version everywhere"
            )


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client whose workers have this version of the package."""
    distributed = dask()
    _patience()
    with _without_dask_logs():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from error
        with client:
            with told_if_lost(address):
                _check_workers(client, address)
            yield client


@contextmanager
def told_if_lost(address: str) -> Iterator[None]:
    try:
        yield
    except DialignError:
        raise
    except Exception as error:
        raise InputError(
            f"the cluster at {address} was lost, or has a worker with another dialign; run again"
        ) from error


def _call(function: Callable[[Task], Result], task: Task) -> Result:
    with collected():
        return function(task)


def _result_of(future: Any, client: Any, address: str) -> Any:
    while True:
        try:
            return future.result(timeout=WAIT_SECONDS)
        except TimeoutError:
            await_workers(client, address, "has lost all its workers")
        except dask().KilledWorker:
            raise LimitError(f"a part of the job failed: {WORKERS_DIED}") from None


def _on_client(
    client: Any, address: str, function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[Result]:
    running: deque[Any] = deque()
    with told_if_lost(address):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Unlike scattered data, the result of a task is made again if the worker that held it dies.
            shared = client.submit(pickle.loads, dask().protocol.pickle.dumps(function), pure=False)
        for number, task in enumerate(tasks):
            if number % _RECOUNT_TASKS == 0:
                ahead = _AHEAD * max(sum(client.nthreads().values()), 1)
            running.append(client.submit(_call, shared, task, pure=False))
            while len(running) >= ahead:
                yield _result_of(running.popleft(), client, address)
        while running:
            yield _result_of(running.popleft(), client, address)


@contextmanager
def mapper_on(scheduler: str | None, threads: int) -> Iterator[Mapper]:
    """Like `map`, on the cluster at `scheduler` or else on this machine."""
    if scheduler is None:
        yield functools.partial(in_processes, workers=threads)
    else:
        with connected(scheduler) as client:
            yield functools.partial(_on_client, client, scheduler)
