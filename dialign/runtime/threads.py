"""The thread pool. Results come back in task order, so the output does not depend on the number of threads."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from dialign.runtime.events import advance

Task = TypeVar("Task")
Result = TypeVar("Result")
_AHEAD = 4


def in_order(
    pool: Executor, function: Callable[[Task], Result], tasks: Iterable[Task], workers: int
) -> Iterator[Result]:
    """Tasks are drawn only a few ahead of their turn, so that few of them and of their results are held at once."""
    running: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) >= _AHEAD * workers:
                yield running[0].result()
                running.popleft()
        while running:
            yield running[0].result()
            running.popleft()
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


def in_threads(function: Callable[[Task], Result], tasks: Iterable[Task], threads: int) -> Iterator[Result]:
    """The main thread always hands over to a worker, so that it can take Ctrl-C while a kernel runs."""
    if threads == 1 and threading.current_thread() is not threading.main_thread():
        return map(function, tasks)
    return in_order(ThreadPoolExecutor(threads), function, tasks, threads)


def counted(results: Iterable[Result], count: int) -> Iterator[Result]:
    """Each of the `count` results advances the current stage."""
    for done, result in enumerate(results, 1):
        advance(done, count)
        yield result


def map_in_threads(function: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> list[Result]:
    return list(counted(in_threads(function, tasks, threads), len(tasks)))


def split_by_cost(costs: np.ndarray, cost_per_task: float) -> list[slice]:
    """Cut a list of items into consecutive tasks of about `cost_per_task`, so that kernel calls stay short."""
    task_of_item = (np.cumsum(costs, dtype=np.float64) - costs) // cost_per_task
    edges = [*np.flatnonzero(np.diff(task_of_item, prepend=-1)).tolist(), len(costs)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
