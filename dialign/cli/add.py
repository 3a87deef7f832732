from __future__ import annotations

from typing import Any

import click

from dialign.api.aligning import add
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.errors import require
from dialign.io.empty_rows import without_empty_rows
from dialign.io.formats import check_format, format_of
from dialign.io.output import check_outputs, write_output
from dialign.io.tables import table
from dialign.runtime.events import warn


@subcommand
@click.argument("alignment", type=options.FILE)
@click.argument("new", type=options.FILE)
@options.output
@options.format_option()
@options.unaligned
@options.drop_empty
@click.option(
    "--merge/--no-merge",
    default=None,
    help="Keep the columns of NEW too.  [default: if NEW has gaps and rows of one length]",
)
@click.option(
    "--keep-length", is_flag=True, help="Keep the columns of ALIGNMENT exactly, and drop new residues that fit none."
)
@click.option(
    "--dropped", type=options.FILE, metavar="FILE", help="With --keep-length: list the dropped residues here."
)
@options.sequence_type
@options.cds
@options.coding
@options.min_confidence
@options.backend("posterior")
@options.seed
@options.resources
def command(
    alignment: str,
    new: str,
    output: str | None,
    format: str | None,
    unaligned: str,
    dropped: str | None,
    **settings: Any,
) -> None:
    """Add the sequences, fragments or alignment of NEW to ALIGNMENT, whose rows gain only whole columns of gaps.

    \b
      dialign add seed.afa new.fa -o all.afa
      dialign add seed.afa reads.fa --keep-length --dropped dropped.tsv
    """
    format = format or format_of(output)
    check_format(format, unaligned)
    require(settings["keep_length"] or not dropped, "--dropped needs --keep-length")
    check_outputs([output, dropped], [alignment, new, *options.settings_files(settings)])
    backend = options.take_backend(settings)
    drops_empty = settings.pop("drop_empty")
    addition = add(alignment, new, backend=backend, **settings)
    shown = without_empty_rows(addition.alignment, unaligned) if drops_empty else addition.alignment
    write_output(output, shown.format(format, unaligned=unaligned))
    if dropped:
        write_output(dropped, table(["sequence", "start", "end", "residues"], addition.dropped))
    elif addition.dropped:
        places = ", ".join(f"{one.sequence} {one.start}-{one.end}" for one in addition.dropped[:5])
        total, more = sum(len(one.residues) for one in addition.dropped), ", ..." * (len(addition.dropped) > 5)
        warn(f"{total} residues fit no column and were dropped ({places}{more}); --dropped FILE lists them all")
