"""The evidence of a structure: the local shape round each residue, which also helps against a sequence without one."""

from __future__ import annotations

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import OUTPUTS
from dialign.backends.posterior.distances import Judge
from dialign.backends.posterior.model import read_networks
from dialign.backends.posterior.network import Network, outputs_of
from dialign.core.sequences import Family, Record
from dialign.scoring.fitted import FITTED
from dialign.scoring.geometry import local_shapes, neighbours_of

STRUCTURE_MODEL = FITTED / "structure-protein.json"


def shape_inputs(outputs: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[residue, input]: the outputs of the letters' network, whether the residue is placed, and its shape."""
    return np.concatenate([outputs, local_shapes(points, neighbours_of(points))], axis=1)


class StructureModel(NamedTuple):
    shapes: Network  # its outputs are added to those of the letters' network
    judge: Judge
    even_odds: list[float]  # two structures are as likely related as not at a total of a + b x their mean length

    def witnesses(self, records: Sequence[Record]) -> list[int]:
        return [row for row, record in enumerate(records) if record._backbone]

    def corrections(self, family: Family, outputs: np.ndarray) -> np.ndarray:
        pairs = zip(family.records, np.split(outputs, family.offsets[1:-1]), strict=True)
        inputs = np.concatenate(
            [shape_inputs(own, record._backbone.points) for record, own in pairs if record._backbone]
        )
        found = outputs_of(self.shapes, family.codes, family.offsets, inputs)[:, :OUTPUTS]
        return np.where(inputs[:, OUTPUTS, None] > 0, found, np.float32("nan"))


@functools.cache
def read_structure_model(path: Path = STRUCTURE_MODEL) -> StructureModel:
    content = json.loads(path.read_text(encoding="utf-8"))
    judge = Judge(**{name: np.array(values, np.float32) for name, values in content["judge"].items()})
    return StructureModel(read_networks(content["networks"], path)["shapes"], judge, content["even_odds"])
