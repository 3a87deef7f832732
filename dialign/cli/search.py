from __future__ import annotations

from typing import Any

import click

from dialign.api.analysing import SHUFFLES, search
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.io.output import check_outputs, write_output
from dialign.io.tables import table

_SCORED = ["gap4", "dontcare", "affine"]


@subcommand
@click.argument("queries", type=options.FILE)
@click.argument("targets", type=options.FILE)
@options.output
@click.option(
    "--shuffles",
    type=int,
    metavar="N",
    help=f"[gap4, dontcare, affine] Hopeless pairs get fewer.  [default: {SHUFFLES}]",
)
@options.language_model
@options.sequence_type
@click.option(
    "--backend",
    type=click.Choice(["posterior", *_SCORED]),
    help="[default: posterior; affine for nucleotides or given its options]",
)
@options.backend_fields(_SCORED)
@options.seed
@options.resources
def command(queries: str, targets: str, output: str | None, **settings: Any) -> None:
    """Rank every sequence of TARGETS for each of QUERIES by the P-value of their local alignment.

    The posterior back end finds most distant homologues; its score is in bits. The others give the P-value of
    `dialign pair --significance`, or with --mode global-local rank by raw score, as in fold recognition.

    \b
      dialign search queries.fa targets.fa -o hits.tsv
      dialign search probes.fa folds.fa --backend dontcare --mode global-local
    """
    check_outputs([output], [queries, targets, *options.settings_files(settings)])
    name = settings.pop("backend")
    (backend,) = options.take_backends(settings, [name or "affine"])
    hits = search(queries, targets, backend=backend if name or backend != type(backend)() else None, **settings)
    write_output(output, table(["query", "target", "score", "pvalue"], (hit[:4] for hit in hits)))
