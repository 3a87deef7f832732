"""Quick similarity of sequences from shared words, and the choice of sequences that stand for the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, Family, concatenated_ranges, offsets_of, owners
from dialign.runtime.jit import kernel

# Murphy, Wallqvist & Levy's (2000) ten classes: words over them survive more substitutions.
_CLASSES = ("LVIM", "C", "A", "G", "ST", "P", "FYW", "EDNQ", "KR", "H")
_CLASS_OF = np.array(
    [next(i for i, group in enumerate(_CLASSES) if letter in group) for letter in AMINO_ACIDS] + [0, 0]
)
_PROTEIN_WORD = 5


class Sketch(NamedTuple):
    """Sequence s has the distinct words `words[starts[s] : starts[s + 1]]`, all under `vocabulary`."""

    words: np.ndarray
    starts: np.ndarray
    vocabulary: int


def sketch_of(family: Family) -> Sketch:
    if family.type == "protein":
        letters, base, size = _CLASS_OF[family.codes], len(_CLASSES), _PROTEIN_WORD
    else:
        letters, base, size = family.codes & 3, 4, int(np.clip(np.log2(family.lengths.mean()) / 2 + 3, 6, 12))
    counts = np.maximum(family.lengths - size + 1, 0)
    starts = concatenated_ranges(family.offsets[:-1], counts)
    words, known = np.zeros(len(starts), np.int64), np.ones(len(starts), bool)
    for step in range(size):
        words = words * base + letters[starts + step]
        known &= family.codes[starts + step] < family.unknown
    keys = np.sort((owners(family.offsets)[starts].astype(np.int64) * base**size + words)[known])
    sequence, words = np.divmod(keys[np.diff(keys, prepend=-1) != 0], base**size)
    return Sketch(words.astype(np.uint32), offsets_of(np.bincount(sequence, minlength=len(family))), base**size)


@kernel
def _count_shared(words: np.ndarray, starts: np.ndarray, present: np.ndarray, shared: np.ndarray) -> None:
    for sequence in range(len(shared)):
        count = 0
        for word in words[starts[sequence] : starts[sequence + 1]]:
            count += present[word]
        shared[sequence] = count


def similarity_to(sketch: Sketch, sequence: int) -> np.ndarray:
    """For every sequence, the share of its words that `sequence` has too."""
    present, shared = np.zeros(sketch.vocabulary, np.uint8), np.empty(len(sketch.starts) - 1, np.float32)
    present[sketch.words[sketch.starts[sequence] : sketch.starts[sequence + 1]]] = 1
    _count_shared(sketch.words, sketch.starts, present, shared)
    sizes = np.maximum(np.diff(sketch.starts), 1)
    return (shared / np.maximum(sizes, 0.5 * (sizes + sizes[sequence]))).astype(np.float32)


def representatives(family: Family, count: int, seed: int) -> np.ndarray:
    """Up to `count` sequences, each drawn in proportion to its squared distance from those before (k-means++).

    That covers the subfamilies without being drawn to oddities. Fragments are seldom drawn.
    """
    sketch, random, chosen = sketch_of(family), np.random.default_rng(seed), []
    fitness = np.minimum(family.lengths / np.quantile(family.lengths, 0.75), 1.2) ** 4
    distance = np.ones(len(family))
    for _ in range(min(count, len(family))):
        odds = fitness * distance**2
        chosen.append(random.choice(len(family), p=odds / odds.sum()))
        distance = np.minimum(distance, 1.001 - np.sqrt(similarity_to(sketch, chosen[-1])))
        distance[chosen[-1]] = 0
    return np.array(chosen)
