"""Per-position tracks from each residue and its surroundings, by a fitted network.

Two residues in like surroundings (a buried strand, a loop, a biased stretch) are more often homologous than their
letters alone say, and gaps open in some surroundings more than in others.
"""

from __future__ import annotations

import numpy as np

from dialign.backends.posterior.network import Network, outputs_of
from dialign.backends.posterior.topology import BIAS, FEATURES, FIRST_FEATURE, IDENTITY, LETTER, OPENING, TRACKS
from dialign.core.sequences import offsets_of

# The network's first outputs, as tracks. That of OPENING is a logarithm.
OUTPUT_TRACKS = [IDENTITY, BIAS, OPENING, *range(FIRST_FEATURE, FIRST_FEATURE + FEATURES)]
OUTPUTS = len(OUTPUT_TRACKS)
IDENTITY_OUTPUT, OPENING_OUTPUT = OUTPUT_TRACKS.index(IDENTITY), OUTPUT_TRACKS.index(OPENING)
FEATURE_OUTPUTS = slice(OUTPUTS - FEATURES, OUTPUTS)
# Bits charged to an unknown residue or stop, so that runs of them attract nothing but a lone one is bridged.
_UNKNOWN_BIAS, _STOP_BIAS = -0.3, -4.0
_DECOY_BLOCKS = 20


def output_tracks(tracks: np.ndarray) -> list[int]:
    return [*OUTPUT_TRACKS, *range(TRACKS, len(tracks))]


def as_tracks(outputs: np.ndarray, codes: np.ndarray, letters: int) -> np.ndarray:
    """[track, residue] from the network's [residue, output]. Code `letters` is unknown, and the next a stop.

    Any outputs beyond the usual ones are further features.
    """
    tracks = np.zeros((TRACKS + outputs.shape[1] - OUTPUTS, len(codes)), np.float32)
    known = codes < letters
    tracks[output_tracks(tracks)] = outputs.T * known
    tracks[OPENING] = np.exp(np.clip(outputs[:, OPENING_OUTPUT], -3, 2))
    tracks[LETTER] = np.where(known, codes, np.nan)  # NaN equals nothing, itself included
    tracks[BIAS, ~known] = np.where(codes[~known] == letters, _UNKNOWN_BIAS, _STOP_BIAS)
    return tracks


def outputs_in(tracks: np.ndarray) -> np.ndarray:
    """The reverse of `as_tracks`."""
    outputs = tracks[OUTPUT_TRACKS].T
    outputs[:, OPENING_OUTPUT] = np.log(tracks[OPENING])
    return outputs


def tracks_of(network: Network, sequences: list[np.ndarray], inputs: np.ndarray | None = None) -> list[np.ndarray]:
    """For the codes of each sequence."""
    codes, offsets = np.concatenate(sequences), offsets_of(map(len, sequences))
    tracks = as_tracks(outputs_of(network, codes, offsets, inputs)[:, :OUTPUTS], codes, network.letters)
    return np.split(tracks, offsets[1:-1], axis=1)


def decoy_of(codes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The sequence backwards, with its blocks in another order. That keeps its helices and its biased stretches.

    The network must read it anew: tracks that are cut up match those of a real sequence less than chance does.
    """
    block = np.arange(len(codes)) // (len(codes) // _DECOY_BLOCKS + 1)
    return codes[np.argsort(random.permutation(block[-1] + 1)[block], kind="stable")[::-1]]
