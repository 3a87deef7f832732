"""Many families in one run."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dialign.api.aligning import align
from dialign.api.inputs import text_limit, translation_of
from dialign.api.workers import Job, Outcome, on_cluster, on_this_machine
from dialign.backends.registry import backend_of
from dialign.core.text import PathLike, read_text
from dialign.errors import DialignError, InputError, OptionError, require
from dialign.io.formats import check_format, usual_extension
from dialign.io.output import check_outputs, write_output
from dialign.io.reading import is_path
from dialign.io.tables import table
from dialign.msa.settings import Settings
from dialign.runtime.events import advance, stage
from dialign.runtime.machine import memory_limit, thread_count
from dialign.version import VERSION

SUMMARY, JOURNAL = "summary.tsv", ".dialign-batch.jsonl"
_JOURNAL_SCHEMA = 1


def _files(inputs: Iterable[PathLike]) -> dict[str, Path]:
    """Each input by its stem. A folder gives the files in it that are not hidden."""
    by_stem: dict[str, Path] = {}
    for given in map(Path, inputs):
        for path in (
            sorted(p for p in given.iterdir() if p.is_file() and p.name[0] != ".") if given.is_dir() else [given]
        ):
            stem = Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.stem
            if os.path.realpath(other := by_stem.setdefault(stem, path)) != os.path.realpath(path):
                raise OptionError(f"{other} and {path} would both be written as {stem}; rename one")
    if not by_stem:
        raise InputError("no input files were found")
    return by_stem


def _digest(*parts: str | bytes) -> str:
    return hashlib.sha256(
        b"\0".join(part.encode("utf-8", "replace") if isinstance(part, str) else part for part in parts)
    ).hexdigest()


class _Journal:
    """A line for each finished family: what it was made from and what was written. A torn line is just ignored."""

    def __init__(self, path: Path) -> None:
        self.path, self.entries = path, {}
        for line in path.read_text("ascii", "replace").splitlines() if path.exists() else ():
            try:
                entry = json.loads(line)
                self.entries[entry["output"]] = (entry["made_from"], entry["written"], entry["counts"])
            except (ValueError, KeyError, TypeError):
                continue

    def unchanged(self, name: str, output: Path, made_from: str) -> Outcome | None:
        source, written, counts = self.entries.get(output.name, (None, None, ()))
        if source == made_from and output.is_file() and _digest(output.read_bytes()) == written:
            return Outcome(name, "unchanged", *counts)
        return None

    def record(self, outcome: Outcome, output: Path, made_from: str, text: str) -> None:
        entry = {"output": output.name, "made_from": made_from, "written": _digest(text), "counts": outcome[2:]}
        with self.path.open("a", encoding="ascii") as stream:
            stream.write("\n" + json.dumps({"schema_version": _JOURNAL_SCHEMA} | entry))


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """All of `align`'s options but those of the machine, so that a bad one fails once and not for every family."""
    bound = inspect.signature(align).bind(None, **options)
    bound.apply_defaults()
    full = {name: value for name, value in bound.kwargs.items() if name not in ("threads", "max_memory")}
    require(full["anchors"] is None, "anchors belong to one family, so a batch cannot take them")
    full["backend"] = backend_of(full["backend"])
    translation = translation_of(full["translate"], full["mixed"], full["genetic_code"])
    Settings(
        backend=full["backend"],
        translation=translation,
        min_confidence=full["min_confidence"],
        strategy=full["strategy"],
    )
    return full


def batch(
    inputs: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    format: str = "fasta",
    unaligned: str = "lower",
    scheduler: str | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    **options: Any,
) -> list[Outcome]:
    """Align each input file, or each file in an input folder, into `folder`, and write `summary.tsv` there.

    `options` are those of `align`. A family that fails is reported and the rest go on. A family whose input, options
    and output are as an earlier run left them is not done again. With `scheduler`, the address of a Dask scheduler,
    its workers do the work; otherwise `threads` processes here, so a calling script needs a `__main__` guard.
    """
    check_format(format, unaligned)
    options, limit = _checked(options), text_limit(max_memory)
    files, target = _files([inputs] if is_path(inputs) else inputs), Path(folder)  # type: ignore
    outputs = {name: target / (name + usual_extension(format)) for name in files}
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be made: {error.strerror}") from error
    check_outputs([*outputs.values(), target / SUMMARY], files.values())
    with np.printoptions(threshold=sys.maxsize):
        recipe = repr((VERSION, format, unaligned, sorted(options.items())))
    journal = _Journal(target / JOURNAL)
    sources: dict[str, str] = {}
    outcomes: dict[str, Outcome] = {}

    def finish(outcome: Outcome, text: str | None = None) -> None:
        output = outputs[outcome.family]
        if text is not None:
            write_output(output, text)
            journal.record(outcome, output, sources[outcome.family], text)
        elif outcome.status == "failed" and output.name in journal.entries:
            output.unlink(missing_ok=True)  # ours, but of an input that is no longer there
        outcomes[outcome.family] = outcome
        advance(len(outcomes), len(files))

    def jobs() -> Iterator[Job]:
        for name, path in files.items():
            try:
                text = read_text(path, limit)
            except DialignError as error:
                finish(Outcome(name, "failed", message=str(error)))
                continue
            sources[name] = _digest(recipe, text)
            if done := journal.unchanged(name, outputs[name], sources[name]):
                finish(done)
            else:
                yield Job(name, str(path), text, format, unaligned, options | {"max_memory": memory})

    workers = min(thread_count(threads), len(files))
    memory = max_memory if scheduler else memory_limit(max_memory) // workers
    with stage("families"):
        for result in on_cluster(jobs(), scheduler) if scheduler else on_this_machine(jobs(), workers):
            finish(*result)
    ordered = [outcomes[name] for name in files]
    write_output(target / SUMMARY, table(Outcome._fields, ordered))
    return ordered
