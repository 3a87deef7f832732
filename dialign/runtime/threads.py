"""The thread pool. Results come back in task order, so the output does not depend on the number of threads."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from dialign.runtime.events import advance

Task = TypeVar("Task")
Result = TypeVar("Result")
_AHEAD = 8


def stream_in_threads(
    function: Callable[[Task], Result], tasks: Iterable[Task], count: int, threads: int
) -> list[Result]:
    """The results of `count` tasks, which are made only a few ahead of their turn.

    The main thread always hands over to a worker, so that it can take Ctrl-C while a kernel runs.
    """
    results: list[Result] = []

    def keep(result: Result) -> None:
        results.append(result)
        advance(len(results), count)

    if threads == 1 and threading.current_thread() is not threading.main_thread():
        for task in tasks:
            keep(function(task))
        return results
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) >= _AHEAD * threads:
                keep(running.popleft().result())
        while running:
            keep(running.popleft().result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return results


def map_in_threads(function: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> list[Result]:
    return stream_in_threads(function, tasks, len(tasks), threads)


def split_by_cost(costs: np.ndarray, cost_per_task: float) -> list[slice]:
    """Cut a list of items into consecutive tasks of about `cost_per_task`, so that kernel calls stay short."""
    task_of_item = (np.cumsum(costs, dtype=np.float64) - costs) // cost_per_task
    edges = [*np.flatnonzero(np.diff(task_of_item, prepend=-1)).tolist(), len(costs)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
