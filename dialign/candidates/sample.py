"""A weighted sample of sequences that come a few at a time (Efraimidis & Spirakis 2006).

A sequence's lot is a hash of its residues, so copies count once, and neither order nor chunking matters.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import Record


class Quota(NamedTuple):
    """A sample has `most` sequences; or fewer if those hold more than `residues`, but still `least`."""

    least: int
    most: int
    residues: int


class Sample:
    def __init__(self, quota: Quota, seed: int) -> None:
        self.quota, self.salt = quota, hashlib.blake2b(str(seed).encode(), digest_size=16).digest()
        self.by_lot: dict[float, Record] = {}
        self.worst = np.inf

    def lots_of(self, records: Sequence[Record], weights: np.ndarray) -> np.ndarray:
        hashes = (hashlib.blake2b(one.residues.upper().encode(), digest_size=8, salt=self.salt) for one in records)
        shares = (np.frombuffer(b"".join(one.digest() for one in hashes), "<u8") + 1.0) / 2.0**64
        return -np.log(shares) / (weights + 1e-9)

    def offer(self, records: Sequence[Record], lots: np.ndarray) -> None:
        self.merge({float(lots[index]): records[index] for index in np.flatnonzero(lots < self.worst).tolist()})

    def merge(self, by_lot: dict[float, Record]) -> None:
        """The quota may have become smaller since the last time."""
        ranked = sorted((by_lot | self.by_lot).items())
        fitting = int(np.searchsorted(np.cumsum([len(record) for _, record in ranked]), self.quota.residues, "right"))
        count = min(max(fitting, self.quota.least), self.quota.most)
        # The first that is left out stays, so that none after it is let in later.
        self.by_lot = dict(ranked[: count + 1])
        self.worst = ranked[count][0] if count < len(ranked) else np.inf

    @property
    def records(self) -> tuple[Record, ...]:
        return tuple(record for lot, record in self.by_lot.items() if lot < self.worst)
