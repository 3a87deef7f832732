from __future__ import annotations

from typing import Any

import click

from dialign.api.variants import FORMATS, variants, variants_format
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.output import check_outputs


@subcommand
@click.argument("source", metavar="ALIGNMENT", type=options.FILE)
@options.output
@options.format_option(FORMATS, "table")
@options.against
@click.option("--genes", type=options.FILE, metavar="FILE", help="GenBank or GFF3 for that row, to name amino acids.")
@options.genetic_code
@options.sequence_type
@options.resources
def command(source: str, output: str | None, format: str | None, threads: int | None, **settings: Any) -> None:
    """List the substitutions, insertions and deletions of each row of ALIGNMENT, against one row.

    N, missing ends and unaligned stretches are missing data, and never variants.

    \b
      dialign variants genomes.afa --genes reference.gb -o mutations.tsv
      dialign variants genomes.afa --against NC_045512.2 -o genomes.vcf
    """
    format = variants_format(output, format)
    check_outputs([output], [source, settings["genes"]])
    variants(source, **settings).write(output, format)
