"""How much each aligned codon looks like coding DNA, from the pattern of its substitutions.

Similarity says nothing of the frame: a conserved exon is similar in all six, and between close sequences so is an
intron. So the odds are conditional on the number of bases in which two codons differ, and ask only which bases
changed: coding DNA avoids stops, and mostly prefers silent and conservative changes (after Badger & Olsen's CRITICA).
Under diversifying selection it is the silent ones that are rare.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import STOP, UNKNOWN_BASE
from dialign.engine.confidence import spanning_tree
from dialign.runtime.jit import kernel
from dialign.scoring.genetic_codes import PEPTIDE_LETTERS, codon_table
from dialign.scoring.matrices import load_matrix

CODONS = 64
_TRANSITION_ODDS = 2.5
# A stop in one sequence may be a pseudogene or the gene's end, so it weighs only this much against the others.
_STOP_ODDS = 0.03
# A gap that breaks the frame is this much rarer in coding DNA, where it is mostly an error of the sequence.
_SHIFT_ODDS = 0.03
# Much that is conserved and does not code has few gaps too, so the lack of one counts for no more than this at a base.
_MOST_FRAME_BITS = 0.06
# Homologues whose evidence is counted; more add little, since they are not independent.
_MOST_SEQUENCES = 200
# For each regime of selection: how often a change of amino acid is kept, beside a silent one, and the power to which
# BLOSUM62's odds tell those changes apart.
REGIMES = ((0.14, 1.0), (1.0, 0.3), (2.5, 0.2))


class Evidence(NamedTuple):
    """For the codon that ends at each position."""

    bits: np.ndarray  # [position, strand, regime]: from all the sequences that share it; 0 if none does
    column: np.ndarray  # [position]: the column of its middle base if it is aligned whole, else -1
    frame_bits: np.ndarray  # [position]: for its homologues keeping the frame there, or breaking it
    divergence: float  # the shares of bases that differ, summed over the pairs that were compared


@functools.cache
def substitution_bits(genetic_code: int, kept: float, power: float) -> np.ndarray:
    """[strand, codon, codon]: log2 of how much likelier one turns into the other in coding DNA than in neutral."""
    bases = np.array(list(np.ndindex(4, 4, 4)))
    changes = bases[:, None] ^ bases[None, :]  # 2 for A with G, and for C with T
    neutral, differences = np.where(changes == 2, _TRANSITION_ODDS, 1).prod(axis=2), (changes > 0).sum(axis=2)
    accepted = kept * np.exp2(power * load_matrix("BLOSUM62").among(PEPTIDE_LETTERS) / 3)
    table, bits = codon_table(genetic_code), np.zeros((2, CODONS, CODONS))
    for strand, read in enumerate((bases, 3 - bases[:, ::-1])):
        amino_acids = table[tuple(read.T)]
        selection = accepted[np.ix_(amino_acids, amino_acids)]
        selection[amino_acids[:, None] == amino_acids] = 1
        selection[amino_acids == STOP] = selection[:, amino_acids == STOP] = _STOP_ODDS * kept
        for count in (1, 2, 3):
            chance = neutral * (differences == count)
            mean = (chance * selection).sum(axis=1, keepdims=True) / chance.sum(axis=1, keepdims=True)
            bits[strand] += np.log2(selection / mean) * (differences == count)
        # Into a stop is the direction that was computed; out of one is as bad.
        bits[strand, amino_acids == STOP] = bits[strand].T[amino_acids == STOP]
    return (bits + bits.transpose(0, 2, 1)) / 2


@kernel
def _add_substitutions(codons: np.ndarray, nearest: np.ndarray, bits: np.ndarray, totals: np.ndarray) -> None:
    """`codons` is [sequence, column] or -1. Each sequence is compared with the nearest before it that has the codon.

    Those comparisons form a tree, so a substitution is counted about once.
    """
    for sequence in range(1, len(codons)):
        for column in range(codons.shape[1]):
            for other in nearest[sequence, : sequence if codons[sequence, column] >= 0 else 0]:
                if codons[other, column] >= 0:
                    for reading in range(len(bits)):
                        totals[column, reading] += bits[reading, codons[other, column], codons[sequence, column]]
                    break


def _frame_bits(layout: Layout, edges: list[tuple[int, int]]) -> tuple[np.ndarray, float]:
    """[column]: for the gaps between these pairs of rows, which in coding DNA are whole codons; and their divergence.

    The rate of the other gaps is that of the family, so it says nothing of sequences that are coding throughout.
    """
    bits, expected, divergence = np.zeros(layout.width), 0.0, 0.0
    for pair in edges:
        one, other = (span.start + np.flatnonzero(layout.aligned[span]) for span in map(layout.family.span, pair))
        shared, first, second = np.intersect1d(layout.column_of[one], layout.column_of[other], True, True)
        first, second = one[first], other[second]
        divergence += np.count_nonzero(layout.family.codes[first] != layout.family.codes[second]) / max(len(shared), 1)
        breaks = np.flatnonzero(np.diff(first - second) % 3)
        rate = len(breaks) / max(len(shared), 1) * (1 - _SHIFT_ODDS) / np.log(2)
        bits[shared] += rate
        for side in (breaks, breaks + 1):
            bits[shared[side]] += np.log2(_SHIFT_ODDS) / 2
        expected += rate
    return (bits * _MOST_FRAME_BITS / max(expected, _MOST_FRAME_BITS)).astype(np.float32), divergence


def evidence_of(alignment: Alignment, genetic_code: int) -> Evidence:
    layout = layout_of(alignment)
    family, aligned = layout.family, layout.aligned & (layout.family.codes < UNKNOWN_BASE)
    at, codes = layout.column_of.astype(np.int64), family.codes.astype(np.int64)
    whole = np.zeros(len(at), bool)
    whole[2:] = aligned[2:] & aligned[1:-1] & aligned[:-2]
    whole[family.offsets[:-1]] = whole[np.minimum(family.offsets[:-1] + 1, len(at) - 1)] = False
    ends = np.flatnonzero(whole)
    # Codons are homologous if all three of their columns agree.
    keys = (at[ends - 1] * 1024 + np.minimum(at[ends - 1] - at[ends - 2], 1023)) * 1024 + np.minimum(
        at[ends] - at[ends - 1], 1023
    )
    _, triple, holders = np.unique(keys, return_inverse=True, return_counts=True)
    counted = np.linspace(0, len(family) - 1, min(len(family), _MOST_SEQUENCES)).astype(int)
    distances = alignment.take(counted).distances()
    order = np.append(0, spanning_tree(distances)[0]).astype(int)
    row_of = np.full(len(family), -1)
    row_of[counted[order]] = np.arange(len(order))
    rows = row_of[np.searchsorted(family.offsets, ends, "right") - 1]
    codons = np.full((len(order), len(holders)), -1, np.int8)
    codons[rows[rows >= 0], triple[rows >= 0]] = (16 * codes[ends - 2] + 4 * codes[ends - 1] + codes[ends])[rows >= 0]
    earlier = np.where(np.tri(len(order), k=-1, dtype=bool), distances[np.ix_(order, order)], np.inf)
    tables = np.stack([substitution_bits(genetic_code, *regime) for regime in REGIMES], axis=1)
    totals = np.zeros((len(holders), 2 * len(REGIMES)))
    _add_substitutions(codons, np.argsort(earlier, axis=1, kind="stable"), tables.reshape(-1, CODONS, CODONS), totals)
    bits, column = np.zeros((len(at), 2 * len(REGIMES)), np.float32), np.full(len(at), -1)
    bits[ends], column[ends] = totals[triple], np.where(holders[triple] > 1, at[ends - 1], -1)
    in_turn = counted[order].tolist()
    edges = [(in_turn[row], in_turn[earlier[row].argmin()]) for row in range(1, len(in_turn))]
    of_columns, divergence = _frame_bits(layout, edges)
    frame_bits = np.convolve(of_columns[at], np.ones(3, np.float32))[: len(at)]
    return Evidence(bits.reshape(len(at), 2, -1), column, frame_bits, divergence)
