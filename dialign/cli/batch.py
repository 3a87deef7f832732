from __future__ import annotations

from collections import Counter
from typing import Any

import click

from dialign.api.batches import batch
from dialign.api.journal import SUMMARY
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.formats import WRITERS
from dialign.runtime.events import log, some_of, warn


@subcommand
@click.argument("inputs", metavar="IN...", nargs=-1, type=click.Path(readable=False))
@options.input_list
@click.option(
    "-o", "--output", required=True, type=click.Path(readable=False), metavar="DIR", help="The folder to write to."
)
@click.option(
    "-f", "--format", type=click.Choice(list(WRITERS), case_sensitive=False), default="fasta", show_default=True
)
@options.unaligned
@options.drop_empty
@options.trim
@options.scheduler
@options.structures
@options.language_model
@options.sequence_type
@options.cds
@options.coding
@options.engine
@options.backend("posterior")
@options.seed
@options.resources
def command(inputs: tuple[str, ...], output: str, **settings: Any) -> int:
    """Align each file IN, or each file in a folder IN, into DIR/<stem>.afa, and write DIR/summary.tsv.

    A family that fails is reported, the rest go on, and the exit code is 1. A second run does only what is missing or
    has changed.

    \b
      dialign batch families/ -o aligned/
    """
    backend = options.take_backend(settings)
    outcomes = batch(options.all_inputs(inputs, settings.pop("listing")), output, backend=backend, **settings)
    for outcome in outcomes:
        if outcome.status == "failed":
            warn(f"{outcome.family} failed: {outcome.message}")
    if noted := [outcome.family for outcome in outcomes if outcome.status == "aligned" and outcome.message]:
        warn(f"{SUMMARY} has warnings for {some_of(noted)}")
    counts = Counter(outcome.status for outcome in outcomes)
    log.info(
        "%s; see %s in %s", ", ".join(f"{count} {status}" for status, count in sorted(counts.items())), SUMMARY, output
    )
    return int("failed" in counts)
