"""The back end of the DIALIGN papers: each pair's maximum alignment of significant diagonals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dialign.backends.base import Backend, Finder, Gives
from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import Family
from dialign.core.text import PathLike
from dialign.errors import require
from dialign.scoring.matrices import Matrix, load_matrix

if TYPE_CHECKING:
    from dialign.scoring.genetic_codes import Translation

WEIGHTINGS = ("corrected", "1996")
# Every diagonal has some length-corrected weight. Those under this are expected three times over by chance.
LEAST_CORRECTED_WEIGHT = 0.05
PROTEIN_CROWDING_LENGTH = 2.0
_LONGEST = 300


@dataclass(frozen=True, kw_only=True)
class Dialign(Backend):
    """`weighting` is DIALIGN 2's length-corrected weight or that of 1996. Diagonals must weigh over `threshold`.

    `max_length` counts residues, or codons when translating. Without `matrix`, amino acids are scored by BLOSUM62
    and bases by matches.
    """

    matrix: Matrix | PathLike | None = None
    weighting: str = "corrected"
    threshold: float = 0.0
    max_length: int = 40

    refines = False
    _gives = Gives(translation=True)

    def __post_init__(self) -> None:
        require(self.weighting in WEIGHTINGS, f"weighting must be {' or '.join(WEIGHTINGS)}, not {self.weighting!r}")
        require(0 <= self.threshold < math.inf, f"threshold must be 0 or more, not {self.threshold}")
        require(1 <= self.max_length <= _LONGEST, f"the maximum length must be from 1 to {_LONGEST}")
        if self.matrix is not None:
            object.__setattr__(self, "matrix", load_matrix(self.matrix))

    def _prepare(self, family: Family, translation: Translation | None) -> Finder:
        return _DialignFinder(self, family, translation)


def _halfway_to_even(frequencies: np.ndarray) -> np.ndarray:
    """By the true frequencies, a few rare amino acids outweigh a long weak diagonal too easily."""
    return np.sqrt(frequencies) / np.sqrt(frequencies).sum()


class _DialignFinder(Finder):
    # A weak stretch beside one that third sequences have joined is significant only together with it.
    passes_joined = True

    def __init__(self, backend: Dialign, family: Family, translation: Translation | None) -> None:
        from dialign.backends.channels import channels_of
        from dialign.scoring.statistics import CROWDING_LENGTH, segment_scores

        corrected = backend.weighting == "corrected"
        channels = channels_of(family, load_matrix(backend.matrix) if backend.matrix else None, translation)
        if corrected and family.type == "protein":
            channels = [one._replace(background=_halfway_to_even(one.background)) for one in channels]
        crowding_length = PROTEIN_CROWDING_LENGTH if family.type == "protein" else CROWDING_LENGTH
        self.scoring = segment_scores(channels, backend.max_length, corrected, crowding_length)
        self.offsets = family.offsets
        self.threshold = max(backend.threshold, LEAST_CORRECTED_WEIGHT if corrected else 1e-6)

    def find(self, pairs: Pairs) -> Diagonals:
        from dialign.backends.chaining import maximum_alignments

        return maximum_alignments(self.scoring, self.offsets, pairs, self.threshold)
