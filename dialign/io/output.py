"""Writing a file whole or not at all."""

from __future__ import annotations

import bz2
import contextlib
import functools
import gzip
import lzma
import os
import stat
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from dialign.core.text import STDIN, PathLike
from dialign.errors import InputError, OptionError

_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": functools.partial(gzip.compress, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}


def _is_regular(path: PathLike) -> bool:
    """Whether the path is, or would become, a regular file that is ours to replace."""
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/")):
        return False
    try:
        return stat.S_ISREG(os.stat(path).st_mode)
    except OSError:
        return True


def _identity(path: PathLike) -> object:
    """Equal for two names of one file, be they links or differ in case."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or that would destroy an input or each other."""
    roles = {_identity("/dev/stdin" if os.fspath(path) == STDIN else path): "an input" for path in inputs if path}
    for path in outputs:
        if path is None or os.fspath(path) == STDIN:
            continue
        name, folder = os.fspath(path), os.path.dirname(os.path.realpath(path))
        if os.path.isdir(path):
            raise InputError(f"{name}: is a directory; name a file to write")
        if not _is_regular(path):
            continue
        if role := roles.get(_identity(path)):
            raise OptionError(f"{name}: is also {role}; choose another name for the output")
        if not os.path.isdir(folder):
            raise InputError(f"{name}: there is no directory {folder}; create it first")
        if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
            raise InputError(f"{name}: permission denied; write somewhere else")
        roles[_identity(path)] = "another output"


def _to_standard_output(data: bytes) -> None:
    """A notebook, or `redirect_stdout`, puts a stream there that takes only text."""
    if sys.stdout is None:
        raise InputError("standard output is closed; name a file with -o")
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(data)
    else:
        sys.stdout.write(data.decode("utf-8", "replace"))
    sys.stdout.flush()


def write_output(path: PathLike | None, content: str | bytes) -> None:
    """Write to a file, or to standard output for None or `-`. A name in .gz, .bz2 or .xz is compressed."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    if path is None or os.fspath(path) == STDIN:
        return _to_standard_output(data)
    data = _COMPRESSORS.get(os.path.splitext(path)[1].lower(), bytes)(data)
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
