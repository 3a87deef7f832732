"""Accuracy on folders of reference alignments.

    python -m benchmarks.accuracy DIR... [--backend NAME] [--every N] [--calibration scored|all] [--language-model NAME]

The input is NAME.in, if that lies beside the reference.
"""

from __future__ import annotations

import argparse
import itertools
from dataclasses import astuple
from pathlib import Path

import numpy as np

import dialign
from dialign.core.alignment import layout_of
from training.references import read_folder

EDGES = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 1.01])


def rightness(alignment: dialign.Alignment, reference: dialign.Alignment, unscored_is_wrong: bool) -> np.ndarray:
    """[confidence | share of the aligned others in its column that are its true partners, residue]."""
    assert layout_of(alignment).confidence is not None
    counted = layout_of(reference).aligned | unscored_is_wrong
    voting, column = layout_of(alignment).aligned & counted, layout_of(alignment).column_of
    truth = np.where(
        layout_of(reference).aligned, layout_of(reference).column_of, reference.width + np.arange(len(column))
    )
    _, group = np.unique(column.astype(np.int64) * (truth.max() + 1) + truth, return_inverse=True)
    right, others = (np.bincount(labels, voting)[labels] - voting for labels in (group, column))
    return np.array([layout_of(alignment).confidence, right / np.maximum(others, 1)])[:, counted & (others > 0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--backend", default="posterior")
    parser.add_argument("--language-model")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--calibration", choices=["scored", "all"], help="all: unscored residues count as wrong")
    options = parser.parse_args()
    print("folder\tcases\tSP\tTC\trecall\tprecision")
    for folder in options.folders:
        shares, seen = [], []
        for case in read_folder(folder)[:: options.every]:
            given = folder / f"{case.name}.in"
            how = {"backend": options.backend, "language_model": options.language_model}
            alignment = dialign.align(given if given.exists() else case.family.records, threads=1, **how)
            reference = dialign.read_alignment(folder / f"{case.name}.ref")
            shares.append(astuple(dialign.score(alignment, reference)))
            if options.calibration:
                seen.append(rightness(alignment, reference, options.calibration == "all"))
        print(folder.name, len(shares), *(f"{mean:.4f}" for mean in np.nanmean(shares, axis=0)), sep="\t", flush=True)
        if seen:
            confidence, right = np.concatenate(seen, axis=1)
            for low, high in itertools.pairwise(EDGES):
                inside = (low <= confidence) & (confidence < high)
                print(f"  {low:.2f}\t{inside.sum()}\t{confidence[inside].mean():.2f}\t{right[inside].mean():.2f}")


if __name__ == "__main__":
    main()
