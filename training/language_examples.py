"""Pairs to fit a language model's head on. They hold positions in a table of states, in place of codes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import OUTPUTS
from dialign.backends.posterior.heads import head_inputs
from dialign.backends.posterior.network import Network, outputs_of
from dialign.core.sequences import Family, Record
from training.examples import FEWEST_SCORED, LONGEST, Example, Examples, Folders
from training.references import Reference

# A step draws its pairs from so many members of so many references, so that the head reads each for several.
_REFERENCES, _MEMBERS = 6, 4


class Table(NamedTuple):
    """Of sequences end to end."""

    family: Family
    starts: dict[str, int]
    states: np.ndarray  # [position, depth, unit]
    outputs: np.ndarray  # of the letters' network

    @classmethod
    def of(cls, sequences: list[str], states: np.ndarray, letters: Network) -> Table:
        family = Family(tuple(Record("", one) for one in sequences), "protein")
        outputs = outputs_of(letters, family.codes, family.offsets)[:, :OUTPUTS]
        return cls(family, dict(zip(sequences, family.offsets.tolist(), strict=False)), states, outputs)

    def positions(self, record: Record) -> np.ndarray:
        return self.starts[record.residues] + np.arange(len(record))

    def inputs(self, positions: np.ndarray) -> np.ndarray:
        return head_inputs(self.states[positions].astype(np.float32), self.outputs[positions])


class PlacedExamples(Examples):
    def __init__(self, table: Table, folders: Folders, random: np.random.Generator) -> None:
        super().__init__(folders, Folders([], np.empty(0)), random)
        self.table = table

    def values_of(self, family: Family, sequence: int) -> np.ndarray:
        return self.table.positions(family.records[sequence])

    def _few_of(self, reference: Reference) -> Reference:
        return reference.among(self.random.permutation(len(reference.family))[:_MEMBERS].tolist())

    def batch(self, count: int) -> list[Example]:
        chosen: list[Reference] = []
        while len(chosen) < _REFERENCES:
            if len((few := self._few_of(self.fillers.draw(self.random))).partners(0, 1)[0]) >= FEWEST_SCORED:
                chosen.append(few)
        # Larger pairs are drawn less often, which would leave whole proteins out.
        odds = [(len(one.family) - 1) * max(one.family.lengths.mean() / 350, 1) ** 2 for one in chosen]
        self.whole_folders = Folders(chosen, np.cumsum(odds))
        return [example for _ in range(count) if max(map(len, (example := self.whole()).codes)) <= LONGEST]
