"""The sequences that a language model's head is fitted to, and their hidden states on disk."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dialign.language.esm import Esm
from training.sources import PROTEINS, SEED, SUPERFAMILIES, Sources

# The share of the residues that each kind of reference gets, and how many members of one are taken at a time.
_KINDS = {SUPERFAMILIES: (0.72, 5), PROTEINS: (0.28, 4)}
_LONGEST = 700
_REPORT_RESIDUES = 20_000


def sequences_in_turn(sources: Sources, residues: int) -> list[str]:
    """So many residues of them. A dearer model affords fewer, so any first part has as many families as it can."""
    random, due = np.random.default_rng(SEED), dict[str, float]()
    for kind, (share, size) in _KINDS.items():
        lots = []
        for reference, odds in zip(sources.references(kind), sources.odds(kind), strict=True):
            members = [one.residues for one in reference.family.records if len(one) <= _LONGEST]
            members, wait = random.permutation(members).tolist(), 0.0
            for start in range(0, len(members) - 1, size):
                wait += random.exponential() * (1 + start) / np.sqrt(odds)
                lots.append((wait, members[start : start + size]))
        own = list(dict.fromkeys(member for _, members in sorted(lots) for member in members))
        due |= dict(zip(own, np.cumsum(list(map(len, own))) / share, strict=True))
    ordered = sorted(due, key=due.__getitem__)
    return ordered[: np.searchsorted(np.cumsum(list(map(len, ordered))), residues, "right")]


def stored_states(esm: Esm, depths: Sequence[int], sequences: list[str], path: Path) -> np.ndarray:
    """float16 [residue of the sequences end to end, depth, unit]. A run that was stopped goes on."""
    shape, done = (len(depths), esm.embedding.shape[1]), 0
    row_bytes = 2 * shape[0] * shape[1]
    with path.open("ab") as file:
        held = file.tell() // row_bytes
        for residues in sequences:
            if done + len(residues) > held:
                file.truncate(done * row_bytes)
                file.write(esm.states(residues, depths).astype("<f2").tobytes())
                file.flush()
                if done % _REPORT_RESIDUES < len(residues):
                    print(f"{path.stem}: {done:,} residues", file=sys.stderr)
            done += len(residues)
    return np.memmap(path, "<f2", "r", shape=(done, *shape))
