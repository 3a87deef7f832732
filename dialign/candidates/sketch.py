"""Quick similarity of sequences from shared words, and the choice of sequences that stand for the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, Family, has_structure
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, load, splat, store

# Murphy, Wallqvist & Levy's (2000) ten classes: words over them survive more substitutions.
_CLASSES = ("LVIM", "C", "A", "G", "ST", "P", "FYW", "EDNQ", "KR", "H")
_CLASS_OF = np.array([next(i for i, group in enumerate(_CLASSES) if letter in group) for letter in AMINO_ACIDS])
_CLASS_COUNT = len(_CLASSES)
_PROTEIN_WORD = 5
_PROTEIN_VOCABULARY = _CLASS_COUNT**_PROTEIN_WORD
# Longer words of bases are hashed, and of long sequences only a share of the hashes is kept.
_LONGEST_PLAIN_WORD, _HASH_BITS = 9, 20
_WORDS_WANTED = 2000
# Longer DNA has transposons, which make any two species look alike. So its words count only if it has them once.
_HAS_TRANSPOSONS = 10_000
# Where some sequences are drawn to stand for the rest, a structure makes one this much likelier.
STRUCTURE_ODDS = 1e6


class Sketch(NamedTuple):
    """Sequence s has the distinct words `words[starts[s] : starts[s + 1]]`, all under `vocabulary`."""

    words: np.ndarray
    starts: np.ndarray
    vocabulary: int
    word: int  # its length
    kept_share: float

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)


@helper
def _without_repeats(words: np.ndarray, seen: np.ndarray) -> int:
    """Moves the other words to the front, and returns their count. A sequence that is mostly repeats keeps all."""
    count = 0
    for word in words:
        count += seen[word] >= 0
    if 2 * count < len(words):
        return len(words)
    count = 0
    for word in words:
        words[count] = word
        count += seen[word] >= 0
    return count


@kernel
def _list_words(codes: np.ndarray, offsets: np.ndarray, classes: np.ndarray, seen: np.ndarray, sketch: Sketch) -> None:
    """`classes` has the class of each known code.

    `seen[word]` is the last sequence that had it, or -2 minus that if it had it twice.
    """
    base = 4 if len(classes) == 4 else _CLASS_COUNT
    plain, count, limit = base**sketch.word, 0, int(sketch.kept_share * (1 << 16))
    for sequence in range(len(offsets) - 1):
        word = known = 0
        for code in codes[offsets[sequence] : offsets[sequence + 1]]:
            known = known + 1 if code < len(classes) else 0
            word = word * base + (classes[code] if known else 0)
            word = word & plain - 1 if base == 4 else word % _PROTEIN_VOCABULARY
            mixed = word * 0x2545F4914F6CDD1D
            if mixed >> 48 & 0xFFFF < limit and known >= sketch.word and count < len(sketch.words):
                slot = word if plain == sketch.vocabulary else mixed >> 24 & sketch.vocabulary - 1
                if seen[slot] == sequence or seen[slot] == -2 - sequence:
                    seen[slot] = -2 - sequence
                else:
                    seen[slot], sketch.words[count] = sequence, slot
                    count += 1
        if base == 4 and offsets[sequence + 1] - offsets[sequence] > _HAS_TRANSPOSONS:
            count = sketch.starts[sequence] + _without_repeats(sketch.words[sketch.starts[sequence] : count], seen)
        sketch.starts[sequence + 1] = count


def sketch_like(family: Family, word: int, kept_share: float) -> Sketch:
    if family.type == "protein":
        classes, vocabulary = _CLASS_OF, _PROTEIN_VOCABULARY
    else:
        classes, vocabulary = np.arange(4), 4**word if word <= _LONGEST_PLAIN_WORD else 1 << _HASH_BITS
    # Pages that are never written cost nothing.
    words, starts = np.empty(family.offsets[-1], np.uint32), np.zeros(len(family) + 1, np.int64)
    sketch = Sketch(words, starts, vocabulary, word, kept_share)
    _list_words(family.codes, family.offsets, classes, np.full(vocabulary, -1, np.int32), sketch)
    return sketch._replace(words=words[: starts[-1]])


def sketch_of(family: Family, longer: int = 0) -> Sketch:
    """Words of bases may be `longer` than suits distant relatives."""
    word = int(np.clip(np.log2(family.lengths.mean()) / 2 + 3, 6, 12)) + longer
    kept_share = min(_WORDS_WANTED / float(np.sort(family.lengths)[len(family) // 4]), 1.0)
    return sketch_like(family, _PROTEIN_WORD if family.type == "protein" else word, kept_share)


@kernel
def _count_shared(
    sketch: Sketch, rows: np.ndarray, other: Sketch, pivots: np.ndarray, holders: np.ndarray, shared: np.ndarray
) -> None:
    """Sixteen pivots at a time: bit k of `holders[word]` says whether the pivot of lane k has the word."""
    words, starts = sketch.words, sketch.starts
    for lane in range(LANES):
        shared[0, lane] = lane
    lanes, one = load(shared, (0, 0)), splat(np.int32(1))
    for first in range(0, len(pivots), LANES):
        for lane, pivot in enumerate(pivots[first : first + LANES]):
            for word in other.words[other.starts[pivot] : other.starts[pivot + 1]]:
                holders[word] |= 1 << lane
        for row, sequence in enumerate(rows):
            counts = splat(np.int32(0))
            for word in words[starts[sequence] : starts[sequence + 1]]:
                counts = counts + (splat(np.int32(holders[word])) >> lanes & one)
            store(shared, (row, first), counts)
        for pivot in pivots[first : first + LANES]:
            for word in other.words[other.starts[pivot] : other.starts[pivot + 1]]:
                holders[word] = 0


def shared_words(sketch: Sketch, rows: np.ndarray, pivots: np.ndarray, of_pivots: Sketch | None = None) -> np.ndarray:
    """[row, pivot]: how many words those two sequences have in common. The pivots may be of another sketch."""
    shared = np.empty((len(rows), -(-len(pivots) // LANES) * LANES), np.int32)
    rows, pivots = np.ascontiguousarray(rows, np.int64), np.ascontiguousarray(pivots, np.int64)
    _count_shared(sketch, rows, of_pivots or sketch, pivots, np.zeros(sketch.vocabulary, np.uint16), shared)
    return shared[:, : len(pivots)]


def similarities(sketch: Sketch, rows: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """[row, pivot]: the share of the row's words that the pivot has too, marked down if the pivot is longer."""
    sizes = np.maximum(sketch.sizes, 1).astype(np.float32)
    own = sizes[rows, None]
    return shared_words(sketch, rows, pivots).astype(np.float32) / np.maximum(own, 0.5 * (own + sizes[pivots]))


def containments(sketch: Sketch, rows: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """[row, pivot]: the share of the shorter one's words that the other has, beyond what chance gives."""
    sizes = np.maximum(sketch.sizes, 1).astype(np.float32)
    fewer, more = (extreme.outer(sizes[rows], sizes[pivots]) for extreme in (np.minimum, np.maximum))
    chance = np.minimum(more / sketch.vocabulary, 0.9)
    return np.maximum(shared_words(sketch, rows, pivots).astype(np.float32) / fewer - chance, 0) / (1 - chance)


def representatives(family: Family, count: int, seed: int) -> np.ndarray:
    """Up to `count` sequences, each drawn in proportion to its squared distance from those before (k-means++).

    That covers the subfamilies without being drawn to oddities. Fragments are seldom drawn, and sequences with a
    structure are drawn first.
    """
    sketch, random, chosen = sketch_of(family), np.random.default_rng(seed), []
    fitness = np.minimum(family.lengths / np.quantile(family.lengths, 0.75), 1.2) ** 4
    fitness *= STRUCTURE_ODDS ** has_structure(family)
    distance = np.ones(len(family))
    for _ in range(min(count, len(family))):
        odds = fitness * distance**2
        chosen.append(random.choice(len(family), p=odds / odds.sum()))
        distance = np.minimum(
            distance, 1.001 - np.sqrt(similarities(sketch, np.arange(len(family)), np.array(chosen[-1:]))[:, 0])
        )
        distance[chosen[-1]] = 0
    return np.array(chosen)
