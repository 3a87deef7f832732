from __future__ import annotations

from typing import Any

import click

from dialign.api.aligning import find_frames
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.core.text import extension_of
from dialign.io.extensions import refuse_other_formats
from dialign.io.output import check_outputs, write_output
from dialign.io.results import frames_gff3, frames_peptides, frames_summary, frames_table
from dialign.runtime.events import log

_WRITERS = {"table": frames_table, "gff3": frames_gff3, "peptides": frames_peptides, "summary": frames_summary}
_EXTENSIONS = {
    ".gff": "gff3",
    ".gff3": "gff3",
    ".faa": "peptides",
    ".fa": "peptides",
    ".fasta": "peptides",
    ".pep": "peptides",
}
_SUMMARIES_SHOWN = 20


@subcommand
@click.argument("source", metavar="IN", type=options.FILE)
@options.output
@options.format_option(_WRITERS, "table")
@options.genetic_code
@options.adjust_direction
@options.backend("posterior", ["posterior", "dialign"])
@options.resources
def command(source: str, output: str | None, format: str | None, **settings: Any) -> None:
    """Report the coding segments of the homologous DNA sequences in IN, with strand, frame and weight in bits.

    The evidence is the pattern of substitutions between the sequences, and each one's codon usage and splice sites.
    Where it does not suffice, a sequence is undetermined.

    \b
      dialign frames genes.fa
      dialign frames mitochondria.fa --genetic-code 2 -o genes.gff3
    """
    refuse_other_formats(None if format else output, "reading frames", [*_EXTENSIONS, ".tsv"])
    format = format or _EXTENSIONS.get(extension_of(output), "table")
    check_outputs([output], [source, *options.settings_files(settings)])
    backend = options.take_backend(settings)
    frames = find_frames(source, backend=backend, **settings)
    write_output(output, _WRITERS[format](frames))
    for name, strand, frame, bases, shifts in frames.summaries[: _SUMMARIES_SHOWN * (format != "summary")]:
        shifted = f"; frameshift near {', '.join(map(str, shifts))}" if shifts else ""
        log.info(
            "%s: %s",
            name,
            f"{bases} coding bases, mostly strand {strand} frame {frame}{shifted}" if frame else "undetermined",
        )
    if len(frames.alignment) > _SUMMARIES_SHOWN and format != "summary":
        log.info("-f summary lists every sequence")
