"""The one placer: each sequence meets the profile HMM of the base, as that is seen from its nearest relatives there.

One that a given base leaves in doubt is compared with single rows too. No result depends on the others that are placed.
"""

from __future__ import annotations

import functools

import numpy as np

from dialign.backends.ancestral.profiles import UNKNOWN, Profile, outline
from dialign.backends.hmm.building import Builder, Hmm
from dialign.backends.hmm.cells import Batch, hmm_cells
from dialign.backends.hmm.residues import residues_of
from dialign.backends.posterior.backend import quick_network_of
from dialign.candidates.sample import Quota
from dialign.core.diagonals import LONG_CELLS
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, Record, has_structure, offsets_of
from dialign.core.stretches import long_stretch
from dialign.msa.finish.slots import insertions_of
from dialign.msa.memory import PIECE_BYTES
from dialign.msa.model import family_model
from dialign.msa.paths import NEARLY_SAME, tidy
from dialign.msa.place.base import Base
from dialign.msa.place.hosts import Hosts, Nearest, Seat
from dialign.msa.place.meetings import Meetings, paths_in_bands, whole_paths
from dialign.msa.place.partners import Partners
from dialign.msa.plan import Route
from dialign.msa.settings import MIN_CONFIDENCE
from dialign.runtime.threads import split_by_cost

# This many bits beyond chance give even odds that a sequence belongs to the family, and each further step doubles them.
EVEN_BITS, _BITS_SPREAD = 7.0, 1.5
_DECOYS, _DECOY_LENGTH = 15, 500
# A column vouches for little, and then fully, as the mean confidence of its residues rises between these.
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
# A band pays for its guide from so many cells on: sooner for a close sequence, whose guide is good.
_BANDED_FROM = (4e6, 2e5)
# Each sequence is compared with every host, so those are at most so many, and have at most so many cells.
_HOSTS = Quota(8, 800, 6_000_000)
# Single rows take twenty times as long as a profile. They are for a distant sequence with less mean confidence.
_DISTANT, _SURE_ENOUGH = 0.35, 0.9


def _outline_of(family: Family) -> Profile:
    return outline(np.where(family.codes < family.unknown, family.codes, np.uint8(UNKNOWN)))


def _broken(lengths: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return np.interp(lengths / widths, _FRAGMENT_RATIOS, (1, 0)) / np.sqrt(widths)


class Placer:
    def __init__(self, base: Base, route: Route) -> None:
        self.route = route
        self.base = base = base.covering(int(np.clip(_HOSTS.residues // base.width, *_HOSTS[:2])), route.seed)
        if not route.places_by_profile:
            return
        self.network = quick_network_of(route.backend, "protein") if base.family.type == "protein" else None
        # The profiles of all seats must stay in memory, or each chunk would make them again.
        self.hosts = Hosts(base, int(np.clip(PIECE_BYTES // (base.width * (400 if self.network else 120)), 1, 100)))
        self.model, residues = family_model(base.family, route), residues_of(base.family, self.network)
        self.builder = Builder(residues, base.runs, base.width, self.model.spectrum, self.hosts.shares)
        self.root = self.build(self.hosts.root)
        is_rare = np.ones(base.width, bool)
        is_rare[self.root.columns] = False
        self.rare_before = offsets_of(is_rare)
        self.chance_bits = self.bits_of_decoys(base.family) if self.network else 0
        self.hmms = {self.hosts.root: self.root}

    @functools.cached_property
    def partners(self) -> Partners:
        return Partners(self.base, self.route)

    def build(self, seat: Seat) -> Hmm:
        spare = _SPARE_IF_WIDE if seat.is_wide else _SPARE_IF_CLOSE * (seat.distance <= _CLOSE)
        return self.builder.hmm(self.hosts.weights(seat), seat.distance, spare, self.route.are_reads)

    def hmm_at(self, seat: Seat) -> Hmm:
        if (hmm := self.hmms.get(seat)) is None:
            if len(self.hmms) * self.root.tracks.nbytes > PIECE_BYTES:
                self.hmms = {}
            self.hmms[seat] = hmm = self.build(seat)
        return hmm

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
        related[related < MIN_CONFIDENCE] = 0
        own = Runs.of(np.where(path.partner < 0, NO_COLUMN, path.partner), path.probability, family.offsets)
        owner = np.searchsorted(family.offsets, own.edges[:-1], "right") - 1
        # One column more, after those of all the HMMs, takes the residues that have none.
        column = np.where(own.column < 0, starts[-1], own.column + starts[which][owner])
        own = Runs(own.edges, column, (own.confidence * related[owner]).round(2).astype(np.float32))
        vouching = np.interp(support, SUPPORT, (0.1, 1)).round(1)
        return own.through(Runs.of(np.append(columns, NO_COLUMN), np.append(vouching, 0)))

    def place_at(self, family: Family, seats: list[Seat], which: np.ndarray) -> Runs:
        is_close = np.array([seat.distance <= _CONTRASTING for seat in seats])[which]
        banded = family.lengths * self.root.width > np.take(_BANDED_FROM, is_close)
        order = np.lexsort((which, banded))
        # A band is a small part of its sequence's cells, and of a genome's residues too.
        costs, parts = np.where(banded, np.minimum(family.lengths // 4, _RESIDUES_PER_BATCH // 4), family.lengths), []
        kinds = filter(len, np.split(order, [np.count_nonzero(~banded)]))
        for chosen in (kind[part] for kind in kinds for part in split_by_cost(costs[kind], _RESIDUES_PER_BATCH)):
            used, own = np.unique(which[chosen], return_inverse=True)
            some = family.subset(chosen.tolist())
            parts.append(self.place_batch(some, [seats[one] for one in used], own, banded[chosen[0]]))
        return join_runs(parts).in_order(family.lengths, order)

    def place(self, family: Family) -> Runs:
        """The base's column for each residue, or NO_COLUMN."""
        if not self.route.places_by_profile:
            return join_runs(list(map(self.partners.place, family.records)))
        # Among distant relatives the nearest says little, and with one profile all err alike.
        unknown = Nearest(np.zeros(len(family), int), np.ones(len(family)))
        nearest = unknown if self.route.is_distant else self.hosts.by_words(family)
        runs = self.place_at(family, *self.hosts.seats_of(nearest, False))
        if not self.route.is_distant and len(again := self.with_room_unused(family, runs)):
            seats = self.hosts.seats_of(Nearest(nearest.host[again], nearest.distance[again]), True)
            anew = self.place_at(family.subset(again.tolist()), *seats)
            runs = runs.replaced(family.offsets[again], family.offsets[again + 1], anew)
        if self.base.is_given and len(again := self.in_doubt(family, runs, nearest.distance)):
            anew = join_runs([self.partners.place(family.records[row]) for row in again.tolist()])
            runs = runs.replaced(family.offsets[again], family.offsets[again + 1], anew)
        return runs

    def in_doubt(self, family: Family, runs: Runs, distances: np.ndarray) -> np.ndarray:
        sure = Base(family, runs, self.base.width).sums_by_row(runs.confidence * runs.lengths)
        is_doubtful = sure < _SURE_ENOUGH * np.minimum(family.lengths, self.root.width)
        is_short = family.lengths * self.root.width <= LONG_CELLS
        return np.flatnonzero((is_doubtful | has_structure(family)) & is_short & (distances > _DISTANT))

    def with_room_unused(self, family: Family, runs: Runs) -> np.ndarray:
        """The sequences that leave a long stretch loose where the base has rare columns, which their HMM may lack."""
        (starts, stops), left, right, _ = insertions_of(runs, family.offsets, self.builder.width)
        room = np.minimum(stops - starts, self.rare_before[right] - self.rare_before[left + 1])
        is_known = family.codes[(starts + stops) // 2] < family.unknown
        shortest = long_stretch(family.type) // 4
        chosen = starts[(room >= shortest // 2) & (stops - starts >= shortest) & is_known]
        return np.unique(np.searchsorted(family.offsets, chosen, "right") - 1)
