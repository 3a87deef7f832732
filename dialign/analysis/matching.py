"""Which structure belongs to which sequence: by name, and else by their residues."""

from __future__ import annotations

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dialign.core.sequences import Backbone, Record, as_bytes
from dialign.scoring.geometry import is_placed, is_unbroken

# A construct may have tags and a few mutations. Where the names agree, more may differ.
_LEAST_IDENTITY, _LEAST_IF_NAMED = 0.9, 0.7
# So many residues must agree, or else this share of the shorter sequence; but never fewer than the last figure.
_ENOUGH, _LEAST_SHARE, _FEWEST = 40, 0.6, 8
_WORD, _WORD_STEP, _MOST_TRIED = 8, 4, 5
_ACCESSION = re.compile(r"(?<![A-Z0-9])(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})(?![A-Z0-9])")
_BREAK = "#"


class Fit(NamedTuple):
    chain: int
    backbone: Backbone  # with a point for each residue of the sequence
    identical: int  # of the residues that are paired
    differing: int

    @property
    def worth(self) -> tuple[int, int]:
        return self.identical - self.differing, int(is_placed(self.backbone.points).sum())


@functools.cache
def _aligner() -> Any:
    from Bio.Align import PairwiseAligner, substitution_matrices

    letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ*?" + _BREAK
    scores = np.where(np.eye(len(letters), dtype=bool), 3.0, -2.0)
    scores[letters.index("X")] = scores[:, letters.index("X")] = 0
    scores[:, -1] = 1
    matrix = substitution_matrices.Array(letters, 2, scores)
    return PairwiseAligner(mode="local", substitution_matrix=matrix, open_gap_score=-9, extend_gap_score=-0.1)


def _paired(sequence: str, chain: Record) -> tuple[np.ndarray, np.ndarray]:
    """Indices in each. A mark at each break of the chain draws the gap for a missing loop to its true place."""
    if (at := sequence.find(chain.residues)) >= 0:
        return at + np.arange(len(chain)), np.arange(len(chain))
    if (at := chain.residues.find(sequence)) >= 0:
        return np.arange(len(sequence)), at + np.arange(len(sequence))
    assert chain._backbone is not None
    points = chain._backbone.points
    breaks = np.flatnonzero(~is_unbroken(points) & is_placed(points)[:-1] & is_placed(points)[1:]) + 1
    marked = np.insert(as_bytes(chain.residues), breaks, ord(_BREAK))
    best = next(iter(_aligner().align(sequence, marked.tobytes().decode())), None)
    own, other = best.indices if best is not None else np.empty((2, 0), int)
    is_pair = (own >= 0) & (other >= 0) & (marked[other] != ord(_BREAK))
    return own[is_pair], (np.cumsum(marked != ord(_BREAK)) - 1)[other[is_pair]]


def _plain(name: str) -> str:
    return re.sub(r"[_:.|]", "", name.casefold())


def _names_of_chain(chain: Record) -> Iterator[str]:
    """The closest first."""
    assert chain._backbone is not None
    own = chain._backbone.chain
    stem = chain.header.removesuffix(f"_{own}")
    yield from (chain.header, _plain(chain.header), _plain(stem + own), _plain(stem))
    yield from _ACCESSION.findall(Path(chain._backbone.path).name)


def _names_of_row(record: Record) -> list[str]:
    return [record.name, _plain(record.name), *_ACCESSION.findall(record.name)]


class Matcher:
    """Each of the `chains` has a structure, under the name that its file gives it."""

    def __init__(self, chains: Sequence[Record]) -> None:
        self.chains, self.by_name = chains, defaultdict[str, list[int]](list)
        for index, chain in enumerate(chains):
            for name in dict.fromkeys(_names_of_chain(chain)):
                self.by_name[name].append(index)

    @functools.cached_property
    def by_word(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for index, chain in enumerate(self.chains):
            for word in {chain.residues[at : at + _WORD] for at in range(0, len(chain) - _WORD + 1, _WORD_STEP)}:
                found[word].append(index)
        return dict(found)

    def fit(self, sequence: str, index: int, least_identity: float) -> Fit | None:
        chain = self.chains[index]
        assert chain._backbone is not None
        own, other = _paired(sequence, chain)
        letters = as_bytes(sequence)[own], as_bytes(chain.residues)[other]
        identical = int(np.count_nonzero(letters[0] == letters[1]))
        differing = int(
            np.count_nonzero((letters[0] != letters[1]) & (letters[0] != ord("X")) & (letters[1] != ord("X")))
        )
        # Each gap is a difference too, or a chain could be threaded through any relative.
        gaps = np.count_nonzero((np.diff(own) > 1) | (np.diff(other) > 1))
        needed = min(_ENOUGH, max(_LEAST_SHARE * min(len(sequence), len(chain)), min(_FEWEST, len(sequence))))
        if identical < needed or identical < least_identity * (identical + differing + gaps):
            return None
        points = np.full((len(sequence), 3), np.nan, np.float32)
        points[own] = chain._backbone.points[other]
        labels = np.full(len(sequence), "", "U12")
        labels[own] = "" if chain._backbone.labels is None else chain._backbone.labels[other]
        return Fit(index, chain._backbone._replace(points=points, labels=labels), identical, differing)

    def named(self, record: Record) -> list[int]:
        return next((self.by_name[name] for name in _names_of_row(record) if name in self.by_name), [])

    def alike(self, sequence: str, taken: set[int]) -> list[int]:
        """Those that share most words with it."""
        words = {sequence[at : at + _WORD] for at in range(len(sequence) - _WORD + 1)}
        counts = Counter(index for word in words for index in self.by_word.get(word, ()) if index not in taken)
        return sorted(counts, key=lambda index: (-counts[index], index))[:_MOST_TRIED]

    def fits(self, records: Sequence[Record]) -> list[Fit | None]:
        """A chain that no name asks for is offered to the sequences that it fits best. Each takes its best offer."""
        sequences = [record.residues.upper() for record in records]
        offers = [
            [fit for index in self.named(record) if (fit := self.fit(sequence, index, _LEAST_IF_NAMED))]
            for record, sequence in zip(records, sequences, strict=True)
        ]
        taken, waiting = {_best(own).chain for own in offers if own}, [row for row, own in enumerate(offers) if not own]
        found = [
            (row, fit)
            for row in (waiting if len(taken) < len(self.chains) else [])
            for index in self.alike(sequences[row], taken)
            if (fit := self.fit(sequences[row], index, _LEAST_IDENTITY))
        ]
        most = {fit.chain: fit.worth for _, fit in sorted(found, key=lambda one: one[1].worth)}
        for row, fit in found:
            if fit.worth == most[fit.chain]:
                offers[row].append(fit)
        return [_best(own) if own else None for own in offers]


def _best(fits: list[Fit]) -> Fit:
    return max(fits, key=lambda fit: fit.worth)
