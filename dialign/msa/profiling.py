"""Thousands of distant proteins, each placed by one pass against a profile HMM.

The HMM is made from an aligned backbone, and then made again from a larger sample as it places that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.hmm.building import Hmm, bits_by_column, hmm_of, sequence_weights
from dialign.backends.hmm.cells import hmm_cells
from dialign.backends.hmm.residues import Residues, residues_of
from dialign.backends.posterior.backend import quick_network_of
from dialign.backends.posterior.network import Network
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, Record, marked_neighbours, offsets_of, owners
from dialign.engine.path import Costs, Side, best_path
from dialign.msa.relatives import family_model
from dialign.msa.settings import MIN_CONFIDENCE, Settings
from dialign.msa.steps import Columns
from dialign.runtime.events import stage
from dialign.runtime.threads import map_in_threads, split_by_cost

REFITS, SAMPLE = 3, 250
# A column of the HMM is filled in this share of the sequences that span it, and this share of all.
OCCUPANCY, LEAST_SPANNED = 0.35, 0.08
COSTS = Costs(caution=0.05)
# This many bits beyond chance give even odds that a sequence belongs to the family, and each further step doubles them.
EVEN_BITS, _BITS_SPREAD = 7.0, 1.5
_DECOYS = 15
# From nothing to full confidence, as the mean bits of held-out residues in the columns nearby rise between these.
HELD_OUT_BITS, _NEAR = (0.25, 0.5), 7
_CELLS_PER_TASK, _MOST_RESIDUES_PER_TASK = 4e6, 8000


def _usual_columns(residues: Residues, rank: np.ndarray) -> tuple[np.ndarray, int]:
    """The ranks that are worth a column of the HMM: each position's number among those or -1, and how many."""
    weights, width = sequence_weights(residues, rank), int(rank.max()) + 1
    filled = np.bincount(rank, weights[owners(residues.offsets)], width)
    firsts, lasts = rank[residues.offsets[:-1]], rank[residues.offsets[1:] - 1]
    spanning = np.cumsum(np.bincount(firsts, weights, width + 1) - np.bincount(lasts + 1, weights, width + 1))[:width]
    is_usual = filled >= min(LEAST_SPANNED, filled.max())
    is_usual &= (filled >= OCCUPANCY * spanning) | (filled == filled.max())
    return np.where(is_usual, np.cumsum(is_usual) - 1, -1)[rank], int(is_usual.sum())


def _stacked(column: np.ndarray, offsets: np.ndarray, width: int) -> np.ndarray:
    """Ranks in which insertions at one place lie on each other, so that a common one can become columns."""
    left, right = marked_neighbours(column >= 0, offsets)
    position, is_head = np.arange(len(column)), left < 0
    slot = np.where(is_head, np.where(right < 0, 0, column[right]), column[left] + 1)
    # An end goes no further than its own neighbour, and is ranked apart unless that is the HMM's first or last column.
    within = np.where(is_head, np.where(right < 0, offsets[1:][owners(offsets)], right) - position, position - left)
    room = np.zeros(width + 1, np.int64)
    np.maximum.at(room, slot[column < 0], within[column < 0])
    starts = offsets_of(room + 1)
    loose = np.where(is_head, starts[slot + 1] - 1 - within, starts[slot] + within - 1)
    return np.where(column >= 0, starts[column + 1] - 1, loose)


def _chance_bits(hmm: Hmm, family: Family, network: Network) -> float:
    """What an unrelated sequence of like composition gains for each residue that the HMM has room for."""
    backwards = tuple(Record("", record.residues[::-1]) for record in family.records[:_DECOYS])
    decoys = Family(backwards, family.type)
    totals = hmm_cells(hmm, residues_of(decoys, network)).totals
    return max(float(np.median(totals / np.minimum(decoys.lengths, hmm.width))), 0)


def _placed(hmm: Hmm, family: Family, settings: Settings, chance_bits: float = 0) -> Runs:
    network = quick_network_of(settings.backend, family.type)

    def of_task(task: slice) -> Runs:
        residues = residues_of(Family(family.records[task], family.type), network)
        cells, _, totals = hmm_cells(hmm, residues)
        cells = cells._replace(first=cells.second, second=cells.first)
        path = best_path(
            cells, Side.of_sequence(residues.offsets[-1]), Side.of_sequence(hmm.width), COSTS, residues.offsets
        )
        totals -= chance_bits * np.minimum(np.diff(residues.offsets), hmm.width)
        related = 1 / (1 + np.exp2(np.clip((EVEN_BITS - totals) / _BITS_SPREAD, -60, 60)))
        confidence = (path.probability * related[owners(residues.offsets)]).round(2)
        return Runs.of(np.where(path.partner < 0, NO_COLUMN, path.partner), confidence, residues.offsets)

    tasks = split_by_cost(family.lengths, min(_CELLS_PER_TASK / hmm.width, _MOST_RESIDUES_PER_TASK))
    return join_runs(map_in_threads(of_task, tasks, settings.threads))


class _Sample(NamedTuple):
    """Some of the family's sequences, with the HMM's column for each of their residues or -1."""

    sequences: np.ndarray
    column: np.ndarray
    width: int


class _Fitter:
    def __init__(self, family: Family, settings: Settings) -> None:
        self.family = family
        self.network = quick_network_of(settings.backend, family.type)
        self.spectrum = family_model(family, settings).spectrum

    def residues(self, sequences: np.ndarray) -> Residues:
        return residues_of(self.family.subset(sequences.tolist()), self.network)

    def fitted(self, sequences: np.ndarray, rank: np.ndarray) -> tuple[_Sample, Hmm]:
        residues = self.residues(sequences)
        sample = _Sample(sequences, *_usual_columns(residues, rank))
        return sample, hmm_of(residues, sample.column, sample.width, self.spectrum)

    def halves(self, sample: _Sample) -> tuple[list[tuple[np.ndarray, Hmm]], np.ndarray]:
        """Each half of the sample with the HMM of the other; and for each column, how far those bear it out.

        An HMM finds its own sequences related whatever they are, and makes columns of any flanks that are stacked.
        """
        side = np.arange(len(sample.sequences)) % 2
        parts = [sample.sequences[side == half] for half in (0, 1)]
        columns = [sample.column[np.repeat(side == half, self.family.lengths[sample.sequences])] for half in (0, 1)]
        residues = list(map(self.residues, parts))
        hmms = [hmm_of(*own, sample.width, self.spectrum) for own in zip(residues, columns, strict=True)][::-1]
        bits = sum(map(bits_by_column, hmms, residues, columns))
        counts, window = np.bincount(sample.column[sample.column >= 0], minlength=sample.width), np.ones(2 * _NEAR + 1)
        sums, totals = (np.convolve(np.pad(one, _NEAR), window, "valid") for one in (bits, counts))
        return list(zip(parts, hmms, strict=True)), np.interp(sums / np.maximum(totals, 1), HELD_OUT_BITS, (0, 1))


def placed_by_hmm(family: Family, backbone: np.ndarray, core: Columns, settings: Settings) -> tuple[Runs, int]:
    """The HMM's column for each residue of `family`, or NO_COLUMN; and its width. `core` aligns the backbone."""
    fitter, random, lengths = _Fitter(family, settings), np.random.default_rng(settings.seed), family.lengths[backbone]
    # A stranger in the backbone would make the HMM expect it.
    surest = np.maximum.reduceat(core.confidence, offsets_of(lengths)[:-1])
    is_related = surest >= min(MIN_CONFIDENCE, surest.max())
    with stage("profile", 0.15):
        sample, hmm = fitter.fitted(backbone[is_related], core.rank[np.repeat(is_related, lengths)])
        for _ in range(1 if settings.is_minor else REFITS):
            drawn = np.union1d(
                backbone[is_related], random.choice(len(family), min(SAMPLE, len(family)), replace=False)
            )
            some = family.subset(drawn.tolist())
            sample, hmm = fitter.fitted(
                drawn, _stacked(_placed(hmm, some, settings).columns(), some.offsets, hmm.width)
            )
        halves, support = fitter.halves(sample)
        chance_bits = _chance_bits(hmm, family.subset(backbone.tolist()), fitter.network)
    groups = [(np.setdiff1d(np.arange(len(family)), sample.sequences), hmm), *halves]
    with stage("placement", 0.7):
        parts = [_placed(own, family.subset(some.tolist()), settings, chance_bits) for some, own in groups if len(some)]
    order = np.concatenate([some for some, _ in groups])
    runs = join_runs(parts).rows(offsets_of(family.lengths[order]), np.argsort(order))
    column, confidence = runs.columns(), runs.confidences()
    confidence *= np.append(support, [0, 0])[column]
    return Runs.of(column, confidence, family.offsets), hmm.width
