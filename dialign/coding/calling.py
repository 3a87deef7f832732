"""Coding segments from the evidence of an alignment, made to agree across sequences."""

from __future__ import annotations

from typing import NamedTuple

import networkx as nx
import numpy as np

from dialign.coding.evidence import Evidence, evidence_of, usage_bits
from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import AMINO_ACIDS, STOP
from dialign.runtime.jit import kernel
from dialign.scoring.genetic_codes import Translation

STRANDS = "+-"
# All in bits. A segment must earn the first to be called, less the second for each end that looks like a gene's.
ENTRY, GENE_END = 15.0, 3.0
# Whatever its ends, one member of a group must have this weight and length: tiny open frames abound.
LEAST_WEIGHT, LEAST_BASES = 10.0, 27
# What a codon adds besides its substitutions; and the share of its amino acid's usage that is believed.
OPEN_FRAME, UNALIGNED, OWN_STOP, USAGE = 0.1, -0.4, -10.0, 0.8
# In the second pass, for a codon whose homologue is coding in another sequence.
HOMOLOGUE = 1.0


class Call(NamedTuple):
    """Codons end at family positions `start` + 2, `start` + 5, ... up to `stop` - 1."""

    sequence: int
    strand: int
    start: int
    stop: int
    weight: float

    @property
    def codon_ends(self) -> slice:
        return slice(self.start + 2, self.stop, 3)

    def is_sound(self, least_weight: float) -> bool:
        return self.weight >= least_weight and self.stop - self.start >= LEAST_BASES


@kernel
def _best_segments(bits: np.ndarray, ends: np.ndarray, best: np.ndarray, opened: np.ndarray, calls: np.ndarray) -> int:
    """The best set of separate runs of codons. Fills `calls` with (strand, start, stop).

    ends[0 | 1, strand, p] is added for a run whose first | last codon ends with base p. best[p] is the score of the
    first p bases; opened[strand, p] the same, given that a codon ends there.
    """
    size = bits.shape[1]
    for p in range(3, size + 1):
        best[p] = best[p - 1]
        for strand in range(2):
            opened[strand, p] = max(opened[strand, p - 3], best[p - 3] + ends[0, strand, p - 1]) + bits[strand, p - 1]
            best[p] = max(best[p], opened[strand, p] + ends[1, strand, p - 1])
    count, p = 0, size
    while p >= 3:
        if best[p] == best[p - 1]:
            p -= 1
            continue
        strand, calls[count, 2] = int(best[p] != opened[0, p] + ends[1, 0, p - 1]), p
        while opened[strand, p - 3] > best[p - 3] + ends[0, strand, p - 1]:
            p -= 3
        p -= 3
        calls[count, 0], calls[count, 1], count = strand, p, count + 1
    return count


def _end_bits(amino_acids: np.ndarray) -> np.ndarray:
    """`ends` for `_best_segments`: the cost of entry, less a reward for starting with ATG or ending before a stop."""
    starts, stops = GENE_END * (amino_acids == AMINO_ACIDS.index("M")), GENE_END * (amino_acids == STOP)
    return np.array([[starts[0], np.roll(stops[1], 3)], [np.roll(stops[0], -3), starts[1]]]) - ENTRY / 2


def _calls(alignment: Alignment, bits: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> list[Call]:
    calls = []
    for sequence in range(len(alignment)):
        span = layout_of(alignment).family.span(sequence)
        size = span.stop - span.start
        found, opened = np.empty((size // 3 + 1, 3), np.int64), np.full((2, size + 1), -np.inf)
        count = _best_segments(bits[:, span].copy(), ends[..., span].copy(), np.zeros(size + 1), opened, found)
        for strand, start, stop in found[:count][::-1].tolist():
            call = Call(sequence, strand, span.start + start, span.start + stop, 0)
            calls.append(call._replace(weight=float(weights[strand, call.codon_ends].sum())))
    return calls


def _columns(call: Call, evidence: Evidence) -> np.ndarray:
    columns = evidence.column[call.codon_ends]
    return columns[columns >= 0]


def _agreeing(calls: list[Call], evidence: Evidence, least: float) -> list[Call]:
    """Segments that share codons form a group, which needs a member of weight `least`.

    A group also goes if a heavier one reads most of its columns in another frame.
    """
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
        if len(columns) and any(calls[index].is_sound(least) for index in group) and taken[columns].mean() <= 0.5:
            taken[columns - 1] = taken[columns] = taken[columns + 1] = True
            kept += group
    return [calls[index] for index in sorted(kept)]


def call_segments(alignment: Alignment, genetic_code: int) -> list[Call]:
    layout = layout_of(alignment)
    evidence, translation = evidence_of(alignment, genetic_code), Translation(genetic_code)
    bits = evidence.bits + np.where(
        evidence.column >= 0, OPEN_FRAME + USAGE * usage_bits(layout.family, genetic_code), UNALIGNED
    )
    amino_acids = np.array([translation.amino_acids(layout.family, sign) for sign in STRANDS])
    bits, ends = np.where(amino_acids == STOP, np.minimum(bits, OWN_STOP), bits), _end_bits(amino_acids)
    # An aligner that gives no confidence also claims the best chance matches, which look coding by selection.
    chance = 0 if layout.confidence is not None else 3 * np.log2(max(layout.family.lengths.mean() / 30, 1))
    least = LEAST_WEIGHT + chance
    # An exon too short to be called by itself is called if it is part of a longer segment elsewhere, as in an mRNA.
    coding = np.zeros((2, alignment.width + 1))
    for call in _agreeing(_calls(alignment, bits, ends, bits), evidence, least):
        coding[call.strand, _columns(call, evidence)] = HOMOLOGUE
    return _agreeing(_calls(alignment, bits + coding[:, evidence.column], ends, bits), evidence, least)
