"""The model of evolution, set up for one family."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.profiles import Branch, Profile, joined_profile, leaf_profile
from dialign.backends.inheritance import letter_bits
from dialign.core.sequences import Family, as_bytes, encode
from dialign.scoring.evolution import SHORTEST_BRANCH, Evolution, Gaps, Spectrum, spectrum_of

# The fitted frequencies count as this many residues, beside a sample of the family's own.
_PRIOR_RESIDUES, _SAMPLED_SEQUENCES = 2000, 20
_MOST_INDEL = 0.2


class FamilyModel(NamedTuple):
    type: str
    spectrum: Spectrum
    gaps: Gaps
    letter_bits: np.ndarray

    def leaf(self, residues: str) -> Profile:
        return leaf_profile(self.spectrum, as_bytes(residues), encode(residues, self.type))

    def indel(self, length: float) -> float:
        """The probability of an insertion at a given place, on a branch of this length."""
        return min(self.gaps.rate * max(length, SHORTEST_BRANCH / 2), _MOST_INDEL)

    def joined(
        self, left: Profile, right: Profile, columns: tuple[np.ndarray, np.ndarray], lengths: tuple[float, float]
    ) -> Profile:
        """The parent of two profiles. `columns` gives each child's column for each of the parent's, or -1."""
        # On equal branches the columns of the two children would be equally doubtful, and so pass for one event.
        first = Branch(columns[0], float(lengths[0]), self.indel(lengths[0]) * 0.99)
        second = Branch(columns[1], float(lengths[1]), self.indel(lengths[1]))
        return joined_profile(self.spectrum, left, right, (first, second))


def model_for(family: Family, evolution: Evolution) -> FamilyModel:
    sample = family.records[:: len(family) // _SAMPLED_SEQUENCES + 1]
    codes = encode("".join(record.residues[:50_000] for record in sample), family.type)
    counts = np.bincount(codes, minlength=family.unknown)[: family.unknown]
    # Relatives repeat each other's residues, so the sample counts as one long sequence or two.
    frequencies = 2 * counts / len(sample) + _PRIOR_RESIDUES * evolution.frequencies
    spectrum = spectrum_of(evolution.exchange, frequencies)
    return FamilyModel(family.type, spectrum, evolution.gaps, letter_bits(spectrum))


def as_reads(model: FamilyModel) -> FamilyModel:
    """A sequencer loses and gains bases more often than it changes them."""
    return model._replace(gaps=model.gaps._replace(rate=2.0))
