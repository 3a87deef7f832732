from __future__ import annotations

import os
import shutil
import sys
from typing import Any

import click

from dialign.api.viewing import VIEWS, render
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.core.text import extension_of
from dialign.errors import require
from dialign.io.output import check_outputs, write_output
from dialign.io.reading import read_alignment

_PICTURE_WIDTH = 60


@subcommand
@click.argument("source", metavar="ALIGNMENT", type=options.FILE)
@options.output
@options.format_option(VIEWS, "ansi on a terminal and text elsewhere")
@click.option("--columns", type=options.Span(int), help="Show only these columns.")
@click.option(
    "--width",
    type=int,
    metavar="N",
    help=f"Characters in a line, or columns in a picture.  [default: the terminal's, or {_PICTURE_WIDTH}]",
)
@options.structures
@options.sequence_type
@options.max_memory
def command(
    source: str, output: str | None, format: str | None, width: int | None, type: str | None, **settings: Any
) -> None:
    """Show ALIGNMENT in colour, or write it as .html, .svg, .png or .pdf.

    Lower-case residues are unaligned and dimmed. A Stockholm file brings its confidence. NO_COLOR switches colour off.
    With --structures, each column shows its secondary structure and LDDT, and a page the superposition too.

    \b
      dialign view family.afa
      dialign view family.afa -f ansi | less -R
      dialign view family.sto --columns 20:140 -o figure.svg
    """
    if format is None and output not in (None, "-"):
        format = {"htm": "html", "txt": "text", "": "text"}.get(extension := extension_of(output)[1:], extension)
        require(format in VIEWS, f"{output}: end the name in .html, .svg, .png, .pdf or .txt, or give --format")
    colour = (
        sys.stdout is not None
        and sys.stdout.isatty()
        and not os.environ.get("NO_COLOR")
        and os.environ.get("TERM") != "dumb"
    )
    format = format or ("ansi" if colour else "text")
    if width is None:
        width = max(shutil.get_terminal_size().columns, 10) if format in ("text", "ansi") else _PICTURE_WIDTH
    check_outputs([output], [source, *options.settings_files(settings)])
    alignment = read_alignment(
        source, type=type or ("protein" if settings["structures"] else None), max_memory=settings.pop("max_memory")
    )
    write_output(output, render(alignment, format, width=width, **settings))
