"""Notes, warnings and progress on standard error."""

from __future__ import annotations

import logging
import math
import os
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

from dialign.cli import tell
from dialign.errors import DialignWarning
from dialign.runtime.events import Observer, log, observed_by

# A job shorter than this shows no bar, and so never imports rich.
_PATIENCE_SECONDS = 1.0
_REFRESH_SECONDS = 0.1
# A job needs about so many kernels. For so long after one is begun, the bar shows those and not the job.
_USUAL_KERNELS, _COMPILE_SECONDS = 40, 4.0


class _Console(Observer, logging.Handler):
    """One bar serves the whole job."""

    def __init__(self, quiet: bool) -> None:
        logging.Handler.__init__(self)
        self.shows_bar = not quiet and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self.began = time.monotonic()
        self.stage, self.process = "", os.getpid()
        self.next_drawing = 0.0
        self.kernels, self.compiled_at = 0, -math.inf
        self.said = set[str]()
        self.bar: Any = None

    def say(self, message: str) -> None:
        if message not in self.said:
            self.said.add(message)
            self.close_bar()
            tell("".join(character if character.isprintable() else "?" for character in message))

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.DEBUG:
            self.say(record.getMessage())
        elif self.stage not in ("", "kernels") and os.getpid() == self.process:
            self.kernels, self.compiled_at = self.kernels + 1, time.monotonic()
            self.draw("compiling", self.kernels / max(_USUAL_KERNELS, 1.1 * self.kernels), f"kernel {self.kernels}")

    def started(self, stage: str) -> None:
        self.stage = stage

    def advanced(self, share: float) -> None:
        # Compiling says nothing of how long the rest will take.
        minutes, seconds = divmod(round((time.monotonic() - self.began) * (1 - share) / max(share, 0.01)), 60)
        if self.stage == "kernels" or time.monotonic() > self.compiled_at + _COMPILE_SECONDS:
            self.draw(self.stage, share, "" if self.kernels else f"about {minutes}:{seconds:02} left")

    def draw(self, description: str, share: float, left: str) -> None:
        elapsed = time.monotonic() - self.began
        if self.bar is None and self.shows_bar and elapsed > _PATIENCE_SECONDS:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn

            columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
            # Refreshing by itself would take a thread, and a process with threads cannot fork.
            style: dict[str, Any] = dict.fromkeys(("redirect_stdout", "redirect_stderr", "auto_refresh"), False)
            self.bar = Progress(*columns, console=Console(stderr=True), transient=True, **style)
            self.bar.add_task(description, total=1, left="")
            self.bar.start()
        if self.bar is not None and elapsed >= self.next_drawing:
            self.next_drawing = elapsed + _REFRESH_SECONDS
            self.bar.update(self.bar.task_ids[0], description=description, completed=share, left=left, refresh=True)

    def close_bar(self) -> None:
        bar, self.bar = self.bar, None
        if bar is not None:
            bar.stop()

    def all_done(self) -> None:
        self.stage = ""
        self.close_bar()


def with_console(job: Callable[[], int | None], quiet: bool) -> int:
    """Run a job, and show the library's messages meanwhile."""
    console = _Console(quiet)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.getChild("jit").setLevel(logging.DEBUG if console.shows_bar else logging.NOTSET)
    log.addHandler(console)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it copes with a read-only home, but not quietly
    try:
        with observed_by(console), warnings.catch_warnings():
            warnings.simplefilter("always", DialignWarning)
            warnings.showwarning = lambda message, *_, **__: console.say(f"warning: {message}")
            return job() or 0
    except BrokenPipeError:
        # The reader has all that it wants. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        console.close_bar()
        log.removeHandler(console)
