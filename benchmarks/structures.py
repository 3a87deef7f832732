"""Accuracy, calibration and time with structures, of whole commands on one thread.

python -m benchmarks.structures SUITE [--share S] [--least N] [--mustang]
python -m benchmarks.structures FOLDER --copies N

SUITE has NAME.ref and a folder NAME of structures for each family. With --copies, N copies of the structures in FOLDER
get other letters at a third of their places, a deletion and noise, and are timed with and without their structures.
"""

from __future__ import annotations

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import dialign
from dialign.core.sequences import AMINO_ACIDS
from dialign.io.folders import stem_of
from dialign.io.structures import structure_files, structure_text

COMMAND = [sys.executable, "-m", "dialign", "msa", "--threads", "1", "-q"]
EDGES = [0.4, 0.6, 0.8, 0.9, 0.95]


def cost_of(command: list[str | Path], folder: Path) -> tuple[float, float]:
    """CPU seconds and megabytes."""
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def agreement(result: dialign.Alignment, reference: dialign.Alignment) -> np.ndarray:
    """[residue with company, its confidence | the share of the others in its column that are its true partners]"""
    assert result.confidence is not None
    is_held = result.positions >= 0
    true = np.full(is_held.shape, -1)
    true[is_held] = np.nonzero(reference.positions >= 0)[1]
    others = is_held.sum(axis=0) - 1
    right = ((true[:, None] == true).sum(axis=1) - 1) / np.maximum(others, 1)
    return np.column_stack([one[is_held & (others > 0)] for one in (result.confidence, right)])


def by_mustang(files: list[Path], folder: Path) -> tuple[dialign.Alignment, float]:
    names = [f"{number}.pdb" for number in range(len(files))]
    for name, path in zip(names, files, strict=True):
        (folder / name).write_text(structure_text(path))
    seconds, _ = cost_of(["mustang", "-i", *names, "-F", "fasta", "-s", "OFF"], folder)
    rows = dialign.read_alignment(folder / "results.afasta").rows("upper")
    return dialign.read_alignment(dict(zip(map(stem_of, files), rows, strict=True))), seconds


def judge(options: argparse.Namespace, folder: Path) -> None:
    scores: dict[str, list[tuple[float, float, float]]] = {}
    residues = []
    for path in sorted(options.folder.resolve().glob("*.ref"))[:: options.every]:
        reference, files = dialign.read_alignment(path), structure_files(path.with_suffix(""))
        if len(reference) < options.least:
            continue
        given = files[: round(options.share * len(files))]
        flags: list[str | Path] = ["--structures", *given] if given else []
        seconds, _ = cost_of([*COMMAND, path, *flags, "-o", "out.sto"], folder)
        results = {"ours": (dialign.read_alignment(folder / "out.sto"), seconds)}
        residues.append(agreement(dialign.align(path, structures=given), reference))
        results |= {"mustang": by_mustang(files, folder)} if options.mustang else {}
        for name, (result, seconds) in results.items():
            accuracy = dialign.score(result, reference)
            scores.setdefault(name, []).append((accuracy.sp, accuracy.tc, seconds))
    for name, own in scores.items():
        print("{:8} {} families: SP {:.3f}, TC {:.3f}, {:.2f} s each".format(name, len(own), *np.mean(own, axis=0)))
    confidence, right = np.concatenate(residues).T
    for index, edge in enumerate([*EDGES, 1]):
        chosen = np.searchsorted(EDGES, confidence) == index
        print(f"confidence up to {edge}: {chosen.sum()} residues, {right[chosen].mean():.2f} right")


def write_copy(source: Path, target: Path, random: np.random.Generator) -> None:
    import gemmi

    structure = gemmi.read_structure(str(source))
    structure.remove_ligands_and_waters()
    structure.clear_sequences()
    chain = structure[0][0]
    start = int(random.integers(len(chain)))
    del chain[start : start + int(random.integers(6))]
    for residue in chain:
        if random.random() < 1 / 3:
            residue.name = gemmi.expand_one_letter(random.choice(list(AMINO_ACIDS)), gemmi.ResidueKind.AA)
        shift = gemmi.Position(*random.normal(0, 0.15, 3))
        for atom in residue:
            atom.pos += shift
    target.write_bytes(gzip.compress(structure.make_pdb_string().encode(), 1))


def time_copies(options: argparse.Namespace, folder: Path) -> None:
    sources, random = structure_files(options.folder), np.random.default_rng(1)
    for number in range(options.copies):
        write_copy(sources[number % len(sources)], folder / f"s{number}.pdb.gz", random)
    with_structures = cost_of([*COMMAND, ".", "-o", "out.afa"], folder)
    without = cost_of([*COMMAND, "out.afa"], folder)
    print("with structures {:.1f} s, {:.0f} MB; without {:.1f} s, {:.0f} MB".format(*with_structures, *without))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--share", type=float, default=1, help="of each family's members that have a structure")
    parser.add_argument("--least", type=int, default=2, help="take only families of this many members or more")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--mustang", action="store_true")
    parser.add_argument("--copies", type=int)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        (time_copies if options.copies else judge)(options, Path(name))


if __name__ == "__main__":
    main()
