"""A tiny random model in the layout of ESM-2, a head for it, and the forward pass written plainly."""

import hashlib
import json

import numpy as np
from scipy.special import erf, softmax

from dialign.backends.posterior import language
from dialign.backends.posterior.context import OUTPUTS
from dialign.backends.posterior.heads import Head, write_head
from dialign.backends.posterior.model import shipped_model
from dialign.language import sources
from dialign.language.transformer import Dense

WIDTH, HEAD_SIZE, LAYERS = 48, 24, 3
VOCABULARY = ["<cls>", "<pad>", "<eos>", "<unk>", *"LAGVSERTIDPKQNFYMHWCXBUZO.-", "<null_1>", "<mask>"]


def tiny_tensors():
    random = np.random.default_rng(0)
    tensors = {"esm.embeddings.word_embeddings.weight": random.normal(size=(len(VOCABULARY), WIDTH))}
    shapes = {f"attention.{name}": (WIDTH, WIDTH) for name in ("self.query", "self.key", "self.value", "output.dense")}
    shapes |= {"intermediate.dense": (4 * WIDTH, WIDTH), "output.dense": (WIDTH, 4 * WIDTH)}
    for layer in range(LAYERS):
        own = {"attention.self.rotary_embeddings.inv_freq": 10000 ** -np.arange(0, 1, 2 / HEAD_SIZE)}
        for name, shape in (shapes | {"attention.LayerNorm": (WIDTH,), "LayerNorm": (WIDTH,)}).items():
            own[f"{name}.weight"] = random.normal(len(shape) == 1, 1.5 * shape[-1] ** -0.5, shape)
            own[f"{name}.bias"] = random.normal(0, 0.1, shape[0])
        tensors |= {f"esm.encoder.layer.{layer}.{name}": values for name, values in own.items()}
    return {name: values.astype("<f4") for name, values in tensors.items()}


def as_safetensors(tensors):
    entries, at = {"__metadata__": {"format": "pt"}}, 0
    for name, values in tensors.items():
        entries[name] = {"dtype": "F32", "shape": values.shape, "data_offsets": [at, at := at + values.nbytes]}
    header = json.dumps(entries).encode()
    return len(header).to_bytes(8, "little") + header + b"".join(one.tobytes() for one in tensors.values())


def plain_states(tensors, residues):
    """After each layer."""
    tokens = [VOCABULARY.index(one if one in VOCABULARY else "X") for one in ["<cls>", *residues, "<eos>"]]
    states, found = tensors["esm.embeddings.word_embeddings.weight"][tokens].astype(float) * (1 - 0.15 * 0.8), []

    def applied(layer, name, values):
        weight, bias = (tensors[f"esm.encoder.layer.{layer}.{name}.{part}"] for part in ("weight", "bias"))
        if weight.ndim == 2:
            return values @ weight.T + bias
        return (values - values.mean(1, keepdims=True)) / np.sqrt(values.var(1, keepdims=True) + 1e-5) * weight + bias

    def rotated(values):
        angles = np.outer(np.arange(len(tokens)), np.tile(10000 ** -np.arange(0, 1, 2 / HEAD_SIZE), 2))
        first, second = np.split(values, 2, axis=-1)
        return values * np.cos(angles) + np.concatenate([-second, first], axis=-1) * np.sin(angles)

    for layer in range(LAYERS):
        normed = applied(layer, "attention.LayerNorm", states)
        query, key, value = (
            applied(layer, f"attention.self.{name}", normed).reshape(len(tokens), -1, HEAD_SIZE).swapaxes(0, 1)
            for name in ("query", "key", "value")
        )
        mixed = softmax(rotated(query) @ rotated(key).swapaxes(1, 2) / HEAD_SIZE**0.5, axis=2) @ value
        states = states + applied(layer, "attention.output.dense", mixed.swapaxes(0, 1).reshape(states.shape))
        wide = applied(layer, "intermediate.dense", applied(layer, "LayerNorm", states))
        states = states + applied(layer, "output.dense", wide * (1 + erf(wide / 2**0.5)) / 2)
        found.append(states[1:-1])
    return np.stack(found, axis=1)


def tiny_head():
    random, inputs = np.random.default_rng(1), 2 * WIDTH + OUTPUTS
    hidden, output = (
        Dense(random.normal(0, 0.03, shape).astype(np.float32), np.zeros(shape[0], np.float32))
        for shape in ((32, inputs), (OUTPUTS + 8, 32))
    )
    centre, scale = np.zeros(inputs, np.float32), np.ones(inputs, np.float32)
    return Head([1, 3], centre, scale, hidden, output, shipped_model("protein").whole, [[0, 0, 0], [1.5, 0, 0]])


def install(folder, setitem=dict.__setitem__, setattr=setattr):
    """It takes the name `small`, and the folder gets its weights and its head."""
    content = as_safetensors(tiny_tensors())
    (folder / sources.WEIGHTS_FILE).write_bytes(content)
    write_head(tiny_head(), folder / "language-small.json", {})
    setitem(sources.SOURCES, "small", sources.Source("made/up", hashlib.sha256(content).hexdigest(), len(content)))
    setattr(language, "FITTED", folder)
    return content
