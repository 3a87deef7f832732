"""Per-position tracks from each residue and its neighbours, by a small fitted network.

Two residues in like surroundings (a buried strand, a loop, a biased stretch) are more often homologous than their
letters alone say, and gaps open in some surroundings more than in others. The network also sees the composition
around the residue and of the whole sequence, which corrects for bias.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dialign.backends.posterior.topology import BIAS, FEATURES, FIRST_FEATURE, IDENTITY, LETTER, OPENING, TRACKS
from dialign.core.sequences import Leader, Record, encode, owners

REACH = 7
COMPOSITION_REACH = 20
# The network's outputs, as tracks. That of OPENING is a logarithm.
OUTPUT_TRACKS = [IDENTITY, BIAS, OPENING, *range(FIRST_FEATURE, FIRST_FEATURE + FEATURES)]
_OPENING_OUTPUT = OUTPUT_TRACKS.index(OPENING)
# Bits charged to an unknown residue or stop, so that runs of them attract nothing but a lone one is bridged.
_UNKNOWN_BIAS, _STOP_BIAS = -0.3, -4.0
_CONSENSUS_SHARE = 0.1
_MOST_SHARPENING = 1.2


class Network(NamedTuple):
    embedding: np.ndarray  # [letter, embedded]
    hidden: np.ndarray  # [input, unit]
    hidden_bias: np.ndarray  # [unit]
    output: np.ndarray  # [unit, output]
    by_letter: np.ndarray  # [letter, output]: what the residue says alone


def embed(network: Network, codes: np.ndarray) -> np.ndarray:
    padding = np.zeros((2, network.embedding.shape[1]), np.float32)
    return np.concatenate([network.embedding, padding])[codes]


def window_mean(values: np.ndarray) -> np.ndarray:
    """The mean over COMPOSITION_REACH rows either side, with zeros beyond the ends."""
    width = 2 * COMPOSITION_REACH + 1
    sums = np.zeros((len(values) + width, values.shape[1]))
    sums[COMPOSITION_REACH + 1 : -COMPOSITION_REACH] = values
    np.cumsum(sums, axis=0, out=sums)
    return ((sums[width:] - sums[:-width]) / width).astype(np.float32)


def inputs_of(embedded: np.ndarray) -> np.ndarray:
    """[residue, input]: each neighbour, the mean nearby and the mean of the sequence."""
    length, width = embedded.shape
    padded = np.zeros((length + 2 * REACH, width), np.float32)
    padded[REACH:-REACH] = embedded
    neighbours = sliding_window_view(padded.ravel(), (2 * REACH + 1) * width)[::width]
    overall = np.broadcast_to(embedded.mean(axis=0), embedded.shape)
    return np.concatenate([neighbours, window_mean(embedded), overall], axis=1)


def as_tracks(outputs: np.ndarray, codes: np.ndarray, letters: int) -> np.ndarray:
    """[track, residue] from the network's [residue, output]. Code `letters` is unknown, and the next a stop."""
    tracks = np.zeros((TRACKS, len(codes)), np.float32)
    known = codes < letters
    tracks[OUTPUT_TRACKS] = outputs.T * known
    tracks[OPENING] = np.exp(np.clip(outputs[:, _OPENING_OUTPUT], -3, 2))
    tracks[LETTER] = np.where(known, codes, np.nan)  # NaN equals nothing, itself included
    tracks[BIAS, ~known] = np.where(codes[~known] == letters, _UNKNOWN_BIAS, _STOP_BIAS)
    return tracks


def tracks_of(network: Network, codes: np.ndarray) -> np.ndarray:
    letters = len(network.embedding)
    units = np.maximum(inputs_of(embed(network, codes)) @ network.hidden + network.hidden_bias, 0)
    return as_tracks(units @ network.output + network.by_letter[np.minimum(codes, letters - 1)], codes, letters)


def outputs_of_many(network: Network, codes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """[position, output] for sequences that lie end to end, as `tracks_of` would find them one by one."""
    owner, width = owners(offsets), network.embedding.shape[1]
    embedded, at = embed(network, codes), np.arange(len(codes)) + COMPOSITION_REACH * (owner + 1)
    spaced = np.zeros((at[-1] + 1 + COMPOSITION_REACH, width), np.float32)
    spaced[at] = embedded
    neighbours = sliding_window_view(spaced.ravel(), (2 * REACH + 1) * width)[::width][at - REACH]
    of_neighbours, of_nearby, of_all = np.split(network.hidden, [-2 * width, -width])
    means = np.add.reduceat(embedded, offsets[:-1]) / np.diff(offsets)[:, None].astype(np.float32)
    units = neighbours @ of_neighbours
    units += window_mean(spaced)[at] @ of_nearby
    units += (means @ of_all + network.hidden_bias)[owner]
    by_letter = network.by_letter[np.minimum(codes, len(network.embedding) - 1)]
    return np.maximum(units, 0, out=units) @ network.output + by_letter


def tracks_of_record(network: Network, record: Record, type: str) -> np.ndarray:
    """A clade's leader gets the mean tracks of its members, which vary less by chance than those of any one."""
    codes = encode(record.residues, type)
    tracks = tracks_of(network, codes)
    if not isinstance(record, Leader):
        return tracks
    squares = np.square(tracks[FIRST_FEATURE:]).mean()
    # The consensus counts for a little, so that it fills in where none of the members has a residue.
    counts, sums = np.full(len(codes), _CONSENSUS_SHARE), tracks * _CONSENSUS_SHARE
    for residues, index in record.members:
        own_codes = encode(residues, type)
        held = (index >= 0) & (own_codes < len(network.embedding))
        own, at = tracks_of(network, own_codes)[:, held], index[held]
        own[IDENTITY] *= own_codes[held] == codes[at]
        sums[:, at] += own
        counts[at] += 1
    tracks[OUTPUT_TRACKS] = sums[OUTPUT_TRACKS] / counts
    # A mean is duller than what it is made of, and the levels were fitted to single sequences.
    tracks[FIRST_FEATURE:] *= squares / max(np.square(tracks[FIRST_FEATURE:]).mean(), squares / _MOST_SHARPENING, 1e-9)
    return tracks
