"""Sequences as a profile HMM reads them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import FEATURE_OUTPUTS, OPENING_OUTPUT
from dialign.backends.posterior.network import Network
from dialign.backends.posterior.readings import evidence_in
from dialign.backends.posterior.tracks import outputs_of_family
from dialign.core.sequences import Family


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
    outputs = outputs_of_family(network, family, evidence_in(family)).informed
    context = np.ascontiguousarray(outputs[:, FEATURE_OUTPUTS])
    context[family.codes >= family.unknown] = 0
    return Residues(family.offsets, family.codes, context, np.exp(np.clip(outputs[:, OPENING_OUTPUT], -3, 2)))
