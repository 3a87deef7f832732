from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from dialign.api.analysing import score
from dialign.api.structures import lddt, structured, superpose
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.errors import require
from dialign.io import tables
from dialign.io.output import check_outputs, write_output

if TYPE_CHECKING:
    from dialign.analysis.folds import Lddt


def _text(shares: dict[str, float], found: Lddt | None, as_json: bool) -> str:
    shares = shares | ({"lddt": found.overall} if found else {})
    if as_json:
        return tables.as_json(shares | ({"column_lddt": found.columns} if found else {}))
    if found is None or len(shares) > 1:
        return tables.table(list(shares), [shares.values()])
    values = (None if math.isnan(value) else value for value in [found.overall, *found.columns.tolist()])
    return tables.table(["column", "lddt"], zip(["all", *range(1, len(found.columns) + 1)], values, strict=True))


@subcommand
@click.argument("test", type=options.FILE)
@click.argument("reference", metavar="[REF]", type=options.FILE, required=False)
@options.structures
@options.superposed
@options.output
@options.json
@options.max_memory
def command(test: str, reference: str | None, output: str | None, as_json: bool, **settings: Any) -> None:
    """Score the alignment TEST on the upper-case residues of the alignment REF, or by the structures of its rows.

    SP and TC are the shares of REF's residue pairs and whole columns that TEST has, in any case. Recall and precision
    count only the pairs that TEST claims, by having both in upper case. LDDT is the share of their distances to the
    residues nearby that the residues of a column agree on.

    \b
      dialign score mine.afa trusted.afa --json
      dialign score mine.afa --structures models/
    """
    structures, max_memory, superposed = (
        settings["structures"],
        settings["max_memory"],
        options.take_superposed(settings),
    )
    if not (reference or structures):
        raise click.UsageError("give a reference alignment REF, or --structures")
    require(structures or not superposed, "--superposed needs --structures")
    as_json = options.wants_json(as_json, output)
    check_outputs([output, options.superposed_file(superposed)], [test, reference, *options.settings_files(settings)])
    alignment = structured(test, structures, max_memory, settings["b_factors"]) if structures else test
    shares = asdict(score(alignment, reference, max_memory=max_memory)) if reference else {}
    by_structures = lddt(alignment) if structures else None
    if superposed:
        superpose(alignment, superposed)
    write_output(output, _text(shares, by_structures, as_json))
