"""Proteins as a profile HMM reads them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import OUTPUT_TRACKS
from dialign.backends.posterior.network import Network, outputs_of
from dialign.backends.posterior.topology import FEATURES, OPENING
from dialign.core.sequences import AMINO_ACIDS, Family

LETTERS = len(AMINO_ACIDS)


class Residues(NamedTuple):
    """Each array but the first has an entry for each position."""

    offsets: np.ndarray
    codes: np.ndarray
    context: np.ndarray  # [position, feature], by the pair model's network; 0 for an unknown residue
    opening: np.ndarray  # how much likelier than usual a gap is after it


def residues_of(family: Family, network: Network) -> Residues:
    outputs = outputs_of(network, family.codes, family.offsets)
    opening = np.exp(np.clip(outputs[:, OUTPUT_TRACKS.index(OPENING)], -3, 2))
    context = outputs[:, len(OUTPUT_TRACKS) - FEATURES : len(OUTPUT_TRACKS)] * (family.codes < LETTERS)[:, None]
    return Residues(family.offsets, family.codes, context, opening)
