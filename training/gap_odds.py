"""The odds of gaps between ancestors, chosen for the accuracy of whole families by a search along each in turn."""

from __future__ import annotations

import functools
import sys
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from dialign.analysis.accuracy import accuracy_of
from dialign.backends.ancestral.model import FamilyModel, model_for
from dialign.backends.ancestral.profiles import Profile
from dialign.candidates.guides import seeded_guide
from dialign.core.alignment import Alignment
from dialign.core.layout import Layout
from dialign.msa.clades.growth import Grower, clade_of
from dialign.msa.clades.meeting import Meeting, meet_anew
from dialign.msa.clades.polish import polished
from dialign.msa.clades.relatives import with_own_rate
from dialign.scoring.evolution import Evolution, Gaps
from training.references import UNSCORED, Reference

# `block` and `foreign_end` are not searched. References reward any guess, so a search would switch them off.
_OF_BASES = Gaps(
    rate=0.035,
    long_share=0.25,
    short_extend=0.4,
    long_extend=0.9,
    block=2e-5,
    diverge=0.032,
    recover=0.0152,
    diverged_length=0.8,
    diverged_open=0.02,
    parallel=0.06,
    crowded_open=0.15,
    crowded_parallel=2.0,
    foreign_end=3e-5,
    jump=0.3,
    caution=0.12,
)
# These were chosen on benchmark sets, and the program's other constants beside them.
START = {
    "nucleotide": _OF_BASES,
    "protein": _OF_BASES._replace(
        long_share=0.375, diverge=0.008, recover=0.0583, parallel=1.5, crowded_open=0.6, crowded_parallel=3.6
    ),
}
# The factor by which each value is tried higher and lower; for a probability, its odds.
_STEPS = {
    "diverge": 4,
    "parallel": 5,
    "crowded_open": 2,
    "crowded_parallel": 1.8,
    "diverged_open": 2,
    "diverged_length": 1.6,
    "recover": 2,
    "caution": 2.2,
    "jump": 2,
    "rate": 1.6,
    "long_share": 1.8,
    "short_extend": 1.6,
    "long_extend": 1.8,
}
_PROBABILITIES = ("long_share", "short_extend", "long_extend", "recover", "caution")
_ROUNDS = 2
# Of some fifty steps that are tried, a few gain a little by chance. A gain must be so many standard errors.
_CLEAR_GAIN = 3.0
_SCREENED = slice(None, None, 3)
_CLOSE_IDENTITY = {"protein": 0.5, "dna": 0.72, "rna": 0.72}
_GROUP_SIZES = (3, 16)
_COLUMN_WORTH, _WIDTH_WORTH = 0.5, 0.3


def _as_layout(reference: Reference) -> Layout:
    columns = np.concatenate(reference.columns)
    return Layout.of(reference.family, np.maximum(columns, 0), columns != UNSCORED)


def close_group(reference: Reference) -> Reference | None:
    """The largest part of a real family that is linked by close pairs."""
    layout, family = _as_layout(reference), reference.family
    codes = np.full((len(family), layout.width), 255)
    for row, columns in enumerate(reference.columns):
        codes[row, columns[columns != UNSCORED]] = family.codes[family.span(row)][columns != UNSCORED]
    both = (codes[:, None] != 255) & (codes != 255)
    identity = (both & (codes[:, None] == codes)).sum(axis=2) / np.maximum(both.sum(axis=2), 1)
    label = connected_components(identity > _CLOSE_IDENTITY[family.type])[1]
    members = np.flatnonzero(label == np.bincount(label).argmax())[: _GROUP_SIZES[1]]
    if len(members) < _GROUP_SIZES[0] or both[np.ix_(members, members)].sum(axis=2).min() < 20:
        return None
    return reference.among(members)


def _always(model: FamilyModel, first: Profile, second: Profile, below: float, threads: int) -> Meeting:
    return meet_anew(model, first, second, seeded_guide(model, first, second), np.inf)


def merit(reference: Reference, evolution: Evolution) -> float:
    """SP and TC; where every residue is scored, less the error of the width."""
    family, truth = reference.family, _as_layout(reference)
    model = model_for(family, evolution)
    (top,) = Grower(family, model, _always).grow(np.arange(len(family)), 0, 1)
    runs, width = polished(family, *clade_of(top)[1:], with_own_rate(model, top), 1)
    accuracy = accuracy_of(Alignment(Layout(family, runs, runs.confidence >= 0)), Alignment(truth))
    excess = abs(width / np.count_nonzero(truth.aligned_counts) - 1) if truth.claimed.all() else 0
    return accuracy.sp + _COLUMN_WORTH * accuracy.tc - _WIDTH_WORTH * excess


def _stepped(gaps: Gaps, name: str, factor: float) -> Gaps:
    value = getattr(gaps, name)
    return gaps._replace(**{name: value * factor / (1 + value * (factor - 1) * (name in _PROBABILITIES))})


def is_clear_gain(gains: list[np.ndarray]) -> bool:
    """From the gain in each family of each set. Each set counts the same."""
    error = np.sqrt(sum(one.var(ddof=1) / len(one) for one in gains))
    return bool(sum(one.mean() for one in gains) > _CLEAR_GAIN * error)


def fitted_gaps(evolution: Evolution, sets: list[list[Reference]]) -> Gaps:
    @functools.cache
    def merit_of(gaps: Gaps, number: int, family: int) -> float:
        return merit(sets[number][family], replace(evolution, gaps=gaps))

    def gains(old: Gaps, new: Gaps, part: slice) -> list[np.ndarray]:
        return [
            np.array([merit_of(new, number, one) - merit_of(old, number, one) for one in range(len(own))[part]])
            for number, own in enumerate(sets)
        ]

    def is_better(old: Gaps, new: Gaps) -> bool:
        return sum(map(np.mean, gains(old, new, _SCREENED))) > 0 and is_clear_gain(gains(old, new, slice(None)))

    gaps = evolution.gaps
    for name, step in list(_STEPS.items()) * _ROUNDS:
        tried = (_stepped(gaps, name, factor) for factor in (step, 1 / step))
        gaps = next((one for one in tried if is_better(gaps, one)), gaps)
        print(f"{name} {getattr(gaps, name):.3g}", file=sys.stderr)
    return gaps
