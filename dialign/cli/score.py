from __future__ import annotations

from dataclasses import asdict

import click

from dialign.api.analysing import score
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io import tables
from dialign.io.output import check_outputs, write_output


@subcommand
@click.argument("test", type=options.FILE)
@click.argument("reference", metavar="REF", type=options.FILE)
@options.output
@options.json
@options.max_memory
def command(test: str, reference: str, output: str | None, as_json: bool, max_memory: str | None) -> None:
    """Score the alignment TEST on the upper-case residues of the alignment REF.

    SP and TC are the shares of REF's residue pairs and whole columns that TEST has, in any case. Recall and precision
    count only the pairs that TEST claims, by having both in upper case.

    \b
      dialign score mine.afa trusted.afa --json
    """
    as_json = options.wants_json(as_json, output)
    check_outputs([output], [test, reference])
    shares = asdict(score(test, reference, max_memory=max_memory))
    write_output(output, tables.as_json(shares) if as_json else tables.table(list(shares), [shares.values()]))
