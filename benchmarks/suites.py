"""Every accuracy suite, in one process for each core, beside the stored results.

    python -m benchmarks.suites FOLDER... [--quick] [--only SUITE...] [--store] [--cases FILE] [--command TEXT]
                                          [--language-model NAME]

The folders hold one for each set. The input of a case NAME.ref is NAME.in if there is one, else its own rows.
The exit code is 1 if a figure has got worse by more than its tolerance.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dialign
from benchmarks import measures
from benchmarks.figures import STORED, write_figures
from benchmarks.measures import Figures
from dialign.core.sequences import guess_type
from dialign.io.reading import read_records
from dialign.io.structures import structure_files
from dialign.language.sources import SOURCES
from dialign.runtime.machine import thread_count

# How much each figure may get worse. Where less is better, that is negative.
TOLERANCES = dict.fromkeys(("sp", "recall", "agreed", "worst", "core", "own"), 0.003)
TOLERANCES |= dict.fromkeys(("claimed", "torn", "false", "split", "unclaimed"), -0.003)


class Suite(NamedTuple):
    folder: str
    quick: int = 1  # the quick mode takes one case in so many, or none for 0
    measure: Callable[[dialign.Alignment, Path], Figures] = measures.against_reference
    options: tuple[tuple[str, Any], ...] = ()
    every: int = 1
    pattern: str = "*.ref"
    seeds: int = 1


_TRANSLATED, _CODING = (("translate", True),), (("cds", True),)
# The slowest come first, so that the processes end together.
SUITES = {
    "homfam-huge": Suite("homfam-huge", 0, seeds=3),
    "long-loci": Suite("long-loci", 0, measures.of_real_locus, pattern="*.fa"),
    "balifam10000": Suite("balifam10000", seeds=3),
    "homfam": Suite("homfam"),
    "balifam1000": Suite("balifam1000"),
    "evolved-many": Suite("evolved-many", 2),
    "balibase-large": Suite("balibase-large", 2, every=8),
    "loci": Suite("loci", 3, measures.of_simulated_locus),
    "real-loci": Suite("real-loci", 1, measures.of_real_locus, pattern="*.fa"),
    "evolved-genomes": Suite("evolved-genomes"),
    "everyday": Suite("everyday", 1, measures.of_near_copies, pattern="*.fa"),
    "families": Suite("families", 2, measures.of_real_family, pattern="*.fa"),
    "genomic": Suite("genomic", 2, options=_TRANSLATED),
    "genomic-bases": Suite("genomic"),
    "coding-dna": Suite("coding-dna", 2, options=_CODING),
    "frameshift": Suite("frameshift", 2, options=_TRANSLATED),
    "evolved-codons": Suite("evolved-codons", options=_CODING),
    "structures": Suite("structures", 3, options=(("structures", True),)),
    "structures-letters": Suite("structures", 3),
    "balifam100": Suite("balifam100", 2),
    **{name: Suite(name) for name in ("curated", "rrna", "rfam", "rna", "balibase", "linear-motif", "sabre")},
    **{name: Suite(name) for name in ("evolved-protein", "evolved-dna", "evolved-fragments")},
    **{name: Suite(name) for name in ("motif-protein", "motif-dna")},
    **{name: Suite(name, 1, measures.of_mosaic) for name in ("mosaic-protein", "mosaic-dna")},
    "unrelated": Suite("unrelated", 1, measures.of_strangers),
    "oxbench": Suite("oxbench", 2),
    "prefab-pairs": Suite("prefab-pairs", 4),
}


class Case(NamedTuple):
    suite: str
    path: Path
    seed: int
    command: str | None = None
    language_model: str | None = None


def cases_of(name: str, folders: list[Path], is_quick: bool) -> list[Case]:
    suite = SUITES[name]
    paths = sorted(path for folder in folders for path in (folder / suite.folder).glob(suite.pattern))[:: suite.every]
    if is_quick:
        return [Case(name, path, 0) for path in paths[:: suite.quick]] if suite.quick else []
    return [Case(name, path, seed) for path in paths for seed in range(suite.seeds)]


def _by_command(command: str, records: list[dialign.Record]) -> dialign.Alignment:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("".join(f">{row}\n{record.residues}\n" for row, record in enumerate(records)))
        line = command.format(input="in", output="out")
        subprocess.run(line, shell=True, cwd=folder, check=True, capture_output=True)
        result = dialign.read_alignment(Path(folder, "out"))
    rows = dict(zip(result.names, result.rows(), strict=True))
    return dialign.read_alignment({record.header: rows[str(row)] for row, record in enumerate(records)})


def measured(case: Case) -> Figures:
    suite, given = SUITES[case.suite], case.path.with_suffix(".in")
    read = read_records(given if given.exists() else case.path)
    records, options = [dialign.Record(one.header, one.residues.upper()) for one in read], dict(suite.options)
    if case.language_model and (guess_type(records) == "protein" or "cds" in options):
        options["language_model"] = case.language_model
    if "structures" in options:
        options["structures"] = structure_files(case.path.with_suffix(""))
    started = time.process_time()
    with warnings.catch_warnings(action="ignore", category=dialign.DialignWarning):
        if case.command:
            result = _by_command(case.command, records)
        else:
            result = dialign.align(records, threads=1, seed=case.seed, **options)
    seconds = time.process_time() - started
    return suite.measure(result, case.path) | {"seconds": seconds}


def _summary(results: list[Figures]) -> Figures:
    """Means, but the sum of the seconds."""
    columns = {name: np.array([result[name] for result in results]) for name in results[0]}
    means = {name: round(float(np.nanmean(values)), 5) for name, values in columns.items()}
    return means | {"seconds": round(float(columns["seconds"].sum()), 1)}


def results_of(cases: dict[str, list[Case]], processes: int) -> Iterator[tuple[str, list[Figures]]]:
    with ProcessPoolExecutor(processes) as pool:
        results = pool.map(measured, [case for own in cases.values() for case in own])
        for name, own in cases.items():
            yield name, [next(results) for _ in own]


def losses(figures: Figures, stored: Figures) -> list[str]:
    judged = (name for name in figures if name in stored and name in TOLERANCES)
    return [name for name in judged if (stored[name] - figures[name]) / TOLERANCES[name] > 1]


def _line(name: str, figures: Figures, stored: Figures) -> str:
    changes = {key: value - stored.get(key, value) for key, value in figures.items()}
    shown = (
        f"{key} {value:.4f}".removesuffix("000")
        + f" ({changes[key]:+.4f})".replace("000)", ")") * (abs(changes[key]) > 5e-5)
        for key, value in figures.items()
    )
    return f"{'!' if losses(figures, stored) else ' '} {name:19}" + "  ".join(shown)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--quick", action="store_true", help="a part of the cases, for use before each commit")
    parser.add_argument("--only", nargs="+", choices=SUITES, default=list(SUITES), metavar="SUITE")
    parser.add_argument("--store", action="store_true", help="keep the results; those of all cases go into the docs")
    parser.add_argument("--stored", type=Path, default=STORED)
    parser.add_argument("--cases", type=Path, help="write the figures of each case here")
    parser.add_argument("--command", help="measure another aligner, such as 'mafft --auto {input} > {output}'")
    parser.add_argument("--language-model", choices=SOURCES, help="for the cases of proteins")
    parser.add_argument("--processes", type=int, default=thread_count(None))
    options = parser.parse_args()
    if options.store and (options.command or (options.quick and options.language_model)):
        parser.error("only our own results are stored, and with a language model only those of all cases")
    return options


def main() -> int:
    options = _options()
    everything = json.loads(options.stored.read_text()) if options.stored.exists() else {}
    stored = everything.setdefault("quick" if options.quick else options.language_model or "full", {})
    cases = {name: cases_of(name, options.folders, options.quick) for name in options.only}
    if absent := [name for name in cases if not cases_of(name, options.folders, False)]:
        print("not found:", *absent)
    how = {"command": options.command, "language_model": options.language_model}
    cases = {name: [case._replace(**how) for case in own] for name, own in cases.items() if own}
    has_lost, each = False, {}
    for name, results in results_of(cases, options.processes):
        figures, before = _summary(results), stored.get(name, {})
        print(_line(name, figures, before), flush=True)
        has_lost |= bool(losses(figures, before))
        stored[name] = figures
        each[name] = {f"{case.path.stem} {case.seed}": one for case, one in zip(cases[name], results, strict=True)}
    if options.cases:
        options.cases.write_text(json.dumps(each))
    if options.store:
        options.stored.write_text(json.dumps(everything, indent=1, sort_keys=True) + "\n")
        if options.stored == STORED and not options.quick:
            write_figures()
    return int(has_lost and not options.store)


if __name__ == "__main__":
    raise SystemExit(main())
