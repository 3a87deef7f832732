"""The maximum alignment of two sequences: the chain of diagonals of greatest weight (DIALIGN paper, section 2.2).

Few cells end a diagonal that weighs enough. Lanes find them: running sums along 32 diagonals of the matrix at once
are compared, for every length, with the least sum that passes. Only those cells enter the recurrence. Memory is a
ring of as many rows as the longest diagonal, plus the diagonals that some chain still leads through.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals, Pairs, empty_diagonals
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import SHORT_LANES, aligned_empty, load, look_up, lowest_bit, mask_bits, maximum, splat, store
from dialign.scoring.statistics import SegmentScores, least_surprise, log_places, most_weight, surprise_of, weight_of

_EMPTY_CHAIN = 0
_UNREACHABLE = 16_001


class Chains(NamedTuple):
    """Each node is a diagonal and the best chain that ends with it."""

    last: Diagonals
    previous: np.ndarray
    score: np.ndarray
    renumbered: np.ndarray


class Workspace(NamedTuple):
    chains: Chains
    sums: np.ndarray  # int16 [channel, ring row, diagonal of the matrix]; they wrap, their differences do not
    needed: np.ndarray  # int16 [channel, units]: the least sum that passes
    passed: np.ndarray  # [index, units | sum] of the diagonals that end at one cell
    best: np.ndarray  # [column]: the best chain in the rows so far and the columns before this one
    before: np.ndarray  # [ring row, column]: `best` as it was before that row


class Block(NamedTuple):
    """A stretch of a pair's window that no diagonal leaves."""

    lower: np.ndarray
    upper: np.ndarray
    first: int  # family position of the first row
    second: int  # family position of column 0
    log_cells: float


@helper
def _set_needed(scoring: SegmentScores, log_cells: float, threshold: float, needed: np.ndarray) -> None:
    for units in range(1, needed.shape[1]):
        least = least_surprise(threshold, scoring.corrected, log_places(scoring, units, log_cells))
        for channel in range(len(needed)):
            surprise = scoring.surprise[channel, units]
            low, high = 0, len(surprise)
            while low < high:
                middle = (low + high) >> 1
                low, high = (low, middle) if surprise[middle] > least else (middle + 1, high)
            needed[channel, units] = low + units * scoring.lowest[channel] if low < len(surprise) else _UNREACHABLE


@helper
def _cells_inside(block: Block, row: int, column: int, most: int) -> int:
    """How far the diagonal that ends at the cell stays in the window, up to `most`."""
    top = max(row + 1 - most, 0)
    if block.lower[row] <= column - (row - top) and column < block.upper[top]:
        return row + 1 - top
    for back in range(row + 1 - top):
        if not block.lower[row - back] <= column - back < block.upper[row - back]:
            return back
    return row + 1 - top


@helper
def _best_ending_at(
    scoring: SegmentScores, work: Workspace, block: Block, channel: int, row: int, column: int
) -> tuple[float, float, int, int]:
    """(chain score, weight, length, previous node) for the best diagonal that ends at the cell.

    The length is 0 if none improves on the best chain so far. Of equal ones, the shortest is taken.
    """
    stride, codes, table = scoring.stride[channel], scoring.codes[channel], scoring.table[channel]
    room = _cells_inside(block, row, column, (work.needed.shape[1] - 1) * stride)
    x, y, total, passing = SHORT_LANES + block.first + row, SHORT_LANES + block.second + column, 0, 0
    # Without a branch, which would be mispredicted at every length that passes.
    for units in range(1, (room if stride == 1 else room // 3) + 1):
        total += table[np.uint16(codes[np.uint64(x)]), np.uint16(codes[np.uint64(y)])]
        work.passed[np.uint64(passing), 0], work.passed[np.uint64(passing), 1] = units, total
        passing += total >= work.needed[channel, np.uint64(units)]
        x, y = x - stride, y - stride
    best = (work.chains.score[work.best[column + 1]] if room else 0.0, 0.0, 0, 0)
    for index in range(passing):
        units = work.passed[index, 0]
        previous = work.before[(row + 1 - units * stride) & (len(work.before) - 1), column + 1 - units * stride]
        surprise = surprise_of(scoring, channel, units, work.passed[index, 1])
        places = log_places(scoring, units, block.log_cells)
        if work.chains.score[previous] + most_weight(surprise, scoring.corrected, places) > best[0]:
            weight = weight_of(surprise, scoring.corrected, places)
            if work.chains.score[previous] + weight > best[0]:
                best = (work.chains.score[previous] + weight, weight, units * stride, int(np.int64(previous)))
    return best


@helper
def _raise_staircase(work: Workspace, node: int, start: int, stop: int) -> None:
    """Make `node` the best chain of the columns from `start` that have a worse one."""
    low, high, score = start, stop, work.chains.score
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if score[work.best[middle]] < score[node] else (low, middle)
    raised = work.best[start:low]
    for column in range(len(raised)):
        raised[column] = node


@helper
def _drop_dead_chains(work: Workspace, block: Block, row: int, count: int) -> int:
    """Keep only the nodes that a chain in the ring or the staircase passes through. Returns how many are left."""
    chains, new, ring = work.chains, work.chains.renumbered, len(work.before) - 1
    for node in range(count):
        new[node] = node == _EMPTY_CHAIN
    kept = 0
    for marking in (True, False):
        for held in range(max(row - ring, 0), row + 1):
            if held == row:
                nodes = work.best[block.lower[row] : block.upper[row] + 1]
            else:
                nodes = work.before[held & ring, block.lower[held] : block.upper[held]]
            for index in range(len(nodes)):
                if marking:
                    new[nodes[index]] = 1
                else:
                    nodes[index] = new[nodes[index]]
        if marking:
            for node in range(count - 1, 0, -1):
                new[chains.previous[node]] |= new[node]
            for node in range(count):
                if new[node]:
                    new[node] = kept
                    _copy_diagonal(chains.last, node, chains.last, kept)
                    chains.previous[kept], chains.score[kept] = new[chains.previous[node]], chains.score[node]
                    kept += 1
    return kept


@helper
def _copy_diagonal(source: Diagonals, index: int, target: Diagonals, at: int) -> None:
    target.first[at], target.second[at] = source.first[index], source.second[index]
    target.length[at], target.weight[at] = source.length[index], source.weight[index]


@helper
def _passing_lanes(scoring: SegmentScores, work: Workspace, channel: int, row: int, x: int, y: int, at: int) -> int:
    """Extend the sums of diagonals `at`... by the cells (x, y...), and flag those that may end a passing diagonal."""
    sums, stride, ring = work.sums[channel], scoring.stride[channel], work.sums.shape[1] - 1
    table = load(scoring.table, (channel, scoring.codes[channel, SHORT_LANES + x], 0))
    total = load(sums, ((row - stride) & ring, at)) + look_up(table, load(scoring.codes, (channel, SHORT_LANES + y)))
    store(sums, (row & ring, at), total)
    excess = splat(np.int16(-1))
    for units in range(1, min(work.needed.shape[1], row + 2)):
        earlier = load(sums, ((row - units * stride) & ring, at))
        excess = maximum(excess, total - earlier - splat(work.needed[channel, units]))
    return mask_bits(excess > splat(np.int16(-1)))


@helper
def _chain_block(scoring: SegmentScores, work: Workspace, block: Block) -> int:
    """The last node of the block's best chain, or -1 if the nodes did not fit."""
    chains, best, rows = work.chains, work.best, len(block.lower)
    count, reached = 1, block.lower[0]
    best[reached] = _EMPTY_CHAIN
    for row in range(rows):
        lower, upper = np.int64(block.lower[row]), np.int64(block.upper[row])
        while reached < upper:
            best[reached + 1] = best[reached]
            reached += 1
        room = len(chains.score) - (upper - lower) * len(scoring.stride)
        if count > room:
            count = _drop_dead_chains(work, block, row, count)
            if 2 * count > room:
                return -1
        now, kept = best[lower:upper], work.before[row & (len(work.before) - 1), lower:upper]
        for column in range(len(now)):
            kept[column] = now[column]
        shift = rows - row
        for channel in range(len(scoring.stride)):
            for at in range((lower + shift) // SHORT_LANES * SHORT_LANES, upper + shift, SHORT_LANES):
                lanes = _passing_lanes(scoring, work, channel, row, block.first + row, block.second + at - shift, at)
                while lanes:
                    column = at - shift + lowest_bit(lanes)
                    lanes &= lanes - 1
                    score, weight, length, previous = _best_ending_at(scoring, work, block, channel, row, column)
                    if length:
                        chains.last.first[count] = block.first + row + 1 - length
                        chains.last.second[count] = block.second + column + 1 - length
                        chains.last.length[count], chains.last.weight[count] = length, weight
                        chains.previous[count], chains.score[count] = previous, score
                        _raise_staircase(work, count, column + 1, upper + 1)
                        count += 1
    return best[reached]


@kernel
def _chain_pairs(
    scoring: SegmentScores, work: Workspace, offsets: np.ndarray, pairs: Pairs, threshold: float, found: Diagonals
) -> int:
    count, lower, upper = 0, pairs.lower, pairs.upper
    for pair in range(len(pairs.first)):
        start, stop = pairs.rows[pair], pairs.rows[pair + 1]
        second = offsets[pairs.second[pair]]
        log_cells = math.log(float(stop - start) * float(offsets[pairs.second[pair] + 1] - second))
        _set_needed(scoring, log_cells, threshold, work.needed)
        top = start
        while top < stop:
            bottom = top + 1
            if upper[top] > lower[top]:
                while bottom < stop and lower[bottom] <= upper[bottom - 1]:
                    bottom += 1
                first = offsets[pairs.first[pair]] + top - start
                block = Block(lower[top:bottom], upper[top:bottom], first, second, log_cells)
                node = _chain_block(scoring, work, block)
                if node < 0:
                    return -1
                while node != _EMPTY_CHAIN:
                    _copy_diagonal(work.chains.last, node, found, count)
                    node, count = work.chains.previous[node], count + 1
            top = bottom
    return count


def maximum_alignments(
    scoring: SegmentScores, offsets: np.ndarray, pairs: Pairs, threshold: float, nodes: int = 1 << 16
) -> Diagonals:
    """For each pair, the heaviest chain of diagonals that lie in its window and weigh more than `threshold`."""
    lengths = np.diff(offsets)
    rows, columns = lengths[pairs.first], lengths[pairs.second]
    channels, depth, _ = scoring.surprise.shape
    ring = 1 << int((depth - 1) * scoring.stride.max()).bit_length()
    # An odd number of vectors, or the rows of the ring would compete for a few sets of the cache.
    width = ((rows.max() + columns.max()) // SHORT_LANES + 2 | 1) * SHORT_LANES
    found = empty_diagonals(int(np.minimum(rows, columns).sum()))
    while True:
        work = Workspace(
            Chains(empty_diagonals(nodes), np.zeros(nodes, np.int32), np.zeros(nodes), np.empty(nodes, np.int32)),
            aligned_empty((channels, ring, width), np.int16),
            np.empty((channels, depth), np.int16),
            np.empty((depth, 2), np.int64),
            np.empty(columns.max() + 1, np.int32),
            np.empty((ring, columns.max()), np.int32),
        )
        count = _chain_pairs(scoring, work, offsets, pairs, float(threshold), found)
        if count >= 0:
            return Diagonals(*(array[:count].copy() for array in found))
        nodes *= 4
