"""What trimming removes from our alignments of simulated families, and what that does to their trees.

    python -m benchmarks.trimming DIR... [--clipkit COMMAND] [--aligner COMMAND]

Each case is NAME.ref, the true alignment, with NAME.nwk, the true tree. It needs FastTree. `--aligner` is a shell
command with {input}, whose standard output is trimmed in place of our own alignment.
"""

from __future__ import annotations

import argparse
import io
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from Bio import Phylo

import dialign
from dialign.core.alignment import layout_of

SETTINGS = [(0.6, 0.0), (0.8, 0.0), (0.95, 0.0), (0.0, 0.5)]
CLIPKIT_MODES = ("smart-gap", "kpic-smart-gap")


def pairs_by_column(alignment: dialign.Alignment, truth: dialign.Alignment) -> np.ndarray:
    """[true | false, column]"""
    columns = layout_of(alignment).column_of.astype(np.int64)
    keys, together = np.unique(columns * truth.width + layout_of(truth).column_of, return_counts=True)
    true = np.bincount(keys // truth.width, together * (together - 1) / 2, alignment.width)
    sizes = np.bincount(columns, minlength=alignment.width)
    return np.array([true, sizes * (sizes - 1) / 2 - true])


def splits(newick: str) -> set[frozenset[str]]:
    tree = Phylo.read(io.StringIO(newick), "newick")
    leaves = frozenset(leaf.name for leaf in tree.get_terminals())
    sides = (frozenset(leaf.name for leaf in clade.get_terminals()) for clade in tree.get_nonterminals())
    return {side if min(leaves) in side else leaves - side for side in sides if 1 < len(side) < len(leaves) - 1}


def fast_tree(alignment: dialign.Alignment, kept: np.ndarray | slice = slice(None)) -> str:
    rows = ("".join(np.array(list(row))[kept]) for row in alignment.rows("upper"))
    text = "".join(f">{name}\n{row}\n" for name, row in zip(alignment.names, rows, strict=True))
    command = ["fasttree", "-quiet", "-nosupport", *(["-lg"] if alignment.type == "protein" else ["-nt", "-gtr"])]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def kept_by_clipkit(command: str, alignment: dialign.Alignment, mode: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        alignment.write(Path(folder, "in.fa"), unaligned="upper")
        subprocess.run(
            [command, "in.fa", "-m", mode, "-o", "out", "--log"], cwd=folder, check=True, capture_output=True
        )
        return np.flatnonzero([line.split()[1] == "keep" for line in Path(folder, "out.log").read_text().splitlines()])


def aligned(records: Sequence[dialign.Record], command: str | None) -> dialign.Alignment:
    if command is None:
        return dialign.align(records, threads=1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.fa").write_text("".join(f">{one.name}\n{one.residues}\n" for one in records))
        done = subprocess.run(command.format(input="in.fa"), shell=True, cwd=folder, check=True, capture_output=True)
    return dialign.read_alignment(io.BytesIO(done.stdout))


def cases_and_options(description: str | None) -> tuple[list[Path], argparse.Namespace]:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--clipkit", metavar="COMMAND")
    parser.add_argument("--aligner", metavar="COMMAND")
    parser.add_argument("--half", type=int, choices=[0, 1], help="take only the even or the odd cases")
    options = parser.parse_args()
    chosen = slice(None) if options.half is None else slice(options.half, None, 2)
    return [path for folder in options.folders for path in sorted(folder.glob("*.ref"))[chosen]], options


def main() -> None:
    paths, options = cases_and_options(__doc__)
    results = defaultdict(list)
    for path in paths:
        truth, true_splits = dialign.read_alignment(path), splits(path.with_suffix(".nwk").read_text())
        alignment = aligned(truth.records, options.aligner)
        kept = {"untrimmed": np.arange(alignment.width)}
        for confidence, occupancy in SETTINGS:
            trimmed = dialign.trim(alignment, min_confidence=confidence, min_occupancy=occupancy, threads=1)
            kept[f"confidence {confidence}, occupancy {occupancy}"] = trimmed.columns
        for mode in CLIPKIT_MODES if options.clipkit else ():
            kept[f"ClipKIT {mode}"] = kept_by_clipkit(options.clipkit, alignment, mode)
        pairs = pairs_by_column(alignment, truth)
        for name, columns in kept.items():
            error = len(true_splits - splits(fast_tree(alignment, columns))) / len(true_splits)
            results[name].append([*pairs[:, columns].sum(axis=1), *pairs.sum(axis=1), error])
    print("trimming\tfalse pairs removed\ttrue pairs lost\ttree error")
    for name, rows in results.items():
        true, false, all_true, all_false, error = np.mean(rows, axis=0)
        print(name, f"{1 - false / all_false:.3f}", f"{1 - true / all_true:.3f}", f"{error:.4f}", sep="\t")


if __name__ == "__main__":
    main()
