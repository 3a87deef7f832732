"""One family of a batch. A job carries its sequences, so no disk need be shared."""

from __future__ import annotations

import pickle
import time
from typing import Any, NamedTuple

from dialign.api.aligning import align
from dialign.api.preparing import trim
from dialign.core.alignment import layout_of
from dialign.core.sequences import Record
from dialign.errors import DialignError, InputError
from dialign.io.empty_rows import without_empty_rows
from dialign.io.reading import naming
from dialign.io.tables import columns_table
from dialign.runtime.events import collected
from dialign.version import VERSION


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
    records: tuple[Record, ...]
    # For another process they are pickled, so that a back end which it cannot import is reported as that.
    options: dict[str, Any] | bytes
    memory: float  # the most bytes that it is expected to take
    version: str


class Result(NamedTuple):
    outcome: Outcome
    text: str | None = None
    columns: str | None = None  # the table of kept columns, after trimming


def failed(job: Job, message: str) -> Result:
    return Result(Outcome(job.name, "failed", message=message))


def _options(job: Job) -> dict[str, Any]:
    if job.version != VERSION:
        raise InputError(f"a worker has dialign {VERSION} and not {job.version}; install one version everywhere")
    try:
        return pickle.loads(job.options) if isinstance(job.options, bytes) else dict(job.options)
    except (ImportError, AttributeError) as error:
        raise InputError(
            "a worker cannot import the back end; define it in a module that is installed there"
        ) from error


def run_job(job: Job) -> Result:
    began, columns = time.perf_counter(), None
    try:
        options = _options(job)
        format, unaligned, trims, drops_empty = map(options.pop, ("format", "unaligned", "trim", "drop_empty"))
        with collected() as warnings, naming(job.path):
            alignment = align(job.records, threads=1, **options)
            share = round(float(layout_of(alignment).aligned.mean()), 4)
            if trims:
                trimmed = trim(
                    alignment, genetic_code=options["genetic_code"], threads=1, max_memory=options["max_memory"]
                )
                alignment, columns = trimmed.alignment, columns_table(trimmed.columns)
            if drops_empty:
                alignment = without_empty_rows(alignment, unaligned)
            text = alignment.format(format, unaligned=unaligned)
    except MemoryError:
        return failed(job, "out of memory; set --max-memory to what is really free")
    except Exception as error:  # even a bug must not cost the other families
        return failed(job, str(error) if isinstance(error, DialignError) else f"{type(error).__name__}: {error}")
    seconds = round(time.perf_counter() - began, 3)
    outcome = Outcome(job.name, "aligned", len(alignment), alignment.width, share, seconds, "; ".join(warnings))
    return Result(outcome, text, columns)
