"""Options that several commands have, each defined once so that it has one meaning."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from dialign.api.structures import B_FACTORS
from dialign.api.viewing import PICTURES
from dialign.backends.base import Backend
from dialign.backends.dialign import WEIGHTINGS
from dialign.backends.posterior.backend import PRIORS
from dialign.backends.registry import BACKENDS
from dialign.backends.scored.sets import MODES
from dialign.core.alignment import UNALIGNED_STYLES
from dialign.core.sequences import TYPES
from dialign.core.text import STDIN, extension_of
from dialign.errors import require
from dialign.io.formats import WRITERS
from dialign.io.structures import structure_files
from dialign.io.superposed import FOLDER, superposed_format
from dialign.msa.settings import MIN_CONFIDENCE, STRATEGIES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
# The library reports a missing file or a directory, as a fault of the data and not of usage.
FILE = click.Path(readable=False, allow_dash=True)
option = click.option


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


class Span(click.ParamType):
    name = "FROM:TO"

    def __init__(self, kind: type) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, float]:
        try:
            low, high = map(self.kind, re.split(r":|(?<=\d)-", value))
        except ValueError:
            self.fail(f"{value!r} is not two numbers such as 10:200", param, ctx)
        return low, high


output = option("-o", "--output", type=FILE, metavar="FILE", help="Write here instead of to standard output.")
sequence_type = option(
    "--type", type=click.Choice(TYPES, case_sensitive=False), help="The kind of sequence.  [default: guessed]"
)
threads = option("--threads", type=int, metavar="N", help="[default: the CPUs that this process may use]")
max_memory = option("--max-memory", metavar="SIZE", help="Such as 500M or 4G.  [default: all that is allowed]")
scheduler = option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask cluster, such as tcp://head:8786. No shared disk is needed.",
)
resources = together(threads, max_memory)
against = option("--against", metavar="NAME", help="The row whose positions are used.  [default: the first]")
seed = option("--seed", type=int, default=0, metavar="N", show_default=True, help="For every random choice.")
json = option("--json", "as_json", is_flag=True, help="Write JSON.")
plot = option("--plot", type=FILE, metavar="FILE", help="Also draw a plot: .svg, .png or .pdf.")
reference = option(
    "--reference", type=FILE, metavar="FILE", help="A trusted alignment; its upper-case residues are scored."
)
structure_files_option = option(
    "--structures",
    type=FILE,
    multiple=True,
    metavar="PATH",
    help="PDB or mmCIF files, or a folder of them, for the proteins that match by name or by sequence.",
)
structures = together(
    structure_files_option,
    option(
        "--b-factors",
        type=click.Choice(B_FACTORS),
        default=B_FACTORS[0],
        show_default=True,
        help="Whether that column of a structure is a pLDDT, whose low values have no place.",
    ),
)
language_model = option(
    "--language-model",
    metavar="small|medium|large|FOLDER",
    help="Read proteins with ESM-2 too, which is slower and better for distant ones. It is fetched on first use.",
)
superposed = option(
    "--superposed",
    type=FILE,
    metavar="PATH",
    help="Also write the structures in one frame: .pdb, .cif, or a folder with a file for each.",
)
genetic_code = option(
    "--genetic-code",
    type=int,
    default=1,
    metavar="N",
    show_default=True,
    help="NCBI's number; 2 is vertebrate mitochondrial.",
)
translate = option("--translate", is_flag=True, help="Score DNA as peptides, in every frame of both strands.")
adjust_direction = option("--adjust-direction", is_flag=True, help="Flip sequences to the strand of the first.")
coding = together(
    translate,
    option("--mixed", is_flag=True, help="Like --translate, but score as bases wherever that is stronger."),
    genetic_code,
    adjust_direction,
)
cds = option("--cds", is_flag=True, help="These are coding sequences: find their frames, and make gaps whole codons.")
unaligned = option(
    "--unaligned",
    type=click.Choice(UNALIGNED_STYLES),
    default=UNALIGNED_STYLES[0],
    show_default=True,
    help="Unaligned residues: in lower, upper or the input's case; as X or N; left out; or in columns of their own.",
)
drop_empty = option(
    "--drop-empty", is_flag=True, help="Leave out rows that hold only gaps, N or X, which tree builders reject."
)
trim = option("--trim", is_flag=True, help="Remove doubtful columns, as `dialign trim` does by default.")
min_confidence = option(
    "--min-confidence",
    type=float,
    metavar="P",
    help=f"[posterior] Residues under this are unaligned.  [default: {MIN_CONFIDENCE}]",
)
engine = together(
    min_confidence,
    option(
        "--overlap/--no-overlap",
        default=True,
        help="Add each diagonal's support through third sequences.  [default: on]",
    ),
    option(
        "--subfamily-correction/--no-subfamily-correction",
        default=None,
        help="Count near copies about once in that support.  [default: on for posterior]",
    ),
    option(
        "--refine/--no-refine",
        default=None,
        help="Realign the two sides of each branch of the tree.  [default: on, except for dialign]",
    ),
    option(
        "--strategy",
        type=click.Choice(STRATEGIES),
        default=STRATEGIES[0],
        show_default=True,
        help="Which pairs to compare.",
    ),
)


def format_option(names: Iterable[str] = WRITERS, otherwise: str = "fasta") -> Decorator:
    choices = click.Choice(list(names), case_sensitive=False)
    return option("-f", "--format", type=choices, help=f"[default: by the extension, else {otherwise}]")


# Each is the field of that name in the back ends that have it.
_BACKEND_FIELDS: dict[str, tuple[Any, str | None, str]] = {
    "prior": (click.Choice(PRIORS), None, "Expect sequences related as a whole, or in islands.  [default: auto]"),
    "matrix": (str, "NAME|FILE", "Such as BLOSUM62 (third bits), BLOSUM62-HALF, PAM250, GONNET/4 or DNA:5/-4."),
    "weighting": (
        click.Choice(WEIGHTINGS),
        None,
        "DIALIGN 2's length-corrected weight, or that of 1996.  [default: corrected]",
    ),
    "threshold": (float, "T", "Use only diagonals that weigh more.  [default: 0]"),
    "max_length": (int, "N", "Of a diagonal, in residues or codons.  [default: 40]"),
    "mode": (click.Choice(MODES), None, "In global-local, the ends of the first sequence are free."),
    "gap_open": (float, "COST", "A gap of k residues costs this + k x gap-extend."),
    "gap_extend": (float, "COST", "For each residue of a gap."),
    "parameters": (str, "FILE|PRESET", "GAP4's parameter file, or gap4, four-blosum or dna."),
    "sets": (str, "LETTERS", "Use only these sets, such as mh."),
    "block_penalty": (float, "COST", "For a difference block, in every set."),
    "change_penalty": (float, "COST", "For changing to another set."),
    "region_open": (float, "COST", "For a don't-care region."),
    "region_pair": (float, "COST", "For each pair of residues in one."),
    "region_gap": (float, "COST", "For each residue against a space in one."),
}


def _users(field: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if field in {one.name for one in dataclasses.fields(BACKENDS[name])}]  # type: ignore


def backend_fields(names: Iterable[str] = BACKENDS) -> Decorator:
    decorators = [
        option(f"--{field.replace('_', '-')}", type=kind, metavar=metavar, help=f"[{', '.join(users)}] {text}")
        for field, (kind, metavar, text) in _BACKEND_FIELDS.items()
        if (users := _users(field, names))
    ]
    return together(*decorators)


def backend(default: str | None, names: Iterable[str] = BACKENDS) -> Decorator:
    choice = option(
        "--backend", type=click.Choice(list(names)), default=default, show_default=True, help="How pairs are compared."
    )
    return together(choice, backend_fields(names))


def suit(options: dict[str, Any], name: str) -> bool:
    """Whether all the settings of back ends that are given are those of this one."""
    return all(_users(field, [name]) for field in _BACKEND_FIELDS if options.get(field) is not None)


def take_backends(options: dict[str, Any], names: list[str]) -> list[Backend]:
    """Remove the back ends' options from `options` and make the back ends. One that none of them uses is an error."""
    given = {field: value for field in _BACKEND_FIELDS if (value := options.pop(field, None)) is not None}
    for field in given:
        flag, users = field.replace("_", "-"), " or ".join(_users(field, BACKENDS))
        require(_users(field, names), f"--{flag} has no effect on {', '.join(names)}; it needs --backend {users}")
    return [
        BACKENDS[name](**{field: value for field, value in given.items() if _users(field, [name])}) for name in names
    ]


def settings_files(options: dict[str, Any]) -> list[str | None]:
    """Options that may name a file to read, which no output may overwrite."""
    named = [options.get(name) for name in ("matrix", "parameters", "anchors", "reference")]
    return [*named, *map(str, structure_files(options.get("structures") or ()))]


def title_for(paths: Iterable[str | None]) -> str | None:
    """Of a page: the name of the first of these that is a file's."""
    return next((Path(path).name for path in paths if path and not path.startswith((STDIN, "/dev/"))), None)


def take_superposed(options: dict[str, Any]) -> str | None:
    if path := options.pop("superposed"):
        superposed_format(path)
    return path


def superposed_file(path: str | None) -> str | None:
    """None for a folder, whose files are checked once their names are known."""
    return path if path and superposed_format(path) != FOLDER else None


def take_backend(options: dict[str, Any]) -> Backend:
    return take_backends(options, [options.pop("backend")])[0]


def picture_format(path: str | None) -> str:
    extension = extension_of(path)[1:]
    require(path is None or extension in PICTURES, f"{path}: a plot's name must end in .svg, .png or .pdf")
    return extension


def wants_json(flag: bool, output: str | None) -> bool:
    return flag or extension_of(output) == ".json"


mask_stops = click.option("--mask-stops", is_flag=True, help="Write NNN for each stop codon, as codon models need.")
input_list = click.option(
    "--list", "listing", type=FILE, metavar="FILE", help="Take the inputs that this file names too, one on each line."
)


def all_inputs(inputs: tuple[str, ...], listing: str | None) -> list[str]:
    from dialign.io.folders import listed_paths

    if not (inputs or listing):
        raise click.UsageError("name the inputs, or a --list of them")
    return [*inputs, *(listed_paths(listing) if listing else [])]
