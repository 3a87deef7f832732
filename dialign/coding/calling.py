"""Coding segments from the evidence of an alignment, made to agree across sequences."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.coding.evidence import Evidence, evidence_of
from dialign.coding.signals import ANYWHERE, own_bits
from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import STOP
from dialign.runtime.jit import kernel
from dialign.scoring.genetic_codes import Translation, codon_table

STRANDS = "+-"
# All in bits. One member of a group must have this weight, its ends included, and this length: tiny open frames abound.
LEAST_WEIGHT, LEAST_BASES = 1.0, 27
# A segment with no homologue needs this much more.
ALONE = 3.0
# How far the signals at a codon are replaced by the mean of its homologues.
SHARED = 0.5
# What a codon adds besides its substitutions; and the share of its usage that is believed.
OPEN_FRAME, UNALIGNED, OWN_STOP, USAGE = 0.03, -1.0, -12.0, 0.9
# An exon under diversifying selection is read with this share of the evidence of substitutions, at this cost.
RELAXED_SHARE, RELAXED_COST = 0.2, -2.0
# In the second pass, for a codon whose homologue is coding in another sequence.
HOMOLOGUE = 0.6
# And for an end with a signal this strong, near a segment of the first pass on the same strand.
NEAR, SIGNAL, _GENE_REACH = 3.0, 1.0, 3000
_SHORTEST_INTRON = 60


class Call(NamedTuple):
    """Codons end at family positions `start` + 2, `start` + 5, ... up to `stop` - 1."""

    sequence: int
    strand: int
    start: int
    stop: int
    weight: float
    end_bits: float = 0

    @property
    def codon_ends(self) -> slice:
        return slice(self.start + 2, self.stop, 3)

    def is_sound(self, least_weight: float) -> bool:
        return self.weight + self.end_bits >= least_weight and self.stop - self.start >= LEAST_BASES


@kernel
def _best_segments(bits: np.ndarray, ends: np.ndarray, best: np.ndarray, opened: np.ndarray, calls: np.ndarray) -> int:
    """The best set of separate runs of codons. Fills `calls` with (reading, start, stop).

    ends[0 | 1, reading, p] is added for a run whose first | last codon ends with base p. best[p] is the score of the
    first p bases; opened[reading, p] the same, given that a codon ends there.
    """
    size = bits.shape[1]
    for p in range(3, size + 1):
        best[p] = best[p - 1]
        for reading in range(len(bits)):
            opening = best[p - 3] + ends[0, reading, p - 1]
            opened[reading, p] = max(opened[reading, p - 3], opening) + bits[reading, p - 1]
            best[p] = max(best[p], opened[reading, p] + ends[1, reading, p - 1])
    count, p = 0, size
    while p >= 3:
        if best[p] == best[p - 1]:
            p -= 1
            continue
        reading, stop = 0, p
        while best[p] != opened[reading, p] + ends[1, reading, p - 1]:
            reading += 1
        while opened[reading, p - 3] > best[p - 3] + ends[0, reading, p - 1]:
            p -= 3
        p -= 3
        calls[count, 0], calls[count, 1], calls[count, 2] = reading, p, stop
        count += 1
    return count


def _calls(alignment: Alignment, bits: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> list[Call]:
    calls = []
    for sequence in range(len(alignment)):
        span = layout_of(alignment).family.span(sequence)
        size = span.stop - span.start
        found, opened = np.empty((size // 3 + 1, 3), np.int64), np.full((len(bits), size + 1), -np.inf)
        count = _best_segments(bits[:, span].copy(), ends[..., span].copy(), np.zeros(size + 1), opened, found)
        for reading, start, stop in found[:count][::-1].tolist():
            call = Call(sequence, reading % 2, span.start + start, span.start + stop, 0)
            end_bits = ends[0, reading, call.start + 2] + ends[1, reading, call.stop - 1]
            calls.append(call._replace(weight=float(weights[reading, call.codon_ends].sum()), end_bits=end_bits))
    return calls


def _columns(call: Call, evidence: Evidence) -> np.ndarray:
    columns = evidence.column[call.codon_ends]
    return columns[columns >= 0]


def _agreeing(calls: list[Call], evidence: Evidence, least: float) -> list[Call]:
    """Segments that share codons form a group, which needs a member of weight `least`.

    A group also goes if a heavier one reads most of its columns in another frame.
    """
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(range(len(calls)))
    first_to_read: dict[tuple[int, int], int] = {}
    for index, call in enumerate(calls):
        others = {
            first_to_read.setdefault((call.strand, column), index) for column in _columns(call, evidence).tolist()
        }
        graph.add_edges_from((index, other) for other in others)
    groups = sorted(map(sorted, nx.connected_components(graph)), key=lambda group: -sum(calls[i].weight for i in group))
    taken, kept = np.zeros(evidence.column.max() + 3, bool), []
    for group in groups:
        columns = np.unique(np.concatenate([_columns(calls[index], evidence) for index in group]))
        is_sound = any(calls[index].is_sound(least + ALONE * (len(group) == 1)) for index in group)
        if is_sound and 2 * taken[columns].sum() <= len(columns):
            taken[columns - 1] = taken[columns] = taken[columns + 1] = True
            kept += group
    return [calls[index] for index in sorted(kept)]


def _bits(layout: Layout, evidence: Evidence, genetic_code: int) -> tuple[np.ndarray, np.ndarray]:
    """`bits` and `ends` for `_best_segments`. It reads both strands, and then both under relaxed selection."""
    amino_acids = np.array([Translation(genetic_code).amino_acids(layout.family, sign) for sign in STRANDS])
    usage, ends = own_bits(layout.family, amino_acids, genetic_code)
    for own_ends in ends.reshape(4, -1):
        means = np.bincount(evidence.column + 1, own_ends) / np.maximum(np.bincount(evidence.column + 1), 1)
        own_ends += SHARED * (evidence.column >= 0) * (means[evidence.column + 1] - own_ends)
    # Where much of a sequence has homologues, what has none is seldom coding.
    shared = np.add.reduceat(evidence.column >= 0, layout.family.offsets[:-1], dtype=int) / layout.family.lengths
    unaligned = np.repeat(UNALIGNED * np.minimum(shared * 10, 1), layout.family.lengths)
    own = USAGE * usage + np.where(evidence.column >= 0, OPEN_FRAME, unaligned)
    bits = np.concatenate([own + evidence.bits, own + RELAXED_SHARE * evidence.bits])
    is_stop = np.tile(amino_acids == STOP, (2, 1))
    return np.where(is_stop, np.minimum(bits, OWN_STOP), bits), np.concatenate([ends, ends + RELAXED_COST / 2], axis=1)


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


def call_segments(alignment: Alignment, genetic_code: int) -> list[Call]:
    layout, evidence = layout_of(alignment), evidence_of(alignment, genetic_code)
    bits, ends = _bits(layout, evidence, genetic_code)
    # An aligner that gives no confidence also claims the best chance matches, which look coding by selection.
    chance = 0 if layout.confidence is not None else 3 * np.log2(max(layout.family.lengths.mean() / 30, 1))
    least = LEAST_WEIGHT + chance
    first = _agreeing(_calls(alignment, bits, ends, bits), evidence, least)
    # An exon too short to be called by itself is called if it is part of a longer segment elsewhere, as in an mRNA.
    coding, is_near = np.zeros((2, alignment.width + 1)), np.zeros((2, bits.shape[1]), bool)
    for call in first:
        coding[call.strand, _columns(call, evidence)] = HOMOLOGUE
        span = layout.family.span(call.sequence)
        is_near[call.strand, max(call.start - _GENE_REACH, span.start) : min(call.stop + _GENE_REACH, span.stop)] = True
    for call in first:
        is_near[call.strand, max(call.start - _SHORTEST_INTRON, 0) : call.stop + _SHORTEST_INTRON] = False
    # So is one that has the signals of an exon and lies beside another.
    ends += NEAR * (np.tile(is_near, (2, 1)) & (ends > ANYWHERE + SIGNAL))
    return _agreeing(_calls(alignment, bits + np.tile(coding[:, evidence.column], (2, 1)), ends, bits), evidence, least)
