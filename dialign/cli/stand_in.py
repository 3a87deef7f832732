from __future__ import annotations

import os
import shlex

import click

from dialign.api.stand_ins import write_stand_ins
from dialign.cli.subcommands import subcommand
from dialign.runtime.events import log


@subcommand
@click.argument("folder", metavar="DIR", type=click.Path(readable=False))
def command(folder: str) -> None:
    """Write commands named mafft, linsi, ginsi, einsi, muscle, famsa, dialign2-2 and dialign-tx into DIR.

    With DIR first on PATH, a pipeline that calls one of them runs DIALIGN. Lower case does not mark unaligned residues
    in the output of the first six; set DIALIGN_UNALIGNED to mask or spread to set those apart.

    \b
      dialign stand-in ~/dialign-bin
      PATH=~/dialign-bin:$PATH augur align --sequences genomes.fa
    """
    write_stand_ins(folder)
    log.info('to use them: export PATH=%s:"$PATH"', shlex.quote(os.path.abspath(folder)))
