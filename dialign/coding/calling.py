"""Coding segments from the evidence of an alignment, made to agree across sequences."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.coding.evidence import Evidence, evidence_of
from dialign.coding.genes import GENE_END, SPLITS, Scores, coding_probabilities, total_bits
from dialign.coding.signals import AT_END, AT_INTRON, edge_bits, usage_bits
from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import STOP, Family
from dialign.scoring.genetic_codes import Translation, codon_table
from dialign.scoring.matrices import AMINO_ACID_FREQUENCIES

STRANDS = "+-"
# In bits, for an exon in each regime: purifying, neutral and diversifying.
REGIME_BITS = (0.0, -0.5, -1.0)
# The shares that are believed of a codon's usage, and of its substitutions, of which some are counted twice.
USAGE, SUBSTITUTIONS = 0.85, 0.9
# How far what a codon says by itself is replaced by the mean of its homologues.
SHARED = 0.7
# In bits: for any codon; for one without a homologue; for a stop.
OPEN_FRAME, UNALIGNED, OWN_STOP = 0.08, -0.4, -12.0
# In the second pass, for a codon whose homologues are coding, as in an mRNA.
HOMOLOGUE, _SURENESS_POWER = 1.5, 4
# The share by which the bits of a conserved splice site may rise.
MOST_LASTED = 0.15
LEAST_PROBABILITY, FEWEST_CODONS = 0.5, 4
# The kind of codon usage is chosen on about so many sequences.
_MOST_TRIED = 8
_BEYOND_ISLAND = 60
# The second pass expects the amino acids that the first found, beside so many of the usual composition.
_USUAL_RESIDUES = 1000


class Call(NamedTuple):
    """Codons end at family positions `start` + 2, `start` + 5, ... up to `stop` - 1."""

    sequence: int
    strand: int
    start: int
    stop: int
    weight: float


def _of_others(values: np.ndarray, column: np.ndarray) -> np.ndarray:
    """For each codon, the mean of its homologues; its own value if it has none. `values` is [position, ...]."""
    flat, counts = values.reshape(len(values), -1), np.bincount(column + 1)[column + 1]
    sums = np.column_stack([np.bincount(column + 1, one).astype(np.float32)[column + 1] for one in flat.T])
    means = (sums - flat) / np.maximum(counts - 1, 1).astype(np.float32)[:, None]
    return np.where((column >= 0)[:, None], means, flat).reshape(values.shape)


def _shared(values: np.ndarray, column: np.ndarray) -> np.ndarray:
    return values + np.float32(SHARED) * (_of_others(values, column) - values)


def _island_edges(column: np.ndarray) -> np.ndarray:
    """[position, LEFT | RIGHT]: whether a codon has homologues, and the stretch beyond it on that side has none."""
    before, at = np.append(0, np.cumsum(column >= 0)), np.arange(len(column))
    spans = np.clip([[at - _BEYOND_ISLAND, at - 2], [at + 3, at + _BEYOND_ISLAND]], 0, len(column))
    return (before[spans[:, 0]] == before[spans[:, 1]]).T & (column >= 0)[:, None]


def scores_of(family: Family, amino_acids: np.ndarray, evidence: Evidence, genetic_code: int) -> Scores:
    """With the kind of codon usage that finds most in the family."""
    edges = _shared(edge_bits(family, amino_acids), evidence.column)
    # A splice site that has lasted through many substitutions says more than it does in any one sequence.
    lasted = min(evidence.divergence, MOST_LASTED) * (evidence.column >= 0).astype(np.float32)
    edges[..., :SPLITS] += lasted[:, None, None, None] * np.maximum(edges[..., :SPLITS] - AT_INTRON, 0)
    # A gene may also end where its homology does.
    edges[..., GENE_END] = np.maximum(
        edges[..., GENE_END], np.where(_island_edges(evidence.column), AT_END, -np.inf)[..., None]
    )
    # Where much of a sequence has homologues, what has none is seldom coding.
    aligned = np.add.reduceat(evidence.column >= 0, family.offsets[:-1], dtype=int) / family.lengths
    unaligned = np.repeat(UNALIGNED * np.minimum(aligned * 10, 1), family.lengths)
    any_frame = np.where(evidence.column >= 0, OPEN_FRAME, unaligned) + evidence.frame_bits
    rest = (SUBSTITUTIONS * evidence.bits + any_frame[:, None, None]).astype(np.float32)

    def with_usage(usage: np.ndarray) -> Scores:
        bits = rest + USAGE * _shared(usage, evidence.column)[..., None]
        return Scores(
            np.where(amino_acids[..., None] == STOP, np.minimum(bits, OWN_STOP), bits), edges, np.array(REGIME_BITS)
        )

    tried = list(map(family.span, range(0, len(family), len(family) // _MOST_TRIED + 1)))
    candidates = map(with_usage, usage_bits(family, genetic_code))
    return max(candidates, key=lambda scores: sum(total_bits(scores.between(span)) for span in tried))


def _probabilities(family: Family, scores: Scores) -> np.ndarray:
    spans = map(family.span, range(len(family)))
    return np.concatenate([coding_probabilities(scores.between(span)).astype(np.float32) for span in spans])


def _learnt(family: Family, amino_acids: np.ndarray, coding: np.ndarray, column: np.ndarray) -> np.ndarray:
    """[position, strand]: the bits that the probabilities of a first pass add to a second."""
    # Only what the others are sure of beyond this one counts, or copies would talk each other into anything.
    vouching = np.maximum(_of_others(coding**_SURENESS_POWER, column) - coding, 0)
    counts = np.bincount(amino_acids.ravel(), coding.ravel(), STOP + 1)[: len(AMINO_ACID_FREQUENCIES)] / len(family)
    favour = (counts / AMINO_ACID_FREQUENCIES + _USUAL_RESIDUES) / (counts.sum() + _USUAL_RESIDUES)
    return HOMOLOGUE * vouching + USAGE * np.log2(np.append(favour, [1, 1]), dtype=np.float32)[amino_acids]


def _calls(family: Family, scores: Scores, probabilities: np.ndarray) -> list[Call]:
    coding, calls = probabilities.sum(axis=2), []
    bits = (probabilities * scores.codons).sum(axis=2) / np.maximum(coding, 1e-9)
    for sequence, strand, frame in np.ndindex(len(family), len(STRANDS), 3):
        span = family.span(sequence)
        is_called = coding[span, strand][frame::3] > LEAST_PROBABILITY
        runs = np.flatnonzero(np.diff(is_called, prepend=False, append=False)).reshape(-1, 2)
        for first, stop in (span.start + frame + 3 * runs).tolist():
            calls.append(Call(sequence, strand, first - 2, stop - 2, float(bits[first:stop:3, strand].sum())))
    return sorted((call for call in calls if call.stop - call.start >= 3 * FEWEST_CODONS), key=lambda call: call.start)


def call_segments(alignment: Alignment, genetic_code: int) -> list[Call]:
    layout, evidence = layout_of(alignment), evidence_of(alignment, genetic_code)
    family = layout.family
    amino_acids = np.column_stack([Translation(genetic_code).amino_acids(family, sign) for sign in STRANDS])
    scores = scores_of(family, amino_acids, evidence, genetic_code)
    if layout.confidence is None:
        # An aligner that gives no confidence also claims the best chance matches, which look coding by selection.
        scores.edges[..., GENE_END] -= 1.5 * np.log2(max(family.lengths.mean() / 30, 1))
    learnt = _learnt(family, amino_acids, _probabilities(family, scores).sum(axis=2), evidence.column)
    return _calls(family, scores, _probabilities(family, scores._replace(codons=scores.codons + learnt[..., None])))


def whole_codons(alignment: Alignment, genetic_code: int) -> list[Call]:
    """The runs of whole codons, in an alignment that was made of codons."""
    layout = layout_of(alignment).padded()
    offsets, column = layout.family.offsets, layout.column_of
    ends = 2 + np.flatnonzero((column[2:] % 3 == 2) & (column[2:] - column[:-2] == 2) & layout.are_coding(column[2:]))
    owner = np.searchsorted(offsets, ends, "right") - 1
    ends, owner = ends[ends - 2 >= offsets[owner]], owner[ends - 2 >= offsets[owner]]
    firsts = np.flatnonzero((np.diff(ends, prepend=-9) != 3) | (np.diff(owner, prepend=-1) != 0))
    counts = np.diff(firsts, append=len(ends))
    # Each codon that is no stop is a little evidence.
    weights = counts * -np.log2(np.mean(codon_table(genetic_code) != STOP))
    rows = zip(owner[firsts].tolist(), (ends[firsts] - 2).tolist(), counts.tolist(), weights.tolist(), strict=True)
    return [Call(sequence, 0, start, start + 3 * count, weight) for sequence, start, count, weight in rows]
