"""Derive GAP4's parameter sets for DNA, and check the block penalty against chance scores.

Scores are third-bit log odds at three identities, with half of all substitutions transitions. A gap opens once for
every eight substitutions, in either sequence, and goes on with probability one half. As in the GAP4 paper, the block
penalty must exceed what chance similarity scores, or unrelated stretches would be cut up to reach chance matches.
"""

from __future__ import annotations

import math

import numpy as np

import dialign
from dialign.scoring.matrices import match_matrix

IDENTITIES = {"l": 0.65, "m": 0.80, "h": 0.95}
LENGTH = 2000


def third_bits(odds: float) -> int:
    return round(3 * math.log2(odds))


def main() -> None:
    random = np.random.default_rng(0)
    pair = ["".join(random.choice(list("ACGT"), LENGTH)) for _ in range(2)]
    print("set\tmatch\ttransversion\ttransition\topen\textend\tlambda\tchance score at P = 0.1")
    for letter, identity in IDENTITIES.items():
        scores = [third_bits(4 * share) for share in (identity, (1 - identity) / 4, (1 - identity) / 2)]
        gap_open, gap_extend = -third_bits((1 - identity) / 16), -third_bits(0.5)
        backend = dialign.Affine(matrix=match_matrix(*scores), gap_open=gap_open, gap_extend=gap_extend)
        chance = dialign.significance(pair, backend=backend)
        tail = np.quantile(chance.shuffled_scores, 0.9)
        print(letter, *scores, gap_open, gap_extend, f"{chance.lambda_:.3f}", f"{tail:.0f}", sep="\t")


if __name__ == "__main__":
    main()
