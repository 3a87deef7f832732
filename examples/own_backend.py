"""A back end of your own: every word of three residues that two sequences share is a diagonal."""

from collections import defaultdict
from pathlib import Path

import dialign

DATA = Path(__file__).resolve().parent.parent / "data"
WORD = 3


class SharedWords(dialign.Backend):
    def diagonals(self, first: str, second: str, window: dialign.Window) -> dialign.Diagonals:
        places = defaultdict(list)
        for j in range(len(second) - WORD + 1):
            places[second[j : j + WORD]].append(j)
        return dialign.Diagonals.of(
            (i, j, WORD, 1.0)
            for i in range(len(first) - WORD + 1)
            for j in places[first[i : i + WORD]]
            if window.lower[i] <= j < window.upper[i]
        )


comparison = dialign.compare(DATA / "globins45.fa", backends=["posterior", SharedWords()])
print(f"shared words and the default back end have {comparison.agreement[0, 1]:.0%} of their pairs in common")
