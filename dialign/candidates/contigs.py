"""The few very long sequences of a family that only hold what the others are, as a contig holds a gene."""

from __future__ import annotations

import numpy as np

from dialign.core.sequences import Family

# A contig is so many times as long as the usual sequence, and at most this share of a family is.
_TIMES_AS_LONG, _MOST_SHARE = 8, 0.05
_ROWS_LOOKED_UP, _LEAST_BITS = 250, 40.0


def are_contigs(family: Family) -> np.ndarray:
    """[sequence]. A whole gene among its reads is none, since those match it along most of its length."""
    is_long = family.lengths > _TIMES_AS_LONG * np.median(family.lengths)
    if not 0 < is_long.mean() <= _MOST_SHARE:
        return np.zeros(len(family), bool)
    from dialign.candidates.matches import STRICT, Comparison, family_alphabet, matches_in

    short = family.subset(np.flatnonzero(~is_long)[:: len(family) // _ROWS_LOOKED_UP + 1].tolist())
    for row in np.flatnonzero(is_long).tolist():
        comparison, size = (
            Comparison(short.codes, family.codes[family.span(row)], family_alphabet(short)),
            family.lengths[row],
        )
        boxes = np.column_stack([short.offsets[:-1], 0 * short.lengths, short.offsets[1:], 0 * short.lengths + size])
        matches = matches_in(comparison, boxes, STRICT)
        places = matches.second[matches.weight > _LEAST_BITS]
        is_long[row] = not len(places) or 2 * np.ptp(places) < size
    return is_long
