"""Letters that only hold a place in a structure: the glycines of a designed backbone, or UNK in a traced one.

Any two runs of them would match perfectly. So they are aligned under letters drawn by lot, and their shape decides.
"""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

from dialign.core.alignment import Alignment, with_records
from dialign.core.sequences import AMINO_ACIDS, Family, Record, as_bytes

# So many in a row, of these letters and the chain's commonest, are placeholders.
_RUN, _USUAL = 16, "AGX"


def _are_placeholders(letters: np.ndarray) -> np.ndarray:
    is_plain = np.isin(letters, [*as_bytes(_USUAL), np.bincount(letters).argmax()])
    ends_run = np.convolve(is_plain, np.ones(_RUN, int))[: len(letters)] == _RUN
    return np.convolve(ends_run, np.ones(_RUN, int))[_RUN - 1 :] > 0


def _disguised(record: Record) -> Record:
    if (backbone := record._backbone) is None:
        return record
    letters = as_bytes(record.residues)
    is_hidden = _are_placeholders(as_bytes(record.residues.upper())) & ~np.isnan(backbone.points[:, 0])
    if not is_hidden.any():
        return record
    drawn = np.random.default_rng(zlib.crc32(backbone.points.tobytes())).choice(as_bytes(AMINO_ACIDS), len(letters))
    residues = np.where(is_hidden, drawn, letters).tobytes().decode()
    return replace(record, residues=residues, _backbone=backbone._replace(letters=letters * is_hidden))


def disguised(family: Family) -> Family:
    if not any(record._backbone for record in family.records):
        return family
    return Family(tuple(map(_disguised, family.records)), family.type)


def revealed_record(record: Record) -> Record:
    if (backbone := record._backbone) is None or backbone.letters is None:
        return record
    residues = np.where(backbone.letters > 0, backbone.letters, as_bytes(record.residues)).tobytes().decode()
    return replace(record, residues=residues, _backbone=backbone._replace(letters=None))


def revealed(alignment: Alignment) -> Alignment:
    if not any(record._backbone for record in alignment.records):
        return alignment
    return with_records(alignment, list(map(revealed_record, alignment.records)))
