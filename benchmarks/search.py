"""How well `dialign search` ranks homologues.

    python -m benchmarks.search FOLDER [--language-model NAME]

FOLDER holds queries.fa and targets.fa, with names such as d1dlwa_/a.1.1.1. Domains of one superfamily are homologues,
and those of different folds are errors.
"""

from __future__ import annotations

import argparse
import math
from pathlib import Path

import numpy as np

import dialign
from dialign.core.sequences import Family
from dialign.io.reading import read_records


def log_pvalues(queries: Family, targets: Family, language_model: str | None) -> np.ndarray:
    hits = dialign.search(queries.records, targets.records, language_model=language_model)
    found = {(hit.query, hit.target): hit.log10_pvalue for hit in hits}
    return np.array([[found[query.name, target.name] for target in targets.records] for query in queries.records])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--language-model")
    options = parser.parse_args()
    both = [Family(tuple(read_records(options.folder / name)), "protein") for name in ("queries.fa", "targets.fa")]
    one, other = (np.array([record.name.partition("/")[2].split(".") for record in own.records]) for own in both)
    shared = np.cumprod(one[:, None] == other[None], axis=2).sum(axis=2)
    found, is_homologue, is_error = log_pvalues(both[0], both[1], options.language_model), shared >= 3, shared < 2
    coverage = (found[is_homologue] < np.sort(found[is_error])[len(one)]).mean()
    best = np.where(is_homologue, found, math.inf).min(axis=1, keepdims=True)
    ranks = 1 + (is_error & (found <= best)).sum(axis=1)
    false_alarms = (found[is_error] < math.log10(0.01)).mean()
    print(f"coverage {coverage:.3f}  R {(1 / ranks).mean():.3f}  different folds with P < 0.01: {false_alarms:.1%}")


if __name__ == "__main__":
    main()
