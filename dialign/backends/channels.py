"""The ways in which a family's diagonals are scored: as bases, amino acids or codons."""

from __future__ import annotations

import numpy as np

from dialign.core.sequences import BASES, STOP, Family
from dialign.scoring.genetic_codes import PEPTIDE_LETTERS, Translation
from dialign.scoring.matrices import Matrix, load_matrix, match_matrix, require_fit
from dialign.scoring.statistics import Channel, SegmentScores, segment_scores

MAX_LENGTH = 40
_PROTEIN_MATRIX = "BLOSUM62-HALF"


def channels_of(family: Family, matrix: Matrix | None, translation: Translation | None) -> list[Channel]:
    """`matrix` scores the peptides if there is a translation, else the residues."""
    as_peptides = translation is not None or family.type == "protein"
    matches = match_matrix(1, 0)
    matrix = matrix or (load_matrix(_PROTEIN_MATRIX) if as_peptides else matches)
    require_fit(matrix, "protein" if as_peptides else family.type)
    scores = matrix.among(PEPTIDE_LETTERS if as_peptides else BASES + "N")
    unknown = len(matrix.standard)
    scores[unknown] = scores[:, unknown] = matrix.standard.min()  # so that a run of N or X weighs nothing
    if translation is None:
        return [Channel(family.codes, 1, scores, matrix.background)]
    # A stop argues against the frame, whatever it is paired with.
    scores[STOP] = scores[:, STOP] = 3 * matrix.standard.min()
    channels = [Channel(translation.amino_acids(family, strand), 3, scores, translation.background) for strand in "+-"]
    if translation.mixed:
        channels.append(Channel(family.codes, 1, matches.among(BASES + "N"), np.full(4, 0.25)))
    return channels


def plain_scoring(family: Family) -> SegmentScores:
    """The 1996 weight with the default matrix, for back ends whose runs have no weight of their own."""
    return segment_scores(channels_of(family, None, None), MAX_LENGTH, corrected=False)
