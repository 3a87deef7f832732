"""Searches by HMMER (Eddy 2011)."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

QUIET = ["--cpu", "0", "-o", "/dev/null"]
# Fewer simulations than usual set the statistics well enough, in a fifth of the time.
QUICK_STATISTICS = ["--EmN", "40", "--EvN", "40", "--EfN", "40"]
# With a fixed size of database, a hit does not depend on what else is searched.
_QUICK_SEARCH = ["--F1", "0.003", "--F2", "0.0002", "--noali", "-Z", "10000"]


def write_fasta(path: Path, sequences: dict[str, str]) -> Path:
    path.write_text("".join(f">{name}\n{residues}\n" for name, residues in sequences.items()))
    return path


def build_profiles(alignments: dict[str, list[str]], type: str, path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, Path(folder, "all.sto").open("w") as file:
        for name, rows in alignments.items():
            lines = "".join(f"{number} {row}\n" for number, row in enumerate(rows))
            file.write(f"# STOCKHOLM 1.0\n#=GF ID {name}\n{lines}//\n")
        file.flush()
        alphabet = "--amino" if type == "protein" else "--dna"
        subprocess.run(["hmmbuild", alphabet, *QUIET, *QUICK_STATISTICS, path, file.name], check=True)


def hits_of(queries: dict[str, str] | Path, targets: dict[str, str], e_value: str) -> list[tuple[str, str]]:
    """The names of a query and a target, best first for each query. The queries are proteins or a file of profiles."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(queries, Path):
            program = ["hmmsearch"]
        else:
            program, queries = ["phmmer", *QUICK_STATISTICS], write_fasta(Path(folder, "queries.fa"), queries)
        table, database = Path(folder, "hits"), write_fasta(Path(folder, "targets.fa"), targets)
        options = [*QUIET, *_QUICK_SEARCH, "-E", e_value, "--tblout", str(table)]
        subprocess.run([*program, *options, queries, database], check=True)
        rows = (line.split() for line in table.read_text().splitlines() if not line.startswith("#"))
        return [(row[2], row[0]) for row in rows]
