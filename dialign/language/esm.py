"""ESM-2, from its file of weights to the hidden states of a protein."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from dialign.core.sequences import as_bytes
from dialign.language.transformer import Dense, Layer, in_lanes, in_rows, run_layer, work_for

START, END, _FIRST_LETTER = 0, 2, 4
_LETTERS = "LAGVSERTIDPKQNFYMHWCXBUZO"
_TOKENS = np.full(256, _FIRST_LETTER + _LETTERS.index("X"))
_TOKENS[as_bytes(_LETTERS)] = _FIRST_LETTER + np.arange(len(_LETTERS))
# In training this share of the tokens was not masked, and embeddings are scaled to match.
_UNMASKED = np.float32(1 - 0.15 * 0.8)
# The model was trained on no more residues at once. Windows of a longer protein share at least the second figure.
WINDOW, _OVERLAP = 1022, 200
_NAMES = (
    *("attention.LayerNorm", "attention.self.query", "attention.self.key", "attention.self.value"),
    *("attention.output.dense", "LayerNorm", "intermediate.dense", "output.dense"),
)


def tensors_in(content: np.ndarray) -> dict[str, np.ndarray]:
    """The float32 ones of a safetensors file, as views. Its own library would hold each twice while it reads."""
    start = 8 + int.from_bytes(content[:8].tobytes(), "little")
    entries = json.loads(content[8:start].tobytes())
    return {
        name: content[start:][slice(*entry["data_offsets"])].view("<f4").reshape(entry["shape"])
        for name, entry in entries.items()
        if entry.get("dtype") == "F32"
    }


def tokens_of(residues: str) -> np.ndarray:
    return np.concatenate([[START], _TOKENS[as_bytes(residues.upper())], [END]])


def windows_of(length: int) -> list[slice]:
    """As few and as short as will do."""
    count = max(-(-(length - _OVERLAP) // (WINDOW - _OVERLAP)), 1)
    size = -(-(length + (count - 1) * _OVERLAP) // count)
    return [slice(start, start + size) for start in np.linspace(0, length - size, count).round().astype(int).tolist()]


def blended(parts: Sequence[np.ndarray], length: int) -> np.ndarray:
    """[residue, value] from that of each window, which counts for less towards its ends."""
    if len(parts) == 1:
        return parts[0]
    sums, weights = np.zeros((length, parts[0].shape[1]), np.float32), np.zeros((length, 1), np.float32)
    for window, part in zip(windows_of(length), parts, strict=True):
        own = np.minimum(np.arange(len(part)) + 1, np.arange(len(part), 0, -1))[:, None]
        sums[window] += own * part
        weights[window] += own
    return sums / weights


class Esm:
    def __init__(self, tensors: dict[str, np.ndarray]) -> None:
        def dense(layer: int, name: str) -> Dense:
            return Dense(*(tensors[f"esm.encoder.layer.{layer}.{name}.{part}"] for part in Dense._fields))

        depth = sum(name.endswith(f"{_NAMES[0]}.bias") for name in tensors)
        self.embedding = tensors["esm.embeddings.word_embeddings.weight"] * _UNMASKED
        self.layers = [Layer(*(dense(layer, name) for name in _NAMES)) for layer in range(depth)]
        # The file has them rounded, and the model was trained with that.
        self.frequencies = tensors["esm.encoder.layer.0.attention.self.rotary_embeddings.inv_freq"]

    def states(self, residues: str, depths: Sequence[int]) -> np.ndarray:
        """[residue, depth, unit], after so many layers and before any norm. It takes one window."""
        tokens = tokens_of(residues)
        states, found = in_lanes(self.embedding[tokens]), []
        work = work_for(self.layers[0], self.frequencies, len(tokens))
        for depth, layer in enumerate(self.layers[: max(depths)], 1):
            run_layer(layer, states, work)
            if depth in depths:
                found.append(in_rows(states, len(tokens))[1:-1])
        return np.stack(found, axis=1)
