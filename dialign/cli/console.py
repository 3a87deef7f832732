"""Notes, warnings and progress on standard error."""

from __future__ import annotations

import functools
import gc
import logging
import os
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import click

from dialign.cli import tell
from dialign.cli.help import GroupedCommand
from dialign.errors import DialignWarning
from dialign.runtime.events import Observer, log, observed_by
from dialign.version import VERSION

# A job shorter than this shows no bar, and so never imports rich.
_PATIENCE_SECONDS = 1.0
_MANY_OPTIONS = ("msa", "add", "batch")


class _Console(Observer, logging.Handler):
    def __init__(self, quiet: bool) -> None:
        logging.Handler.__init__(self)
        self.shows_bar = (
            not quiet and sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        )
        self.began, self.stage, self.said = time.monotonic(), "", set[str]()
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

    def advanced(self, done: int, total: int) -> None:
        if self.bar is None and self.shows_bar and time.monotonic() - self.began > _PATIENCE_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            self.bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.bar.add_task(self.stage)
            self.bar.start()
        if self.bar is not None:
            self.bar.update(self.bar.task_ids[0], description=self.stage, completed=done, total=total)

    def finished(self, stage: str, seconds: float) -> None:
        self.close_bar()

    def close_bar(self) -> None:
        bar, self.bar = self.bar, None
        if bar is not None:
            bar.stop()


def subcommand(function: Callable[..., int | None]) -> click.Command:
    """A click command with `--quiet` and `--version`, which shows the library's messages while it runs."""

    @functools.wraps(function)
    def wrapper(quiet: bool, **options: Any) -> int | None:
        console = _Console(quiet)
        log.setLevel(logging.WARNING if quiet else logging.INFO)
        log.addHandler(console)
        logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it copes with a read-only home, but not quietly
        # Loading numba makes many objects and no garbage; looking for it takes a tenth of a small job.
        gc.set_threshold(200_000)
        try:
            with observed_by(console), warnings.catch_warnings():
                warnings.simplefilter("always", DialignWarning)
                warnings.showwarning = lambda message, *_, **__: console.say(f"warning: {message}")
                return function(**options)
        except BrokenPipeError:
            # The reader has all that it wants. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        finally:
            console.close_bar()
            log.removeHandler(console)
            gc.freeze()

    name = function.__module__.rpartition(".")[2].replace("_", "-")
    command = click.command(name, GroupedCommand if name in _MANY_OPTIONS else click.Command)(wrapper)
    command.params.append(click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors."))
    return click.version_option(VERSION, message="dialign %(version)s")(command)
