from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from dialign.api.aligning import add
from dialign.api.streams import addition_stream, is_streamable
from dialign.api.structures import superpose
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.errors import require
from dialign.io.chunks import reader_of
from dialign.io.empty_rows import without_empty_rows
from dialign.io.formats import check_format, format_for
from dialign.io.output import check_outputs, write_output, writing
from dialign.io.reading import text_limit
from dialign.io.tables import table, table_lines
from dialign.runtime.events import warn

if TYPE_CHECKING:
    from dialign.msa.place.addition import Dropped


_PLACES_SHOWN = 5


class _Losses:
    """The residues that fit no column."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self.write, self.total, self.places = write, 0, list[str]()
        write(table(["sequence", "start", "end", "residues"], []))

    def note(self, dropped: list[Dropped]) -> None:
        self.write(table_lines(dropped))
        self.total += sum(len(one.residues) for one in dropped)
        self.places += [
            f"{name} {start}-{end}" for name, start, end, _ in dropped[: _PLACES_SHOWN + 1 - len(self.places)]
        ]

    def tell(self) -> None:
        if self.total:
            places = ", ".join(self.places[:_PLACES_SHOWN]) + ", ..." * (len(self.places) > _PLACES_SHOWN)
            warn(f"{self.total} residues fit no column and were dropped ({places}); --dropped FILE lists them all")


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
@options.structures
@options.superposed
@options.language_model
@options.sequence_type
@options.cds
@options.coding
@options.min_confidence
@options.backend("posterior")
@options.seed
@options.scheduler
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
    format = format or format_for(output)
    check_format(format, unaligned)
    require(settings["keep_length"] or not dropped, "--dropped needs --keep-length")
    superposed = options.take_superposed(settings)
    check_outputs(
        [output, dropped, options.superposed_file(superposed)], [alignment, new, *options.settings_files(settings)]
    )
    backend = options.take_backend(settings)
    drops_empty = settings.pop("drop_empty")
    reader = reader_of([new], text_limit(settings["max_memory"]))
    may_stream = not (drops_empty or superposed) and is_streamable(format, unaligned)
    if reader and may_stream and (adding := addition_stream(reader, backend=backend, **settings)):
        with contextlib.ExitStack() as outputs:
            write, write_dropped = (outputs.enter_context(writing(path)) for path in (output, dropped or os.devnull))
            losses = _Losses(write_dropped)
            adding.write(alignment, format, unaligned, write, losses.note)
    else:
        addition = add(alignment, reader.whole() if reader else new, backend=backend, **settings)
        if superposed:
            superpose(addition.alignment, superposed)
        shown = without_empty_rows(addition.alignment, unaligned) if drops_empty else addition.alignment
        write_output(output, shown.format(format, unaligned=unaligned))
        with writing(dropped or os.devnull) as write_dropped:
            losses = _Losses(write_dropped)
            losses.note(addition.dropped)
    if not dropped:
        losses.tell()
