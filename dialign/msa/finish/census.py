"""What the rows of an alignment say of its columns. That is all that finishing one more row needs to know of them."""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs
from dialign.core.sequences import Family, offsets_of
from dialign.runtime.jit import kernel

NO_LETTER = 255


@kernel
def _vote(codes: np.ndarray, unknown: int, runs: Runs, letter: np.ndarray, lead: np.ndarray, known: np.ndarray) -> None:
    """The known letter that most of a column has, if any does (Boyer & Moore 1991). All agree if lead equals known."""
    for run in range(len(runs.column)):
        own = codes[runs.edges[run] : runs.edges[run + 1] if runs.column[run] >= 0 else 0]
        letters, leads, knowns = letter[runs.column[run] :], lead[runs.column[run] :], known[runs.column[run] :]
        for step in range(len(own)):
            is_known = np.int32(own[step] < unknown)
            letters[step] = own[step] if (leads[step] == 0) & (is_known != 0) else letters[step]
            leads[step] += is_known if letters[step] == own[step] else -is_known
            knowns[step] += is_known


def held_offsets(runs: Runs, offsets: np.ndarray) -> np.ndarray:
    """Of the rows that have any column, among the residues that have one."""
    held = np.add.reduceat(runs.lengths * (runs.column >= 0), runs.run_at(offsets[:-1]))
    return offsets_of(held[held > 0])


class Census:
    """Each array has an entry for each column. Residues with NO_COLUMN do not count."""

    def __init__(self, family: Family, runs: Runs, width: int) -> None:
        held, self.letter = runs.take(runs.column >= 0), np.full(width, NO_LETTER, np.uint8)
        self.counts = held.column_sums(None, width)
        self.spanning = held.spanning_counts(held_offsets(runs, family.offsets), width)
        lead, self.known = np.zeros((2, width), np.int32)
        _vote(family.codes, family.unknown, runs, self.letter, lead, self.known)
        self.sole_letter = np.where(lead == self.known, self.letter, np.uint8(NO_LETTER))
        # Known letters fill half of the other rows that span it.
        self.is_good = (self.known > 0) & (self.known >= self.spanning - self.counts - 1)
