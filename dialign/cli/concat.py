from __future__ import annotations

from typing import Any

import click

from dialign.analysis.partitions import PARTITION_FORMATS
from dialign.analysis.supermatrix import DUPLICATES
from dialign.api.preparing import concat
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.errors import require
from dialign.io.folders import files_by_stem
from dialign.io.formats import check_format, format_for, format_of
from dialign.io.names import with_names_for
from dialign.io.output import check_outputs, write_output
from dialign.io.tables import table
from dialign.runtime.events import log


@subcommand
@click.argument("inputs", metavar="IN...", nargs=-1, type=click.Path(readable=False))
@options.input_list
@options.output
@options.format_option()
@click.option(
    "--unaligned",
    type=click.Choice(["lower", "upper", "mask"]),
    default="lower",
    show_default=True,
    help="Unaligned residues: in lower or upper case, or as X or N.",
)
@click.option(
    "--species", metavar="REGEX", help="Finds the species in a header, as its first group.  [default: the name]"
)
@click.option(
    "--duplicates",
    type=click.Choice(DUPLICATES),
    default=DUPLICATES[0],
    show_default=True,
    help="What to do with several sequences of one species in a gene.",
)
@click.option("--partitions", type=options.FILE, metavar="FILE", help="[default: beside the output, as .partitions]")
@click.option(
    "--partition-format",
    type=click.Choice(PARTITION_FORMATS),
    help="The program that will read them; mrbayes also puts them in the matrix.  [default: raxml-ng; iqtree for .nex]",
)
@click.option("--occupancy", type=options.FILE, metavar="FILE", help="[default: beside the output, as .occupancy.tsv]")
@click.option("--by-codon-position", is_flag=True, help="Give each gene three partitions.")
@options.mask_stops
@options.genetic_code
@options.sequence_type
@options.max_memory
def command(inputs: tuple[str, ...], output: str | None, format: str | None, unaligned: str, **settings: Any) -> None:
    """Join the alignments IN, or those in a folder IN, into one matrix with a row for each species.

    It also writes the partitions for a tree builder, and a table of each species' residues in each gene.

    \b
      dialign concat aligned/ --species '^[^|]+' -o matrix.phy
      iqtree2 -s matrix.phy -p matrix.phy.partitions
    """
    format, by_position = format or format_for(output), settings.pop("by_codon_position")
    stem = None if output in (None, "-") or str(output).startswith("/dev/") else output
    partitions = settings.pop("partitions") or (stem and stem + ".partitions")
    occupancy = settings.pop("occupancy") or (stem and stem + ".occupancy.tsv")
    check_format(format, unaligned)
    reader = settings.pop("partition_format") or ("iqtree" if format_of(partitions) == "nexus" else "raxml-ng")
    require(reader != "mrbayes" or format == "nexus", "MrBayes reads NEXUS; name the output .nex, or give -f nexus")
    listing = settings.pop("listing")
    files = files_by_stem(options.all_inputs(inputs, listing), True)
    check_outputs([output, partitions, occupancy], [*files.values(), listing])
    result = concat(files, **settings)
    alignment, partition_text = with_names_for(result.alignment, [format]), result.partition_text(by_position, reader)
    in_matrix = partition_text.removeprefix("#NEXUS") if reader == "mrbayes" else ""
    write_output(output, alignment.format(format, unaligned=unaligned) + in_matrix)
    if partitions:
        write_output(partitions, partition_text)
    if occupancy:
        counts = zip(alignment.names, result.occupancy.tolist(), strict=True)
        rows = ([name, sum(map(bool, own)), sum(own), *own] for name, own in counts)
        write_output(occupancy, table(["species", "genes", "residues", *(one.name for one in result.partitions)], rows))
    present = (result.occupancy > 0).mean()
    log.info("%d species by %d genes, %.0f%% present", len(alignment), len(result.partitions), 100 * present)
