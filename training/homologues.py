"""Which proteins of the different sets are homologous, as HMMER finds them.

Things are named `set/name`, where the set is a reference suite or else `scop`, `chain` or `pfam`.
"""

from __future__ import annotations

import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

from dialign.core.sequences import AMINO_ACIDS
from training.references import Reference, read_folder
from training.simulation import Profiles
from training.structures import read_chains, read_domains

SUITES = [
    *("balibase", "balibase-large", "sabre", "oxbench", "prefab-pairs"),
    *("balifam100", "homfam", "linear-motif", "motif-protein"),
]
_E_VALUE = "1e-3"
# Fewer simulations than usual set the statistics well enough, in a fifth of the time.
_QUICK_STATISTICS = ["--EmN", "40", "--EvN", "40", "--EfN", "40"]
_QUICK_SEARCH = ["--F1", "0.003", "--F2", "0.0002", "--cpu", "0", "--noali", "-o", "/dev/null", "-E", _E_VALUE]
_SEQUENCES_OF_A_CASE = 2


def _fasta(path: Path, sequences: list[tuple[str, str]]) -> Path:
    path.write_text("".join(f">{name}\n{residues}\n" for name, residues in sequences))
    return path


def _stockholm(name: str, path: Path) -> str:
    rows = ["".join(entry.split("\n")[1:]).upper() for entry in path.read_text().split(">")[1:]]
    lines = "".join(f"{number} {row}\n" for number, row in enumerate(rows))
    return f"# STOCKHOLM 1.0\n#=GF ID {name}\n{lines}//\n"


def _hits(program: list[str], queries: Path, targets: Path) -> list[tuple[str, str]]:
    table = queries.with_suffix(".hits")
    subprocess.run([*program, *_QUICK_SEARCH, "--tblout", table, queries, targets], check=True)
    rows = (line.split() for line in table.read_text().splitlines() if not line.startswith("#"))
    return [(row[2], row[0]) for row in rows]


def _profiles(cases: dict[str, Path], folder: Path) -> Path:
    alignments, models = folder / "cases.sto", folder / "cases.hmm"
    alignments.write_text("".join(_stockholm(name, path) for name, path in cases.items()))
    build = ["hmmbuild", "--amino", "--cpu", "0", "-o", "/dev/null", *_QUICK_STATISTICS]
    subprocess.run([*build, models, alignments], check=True)
    return models


def homologues_among(suite: Path, sequences: list[tuple[str, str]]) -> set[str]:
    """The names of those that the profile of any case finds."""
    with tempfile.TemporaryDirectory() as name:
        models = _profiles({path.stem: path for path in sorted(suite.glob("*.ref"))}, Path(name))
        return {target for _, target in _hits(["hmmsearch"], models, _fasta(Path(name) / "all.fa", sequences))}


def find_homologues(suites: Path, data: Path) -> dict[str, dict]:
    """The classification of each SCOP domain, and the hits of each query, best first.

    The profile of each reference case is searched in everything, and each chain and Pfam consensus in SCOP.
    """
    cases: dict[str, Reference] = {
        f"{suite}/{case.name}": case for suite in SUITES for case in read_folder(suites / suite)
    }
    profiles = Profiles(data / "pfam-profiles.npz")
    consensus = "".join(AMINO_ACIDS[code] for code in profiles.match.argmax(axis=1))
    spans = zip(profiles.names, profiles.offsets, profiles.offsets[1:], strict=False)
    unplaced = [(f"pfam/{name}", consensus[start:stop]) for name, start, stop in spans]
    unplaced += [(f"chain/{chain.name}", chain.residues) for chain in read_chains(data)]
    scop = {f"scop/{domain.name}": domain for domain in read_domains(data)}
    domains = [(name, domain.residues) for name, domain in scop.items()]
    members = [(name, one.residues) for name in cases for one in cases[name].family.records[:_SEQUENCES_OF_A_CASE]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        models = _profiles({case: suites / f"{case}.ref" for case in cases}, folder)
        found = _hits(["hmmsearch"], models, _fasta(folder / "all.fa", domains + unplaced + members))
        queries, targets = _fasta(folder / "unplaced.fa", unplaced), _fasta(folder / "scop.fa", domains)
        found += _hits(["phmmer", *_QUICK_STATISTICS], queries, targets)
    hits = defaultdict(list)
    for query, target in found:
        hits[query].append(target)
    return {"scop": {name: domain.scop for name, domain in scop.items()}, "hits": hits}
