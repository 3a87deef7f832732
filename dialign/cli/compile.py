from __future__ import annotations

import click

from dialign.api.compiling import compile_kernels
from dialign.cli.subcommands import subcommand
from dialign.runtime.events import log


@subcommand
@click.option("--language-model", metavar="small|medium|large", help="Also fetch and check this language model.")
def command(language_model: str | None) -> None:
    """Compile every kernel for this CPU now, so that no later run waits for it.

    The code is kept in DIALIGN_CACHE_DIR if that is set, else in ~/.cache/dialign. Once filled, the folder may be
    read-only.

    \b
      DIALIGN_CACHE_DIR=/opt/dialign-cache dialign compile
      dialign compile --language-model medium
    """
    log.info("the kernels are in %s", compile_kernels(language_model=language_model))
