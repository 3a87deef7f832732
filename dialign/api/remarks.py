"""Warnings about rows. They can be gathered over the chunks of a job, and each is then given once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from dialign.core.layout import Layout
from dialign.core.misfits import COPIED, INVERTED, MISSED, MOVED, Misfit
from dialign.core.sequences import Record
from dialign.runtime.events import NAMES_SHOWN, log, some_of, warn


class Remarks:
    def __init__(self) -> None:
        self.notes: list[str] = []
        # By the words before them: the first few names, the count of all, and the words after.
        self.rows: dict[str, tuple[list[str], int, str]] = {}
        self.mild: set[str] = set()  # those of the words before that start a note, and not a warning
        self.spans: Counter[tuple[int, int]] = Counter()  # of the claims of rows: the first column and the last

    def add(
        self,
        before: str,
        names: Sequence[str],
        after: str = "",
        count: int | None = None,
        is_note: bool = False,
    ) -> None:
        if names:
            self.mild.update([before] * is_note)
            earlier, so_far, advice = self.rows.get(before, ([], 0, ""))
            self.rows[before] = [*earlier, *names][:NAMES_SHOWN], so_far + (count or len(names)), advice or after

    def merge(self, other: Remarks) -> None:
        """Notes may be many, so they are passed on at once."""
        for note in other.notes:
            log.info("%s", note)
        self.spans.update(other.spans)
        for before, (names, count, after) in other.rows.items():
            self.add(before, names, after, count, before in other.mild)

    def family_sizes(self) -> list[int]:
        """Of the groups of rows whose claims lie apart from those of all others. The largest comes first."""
        sizes, reached = list[int](), -1
        for (first, last), count in sorted(self.spans.items()):
            sizes += [0] * (first > reached)
            sizes[-1], reached = sizes[-1] + count, max(reached, last)
        return sorted((size for size in sizes if size > 1), reverse=True)

    def tell(self) -> None:
        if len(sizes := self.family_sizes()) > 1:
            count, listed = "two" if len(sizes) == 2 else len(sizes), some_of(f"{size:,}" for size in sizes)
            log.info("the input is %s families, each in columns of its own; their sequences number %s", count, listed)
        for note in self.notes:
            log.info("%s", note)
        for before, (names, count, after) in self.rows.items():
            (log.info if before in self.mild else warn)(before + some_of(names, count) + after)


def _in_words(misfit: Misfit, records: Sequence[Record]) -> str:
    own, other = (f"{records[row].name} {start + 1}-{stop}" for row, start, stop in (misfit.own, misfit.other))
    if misfit.kind == INVERTED:
        return f"{own} is on the opposite strand"
    relation = {MISSED: "is not aligned with", MOVED: "is out of order with", COPIED: "is a second copy of"}
    return f"{own} {relation[misfit.kind]} {other}" + " (reversed)" * misfit.is_reversed


def misfit_remarks(layout: Layout, first: int = 0, known: Collection[int] = ()) -> Remarks:
    """Of the rows from `first` on. The `known` rows have been warned of for their strand or their start."""
    from dialign.msa.finish.stage import misfits_in

    found, remarks = [], Remarks()
    for misfit in misfits_in(layout):
        rows = misfit.own.sequence, misfit.other.sequence
        if max(rows) >= first and not any(row in known for row in rows):
            found.append(misfit)
    advice = "; `msa --turn-inversions` aligns what is on the opposite strand" * any(
        one.kind == INVERTED for one in found
    )
    shown = [_in_words(one, layout.family.records) for one in found[:NAMES_SHOWN]]
    remarks.add("the alignment does not show some long matches: ", shown, advice, len(found))
    return remarks


def remarks_on(layout: Layout, first: int = 0, known: Collection[int] = ()) -> Remarks:
    """Of the rows from `first` on: those that are related to none, and what the audit has left."""
    from dialign.msa.finish.claims import claimed_spans, strangers_of

    remarks = Remarks()
    strangers = [layout.family.records[row].name for row in strangers_of(layout, first)]
    remarks.add("related to none of the other sequences, or only in a few residues: ", strangers)
    remarks.spans.update(claimed_spans(layout))
    remarks.merge(misfit_remarks(layout, first, known))
    return remarks
