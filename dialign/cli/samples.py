from __future__ import annotations

import click

from dialign.api.samples import write_samples
from dialign.cli.subcommands import subcommand
from dialign.runtime.events import log


@subcommand
@click.argument("folder", metavar="DIR", type=click.Path(readable=False))
def command(folder: str) -> None:
    """Write the small files that the README and the tutorial use into DIR. No other file is replaced.

    \b
      dialign samples data
      dialign msa data/globins7.fa
    """
    log.info("%d samples are in %s, and its README.md says what they are", len(write_samples(folder)) - 1, folder)
