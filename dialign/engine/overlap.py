"""Overlap weights: a diagonal gains the support that it has through third sequences (DIALIGN paper, section 5.1).

Both rules reach the third sequence through an index by position, so neither compares all diagonals with all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals, empty_diagonals, join_diagonals
from dialign.core.sequences import owners
from dialign.engine.links import Links
from dialign.runtime.jit import helper, kernel
from dialign.runtime.threads import map_in_threads, split_by_cost
from dialign.scoring.statistics import SegmentScores, segment_weight

# A residue's support is estimated from this many of its links, drawn by weight. Using all was no more accurate.
THIRD_RESIDUES = 24.0
# Cells with less than this share of the support of their residue's best are not kept.
LEAST_SUPPORT = 0.04
_LINKS_PER_TASK = 200_000


class Segments(NamedTuple):
    """Every diagonal twice, once from each of its sequences, sorted by where it starts there."""

    here: np.ndarray
    there: np.ndarray
    length: np.ndarray
    partner: np.ndarray  # the sequence of `there`


@kernel
def _add_implied_weights(
    scoring: SegmentScores, segments: Segments, log_lengths: np.ndarray, shares: np.ndarray, gained: np.ndarray
) -> None:
    here, there, partner = segments.here, segments.there, segments.partner
    for one in range(len(here)):
        end = here[one] + segments.length[one]
        for other in range(one + 1, len(here)):
            if here[other] >= end:
                break
            if partner[one] != partner[other]:
                lag, length = here[other] - here[one], min(end - here[other], segments.length[other])
                log_cells = log_lengths[partner[one]] + log_lengths[partner[other]]
                weight = segment_weight(scoring, there[one] + lag, there[other], length, log_cells)
                gained[one] += weight * shares[partner[other]]
                gained[other] += weight * shares[partner[one]]


def overlap_by_segments(
    diagonals: Diagonals, offsets: np.ndarray, scoring: SegmentScores, shares: np.ndarray, threads: int
) -> Diagonals:
    """w(D) + the sum of w(N) over the diagonals N that D implies with another, times the third sequence's share."""
    here, there = np.append(diagonals.first, diagonals.second), np.append(diagonals.second, diagonals.first)
    order = np.argsort(here, kind="stable")
    segments = Segments(here[order], there[order], np.tile(diagonals.length, 2)[order], owners(offsets)[there[order]])
    edges, gained, log_lengths = np.searchsorted(segments.here, offsets), np.zeros(len(order)), np.log(np.diff(offsets))

    def through(sequence: int) -> None:
        part = slice(edges[sequence], edges[sequence + 1])
        _add_implied_weights(scoring, Segments(*(one[part] for one in segments)), log_lengths, shares, gained[part])

    map_in_threads(through, range(len(offsets) - 1), threads)
    support = np.bincount(order % max(diagonals.size, 1), gained, diagonals.size)
    return diagonals._replace(weight=(diagonals.weight + support).astype(np.float32))


class Tally(NamedTuple):
    support: np.ndarray  # [position]; zero between residues
    touched: np.ndarray


@helper
def _add_links(links: Links, z: int, factor: np.float32, after: int, tally: Tally, count: int) -> int:
    """Add factor x weight for each link of z to a position from `after` on; they are the last of its links."""
    for link in range(links.start[z + 1] - 1, links.start[z] - 1, -1):
        y = np.uint32(links.other[np.uint64(link)])
        if y < after:
            break
        held = tally.support[y]
        tally.touched[np.uint64(count)] = y
        count += held == 0
        tally.support[y] = held + factor * links.weight[np.uint64(link)]
    return count


@kernel
def _multiply_through(
    links: Links,
    offsets: np.ndarray,
    owner: np.ndarray,
    shares: np.ndarray,
    scales: np.ndarray,
    span: tuple[int, int],
    tally: Tally,
    found: Diagonals,
) -> int:
    cells = 0
    for x in range(span[0], span[1]):
        after, mass = offsets[owner[x] + 1], 0.0
        for link in range(links.start[x], links.start[x + 1]):
            mass += shares[owner[links.other[link]]] * links.weight[link]
        count = 0
        for link in range(links.start[x], links.start[x + 1]):
            y = links.other[link]
            if y >= after and tally.support[y] == 0:
                tally.support[y] = (shares[owner[x]] + shares[owner[y]]) * links.weight[link]
                tally.touched[count] = y
                count += 1
        # Systematic sampling: heavy links always count, and a light one stands for those skipped before it.
        quantum = mass / THIRD_RESIDUES
        owed = quantum * (x * 0.618034 - math.floor(x * 0.618034))
        for link in range(links.start[x], links.start[x + 1]):
            factor = shares[owner[links.other[link]]] * links.weight[link]
            if factor < quantum:
                owed += factor
                if owed < quantum:
                    continue
                factor, owed = quantum, owed - quantum
            count = _add_links(links, links.other[link], np.float32(factor), after, tally, count)
        strongest, wanted = np.float32(0), scales[owner[x]]
        for y in tally.touched[:count]:
            tally.support[y] *= wanted[owner[y]]
            strongest = max(strongest, tally.support[y])
        for y in tally.touched[:count]:
            if tally.support[y] > LEAST_SUPPORT * max(float(strongest), 0.05) and cells < len(found.first):
                found.first[cells], found.second[cells], found.weight[cells] = x, y, tally.support[y]
                found.length[cells] = 1
                cells += 1
            tally.support[y] = 0
    return cells


def overlap_by_products(
    links: Links, offsets: np.ndarray, shares: np.ndarray, compared: np.ndarray, threads: int
) -> Diagonals:
    """For probabilities: the mean over sequences, by share, of the sum over their residues z of P(x, z) P(z, y).

    The links of each position must be in the order of the sequences. A cell may arise that no pair had by itself.
    """
    owner, sequences = owners(offsets), len(shares)
    fractions, present = shares / shares.sum(), compared | np.eye(sequences, dtype=bool)
    # The mean is over the sequences that were compared with both of a pair.
    scales = (compared / np.maximum((present * fractions) @ present, 1e-12)).astype(np.float32)

    def spread(part: slice) -> Diagonals:
        tally = Tally(np.zeros(len(owner), np.float32), np.empty(len(owner) + 1, np.int32))
        # Far more than is ever kept; pages that are never written cost nothing.
        found = empty_diagonals(int((part.stop - part.start) * min(sequences * 50, len(owner))))
        count = _multiply_through(links, offsets, owner, fractions, scales, (part.start, part.stop), tally, found)
        return Diagonals(*(array[:count].copy() for array in found))

    return join_diagonals(
        map_in_threads(spread, split_by_cost(np.diff(links.start) + sequences, _LINKS_PER_TASK), threads)
    )
