"""Every choice of route, as one value that is made before the work.

No threshold is a step. Past each, the sequences that are aligned together fall off smoothly, and the rest are placed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dialign.candidates.pairing import NEIGHBOURS, PIVOTS
from dialign.candidates.sample import Quota
from dialign.core.sequences import Family, Record, has_structure
from dialign.msa.settings import Settings

# The engine's cost grows with the square of its sequences. It takes so many long ones, and so many short.
FEW_TOGETHER, MOST_TOGETHER = 100, 250
_ENGINE_CELLS = 1.15e8  # about two seconds
# Pivots and neighbours where the engine only starts a profile, or aligns one of many loops: more gain little there.
FEW_PARTNERS = (5, 3)
# A backbone of distant proteins has at least so many, and one more for each so many of the family.
_LEAST_BACKBONE, _ROWS_PER_BACKBONE = 32, 60
# So many noisy reads have every base of their molecule between them.
_BACKBONE_READS = 8

# So much is joined as clades, in about a gigabyte. The tree for polishing takes time by the cube of the sequences.
IN_CLADES = Quota(30, 1200, 100_000_000)
# The sample of a far larger family takes a few seconds, and has nearly all that one sequence in a hundred has.
SAMPLE = Quota(30, 250, 6_000_000)
# More sequences than this, copies included, are not held in memory unless they have to be.
MOST_HELD = 2500
# More distinct sequences than this change nothing in a route, so they are not counted.
MOST_COUNTED = FEW_TOGETHER * _ROWS_PER_BACKBONE
# A chunk takes about half a second, and its rows fit in memory however wide they are. A small job has smaller ones.
_CHUNK = Quota(1, 1000, 400_000)
_CHUNKS_WANTED = 8
# Fewer bases hold no helix. Ancestors know no base pairs, so among so few and so short RNAs they stand only for copies.
_FOLDED = Quota(20, 60, 600)
# Starting processes takes as long as placing this many residues.
WORTH_FORKING = 100_000


@dataclass(frozen=True, kw_only=True)
class Route(Settings):
    """The user's settings, and what the plan has made of them for one family."""

    together: int  # so many distinct sequences are aligned with each other, and any more are placed
    partners: tuple[int, int] | None  # the pivots and neighbours of each in the engine; None for all pairs
    is_distant: bool = False  # most have no close relative among those
    are_reads: bool = False  # of one molecule, so they have no tree, and their gaps are errors
    has_flanks: bool = False  # the sequences are the pieces of a loop, and so related at both ends
    read_by_code: int | None = None  # they are proteins that were translated by this genetic code

    @property
    def joins_relatives(self) -> bool:
        return super().joins_relatives and not self.has_flanks

    @property
    def places_by_profile(self) -> bool:
        """Other back ends, and translated DNA, can only compare one sequence with another."""
        return super().joins_relatives

    @property
    def may_sample(self) -> bool:
        """Whether some may be placed without having joined a clade. Anchors and the table of diagonals need all."""
        return (
            self.joins_relatives and self.strategy in ("auto", "groups") and not (self.anchors or self.keep_diagonals)
        )


def _beyond(limit: float, load: float, least: float) -> int:
    """What is left of a limit for a family that is `load` times as large."""
    return int(max(limit / max(load, 1) ** 2, least))


def sample_quota(count: int, residues: int) -> Quota:
    """For so many distinct sequences. It has room for all of a family that can be joined as clades."""
    load = max(count / IN_CLADES.most, residues / IN_CLADES.residues)
    return Quota(SAMPLE.least, *(_beyond(limit, load, least) for limit, least in zip(IN_CLADES[1:], SAMPLE[1:])))


def is_held(count: int, residues: int) -> bool:
    return count <= MOST_HELD and residues <= IN_CLADES.residues


def engine_limit(lengths: np.ndarray) -> int:
    """How many sequences like these it is quick to compare with their partners."""
    pairs = _ENGINE_CELLS / np.square(lengths, dtype=float).mean()
    return int(min(max(pairs / (PIVOTS + NEIGHBOURS), np.sqrt(2 * pairs)), MOST_TOGETHER))


def _partners(settings: Settings) -> tuple[int, int] | None:
    return (PIVOTS, NEIGHBOURS) if settings.gives.probabilities and settings.strategy != "all-pairs" else None


def plain_route(type: str, settings: Settings) -> Route:
    """On which nothing is sampled."""
    fields: dict[str, Any] = vars(settings) | {
        "together": 1 << 31,
        "partners": _partners(settings),
        "is_distant": False,
    }
    if type == "protein" and settings.translation:
        fields |= {"translation": None, "read_by_code": settings.translation.genetic_code}
    return Route(**fields)


def with_backbone(route: Route, family: Family, count: int) -> Route:
    """For `count` distant sequences like those of `family`."""
    is_quick = family.type == "protein" and route.gives.probabilities
    limit = max(engine_limit(family.lengths), FEW_TOGETHER) if is_quick else MOST_TOGETHER
    limit = min(limit, max(count // 2, _LEAST_BACKBONE)) if route.strategy == "groups" else limit
    least = max(count / _ROWS_PER_BACKBONE, _LEAST_BACKBONE, has_structure(family).sum()) if is_quick else FEW_TOGETHER
    # In a very large family, placing takes so long that the backbone can afford all its partners again.
    pivots, neighbours = (
        _beyond(most, count / limit, max(few, most * min(count / MOST_COUNTED, 1)))
        for most, few in zip((PIVOTS, NEIGHBOURS), FEW_PARTNERS, strict=True)
    )
    partners = route.partners and (pivots, neighbours)
    together = _beyond(limit, count / limit, min(least, limit, FEW_TOGETHER))
    return replace(route, together=together, partners=partners, is_distant=True)


def route_for(family: Family, settings: Settings, count: int) -> Route:
    """For `count` distinct sequences, of which `family` has all or a sample."""
    route = plain_route(family.type, settings)
    # Reads of one gene look distant too where they do not overlap, so only proteins are judged beforehand.
    if (
        route.may_sample
        and family.type == "protein"
        and (distant := with_backbone(route, family, count)).together < count
    ):
        from dialign.msa.clades.closeness import lacks_relatives

        if lacks_relatives(family):
            return distant
    if route.may_sample and family.type != "protein" and len(family) > _BACKBONE_READS:
        from dialign.msa.clades.closeness import are_reads

        if are_reads(family):
            return replace(route, together=_BACKBONE_READS, is_distant=True, are_reads=True)
    quota = sample_quota(count, int(family.lengths.mean() * count))
    return replace(route, together=int(np.clip(quota.residues // family.lengths.mean(), quota.least, quota.most)))


def chunks_of(records: Iterable[Record], type: str, total: int = 1 << 62) -> Iterator[Family]:
    """`total` is the number of residues, if that is known."""
    held, residues, most = list[Record](), 0, min(_CHUNK.residues, max(total, WORTH_FORKING // 4) // _CHUNKS_WANTED)
    for record in records:
        held.append(record)
        residues += len(record.residues)
        if residues >= most or len(held) >= _CHUNK.most:
            yield Family(tuple(held), type)
            held, residues = [], 0
    if held:
        yield Family(tuple(held), type)


def is_cheap_to_fold(family: Family) -> bool:
    return family.type == "rna" and len(family) <= _FOLDED.most and family.lengths.max() <= _FOLDED.residues


def may_be_folded(family: Family, route: Route) -> bool:
    """Whether DNA is short enough to be tested for being structural RNA."""
    is_short = _FOLDED.least <= family.lengths.max() <= _FOLDED.residues
    return route.joins_relatives and family.type == "dna" and len(family) > 1 and is_short
