"""Close relatives, joined up a tree. A *clade* is aligned within itself, and then stands as one sequence.

Each join aligns two ancestors at the distance that they show. One that turns out long, or that leaves much of the
two unrelated, is not made: those are left to the engine, which compares many pairs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import UNKNOWN, Profile
from dialign.candidates.guide_tree import tree_by_words
from dialign.candidates.sketch import sketch_of
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import AMINO_ACIDS, BASES, Family, Record, as_bytes
from dialign.core.tree import Tree
from dialign.msa.clades.closeness import LONGEST_UNSEEDED, close_meeting
from dialign.msa.clades.gathering import Clade
from dialign.msa.clades.meeting import Meeting, extent_of, interleaved, vouched
from dialign.msa.plan import WORTH_FORKING
from dialign.runtime.events import stage
from dialign.runtime.processes import map_in_workers

_HOSTS_TRIED = 4
_ROUNDS = 4
_TASKS = 32
_LEADER_PRESENCE = 0.3
Meets = Callable[[FamilyModel, Profile, Profile, float, int], Meeting | None]


@dataclass(frozen=True, eq=False)
class Node:
    """A sequence, or two aligned clades."""

    width: int
    sequence: int = -1
    children: tuple[Node, ...] = ()
    mappings: tuple[Runs, ...] = ()  # of each child's columns to this node's
    lengths: tuple[float, float] = (0, 0)
    height: float = 0.0
    longest: float = 0.0  # of the joins in it
    size: int = 1
    indels: float = 0  # found below it
    substitutions: float = 0

    def __reduce__(self) -> tuple[Callable[..., Node], tuple[list[dict[str, Any]]]]:
        """Flat, since a clade may be deeper than pickle can recurse."""
        return _rebuilt, ([vars(node) | {"children": len(node.children)} for node in _children_first(self)],)


def _rebuilt(fields: list[dict[str, Any]]) -> Node:
    made: list[Node] = []
    for own in fields:
        children = tuple(made.pop() for _ in range(own["children"]))[::-1]
        own["children"] = children
        made.append(Node(**own))
    return made[0]


class _Grown(NamedTuple):
    node: Node
    profile: Profile | None  # let go of once the clade is set aside


def _likeliest_residues(profile: Profile, type: str) -> str:
    codes = profile.letter[profile.present >= min(_LEADER_PRESENCE, profile.present.max())]
    letters = as_bytes(AMINO_ACIDS + "X" if type == "protein" else BASES + "N")
    return letters[np.where(codes == UNKNOWN, len(letters) - 1, codes)].tobytes().decode()


def _branch_lengths(left: Node, right: Node, length: float) -> tuple[float, float]:
    """As by a clock. A fragment takes the whole branch, so that it does not blur the rest of the other side."""
    to_left = min(max((length + right.height - left.height) / 2, 0.1 * length), 0.9 * length)
    ratio = left.width / right.width
    if min(ratio, 1 / ratio) < 0.7:
        to_left = length - (length - to_left) * ratio**2 if ratio < 1 else to_left / ratio**2
    return to_left, length - to_left


def _mappings(
    first: Profile, second: Profile, meeting: Meeting, columns: tuple[np.ndarray, np.ndarray]
) -> tuple[Runs, Runs]:
    """The doubt of a pair of columns falls on the one with fewer residues."""
    rows = np.flatnonzero(meeting.probability < 1)
    rows = rows[meeting.partner[rows] >= 0]
    partners = meeting.partner[rows]
    is_fewer = first.residues[rows] < second.residues[partners]
    confidences = np.ones(first.width, np.float32), np.ones(second.width, np.float32)
    for confidence, profile, at, chosen in zip(confidences, (first, second), (rows, partners), (is_fewer, ~is_fewer)):
        confidence[at[chosen]] = vouched(meeting.probability[rows[chosen]], profile.residues[at[chosen]])
    left, right = (Runs.of(np.flatnonzero(own >= 0), sure) for own, sure in zip(columns, confidences, strict=True))
    return left, right


class Grower:
    """`meets` aligns two profiles, or declines to."""

    def __init__(self, family: Family, model: FamilyModel, meets: Meets = close_meeting) -> None:
        self.meets = meets
        self.family = family
        self.model = model

    def profile(self, grown: _Grown) -> Profile:
        if grown.profile is not None:
            return grown.profile
        made: list[Profile] = []
        for node in _children_first(grown.node):
            if node.children:
                right, left = made.pop(), made.pop()
                columns = np.full((2, node.width), -1, np.int32)
                for own, mapping in zip(columns, node.mappings, strict=True):
                    own[mapping.columns()] = np.arange(mapping.edges[-1])
                made.append(self.model.joined(left, right, (columns[0], columns[1]), node.lengths))
            else:
                made.append(self.model.leaf(self.family.records[node.sequence].residues))
        return made[0]

    def joined(self, left: _Grown, right: _Grown, threads: int = 1) -> _Grown | None:
        first, second = self.profile(left), self.profile(right)
        below = sum(one.node.substitutions / one.node.width for one in (left, right))
        meeting = self.meets(self.model, first, second, below, threads)
        if meeting is None:
            return None
        a, b = left.node, right.node
        columns, lengths = interleaved(first, second, meeting.partner), _branch_lengths(a, b, meeting.length)
        extent = extent_of(first, second, meeting.partner)
        node = Node(
            width=len(columns[0]),
            children=(a, b),
            mappings=_mappings(first, second, meeting, columns),
            lengths=lengths,
            height=a.height + lengths[0] if a.width >= b.width else b.height + lengths[1],
            longest=max(a.longest, b.longest, meeting.length),
            size=a.size + b.size,
            indels=a.indels + b.indels + extent.gaps,
            substitutions=a.substitutions + b.substitutions + meeting.length * extent.paired,
        )
        return _Grown(node, self.model.joined(first, second, columns, lengths))

    def climb(self, tree: Tree, top: int, ready: dict[int, _Grown], threads: int) -> tuple[_Grown, list[Node]]:
        """The clade that reaches node `top`, and those set aside on the way. `ready` has the nodes to start from."""
        aside: list[Node] = []
        waiting, made = [(top, False)], []
        while waiting:
            node, is_due = waiting.pop()
            if node in ready:
                made.append(ready[node])
            elif not is_due:
                # The larger side first, so that few profiles wait in memory.
                sides = sorted(tree.children[node - tree.leaves].tolist(), key=lambda one: np.ptp(tree.spans[one]))
                waiting += [(node, True), (sides[0], False), (sides[1], False)]
            else:
                right, left = made.pop(), made.pop()
                left, right = (_Grown(one.node, self.profile(one)) for one in (left, right))
                if (grown := self.joined(left, right, threads)) is None:
                    lesser, grown = sorted((left, right), key=lambda one: one.node.size * one.node.width)
                    aside.append(lesser.node)
                made.append(grown)
        return made[0], aside

    def round(self, nodes: list[Node], leaders: Family, seed: int, threads: int) -> list[Node]:
        children = tree_by_words(sketch_of(leaders, longer=2), seed)
        tree = Tree(children, np.zeros(2 * len(nodes) - 1))
        ready = {index: _Grown(node, None) for index, node in enumerate(nodes)}
        aside: list[Node] = []
        # The first wave of the first round is most of the work, and its clades are small to send back.
        is_large = not any(node.children for node in nodes) and leaders.offsets[-1] > WORTH_FORKING
        for wave, tops in enumerate(tree.waves(_TASKS)):
            climb = functools.partial(self.climb, tree, ready=ready, threads=max(threads // len(tops), 1))
            with stage("close relatives", 0.6):
                results = map_in_workers(climb, tops, threads, is_large and not wave)
            for top, (grown, left_over) in zip(tops, results, strict=True):
                ready[top] = grown
                aside += left_over
        return [ready[2 * len(nodes) - 2].node, *aside]

    def ancestor(self, node: Node) -> Record:
        return Record("", _likeliest_residues(self.profile(_Grown(node, None)), self.family.type))

    def with_primers(self, nodes: list[Node]) -> list[Node]:
        """Each short sequence is tried against the largest clades."""
        nodes = sorted(nodes, key=lambda node: -node.size * node.width)
        count = sum(node.width > 2 * LONGEST_UNSEEDED for node in nodes[:_HOSTS_TRIED])
        hosts, rest = [_Grown(node, None) for node in nodes[:count]], []
        for node in nodes[count:]:
            for index, host in enumerate(hosts if node.width <= LONGEST_UNSEEDED else ()):
                hosts[index] = _Grown(host.node, self.profile(host))
                if grown := self.joined(hosts[index], _Grown(node, None)):
                    hosts[index] = grown
                    break
            else:
                rest.append(node)
        return [host.node for host in hosts] + rest

    def grow(self, sequences: np.ndarray, seed: int, threads: int) -> list[Node]:
        """Words misplace some sequences, so the clades of one round are the leaves of the next."""
        nodes = [Node(int(self.family.lengths[sequence]), sequence) for sequence in sequences.tolist()]
        leaders: dict[Node, Record] = {node: self.family.records[node.sequence] for node in nodes}
        for _ in range(_ROUNDS):
            if len(nodes) < 2:
                return nodes
            leaders = {node: leaders.get(node) or self.ancestor(node) for node in nodes}
            nodes = self.round(nodes, Family(tuple(leaders.values()), self.family.type), seed, threads)
            if len(nodes) > 0.9 * len(leaders):
                break
        return self.with_primers(nodes)


def _children_first(top: Node) -> Iterator[Node]:
    order, waiting = [], [top]
    while waiting:
        order.append(waiting.pop())
        waiting += order[-1].children
    return reversed(order)


def cut_at(tops: list[Node], length: float) -> list[Node]:
    """The largest parts of the clades that have no longer join."""
    parts, waiting = [], list(tops)
    while waiting:
        node = waiting.pop()
        if node.longest > length:
            waiting += node.children
        else:
            parts.append(node)
    return parts


def clade_of(top: Node) -> Clade:
    """Each member's way through the joins, to the columns of the whole clade."""
    rows, waiting = {}, [(top, Runs.identity(top.width))]
    while waiting:
        node, upward = waiting.pop()
        if not node.children:
            rows[node.sequence] = upward
        waiting += [
            (child, mapping.through(upward)) for child, mapping in zip(node.children, node.mappings, strict=True)
        ]
    members = sorted(rows)
    return Clade(np.array(members), join_runs([rows[member] for member in members]), top.width)
