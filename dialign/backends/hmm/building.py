"""Profile HMMs of aligned sequences (Krogh et al. 1994), one for each way of weighing those.

A column also expects a context of its residue, where the sequences are read with a network.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.profiles import UNKNOWN, Profile, outline
from dialign.backends.hmm.residues import Residues
from dialign.backends.posterior import topology
from dialign.core.runs import Runs
from dialign.runtime.jit import helper, kernel
from dialign.scoring.evolution import Spectrum

# The letters that a column's own would turn into count as this many sequences, on a branch that is this many times
# the distance of the sequences to be placed.
BLUR_SEQUENCES, BLUR_LENGTH = 6.0, 2.2
# However many sequences there are, they count as no more than this, since they are related.
MOST_SEQUENCES = 16.0
LETTER_GAIN, CONTEXT_GAIN, OFFSET_BITS = 0.72, 0.5, 0.15
# What is expected of gaps, with the weight of this many sequences. Opening is for each unit of distance.
GAP_SEQUENCES, ERROR_SEQUENCES = 4.0, 30.0
OPEN, INSERT_ON, DELETE_ON = 0.03, 0.6, 0.6
# A longer insertion says no more about how far the next will go on.
_LONGEST_COUNTED = 12
ANYWHERE = 0.1
# The HMM has each column that is filled in this share of the sequences that span it, and this share of the fullest.
OCCUPANCY, LEAST_SPANNED = 0.35, 0.08
_KNOWN_SHARE = 0.42
_BACKGROUND_RESIDUES = 5000
_GOING, _INSERTS, _INSERTED, _DELETES, _DELETE_ENDS, _FIRSTS, _LASTS, _EVENTS = range(8)


class Hmm(NamedTuple):
    tracks: np.ndarray  # float32 [step, then letter, then feature; 0 to width]; the scores are in bits
    columns: np.ndarray  # int32: the alignment's column for each of its own
    outline: Profile
    support: np.ndarray  # float32 [column]: the mean confidence of the residues there

    @property
    def width(self) -> int:
        return len(self.columns)


class _Tallies(NamedTuple):
    """Sums of weights, float32."""

    letters: np.ndarray  # [column, code]
    events: np.ndarray  # [kind, 0 to width]: about the step after that many columns


@helper
def _tally_row(
    residues: Residues, column: np.ndarray, index: np.ndarray, row: int, weight: float, into: _Tallies
) -> None:
    last = last_position = -1
    for position in range(residues.offsets[row], residues.offsets[row + 1]):
        at = index[column[position]] if column[position] >= 0 else -1
        if at < 0:
            continue
        into.letters[at, residues.codes[position]] += weight
        into.events[_GOING if last >= 0 else _FIRSTS, last + 1 if last >= 0 else at] += weight
        if last >= 0 and position > last_position + 1:
            into.events[_INSERTS, last + 1] += weight
            into.events[_INSERTED, last + 1] += weight * min(position - last_position - 1, _LONGEST_COUNTED)
        if last >= 0 and at > last + 1:
            into.events[_DELETES, last + 1] += weight
            into.events[_DELETE_ENDS, at] += weight
        last, last_position = at, position
    into.events[_LASTS, last + 1] += weight * (last >= 0)


@kernel
def _tally(residues: Residues, column: np.ndarray, index: np.ndarray, weights: np.ndarray, into: _Tallies) -> None:
    """`column` has the alignment's column of each position, or is negative; `index` has the HMM's for those, or -1."""
    for row in range(len(weights)):
        _tally_row(residues, column, index, row, weights[row], into)


def _steps(events: np.ndarray, distance: float, are_errors: bool) -> np.ndarray:
    """Errors fall anywhere, so the odds of those are expected to be as in all the columns together."""

    def share(some: np.ndarray, of: np.ndarray, usual: float, sequences: float) -> np.ndarray:
        if are_errors:
            usual, sequences = (some.sum() + usual) / (of.sum() + 1), ERROR_SEQUENCES
        return (some + usual * sequences) / (of + sequences)

    width = events.shape[1] - 1
    in_deletion = np.maximum(np.append(0, np.cumsum(events[_DELETES] - events[_DELETE_ENDS], dtype=float)[:-1]), 0)
    steps = np.empty((topology.FIRST_SCORE, width + 1), np.float32)
    steps[topology.INSERT] = share(events[_INSERTS], events[_GOING], OPEN * distance, GAP_SEQUENCES)
    steps[topology.DELETE] = share(events[_DELETES], events[_GOING], OPEN * distance, GAP_SEQUENCES)
    steps[topology.GO_ON] = (1 - steps[topology.INSERT]) * (1 - steps[topology.DELETE])
    steps[topology.INSERT_END] = share(events[_INSERTS], events[_INSERTED], 1 - INSERT_ON, GAP_SEQUENCES / 4)
    steps[topology.INSERT_ON] = 1 - steps[topology.INSERT_END]
    steps[topology.DELETE_END] = share(events[_DELETE_ENDS], in_deletion, 1 - DELETE_ON, GAP_SEQUENCES / 4)
    steps[topology.DELETE_ON] = 1 - steps[topology.DELETE_END]
    steps[[topology.ENTER, topology.EXIT]] = (
        events[[_FIRSTS, _LASTS]] / (events[_FIRSTS].sum() + 1e-9) + ANYWHERE / width
    )
    return steps


class _Background:
    """The family's own residues: how common each letter is, its mean context, and the spread round that."""

    def __init__(self, residues: Residues, frequencies: np.ndarray) -> None:
        step, letters = len(residues.codes) // _BACKGROUND_RESIDUES + 1, len(frequencies)
        is_known = residues.codes[::step] < letters
        codes, context = residues.codes[::step][is_known], residues.context[::step][is_known]
        having = (codes == np.arange(letters)[:, None]).astype(np.float32)
        counts = having.sum(axis=1) + frequencies
        self.shares, self.means = counts / counts.sum(), having @ context / counts[:, None]
        rest = context - self.means[codes]
        self.covariance = rest.T @ rest / np.float32(len(codes) + 1)

    def context_odds(self, by_feature: np.ndarray) -> np.ndarray:
        """[letter, column]: the letter's share, times the mean odds of its contexts were those normal."""
        spread = np.log(2) / 2 * ((self.covariance @ by_feature) * by_feature).sum(axis=0)
        return self.shares[:, None] * np.exp2(self.means @ by_feature + spread)


@kernel
def _sum_contexts(residues: Residues, column: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(weights)):
        for position in range(residues.offsets[row], residues.offsets[row + 1]):
            if column[position] >= 0:
                own, context = sums[column[position]], residues.context[position]
                for feature in range(len(context)):
                    own[feature] += weights[row] * context[feature]


class Builder:
    """`runs` gives the residues their columns, or NO_COLUMN. Each sequence must have a column.

    A context says what part of the fold a column is, so all HMMs have that of the whole family, weighed by `shares`.
    """

    def __init__(self, residues: Residues, runs: Runs, width: int, spectrum: Spectrum, shares: np.ndarray) -> None:
        self.residues, self.column, self.width, self.spectrum = residues, runs.columns(), width, spectrum
        self.run_owner = (np.searchsorted(residues.offsets, runs.edges[:-1], "right") - 1)[runs.column >= 0]
        self.runs = runs.take(runs.column >= 0)
        self.row_edges = self.runs.edges[np.searchsorted(self.run_owner, np.arange(len(residues.offsets)))]
        sums = np.zeros((width, residues.context.shape[1]), np.float32)
        _sum_contexts(residues, self.column, shares.astype(np.float32), sums)
        filled = self.occupancy(shares)[0]
        # The nearest relatives may be fragments, and a profile must still reach as far as the family does.
        self.is_spanned = filled >= LEAST_SPANNED * filled.max()
        self.by_feature = (CONTEXT_GAIN * sums.T / np.maximum(filled, 1e-9)).astype(np.float32)
        self.context_odds = _Background(residues, spectrum.frequencies).context_odds(self.by_feature)
        self.residues = residues._replace(context=residues.context[:0], opening=residues.opening[:0])

    def occupancy(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each column, the weight of the sequences that fill it, and that as a share of those that span it."""
        filled = self.runs.column_sums(weights[self.run_owner], self.width)
        firsts, stops = self.runs.column_at(self.row_edges[:-1]), self.runs.column_at(self.row_edges[1:] - 1) + 1
        steps = np.bincount(firsts, weights, self.width + 1) - np.bincount(stops, weights, self.width + 1)
        return filled, filled / np.maximum(np.cumsum(steps[:-1]), 1e-9)

    def scores(self, tallies: _Tallies, columns: np.ndarray, distance: float) -> np.ndarray:
        spectrum, letters = self.spectrum, len(self.spectrum.frequencies)
        counts = tallies.letters[:, :letters].T + np.float32(1e-9) * spectrum.frequencies[:, None]
        totals = counts.sum(axis=0)
        decay = np.exp(spectrum.decay * BLUR_LENGTH * distance).reshape(-1, letters).mean(axis=0)
        blurred = np.maximum(((spectrum.to_letters * decay) @ spectrum.to_modes).T @ (counts / totals), 1e-6)
        frequencies = (counts + BLUR_SEQUENCES * blurred) / (totals + BLUR_SEQUENCES)
        by_letter = LETTER_GAIN * np.log2(frequencies / spectrum.frequencies[:, None])
        # Each column has mean odds of about 1 over the family's own residues, whatever their composition.
        mean_bits = np.log2((self.context_odds[:, columns] * np.exp2(by_letter)).sum(axis=0))
        return np.concatenate([by_letter + OFFSET_BITS - mean_bits, self.by_feature[:, columns]])

    def hmm(self, weights: np.ndarray, distance: float, spare: float = 0, are_reads: bool = False) -> Hmm:
        """For sequences that differ from these in about `distance` of their letters. The `weights` sum to 1.

        Besides the usual columns it has the commonest others, as far as they widen it by at most the share `spare`.
        """
        filled, present = self.occupancy(weights)
        columns = _worthwhile(filled, present, self.is_spanned, spare)
        index, letters = np.full(self.width, -1, np.int32), len(self.spectrum.frequencies)
        index[columns] = np.arange(len(columns))
        shapes = (len(columns), letters + 2), (_EVENTS, len(columns) + 1)
        tallies = _Tallies(*(np.zeros(shape, np.float32) for shape in shapes))
        counted = weights * min(1 / (weights @ weights), MOST_SEQUENCES)
        _tally(self.residues, self.column, index, counted.astype(np.float32), tallies)
        tracks = np.concatenate(
            [
                _steps(tallies.events, distance, are_reads),
                np.pad(self.scores(tallies, columns, distance), ((0, 0), (1, 0))),
            ]
        )
        known = tallies.letters[:, :letters]
        letter = np.where(known.max(axis=1) > _KNOWN_SHARE * known.sum(axis=1), known.argmax(axis=1), UNKNOWN)
        sure = self.runs.column_sums(weights[self.run_owner] * self.runs.confidence, self.width)
        return Hmm(
            tracks.astype(np.float32),
            columns.astype(np.int32),
            outline(letter.astype(np.uint8), present[columns].astype(np.float32)),
            (sure[columns] / filled[columns]).astype(np.float32),
        )


def _worthwhile(filled: np.ndarray, present: np.ndarray, is_spanned: np.ndarray, spare: float) -> np.ndarray:
    """From the share of the weight that fills each column, and that share of those that span it."""
    is_usual = (is_spanned | (filled >= LEAST_SPANNED * filled.max())) & (present >= OCCUPANCY) | (
        filled == filled.max()
    )
    rare = np.flatnonzero(~is_usual & (filled > 1e-9))
    is_usual[rare[np.argsort(-filled[rare].round(9), kind="stable")[: int(spare * is_usual.sum())]]] = True
    return np.flatnonzero(is_usual)
