"""The kernel decorators, and the cache of compiled code.

Kernels release the GIL and cannot allocate: the caller owns every array. That spares them reference counting and
halves the time to compile.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from dialign.runtime.events import log
from dialign.version import VERSION

_PACKAGE_PARENT = Path(__file__).resolve().parents[2]
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_TOP_LEVEL_IMPORT = re.compile(rb"^from (dialign[\w.]*) import", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. LLVM inlines it, so its array arguments cost nothing."""
    return numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)


def _cache_folders() -> Iterator[Path]:
    """Where compiled code may be, best first. Only folders of this user: the files are executed."""
    if chosen := os.environ.get("DIALIGN_CACHE_DIR"):
        yield Path(chosen)
        return
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home, "dialign")
    with contextlib.suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"dialign-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield folder


def writable_cache() -> Path | None:
    for folder in _cache_folders():
        with contextlib.suppress(OSError):
            (folder / VERSION).mkdir(parents=True, exist_ok=True)
            if os.access(folder / VERSION, os.W_OK):
                return folder
    return None


@functools.cache
def _source_digest(path: Path) -> bytes:
    """A hash of a file and of all that it imports from the package, whose code and constants a kernel may hold."""
    source = path.read_bytes() if path.is_file() else b""
    digest = hashlib.sha256(source)
    for module in _TOP_LEVEL_IMPORT.findall(source):
        digest.update(_source_digest(_PACKAGE_PARENT / (module.decode().replace(".", "/") + ".py")))
    return digest.digest()


@functools.cache
def _announce_compiling() -> None:
    log.getChild("jit").info("compiling kernels for this machine; later runs start at once")


class _KernelCache(caching.NullCache):
    """One file for each kernel and signature, named for everything that the machine code depends on.

    numba's own cache misses changes in imported files, shares an index between processes without a lock, and fails
    where nothing is writable. Loading through it also imports all of numba's compiler and scipy.linalg.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def _file_name(self, signature: Any, codegen: Any) -> str:
        setting = (str(signature), codegen.magic_tuple(), numba.__version__, numba.config.BOUNDSCHECK, sys.version)
        digest = hashlib.sha256(repr(setting).encode() + _source_digest(Path(self.function.__code__.co_filename)))
        return f"{VERSION}/{self.function.__name__}-{digest.hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in _cache_folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if folder := writable_cache():
            payload, path = serialize.dumps(compiled._reduce()), folder / self._file_name(signature, compiled.codegen)
            draft = path.with_suffix(f".{os.urandom(6).hex()}")
            with contextlib.suppress(OSError):  # a full disk costs only the time to compile again
                try:
                    draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)
