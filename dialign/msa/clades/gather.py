"""A family gathered into clades: exact copies under any back end, and close relatives under the default one."""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, has_structure, offsets_of
from dialign.msa.clades.gathering import Gathering
from dialign.msa.plan import Route


def _copies(family: Family, apart: set[int]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sequences, and for each sequence its index among those."""
    firsts: dict[object, int] = {}
    texts = (record.residues if record.residues.isupper() else record.residues.upper() for record in family.records)
    keys = zip(texts, has_structure(family).tolist(), strict=True)
    first_of = [firsts.setdefault(index if index in apart else key, index) for index, key in enumerate(keys)]
    return np.unique(first_of, return_inverse=True)


def _of_distinct(family: Family, free: np.ndarray, route: Route) -> Gathering:
    """Only the sequences `free` may join a clade."""
    clades = []
    if route.joins_relatives and (route.are_reads or not route.is_distant) and len(free) > 1:
        from dialign.msa.clades.relatives import clades_of

        clades = clades_of(family, free, route)
    first_member, widths = np.arange(len(family)), family.lengths.copy()
    for clade in clades:
        first_member[clade.members], widths[clade.members] = clade.members[0], clade.width
    firsts, clade_of = np.unique(first_member, return_inverse=True)
    starts = offsets_of(widths[firsts])
    lone = np.flatnonzero(np.bincount(clade_of)[clade_of] == 1)
    parts = [
        Runs(offsets_of(family.lengths[lone]), starts[clade_of[lone]].astype(np.int32), np.ones(len(lone), np.float32))
    ]
    parts += [
        clade.runs._replace(column=clade.runs.column + np.int32(starts[clade_of[clade.members[0]]])) for clade in clades
    ]
    order = np.concatenate([lone, *(clade.members for clade in clades)])
    return Gathering(join_runs(parts).in_order(family.lengths, order), starts, clade_of)


def gather(family: Family, route: Route) -> Gathering:
    """Sequences with anchors stay by themselves, since the engine must place those. So does a pair to be scored."""
    apart = {sequence - 1 for anchor in route.anchors for sequence in anchor[:2]}
    apart |= {0, 1} if len(family) == 2 and route.keep_diagonals and not route.joins_relatives else set()
    kept, copy_of = _copies(family, apart)
    distinct = family if len(kept) == len(family) else family.subset(kept)
    runs, starts, clade_of = _of_distinct(distinct, np.flatnonzero(~np.isin(kept, list(apart))), route)
    return Gathering(runs.rows(distinct.offsets, copy_of), starts, clade_of[copy_of])
