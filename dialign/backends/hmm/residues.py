"""Sequences as a profile HMM reads them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import OUTPUT_TRACKS
from dialign.backends.posterior.network import Network, outputs_of
from dialign.backends.posterior.topology import FEATURES, OPENING
from dialign.core.sequences import Family, has_structure


class Residues(NamedTuple):
    """Each array but the first has an entry for each position."""

    offsets: np.ndarray
    codes: np.ndarray
    context: np.ndarray  # float32 [position, feature], by the pair model's network; 0 for an unknown residue
    opening: np.ndarray  # float32: how much likelier than usual a gap is after it


def residues_of(family: Family, network: Network | None) -> Residues:
    """Without a network there are no features."""
    if network is None:
        size = len(family.codes)
        return Residues(family.offsets, family.codes, np.empty((size, 0), np.float32), np.ones(size, np.float32))
    outputs = outputs_of(network, family.codes, family.offsets)
    if has_structure(family).any():
        from dialign.backends.posterior.structures import add_shapes

        add_shapes(family, outputs)
    opening = np.exp(np.clip(outputs[:, OUTPUT_TRACKS.index(OPENING)], -3, 2))
    context = np.ascontiguousarray(outputs[:, len(OUTPUT_TRACKS) - FEATURES : len(OUTPUT_TRACKS)])
    context[family.codes >= family.unknown] = 0
    return Residues(family.offsets, family.codes, context, opening)
