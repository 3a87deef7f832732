"""Warnings about rows. They can be gathered over the chunks of a job, and each is then given once."""

from __future__ import annotations

from collections.abc import Sequence

from dialign.core.layout import Layout
from dialign.runtime.events import NAMES_SHOWN, log, some_of, warn


class Remarks:
    def __init__(self) -> None:
        self.notes: list[str] = []
        # By the words before and after them: the first few names, and the count of all.
        self.rows: dict[tuple[str, str], tuple[list[str], int]] = {}

    def add(self, before: str, names: Sequence[str], after: str = "", count: int | None = None) -> None:
        if names:
            earlier, so_far = self.rows.get((before, after), ([], 0))
            self.rows[before, after] = [*earlier, *names][:NAMES_SHOWN], so_far + (count or len(names))

    def merge(self, other: Remarks) -> None:
        """Notes may be many, so they are passed on at once."""
        for note in other.notes:
            log.info("%s", note)
        for (before, after), (names, count) in other.rows.items():
            self.add(before, names, after, count)

    def tell(self) -> None:
        for note in self.notes:
            log.info("%s", note)
        for (before, after), (names, count) in self.rows.items():
            warn(before + some_of(names, count) + after)


def remarks_on(layout: Layout, first: int = 0, is_chunk: bool = False) -> Remarks:
    """Of the rows from `first` on: those that are related to none, and those with inversions."""
    from dialign.msa.finish.claims import strangers_of

    remarks, records = Remarks(), layout.family.records
    strangers = [records[row].name for row in strangers_of(layout, first)]
    remarks.add("related to none of the other sequences, or only in a few residues: ", strangers)
    if layout.family.type != "protein":
        from dialign.coding.inversions import inversions_of

        found = inversions_of(layout, is_chunk)
        places = [f"{records[row].name} {start}-{end}" for row, start, end in found if row >= first]
        remarks.add("these match on the opposite strand, and `msa --turn-inversions` aligns them: ", places)
    return remarks
