"""Sequences as the user gave them, and as the integer codes that kernels read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dialign.core.origins import Origin
from dialign.errors import InputError, require
from dialign.runtime.events import log

AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
BASES = "ACGT"
UNKNOWN_AMINO_ACID, STOP = 20, 21
UNKNOWN_BASE = 4
TYPES = ("protein", "dna", "rna")
GAPS = "-.~"
GAP = ord("-")
IUPAC_BASES = {
    "A": "A", "C": "C", "G": "G", "T": "T", "U": "T", "R": "AG", "Y": "CT", "K": "GT", "M": "AC", "S": "CG", "W": "AT",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT", "X": "ACGT", "?": "ACGT",
    "I": "ACGT",  # inosine
}  # fmt: skip
# A rare or ambiguous amino acid is scored as the closest or commonest of the standard ones.
STAND_INS = {"U": "C", "O": "K", "B": "D", "Z": "E", "J": "L"}

_ENOUGH_TO_GUESS, _MOST_INOSINE = 3000, 0.3
_NO_RESIDUE = re.compile(r"[^A-Za-z*?]")
_NO_GAPS = str.maketrans("", "", GAPS)
_NO_BASES = str.maketrans("", "", "".join(IUPAC_BASES))
_BASE_LETTERS = ("".join(IUPAC_BASES) + "".join(IUPAC_BASES).lower()).encode()
_COMPLEMENTS = {
    "dna": str.maketrans("ACGTURYKMBDHVacgturykmbdhv", "TGCAAYRMKVHDBtgcaayrmkvhdb"),
    "rna": str.maketrans("ACGTURYKMBDHVacgturykmbdhv", "UGCAAYRMKVHDBugcaayrmkvhdb"),
}


def _code_table(codes: dict[str, int], unknown: int) -> np.ndarray:
    table = np.full(256, unknown, np.uint8)
    for letter, code in codes.items():
        table[ord(letter)] = table[ord(letter.lower())] = code
    return table


_AMINO_ACID_CODES = _code_table(
    {letter: AMINO_ACIDS.index(STAND_INS.get(letter, letter)) for letter in [*AMINO_ACIDS, *STAND_INS]} | {"*": STOP},
    UNKNOWN_AMINO_ACID,
)
_BASE_CODES = _code_table({letter: BASES.index(IUPAC_BASES[letter]) for letter in "ACGTU"}, UNKNOWN_BASE)


def as_bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("ascii"), np.uint8)


def encode(residues: str, type: str) -> np.ndarray:
    table = _AMINO_ACID_CODES if type == "protein" else _BASE_CODES
    return np.frombuffer(bytearray(residues, "ascii").translate(table.tobytes()), np.uint8)


def known_letters(type: str) -> np.ndarray:
    """[ASCII code]: 0 for a gap and for an unaligned or ambiguous residue; else its letter, with T for U."""
    table, letters = np.zeros(256, np.uint8), as_bytes("ACDEFGHIKLMNOPQRSTUVWY*" if type == "protein" else "ACGT")
    table[letters], table[ord("U")] = letters, ord("U" if type == "protein" else "T")
    return table


def reverse_complement(bases: str, type: str = "dna") -> str:
    return bases.translate(_COMPLEMENTS[type])[::-1]


def without_gaps(row: str) -> str:
    return row.translate(_NO_GAPS) if any(gap in row for gap in GAPS) else row


def offsets_of(lengths: Iterable[int] | np.ndarray) -> np.ndarray:
    """Where each item starts when all are laid end to end, then the total."""
    sizes = lengths if isinstance(lengths, np.ndarray) else np.fromiter(lengths, np.int64)
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)])


class Backbone(NamedTuple):
    """The structure of a protein, and where it was read."""

    points: np.ndarray  # float32 [residue, axis]: its C-alpha atom in ångströms, or NaN if that has no sure place
    path: str = ""
    chain: str = ""
    text: str | None = None  # of a file that cannot be read again
    factors: np.ndarray | None = None  # [residue]: the column of B-factors, until it is settled what that means
    is_predicted: bool = False  # they look like a pLDDT
    letters: np.ndarray | None = None  # [residue]: the true ones, while the record has others in their place
    labels: np.ndarray | None = None  # [residue]: its number and insertion code in the file, or "" if it has no atoms

    def part(self, kept: slice | np.ndarray) -> Backbone:
        by_residue = {name: own for name, own in self._asdict().items() if isinstance(own, np.ndarray)}
        parts: dict[str, Any] = {name: own[kept] for name, own in by_residue.items()}
        return self._replace(**parts)


@dataclass(frozen=True)
class Record:
    """One sequence: its whole header line and its residues, without gaps, in the case given."""

    header: str
    residues: str
    # The start and stop of its coding part, where a file has a feature that says so.
    _coding: tuple[int, int] | None = field(default=None, compare=False, repr=False, kw_only=True)
    _backbone: Backbone | None = field(default=None, compare=False, repr=False, kw_only=True)
    _origin: Origin | None = field(default=None, compare=False, repr=False, kw_only=True)
    # A network, and its outputs for this record.
    _outputs: tuple[object, np.ndarray] | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if not self.residues:
            raise InputError(f"record {self.name!r} has no residues; remove it or give its sequence")
        is_plain = self.residues.isascii() and self.residues.encode().isalpha()
        if not is_plain and (found := _NO_RESIDUE.search(self.residues)):
            raise InputError(
                f"record {self.name!r} has {found[0]!r} at position {found.start() + 1}, which is no residue; "
                "remove it, or write X or N"
            )

    @property
    def name(self) -> str:
        """The first word of the header."""
        return next(iter(self.header.split(maxsplit=1)), "")

    @property
    def description(self) -> str:
        """The header after its first word."""
        return "".join(self.header.split(maxsplit=1)[1:])

    def __len__(self) -> int:
        return len(self.residues)

    def _part(self, residues: str, kept: slice | np.ndarray, origin: Origin | None = None) -> Record:
        return Record(self.header, residues, _backbone=self._backbone and self._backbone.part(kept), _origin=origin)

    def reverse_complement(self, type: str = "dna") -> Record:
        return Record(self.header, reverse_complement(self.residues, type))


def empty_record(header: str) -> Record:
    """For a row of only gaps in a part of an alignment. No such record may be aligned."""
    record = Record(header, "N")
    object.__setattr__(record, "residues", "")
    return record


def origin_of(record: Record) -> Origin:
    return record._origin or Origin.whole(len(record))


def with_turned(record: Record, type: str, start: int = 0, stop: int | None = None) -> Record:
    """With a stretch on the other strand, and by default all. Unlike `reverse_complement`, it keeps the origin."""
    residues, stop = record.residues, len(record) if stop is None else stop
    turned = residues[:start] + reverse_complement(residues[start:stop], type) + residues[stop:]
    return Record(record.header, turned, _origin=origin_of(record).turned(start, stop))


@dataclass(frozen=True)
class Leader(Record):
    """The consensus of a clade of `size` sequences, which stands for them all.

    `members` has some of those, each with the index of each of its residues in the consensus, or -1.
    """

    size: int = 1
    members: tuple[tuple[Record, np.ndarray], ...] = field(default=(), compare=False)


def clade_sizes(family: Family) -> np.ndarray:
    return np.array([record.size if isinstance(record, Leader) else 1 for record in family.records])


def has_structure(family: Family) -> np.ndarray:
    return np.array([record._backbone is not None for record in family.records], bool)


def _looks_nucleic(residues: str) -> bool | None:
    """Whether the letters are bases, or None if they could be either."""
    letters = residues[:_ENOUGH_TO_GUESS].upper().replace("X", "").replace("N", "").replace("?", "")
    plain = sum(map(letters.count, "ACGTU"))
    if letters.translate(_NO_BASES):
        # A long run of bases with a stray letter is damaged DNA, not a protein.
        return len(letters) >= 20 and plain >= 0.95 * len(letters)
    if "I" in letters and plain < 0.5 * len(letters):
        return False
    if len(letters) >= 20:
        return plain >= 0.5 * len(letters) and letters.count("I") <= _MOST_INOSINE * len(letters)
    return None


def guess_type(records: Sequence[Record]) -> str:
    verdicts = [not record._backbone and _looks_nucleic(record.residues) for record in records]
    if True in verdicts and False in verdicts:
        bases, protein = (records[verdicts.index(verdict)].name for verdict in (True, False))
        raise InputError(
            f"record {protein!r} looks like protein but {bases!r} like DNA or RNA; align them apart, or set --type"
        )
    letters = "".join(record.residues[:_ENOUGH_TO_GUESS] for record in records).upper()
    informative = len(letters) - sum(map(letters.count, "NX?"))
    if False in verdicts or (True not in verdicts and sum(map(letters.count, "ACGTU")) < 0.5 * informative):
        return "protein"
    return "rna" if letters.count("U") > letters.count("T") else "dna"


def settle_type(records: Sequence[Record], type: str | None) -> str:
    """`type` if given, else a guess, which is logged."""
    if type is None:
        type = guess_type(records)
        log.info("reading the sequences as %s (--type overrides)", type if type == "protein" else type.upper())
        if type != "protein":
            _require_bases(records)
    require(type in TYPES, f"type must be one of {', '.join(TYPES)}, not {type!r}")
    return type


def require_type(records: Sequence[Record], type: str) -> None:
    """For later records of a file, whose `type` was guessed from the first."""
    for record in records:
        if _looks_nucleic(record.residues) is (type == "protein"):
            own, others = ("DNA or RNA", "protein")[:: 1 if type == "protein" else -1]
            raise InputError(
                f"record {record.name!r} looks like {own} but those before it like {others}; "
                "align them apart, or set --type"
            )
    if type != "protein":
        _require_bases(records)


def _require_bases(records: Sequence[Record]) -> None:
    for record in records:
        if stray := record.residues.encode().translate(None, _BASE_LETTERS).decode().upper():
            raise InputError(
                f"record {record.name!r} has {stray[0]!r} at position {record.residues.upper().index(stray[0]) + 1}, "
                "which is no base; correct it, or set --type"
            )


class Cut(NamedTuple):
    """A stretch of one sequence, counting within it from 0."""

    sequence: int
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Family:
    """Sequences laid end to end. A *position* is an index into `codes`; sequence s starts at `offsets[s]`."""

    records: tuple[Record, ...]
    type: str

    def __len__(self) -> int:
        return len(self.records)

    @cached_property
    def offsets(self) -> np.ndarray:
        return offsets_of(map(len, self.records))

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @cached_property
    def codes(self) -> np.ndarray:
        return encode("".join(record.residues for record in self.records), self.type)

    @property
    def unknown(self) -> int:
        """Codes from this one up say nothing about homology."""
        return UNKNOWN_AMINO_ACID if self.type == "protein" else UNKNOWN_BASE

    def span(self, sequence: int) -> slice:
        return slice(int(self.offsets[sequence]), int(self.offsets[sequence + 1]))

    def keeping(self, stays: np.ndarray) -> Family:
        """With only these positions. A sequence that has none of them is left out."""
        records = []
        for record, own in zip(self.records, np.split(stays, self.offsets[1:-1]), strict=True):
            if own.all() and len(own):
                records.append(record)
            elif own.any():
                residues = as_bytes(record.residues)[own].tobytes().decode()
                records.append(record._part(residues, own, origin_of(record).part(own)))
        return Family(tuple(records), self.type)

    def masking(self, positions: np.ndarray) -> Family:
        """With X or N at these positions."""
        letters = as_bytes("".join(record.residues for record in self.records)).copy()
        letters[positions] = ord("X" if self.type == "protein" else "N")
        texts = (one.tobytes().decode() for one in np.split(letters, self.offsets[1:-1]))
        pairs = zip(self.records, texts, strict=True)
        return Family(tuple(Record(one.header, text, _origin=one._origin) for one, text in pairs), self.type)

    def pieces(self, starts: np.ndarray, stops: np.ndarray) -> Family:
        """One from each sequence, counting within it. Empty ones are left out."""
        spans = zip(self.records, starts.tolist(), stops.tolist(), strict=True)
        records = (
            one._part(one.residues[start:stop], slice(start, stop)) for one, start, stop in spans if stop > start
        )
        return Family(tuple(records), self.type)

    def subset(self, sequences: Iterable[int]) -> Family:
        return Family(tuple(self.records[sequence] for sequence in sequences), self.type)


def owners(offsets: np.ndarray) -> np.ndarray:
    """For each position, the index of the sequence that holds it."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))


def concatenated_ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """range(start, start + length) for each start and length, end to end."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def places_in_runs(is_start: np.ndarray) -> np.ndarray:
    """For each item, how many come before it in its run."""
    index = np.arange(len(is_start))
    return index - np.maximum.accumulate(np.where(is_start, index, 0))
