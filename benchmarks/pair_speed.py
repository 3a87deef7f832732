"""The pairwise kernels against Biopython and parasail (pip install parasail), on one thread, best of five runs."""

from __future__ import annotations

import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import parasail
from Bio.Align import PairwiseAligner, substitution_matrices

import dialign
from dialign.analysis.shuffles import local_scores, shuffled
from dialign.backends.scored.aligners import scheme_of
from dialign.backends.scored.optimum import costs_of
from dialign.core.sequences import AMINO_ACIDS
from dialign.io.reading import read_records
from dialign.scoring.matrices import LETTERS, letter_indices, load_matrix

DATA = Path(__file__).resolve().parent.parent / "data"


def seconds(job: Callable[[], object]) -> float:
    return min(timeit.repeat(job, number=1, repeat=5))


def with_traceback() -> None:
    first, second = (record.residues for record in read_records(DATA / "Q9NY15_Q8R4U0.fa"))
    matrix = substitution_matrices.Array(AMINO_ACIDS, 2, load_matrix("BLOSUM62").standard)
    aligner = PairwiseAligner(substitution_matrix=matrix, open_gap_score=-17, extend_gap_score=-3)
    theirs = seconds(lambda: aligner.align(first, second)[0])
    print(f"Biopython\t{theirs:.3f} s")
    for name in ("affine", "dontcare", "gap4"):
        ours = seconds(partial(dialign.align_pair, [first, second], backend=name))
        print(f"{name}\t{ours:.3f} s\t{ours / theirs:.2f} of Biopython's")


def parasails_best(query: str, targets: list[str]) -> tuple[float, str]:
    def run(name: str) -> None:
        profile = getattr(parasail, "profile_create_" + name.rpartition("_")[2])(query, parasail.blosum62)
        for target in targets:
            getattr(parasail, name)(profile, target, 12, 1)

    names = [f"sw_{kind}_profile_{bits}" for kind in ("striped", "scan") for bits in (8, 16, "sat")]
    return min((seconds(partial(run, name)), name) for name in names)


def of_shuffles() -> None:
    query = read_records(DATA / "Q8R016.fa")[0].residues
    letters = letter_indices(query)
    decoys, cells = shuffled(letters, 1000, np.random.default_rng(0)), 1000 * len(query) ** 2 / 1e9
    theirs, name = parasails_best(query, ["".join(LETTERS[letter] for letter in row) for row in decoys])
    print(f"parasail {name}\t{cells / theirs:.1f} billion cells a second")
    for backend in (dialign.Affine(), dialign.Gap4()):
        ours = seconds(partial(local_scores, costs_of(scheme_of(backend, "protein")), letters, decoys))
        print(f"{backend.name} shuffles\t{cells / ours:.1f} billion cells a second")


if __name__ == "__main__":
    with_traceback()
    of_shuffles()
