"""The thread pool. Results come back in task order, so the output does not depend on the number of threads."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from dialign.runtime.events import advance

Task = TypeVar("Task")
Result = TypeVar("Result")


def map_in_threads(function: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> list[Result]:
    """The main thread always hands over to a worker, so that it can take Ctrl-C while a kernel runs."""
    results: list[Result] = []
    pool = ThreadPoolExecutor(threads) if threads > 1 or threading.current_thread() is threading.main_thread() else None
    try:
        for result in pool.map(function, tasks) if pool else map(function, tasks):
            results.append(result)
            advance(len(results), len(tasks))
    finally:
        if pool:
            pool.shutdown(wait=False, cancel_futures=True)
    return results


def split_by_cost(costs: np.ndarray, cost_per_task: float) -> list[slice]:
    """Cut a list of items into consecutive tasks of about `cost_per_task`, so that kernel calls stay short."""
    task_of_item = (np.cumsum(costs, dtype=np.float64) - costs) // cost_per_task
    edges = [*np.flatnonzero(np.diff(task_of_item, prepend=-1)).tolist(), len(costs)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
