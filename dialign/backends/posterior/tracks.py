"""The one way from a family to what the pair model and the profiles know of each residue.

A network reads the letters. Each kind of *evidence*, such as a structure, then corrects its outputs. The leader of a
clade takes the mean of its members, which varies less by chance than any one of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from dialign.backends.posterior.context import FEATURE_OUTPUTS, IDENTITY_OUTPUT, OUTPUTS, as_tracks
from dialign.backends.posterior.network import Network, outputs_of
from dialign.core.sequences import Family, Leader, Record, concatenated_ranges

# A leader's consensus counts for a little, so that it fills in where none of the members has a residue.
_CONSENSUS_SHARE = 0.1
_MOST_SHARPENING = 1.2


class Evidence(Protocol):
    """Something besides its letter that may be known of a residue."""

    def witnesses(self, records: Sequence[Record]) -> list[int]:
        """Those of the records that are to speak for all."""

    def corrections(self, family: Family, outputs: np.ndarray) -> np.ndarray:
        """[position, output], to be added to the network's or to follow them; NaN where nothing is known."""


class Outputs(NamedTuple):
    """Each is [position, output]."""

    of_letters: np.ndarray
    informed: np.ndarray  # the same array if there is no evidence


class _Members(NamedTuple):
    """The records of a family, and after them the members of its leaders."""

    family: Family
    rows: list[range]  # of the members of each of the first
    target: np.ndarray  # [position]: the one among the first records that it speaks for, or -1

    @classmethod
    def of(cls, family: Family) -> _Members:
        records, rows, targets = list(family.records), [], [np.arange(family.offsets[-1])]
        for record, start in zip(family.records, family.offsets.tolist(), strict=False):
            members = record.members if isinstance(record, Leader) else ()
            rows.append(range(len(records), len(records) + len(members)))
            records += [member for member, _ in members]
            targets += [np.where(index < 0, -1, index + start) for _, index in members]
        return cls(Family(tuple(records), family.type) if any(rows) else family, rows, np.concatenate(targets))


def _network_outputs(network: Network, family: Family) -> np.ndarray:
    known = {
        row: one._outputs[1] for row, one in enumerate(family.records) if one._outputs and one._outputs[0] is network
    }
    if not known:
        return outputs_of(network, family.codes, family.offsets)[:, :OUTPUTS]
    if rows := [row for row in range(len(family)) if row not in known]:
        unread = family.subset(rows)
        known.update(zip(rows, np.split(_network_outputs(network, unread), unread.offsets[1:-1]), strict=True))
    return np.concatenate([known[row] for row in range(len(family))])


def _with_leaders_averaged(members: _Members, outputs: np.ndarray) -> np.ndarray:
    family, size = members.family, members.family.offsets[len(members.rows)]
    averaged = outputs[:size].copy()
    for row, own in enumerate(members.rows):
        if not own:
            continue
        span = family.span(row)
        counts, sums = np.full(span.stop - span.start, _CONSENSUS_SHARE), outputs[span] * _CONSENSUS_SHARE
        for member in map(family.span, own):
            held = member.start + np.flatnonzero(
                (members.target[member] >= 0) & (family.codes[member] < family.unknown)
            )
            values, at = outputs[held], members.target[held]
            values[:, IDENTITY_OUTPUT] *= family.codes[held] == family.codes[at]
            sums[at - span.start] += values
            counts[at - span.start] += 1
        averaged[span] = sums / counts[:, None]
        # A mean is duller than what it is made of, and the levels were fitted to single sequences.
        before, after = (np.square(one[span, FEATURE_OUTPUTS]).mean() for one in (outputs, averaged))
        averaged[span, FEATURE_OUTPUTS] *= before / max(after, before / _MOST_SHARPENING, 1e-9)
    return averaged


def _mean_corrections(evidence: Evidence, members: _Members, outputs: np.ndarray) -> np.ndarray:
    """A record speaks for itself unless some of its members do."""
    family, chosen = members.family, []
    for row, own in enumerate(members.rows):
        speakers = [own[one] for one in evidence.witnesses(family.records[own.start : own.stop])]
        chosen += speakers or [row for _ in evidence.witnesses(family.records[row : row + 1])]
    size = family.offsets[len(members.rows)]
    if not chosen:
        return np.zeros((size, OUTPUTS), np.float32)
    positions = concatenated_ranges(family.offsets[chosen], family.lengths[chosen])
    corrections, target = evidence.corrections(family.subset(chosen), outputs[positions]), members.target[positions]
    sums = np.zeros((size, corrections.shape[1]), np.float32)
    is_known = (target >= 0) & ~np.isnan(corrections[:, 0])
    for held in np.split(np.flatnonzero(is_known), np.cumsum(is_known)[np.cumsum(family.lengths[chosen])[:-1] - 1]):
        sums[target[held]] += corrections[held]
    return sums / np.bincount(target[is_known], minlength=len(sums)).clip(1).astype(np.float32)[:, None]


def outputs_of_family(network: Network, family: Family, evidence: Sequence[Evidence] = ()) -> Outputs:
    members = _Members.of(family)
    outputs = _network_outputs(network, members.family)
    of_letters = informed = outputs if members.family is family else _with_leaders_averaged(members, outputs)
    for one in evidence:
        narrower, wider = sorted((informed, _mean_corrections(one, members, outputs)), key=lambda own: own.shape[1])
        informed = wider + np.pad(narrower, ((0, 0), (0, wider.shape[1] - narrower.shape[1])))
    return Outputs(of_letters, informed)


def tracks_in(family: Family, outputs: np.ndarray) -> list[np.ndarray]:
    """[track, residue] of each sequence."""
    return np.split(as_tracks(outputs, family.codes, family.unknown), family.offsets[1:-1], axis=1)


def with_outputs(network: Network, family: Family) -> Family:
    """Each record keeps what the network makes of it."""
    pairs = zip(family.records, np.split(_network_outputs(network, family), family.offsets[1:-1]), strict=True)
    return Family(tuple(replace(record, _outputs=(network, outputs)) for record, outputs in pairs), family.type)
