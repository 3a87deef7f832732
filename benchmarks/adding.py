"""Take the last row out of each reference alignment, add it back with `dialign add` and `mafft --add`, and score it.

python -m benchmarks.adding DIR
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import dialign


def share_right(result: dialign.Alignment, reference: dialign.Alignment) -> float:
    """The share of the last row's scored pairs that the result has."""
    pairs = [reference.take([other, len(reference) - 1]) for other in range(len(reference) - 1)]
    sizes = [int(pair.aligned.all(axis=0).sum()) for pair in pairs]
    return float(np.average([np.nan_to_num(dialign.score(result, pair).sp) for pair in pairs], weights=sizes))


def main() -> None:
    shares = []
    for path in sorted(Path(sys.argv[1]).glob("*.ref")):
        reference = dialign.read_alignment(path)
        with tempfile.TemporaryDirectory() as folder:
            base, new, theirs = (Path(folder, name) for name in ("base.afa", "new.fa", "mafft.afa"))
            reference.take(range(len(reference) - 1)).write(base, unaligned="upper")
            new.write_text(f">{reference.records[-1].header}\n{reference.records[-1].residues.upper()}\n")
            theirs.write_bytes(subprocess.check_output(["mafft", "--quiet", "--anysymbol", "--add", new, base]))
            results = (dialign.add(base, new, threads=1).alignment, dialign.read_alignment(theirs))
        shares.append([share_right(result, reference) for result in results])
    print("{} cases: dialign add {:.3f}, mafft --add {:.3f}".format(len(shares), *np.mean(shares, axis=0)))


if __name__ == "__main__":
    main()
