"""The states and transitions of the pair models. Their values are in `model`.

The model sums over GAP4's alignments (Huang & Brutlag 2007) in odds against unrelated sequences: levels of
conservation with affine gaps, a long gap that also serves as the overhang of one sequence, and a difference block that
emits both sequences at odds 1.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

# Rows of a sequence's tracks: what the kernels know about each of its positions.
LETTER, IDENTITY, BIAS, OPENING, OVERHANG, FIRST_FEATURE = range(6)
FEATURES = 20
TRACKS = FIRST_FEATURE + FEATURES
LEVELS = 3


class Move(Enum):
    """What a state consumes: a row (a residue of the first sequence), a column, or both."""

    DIAGONAL = "both"
    DOWN = "row"
    ACROSS = "column"


class Factor(NamedTuple):
    """Odds that vary over the matrix: a track of the row's sequence times a track of the column's. None is 1."""

    row_track: int | None
    column_track: int | None


class State(NamedTuple):
    name: str
    move: Move
    emission: int | None = None  # which of the cell's match odds it emits
    factor: Factor | None = None
    start: str | None = None  # the weight of being the first state, if it may be
    end: str | None = None


class Edge(NamedTuple):
    source: str
    target: str
    weight: str | None  # edges that name the same weight share it; None is 1
    factor: Factor | None = None  # taken at the source's cell


@dataclass(frozen=True)
class Topology:
    states: tuple[State, ...]
    edges: tuple[Edge, ...]

    @cached_property
    def index(self) -> dict[str, int]:
        return {state.name: index for index, state in enumerate(self.states)}

    @cached_property
    def weights(self) -> tuple[str, ...]:
        names = [edge.weight for edge in self.edges] + [name for s in self.states for name in (s.start, s.end)]
        return tuple(dict.fromkeys(name for name in names if name))

    @cached_property
    def emissions(self) -> int:
        return sum(state.emission is not None for state in self.states)

    @cached_property
    def matches(self) -> tuple[int, ...]:
        """The states that pair two residues."""
        return tuple(index for index, state in enumerate(self.states) if state.move is Move.DIAGONAL)

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        users: tuple[State | Edge, ...] = (*self.states, *self.edges)
        return tuple(dict.fromkeys(user.factor for user in users if user.factor))


GAP_SITE = Factor(OPENING, OPENING)
# The weight of leaving a difference block. It is divided by the number of cells where that could happen.
RESUME = "resume"
# A block may turn down again, at odds too low to matter unless a window leaves it no other way.
TURN, TURN_ODDS = "block turn", 1e-9
_SIDES = (("down", Move.DOWN), ("across", Move.ACROSS))


def _breaks(exits: list[str], entries: list[str]) -> tuple[list[State], list[Edge]]:
    """The long gap and the difference block, between match states left at `exits` and entered at `entries`."""
    states = [
        State("long down", Move.DOWN, None, Factor(None, OVERHANG), "overhang", "overhang"),
        State("long across", Move.ACROSS, None, Factor(OVERHANG, None), "overhang", "overhang"),
        # A block takes its rows first and then its columns, so that it has one path.
        State("block down", Move.DOWN, start="unrelated end"),
        State("block across", Move.ACROSS, end="unrelated end"),
    ]
    edges = [Edge(match, "block down", "block open") for match in exits]
    edges += [Edge(f"block {a}", f"block {b}", None) for a, b in (("down",) * 2, ("down", "across"), ("across",) * 2)]
    edges += [Edge("block across", "block down", TURN)]
    edges += [Edge("block across", match, RESUME) for match in entries]
    for side, _ in _SIDES:
        edges += [Edge(match, f"long {side}", "long open") for match in exits]
        edges += [Edge(f"long {side}", f"long {side}", "long extend")]
        edges += [Edge(f"long {side}", match, "long close") for match in entries]
    return states, edges


def _chain(name: str, move: Move, steps: int, last: State) -> tuple[list[State], list[Edge]]:
    """`steps` states in a row that end with `last`: a codon is three single moves."""
    states = [State(f"{name} step {step}", move) for step in range(1, steps)] + [last]
    return states, [Edge(a.name, b.name, None) for a, b in itertools.pairwise(states)]


def _level(level: int, steps: int) -> tuple[list[State], list[Edge], str, str]:
    """A match state with its two gap states, and the names at which the match is entered and left."""
    match, ends = f"match {level}", f"end {level}"
    states, edges = _chain(match, Move.DIAGONAL, steps, State(match, Move.DIAGONAL, level, end=ends))
    states[0] = states[0]._replace(start=ends)
    entry = states[0].name
    for side, move in _SIDES:
        gap = f"gap {level} {side}"
        gap_states, gap_edges = _chain(gap, move, steps, State(gap, move))
        states += gap_states
        edges += [
            *gap_edges,
            Edge(match, gap_states[0].name, f"open {level}", GAP_SITE),
            Edge(gap, gap_states[0].name, f"extend {level}"),
            Edge(gap, entry, f"close {level}"),
        ]
    return states, edges, entry, match


def _model(steps_of_level: list[int], frameshifts: bool = False) -> Topology:
    levels = [_level(level, steps) for level, steps in enumerate(steps_of_level)]
    entries, exits = [level[2] for level in levels], [level[3] for level in levels]
    states, edges = _breaks(exits, entries)
    for level_states, level_edges, _, _ in levels:
        states += level_states
        edges += level_edges
    edges += [
        Edge(source, target, f"switch {a} {b}") for a, source in enumerate(exits) for b, target in enumerate(entries)
    ]
    for side, move in _SIDES if frameshifts else ():
        shift = f"shift {side}"
        states.append(State(shift, move))
        edges += [Edge(match, shift, "shift open") for match in exits] + [Edge(shift, shift, "shift extend")]
        edges += [Edge(shift, match, "shift close") for match in entries]
    return Topology(tuple(states), tuple(edges))


RESIDUES = _model([1] * LEVELS)
# One level of codons aligns nearly as well as two, in half the time. The mixed model adds a level of single bases.
CODONS = _model([3], frameshifts=True)
MIXED = _model([3, 1], frameshifts=True)


# Rows of an ancestor's tracks. Each but OPEN and EDGE is about the step from its column to the next.
SKIP_IN, SKIP_ON, SKIP_OUT, CLOSE, SHORT, LONG, OPEN, EDGE, FIRST_MODE = range(9)


def _ancestors() -> Topology:
    """Two ancestors: a usual and a diverged level of match, gaps of two lengths, blocks, and free skips.

    A skip passes columns that the ancestor did not have. A block also serves for overhangs, at the odds of EDGE.
    """
    matches = ("usual", "diverged")
    states = [
        State(name, Move.DIAGONAL, level, start=f"end {name}", end=f"end {name}") for level, name in enumerate(matches)
    ]
    edges = [Edge("usual", "usual", None), Edge("usual", "diverged", "diverge")]
    edges += [Edge("diverged", "diverged", "stay diverged"), Edge("diverged", "usual", "recover")]
    for side, move in _SIDES:

        def own(track: int, move: Move = move) -> Factor:
            return Factor(track, None) if move is Move.DOWN else Factor(None, track)

        short, long, skip, block = (f"{kind} {side}" for kind in ("short", "long", "skip", "block"))
        states += [State(short, move), State(long, move), State(skip, move)]
        states.append(State(block, move, start="end block", end="end block"))
        edge_of_other = Factor(*own(EDGE)[::-1])
        for match in matches:
            edges += [Edge(match, short, f"open short {match}", Factor(OPEN, OPEN))]
            edges += [Edge(match, long, f"open long {match}", Factor(OPEN, OPEN))]
            edges += [Edge(match, skip, None, own(SKIP_IN)), Edge(match, block, "block", edge_of_other)]
            onward = None if match == "usual" else "diverge after gap"
            edges += [Edge(gap, match, onward, own(CLOSE)) for gap in (short, long)]
            edges += [Edge(skip, match, onward, own(SKIP_OUT))]
        edges += [Edge(short, short, None, own(SHORT)), Edge(long, long, None, own(LONG))]
        edges += [Edge(skip, skip, None, own(SKIP_ON)), Edge(block, block, None)]
        edges += [Edge(block, "usual", "block", edge_of_other)]
        edges += [
            Edge(skip, f"{gap} {to}", f"open {gap} usual", own(SKIP_OUT))
            for gap in ("short", "long")
            for to, _ in _SIDES
        ]
    edges += [Edge("skip down", "skip across", None, Factor(SKIP_OUT, SKIP_IN))]
    edges += [Edge("block down", "block across", None), Edge("block across", "block down", TURN)]
    return Topology(tuple(states), tuple(edges))


ANCESTORS = _ancestors()


# Rows of a profile HMM's tracks, each about the step from its column to the next; and those of a sequence beside it.
ENTER, EXIT, GO_ON, INSERT, DELETE, INSERT_ON, INSERT_END, DELETE_ON, DELETE_END, FIRST_SCORE = range(10)
OPENS, BROKEN_HEAD, BROKEN_TAIL, PICKS = range(4)


def _columns() -> Topology:
    """A sequence down the rows against a profile HMM across. A block passes any stretch of both at odds 1."""
    states = (
        State("match", Move.DIAGONAL, 0, start="end match", end="end match"),
        State("insert", Move.DOWN),
        State("long insert", Move.DOWN),
        State("delete", Move.ACROSS),
        State("block down", Move.DOWN, start="end block", end="end block"),
        State("block across", Move.ACROSS, start="end block", end="end block"),
    )
    edges = [
        Edge("match", "match", None, Factor(None, GO_ON)),
        Edge("match", "insert", None, Factor(OPENS, INSERT)),
        Edge("insert", "insert", None, Factor(None, INSERT_ON)),
        Edge("insert", "match", None, Factor(None, INSERT_END)),
        Edge("insert", "delete", "insert to delete", Factor(None, INSERT_END)),
        Edge("match", "long insert", "long open", Factor(OPENS, INSERT)),
        Edge("long insert", "long insert", "long extend"),
        Edge("long insert", "match", "long close"),
        Edge("match", "delete", None, Factor(OPENS, DELETE)),
        Edge("delete", "delete", None, Factor(None, DELETE_ON)),
        Edge("delete", "match", None, Factor(None, DELETE_END)),
        Edge("block down", "block across", "unrelated"),
        Edge("block across", "block down", TURN),
        # A fragment may start and stop at any column.
        Edge("block across", "match", None, Factor(BROKEN_HEAD, None)),
        Edge("match", "block across", None, Factor(BROKEN_TAIL, None)),
    ]
    for block in ("block down", "block across"):
        edges += [Edge("match", block, None, Factor(None, EXIT)), Edge(block, "match", None, Factor(None, ENTER))]
        edges.append(Edge(block, block, None))
    return Topology(states, tuple(edges))


COLUMNS = _columns()
