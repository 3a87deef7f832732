"""The `dialign` command: a file for each subcommand, which parses, calls one public function and reports."""

from __future__ import annotations

import contextlib
import ctypes
import importlib
import os
import sys
from typing import NoReturn

import click

from dialign.errors import DialignError, OptionError
from dialign.version import VERSION

# The summaries are here so that listing the commands imports none of them.
COMMANDS = {
    "msa": "Align a family of sequences.",
    "pair": "Align two sequences, and say how significant that is.",
    "add": "Add sequences, or a second alignment, to an alignment.",
    "batch": "Align many families in one run.",
    "frames": "Find the coding segments of homologous DNA.",
    "trim": "Remove the doubtful columns of an alignment.",
    "concat": "Join the alignments of many genes into one matrix.",
    "view": "Show an alignment in the terminal, as a picture or as a page.",
    "score": "Score an alignment against a reference.",
    "compare": "Run the back ends side by side.",
    "search": "Rank targets by pairwise significance.",
    "parametric": "Find every optimal alignment over a plane of two penalties.",
    "stand-in": "Write commands that take the place of mafft, muscle and famsa.",
    "compile": "Compile all kernels now, for a container or a cluster.",
    "completion": "Print the script for shell completion.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"dialign.cli.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group("dialign", _LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, message="dialign %(version)s")
def main() -> None:
    """Align what is homologous, and say plainly what is not.

    Start with `dialign msa seqs.fa`. Residues in lower case are not aligned.
    """


def tell(message: str) -> None:
    """A result is still wanted when nobody listens to the messages."""
    try:
        click.echo(f"dialign: {message}", err=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _fail(message: str, code: int) -> int:
    tell(f"error: {message}")
    return code


def _exit_code() -> int:
    """The one place where errors become messages."""
    try:
        return main(prog_name="dialign", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        hint = f"\nSee '{error.ctx.command_path} --help'." if error.ctx else ""
        return _fail(error.format_message() + hint, 2)
    except DialignError as error:
        return _fail(str(error), 2 if isinstance(error, OptionError) else 1)
    except MemoryError:
        return _fail("out of memory; set --max-memory to what is really free, or use fewer threads", 1)
    except OSError as error:
        return _fail(f"{error.filename or 'input or output'}: {error.strerror or error}", 1)


def _keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and then pays for every page of the next one."""
    trim_threshold, mmap_threshold = -1, -3
    with contextlib.suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 16 << 20)


def run() -> NoReturn:
    # The matrices here are small, and an idle BLAS thread spins.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if sys.stderr is None:  # or the next file that is opened would take its number
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    _keep_freed_memory()
    try:
        sys.exit(_exit_code())
    except (KeyboardInterrupt, click.Abort):
        os._exit(130)  # a normal exit would wait for the kernels that are still running
