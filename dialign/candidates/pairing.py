"""Which pairs of a family to compare."""

from __future__ import annotations

import numpy as np

from dialign.core.sequences import Family, clade_sizes, has_structure
from dialign.core.tree import average_linkage

PIVOTS = 12
NEIGHBOURS = 6
_STRUCTURE_CLAIM = 4.0


def all_pairs(count: int) -> np.ndarray:
    return ~np.eye(count, dtype=bool)


def pivot_pairs(family: Family, pivots: int = PIVOTS, neighbours: int = NEIGHBOURS) -> np.ndarray:
    """Every sequence with a few pivots spread over the family, and with its nearest neighbours.

    Overlap weights carry the evidence between the other pairs, since any two sequences share all the pivots.
    """
    count = len(family)
    if count <= 2 * pivots:
        return all_pairs(count)
    from dialign.candidates.sketch import similarities, sketch_of  # the plan reads this file before any kernel loads

    sketch = sketch_of(family)
    similarity = similarities(sketch, np.arange(count), np.arange(count))
    similarity = (similarity + similarity.T) / 2
    tree = average_linkage(1 - np.sqrt(similarity))
    # Evenly along the tree, with near copies counting little, fragments less, and structures more.
    claim = (
        tree.shares() * np.sqrt(clade_sizes(family)) * np.minimum(family.lengths / np.median(family.lengths), 1) ** 3
    )[tree.order]
    claim *= _STRUCTURE_CLAIM ** has_structure(family)[tree.order]
    marks = (np.arange(pivots) + 0.5) / pivots * claim.sum()
    compared = np.zeros((count, count), bool)
    compared[tree.order[np.searchsorted(np.cumsum(claim), marks)]] = True
    np.put_along_axis(compared, np.argsort(-similarity, axis=1, kind="stable")[:, : neighbours + 1], True, axis=1)
    if (structures := has_structure(family)).sum() <= 2 * pivots:
        compared |= np.outer(structures, structures)
    return (compared | compared.T) & all_pairs(count)
