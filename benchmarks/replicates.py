"""What replicates cost, how accurate they are, and whether their agreement says which columns are right.

python -m benchmarks.replicates DIR [--every N]
"""

from __future__ import annotations

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np

import dialign
from dialign.core.alignment import layout_of

COUNT = 16
EDGES = (0, 0.25, 0.5, 0.75, 0.999, 1.001)


def columns_as_sets(alignment: dialign.Alignment, among: np.ndarray) -> list[bytes]:
    """Each column as the residues of `among` that it holds, if those are two or more."""
    column = layout_of(alignment).column_of
    positions = np.flatnonzero(among)[np.argsort(column[among], kind="stable")]
    return [
        one.tobytes() for one in np.split(positions, np.flatnonzero(np.diff(column[positions])) + 1) if len(one) > 1
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", dialign.DialignWarning)
    seconds, scores, columns = np.zeros(2), [], []
    for path in sorted(options.folder.glob("*.ref"))[:: options.every]:
        reference, start = dialign.read_alignment(path), time.process_time()
        best, middle = dialign.align(reference.records, threads=1), time.process_time()
        drawn = dialign.replicates(reference.records, COUNT, threads=1)
        seconds += middle - start, time.process_time() - middle
        scores.append([dialign.score(one, reference).sp for one in (best, *drawn)])
        scored = layout_of(reference).aligned
        truth, *others = (set(columns_as_sets(one, scored)) for one in (reference, *drawn))
        columns += [
            (np.mean([one in other for other in others]), one in truth) for one in columns_as_sets(best, scored)
        ]
    sp, (share, is_right) = np.array(scores), np.array(columns).T
    losses = sp[:, :1] - sp[:, 1:]
    print(f"{COUNT} replicates take {seconds[1] / seconds[0]:.1f} single runs")
    print(f"SP {sp[:, 0].mean():.3f}; the replicates {sp[:, 1:].mean(0).min():.3f} to {sp[:, 1:].mean(0).max():.3f}")
    print(f"{np.mean(losses <= 0.02):.1%} of single replicates lose 0.02 or less")
    for low, high in itertools.pairwise(EDGES):
        inside = (low <= share) & (share < high)
        print(f"share from {low:.2f}: {inside.sum()} columns, {is_right[inside].mean():.2f} right")


if __name__ == "__main__":
    main()
