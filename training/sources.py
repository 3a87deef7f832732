"""The data that the models are fitted to: what is far enough from the benchmark sets, and its share of the draws."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Container, Iterable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from training.backbones import Domain, read_backbones
from training.examples import Folders
from training.references import UNSCORED, Reference, read_archive
from training.separation import families_in, far_enough
from training.simulation import Profiles, dna_islands
from training.structures import Structure, read_chains, read_domains, read_pairs, superfamily_of
from training.superfamilies import superfamily_references
from training.whole_proteins import whole_protein_references

SEED = 1
SUPERFAMILIES, PAIRS, PROTEINS, SEEDS, MOTIFS = "superfamilies", "pairs", "whole proteins", "seeds", "motifs"
# In the first, nothing is known about unscored residues. In the second they are known to be unrelated; islands are
# also made by planting blocks of the first among other families.
WHOLE = {"protein": {SUPERFAMILIES: 10.0, PAIRS: 4.0, PROTEINS: 3.0}, "nucleotide": {SEEDS: 1.0}}
ISLANDS: dict[str, dict[str, float]] = {"protein": {}, "nucleotide": {MOTIFS: 1.0}}
FILES = {
    "protein": [
        *("scope-domains.npz", "scop40.tsv.gz", "scop40-pairs.tsv.gz"),
        *("secondary.tsv.gz", "pfam-profiles.npz", "proteins.fa.gz"),
    ],
    "nucleotide": ["rfam-seeds.tar.xz"],
}
# Some superfamilies have thousands of pairs, and most have a few. Each is drawn as this power of its number.
_SUPERFAMILY_POWER = 0.5
# A family is drawn as this power of the share of its residues that differ, since close ones teach little.
_DISTANCE_POWER = 2
_MOTIF_PAIRS = 3000


class Proteins(NamedTuple):
    backbones: list[Domain]
    domains: list[Structure]
    chains: list[Structure]
    pairs: list[Reference]
    whole: list[Reference]
    profiles: Profiles

    def sequences(self) -> list[str]:
        single: list[Domain | Structure] = [*self.backbones, *self.domains, *self.chains]
        return [one.residues for one in single] + _sequences_of(self.pairs + self.whole) + self.profiles.consensus()


def _sequences_of(references: Iterable[Reference]) -> list[str]:
    return [record.residues for reference in references for record in reference.family.records]


def _wholly_in(references: list[Reference], allowed: set[str]) -> list[Reference]:
    return [one for one in references if allowed.issuperset(_sequences_of([one]))]


def _distance(reference: Reference) -> float:
    """The share of its scored pairs that differ."""
    columns = np.concatenate(reference.columns)
    codes, columns = reference.family.codes[columns != UNSCORED], columns[columns != UNSCORED]
    alike, scored = (np.square(np.bincount(keys)).sum() - len(keys) for keys in (columns * 32 + codes, columns))
    return float(1 - alike / scored) if scored else 0.0


def _pairs_in(reference: Reference) -> int:
    return len(reference.family) * (len(reference.family) - 1) // 2


class Sources:
    def __init__(self, suites: Path, data: Path, work: Path) -> None:
        self.suites, self.data, self.work = suites, data, work

    def _allowed(self, sequences: list[str], alphabet: str) -> set[str]:
        return far_enough(sequences, self.suites, alphabet, self.work / f"far-{alphabet}.json")

    @cached_property
    def proteins(self) -> Proteins:
        data, profiles = self.data, Profiles.read(self.data / "pfam-profiles.npz")
        whole = whole_protein_references(data, self.work / "whole-proteins.tsv", np.random.default_rng(SEED))
        read = Proteins(read_backbones(data), read_domains(data), read_chains(data), read_pairs(data), whole, profiles)
        allowed = self._allowed(read.sequences(), "protein")
        return Proteins(
            [one for one in read.backbones if one.residues in allowed],
            [one for one in read.domains if one.residues in allowed],
            [one for one in read.chains if one.residues in allowed],
            _wholly_in(read.pairs, allowed),
            [one for one in _wholly_in(read.whole, allowed) if _distance(one) > 0],
            profiles.chosen(np.array([one in allowed for one in profiles.consensus()])),
        )

    @cached_property
    def superfamilies(self) -> list[Reference]:
        kept_in = self.work / "superfamilies.tsv"
        groups = superfamily_references(self.proteins.backbones, kept_in, np.random.default_rng(SEED))
        return [one for one in groups if _distance(one) > 0]

    @cached_property
    def seeds(self) -> list[Reference]:
        judged = families_in(self.suites)
        seeds = [one for one in read_archive(self.data / "rfam-seeds.tar.xz") if one.name not in judged]
        return _wholly_in(seeds, self._allowed(_sequences_of(seeds), "nucleotide"))

    @cached_property
    def motifs(self) -> list[Reference]:
        random = np.random.default_rng(SEED)
        return [dna_islands(random) for _ in range(_MOTIF_PAIRS)]

    def references(self, name: str) -> list[Reference]:
        if name in (PAIRS, PROTEINS):
            return self.proteins.pairs if name == PAIRS else self.proteins.whole
        return {SUPERFAMILIES: lambda: self.superfamilies, SEEDS: lambda: self.seeds, MOTIFS: lambda: self.motifs}[
            name
        ]()

    def odds(self, name: str) -> np.ndarray:
        references = self.references(name)
        if name == MOTIFS:
            return np.ones(len(references))
        if name in (PROTEINS, SEEDS):
            return np.array(list(map(_distance, references))) ** _DISTANCE_POWER
        superfamily = {one.name: superfamily_of(one.scop) for one in self.proteins.domains}
        groups = [superfamily.get(first := one.name.split()[0], first) for one in references]
        pairs = Counter[str]()
        for group, reference in zip(groups, references, strict=True):
            pairs[group] += _pairs_in(reference)
        return np.array(
            [_pairs_in(one) * pairs[group] ** (_SUPERFAMILY_POWER - 1) for group, one in zip(groups, references)]
        )

    def folders(self, shares: dict[str, float], within: Container[str] | None = None) -> Folders:
        """If they are to lie `within` some sequences, each reference keeps only those."""
        references, odds = list[Reference](), [np.empty(0)]
        for name, share in shares.items():
            own = [one if within is None else one.within(within) for one in self.references(name)]
            is_kept = np.array([len(one.family) > 1 for one in own]) | (within is None)
            references += itertools.compress(own, is_kept)
            odds.append(share * (kept := self.odds(name)[is_kept]) / kept.sum())
        return Folders(references, np.cumsum(np.concatenate(odds)))

    def sequences(self, alphabet: str) -> list[str]:
        """All the real ones that a fit can draw."""
        drawn = _sequences_of(self.folders(WHOLE[alphabet]).references)
        return drawn + self.proteins.sequences() if alphabet == "protein" else drawn

    def counts(self, alphabet: str) -> dict[str, int]:
        sets = {name: self.references(name) for name in WHOLE[alphabet]}
        counts = {"sequences": len(set(self.sequences(alphabet)))}
        return counts | {f"{name}: pairs": sum(map(_pairs_in, own)) for name, own in sets.items()}
