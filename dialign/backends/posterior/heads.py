"""The head that turns a language model's states into corrections of the tracks, and the two files that hold it.

The files are laid out as those of `model` are.
"""

from __future__ import annotations

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.model import HALF, SCHEMA_VERSION, Prior, prior_as_json, prior_of, write_json
from dialign.language.transformer import Dense, apply_dense, in_lanes, in_rows
from dialign.runtime.simd import LANES, aligned_empty


class Head(NamedTuple):
    """Its first outputs are added to those of the letters' network, and the rest are further features."""

    depths: list[int]  # the layers that it reads
    centre: np.ndarray  # [input]
    scale: np.ndarray
    hidden: Dense  # half of its units pass through a GELU, and half are linear
    output: Dense
    prior: Prior  # for sequences that are related throughout
    chance: list[list[float]]  # [location | scale, term]: the Gumbel distribution of the totals of unrelated pairs

    def corrections(self, states: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """[residue, output], from [residue, depth, unit] and the outputs of the letters' network."""
        values = in_lanes((head_inputs(states, outputs) - self.centre) * self.scale)
        for dense, bent in ((self.hidden, len(self.hidden.bias) // 2), (self.output, 0)):
            apply_dense(dense, values, values := aligned_empty((len(values), len(dense.bias), LANES), np.float32), bent)
        return in_rows(values, len(outputs))


def head_inputs(states: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """The states of each layer are brought to one size."""
    sizes = np.sqrt(np.einsum("rdu,rdu->rd", states, states) / states.shape[2])
    return np.concatenate([(states / sizes[..., None]).reshape(len(states), -1), outputs], axis=1, dtype=np.float32)


def write_head(head: Head, path: Path, provenance: dict[str, object]) -> None:
    arrays = [head.centre, head.scale, *head.hidden, *head.output]
    content = {"schema_version": SCHEMA_VERSION, "provenance": provenance, "depths": head.depths}
    fitted = {"whole": prior_as_json(head.prior), "chance": head.chance, "shapes": [one.shape for one in arrays]}
    write_json(content | fitted, path)
    np.concatenate([one.ravel() for one in arrays]).astype(HALF).tofile(path.with_suffix(".weights"))


@functools.cache
def read_head(path: Path) -> Head:
    content, values = json.loads(path.read_text(encoding="utf-8")), np.fromfile(path.with_suffix(".weights"), HALF)
    parts = np.split(values.astype(np.float32), np.cumsum(list(map(math.prod, content["shapes"])))[:-1])
    centre, scale, *dense = map(np.reshape, parts, content["shapes"])
    hidden, output = Dense(*dense[:2]), Dense(*dense[2:])
    return Head(content["depths"], centre, scale, hidden, output, prior_of(content["whole"]), content["chance"])
