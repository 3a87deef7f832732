from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from dialign.api.consensus import FORMATS, consensus, consensus_format
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.output import check_outputs, write_output
from dialign.io.tables import table


@subcommand
@click.argument("source", metavar="IN...", nargs=-1, required=True, type=options.FILE)
@options.output
@options.format_option(FORMATS)
@click.option("--aligned/--reads", default=None, help="What IN is.  [default: an alignment if it looks like one]")
@click.option("--ambiguity", is_flag=True, help="Write IUPAC codes where there are two alleles.")
@click.option("--alleles", type=options.FILE, metavar="FILE", help="Also list those places.")
@click.option("--left-out", type=options.FILE, metavar="FILE", help="Also list the reads that do not belong.")
@click.option("--name", metavar="TEXT", help="Of the result.  [default: that of a single file, else consensus]")
@options.sequence_type
@options.seed
@options.resources
def command(source: tuple[str, ...], output: str | None, format: str | None, **settings: Any) -> None:
    """Make one sequence from the reads of a molecule (FASTA, FASTQ or AB1, in either direction) or from an alignment.

    Bad ends are clipped, and reads that do not belong are left out and named. FASTQ has each base's quality.

    \b
      dialign consensus forward.ab1 reverse.ab1 --ambiguity -o barcode.fa
      dialign consensus amplicon.fastq.gz -o amplicon.fq
      dialign consensus family.afa
    """
    format, alleles, left_out = consensus_format(output, format), settings.pop("alleles"), settings.pop("left_out")
    check_outputs([output, alleles, left_out], source)
    result = consensus(source[0] if len(source) == 1 else list(map(Path, source)), **settings)
    result.write(output, format)
    if alleles:
        write_output(alleles, table(["position", "base", "other", "share"], result.alleles))
    if left_out:
        write_output(left_out, table(["sequence"], ([name] for name in result.left_out)))
