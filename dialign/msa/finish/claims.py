"""What is claimed as homologous, and which sequences are related to none."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dialign.core.layout import Layout
from dialign.core.runs import Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.core.stretches import at_ends, long_stretch, stretches_of
from dialign.engine.confidence import VOUCHED
from dialign.msa.settings import MIN_CONFIDENCE, Settings

# A stranger has less than this part of the usual share of residues claimed, and no more than this many long stretches.
_OF_USUAL, _MOST_STRETCHES = 0.1, 4
_LEAST_TWIN_BITS = 8


def is_sure(confidence: np.ndarray, least: float) -> np.ndarray:
    return (confidence >= least) & (confidence > 0)


def shared_columns(runs: Runs, width: int, least: float) -> np.ndarray:
    """Those with two residues that are sure enough."""
    return runs.column_sums(is_sure(runs.confidence, least), width) > 1


def sure_counts(runs: Runs, family: Family) -> np.ndarray:
    """[row]: its residues that have a column, at the usual confidence."""
    counted = runs.lengths * (is_sure(runs.confidence, MIN_CONFIDENCE) & (runs.column >= 0))
    return np.add.reduceat(counted, runs.run_at(family.offsets[:-1]))


def have_places(runs: Runs, family: Family) -> np.ndarray:
    """[row]: whether more than a few of its residues have a column that is more than a guess."""
    counted = runs.lengths * ((runs.confidence >= 0.01) & (runs.column >= 0))
    least = np.minimum(family.lengths / 4, long_stretch(family.type) / 2)
    return np.add.reduceat(counted, runs.run_at(family.offsets[:-1])) >= least


def claimed_layout(family: Family, runs: Runs, is_shared: np.ndarray, settings: Settings) -> Layout:
    """The one rule: a residue is claimed if it is sure enough, and its column is shared."""
    runs = runs.split_by(is_shared)
    claimed = is_sure(runs.confidence, settings.least_confidence) & is_shared[runs.column]
    return Layout(family, runs, claimed, settings.gives.probabilities, len(is_shared))


def claimed_spans(layout: Layout) -> Iterator[tuple[int, int]]:
    """For each row that has any claim, the first column of those and the last."""
    runs, firsts = layout.runs, layout.runs.run_at(layout.family.offsets[:-1])
    starts = np.minimum.reduceat(np.where(layout.claimed, runs.column, layout.width), firsts)
    stops = np.maximum.reduceat(np.where(layout.claimed, runs.column + runs.lengths, 0), firsts)
    return zip(starts[stops > 0].tolist(), (stops[stops > 0] - 1).tolist(), strict=True)


def strangers_of(layout: Layout, first: int = 0) -> np.ndarray:
    """The rows from `first` on with nothing claimed, or little more than the ends that viral segments share."""
    family, claimed = layout.family, layout.aligned_lengths
    most = _OF_USUAL * np.median(claimed / family.lengths) * family.lengths
    strangers = np.flatnonzero(claimed <= np.minimum(most, _MOST_STRETCHES * long_stretch(family.type))).tolist()
    # A row of only N or X cannot be judged.
    return np.array(
        [row for row in strangers if row >= first and family.codes[family.span(row)].min() < family.unknown]
    )


def with_twins_joined(runs: Runs, family: Family, is_lone: np.ndarray) -> tuple[Runs, np.ndarray]:
    """Identical insertions at one place take the columns of the first of them, which are returned too.

    The tree may say that they are separate events, but a reader takes the letters for the better evidence.
    """
    runs = runs.split_by(is_lone)
    lone = stretches_of(runs, is_lone[runs.column], family.offsets)
    has_bits = (lone.stops - lone.starts) * np.log2(family.unknown) >= _LEAST_TWIN_BITS
    lone = lone.take(has_bits & ~at_ends(lone, family.offsets))
    places = zip(runs.column_at(lone.starts - 1).tolist(), runs.column_at(lone.stops).tolist(), strict=True)
    firsts, first_of = dict[object, int](), np.empty(len(lone.starts), np.int64)
    for index, (place, start, stop) in enumerate(zip(places, *lone, strict=True)):
        codes = family.codes[start:stop]
        first_of[index] = firsts.setdefault((place, codes.tobytes()), index) if codes.max() < family.unknown else index
    is_twin = np.bincount(first_of)[first_of] > 1
    twins, lengths = lone.take(is_twin), (lone.stops - lone.starts)[is_twin]
    columns = runs.column_at(concatenated_ranges(lone.starts[first_of[is_twin]], lengths))
    if len(columns):
        runs = runs.replaced(*twins, Runs.of(columns, np.full(len(columns), VOUCHED), offsets_of(lengths)))
    return runs, columns
