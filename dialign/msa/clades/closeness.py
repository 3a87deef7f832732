"""When two profiles are close enough to be aligned as ancestors, and need not go through the engine.

The ancestors' model is the better one where it is sure. Where it is not, real sequences gain more from the context
of a residue and from third sequences.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel, as_reads, model_for
from dialign.backends.ancestral.profiles import Profile
from dialign.candidates.guides import seeded_guide
from dialign.candidates.sketch import containments, representatives, similarities, sketch_of
from dialign.core.diagonals import LONG_CELLS
from dialign.core.sequences import Family
from dialign.msa.clades.meeting import Meeting, extent_of, meet, meet_anew
from dialign.msa.paths import NEARLY_SAME
from dialign.scoring.evolution import shipped_evolution


class Reach(NamedTuple):
    """For two single sequences. Both limits rise with the branches below the two, from which ancestors are known."""

    length: float  # of the branch
    doubt: float  # the share of the overlap that is expected to be wrong
    usual_width: int  # longer sequences may have more doubt in proportion, since the engine costs them more


REACHES = {"protein": Reach(0.6, 0.02, 400), "dna": Reach(0.45, 0.02, 250), "rna": Reach(0.45, 0.02, 250)}
_LENGTH_GAIN, _LONGEST = 0.33, 1.8
_DOUBT_GAIN, _MOST_DOUBT = 1.0, 0.12
# On a shorter branch, a long stretch that matches nothing is foreign, and not just hard to align.
_PLAINLY_CLOSE = 0.22
# Shares of the overlap of two sides: that seeds must cover for a join to be tried, and that it must pair.
_LEAST_GUIDED, _LEAST_PAIRED = 0.1, 0.6
# Bits of evidence that a join needs, beyond those that name a place in the longer side.
_LEAST_EVIDENCE = 10.0
# A primer with ambiguity codes has no seed, but is cheap to try everywhere.
LONGEST_UNSEEDED = 60
SMALL_FAMILY = 32
# A pair is far apart beyond this length of branch, or this doubt: less in a small family, which is cheap.
_FAR_LENGTH, _FAR_DOUBT, _PAIRS_TRIED = 1.15, (0.25, 0.05), 9
# Sequences of one clade share more of their words than this.
_WORDS_IN_CLADE = 0.4
# So many sequences are tried for being reads, by so many bases, which must have so many short gaps.
_READS_TRIED, _READ_PIECE, _FEWEST_SLIPS = 5, 1000, 6
_READ_ERRORS = 0.05


def _is_close(type: str, first: Profile, second: Profile, meeting: Meeting, below: float) -> bool:
    reach = REACHES[type]
    paired, overlap, _, in_blocks = extent_of(first, second, meeting.partner)
    if meeting.evidence < math.log2(max(first.width, second.width)) + _LEAST_EVIDENCE:
        return False
    # The engine would have no more than the same anchors to go by, and half of a locus may be foreign to the other.
    if first.width * second.width > LONG_CELLS and type != "protein":
        return True
    if paired < max(_LEAST_PAIRED * overlap, 1) or meeting.length > min(
        reach.length * (1 + _LENGTH_GAIN * below), _LONGEST
    ):
        return False
    if meeting.length < NEARLY_SAME:
        return True
    counted = overlap - in_blocks * (meeting.length < _PLAINLY_CLOSE)
    doubt = 1 - meeting.probability[meeting.partner >= 0].sum() / counted
    return doubt < min(reach.doubt * (1 + _DOUBT_GAIN * below) * max(paired / reach.usual_width, 1), _MOST_DOUBT)


def close_meeting(
    model: FamilyModel, first: Profile, second: Profile, below: float, threads: int = 1
) -> Meeting | None:
    """The alignment of two profiles, if they are close. `below` is the length of all the branches under the two."""
    guide = seeded_guide(model, first, second, threads)
    extent = extent_of(first, second, guide)
    shorter, longer = sorted((first.width, second.width))
    if extent.paired < _LEAST_GUIDED * extent.overlap and shorter > min(LONGEST_UNSEEDED, longer // 2):
        return None
    meeting = meet_anew(model, first, second, guide, _LONGEST, threads)
    return meeting if _is_close(model.type, first, second, meeting, below) else None


def are_many_clades(clades: int, sequences: int, type: str) -> bool:
    """Whether the engine may do better with the sequences. Many long genes are better left as clades."""
    if sequences <= SMALL_FAMILY:
        return clades > 3
    return type == "protein" and clades > max(8, 0.08 * sequences)


def are_far_apart(model: FamilyModel, family: Family) -> bool:
    """Whether most pairs are so distant that the family is beyond the ancestors' model."""
    random, votes, most_doubt = np.random.default_rng(0), 0, _FAR_DOUBT[len(family) <= SMALL_FAMILY]
    for tried in range(_PAIRS_TRIED):
        if 2 * max(votes, tried - votes) > _PAIRS_TRIED:
            break
        first, second = (
            model.leaf(family.records[one].residues[:1000]) for one in random.choice(len(family), 2, False)
        )
        meeting = meet_anew(model, first, second, seeded_guide(model, first, second), _LONGEST)
        overlap = max(extent_of(first, second, meeting.partner).overlap, 1)
        is_doubtful = meeting.probability[meeting.partner >= 0].sum() < (1 - most_doubt) * overlap
        votes += meeting.length > _FAR_LENGTH or is_doubtful
    return 2 * votes > _PAIRS_TRIED


def lacks_relatives(family: Family) -> bool:
    """A forecast from words that it would fall into many clades, if its pairs are far apart too."""
    longest = np.argsort(-family.lengths, kind="stable")[:2]  # in case the others are their fragments
    some = family.subset(np.union1d(longest, np.arange(0, len(family), -(-len(family) // 200))).tolist())
    words = containments(sketch_of(some), np.arange(len(some)), representatives(some, _PAIRS_TRIED, 0)).max(axis=1)
    is_scattered = np.quantile(words, 0.25) < _WORDS_IN_CLADE
    return bool(is_scattered) and are_far_apart(model_for(some, shipped_evolution(some.type)), some)


def _has_errors_of_reads(model: FamilyModel, texts: list[str]) -> bool:
    first, second = map(model.leaf, texts)
    guide = seeded_guide(model, first, second)
    if (guide >= 0).sum() < _LEAST_GUIDED * len(guide):
        return False
    partner = meet(as_reads(model), first, second, guide, _READ_ERRORS).partner
    paired = np.flatnonzero(partner >= 0)
    slips = np.isin(np.abs(np.diff(paired) - np.diff(partner[paired])), (1, 2)).sum()
    return slips >= max(np.count_nonzero(first.letter[paired] != second.letter[partner[paired]]) / 2, _FEWEST_SLIPS)


def are_reads(family: Family) -> bool:
    """Whether even the nearest relatives differ by many gaps of a base or two, as noisy reads of one molecule do."""
    some = family.subset(range(0, len(family), -(-len(family) // 50)))
    some = some.pieces(np.zeros(len(some), int), np.minimum(some.lengths, _READ_PIECE))
    tried, model = np.arange(len(some))[:: -(-len(some) // _READS_TRIED)], model_for(some, shipped_evolution(some.type))
    shared = similarities(sketch_of(some, longer=2), tried, np.arange(len(some)))
    shared[np.arange(len(tried)), tried] = -1
    pairs = ([some.records[row].residues for row in pair] for pair in zip(tried, shared.argmax(axis=1), strict=True))
    return 2 * sum(_has_errors_of_reads(model, pair) for pair in pairs) > len(tried)
