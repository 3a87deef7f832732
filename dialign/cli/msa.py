from __future__ import annotations

import shlex
import sys
from typing import Any

import click

from dialign.api.aligning import align, find_frames
from dialign.api.inputs import family_of
from dialign.api.viewing import render
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.coding.frames import Frames
from dialign.core.alignment import Alignment
from dialign.errors import require
from dialign.io.empty_rows import without_empty_rows
from dialign.io.formats import check_format, format_of
from dialign.io.names import with_names_for
from dialign.io.output import check_outputs, write_output
from dialign.io.tables import columns_table, confidence_table, diagonals_table, distances_table, table
from dialign.msa.plan import require_distances
from dialign.runtime.events import log
from dialign.runtime.machine import memory_limit

_EXTRAS = {
    "report": "Also write an HTML page to explore the alignment.",
    "confidence": "[posterior] Also write each residue's and column's confidence.",
    "diagonals": "Also write every diagonal with its weights, round and fate.",
    "tree": "Also write the UPGMA tree, as Newick.",
    "distances": "Also write the distances of all pairs.",
    "trim_columns": "With --trim: also write where each kept column came from.",
    "peptides": "With --cds or --translate: also write the peptide alignment.",
    "codons": "With --cds or --translate: also write whole codons without stops, for PAML and IQ-TREE.",
    "masked": "With --codons: list what it leaves out here.  [default: beside it, as .masked.tsv]",
}


def _write_coding(frames: Frames, paths: dict[str, str | None], unaligned: str) -> None:
    if paths["peptides"]:
        frames.peptide_alignment().write(paths["peptides"], unaligned=unaligned)
    if paths["codons"]:
        codons = frames.codon_alignment()
        codons.alignment.write(paths["codons"])
        write_output(paths["masked"], table(["sequence", "start", "end", "reason"], codons.masked))
        log.info(
            "%d bases are left out of the codon alignment; see %s",
            sum(m.end - m.start + 1 for m in codons.masked),
            paths["masked"],
        )


@subcommand
@click.argument("source", metavar="IN", type=options.FILE)
@options.output
@options.format_option()
@options.unaligned
@options.drop_empty
@options.trim
@click.option("--order", type=click.Choice(["input", "tree"]), default="input", show_default=True, help="Of the rows.")
@options.sequence_type
@options.cds
@options.coding
@click.option(
    "--anchors",
    type=options.FILE,
    metavar="FILE",
    help="Diagonals to fix; each line: seq1 seq2 start1 start2 length score.",
)
@options.together(
    *(
        click.option(f"--{name.replace('_', '-')}", type=options.FILE, metavar="FILE", help=text)
        for name, text in _EXTRAS.items()
    )
)
@options.engine
@options.backend("posterior")
@options.seed
@options.resources
def command(source: str, output: str | None, format: str | None, unaligned: str, order: str, **settings: Any) -> None:
    """Align the sequences of IN, a FASTA or other sequence file, or - for standard input.

    Upper-case residues in a column are homologous; lower-case ones are not aligned. Tree builders ignore case, so give
    them --unaligned mask, drop or spread.

    \b
      dialign msa family.fa -o family.sto
      dialign msa family.fa --backend dialign -f clustal
      dialign msa genes.fa --cds --codons genes.phy
      dialign msa loci.fa --translate --report loci.html
    """
    paths, format = {name: settings.pop(name) for name in _EXTRAS}, format or format_of(output)
    translated = settings["translate"] or settings["mixed"] or settings["cds"]
    trims, drops_empty = settings.pop("trim"), settings.pop("drop_empty")
    require(trims or not paths["trim_columns"], "--trim-columns needs --trim")
    check_format(format, unaligned)
    require(
        translated or not (paths["peptides"] or paths["codons"]), "--peptides and --codons need --cds or --translate"
    )
    require(paths["codons"] or not paths["masked"], "--masked needs --codons")
    require(
        not paths["confidence"] or settings["backend"] == "posterior", "only the posterior back end gives confidence"
    )
    paths["masked"] = paths["masked"] or (paths["codons"] and paths["codons"] + ".masked.tsv")
    check_outputs([output, *paths.values()], [source, *options.settings_files(settings)])
    backend = options.take_backend(settings)
    family = family_of(source, settings.pop("type"), settings["max_memory"])
    if order == "tree" or paths["tree"] or paths["distances"]:
        require_distances(len(family), memory_limit(settings["max_memory"]))
    alignment = align(
        family.records,
        type=family.type,
        backend=backend,
        keep_diagonals=bool(paths["diagonals"] or paths["report"]),
        **settings,
    )
    formats = [format, *(format_of(paths[name]) for name in ("peptides", "codons") if paths[name])]
    alignment = with_names_for(alignment, formats) if any(paths.values()) else alignment
    if paths["diagonals"]:
        write_output(paths["diagonals"], diagonals_table(alignment))
    if trims:
        from dialign.api.preparing import trim

        trimmed = trim(alignment, **{name: settings[name] for name in ("genetic_code", "threads", "max_memory")})
        alignment = trimmed.alignment
        if paths["trim_columns"]:
            write_output(paths["trim_columns"], columns_table(trimmed.columns))
    if drops_empty:
        alignment = without_empty_rows(alignment, unaligned)
    shown = alignment.in_tree_order() if order == "tree" else alignment
    write_output(output, shown.format(format, unaligned=unaligned))
    writers = {
        "confidence": confidence_table,
        "tree": Alignment.newick,
        "distances": distances_table,
    }
    for name, text_of in writers.items():
        if paths[name]:
            write_output(paths[name], text_of(alignment))
    wants_frames = translated and (paths["report"] or paths["peptides"] or paths["codons"])
    frames = find_frames(alignment, genetic_code=settings["genetic_code"]) if wants_frames else None
    if paths["report"]:
        write_output(
            paths["report"], render(frames or alignment, "html", command=shlex.join(["dialign", *sys.argv[1:]]))
        )
    if frames:
        _write_coding(frames, paths, unaligned)
