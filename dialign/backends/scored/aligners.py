"""GAP4, don't care and affine: their settings, as schemes of parameter sets."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dialign.backends.base import Backend, Finder
from dialign.backends.scored.sets import (
    DONT_CARE_MARK,
    MODES,
    PRESETS,
    ParameterSet,
    Scheme,
    check_penalty,
    check_sets,
    read_parameter_sets,
)
from dialign.core.sequences import Family
from dialign.core.text import PathLike
from dialign.errors import require
from dialign.scoring.matrices import Matrix, load_matrix, require_fit

if TYPE_CHECKING:
    from dialign.scoring.genetic_codes import Translation


def _preset(name: str) -> tuple[ParameterSet, ...]:
    return tuple(ParameterSet(*line) for line in PRESETS[name])


def _default_sets(type: str) -> tuple[ParameterSet, ...]:
    return _preset("gap4" if type == "protein" else "dna")


def _given(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


@dataclass(frozen=True, kw_only=True)
class ScoredBackend(Backend):
    """In `global-local` mode the ends of the first sequence are free and all of the second is aligned.

    Without a mode, alignments are global, except where significance needs them local.
    """

    mode: str | None = None

    def __post_init__(self) -> None:
        require(self.mode in (None, *MODES), f"mode must be one of {', '.join(MODES)}, not {self.mode!r}")

    def _sets(self, type: str) -> Scheme:
        raise NotImplementedError

    def _prepare(self, family: Family, translation: Translation | None) -> Finder:
        from dialign.backends.scored.runs import RunFinder

        return RunFinder(scheme_of(self, family.type), self.mode or "global", family)


def scheme_of(backend: ScoredBackend, type: str) -> Scheme:
    """The parameter sets for this type of sequence, checked against it."""
    scheme = backend._sets(type)
    for matrix in scheme.matrices:
        require_fit(matrix, type)
    return scheme


@dataclass(frozen=True, kw_only=True)
class Affine(ScoredBackend):
    """Needleman-Wunsch or Smith-Waterman; a gap of k residues costs gap_open + k x gap_extend.

    Defaults are GAP4's medium set: for proteins BLOSUM62 in third bits, 14 and 3.
    """

    matrix: Matrix | PathLike | None = None
    gap_open: float | None = None
    gap_extend: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_penalty(self.gap_open, "gap open")
        check_penalty(self.gap_extend, "gap extend")
        if self.matrix is not None:
            object.__setattr__(self, "matrix", load_matrix(self.matrix))

    def _ordinary_set(self, usual: ParameterSet) -> ParameterSet:
        gap_open, gap_extend = _given(self.gap_open, usual.gap_open), _given(self.gap_extend, usual.gap_extend)
        return ParameterSet("=", self.matrix or usual.matrix, gap_open, gap_extend)

    def _sets(self, type: str) -> Scheme:
        return Scheme((self._ordinary_set(_default_sets(type)[1]),), (0,))


@dataclass(frozen=True, kw_only=True)
class DontCare(Affine):
    """Affine alignment with regions whose residues are not scored (Almeida, Setubal & Tompa 1999).

    A region costs region_open, plus region_pair for each pair of residues and region_gap for each residue against a
    space. Protein defaults are the paper's: Gonnet / 4, gaps 2.4 and 0.15, regions 2.6, 0.18 and 0.2.
    """

    region_open: float | None = None
    region_pair: float | None = None
    region_gap: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("region_open", "region_pair", "region_gap"):
            check_penalty(getattr(self, name), name.replace("_", " "))

    def _sets(self, type: str) -> Scheme:
        if type == "protein":
            usual, region = ParameterSet("=", "GONNET/4", 2.4, 0.15), (2.6, 0.18, 0.2)
        else:
            usual, region = _default_sets(type)[1], (24, 0.5, 1)
        opening, pair, gap = map(_given, (self.region_open, self.region_pair, self.region_gap), region)
        ordinary = self._ordinary_set(usual)
        flat = replace(load_matrix(ordinary.matrix), name="flat")
        flat = replace(flat, scores=np.full_like(flat.scores, -pair))
        # A region is a second set with a flat matrix and linear gaps, which costs its opening to change to.
        return Scheme((ordinary, ParameterSet(DONT_CARE_MARK, flat, 0, gap, None, opening)), (0, opening))


@dataclass(frozen=True, kw_only=True)
class Gap4(ScoredBackend):
    """Each section is scored by the set that suits it, and unlike regions become difference blocks (Huang & Brutlag).

    `parameters` is a list of sets, a parameter file, or a preset: `gap4` (the paper's l, m, h; the default for
    proteins), `four-blosum` or `dna`. `sets` picks some by their letters. The two penalties replace those of every set.
    """

    parameters: Sequence[ParameterSet] | PathLike | None = None
    sets: str | None = None
    block_penalty: float | None = None
    change_penalty: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_penalty(self.block_penalty, "block")
        check_penalty(self.change_penalty, "change")
        given = self.parameters
        if isinstance(given, str | os.PathLike):
            given = _preset(given) if isinstance(given, str) and given in PRESETS else read_parameter_sets(given)
        if given is not None:
            object.__setattr__(self, "parameters", tuple(given))
            check_sets(tuple(given))

    def _sets(self, type: str) -> Scheme:
        sets = self.parameters if isinstance(self.parameters, tuple) else _default_sets(type)
        if self.sets is not None:
            letters = "".join(one.letter for one in sets)
            require(self.sets and set(self.sets) <= set(letters), f"sets must be some of {letters}, not {self.sets!r}")
            sets = tuple(one for one in sets if one.letter in self.sets)
        if self.block_penalty is not None:
            sets = tuple(replace(one, block=self.block_penalty) for one in sets)
        sets = tuple(replace(one, change=_given(self.change_penalty, one.change)) for one in sets)
        return Scheme(sets, (0,) * len(sets))
