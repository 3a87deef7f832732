"""The gap-free runs of optimal alignments, as weighted diagonals."""

from __future__ import annotations

import numpy as np

from dialign.backends.base import Finder
from dialign.backends.channels import plain_scoring
from dialign.backends.scored.optimum import PAIR, Path, best_path, costs_of
from dialign.backends.scored.sets import DONT_CARE_MARK, Scheme
from dialign.core.diagonals import Diagonals, Pairs, join_diagonals, runs_of
from dialign.core.sequences import Family
from dialign.scoring.matrices import letter_indices
from dialign.scoring.statistics import weigh_diagonals


def claimed_steps(path: Path, scheme: Scheme) -> np.ndarray:
    """The steps that pair two residues, outside don't-care regions."""
    return (path.steps == PAIR) & (path.sets != scheme.letters.find(DONT_CARE_MARK) % 256)


class RunFinder(Finder):
    """Aligns each separate rectangle of a window by itself. A run weighs what DIALIGN's 1996 formula gives it."""

    def __init__(self, scheme: Scheme, mode: str, family: Family) -> None:
        self.scheme, self.costs, self.mode, self.offsets = scheme, costs_of(scheme), mode, family.offsets
        self.letters = [letter_indices(record.residues) for record in family.records]
        self.scoring = plain_scoring(family)

    def find(self, pairs: Pairs) -> Diagonals:
        parts = []
        for pair, (a, b) in enumerate(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True)):
            window, cells = pairs.window(pair), []
            for rows, columns in window.rectangles():
                path = best_path(self.costs, self.letters[a][rows], self.letters[b][columns], self.mode)
                claimed, (first, second) = claimed_steps(path, self.scheme), path.residues()
                cells.append((first[claimed] + rows.start, second[claimed] + columns.start))
            if cells:
                first, second = map(np.concatenate, zip(*cells, strict=True))
                inside = (window.lower[first] <= second) & (second < window.upper[first])
                parts.append(runs_of(first[inside], second[inside]).shifted(*self.offsets[[a, b]]))
        runs = join_diagonals(parts)
        weigh_diagonals(self.scoring, runs)
        return runs.take(runs.weight > 1e-6)
