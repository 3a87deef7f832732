"""Tasks on forked processes, for work that is much Python between short kernels and so gains little from threads.

A fork sees all that its parent has, so only tasks and results are copied. It is safe on Linux in a process with one
thread; anywhere else threads do the same work, with the same results.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from typing import Any

from dialign.errors import LimitError
from dialign.runtime.events import Observer, observed_by
from dialign.runtime.jit import on_cold_cache
from dialign.runtime.threads import Result, Task, counted, in_order, in_threads, map_in_threads

_inherited: list[Callable[[Any], Any]] = []


def serve_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    import multiprocessing

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None
    threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()  # type: ignore[func-returns-value]


def _start(function: Callable[[Any], Any]) -> None:
    serve_parent()
    on_cold_cache.clear()
    _inherited.append(function)


def _run(task: Any) -> Any:
    with observed_by(Observer()):
        return _inherited[-1](task)


def _forked_pool(function: Callable[[Any], Any], workers: int) -> Executor | None:
    if workers == 1 or sys.platform != "linux" or threading.active_count() > 1:
        return None
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:
        return None
    try:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (function,))
        pool.submit(int).result()
    except (OSError, NotImplementedError, BrokenExecutor):  # no semaphores, or no more processes are allowed
        return None
    return pool


def in_processes(function: Callable[[Task], Result], tasks: Iterable[Task], workers: int) -> Iterator[Result]:
    """The results in turn. What `function` changes is lost, and it must not warn."""
    if (pool := _forked_pool(function, workers)) is None:
        yield from in_threads(function, tasks, workers)
        return
    try:
        yield from in_order(pool, _run, tasks, workers)
    except BrokenExecutor:
        raise LimitError("a worker process died, probably for lack of memory; use fewer threads") from None


def map_in_workers(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int, is_worth_forking: bool
) -> list[Result]:
    if not is_worth_forking or len(tasks) < 2:
        return map_in_threads(function, tasks, workers)
    results = in_processes(lambda index: function(tasks[index]), range(len(tasks)), min(workers, len(tasks)))
    return list(counted(results, len(tasks)))
