"""Examples for the second reading: pairs of small families, with what a first reading of the family says of them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.model import Model
from dialign.backends.posterior.readings import ResidueReading
from dialign.backends.posterior.rereading import second_inputs
from dialign.candidates.pairing import all_pairs
from dialign.core.diagonals import Pairs
from dialign.core.sequences import Family
from dialign.core.tree import average_linkage
from dialign.engine.distances import distances_of
from training.examples import FEWEST_SCORED, Example, Folders

SIZES = (2, 3, 4, 5, 6, 8, 10, 14)
_LONGEST = {"protein": 700, "rna": 450}


class Group(NamedTuple):
    family: Family
    truths: list[tuple[int, int, np.ndarray, np.ndarray]]  # two of its sequences, and their scored pairs of residues


def part_of_reference(folders: Folders, type: str, size: int, random: np.random.Generator) -> Group:
    """Up to `size` of the sequences of a reference that are short enough."""
    reference = folders.draw(random)
    members = random.permutation(np.flatnonzero(reference.family.lengths <= _LONGEST[type]))[:size].tolist()
    pairs = itertools.combinations(range(len(members)), 2)
    truths = [(a, b, *reference.partners(members[a], members[b])) for a, b in pairs]
    truths = [truth for truth in truths if len(truth[2]) >= FEWEST_SCORED]
    return Group(Family(tuple(reference.family.records[one] for one in members), type), truths)


def _inputs(model: Model, family: Family) -> np.ndarray:
    reading, compared = ResidueReading(family, model), all_pairs(len(family))
    cells = reading.posteriors(Pairs.whole(family.lengths, *np.triu_indices(len(family), 1)), False).cells
    shares = average_linkage(distances_of(cells, family, True, compared)).shares()
    return second_inputs(family, reading, cells, compared * shares)[0].astype(np.float16)


class CompanyExamples:
    def __init__(self, model: Model, draw: Callable[[int], Group], count: int, random: np.random.Generator) -> None:
        """`draw` gives a group of at most the given size."""
        groups = (draw(int(random.choice(SIZES))) for _ in range(count))
        self.groups = [(group, _inputs(model, group.family)) for group in groups if group.truths]
        self.random, self.inputs = random, self.groups[0][1].shape[1]

    def whole(self) -> Example:
        (family, truths), inputs = self.groups[self.random.integers(len(self.groups))]
        first, second, rows, columns = truths[self.random.integers(len(truths))]
        partner, (one, other) = np.full(family.lengths[first], -1), (family.span(first), family.span(second))
        partner[rows] = columns
        both = np.concatenate([inputs[one], inputs[other]], dtype=np.float32)
        return Example((family.codes[one], family.codes[other]), partner, np.zeros(len(partner), bool), both)

    def islands(self) -> Example:
        raise NotImplementedError("only sequences that are related throughout are read again")
