"""Making alignments."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dialign.api.inputs import (
    check_seed,
    family_of,
    frames_if_coding,
    oriented,
    pair_of,
    settings_of,
    transcripts_if_any,
    translation_of,
    warn_of_rotations,
)
from dialign.api.language import check_readable, note_if_doubtful
from dialign.api.remarks import misfit_remarks, remarks_on
from dialign.api.structures import Structures, check_backend, with_structures
from dialign.backends.base import Backend
from dialign.coding.frames import Frames, frames_of
from dialign.coding.strand import looks_coding
from dialign.core.alignment import Alignment, layout_of, with_records
from dialign.core.anchors import Anchor, anchor_diagonals
from dialign.core.diagonals import LONG_CELLS
from dialign.core.placeholders import disguised, revealed, revealed_record
from dialign.core.sequences import Family, Record, guess_type
from dialign.core.text import PathLike
from dialign.errors import InputError, require
from dialign.io.reading import Sequences, anchors_of, naming, read_additions, read_alignment, text_limit
from dialign.msa.memory import check_size
from dialign.msa.pairwise import PairAlignment, align_two, check_pair
from dialign.msa.settings import Settings
from dialign.runtime.events import collected, log
from dialign.scoring.genetic_codes import Translation

if TYPE_CHECKING:
    from dialign.coding.rearranging import Rearrangement
    from dialign.msa.place.addition import Addition

MOST_REPLICATES = 10_000
# Shares of the bases of long sequences.
_ALIGNED_AS_LOCUS, _DENSE_GENES = 0.2, 0.33


def align(
    sequences: Sequences,
    *,
    structures: Structures | None = None,
    b_factors: str = "auto",
    language_model: PathLike | None = None,
    backend: str | Backend = "posterior",
    type: str | None = None,
    translate: bool = False,
    mixed: bool = False,
    cds: bool = False,
    genetic_code: int = 1,
    adjust_direction: bool = False,
    anchors: PathLike | Iterable[Anchor] | None = None,
    overlap: bool = True,
    subfamily_correction: bool | None = None,
    refine: bool | None = None,
    min_confidence: float | None = None,
    keep_diagonals: bool = False,
    strategy: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    max_memory: int | str | None = None,
    scheduler: str | None = None,
) -> Alignment:
    """Align a family, given as a path, strings, a dict of them, or Biopython records.

    PDB and mmCIF files, as a list of paths or a folder, give their protein chains. `structures` names such files for
    sequences that come from elsewhere; they are matched by name, and else by sequence. `b_factors` says whether that
    column is a `plddt`, whose low values have no place, or `plain`. `language_model` aligns distant proteins better:
    it is `small`, `medium` or `large`, which is fetched on first use, or a folder with the weights of one of those.

    `backend` is a name or a `Backend` with its own settings. `translate` scores DNA as peptides in all six frames, and
    `mixed` as whichever of bases and peptides is stronger. `cds` says that each sequence is coding throughout, so that
    gaps are whole codons. `adjust_direction` flips sequences to the strand of the first.
    `overlap` adds support through third sequences, and `subfamily_correction` counts near copies about once in
    it. Residues under `min_confidence` are unaligned. `keep_diagonals` keeps what the diagonals table and the dot plot
    need. None leaves a choice to the back end or the machine. A large family is placed on the Dask
    cluster at `scheduler`, if that is given. The result depends neither on that nor on `threads`.
    """
    return next(numbered_alignments(**locals(), numbers=[0]))


def replicates(sequences: Sequences, count: int, **options: Any) -> list[Alignment]:
    """Alignments drawn from the posterior, to see whether a result depends on the alignment.

    `options` are those of `align`. The same `seed` gives the same replicates, and a greater `count` only adds to them.
    """
    require(isinstance(count, int) and 1 <= count <= MOST_REPLICATES, f"give from 1 to {MOST_REPLICATES:,} replicates")
    return list(numbered_alignments(**with_defaults(sequences, options), numbers=range(1, count + 1)))


def rearrange(
    sequences: Sequences,
    *,
    rotate: bool = False,
    turn_inversions: bool = False,
    adjust_direction: bool = False,
    type: str | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> tuple[tuple[Record, ...], list[Rearrangement]]:
    """The sequences made ready for an alignment in order, and what was done to them.

    Whole sequences are flipped first, circles then get the start of the first, and inversions are turned round last.
    The positions of each change are those after the changes before it.
    """
    from dialign.coding.rearranging import rotated, turned
    from dialign.msa.finish.stage import misfits_in

    family, rotations, turns = family_of(sequences, type, max_memory), list["Rearrangement"](), list["Rearrangement"]()
    require(family.type != "protein" or not turn_inversions, "these are proteins, which have no other strand")
    family = oriented(family, None, True) if adjust_direction else family
    if rotate:
        family, rotations = rotated(family)
    if turn_inversions:
        with collected():
            trial = align(family.records, type=family.type, threads=threads, max_memory=max_memory)
        family, turns = turned(family, misfits_in(layout_of(trial)))
    return family.records, rotations + turns


def with_defaults(sequences: Sequences, options: dict[str, Any]) -> dict[str, Any]:
    bound = inspect.signature(align).bind(sequences, **options)
    bound.apply_defaults()
    return bound.arguments


def numbered_alignments(
    *,
    numbers: Sequence[int],
    sequences: Sequences,
    structures: Structures | None,
    b_factors: str,
    backend: str | Backend,
    type: str | None,
    translate: bool,
    mixed: bool,
    genetic_code: int,
    adjust_direction: bool,
    anchors: PathLike | Iterable[Anchor] | None,
    seed: int,
    threads: int | None,
    max_memory: int | str | None,
    **method: Any,
) -> Iterator[Alignment]:
    """Number 0 is the best alignment, and any other a replicate. The other arguments are all those of `align`."""
    require(
        anchors is None or not adjust_direction, "anchors refer to the strands as given, so they cannot be adjusted"
    )
    translation, cds = translation_of(translate, mixed, genetic_code, method["cds"]), method["cds"]
    method |= {"anchors": anchors_of(anchors), "seed": check_seed(seed)}
    settings = settings_of(backend, translation, threads, max_memory, **method)
    if any(numbers):
        require(settings.gives.probabilities and settings.refines, "replicates need the posterior back end, refined")
        require(not settings.keep_diagonals, "replicates keep no diagonals, so they have no table of those and no page")
    check_backend(structures, settings)
    family = disguised(with_structures(family_of(sequences, type, max_memory), structures, b_factors))
    check_readable(family.type, settings)
    with naming(anchors):
        anchor_diagonals(settings.anchors, family)
    check_size(family, settings)
    known: list[int] = []
    if not cds:
        family = oriented(family, settings.translation, adjust_direction)
        known = warn_of_rotations(family)
    if transcripts := transcripts_if_any(family, settings):
        from dialign.coding.cds import transcript_alignments

        alignments = transcript_alignments(*transcripts, settings, numbers)
    elif frames := frames_if_coding(family, settings):
        from dialign.coding.cds import codon_alignments

        alignments = codon_alignments(frames, settings, numbers)
    else:
        if is_coding := family.type != "protein" and settings.translation is None and looks_coding(family):
            log.info("these sequences look protein-coding; --cds or --translate will probably align them better")
        from dialign.msa.family import alignments_of

        alignments = alignments_of(family, settings, numbers, may_fold=type is None and not is_coding)
    best = _checked(next(alignments), settings, known=known)
    note_if_doubtful(family, layout_of(best).runs, settings)
    yield revealed(best)
    yield from map(revealed, alignments)


def _checked(alignment: Alignment, settings: Settings, first: int = 0, known: Sequence[int] = ()) -> Alignment:
    """Only probabilities can tell that a row is related to none."""
    (remarks_on if settings.gives.probabilities else misfit_remarks)(layout_of(alignment), first, known).tell()
    return alignment


def align_pair(
    sequences: Sequences,
    second: Sequences | None = None,
    *,
    structures: Structures | None = None,
    b_factors: str = "auto",
    language_model: PathLike | None = None,
    backend: str | Backend = "gap4",
    type: str | None = None,
    translate: bool = False,
    mixed: bool = False,
    genetic_code: int = 1,
    adjust_direction: bool = False,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> PairAlignment:
    """Align two sequences: both from `sequences`, or one from it and one from `second`.

    With `structures` or a `language_model`, the posterior back end takes the place of the default, which reads neither.
    """
    backend = "posterior" if (structures or language_model) and backend == "gap4" else backend
    settings = settings_of(backend, translation_of(translate, mixed, genetic_code), threads, max_memory, language_model)
    check_backend(structures, settings)
    family = with_structures(pair_of(sequences, second, type, max_memory), structures, b_factors)
    check_readable(family.type, settings)
    check_pair(family, settings)
    family = oriented(family, settings.translation, adjust_direction)
    warn_of_rotations(family)
    pair = align_two(disguised(family) if settings.gives.probabilities else family, settings)
    return replace(pair, alignment=revealed(pair.alignment))


def find_frames(
    sequences: Sequences,
    *,
    backend: str | Backend = "posterior",
    genetic_code: int = 1,
    adjust_direction: bool = False,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Frames:
    """The coding segments of homologous DNA sequences. They are aligned first, unless they are an `Alignment`.

    Positions refer to the sequences as given, even those that `adjust_direction` flips in order to align them.
    """
    translation = Translation(genetic_code, mixed=True)
    if isinstance(sequences, Alignment):
        require(sequences.type != "protein", "these are proteins, and only DNA or RNA has reading frames")
        return frames_of(sequences, genetic_code)
    settings = settings_of(backend, translation, threads, max_memory)
    given = family_of(sequences, None, max_memory)
    check_size(given, settings)
    family = oriented(given, translation, adjust_direction)
    flipped = frozenset(index for index, record in enumerate(family.records) if record is not given.records[index])
    from dialign.msa.family import align_family

    # Most of a locus does not code, and codons would blur its splice sites. Where genes are dense, they help.
    if settings.gives.probabilities and np.prod(np.sort(family.lengths)[-2:]) > LONG_CELLS:
        frames = frames_of(align_family(family, replace(settings, translation=None)), genetic_code, flipped)
        aligned = layout_of(frames.alignment).aligned_lengths
        coding = sum(summary.coding_bases for summary in frames.summaries)
        if (aligned >= _ALIGNED_AS_LOCUS * family.lengths).all() and coding < _DENSE_GENES * family.offsets[-1]:
            return frames
    return frames_of(align_family(family, settings), genetic_code, flipped)


def check_same_kind(base: Alignment, new: tuple[Record, ...]) -> None:
    try:
        together = guess_type(base.records + new)
    except InputError as error:
        raise InputError(str(error).replace("align them apart, or set", "add them elsewhere, or set")) from None
    if together == "protein" != base.type:
        raise InputError("the new sequences look like protein but the alignment like DNA or RNA; check --type")


def add(
    alignment: Sequences,
    new: Sequences,
    *,
    merge: bool | None = None,
    keep_length: bool = False,
    structures: Structures | None = None,
    b_factors: str = "auto",
    language_model: PathLike | None = None,
    backend: str | Backend = "posterior",
    type: str | None = None,
    translate: bool = False,
    mixed: bool = False,
    cds: bool = False,
    genetic_code: int = 1,
    adjust_direction: bool = False,
    min_confidence: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_memory: int | str | None = None,
    scheduler: str | None = None,
) -> Addition:
    """Add sequences or fragments to an alignment, whose rows gain only whole columns of gaps.

    With `merge`, `new` is a second alignment and keeps its own columns too; by default it is taken for one if it has
    gaps and rows of one length. `keep_length` keeps the first alignment's
    columns exactly, by dropping the new residues that fit none. `structures` are for old rows and new alike.
    """
    settings = settings_of(
        backend,
        translation_of(translate, mixed, genetic_code, cds),
        threads,
        max_memory,
        language_model,
        cds=cds,
        min_confidence=min_confidence,
        seed=check_seed(seed),
        scheduler=scheduler,
    )
    base = read_alignment(alignment, type=type, max_memory=max_memory)
    check_readable(base.type, settings)
    records, other = read_additions(new, base.type, merge, text_limit(max_memory))
    if other:
        require(not adjust_direction, "the rows of a second alignment cannot be flipped one by one; use --no-merge")
        log.info("the new sequences are an alignment, and keep their columns (--no-merge adds them one by one)")
    if type is None:
        with naming(new):
            check_same_kind(base, records)
    check_backend(structures, settings)
    together = disguised(with_structures(Family(base.records + records, base.type), structures, b_factors))
    base = with_records(base, together.records[: len(base)])
    other = other and with_records(other, together.records[len(base) :])
    check_size(together, settings, 3.0 * len(together) * base.width)
    known: list[int] = []
    if cds:
        frames = other or frames_if_coding(together, settings, len(base))
        assert frames is not None
        from dialign.coding.cds import add_codons

        addition = add_codons(base, frames, settings, keep_length)
    else:
        together = oriented(together, settings.translation, adjust_direction, len(base))
        known = warn_of_rotations(together, len(base))
        from dialign.msa.place.addition import Addition, add_to, dropped_from

        added = together.subset(range(len(base), len(together)))
        result, cuts = add_to(base, other or added, settings, keep_length)
        addition = Addition(result, dropped_from(Family(tuple(map(revealed_record, added.records)), added.type), cuts))
    result = Alignment(layout_of(addition.alignment).annotated_as(layout_of(base)))
    return replace(addition, alignment=revealed(_checked(result, settings, len(base), known)))
