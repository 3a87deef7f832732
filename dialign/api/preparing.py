"""From alignments to the input of a tree builder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from dialign.analysis.supermatrix import DUPLICATES, Supermatrix, supermatrix_of
from dialign.analysis.trimming import (
    COLUMN_CONFIDENCE,
    OCCUPANCY,
    MaskedStretch,
    Trimmed,
    confidence_by_agreement,
    thinned,
    trimmed,
)
from dialign.api.inputs import settings_of
from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.text import PathLike
from dialign.errors import InputError, OptionError, require
from dialign.io.folders import files_by_stem
from dialign.io.reading import Sequences, read_gene
from dialign.msa.memory import check_size
from dialign.msa.settings import Settings
from dialign.runtime.events import collected, log, some_of, warn
from dialign.scoring.genetic_codes import Translation, codon_table


def _confidence(layout: Layout, settings: Settings, genetic_code: int) -> np.ndarray:
    if layout.confidence is not None:
        return layout.confidence
    check_size(layout.family, settings)
    log.info("the alignment has no confidence, so its sequences are aligned afresh to judge it")
    from dialign.coding.cds import codons_of_layout, protein_layout
    from dialign.msa.family import align_family

    if not layout.in_codons:
        return confidence_by_agreement(layout, layout_of(align_family(layout.family, settings)))
    codons = codons_of_layout(layout, genetic_code)
    proteins = protein_layout(layout, codons)
    ours = layout_of(align_family(proteins.family, replace(settings, translation=Translation(genetic_code, False))))
    return np.repeat(confidence_by_agreement(proteins, ours), codons.sizes)


def _without_stops(genes: Mapping[str, Alignment], genetic_code: int) -> dict[str, Alignment]:
    from dialign.coding.cds import with_stops_masked

    masked, total = {}, 0
    for gene, alignment in genes.items():
        layout = layout_of(alignment).padded()
        if alignment.type == "protein" or layout.width % 3:
            raise InputError(f"{gene} is not an alignment of codons, so it has no stops to mask; make it with --cds")
        layout, count = with_stops_masked(layout, genetic_code)
        masked[gene], total = Alignment(layout), total + count
    log.info("%s stop codons are masked as NNN", f"{total:,}")
    return masked


def _with_rows_masked(layout: Layout, confidence: np.ndarray) -> tuple[Layout, list[MaskedStretch]]:
    from dialign.analysis.masking import foreign_stretches, masked

    found, family = foreign_stretches(layout, confidence), layout.family
    rows = np.searchsorted(family.offsets, found.starts, "right") - 1
    names, (starts, stops) = [family.records[row].name for row in rows], (one - family.offsets[rows] for one in found)
    log.info("%s residues in %s stretches are masked as foreign", f"{(stops - starts).sum():,}", f"{len(rows):,}")
    return masked(layout, found), list(map(MaskedStretch, names, (starts + 1).tolist(), stops.tolist()))


def trim(
    alignment: Sequences,
    *,
    min_confidence: float = COLUMN_CONFIDENCE,
    min_occupancy: float = OCCUPANCY,
    remove_strays: bool = False,
    cds: bool | None = None,
    mask_rows: bool = False,
    mask_stops: bool = False,
    max_identity: float | None = None,
    type: str | None = None,
    genetic_code: int = 1,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Trimmed:
    """Keep the columns whose residues have this mean confidence, and that this share of the rows fill.

    An alignment without confidence is judged by a fresh one. `cds` keeps codons whole; None does so if the alignment
    looks like one of codons. Sequences that are mostly unaligned are warned of, or removed. `mask_stops` writes NNN
    for each stop codon, as codon models need. `mask_rows` writes X or N for a row's stretches that are foreign.
    `max_identity`, in percent, then removes each row that is more like an earlier one that stays.
    """
    require(
        max_identity is None or 1 < max_identity <= 100,
        f"the greatest identity is in percent, over 1 and up to 100, not {max_identity}",
    )
    for name, value in (("confidence", min_confidence), ("occupancy", min_occupancy)):
        require(0 <= value <= 1, f"the minimum {name} must be from 0 to 1, not {value}")
    codon_table(genetic_code)
    settings = settings_of("posterior", None, threads, max_memory)
    given, absent = read_gene(alignment, type, max_memory)
    if absent:
        warn(f"left out, with only gaps: {some_of(absent)}")
    if mask_stops:
        require(cds is not False, "stops can be masked only where codons are kept whole")
        (given,), cds = _without_stops({"this": given}, genetic_code).values(), True
    layout = layout_of(given).padded()
    require(not cds or layout.family.type != "protein", "these are proteins, which have no codons")
    if cds is None and not layout.in_codons and layout.family.type != "protein":
        from dialign.coding.cds import looks_like_codons

        if cds := looks_like_codons(layout, genetic_code):
            log.info("this looks like an alignment of codons, so they are kept whole (--no-cds overrides)")
    layout = layout if cds is None else replace(layout, in_codons=cds)
    if len(layout.family) == 1:  # nothing speaks against any of it
        return trimmed(layout, np.ones(len(layout.column_of), np.float32), (0, 0), False)
    confidence, stretches = _confidence(layout, settings, genetic_code), list[MaskedStretch]()
    if mask_rows:
        layout, stretches = _with_rows_masked(layout, confidence)
    layout = replace(layout, annotation=layout_of(given).annotation)
    result = replace(trimmed(layout, confidence, (min_confidence, min_occupancy), remove_strays), masked=stretches)
    if max_identity is not None:
        result = thinned(result, max_identity)
        gone = some_of(one.sequence for one in result.thinned) or "none"
        log.info("%s rows are left out as near copies: %s", f"{len(result.thinned):,}", gone)
    log.info("%s of %s columns are kept", f"{len(result.columns):,}", f"{layout.width:,}")
    if kept := [stray.sequence for stray in result.strays if not stray.removed]:
        warn(f"mostly unaligned: {some_of(kept)}; `dialign trim --remove-strays` leaves them out")
    if removed := [stray.sequence for stray in result.strays if stray.removed]:
        warn(f"left out, as mostly unaligned: {some_of(removed)}")
    return result


def concat(
    alignments: PathLike | Iterable[PathLike] | Mapping[str, Sequences],
    *,
    species: str | None = None,
    duplicates: str = "error",
    mask_stops: bool = False,
    genetic_code: int = 1,
    type: str | None = None,
    max_memory: int | str | None = None,
) -> Supermatrix:
    """Join alignments, given as files, folders of them, or a dict by gene, into a row for each species.

    `species` is a regular expression that finds the species in a header, as its first group if it has one; by default
    it is the first word. `duplicates` says what to do with two sequences of one species in a gene: `error`, or keep
    the `longest` or the `first`, or `drop` them all. `mask_stops` writes NNN for each stop codon.
    """
    require(duplicates in DUPLICATES, f"duplicates must be one of {', '.join(DUPLICATES)}, not {duplicates!r}")
    try:
        pattern = None if species is None else re.compile(species)
    except re.error as error:
        raise OptionError(f"the pattern {species!r} is no regular expression: {error.msg}") from error
    if not isinstance(alignments, Mapping):
        alignments = files_by_stem([alignments] if isinstance(alignments, str | os.PathLike) else alignments, True)
    require(alignments, "no alignments were given")
    with collected():
        genes = {str(gene): read_gene(one, type, max_memory)[0] for gene, one in alignments.items()}
    result = supermatrix_of(_without_stops(genes, genetic_code) if mask_stops else genes, pattern, duplicates)
    if len(genes) > 1 and np.count_nonzero(result.occupancy, axis=1).max() == 1:
        warn("no species is in two genes; --species says which part of a name is the species")
    return result
