"""How a row differs from a reference row. Only what lies between two sure pairs of residues can be a variant."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.sequences import GAP, known_letters


class Edit(NamedTuple):
    """The reference's residues from `start` to `stop`, counting from 0, give way to `new`."""

    start: int
    stop: int
    new: str


class Differences(NamedTuple):
    edits: list[Edit]  # in order
    missing: np.ndarray  # [stretch, start | stop] of the reference, of which the row says nothing


def common_start(first: str, second: str) -> int:
    """How many letters it has."""
    return next((at for at, (a, b) in enumerate(zip(first, second)) if a != b), min(len(first), len(second)))


def _trimmed(edit: Edit, residues: str) -> Edit:
    """Without what it leaves unchanged at either end."""
    old, new = residues[edit.start : edit.stop], edit.new
    tail = common_start(old[::-1], new[::-1])
    head = common_start(old[: len(old) - tail], new[: len(new) - tail])
    return Edit(edit.start + head, edit.stop - tail, new[head : len(new) - tail])


def _left_shifted(edit: Edit, residues: str, limit: int) -> Edit:
    """An insertion or a deletion at the left end of its repeat, but not before `limit`."""
    start, stop, new = edit
    while start > limit and not (new and stop > start) and residues[start - 1] == (new[-1:] or residues[stop - 1]):
        start, stop, new = start - 1, stop - 1, new[-1:] + new[:-1]
    return Edit(start, stop, new)


class Reference:
    def __init__(self, letters: np.ndarray, type: str) -> None:
        self.known, self.is_protein, self.is_residue = known_letters(type), type == "protein", letters != GAP
        self.residues = letters[self.is_residue].tobytes().decode().upper()
        self.before = np.cumsum(self.is_residue) - self.is_residue
        self.sure = self.known[letters]
        # No row has a 0, so a residue that is not sure differs from all.
        self.letters = np.where(self.is_residue & (self.sure == 0), 0, letters).astype(np.uint8)

    def _stretches(self, row: np.ndarray, columns: np.ndarray) -> tuple[list[Edit], np.ndarray]:
        """`columns` are those that differ, and are no sure pair. Each run of them is one edit, or is missing data."""
        if not len(columns):
            return [], np.empty((0, 2), np.int64)
        own, starts, is_paired = row[columns], self.before[columns], self.is_residue[columns]
        stops, has_own = starts + is_paired, own != GAP
        firsts = np.flatnonzero(np.append(True, starts[1:] > stops[:-1]))
        lasts = np.append(firsts[1:], len(columns)) - 1
        starts, stops, upper = starts[firsts], stops[lasts], np.where(own >= ord("a"), own - 32, own)
        is_unknown, is_loose = (
            np.logical_or.reduceat(has_own & marks, firsts)
            for marks in (self.known[upper] == 0, is_paired | (own != upper))
        )
        # An insertion has no partner, so it is in lower case however sure its place is.
        is_missing = is_unknown | (is_loose & (stops > starts)) | (starts == 0) | (stops == len(self.residues))
        text, edits = upper.tobytes().decode(), []
        for start, stop, first, last in np.column_stack([starts, stops, firsts, lasts])[~is_missing].tolist():
            edits.append(Edit(start, stop, text[first : last + 1].replace("-", "")))
        return edits, np.column_stack([starts, stops])[is_missing & (stops > starts)]

    def differences(self, row: np.ndarray) -> Differences:
        columns = np.flatnonzero(row != self.letters)
        own, sure = self.known[row[columns]], self.sure[columns]
        is_pair = (own > 0) & (sure > 0)
        others, missing = self._stretches(row, columns[~is_pair])
        changed = columns[is_pair & (own != sure)]
        starts, letters = self.before[changed], row[changed].tobytes().decode()
        edits = sorted([*map(Edit, starts.tolist(), (starts + 1).tolist(), letters), *others])
        for at in [at for at, edit in enumerate(edits) if not edit.stop - edit.start == len(edit.new) == 1]:
            edits[at] = _trimmed(edits[at], self.residues)
            if not self.is_protein and (edits[at].new or edits[at].stop > edits[at].start):
                edits[at] = _left_shifted(edits[at], self.residues, edits[at - 1].stop if at else 1)
        return Differences([edit for edit in edits if edit.new != self.residues[edit.start : edit.stop]], missing)


def _anchored(edit: Edit, residues: str) -> Edit:
    """As VCF has it: as far left and as short as can be, with neither side empty (Tan et al. 2015)."""
    start, stop, new = edit = _left_shifted(edit, residues, 0)
    if new and stop > start:
        return edit
    return Edit(start - 1, stop, residues[start - 1] + new) if start else Edit(0, stop + 1, new + residues[stop])


def normalised(edits: list[Edit], residues: str) -> list[Edit]:
    """Anchored edits that do not overlap. One that would move into the one before is merged with that."""
    done: list[tuple[Edit, Edit]] = []
    for edit in edits:
        while edit.new or edit.stop > edit.start:
            anchored = edit if edit.stop - edit.start == len(edit.new) == 1 else _anchored(edit, residues)
            if not done or anchored.start >= done[-1][1].stop:
                done.append((edit, anchored))
                break
            first = done.pop()[0]
            whole = Edit(first.start, edit.stop, first.new + residues[first.stop : edit.start] + edit.new)
            edit = _trimmed(whole, residues)
    return [anchored for _, anchored in done]
