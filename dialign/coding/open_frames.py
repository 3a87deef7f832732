"""The codons of sequences that are coding throughout: their strand, their frame, and where that shifts.

A reading earns bits for usual amino acids and for peptide words that other sequences have, and pays for stops and
shifts. Where one is in doubt, its homologues' codons are carried over through an alignment of the bases.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import model_for
from dialign.backends.posterior.backend import Posterior
from dialign.candidates.sketch import containments, sketch_of
from dialign.coding.strand import both_strands
from dialign.core.alignment import layout_of
from dialign.core.sequences import (
    AMINO_ACIDS,
    STOP,
    UNKNOWN_AMINO_ACID,
    Family,
    concatenated_ranges,
    owners,
    with_turned,
)
from dialign.msa.clades.closeness import close_meeting
from dialign.msa.family import align_family
from dialign.msa.settings import Settings
from dialign.runtime.events import collected, stage
from dialign.runtime.jit import kernel
from dialign.runtime.threads import map_in_threads
from dialign.scoring.evolution import shipped_evolution
from dialign.scoring.genetic_codes import Translation
from dialign.scoring.matrices import AMINO_ACID_FREQUENCIES

# All in bits.
_STOP, _SHIFT, _LAST_STOP, _FIRST_METHIONINE = -10.0, -22.0, 4.0, 3.0
_WHOLE_END, _AS_GIVEN = 4.0, 10.0
_USAGE, _WORD, _HOMOLOGUE = 0.6, 0.7, 3.0
_WORD_CODONS, _MOST_HOLDERS, _WORD_TABLE = 5, 15, 1 << 22
_PARTNERS, _MOST_CANDIDATES = 3, 200
_LEAST_SHARED = 0.03
# Random DNA has about 0.03 stops and shifts for each codon of its best reading.
_MOST_FAULTS = 0.012


class OpenFrames(NamedTuple):
    family: Family  # on the coding strand
    is_end: np.ndarray  # [position]: whether a whole codon ends there
    amino_acids: np.ndarray  # [position]: of the codon that would end there
    flipped: np.ndarray  # [sequence]

    @property
    def faults(self) -> np.ndarray:
        """[sequence]: its frameshifts, and its stops before the last codon."""
        ends = np.flatnonzero(self.is_end)
        owner = np.searchsorted(self.family.offsets, ends, "right") - 1
        is_fault = (np.diff(ends) != 3).astype(int) + (self.amino_acids[ends[:-1]] == STOP)
        return np.bincount(owner[:-1], is_fault * (np.diff(owner) == 0), len(self.family))

    @property
    def are_clean(self) -> bool:
        """Whether these are plainly coding sequences as they were given."""
        faults, codons = self.faults, self.family.lengths / 3
        is_each_fair = not (self.is_hardly_open.any() or self.flipped.any())
        return bool(is_each_fair and faults.sum() <= max(_MOST_FAULTS * codons.sum(), len(faults) / 4, 1))

    @property
    def is_hardly_open(self) -> np.ndarray:
        return self.faults > 2 + _MOST_FAULTS * self.family.lengths / 3

    def after(self, count: int) -> OpenFrames:
        """Without the first sequences."""
        rest, start = Family(self.family.records[count:], self.family.type), self.family.offsets[count]
        return OpenFrames(rest, self.is_end[start:], self.amino_acids[start:], self.flipped[count:])


@kernel
def _read(bits: np.ndarray, offsets: np.ndarray, best: np.ndarray, is_end: np.ndarray, totals: np.ndarray) -> None:
    """The best reading of each sequence. `best[p]` is the score of its first p bases, given that a codon may start."""
    for sequence in range(len(totals)):
        first, size = offsets[sequence], offsets[sequence + 1] - offsets[sequence]
        for p in range(size + 1):
            if p < 3:
                best[p] = _WHOLE_END * (p == 0)
            else:
                best[p] = max(best[p - 3] + bits[first + p - 1], max(best[p - 1], best[p - 2]) + _SHIFT)
        p, totals[sequence] = size, best[size] + _WHOLE_END
        for end in range(max(size - 2, 0), size):
            if best[end] > totals[sequence]:
                p, totals[sequence] = end, best[end]
        while p >= 3:
            if best[p] == best[p - 3] + bits[first + p - 1]:
                is_end[first + p - 1] = True
                p -= 3
            else:
                p -= 1 if best[p - 1] >= best[p - 2] else 2


def _best_readings(bits: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where codons end, and each sequence's score."""
    is_end, totals = np.zeros(len(bits), bool), np.empty(len(offsets) - 1)
    _read(bits, offsets, np.empty(np.diff(offsets).max() + 1), is_end, totals)
    return is_end, totals


def _own_bits(family: Family, amino_acids: np.ndarray, translation: Translation) -> np.ndarray:
    usage = _USAGE * np.log2(AMINO_ACID_FREQUENCIES / translation.background)
    bits = np.append(usage, [0, _STOP]).astype(np.float32)[amino_acids]
    long = np.flatnonzero(family.lengths >= 6)
    firsts, lasts = family.offsets[long] + 2, family.offsets[long + 1] - 1
    bits[firsts[amino_acids[firsts] == AMINO_ACIDS.index("M")]] += _FIRST_METHIONINE
    bits[lasts[amino_acids[lasts] == STOP]] = _LAST_STOP
    return bits


def _words(amino_acids: np.ndarray) -> np.ndarray:
    """[position]: the number of the peptide word round the codon that ends there; 0 if it has a stop or an unknown."""
    reach = 3 * (_WORD_CODONS // 2)
    padded = np.pad(amino_acids, reach, constant_values=UNKNOWN_AMINO_ACID)
    words, is_known = np.zeros(len(amino_acids), np.int32), np.ones(len(amino_acids), bool)
    for start in range(0, 2 * reach + 1, 3):
        part = padded[start : start + len(words)]
        words = words * UNKNOWN_AMINO_ACID + part
        is_known &= part < UNKNOWN_AMINO_ACID
    return (words + 1) * is_known


def _word_bits(words: np.ndarray, is_read: np.ndarray) -> np.ndarray:
    holders = np.zeros(_WORD_TABLE, np.uint8)
    read, counts = np.unique(words[is_read], return_counts=True)
    holders[read] = np.minimum(counts, _MOST_HOLDERS + 1) * (read > 0)
    others = np.maximum(holders[words], is_read) - is_read
    return (_WORD * np.log2(1 + np.arange(_MOST_HOLDERS + 2))).astype(np.float32)[others]


def _carried_over(frames: OpenFrames, sequence: int, partners: list[int], settings: Settings) -> np.ndarray:
    """For each base of a sequence, how sure its partners are that it ends a codon."""
    family, plain = frames.family, Settings(backend=Posterior(), max_memory=settings.max_memory)
    model = model_for(family.subset([sequence]), shipped_evolution(family.type))
    own = model.leaf(family.records[sequence].residues)
    for partner in partners:
        if meeting := close_meeting(model, own, model.leaf(family.records[partner].residues), 0):
            return np.append(frames.is_end[family.span(partner)], False)[meeting.partner] * meeting.probability
    with collected():
        layout = layout_of(
            align_family(family.subset([sequence, *partners]), replace(plain, translation=settings.translation))
        )
    assert layout.confidence is not None
    mine = layout.family.span(0)
    ends = np.concatenate([frames.is_end[family.span(partner)] for partner in partners])
    theirs, sure = layout.column_of[mine.stop :], layout.confidence[mine.stop :]
    votes = np.bincount(theirs, ends * sure, layout.width) / np.maximum(np.bincount(theirs, None, layout.width), 1)
    return votes[layout.column_of[mine]]


def _suspects(frames: OpenFrames) -> np.ndarray:
    """A shift near an end may lead to no stop, but leaves that end with part of a codon."""
    offsets = frames.family.offsets
    is_whole = frames.is_end[offsets[1:] - 1] & frames.is_end[np.minimum(offsets[:-1] + 2, offsets[1:] - 1)]
    return (frames.faults > 0) | ~is_whole


def _with_homologues(frames: OpenFrames, bits: np.ndarray, settings: Settings) -> OpenFrames:
    family, is_suspect = frames.family, _suspects(frames)
    if len(family) == 1 or not is_suspect.any():
        return frames
    suspects, faults = np.flatnonzero(is_suspect), frames.faults
    candidates = np.lexsort((-family.lengths, faults))[:_MOST_CANDIDATES]
    likeness = containments(sketch_of(family), suspects, candidates) + 0.01
    likeness *= np.minimum(family.lengths[candidates] / family.lengths[suspects, None], 1) / (1 + faults[candidates])

    def votes_for(index: int) -> np.ndarray:
        ranked = candidates[np.argsort(-likeness[index], kind="stable")]
        partners = ranked[ranked != suspects[index]][:_PARTNERS].tolist()
        return _carried_over(frames, int(suspects[index]), partners, settings)

    votes = np.concatenate(map_in_threads(votes_for, range(len(suspects)), settings.threads))
    bits[concatenated_ranges(family.offsets[suspects], family.lengths[suspects])] += _HOMOLOGUE * votes
    return frames._replace(is_end=_best_readings(bits, family.offsets)[0])


def _are_held_by_homologues(both: Family, flipped: np.ndarray) -> np.ndarray:
    """For each flipped sequence, whether it is like the others as given. A pseudogene may read better backwards."""
    doubted, others = np.flatnonzero(flipped), np.flatnonzero(~flipped)[:_MOST_CANDIDATES]
    if len(doubted) == 0 or len(others) == 0:
        return np.zeros(len(doubted), bool)
    sketch = sketch_of(both, longer=2)
    given, turned = (containments(sketch, rows, others).max(axis=1) for rows in (doubted, doubted + len(flipped)))
    return given > 2 * turned + _LEAST_SHARED


def open_frames(family: Family, settings: Settings, only_if_clean: bool = False, fixed: int = 0) -> OpenFrames | None:
    """None if they need not be read and are not clean. The first `fixed` sequences keep their strand."""
    assert settings.translation is not None
    with stage("reading frames"):
        both, count = both_strands(family), len(family)
        amino_acids = settings.translation.amino_acids(both, "+")
        bits = own_bits = _own_bits(both, amino_acids, settings.translation)
        words, owner = _words(amino_acids), owners(both.offsets)
        for is_last in (False, False, True):
            is_end, totals = _best_readings(bits, both.offsets)
            flipped = (totals[count:] > totals[:count] + _AS_GIVEN) & (np.arange(count) >= fixed)
            if not is_last:
                bits = own_bits + _word_bits(words, is_end & np.append(~flipped, flipped)[owner])
        flipped[flipped] = ~_are_held_by_homologues(both, flipped)
        chosen = np.arange(count) + count * flipped
        kept = concatenated_ranges(both.offsets[chosen], family.lengths)
        turned = (with_turned(one, family.type) if flips else one for one, flips in zip(family.records, flipped))
        frames = OpenFrames(Family(tuple(turned), family.type), is_end[kept], amino_acids[kept], flipped)
        if only_if_clean and not frames.are_clean:
            return None
        return _with_homologues(frames, bits[kept], settings)
