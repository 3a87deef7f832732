"""A family as the pair model reads it: as residues, or as the codons of both strands."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from dialign.backends.posterior.context import decoy_of, tracks_of
from dialign.backends.posterior.model import Calibration, Model, Prior, shipped_model
from dialign.backends.posterior.passes import OFFSET, Boosts
from dialign.backends.posterior.recurrence import CodonMachine, MixedMachine, ResidueMachine
from dialign.backends.posterior.sweep import Odds, Posteriors, TrackLayout, lay_out, odds_of, posteriors
from dialign.backends.posterior.topology import BIAS, LEVELS, RESUME, TRACKS
from dialign.backends.posterior.tracks import Evidence, Outputs, outputs_of_family, tracks_in
from dialign.core.diagonals import Diagonals, Pairs, join_diagonals, summed_cells
from dialign.core.sequences import Family, concatenated_ranges, has_structure, offsets_of
from dialign.scoring.genetic_codes import Translation
from dialign.scoring.matrices import AMINO_ACID_FREQUENCIES

# Cells less probable than this are not kept.
CUTOFF = 0.01
# The islands prior is fitted to lone pairs. In a family a motif seen once is likely to be met again.
FAMILY_BOOST = 10.0
_WITHIN_FOREIGN = 0.2
# A frameshift is a gap of one or two bases, about a hundred times rarer than a gap of codons.
_FRAMESHIFT = {"shift open": 3e-4, "shift extend": 0.6, "shift close": 0.4}
_TO_OR_FROM_BASES = 0.003
# By this much the weaker strand must pass even odds to have an island of its own.
_OWN_MARGIN_BITS = 5.5
_DECOYS_KEPT = 200
# Ends are this much likelier to match if all sequences have the same letter at one of them.
_FIXED_ENDS, _ALIKE_BY_CHANCE = 300.0, 0.1
# Two or three sequences may agree by chance, so their agreement is a share of this many ordered pairs.
_FEWEST_PAIRS = 8


def weights_of(prior: Prior, islands: bool) -> dict[str, float]:
    return prior.weights | {RESUME: prior.weights[RESUME] * (FAMILY_BOOST if islands else 1)}


def _with_own_ends(prior: Prior, family: Family) -> Prior:
    """The prior is fitted to domains, whose ends are arbitrary. Those of whole proteins, or of a receptor's loops, are
    homologous, and show it by having the same letters at either end."""
    if family.type != "protein":
        return prior
    counts = (np.bincount(family.codes[at]) for at in (family.offsets[:-1], family.offsets[1:] - 1))
    alike = max(one @ (one - 1) for one in counts) / max(len(family) * (len(family) - 1), _FEWEST_PAIRS)
    favour = float(_FIXED_ENDS ** np.interp(alike, (_ALIKE_BY_CHANCE, 1), (0, 1)))
    return prior._replace(
        weights=prior.weights | {f"end {k}": prior.weights[f"end {k}"] * favour for k in range(LEVELS)}
    )


def keys_of(pairs: Pairs) -> list[tuple[int, int]]:
    return list(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))


def in_two_ways(
    pairs: Pairs, is_chosen: np.ndarray, chosen: Callable[[Pairs], Posteriors], others: Callable[[Pairs], Posteriors]
) -> Posteriors:
    """In the order of the pairs."""
    if is_chosen.all() or not is_chosen.any():
        return chosen(pairs) if is_chosen.all() else others(pairs)
    parts = chosen(pairs.take(is_chosen)), others(pairs.take(~is_chosen))
    counts, totals = np.concatenate([np.diff(one.ends, prepend=0) for one in parts]), [one.totals for one in parts]
    place = np.argsort(np.argsort(~is_chosen, kind="stable"))
    order = concatenated_ranges(offsets_of(counts)[place], counts[place])
    cells = join_diagonals([one.cells for one in parts]).take(order)
    return Posteriors(cells, np.cumsum(counts[place]), np.concatenate(totals)[place])


class Reading(ABC):
    calibration: Calibration
    unrelated_bits: float  # log2 of the one path that aligns nothing, under the islands prior

    @abstractmethod
    def posteriors(self, pairs: Pairs, islands: bool, least_total: float = -math.inf) -> Posteriors:
        """Under the islands prior, or else the whole one. Cells are found for totals above `least_total`."""

    def chance_totals(self, keys: np.ndarray, islands: bool, count: int) -> np.ndarray:
        """[pair, decoy]: totals of unrelated pairs with the lengths and compositions of the pairs `keys` [pair, side].

        They are -inf if there is no telling.
        """
        return np.full((len(keys), count), -math.inf)

    def discount_islands(self, bits: float) -> bool:
        """Make each match in an island worth so much less, if this reading can."""
        return False

    def are_structures(self, pairs: Pairs) -> np.ndarray:
        return np.zeros(len(pairs.first), bool)

    def are_placed(self, cells: Diagonals) -> np.ndarray:
        """Whether both residues have a place in a structure."""
        return np.zeros(1, bool)

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Of pairs of structures that have been read: their total, where 1 is even odds of being related. Else NaN."""
        return np.full(len(first), math.nan)


class ResidueReading(Reading):
    """Evidence serves the cells of the whole prior. Totals and islands stay with the letters, like their limits."""

    def __init__(self, family: Family, model: Model, outputs: Outputs | None = None) -> None:
        self.model, self.codes, self.decoys = model, family.codes, dict[tuple[int, int], np.ndarray]()
        self.offsets, self.priors = family.offsets, (_with_own_ends(model.whole, family), model.islands)
        self.calibration = model.calibration
        self.unrelated_bits = 2 * np.log2(model.islands.weights["unrelated end"])
        of_letters, informed = outputs or outputs_of_family(model.network, family)
        tracks = [one[None] for one in tracks_in(family, of_letters)]
        self.layouts = [lay_out(tracks, prior.overhang) for prior in self.priors]
        self.informed = self.layouts[0]
        if informed is not of_letters:
            self.informed = lay_out([one[None] for one in tracks_in(family, informed)], model.whole.overhang)
        self.odds = odds_of(ResidueMachine, self.priors[0].weights, [self.priors[0].levels])

    def tracks(self) -> np.ndarray:
        """[track, position]"""
        return self.informed.tracks[0][:, concatenated_ranges(self.informed.origins + 1, np.diff(self.offsets))]

    def posteriors(self, pairs: Pairs, islands: bool, least_total: float = -math.inf) -> Posteriors:
        if not islands and least_total == -math.inf:
            return self.whole(pairs)
        prior = self.priors[islands]
        odds = odds_of(ResidueMachine, weights_of(prior, islands), [prior.levels])
        return posteriors(ResidueMachine, odds, self.layouts[islands], self.offsets, pairs, CUTOFF, least_total)

    def whole(self, pairs: Pairs) -> Posteriors:
        return self.boosted(pairs, None)

    def boosted(self, pairs: Pairs, boosts: Boosts | None) -> Posteriors:
        """Under the whole prior."""
        odds = self.odds._replace(boosts=boosts) if boosts else self.odds
        return posteriors(ResidueMachine, odds, self.informed, self.offsets, pairs, CUTOFF)

    def discount_islands(self, bits: float) -> bool:
        whole, islands = self.priors
        levels = islands.levels.copy()
        levels[:, OFFSET] -= bits
        self.priors = (whole, islands._replace(levels=levels))
        return True

    def islands_within(self, starts: np.ndarray, stops: np.ndarray) -> Posteriors:
        """In boxes [box, side] of related pairs. Those are many and small, so each expects few islands."""
        prior, (tracks, origins) = self.priors[1], self.layouts[1]
        odds = odds_of(
            ResidueMachine, prior.weights | {RESUME: prior.weights[RESUME] * _WITHIN_FOREIGN}, [prior.levels]
        )
        starts, lengths = starts.ravel(), (stops - starts).ravel()
        owner, offsets = np.searchsorted(self.offsets, starts, "right") - 1, offsets_of(lengths)
        layout = TrackLayout(tracks, origins[owner] + starts - self.offsets[owner])
        pairs = Pairs.whole(lengths, *np.arange(len(lengths)).reshape(-1, 2).T)
        found = posteriors(ResidueMachine, odds, layout, offsets, pairs, CUTOFF)
        shifts = np.repeat((starts - offsets[:-1]).reshape(-1, 2), np.diff(found.ends, prepend=0), axis=0)
        return found._replace(cells=found.cells.shifted(*shifts.T))

    def decoys_of(self, sequences: np.ndarray, count: int) -> list[np.ndarray]:
        """The tracks of so many for each in turn."""
        wanted, known = list(itertools.product(sequences.tolist(), range(count))), dict(self.decoys)
        if new := [key for key in wanted if key not in known]:
            own = ((self.codes[self.offsets[row] : self.offsets[row + 1]], number) for row, number in new)
            decoys = [decoy_of(codes, np.random.default_rng(number)) for codes, number in own]
            known.update(zip(new, tracks_of(self.model.network, decoys), strict=True))
            self.decoys = dict(list(known.items())[-_DECOYS_KEPT:])
        return [known[key][None] for key in wanted]

    def chance_totals(self, keys: np.ndarray, islands: bool, count: int) -> np.ndarray:
        """Against decoys of the second sequences."""
        if not len(keys):
            return np.empty((0, count))
        (tracks, origins), lengths, prior = self.layouts[islands], np.diff(self.offsets), self.priors[islands]
        (firsts, first), (seconds, second) = (np.unique(side, return_inverse=True) for side in keys.T)
        own = [tracks[:, :, origins[row] + 1 : origins[row] + 1 + lengths[row]] for row in firsts]
        layout = lay_out(own + self.decoys_of(seconds, count), prior.overhang)
        sizes = np.append(lengths[firsts], np.repeat(lengths[seconds], count))
        pairs = Pairs.whole(
            sizes, np.repeat(first, count), len(own) + np.add.outer(count * second, range(count)).ravel()
        )
        odds = odds_of(ResidueMachine, weights_of(prior, islands), [prior.levels])
        return posteriors(ResidueMachine, odds, layout, offsets_of(sizes), pairs, 1.0, math.inf).totals.reshape(
            -1, count
        )


class CodonReading(Reading):
    """The protein model on the codon that ends at each base, with frameshifts; if mixed, a level of bases as well."""

    def __init__(self, family: Family, translation: Translation, model: Model) -> None:
        self.offsets, self.kind = family.offsets, MixedMachine if translation.mixed else CodonMachine
        self.calibration = model.calibration
        self.unrelated_bits = 2 * np.log2(model.islands.weights["unrelated end"])
        bases, spans = shipped_model(family.type), [family.span(sequence) for sequence in range(len(family))]
        self.odds = [self._odds([model, bases], islands) for islands in (False, True)]
        of_bases = [tracks_of(bases.network, [family.codes[span]]) if translation.mixed else [] for span in spans]
        self.layouts: list[list[TrackLayout]] = []
        for strand in "+-":
            amino_acids = translation.amino_acids(family, strand)
            of_codons = [_codon_tracks(model, amino_acids[span], strand) for span in spans]
            tracks = [np.array([codons, *more]) for codons, more in zip(of_codons, of_bases, strict=True)]
            whole = lay_out(tracks, model.whole.overhang ** (1 / 3))
            # Among islands the alternative is random DNA, whose codons are not spread like a protein's.
            favour = np.append(np.log2(AMINO_ACID_FREQUENCIES / translation.background), [0, 0])
            for one, span in zip(tracks, spans, strict=True):
                one[0, BIAS] += favour[amino_acids[span]]
            self.layouts.append([whole, lay_out(tracks, model.islands.overhang ** (1 / 3))])

    def _odds(self, models: list[Model], islands: bool) -> Odds:
        blends = [(one.islands if islands else one.whole, one.calibration.blends[islands]) for one in models]
        del blends[self.kind.topology.emissions :]
        weights = weights_of(blends[0][0], islands)
        weights |= {"long extend": weights["long extend"] ** (1 / 3), "long close": weights["long close"] / 3}
        weights |= _FRAMESHIFT | {"switch 0 1": _TO_OR_FROM_BASES, "switch 1 0": _TO_OR_FROM_BASES}
        for level, (prior, blend) in enumerate(blends):
            weights |= blended_weights(prior, blend, level)
        return odds_of(self.kind, weights, [np.array([blend]) @ prior.levels for prior, blend in blends])

    def posteriors(self, pairs: Pairs, islands: bool, least_total: float = -math.inf) -> Posteriors:
        """Each strand by itself, and then the two in proportion to their evidence.

        Islands may lie on both strands, so there the weaker strand also keeps what the stronger leaves free.
        """
        odds, (plus, minus) = self.odds[islands], (layouts[islands] for layouts in self.layouts)
        strands = [posteriors(self.kind, odds, plus, self.offsets, pairs, CUTOFF, least_total)]
        # The other strand's cells count only if it rivals this one or, among islands, has evidence of its own.
        own_bits = self.unrelated_bits + self.calibration.even_bits + _OWN_MARGIN_BITS
        useful = np.minimum(strands[0].totals + math.log2(CUTOFF), own_bits if islands else np.inf)
        strands.append(posteriors(self.kind, odds, minus, self.offsets, pairs, CUTOFF, np.maximum(useful, least_total)))
        totals, parts = np.logaddexp2(strands[0].totals, strands[1].totals), []
        pair_of = [np.repeat(np.arange(len(totals)), np.diff(one.ends, prepend=0)) for one in strands]
        to_row = pairs.rows[:-1] - self.offsets[pairs.first]
        rows = [one.cells.first + to_row[pair] for one, pair in zip(strands, pair_of, strict=True)]
        for side, (cells, _, own_totals) in enumerate(strands):
            share = np.exp2(own_totals - totals)[pair_of[side]]
            if islands:
                taken = np.bincount(rows[1 - side], strands[1 - side].cells.weight, pairs.rows[-1])
                share += (1 - share) * np.maximum(1 - taken[rows[side]], 0)
            parts.append(cells._replace(weight=(cells.weight * share).astype(np.float32)))
        kept = [part.take(part.weight > CUTOFF) for part in parts]
        return Posteriors(summed_cells(kept, self.offsets), np.empty(0, np.int64), totals - 1)


def blended_weights(prior: Prior, blend: list[float], level: int) -> dict[str, float]:
    """The geometric mean of a prior's levels, under the names of `level`. Going on at any level becomes staying."""
    levels = range(len(blend))
    values = {
        f"{name} {level}": [prior.weights[f"{name} {k}"] for k in levels] for name in ("open", "extend", "close", "end")
    }
    values[f"switch {level} {level}"] = [sum(prior.weights[f"switch {k} {to}"] for to in levels) for k in levels]
    return {name: float(np.power(each, blend).prod()) for name, each in values.items()}


def _codon_tracks(model: Model, amino_acids: np.ndarray, strand: str) -> np.ndarray:
    tracks, order = np.empty((TRACKS, len(amino_acids)), np.float32), 1 if strand == "+" else -1
    for frame in range(min(3, len(amino_acids))):
        tracks[:, frame::3] = tracks_of(model.network, [amino_acids[frame::3][::order]])[0][:, ::order]
    return tracks


def evidence_in(family: Family) -> list[Evidence]:
    if not has_structure(family).any():
        return []
    from dialign.backends.posterior.shapes import read_structure_model

    return [read_structure_model()]


def reading_of(
    family: Family, translation: Translation | None, model: Model | None, more: Sequence[Evidence] = ()
) -> Reading:
    if translation is not None:
        return CodonReading(family, translation, model or shipped_model("protein"))
    model = model or shipped_model(family.type)
    outputs = outputs_of_family(model.network, family, [*evidence_in(family), *more])
    if has_structure(family).any():
        from dialign.backends.posterior.structures import StructureReading

        return StructureReading(family, model, outputs)
    return ResidueReading(family, model, outputs)
