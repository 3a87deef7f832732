"""Remake the fitted files, with everything in them that depends on the fit.

    python -m training SUITES DATA [--only PART...] [--from STAGE] [--hold-out K/N] [-o FOLDER]

SUITES holds a folder for each reference set that is named in training/sources.py, of aligned FASTA files called *.ref
whose upper-case residues are scored. DATA holds the files that docs/contributing.md lists.

`--hold-out K/N` leaves out part K of N, as training/holdout.py deals them, for benchmarks/accuracy.py to test on. It
needs HMMER, and keeps what that finds beside FOLDER for the other parts. `--from` keeps a model's earlier stages.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from dialign.backends.posterior.model import DATA, read_model, shipped_model, write_model
from training.evolution import evolution_file
from training.holdout import HOMOLOGUES, HoldOut
from training.homologues import find_homologues
from training.posterior import FIRST, LATER_STAGES, SECOND, first_reading
from training.sources import ISLANDS, WHOLE, Sources
from training.structure_model import STAGES as STRUCTURE_STAGES
from training.structure_model import make_structure_model

PARTS = [*(f"{model}-{alphabet}" for model in ("posterior", "evolution") for alphabet in FIRST), "structure-protein"]
STAGES = ["first", *LATER_STAGES]
CREDITS = {
    "protein": "SCOPe (Fox et al. 2014) with pairs and 3Di letters by van Kempen et al. 2024 "
    "and states by R. C. Edgar; PISCES (Wang & Dunbrack 2003); Pfam 35 (Mistry et al. 2021); "
    "BAliBASE, SABmark, OXBench, PREFAB and balifam",
    "nucleotide": "seeds of Rfam 14.2 (Kalvari et al.) and of an earlier release (Griffiths-Jones et al.)",
}


def hold_out_for(options: argparse.Namespace) -> HoldOut:
    held, parts = map(int, options.hold_out.split("/"))
    if held >= parts:
        return HoldOut(held, parts, {}, {})
    path = options.output.parent / HOMOLOGUES
    if not path.exists():
        path.write_text(json.dumps(find_homologues(options.suites, options.data)))
    return HoldOut.read(path, held, parts)


def make_pair_model(path: Path, sources: Sources, alphabet: str, first_stage: str) -> None:
    provenance: dict[str, object] = {"made_by": "python -m training", "credit": CREDITS[alphabet]}
    provenance |= {"hold_out": str(sources.hold_out), "whole": WHOLE[alphabet], "islands": ISLANDS[alphabet]}
    provenance |= {"first": asdict(FIRST[alphabet]), "company": asdict(SECOND[alphabet])}
    for stage in STAGES[STAGES.index(first_stage) :]:
        read_model.cache_clear()
        if stage in LATER_STAGES:
            model = LATER_STAGES[stage](read_model(path), sources, alphabet)
        else:
            model = first_reading(sources, alphabet)
        write_model(model, path, provenance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--from", dest="first_stage", choices=[*STAGES, *STRUCTURE_STAGES], default=STAGES[0])
    parser.add_argument("--hold-out", default="1/1", metavar="K/N")
    parser.add_argument("-o", "--output", type=Path, default=DATA, metavar="FOLDER")
    parser.add_argument("--work", type=Path, default=Path("build"), metavar="FOLDER", help="for TM-align's pairs")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    options.output.mkdir(parents=True, exist_ok=True)
    sources = Sources(options.suites, options.data, hold_out_for(options))
    for part in options.only:
        model, _, alphabet = part.partition("-")
        path = options.output / f"{part}.json"
        if model == "posterior":
            make_pair_model(
                path, sources, alphabet, options.first_stage if options.first_stage in STAGES else STAGES[0]
            )
        elif model == "structure":
            own = options.output / "posterior-protein.json"
            letters = read_model(own) if own.exists() else shipped_model("protein")
            stage = options.first_stage if options.first_stage in STRUCTURE_STAGES else STRUCTURE_STAGES[0]
            make_structure_model(path, letters, options.suites, options.data, options.work, stage)
        else:
            path.write_text(evolution_file(sources, alphabet))


if __name__ == "__main__":
    main()
