from __future__ import annotations

import functools
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

from dialign.api.aligning import MOST_REPLICATES, find_frames, numbered_alignments, rearrange, with_defaults
from dialign.api.inputs import family_of
from dialign.api.streams import MOST_GAP_BYTES, check_gaps, crowd_stream, is_streamable
from dialign.api.structures import require_structures, superpose
from dialign.api.viewing import render
from dialign.cli import options
from dialign.cli.companion import start_companion
from dialign.cli.subcommands import subcommand
from dialign.coding.frames import Frames
from dialign.core.alignment import Alignment
from dialign.errors import require
from dialign.io.chunks import reader_of
from dialign.io.empty_rows import without_empty_rows
from dialign.io.ensembles import ensemble_text, is_pattern, path_of
from dialign.io.extensions import refuse_other_formats
from dialign.io.formats import check_format, format_for
from dialign.io.names import with_names_for
from dialign.io.output import check_outputs, write_output, writing
from dialign.io.reading import naming, text_limit
from dialign.io.structures import structure_files
from dialign.io.tables import columns_table, confidence_table, diagonals_table, distances_table, table
from dialign.msa.memory import require_distances
from dialign.runtime.events import log
from dialign.runtime.jit import on_cold_cache
from dialign.runtime.machine import memory_limit, require_memory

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
_Paths = dict[str, str | None]


def _write_coding(frames: Frames, paths: _Paths, unaligned: str) -> None:
    if paths["peptides"]:
        frames.peptide_alignment().write(paths["peptides"], unaligned=unaligned)
    if paths["codons"]:
        sets_apart = unaligned in ("mask", "drop", "spread")
        codons = frames.codon_alignment(sets_apart)
        codons.alignment.write(paths["codons"], unaligned=unaligned if sets_apart else "lower")
        write_output(paths["masked"], table(["sequence", "start", "end", "reason"], codons.masked))
        log.info(
            "%d bases are left out of the codon alignment; see %s",
            sum(m.end - m.start + 1 for m in codons.masked),
            paths["masked"],
        )


class _Style(NamedTuple):
    format: str
    unaligned: str
    order: str
    trims: bool
    drops_empty: bool
    translated: bool
    title: str | None


def _write(
    alignment: Alignment, write: Callable[[str], None], paths: _Paths, style: _Style, settings: dict[str, Any]
) -> None:
    """The alignment's text goes to `write`, and the other results to their `paths`."""
    formats = [style.format, *(format_for(paths[name]) for name in ("peptides", "codons") if paths[name])]
    alignment = with_names_for(alignment, formats) if any(paths.values()) else alignment
    if paths["diagonals"]:
        write_output(paths["diagonals"], diagonals_table(alignment))
    if paths["superposed"]:
        superpose(alignment, paths["superposed"])
    if style.trims:
        from dialign.api.preparing import trim

        trimmed = trim(alignment, **{name: settings[name] for name in ("genetic_code", "threads", "max_memory")})
        alignment = trimmed.alignment
        if paths["trim_columns"]:
            write_output(paths["trim_columns"], columns_table(trimmed.columns))
    if style.drops_empty:
        alignment = without_empty_rows(alignment, style.unaligned)
    shown = alignment.in_tree_order() if style.order == "tree" else alignment
    write(shown.format(style.format, unaligned=style.unaligned))
    writers = {"confidence": confidence_table, "tree": Alignment.newick, "distances": distances_table}
    for name, text_of in writers.items():
        if paths[name]:
            write_output(paths[name], text_of(alignment))
    wants_frames = style.translated and (paths["report"] or paths["peptides"] or paths["codons"])
    frames = find_frames(alignment, genetic_code=settings["genetic_code"]) if wants_frames else None
    if paths["report"]:
        line = shlex.join(["dialign", *sys.argv[1:]])
        write_output(paths["report"], render(frames or alignment, "html", command=line, title=style.title))
    if frames:
        _write_coding(frames, paths, style.unaligned)


def _listing_of(given: str | None, output: str | None, rearranges: bool) -> str | None:
    """Sequences are never changed without a record."""
    require(rearranges or not given, "--rearranged needs --rotate or --turn-inversions")
    if given or not rearranges:
        return given
    require(output not in (None, "-") and not str(output).startswith("/dev/"), "name a file with -o or --rearranged")
    return f"{output}.rearranged.tsv"


def _of_replicates(output: str | None, paths: _Paths, count: int, format: str) -> dict[str, tuple[str | None, _Paths]]:
    """The files of each, by its name. With no output of its own, it goes into the ensemble."""
    require(format == "fasta" or is_pattern(output), "replicates in one file are FASTA; put @ in the output's name")
    require(
        all(is_pattern(path) for path in paths.values() if path),
        "with --replicates, other results need @ in their names",
    )
    files = {}
    for name in (str(number).zfill(len(str(count))) for number in range(1, count + 1)):
        own = path_of(output, name) if output and is_pattern(output) else None
        files[name] = own, {key: path and path_of(path, name) for key, path in paths.items()}
    return files


@subcommand
@click.argument("source", metavar="IN...", nargs=-1, required=True, type=options.FILE)
@options.output
@options.format_option()
@options.unaligned
@options.drop_empty
@options.trim
@click.option("--order", type=click.Choice(["input", "tree"]), default="input", show_default=True, help="Of the rows.")
@options.structures
@options.superposed
@options.language_model
@options.sequence_type
@click.option("--rotate", is_flag=True, help="Give circular genomes the start of the first.")
@click.option("--turn-inversions", is_flag=True, help="Turn round the stretches that match on the opposite strand.")
@click.option(
    "--rearranged",
    type=options.FILE,
    metavar="FILE",
    help="List what those two change here.  [default: beside the output, as .rearranged.tsv]",
)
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
@click.option(
    "--replicates",
    type=click.IntRange(1, MOST_REPLICATES),
    metavar="N",
    help="[posterior] Draw N alignments. @ in a file's name is the number; without, the output is ensemble FASTA.",
)
@options.engine
@options.backend("posterior")
@options.seed
@click.option(
    "--max-output",
    default=MOST_GAP_BYTES,
    metavar="SIZE",
    show_default=True,
    help="Refuse to write more gaps than this; A3M has far fewer.",
)
@options.scheduler
@options.resources
def command(
    source: tuple[str, ...], output: str | None, format: str | None, unaligned: str, order: str, **settings: Any
) -> None:
    """Align the sequences of IN, a FASTA or other sequence file, or - for standard input.

    Several files are aligned together. A PDB or mmCIF file, or a folder of them, gives its protein chains.

    Upper-case residues in a column are homologous; lower-case ones are not aligned. Tree builders ignore case, so give
    them --unaligned mask, drop or spread.

    \b
      dialign msa family.fa -o family.sto
      dialign msa family.fa --backend dialign -f clustal
      dialign msa family.fa --structures models/ --superposed fit.pdb
      dialign msa genes.fa --cds --codons genes.phy
      dialign msa loci.fa --translate --report loci.html
      dialign msa family.fa --replicates 16 -o draw@.afa
    """
    paths, format = {name: settings.pop(name) for name in _EXTRAS}, format or format_for(output)
    paths["superposed"] = options.take_superposed(settings)
    translated = settings["translate"] or settings["mixed"] or settings["cds"]
    title = options.title_for([output, *source])
    style = _Style(format, unaligned, order, settings.pop("trim"), settings.pop("drop_empty"), translated, title)
    require(style.trims or not paths["trim_columns"], "--trim-columns needs --trim")
    check_format(format, unaligned)
    for name in ("peptides", "codons"):
        refuse_other_formats(paths[name], "an alignment")
    require(
        translated or not (paths["peptides"] or paths["codons"]), "--peptides and --codons need --cds or --translate"
    )
    require(paths["codons"] or not paths["masked"], "--masked needs --codons")
    require(
        not paths["confidence"] or settings["backend"] == "posterior", "only the posterior back end gives confidence"
    )
    paths["masked"] = paths["masked"] or (paths["codons"] and paths["codons"] + ".masked.tsv")
    count = settings.pop("replicates")
    files = _of_replicates(output, paths, count, format) if count else {"": (output, paths)}
    is_ensemble = count and not is_pattern(output)
    outputs = [own for own, _ in files.values()] + [others[name] for _, others in files.values() for name in _EXTRAS]
    outputs += [options.superposed_file(others["superposed"]) for _, others in files.values()]
    changes = {name: settings.pop(name) for name in ("rotate", "turn_inversions")}
    listing = _listing_of(settings.pop("rearranged"), output, any(changes.values()))
    require(not (settings["anchors"] and any(changes.values())), "anchors refer to the sequences as given")
    check_outputs(
        [output if is_ensemble else None, listing, *outputs],
        [*structure_files(source), *options.settings_files(settings)],
    )
    if settings["backend"] == "posterior":
        on_cold_cache.append(functools.partial(start_companion, settings["threads"]))
    backend = options.take_backend(settings)
    most_gaps, reader = memory_limit(settings.pop("max_output")), reader_of(source, text_limit(settings["max_memory"]))
    needs_whole = count or order == "tree" or style.trims or style.drops_empty or listing or any(paths.values())
    if reader and not needs_whole and is_streamable(format, unaligned):
        stream = crowd_stream(reader, **with_defaults([], settings | {"backend": backend}))
        if stream is not None:
            with writing(output) as write:
                return stream.write(format, unaligned, write, most_gaps)
    whole = reader.whole() if reader else source[0] if len(source) == 1 else list(map(Path, source))
    with naming(source[0] if reader else None):
        family = family_of(whole, settings["type"], settings["max_memory"])
    if paths["superposed"] and not settings["structures"]:
        require_structures(family, 1, "--superposed")
    records = family.records
    if any(changes.values()):
        shared = {name: settings[name] for name in ("adjust_direction", "threads", "max_memory")}
        records, done = rearrange(records, type=family.type, **changes, **shared)
        write_output(listing, table(["sequence", "change", "start", "end"], done))
        log.info("%d changes were made to the sequences; see %s", len(done), listing)
    if order == "tree" or paths["tree"] or paths["distances"]:
        require_distances(len(family), memory_limit(settings["max_memory"]))
    settings |= {"backend": backend, "keep_diagonals": bool(paths["diagonals"] or paths["report"])}
    numbers = range(1, count + 1) if count else [0]
    alignments, texts = numbered_alignments(**with_defaults(records, settings), numbers=numbers), list[str]()
    for alignment, (own, others) in zip(alignments, files.values(), strict=True):
        if format != "a3m":
            check_gaps(len(family), int(family.offsets[-1]), alignment.width, most_gaps)
            what = f"writing {len(family):,} rows of {alignment.width:,} columns"
            require_memory(3.0 * len(family) * alignment.width, memory_limit(settings["max_memory"]), what, "write A3M")
        _write(
            alignment, texts.append if is_ensemble else functools.partial(write_output, own), others, style, settings
        )
    if is_ensemble:
        write_output(output, ensemble_text(files, texts))
