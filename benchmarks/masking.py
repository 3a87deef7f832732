"""Foreign stretches planted in simulated families: how many are masked, and what that does to their trees.

    python -m benchmarks.masking DIR... [--clipkit COMMAND] [--aligner COMMAND] [--half 0|1]

The cases and options are those of `benchmarks.trimming`. A fifth of the rows get one stretch of 15 to 60 amino acids,
or three times as many bases, drawn at random from their own letters.
"""

from __future__ import annotations

import io
import itertools
import warnings
from collections import defaultdict

import numpy as np
from Bio import Phylo

import dialign
from benchmarks.trimming import aligned, cases_and_options, fast_tree, kept_by_clipkit, splits


def planted(truth: dialign.Alignment, random: np.random.Generator) -> tuple[list[dialign.Record], list[np.ndarray]]:
    """The sequences, and for each which residues are foreign."""
    records, marks, unit = [], [], 1 if truth.type == "protein" else 3
    for record, turn in zip(truth.records, random.permutation(len(truth)), strict=True):
        letters, is_foreign = np.array(list(record.residues.upper())), np.zeros(len(record), bool)
        if turn % 5 == 0:
            size = unit * min(int(random.integers(15, 61)), len(record) // unit // 3)
            start = unit * random.integers((len(record) - size) // unit)
            is_foreign[start : start + size] = True
            letters[is_foreign] = random.choice(letters, size)
        records.append(dialign.Record(record.name, "".join(letters)))
        marks.append(is_foreign)
    return records, marks


def leaf_branches(newick: str) -> np.ndarray:
    leaves = sorted(Phylo.read(io.StringIO(newick), "newick").get_terminals(), key=lambda leaf: leaf.name)
    return np.array([leaf.branch_length for leaf in leaves])


def main() -> None:
    warnings.simplefilter("ignore", dialign.DialignWarning)
    paths, options = cases_and_options(__doc__)
    counts, errors = np.zeros((2, 2)), defaultdict(list)
    for number, path in enumerate(paths):
        truth, true_splits = dialign.read_alignment(path), splits(path.with_suffix(".nwk").read_text())
        records, marks = planted(truth, np.random.default_rng(number))
        alignment = aligned(records, options.aligner)
        cleaned = dialign.trim(alignment, mask_rows=True, min_confidence=0, cds=False, threads=1).alignment
        for record, is_foreign in zip(cleaned.records, marks, strict=True):
            is_masked = np.array(list(record.residues.upper())) == ("X" if truth.type == "protein" else "N")
            np.add.at(counts, (is_foreign.astype(int), is_masked.astype(int)), 1)
        trees = {"none": fast_tree(alignment), "--mask-rows": fast_tree(cleaned)}
        if options.clipkit:
            trees["ClipKIT smart-gap"] = fast_tree(alignment, kept_by_clipkit(options.clipkit, alignment, "smart-gap"))
        # Against the tree of the true alignment, so that only the harm of the errors counts.
        lengths = leaf_branches(fast_tree(truth))
        for name, tree in trees.items():
            missed = len(true_splits - splits(tree)) / len(true_splits)
            errors[name].append((np.abs(leaf_branches(tree) - lengths).sum() / lengths.sum(), missed))
    lost, found = counts[:, 1] / counts.sum(axis=1)
    print(f"found {found:.3f}, good residues lost {lost:.4f}\ncleaning\terror of the leaves' branches\ttree error")
    for name, rows in errors.items():
        print(*itertools.chain([name], (f"{mean:.3f}" for mean in np.mean(rows, axis=0))), sep="\t")


if __name__ == "__main__":
    main()
