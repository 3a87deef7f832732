"""Writing a file whole or not at all."""

from __future__ import annotations

import bz2
import contextlib
import functools
import lzma
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from dialign.core.text import STDIN, PathLike
from dialign.errors import InputError, OptionError

_COMPRESSORS: dict[str, Callable[[], Any]] = {
    ".gz": functools.partial(zlib.compressobj, 6, wbits=31),
    ".bz2": bz2.BZ2Compressor,
    ".xz": lzma.LZMACompressor,
}
# The files that are being written under hidden names.
drafts: set[Path] = set()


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
    with writing(path) as write:
        write(content)


@contextlib.contextmanager
def writing(path: PathLike | None) -> Iterator[Callable[[str | bytes], None]]:
    """As `write_output`, a part at a time. A regular file appears when the block ends without an error."""
    if path is None or os.fspath(path) == STDIN:
        yield lambda content: _to_standard_output(_encoded(content))
        return
    compressor = _COMPRESSORS.get(os.path.splitext(path)[1].lower(), lambda: None)()
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part") if _is_regular(path) else None

    drafts.update([draft] if draft else [])

    def write(content: str | bytes) -> None:
        with _told_if_unwritable(path):
            stream.write(compressor.compress(_encoded(content)) if compressor else _encoded(content))

    with _told_if_unwritable(path):
        stream = open(draft or path, "ab")  # noqa: SIM115
    try:
        yield write
        with _told_if_unwritable(path):
            stream.write(compressor.flush() if compressor else b"")
            stream.close()
            if draft:
                with contextlib.suppress(FileNotFoundError):
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
                draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            stream.close()
        if draft:
            draft.unlink(missing_ok=True)
            drafts.discard(draft)


def _encoded(content: str | bytes) -> bytes:
    return content.encode("utf-8", "replace") if isinstance(content, str) else content


@contextlib.contextmanager
def _told_if_unwritable(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be written: {error.strerror}") from error
