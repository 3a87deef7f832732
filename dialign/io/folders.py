"""Folders, and the files that some paths stand for."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from dialign.core.text import COMPRESSIONS, PathLike
from dialign.errors import InputError, OptionError


def stem_of(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in COMPRESSIONS else path.stem


def files_by_stem(inputs: Iterable[PathLike], without_tables: bool = False) -> dict[str, Path]:
    """A folder gives the files in it that are not hidden."""
    by_stem: dict[str, Path] = {}
    for given in map(Path, inputs):
        paths = [given]
        if given.is_dir():
            paths = sorted(path for path in given.iterdir() if path.is_file() and path.name[0] != ".")
            paths = [path for path in paths if not (without_tables and path.suffix == ".tsv")]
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
