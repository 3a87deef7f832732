"""The probability that each codon is coding, over all ways to cut a sequence into genes (after Burge & Karlin 1997).

A gene lies on one strand, and is exons with introns between them. An intron may split a codon, so the next exon must
supply the rest: that is how a sure exon vouches for its neighbour's frame. Each exon is read in one of several
*regimes* of selection. The model looks the same from either end, so one kernel makes both passes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.runtime.jit import helper, kernel

LEFT, RIGHT = range(2)
# Beyond the last whole codon at either side of an exon lie 0, 1 or 2 bases and then an intron; or the gene ends there.
SPLITS, GENE_END = 3, 3
STRANDS = 2
SHORTEST_INTRON = 45
# Introns are short or long: the share of each kind, and its mean length beyond the shortest.
INTRONS = ((0.55, 50.0), (0.45, 1500.0))
FRAMESHIFT_BITS = -14.0
# A user's sequence is likely to hold some gene, so the way that has none counts this much less.
NO_GENE_BITS = -7.5
_MOST_BITS = 20.0
_RING = 64
_HUGE_BITS = 200


class Scores(NamedTuple):
    """For the codon that ends at each position; in bits, or as odds against DNA that codes nothing."""

    codons: np.ndarray  # [position, strand, regime]
    edges: np.ndarray  # [position, LEFT | RIGHT, strand, split | GENE_END]: for being an exon's outermost
    regimes: np.ndarray  # [regime]: for each exon

    def between(self, span: slice) -> Scores:
        return self._replace(codons=self.codons[span], edges=self.edges[span])


class _Recent(NamedTuple):
    """The summed odds of the paths that reach each state, at the last positions, in a ring."""

    outside: np.ndarray  # [position]
    exons: np.ndarray  # [position, strand, regime]: a codon ends there
    introns: np.ndarray  # [position, strand, bases of the split codon that lie before it, kind]


class _Entries(NamedTuple):
    odds: np.ndarray  # [position, strand, regime]: of all that comes before a codon, given that it is coding
    exponent: np.ndarray  # [position]: those are over this power of two


@helper
def _read_codon(odds: Scores, at: int, strand: int, shift: float, recent: _Recent, entries: _Entries) -> float:
    before, left = (at - 3) % _RING, odds.edges[at, LEFT, strand]
    opening = recent.outside[before] * left[GENE_END]
    for split in range(SPLITS):
        for kind in range(len(INTRONS)):
            opening += recent.introns[before, strand, -split % SPLITS, kind] * left[split]
    total = 0.0
    for regime in range(len(odds.regimes)):
        shifted = recent.exons[(at - 4) % _RING, strand, regime] + recent.exons[(at - 5) % _RING, strand, regime]
        entry = (recent.exons[before, strand, regime] + shift * shifted + odds.regimes[regime] * opening) * (at >= 2)
        entries.odds[at, strand, regime] = entry
        recent.exons[at % _RING, strand, regime] = entry * odds.codons[at, strand, regime]
        total += recent.exons[at % _RING, strand, regime]
    return total


@helper
def _pass_introns(odds: Scores, at: int, strand: int, introns: np.ndarray, recent: _Recent) -> None:
    start, exons = at - SHORTEST_INTRON, 0.0
    for regime in range(len(odds.regimes)):
        exons += recent.exons[start % _RING, strand, regime]
    for split in range(SPLITS):
        entering = exons * odds.edges[max(start, 0), RIGHT, strand, split]
        for kind in range(len(introns)):
            going_on = recent.introns[(at - 1) % _RING, strand, split, kind] * introns[kind, 1]
            recent.introns[at % _RING, strand, split, kind] = going_on + entering * introns[kind, 0]


@helper
def _scale(values: np.ndarray, factor: float) -> None:
    for index in np.ndindex(values.shape):
        values[index] *= factor


@kernel
def _forward(odds: Scores, introns: np.ndarray, shift: float, recent: _Recent, entries: _Entries) -> float:
    """Returns the total in bits. `introns` is [kind, odds of entering and leaving | of going on]."""
    exponent = 0
    for at in range(len(odds.codons)):
        outside = recent.outside[(at - 1) % _RING]
        for strand in range(STRANDS):
            outside += _read_codon(odds, at, strand, shift, recent, entries) * odds.edges[at, RIGHT, strand, GENE_END]
            _pass_introns(odds, at, strand, introns, recent)
        recent.outside[at % _RING], entries.exponent[at] = outside, exponent
        if outside > 2.0**_HUGE_BITS:
            _scale(recent.outside, 2.0**-_HUGE_BITS)
            _scale(recent.exons, 2.0**-_HUGE_BITS)
            _scale(recent.introns, 2.0**-_HUGE_BITS)
            exponent += _HUGE_BITS
    return np.log2(recent.outside[(len(odds.codons) - 1) % _RING]) + exponent


def _as_odds(bits: Scores) -> Scores:
    return Scores(*(np.exp2(np.minimum(values, _MOST_BITS), dtype=np.float32) for values in bits))


def _passed(odds: Scores) -> tuple[float, _Entries]:
    size, _, regimes = odds.codons.shape
    recent = _Recent(
        np.ones(_RING), np.zeros((_RING, STRANDS, regimes)), np.zeros((_RING, STRANDS, SPLITS, len(INTRONS)))
    )
    entries = _Entries(np.empty(odds.codons.shape), np.empty(size, np.int64))
    introns = np.array([(share / mean, 1 - 1 / mean) for share, mean in INTRONS])
    return _forward(odds, introns, 2.0**FRAMESHIFT_BITS, recent, entries), entries


def total_bits(bits: Scores) -> float:
    """For one sequence: the evidence that it holds any gene."""
    return _passed(_as_odds(bits))[0]


def mirrored(values: np.ndarray) -> np.ndarray:
    """Of the same codons, read from the other end."""
    return np.roll(values[::-1], 2, axis=0)


def coding_probabilities(bits: Scores) -> np.ndarray:
    """For one sequence: [position, strand, regime]."""
    odds = _as_odds(bits)
    total, before = _passed(odds)
    _, after = _passed(Scores(mirrored(odds.codons), np.ascontiguousarray(mirrored(odds.edges)[:, ::-1]), odds.regimes))
    total += np.log2(1 + (2**NO_GENE_BITS - 1) * 2**-total)
    exponent = (before.exponent + mirrored(after.exponent) - total)[:, None, None]
    # Both passes have counted the regime of the codon's own exon.
    return before.odds * (mirrored(after.odds) * (odds.codons / odds.regimes)) * np.exp2(np.minimum(exponent, 900))
