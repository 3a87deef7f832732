"""Remake the fitted files, with everything in them that depends on the fit.

    python -m training SUITES DATA [--only PART...] [--hold-out K/N] [-o FOLDER]

SUITES holds a folder for each reference set that is named below, of aligned FASTA files called *.ref whose upper-case
residues are scored. DATA holds pfam-profiles.npz and rfam-seeds.tar.xz.

`--hold-out K/N` leaves out fold K of N, split by family, for benchmarks/accuracy.py to test on.
"""

from __future__ import annotations

import argparse
import itertools
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from dialign.backends.posterior.model import DATA
from dialign.scoring.evolution import Evolution
from training.calibration import calibrated
from training.examples import Examples, Folders
from training.gap_odds import START, close_group, fitted_gaps
from training.pair_model import RECIPES, Fitter
from training.references import read_archive, read_folder
from training.simulation import Profiles, dna_family, protein_family
from training.substitutions import exchange_and_frequencies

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
CLOSE_PROTEINS = dict.fromkeys(["balibase", "balibase-large", "oxbench", "balifam100", "linear-motif"], 1.0)
# Transitions are four times as fast as transversions. Structural RNA, the only real data, is no guide for DNA.
BASE_EXCHANGE = np.array([[0, 1, 4, 1], [1, 0, 1, 4], [4, 1, 0, 1], [1, 4, 1, 0]], float)
SIMULATED, SIMULATION_SEED = 40, 11
CREDITS = {
    "protein": "BAliBASE, OXBench and balifam; profiles of Pfam 35 (Mistry et al. 2021)",
    "nucleotide": "seeds of Rfam 14.2 (Kalvari et al.)",
}
PARTS = [f"{model}-{alphabet}" for model in ("posterior", "evolution") for alphabet in RECIPES]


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


def evolution_file(suites: Path, data: Path, alphabet: str, hold_out: str) -> str:
    """Substitutions are counted in real families. Gaps are fitted to close groups of those, and to simulated ones."""
    random, names = np.random.default_rng(SIMULATION_SEED), [f"simulated {number}" for number in range(SIMULATED)]
    if alphabet == "protein":
        real = list(itertools.chain(*read_folders(suites, CLOSE_PROTEINS, alphabet, hold_out).references))
        exchange, frequencies = exchange_and_frequencies(real)
        profiles = Profiles(data / "pfam-profiles.npz")
        simulated = [protein_family(name, profiles, exchange, random) for name in names]
    else:
        held, folds = map(int, hold_out.split("/"))
        real = [one for one in read_archive(data / "rfam-seeds.tar.xz")[::8] if one.fold(folds) != held]
        exchange, frequencies = BASE_EXCHANGE, np.full(4, 0.25)
        simulated = [dna_family(name, exchange, random) for name in names]
    evolution = Evolution(exchange, frequencies, START)
    groups = [group for one in real if (group := close_group(one))]
    # Simulated families count twice: all their residues are scored, and their truth is certain.
    gaps = fitted_gaps(evolution, [groups, simulated[::2], simulated[1::2]])
    sources = {"real_groups": len(groups), "simulated": SIMULATED, "hold_out": hold_out, "credit": CREDITS[alphabet]}
    return replace(evolution, gaps=gaps).to_json({"made_by": "python -m training"} | sources)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--hold-out", default="1/1", metavar="K/N")
    parser.add_argument("-o", "--output", type=Path, default=DATA, metavar="FOLDER")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    for part in options.only:
        model, _, alphabet = part.partition("-")
        if model == "posterior":
            text = pair_model_file(options.suites, alphabet, options.hold_out)
        else:
            text = evolution_file(options.suites, options.data, alphabet, options.hold_out)
        (options.output / f"{part}.json").write_text(text)


if __name__ == "__main__":
    main()
