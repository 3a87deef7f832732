"""The stored results, written into the tables of the manual.

python -m benchmarks.figures

A row is known by its first cell, and our figures are the cells after that. The rivals' columns stay as they are.
"""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from dialign.language.sources import SOURCES
from dialign.scoring.fitted import FITTED

ROOT = Path(__file__).resolve().parents[1]
STORED = ROOT / "benchmarks" / "results.json"
_HEADLINE = {
    "Whole protein families (BAliBASE), SP": "balibase",
    "Distant families (SABmark), SP": "sabre",
    "Motifs in unrelated proteins, SP": "motif-protein",
    "Short motifs in real proteins, SP": "linear-motif",
    "RNA families, SP": "rna",
    "Close simulated proteins, SP": "evolved-protein",
    "Curated real genes, SP": "curated",
    "Distant coding DNA, with `--cds`, SP": "coding-dna",
    "Families with their structures (HOMSTRAD), SP": "structures",
}
_FALSELY_ALIGNED = "Unrelated sequences, share falsely aligned"
SETS = [*_HEADLINE.values(), "unrelated"]
_BY_SP_AND_TC = (
    "balibase balibase-large sabre oxbench prefab-pairs structures structures-letters homfam homfam-huge balifam100 "
    "balifam1000 balifam10000 linear-motif rna rfam rrna motif-protein motif-dna curated coding-dna frameshift genomic"
)
_WITH_MODELS = "sabre prefab-pairs balibase oxbench structures-letters linear-motif motif-protein homfam"
_EVOLVED = "evolved-protein evolved-dna evolved-fragments evolved-many evolved-genomes evolved-codons"
_CLAIMS, _MOSAIC = "{recall:.2f} at {precision:.2f}", "{core:.1%} | {own:.1%} | {false:.1%} | {stacked:.1%}"
# For each page and first cell: the suite, and the cells that its figures fill.
ROWS = {
    "README.md": {label: (suite, "{sp:.3f} | {medium}") for label, suite in _HEADLINE.items()}
    | {_FALSELY_ALIGNED: ("unrelated", "{claimed:.3f} | {medium}")},
    "docs/benchmarks.md": {suite: (suite, "{sp:.3f} / {tc:.3f}") for suite in _BY_SP_AND_TC.split()}
    | {suite: (suite, "{sp:.3f} / {tc:.3f} | {width:.3f}") for suite in _EVOLVED.split()}
    | {f"{suite}, SP": (suite, "{sp:.3f} | {small} | {medium} | {large}") for suite in _WITH_MODELS.split()}
    | {f"{suite}, recall at precision": (suite, _CLAIMS) for suite in ("motif-protein", "motif-dna", "loci")}
    | {
        "unrelated, share of each pair's residues aligned": ("unrelated", "{claimed:.3f}"),
        "loci, recall of human with mouse": ("loci", "{mouse:.2f}"),
        "loci, torn windows": ("loci", "{torn:.3f}"),
        "real-loci, agreed; the worst species": ("real-loci", "{agreed:.3f}; {worst:.3f}"),
        "long-loci, agreed; the worst species": ("long-loci", "{agreed:.3f}; {worst:.3f}"),
        "families, ours": ("families", "{split:.3%} | {unclaimed:.3%} | {crumbs:.3%} | {width:.2f}"),
        "protein, ours": ("mosaic-protein", _MOSAIC),
        "DNA, ours": ("mosaic-dna", _MOSAIC),
        "everyday, ours": ("everyday", "{mismatches:.1f} | {openings:.1f}"),
    },
}


def require_separation(models: Path) -> None:
    """`python -m training` hands over only what passed its check, and records the sets that it checked against."""
    for path in sorted(models.glob("*.json")):
        checked = json.loads(path.read_text(encoding="utf-8"))["provenance"].get("sets", [])
        if unchecked := sorted(set(SETS) - set(checked)):
            raise SystemExit(f"{path} may have seen {', '.join(unchecked)}; fit the models with `python -m training`")


def with_cells(line: str, ours: str) -> str:
    """If the line had a figure in bold, its best ones are."""
    label, *cells = (cell.strip().replace("**", "") for cell in line.strip("|").split("|"))
    cells[: ours.count("|") + 1] = ours.split(" | ")
    if "**" in line:
        best = (min if label == _FALSELY_ALIGNED else max)((cell.split()[0] for cell in cells if cell), key=float)
        cells = [cell.replace(best, f"**{best}**") for cell in cells]
    return re.sub("  +", " ", f"| {' | '.join([label, *cells])} |")


def stored_results() -> dict[str, dict[str, Any]]:
    """Each suite's figures, and under the name of each language model its main one with that, as text."""
    everything = json.loads(STORED.read_text())
    for suite, figures in everything["full"].items():
        for model in SOURCES:
            own = everything.get(model, {}).get(suite)
            figures[model] = f"{own['sp' if 'sp' in own else 'claimed']:.3f}" if own else ""
    return everything["full"]


def with_figures(text: str, rows: dict[str, tuple[str, str]], results: dict[str, dict[str, Any]]) -> str:
    """Of the lines with a label, the first whose next cell is a figure is ours."""
    for label, (suite, cells) in rows.items():
        if not (found := re.search(rf"(?m)^\| {re.escape(label)} \| \**\d.*$", text)):
            raise SystemExit(f"no table has a row for {label!r}")
        if suite in results:
            text = text[: found.start()] + with_cells(found[0], cells.format(**results[suite])) + text[found.end() :]
    return text


def write_figures() -> None:
    require_separation(FITTED)
    results = stored_results()
    for page, rows in ROWS.items():
        text = with_figures((ROOT / page).read_text(encoding="utf-8"), rows, results)
        (ROOT / page).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write_figures()
