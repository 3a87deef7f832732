"""SCOP domains with their C-alpha atoms, and pairs of them as TM-align aligns them (Zhang & Skolnick 2005)."""

from __future__ import annotations

import itertools
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import as_bytes, encode, offsets_of
from dialign.scoring.geometry import neighbours_of
from training.structures import superfamily_of
from training.work import lines_made_once

_LENGTHS = (40, 500)
# A large superfamily gets pairs by this power of its size, so that it does not rule.
_PAIRS_POWER, _PAIRS_FACTOR = 0.75, 3.0
_LEAST_TM_SCORE, _CLOSE = 0.5, 5.0
# Where a sequence is in register with its atoms, greasy residues are buried. Under this correlation it is dropped.
_GREASY, _LEAST_FIT = "ACFILMVW", 0.08


class Domain(NamedTuple):
    name: str
    scop: str
    residues: str
    points: np.ndarray

    @property
    def codes(self) -> np.ndarray:
        return encode(self.residues, "protein")


class AlignedPair(NamedTuple):
    first: int
    second: int
    partner: np.ndarray  # for each residue of the first, that of the second which is close in space, or -1


def _is_in_register(domain: Domain) -> bool:
    reach = np.linalg.norm(domain.points[neighbours_of(domain.points)[:, 15]] - domain.points, axis=1)
    is_greasy = np.isin(as_bytes(domain.residues), as_bytes(_GREASY))
    return bool(is_greasy.any() and np.corrcoef(is_greasy, -reach)[0, 1] > _LEAST_FIT)


def read_backbones(data: Path) -> list[Domain]:
    with np.load(data / "scope-domains.npz") as file:
        residues, points = file["residues"].tobytes().decode().upper(), file["tenths"].astype(np.float32) / 10
        spans = itertools.starmap(slice, itertools.pairwise(offsets_of(file["length"])))
        fields = zip(file["name"].tolist(), file["family"].tolist(), spans, strict=True)
        domains = [Domain(name, scop, residues[span], points[span]) for name, scop, span in fields]
    return [one for one in domains if _LENGTHS[0] <= len(one.residues) <= _LENGTHS[1] and _is_in_register(one)]


def _drawn_pairs(domains: list[Domain], random: np.random.Generator) -> list[tuple[int, int]]:
    """Within superfamilies. Every other one is within a family, where there is room."""
    groups, pairs = defaultdict(list), set()
    for index, domain in enumerate(domains):
        groups[domain.scop].append(index)
        groups[superfamily_of(domain.scop)].append(index)
    for name in sorted({superfamily_of(domain.scop) for domain in domains}):
        for turn in range(round(_PAIRS_FACTOR * len(groups[name]) ** _PAIRS_POWER) * 2):
            first = int(random.choice(groups[name]))
            second = int(random.choice(groups[domains[first].scop if turn % 2 else name]))
            if first != second:
                pairs.add((min(first, second), max(first, second)))
    return sorted(pairs)


def _partners(first: Domain, second: Domain) -> np.ndarray:
    """None is close if the two do not have one shape."""
    from tmtools import tm_align

    found = tm_align(first.points.astype(float), second.points.astype(float), first.residues, second.residues)
    has_first, has_second = (as_bytes(row) != ord("-") for row in (found.seqxA, found.seqyA))
    rows, columns = (np.cumsum(has)[has_first & has_second] - 1 for has in (has_first, has_second))
    is_close = np.linalg.norm(first.points[rows] @ found.u.T + found.t - second.points[columns], axis=1) < _CLOSE
    is_close &= max(found.tm_norm_chain1, found.tm_norm_chain2) >= _LEAST_TM_SCORE
    partner = np.full(len(first.residues), -1)
    partner[rows[is_close]] = columns[is_close]
    return partner


def aligned_pairs(domains: list[Domain], kept_in: Path, random: np.random.Generator) -> list[AlignedPair]:
    drawn = {f"{domains[a].name} {domains[b].name}": (a, b) for a, b in _drawn_pairs(domains, random)}

    def line_of(names: str) -> str:
        return " ".join(map(str, _partners(*(domains[one] for one in drawn[names]))))

    lines = zip(drawn.values(), lines_made_once(kept_in, list(drawn), line_of), strict=True)
    pairs = [AlignedPair(*both, np.array(line.split(), int)) for both, line in lines]
    return [pair for pair in pairs if pair.partner.max() >= 0]
