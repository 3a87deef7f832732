"""What one sequence says of its genes by itself: codon usage, open frames, and the signals at the ends of exons.

Each result is in bits, for the codon that ends at each position of the forward strand.
"""

from __future__ import annotations

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, BASES, STOP, UNKNOWN_BASE, Family, owners
from dialign.scoring.genetic_codes import codon_table
from dialign.scoring.matrices import AMINO_ACID_FREQUENCIES

# Human codons in a thousand, from AAA to TTT (Codon Usage Database; Nakamura et al. 2000).
_HUMAN_USAGE = np.array([
    24.4, 19.1, 31.9, 17.0, 15.1, 18.9, 6.1, 13.1, 12.2, 19.5, 12.0, 12.1, 7.5, 20.8, 22.0, 16.0,
    12.3, 15.1, 34.2, 10.9, 16.9, 19.8, 6.9, 17.5, 6.2, 10.4, 11.4, 4.5, 7.2, 19.6, 39.6, 13.2,
    29.0, 25.1, 39.6, 21.8, 15.8, 27.7, 7.4, 18.4, 16.5, 22.2, 16.5, 10.8, 7.1, 14.5, 28.1, 11.0,
    1.0, 15.3, 0.8, 12.2, 12.2, 17.7, 4.4, 15.2, 1.6, 12.6, 13.2, 10.6, 7.7, 20.3, 12.9, 17.6,
])  # fmt: skip
# How far that is believed, against amino acids alone.
HUMAN_SHARE = 0.9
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
# What an end of a segment costs: anywhere; at a start or stop codon; at the end of the sequence; at a splice site,
# before the site's own bits.
ANYWHERE, AT_CODON, AT_END, AT_SPLICE = -8.0, -4.5, -4.5, -10.0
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


def _usage_bits(family: Family, genetic_code: int) -> np.ndarray:
    """Of a codon in a gene, over the same bases in the DNA round it. Stops get 0."""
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
    if genetic_code == 1:
        usual += HUMAN_SHARE * (_HUMAN_USAGE / 1000 - usual)
    return np.log2(usual[codon] / chance) * (is_known & (table[codon] != STOP))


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


def _end_bits(family: Family, amino_acids: np.ndarray) -> np.ndarray:
    """[first | last, position]: for being the first or last whole codon of an exon."""
    acceptors = _site_bits(family, _ACCEPTOR, _INTRON_BASES_IN_ACCEPTOR) + AT_SPLICE
    donors = _site_bits(family, _DONOR, _EXON_BASES_IN_DONOR) + AT_SPLICE
    # One or two bases of a split codon may lie between the whole one and the site.
    firsts = [_shifted(acceptors, family, -2 - split, ANYWHERE) for split in range(3)]
    lasts = [_shifted(donors, family, 1 + split, ANYWHERE) for split in range(3)]
    anywhere = np.full(len(amino_acids), ANYWHERE)
    firsts += [
        np.where(amino_acids == AMINO_ACIDS.index("M"), AT_CODON, ANYWHERE),
        _shifted(anywhere, family, -5, AT_END),
    ]
    lasts += [
        np.where(_shifted(amino_acids, family, 3, 0) == STOP, AT_CODON, ANYWHERE),
        _shifted(anywhere, family, 3, AT_END),
    ]
    return np.array([np.max(firsts, axis=0), np.max(lasts, axis=0)])


def own_bits(family: Family, amino_acids: np.ndarray, genetic_code: int) -> tuple[np.ndarray, np.ndarray]:
    """[strand, position] for a codon, and [left | right, strand, position] for its being at that end of a segment.

    `amino_acids` is [strand, position].
    """
    other = Family(tuple(record.reverse_complement(family.type) for record in family.records[::-1]), family.type)

    def turned(values: np.ndarray) -> np.ndarray:
        return np.roll(values[..., ::-1], 2, axis=-1)

    usage = np.array([_usage_bits(family, genetic_code), turned(_usage_bits(other, genetic_code))])
    ends = [_end_bits(family, amino_acids[0]), turned(_end_bits(other, turned(amino_acids[1])))[::-1]]
    return usage, np.stack(ends, axis=1)
