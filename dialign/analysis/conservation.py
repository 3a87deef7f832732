"""Stretches of one row that change more slowly than the rest of their locus (after Siepel et al. 2005).

The tree and its rates are those of the whole locus. Each site then gives the odds of a slower rate, by its letters and
by the gaps that open beside it. A residue that is not aligned is missing data.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import model_for
from dialign.candidates.joining import Joins, joins_of
from dialign.core.layout import Layout
from dialign.core.regions import by_runs
from dialign.core.sequences import owners
from dialign.scoring.evolution import RATES, Spectrum, shipped_evolution

# In an element, substitutions and gaps come at these shares of their usual rates.
SLOW_RATE, SLOW_GAPS = 0.3, 0.15
# Bits for entering or leaving an element, for each site in one, and that an element needs in all.
CHANGE_BITS, SITE_BITS, LEAST_BITS = 7.0, 0.02, 16.0
_DISTANCES = 0.0005 * 1.06 ** np.arange(150)
_SAMPLED_SITES, _CELLS_AT_ONCE = 200_000, 4_000_000
# More rows add little, and a gap in one of them less still.
MOST_ROWS = 48


class Sites(NamedTuple):
    """Each is [row, residue of the reference]."""

    codes: np.ndarray  # the family's unknown code where a row has no aligned residue
    has_gap: np.ndarray  # an insertion or a deletion lies between this aligned residue and the row's next one


def sites_of(layout: Layout, reference: int) -> Sites:
    family, span = layout.family, layout.family.span(reference)
    site_of = np.full(layout.width, -1)
    site_of[layout.column_of[span]] = np.where(layout.aligned[span], np.arange(span.stop - span.start), -1)
    held = np.flatnonzero(layout.aligned & (site_of[layout.column_of] >= 0))
    rows, sites = owners(family.offsets)[held], site_of[layout.column_of[held]]
    codes = np.full((len(family), span.stop - span.start), family.unknown, np.uint8)
    has_gap = np.zeros(codes.shape, bool)
    codes[rows, sites] = np.minimum(family.codes[held], family.unknown)
    has_gap[rows[:-1], sites[:-1]] = (np.diff(rows) == 0) & (np.diff(held) != np.diff(sites))
    return Sites(codes, has_gap)


def _transitions(spectrum: Spectrum, lengths: np.ndarray) -> np.ndarray:
    """[length, from, to], at one rate for all sites."""
    values = spectrum.decay[: len(spectrum.frequencies)] / RATES[0]
    scaled = spectrum.to_letters * np.exp(np.multiply.outer(lengths, values))[:, None]
    return np.maximum(scaled @ spectrum.to_modes, 1e-9)


def tree_of(codes: np.ndarray, spectrum: Spectrum) -> Joins:
    """By neighbour joining of the likeliest distances. Two rows that share no site are as far apart as any."""
    size, codes = len(spectrum.frequencies) + 1, codes[:, :: codes.shape[1] // _SAMPLED_SITES + 1].astype(np.int16)
    logs, distances = np.log(_transitions(spectrum, _DISTANCES)), np.zeros((len(codes), len(codes)))
    for first, second in zip(*np.triu_indices(len(codes), 1), strict=True):
        counts = np.bincount(codes[first] * size + codes[second], minlength=size**2).reshape(size, size)[:-1, :-1]
        distances[first, second] = _DISTANCES[(logs * counts).sum(axis=(1, 2)).argmax()] if counts.any() else np.nan
    return joins_of(np.nan_to_num(distances + distances.T, nan=np.nanmax(distances)), True)


def log_likelihoods(codes: np.ndarray, tree: Joins, spectrum: Spectrum, rate: float) -> np.ndarray:
    """In bits, of each site (Felsenstein 1981)."""
    letters = len(spectrum.frequencies)
    leaves, total = np.eye(letters, letters + 1, dtype=np.float32), np.zeros(codes.shape[1])
    leaves[:, -1] = 1
    inner: dict[int, np.ndarray] = {}
    for join, (children, lengths) in enumerate(zip(tree.children.tolist(), tree.lengths, strict=True), len(codes)):
        steps = _transitions(spectrum, rate * np.maximum(lengths, _DISTANCES[0])).astype(np.float32)
        first, second = (
            step @ inner.pop(child) if child >= len(codes) else (step @ leaves)[:, codes[child]]
            for child, step in zip(children, steps, strict=True)
        )
        sums = spectrum.frequencies @ (product := first * second)
        inner[join], total = product / sums, total + np.log2(sums)
    return total


def _spanned_lengths(is_present: np.ndarray, tree: Joins) -> np.ndarray:
    """For each site, the length of the branches that link the rows which have it."""
    below, total, lengths = list(is_present.astype(np.uint8)), is_present.sum(axis=0), np.zeros(is_present.shape[1])
    for children, own in zip(tree.children.tolist(), tree.lengths.tolist(), strict=True):
        for child, length in zip(children, own, strict=True):
            lengths += length * ((below[child] > 0) & (below[child] < total))
        below.append(below[children[0]] + below[children[1]])
    return lengths


def slowness_bits(layout: Layout, reference: int) -> tuple[np.ndarray, float]:
    """For each residue of that row; and the length of the tree, in substitutions at a site."""
    (codes, has_gap), family = sites_of(layout, reference), layout.family
    spectrum = model_for(family, shipped_evolution(family.type)).spectrum
    tree = tree_of(codes, spectrum)
    parts = np.array_split(codes, codes.size * family.unknown // _CELLS_AT_ONCE + 1, axis=1)
    slow, usual = (
        np.concatenate([log_likelihoods(one, tree, spectrum, rate) for one in parts]) for rate in (SLOW_RATE, 1)
    )
    # Gaps of several rows at one place are taken for one event.
    events, spanned = has_gap.any(axis=0), _spanned_lengths(codes < family.unknown, tree)
    expected = spanned * events.sum() / max(spanned.sum(), 1e-9)
    return slow - usual + events * math.log2(SLOW_GAPS) + expected * (1 - SLOW_GAPS) / math.log(2), tree.lengths.sum()


def elements_of(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[element, start | stop], the bits of each, and each site's probability of being in one."""
    probability = by_runs(bits - SITE_BITS, np.array([0, len(bits)]), CHANGE_BITS, -CHANGE_BITS)
    spans = np.flatnonzero(np.diff(probability > 0.5, prepend=False, append=False)).reshape(-1, 2)
    scores = np.diff(np.append(0, np.cumsum(bits))[spans])[:, 0]
    return spans[scores >= LEAST_BITS], scores[scores >= LEAST_BITS], probability
