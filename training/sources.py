"""The data that one fit may use, with the share that each set has of the draws."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from pathlib import Path

import numpy as np

from training.examples import Folders
from training.holdout import HoldOut, superfamily_of
from training.references import Reference, read_archive, read_folder
from training.simulation import Profiles
from training.structures import Structure, read_chains, read_domains, read_pairs

SCOP, SEEDS = "scop", "rfam-seeds"
# In the first, nothing is known about unscored residues. In the second they are known to be unrelated; islands are
# also made by planting blocks of the first among other families.
WHOLE = {
    "protein": {
        SCOP: 10,
        "balibase": 1.5,
        "balibase-large": 1,
        "sabre": 1.5,
        "oxbench": 0.5,
        "prefab-pairs": 2.5,
        "balifam100": 0.2,
        "linear-motif": 0.3,
    },
    "nucleotide": {"rna": 1.0, SEEDS: 1.5},
}
ISLANDS: dict[str, dict[str, float]] = {"protein": {}, "nucleotide": {"motif-dna": 3.0, "unrelated": 1.0}}
# Some superfamilies have a thousand pairs, and most have a few. Each is drawn as this power of its number.
_SUPERFAMILY_POWER = 0.5
# A seed is drawn as this power of the share of its bases that differ, since close ones teach little.
_DISTANCE_POWER = 2


def _distance(seed: Reference) -> float:
    codes, columns = seed.family.codes, np.concatenate(seed.columns)
    alike = np.square(np.bincount(columns[columns >= 0] * 8 + codes[columns >= 0])).sum() - (columns >= 0).sum()
    return float(1 - alike / (len(codes) * (len(seed.family) - 1)))


class Sources:
    def __init__(self, suites: Path, data: Path, hold_out: HoldOut) -> None:
        self.suites, self.data, self.hold_out = suites, data, hold_out

    @cached_property
    def domains(self) -> list[Structure]:
        return [one for one in read_domains(self.data) if self.hold_out.allows(f"scop/{one.name}")]

    @cached_property
    def structures(self) -> list[Structure]:
        return self.domains + [one for one in read_chains(self.data) if self.hold_out.allows(f"chain/{one.name}")]

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.data / "pfam-profiles.npz", self.hold_out.allows)

    @cached_property
    def superfamily(self) -> dict[str, str]:
        return {one.name: superfamily_of(one.scop) for one in self.domains}

    @cached_property
    def pairs(self) -> list[Reference]:
        return [one for one in read_pairs(self.data) if all(name in self.superfamily for name in one.name.split())]

    def references(self, name: str, alphabet: str) -> list[Reference]:
        if name == SCOP:
            return self.pairs
        found = read_archive(self.data / "rfam-seeds.tar.xz") if name == SEEDS else read_folder(self.suites / name)
        found = [one for one in found if (one.family.type == "protein") == (alphabet == "protein")]
        return [one for one in found if self.hold_out.allows(f"{name}/{one.name}")]

    def _odds(self, name: str, references: list[Reference]) -> np.ndarray:
        if name == SCOP:
            groups = [self.superfamily[one.name.split()[0]] for one in references]
            sizes = Counter(groups)
            return np.array([sizes[group] ** (_SUPERFAMILY_POWER - 1) for group in groups])
        return np.array([_distance(one) ** _DISTANCE_POWER if name == SEEDS else 1.0 for one in references])

    def folders(self, shares: dict[str, float], alphabet: str) -> Folders:
        sets = {name: self.references(name, alphabet) for name in shares}
        odds = [shares[name] * (own := self._odds(name, sets[name])) / own.sum() for name in shares if sets[name]]
        return Folders(
            [one for references in sets.values() for one in references], np.cumsum(np.concatenate([[], *odds]))
        )
