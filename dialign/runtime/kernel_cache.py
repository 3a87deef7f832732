"""Compiled kernels on disk: one file for each, in a cache or shipped in a wheel.

The files are executed, so those of other users are ignored unless DIALIGN_CACHE_DIR names their folder.
"""

from __future__ import annotations

import contextlib
import hashlib
import marshal
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from dialign.runtime.images import Image
from dialign.runtime.native import MachineCode
from dialign.version import VERSION

SHIPPED = Path(__file__).with_name("kernels")
_CHECKSUM_BYTES = 32
# A process keeps its turn for a moment after each kernel, since it has numba loaded and will soon need the next.
_LINGER_SECONDS, _POLL_SECONDS = 1.0, 0.05
# One that holds it for longer than this without a result has been suspended.
_PATIENCE_SECONDS = 60

#: Why each kernel that this process compiled but could not keep was lost.
unsaved: list[str] = []


def _is_ours(status: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or status.st_uid in (os.getuid(), 0)


def _candidates() -> Iterator[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home, "dialign")
    import tempfile

    with contextlib.suppress(OSError, AttributeError):
        yield Path(tempfile.gettempdir(), f"dialign-{os.getuid()}")


def chosen_cache() -> Path | None:
    return Path(chosen) if (chosen := os.environ.get("DIALIGN_CACHE_DIR")) else None


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        (folder / VERSION).mkdir(parents=True, exist_ok=True)
    return os.path.isdir(folder / VERSION) and os.access(folder / VERSION, os.W_OK)


def _folders() -> Iterator[Path]:
    """Where compiled code may be, best first. What a chosen folder lacks and cannot take goes to the usual ones."""
    if chosen := chosen_cache():
        yield chosen
        if _is_writable(chosen):
            return
    for folder in _candidates():
        with contextlib.suppress(OSError):
            if not os.path.isdir(folder):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_ours(folder.lstat()) and _is_ours(folder.stat()):
                yield folder


def _is_trusted(folder: Path, status: os.stat_result) -> bool:
    """Windows keeps its permissions elsewhere, and shows every file as anyone's to write."""
    is_windows = os.name == "nt" or sys.platform == "win32" or not hasattr(os, "getuid")
    return is_windows or folder == chosen_cache() or (_is_ours(status) and not status.st_mode & 0o022)


def writable_cache() -> Path | None:
    return next(filter(_is_writable, _folders()), None)


def _copy_once(source: Path, target: Path) -> None:
    import shutil

    if os.path.isdir(source) and not os.path.exists(target):
        draft = target.with_suffix(f".{os.urandom(6).hex()}")
        with contextlib.suppress(OSError):
            for file in filter(os.path.isfile, source.glob("*/*")):
                (draft / file.parent.name).mkdir(mode=0o755, parents=True, exist_ok=True)
                shutil.copyfile(file, draft / file.relative_to(source))
            draft.chmod(0o755)
            draft.rename(target)
        shutil.rmtree(draft, ignore_errors=True)


def private_folder() -> Path | None:
    """For numba's own cache, which checks nothing about its files, and reads no folder that it cannot write."""
    with contextlib.suppress(OSError):
        if folder := writable_cache():
            own = folder / VERSION / "numba"
            if (chosen := chosen_cache()) and chosen != folder:
                _copy_once(chosen / VERSION / "numba", own)
            own.mkdir(mode=0o755, exist_ok=True)
            if _is_trusted(folder, own.lstat()):
                return own
    return None


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _unpacked(name: str, content: bytes) -> MachineCode | None:
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum != _checksum(name, payload):
        return None
    image, objects = marshal.loads(payload)
    return MachineCode(image and Image(*image), objects)


def read_shipped(name: str) -> MachineCode | None:
    """These are as trusted as the source beside them."""
    with contextlib.suppress(OSError), open(f"{SHIPPED}/{name}", "rb") as stream:
        return _unpacked(name, stream.read())
    return None


def _read(name: str) -> MachineCode | None:
    for folder in _folders():
        with contextlib.suppress(OSError), open(f"{folder}/{name}", "rb") as stream:
            if _is_trusted(folder, os.fstat(stream.fileno())) and (code := _unpacked(name, stream.read())):
                return code
    return None


def write(name: str, code: MachineCode) -> None:
    """A failure costs only the time to compile again."""
    if (folder := writable_cache()) is None:
        unsaved.append("no folder is writable")
        return
    payload = marshal.dumps((code.image and tuple(code.image), code.objects))
    draft = (folder / name).with_suffix(f".{os.urandom(6).hex()}")
    try:
        with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as stream:
            stream.write(_checksum(name, payload) + payload)
        draft.replace(folder / name)
    except OSError as error:
        unsaved.append(error.strerror or str(error))
        with contextlib.suppress(OSError):
            draft.unlink()


class _Turn:
    """The right to compile, as a lock on a file, so that processes which start together do the work once."""

    def __init__(self) -> None:
        self.guard = threading.Lock()
        self.descriptor: int | None = None
        self.timer: threading.Timer | None = None
        self.is_waived = False

    def take(self) -> bool:
        """False if another process has it. Where files cannot be locked, every process has it."""
        with self.guard:
            self.timer = None
            if self.is_waived or self.descriptor is not None or (folder := writable_cache()) is None:
                return True
            try:
                import fcntl

                self.descriptor = os.open(folder / VERSION / "lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o644)
                fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (ImportError, OSError) as error:
                self.close()
                return not isinstance(error, BlockingIOError)
            return True

    def close(self) -> None:
        if self.descriptor is not None:
            os.close(self.descriptor)
            self.descriptor = None

    def end(self) -> None:
        with self.guard:
            if self.timer is threading.current_thread():
                self.close()

    def end_soon(self) -> None:
        with self.guard:
            self.timer = threading.Timer(_LINGER_SECONDS, self.end)
            self.timer.daemon = True
            self.timer.start()


_turn = _Turn()
end_turn_soon = _turn.end_soon


def stop_waiting() -> None:
    """From now on this process compiles what it lacks, whoever has the turn."""
    _turn.is_waived = True


def read_or_take_turn(name: str, on_wait: Callable[[], None]) -> MachineCode | None:
    """The code, as soon as any process has made it; or None, and then the caller compiles and calls `end_turn_soon`."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (code := _read(name)) is None:
        if _turn.take():
            if (code := _read(name)) is not None:
                end_turn_soon()
            break
        on_wait()
        if time.monotonic() > deadline:
            stop_waiting()
        time.sleep(_POLL_SECONDS)
    return code
