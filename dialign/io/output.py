"""Writing a file whole or not at all."""

from __future__ import annotations

import contextlib
import gzip
import os
import stat
import sys
from collections.abc import Iterable
from pathlib import Path

from dialign.errors import InputError, OptionError
from dialign.text import STDIN, PathLike


def _is_regular(path: PathLike) -> bool:
    """Whether the path is, or would become, a regular file that is ours to replace."""
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/")):
        return False
    try:
        return stat.S_ISREG(os.stat(path).st_mode)
    except OSError:
        return True


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or that would destroy an input or each other."""
    taken = [(path, "an input") for path in inputs if path is not None and os.fspath(path) != STDIN]
    for path in outputs:
        if path is None or os.fspath(path) == STDIN:
            continue
        if os.path.isdir(path):
            raise InputError(f"{os.fspath(path)}: is a directory; name a file to write")
        if not _is_regular(path):
            continue
        for other, role in taken:
            both_exist = os.path.exists(path) and os.path.exists(other)
            if os.path.samefile(path, other) if both_exist else os.path.realpath(path) == os.path.realpath(other):
                raise OptionError(f"{os.fspath(path)}: is also {role}; choose another name for the output")
        folder = os.path.dirname(os.path.realpath(path))
        if not os.path.isdir(folder):
            raise InputError(f"{os.fspath(path)}: there is no directory {folder}; create it first")
        if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
            raise InputError(f"{os.fspath(path)}: permission denied; write somewhere else")
        taken.append((path, "another output"))


def write_output(path: PathLike | None, content: str | bytes) -> None:
    """Write to a file, or to standard output for None or `-`. A name that ends in .gz is compressed."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    if path is None or os.fspath(path) == STDIN:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    if os.fspath(path).endswith(".gz"):
        data = gzip.compress(data, mtime=0)
    try:
        if _is_regular(path):
            _replace(Path(os.path.realpath(path)), data)
        else:
            with open(path, "ab") as stream:
                stream.write(data)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be written: {error.strerror}") from error


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        draft.write_bytes(data)
        with contextlib.suppress(FileNotFoundError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
