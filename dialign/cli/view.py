from __future__ import annotations

import os
import shutil
import sys
from typing import Any

import click

from dialign.api.structures import structured
from dialign.api.tables import columns_at
from dialign.api.viewing import PICTURES, VIEWS, render, shown_columns
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.core.alignment import Alignment
from dialign.core.text import extension_of
from dialign.errors import require
from dialign.io.empty_rows import without_empty_rows
from dialign.io.formats import WRITERS, check_format, format_for
from dialign.io.output import check_outputs, write_output
from dialign.io.reading import naming, read_alignment

_PICTURE_WIDTH = 60


def _format_for(output: str | None) -> str:
    if output in (None, "-"):
        is_terminal = sys.stdout is not None and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        return "ansi" if is_terminal and not os.environ.get("NO_COLOR") else "text"
    format = {"htm": "html", "txt": "text", "": "text"}.get(extension := extension_of(output)[1:], extension)
    return format if format in VIEWS else format_for(output)


def _rows_named(alignment: Alignment, given: tuple[str, ...]) -> list[str]:
    """A name may hold commas itself."""
    return list(dict.fromkeys(name for text in given for name in ([text] if text in alignment else text.split(","))))


@subcommand
@click.argument("source", metavar="ALIGNMENT", type=options.FILE)
@options.output
@options.format_option([*VIEWS, *WRITERS], "ansi on a terminal and text elsewhere")
@click.option("--rows", multiple=True, metavar="NAME,NAME", help="Only these rows, in this order.")
@click.option("--columns", type=options.Span(int), help="Only these columns.")
@click.option("--region", metavar="NAME:FROM-TO", help="Only the columns from one residue of that row to another.")
@click.option("--logo", is_flag=True, help="Draw a sequence logo, as .svg, .png or .pdf.")
@click.option(
    "--width",
    type=int,
    metavar="N",
    help=f"Characters in a line, or columns in a picture.  [default: the terminal's, or {_PICTURE_WIDTH}]",
)
@options.unaligned
@options.drop_empty
@options.structures
@options.sequence_type
@options.max_memory
def command(source: str, output: str | None, format: str | None, width: int | None, **settings: Any) -> None:
    """Show ALIGNMENT, or a part of it, in colour; or write that as .html, .svg, .png, .pdf or in another format.

    Lower-case residues are unaligned and dimmed. A Stockholm file brings its confidence. NO_COLOR switches colour off.
    With --structures, each column shows its secondary structure and LDDT, and a page the superposition too.

    \b
      dialign view family.afa
      dialign view family.afa -f ansi | less -R
      dialign view family.sto --columns 20:140 -o figure.svg
      dialign view family.afa --rows trypsin,elastase --region trypsin:50-110 -o part.phy
      dialign view family.afa --logo -o logo.svg
    """
    columns, logo, unaligned, structures = map(settings.get, ("columns", "logo", "unaligned", "structures"))
    format = format or ("svg" if logo and output in (None, "-") else _format_for(output))
    require(not (columns and settings["region"]), "give one of --columns and --region")
    require(format in PICTURES or not logo, "a logo is a picture; end its name in .svg, .png or .pdf")
    require(format in WRITERS or unaligned == "lower", "--unaligned needs an alignment format")
    check_format(format if format in WRITERS else "fasta", str(unaligned))
    if width is None:
        width = max(shutil.get_terminal_size().columns, 10) if format in ("text", "ansi") else _PICTURE_WIDTH
    check_outputs([output], [source, *options.settings_files(settings)])
    type = settings["type"] or ("protein" if structures else None)
    alignment = read_alignment(source, type=type, max_memory=settings["max_memory"])
    alignment = structured(alignment, structures, None, settings["b_factors"])
    with naming(source):
        if settings["region"]:
            chosen = columns_at(alignment, settings["region"])
            columns = int(chosen.min()) + 1, int(chosen.max()) + 1
        alignment = alignment[_rows_named(alignment, settings["rows"])] if settings["rows"] else alignment
    if columns and (format in WRITERS or format == "html"):
        shown, columns = shown_columns(alignment, columns), None
        alignment = alignment[:, shown.start : shown.stop]
    alignment = without_empty_rows(alignment, str(unaligned)) if settings["drop_empty"] else alignment
    if format in WRITERS:
        return write_output(output, alignment.format(format, unaligned=str(unaligned)))
    write_output(
        output,
        render(alignment, format, width=width, columns=columns, logo=bool(logo), title=options.title_for([source])),
    )
