from __future__ import annotations

from typing import Any

import click

from dialign.api.analysing import compare
from dialign.api.viewing import render
from dialign.backends.registry import BACKENDS, backend_names
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.output import check_outputs, write_output
from dialign.io.results import comparison_json, comparison_table


@subcommand
@click.argument("source", metavar="IN", type=options.FILE)
@options.output
@options.reference
@options.json
@options.plot
@click.option(
    "--backend",
    "names",
    type=click.Choice(list(BACKENDS)),
    multiple=True,
    help="Repeat to choose some.  [default: all]",
)
@options.backend_fields()
@options.language_model
@options.sequence_type
@options.translate
@options.genetic_code
@options.resources
def command(
    source: str, output: str | None, as_json: bool, plot: str | None, names: tuple[str, ...], **settings: Any
) -> None:
    """Run the back ends on the pair or family in IN, and tabulate how they differ.

    Columns: seconds; the share of residues aligned; the identity of the aligned pairs; with --reference, SP, TC, recall
    and precision; and the share of aligned pairs in common with each back end.

    \b
      dialign compare family.fa --reference trusted.afa --plot agreement.png
    """
    picture = options.picture_format(plot)
    as_json = options.wants_json(as_json, output)
    check_outputs([output, plot], [source, *options.settings_files(settings)])
    backends = options.take_backends(settings, list(dict.fromkeys(names)) or backend_names(settings["translate"]))
    comparison = compare(source, backends=backends, **settings)
    write_output(output, comparison_json(comparison) if as_json else comparison_table(comparison))
    if plot:
        write_output(plot, render(comparison, picture))
