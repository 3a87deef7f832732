"""What a batch has written into its folder. A file whose hash is not in the journal is never touched."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from dialign.api.jobs import Outcome
from dialign.errors import InputError
from dialign.io.output import write_output
from dialign.io.tables import table

SUMMARY, JOURNAL = "summary.tsv", ".dialign-batch.jsonl"
_SCHEMA = 1


def digest(*parts: str | bytes) -> str:
    encoded = (part.encode("utf-8", "replace") if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()


def _is_plain_summary(path: Path) -> bool:
    """Release 0.1 noted no hash of its summary, so that is known by its shape."""
    header, *rows = (line.split("\t") for line in path.read_text("utf-8", "replace").splitlines() or [""])
    statuses = ("aligned", "unchanged", "failed")
    return tuple(header) == Outcome._fields and all(len(row) == len(header) and row[1] in statuses for row in rows)


class Journal:
    """A line for each file written, with what it was made from, and one for each failure. A torn line is ignored."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.results: dict[str, dict[str, Any]] = {}
        self.failures: dict[str, str] = {}
        self.hashes: dict[str, set[str]] = {}
        path = folder / JOURNAL
        for line in path.read_text("ascii", "replace").splitlines() if path.exists() else ():
            try:
                self.take(json.loads(line))
            except (ValueError, KeyError, TypeError):
                continue

    def take(self, entry: dict[str, Any]) -> None:
        name = str(entry["output"])
        if "failed" in entry:
            self.failures[name] = str(entry["failed"])
            return
        self.hashes.setdefault(name, set()).add(entry["written"])
        if "counts" in entry:
            self.results[name] = entry | {"outcome": Outcome(Path(name).stem, "unchanged", *entry["counts"])}
            self.failures.pop(name, None)

    def note(self, output: Path, **fields: Any) -> None:
        entry = {"schema_version": _SCHEMA, "output": output.name, **fields}
        with (self.folder / JOURNAL).open("a", encoding="ascii") as stream:
            stream.write("\n" + json.dumps(entry))
        self.take(entry)

    def unchanged(self, output: Path, made_from: str, memory: int) -> Outcome | None:
        """A result that was made short of memory counts only until there is more."""
        entry = self.results.get(output.name, {})
        if entry.get("made_from") != made_from or memory > (entry.get("short_of_memory_at") or memory):
            return None
        if not output.is_file() or digest(output.read_bytes()) != entry["written"]:
            return None
        return entry["outcome"]

    def may_write(self, output: Path, text: str) -> bool:
        return not output.exists() or digest(output.read_bytes()) in {digest(text), *self.hashes.get(output.name, ())}

    def write(self, output: Path, text: str, **fields: Any) -> None:
        """The hash goes first, so that a run which is killed in between still knows its own file."""
        if not self.may_write(output, text):
            raise InputError(f"{output} was edited, or is not from this batch; move it away to get the new result")
        self.note(output, written=digest(text), **fields)
        write_output(output, text)

    def earlier(self) -> dict[str, Outcome]:
        """By the name of the output: the results that are still there, and the failures that left none."""
        failed = {name: Outcome(Path(name).stem, "failed", message=text) for name, text in self.failures.items()}
        return failed | {name: one["outcome"] for name, one in self.results.items() if (self.folder / name).is_file()}

    def write_summary(self, outcomes: list[Outcome]) -> Path:
        """Beside `summary.tsv` if that is not ours."""
        text, path, number = table(Outcome._fields, outcomes), self.folder / SUMMARY, 1
        if SUMMARY not in self.hashes and path.is_file() and _is_plain_summary(path):
            self.hashes[SUMMARY] = {digest(path.read_bytes())}
        while not self.may_write(path, text):
            number += 1
            path = self.folder / f"summary.{number}.tsv"
        self.write(path, text)
        return path
