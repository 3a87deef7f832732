"""The time of each stage of `dialign.align`, summed over a folder of references, and the pair kernel's time per cell.

python -m benchmarks.stages DIR [--every N] [--backend NAME] [--threads N]
"""

from __future__ import annotations

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import dialign
from dialign.backends.posterior.readings import reading_of
from dialign.core.diagonals import Pairs
from dialign.runtime.events import Observer, observed_by
from training.references import read_folder


class Stopwatch(Observer):
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.inner = [0.0]  # for each running stage, the time of the stages within it

    def started(self, stage: str) -> None:
        self.inner.append(0.0)

    def finished(self, stage: str, seconds: float) -> None:
        self.seconds[stage] += seconds - self.inner.pop()
        self.inner[-1] += seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--backend", default="posterior")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    families, watch = [case.family for case in read_folder(options.folder)[:: options.every]], Stopwatch()
    dialign.align(families[0].records[:3], backend=options.backend)
    with observed_by(watch):
        for family in families:
            dialign.align(family.records, backend=options.backend, threads=options.threads)
    for stage, seconds in watch.seconds.items():
        print(f"{stage}\t{seconds:.2f} s")
    seconds = cells = 0.0
    for family in families:
        reading, first = reading_of(family, None, None), np.arange(len(family) - 1)
        began = time.perf_counter()
        reading.posteriors(Pairs.whole(family.lengths, first, first + 1), islands=False)
        seconds, cells = seconds + time.perf_counter() - began, cells + family.lengths[:-1] @ family.lengths[1:]
    print(f"emissions, forward and backward\t{1e9 * seconds / cells:.1f} ns a cell")


if __name__ == "__main__":
    main()
