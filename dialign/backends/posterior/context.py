"""Per-position tracks from each residue and its surroundings, by a fitted network.

Two residues in like surroundings (a buried strand, a loop, a biased stretch) are more often homologous than their
letters alone say, and gaps open in some surroundings more than in others.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.backends.posterior.network import Network, outputs_of
from dialign.backends.posterior.topology import BIAS, FEATURES, FIRST_FEATURE, IDENTITY, LETTER, OPENING, TRACKS
from dialign.core.sequences import Family, Leader, Record, encode, offsets_of

# The network's first outputs, as tracks. That of OPENING is a logarithm.
OUTPUT_TRACKS = [IDENTITY, BIAS, OPENING, *range(FIRST_FEATURE, FIRST_FEATURE + FEATURES)]
_OPENING_OUTPUT = OUTPUT_TRACKS.index(OPENING)
# Bits charged to an unknown residue or stop, so that runs of them attract nothing but a lone one is bridged.
_UNKNOWN_BIAS, _STOP_BIAS = -0.3, -4.0
_CONSENSUS_SHARE = 0.1
_MOST_SHARPENING = 1.2
_DECOY_BLOCKS = 20


def as_tracks(outputs: np.ndarray, codes: np.ndarray, letters: int) -> np.ndarray:
    """[track, residue] from the network's [residue, output]. Code `letters` is unknown, and the next a stop."""
    tracks = np.zeros((TRACKS, len(codes)), np.float32)
    known = codes < letters
    tracks[OUTPUT_TRACKS] = outputs[:, : len(OUTPUT_TRACKS)].T * known
    tracks[OPENING] = np.exp(np.clip(outputs[:, _OPENING_OUTPUT], -3, 2))
    tracks[LETTER] = np.where(known, codes, np.nan)  # NaN equals nothing, itself included
    tracks[BIAS, ~known] = np.where(codes[~known] == letters, _UNKNOWN_BIAS, _STOP_BIAS)
    return tracks


def outputs_in(tracks: np.ndarray) -> np.ndarray:
    """The reverse of `as_tracks`."""
    outputs = tracks[OUTPUT_TRACKS].T
    outputs[:, _OPENING_OUTPUT] = np.log(tracks[OPENING])
    return outputs


def tracks_of(network: Network, sequences: list[np.ndarray], inputs: np.ndarray | None = None) -> list[np.ndarray]:
    """For the codes of each sequence."""
    codes, offsets = np.concatenate(sequences), offsets_of(map(len, sequences))
    tracks = as_tracks(outputs_of(network, codes, offsets, inputs), codes, network.letters)
    return np.split(tracks, offsets[1:-1], axis=1)


def decoy_of(codes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The sequence backwards, with its blocks in another order. That keeps its helices and its biased stretches.

    The network must read it anew: tracks that are cut up match those of a real sequence less than chance does.
    """
    block = np.arange(len(codes)) // (len(codes) // _DECOY_BLOCKS + 1)
    return codes[np.argsort(random.permutation(block[-1] + 1)[block], kind="stable")[::-1]]


def _average_members(network: Network, leader: Leader, type: str, tracks: np.ndarray) -> None:
    """A clade's leader gets the mean tracks of its members, which vary less by chance than those of any one."""
    squares = np.square(tracks[FIRST_FEATURE:]).mean()
    # The consensus counts for a little, so that it fills in where none of the members has a residue.
    counts, sums = np.full(tracks.shape[1], _CONSENSUS_SHARE), tracks * _CONSENSUS_SHARE
    members = tracks_of(network, [encode(residues, type) for residues, _ in leader.members])
    for whole, (_, index) in zip(members, leader.members, strict=True):
        held = (index >= 0) & ~np.isnan(whole[LETTER])
        own, at = whole[:, held], index[held]
        own[IDENTITY] *= own[LETTER] == tracks[LETTER, at]
        sums[:, at] += own
        counts[at] += 1
    tracks[OUTPUT_TRACKS] = sums[OUTPUT_TRACKS] / counts
    # A mean is duller than what it is made of, and the levels were fitted to single sequences.
    tracks[FIRST_FEATURE:] *= squares / max(np.square(tracks[FIRST_FEATURE:]).mean(), squares / _MOST_SHARPENING, 1e-9)


def _are_read(network: Network, record: Record) -> bool:
    return record._tracks is not None and record._tracks[0] is network


def tracks_of_family(network: Network, family: Family) -> list[np.ndarray]:
    """From the letters of each record, and for a leader from those of its members."""
    unread = [row for row, record in enumerate(family.records) if not _are_read(network, record)]
    found = dict(zip(unread, tracks_of(network, [family.codes[family.span(row)] for row in unread]) if unread else ()))
    for row, record in enumerate(family.records):
        if row not in found:
            found[row] = record._tracks[1]  # type: ignore[index]
        elif isinstance(record, Leader) and record.members:
            _average_members(network, record, family.type, found[row])
    return [found[row] for row in range(len(family))]


def with_tracks(network: Network, family: Family) -> Family:
    pairs = zip(family.records, tracks_of_family(network, family), strict=True)
    return Family(tuple(replace(record, _tracks=(network, tracks)) for record, tracks in pairs), family.type)
