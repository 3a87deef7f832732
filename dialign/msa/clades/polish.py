"""A clade aligned again on its own tree: each branch is cut, and its two ancestors meet in a band round their path.

Going up the tree, a join knows only what lies below it. Here each side knows all of its sequences, so a gap that was
put where two sequences alone could not tell is moved to where the rest have theirs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.candidates.joining import Joins
from dialign.core.runs import Runs
from dialign.core.sequences import Family, offsets_of
from dialign.msa.clades.ancestry import Ancestry, Placed, tree_of, united
from dialign.msa.clades.meeting import interleaved, meet, vouched
from dialign.msa.memory import PIECE_BYTES
from dialign.msa.plan import MOST_HELD, WORTH_FORKING
from dialign.runtime.processes import map_in_workers

# A pass costs by the residue, so in a large clade it takes this much mean doubt for each to be worth one.
_LARGE_RESIDUES, _LEAST_DOUBT = 200_000, 1e-11
_SHORTEST_PIECE, _SHORT_BRANCH = 300, 0.15


class _Visit(NamedTuple):
    node: int
    parent: int
    sibling: int
    above: Placed | None  # all that is not below the parent


class _Polisher(Ancestry):
    """`ends` says whether the piece starts and stops where the alignment does."""

    def __init__(
        self, model: FamilyModel, joins: Joins, rows: list[tuple[str, np.ndarray]], width: int, ends: tuple[bool, bool]
    ) -> None:
        super().__init__(model, joins, rows, width)
        self.ends = ends
        self.random: np.random.Generator | None = None
        self.names_used = width
        self.confidence: dict[int, np.ndarray] = {}

    def realign(self, node: int, rest: Placed) -> None:
        own = self.below[node]
        assert own is not None
        rows, columns, _ = united(own, rest, self.place)
        guide = columns[rows >= 0]
        if guide.max() < 0 or own.has_hole or rest.has_hole:
            return
        # A short branch without an indel has nothing to move.
        between = rest.profile.present[guide[0] : guide[-1]].sum() - rest.profile.present[guide[:-1]].sum()
        if self.lengths[node] < _SHORT_BRANCH and guide.min() >= 0 and between < 0.1:
            return
        meeting = meet(self.model, own.profile, rest.profile, guide, self.lengths[node], self.ends, random=self.random)
        self.lengths[node] = meeting.length
        is_fewer = (own.profile.residues <= rest.profile.residues[meeting.partner]) & (meeting.partner >= 0)
        self.confidence[node] = np.minimum(
            self.confidence[node], np.where(is_fewer, vouched(meeting.probability, own.profile.residues), 1)
        )
        if not np.array_equal(guide, meeting.partner):
            self.rename(node, own, rest, meeting.partner)

    def rename(self, node: int, own: Placed, rest: Placed, partner: np.ndarray) -> None:
        """The rest keep their names, so the profiles that wait for their turn stay right."""
        names, is_new = rest.names[partner], partner < 0
        names[is_new] = np.arange(self.names_used, self.names_used + is_new.sum())
        self.names_used += int(is_new.sum())
        if self.names_used > len(self.place):
            self.place = np.resize(self.place, 2 * self.names_used)
        rows, columns = interleaved(own.profile, rest.profile, partner)
        self.place[np.where(rows >= 0, names[rows], rest.names[columns])] = np.arange(len(rows))
        self.below[node] = own._replace(names=names)

    def indices_of_children(self, node: int) -> dict[int, np.ndarray]:
        """For each child that has residues, the node's column for each of its own."""
        sides = {child: side for child in self.children_of(node) if (side := self.below[child])}
        if len(sides) < 2:
            return {child: np.arange(len(side.names)) for child, side in sides.items()}
        left, right = sides.values()
        columns = united(left, right, self.place)
        return {child: np.flatnonzero(own >= 0) for child, own in zip(sides, columns)}

    def hand_down(self, node: int, indices: dict[int, np.ndarray]) -> None:
        own = self.below[node]
        for child, index in indices.items():
            side = self.below[child]
            assert own is not None and side is not None
            self.below[child] = side._replace(names=own.names[index])
            self.confidence[child] = self.confidence[node][index]

    def visits_below(self, node: int, above: Placed | None) -> list[_Visit | int]:
        """Last first. A bare node is due to be joined again."""
        pair = self.children_of(node)
        return [node, *(_Visit(child, node, sibling, above) for child, sibling in (pair[::-1], pair))] if pair else []

    def polish(self) -> None:
        top = self.below[self.root]
        assert top is not None
        indices = {node: self.indices_of_children(node) for node in range(len(self.residues), len(self.below))}
        self.confidence[self.root] = np.ones(len(top.names), np.float32)
        self.hand_down(self.root, indices[self.root])
        left, right = self.children_of(self.root)
        self.lengths[[left, right]] = self.lengths[left] + self.lengths[right]
        waiting = self.visits_below(self.root, None)[1:]
        while waiting:
            visit = waiting.pop()
            if isinstance(visit, int):
                self.below[visit] = self.joined(*self.children_of(visit))
            elif self.below[visit.node]:
                rest = self.beyond(visit.parent, visit.above, visit.sibling)
                if rest:
                    self.realign(visit.node, rest)
                self.hand_down(visit.node, indices.pop(visit.node, {}))
                waiting += self.visits_below(visit.node, rest)


def _cuts(runs: Runs, offsets: np.ndarray, width: int, pieces: int) -> list[int]:
    """Columns far from any gap or doubt, about evenly spaced, with the two ends."""
    spanning = runs.spanning_counts(offsets, width)
    doubt = np.convolve(spanning - runs.column_sums(runs.confidence, width), np.bartlett(21), "same")
    step = width // pieces
    starts = [step * piece - step // 4 for piece in range(1, pieces)]
    return [0, *(start + int(doubt[start : start + step // 2].argmin()) for start in starts), width]


def _pass(
    family: Family, runs: Runs, width: int, model: FamilyModel, threads: int, seed: int | None = None
) -> tuple[Runs, int]:
    joins = tree_of(family, runs, width, model)
    columns = np.split(runs.columns(), family.offsets[1:-1])
    needed = 2.5 * family.offsets[-1] * (4 * len(model.spectrum.decay) + 24)
    # An even number of pieces keeps two cores busy.
    pieces = 2 * round(needed / PIECE_BYTES / 2 + 0.25)
    cuts = _cuts(runs, family.offsets, width, max(min(pieces, width // _SHORTEST_PIECE), 1))
    edges = np.array([np.searchsorted(own, cuts) for own in columns])

    def polished_piece(piece: int) -> tuple[list[np.ndarray], list[np.ndarray], int]:
        rows = [
            (record.residues[start:stop], own[start:stop] - np.int32(cuts[piece]))
            for record, own, (start, stop) in zip(family.records, columns, edges[:, piece : piece + 2], strict=True)
        ]
        polisher = _Polisher(model, joins, rows, cuts[piece + 1] - cuts[piece], (piece == 0, piece == len(cuts) - 2))
        polisher.random = None if seed is None else np.random.default_rng([seed, piece])
        polisher.polish()
        nothing = np.empty(0, np.int32)
        places = [polisher.place[side.names] if side else nothing for side in polisher.below[: len(rows)]]
        confidences = [polisher.confidence.get(leaf, nothing) for leaf in range(len(rows))]
        return places, confidences, max(int(own.max(initial=-1)) for own in places) + 1

    done = map_in_workers(polished_piece, range(len(cuts) - 1), threads, family.offsets[-1] > WORTH_FORKING)
    places, confidences, widths = zip(*done, strict=True)
    starts = offsets_of(widths).tolist()
    column = np.concatenate([piece[row] + start for row in range(len(family)) for piece, start in zip(places, starts)])
    confidence = np.concatenate([piece[row] for row in range(len(family)) for piece in confidences])
    return Runs.of(column, confidence, family.offsets), starts[-1]


def polished(family: Family, runs: Runs, width: int, model: FamilyModel, threads: int) -> tuple[Runs, int]:
    """The runs of the aligned sequences of `family`, and the width, after polishing if that is worth its cost."""
    doubt = float((1 - runs.confidence) @ runs.lengths) / family.offsets[-1]
    is_sure = doubt <= (_LEAST_DOUBT * family.offsets[-1] if family.offsets[-1] > _LARGE_RESIDUES else 0)
    if 2 < len(family) <= MOST_HELD and not is_sure:
        return _pass(family, runs, width, model, threads)
    return runs, width


def redrawn(
    family: Family, runs: Runs, width: int, model: FamilyModel, threads: int, random: np.random.Generator
) -> tuple[Runs, int]:
    """As `polished`, but each path is drawn from its posterior."""
    if not 1 < len(family) <= MOST_HELD or runs.confidence.min() == 1:
        return runs, width
    return _pass(family, runs, width, model, threads, int(random.integers(1 << 31)))
