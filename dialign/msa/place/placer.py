"""The placer: each sequence meets the profile HMM of the base as that is seen from its nearest relatives there.

Its result for a sequence depends on no other that is placed with it.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from dialign.backends.ancestral.profiles import UNKNOWN, Profile, outline
from dialign.backends.hmm.building import Builder, Hmm
from dialign.backends.hmm.cells import Batch, hmm_cells
from dialign.backends.hmm.residues import residues_of
from dialign.backends.posterior.backend import quick_network_of
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, Record, offsets_of
from dialign.core.stretches import long_stretch
from dialign.msa.finish.slots import insertions_of
from dialign.msa.model import family_model
from dialign.msa.paths import NEARLY_SAME, tidy
from dialign.msa.place.base import Base
from dialign.msa.place.hosts import Hosts, Nearest, Seat
from dialign.msa.place.meetings import Meetings, paths_in_bands, whole_paths
from dialign.msa.plan import PIECE_BYTES, is_banded, most_hosts, most_seats
from dialign.msa.settings import Settings
from dialign.runtime.threads import split_by_cost

# This many bits beyond chance give even odds that a sequence belongs to the family, and each further step doubles them.
EVEN_BITS, _BITS_SPREAD = 7.0, 1.5
_DECOYS, _DECOY_LENGTH = 15, 500
# A column vouches for nothing, and then fully, as the mean confidence of its residues rises between these.
SUPPORT = (0.2, 0.6)
# As the ratio of its length to the profile's falls between these, a sequence comes to be taken for a fragment.
_FRAGMENT_RATIOS = (0.4, 0.9)
# Farther than this, columns with the same commonest letter still differ in what else they allow.
_CLOSE = 0.15
# Farther than this, a foreign stretch looks like the rest.
_CONTRASTING = 0.4
# Rare columns cost time, and draw in distant sequences' residues by chance. They may widen an HMM by these shares.
_SPARE_IF_CLOSE, _SPARE_IF_WIDE = 0.1, 3.0
# The tracks of this many residues stay in the CPU's cache.
_RESIDUES_PER_BATCH = 6000


def _outline_of(family: Family) -> Profile:
    return outline(np.where(family.codes < family.unknown, family.codes, np.uint8(UNKNOWN)))


def _broken(lengths: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return np.interp(lengths / widths, _FRAGMENT_RATIOS, (1, 0)) / np.sqrt(widths)


class Placer:
    """`from_root` gives all sequences one HMM, that of the whole base."""

    def __init__(self, base: Base, settings: Settings, from_root: bool = False) -> None:
        self.from_root = from_root
        base = base.with_columns()
        base = base.sampled(most_hosts(base.width), settings.seed)
        self.network = quick_network_of(settings.backend, "protein") if base.family.type == "protein" else None
        self.hosts = Hosts(base, most_seats(base.width * (200 if self.network else 60)))
        self.model, residues = family_model(base.family, settings), residues_of(base.family, self.network)
        self.builder = Builder(residues, base.runs, base.width, self.model.spectrum, self.hosts.shares)
        self.root = self.build(self.hosts.root)
        is_rare = np.ones(base.width, bool)
        is_rare[self.root.columns] = False
        self.rare_before = offsets_of(is_rare)
        self.hmm_at = self.cache()
        self.chance_bits = self.bits_of_decoys(base.family) if self.network else 0

    def build(self, seat: Seat) -> Hmm:
        spare = _SPARE_IF_WIDE if seat.is_wide else _SPARE_IF_CLOSE * (seat.distance <= _CLOSE)
        return self.builder.hmm(self.hosts.weights(seat), seat.distance, spare)

    def cache(self) -> Any:
        return functools.lru_cache(PIECE_BYTES // self.root.tracks.nbytes + 1)(self.build)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"hmm_at": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.hmm_at = self.cache()

    def bits_of_decoys(self, family: Family) -> float:
        """What an unrelated protein of like composition gains for each residue that the HMM has room for."""
        backwards = (Record("", record.residues[_DECOY_LENGTH::-1]) for record in family.records[:_DECOYS])
        decoys = Family(tuple(backwards), family.type)
        zeros = np.zeros(len(decoys), int)
        totals = hmm_cells(Batch(residues_of(decoys, self.network), [self.root.tracks], zeros, zeros)).totals
        return max(float(np.median(totals / np.minimum(decoys.lengths, self.root.width))), 0)

    def place_batch(self, family: Family, seats: list[Seat], which: np.ndarray, banded: bool) -> Runs:
        """Sequence s meets the HMM at `seats[which[s]]`."""
        hmms, sequences = list(map(self.hmm_at, seats)), _outline_of(family)
        distances = np.array([seat.distance for seat in seats])[which]
        starts = offsets_of(hmm.width for hmm in hmms)
        widths = np.diff(starts)[which]
        tracks, broken = [hmm.tracks for hmm in hmms], _broken(family.lengths, widths)
        batch = Batch(residues_of(family, self.network), tracks, which, broken)
        meetings = Meetings(self.model, sequences, batch, hmms, distances <= _CONTRASTING)
        path, bits = (paths_in_bands if banded else whole_paths)(meetings)
        parts = ((hmm.outline.letter, hmm.outline.present, hmm.columns, hmm.support) for hmm in hmms)
        letter, present, columns, support = map(np.concatenate, zip(*parts, strict=True))
        spans = np.column_stack([family.offsets[:-1], family.offsets[1:], starts[which], starts[which + 1]])
        touches = distances[:, None] <= (NEARLY_SAME, NEARLY_SAME, _CLOSE)
        tidy(sequences, outline(letter, present), path, spans.reshape(-1, 2, 2), touches, family.unknown)
        bits -= self.chance_bits * np.minimum(family.lengths, widths)
        related = 1 / (1 + np.exp2(np.clip((EVEN_BITS - bits) / _BITS_SPREAD, -60, 60)))
        own = Runs.of(np.where(path.partner < 0, NO_COLUMN, path.partner), path.probability, family.offsets)
        owner = np.searchsorted(family.offsets, own.edges[:-1], "right") - 1
        # One column more, after those of all the HMMs, takes the residues that have none.
        column = np.where(own.column < 0, starts[-1], own.column + starts[which][owner])
        own = Runs(own.edges, column, (own.confidence * related[owner]).round(2).astype(np.float32))
        vouching = np.interp(support, SUPPORT, (0, 1)).round(1)
        return own.through(Runs.of(np.append(columns, NO_COLUMN), np.append(vouching, 0)))

    def place_at(self, family: Family, seats: list[Seat], which: np.ndarray) -> Runs:
        banded = is_banded(family.lengths, self.root.width, np.array([seat.distance for seat in seats])[which])
        order = np.lexsort((which, banded))
        # A band is a small part of its sequence's cells, and of a genome's residues too.
        costs, parts = np.where(banded, np.minimum(family.lengths // 4, _RESIDUES_PER_BATCH // 4), family.lengths), []
        kinds = filter(len, np.split(order, [np.count_nonzero(~banded)]))
        for chosen in (kind[part] for kind in kinds for part in split_by_cost(costs[kind], _RESIDUES_PER_BATCH)):
            used, own = np.unique(which[chosen], return_inverse=True)
            some = family.subset(chosen.tolist())
            parts.append(self.place_batch(some, [seats[one] for one in used], own, banded[chosen[0]]))
        return join_runs(parts).in_order(family.lengths, order)

    def place(self, family: Family, may_widen: bool = True) -> tuple[Runs, np.ndarray]:
        """The base's column for each residue, or NO_COLUMN; and each sequence's distance from its host."""
        unknown = Nearest(np.zeros(len(family), int), np.ones(len(family)))
        nearest = unknown if self.from_root else self.hosts.by_words(family)
        runs = self.place_at(family, *self.hosts.seats_of(nearest, False))
        if may_widen and not self.from_root and len(again := self.with_room_unused(family, runs)):
            seats = self.hosts.seats_of(Nearest(nearest.host[again], nearest.distance[again]), True)
            anew = self.place_at(family.subset(again.tolist()), *seats)
            runs = runs.replaced(family.offsets[again], family.offsets[again + 1], anew)
        return runs, nearest.distance

    def with_room_unused(self, family: Family, runs: Runs) -> np.ndarray:
        """The sequences that leave a long stretch loose where the base has rare columns, which their HMM may lack."""
        (starts, stops), left, right, _ = insertions_of(runs, family.offsets, self.builder.width)
        room = np.minimum(stops - starts, self.rare_before[right] - self.rare_before[left + 1])
        is_known = family.codes[(starts + stops) // 2] < family.unknown
        chosen = starts[
            (room >= long_stretch(family.type) // 2) & (stops - starts >= long_stretch(family.type)) & is_known
        ]
        return np.unique(np.searchsorted(family.offsets, chosen, "right") - 1)
