from __future__ import annotations

from typing import Any

import click

from dialign.analysis.identity import NearCopy
from dialign.analysis.trimming import COLUMN_CONFIDENCE, OCCUPANCY, MaskedStretch, Stray
from dialign.api.preparing import trim
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.errors import require
from dialign.io.empty_rows import without_empty_rows
from dialign.io.formats import check_format, format_for
from dialign.io.output import check_outputs, write_output
from dialign.io.tables import columns_table, table


@subcommand
@click.argument("source", metavar="ALIGNMENT", type=options.FILE)
@options.output
@options.format_option()
@options.unaligned
@options.drop_empty
@click.option(
    "--min-confidence", type=float, default=COLUMN_CONFIDENCE, metavar="P", show_default=True, help="A column's mean."
)
@click.option(
    "--min-occupancy",
    type=float,
    default=OCCUPANCY,
    metavar="P",
    show_default=True,
    help="The share of rows in a column.",
)
@click.option("--remove-strays", is_flag=True, help="Leave out the sequences that are mostly unaligned.")
@click.option("--cds/--no-cds", default=None, help="Keep codons whole.  [default: if it looks like codons]")
@click.option("--mask-rows", is_flag=True, help="Write X or N for a row's foreign stretches, such as a wrong exon.")
@click.option("--masked", type=options.FILE, metavar="FILE", help="With --mask-rows: also list those stretches.")
@options.mask_stops
@click.option("--max-identity", type=float, metavar="PERCENT", help="Leave out rows that are more like an earlier one.")
@click.option("--thinned", type=options.FILE, metavar="FILE", help="With --max-identity: also list those rows.")
@click.option("--columns", type=options.FILE, metavar="FILE", help="Also write where each kept column came from.")
@click.option("--strays", type=options.FILE, metavar="FILE", help="Also list the sequences that are mostly unaligned.")
@options.sequence_type
@options.genetic_code
@options.resources
def command(
    source: str, output: str | None, format: str | None, unaligned: str, drop_empty: bool, **settings: Any
) -> None:
    """Remove the doubtful columns of ALIGNMENT, which any aligner may have made.

    A Stockholm file brings its confidence. Any other alignment is judged by aligning its sequences afresh.

    \b
      dialign trim family.afa -o trimmed.afa --columns columns.tsv
      dialign trim genes.afa --min-occupancy 0.5 --remove-strays
    """
    columns, strays, format = settings.pop("columns"), settings.pop("strays"), format or format_for(output)
    check_format(format, unaligned)
    masked, thinned = settings.pop("masked"), settings.pop("thinned")
    require(settings["max_identity"] or not thinned, "--thinned needs --max-identity")
    require(settings["mask_rows"] or not masked, "--masked needs --mask-rows")
    check_outputs([output, columns, strays, masked, thinned], [source])
    result = trim(source, **settings)
    alignment = without_empty_rows(result.alignment, unaligned) if drop_empty else result.alignment
    write_output(output, alignment.format(format, unaligned=unaligned))
    if columns:
        write_output(columns, columns_table(result.columns))
    if masked:
        write_output(masked, table(MaskedStretch._fields, result.masked))
    if thinned:
        write_output(thinned, table(NearCopy._fields, result.thinned))
    if strays:
        rows = ((name, share, "yes" if removed else "no") for name, share, removed in result.strays)
        write_output(strays, table(Stray._fields, rows))
