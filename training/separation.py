"""Which sequences a model must not be fitted to, if the benchmark sets are to judge it.

A sequence is too near if the profile of any reference alignment finds it, or if it shares a long word with any sequence
of any set. Words of amino acids are also sought in all six frames of DNA.
"""

from __future__ import annotations

import hashlib
import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from Bio.Seq import reverse_complement
from Bio.SeqIO.FastaIO import SimpleFastaParser

from dialign.core.sequences import as_bytes, offsets_of
from dialign.scoring.genetic_codes import translate
from training.hmmer import build_profiles, hits_of
from training.work import write_whole

E_VALUE = "1e-3"
WORD = {"protein": 15, "nucleotide": 30}
RULE = f"nothing that HMMER finds from a reference at E < {E_VALUE}, or that shares a word with a benchmark set"
# Runs such as poly-A, or a linker of glycine and serine, say nothing of descent.
_LEAST_LETTERS = {"protein": 6, "nucleotide": 4}
_FEWEST_COLUMNS, _MOST_COLUMNS, _MOST_ROWS = 12, 3000, 100
_FILTER_BITS = 26
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _kind_of(rows: list[str]) -> str:
    letters = re.sub("[^A-Z]", "", "".join(rows[:_MOST_ROWS]))
    return "nucleotide" if sum(map(letters.count, "ACGTUN")) > 0.9 * len(letters) else "protein"


def _plain(text: str, kind: str) -> str:
    return text.upper() if kind == "protein" else text.upper().replace("U", "T")


def _files(suites: Path, *suffixes: str) -> Iterator[tuple[str, list[str]]]:
    """The kind and the rows of each."""
    for path in sorted(path for path in suites.glob("*/*") if path.suffix in suffixes):
        with path.open() as file:
            rows = [row.upper() for _, row in SimpleFastaParser(file)]
        kind = _kind_of(rows)
        yield kind, [_plain(row, kind) for row in rows]


def _as_peptides(rows: list[str]) -> list[str]:
    """Nothing, unless the rows are an alignment of codons."""
    codons = [re.findall("...", row) for row in rows]
    if any(codon.count("-") in (1, 2) for row in codons for codon in row):
        return []
    peptides = [iter(translate(row.replace("-", ""), 1)) for row in rows]
    aligned = ["".join("-" if codon == "---" else next(own) for codon in row) for row, own in zip(codons, peptides)]
    return [] if any("*" in row.rstrip("*-") for row in aligned) else [row.replace("*", "-") for row in aligned]


def _pieces(rows: list[str]) -> Iterator[list[str]]:
    """The columns that half of the rows fill, in pieces that HMMER takes quickly."""
    letters = np.array([as_bytes(re.sub("[^A-Z]", "-", row)) for row in rows])
    letters = letters[:, (letters != ord("-")).mean(axis=0) >= 0.5]
    if letters.shape[1] >= _FEWEST_COLUMNS:
        for piece in np.array_split(letters, -(-letters.shape[1] // _MOST_COLUMNS), axis=1):
            yield [row.tobytes().decode() for row in piece]


def _alignments(suites: Path, kind: str) -> Iterator[list[str]]:
    for own_kind, rows in _files(suites, ".ref"):
        rows = rows[:: -(-len(rows) // _MOST_ROWS)]
        if own_kind != kind:
            rows = _as_peptides(rows) if kind == "protein" else []
        if rows:
            yield from _pieces(rows)


def _texts(suites: Path, kind: str) -> Iterator[str]:
    """Each holds the sequences of a file, with spaces between them."""
    for own_kind, rows in _files(suites, ".ref", ".in", ".fa"):
        sequences = [re.sub("[^A-Z]", "", row) for row in rows]
        if own_kind == "nucleotide":
            sequences += map(reverse_complement, sequences[:])
        if own_kind == kind:
            yield " ".join(sequences)
        elif kind == "protein":
            yield " ".join(translate(one[frame:], 1) for one in sequences for frame in range(3) if len(one) > 5)


def _word_hashes(text: str, size: int) -> np.ndarray:
    letters, count = as_bytes(text), max(len(text) - size + 1, 0)
    hashes = np.zeros(count, np.uint64)
    for shift in range(size):
        hashes += letters[shift : shift + count]
        hashes *= _MIXER
    return hashes


def sharing_words(sequences: list[str], texts: Iterable[str], kind: str) -> set[str]:
    size, joined, shift = WORD[kind], "|".join(_plain(one, kind) for one in sequences), np.uint64(64 - _FILTER_BITS)
    own, may_be_own = _word_hashes(joined, size), np.zeros(1 << _FILTER_BITS, bool)
    may_be_own[own >> shift] = True
    theirs = [(hashes := _word_hashes(text, size))[may_be_own[hashes >> shift]] for text in texts]
    starts = np.flatnonzero(np.isin(own, np.concatenate([own[:0], *theirs])))
    starts = starts[[len(set(joined[start : start + size])) >= _LEAST_LETTERS[kind] for start in starts]]
    holders = np.searchsorted(offsets_of(len(one) + 1 for one in sequences), starts, side="right") - 1
    return {sequences[holder] for holder in np.unique(holders)}


def too_near(sequences: Iterable[str], suites: Path, kind: str) -> set[str]:
    """Those of the sequences, which are proteins or nucleotides as `kind` says."""
    distinct = sorted(set(sequences))
    near = sharing_words(distinct, _texts(suites, kind), kind)
    if alignments := {str(number): rows for number, rows in enumerate(_alignments(suites, kind))}:
        with tempfile.TemporaryDirectory() as folder:
            build_profiles(alignments, kind, profiles := Path(folder, "references.hmm"))
            targets = {str(number): _plain(one, kind) for number, one in enumerate(distinct)}
            near |= {distinct[int(target)] for _, target in hits_of(profiles, targets, E_VALUE)}
    return near


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def far_enough(sequences: Iterable[str], suites: Path, kind: str, kept_in: Path) -> set[str]:
    """Those that are not too near. The verdicts are kept in a file, and only new sequences are searched."""
    known = json.loads(kept_in.read_text()) if kept_in.exists() else {}
    digests = {one: digest_of(one) for one in sequences}
    if new := [one for one, digest in digests.items() if digest not in known]:
        near = too_near(new, suites, kind)
        known |= {digests[one]: one not in near for one in new}
        write_whole(kept_in, json.dumps(known).encode())
    return {one for one, digest in digests.items() if known[digest]}


def families_in(suites: Path) -> set[str]:
    """The accessions of Rfam that cases are named by."""
    return {found[0] for path in suites.glob("*/*.ref") if (found := re.search(r"RF\d{5}", path.name))}


def check_separation(seen: Iterable[str], suites: Path, kind: str) -> None:
    """A fresh search, which trusts no kept verdict."""
    if near := too_near(seen, suites, kind):
        raise SystemExit(
            f"{len(near)} {kind} sequences of the training data are too near to the sets in {suites}, such as "
            f"{min(near)[:40]}. If the sets have changed, start again in an empty work folder."
        )
