"""Whether the column of B-factors holds a predictor's confidence, its pLDDT.

The two run in opposite directions. A pLDDT is high in the core, and falls off at the ends of a chain and at the tips of
side chains, where a B-factor rises.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

_PREDICTORS = re.compile(r"(?i)alphafold|colabfold|esmfold|omegafold|openfold|boltz-?\d|chai-\d|plddt|_ma_qa_metric")
# No predictor gives a twentieth of a protein less than this. Lower values have been turned into B-factors.
_LEAST_GIVEN = 12
# The votes that it takes: where a predictor is named, where each residue has one value, and elsewhere.
_IF_NAMED, _IF_BY_RESIDUE, _IF_BY_ATOM = -0.6, -0.25, 0.2
_CONTACT, _MOST_JUDGED, _END = 12.0, 400, 3


def _ranks(values: np.ndarray) -> np.ndarray:
    """From -1 to 1. Equal values have one rank."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / len(values) - 1


def _votes(points: np.ndarray, factors: np.ndarray, tips: np.ndarray) -> float:
    """Of one chain; positive for a pLDDT. `tips` has the value of each residue's last atom."""
    some = slice(None, None, len(points) // _MOST_JUDGED + 1)
    buried = _ranks(np.array([(np.square(points - one).sum(axis=1) < _CONTACT**2).sum() for one in points[some]]))
    ranks, (low, middle, high) = _ranks(factors), np.quantile(factors, [0.1, 0.5, 0.9])
    at_ends = np.append(ranks[:_END], ranks[-_END:]).mean()
    # A pLDDT has its long tail below, and a B-factor above.
    skew = (high + low - 2 * middle) / max(high - low, 1e-6)
    return float(3 * np.mean(buried * ranks[some]) - (at_ends + np.sign(tips - factors).mean() + skew) / 2)


def is_plddt(structure: Any, chains: Sequence[Any], text: str) -> bool:
    """`text` is the file with its name, and `chains` are gemmi's of its proteins."""
    method = dict(structure.info).get("_exptl.method", "")
    if method and not re.search("(?i)theoretical|predict|comput", method):
        return False
    found = [[(alpha, one[len(one) - 1]) for one in chain if (alpha := one.find_atom("CA", "*"))] for chain in chains]
    values = [np.array([[*alpha.pos, alpha.b_iso, tip.b_iso] for alpha, tip in own]) for own in found if own]
    factors, tips = np.concatenate([np.empty((0, 5)), *values])[:, 3:].T
    # A mask of two values, as RFdiffusion writes, is neither.
    if len(np.unique(factors)) < 3 or factors.min() < 0 or factors.max() > 100:
        return False
    if factors.max() <= 1 or np.quantile(factors[factors > 0], 0.05) < _LEAST_GIVEN:
        return bool(factors.max() <= 1)
    votes = np.average([_votes(own[:, :3], *own[:, 3:].T) for own in values], weights=list(map(len, values)))
    if _PREDICTORS.search(text):
        return bool(votes > _IF_NAMED)
    is_by_residue = (factors == tips).all() and any(len(one) > 1 for one in chains[0])
    return not structure.cell.is_crystal() and bool(votes > (_IF_BY_RESIDUE if is_by_residue else _IF_BY_ATOM))
