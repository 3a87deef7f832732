"""The alignment of two sequences, with its score and its sections."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dialign.backends.scored.aligners import ScoredBackend, scheme_of
from dialign.backends.scored.sets import BLOCK_MARK
from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import Family, as_bytes
from dialign.msa.memory import check_size, pair_workspace
from dialign.msa.settings import Settings
from dialign.runtime.events import warn
from dialign.runtime.machine import require_memory
from dialign.scoring.matrices import letter_indices

if TYPE_CHECKING:
    from dialign.backends.scored.optimum import Path

_SECONDS_PER_CELL_AND_SET, _LONG_SECONDS = 1.4e-8, 45
OUTSIDE_MARK, ORDINARY_MARK = " ", "="


class Section(NamedTuple):
    """All the columns with one mark: how many, and how many of them hold identical residues."""

    mark: str
    length: int
    identical: int


@dataclass(frozen=True, eq=False)
class PairAlignment:
    """`alignment` holds both sequences whole, and `marks` has a character for each of its columns.

    A mark is the letter of a GAP4 set, `=` for ordinary scoring, `*` for don't care, `+` for a difference block or
    unaligned residues, and a blank outside a local alignment. `score` is the optimum of GAP4, don't care or affine; for
    other back ends it is the summed weight of the diagonals used, which for `posterior` is the expected number of
    right pairs.
    """

    alignment: Alignment
    score: float
    marks: str
    backend: str
    mode: str | None

    def _identical(self) -> np.ndarray:
        return layout_of(self.alignment).letter_counts().max(axis=1) == 2

    @property
    def sections(self) -> list[Section]:
        marks, identical = as_bytes(self.marks), self._identical()
        found = (mark for mark in dict.fromkeys(self.marks) if mark != OUTSIDE_MARK)
        return [Section(m, self.marks.count(m), int(identical[marks == ord(m)].sum())) for m in sorted(found)]

    @property
    def identity(self) -> float:
        """The share of the aligned pairs that are identical."""
        return float(self._identical().sum() / max((layout_of(self.alignment).aligned_counts == 2).sum(), 1))

    @property
    def ranges(self) -> list[tuple[int, int]]:
        """For each sequence, the first and last residue inside the alignment, from 1; (0, 0) if there is none."""
        inside = self.alignment.positions[:, as_bytes(self.marks) != ord(OUTSIDE_MARK)]
        return [(int(row[row >= 0].min()) + 1, int(row.max()) + 1) if (row >= 0).any() else (0, 0) for row in inside]

    def __str__(self) -> str:
        from dialign.report.pair_text import pair_text

        return pair_text(self)


def alignment_of_path(family: Family, path: Path, claimed: np.ndarray) -> Alignment:
    """Both sequences whole: a column for each step, and one for each residue before or after the path."""
    lead = sum(path.start)
    column_of, aligned, width = [], [], lead + len(path.steps)
    for sequence, residues in enumerate(path.residues()):
        start, steps = path.start[sequence], np.flatnonzero(residues >= 0)
        tail = family.lengths[sequence] - start - len(steps)
        column_of += [np.arange(start) + sequence * path.start[0], lead + steps, width + np.arange(tail)]
        aligned += [np.zeros(start, bool), claimed[steps], np.zeros(tail, bool)]
        width += tail
    return Alignment(Layout.of(family, np.concatenate(column_of), np.concatenate(aligned)))


def _optimal_pair(family: Family, backend: ScoredBackend) -> PairAlignment:
    scheme, mode = scheme_of(backend, family.type), backend.mode or "global"
    from dialign.backends.scored.optimum import BLOCK_ACROSS, BLOCK_DOWN, best_path, costs_of
    from dialign.backends.scored.runs import claimed_steps

    letters = [letter_indices(record.residues) for record in family.records]
    path = best_path(costs_of(scheme), letters[0], letters[1], mode)
    in_block = path.steps >= BLOCK_DOWN
    # Within a block, the residues of the first sequence are shown before those of the second.
    piece = np.cumsum(~(in_block & np.append(False, in_block[:-1])))
    path = replace(path, steps=path.steps[np.lexsort((path.steps == BLOCK_ACROSS, piece))])
    marks = np.where(in_block, ord(BLOCK_MARK), as_bytes(scheme.letters)[path.sets]).astype(np.uint8)
    alignment = alignment_of_path(family, path, claimed_steps(path, scheme))
    text = (OUTSIDE_MARK * sum(path.start) + marks.tobytes().decode()).ljust(alignment.width, OUTSIDE_MARK)
    return PairAlignment(alignment, path.score / scheme.scale, text, backend.name, mode)


def check_pair(family: Family, settings: Settings) -> None:
    """Refuse a pair that cannot fit, and warn of one that will take long. Nothing here loads a kernel."""
    if not isinstance(settings.backend, ScoredBackend):
        return check_size(family, settings)
    needed = pair_workspace(family.lengths, settings)
    require_memory(needed, settings.max_memory, "aligning this pair", "cut the sequences shorter")
    cells = float(family.lengths.prod(dtype=float))
    seconds = cells * len(scheme_of(settings.backend, family.type).sets) * _SECONDS_PER_CELL_AND_SET
    if seconds > _LONG_SECONDS:
        warn(
            f"the {settings.backend.name} back end fills all {cells:.1e} cells, which takes about {seconds / 60:,.0f} "
            "min; --backend posterior looks only between seeds, and takes seconds for a close pair"
        )


def align_two(family: Family, settings: Settings) -> PairAlignment:
    if isinstance(settings.backend, ScoredBackend):
        return _optimal_pair(family, settings.backend)
    from dialign.msa.family import align_family

    alignment = align_family(family, replace(settings, keep_diagonals=True))
    trace = layout_of(alignment).trace
    assert trace is not None
    score = float(trace.diagonals.weight[trace.accepted].sum())
    marks = "".join(np.where(layout_of(alignment).aligned_counts == 2, ORDINARY_MARK, BLOCK_MARK))
    return PairAlignment(alignment, round(score, 4), marks, settings.backend.name, None)
