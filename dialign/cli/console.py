"""Notes, warnings and progress on standard error."""

from __future__ import annotations

import logging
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


class _Console(Observer, logging.Handler):
    """One bar serves the whole job."""

    def __init__(self, quiet: bool) -> None:
        logging.Handler.__init__(self)
        self.shows_bar = not quiet and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self.began = time.monotonic()
        self.stage = ""
        self.next_drawing = 0.0
        self.said = set[str]()
        self.bar: Any = None

    def say(self, message: str) -> None:
        if message not in self.said:
            self.said.add(message)
            self.close_bar()
            tell("".join(character if character.isprintable() else "?" for character in message))

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())

    def started(self, stage: str) -> None:
        self.stage = stage

    def advanced(self, share: float) -> None:
        elapsed = time.monotonic() - self.began
        if self.bar is None and self.shows_bar and elapsed > _PATIENCE_SECONDS:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn

            columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
            # Refreshing by itself would take a thread, and a process with threads cannot fork.
            style: dict[str, Any] = {
                "transient": True,
                "redirect_stdout": False,
                "redirect_stderr": False,
                "auto_refresh": False,
            }
            self.bar = Progress(*columns, console=Console(stderr=True), **style)
            self.bar.add_task(self.stage, total=1, left="")
            self.bar.start()
        if self.bar is not None and elapsed >= self.next_drawing:
            self.next_drawing = elapsed + _REFRESH_SECONDS
            minutes, seconds = divmod(round(elapsed * (1 - share) / max(share, 0.01)), 60)
            left = f"about {minutes}:{seconds:02} left"
            self.bar.update(self.bar.task_ids[0], description=self.stage, completed=share, left=left, refresh=True)

    def close_bar(self) -> None:
        bar, self.bar = self.bar, None
        if bar is not None:
            bar.stop()

    def all_done(self) -> None:
        self.close_bar()


def with_console(job: Callable[[], int | None], quiet: bool) -> int:
    """Run a job, and show the library's messages meanwhile."""
    console = _Console(quiet)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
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
