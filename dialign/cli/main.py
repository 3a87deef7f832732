"""The group of subcommands: a file for each, which parses, calls one public function and reports."""

from __future__ import annotations

import importlib

import click

from dialign.cli import fail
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
    "consensus": "Make one sequence from reads, traces or an alignment.",
    "variants": "List each row's differences from one row, as a table or VCF.",
    "conserved": "Find the conserved elements of an aligned locus.",
    "table": "Tabulate residue numbers, rows, or the identities of pairs.",
    "view": "Show an alignment in the terminal, as a picture or as a page.",
    "score": "Score an alignment against a reference, or by its structures.",
    "compare": "Run the back ends side by side.",
    "search": "Rank targets by pairwise significance.",
    "parametric": "Find every optimal alignment over a plane of two penalties.",
    "samples": "Write the sample files of the manual.",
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


def dispatch() -> int:
    try:
        return main(prog_name="dialign", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        hint = f"\nSee '{error.ctx.command_path} --help'." if error.ctx else ""
        return fail(error.format_message() + hint, 2)
    except click.Abort:
        raise KeyboardInterrupt from None
