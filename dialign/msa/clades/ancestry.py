"""The tree of aligned sequences, with the profile below each of its nodes and the profile of all the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import Profile
from dialign.candidates.guide_tree import tree_by_distances
from dialign.candidates.joining import Joins
from dialign.core.runs import Runs
from dialign.core.sequences import Family, owners
from dialign.runtime.jit import kernel
from dialign.scoring.evolution import RATES

_GAP = 255
_LENGTHS = np.append(0, np.geomspace(0.001, 5, 60))
_COLUMNS_AT_ONCE = 2000
# A side with this share of all the columns is taken to reach across the other's hole.
_SPANS_HOLE = 0.8


class Placed(NamedTuple):
    """A profile, and the name of each of its columns in the whole alignment."""

    profile: Profile
    names: np.ndarray  # int32
    has_hole: bool = False  # its sequences are pieces that do not meet, so it lacks columns between them


def tree_of(family: Family, runs: Runs, width: int, model: FamilyModel) -> Joins:
    """Neighbour joining, on the lengths at which the model expects as many differences as each pair of rows has."""
    codes = np.full((len(family), width), _GAP, np.uint8)
    codes[owners(family.offsets), runs.columns()] = np.where(family.codes < family.unknown, family.codes, _GAP)
    overlaps, differences = np.zeros((2, len(family), len(family)), np.float32)
    is_known = codes != _GAP
    spans = width - is_known.argmax(axis=1) - is_known[:, ::-1].argmax(axis=1)
    sizes, codes = np.count_nonzero(is_known, axis=1), codes[:, np.count_nonzero(is_known, axis=0) > 1]
    for start in range(0, codes.shape[1], _COLUMNS_AT_ONCE):
        part = codes[:, start : start + _COLUMNS_AT_ONCE]
        known = (part != _GAP).astype(np.float32)
        overlaps += known @ known.T
        varies = part.min(axis=0) + np.uint8(1) != (part + np.uint8(1)).max(axis=0)
        part, known = part[:, varies], known[:, varies]
        differences += known @ known.T
        for letter in range(family.unknown):
            having = part == letter
            having = having[:, having.any(axis=0)].astype(np.float32)
            differences -= having @ having.T
    spectrum = model.spectrum
    same = np.tile(spectrum.frequencies @ (spectrum.to_letters * spectrum.to_modes.T), len(RATES)) / len(RATES)
    expected = 1 - np.exp(np.outer(_LENGTHS, spectrum.decay)) @ same
    distances = np.interp(differences / np.maximum(overlaps, 1), expected, _LENGTHS)
    np.fill_diagonal(overlaps, sizes)
    return tree_by_distances(distances, overlaps, spans)


@kernel
def _unite(first: np.ndarray, second: np.ndarray, place: np.ndarray, united: np.ndarray) -> int:
    at = i = j = 0
    while i < len(first) or j < len(second):
        one = place[first[i]] if i < len(first) else len(place)
        other = place[second[j]] if j < len(second) else len(place)
        united[0, at] = i if one <= other else -1
        united[1, at] = j if other <= one else -1
        united[2, at] = first[i] if one <= other else second[j]
        at, i, j = at + 1, i + (one <= other), j + (other <= one)
    return at


def united(first: Placed, second: Placed, place: np.ndarray) -> np.ndarray:
    """[index in the first | in the second | name, column of either], in the order `place[name]`; -1 if it has none."""
    columns = np.empty((3, len(first.names) + len(second.names)), np.int32)
    return columns[:, : _unite(first.names, second.names, place, columns)]


def parent_of(
    model: FamilyModel, first: Placed | None, second: Placed | None, lengths: tuple[float, float], place: np.ndarray
) -> Placed | None:
    """A side is None where its sequences have no residue."""
    if first is None or second is None:
        return first or second
    left, right, names = united(first, second, place)
    has_hole = len(names) == len(first.names) + len(second.names)
    for side, other in ((first, second), (second, first)):
        if side.has_hole:
            has_hole |= other.has_hole or len(other.names) < _SPANS_HOLE * len(names)
    return Placed(model.joined(first.profile, second.profile, (left, right), lengths), names, has_hole)


class Ancestry:
    """`rows` has the residues of each leaf with their columns. At first a column's name is its place."""

    def __init__(self, model: FamilyModel, joins: Joins, rows: list[tuple[str, np.ndarray]], width: int) -> None:
        self.model = model
        self.children = joins.children.tolist()
        self.residues = [residues for residues, _ in rows]
        self.place = np.arange(width, dtype=np.int32)
        self.lengths = np.zeros(2 * len(rows) - 1)
        self.lengths[joins.children] = joins.lengths
        self.below: list[Placed | None] = [Placed(model.leaf(text), names) if text else None for text, names in rows]
        for pair in self.children:
            self.below.append(self.joined(*pair))

    @property
    def root(self) -> int:
        return len(self.below) - 1

    def children_of(self, node: int) -> list[int]:
        leaves = len(self.residues)
        return self.children[node - leaves] if node >= leaves else []

    def joined(self, left: int, right: int) -> Placed | None:
        lengths = (self.lengths[left], self.lengths[right])
        return parent_of(self.model, self.below[left], self.below[right], lengths, self.place)

    def beyond(self, node: int, above: Placed | None, sibling: int) -> Placed | None:
        """All that is not below a child of `node`: what is `above` that node, and the child's sibling."""
        lengths = (self.lengths[node], self.lengths[sibling])
        return parent_of(self.model, above, self.below[sibling], lengths, self.place)
