"""Small commands that carry the names of other aligners, and run this one."""

from __future__ import annotations

import os
import shlex
import sys
from pathlib import Path

from dialign.core.text import PathLike
from dialign.errors import InputError, require
from dialign.io.folders import make_folder
from dialign.io.output import write_output

PROGRAMS = ("mafft", "linsi", "ginsi", "einsi", "muscle", "famsa", "dialign2-2", "dialign-tx")
_MARK = "#!/bin/sh\n# Written by `dialign stand-in`. This runs DIALIGN with the options of another program.\n"
_LINES = _MARK.count("\n") + 1


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as stream:
        text = stream.read(10_000)
    return (
        text.startswith(_MARK.encode())
        and text.count(b"\n") == _LINES
        and text.endswith(f' {path.name} "$@"\n'.encode())
    )


def write_stand_ins(folder: PathLike) -> list[Path]:
    """Write a command for each of mafft, linsi, ginsi, einsi, muscle, famsa, dialign2-2 and dialign-tx.

    They run this installation. Nothing is written if one of the names is taken by another file.
    """
    require(os.name == "posix", "the stand-ins are shell scripts; on Windows, use them under WSL")
    paths = [Path(folder, program) for program in PROGRAMS]
    for path in paths:
        if os.path.lexists(path) and not _is_ours(path):
            raise InputError(f"{path}: is not a stand-in, so it is left alone; name an empty folder")
    make_folder(folder)
    for path in paths:
        # Without -P, a folder named numpy beside the caller's data would be imported.
        write_output(path, f'{_MARK}exec {shlex.quote(sys.executable)} -P -m dialign.cli.rivals {path.name} "$@"\n')
        path.chmod(0o755)
    return paths
