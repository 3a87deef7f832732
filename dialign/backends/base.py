"""What the pipeline asks of a back end."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals, Pairs, Window, join_diagonals
from dialign.core.sequences import Family
from dialign.errors import OptionError

if TYPE_CHECKING:
    from dialign.scoring.genetic_codes import Translation
    from dialign.scoring.statistics import SegmentScores


class Gives(NamedTuple):
    """What a back end can give besides weighted diagonals."""

    probabilities: bool = False  # its diagonals are single cells with their probabilities, so residues get a confidence
    translation: bool = False  # it can score DNA as peptides


class Finder(ABC):
    """A back end that has been set up for one family. `find` is called from several threads at once."""

    # How to weigh the diagonal that two overlapping ones imply. Probabilities need no such rule.
    scoring: SegmentScores

    # Whether windows also hold the cells that are joined already, so that a path or a diagonal can run over them.
    passes_joined: bool = False

    # How far the family is taken to be related only in islands, from 0 to 1.
    island_share: float = 0.0

    def survey(self, sample: list[Pairs], threads: int) -> None:  # noqa: B027
        """Called once before `find`, with some typical pairs, for a back end that adapts to the family."""

    @abstractmethod
    def find(self, pairs: Pairs) -> Diagonals:
        """The diagonals of each pair in turn, at family positions."""

    def learn_from(self, cells: Diagonals, says: np.ndarray) -> float:
        """Prepare `find_again`, and return the share that its cells should have beside these; 0 if it adds nothing.

        says[a, b] is how much sequence b counts for a.
        """
        return 0

    def find_again(self, pairs: Pairs) -> Diagonals:
        return self.find(pairs)

    def remoteness(self, distances: np.ndarray) -> np.ndarray:
        """The matrix by which pairs are chosen for `relatedness`, lowest first."""
        return distances

    def relatedness(self, pairs: Pairs) -> np.ndarray:
        """Where weights are probabilities given that a pair is related: the probability that it is.

        It is 0 only if the two are plainly unrelated.
        """
        return np.ones(len(pairs.first))

    def kinship(self, pairs: Pairs) -> float:
        """By how many standard deviations two groups pass for related, judged by these pairs of one from each.

        Below 0 they look no more alike than chance; 0 also stands for no telling.
        """
        return 0


class Backend:
    """Turns two sequences into weighted diagonals. To write your own, subclass this and define `diagonals`."""

    #: Whether the alignment is refined unless the caller says otherwise.
    refines: bool = True
    _gives: ClassVar[Gives] = Gives()

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    def diagonals(self, first: str, second: str, window: Window) -> Diagonals:
        """The diagonals of two upper-case sequences. Any that leave `window` are rejected by the engine."""
        raise NotImplementedError(f"{type(self).__name__} must define diagonals(first, second, window)")

    def _prepare(self, family: Family, translation: Translation | None) -> Finder:
        return _OnePairAtATime(self, family)

    def _read_ahead(self, family: Family) -> Family:
        return family


# These are functions so that `Backend` shows its subclassers only what is promised to them.
def gives(backend: Backend | type[Backend]) -> Gives:
    return backend._gives


def finder_for(backend: Backend, family: Family, translation: Translation | None) -> Finder:
    return backend._prepare(family, translation)


def read_ahead(backend: Backend, family: Family, translation: Translation | None) -> Family:
    """With what the back end makes of each sequence kept on its record, for those that will be in many families."""
    return family if translation else backend._read_ahead(family)


class _OnePairAtATime(Finder):
    def __init__(self, backend: Backend, family: Family) -> None:
        from dialign.backends.channels import plain_scoring

        self.backend, self.family, self.scoring = backend, family, plain_scoring(family)
        self.residues = [record.residues.upper() for record in family.records]

    def find(self, pairs: Pairs) -> Diagonals:
        parts = []
        for pair, (a, b) in enumerate(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True)):
            found = self.backend.diagonals(self.residues[a], self.residues[b], pairs.window(pair)).shifted(0, 0)
            self._check(found, len(self.residues[a]), len(self.residues[b]))
            parts.append(found.shifted(*self.family.offsets[[a, b]]))
        return join_diagonals(parts)

    def _check(self, found: Diagonals, rows: int, columns: int) -> None:
        """Kernels do not check their indices, so a faulty diagonal must not reach them."""
        length = found.length.astype(np.int64)
        if not (
            len({array.shape for array in found}) == 1
            and np.all((length >= 1) & (found.first >= 0) & (found.second >= 0))
            and np.all((found.first + length <= rows) & (found.second + length <= columns))
            and np.all(np.isfinite(found.weight) & (found.weight >= 0))
        ):
            raise OptionError(
                f"the {self.backend.name} back end gave a diagonal outside its sequences, "
                "or with a length under 1, or with a weight that is negative or not finite"
            )
