"""Reference alignments of SCOP's superfamilies, made from their backbones by the structure back end.

A group is aligned as a whole, so its pairs are consistent with one another.
"""

from __future__ import annotations

import itertools
import math
import warnings
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np

import dialign
from dialign.core.alignment import layout_of
from dialign.core.sequences import Backbone, Record
from training.backbones import Domain
from training.references import UNSCORED, Reference, made_once
from training.structures import superfamily_of

_LARGEST_GROUP = 24
_LEAST_CONFIDENCE = 0.6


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
    assert layout.confidence is not None
    columns = np.where(layout.aligned & (layout.confidence >= _LEAST_CONFIDENCE), layout.column_of, UNSCORED)
    return Reference(name, layout.family, np.split(columns, layout.family.offsets[1:-1]))


def superfamily_references(domains: list[Domain], kept_in: Path, random: np.random.Generator) -> list[Reference]:
    groups = _groups(domains, random)
    return made_once(kept_in, list(groups), lambda name: aligned_group(name, groups[name]))
