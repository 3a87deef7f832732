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
# The sharper the cells of the letters are, the less those of a language model count beside them.
_INFORMED_SHARES = ((0.25, 0.55), (0.9, 0.55))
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

    def __init__(self, reading: Reading, family: Family, prior: str, informed: Reading | None = None) -> None:
        """`informed` also has what a language model says."""
        self.informed, self.informed_share = informed, min(_INFORMED_SHARES[1])
        self.reading, self.family, self.adapts = reading, family, prior == "auto"
        self.island_share = self.mixture = float(prior == "islands")
        self.goodwill = 0.0
        self.usual_chance = reading.unrelated_bits + reading.calibration.even_bits - _CHANCE_UNDER_EVEN
        self.known_margins: dict[tuple[int, int], float] = {}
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
        self.informed_share = float(np.interp(sharpness, *_INFORMED_SHARES))
        self.island_share = self.mixture = float(np.interp(sharpness, reading.calibration.sharpness, (1, 0)))
        keys = np.concatenate(list(self.surveyed))
        if lengths.max() <= _LONGEST_SHORT:
            margin = float(self.whole_margins(keys).mean())
            self.island_share = self.mixture = self.mixture * float(np.interp(margin, (-2 * BITS_SPREAD, 0), (1, 0)))
            # Where most pairs look related, one more needs less proof.
            self.goodwill = float(np.clip(margin + 2 * BITS_SPREAD, 0, min(len(lengths) - 2, 2) * _GOODWILL_BITS))
        if self.mixture:
            self._allow_for_composition(keys)
        if self.mixture and self.family.type == "protein":
            # With no island in sight either, the best guess is a very distant family.
            evidence = np.concatenate(map_in_threads(self.evidence, sample, threads))
            beyond_even = evidence.mean() - reading.calibration.even_bits
            self.mixture *= float(np.interp(beyond_even, (-BITS_SPREAD, BITS_SPREAD), (0, 1)))

    def _allow_for_composition(self, keys: np.ndarray) -> None:
        """Sequences that are rich in the same letters or repeats have long, faint islands by chance.

        Each match is made worth less until decoys have none, which costs a true island little.
        """
        keys = keys[self.family.lengths[keys].prod(axis=1) <= LONG_CELLS][:_PAIRS_WITH_DECOYS]
        for _ in range(_MOST_DISCOUNTS if len(keys) else 0):
            totals = self.reading.chance_totals(keys, True, _PAIRS_WITH_DECOYS // len(keys))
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
                if not islands and self.informed:
                    own = self._by_region(*self.informed.posteriors(pairs, False)[:2], pairs)
                    parts.append(own._replace(weight=own.weight * np.float32(share * self.informed_share)))
                    share *= 1 - self.informed_share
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

    def usual_totals(self, keys: np.ndarray, islands: bool, doubtful: np.ndarray) -> np.ndarray:
        """The median of each pair's decoys. One decoy is enough if it is far from the total that is `doubtful`."""
        usual = self.reading.chance_totals(keys, islands, 1)[:, 0]
        again = (doubtful - _ONE_DECOY_BITS < usual) & (usual < doubtful + _ONE_DECOY_BITS)
        usual[again] = np.sort(self.reading.chance_totals(keys[again], islands, _DECOYS))[:, _DECOYS // 2]
        return usual

    def kinship(self, pairs: Pairs) -> float:
        """By how far the totals stand above those of decoys, under either prior, in standard deviations."""
        lengths, keys = self.family.lengths, np.column_stack([pairs.first, pairs.second])
        if (lengths[pairs.first] * lengths[pairs.second]).max() > _MOST_DECOY_CELLS:
            return min(float(self.evidence(pairs).mean()) - self.reading.calibration.even_bits, 0)
        leads = []
        for islands in (False, True):
            chance = self.reading.chance_totals(keys, islands, _GROUP_DECOYS // len(keys))
            if np.isinf(chance).any():
                return 0
            usual = np.median(chance, axis=1)
            spread = np.abs(chance - usual[:, None]).mean() * math.sqrt(math.pi / 2)
            leads.append((self.reading.posteriors(pairs, islands, math.inf).totals - usual).mean() / max(spread, 1.0))
        # Chance islands have a long tail, so they may add little to what the whole prior sees.
        return float(leads[0] + min(leads[1], leads[0] + 1)) / 2 - _STRANGERS_LEAD[self.family.type]

    def whole_margins(self, keys: np.ndarray) -> np.ndarray:
        """Bits by which each short pair looks related from end to end, beyond what one in a hundred does by chance.

        Such a pair has no room for an island that could prove itself.
        """
        lengths = self.family.lengths
        margins = np.array([self.known_margins.get(key, -math.inf) for key in map(tuple, keys.tolist())])
        if (is_new := np.isinf(margins) & (lengths[keys].max(axis=1) <= _LONGEST_SHORT)).any():
            pairs = Pairs.whole(lengths, *keys[is_new].T)
            totals = self.reading.posteriors(pairs, False, math.inf).totals
            doubtful = totals - np.interp(lengths[keys[is_new]].min(axis=1), *_WHOLE_BY_CHANCE)
            chance = self.usual_totals(keys[is_new], False, doubtful)
            margins[is_new] = np.where(np.isinf(chance), chance, doubtful - np.nan_to_num(chance))
            self.known_margins.update(zip(keys_of(pairs), margins[is_new].tolist(), strict=True))
        return margins

    def margins(self, keys: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """By how many bits pairs with this evidence for islands pass even odds of being related."""
        margins, usual = bits - self.reading.calibration.even_bits, self.usual_chance
        # An odd composition that both share is no evidence.
        is_near = (np.abs(margins) < _PLAIN_BITS) & (self.family.lengths[keys].prod(axis=1) <= LONG_CELLS)
        margins[is_near] -= np.maximum(self.usual_totals(keys[is_near], True, usual + margins[is_near]) - usual, 0)
        is_open = margins < _PLAIN_BITS
        margins[is_open] = np.maximum(margins[is_open], self.whole_margins(keys[is_open]) + self.goodwill)
        return margins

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
        margins = self.margins(np.array(keys), bits)
        likeness = self.reading.likeness(pairs.first, pairs.second)
        margins = np.fmax(margins, _LIKENESS_BITS * (likeness - 1))
        shorter = np.minimum(self.family.lengths[pairs.first], self.family.lengths[pairs.second])
        taken_on_trust = np.interp(shorter * np.log2(self.family.unknown), _TOO_LITTLE_BITS, (1, 0))
        related = 1 / (1 + np.exp2(np.clip(-margins / BITS_SPREAD, -60, 60)))
        return np.maximum(related * ~((likeness < _OTHER_FOLD) & (margins < _SURE_BITS)), taken_on_trust)
