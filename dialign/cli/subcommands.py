"""What every subcommand has."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from dialign.cli.console import with_console
from dialign.cli.help import GroupedCommand
from dialign.cli.masked_arrays import put_off_masked_arrays
from dialign.io.structures import is_structure_name
from dialign.version import VERSION

_MANY_OPTIONS = ("msa", "add", "batch")


class _Plain(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A shell turns `--structures *.pdb` into many names, and all of them belong to the option."""
        spelt: list[str] = []
        for argument in args:
            follows = spelt[-2:-1] == ["--structures"] and is_structure_name(spelt[-1])
            spelt += (
                ["--structures", argument]
                if follows and is_structure_name(argument) and argument[0] != "-"
                else [argument]
            )
        return super().parse_args(ctx, spelt)


class _Grouped(GroupedCommand, _Plain):
    pass


def subcommand(function: Callable[..., int | None]) -> click.Command:
    """A click command with `--quiet` and `--version`, which shows the library's messages while it runs."""

    @functools.wraps(function)
    def wrapper(quiet: bool, **options: Any) -> int | None:
        put_off_masked_arrays()
        return with_console(functools.partial(function, **options), quiet)

    name = function.__module__.rpartition(".")[2].replace("_", "-")
    command = click.command(name, _Grouped if name in _MANY_OPTIONS else _Plain)(wrapper)
    command.params.append(click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors."))
    return click.version_option(VERSION, message="dialign %(version)s")(command)
