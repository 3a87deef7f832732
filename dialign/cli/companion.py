"""A second process for a cold cache. It compiles the engine's kernels while the job itself is busy with the clades'."""

from __future__ import annotations

import contextlib
import os
import sys
import threading

from dialign.runtime.kernel_cache import stop_waiting, writable_cache
from dialign.runtime.machine import thread_count

# It ends when this process does, since its standard input then closes.
_started: list[object] = []


def start_companion(threads: int | None) -> None:
    import subprocess

    if thread_count(threads) > 1 and writable_cache():
        command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with contextlib.suppress(OSError):
            _started.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nothing, stderr=nothing))


def _compile_engine() -> int:
    from dialign.api.compiling import compile_engine

    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    stop_waiting()
    compile_engine()
    return 0


if __name__ == "__main__":
    from dialign.cli import run_command

    run_command(_compile_engine)
