"""Reference alignments of SCOP's superfamilies, made from their backbones by the structure back end.

A group is aligned as a whole, so its pairs are consistent with one another. Geometry alone says which are scored:
the aligner's own confidence would drop the remotest pairs, which teach the most.
"""

from __future__ import annotations

import itertools
import math
import warnings
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import dialign
from dialign.core.alignment import layout_of
from dialign.core.sequences import Backbone, Record
from training.backbones import Domain
from training.references import Reference, made_once
from training.structures import superfamily_of

_LARGEST_GROUP = 24
# In ångströms: the distance of a scored pair, and that at which a pair counts a quarter in the superposition.
_CLOSE, _REACH = 5.0, 4.0
_ROUNDS = 4
# If less than this share of the shorter domain is close, the two have different shapes or are out of register.
_LEAST_SHARE = 0.4


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of paired points, in a superposition that heeds the distant ones less and less."""
    weights = np.ones(len(first))
    for _ in range(_ROUNDS):
        fixed, moving = (points - np.average(points, axis=0, weights=weights) for points in (first, second))
        distances = np.linalg.norm(fixed - Rotation.align_vectors(fixed, moving, weights)[0].apply(moving), axis=1)
        weights = (1 + np.square(distances / _REACH)) ** -2
    return distances


@dataclass(frozen=True)
class Superposed(Reference):
    points: list[np.ndarray]

    def partners(self, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
        """Those that share a column and are close in space."""
        rows, across = super().partners(first, second)
        fewest = _LEAST_SHARE * self.family.lengths[[first, second]].min()
        if len(rows) >= fewest:
            is_close = _distances(self.points[first][rows], self.points[second][across]) < _CLOSE
            if is_close.sum() >= fewest:
                return rows[is_close], across[is_close]
        return rows[:0], across[:0]


def _groups(domains: list[Domain], random: np.random.Generator) -> dict[str, list[Domain]]:
    """A large superfamily is dealt twice: by family, and at random. A group's name starts with the superfamily."""
    members, groups = defaultdict(list), {}
    for domain in sorted(domains, key=lambda one: (one.scop, one.name)):
        members[superfamily_of(domain.scop)].append(domain)
    for name, own in members.items():
        parts = math.ceil(len(own) / _LARGEST_GROUP)
        orders = [np.arange(len(own)), random.permutation(len(own))][:parts]
        dealt = itertools.chain.from_iterable(np.array_split(order, parts) for order in orders)
        for group in ([own[one] for one in part] for part in dealt):
            groups[f"{name} {zlib.crc32(' '.join(one.name for one in group).encode()):08x}"] = group
    return {name: group for name, group in groups.items() if len(group) > 1}


def aligned_group(name: str, group: list[Domain]) -> Reference:
    records = [Record(one.name, one.residues, _backbone=Backbone(one.points)) for one in group]
    with warnings.catch_warnings(action="ignore", category=dialign.DialignWarning):
        layout = layout_of(dialign.align(records, type="protein", threads=1))
    return Reference(name, layout.family, np.split(layout.column_of, layout.family.offsets[1:-1]))


def superfamily_references(domains: list[Domain], kept_in: Path, random: np.random.Generator) -> list[Reference]:
    groups = _groups(domains, random)
    aligned = made_once(kept_in, list(groups), lambda name: aligned_group(name, groups[name]))
    return [Superposed(one.name, one.family, one.columns, [own.points for own in groups[one.name]]) for one in aligned]
