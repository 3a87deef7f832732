"""The audit: long matches between a row and its nearest relative that the alignment does not honour.

It trusts no guide, band or sample. Only the stretches that have no true partner in the relative are looked up, in the
whole of that and on both strands, so a sound alignment costs little more than reading it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel, model_for
from dialign.candidates.chain import Ends, best_chain
from dialign.candidates.matches import NEAR, SENSITIVE, STRICT, Comparison, alphabet_of, matches_in, other_strand
from dialign.candidates.rivals import CHANCE_BITS, against_rivals
from dialign.core.diagonals import Diagonals, cells_of, join_diagonals
from dialign.core.misfits import COPIED, INVERTED, MISSED, MOVED
from dialign.core.runs import Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.core.stretches import long_stretch
from dialign.msa.finish.claims import sure_counts
from dialign.msa.finish.likeness import LEFT, PAIR, RIGHT, START, STOP, Rows, kinship_of, unlike_stretches
from dialign.scoring.evolution import shipped_evolution

# Chance pairs may hide the ends of a match, so a stretch is looked up with this much of its flanks.
FLANK = 24
# A chain needs this many bits beyond chance, and is cut where it jumps by more than the second figure.
_MARGIN_BITS, _FARTHEST = 14.0, 150
# A match lies in a place if this share of it does.
_INSIDE = 0.6
# To be reported, one that is no inversion needs this many long stretches of pairs, and this many bits after its rivals.
_STRETCHES_TO_REPORT, _BITS_TO_REPORT = 3, 120.0
_BITS_OF_INVERSION = 48.0
# What has moved since two relatives parted differs no more than the rest, give or take. An older copy is a repeat.
_MORE_DIFFERENT, _NOISE = 1.25, 0.02
# Any long stretch of a mammal holds many repeats, so it needs no more letters than these that are none.
_ENOUGH_UNIQUE = 1000
# The two ends of a virus may be copies, of which each genome has been read to a different place.
_SHORT_END = 0.05
# Rows are near relatives where a match has this share of equal letters.
_NEAR_IDENTITY, _FAR_IDENTITY = {20: 0.55, 4: 0.7}, {20: 0.45, 4: 0.5}


class Found(NamedTuple):
    """A chain of matches, in family positions."""

    kind: str
    rows: tuple[int, int]
    own: tuple[int, int]
    other: tuple[int, int]
    is_reversed: bool
    place: np.ndarray  # the stretch of `unlike_stretches` that it was found from
    chain: Diagonals  # whose weights are bits


def _share_in(span: tuple[int, int], starts: np.ndarray, stops: np.ndarray) -> float:
    return float(np.maximum(np.minimum(stops, span[1]) - np.maximum(starts, span[0]), 0).sum() / (span[1] - span[0]))


class Audit:
    """The residues of a column of `runs` are taken as aligned with each other."""

    def __init__(self, family: Family, runs: Runs, width: int) -> None:
        self.family, self.runs, self.width, self.rows = family, runs, width, Rows.of(family, runs)
        self.kinship = order, relative, identity, hubs = kinship_of(family, self.rows)
        # Hubs are looked up in each other both ways, and the rest only in their hubs.
        own, near = np.concatenate([order[1:], order[1:hubs]]), relative[order[1:]]
        self.pairs = np.column_stack([np.append(order[1:], near[: hubs - 1]), np.append(near, order[1:hubs])])
        self.identity, self.unlike_in_host = identity[own], dict[int, np.ndarray]()
        # A row that is surely aligned with its nearest, and still far from that, has no near relative.
        is_far = (2 * sure_counts(runs, family) > family.lengths)[own] & (self.identity < _FAR_IDENTITY[family.unknown])
        self.pairs, self.identity = self.pairs[~is_far], self.identity[~is_far]
        unlike = unlike_stretches(self.rows, self.pairs, self.identity)
        self.unlike = unlike[unlike[:, STOP] - unlike[:, START] >= long_stretch(family.type) // 2]

    @cached_property
    def model(self) -> FamilyModel:
        return model_for(self.family, shipped_evolution(self.family.type))

    @cached_property
    def counts(self) -> np.ndarray:
        return self.runs.column_sums(self.runs.confidence > 0, self.width)

    def has_partners(self, span: tuple[int, int]) -> bool:
        """Whether many of these residues are aligned with those of any other row."""
        return bool(np.mean(self.counts[self.runs.column_at(np.arange(*span))] > 1) > 1 - _INSIDE)

    def strands_of(self, codes: np.ndarray) -> list[np.ndarray]:
        return [codes] if self.family.type == "protein" else [codes, other_strand(codes)]

    def is_long(self, found: Found) -> bool:
        """Enough so to be worth a warning."""
        shortest = _STRETCHES_TO_REPORT * long_stretch(self.family.type)
        return bool(found.chain.length.sum() >= shortest and found.chain.weight.sum() >= _BITS_TO_REPORT)

    def chains_in(self, host: int, places: np.ndarray) -> Iterator[tuple[np.ndarray, Diagonals, bool]]:
        """Of the places with a row: each with its matches, and whether those count along the row's other strand."""
        family, owner = self.family, self.pairs[places[:, PAIR], 0]
        starts = np.maximum(places[:, START] - FLANK, family.offsets[owner])
        lengths = np.minimum(places[:, STOP] + FLANK, family.offsets[owner + 1]) - starts
        tops, codes = offsets_of(lengths), family.codes[concatenated_ranges(starts, lengths)]
        target, alphabet = family.codes[family.span(host)], alphabet_of(self.model, NEAR)
        boxes = np.column_stack([tops[:-1], 0 * starts, tops[1:], 0 * starts + len(target)])
        for is_reversed, strand in enumerate(self.strands_of(target)):
            comparison = Comparison(codes, strand, alphabet)
            matches = against_rivals(matches_in(comparison, boxes, STRICT), sides=1)
            chain = best_chain(matches, boxes, Ends(0, 0, _MARGIN_BITS))
            box = np.searchsorted(tops, chain.first, "right") - 1
            apart = np.abs([np.diff(side) - chain.length[:-1] for side in chain[:2]]).max(axis=0) > _FARTHEST
            edges = [0, *np.flatnonzero(apart | (np.diff(box) > 0)) + 1, chain.size]
            for first, stop in zip(edges, edges[1:] if chain.size else (), strict=False):
                own, shift = chain.take(slice(first, stop)), starts[box[first]] - tops[box[first]]
                if own.weight.sum() > np.log2(len(target) * lengths[box[first]]) + _MARGIN_BITS:
                    yield places[box[first]], own.shifted(shift, 0), bool(is_reversed)

    def judged(self, place: np.ndarray, chain: Diagonals, is_reversed: bool) -> Found | None:
        """None if the alignment is not at fault."""
        row, host = self.pairs[place[PAIR]].tolist()
        cells, (left, right) = cells_of(chain), self.family.offsets[host : host + 2]
        partners = right - 1 - cells.second if is_reversed else left + cells.second
        is_apart = self.runs.column_at(cells.first) != self.runs.column_at(partners)
        is_apart &= (place[START] <= cells.first) & (cells.first < place[STOP])
        letters = self.family.codes[partners]
        identity = np.mean(self.family.codes[cells.first] == (3 - letters if is_reversed else letters))
        if is_apart.mean() < 0.5 or identity < _NEAR_IDENTITY[self.rows.unknown]:
            return None
        own, other = (int(cells.first[0]), int(cells.first[-1]) + 1), (int(partners.min()), int(partners.max()) + 1)
        found = Found(INVERTED if is_reversed else MISSED, (row, host), own, other, is_reversed, place, chain)
        if _share_in(other, place[LEFT], place[RIGHT]) > _INSIDE:
            return found if not is_reversed or chain.weight.sum() >= _BITS_OF_INVERSION else None
        is_overhang = place[LEFT] + FLANK > right or place[RIGHT] - FLANK < left
        is_young = 1 - identity <= _MORE_DIFFERENT * (1 - self.identity[place[PAIR]]) + _NOISE
        if not (is_young and self.is_long(found)) or (is_overhang and cells.size < _SHORT_END * (right - left)):
            return None
        if (pair := int(place[PAIR])) not in self.unlike_in_host:
            self.unlike_in_host[pair] = unlike_stretches(self.rows, np.array([[host, row]]), self.identity[pair, None])
        back = self.unlike_in_host[pair]
        if _share_in(other, back[:, START], back[:, STOP]) > _INSIDE:
            return found._replace(kind=MOVED)
        # Where other rows have this copy too, it is the relative that lacks one, and the alignment shows that.
        return None if self.has_partners(own) else found._replace(kind=COPIED)

    def without_repeats(self, found: list[Found]) -> list[Found]:
        """Leaves out those that mostly have yet more copies in some row, as transposons and hairpins do."""
        starts, stops = np.array([one.own for one in found]).T
        tops, codes = offsets_of(stops - starts), self.family.codes[concatenated_ranges(starts, stops - starts)]
        owners, hubs = np.array([one.rows[0] for one in found]), self.kinship.order[: self.kinship.hubs]
        is_repeated, is_copied = np.zeros(len(codes), bool), np.array([one.kind == COPIED for one in found])
        for row in np.union1d(owners, hubs).tolist():
            chosen, target = np.flatnonzero((owners == row) | (row in hubs)), self.family.codes[self.family.span(row)]
            boxes = np.column_stack([tops[chosen], 0 * chosen, tops[chosen + 1], 0 * chosen + len(target)])
            comparisons = (Comparison(codes, strand, alphabet_of(self.model)) for strand in self.strands_of(target))
            matches = join_diagonals([matches_in(one, boxes, SENSITIVE) for one in comparisons])
            matches = matches.take(matches.weight > CHANCE_BITS)
            copies = np.bincount(concatenated_ranges(matches.first, matches.length), minlength=len(codes))
            is_repeated |= copies > np.repeat(1 + (is_copied & (owners == row)), stops - starts)
        unique = np.add.reduceat(~is_repeated, tops[:-1], dtype=int)
        return list(itertools.compress(found, unique >= np.minimum(_INSIDE * (stops - starts), _ENOUGH_UNIQUE)))

    def findings(self) -> list[Found]:
        hosts = self.pairs[self.unlike[:, PAIR], 1]
        chains = (one for host in np.unique(hosts).tolist() for one in self.chains_in(host, self.unlike[hosts == host]))
        found = [judged for one in chains if (judged := self.judged(*one))]
        return self.without_repeats(found) if found else []
