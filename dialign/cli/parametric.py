from __future__ import annotations

from typing import Any

import click

from dialign.api.analysing import PLANES, parametric
from dialign.api.viewing import render
from dialign.backends.scored.sets import MODES
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.output import check_outputs, write_output
from dialign.io.results import tessellation_json
from dialign.report.analysis_text import tessellation_text


@subcommand
@click.argument("source", metavar="IN", type=options.FILE)
@click.argument("second", metavar="[IN2]", type=options.FILE, required=False)
@options.output
@click.option(
    "--plane",
    type=click.Choice(list(PLANES)),
    help="What x and y are.  [default: open-extend for proteins, mismatch-gap for DNA]",
)
@click.option("--x-range", type=options.Span(float), help="[default: 0:40; mismatch 0:5; offset from -3]")
@click.option("--y-range", type=options.Span(float), help="[default: 0:40; with mismatch 0:5]")
@click.option("--matrix", metavar="NAME|FILE", help="[default: PAM250, or DNA:5/-4]")
@click.option("--gap-open", type=float, metavar="COST", help="Fixed, in the planes that do not vary it.  [default: 0]")
@click.option("--mode", type=click.Choice(MODES), default="local", show_default=True)
@options.reference
@options.json
@options.plot
@options.sequence_type
@options.seed
@options.threads
def command(
    source: str, second: str | None, output: str | None, as_json: bool, plot: str | None, **settings: Any
) -> None:
    """Cut a plane of two parameters into the regions in which one alignment of two sequences is optimal.

    Each row is a region, with a point inside it and its diagonals as start1:start2+length. The notes above say where
    chance scores turn from linear to logarithmic growth, and which penalties that suggests.

    \b
      dialign parametric two.fa --plot regions.png
      dialign parametric two.fa --plane offset-gap --reference structural.afa --json
    """
    picture = options.picture_format(plot)
    as_json = options.wants_json(as_json, output)
    check_outputs([output, plot], [source, second, *options.settings_files(settings)])
    result = parametric(source, second, **settings)
    write_output(output, tessellation_json(result) if as_json else tessellation_text(result))
    if plot:
        write_output(plot, render(result, picture))
