"""Many families in one run."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dialign.api.aligning import with_defaults
from dialign.api.inputs import translation_of
from dialign.api.jobs import Job, Outcome, Result
from dialign.api.journal import SUMMARY, Journal, digest
from dialign.api.language import language_bytes, with_language_model
from dialign.api.structures import Library, check_b_factors, check_backend, tell_of_structures, with_factors_settled
from dialign.api.workers import can_spawn, on_cluster, on_this_machine, pickled
from dialign.backends.posterior.backend import language_of
from dialign.backends.registry import BACKENDS, backend_of
from dialign.core.sequences import Family, Record
from dialign.core.text import PathLike
from dialign.errors import DialignError, InputError, OptionError, require
from dialign.io.folders import files_by_stem, ignores_case, make_folder
from dialign.io.formats import check_format, usual_extension
from dialign.io.output import check_outputs
from dialign.io.reading import is_path, naming, records_of, rows_of_file, sequence_text, text_limit
from dialign.msa.memory import SHORT_OF_MEMORY, memory_for
from dialign.msa.settings import Settings
from dialign.runtime.events import advance, stage, warn
from dialign.runtime.machine import memory_limit, thread_count
from dialign.version import VERSION


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """All of `align`'s options but those of the machine, so that a bad one fails once and not for every family."""
    left_out = ("sequences", "structures", "threads", "max_memory", "scheduler")
    full = {name: value for name, value in with_defaults([], options).items() if name not in left_out}
    require(full["anchors"] is None, "anchors belong to one family, so a batch cannot take them")
    check_b_factors(full["b_factors"])
    full["backend"] = with_language_model(backend_of(full["backend"]), full.pop("language_model"), 1)
    translation = translation_of(full["translate"], full["mixed"], full["genetic_code"], full["cds"])
    settings = Settings(
        backend=full["backend"],
        translation=translation,
        cds=full["cds"],
        min_confidence=full["min_confidence"],
        strategy=full["strategy"],
    )
    check_backend(options.get("structures"), settings)
    return full


def _recipe(options: dict[str, Any]) -> str:
    """All that a result depends on besides its input. Nothing tells whether a user's own back end has changed."""
    if type(options["backend"]) not in BACKENDS.values():
        return os.urandom(16).hex()
    with np.printoptions(threshold=sys.maxsize):
        recipe = repr((VERSION, sorted(options.items())))
    return f"{recipe} {language.name}" if (language := language_of(options["backend"])) else recipe


def _memory(records: tuple[Record, ...], options: dict[str, Any]) -> float:
    """Were these proteins with no close relatives, which take most."""
    frames = 3 if options["translate"] or options["mixed"] else 1
    backend = options["backend"]
    return frames * memory_for(Family(records, "protein"), Settings(backend=backend)) + language_bytes(backend)


def _records(text: str, path: Path) -> tuple[Record, ...]:
    with naming(path):
        return records_of(rows_of_file(text, str(path)))


def _prepared(files: dict[str, Path], folder: Path, extension: str) -> dict[str, Path]:
    """The output of each family."""
    make_folder(folder)
    outputs = {name: folder / (name + extension) for name in files}
    check_outputs([*outputs.values(), folder / SUMMARY], files.values())
    folded: dict[str, str] = {}
    for name in files:
        if (other := folded.setdefault(name.casefold(), name)) != name and ignores_case(folder):
            raise OptionError(
                f"{files[other]} and {files[name]} differ only in case, which {folder} ignores; rename one"
            )
    return outputs


def _keep(result: Result, journal: Journal, output: Path, made_from: str, memory: int) -> Outcome:
    outcome, text, columns = result
    if text is None:
        return outcome
    short_at = memory if SHORT_OF_MEMORY in outcome.message else None
    try:
        if columns is not None and journal.may_write(output, text):
            journal.write(output.with_suffix(".columns.tsv"), columns)
        journal.write(output, text, made_from=made_from, counts=outcome[2:], short_of_memory_at=short_at)
    except InputError as error:
        return Outcome(outcome.family, "failed", message=str(error))
    return outcome


def batch(
    inputs: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    format: str = "fasta",
    unaligned: str = "lower",
    trim: bool = False,
    drop_empty: bool = False,
    scheduler: str | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    **options: Any,
) -> list[Outcome]:
    """Align each input file, or each file in an input folder, into `folder`, and write `summary.tsv` there.

    `options` are those of `align`. A family that fails is reported and the rest go on. A family whose input, options
    and output are as an earlier run left them is not done again, and a file that someone else wrote or edited is never
    replaced. `trim` removes doubtful columns, and `drop_empty` rows without data.

    With `scheduler`, the address of a Dask scheduler,
    its workers do the work; otherwise `threads` processes here, so a calling script needs a `__main__` guard.
    Where no process can be started, threads do the work.
    """
    check_format(format, unaligned)
    structures = options.get("structures")
    options = _checked(options) | {"format": format, "unaligned": unaligned, "trim": trim, "drop_empty": drop_empty}
    memory, recipe = memory_limit(max_memory), _recipe(options)
    files = files_by_stem([inputs] if is_path(inputs) else inputs)  # type: ignore
    workers = min(thread_count(threads), len(files))
    outputs, journal = _prepared(files, Path(folder), usual_extension(format)), Journal(Path(folder))
    sent = options | {"max_memory": max_memory if scheduler else memory}
    shipped = pickled(sent, bool(scheduler)) if scheduler or (workers > 1 and can_spawn()) else sent
    library = Library(structures, options["b_factors"]) if structures else None
    sources = dict.fromkeys(files, "")
    outcomes: dict[str, Outcome] = {}

    def finish(result: Result) -> None:
        name = result.outcome.family
        outcomes[name] = _keep(result, journal, outputs[name], sources[name], memory)
        if outcomes[name].status == "failed" and files[name].exists():
            journal.note(outputs[name], failed=outcomes[name].message)
        advance(len(outcomes), len(files))

    def jobs() -> Iterator[Job]:
        for name, path in files.items():
            try:
                text = sequence_text(path, text_limit(max_memory))
                records = library.given_to(_records(text, path)) if library else ()
                sources[name] = digest(
                    recipe, text, *(one._backbone.points.tobytes() for one in records if one._backbone)
                )
                if done := journal.unchanged(outputs[name], sources[name], memory):
                    finish(Result(done))
                    continue
                records = with_factors_settled(records or _records(text, path), options["b_factors"])
                tell_of_structures(records)
            except DialignError as error:
                finish(Result(Outcome(name, "failed", message=str(error))))
            else:
                yield Job(name, str(path), records, shipped, _memory(records, options), VERSION)

    with stage("families"):
        for result in on_cluster(jobs(), scheduler) if scheduler else on_this_machine(jobs(), workers, memory):
            finish(result)
    if library:
        library.warn_of_unused()
    listed = journal.earlier()
    for name, output in outputs.items():
        # A mistyped path says nothing of the result that is there.
        if files[name].exists() or output.name not in listed:
            listed[output.name] = outcomes[name]
    if (summary := journal.write_summary([listed[name] for name in sorted(listed)])).name != SUMMARY:
        warn(f"{SUMMARY} was edited, or is not from this batch, so the summary is in {summary.name}")
    return [outcomes[name] for name in files]
