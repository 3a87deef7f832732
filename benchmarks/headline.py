"""Measure our column of the README's table, and write it there.

python -m benchmarks.headline SUITES [--readme FILE]

SUITES holds a folder for each set that is named below. The rivals' columns stay as they are. Models that were
not kept apart from these sets are refused.
"""

from __future__ import annotations

import argparse
import json
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import dialign
from dialign.io.structures import structure_files
from dialign.scoring.fitted import FITTED

README = Path(__file__).resolve().parents[1] / "README.md"


def sum_of_pairs(result: dialign.Alignment, reference: dialign.Alignment) -> float:
    return dialign.score(result, reference).sp


def share_aligned(result: dialign.Alignment, _: dialign.Alignment) -> float:
    """Of the pairs of residues that there would be if each had a partner in every other row."""
    claimed = result.aligned.sum(axis=0)
    return float((claimed * (claimed - 1)).sum() / (np.count_nonzero(result.positions >= 0) * (len(result) - 1)))


class Row(NamedTuple):
    folder: str
    measure: Callable[[dialign.Alignment, dialign.Alignment], float] = sum_of_pairs
    cds: bool = False
    has_structures: bool = False
    is_more_better: bool = True


ROWS = {
    "Whole protein families (BAliBASE), SP": Row("balibase"),
    "Distant families (SABmark), SP": Row("sabre"),
    "Motifs in unrelated proteins, SP": Row("motif-protein"),
    "Short motifs in real proteins, SP": Row("linear-motif"),
    "RNA families, SP": Row("rna"),
    "Close simulated proteins, SP": Row("evolved-protein"),
    "Curated real genes, SP": Row("curated"),
    "Distant coding DNA, with `--cds`, SP": Row("coding-dna", cds=True),
    "Families with their structures (HOMSTRAD), SP": Row("structures", has_structures=True),
    "Unrelated sequences, share falsely aligned": Row("unrelated", share_aligned, is_more_better=False),
}


def require_separation(models: Path) -> None:
    """`python -m training` hands over only what passed its check, and records the sets that it checked against."""
    for path in sorted(models.glob("*.json")):
        checked = json.loads(path.read_text(encoding="utf-8"))["provenance"].get("sets", [])
        if unchecked := sorted({row.folder for row in ROWS.values()} - set(checked)):
            raise SystemExit(f"{path} may have seen {', '.join(unchecked)}; fit the models with `python -m training`")


def _of_case(row: Row, path: Path) -> float:
    reference = dialign.read_alignment(path)
    sequences = {record.header: record.residues.upper() for record in reference.records}
    structures = structure_files(path.with_suffix("")) if row.has_structures else None
    with warnings.catch_warnings(action="ignore", category=dialign.DialignWarning):
        return row.measure(dialign.align(sequences, structures=structures, cds=row.cds), reference)


def measured(row: Row, suites: Path) -> float:
    if not (paths := sorted((suites / row.folder).glob("*.ref"))):
        raise SystemExit(f"{suites / row.folder} has no *.ref files")
    return float(np.nanmean([_of_case(row, path) for path in paths]))


def with_figure(line: str, figure: float, is_more_better: bool) -> str:
    """A line of the table with our figure in its first cell, and the best figures in bold."""
    label, _, *rivals = (cell.strip().replace("**", "") for cell in line.strip("|").split("|"))
    cells = [f"{figure:.3f}", *rivals]
    best = (max if is_more_better else min)((cell.split()[0] for cell in cells if cell), key=float)
    cells = [cell.replace(best, f"**{best}**") for cell in cells]
    return re.sub("  +", " ", f"| {' | '.join([label, *cells])} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", type=Path)
    parser.add_argument("--readme", type=Path, default=README)
    options = parser.parse_args()
    require_separation(FITTED)
    for label, row in ROWS.items():
        figure, text = measured(row, options.suites), options.readme.read_text(encoding="utf-8")
        (line,) = (line for line in text.splitlines() if line.startswith(f"| {label} |"))
        print(changed := with_figure(line, figure, row.is_more_better), flush=True)
        options.readme.write_text(text.replace(line, changed), encoding="utf-8")


if __name__ == "__main__":
    main()
