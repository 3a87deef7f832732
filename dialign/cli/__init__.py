"""The commands: `dialign`, and those that stand in for other aligners. This file sets up and ends their process."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from dialign.errors import DialignError, OptionError


def tell(message: str) -> None:
    """A result is still wanted when nobody listens to the messages."""
    try:
        print(f"dialign: {message}", file=sys.stderr, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def fail(message: str, code: int) -> int:
    tell(f"error: {message}")
    return code


def _exit_code(command: Callable[[], int]) -> int:
    """The one place where errors become messages."""
    try:
        return command()
    except DialignError as error:
        return fail(str(error), 2 if isinstance(error, OptionError) else 1)
    except MemoryError:
        return fail("out of memory; set --max-memory to what is really free, or use fewer threads", 1)
    except OSError as error:
        return fail(f"{error.filename or 'input or output'}: {error.strerror or error}", 1)


def _keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and then pays for every page of the next one."""
    trim_threshold, mmap_threshold = -1, -3
    with contextlib.suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 16 << 20)


def _clean_up_when_ended() -> None:
    """A scheduler ends a job with SIGTERM, and a closed terminal with SIGHUP. Under nohup that one stays ignored."""
    process = os.getpid()

    def end(number: int, _: object) -> None:
        # An exception could be swallowed wherever this interrupts. A forked worker has nothing to clean up.
        if os.getpid() == process and (output := sys.modules.get("dialign.io.output")):
            for draft in list(getattr(output, "drafts", ())):
                draft.unlink(missing_ok=True)
        os._exit(128 + number)

    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, end)


def run_command(command: Callable[[], int]) -> NoReturn:
    # The matrices here are small, and an idle BLAS thread spins.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if sys.stderr is None:  # or the next file that is opened would take its number
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    _keep_freed_memory()
    _clean_up_when_ended()
    # Imports make many objects and no garbage; looking for it takes a tenth of a small job.
    gc.set_threshold(200_000)
    try:
        code = _exit_code(command)
    except KeyboardInterrupt:
        os._exit(130)  # a normal exit would wait for the kernels that are still running
    if "multiprocessing" in sys.modules or "matplotlib" in sys.modules:  # these clean up at exit
        sys.exit(code)
    # Taking the interpreter apart would add a tenth to a small job.
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):
            stream.flush()
    os._exit(code)


def _dialign() -> int:
    from dialign.cli.main import dispatch

    return dispatch()


def run() -> NoReturn:
    run_command(_dialign)
