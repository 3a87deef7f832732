"""Make every fitted file, from data that is far enough from the benchmark sets for those to judge it.

    python -m training SUITES DATA [--only PART...] [--work FOLDER] [-o FOLDER]

SUITES holds a folder for each benchmark set. Nothing is fitted to them: they say what to leave out. DATA holds the
files that docs/contributing.md lists. All that is made is kept in the work folder, and a run that was stopped goes on
from there. A part is copied to the output folder once its data has passed the check of separation.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from dialign.backends.posterior.heads import write_head
from dialign.backends.posterior.model import read_model, write_model
from dialign.backends.posterior.shapes import read_structure_model
from dialign.language.sources import SOURCES
from training import language_model, posterior, structure_model
from training.embeddings import sequences_in_turn
from training.evolution import fitted_evolution
from training.separation import RULE, check_separation, digest_of
from training.sources import FILES, ISLANDS, SEED, WHOLE, Sources

CREDITS = {
    "protein": "SCOPe (Fox et al. 2014) with pairs and 3Di letters by van Kempen et al. 2024 "
    "and states by R. C. Edgar; PISCES (Wang & Dunbrack 2003); Pfam 35 (Mistry et al. 2021); "
    "UniProt (UniProt Consortium); alignments by TM-align (Zhang & Skolnick 2005), "
    "HMMER (Eddy 2011) and this program's structure back end",
    "nucleotide": "seeds of Rfam 14.2 (Kalvari et al.)",
}
PARTS = [*(f"{model}-{alphabet}" for model in ("posterior", "evolution") for alphabet in FILES), "structure-protein"]
PARTS += [f"language-{name}" for name in SOURCES]


class Plan(NamedTuple):
    """A stage is given its name and the path of the model so far, and returns the next model."""

    stages: list[str]
    run: Callable[[str, Path], Any]
    write: Callable[[Any, Path, dict[str, object]], object]
    settings: dict[str, object]


def alphabet_of(part: str) -> str:
    return "protein" if part.startswith("language") else part.partition("-")[2]


def sequences_of(part: str, sources: Sources) -> list[str]:
    """All that its fit can draw."""
    model, _, name = part.partition("-")
    if model == "language":
        return sequences_in_turn(sources, language_model.RECIPES[name].residues)
    return sources.sequences(name)


def plan_for(part: str, sources: Sources) -> Plan:
    (model, _, name), alphabet = part.partition("-"), alphabet_of(part)
    if model == "language":
        return Plan(
            language_model.STAGES,
            lambda stage, path: language_model.after_stage(stage, path, sources, name),
            write_head,
            {
                "reads": f"{SOURCES[name].repository} (Lin et al. 2023)",
                "seen": {"sequences": len(sequences_of(part, sources))},
                "whole": language_model.SHARES,
                "head": asdict(language_model.RECIPES[name]),
            },
        )
    if model == "posterior":
        recipes = {"first": asdict(posterior.FIRST[alphabet]), "company": asdict(posterior.SECOND[alphabet])}
        return Plan(
            posterior.STAGES,
            lambda stage, path: posterior.after_stage(stage, path, sources, alphabet),
            write_model,
            {"whole": WHOLE[alphabet], "islands": ISLANDS[alphabet], **recipes},
        )
    if model == "structure":
        return Plan(
            structure_model.STAGES,
            lambda stage, path: structure_model.after_stage(stage, path, sources),
            structure_model.write_structure_model,
            {"shapes": asdict(structure_model.SHAPES)},
        )
    return Plan(
        ["gaps"],
        lambda *_: fitted_evolution(sources, alphabet),
        lambda evolution, path, provenance: path.write_text(evolution.to_json(provenance)),
        {},
    )


def origin(sources: Sources, alphabet: str) -> dict[str, object]:
    files = {name: hashlib.sha256((sources.data / name).read_bytes()).hexdigest()[:16] for name in FILES[alphabet]}
    sets = sorted(path.name for path in sources.suites.iterdir() if path.is_dir())
    made = {"made_by": "python -m training", "credit": CREDITS[alphabet], "seed": SEED, "sha256": files}
    return made | {"seen": sources.counts(alphabet), "left_out": RULE, "sets": sets}


def make(part: str, sources: Sources) -> None:
    """The stages that are done are those whose CPU seconds the file records."""
    path, plan = sources.work / f"{part}.json", plan_for(part, sources)
    seconds = json.loads(path.read_text())["provenance"]["seconds"] if path.exists() else {}
    provenance = origin(sources, alphabet_of(part)) | plan.settings
    for stage in (one for one in plan.stages if one not in seconds):
        print(f"{part}: {stage}", file=sys.stderr)
        read_model.cache_clear()
        read_structure_model.cache_clear()
        began = time.process_time()
        model = plan.run(stage, path)
        seconds[stage] = round(time.process_time() - began)
        plan.write(model, path, provenance | {"seconds": seconds})


def check(alphabet: str, parts: list[str], sources: Sources) -> None:
    """It is not made again for the same data and the same sets."""
    sequences = sorted({one for part in parts if alphabet_of(part) == alphabet for one in sequences_of(part, sources)})
    sets = [
        f"{path.relative_to(sources.suites)} {path.stat().st_size}" for path in sorted(sources.suites.glob("*/*.*"))
    ]
    passed = sources.work / f"separate-{digest_of(' '.join(sequences + sets))}"
    if not passed.exists():
        check_separation(sequences, sources.suites, alphabet)
        passed.touch()
    print(f"the {alphabet} data is separate from the benchmark sets", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--work", type=Path, default=Path("build/work"), metavar="FOLDER")
    parser.add_argument("-o", "--output", type=Path, default=Path("build/models"), metavar="FOLDER")
    options = parser.parse_args()
    alphabets = sorted(set(map(alphabet_of, options.only)))
    if missing := [name for one in alphabets for name in FILES[one] if not (options.data / name).exists()]:
        parser.error(f"{options.data} lacks {', '.join(missing)}; docs/contributing.md says what they are")
    if not any(options.suites.glob("*/*.ref")):
        parser.error(f"{options.suites} has no folder of *.ref files, so there would be nothing to keep apart from")
    for folder in (options.work, options.output):
        folder.mkdir(parents=True, exist_ok=True)
    sources = Sources(options.suites, options.data, options.work)
    for part in options.only:
        make(part, sources)
    for alphabet in alphabets:
        check(alphabet, options.only, sources)
    for path in (path for part in options.only for path in options.work.glob(f"{part}.*")):
        shutil.copy(path, options.output)


if __name__ == "__main__":
    main()
