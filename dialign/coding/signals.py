"""What one sequence says of its genes by itself: codon usage, open frames, and the signals at the ends of exons.

Each result is in bits, for the codon that ends at each position of the forward strand.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dialign.coding.genes import SPLITS, mirrored
from dialign.core.sequences import AMINO_ACIDS, BASES, STOP, UNKNOWN_BASE, Family, owners
from dialign.scoring.codon_usage import CODON_USAGE
from dialign.scoring.genetic_codes import codon_table
from dialign.scoring.matrices import AMINO_ACID_FREQUENCIES

# How far the usage of a known genome is believed, against amino acids alone.
GENOME_SHARE = 0.8
# Per cent A, C, G and T round the ends of an intron: rounded from the well-known consensus of GT-AG introns.
_DONOR = [(33, 37, 18, 12), (60, 13, 14, 13), (8, 4, 81, 7), (0, 0, 100, 0), (0, 1, 0, 99)]
_DONOR += [(55, 3, 39, 3), (71, 8, 12, 9), (7, 5, 82, 6), (16, 16, 21, 47)]
_ACCEPTOR = [(11, 31, 12, 46)] * 10 + [
    (24, 30, 21, 25),
    (5, 68, 1, 26),
    (100, 0, 0, 0),
    (0, 0, 100, 0),
    (25, 14, 50, 11),
]
_EXON_BASES_IN_DONOR, _INTRON_BASES_IN_ACCEPTOR = 3, len(_ACCEPTOR) - 1
# What the end of a gene costs: anywhere; at a start codon; at a stop; at the end of the sequence.
ANYWHERE, AT_START, AT_STOP, AT_END = -21.0, -12.0, -11.5, -7.0
# Before a splice site's own bits: at an intron, and where the exon beyond it is not in the sequence or not found.
AT_INTRON, AT_LONE_SITE = -5.5, -18.7
# A site is no worse than this, since a few introns are not GT-AG.
_WORST_SITE = -12.0
_COMPOSITION_REACH, _PRIOR_BASES = 500, 100


def _shifted(values: np.ndarray, family: Family, step: int, outside: float) -> np.ndarray:
    """The value `step` positions further on in the same sequence."""
    owner = owners(family.offsets)
    return np.where(np.roll(owner, -step) == owner, np.roll(values, -step), outside)


def _base_bits(family: Family) -> np.ndarray:
    """[position]: log2 of the frequency of its base in the DNA round it, on both strands."""
    is_strong = np.where(family.codes < UNKNOWN_BASE, (family.codes == 1) | (family.codes == 2), 0.5)
    sums, at, owner = np.append(0, np.cumsum(is_strong)), np.arange(len(is_strong)), owners(family.offsets)
    first = np.maximum(at - _COMPOSITION_REACH, family.offsets[owner])
    stop = np.minimum(at + _COMPOSITION_REACH, family.offsets[owner + 1])
    share = (sums[stop] - sums[first] + _PRIOR_BASES / 2) / (stop - first + _PRIOR_BASES)
    return np.log2(np.where(is_strong, share, 1 - share) / 2)


def _usage_bits(family: Family, genetic_code: int) -> Iterator[np.ndarray]:
    """For each kind of usage: of a codon in a gene, over the same bases in the DNA round it. Stops get 0."""
    table = codon_table(genetic_code).ravel()
    codes = [_shifted(family.codes, family, step, UNKNOWN_BASE).astype(np.int64) for step in (-2, -1, 0)]
    is_known = np.max(codes, axis=0) < UNKNOWN_BASE
    codon = (16 * codes[0] + 4 * codes[1] + codes[2]) * is_known
    base_bits = _base_bits(family)
    chance = np.exp2(base_bits + np.roll(base_bits, 1) + np.roll(base_bits, 2))
    # Pairs of bases have their own biases, such as the lack of CG, and other frames of a gene share those.
    counts = np.bincount(codon[is_known], minlength=len(table)) + _PRIOR_BASES / 4
    expected = counts.sum() * _mean_chance(family)
    chance *= (counts / expected)[codon]
    among_synonyms = counts / np.bincount(table, counts)[table]
    usual = np.append(AMINO_ACID_FREQUENCIES, [1, 1])[table] * among_synonyms
    genomes = CODON_USAGE.values() if np.array_equal(table, codon_table(1).ravel()) else ()
    for usage in (usual, *(usual + GENOME_SHARE * (np.array(known) / 1000 - usual) for known in genomes)):
        yield (np.log2(usage[codon] / chance) * (is_known & (table[codon] != STOP))).astype(np.float32)


def _mean_chance(family: Family) -> np.ndarray:
    """[codon]: its frequency among random bases with the family's share of G and C."""
    counts = np.bincount(family.codes, minlength=UNKNOWN_BASE)[: len(BASES)] + _PRIOR_BASES / 4
    shares = (counts + counts[::-1]) / (2 * counts.sum())
    return np.einsum("a,b,c->abc", shares, shares, shares).ravel()


def _site_bits(family: Family, site: list[tuple[int, int, int, int]], before: int) -> np.ndarray:
    """[position]: for the site lying so that `before` of its bases come before that position."""
    odds = np.column_stack([(np.array(site) + 0.1) / 25, np.full(len(site), 0.25)])
    parts = (np.log2(row)[_shifted(family.codes, family, step - before, UNKNOWN_BASE)] for step, row in enumerate(odds))
    return sum(parts, np.zeros(len(family.codes)))


def _edge_bits(family: Family, amino_acids: np.ndarray) -> np.ndarray:
    """[position, first | last, split | GENE_END]: for being the first or last whole codon of an exon."""
    acceptors = np.maximum(_site_bits(family, _ACCEPTOR, _INTRON_BASES_IN_ACCEPTOR), _WORST_SITE)
    donors = np.maximum(_site_bits(family, _DONOR, _EXON_BASES_IN_DONOR), _WORST_SITE)
    firsts = [_shifted(acceptors, family, -2 - split, _WORST_SITE) for split in range(SPLITS)]
    lasts = [_shifted(donors, family, 1 + split, _WORST_SITE) for split in range(SPLITS)]
    anywhere, edges = np.full(len(amino_acids), ANYWHERE), []
    starts = np.where(amino_acids == AMINO_ACIDS.index("M"), AT_START, ANYWHERE)
    stops = np.where(_shifted(amino_acids, family, 3, 0) == STOP, AT_STOP, ANYWHERE)
    for sites, codons, outward in ((firsts, starts, -5), (lasts, stops, 3)):
        ends = np.max(
            [codons, _shifted(anywhere, family, outward, AT_END), np.max(sites, axis=0) + AT_LONE_SITE], axis=0
        )
        edges.append(np.column_stack([*(np.array(sites) + AT_INTRON), ends]).astype(np.float32))
    return np.stack(edges, axis=1)


def _other_strand(family: Family) -> Family:
    return Family(tuple(record.reverse_complement(family.type) for record in family.records[::-1]), family.type)


def usage_bits(family: Family, genetic_code: int) -> Iterator[np.ndarray]:
    """[position, strand] for each kind of usage."""
    strands = _usage_bits(family, genetic_code), _usage_bits(_other_strand(family), genetic_code)
    return (np.column_stack([own, mirrored(other)]) for own, other in zip(*strands, strict=True))


def edge_bits(family: Family, amino_acids: np.ndarray) -> np.ndarray:
    """As `Scores.edges`. `amino_acids` is [position, strand]."""
    other = mirrored(_edge_bits(_other_strand(family), mirrored(amino_acids[:, 1])))[:, ::-1]
    return np.stack([_edge_bits(family, amino_acids[:, 0]), other], axis=2)
