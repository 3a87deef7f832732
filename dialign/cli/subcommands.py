"""What every subcommand has."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from dialign.cli.console import with_console
from dialign.cli.help import GroupedCommand
from dialign.version import VERSION

_MANY_OPTIONS = ("msa", "add", "batch")


def subcommand(function: Callable[..., int | None]) -> click.Command:
    """A click command with `--quiet` and `--version`, which shows the library's messages while it runs."""

    @functools.wraps(function)
    def wrapper(quiet: bool, **options: Any) -> int | None:
        return with_console(functools.partial(function, **options), quiet)

    name = function.__module__.rpartition(".")[2].replace("_", "-")
    command = click.command(name, GroupedCommand if name in _MANY_OPTIONS else click.Command)(wrapper)
    command.params.append(click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors."))
    return click.version_option(VERSION, message="dialign %(version)s")(command)
