from __future__ import annotations

import itertools
from typing import Any

import click

from dialign.api.tables import KINDS, table
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.extensions import refuse_other_formats
from dialign.io.output import check_outputs, writing
from dialign.io.tables import table_lines

_LINES_AT_ONCE = 200


@subcommand
@click.argument("source", metavar="ALIGNMENT", type=options.FILE)
@options.output
@click.option("--by", type=click.Choice(KINDS), default=KINDS[0], show_default=True, help="What a line is for.")
@click.option("--at", multiple=True, metavar="NAME:N,N-N", help="[column] Only the columns of these residues of a row.")
@click.option("--letters", is_flag=True, help="[column] Write H57 for 57, in lower case if it is unaligned.")
@options.against
@click.option("--square", is_flag=True, help="[pair] Write a matrix.")
@options.structure_files_option
@options.sequence_type
@options.resources
def command(source: str, output: str | None, threads: int | None, **settings: Any) -> None:
    """Tabulate ALIGNMENT: each row's residue number in each column, a summary of each row, or the identity of pairs.

    Numbers are those of a row's structure, or of a range in its name such as s/23-110.

    \b
      dialign table family.afa --at trypsin:57,102,195 --structures trypsin.pdb
      dialign table family.afa --by pair --square
    """
    refuse_other_formats(output, "a table", (".tsv",))
    check_outputs([output], [source, *options.settings_files(settings)])
    lines = table(source, **settings)
    with writing(output) as write:
        while some := list(itertools.islice(lines, _LINES_AT_ONCE)):
            write(table_lines(some))
