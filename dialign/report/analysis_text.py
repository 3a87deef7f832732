"""Significance and parametric alignment, for people to read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dialign.core.diagonals import runs_of
from dialign.io.formats import as_text
from dialign.io.tables import table

if TYPE_CHECKING:
    from dialign.analysis.significance import Significance
    from dialign.analysis.tessellation import Region, Tessellation


def power_of_ten(exponent: float) -> str:
    """10^exponent as text, however small."""
    if exponent > -300:
        return f"{10**exponent:.2g}"
    return f"{10 ** (exponent % 1):.1f}e{math.floor(exponent)}"


def significance_line(result: Significance) -> str:
    if result.log10_pvalue is None:
        return f"no P-value: {result.caveat}"
    pvalue = power_of_ten(result.log10_pvalue)
    evalue = pvalue if result.log10_pvalue < -10 else f"{result.evalue:.2g}"
    fit = f"lambda {result.lambda_:.4g}, K {result.K:.3g}"
    return f"P {pvalue}, E {evalue}, {fit}, from {len(result.shuffled_scores)} shuffles"


def _diagonals(region: Region) -> str:
    paired = region.alignment.positions[:, region.alignment.aligned.all(axis=0)]
    runs = runs_of(*paired)
    return " ".join(f"{a + 1}:{b + 1}+{length}" for a, b, length in zip(runs.first, runs.second, runs.length)) or "none"


def _notes(result: Tessellation) -> Iterator[str]:
    x, y = result.labels
    yield f"{len(result.regions)} regions of {result.mode} alignment; x is the {x} and y the {y}"
    if result.expected_score is not None:
        yield f"expected score of the matrix: {result.expected_score:.2f} for each pair of random residues"
    if result.for_aligning is None or result.for_searching is None:
        growth = "linearly" if np.all(result.transition[:, 1] >= result.y_range[1]) else "logarithmically"
        yield f"chance scores grow {growth} all over this plane, so no advice is given"
        return
    yield "to align, stay just outside the linear phase: about x = {}, y = {}".format(*result.for_aligning)
    yield "to search, go well into the logarithmic phase: about x = {}, y = {}".format(*result.for_searching)


def tessellation_text(result: Tessellation) -> str:
    total = sum(region.area for region in result.regions)
    rows = (
        (
            number,
            round(region.area / total, 5),
            *region.vertices.mean(axis=0).round(3).tolist(),
            region.pairs,
            region.gaps,
            None if region.agreement is None else round(region.agreement, 3),
            _diagonals(region),
        )
        for number, region in enumerate(result.regions, 1)
    )
    columns = ["region", "share", "x", "y", "pairs", "gaps", "agreement", "diagonals"]
    return as_text(f"# {note}" for note in _notes(result)) + table(columns, rows)
