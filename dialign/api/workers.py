"""Running a batch's families here or on a Dask cluster. A job carries its text, so no disk need be shared."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

from dialign.api.aligning import align
from dialign.core.alignment import layout_of
from dialign.core.sequences import Record, without_gaps
from dialign.errors import DialignError, InputError, OptionError
from dialign.io.parsing import parse_rows
from dialign.io.reading import naming
from dialign.runtime.events import collected
from dialign.runtime.threads import map_in_threads

# Jobs handed to a cluster ahead of their results, which bounds what the client and the scheduler hold.
_CLUSTER_BACKLOG = 1000
_CONNECT_SECONDS = 20


class Outcome(NamedTuple):
    """A row of the summary. `status` is `aligned`, `unchanged` or `failed`; `message` has warnings or the error."""

    family: str
    status: str
    sequences: int | None = None
    columns: int | None = None
    aligned_share: float | None = None
    seconds: float | None = None
    message: str = ""


class Job(NamedTuple):
    name: str
    path: str
    text: str
    format: str
    unaligned: str
    options: dict[str, Any]


Result = tuple[Outcome, str | None]


def run_job(job: Job) -> Result:
    began = time.perf_counter()
    try:
        with collected() as warnings, naming(job.path):
            records = [Record(row.header, without_gaps(row.text)) for row in parse_rows(job.text)]
            alignment = align(records, threads=1, **job.options)
            text = alignment.format(job.format, unaligned=job.unaligned)
    except Exception as error:  # even a bug must not cost the other families
        return _failed(job, str(error) if isinstance(error, DialignError) else f"{type(error).__name__}: {error}")
    share, seconds = round(float(layout_of(alignment).aligned.mean()), 4), round(time.perf_counter() - began, 3)
    return Outcome(job.name, "aligned", len(alignment), alignment.width, share, seconds, "; ".join(warnings)), text


def _failed(job: Job, message: str) -> Result:
    return Outcome(job.name, "failed", message=message), None


def _serve_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None
    threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()  # type: ignore[func-returns-value]


def _in_pool(jobs: Iterator[Job], workers: int, lost: list[Job]) -> Iterator[Result]:
    """Stops early if a process dies, and leaves the jobs that were under way in `lost`."""
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve_parent)
    running: dict[Future[Result], Job] = {}
    try:
        while True:
            for job in itertools.islice(jobs, 2 * workers - len(running)):
                lost.append(job)
                running[pool.submit(run_job, job)] = job
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield future.result()
                lost.remove(running.pop(future))
    except BrokenProcessPool:
        return
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


def on_this_machine(jobs: Iterator[Job], workers: int) -> Iterator[Result]:
    if workers == 1:
        # One hand-over to a worker thread for each family, instead of one for each of its stages.
        for job in jobs:
            with collected():
                (result,) = map_in_threads(run_job, [job], 1)
            yield result
    while workers > 1:
        lost: list[Job] = []
        yield from _in_pool(jobs, workers, lost)
        if not lost:
            return
        # Each is tried again alone, to find the one that kills its process.
        for job in lost:
            yield next(_in_pool(iter([job]), 1, []), _failed(job, "its process died, probably for lack of memory"))


def on_cluster(jobs: Iterator[Job], address: str) -> Iterator[Result]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise OptionError("a scheduler needs Dask; install this package with its [cluster] extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from error
    with client:
        running: dict[Any, Job] = {}
        finished = as_completed(loop=client.loop)
        while True:
            for job in itertools.islice(jobs, _CLUSTER_BACKLOG - len(running)):
                future = client.submit(run_job, job, pure=False)
                running[future] = job
                finished.add(future)
            if not running:
                return
            job = running.pop(future := next(finished))
            try:
                yield future.result()
            except KilledWorker:
                yield _failed(job, "every worker that tried it died, probably for lack of memory")
            except Exception as error:
                raise InputError(
                    f"the cluster at {address} failed ({error!r}); run again to do what is left"
                ) from error
