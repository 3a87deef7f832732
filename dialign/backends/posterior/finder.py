"""Posterior cells for a family, under the prior that suits it."""

from __future__ import annotations

import functools
import math

import numpy as np

from dialign.backends.ancestral.model import model_for
from dialign.backends.base import Finder
from dialign.backends.inheritance import CHANGE_BITS, ISLAND_CHANGE_BITS, Inheritance, Sites
from dialign.backends.posterior.readings import CUTOFF, Reading, ResidueReading, keys_of
from dialign.backends.posterior.rereading import Rereading, is_worth_rereading
from dialign.backends.posterior.sweep import Posteriors
from dialign.core.diagonals import LONG_CELLS, Diagonals, Pairs, summed_cells
from dialign.core.sequences import Family, has_structure
from dialign.runtime.threads import map_in_threads
from dialign.scoring.evolution import shipped_evolution

# This many bits of evidence double the odds that two sequences are related.
BITS_SPREAD = 1.5
_LEAST_ISLAND = 0.1
SECOND_SHARE = {"protein": 0.4, "rna": 1.0}
# Evidence this far from even odds needs no decoys, and long pairs get none.
_PLAIN_BITS, _MOST_DECOY_CELLS = 25, 1_000_000
# Unrelated proteins of ordinary composition usually fall this far short of even odds.
_CHANCE_UNDER_EVEN = 5.0
_DECOYS, _GROUP_DECOYS, _ONE_DECOY_BITS = 5, 36, 12
# One to three pairs of unrelated groups in a hundred stand higher; for RNA, whose families are remote, more do.
_STRANGERS_LEAD = {"protein": 4.3, "dna": 4.4, "rna": 2.9}
_PAIRS_WITH_DECOYS, _DISCOUNT_BITS, _MOST_DISCOUNTS = 3, 0.06, 6
_CHANCE_SLACK = {"protein": 3.0, "dna": 0.5, "rna": 3.0}
_LONGEST_SHORT = 120
_GOODWILL_BITS = 2.5
# At these lengths, the bits by which about one unrelated pair in a hundred passes its decoys under the whole prior.
_WHOLE_BY_CHANCE = ((15, 120), (7, 12))
# A sequence that holds this little could not prove itself even by a perfect match, so the user's word is taken.
_TOO_LITTLE_BITS = (20, 50)
# The likeness of two structures counts as so many bits for each unit. Under the second figure they are of two folds.
_LIKENESS_BITS, _OTHER_FOLD = 15.0, 0.5
# It also moves a pair forward among those that are tested for relatedness, by at most this much identity.
_LIKENESS_LEAD = 0.1
# Letters that pass even odds by this much are related, whatever shapes they take.
_SURE_BITS = 8.0


class PosteriorFinder(Finder):
    passes_joined = True

    def __init__(self, reading: Reading, family: Family, prior: str) -> None:
        self.reading, self.family, self.adapts = reading, family, prior == "auto"
        self.island_share = self.mixture = float(prior == "islands")
        self.goodwill = 0.0
        self.usual_chance = reading.unrelated_bits + reading.calibration.even_bits - _CHANCE_UNDER_EVEN
        self.whole_margin = functools.cache(self._whole_margin)
        self.island_totals: dict[tuple[int, int], float] = {}
        # In a small family the survey has already seen every pair.
        self.surveyed: dict[tuple[tuple[int, int], ...], Posteriors] = {}

    def survey(self, sample: list[Pairs], threads: int) -> None:
        if not self.adapts:
            return
        lengths, reading = self.family.lengths, self.reading
        residues = sum(np.minimum(lengths[pairs.first], lengths[pairs.second]).sum() for pairs in sample)
        found = map_in_threads(lambda pairs: reading.posteriors(pairs, False), sample, threads)
        self.surveyed = {tuple(keys_of(pairs)): one for pairs, one in zip(sample, found, strict=True)}
        sharpness = sum(np.square(one.cells.weight).sum() for one in found) / residues
        # Two structures are of one fold or are not, which each pair can tell by itself.
        sharpness += np.concatenate(list(map(reading.are_structures, sample))).mean()
        self.island_share = self.mixture = float(np.interp(sharpness, reading.calibration.sharpness, (1, 0)))
        if lengths.max() <= _LONGEST_SHORT:
            margin = float(np.mean([self.whole_margin(*key) for keys in self.surveyed for key in keys]))
            self.island_share = self.mixture = self.mixture * float(np.interp(margin, (-2 * BITS_SPREAD, 0), (1, 0)))
            # Where most pairs look related, one more needs less proof.
            self.goodwill = float(np.clip(margin + 2 * BITS_SPREAD, 0, min(len(lengths) - 2, 2) * _GOODWILL_BITS))
        if self.mixture:
            self._allow_for_composition([key for keys in self.surveyed for key in keys])
        if self.mixture and self.family.type == "protein":
            # With no island in sight either, the best guess is a very distant family.
            evidence = np.concatenate(map_in_threads(self.evidence, sample, threads))
            beyond_even = evidence.mean() - reading.calibration.even_bits
            self.mixture *= float(np.interp(beyond_even, (-BITS_SPREAD, BITS_SPREAD), (0, 1)))

    def _allow_for_composition(self, keys: list[tuple[int, int]]) -> None:
        """Sequences that are rich in the same letters or repeats have long, faint islands by chance.

        Each match is made worth less until decoys have none, which costs a true island little.
        """
        keys = [key for key in keys if self.family.lengths[list(key)].prod() <= LONG_CELLS][:_PAIRS_WITH_DECOYS]
        for _ in range(_MOST_DISCOUNTS if keys else 0):
            totals = [self.reading.chance_totals(*key, True, _PAIRS_WITH_DECOYS // len(keys)) for key in keys]
            is_usual = np.median(totals) <= self.usual_chance + _CHANCE_SLACK[self.family.type]
            if is_usual or not self.reading.discount_islands(_DISCOUNT_BITS):
                return

    def learn_from(self, cells: Diagonals, says: np.ndarray) -> float:
        reading = self.reading
        if not (isinstance(reading, ResidueReading) and reading.model.company and self.mixture < 1):
            return 0
        if not is_worth_rereading(self.family, says > 0):
            return 0
        self.rereading = Rereading(self.family, reading, cells, says)
        return (1 - self.mixture) * SECOND_SHARE[self.family.type]

    def find_again(self, pairs: Pairs) -> Diagonals:
        cells = self.rereading.cells(pairs)
        first, second = np.searchsorted(self.family.offsets, [cells.first, cells.second], "right") - 1
        count = len(self.family)
        ends = np.searchsorted(first * count + second, pairs.first * count + pairs.second, "right")
        return self._of_known(self._by_region(cells, ends, pairs))

    def find(self, pairs: Pairs) -> Diagonals:
        parts = []
        for islands, share in enumerate((1 - self.mixture, self.mixture)):
            if share:
                known = None if islands else self.surveyed.pop(tuple(keys_of(pairs)), None)
                cells, ends, totals = known or self.reading.posteriors(pairs, bool(islands))
                if not islands and isinstance(self.reading, ResidueReading):
                    cells = self._by_region(cells, ends, pairs)
                if islands:
                    self.island_totals.update(zip(keys_of(pairs), totals.tolist(), strict=True))
                parts.append(cells._replace(weight=cells.weight * np.float32(share)))
        return self._of_known(summed_cells(parts, self.family.offsets))

    def _by_region(self, cells: Diagonals, ends: np.ndarray, pairs: Pairs) -> Diagonals:
        """Cells of the whole prior count where a pair is inherited. Where it is not, islands are looked for."""
        assert isinstance(self.reading, ResidueReading)
        if self.family.type == "rna":
            # A helix keeps its pairs while it changes its letters, and would be taken for foreign.
            return cells
        sequences, sites = np.column_stack([pairs.first, pairs.second]), Sites(self.family.codes, self.family.offsets)
        inheritance = Inheritance(cells, ends, sequences, sites, self.letter_bits)
        inherited = inheritance.of_residues(cells, ends, CHANGE_BITS)
        # Letters cannot call foreign what has one shape.
        share = np.maximum(inheritance.of_cells(cells, ends, inherited), self.reading.are_placed(cells))
        cells = cells._replace(weight=cells.weight * share)
        kept = cells.take(cells.weight > CUTOFF)
        boxes = inheritance.foreign_boxes(cells, ends, inherited)
        if len(boxes.pair) == 0:
            return kept
        islands, ends, _ = self.reading.islands_within(boxes.starts, boxes.stops)
        ends = np.append(0, ends)[np.searchsorted(boxes.pair, np.arange(len(pairs.first)), "right")]
        alike = inheritance.of_cells(islands, ends, inheritance.of_residues(islands, ends, ISLAND_CHANGE_BITS))
        islands = islands._replace(weight=islands.weight * alike * (1 - inheritance.of_cells(islands, ends, inherited)))
        return summed_cells([kept, islands.take(islands.weight > _LEAST_ISLAND)], self.family.offsets)

    @functools.cached_property
    def letter_bits(self) -> np.ndarray:
        return model_for(self.family, shipped_evolution(self.family.type)).letter_bits

    def _of_known(self, cells: Diagonals) -> Diagonals:
        codes, unknown = self.family.codes, self.family.unknown
        if codes.max() >= unknown:
            return cells.take((codes[cells.first] < unknown) & (codes[cells.second] < unknown))
        return cells

    def evidence(self, pairs: Pairs) -> np.ndarray:
        """In bits, that each pair shares anything."""
        return self.reading.posteriors(pairs, True, math.inf).totals - self.reading.unrelated_bits

    def usual_total(self, first: int, second: int, islands: bool, doubtful: float) -> float:
        """The median of decoys. One decoy is enough if it is far from the total that would be `doubtful`."""
        totals = self.reading.chance_totals(first, second, islands, 1)
        if abs(totals[0] - doubtful) < _ONE_DECOY_BITS:
            totals = self.reading.chance_totals(first, second, islands, _DECOYS)
        return float(np.sort(totals)[len(totals) // 2])

    def kinship(self, pairs: Pairs) -> float:
        """By how far the totals stand above those of decoys, under either prior, in standard deviations."""
        lengths, keys = self.family.lengths, keys_of(pairs)
        if (lengths[pairs.first] * lengths[pairs.second]).max() > _MOST_DECOY_CELLS:
            return min(float(self.evidence(pairs).mean()) - self.reading.calibration.even_bits, 0)
        leads = []
        for islands in (False, True):
            chance = np.array([self.reading.chance_totals(*key, islands, _GROUP_DECOYS // len(keys)) for key in keys])
            if np.isinf(chance).any():
                return 0
            usual = np.median(chance, axis=1)
            spread = np.abs(chance - usual[:, None]).mean() * math.sqrt(math.pi / 2)
            leads.append((self.reading.posteriors(pairs, islands, math.inf).totals - usual).mean() / max(spread, 1.0))
        # Chance islands have a long tail, so they may add little to what the whole prior sees.
        return float(leads[0] + min(leads[1], leads[0] + 1)) / 2 - _STRANGERS_LEAD[self.family.type]

    def _whole_margin(self, first: int, second: int) -> float:
        """Bits by which a short pair looks related from end to end, beyond what one in a hundred does by chance.

        Such a pair has no room for an island that could prove itself.
        """
        lengths = self.family.lengths[[first, second]]
        if lengths.max() > _LONGEST_SHORT:
            return -math.inf
        pair = Pairs.whole(self.family.lengths, np.array([first]), np.array([second]))
        total = self.reading.posteriors(pair, False, math.inf).totals[0]
        doubtful = float(total - np.interp(lengths.min(), *_WHOLE_BY_CHANCE))
        chance = self.usual_total(first, second, False, doubtful)
        return -math.inf if chance == -math.inf else doubtful - chance

    def margin(self, first: int, second: int, bits: float) -> float:
        """By how many bits a pair with this evidence for islands passes even odds of being related."""
        margin = bits - self.reading.calibration.even_bits
        if -_PLAIN_BITS < margin < _PLAIN_BITS and self.family.lengths[[first, second]].prod() <= LONG_CELLS:
            # An odd composition that both share is no evidence.
            usual = self.usual_chance
            margin -= max(self.usual_total(first, second, True, usual + margin) - usual, 0)
        return max(margin, self.whole_margin(first, second) + self.goodwill) if margin < _PLAIN_BITS else margin

    def _with_likeness(self, distances: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(len(distances), 1)
        leads = np.zeros(distances.shape)
        leads[first, second] = np.tanh(np.nan_to_num(self.reading.likeness(first, second) - 1))
        return distances - _LIKENESS_LEAD * (leads + leads.T)

    def remoteness(self, distances: np.ndarray) -> np.ndarray:
        """Among islands, the identity of two whole sequences says less than the evidence for what they share."""
        if self.mixture < 0.5 or not self.island_totals:
            return self._with_likeness(distances) if has_structure(self.family).any() else distances
        first, second = np.array(list(self.island_totals)).T
        totals, remoteness = np.array(list(self.island_totals.values())), distances.astype(float)
        remoteness[first, second] = remoteness[second, first] = totals.min() - totals
        return remoteness

    def relatedness(self, pairs: Pairs) -> np.ndarray:
        keys = keys_of(pairs)
        totals = [self.island_totals.get(key, math.nan) for key in keys]
        bits = self.evidence(pairs) if np.isnan(totals).any() else np.array(totals) - self.reading.unrelated_bits
        margins = np.array([self.margin(*key, own) for key, own in zip(keys, bits.tolist(), strict=True)])
        likeness = self.reading.likeness(pairs.first, pairs.second)
        margins = np.fmax(margins, _LIKENESS_BITS * (likeness - 1))
        shorter = np.minimum(self.family.lengths[pairs.first], self.family.lengths[pairs.second])
        taken_on_trust = np.interp(shorter * np.log2(self.family.unknown), _TOO_LITTLE_BITS, (1, 0))
        related = 1 / (1 + np.exp2(np.clip(-margins / BITS_SPREAD, -60, 60)))
        return np.maximum(related * ~((likeness < _OTHER_FOLD) & (margins < _SURE_BITS)), taken_on_trust)
