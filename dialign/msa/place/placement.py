"""Sequences placed against a base, by whichever evidence the plan chooses for them."""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family
from dialign.msa.place.base import Base
from dialign.msa.plan import PARTNERS_BEYOND, WORTH_FORKING, chunks_of
from dialign.msa.settings import Settings
from dialign.runtime.cluster import mapper_on
from dialign.runtime.events import stage
from dialign.runtime.threads import counted, in_threads


def _by_partners(base: Base, new: Family, settings: Settings) -> Runs:
    from dialign.msa.place.partners import placed_singly

    return placed_singly(base, new, settings)


def placed_on(base: Base, new: Family, settings: Settings, is_thorough: bool = False, from_root: bool = False) -> Runs:
    """The base's column for each new residue, or NO_COLUMN. To be thorough, every residue of the base needs one."""
    if not settings.joins_relatives:
        return _by_partners(base, new, settings)
    from dialign.msa.place.placer import Placer

    with stage("placement", 0.3 if is_thorough else 0.9):
        placer, chunks = Placer(base, settings, from_root), list(chunks_of(new.records, new.type, 4))
        if new.offsets[-1] > WORTH_FORKING:
            with mapper_on(settings.scheduler, settings.threads) as mapped:
                found = list(counted(mapped(placer.place, chunks), len(chunks)))
        else:
            found = list(in_threads(placer.place, chunks, settings.threads))
    parts, distances = zip(*found, strict=True)
    runs = join_runs(parts)
    if is_thorough and len(distant := np.flatnonzero(np.concatenate(distances) > PARTNERS_BEYOND)):
        again = _by_partners(base, new.subset(distant.tolist()), settings)
        runs = runs.replaced(new.offsets[distant], new.offsets[distant + 1], again)
    return runs
