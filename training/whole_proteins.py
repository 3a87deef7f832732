"""Reference alignments of whole proteins, which have the linkers, disordered stretches and ends that domains lack.

HMMER finds and aligns the relatives of some proteins of a database. Only the residues that it is sure of are scored.
"""

from __future__ import annotations

import gzip
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from Bio import AlignIO
from Bio.SeqIO.FastaIO import SimpleFastaParser

from dialign.core.sequences import Family, Record, as_bytes
from training.hmmer import QUICK_STATISTICS, QUIET, hits_of, write_fasta
from training.references import UNSCORED, Reference, made_once

_QUERIES, _LENGTHS, _LARGEST_GROUP = 600, (80, 1000), 16
_E_VALUE, _ROUNDS = "1e-4", "3"
# The classes of posterior probability from 0.85 up.
_SURE = "9*"


def read_proteins(data: Path) -> dict[str, str]:
    with gzip.open(data / "proteins.fa.gz", "rt") as file:
        proteins = {header.split()[0]: residues for header, residues in SimpleFastaParser(file)}
    return {name: residues for name, residues in proteins.items() if _LENGTHS[0] <= len(residues) <= _LENGTHS[1]}


def aligned_by_hmmer(name: str, members: dict[str, str]) -> Reference:
    """To a profile that grows from the member `name`. Of a member's several stretches, the best is scored."""
    columns = {member: np.full(len(residues), UNSCORED) for member, residues in members.items()}
    with tempfile.TemporaryDirectory() as folder:
        query = write_fasta(Path(folder, "query.fa"), {"query": members[name]})
        targets, result = write_fasta(Path(folder, "members.fa"), members), Path(folder, "found.sto")
        subprocess.run(
            ["jackhmmer", *QUIET, *QUICK_STATISTICS, "-N", _ROUNDS, "-A", result, query, targets], check=True
        )
        rows = list(AlignIO.read(result, "stockholm"))[1:] if result.stat().st_size else []
    for row in rows:
        member, _, span = row.id.rpartition("/")
        letters, odds = as_bytes(str(row.seq)), as_bytes(row.letter_annotations["posterior_probability"])
        held = np.flatnonzero(letters >= ord("A"))
        is_sure = (letters[held] < ord("a")) & np.isin(odds[held], as_bytes(_SURE))
        own = np.full(len(members[member]), UNSCORED)
        own[int(span.partition("-")[0]) - 1 :][: len(held)] = np.where(is_sure, held, UNSCORED)
        columns[member] = max(columns[member], own, key=lambda one: np.count_nonzero(one != UNSCORED))
    family = Family(tuple(Record(member, residues) for member, residues in members.items()), "protein")
    return Reference(name, family, list(columns.values()))


def whole_protein_references(data: Path, kept_in: Path, random: np.random.Generator) -> list[Reference]:
    proteins = read_proteins(data)
    queries = random.permutation(list(proteins))[:_QUERIES].tolist()

    def reference_of(name: str) -> Reference:
        found = [hit for _, hit in hits_of({name: proteins[name]}, proteins, _E_VALUE) if hit != name]
        # Spread over the ranks, so that near and far relatives are both there.
        ranks = np.unique(np.linspace(0, len(found) - 1, min(len(found), _LARGEST_GROUP - 1)).astype(int))
        return aligned_by_hmmer(name, {one: proteins[one] for one in [name, *(found[rank] for rank in ranks)]})

    return made_once(kept_in, queries, reference_of)
