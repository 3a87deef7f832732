"""Find the exons of five beta-globin genes from their DNA alone, and hold them against GenBank's annotation."""

import csv
from pathlib import Path

import dialign

DATA = Path(__file__).resolve().parent.parent / "data"

frames = dialign.find_frames(DATA / "beta_globins.fa")
with (DATA / "beta_globins.cds.tsv").open() as table:
    exons = list(csv.DictReader(table, delimiter="\t"))

print("gene  found        annotated    peptide")
for segment in frames.segments:
    name = frames.alignment.names[segment.sequence]
    overlapping = (
        f"{exon['start']}-{exon['end']}"
        for exon in exons
        if exon["sequence"] == name and int(exon["start"]) <= segment.end and segment.start <= int(exon["end"])
    )
    found = f"{segment.start}-{segment.end}"
    print(f"{name:5} {found:12} {next(overlapping, 'none'):12} {frames.peptide(segment)[:30]}")

frames.peptide_alignment().write("beta_globins.peptides.afa")
