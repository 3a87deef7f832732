"""Align a family, look at the confidence, and write the result in two forms."""

from pathlib import Path

import dialign

DATA = Path(__file__).resolve().parent.parent / "data"

alignment = dialign.align(DATA / "globins7.fa")
confidence = alignment.column_confidence
assert confidence is not None
print(f"{alignment.width} columns, {(confidence > 0.9).sum()} of them with a confidence above 0.9")

alignment.write("globins.sto")
Path("globins.svg").write_bytes(dialign.render(alignment, "svg", width=60))
