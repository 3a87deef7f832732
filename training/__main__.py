"""Remake the fitted files, with everything in them that depends on the fit.

    python -m training SUITES [--only PART...] [--hold-out K/N] [-o FOLDER]

SUITES holds a folder for each reference set that is named below, of aligned FASTA files called *.ref whose upper-case
residues are scored. `--hold-out K/N` leaves out fold K of N, split by family, for benchmarks/accuracy.py to test on.
"""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dialign.backends.posterior.model import DATA
from training.calibration import calibrated
from training.examples import Examples, Folders
from training.pair_model import RECIPES, Fitter
from training.references import read_folder

# Each set with its share of the draws. In the first, nothing is known about unscored residues. In the second they are
# known to be unrelated; islands are also made by planting blocks of the first among other families.
WHOLE = {
    "protein": {
        "balibase": 2.5,
        "balibase-large": 2,
        "sabre": 2.5,
        "oxbench": 1,
        "prefab-pairs": 4,
        "balifam100": 0.5,
        "linear-motif": 0.4,
    },
    "nucleotide": {"rna": 1.0},
}
ISLANDS = {"protein": {}, "nucleotide": {"motif-dna": 3.0, "unrelated": 1.0}}


def read_folders(suites: Path, shares: dict[str, float], alphabet: str, hold_out: str) -> Folders:
    held, folds = map(int, hold_out.split("/"))
    references = [
        [
            one
            for one in read_folder(suites / name)
            if (one.family.type == "protein") == (alphabet == "protein") and one.fold(folds) != held
        ]
        for name in shares
    ]
    return Folders(references, np.array(list(shares.values())) / sum(shares.values()))


def pair_model_file(suites: Path, alphabet: str, hold_out: str) -> str:
    recipe = RECIPES[alphabet]
    whole, islands = (read_folders(suites, sets[alphabet], alphabet, hold_out) for sets in (WHOLE, ISLANDS))
    examples = Examples(whole, islands, np.random.default_rng(recipe.seed))
    model = calibrated(Fitter(recipe).fit(examples), "protein" if alphabet == "protein" else "dna", examples)
    sources = {"whole": WHOLE[alphabet], "islands": ISLANDS[alphabet], "hold_out": hold_out}
    return model.to_json({"made_by": "python -m training"} | sources | asdict(recipe))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(RECIPES), default=list(RECIPES))
    parser.add_argument("--hold-out", default="1/1", metavar="K/N")
    parser.add_argument("-o", "--output", type=Path, default=DATA, metavar="FOLDER")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    for alphabet in options.only:
        text = pair_model_file(options.suites, alphabet, options.hold_out)
        (options.output / f"posterior-{alphabet}.json").write_text(text)


if __name__ == "__main__":
    main()
