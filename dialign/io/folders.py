"""Folders, and the files that some paths stand for."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from dialign.core.text import COMPRESSIONS, PathLike, read_text
from dialign.errors import InputError, OptionError
from dialign.runtime.events import log, some_of

# Indices, what file managers leave behind, and the tables and partitions that we write.
_NO_SEQUENCES = re.compile(
    r"(?i).*\.(?:fai|gzi|dict|md5|partitions|(?:columns|occupancy|masked|rearranged)\.tsv)"
    r"|desktop\.ini|thumbs\.db|summary(?:\.\d+)?\.tsv"
)


def listed_paths(listing: PathLike) -> list[str]:
    """One on each line, perhaps in quotes. Blank lines and those that start with # are passed over."""
    lines = (line.strip() for line in read_text(listing).split("\n"))
    return [re.sub(r'^"(.*)"$', r"\1", line) for line in lines if line and not line.startswith("#")]


def _is_no_sequence(path: Path, without_tables: bool) -> bool:
    return bool(_NO_SEQUENCES.fullmatch(path.name)) or (without_tables and path.suffix == ".tsv")


def stem_of(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in COMPRESSIONS else path.stem


def files_by_stem(inputs: Iterable[PathLike], without_tables: bool = False) -> dict[str, Path]:
    """A folder gives the files in it that are not hidden, and may hold sequences."""
    by_stem: dict[str, Path] = {}
    for given in map(Path, inputs):
        paths = [given]
        if given.is_dir():
            paths = sorted(path for path in given.iterdir() if path.is_file() and path.name[0] != ".")
            if others := [path.name for path in paths if _is_no_sequence(path, without_tables)]:
                log.info("passing over what holds no sequences in %s: %s", given, some_of(others))
            paths = [path for path in paths if not _is_no_sequence(path, without_tables)]
        for path in paths:
            other = by_stem.setdefault(stem_of(path), path)
            if os.path.realpath(other) != os.path.realpath(path):
                raise OptionError(f"{other} and {path} would both be written as {stem_of(path)}; rename one")
    if not by_stem:
        raise InputError("no input files were found")
    return by_stem


def make_folder(folder: PathLike) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from error


def ignores_case(folder: Path) -> bool:
    probe = folder / f".dialign-Case-{os.urandom(4).hex()}"
    probe.touch()
    try:
        return probe.with_name(probe.name.lower()).exists()
    finally:
        probe.unlink()
