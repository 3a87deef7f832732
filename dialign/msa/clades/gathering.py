"""A family as clades, and the leader that stands for each."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from dialign.core.layout import Layout
from dialign.core.runs import Runs
from dialign.core.sequences import (
    AMINO_ACIDS,
    BASES,
    Backbone,
    Family,
    Leader,
    Record,
    as_bytes,
    has_structure,
    offsets_of,
)
from dialign.core.stretches import long_stretch

# A clade's leader has the columns that this share of the members there have.
_LEADER_OCCUPANCY = 0.3
# Some members lend it their context: fewer of long ones, which cost more and need it less.
_LEADER_MEMBERS, _MEMBERS_RESIDUES = (3, 10), 8000


class Clade(NamedTuple):
    members: np.ndarray
    runs: Runs  # of the members' residues, in that order
    width: int


class Gathering(NamedTuple):
    """The clades' columns lie end to end, those of clade k from `starts[k]` on. They are in the order of the input."""

    runs: Runs  # of the whole family, to those columns
    starts: np.ndarray
    clade_of: np.ndarray  # [sequence]

    @property
    def width(self) -> int:
        return int(self.starts[-1])

    @property
    def clades(self) -> int:
        return len(self.starts) - 1


def consensus_of(family: Family, runs: Runs) -> str:
    """The commonest known letter of each column."""
    counts = Layout(family, runs, runs.confidence > 0).letter_counts()
    letters = as_bytes(AMINO_ACIDS + "X" if family.type == "protein" else BASES + "N")
    return letters[np.where(counts.any(axis=1), counts.argmax(axis=1), family.unknown)].tobytes().decode()


def _lent_backbone(sample: tuple[tuple[Record, np.ndarray], ...], length: int) -> Backbone | None:
    """That of the member which has most residues placed."""
    lent = [(one._backbone.points, index) for one, index in sample if one._backbone]
    if not lent:
        return None
    own, index = max(lent, key=lambda one: np.isfinite(one[0]).sum())
    points = np.full((length + 1, 3), np.nan, np.float32)
    points[index] = own
    return Backbone(points[:-1])


def _spread(rows: np.ndarray, count: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]


def _leader(members: Family, runs: Runs, width: int) -> tuple[Leader, np.ndarray]:
    """Of one clade; and which of its columns the leader has."""
    is_led = runs.column_sums(None, width) >= _LEADER_OCCUPANCY * runs.spanning_counts(members.offsets, width)
    # An exon of a few isoforms, or the end of a few long members, may have partners in another clade.
    holes = np.cumsum(is_led)
    is_led |= np.bincount(holes, ~is_led)[holes] >= long_stretch(members.type)
    consensus = "".join(itertools.compress(consensus_of(members, runs), is_led.tolist()))
    index = np.where(is_led, np.cumsum(is_led) - 1, -1)
    count = np.clip(_MEMBERS_RESIDUES // members.lengths.max(), *_LEADER_MEMBERS)
    chosen = np.union1d(_spread(np.arange(len(members)), count), _spread(np.flatnonzero(has_structure(members)), count))
    sample = tuple(
        (members.records[one], index[runs.between(*members.offsets[one : one + 2]).columns()]) for one in chosen
    )
    backbone = _lent_backbone(sample, len(consensus))
    return Leader(members.records[0].header, consensus, len(members), sample, _backbone=backbone), is_led


def leaders_of(family: Family, gathering: Gathering) -> tuple[Family, np.ndarray]:
    """A sequence to stand for each clade, and the column of each of their residues."""
    runs, starts, clade_of = gathering
    sizes, order = np.bincount(clade_of), np.argsort(clade_of, kind="stable")
    edges = offsets_of(sizes)
    records = [family.records[first] for first in order[edges[:-1]].tolist()]
    is_led = np.ones(gathering.width, bool)
    for clade in np.flatnonzero(sizes > 1).tolist():
        sequences = order[edges[clade] : edges[clade + 1]]
        members, (start, stop) = family.subset(sequences), starts[clade : clade + 2].tolist()
        differ = any(record.residues.upper() != records[clade].residues.upper() for record in members.records)
        if differ or has_structure(members).any():
            own = runs.rows(family.offsets, sequences)
            records[clade], is_led[start:stop] = _leader(members, own._replace(column=own.column - start), stop - start)
    return Family(tuple(records), family.type), np.flatnonzero(is_led)
