from __future__ import annotations

from typing import Any

import click

from dialign.api.elements import conserved
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.extensions import refuse_other_formats
from dialign.io.output import check_outputs, write_output


@subcommand
@click.argument("source", metavar="ALIGNMENT", type=options.FILE)
@options.output
@options.against
@click.option("--scores", type=options.FILE, metavar="FILE", help="Also write each base's probability, as bedGraph.")
@options.sequence_type
@options.resources
def command(source: str, output: str | None, scores: str | None, threads: int | None, **settings: Any) -> None:
    """Write as BED the elements of one row of ALIGNMENT that change more slowly than the rest of the locus.

    A score is the log odds of that in bits, up to 1000.

    \b
      dialign conserved locus.maf -o elements.bed --scores locus.bedgraph
    """
    refuse_other_formats(output, "a list of elements", (".bed", ".tsv"))
    refuse_other_formats(scores, "a list of scores", (".bedgraph", ".bed", ".tsv"))
    check_outputs([output, scores], [source])
    result = conserved(source, **settings)
    write_output(output, result.bed())
    if scores:
        write_output(scores, result.bed_graph())
